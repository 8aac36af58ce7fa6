"""Finding the marks among a line's beats, as `shellmap.link.locking` does."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.link.link import Link
from shellmap.link.marks import Marks
from shellmap.model.bits import width_of
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import carry_cost, count_of_ones, in_pairs, table_of
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.ram import Ram, Write
from shellmap_hw.lib.registers import register


def group_of(link: Link, *widths: int) -> int:
    """Return at every how many lanes a mark may begin, after beats of these widths.

    It begins with the first polarisation's I, which keeps its lanes if every beat is whole symbols.
    """
    return math.gcd(2 * link.polarisations, *widths)


def beats_ahead(marks: Marks, lanes: int, group: int) -> int:
    """Return how many more beats must come before the marks that begin in a beat are known."""
    return -(-(marks.length - group) // lanes)


class Found(NamedTuple):
    """A beat of the line, and what the search made of it.

    Attributes:
        begins: A superframe begins in it. The next three say more about that one.
        group: The group of lanes in which it begins.
        turns, follows: As in the model's `Superframe`.
        is_lost: A mark was due in it, and none was found.
    """

    valid: Timed
    words: Timed
    begins: Timed
    group: Timed
    turns: Timed
    follows: Timed
    is_lost: Timed


class _Candidate(NamedTuple):
    """Whether a mark at one place would be found, whether it would be kept, and its turns."""

    is_found: Timed
    is_kept: Timed
    turns: Timed


def _candidate(pipe: Pipeline, marks: Marks, signs: Timed) -> _Candidate:
    """Compare a mark's worth of signs with the mark, under all four turns at once.

    Wiring turns each symbol back by its own place in the mark, so that all should be alike. The
    negative Is and Qs are then counted. Each count is near none or near all, which tells the turn.
    """
    pattern = marks.signs()[: marks.length].reshape(-1, 2).tolist()
    symbols = len(pattern)

    def alike(signs: Value) -> Value:
        is_swapped = [is_left != is_below for is_left, is_below in pattern]
        axes = (
            signs[2 * k + (axis ^ swap)] for axis in (0, 1) for k, swap in enumerate(is_swapped)
        )
        inverted = [flags[1 - axis] for axis in (0, 1) for flags in pattern]
        return Cat(axes) ^ sum(bit << at for at, bit in enumerate(inverted))

    def nearer_end(count: Value) -> Value:
        return table_of([min(n, max(symbols - n, 0)) for n in range(2 * symbols)], len(count) - 1)(
            count
        )

    def turns(i: Value, q: Value) -> Value:
        is_left, is_below = (count[-2:].any() for count in (i, q))
        return Cat(is_left ^ is_below, is_below)

    axes = pipe.step("alike", 0, alike, signs).split(2)
    counts = [count_of_ones(pipe, "negatives", axis) for axis in axes]
    wrong = [pipe.step("wrong_on_axis", 2, nearer_end, count) for count in counts]
    errors = pipe.step("wrong_signs", carry_cost(len(wrong[0])), Value.__add__, *wrong)
    return _Candidate(
        pipe.step("is_found", 2, lambda x: x <= marks.errors_to_find, errors),
        pipe.step("is_kept", 2, lambda x: x <= marks.errors_to_keep, errors),
        pipe.step("turns", 1, turns, *counts),
    )


class Search:
    """Logic inside a core that holds each beat back until any mark that begins there is known."""

    def __init__(self, pipe: Pipeline, marks: Marks, lanes: int, group: int) -> None:
        self._pipe = pipe
        self._unit = pipe.unit
        self._marks = marks
        self._lanes = lanes
        self._group = group
        self._groups = lanes // self._group
        self._ahead = beats_ahead(marks, lanes, group)

    def _candidates(self, takes: Value, words: Sequence[Value]) -> tuple[Timed, list[_Candidate]]:
        """Return whether a beat has been held back for long enough, and its candidates."""
        unit = self._unit
        lanes = self._lanes
        holds = (
            "The signs of the beat that is held back and of all that came after it, first lowest."
        )
        signs = register("signs", holds, lanes * (self._ahead + 1))
        with unit.m.If(takes):
            unit.m.d.sync += signs.eq(Cat(signs[lanes:], *(word[-1] for word in words)))
        fills = Signal(name="fills")
        is_full = BeatCounter(unit, "filling", fills, self._ahead + 1).is_last
        unit.m.d.comb += fills.eq(takes & ~is_full)
        window = Timed("signs", signs, 1)
        starts = range(0, lanes, self._group)
        each = [
            _candidate(self._pipe, self._marks, window[k : k + self._marks.length]) for k in starts
        ]
        return Timed("valid", takes & is_full, reset=True), each

    def _held_back(self, takes: Value, words: Value, valid: Timed, stage: int) -> Timed:
        """Return the words of each beat that has been held back, by about this stage."""
        pipe = self._pipe
        unit = self._unit
        address_bits = width_of(self._ahead + stage + 2)
        ram = Ram(pipe, "held_back", len(words), 1 << address_bits)
        tail = register("tail", "The address for the next beat.", address_bits)
        head = register("head", "The address of the beat that is held back.", address_bits)
        reads = pipe.at(valid, max(stage - 2, 1))
        unit.m.d.sync += tail.eq(Mux(takes, tail + 1, tail))
        unit.m.d.sync += head.eq(Mux(unit.wire("reads", pipe.enable & reads.value), head + 1, head))
        ram.write(Write(Timed("given", words), Timed("tail", tail), Timed("takes", takes)))
        return ram.read(Timed("head", head, reads.stage))

    def _first(self, accepted: Timed, candidates: Sequence[_Candidate]) -> tuple[Timed, Timed]:
        """Return the group and the turns of the first candidate that is accepted, if any is."""
        pipe = self._pipe
        bits = width_of(self._groups)

        def earlier(a: Timed, b: Timed) -> Timed:
            return pipe.step("first_accepted", 1, lambda x, y: Mux(x[0], x, y), a, b)

        entries = [
            pipe.join("entry", accepted[k], each.turns, Timed("group", Const(k, bits)))
            for k, each in enumerate(candidates)
        ]
        first = in_pairs(entries, earlier)
        return first[3:].named("group"), first[1:3].named("turns")

    def found(self, takes: Value, words: Sequence[Value]) -> Found:
        """Return each beat once it is known. `takes` is high as a beat of these words comes in."""
        pipe = self._pipe
        unit = self._unit
        m = unit.m
        groups = self._groups
        valid, candidates = self._candidates(takes, words)
        is_found = pipe.join("found_at", *(each.is_found for each in candidates))
        is_kept = pipe.join("kept_at", *(each.is_kept for each in candidates))
        (has_beat, found_at, kept_at), stage, _ = pipe.align(pipe.budget, valid, is_found, is_kept)

        beats, rest = divmod(self._marks.period // self._group, groups)
        searched = register("searched", "The groups in which a mark may be found.", groups, init=-1)
        due = register("due", "The group in which a mark is due, if any.", groups)
        counts = register("counts", "A superframe is under way, and the next mark is not yet due.")
        beat = register("beat", "The beats since a superframe began.", range(beats + 2))
        next_group = register("next_group", "Where the next mark is due.", width_of(groups))
        is_late = register("is_late", "The next mark is due a beat later, as its lanes wrap round.")
        accepted = unit.wire("accepted", found_at & searched | kept_at & due)
        begins = unit.wire("begins", accepted.any())
        is_next = unit.wire("mark_is_next", counts & (beat == Mux(is_late, beats, beats - 1)))
        with m.If(unit.wire("search_moves", pipe.enable & has_beat)):
            m.d.sync += counts.eq(begins | counts & ~is_next)
            m.d.sync += beat.eq(Mux(counts, beat + 1, 1))
            m.d.sync += due.eq(Cat(is_next & (next_group == k) for k in range(groups)))
            from_next = Cat(is_next & (next_group <= k) for k in range(groups))
            m.d.sync += searched.eq(Mux(begins | counts, from_next, -1))

        def timed(name: str, value: Value) -> Timed:
            return Timed(name, unit.wire(name, value), stage, pipe.budget)

        timed_begins = timed("begins", begins)
        group, turns = self._first(timed("accepted", accepted), candidates)
        # These two are not needed until the superframe's end.
        (start, has_mark, moves), _, _ = pipe.align(3, group, timed_begins, valid)
        wraps = unit.wire("group_wraps", start >= groups - rest)
        with m.If(unit.wire("notes_start", pipe.enable & moves & has_mark)):
            m.d.sync += is_late.eq(wraps)
            m.d.sync += next_group.eq(Mux(wraps, start - (groups - rest), start + rest))
        return Found(
            valid,
            self._held_back(takes, Cat(words), valid, stage + 2),
            timed_begins,
            group,
            turns,
            timed("follows", (kept_at & due).any()),
            timed("is_lost", due.any() & ~begins),
        )
