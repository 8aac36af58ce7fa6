"""The segments in the codewords that packets share, as `shellmap.link.packing` has them."""

from collections.abc import Sequence
from operator import or_
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.link.packing import COUNT_BITS, IDLE, IDLE_BYTES, SEGMENT_BYTES
from shellmap.model.bits import width_of
from shellmap_hw.datapath.byte_lanes import swap_bytes
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.logic import fit, in_pairs, select
from shellmap_hw.lib.lookahead import Lookahead
from shellmap_hw.lib.modes import constant, mode_field, mode_of
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.ram import Ram, Write
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context


def piece_fields(width: int) -> dict[str, int]:
    """Return the fields of the stream that a `Segmenter` gives."""
    lane_bits = width_of(width // 8)
    return {"data": width, "first": lane_bits, "size": lane_bits + 1, "last": 1, "restarts": 1}


class _Beat(NamedTuple):
    """A beat of a codeword that is no copy of the one before.

    Attributes:
        bound: No heading is in this lane or a later one. A heading needs a byte after it.
        restarts: It is the first, and the codeword does not begin inside a packet.
        size: How many of the codeword's whole bytes are in it.
        ends_bytes: No later beat has any.
    """

    valid: Timed
    last: Timed
    bound: Timed
    restarts: Timed
    size: Timed
    ends_bytes: Timed


class _Segment(NamedTuple):
    """What a beat has of a segment.

    Attributes:
        leaves: It reaches the beat's end.
        spills: The next beat needs a step for it too.
        following: The lane of the next heading, counted from lane 0 of this beat.
    """

    leaves: Value
    spills: Value
    is_data: Value
    ends_packet: Value
    following: Value


class _Due(NamedTuple):
    """The beat that has come out of the FIFO, so many `clocks` after it went in.

    Attributes:
        segments: The bits of a `_Segment` for each lane, as if that had a heading.
        words, address: Where its bytes wait.
    """

    beat: _Beat
    segments: Sequence[Timed]
    words: Ram
    address: Timed
    clocks: int


def _picked(
    pipe: Pipeline, name: str, choices: Sequence[Timed], lane: Value, is_known: Value, known: Value
) -> Value:
    """Return `known` if it `is_known`, and otherwise the choice of that lane.

    Of more than eight choices, the lane's low bits pick one of each four while its other bits are
    decoded. For 64 that needs five levels of LUTs, where a tree of multiplexers needs seven.
    """
    if len(choices) <= 8:
        return Mux(is_known, known, select(pipe, name, choices, Timed("lane", lane)).value)
    terms = []
    for group in range(len(choices) // 4):
        is_due = pipe.unit.wire(f"is_{name}_due", ~is_known & (lane[2:] == group))
        one = select(pipe, name, choices[4 * group : 4 * group + 4], Timed("lane", lane[:2]))
        terms.append(Mux(is_due, one.value, 0))
    return in_pairs(terms, or_) | Mux(is_known, known, 0)


class Segmenter(Core):
    """Reads each codeword's headings, and gives each segment's part of each beat.

    It spends a clock on each such part, and one on a beat that is all idle. Where the next heading
    would be is worked out for every lane beforehand, so that following one takes no more. The
    results wait in a FIFO, so that little else has to stand still while it stays on a beat.

    Args:
        sizes: A codeword's data bits in each mode.
        depth: The beats that the FIFO holds, which are a power of two.

    Ports:
        i: In. `data` (`width` bits, the first highest), `last` (1, on a codeword's last beat) and
            a family's `mode`.
        o: Out. `data` (`width` bits, the first byte lowest), the `first` lane of the part and its
            `size`, `last` (1, if it ends a packet), and `restarts` (1, if any packet before it has
            lost its end). Only a part with `restarts` may be empty.
    """

    def __init__(self, context: Context, width: int, sizes: Sequence[int], depth: int) -> None:
        self.lanes = width // 8
        self.sizes = sizes
        self.depth = depth
        job = f"Finds the segments in codewords of {max(sizes)} data bits, and drops idle ones."
        i = {"data": width, "last": 1, **mode_field(context)}
        super().__init__(context, job, {"i": i}, {"o": piece_fields(width)})
        self._place_bits = width_of(SEGMENT_BYTES + 1 + self.lanes)

    def _beat(self, pipe: Pipeline, arrives: Timed, word: Value) -> _Beat:
        m = self.m
        i = self.i
        lanes = self.lanes
        takes = arrives.value
        opens = register("opens", "The next beat is a codeword's first.", init=1)
        holds = "The count of the latest codeword, below a flag that there has been one."
        latest = register("latest_count", holds, COUNT_BITS + 1)
        is_copy = register("is_copy", "The codeword has the count of the one before.")
        wholes = [bits // 8 for bits in self.sizes]
        holds = "The codeword's whole bytes from the start of the latest beat."
        left = register("bytes_left", holds, range(max(*wholes, lanes) + 1))
        count = self.wire("count", Cat(word[:COUNT_BITS], Const(1, 1)))
        with m.If(takes):
            m.d.sync += opens.eq(i.payload.last)
            m.d.sync += left.eq(Mux(opens, constant(mode_of(i).value, wholes), left - lanes))
        with m.If(self.wire("opens_codeword", takes & opens)):
            m.d.sync += latest.eq(count)
            m.d.sync += is_copy.eq(latest == count)

        bytes_left = Timed("bytes_left", left, 1)
        ends_bytes = pipe.step("ends_bytes", 2, lambda x: x <= lanes, bytes_left)

        def size(ends: Value, count: Value) -> Value:
            return fit(Mux(ends, count, lanes), lanes.bit_length())

        def bound(last: Value, size: Value) -> Value:
            return fit(Mux(last, size - size.any(), lanes), len(size))

        last = Timed("last", i.payload.last)
        beat_bytes = pipe.step("beat_bytes", 1, size, ends_bytes, bytes_left)
        return _Beat(
            pipe.step("is_new", 1, lambda a, b: a & ~b, arrives, Timed("is_copy", is_copy, 1)),
            last,
            pipe.step("bound", 3, bound, last, beat_bytes),
            Timed("restarts", self.wire("restarts", opens & ~word[:8].xor()), 0, 3),
            beat_bytes,
            ends_bytes,
        )

    def _described(self, is_data: Value, ends: Value, following: Value, bound: Value) -> Value:
        """Return the bits of a `_Segment`."""
        lane = following[: width_of(self.lanes)]
        beats = following[len(lane) :]
        leaves = self.wire("leaves", beats.any() | (lane >= bound))
        spills = self.wire("spills", beats[1:].any() | beats[0] & is_data & lane.any())
        return Cat(leaves, spills, is_data, ends, following)

    def _segment(self, pipe: Pipeline, beat: _Beat, heading: Timed, lane: int) -> Timed:
        """Describe the segment whose heading would be in this lane."""

        def following(heading: Value, is_long: Value, is_data: Value) -> Value:
            length = Mux(is_data, Mux(is_long, SEGMENT_BYTES, heading), IDLE_BYTES)
            return fit(self.wire("length", length) + (lane + 1), self._place_bits)

        is_data = pipe.step("is_data", 2, lambda x: x != IDLE, heading)
        is_long = pipe.step("is_long", 2, lambda x: x[6:].all() & x[:6].any(), heading)
        place = pipe.step("following", 3, following, heading, is_long, is_data)
        ends = pipe.step("ends_packet", 0, lambda a, b: a & ~b, is_data, is_long)
        return pipe.step("segment", 3, self._described, is_data, ends, place, beat.bound)

    def _step(
        self, beat: _Beat, each: Sequence[Timed], advances: Signal
    ) -> tuple[_Segment, Value, Value]:
        """Follow the headings, and drive `advances` on the last clock that a beat is needed.

        Return this clock's `_Segment`, the first lane of its part, and if it is the beat's first.
        """
        m = self.m
        lane_bits = width_of(self.lanes)
        has_beat, last, bound = beat.valid.value, beat.last.value, beat.bound.value
        lane = register("lane", "The lane of the next heading, in whichever beat.", lane_bits)
        holds = "A copy of that with few loads, since all the FIFO's output waits for it."
        quick_lane = register("quick_lane", holds, lane_bits)
        if lane_bits:
            lane.attrs["keep"] = quick_lane.attrs["keep"] = 1
        holds = "The beats to that heading, from the beat of the latest step."
        beats = register("beats", holds, self._place_bits - lane_bits)
        holds = "Whether the latest segment has data, and above that whether it ends a packet."
        kind = register("kind", holds, 2)
        opens = register("opens_here", "This is a codeword's first step.", init=1)
        holds = "This step is that, or is for a segment from an earlier beat."
        is_known = register("is_known", holds, init=1)
        is_new = register("is_new", "This is the beat's first step.", init=1)

        # A multiplexer picks a lane's segment for the next lane, in a loop that takes the whole
        # clock. So whatever can be known without it is worked out beside it.
        borrows = self.wire("borrows", ~Cat(beats[:k].any() for k in range(len(beats))))
        fewer = self.wire("fewer_beats", beats ^ borrows)  # A carry chain would be slower.
        carried = self._described(kind[0], kind[1], Cat(quick_lane, fewer), bound)
        if self.lanes > 1:
            first = each[1].value
        else:  # The first heading is in the next beat, as if after an idle byte.
            first = self._described(Const(0, 1), Const(0, 1), Const(1, self._place_bits), bound)
        known = self.wire("known", Mux(opens, first, carried))

        def now(name: str, bits: slice, at: Value) -> Value:
            choices = [x[bits] for x in each]
            picked = _picked(self.pipe, f"headed_{name}", choices, at, is_known, known[bits])
            return self.wire(name, picked)

        leaves = now("leaves_beat", slice(1), quick_lane)
        rest = now("segment", slice(1, None), lane)
        segment = _Segment(leaves, rest[0], rest[1], rest[2], rest[3:])
        m.d.comb += advances.eq(self.enable & (leaves | ~has_beat))
        closes = self.wire("closes_codeword", leaves & last)
        with m.If(self.wire("steps", self.enable & has_beat)):
            m.d.sync += [x.eq(segment.following[:lane_bits]) for x in (lane, quick_lane)]
            m.d.sync += beats.eq(segment.following[lane_bits:])
            m.d.sync += kind.eq(Cat(segment.is_data, segment.ends_packet))
            m.d.sync += opens.eq(closes)
            m.d.sync += is_known.eq(closes | segment.spills)
            m.d.sync += is_new.eq(leaves)
        first_lane = Mux(is_known, Mux(opens, 2 if self.lanes > 1 else 0, 0), lane + 1)
        return segment, fit(first_lane, lane_bits + 1), is_new

    def _looked_ahead(self, advances: Value) -> _Due:
        front = Pipeline(self, self.context, Const(1, 1))
        fifo = Lookahead(front, self.i, self.depth)
        word = Timed("word", self.wire("word", swap_bytes(self.i.payload.data)))
        beat = self._beat(front, fifo.takes, word.value)
        word = front.register(word)
        words = Ram(front, "words", len(word), 2 * self.depth)
        words.write(Write(word, fifo.number, fifo.takes))
        headings = (each.named("heading") for each in word.split(self.lanes))
        segments = [self._segment(front, beat, x, lane) for lane, x in enumerate(headings)]
        ([number], fields, segments), clocks = fifo.through(advances, [fifo.number], beat, segments)
        beat = _Beat(*fields)
        has_beat = self.wire("has_beat", fifo.has_entry & beat.valid.value)
        beat = beat._replace(valid=Timed("has_beat", has_beat, reset=True))
        return _Due(beat, segments, words, number, clocks)

    def build(self) -> Timing:
        pipe = self.pipe
        lane_bits = width_of(self.lanes)
        advances = Signal(name="advances")
        beat, segments, words, address, clocks = self._looked_ahead(advances)
        segment, first_lane, is_first = self._step(beat, segments, advances)

        def timed(name: str, value: Value) -> Timed:
            return Timed(name, self.wire(name, value), 0, pipe.budget)

        first = timed("first_lane", first_lane)
        end = timed("segment_end", segment.following)
        limit = timed("beat_bytes", beat.size.value)

        def size_of(first: Value, stop: Value, has_data: Value) -> Value:
            return fit(Mux(has_data & (stop > first), stop - first, 0), lane_bits + 1)

        is_within = pipe.step("is_within", 2, Value.__le__, end, limit)
        stop = pipe.step("stop", 1, lambda *x: fit(Mux(*x), lane_bits + 1), is_within, end, limit)
        is_data = timed("is_data", segment.is_data)
        count = pipe.step("piece_bytes", 3, size_of, first, stop, is_data)
        flags = timed("ends_packet", segment.ends_packet), is_within, beat.ends_bytes
        closes = pipe.step("closes", 1, lambda a, b, c: a & (b | c), *flags)
        cuts = timed("restarts", beat.restarts.value & is_first)
        gives = pipe.step("gives", 2, lambda a, b, c: a & (b.any() | c), beat.valid, count, cuts)
        data = words.read(pipe.at(address, max(gives.stage - 2, 0)), pipe)
        fields = data, first[:lane_bits], count, closes, cuts
        return Timing(clocks + self.send(self.o, gives, *fields), 1)
