"""Automatic pipelining.

A generator says what is computed from what, and about how deep each step's logic is. The pipeline
puts a register wherever the logic since the last one would pass its budget, and delays the values
that must meet later ones. All its registers share one enable, so a stall freezes all of them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from shellmap.link.architecture import PIPELINES

from .unit import Context, Unit


@dataclass(frozen=True, eq=False)
class Timed:
    """A value, and the point in the pipeline at which it is ready.

    Attributes:
        stage: How many registers it has passed.
        depth: How many levels of LUTs it has passed since the last register.
        reset: Whether a reset clears its registers. Only flags that mean "valid" need that.
    """

    name: str
    value: Value
    stage: int = 0
    depth: float = 0
    reset: bool = False

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, key: int | slice) -> "Timed":
        if isinstance(key, slice):
            key = slice(*(min(end, len(self)) if end else end for end in (key.start, key.stop)))
        return replace(self, value=self.value[key])

    def named(self, name: str) -> "Timed":
        """Return the same value, with another name for the registers that delay it."""
        return replace(self, name=name)

    def split(self, count: int) -> list["Timed"]:
        """Cut it into `count` equal parts, and return them with the lowest bits first."""
        width = len(self) // count
        if count == 1:  # Amaranth is slow over many slices of a wide slice, so none is made.
            return [replace(self)]
        return [self[k * width : (k + 1) * width] for k in range(count)]

    def fields(self, widths: tuple[int, ...]) -> list["Timed"]:
        """Cut it into parts of these widths, and return them with the highest bits first."""
        return [self[sum(widths[k + 1 :]) : sum(widths[k:])] for k in range(len(widths))]


NOTHING = Timed("nothing", Const(0, 0))

#: The fields of a struct, by their names.
Record: TypeAlias = Mapping[str, Timed]


class Pipeline:
    """Adds pipelined logic to `unit`. Its registers load on the clocks with `enable` high."""

    def __init__(self, unit: Unit[Any], context: Context, enable: Value) -> None:
        self.unit = unit
        self.context = context
        self.enable = enable
        self.budget = PIPELINES[context.architecture.pipeline]
        self._delayed: dict[Timed, Timed] = {}

    def register(self, x: Timed) -> Timed:
        """Return `x` delayed by one clock."""
        if x not in self._delayed:
            value = x.value
            if len(x) and not isinstance(value, Const):
                name = f"{x.name}_s{x.stage + 1}"
                value = Signal(x.value.shape(), name=name, reset_less=not x.reset)
                self.unit.m.d.sync += value.eq(Mux(self.enable, x.value, value))
            self._delayed[x] = Timed(x.name, value, x.stage + 1, 0, x.reset)
        return self._delayed[x]

    def copy(self, x: Timed) -> Timed:
        """Do as `register`, with a new register that synthesis does not merge with others."""
        result = self.register(replace(x))
        assert isinstance(result.value, Signal)
        result.value.attrs["keep"] = 1
        return result

    def at(self, x: Timed, stage: int) -> Timed:
        """Return `x` delayed until `stage`."""
        assert x.stage <= stage
        while x.stage < stage:
            x = self.register(x)
        return x

    def reach(self, cost: float, *inputs: Timed) -> tuple[int, float]:
        """Return the first stage that has all the inputs, and room for `cost` more levels of LUTs.

        With it comes the depth that it has used up already.
        """
        stage = max((x.stage for x in inputs), default=0)
        depth = max((x.depth for x in inputs if x.stage == stage and len(x)), default=0)
        if cost and depth and depth + cost > self.budget:
            return stage + 1, 0
        return stage, depth

    def align(self, cost: float, *inputs: Timed) -> tuple[list[Value], int, float]:
        """Delay the inputs to the stage that they `reach`. Return their values, and that place."""
        stage, depth = self.reach(cost, *inputs)
        return [self.at(x, stage).value for x in inputs], stage, depth

    def step(self, name: str, cost: float, function: Callable[..., Value], *inputs: Timed) -> Timed:
        """Apply `function`, which is `cost` levels of LUTs deep, to the inputs' values."""
        values, stage, depth = self.align(cost, *inputs)
        result = Value.cast(function(*values))
        if len(result) and not isinstance(result, Const):
            result = self.unit.wire(name, result)
        return Timed(name, result, stage, depth + cost, any(x.reset for x in inputs))

    def join(self, name: str, *parts: Timed) -> Timed:
        """Concatenate the parts, with the first in the lowest bits."""
        return self.step(name, 0, Cat, *parts)

    def call(self, name: str, section: "Section", *inputs: Record) -> list[Record]:
        """Place `section`, and return its outputs. All inputs are delayed to meet the latest."""
        _, stage, _ = self.align(0, *(x for record in inputs for x in record.values()))
        self.unit.place(name, section, en=self.enable)
        for port, record in zip(section.i, inputs, strict=True):
            for key, x in record.items():
                assert len(x) == len(port[key]), f"{section.name}.{key} has {len(port[key])} bits"
                self.unit.m.d.comb += port[key].eq(self.at(x, stage).value)
        return [
            {k: Timed(k, port[k][: len(x)], stage + x.stage, x.depth) for k, x in record.items()}
            for port, record in zip(section.o, section.timing, strict=True)
        ]


class Section(Unit[Sequence[Record]]):
    """A section of a pipeline that handles `count` values at once.

    The struct `o[k]` follows from the struct `i[k]` after a fixed number of clocks with `en` high.
    There is no handshake, since the core around it stalls the whole pipeline through `en`.

    Args:
        inputs, outputs: The width of each field of `i[k]`, and of `o[k]`.
        depth: How many levels of LUTs the inputs have passed since their last register.
    """

    def __init__(
        self,
        context: Context,
        name: str,
        job: str,
        inputs: Mapping[str, int],
        outputs: Mapping[str, int],
        count: int,
        depth: float = 0,
    ) -> None:
        i = In(StructLayout(inputs)).array(count)
        o = Out(StructLayout(outputs)).array(count)
        super().__init__(name, job, {"en": In(1), "i": i, "o": o}, context)
        self.pipe = Pipeline(self, context, self.en)
        self._inputs = [{key: Timed(key, port[key], 0, depth) for key in inputs} for port in self.i]

    def compute(self, inputs: Sequence[Record]) -> Sequence[Record]:
        """Return the outputs. A field may be left empty if it is always zero."""
        raise NotImplementedError

    def build(self) -> Sequence[Record]:
        results = self.compute(self._inputs)
        for port, record in zip(self.o, results, strict=True):
            assert all(len(x) in (0, len(port[key])) for key, x in record.items())
            self.m.d.comb += [port[key].eq(x.value) for key, x in record.items()]
        return results
