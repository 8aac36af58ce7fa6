"""The pieces that the steps of the shaper and of the deshaper share.

A step takes a run on a pulse and gives its result a fixed number of clocks later, on which clock
it can take the next. Steps are built apart and linked afterwards, when the slowest is known.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Mux, Signal, Value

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
        """Return registers for any run, given how many runs there are of each cost."""
        cost = register(f"{name}_cost", width_of(len(counts)))
        return cls(cost, register(f"{name}_offset", width_of(max(counts))))

    def eq(self, other: "Run") -> list[object]:
        return [self.cost.eq(other.cost), self.offset.eq(other.offset)]


def register(name: str, width: int) -> Signal:
    return Signal(width, name=name, reset_less=True)


def after(unit: Unit[Any], name: str, pulse: Value, clocks: int) -> Value:
    """Return `pulse` delayed by so many clocks. The pulses must be at least that far apart."""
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
    """Return the ROM's words at the addresses, each in a register of its own."""
    timed = [Timed(f"{rom.name}_address", fit(at, rom.address_bits)) for at in addresses]
    return [pipe.register(word) for word in read(pipe, rom, timed)]


def block_period(symbols: int, steps: Iterable[tuple[int, int]]) -> int:
    """Return the clocks per block of the slowest step, given each step's symbols and clocks."""
    return symbols * max(-(-clocks // length) for length, clocks in steps)
