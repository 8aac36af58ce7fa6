"""A fixed schedule: some rounds, each of the same number of ticks."""

from amaranth.hdl import Mux, Signal, Value

from shellmap_hw.lib.unit import Unit


class Schedule:
    """Its signals can be used at once; `run` then says how long a round turned out to be.

    Attributes:
        round: Counts down to 0, and rests at the first.
        last: Set on the last tick of each round.
        done: Set on the last tick of the last round.
    """

    def __init__(self, unit: Unit, name: str, rounds: int) -> None:
        self.m, self.name, self.rounds = unit.m, name, rounds
        self.running, self.last = Signal(name=f"{name}_running"), Signal(name=f"{name}_last")
        self.round = Signal(range(max(rounds, 2)), init=rounds - 1, name=f"{name}_round")
        self.done = unit.wire(f"{name}_done", self.last & (self.round == 0))
        self._spans: list[tuple[Signal, int, int]] = []

    def during(self, name: str, first: int, ticks: int = 1) -> Signal:
        """A register that is set for some ticks of each round, from tick 1 at the earliest."""
        flag = Signal(name=name)
        self._spans.append((flag, first, ticks))
        return flag

    def run(self, start: Value, ticks: int) -> None:
        """Tick 0 follows the clock with `start` set, which may be the one with `done` set."""
        m, tick = self.m, Signal(range(ticks), name=f"{self.name}_tick")
        m.d.sync += self.running.eq(start | self.running & ~self.done)
        m.d.sync += tick.eq(Mux(self.running & ~self.last, tick + 1, 0))
        with m.If(self.last):
            m.d.sync += self.round.eq(Mux(self.done, self.rounds - 1, self.round - 1))
        for flag, first, length in [*self._spans, (self.last, ticks - 1, 1)]:
            assert first >= 1 and first + length <= ticks
            stays = flag & (tick != first + length - 1)
            m.d.sync += flag.eq(self.running & (tick == first - 1) | stays)
