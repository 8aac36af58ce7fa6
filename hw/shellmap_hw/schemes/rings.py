# amaranth: UnusedElaboratable=no
"""The cores of the exact schemes, around an engine that maps an index to rings or back.

An engine keeps a fixed schedule, whatever the data, so that latency and rate are constants, and
knows nothing of stalls: all its registers share one enable. The cores here add the handshakes, the
point map, and the bits that pick a point inside each ring. They move one symbol per beat.
"""

from collections.abc import Callable

from amaranth.hdl import Cat, Elaboratable, EnableInserter, Mux, Signal, Value
from amaranth.lib.memory import Memory

from shellmap.model.design import Design
from shellmap.schemes.rings import RingDesign
from shellmap.schemes.tree.structure import Tier
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.logic import any_of
from shellmap_hw.lib.pipeline import Pipeline, PipelineUnit, Timed
from shellmap_hw.lib.serdes import BeatCounter, gather, seen_in_block
from shellmap_hw.lib.unit import Context, Unit

from .tree.deshaper import DeshaperNodes
from .tree.shaper import ShaperNodes


def widths(design: Design) -> list[int]:
    return [1]


class Engine(Unit):
    """
    Attributes:
        period: The fewest clocks from one block's start to the next's; at least `symbols`.
        delay: See the two kinds.
        pipe: For reading ROMs, and for any pipelined arithmetic.
    """

    period: int
    delay: int

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, reset=True)
        assert isinstance(context.design, RingDesign)
        self.index_bits, self.ring_bits = context.design.index_bits, context.design.leaf.code_bits
        self.pipe = Pipeline(self, context, self.input("en", 1))

    def elaboratable(self) -> Elaboratable:
        return EnableInserter(self.pipe.enable)(self.m)


class ShaperEngine(Engine):
    """`index` is there only on the clock with `start` set.

    Drive `ring` and `ring_valid` from registers: the block's rings in order, the first exactly
    `delay` clocks after `start`, the others at any pace, and all before the next block's first.
    """

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.start, self.index = self.input("start", 1), self.input("index", self.index_bits)
        self.ring = self.outputs["ring"] = Signal(self.ring_bits)
        self.ring_valid = self.outputs["ring_valid"] = Signal()
        #: Whether a block may start now, apart from `period`. Only an engine with slots needs this.
        self.free = self.outputs["free"] = Signal()
        self.m.d.comb += self.free.eq(1)


class DeshaperEngine(Engine):
    """A block's rings come in order, each on a clock with `ring_valid` set, with any gaps between.

    `ring_last` marks the last, and is never set without `ring_valid`. After it come at least
    `period - symbols` idle clocks. Exactly `delay` clocks after it, set `done` for one clock, with
    `index` and `invalid`; drive them from registers. `ring` is always a ring of the design.
    """

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.ring, self.ring_valid = self.input("ring", self.ring_bits), self.input("ring_valid", 1)
        self.ring_last = self.input("ring_last", 1)
        self.index = self.outputs["index"] = Signal(self.index_bits, reset_less=True)
        self.invalid = self.outputs["invalid"] = Signal()
        self.done = self.outputs["done"] = Signal()


class _RingCore(Core):
    engine: Callable[[str, Context], Engine]

    def _parts(self, nodes: type[PipelineUnit]) -> tuple[RingDesign, Engine, PipelineUnit]:
        context, design = self.context, self.context.design
        assert isinstance(design, RingDesign)
        tier = Tier(design.leaf, 0, design.symbols, design.index_bits)
        engine = context.shared("engine", lambda name: self.engine(name, context))
        points = context.shared("points_node", lambda name: nodes(name, context, tier, 1, 0))  # type: ignore[call-arg]
        assert engine.period >= design.symbols
        self.cycles_per_block = engine.period
        return design, engine, points

    def _pause(self, begins: Value, clocks: int) -> Signal:
        """Low for `clocks` moving clocks after each one with `begins` set, which needs it high."""
        rested = Signal(init=1)
        left = Signal(range(clocks + 1))
        if clocks:
            with self.m.If(self.enable):
                self.m.d.sync += left.eq(Mux(rested, clocks, left - 1))
                self.m.d.sync += rested.eq(Mux(rested, ~begins, left == 1))
        return rested

    def _queue(self, value: Value, push: Value, pop: Value, depth: int) -> Value:
        """The oldest of the values pushed and not yet popped; at most `depth` of them wait."""
        m, bits = self.m, (depth - 1).bit_length()
        m.submodules.waiting = memory = Memory(shape=len(value), depth=max(1 << bits, 2), init=[])
        write = memory.write_port()
        read = memory.read_port(domain="comb")
        head, tail = Signal(len(read.addr), name="head"), Signal(len(read.addr), name="tail")
        m.d.comb += [
            write.addr.eq(tail),
            write.data.eq(value),
            write.en.eq(push & self.enable),
            read.addr.eq(head),
        ]
        m.d.sync += [
            tail.eq(Mux(write.en, tail + 1, tail)),
            head.eq(Mux(pop & self.enable, head + 1, head)),
        ]
        return read.data


class RingShaper(_RingCore):
    """A scheme's shaper is this, with `engine` set to its `ShaperEngine`."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        design, engine, points = self._parts(ShaperNodes)
        m, i, pipe, inner = self.m, self.i, self.pipe, design.bits - design.index_bits
        start = self.wire("start", i.valid & i.ready)
        ports = self.place(
            engine, "engine", {"en": self.enable, "start": start, "index": i.payload.data[inner:]}
        )
        m.d.comb += i.ready.eq(self.enable & self._pause(start, engine.period - 1) & ports["free"])

        arrives = ports["ring_valid"]
        counter = BeatCounter(self, [design.symbols], arrives & self.enable)
        is_first = self.wire("is_first", counter.digits[0] == 0)
        rest = Cat(i.payload.last, i.payload.data[:inner])
        waiting = self._queue(rest, start, arrives & is_first, engine.delay // engine.period + 1)
        marked = Signal(reset_less=True)
        labels = Signal(inner, reset_less=True)
        with m.If(arrives & self.enable):
            m.d.sync += labels.eq(Mux(is_first, waiting[1:], labels << design.inner_bits))
            m.d.sync += marked.eq(Mux(is_first, waiting[0], marked))

        label = Timed("label", labels[inner - design.inner_bits :], 1)
        word = pipe.join("word", label, pipe.register(Timed("ring", ports["ring"])))
        last = pipe.step(
            "last", 1, Value.__and__, Timed("marked", marked, 1), Timed("at_end", counter.at_end())
        )
        point = pipe.call(points, "points", {"in0": word})["out0"]
        self.latency = engine.delay + self.finish(Timed("valid", arrives, reset=True), point, last)


class RingDeshaper(_RingCore):
    """A scheme's deshaper is this, with `engine` set to its `DeshaperEngine`."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        design, engine, points = self._parts(DeshaperNodes)
        i, pipe = self.i, self.pipe
        taken = self.wire("taken", i.valid & i.ready)
        closes = self.wire("closes", taken & BeatCounter(self, [design.symbols], taken).at_end())
        self.m.d.comb += i.ready.eq(
            self.enable & self._pause(closes, engine.period - design.symbols)
        )

        point = pipe.call(points, "points", {"in0": Timed("lanes", i.payload.data)})
        stage = 1 + max(each.stage for each in point.values())
        valid, ends = (
            pipe.at(Timed(flag.name, flag, reset=True), stage) for flag in (taken, closes)
        )
        ring, label, outside = (
            pipe.at(point[key], stage) for key in ("link0", "data0", "invalid0")
        )
        inputs = {
            "en": self.enable,
            "ring": ring.value,
            "ring_valid": valid.value,
            "ring_last": ends.value,
        }
        ports = self.place(engine, "engine", inputs)

        def seen(name: str, flag: Timed) -> Timed:
            flagged = pipe.step(f"{name}_now", 0, Value.__and__, flag, valid)
            return seen_in_block(pipe, name, flagged, ends)

        flags = seen("last", Timed("marked", i.payload.last)), seen("outside", outside)
        rest = pipe.join("rest", *flags, *gather(pipe, "label", label, valid, design.symbols)[::-1])
        waiting = self._queue(
            pipe.at(rest, stage).value, ends.value, ports["done"], engine.delay // engine.period + 1
        )
        data = Timed("data", Cat(waiting[2:], ports["index"]), 0, 2)
        invalid = any_of(pipe, "invalid", Timed("faults", Cat(waiting[1], ports["invalid"]), 0, 2))
        done = Timed("done", ports["done"], reset=True)
        self.latency = (
            design.symbols
            - 1
            + stage
            + engine.delay
            + self.finish(done, data, Timed("last", waiting[0]), invalid)
        )
