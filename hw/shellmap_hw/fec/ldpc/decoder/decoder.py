"""The whole decoder, which deals the codewords out to its cores and collects their results."""

import math
from fractions import Fraction
from typing import Any

from amaranth.hdl import Cat, Signal, signed
from amaranth.lib.data import ArrayLayout

from shellmap_hw.lib.buffers import DeepFifo
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.modes import from_first_beat, mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.turns import in_turn, whose_turn
from shellmap_hw.lib.unit import Context, connect

from .engine import Engine
from .loader import Loader, beat_fields
from .sizes import STATUS, Sizes
from .unloader import Unloader, result_fields

#: A FIFO has so many beats more than the rates call for, since both its sides move in steps.
_SPARE_BEATS = 4


class LdpcDecoder(Core):
    """Decodes codewords, and gives their messages in the same order.

    Its timing is for codewords that take the most iterations. Its period is a mean over as many
    codewords as it has cores.

    Args:
        reports: Whether `o` has a `status`.

    Ports:
        i: In. `points` (an LLR in each signed lane of 8 bits), `last` (1, which drops a codeword
            that it cuts short) and a family's `mode`, which is read on a codeword's first beat.
        o: Out. `data` (the first bit lowest), `last` (1, on a message's last beat), `status` (a
            struct of `failed` and `iterations`) and a family's `mode`.
    """

    def __init__(self, context: Context, sizes: Sizes, reports: bool = True) -> None:
        self.sizes = sizes
        ports = sizes.ports
        mode = {"mode": ports.mode_bits} if ports.mode_bits else {}
        status = {"status": STATUS} if reports else {}
        i = {"points": ArrayLayout(signed(8), ports.llrs), "last": 1, **mode}
        o = {"data": ports.bits, "last": 1, **status, **mode}
        job = f"Decodes {sizes.code.title}, in at most {sizes.model.iterations} iterations."
        super().__init__(context, job, {"i": i}, {"o": o})
        self._reports = reports
        self._cores = [
            (Loader(context, sizes), Engine(context, sizes), Unloader(context, sizes))
            for _ in range(sizes.plan.cores)
        ]

    @property
    def _working(self) -> int:
        """The clocks from the start of a loader's handing over to that of the result."""
        loader, engine, _ = self._cores[0]
        model = self.sizes.model
        handing = loader.timing.handing + self.sizes.order.words - 1
        return handing + engine.timing.working + (model.iterations - 1) * model.schedule.clocks

    @property
    def period(self) -> int:
        """The mean clocks from one codeword to the next, which a core's slowest unit decides."""
        loader, engine, unloader = self._cores[0]
        loading = loader.timing.resting + loader.timing.filling
        unloading = engine.timing.giving + unloader.timing.busy
        shared = -(-max(loading, self._working + 1, unloading) // len(self._cores))
        return max(shared, self.sizes.input_beats, self.sizes.output_beats)

    def _input_depth(self) -> int:
        """Return the beats that a FIFO must hold, so that an even input at that rate never waits.

        One core takes no LLR while it fills holes and hands over. One of several gets its whole
        codeword sooner than it can take it.
        """
        sizes = self.sizes
        if len(self._cores) > 1:
            return sizes.input_beats + _SPARE_BEATS
        timing = self._cores[0][0].timing
        pause = timing.resting + timing.filling - sizes.code.sent_bits
        pace = Fraction(sizes.input_beats, self.period)
        return math.ceil(pause * pace) + _SPARE_BEATS

    def build(self) -> Timing:
        m = self.m
        sizes = self.sizes
        inputs = []
        outputs: list[Any] = []
        for k, (loader, engine, unloader) in enumerate(self._cores):
            fifo = self.place(f"llrs{k}", DeepFifo("llrs", beat_fields(sizes), self._input_depth()))
            self.place(f"loader{k}", loader, is_wanted=engine.is_empty)
            self.place(f"engine{k}", engine, may_give=unloader.is_free)
            self.place(f"unloader{k}", unloader, status=engine.status)
            for source, sink in ((fifo, loader), (loader, engine), (engine, unloader)):
                m.d.comb += sink.i.payload.eq(source.o.payload)
                m.d.comb += sink.i.valid.eq(source.o.valid)
            m.d.comb += fifo.o.ready.eq(loader.i.ready)
            inputs.append(fifo.i)
            outputs.append(unloader.o)
            if len(self._cores) > 1:  # Its results must wait for those of the others.
                results = DeepFifo("results", result_fields(sizes), sizes.output_beats)
                connect(m, unloader.o, self.place(f"results{k}", results).i)
                outputs[-1] = results.o
        self._deal(inputs)
        collecting = self._collect(outputs)

        loader, engine, unloader = self._cores[0]
        fifos = DeepFifo.LATENCY * (2 if len(self._cores) > 1 else 1)
        giving = engine.timing.giving + unloader.timing.latency + collecting
        latency = fifos + loader.timing.filling + self._working + giving
        return Timing(latency, self.period)

    def _deal(self, fifos: list[Any]) -> None:
        m = self.m
        i = self.i
        ports = self.sizes.ports
        is_awake = register("is_awake", "The reset is over.")
        m.d.sync += is_awake.eq(1)
        takes = self.wire("takes", i.valid & i.ready)
        counter = BeatCounter(self, "beat", takes, self.sizes.input_beats, i.payload.last)
        completes = self.wire("completes", takes & counter.is_last)
        turn = in_turn(
            self, "input_turn", "The core that gets this codeword.", len(fifos), completes
        )
        has_room = self.wire("has_room", (turn & Cat(fifo.ready for fifo in fifos)).any())
        m.d.comb += i.ready.eq(self.wire("ready", is_awake & has_room))
        llrs = self.split("lanes", i.payload.points, ports.llrs)
        is_cut = self.wire("is_cut", i.payload.last & ~counter.is_last)
        mode = from_first_beat(self, mode_of(i)[: ports.mode_bits], takes, counter.wraps)
        beat = self.wire("beat", Cat(*(llr[: ports.llr_bits] for llr in llrs), is_cut, mode.value))
        for k, fifo in enumerate(fifos):
            m.d.comb += fifo.payload.eq(beat)
            m.d.comb += fifo.valid.eq(i.valid & is_awake & turn[k])

    def _collect(self, results: list[Any]) -> int:
        """Send each core's message in turn, and return the clocks that it adds."""
        m = self.m
        ends = Signal(name="ends_message")
        turn = in_turn(self, "output_turn", "The core whose message is next.", len(results), ends)
        for k, result in enumerate(results):
            m.d.comb += result.ready.eq(self.enable & turn[k])
        beat = whose_turn(turn, [Cat(result.payload, result.valid) for result in results])
        widths = 1, self.sizes.ports.mode_bits, STATUS.size, 1, self.sizes.ports.bits
        chosen = Timed("result", self.wire("result", beat), 0, 2)
        valid, mode, status, last, data = chosen.fields(widths)
        m.d.comb += ends.eq(self.enable & valid.value & last.value)
        reported = [status] if self._reports else []
        gives = Timed("gives", valid.value, 0, 2, reset=True)
        return self.send(self.o, gives, data, last, *reported, *passed_on(mode))
