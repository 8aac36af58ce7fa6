"""The cores of the exact schemes, around an engine that maps an index to rings or back.

An engine keeps a fixed schedule whatever the data, so its latency and its rate are constants. It
knows nothing of stalls, since all its registers share one enable. The cores here add the
handshakes, the point map, and the bits that pick a point inside each ring. An engine gives
or takes as many rings at once as a beat has symbols, with the first in the lowest bits.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Elaboratable, EnableInserter, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from shellmap.model.design import Design, Direction
from shellmap.model.family import Family
from shellmap.schemes.rings import RingDesign
from shellmap.schemes.tree.mapping.layout import Tier
from shellmap_hw.lib.buffers import Queue
from shellmap_hw.lib.core import BlockCore, Core, Timing
from shellmap_hw.lib.logic import any_of, zero_if
from shellmap_hw.lib.modes import choice, from_first_beat, known, mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import NOTHING, Pipeline, Timed
from shellmap_hw.lib.serdes import BlockPadder, count_beats, gather, seen_in_block
from shellmap_hw.lib.unit import Context, Unit, stream_of

from .tree.inverse import DeshaperNodes
from .tree.schedule import place_nodes
from .tree.shaper import ShaperNodes


def widest(design: Design) -> RingDesign:
    """Return the design whose tables the cores hold, which for a family is its widest mode."""
    mode = design.widest if isinstance(design, Family) else design
    assert isinstance(mode, RingDesign)
    return mode


def _beat_bits(context: Context) -> int:
    return context.architecture.symbols_per_clock * widest(context.design).leaf.code_bits


class Engine(Unit[Timing]):
    """Nothing in an engine changes on a clock with `en` low, so its `build` can ignore stalls.

    Its period is the fewest clocks from one block's start to the next's, and is at least the number
    of beats. A unit that it places must be given `en` too. For a family, `i` also has the block's
    `mode`, which is always one that exists, and an index is in the low bits of its field.

    Attributes:
        members: The copies of the scheme's logic that it has, which `build` may set.
    """

    members = 1

    def __init__(
        self, context: Context, job: str, i: Any, o: Mapping[str, int], name: str = "engine"
    ) -> None:
        ports = {"en": In(1), "i": In(i), "o": Out(stream_of(o, always_ready=True))}
        super().__init__(name, job, ports, context)
        self.context = context
        self.pipe = Pipeline(self, context, self.en)

    def logic(self) -> Elaboratable:
        return EnableInserter(self.en)(super().logic())


class ShaperEngine(Engine):
    """Turns an index into the rings of a block.

    `index` is there only on the clock with `start` high. `build` drives `ring` and `ring_valid`
    from registers, with the block's beats in order. The first comes exactly the latency after
    `start`, and the others `spacing` clocks apart, which `build` may set, all before the next
    block's first. `build` may lower `i.ready` if a block cannot start even though a period has
    passed.
    """

    spacing = 1

    def __init__(self, context: Context, name: str = "engine") -> None:
        design = widest(context.design)
        job = "Turns a block's index into its rings, one after another."
        self.index_bits = design.index_bits
        self.ring_bits = design.leaf.code_bits
        indices = stream_of({"index": self.index_bits, **mode_field(context)})
        super().__init__(context, job, indices, {"ring": _beat_bits(context)}, name)
        self.start = self.wire("start", self.i.valid & self.i.ready)
        self.index = self.i.payload.index
        self.ring = self.o.payload.ring
        self.ring_valid = self.o.valid
        self.m.d.comb += self.i.ready.eq(1)


class DeshaperEngine(Engine):
    """Turns the rings of a block into its index.

    The beats come in order, each on a clock with `ring_valid` high, with any gaps between them.
    `ring` has only rings of the design. `ring_last` marks a block's last, and is high only with
    `ring_valid`. At least `period - beats` idle clocks follow it. Exactly the latency after it,
    `build` raises `done` for one clock, with `index` and `invalid`, all from registers.

    Attributes:
        ends_early: Whether `ring_last` may also come after fewer beats, and leaves no trace then.
    """

    ends_early = False

    def __init__(self, context: Context, name: str = "engine") -> None:
        design = widest(context.design)
        job = "Turns a block's rings into its index, or flags them."
        self.index_bits = design.index_bits
        self.ring_bits = design.leaf.code_bits
        fields = {"ring": _beat_bits(context), "last": 1, **mode_field(context)}
        rings = stream_of(fields, always_ready=True)
        super().__init__(context, job, rings, {"index": self.index_bits, "invalid": 1}, name)
        self.ring = self.i.payload.ring
        self.ring_last = self.i.payload.last
        self.ring_valid = self.i.valid
        self.done = self.o.valid
        self.index = Signal(self.index_bits, reset_less=True)
        self.invalid = Signal()
        self.m.d.comb += self.o.payload.eq(Cat(self.index, self.invalid))


class _RingCore(BlockCore):
    def __init__(self, context: Context, direction: Direction, engine: Engine) -> None:
        super().__init__(context, direction)
        self.design = widest(context.design)
        self.engine = engine
        self.tier = Tier(self.design.leaf, 0, self.design.symbols, self.design.index_bits)
        self.width = context.architecture.symbols_per_clock
        self.point_map = self.design.table_sets()[-1]

    def copies(self, table_set: str) -> int:
        """The stages of a wide core share out the trellis, but each symbol has a point map."""
        _ = self.timing  # A team counts its members as it is built.
        return self.width if table_set == self.point_map.name else self.engine.members

    def _pause(self, begins: Value, clocks: int) -> Signal:
        """Return a flag that is low for `clocks` moving clocks after each with `begins` high."""
        rested = Signal(init=1)
        left = Signal(range(clocks + 1))
        if clocks:
            with self.m.If(self.enable):
                self.m.d.sync += left.eq(Mux(rested, clocks, left - 1))
                self.m.d.sync += rested.eq(Mux(rested, ~begins, left == 1))
        return rested

    def _bypass(self, fields: Mapping[str, Value], push: Value, pop: Value, period: int) -> Any:
        """Keep the fields while their block is in the engine, and return those of the oldest.

        `period` is the fewest clocks from one block to the next.
        """
        assert self.engine.timing.period >= self.beats
        widths = {key: len(value) for key, value in fields.items()}
        queue = self.place("bypass", Queue(widths, self.engine.timing.latency // period + 1))
        self.m.d.comb += queue.i.payload.eq(Cat(fields.values()))
        self.m.d.comb += queue.o.ready.eq(pop & self.enable)
        self.m.d.comb += queue.i.valid.eq(push & self.enable)
        return queue.o.payload


class _RingShaper(_RingCore):
    @property
    def spacing(self) -> int:
        engine = self.engine.prototype
        _ = self.timing
        assert isinstance(engine, ShaperEngine)
        return engine.spacing

    def build(self) -> Timing:
        m = self.m
        i = self.i
        pipe = self.pipe
        design = self.design
        engine = self.place("engine", self.engine, en=self.enable)
        inner = design.bits - design.index_bits
        start = self.wire("start", i.valid & i.ready)
        rested = self._pause(start, engine.timing.period - 1)
        index = i.payload.data[inner:]
        given = mode_of(i)
        if len(given):
            sizes = self.context.design.sizes(design.index_bits)
            index = choice(given.value, sizes, lambda n: i.payload.data[inner : inner + n])
            m.d.comb += engine.i.payload.mode.eq(known(pipe, given)[0].value)
        m.d.comb += engine.i.payload.index.eq(index)
        m.d.comb += engine.i.valid.eq(i.valid & rested)
        m.d.comb += i.ready.eq(self.enable & rested & engine.i.ready)

        arrives = engine.o.valid
        counter = count_beats(self, "symbol", arrives & self.enable, self.beats)
        is_first = self.wire("is_first", counter.digits[0] == 0)
        rest = {"last": i.payload.last, "labels": i.payload.data[:inner]}
        rest |= dict.fromkeys(mode_field(self.context), given.value)
        waiting = self._bypass(rest, start, arrives & is_first, engine.timing.period)
        marked = Signal(reset_less=True)
        labels = Signal(inner, reset_less=True)
        with m.If(arrives & self.enable):
            m.d.sync += labels.eq(Mux(is_first, waiting.labels, labels << inner // self.beats))
            m.d.sync += marked.eq(Mux(is_first, waiting.last, marked))

        rings = pipe.register(Timed("ring", engine.o.payload.ring)).split(self.width)
        words = Timed("label", labels[inner - inner // self.beats :], 1).split(self.width)[::-1]
        flags = Timed("marked", marked, 1), Timed("at_end", counter.at_end())
        last = pipe.step("last", 1, Value.__and__, *flags)
        inputs = [{"partition": x, "word": y} for x, y in zip(rings, words, strict=True)]
        nodes = place_nodes(pipe, self.tier, self.point_map.rom, ShaperNodes, inputs)
        point = pipe.join("point", *(node["point"] for node in nodes))
        number = NOTHING
        if len(given):
            mode = Signal(len(given), reset_less=True)
            m.d.sync += mode.eq(Mux(arrives & is_first & self.enable, waiting.mode, mode))
            number = Timed("mode", mode, 1)
            if len(unknown := known(pipe, number)[1]):
                point = pipe.step("sent", 1, zero_if, unknown, point)
        valid = Timed("valid", arrives, reset=True)
        stage = self.send(self.o, valid, point, last, *passed_on(number))
        return Timing(engine.timing.latency + stage, engine.timing.period)


class _RingDeshaper(_RingCore):
    engine: DeshaperEngine

    @property
    def fills(self) -> bool:
        return self.resyncs and not self.engine.ends_early

    def _take(self) -> tuple[Signal, Signal, Value, dict[str, Timed]]:
        """Drive `i.ready`, and return the current beat.

        That is whether there is one, whether it closes a block, its lanes, and its flags by name.
        """
        i = self.i
        closes = Signal(name="closes")
        may_move = self.enable & self._pause(closes, self.engine.timing.period - self.beats)
        lanes = i.payload.points.as_value()
        last = i.payload.last
        if self.fills:
            padder = BlockPadder(self, i, may_move, self.beats)
            self.m.d.comb += closes.eq(padder.moves & padder.at_end)
            flags = {"last": Timed("marked", padder.filling | last)}
            flags["cut"] = Timed("filling", padder.filling)
            return padder.moves, closes, zero_if(padder.filling, lanes), flags
        self.m.d.comb += i.ready.eq(may_move)
        taken = self.wire("taken", i.valid & i.ready)
        restart = last if self.resyncs else None
        at_end = count_beats(self, "symbol", taken, self.beats, restart=restart).at_end()
        self.m.d.comb += closes.eq(taken & (at_end | last if self.resyncs else at_end))
        cut = {"cut": Timed("early", last & ~at_end)} if self.resyncs else {}
        return taken, closes, lanes, {"last": Timed("marked", last), **cut}

    def _unmapped(self, lanes: Timed) -> list[Timed]:
        """Return a beat's rings, its labels, and whether any point is outside the point map.

        All come from registers of one stage. The first symbol's label is in the highest bits.
        """
        pipe = self.pipe
        inputs = [{"point": each} for each in lanes.split(self.width)]
        nodes = place_nodes(pipe, self.tier, self.point_map.inverse, DeshaperNodes, inputs)
        rings = pipe.join("partition", *(node["partition"] for node in nodes))
        labels = pipe.join("data", *(node["data"] for node in nodes[::-1]))
        outside = any_of(pipe, "invalid", *(node["invalid"] for node in nodes))
        stage, _ = pipe.reach(0, rings, labels, outside)
        return [pipe.at(x, stage + 1) for x in (rings, labels, outside)]

    def build(self) -> Timing:
        m = self.m
        pipe = self.pipe
        latency, period = self.engine.timing
        taken, closes, given, flags = self._take()
        ring, label, outside = self._unmapped(Timed("point", given))
        stage = ring.stage
        valid, ends = (pipe.at(Timed(x.name, x, reset=True), stage) for x in (taken, closes))
        engine = self.place("engine", self.engine, en=self.enable)
        number = from_first_beat(self, mode_of(self.i), taken, closes)
        mode, unknown = known(pipe, number)
        m.d.comb += engine.i.payload.eq(Cat(ring.value, ends.value, pipe.at(mode, stage).value))
        if len(unknown):
            flags["cut"] = any_of(pipe, "lost", flags.get("cut", NOTHING), unknown)
        m.d.comb += engine.i.valid.eq(valid.value)

        rest = {}
        for name, flag in (flags | {"outside": outside}).items():
            flagged = pipe.step(f"{name}_now", 0, Value.__and__, flag, valid)
            rest[name] = seen_in_block(pipe, name, flagged, ends).value
        rest["labels"] = Cat(x.value for x in gather(pipe, "label", label, valid, self.beats)[::-1])
        rest |= dict.fromkeys(mode_field(self.context), pipe.at(number, stage).value)
        least = 1 if self.resyncs and not self.fills else period
        waiting = self._bypass(rest, ends.value, engine.o.valid, least)
        index = engine.o.payload.index
        if self.context.link.keeps_invalid and not self.design.salvages_index:
            index = zero_if(engine.o.payload.invalid, index)
        data = Timed("data", Cat(waiting.labels, index), 0, 2)
        faults = Timed("faults", Cat(waiting.outside, engine.o.payload.invalid), 0, 2)
        done = Timed("done", engine.o.valid, reset=True)
        last = Timed("last", waiting.last)
        cut = Timed("cut", waiting.cut, 0, 2) if "cut" in flags else NOTHING
        number = Timed("mode", waiting.mode, 0, 2) if len(number) else NOTHING
        output_stage = self.finish(done, data, last, any_of(pipe, "invalid", faults), cut, number)
        return Timing(self.beats - 1 + stage + latency + output_stage, period)


@dataclass
class RingScheme:
    """The hardware of an exact scheme, given its two engines."""

    shaper: Callable[[Context], ShaperEngine]
    deshaper: Callable[[Context], DeshaperEngine]
    provable = False
    whole_blocks = True
    has_slots = False
    is_slow = False

    def widths(self, design: Design) -> list[int]:
        return [1]

    def core(self, context: Context, direction: Direction) -> Core:
        if direction == "shaper":
            return _RingShaper(context, direction, self.shaper(context))
        return _RingDeshaper(context, direction, self.deshaper(context))
