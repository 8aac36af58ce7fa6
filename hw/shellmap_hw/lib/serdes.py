"""Blocks that take several beats: counting them, spreading data over them, gathering it again."""

import math
from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from .core import Core
from .pipeline import NOTHING, Pipeline, Timed
from .unit import Unit


class BeatCounter:
    """Counts a block's beats in mixed radix; the first digit changes slowest."""

    def __init__(self, unit: Unit, radices: Sequence[int], advance: Value) -> None:
        self.radices = radices
        self.digits = [
            Signal(range(radix), name=f"beat_digit{k}") for k, radix in enumerate(radices)
        ]
        for k, (digit, radix) in enumerate(zip(self.digits, radices, strict=True)):
            if radix > 1:
                after = Mux(digit == radix - 1, 0, digit + 1)
                unit.m.d.sync += digit.eq(Mux(advance & self.at_end(k + 1), after, digit))

    def at_end(self, first: int = 0) -> Value:
        """Whether the digits from `first` on are all at their highest."""
        pairs = zip(self.digits[first:], self.radices[first:], strict=True)
        return Cat(Const(1, 1), *(digit == radix - 1 for digit, radix in pairs if radix > 1)).all()

    def equals(self, beat: int) -> Value:
        tests = []
        for digit, radix in zip(reversed(self.digits), reversed(self.radices), strict=True):
            beat, place = divmod(beat, radix)
            tests += [digit == place] * (radix > 1)
        return Cat(tests).all()


def repeat_input(core: Core, radices: Sequence[int]) -> tuple[Timed, Timed, Timed, list[Timed]]:
    """Hold each beat of `core.i` for as many clocks as the radices count.

    Returns (valid, data, last, the counter's digits); `last` shows on the final repeat only.
    """
    i, m, enable = core.i, core.m, core.enable
    if all(radix == 1 for radix in radices):
        m.d.comb += i.ready.eq(enable)
        valid = Timed("valid", i.valid, reset=True)
        return (
            valid,
            Timed("data", i.payload.data),
            Timed("last", i.payload.last),
            [NOTHING] * len(radices),
        )
    block = Signal(len(i.payload.data), reset_less=True)
    last = Signal(reset_less=True)
    busy = Signal()
    midway = Signal()  # the next clock belongs to the same block
    counter = BeatCounter(core, radices, enable & busy)
    m.d.comb += i.ready.eq(enable & ~midway)
    m.d.sync += [
        block.eq(Mux(i.ready, i.payload.data, block)),
        last.eq(Mux(i.ready, i.payload.last, last)),
        busy.eq(Mux(i.ready, i.valid, busy)),
        midway.eq(
            Mux(enable, Mux(midway, ~counter.equals(math.prod(radices) - 2), i.valid), midway)
        ),
    ]
    digits = [Timed(digit.name, digit, 1) for digit in counter.digits]
    valid = Timed("valid", busy, 1, reset=True)
    return valid, Timed("block", block, 1), Timed("last", last & ~midway, 1, 1), digits


def gather(pipe: Pipeline, name: str, x: Timed, when: Timed, count: int) -> list[Timed]:
    """`x` on the last `count` clocks that had `when` set, this one included; the oldest first."""
    if count == 1 or not len(x):
        return [x] * count
    (value, keep), stage, depth = pipe.align(0, x, when)
    history = [value]
    for age in range(1, count):
        older = Signal(len(x), name=f"{name}_back{age}", reset_less=True)
        pipe.unit.m.d.sync += older.eq(Mux(pipe.enable & keep, history[-1], older))
        history.append(older)
    return [Timed(name, past, stage, depth) for past in reversed(history)]


def seen_in_block(pipe: Pipeline, name: str, flag: Timed, block_ends: Timed) -> Timed:
    """Whether `flag` has been set since the last block ended. It must be low in idle slots."""
    (now, ends), stage, depth = pipe.align(1, flag, block_ends)
    before = Signal(name=f"{name}_before")
    seen = pipe.unit.wire(name, before | now)
    pipe.unit.m.d.sync += before.eq(Mux(pipe.enable, seen & ~ends, before))
    return Timed(name, seen, stage, depth + 1)
