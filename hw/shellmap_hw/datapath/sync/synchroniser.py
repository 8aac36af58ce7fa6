"""From a line that may begin anywhere to whole codewords, upright and at their right gain."""

from collections.abc import Sequence
from functools import partial

from amaranth.hdl import Cat, Const, Mux, Value, signed
from amaranth.lib.data import ArrayLayout

from shellmap.datapath.soft_demapper import NOISE_BITS
from shellmap.link.levelling import GAIN_WHOLE_BITS, STATUS_WIDTHS, Scales
from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit, negated_if
from shellmap_hw.lib.modes import mode_field, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.ram import delayed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import lanes_from
from shellmap_hw.lib.unit import Context

from .headers import HeaderLanes
from .levels import HeaderBeat, Levels, quotient_of
from .search import Found, Search

#: A superframe's data must take so many beats, for each header to be dealt with before the next.
LEAST_DATA_BEATS = 24
#: So many lanes share the registers for the gains, since all their multipliers span a device.
_LANES_FOR_A_GAIN = 16


def reach_of(lanes: int) -> int:
    """Return how many coordinates beyond a beat of data must have come, for it to be turned.

    With an odd number of lanes, a symbol's I and Q may lie in different beats.
    """
    return lanes % 2


class Synchroniser(Core):
    """Takes a beat on every clock. It holds back the last few, until more come.

    Its latency runs from the input that frees a beat.

    Args:
        group: A mark may begin at every so many lanes.

    Ports:
        i: In. `points` (an ADC word in each signed lane of `lane_bits`), and with `has_noise` a
            `noise`, which goes out with the beat that it frees.
        o: Out. The same fields, with `last` (1, on a codeword's last beat) and a family's `mode`.
        o_status: Out, and it cannot wait. `data` (the model's word), after each header and as the
            lock is lost. It stays until the next.
    """

    def __init__(self, context: Context, lane_bits: int, group: int, has_noise: bool) -> None:
        link = context.link
        self.marks = link.marks
        self.scales = Scales(link.marks, link.converter(link.adc_bits))
        self.bits = link.adc_bits
        points = {"points": ArrayLayout(signed(lane_bits), context.lanes)}
        noise = {"noise": NOISE_BITS} if has_noise else {}
        o = {**points, "last": 1, **noise, **mode_field(context)}
        job = "Finds the marks, and gives the codewords between them, turned and scaled rightly."
        status = {"o_status": {"data": sum(STATUS_WIDTHS)}}
        super().__init__(context, job, {"i": points | noise}, {"o": o}, monitors=status)
        self.group = group
        self.reach = reach_of(context.lanes)
        self.header = HeaderLanes(self.marks, context.lanes, self.group)
        #: A header is over with the beat that has the group of this number.
        self.last_group = self.header.header_groups - 1 + self.reach

    def _header_beat(self, found: Found) -> HeaderBeat:
        m = self.m
        pipe = self.pipe
        groups = self.header.groups
        aligned = pipe.align(3, found.valid, found.begins, found.group, found.turns, found.follows)
        (valid, begins, group, given_turns, given_follows), stage, _ = aligned
        place = register(
            "place",
            "The groups of lanes from the header's start to this beat's end, or 0 after it.",
            range(len(self.header.places)),
        )
        turns = register("turns", "The quarter turns of the latest mark.", 2)
        follows = register("follows", "That mark was due.")
        ends = self.wire("ends_header", place > self.last_group)
        first_place = self.wire("first_place", groups - group)
        with m.If(self.wire("place_moves", self.enable & valid)):
            onward = self.wire("onward", Mux(ends | (place == 0), 0, place + groups))
            m.d.sync += place.eq(Mux(begins, first_place, onward))
            m.d.sync += turns.eq(Mux(begins, given_turns, turns))
            m.d.sync += follows.eq(Mux(begins, given_follows, follows))
        return HeaderBeat(
            found.valid,
            found.words.split(self.context.lanes),
            Timed("place", place, stage + 1),
            found.begins,
            Timed("ends_header", ends, stage + 1, 2),
            Timed("turns", turns, stage + 1),
            Timed("follows", follows, stage + 1),
        )

    def _schedule(self, beat: HeaderBeat) -> tuple[Timed, Timed, Timed]:
        """Return whether this beat frees one of data, if that ends a codeword, and if it is odd."""
        m = self.m
        (valid, starts), stage, _ = self.pipe.align(self.pipe.budget, beat.valid, beat.ends)
        giving = register("giving", "A superframe has more data to give.")
        is_odd = register("is_odd", "An odd number of its beats have been given.")
        gives = self.wire("gives", self.enable & valid & giving)
        beats = self.marks.codeword // self.context.lanes
        closes = BeatCounter(self, "data", gives, beats).is_last
        ends_codeword = self.wire("ends_codeword", gives & closes)
        is_last = BeatCounter(self, "codeword", ends_codeword, self.marks.spacing).is_last
        with m.If(self.wire("data_moves", self.enable & valid)):
            m.d.sync += giving.eq(starts | giving & ~(closes & is_last))
            m.d.sync += is_odd.eq(is_odd ^ giving)
        return (
            Timed("gives", valid & giving, stage, 1, reset=True),
            Timed("closes", closes, stage),
            Timed("is_odd", is_odd, stage),
        )

    def _aligned(self, found: Found, beat: HeaderBeat, levels: Levels) -> list[Timed]:
        """Return the words of the beat of data that this beat frees, and `reach` on either side."""
        pipe = self.pipe
        groups = self.header.groups
        span = self.context.lanes + 2 * self.reach

        def last_group(place: Value) -> Value:
            return fit(self.last_group + groups - place, width_of(groups))

        holds = "The group of lanes in which each beat of data is freed."
        offset = levels.held("offset", holds, pipe.step("last_group", 2, last_group, beat.place))
        (valid, words), stage, _ = pipe.align(0, beat.valid, found.words)
        holds = "The words that came before this beat, latest highest."
        earlier = register("earlier", holds, (span - self.group) * self.bits)
        window = self.wire("window", Cat(earlier, words))
        with self.m.If(self.wire("window_moves", self.enable & valid)):
            self.m.d.sync += earlier.eq(window[len(words) :])
        sizes = self.group * self.bits, span * self.bits
        return lanes_from(pipe, "aligned", Timed("window", window, stage), offset, *sizes).split(
            span
        )

    def _swapped(self, words: Sequence[Timed], turns: Timed, is_odd: Timed) -> Timed:
        """Return the beat's words, with each I and Q exchanged if the line's turns are odd."""
        pipe = self.pipe

        results = []
        for lane in range(self.context.lanes):
            at = lane + self.reach
            partner = words[at ^ 1]
            if self.reach:  # On every other beat, this lane is a Q and its partner comes before it.
                neighbours = [words[at - 1], words[at + 1]][:: -1 if lane % 2 else 1]
                partner = pipe.step("partner", 1, Mux, is_odd, *neighbours)
            results.append(pipe.step("swapped", 1, Mux, turns[0], partner, words[at]))
        return pipe.join("swapped_words", *results)

    def _gains(self, levels: Levels, turns: Timed, is_odd: Timed) -> list[Timed]:
        """Return each lane's gain. The signs of the even and the odd ones undo the other turns."""
        pipe = self.pipe
        scales = self.scales
        bits = GAIN_WHOLE_BITS + scales.gain_fraction_bits
        gain = quotient_of(pipe, scales.dividend, levels.level, bits)

        def signed_gain(lane: int, gain: Value, turns: Value, is_odd: Value) -> Value:
            is_q = is_odd ^ lane if self.reach else Const(lane, 1)
            is_negated = self.wire("is_negated", turns[1] ^ turns[0] & is_q)
            return negated_if(is_negated, fit(gain, bits + 1))

        lanes = self.context.lanes
        each = (partial(signed_gain, lane) for lane in range(min(lanes, 2)))
        pair = [pipe.step("gain", 3, x, gain, turns, is_odd) for x in each]
        if lanes > _LANES_FOR_A_GAIN:  # A placer would put one copy beside the logic that feeds it.
            pair = [*map(pipe.register, pair)]
        copies = [[*map(pipe.copy, pair)] for _ in range(0, lanes, _LANES_FOR_A_GAIN)]
        return [copies[lane // _LANES_FOR_A_GAIN][lane % 2] for lane in range(lanes)]

    def _scaled(self, word: Timed, gain: Timed) -> Timed:
        pipe = self.pipe
        bits = self.bits
        fraction = self.scales.gain_fraction_bits

        def rounded(product: Value) -> Value:
            return product[fraction:].as_signed() + product[fraction - 1]

        def saturated(x: Value) -> Value:
            is_inside = self.wire("is_inside", x[bits - 1 :].all() | ~x[bits - 1 :].any())
            return Mux(is_inside, x[:bits], Cat((~x[-1]).replicate(bits - 1), x[-1]))

        product = pipe.step("weighted", 4, lambda a, b: a.as_signed() * b.as_signed(), word, gain)
        return pipe.step(
            "scaled", 2, saturated, pipe.step("rounded", 3, rounded, pipe.register(product))
        )

    def _show(self, found: Found, beat: HeaderBeat, status: Timed) -> None:
        m = self.m
        o = self.o_status
        aligned = self.pipe.align(1, found.valid, beat.ends, found.is_lost, status)
        (valid, is_new, is_lost, word), _, _ = aligned
        shown = register("shown", "The latest status.", len(word))
        changes = self.wire("shows", self.enable & valid & (is_new | is_lost))
        m.d.sync += o.valid.eq(changes)
        with m.If(changes):
            m.d.sync += shown.eq(Mux(is_lost, 0, word))
        m.d.comb += o.payload.data.eq(shown)

    def build(self) -> Timing:
        i = self.i
        pipe = self.pipe
        scales = self.scales
        lanes = self.context.lanes
        self.m.d.comb += i.ready.eq(self.enable)
        takes = self.wire("takes", i.valid & self.enable)
        words = [lane[: self.bits] for lane in self.split("lanes", i.payload.points, lanes)]
        found = Search(pipe, self.marks, lanes, self.group).found(takes, words)
        beat = self._header_beat(found)
        levels = Levels(pipe, scales, self.header, beat)
        assert levels.loop_clocks < LEAST_DATA_BEATS
        self._show(found, beat, levels.status)

        gives, last, is_odd = self._schedule(beat)
        turns = levels.held("data_turns", "The quarter turns of the data.", beat.turns)
        gains = self._gains(levels, turns, is_odd)
        swapped = self._swapped(self._aligned(found, beat, levels), turns, is_odd)
        waited = pipe.at(delayed(pipe, swapped, gains[0].stage), gains[0].stage).split(lanes)
        result = pipe.join("result", *map(self._scaled, waited, gains))
        has_noise = "noise" in i.payload.shape().members
        noise = [Timed("noise", i.payload.noise)] if has_noise else []
        modes = passed_on(pipe.join("modes", *[levels.mode] * self.context.blocks))
        return Timing(self.send(self.o, gives, result, last, *noise, *modes), 1)
