"""Several engines that take the blocks in turn, where one needs several clocks for a symbol.

A team is itself an engine, whose period is a block's symbols. Its members all keep the same fixed
schedule, so the blocks leave in the order in which they came. They share the core's point map.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from amaranth.hdl import Cat, Mux, Value

from shellmap.model.design import Direction
from shellmap.model.errors import ShellmapError
from shellmap_hw.lib.buffers import Queue
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.turns import in_turn, whose_turn
from shellmap_hw.lib.unit import Context

from .rings import DeshaperEngine, Engine, RingScheme, ShaperEngine

MOST_ENGINES = 64

E = TypeVar("E", bound=Engine)


def _enough(team: Engine, make: Callable[[Context], E]) -> list[E]:
    """Place as many engines in `team` as give it a symbol on every clock, and return them."""
    design = team.context.design
    first = make(team.context)
    team.members = -(-first.timing.period // design.symbols)
    if team.members > MOST_ENGINES:
        raise ShellmapError(
            f"{design.name} needs {team.members} engines for a symbol on every clock, and a core "
            f"has at most {MOST_ENGINES}; use a tree, or give --no-full-rate for a slower line"
        )
    team.job = f"Deals the blocks out to {team.members} engines, and collects their results."
    engines = [first, *(make(team.context) for _ in range(team.members - 1))]
    return [team.place(f"engine{k}", engine, en=team.en) for k, engine in enumerate(engines)]


def _to_one(team: Engine, name: str, holds: str, flag: Value, turn: Value) -> Value:
    """Return a bit for each engine. That of the one whose turn it is has `flag`, a clock later."""
    flags = register(name, holds, len(turn))
    team.m.d.sync += flags.eq(Mux(flag, turn, 0))
    return flags


class ShaperTeam(ShaperEngine):
    """Each engine's rings wait in a queue until its block is whole, and then leave back to back."""

    def __init__(self, context: Context, make: Callable[[Context], ShaperEngine]) -> None:
        super().__init__(context, "engines")
        self._make = make

    def build(self) -> Timing:
        m = self.m
        symbols = self.context.design.symbols
        engines = _enough(self, self._make)
        turn = in_turn(self, "turn", "The engine for the next block.", len(engines), self.start)
        starts = _to_one(self, "starts", "The engine that begins a block.", self.start, turn)
        index = register("index", "That block's index.", self.index_bits, reset_less=True)
        m.d.sync += index.eq(self.index)
        for engine, start in zip(engines, starts, strict=True):
            m.d.comb += [engine.i.payload.index.eq(index), engine.i.valid.eq(start)]
        self._collect(engines, symbols)
        last_ring = engines[0].timing.latency + (symbols - 1) * engines[0].spacing
        return Timing(1 + last_ring + 2, symbols)

    def _collect(self, engines: Sequence[ShaperEngine], symbols: int) -> None:
        """Give each block's first ring two clocks after its engine gave the last."""
        m = self.m
        sender = register("sender", "The engine whose block is leaving.", len(engines))
        sends = self.wire("sends", sender.any())
        rings = []
        finishes = []
        for k, engine in enumerate(engines):
            queue = Queue({"ring": self.ring_bits}, symbols, stalls=True)
            self.place(f"rings{k}", queue, en=self.en)
            m.d.comb += [queue.i.payload.eq(engine.ring), queue.i.valid.eq(engine.ring_valid)]
            m.d.comb += queue.o.ready.eq(sender[k])
            rings.append(queue.o.payload.ring)
            found = BeatCounter(self, f"found{k}", engine.ring_valid, symbols)
            finishes.append(engine.ring_valid & found.is_last)
        finished = self.wire("finished", Cat(finishes))
        sent = BeatCounter(self, "sent", sends, symbols)
        m.d.sync += sender.eq(finished | Mux(sent.is_last, 0, sender))
        m.d.sync += [self.ring.eq(whose_turn(sender, rings)), self.ring_valid.eq(sends)]


class DeshaperTeam(DeshaperEngine):
    """An engine takes a whole block at once, and works on it while the others take theirs."""

    def __init__(self, context: Context, make: Callable[[Context], DeshaperEngine]) -> None:
        super().__init__(context, "engines")
        self._make = make

    def build(self) -> Timing:
        m = self.m
        engines = _enough(self, self._make)
        turn = in_turn(self, "turn", "The engine for this block.", len(engines), self.ring_last)
        takers = _to_one(self, "takers", "The engine that takes a ring.", self.ring_valid, turn)
        closers = _to_one(self, "closers", "The engine whose block ends.", self.ring_last, turn)
        ring = register("ring", "The ring that is being taken.", self.ring_bits, reset_less=True)
        m.d.sync += ring.eq(self.ring)
        for engine, takes, closes in zip(engines, takers, closers, strict=True):
            m.d.comb += [engine.ring.eq(ring), engine.ring_valid.eq(takes)]
            m.d.comb += engine.ring_last.eq(closes)

        finished = self.wire("finished", Cat(engine.done for engine in engines))
        results = [engine.o.payload.as_value() for engine in engines]
        result = self.wire("result", whose_turn(finished, results))
        m.d.sync += [Cat(self.index, self.invalid).eq(result), self.done.eq(finished.any())]
        return Timing(1 + engines[0].timing.latency + 1, self.context.design.symbols)


class SlowScheme(RingScheme):
    """An exact scheme whose cores have a team of engines if the architecture has `full_rate`."""

    is_slow = True

    def core(self, context: Context, direction: Direction) -> Core:
        if not context.architecture.full_rate:
            return super().core(context, direction)
        teams = RingScheme(
            lambda context: ShaperTeam(context, self.shaper),
            lambda context: DeshaperTeam(context, self.deshaper),
        )
        return teams.core(context, direction)
