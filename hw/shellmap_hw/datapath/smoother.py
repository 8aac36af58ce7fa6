"""A FIFO between two stages, so that a pause of one does not hold up the other."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Cat, Signal, Value
from amaranth.lib.data import ArrayLayout

from shellmap_hw.lib.buffers import Fifo
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context


class Smoother(Core):
    """Holds `depth` beats. The first waits `delay` clocks, so that the others have a head start.

    Args:
        restarts: The wait comes again whenever it is empty after a beat with `last`.
        lane_bits: If the first field is lanes, how many low bits of each count.

    Ports:
        i: In, with these `fields`.
        o: Out, with the same fields.
    """

    def __init__(
        self,
        context: Context,
        fields: Mapping[str, Any],
        depth: int,
        delay: int = 0,
        restarts: bool = False,
        lane_bits: int = 0,
    ) -> None:
        self.depth = depth
        self.delay = delay
        self.restarts = restarts
        self.lane_bits = lane_bits
        job = "Holds a few beats, so that the stages on either side may pause at different times."
        super().__init__(context, job, {"i": fields}, {"o": fields})

    def _given(self) -> dict[str, Value]:
        """Return the fields of `i`, without the bits that do not count."""
        given = {}
        for key, shape in self.i.payload.shape().members.items():
            given[key] = Value.cast(self.i.payload[key])
            if isinstance(shape, ArrayLayout):
                lanes = self.split("lanes", given[key], shape.length)
                given[key] = Cat(lane[: self.lane_bits] for lane in lanes)
        return given

    def _is_open(self, waiting: Any) -> Value:
        """Return whether the wait is over."""
        m = self.m
        counts = Signal(name="counts")
        restart = Signal(name="restart")
        is_open = BeatCounter(self, "waited", counts, self.delay + 1).is_last
        m.d.comb += counts.eq(waiting.valid & ~is_open | restart)
        if self.restarts:
            has_ended = register("has_ended", "The latest beat that went out had last.")
            with m.If(self.wire("gives", waiting.valid & waiting.ready)):
                m.d.sync += has_ended.eq(waiting.payload.last)
            m.d.comb += restart.eq(is_open & has_ended & ~waiting.valid)
        return is_open

    def build(self) -> Timing:
        m = self.m
        given = self._given()
        fifo = self.place("fifo", Fifo({key: len(x) for key, x in given.items()}, self.depth))
        m.d.comb += fifo.i.payload.eq(Cat(given.values()))
        m.d.comb += fifo.i.valid.eq(self.i.valid)
        m.d.comb += self.i.ready.eq(fifo.i.ready)
        may_give = self.enable & self._is_open(fifo.o) if self.delay else self.enable
        m.d.comb += fifo.o.ready.eq(self.wire("may_give", may_give))
        valid = Timed("valid", self.wire("leaves", fifo.o.valid & fifo.o.ready), reset=True)
        fields = (Timed(key, fifo.o.payload[key], 0, self.pipe.budget) for key in given)
        return Timing(1 + self.delay + self.send(self.o, valid, *fields), 1)
