"""The words of a mark, on their way to the arithmetic that finds the level and the SNR."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal

from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import select
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register

#: A beat that can hold a whole mark is worked through in so many clocks.
TURNS = 8


class MarkWords(NamedTuple):
    """Some words, a few of which may be a mark's.

    Attributes:
        begins: They are the first that may be part of this mark.
        is_negative, in_mark: A bit for each word: its expected sign, and whether it counts.
        lag: The mark's last words come at most so many clocks after the beat that ends its header.
    """

    valid: Timed
    begins: Timed
    words: Sequence[Timed]
    is_negative: Timed
    in_mark: Timed
    lag: int = 0


def in_turns(pipe: Pipeline, given: MarkWords, ends: Timed) -> MarkWords:
    """Keep a mark's words until its header `ends`, and then give a few of them on each clock.

    A beat must be at least as long as the mark, so that each lane has at most one word of it.
    """
    unit = pipe.unit
    m = unit.m
    flags = given.valid, given.begins, ends, given.is_negative, given.in_mark
    (valid, begins, is_over, signs, in_mark, *words), stage, _ = pipe.align(3, *flags, *given.words)
    moves = unit.wire("mark_moves", pipe.enable & valid)
    counts = register("mark_lanes", "The lanes that have a word of the latest mark.", len(words))
    with m.If(moves):
        m.d.sync += counts.eq(in_mark | Mux(begins, 0, counts))
    kept = []
    for lane, word in enumerate(words):
        holds = f"The mark's word in lane {lane}, below its expected sign."
        held = register(f"mark_word{lane}", holds, len(word) + 1, reset_less=True)
        with m.If(unit.wire(f"keeps_word{lane}", moves & in_mark[lane])):
            m.d.sync += held.eq(Cat(word, signs[lane]))
        kept.append(Timed("kept_word", Cat(held, counts[lane]), stage + 1))

    is_busy = register("reads_mark", "The kept words are being read, a few on each clock.")
    steps = Signal(name="reads_words")
    turn = BeatCounter(unit, "turn", steps, TURNS)
    m.d.comb += steps.eq(pipe.enable & is_busy)
    with m.If(pipe.enable):
        m.d.sync += is_busy.eq(valid & is_over | is_busy & ~turn.is_last)
    kept += [Timed("no_word", Const(0, len(kept[0])))] * (-len(kept) % TURNS)
    number = Timed("turn", turn.number, stage + 1)
    groups = (kept[at : at + TURNS] for at in range(0, len(kept), TURNS))
    chosen = [select(pipe, "mark_word", group, number) for group in groups]
    return MarkWords(
        Timed("reads_mark", is_busy, stage + 1, reset=True),
        Timed("first_turn", turn.before(1), stage + 1),
        [each[:-2] for each in chosen],
        pipe.join("word_signs", *(each[-2] for each in chosen)),
        pipe.join("word_counts", *(each[-1] for each in chosen)),
        TURNS - 1,
    )
