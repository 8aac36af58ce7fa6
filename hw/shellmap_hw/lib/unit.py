# amaranth: UnusedElaboratable=no
"""Pieces of hardware that each become one Verilog module, however often they are used.

Amaranth writes out every submodule separately, and a long block has a thousand equal nodes. A unit
is elaborated once and placed by name instead. It is built in its constructor, so that its latency
is a fact about the logic that is really there, known before any Verilog is written.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar, cast

from amaranth.hdl import ClockDomain, Elaboratable, Instance, Module, Signal, Value

from shellmap.model.design import Design, Rom

from .options import BuildOptions


class Unit:
    """A module with one clock, and a synchronous reset if it asks for one."""

    def __init__(self, name: str, *, reset: bool = False) -> None:
        self.name = name
        self.m = Module()
        self.m.domains.sync = self.domain = ClockDomain("sync", reset_less=not reset)
        self.inputs: dict[str, Signal] = {"clk": self.domain.clk}
        self.outputs: dict[str, Signal] = {}
        self._placed: set[str] = set()
        if reset:
            self.inputs["rst"] = self.domain.rst

    @property
    def ports(self) -> dict[str, Signal]:
        return {key: port for key, port in (self.inputs | self.outputs).items() if len(port)}

    def elaboratable(self) -> Elaboratable:
        return self.m

    def input(self, name: str, width: int) -> Signal:
        self.inputs[name] = Signal(width, name=name)
        return self.inputs[name]

    def output(self, name: str, value: Value) -> None:
        self.outputs[name] = Signal(len(value), name=name)
        self.m.d.comb += self.outputs[name].eq(value)

    def wire(self, name: str, value: Value) -> Signal:
        """`value` under a name that shows in the Verilog and in waveforms."""
        signal = Signal(value.shape(), name=name)
        self.m.d.comb += signal.eq(value)
        return signal

    def place(self, unit: "Unit", name: str, inputs: Mapping[str, Value]) -> dict[str, Signal]:
        """Put a copy of `unit` inside this one, and return its outputs. Empty ports are left
        out."""
        while name in self._placed:
            name += "x"
        self._placed.add(name)
        given = {"clk": self.domain.clk, "rst": self.domain.rst, **inputs}
        outputs = {
            key: Signal(len(port), name=f"{name}_{key}") for key, port in unit.outputs.items()
        }
        for key, port in unit.inputs.items():
            assert len(given[key]) == len(port), f"{unit.name}.{key} has {len(port)} bits"
        self.m.submodules[name] = Instance(
            unit.name,
            *(("i", key, given[key]) for key, port in unit.inputs.items() if len(port)),
            *(("o", key, signal) for key, signal in outputs.items() if len(signal)),
        )
        return outputs


U = TypeVar("U", bound=Unit)


@dataclass
class Context:
    """What the units of one Verilog file share.

    Attributes:
        options: With `symbols_per_clock` filled in, and at most one block.
        roms: The table in each ROM unit, by the unit's name.
    """

    design: Design
    part: str
    options: BuildOptions
    units: dict[str, Unit] = field(default_factory=dict)
    roms: dict[str, Rom] = field(default_factory=dict)

    @property
    def prefix(self) -> str:
        return f"{self.design.name}_{self.part}"

    def shared(self, name: str, make: Callable[[str], U]) -> U:
        """The unit called `name`, made on first use from its full module name."""
        module = f"{self.prefix}_{name}"
        if module not in self.units:
            self.units[module] = make(module)
        return cast(U, self.units[module])
