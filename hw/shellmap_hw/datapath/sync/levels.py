"""The mode, the gain and the SNR from each header, as `shellmap.link.levelling` has them.

Headers are many beats apart. So a register here may be read at one stage of the pipeline and
written at a later one, and still be up to date for the next header.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.link import levelling as model
from shellmap.model.bits import width_of
from shellmap_hw.lib.logic import carry_cost, count_of_ones, fit, lookup, total_of
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register

from .headers import HeaderLanes
from .mark_words import MarkWords, in_turns


class HeaderBeat(NamedTuple):
    """A beat, and what it is to the latest header.

    Attributes:
        place: As `HeaderLanes` has it.
        begins, ends: Whether the header begins in this beat, and whether it is over with this beat.
        turns, follows: Those of its superframe.
    """

    valid: Timed
    words: Sequence[Timed]
    place: Timed
    begins: Timed
    ends: Timed
    turns: Timed
    follows: Timed


def _decibels(pipe: Pipeline, name: str, number: Timed) -> Timed:
    """Return what the model's `decibels` does, by moving the highest 1 to the top."""
    width = len(number)
    number = pipe.step(f"{name}_odd", 0, lambda x: Cat(Const(1, 1), x[1:]), number)

    def is_low(by: int, x: Value) -> Value:
        return ~x[-by:].any()

    def raised(by: int, x: Value, moves: Value) -> Value:
        return Mux(moves, x.shift_left(by)[:width], x)

    zeros: list[Timed] = []
    for bit in reversed(range(width_of(width))):
        zeros.insert(0, pipe.step(f"{name}_is_low{bit}", 2, partial(is_low, 1 << bit), number))
        number = pipe.step(f"{name}_raised{bit}", 1, partial(raised, 1 << bit), number, zeros[0])
    padded = pipe.join(f"{name}_bits", Timed("zeros", Const(0, model.MANTISSA_BITS)), number)
    mantissa = padded[width - 1 : width - 1 + model.MANTISSA_BITS]
    exponents = {count: model.exponent_steps(width - 1 - count) for count in range(width)}
    bits = (exponents[0] + max(model.MANTISSA_STEPS)).bit_length()
    parts = (
        lookup(pipe, f"{name}_exponent", exponents, pipe.join(f"{name}_zeros", *zeros), bits),
        lookup(pipe, f"{name}_mantissa", dict(enumerate(model.MANTISSA_STEPS)), mantissa, bits),
    )
    return pipe.step(f"{name}_db", carry_cost(bits), lambda a, b: fit(a + b, bits), *parts)


def quotient_of(pipe: Pipeline, dividend: int, divisor: Timed, bits: int) -> Timed:
    """Divide a constant, with a step for each of the `bits` that the quotient must fit in."""
    width = len(divisor)

    def step(bit: int, state: Value, divisor: Value) -> Value:
        """The state is the remainder, below the bits of the quotient so far."""
        doubled = Cat(Const(dividend >> bit & 1, 1), state[:width])
        less = pipe.unit.wire("trial", fit(doubled - divisor, width + 2))
        return Cat(Mux(less[-1], doubled[:width], less[:width]), ~less[-1], state[width:])

    state = Timed("division", Const(dividend >> bits, width))
    for bit in reversed(range(bits)):
        state = pipe.step("division", carry_cost(width) + 1, partial(step, bit), state, divisor)
    return state[width:].named("gain")


class Levels:
    """Logic inside a core that reads the headers in a stream of beats.

    Attributes:
        level, mode: Those of the latest header that was over before the beat.
        loop_clocks: How long after a header's last beat the next header must not yet have begun.
        status: The model's word for it, on the beat with which a header is over.
    """

    def __init__(
        self, pipe: Pipeline, scales: model.Scales, header: HeaderLanes, beat: HeaderBeat
    ) -> None:
        self._pipe = pipe
        self._scales = scales
        self._header = header
        self._beat = beat
        marks = scales.marks
        level_bits = scales.adc.bits + model.LEVEL_FRACTION_BITS
        self._level = register("level", "A mark's mean size, in quarter steps.", level_bits)

        signs = self._expected_signs()
        in_mark = header.flags(pipe, "in_mark", marks.fields < 0, beat.place)
        words = MarkWords(beat.valid, beat.begins, beat.words, signs, in_mark)
        if len(beat.words) >= marks.length:
            words = in_turns(pipe, words, beat.ends)
        self._words = words
        flags = (each.split(len(words.words)) for each in (words.is_negative, words.in_mark))
        each = zip(words.words, *flags, strict=True)
        sizes = [pipe.step("size", 3, _size, *lane) for lane in each]
        total = self._mark_sum(sizes)
        self.level = Timed("level", self._level, self._follow_level(total))
        self.loop_clocks = self.level.stage - beat.words[0].stage
        count = self._count_marks(total.stage)
        size = self._mean("size", total, count)
        spread = self._mean("distance", self._distance(sizes, words.in_mark), count)
        new_mode = self._mode(signs)
        self.mode = self.held("mode", "The mode of the latest header.", new_mode)
        self.status = self._status(new_mode, count, size, spread)

    def held(self, name: str, holds: str, value: Timed) -> Timed:
        """Return what `value` was as the latest header before the beat was over."""
        target = register(name, holds, len(value))
        return Timed(name, target, self._load(target, value, self._beat.ends))

    def _load(self, target: Signal, value: Timed, condition: Timed) -> int:
        """Load a register on the beats with this condition, and return the stage of that."""
        pipe = self._pipe
        (new, loads, valid), stage, _ = pipe.align(0, value, condition, self._beat.valid)
        with pipe.unit.m.If(pipe.unit.wire(f"loads_{target.name}", pipe.enable & valid & loads)):
            pipe.unit.m.d.sync += target.eq(new)
        return stage

    def _running_sum(
        self, name: str, holds: str, term: Timed, bits: int, beat: HeaderBeat | MarkWords
    ) -> Timed:
        """Return the sum of a term over a header, once that is over."""
        pipe = self._pipe
        total = register(name, holds, bits)
        (new, begins, valid), stage, _ = pipe.align(pipe.budget, term, beat.begins, beat.valid)
        with pipe.unit.m.If(pipe.unit.wire(f"{name}_moves", pipe.enable & valid)):
            pipe.unit.m.d.sync += total.eq(
                pipe.unit.wire(f"{name}_before", Mux(begins, 0, total)) + new
            )
        return Timed(name, total, stage + 1 + (beat.lag if isinstance(beat, MarkWords) else 0))

    def _expected_signs(self) -> Timed:
        pipe = self._pipe
        marks = self._scales.marks
        beat = self._beat
        each = (
            self._header.flags(pipe, f"signs_turned{k}", marks.signs(turns=k), beat.place)
            for k in (0, 1)
        )

        def chosen(turns: Value, upright: Value, turned: Value) -> Value:
            return Mux(turns[0], turned, upright) ^ turns[1].replicate(len(turned))

        return pipe.step("expected_signs", 1, chosen, beat.turns, *each)

    def _mark_sum(self, sizes: Sequence[Timed]) -> Timed:
        """Return the sum of the mark's sizes once a header is over, or the least that counts."""
        scales = self._scales
        bits = scales.adc.bits + scales.sum_bits + 1
        total = total_of(self._pipe, "beat_size", sizes)
        holds = "The sum of the mark's sizes so far."
        total = self._running_sum("mark_total", holds, total, bits, self._words)

        def at_least(total: Value) -> Value:
            return fit(Mux(total.as_signed() < scales.least_sum, scales.least_sum, total), bits - 1)

        return self._pipe.step("clamped_total", 4, at_least, total)

    def _follow_level(self, total: Timed) -> int:
        """Move the level as each header is over, and return the stage at which it moves."""
        pipe = self._pipe
        beat = self._beat
        sum_bits = self._scales.sum_bits
        holds = "Four times the sum over a mark, averaged."
        sums = register("mark_sums", holds, len(self._level) + sum_bits)

        def kept(old: Value) -> Value:
            return fit(old - old[model.LEVEL_FRACTION_BITS :], len(old))

        def averaged(follows: Value, kept: Value, total: Value) -> Value:
            first = Cat(Const(0, model.LEVEL_FRACTION_BITS), total)
            return fit(Mux(follows, kept + total, first), len(kept))

        def rounded(new: Value) -> Value:
            return fit(new[sum_bits:] + new[sum_bits - 1], len(self._level))

        old = pipe.step("kept_sums", 3, kept, Timed("mark_sums", sums, total.stage))
        new = pipe.step("new_sums", 4, averaged, beat.follows, old, total)
        self._load(sums, new, beat.ends)
        return self._load(self._level, pipe.step("new_level", 3, rounded, new), beat.ends)

    def _distance(self, sizes: Sequence[Timed], in_mark: Timed) -> Timed:
        """Return the sum of the sizes' distances from the level, once a header is over."""
        pipe = self._pipe

        def error(size: Value, counts: Value) -> Value:
            return size.shift_left(model.LEVEL_FRACTION_BITS) - Mux(counts, self._level, 0)

        def magnitude(error: Value) -> Value:
            return fit(Mux(error[-1], -error, error), len(self._level) + 1)

        each = zip(sizes, in_mark.split(len(sizes)), strict=True)
        errors = (pipe.step("error", 3, error, *lane) for lane in each)
        distances = [pipe.step("distance", 3, magnitude, x) for x in errors]
        total = total_of(pipe, "beat_distance", distances)
        bits = len(self._level) + 1 + self._scales.sum_bits
        holds = "The sum of the sizes' distances from the level so far."
        return self._running_sum("mark_distance", holds, total, bits, self._words)

    def _count_marks(self, stage: int) -> Timed:
        """Return how many marks the SNR rests on, once a header is over."""
        pipe = self._pipe
        count = register("marks", "How many marks the SNR rests on.", range(model.MOST_MARKS + 1))

        def counted(follows: Value) -> Value:
            return fit(Mux(follows, count + ~count[-1], 0), len(count))

        new = pipe.step("new_marks", 3, counted, pipe.at(self._beat.follows, stage))
        self._load(count, new, self._beat.ends)
        return new

    def _mean(self, name: str, total: Timed, count: Timed) -> Timed:
        """Return the mean of a sum over that count of marks, once a header is over."""
        pipe = self._pipe
        bits = len(total) + model.MEAN_FRACTION_BITS
        mean = register(f"mean_{name}", f"The mean of a mark's sum of {name}s, times 128.", bits)

        def gap(total: Value) -> Value:
            return Cat(Const(0, model.MEAN_FRACTION_BITS), total) - mean

        weights = {n: max(n.bit_length() - 1, 0) for n in range(model.MOST_MARKS + 1)}
        weight = lookup(pipe, "weight", weights, count, model.MEAN_FRACTION_BITS.bit_length())
        step = pipe.step(f"{name}_gap", 4, gap, total)
        step = pipe.step(f"{name}_step", 3, lambda x, by: fit(x >> by, bits), step, weight)
        new = pipe.step(f"new_mean_{name}", 4, lambda x: fit(mean + x, bits), step)
        self._load(mean, new, self._beat.ends)
        return new

    def _mode(self, expected: Timed) -> Timed:
        """Return the mode by a vote over each of its fields, once a header is over."""
        pipe = self._pipe
        beat = self._beat
        field = self._scales.marks.field
        signs = pipe.join("received_signs", *(word[-1] for word in beat.words))
        bits = []
        for bit, in_field in enumerate(self._header.fields(pipe, beat.place)):
            inverted = pipe.step(
                "inverted", 1, lambda a, b, c: (a ^ b) & c, signs, expected, in_field
            )
            count = count_of_ones(pipe, "beat_votes", inverted)
            holds = f"The inverted signs so far in the field of the mode's bit {bit}."
            votes = self._running_sum(f"votes{bit}", holds, count, field.bit_length(), beat)
            bits.append(pipe.step(f"mode_bit{bit}", 2, lambda x: x > field // 2, votes))
        return pipe.join("new_mode", *bits)

    def _status(self, mode: Timed, count: Timed, size: Timed, spread: Timed) -> Timed:
        pipe = self._pipe
        turns_bits, _, mode_bits, count_bits, snr_bits = model.STATUS_WIDTHS

        def ratio(size: Value, spread: Value) -> Value:
            return fit(
                pipe.unit.wire("ratio_db", size - spread) + Const(model.SNR_OFFSET, snr_bits),
                snr_bits,
            )

        def word(turns: Value, mode: Value, count: Value, snr: Value) -> Value:
            known = self._pipe.unit.wire("known_snr", Mux(count.any(), snr, 0))
            fields = (
                fit(count, count_bits),
                fit(mode, mode_bits),
                Const(1, 1),
                fit(turns, turns_bits),
            )
            return Cat(known, *fields)

        logs = _decibels(pipe, "size", size), _decibels(pipe, "spread", spread)
        snr = pipe.step("snr", 4, ratio, *logs)
        return pipe.step("status", 2, word, self._beat.turns, mode, count, snr)


def _size(word: Value, is_negative: Value, counts: Value) -> Value:
    """Return a mark's coordinate times its expected sign, and 0 for any other coordinate."""
    signed = word.as_signed()
    return Mux(counts, Mux(is_negative, -signed, signed), 0)
