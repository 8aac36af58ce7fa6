"""Frames of bytes to the data bits of codewords and back, as `shellmap.link.framing` has it.

A codeword's bits move in beats as wide as the bytes', with the first highest. Its last beat has
`last`, and may have spare low bits. `sizes` has a codeword's data bits in each of a family's modes.
Its mode is that of the beat of bytes in which it begins, and goes with all its own beats.
A codeword may have a single beat, which then holds both its flags.
"""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.link.framing import FLAG_BITS
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit, zero_if
from shellmap_hw.lib.modes import choice, constant, mode_field, mode_of, passed_on
from shellmap_hw.lib.pingpong import PingPongBuffer
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context

from .byte_lanes import byte_fields
from .end_marker import EndMarker
from .pieces import BitPointer


def _beat_counts(width: int, sizes: Sequence[int]) -> list[int]:
    """Return how many beats a codeword has in each mode."""
    return [(bits - 1) // width + 1 for bits in sizes]


def _tail_bits(width: int, sizes: Sequence[int]) -> list[int]:
    """Return how many bits of a codeword's last beat come before the closing flag, in each mode."""
    return [(bits - 1) % width for bits in sizes]


def closing_places(width: int, sizes: Sequence[int]) -> list[int]:
    """Return which bit of a codeword's last beat is the closing flag, in each mode."""
    return [width - 1 - tail for tail in _tail_bits(width, sizes)]


class Framer(Core):
    """Cuts frames of bytes into codewords, whose first and last bits flag a frame's two ends.

    A gap of one clock follows each codeword. In it, the framer finds whether the frame has ended.
    If frames begin with `padding`, so many bits that are not sent, each takes one clock more.

    Ports:
        i: In. `data` (`width` bits, the first byte lowest), `last` (1), `keep` (1 for each byte)
            and a family's `mode`. `keep` must have no hole, as an encapsulator's never has.
        o: Out. `data` (`width` bits, the first highest), `last` (1, on a codeword's last beat) and
            a family's `mode`.
    """

    def __init__(self, context: Context, width: int, sizes: Sequence[int], padding: int) -> None:
        self.width = width
        self.sizes = sizes
        self.padding = padding
        bits = max(sizes)
        job = f"Puts frames of bytes into codewords of {bits} data bits, with flags at both ends."
        o = {"data": width, "last": 1, **mode_field(context)}
        super().__init__(context, job, {"i": byte_fields(context, width)}, {"o": o})

    def _count_beats(
        self, moves: Value, mode: Value, next_mode: Value
    ) -> tuple[Value, Value, Value]:
        """Return whether this is a codeword's first beat, its last, and the gap after it.

        The register `mode` is right from the second beat on, and `next_mode` in the first.
        """
        beats = _beat_counts(self.width, self.sizes)
        if len(set(beats)) == 1:
            counter = BeatCounter(self, "beat", moves, beats[0] + 1)
            in_gap = counter.is_last
            closes = self.wire("closes", ~counter.before(beats[0] - 1) & ~in_gap)
            return counter.before(1), closes, in_gap
        at_last = register("at_last", "This is the last of a codeword's several beats.")
        in_gap = register("in_gap", "This is the idle clock after a codeword.")
        counter = BeatCounter(self, "beat", moves, max(beats) + 1, restart=in_gap)
        opens = counter.before(1)
        has_one, has_two = (
            self.wire(f"has_{name}", constant(next_mode, [int(n == count) for n in beats], 1))
            for count, name in enumerate(("one_beat", "two_beats"), 1)
        )
        closes = self.wire("closes", at_last | opens & has_one)
        penultimate = constant(mode, [max(n - 2, 0) for n in beats], len(counter.number))
        penultimate = self.wire("penultimate_beat", penultimate)
        is_penultimate = self.wire(
            "is_penultimate", Mux(opens, has_two, counter.number == penultimate)
        )
        with self.m.If(moves):
            self.m.d.sync += at_last.eq(is_penultimate & ~closes & ~in_gap)
            self.m.d.sync += in_gap.eq(closes)
        return opens, closes, in_gap

    def _overhead(self, opens: Value, closes: Value, mode: Value, next_mode: Value) -> Value:
        """Return how many bits of a beat are flags or spare, and so none of the frame's."""
        width = self.width
        in_last = constant(mode, [width - tail for tail in _tail_bits(width, self.sizes)])
        in_first = [width - bits + FLAG_BITS if bits <= width else 1 for bits in self.sizes]
        in_others = self.wire("closing_bits", Mux(closes, in_last, 0))
        return self.wire("overhead_bits", Mux(opens, constant(next_mode, in_first), in_others))

    def _with_flags(
        self, piece: Value, opens: Value, closes: Value, begins: Value, ends: Value, mode: Value
    ) -> Value:
        """Return a beat: its piece of the frame, and the flag of a codeword's first or last."""

        def closing_beat(tail: int) -> Value:
            return Cat(Const(0, self.width - 1 - tail), ends, piece[:tail])

        closing = choice(mode, _tail_bits(self.width, self.sizes), closing_beat)
        closing = self.wire("closing_beat", closing)
        beat = self.wire("unopened_beat", Mux(closes, closing, piece))
        return Cat(beat[:-1], self.wire("top_bit", Mux(opens, begins, beat[-1])))

    def build(self) -> Timing:
        m = self.m
        width = self.width
        marker = EndMarker(self, flags_holes=False)
        moves = Signal()
        mode = register("codeword_mode", "The mode of the codeword under way.", len(marker.mode))
        next_mode = Signal(len(mode), name="next_mode")
        skips: Value = Const(0, 1)
        if self.padding:
            skips = register("skips", "The padding before a frame is dropped now.", init=1)
        steps = self.wire("steps", moves & ~skips)
        opens, closes, in_gap = self._count_beats(steps, mode, next_mode)

        # The gap takes none of the frame's bits, and the padding is a piece that is not given.
        overhead = self._overhead(opens, closes, mode, next_mode)
        vacant = self.wire("vacant_bits", Mux(in_gap, width, overhead))
        if self.padding:
            vacant = self.wire("unread_bits", Mux(skips, width - self.padding, vacant))
        pointer = BitPointer(self, width, vacant)
        if len(mode):
            in_new_word = self.wire(
                "begins_in_new_word", (pointer.bits_left == 0) & marker.has_word
            )
            m.d.comb += next_mode.eq(Mux(in_new_word, marker.mode, marker.earlier_mode))
            m.d.sync += mode.eq(Mux(moves & opens, next_mode, mode))
        m.d.comb += moves.eq(self.enable & (marker.has_word | ~pointer.needs_word))

        zeros = register(
            "zeros_after_mark",
            "How many bits of the latest word follow the end mark.",
            range(width),
            reset_less=True,
        )
        begins = register("begins_frame", "This codeword is its frame's first.", init=1)
        ends = self.wire("ends_frame", marker.has_mark & (pointer.bits_left <= zeros))
        marker.step(self.enable & pointer.needs_word, self.enable & in_gap & ends)
        pointer.advance(moves, in_gap & ends)
        with m.If(moves & pointer.needs_word):
            m.d.sync += zeros.eq(Mux(marker.has_mark, width - 1, marker.zeros))
        with m.If(moves & in_gap):
            m.d.sync += begins.eq(ends)
        if self.padding:
            m.d.sync += skips.eq(Mux(moves, in_gap & ends, skips))

        last = Timed("closes", closes)
        timed_mode = Timed("mode", mode, 1)
        data = self.pipe.step(
            "data",
            3 if len(mode) else 1,
            self._with_flags,
            pointer.cut(moves, marker.word),
            Timed("opens", opens),
            last,
            Timed("begins_frame", begins),
            Timed("ends_frame", ends, 1, 2),
            timed_mode,
        )
        valid = Timed("valid", steps & ~in_gap, reset=True)
        stage = self.send(self.o, valid, data, last, *passed_on(timed_mode))
        latency = marker.latency + (1 if self.padding else 0) + stage
        return Timing(latency, max(_beat_counts(width, self.sizes)) + 1)


class _Received(NamedTuple):
    """The registers that describe the codeword that a `Deframer` has taken in."""

    begins_frame: Value
    ends_frame: Value
    is_invalid: Value
    last_nonzero_beat: Value


class Deframer(Core):
    """Holds each codeword until its flags are known, and then gives its payload to a `GearboxOut`.

    Before a codeword's beats there is a spare one, which may close a frame that lacks its end.
    The latency runs from a codeword's last beat.

    Ports:
        i: In. `data` (`width` bits, the first highest) and `invalid` (1, read on a codeword's last
            beat). A family also has `last` (1, on that beat) and `mode`.
        o: Out. `data` (`width` bits), `size` (how many of its top bits count), `last` (1, on the
            beat with a frame's final 1) and `invalid` (1).
    """

    def __init__(self, context: Context, width: int, sizes: Sequence[int]) -> None:
        self.width = width
        self.sizes = sizes
        job = f"Finds the frames in codewords of {max(sizes)} data bits, and drops the padding."
        beat = {"data": width, "last": 1, "invalid": 1}
        mode = mode_field(context)
        i = beat | mode if mode else {"data": width, "invalid": 1}
        o = beat | {"size": width.bit_length()}
        super().__init__(context, job, {"i": i}, {"o": o})

    def _buffer(self, beats: int) -> tuple[PingPongBuffer, Value]:
        """Drive `i.ready`. Return the buffer, and whether the beat on `i` closes a codeword."""
        m = self.m
        i = self.i
        writes = Signal(name="writes")
        closes = Signal(name="closes") if len(mode_of(i)) else None
        buffer = PingPongBuffer(self, writes, beats, early=closes)
        at_spare = buffer.writer.before(1)
        may_take = ~at_spare
        offered = i.valid
        if closes is not None:  # A short codeword must not overtake the one before it.
            m.d.comb += closes.eq(may_take & i.payload.last)
            may_close = self.wire("may_close", ~(i.valid & i.payload.last) | buffer.is_free)
            may_take &= may_close
            offered &= may_close
        m.d.comb += i.ready.eq(self.wire("ready", self.enable & may_take))
        m.d.comb += writes.eq(self.enable & (offered | at_spare))
        return buffer, buffer.writer.is_last if closes is None else closes

    def _receive(self, writer: BeatCounter, closes: Value) -> tuple[Value, _Received]:
        """Return the beat on `i` without its flags, and the registers that take them."""
        m = self.m
        i = self.i
        width = self.width
        data = i.payload.data
        mode = mode_of(i).value
        tails = _tail_bits(width, self.sizes)
        opens = writer.before(2)

        def closing(bits: int) -> Value:
            stop = width - 1 if bits <= width else width
            start = width - (bits - 1) % width
            return Cat(Const(0, width - stop + start), data[start:stop])

        tail = self.wire("closing_payload", choice(mode, self.sizes, closing))
        opening = Cat(Const(0, 1), data[:-1])
        payload = self.wire("payload", Mux(closes, tail, Mux(opens, opening, data)))

        begins = register("begins_frame", "The latest codeword's opening flag.", reset_less=True)
        ends = register("ends_frame", "The latest codeword's closing flag.", reset_less=True)
        invalid = register("invalid", "The latest codeword came in as invalid.", reset_less=True)
        last_nonzero = register(
            "last_nonzero_beat",
            "The latest codeword's last beat with a 1, which may be the end mark.",
            len(writer.number),
            reset_less=True,
        )
        takes = self.wire("takes", i.valid & i.ready)
        with m.If(takes):
            m.d.sync += begins.eq(Mux(opens, data[-1], begins))
            m.d.sync += ends.eq(choice(mode, tails, lambda n: data[width - 1 - n]))
            m.d.sync += invalid.eq(i.payload.invalid)
            m.d.sync += last_nonzero.eq(Mux(opens | payload.any(), writer.number, last_nonzero))
        return payload, _Received(begins, ends, invalid, last_nonzero)

    def build(self) -> Timing:
        m = self.m
        width = self.width
        beats = _beat_counts(width, self.sizes)
        buffer, closes = self._buffer(max(beats) + 1)
        payload, received = self._receive(buffer.writer, closes)

        reader = buffer.reader
        mode = buffer.carried(mode_of(self.i), first=1).value
        final_beat = self.wire("final_beat", constant(mode, beats))
        in_frame = register("in_frame", "The frame goes on after the codeword that is being read.")
        is_damaged = register(
            "is_damaged", "That codeword is invalid, or its frame has no beginning."
        )
        giving = register("giving", "That codeword has more beats to give.")
        stop = register("stop_beat", "The last beat that it gives.", len(reader.number))
        at_spare = reader.before(1)
        at_stop = self.wire("at_stop", reader.number == stop)
        starts = self.wire("starts_reading", self.enable & buffer.read.value & at_spare)
        with m.If(starts):
            m.d.sync += in_frame.eq(~received.ends_frame)
            m.d.sync += is_damaged.eq(received.is_invalid | ~received.begins_frame & ~in_frame)
            m.d.sync += giving.eq(1)
            m.d.sync += stop.eq(Mux(received.ends_frame, received.last_nonzero_beat, final_beat))
        with m.Elif(self.enable & at_stop):
            m.d.sync += giving.eq(0)

        held = buffer.in_order("beats", Timed("payload", payload))
        at_final = self.wire(
            "at_final", reader.number == final_beat if len(mode) else reader.is_last
        )
        tails = [bits - FLAG_BITS if bits <= width else (bits - 1) % width for bits in self.sizes]
        tail = constant(mode, tails, width.bit_length())
        size = self.wire("size", Mux(at_final, tail, Mux(reader.before(2), width - 1, width)))
        gives = buffer.read.value & Mux(at_spare, received.begins_frame & in_frame, giving)
        stage = self.send(
            self.o,
            Timed("gives", gives, 0, 1, reset=True),
            self.pipe.step("data", 1, zero_if, Timed("at_spare", at_spare), held),
            Timed("last", at_spare | at_stop & ~in_frame, 0, 2),
            Timed("damaged", at_spare | is_damaged, 0, 1),
            Timed("size", fit(size, width.bit_length()), 0, 1),
        )
        return Timing(2 + stage, max(beats) + 1)
