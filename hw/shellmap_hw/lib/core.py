"""Cores: pipelined logic between streams, with the stalling that all of them share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Shape, Signal, Value, signed
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from shellmap.model.design import Direction, Rom

from .buffers import FarBuffer, OutputBuffer
from .logic import any_of, fit, sign_extend, zero_if
from .modes import mode_field, mode_of, passed_on
from .pipeline import NOTHING, Pipeline, Timed
from .rom import RomUnit
from .unit import Context, Unit, stream_of


class Timing(NamedTuple):
    """A core's timing when nothing stalls, in clocks.

    Attributes:
        latency: From the first beat in to the first beat out.
        period: The longest time from the start of one block to the start of the next.
    """

    latency: int
    period: int


def symbol_fields(context: Context, blocks: int = 1) -> dict[str, Any]:
    """Return the fields of a beat of symbols. `points` has the first coordinate at index 0."""
    lane = signed(context.design.constellation.lane_bits)
    return {"points": ArrayLayout(lane, blocks * context.lanes), "last": 1}


class Core(Unit[Timing]):
    """Logic between streams, all of which stalls together.

    Args:
        inputs, outputs: The fields of each stream's payload, by the stream's name.
        monitors: The same for any further outputs, which have no `ready` and never hold it up.

    Attributes:
        enable: It is high on the clocks when the logic moves on, and comes from flip-flops.
        is_led: It is a part of another core, and stalls when that does. It then has an input `en`,
            and its outputs are the pipeline's last registers, which have no `ready`.
    """

    is_led = False

    def __init__(
        self,
        context: Context,
        job: str,
        inputs: Mapping[str, Mapping[str, Any]],
        outputs: Mapping[str, Mapping[str, Any]],
        name: str = "core",
        monitors: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.context = context
        monitors = monitors or {}
        self._stalls = context.architecture.back_pressure
        ports = {key: In(stream_of(fields)) for key, fields in inputs.items()}
        for key, fields in outputs.items():
            ports[key] = Out(stream_of(fields, always_ready=self.is_led or not self._stalls))
        for key, fields in monitors.items():
            ports[key] = Out(stream_of(fields, always_ready=True))
        if self.is_led and self._stalls:
            ports["en"] = In(1)
        super().__init__(name, job, ports, context)
        self.inputs = [getattr(self, key) for key in inputs]
        self.outputs = [getattr(self, key) for key in (*outputs, *monitors)]
        self.monitors = list(monitors)
        self._buffered = len(outputs)
        self.enable = Signal(name="enable") if self._stalls else Const(1, 1)
        if "en" in ports:
            self.m.d.comb += self.enable.eq(self.en)
        self.pipe = Pipeline(self, context, self.enable)
        self._buffers: list[OutputBuffer | FarBuffer] = []

    @property
    def roms(self) -> dict[str, Rom]:
        """The tables of all the ROMs inside it, by their names."""
        _ = self.timing  # The ROMs are placed as the logic is built.
        units = self.context.prototypes.values()
        return {unit.rom.name: unit.rom for unit in units if isinstance(unit, RomUnit)}

    @property
    def spacing(self) -> int:
        """The clocks from one of a block's output beats to the next, when nothing stalls."""
        return 1

    @property
    def fills(self) -> bool:
        """Whether it stops taking input while it makes up the beats that a block lacks."""
        return False

    @property
    def side_by_side(self) -> int:
        """The number of equal cores that it is made of."""
        return 1

    def copies(self, table_set: str) -> int:
        """Return how many copies there are of the logic of one of the design's table sets."""
        return 1

    def lead(self, name: str, core: "Core") -> None:
        """Add a core that `is_led` as a submodule."""
        self.place(name, core, **({"en": self.enable} if self._stalls else {}))

    def send(self, o: Any, valid: Timed, *fields: Timed) -> int:
        """Drive the output stream `o` from the end of the pipeline, and return its stage.

        The lanes of an array may be narrower than in `o`. They are widened after the registers.
        """
        m = self.m
        layout = o.payload.shape().members
        (arrives, *values), stage, _ = self.pipe.align(2, valid, *fields)
        if self.is_led:
            self._drive(o, *(self.pipe.at(each, stage + 1).value for each in (valid, *fields)))
            return stage + 1
        widths = dict(zip(layout, map(len, values), strict=True))
        is_far = self._stalls and self.context.is_one_of_many
        buffer = FarBuffer(widths) if is_far else OutputBuffer(widths, self._stalls)
        self.place("output_buffer", buffer)
        # While the core is held up, the pipeline's last beat must not count as a new one. If it
        # comes from a register and there is one output, the buffer is full then and ignores it.
        is_new = arrives if stage and self._buffered == 1 else arrives & self.enable
        m.d.comb += [buffer.i.valid.eq(is_new), buffer.i.payload.eq(Cat(values))]
        self._drive(o, buffer.o.valid, *(buffer.o.payload[key] for key in layout))
        self._buffers.append(buffer)
        if self._stalls:
            m.d.comb += buffer.o.ready.eq(o.ready)
            if len(self._buffers) == self._buffered:
                m.d.comb += self.enable.eq(Cat(each.i.ready for each in self._buffers).all())
        return stage + 1

    def _drive(self, o: Any, valid: Value, *fields: Value) -> None:
        self.m.d.comb += o.valid.eq(valid)
        for (key, shape), field in zip(o.payload.shape().members.items(), fields, strict=True):
            self.m.d.comb += o.payload[key].eq(self._widened(field, shape))

    def _widened(self, value: Value, shape: Any) -> Value:
        if not isinstance(shape, ArrayLayout):
            return value
        lane = shape.elem_shape
        narrow = self.split("lanes", value, shape.length)
        return Cat((sign_extend if lane.signed else fit)(x, lane.width) for x in narrow)


class BlockCore(Core):
    """A shaper or a deshaper of whole blocks, from the stream `i` to the stream `o`.

    A beat of data is one block, with the stream's first bit highest. A beat of symbols has
    `symbols_per_clock` of them, so a block takes `beats` beats on that side. A core for several
    `blocks` at once has the first block in the lowest bits of every field. A family's cores also
    have a `mode` on both sides.
    """

    def __init__(
        self, context: Context, direction: Direction, blocks: int = 1, name: str = "core"
    ) -> None:
        design = context.design
        self.beats = context.architecture.beats_per_block(design)
        data = {"data": blocks * design.bits, "last": 1}
        symbols = symbol_fields(context, blocks)
        if direction == "shaper":
            i = data
            o = symbols
            verb = "Maps {} bits to {} symbols"
        else:
            i = symbols
            o = data | {"invalid": blocks}
            verb = "Recovers {} bits from {} symbols"
        job = verb.format(design.bits, design.symbols)
        job += f", for {blocks} blocks at once." if blocks > 1 else "."
        mode = mode_field(context, blocks)
        job = f"{job[:-1]}, or fewer bits in its other modes." if mode else job
        super().__init__(context, job, {"i": i | mode}, {"o": o | mode}, name)

    @property
    def resyncs(self) -> bool:
        """Whether a deshaper's block may be cut short by `last`."""
        return self.context.link.resync and self.beats > 1

    def finish(
        self,
        valid: Timed,
        data: Timed,
        last: Timed,
        invalid: Timed,
        cut: Timed = NOTHING,
        mode: Timed = NOTHING,
    ) -> int:
        """Send a deshaper's block to `o`. One that is `cut` short, or has no mode, is invalid too.

        An invalid block's data is cleared. If the build keeps such data, only a cut block's is.
        """
        invalid = any_of(self.pipe, "flagged", invalid, cut) if len(cut) else invalid
        invalid = invalid if len(invalid) else Timed("invalid", Const(0, 1))
        if len(clears := cut if self.context.link.keeps_invalid else invalid):
            # Directly before a register, this is a flip-flop's own reset and needs no logic.
            data = self.pipe.step("cleared", 3, zero_if, clears, data)
        return self.send(self.o, valid, data, last, invalid, *passed_on(mode))


class SideBySide(BlockCore):
    """Equal cores that each take one block of a beat. They share handshakes, and so keep step."""

    def __init__(self, cores: list[Core], direction: Direction) -> None:
        super().__init__(cores[0].context, direction, len(cores), "blocks")
        self.cores = cores

    @property
    def side_by_side(self) -> int:
        return len(self.cores)

    def copies(self, table_set: str) -> int:
        return len(self.cores) * self.cores[0].copies(table_set)

    def build(self) -> Timing:
        m = self.m
        i = self.i
        o = self.o
        first = self.cores[0]
        first_field = next(iter(i.payload.shape().members.values()))
        blocks = self.split(
            "blocks", i.payload.as_value()[: Shape.cast(first_field).width], len(self.cores)
        )
        modes = mode_of(i).split(len(self.cores))
        for k, (core, block) in enumerate(zip(self.cores, blocks, strict=True)):
            self.place(f"core{k}", core)
            m.d.comb += [core.i.payload.eq(Cat(block, i.payload.last, modes[k].value))]
            m.d.comb += [core.i.valid.eq(i.valid)]
            if self._stalls:
                m.d.comb += core.o.ready.eq(o.ready)
        m.d.comb += [i.ready.eq(first.i.ready), o.valid.eq(first.o.valid)]
        for key in o.payload.shape().members:
            sources = [first] if key == "last" else self.cores
            m.d.comb += o.payload[key].eq(Cat(core.o.payload[key] for core in sources))
        return first.timing
