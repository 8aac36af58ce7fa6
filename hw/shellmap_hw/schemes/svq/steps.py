"""What the steps of both directions are made of.

A step takes a run on a pulse and gives its result a fixed number of clocks later, on which clock
it can take the next. Steps are built apart and linked afterwards, when the slowest is known.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from amaranth.hdl import Const, Mux, Signal, Value

from shellmap.model.bits import width_of
from shellmap.model.design import Rom
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.unit import Unit


@dataclass(frozen=True)
class Run:
    """A run of rings, as its cost or shell and its offset among the runs that share it."""

    cost: Value
    offset: Value

    @classmethod
    def signals(cls, name: str, counts: Sequence[int]) -> "Run":
        """Room for any run that `counts` counts."""
        return cls(
            register(f"{name}_cost", width_of(len(counts))),
            register(f"{name}_offset", width_of(max(counts))),
        )

    def eq(self, other: "Run") -> list[object]:
        return [self.cost.eq(other.cost), self.offset.eq(other.offset)]


def register(name: str, width: int) -> Signal:
    return Signal(width, name=name, reset_less=True)


def exceeds(value: Value, limit: int) -> Value:
    """value > limit. Linters object to a comparison that the widths alone decide."""
    return value > limit if limit < (1 << len(value)) - 1 else Const(0, 1)


def after(unit: Unit, name: str, pulse: Value, clocks: int) -> Value:
    """`pulse`, so many clocks later. Pulses are at least that far apart."""
    if not clocks:
        return pulse
    later = Signal(name=name)
    if clocks == 1:
        unit.m.d.sync += later.eq(pulse)
        return later
    left = Signal(range(clocks), name=f"{name}_left")
    unit.m.d.sync += left.eq(Mux(pulse, clocks - 1, left - left.any()))
    unit.m.d.sync += later.eq(left == 1)
    return later


def words(pipe: Pipeline, rom: Rom, *addresses: Value) -> list[Timed]:
    """The ROM's words at the addresses, in registers of their own."""
    timed = [Timed(f"{rom.name}_address", fit(at, rom.address_bits)) for at in addresses]
    return [pipe.register(word) for word in read(pipe, rom, timed)]


def block_period(symbols: int, steps: Iterable[tuple[int, int]]) -> int:
    """The clocks per block that keep up with steps of (symbols in a run, clocks for a run)."""
    return symbols * max(-(-clocks // length) for length, clocks in steps)
