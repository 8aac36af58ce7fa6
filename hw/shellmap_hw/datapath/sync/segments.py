"""Deciding on a codeword's segments, as `shellmap.link.packing.Packer` does."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Const, Mux, Signal, Value

from shellmap.link.packing import IDLE_BYTES, SEGMENT_BYTES, Pace
from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.modes import constant
from shellmap_hw.lib.registers import register

#: The planner takes so many clocks over a segment.
PLANNER_CLOCKS = 2
#: In a family, it pauses so many before each superframe, to find its mode.
MODE_CLOCKS = 3
#: No packet has fewer bytes on the line than its heading, its number and its CRC.
LEAST_PACKET_BYTES = 6


class Waiting(NamedTuple):
    """What waits to be packed. A byte's address counts every lane of the words before it.

    Attributes:
        ends: The stream of the address after each whole packet.
        end_of_known: That of the first packet if it is whole, and otherwise after all words so far.
        mode_at: It gives the mode of the word at an address, or of the latest if that has not come.
            The answer takes fewer than `MODE_CLOCKS`.
    """

    ends: Any
    end_of_known: Value
    mode_at: Callable[[Value], Value]


class Planner:
    """Logic inside a core that decides on a segment in every two clocks, once it `is_awake`.

    It measures on one clock and decides on the next, or later if the segment before has not been
    taken. Several idle segments that come together count as one.

    Attributes:
        has_segment: Whether the registers below describe a segment.
        length: Its bytes after the heading.
        is_data, begins_packet, ends_packet: What it holds.
        opens, closes: Whether it is its codeword's first, and its last.
        was_inside: Whether a packet was under way before it.
        mode: Its superframe's mode.
    """

    def __init__(
        self,
        core: Core,
        waiting: Waiting,
        sizes: Sequence[int],
        lanes: int,
        pace: Pace,
        is_awake: Value,
        is_taken: Value,
    ) -> None:
        m = core.m
        self._core = core
        self._pace = pace
        self.has_segment = register("has_segment", "A segment has been decided, and has not begun.")
        self.length = register("length", "The bytes in that segment.", 8)
        self.is_data = register("is_data", "It is not idle.")
        self.ends_packet = register("ends_packet", "It ends a packet.")
        self.was_inside = register("was_inside", "A packet was under way before it.")
        self.opens = register("opens", "It is its codeword's first.")
        self._lanes = lanes
        holds = "The address of the next byte of data. A packet's first is in the highest lane."
        self._read = register("read", holds, len(waiting.end_of_known), init=lanes - 1)
        self.begins_packet = core.wire("begins_packet", self.is_data & ~self.was_inside)
        self._is_inside = Mux(self.is_data, ~self.ends_packet, self.was_inside)

        bits = width_of(max(max(sizes) // 8, SEGMENT_BYTES + 2)) + 1
        holds = "The codeword's bytes beyond the next heading and one more."
        self._spare = register("spare_bytes", holds, bits, init=(1 << bits) - 1)
        self.closes = self._spare[-1]
        is_fresh = register("is_fresh", "The measurements are for the next segment.")
        self._decides = core.wire("decides", is_fresh & (~self.has_segment | is_taken))
        has_mode = self._mode(waiting, is_awake)
        m.d.sync += is_fresh.eq(has_mode & ~self._decides)
        m.d.sync += self.has_segment.eq(self._decides | self.has_segment & ~is_taken)
        self._decide(waiting, sizes)

    def _mode(self, waiting: Waiting, is_awake: Value) -> Value:
        """Set `mode`, and return whether the next segment's is known."""
        core = self._core
        m = core.m
        bits = core.context.design.mode_bits
        self.mode = register("mode", "The segment's mode.", bits)
        self._coming = register("coming_mode", "The mode of the segment after it.", bits)
        if not bits:
            return is_awake
        opening = core.wire("opens_codeword", self._decides & self.closes)
        codeword = BeatCounter(core, "codeword", opening, core.context.link.marks.spacing)
        is_due = core.wire("mode_is_due", self.closes & codeword.before(1))
        counts = Signal(name="picks_mode")
        is_known = BeatCounter(core, "picking", counts, MODE_CLOCKS + 1).is_last
        m.d.comb += counts.eq(is_due & Mux(is_known, self._decides, is_awake))
        next_mode = waiting.mode_at(self._read)
        with m.If(core.wire("reads_mode", is_due & ~is_known)):
            m.d.sync += self._coming.eq(next_mode)
        m.d.sync += self.mode.eq(Mux(self._decides, self._coming, self.mode))
        return core.wire("has_mode", ~is_due | is_known)

    def _must_rest(self) -> Value:
        """Return whether the packets so far have been too short for another to begin."""
        spacing = self._pace.spacing
        if spacing <= LEAST_PACKET_BYTES:
            return Const(0, 1)
        core = self._core
        bits = max(2 * spacing, SEGMENT_BYTES + 2).bit_length() + 1
        debt = register("debt", "The bytes that short packets owe, if it is above 0.", bits)
        is_new = register("is_new", "The segment was decided a clock ago.")
        owed = core.wire("owed", Mux(debt[-1], 0, debt))
        charge = core.wire("charge", Mux(self.begins_packet, spacing - 1, -1))
        change = core.wire("debt_change", charge - self.length)
        core.m.d.sync += is_new.eq(self._decides)
        core.m.d.sync += debt.eq(Mux(is_new, owed + change, debt))
        return core.wire("must_rest", (debt.as_signed() > spacing) & ~self._is_inside)

    def _decide(self, waiting: Waiting, sizes: Sequence[int]) -> None:
        core = self._core
        m = core.m
        spare = self._spare
        most_idle = self._pace.idle_segments * (1 + IDLE_BYTES) - 1
        room = register("room", "The codeword's bytes after the next heading.", len(spare) - 1)
        holds = "How many of the first packet's bytes wait, or less than 0 if none has come."
        known = register("waiting", holds, len(self._read))
        is_whole = register("is_whole", "Those are all that it has left.")
        most = register("most_data", "The most bytes of data that the segment can hold.", 8)
        idle = register("idle_bytes", "The bytes that it has if it is idle.", range(most_idle + 1))

        def measured(limit: int) -> Value:
            """Return the room for the next segment, up to this limit."""
            at_first = constant(self._coming, [min(size // 8 - 2, limit) for size in sizes])
            return Mux(self.closes, at_first, Mux(spare >= limit, limit, spare + 1))

        at_first = constant(self._coming, [size // 8 - 2 for size in sizes])
        m.d.sync += room.eq(Mux(self.closes, at_first, spare + 1))
        m.d.sync += most.eq(measured(SEGMENT_BYTES))
        m.d.sync += idle.eq(measured(most_idle))
        m.d.sync += known.eq(waiting.end_of_known - self._read)
        m.d.sync += is_whole.eq(waiting.ends.valid)

        may_send = ~self._must_rest()
        fits = core.wire("packet_fits", may_send & is_whole & (known <= most))
        has_data = core.wire("has_data", may_send & (is_whole | ~known[-1] & (known >= most)))

        def chosen(name: str, value_for: Callable[[Value], Value]) -> Value:
            """Return a value for the segment's length. All three are ready before the choice."""
            lengths = known[:8], most, idle
            whole, part, none = (core.wire(f"{name}_if", value_for(x)) for x in lengths)
            return Mux(fits, whole, Mux(has_data, part, none))

        read = self._read
        top_lane = self._lanes - 1
        next_word = core.wire("in_next_word", waiting.ends.payload.address + top_lane)
        next_packet = core.wire("next_packet", next_word | top_lane)
        m.d.comb += waiting.ends.ready.eq(core.wire("frees_end", self._decides & fits))
        with m.If(self._decides):
            m.d.sync += self.length.eq(chosen("length", lambda x: x))
            m.d.sync += spare.eq(chosen("spare", lambda x: fit(room - 2 - x, len(spare))))
            m.d.sync += read.eq(Mux(fits, next_packet, Mux(has_data, read + most, read)))
            m.d.sync += self.is_data.eq(has_data)
            m.d.sync += self.ends_packet.eq(fits)
            m.d.sync += self.was_inside.eq(self._is_inside)
            m.d.sync += self.opens.eq(self.closes)
