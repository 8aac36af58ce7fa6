"""Packets into the codewords that they share, as `shellmap.link.packing` has them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.link.encapsulation import CRC_BYTES
from shellmap.link.packing import COUNT_BITS, COUNT_STEP, GOES_ON, IDLE, SEGMENT_BYTES, Pace
from shellmap.model.bits import width_of
from shellmap_hw.datapath.byte_lanes import byte_fields, swap_bytes
from shellmap_hw.lib.buffers import DeepFifo, Fifo
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import count_of_ones, fit
from shellmap_hw.lib.modes import constant, known, mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.ram import Ram, Write
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import by_lane, lanes_below, rotated
from shellmap_hw.lib.unit import Context

from .segments import Planner, Waiting

#: The FIFO holds two segments, and so many words that are on their way in and out.
_SPARE_WORDS = 12
#: After a reset, the packer waits so many clocks longer than it takes to fill its FIFO.
_SPARE_CLOCKS = 24


def fifo_words(width: int) -> int:
    return 1 << width_of(2 * (8 * SEGMENT_BYTES // width + 2) + _SPARE_WORDS)


class _Piece(NamedTuple):
    """The part of a segment that lies in one beat of a codeword.

    Attributes:
        skips: There is no such part on this clock. The word with a packet's number is read instead.
        start, stop: The lane after the heading, or 0, and the lane after the data, or 0 if idle.
        opens: The codeword's first byte is in it.
        gives, last: Whether it completes the beat, and the codeword.
    """

    valid: Timed
    skips: Timed
    start: Timed
    stop: Timed
    heading: Timed
    opens: Timed
    first_byte: Timed
    gives: Timed
    last: Timed
    mode: Timed


class Packer(Core):
    """Gives codewords for ever. A segment is idle unless all its bytes wait as it is planned.

    It spends a clock on each segment's part of each beat. Unless a beat is one byte, it pauses for
    two more before each packet. It begins once a source that never pauses would have filled its
    FIFO. It takes a word from there no faster than that source puts one in, so only the `pace`
    can then cause an idle segment.

    A superframe has the mode of the first word that waits as it is planned. If none does, it has
    that of the latest word, or after a reset the narrowest mode. A number that is no mode counts
    as 0.

    Args:
        sizes: A codeword's data bits in each mode.

    Ports:
        i: In. `data` (`width` bits, the first byte lowest), `last` (1), `keep` (1 for each byte)
            and a family's `mode`. A packet's first beat has only its highest byte.
        o: Out. `data` (`width` bits, the first highest), `last` (1, on a codeword's last beat) and
            a family's `mode`.
    """

    def __init__(self, context: Context, width: int, sizes: Sequence[int], pace: Pace) -> None:
        self.width = width
        self.lanes = width // 8
        self.sizes = sizes
        self.pace = pace
        job = f"Packs packets into codewords of {max(sizes)} data bits, and fills idle time."
        o = {"data": width, "last": 1, **mode_field(context)}
        super().__init__(context, job, {"i": byte_fields(context, width)}, {"o": o})

    @property
    def waking_clocks(self) -> int:
        """The clocks from a reset until it plans the first segment."""
        return fifo_words(self.width) + _SPARE_CLOCKS

    def _take(self) -> tuple[Any, Waiting]:
        """Put the input into FIFOs. Return the stream of its words, and what is known of them."""
        m = self.m
        i = self.i
        lanes = self.lanes
        depth = fifo_words(self.width)
        pipe = Pipeline(self, self.context, Const(1, 1))  # A stall of `o` does not hold this up.
        takes = Timed("takes", self.wire("takes", i.valid & i.ready), 0, pipe.budget, reset=True)
        size = count_of_ones(pipe, "kept_bytes", Timed("keep", i.payload.keep))
        mode, _ = known(pipe, mode_of(i))
        (arrives, closes, kept, given_mode), _, _ = pipe.align(
            pipe.budget, takes, Timed("last", i.payload.last), size, mode
        )

        words = self.place("words", DeepFifo("packet", {"data": self.width}, depth))
        m.d.comb += i.ready.eq(words.i.ready)
        m.d.comb += words.i.valid.eq(i.valid)
        m.d.comb += words.i.payload.eq(i.payload.data)
        count = register("words_in", "Counts the words that came.", width_of(4 * depth))
        m.d.sync += count.eq(count + arrives)
        written = self.wire("written", Cat(Const(0, width_of(lanes)), count))

        # Every packet in `ends` has all its words in `words`, so `ends` is never the first full.
        least_words = 1 + -(-CRC_BYTES // lanes)
        most_packets = (depth + DeepFifo.LATENCY) // least_words
        ends = self.place("ends", Fifo({"address": len(written)}, most_packets))
        m.d.comb += ends.i.valid.eq(arrives & closes)
        m.d.comb += ends.i.payload.eq(self.wire("packet_end", fit(written + kept, len(written))))
        end = self.wire("end_of_known", Mux(ends.o.valid, ends.o.payload.address, written))

        def mode_at(address: Value) -> Value:
            narrowest = self.sizes.index(min(self.sizes))
            latest = register("latest_mode", "The latest word's mode.", len(mode), init=narrowest)
            m.d.sync += latest.eq(Mux(arrives, given_mode, latest))
            slots = 2 * depth  # The FIFO's registers hold words beyond its depth.
            ram = Ram(pipe, "modes", len(mode), slots)
            slot = Timed("mode_slot", count[: width_of(slots)])
            ram.write(Write(Timed("given_mode", given_mode), slot, Timed("arrives", arrives)))
            word = address[width_of(lanes) :]
            is_there = Timed("is_there", self.wire("is_there", word != count), 0, 2)
            stored = ram.read(Timed("next_slot", word[: width_of(slots)]))
            return pipe.step("next_mode", 1, Mux, is_there, stored, Timed("latest", latest)).value

        return words.o, Waiting(ends.o, end, mode_at)

    def _last_beat(self, plan: Planner, loads: Value, gives: Value) -> Value:
        """Return whether the beat that is being filled is its codeword's last."""
        m = self.m
        others = [(bits - 1) // self.width for bits in self.sizes]
        holds = "The codeword's beats after this one."
        left = register("beats_left", holds, range(max(others) + 1))
        is_last = register("is_last_beat", "There are none.")
        with m.If(self.wire("opens_codeword", loads & plan.opens)):
            m.d.sync += left.eq(constant(plan.mode, others))
            m.d.sync += is_last.eq(constant(plan.mode, [int(n == 0) for n in others], 1))
        with m.Elif(gives):
            m.d.sync += left.eq(left - 1)
            m.d.sync += is_last.eq(left == 1)
        return is_last

    def _pieces(self, plan: Planner, loads: Signal) -> _Piece:
        """Cut the segments at the ends of the beats, and drive `loads` as each is taken."""
        m = self.m
        lanes = self.lanes
        lane_bits = width_of(lanes)
        is_busy = register("is_busy", "A segment is under way.")
        holds = "A packet begins. Its first clock is a pause, and its second reads its number."
        pauses = register("pauses", holds, 2 if lane_bits else 0)
        holds = "The lane after the heading in this beat, or 0 once that is past."
        start = register("start", holds, range(max(lanes, 2) + 1))
        holds = "The lane of the segment's last byte, counted from lane 0 of this beat."
        final = register("final_byte", holds, range(SEGMENT_BYTES + lanes + 1))
        has_data = register("has_data", "The segment has data in this beat or a later one.")
        closes = register("closes", "The segment is its codeword's last.")
        heading = register("heading", "The segment's heading.", 8)
        opens = register("opens", "This beat has the codeword's first byte.")
        count = register("count", "The count in the next codeword's first byte.", COUNT_BITS)
        first_byte = register("first_byte", "The codeword's first byte.", 8)
        mode = register("codeword_mode", "The codeword's mode.", len(plan.mode))

        runs = self.wire("runs", is_busy & ~pauses.any())
        ends_here = self.wire("ends_here", final[lane_bits:] == 0)
        gives = self.wire("gives", runs & (closes | ~ends_here | final[:lane_bits].all()))
        is_last = self._last_beat(plan, loads, self.wire("gives_beat", self.enable & gives))
        finishes = self.wire("finishes", runs & Mux(closes, is_last, ends_here))
        m.d.comb += loads.eq(self.enable & plan.has_segment & (finishes | ~is_busy))
        with m.If(self.enable):
            m.d.sync += is_busy.eq(plan.has_segment | is_busy & ~finishes)
            m.d.sync += pauses.eq(pauses[1:])
        with m.If(self.wire("leaves_beat", self.enable & runs)):
            m.d.sync += start.eq(start > lanes)
            m.d.sync += final.eq(final - lanes)
            m.d.sync += has_data.eq(has_data & ~ends_here)
            m.d.sync += opens.eq(0)
        heading_lane = self.wire("heading_lane", Mux(plan.opens, 1, fit(final + 1, lane_bits)))
        other_heading = Mux(plan.is_data, GOES_ON, IDLE)
        with m.If(loads):
            m.d.sync += pauses.eq(Cat(Const(0, 1), plan.begins_packet))
            m.d.sync += start.eq(heading_lane + 1)
            m.d.sync += final.eq(heading_lane + plan.length)
            m.d.sync += has_data.eq(plan.is_data)
            m.d.sync += closes.eq(plan.closes)
            m.d.sync += heading.eq(Mux(plan.ends_packet, plan.length, other_heading))
            m.d.sync += opens.eq(plan.opens)
            m.d.sync += count.eq(Mux(plan.opens, count + COUNT_STEP, count))
            m.d.sync += first_byte.eq(Cat(count, plan.was_inside ^ count.xor()))
            m.d.sync += mode.eq(plan.mode)

        stop = Mux(has_data, Mux(ends_here, final[:lane_bits] + 1, lanes), 0)
        return _Piece(
            Timed("has_piece", runs, 0, 1, reset=True),
            Timed("skips", fit(pauses, 1), reset=True),
            Timed("start", start),
            Timed("stop", self.wire("stop", fit(stop, lane_bits + 1)), 0, 4),
            Timed("heading", heading),
            Timed("opens", opens),
            Timed("first_byte", first_byte),
            Timed("gives", gives, 0, 3, reset=True),
            Timed("last", is_last),
            Timed("mode", mode),
        )

    def _data(self, piece: _Piece, words: Any) -> Timed:
        """Return a word that has the piece's data in its right lanes."""
        m = self.m
        pipe = self.pipe
        lanes = self.lanes

        def size_of(start: Value, stop: Value) -> Value:
            return fit(Mux(stop > start, stop - start, 0), len(stop))

        size = pipe.step("data_bytes", 3, size_of, piece.start, piece.stop)
        (count, skips, runs), stage, _ = pipe.align(pipe.budget, size, piece.skips, piece.valid)
        left = register("bytes_left", "The latest word's bytes that are unread.", width_of(lanes))
        with m.If(self.enable):
            m.d.sync += left.eq(Mux(skips, 1, Mux(runs, left - count, left)))
        runs_out = self.wire("runs_out", runs & (count > left))
        needs_word = Timed("needs_word", skips | runs_out, stage, pipe.budget, reset=True)
        timed_left = Timed("bytes_left", left, stage)
        (reads, mask), stage, _ = pipe.align(
            1, needs_word, lanes_below(pipe, "is_old", timed_left, lanes)
        )
        held = register("latest_word", "The word that was read last.", self.width, reset_less=True)
        given = self.wire("next_word", words.payload.data)
        m.d.comb += words.ready.eq(self.wire("reads", self.enable & reads))
        with m.If(words.ready):
            m.d.sync += held.eq(given)
        merged = Timed("unread", self.wire("unread", by_lane(mask[::-1], held, given)), stage, 2)
        amount = pipe.step("rotation", 2, lambda a, b: fit(a + b, len(b)), piece.start, timed_left)
        return rotated(pipe, "placed", merged, amount, 8)

    def _beat(self, piece: _Piece, data: Timed) -> Timed:
        """Return the beat with the piece in it. The lanes after the piece are zeros."""
        pipe = self.pipe
        lanes = self.lanes
        is_before = lanes_below(pipe, "before_data", piece.start, lanes + 1)
        is_within = lanes_below(pipe, "before_stop", piece.stop, lanes)
        is_data = pipe.step("is_data", 1, lambda a, b: ~a[:-1] & b, is_before, is_within)
        is_heading = pipe.step("is_heading", 1, lambda x: x[:-1] & ~x[1:], is_before)

        def with_heading(data: Value, is_data: Value, heading: Value, is_heading: Value) -> Value:
            return by_lane(is_data, data, by_lane(is_heading, heading.replicate(lanes), data & 0))

        new = pipe.step("new_bytes", 1, with_heading, data, is_data, piece.heading, is_heading)
        (given, is_old, opens, first_byte, arrives), stage, _ = pipe.align(
            2, new, is_before[1:], piece.opens, piece.first_byte, piece.valid
        )
        held = register("open_beat", "The beat that is being filled.", self.width, reset_less=True)
        older = self.wire("older", Cat(Mux(opens, first_byte, held[:8]), held[8:]))
        with self.m.If(self.wire("fills_beat", self.enable & arrives)):
            self.m.d.sync += held.eq(by_lane(is_old, older, given))
        return Timed("beat", held, stage + 1)

    def build(self) -> Timing:
        words, waiting = self._take()
        waking = Signal()
        is_awake = BeatCounter(self, "waking", waking, self.waking_clocks).is_last
        self.m.d.comb += waking.eq(~is_awake)
        loads = Signal(name="loads")
        plan = Planner(self, waiting, self.sizes, self.lanes, self.pace, is_awake, loads)
        piece = self._pieces(plan, loads)
        beat = self._beat(piece, self._data(piece, words))
        data = self.pipe.step("data", 0, swap_bytes, beat)
        stage = self.send(self.o, piece.gives, data, piece.last, *passed_on(piece.mode))
        return Timing(self.waking_clocks + stage, 1)
