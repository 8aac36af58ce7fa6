"""Pipelining, solved once.

A generator says what is computed from what, and about how deep each step's logic is. The pipeline
puts a register wherever the logic since the last one would pass its budget, and delays whatever
must meet later values. Every register shares one enable, so a stall freezes the whole.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from .options import PIPELINES
from .unit import Context, Unit


@dataclass(frozen=True, eq=False)
class Timed:
    """A value, and when it is ready.

    Attributes:
        stage: The registers it has passed.
        depth: The LUT levels since the last of them.
        reset: Its registers are cleared by reset; only flags that say "valid" need that.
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

    def split(self, count: int) -> list["Timed"]:
        """Equal parts, the lowest first."""
        width = len(self) // count
        return [self[k * width : (k + 1) * width] for k in range(count)]

    def fields(self, widths: tuple[int, ...]) -> list["Timed"]:
        """Parts of the given widths, the highest first."""
        return [self[sum(widths[k + 1 :]) : sum(widths[k:])] for k in range(len(widths))]


NOTHING = Timed("nothing", Const(0, 0))


class Pipeline:
    def __init__(self, unit: Unit, context: Context, enable: Value) -> None:
        self.unit = unit
        self.context = context
        self.enable = enable
        self.budget = PIPELINES[context.options.pipeline]
        self._delayed: dict[Timed, Timed] = {}

    def register(self, x: Timed) -> Timed:
        """`x`, a clock later."""
        if x not in self._delayed:
            value = x.value
            if len(x) and not isinstance(value, Const):
                name = f"{x.name}_s{x.stage + 1}"
                value = Signal(x.value.shape(), name=name, reset_less=not x.reset)
                self.unit.m.d.sync += value.eq(Mux(self.enable, x.value, value))
            self._delayed[x] = Timed(x.name, value, x.stage + 1, 0, x.reset)
        return self._delayed[x]

    def at(self, x: Timed, stage: int) -> Timed:
        assert x.stage <= stage
        while x.stage < stage:
            x = self.register(x)
        return x

    def align(self, cost: float, *inputs: Timed) -> tuple[list[Value], int, float]:
        """(values, stage, depth) of the inputs at the first stage with room for `cost`."""
        stage = max((x.stage for x in inputs), default=0)
        depth = max((x.depth for x in inputs if x.stage == stage and len(x)), default=0)
        if cost and depth and depth + cost > self.budget:
            stage, depth = stage + 1, 0
        return [self.at(x, stage).value for x in inputs], stage, depth

    def step(self, name: str, cost: float, function: Callable[..., Value], *inputs: Timed) -> Timed:
        """`function` of the inputs' values, with logic `cost` LUT levels deep."""
        values, stage, depth = self.align(cost, *inputs)
        result = Value.cast(function(*values))
        if len(result) and not isinstance(result, Const):
            result = self.unit.wire(name, result)
        return Timed(name, result, stage, depth + cost, any(x.reset for x in inputs))

    def join(self, name: str, *parts: Timed) -> Timed:
        """The parts side by side, the first lowest."""
        return self.step(name, 0, Cat, *parts)

    def call(
        self, unit: "PipelineUnit", name: str, inputs: Mapping[str, Timed]
    ) -> dict[str, Timed]:
        """Place a unit, whose inputs are taken together at the stage of the latest."""
        values, stage, _ = self.align(0, *inputs.values())
        ports = self.unit.place(
            unit, name, {"en": self.enable, **dict(zip(inputs, values, strict=True))}
        )
        return {
            key: Timed(port.name, port, stage + unit.timing[key][0], unit.timing[key][1])
            for key, port in ports.items()
        }


class PipelineUnit(Unit):
    """A stretch of a pipeline as a module of its own.

    Attributes:
        timing: The (stage, depth) of each output, counted from the inputs.
    """

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name)
        self.pipe = Pipeline(self, context, self.input("en", 1))
        self.timing: dict[str, tuple[int, float]] = {}

    def take(self, name: str, width: int, depth: float) -> Timed:
        return Timed(name, self.input(name, width), 0, depth)

    def give(self, name: str, result: Timed) -> None:
        self.output(name, result.value)
        self.timing[name] = result.stage, result.depth
