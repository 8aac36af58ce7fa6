"""Putting a header before each superframe's codewords, as `shellmap.link.marks` has it.

The marker comes before the scaler, since a DAC word has several times the bits of a coordinate.
Between the two, each lane has a `LineTable`'s address.
"""

import math

from amaranth.hdl import Cat, Mux, Value, signed, unsigned
from amaranth.lib.data import ArrayLayout

from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.modes import mode_field, mode_of
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import by_lane, rotated
from shellmap_hw.lib.unit import Context

from .headers import HeaderLanes
from .scaler import LineTable


class Marker(Core):
    """Gives a beat on every clock on which one is offered, and counts the superframes from reset.

    A header need not be whole beats. The data then moves up by the lanes that are left over, and
    the highest of its lanes wait for the next beat.

    Ports:
        i: In. `points` (a signed lane for each coordinate) and a family's `mode`. A header has
            that of its superframe's first beat.
        o: Out. `points` (an address of the `table` in each lane).
    """

    def __init__(self, context: Context, table: LineTable) -> None:
        self.marks = marks = context.link.marks
        self.table = table
        i = {"points": ArrayLayout(signed(table.own.points.lane_bits), context.lanes)}
        o = {"points": ArrayLayout(unsigned(table.lane_bits), context.lanes)}
        job = f"Puts a header of {marks.header} coordinates before every {marks.data} of data."
        super().__init__(context, job, {"i": i | mode_field(context, 1)}, {"o": o})
        self.group = math.gcd(marks.header, context.lanes)
        self.header = HeaderLanes(marks, context.lanes, self.group)

    def _schedule(self, moves: Value) -> tuple[Value, Value, Value]:
        """Return the beat's place, the groups by which the data moves up, and if a beat goes in."""
        m = self.m
        groups = self.header.groups
        header_groups = self.header.header_groups
        place = register(
            "place",
            "The groups of lanes from the header's start to this beat's end, or 0 after it.",
            range(len(self.header.places)),
            init=groups,
        )
        rest = header_groups % groups
        offset = register(
            "offset", "The groups by which the data moves up.", width_of(groups), init=rest
        )
        takes = register(
            "takes", "This beat has data that is on the input.", init=groups > header_groups
        )
        beats = self.marks.data // self.context.lanes
        is_last = BeatCounter(self, "data", self.wire("takes_data", moves & takes), beats).is_last
        following = Mux(takes, Mux(is_last, groups - offset, 0), place + groups)
        following = self.wire("next_place", fit(following, len(place)))
        with m.If(moves):
            m.d.sync += place.eq(following)
            m.d.sync += takes.eq(takes & ~is_last | (following > header_groups))
        with m.If(self.wire("ends_superframe", moves & takes & is_last)):
            wraps = self.wire("offset_wraps", offset >= groups - rest)
            m.d.sync += offset.eq(Mux(wraps, offset - (groups - rest), offset + rest))
        return place, offset, takes

    def _header_lanes(self, place: Timed) -> list[Timed]:
        """Return whether each lane is part of the header, and then its sign and its size if so."""
        pipe = self.pipe
        marks = self.marks
        signs = self.header.flags(pipe, "mark_signs", marks.signs(), place)

        def inverted(signs: Value, in_field: Value, bit: Value) -> Value:
            return signs ^ in_field & bit.replicate(len(signs))

        for bit, in_field in enumerate(self.header.fields(pipe, place)):
            signs = pipe.step(f"signs{bit}", 1, inverted, signs, in_field, mode_of(self.i)[bit])
        in_header = self.header.flags(pipe, "in_header", [True] * marks.header, place)
        return [in_header, signs, self.header.flags(pipe, "is_larger", self.table.is_larger, place)]

    def build(self) -> Timing:
        m = self.m
        i = self.i
        pipe = self.pipe
        lanes = self.context.lanes
        moves = self.wire("moves", self.enable & i.valid)
        place, offset, takes = self._schedule(moves)
        m.d.comb += i.ready.eq(self.wire("ready", self.enable & takes))

        def new_lanes(offset: Value, takes: Value) -> Value:
            return Cat(takes & (offset <= lane // self.group) for lane in range(lanes))

        own = self.table.own
        given = Cat(lane[own.kept] for lane in self.split("lanes", i.payload.points, lanes))
        group_bits = self.group * own.coordinate_bits
        timed_offset = Timed("offset", offset)
        timed_takes = Timed("takes", takes)
        valid = Timed("valid", moves, reset=True)
        (new, is_new, has_beat, has_data, mode), stage, depth = pipe.align(
            1,
            rotated(pipe, "moved", Timed("given", given), timed_offset, group_bits),
            pipe.step("is_new", 1, new_lanes, timed_offset, timed_takes),
            valid,
            timed_takes,
            mode_of(i),
        )
        held = register("held", "The latest beat of data, moved up.", len(new))
        held_mode = register("held_mode", "Its mode.", len(mode))
        with m.If(self.wire("holds", self.enable & has_beat & has_data)):
            m.d.sync += held.eq(new)
            m.d.sync += held_mode.eq(mode)

        def with_mode(name: str, word: Value, mode: Value) -> Value:
            return Cat(Cat(lane, mode) for lane in self.split(name, word, lanes))

        def addresses(data: Value, in_header: Value, signs: Value, is_larger: Value) -> Value:
            size = self.table.address_bits - 1
            result = []
            for k, lane in enumerate(self.split("data", data, lanes)):
                own_bits = Mux(in_header[k], Cat(signs[k], is_larger[k]), fit(lane, size))
                result.append(Cat(own_bits, in_header[k]))
            return Cat(result)

        merged = by_lane(is_new, with_mode("new", new, mode), with_mode("old", held, held_mode))
        data = Timed("data", self.wire("data", merged), stage, depth + 1)
        result = pipe.step("result", 1, addresses, data, *self._header_lanes(Timed("place", place)))
        return Timing(self.send(self.o, valid, result), 1)
