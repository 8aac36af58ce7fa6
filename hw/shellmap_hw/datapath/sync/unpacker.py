"""The packets in the codewords that they share, as `shellmap.link.packing` has them."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.link.packing import COUNT_BITS, IDLE, IDLE_BYTES, SEGMENT_BYTES
from shellmap.model.bits import width_of
from shellmap_hw.datapath.byte_lanes import swap_bytes
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.logic import fit, select
from shellmap_hw.lib.modes import constant, mode_field, mode_of
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import Piece, gathered
from shellmap_hw.lib.unit import Context


def _piece_fields(width: int) -> dict[str, int]:
    lane_bits = width_of(width // 8)
    return {"data": width, "first": lane_bits, "size": lane_bits + 1, "last": 1, "restarts": 1}


class _Beat(NamedTuple):
    """A beat of a codeword that is no copy of the one before.

    Attributes:
        word: Its bytes, with the first lowest.
        restarts: It is the first, and the codeword does not begin inside a packet.
        size: How many of the codeword's whole bytes are in it.
        ends_bytes: No later beat has any.
    """

    valid: Timed
    word: Timed
    last: Timed
    restarts: Timed
    size: Timed
    ends_bytes: Timed


class Segmenter(Core):
    """Reads each codeword's headings, and gives each segment's part of each beat.

    It spends a clock on each such part, and one on a beat that is all idle. Where the next heading
    would be is worked out for every lane beforehand, so that following one takes no more.

    Args:
        sizes: A codeword's data bits in each mode.

    Ports:
        i: In. `data` (`width` bits, the first highest), `last` (1, on a codeword's last beat) and
            a family's `mode`.
        o: Out. `data` (`width` bits, the first byte lowest), the `first` lane of the part and its
            `size`, `last` (1, if it ends a packet), and `restarts` (1, if any packet before it has
            lost its end). Only a part with `restarts` may be empty.
    """

    def __init__(self, context: Context, width: int, sizes: Sequence[int]) -> None:
        self.lanes = width // 8
        self.sizes = sizes
        job = f"Finds the segments in codewords of {max(sizes)} data bits, and drops idle ones."
        i = {"data": width, "last": 1, **mode_field(context)}
        super().__init__(context, job, {"i": i}, {"o": _piece_fields(width)})

    def _beat(self, pipe: Pipeline) -> _Beat:
        m = self.m
        i = self.i
        lanes = self.lanes
        word = self.wire("word", swap_bytes(i.payload.data))
        opens = register("opens", "The next beat is a codeword's first.", init=1)
        holds = "The count of the latest codeword, below a flag that there has been one."
        latest = register("latest_count", holds, COUNT_BITS + 1)
        is_copy = register("is_copy", "The codeword has the count of the one before.")
        wholes = [bits // 8 for bits in self.sizes]
        holds = "The codeword's whole bytes from the start of the latest beat."
        left = register("bytes_left", holds, range(max(*wholes, lanes) + 1))
        takes = self.wire("takes", i.valid & i.ready)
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

        arrives = Timed("arrives", takes, reset=True)
        return _Beat(
            pipe.step("is_new", 1, lambda a, b: a & ~b, arrives, Timed("is_copy", is_copy, 1)),
            Timed("word", word),
            Timed("last", i.payload.last),
            Timed("restarts", self.wire("restarts", opens & ~word[:8].xor()), 0, 3),
            pipe.step("beat_bytes", 1, size, ends_bytes, bytes_left),
            ends_bytes,
        )

    def _segment(self, pipe: Pipeline, beat: _Beat, lane: int) -> Timed:
        """Describe the segment whose heading would be in this lane.

        From the lowest bit, that is whether it reaches the beat's end, whether it has data, whether
        it ends a packet, and the lane of the next heading, counted from lane 0 of this beat.
        """
        heading = pipe.register(beat.word)[8 * lane : 8 * lane + 8].named("heading")
        bits = width_of(SEGMENT_BYTES + 1 + self.lanes)

        def following(heading: Value, is_long: Value, is_data: Value) -> Value:
            length = Mux(is_data, Mux(is_long, SEGMENT_BYTES, heading), IDLE_BYTES)
            return fit(self.wire("length", length) + (lane + 1), bits)

        def leaves(place: Value, last: Value, size: Value) -> Value:
            """A heading needs a byte after it, so none is in a codeword's last byte."""
            return (place >= self.lanes) | last & (place[: width_of(self.lanes)] + 1 >= size)

        is_data = pipe.step("is_data", 2, lambda x: x != IDLE, heading)
        is_long = pipe.step("is_long", 2, lambda x: x[6:].all() & x[:6].any(), heading)
        place = pipe.step("following", 3, following, heading, is_long, is_data)
        ends = pipe.step("ends_packet", 0, lambda a, b: a & ~b, is_data, is_long)
        reaches = pipe.step("leaves", 3, leaves, place, beat.last, beat.size)
        return pipe.join("segment", reaches, is_data, ends, place)

    def build(self) -> Timing:
        m = self.m
        pipe = self.pipe
        lanes = self.lanes
        lane_bits = width_of(lanes)
        advances = Signal(name="advances")
        m.d.comb += self.i.ready.eq(advances)
        front = Pipeline(self, self.context, advances)
        beat = self._beat(front)
        segments = [self._segment(front, beat, lane) for lane in range(lanes)]
        values, stage, _ = front.align(pipe.budget, *beat, *segments)
        has_beat, word, last, restarts, size, ends_bytes, *each = values

        holds = "The lane of the next heading, counted from lane 0 of this beat."
        place = register("place", holds, len(each[0]) - 3, init=1)
        holds = "This step is for a segment from an earlier beat."
        goes_on = register("goes_on", holds, init=lanes == 1)
        holds = "Whether that segment has data, and above that whether it ends a packet."
        kind = register("kind", holds, 2)
        is_new = register("is_new", "This is the beat's first step.", init=1)
        choices = [Timed("segment", x) for x in each]
        headed = select(pipe, "headed", choices, Timed("place", place[:lane_bits])).value
        is_beyond = self.wire("is_beyond", place[lane_bits:].any())
        is_at_end = self.wire("is_at_end", last & (place[:lane_bits] + 1 >= size))
        carried = self.wire("carried", Cat(is_beyond | is_at_end, kind, place))
        segment = self.wire("segment", Mux(goes_on, carried, headed))
        leaves, is_data, ends_packet, following = segment[0], segment[1], segment[2], segment[3:]

        m.d.comb += advances.eq(self.enable & (leaves | ~has_beat))
        later = self.wire("later_place", fit(following - lanes, len(place)))
        spills = self.wire("spills", later[lane_bits:].any() | is_data & later[:lane_bits].any())
        with m.If(self.wire("steps", self.enable & has_beat)):
            m.d.sync += place.eq(Mux(leaves, Mux(last, place.init, later), following))
            m.d.sync += goes_on.eq(leaves & Mux(last, goes_on.init, spills))
            m.d.sync += kind.eq(Mux(last, 0, Cat(is_data, ends_packet)))
            m.d.sync += is_new.eq(leaves)

        def timed(name: str, value: Value) -> Timed:
            return Timed(name, self.wire(name, value), 0, pipe.budget)

        first = timed("first_lane", fit(Mux(goes_on, 0, place[:lane_bits] + 1), lane_bits + 1))
        end = timed("segment_end", following)
        limit = timed("beat_bytes", size)

        def size_of(first: Value, stop: Value, has_data: Value) -> Value:
            return fit(Mux(has_data & (stop > first), stop - first, 0), lane_bits + 1)

        is_within = pipe.step("is_within", 2, Value.__le__, end, limit)
        stop = pipe.step("stop", 1, lambda *x: fit(Mux(*x), lane_bits + 1), is_within, end, limit)
        count = pipe.step("piece_bytes", 3, size_of, first, stop, timed("is_data", is_data))
        flags = timed("ends_packet", ends_packet), is_within, timed("ends_bytes", ends_bytes)
        closes = pipe.step("closes", 1, lambda a, b, c: a & (b | c), *flags)
        cuts = timed("restarts", restarts & is_new)
        valid = Timed("has_beat", has_beat, reset=True)
        gives = pipe.step("gives", 2, lambda a, b, c: a & (b.any() | c), valid, count, cuts)
        fields = Timed("word", word), first[:lane_bits], count, closes, cuts
        return Timing(stage + self.send(self.o, gives, *fields), 1)


class Gatherer(Core):
    """Packs the parts of segments into packets. Unless a beat is one byte, it pauses after each.

    Ports:
        i: In, as a `Segmenter` gives them.
        o: Out. `data` (`width` bits, the first byte lowest), `last` (1), `invalid` (1, with `last`,
            if the packet lacked its end) and `keep` (1 for each byte). Of a packet's first beat,
            only the highest byte counts.
    """

    def __init__(self, context: Context, width: int) -> None:
        self.lanes = width // 8
        o = {"data": width, "last": 1, "invalid": 1, "keep": self.lanes}
        job = "Packs the parts of segments into packets. A byte of zeros ends one that was cut."
        super().__init__(context, job, {"i": _piece_fields(width)}, {"o": o})

    def build(self) -> Timing:
        m = self.m
        i = self.i
        given = i.payload
        is_inside = register("is_inside", "A packet has begun, and has not ended.")
        rests = register("rests", "A packet ended on the latest clock.")
        cuts = self.wire("cuts_packet", given.restarts & is_inside)
        m.d.comb += i.ready.eq(self.wire("ready", self.enable & ~rests & ~cuts))
        has_bytes = self.wire("has_bytes", cuts | given.size.any())
        has_piece = self.wire("has_piece", self.enable & i.valid & ~rests & has_bytes)
        closes = self.wire("closes", cuts | given.last)
        with m.If(self.enable):
            m.d.sync += is_inside.eq(Mux(has_piece, ~closes, is_inside))
            m.d.sync += rests.eq(has_piece & closes if self.lanes > 1 else 0)
        budget = self.pipe.budget
        beat = gathered(
            self.pipe,
            Piece(
                Timed("has_piece", has_piece, 0, budget, reset=True),
                Timed("piece", self.wire("piece", Mux(cuts, 0, given.data)), 0, budget),
                Timed("first_lane", given.first),
                Timed("piece_bytes", self.wire("piece_bytes", Mux(cuts, 1, given.size)), 0, 2),
                Timed("closes", closes, 0, 2),
            ),
        )
        # A piece of one byte never spills, so a packet that is cut closes with that piece.
        invalid = Timed("is_cut", self.wire("is_cut", has_piece & cuts), 0, budget)
        return Timing(self.send(self.o, beat.valid, beat.data, beat.last, invalid, beat.keep), 1)
