"""Putting a header before each superframe's codewords, as `shellmap.link.marks` has it."""

import math

from amaranth.hdl import Cat, Const, Mux, Value, signed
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


class Marker(Core):
    """Gives a beat on every clock on which one is offered, and counts the superframes from reset.

    A header need not be whole beats. The data then moves up by the lanes that are left over, and
    the highest of its lanes wait for the next beat.

    Ports:
        i: In. `points` (a DAC word in each signed lane of `lane_bits`) and a family's `mode`, which
            is read on a superframe's first beat.
        o: Out. `points`.
    """

    def __init__(self, context: Context, lane_bits: int) -> None:
        self.marks = marks = context.link.marks
        self.bits = context.link.dac_bits
        points = {"points": ArrayLayout(signed(lane_bits), context.lanes)}
        job = f"Puts a header of {marks.header} coordinates before every {marks.data} of data."
        super().__init__(context, job, {"i": points | mode_field(context, 1)}, {"o": points})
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

    def _header_words(self, place: Timed) -> Timed:
        """Return the word that each lane has if it is part of the header."""
        pipe = self.pipe
        marks = self.marks
        sizes = marks.sizes(self.context.link.converter(self.bits).rms_steps)
        least = int(sizes.min())
        signs = self.header.flags(pipe, "mark_signs", marks.signs(), place)
        is_larger = self.header.flags(pipe, "is_larger", sizes > least, place)

        def inverted(signs: Value, in_field: Value, bit: Value) -> Value:
            return signs ^ in_field & bit.replicate(len(signs))

        def word(is_negative: Value, is_larger: Value) -> Value:
            def of(size: int) -> Value:
                return Mux(is_negative, Const(-size % (1 << self.bits), self.bits), size)

            return fit(Mux(is_larger, of(least + 1), of(least)), self.bits)

        for bit, in_field in enumerate(self.header.fields(pipe, place)):
            signs = pipe.step(f"signs{bit}", 1, inverted, signs, in_field, mode_of(self.i)[bit])
        lanes = range(self.context.lanes)
        words = (pipe.step("header_word", 1, word, signs[k], is_larger[k]) for k in lanes)
        return pipe.join("header_words", *words)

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

        given = Cat(lane[: self.bits] for lane in self.split("lanes", i.payload.points, lanes))
        timed_offset = Timed("offset", offset)
        timed_takes = Timed("takes", takes)
        valid = Timed("valid", moves, reset=True)
        (new, is_new, has_beat, has_data), stage, depth = pipe.align(
            1,
            rotated(pipe, "moved", Timed("given", given), timed_offset, self.group * self.bits),
            pipe.step("is_new", 1, new_lanes, timed_offset, timed_takes),
            valid,
            timed_takes,
        )
        held = register("held", "The latest beat of data, moved up.", len(new))
        with m.If(self.wire("holds", self.enable & has_beat & has_data)):
            m.d.sync += held.eq(new)
        data = Timed("data", self.wire("data", by_lane(is_new, new, held)), stage, depth + 1)

        timed_place = Timed("place", place)
        in_header = self.header.flags(pipe, "in_header", [True] * self.marks.header, timed_place)
        result = pipe.step("result", 1, by_lane, in_header, self._header_words(timed_place), data)
        return Timing(self.send(self.o, valid, result), 1)
