"""Logic between streams, and stalling, solved once."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib import data, stream

from shellmap_hw.top.toplevel import Part

from .pipeline import NOTHING, Pipeline, Timed
from .unit import Context, Unit


class StreamCore(Unit):
    """A core with Amaranth streams, which all its logic serves in step.

    Attributes:
        latency: Clocks from the first beat in to the first beat out, without stalls.
        cycles_per_block: The most clocks from one block to the next, without stalls.
        copies: How many of each stage's logic there are, by the stage's name.
        enable: High on the clocks when the core moves on. It comes from the outputs' flip-flops.
    """

    latency: int
    cycles_per_block: int

    def __init__(
        self,
        name: str,
        context: Context,
        sources: Mapping[str, Mapping[str, int]],
        sinks: Mapping[str, Mapping[str, int]],
    ) -> None:
        super().__init__(name, reset=True)
        self.context = context
        self.copies: dict[str, int] = {}
        self.streams: dict[str, Any] = {}
        for key, fields in (*sources.items(), *sinks.items()):
            signature = stream.Signature(data.StructLayout(dict(fields)))
            port = self.streams[key] = (signature.flip() if key in sources else signature).create(
                path=(key,)
            )
            forward = self.inputs if key in sources else self.outputs
            forward |= {f"{key}_payload": port.payload.as_value(), f"{key}_valid": port.valid}
        for key, port in self.streams.items():
            (self.outputs if key in sources else self.inputs)[f"{key}_ready"] = port.ready
        self.enable = Signal(name="enable") if context.options.back_pressure else Const(1, 1)
        self._rooms = dict.fromkeys(sinks, self.enable)
        if len(sinks) > 1 and context.options.back_pressure:
            self._rooms = {key: Signal(name=f"{key}_room") for key in sinks}
            self.m.d.comb += self.enable.eq(Cat(self._rooms.values()).all())
        self.pipe = Pipeline(self, context, self.enable)

    def take_together(self, *sources: str) -> tuple[Value, list[Any]]:
        """Take one beat from each of the inputs at once. Returns (valid, each input's payload).

        A beat that comes before its partners waits in a register, so that no input's `ready`
        depends on another's `valid`.
        """
        m, streams = self.m, [self.streams[source] for source in sources]
        if len(streams) == 1:
            m.d.comb += streams[0].ready.eq(self.enable)
            return streams[0].valid & self.enable, [streams[0].payload]
        waits = [Signal(name=f"{source}_waits") for source in sources]
        present = [waiting | i.valid for waiting, i in zip(waits, streams, strict=True)]
        complete = self.wire("complete", Cat(present).all() & self.enable)
        payloads = []
        for source, i, waiting, is_present in zip(sources, streams, waits, present, strict=True):
            offered = i.payload.as_value()
            early = Signal(len(offered), name=f"{source}_early", reset_less=True)
            beat = self.wire(f"{source}_beat", Mux(waiting, early, offered))
            m.d.comb += i.ready.eq(self.enable & ~waiting)
            m.d.sync += early.eq(beat)
            m.d.sync += waiting.eq(Mux(self.enable, is_present & ~complete, waiting))
            payloads.append(i.payload.shape()(beat))
        return complete, payloads

    def send(self, sink: str, valid: Timed, *fields: Timed) -> int:
        """Drive an output from the end of the pipeline. Returns the stage at which the output is.

        The output register loads only valid beats, so an X in the pipeline's idle slots never
        shows. One more register catches the beat that is under way when the output stalls, so that
        `enable` comes from a flip-flop, and no path leads from one `ready` to another.
        """
        m, o, room = self.m, self.streams[sink], self._rooms[sink]
        (arrives, *values), stage, _ = self.pipe.align(2, valid, *fields)
        beat = self.wire("beat", Cat(values))
        assert len(beat) == len(o.payload.as_value())
        held = Signal(len(beat), name="held")  # Its reset keeps the port from showing X.
        m.d.comb += o.payload.as_value().eq(held)
        if not self.context.options.back_pressure:
            m.d.sync += [o.valid.eq(arrives), held.eq(Mux(arrives, beat, held))]
            return stage + 1
        spare, full = Signal(len(beat), name="spare", reset_less=True), Signal(name="full")
        # While the core is held up, the pipeline's last beat must not count as a new one. Behind a
        # register, with one output, that happens only while `full` is set anyway.
        is_new = arrives if stage and room is self.enable else arrives & self.enable
        waiting = self.wire("waiting", full | is_new)
        free = self.wire("free", o.ready | ~o.valid)
        m.d.sync += [
            spare.eq(Mux(room, beat, spare)),
            held.eq(Mux(waiting & free, Mux(full, spare, beat), held)),
            o.valid.eq(waiting | ~free),
            full.eq(waiting & ~free),
            room.eq(~waiting | free),
        ]
        return stage + 1


class PartCore(StreamCore):
    """A core whose streams are its part's own, with the fields of a `Beat`."""

    def __init__(self, name: str, context: Context, part: Part) -> None:
        sides = ({each.name: each.fields for each in side} for side in (part.inputs, part.outputs))
        super().__init__(name, context, *sides)


class Core(StreamCore):
    """A shaper or a deshaper of whole blocks, between two streams, `i` and `o`.

    Data is a whole block to a beat, with the stream's first bit highest. Symbols are
    `symbols_per_clock` to a beat, the first coordinate lowest: as narrow as the constellation
    allows from a shaper, and in whole lanes into a deshaper, which has to judge every bit.
    """

    def __init__(self, name: str, context: Context) -> None:
        points = context.design.constellation
        self.lanes = context.options.symbols_per_clock * points.dimensions
        self.beats = context.design.symbols // context.options.symbols_per_clock
        if context.part != "deshaper":
            source = {"data": context.design.bits, "last": 1}
            sink = {"data": self.lanes * points.coordinate_bits, "last": 1, "invalid": 0}
        else:
            source = {"data": self.lanes * points.lane_bits, "last": 1}
            sink = {"data": context.design.bits, "last": 1, "invalid": 1}
        super().__init__(name, context, {"i": source}, {"o": sink})
        self.i, self.o = self.streams.values()

    def finish(self, valid: Timed, result: Timed, last: Timed, invalid: Timed = NOTHING) -> int:
        """`send` to `o`, with zeros for the data of an invalid block."""
        if self.context.part == "deshaper":
            invalid = invalid if len(invalid) else Timed("invalid", Const(0, 1))
            # Directly before a register, this is a flip-flop's own reset and needs no logic.
            result = self.pipe.step("cleared", 3, lambda x, bad: Mux(bad, 0, x), result, invalid)
        return self.send("o", valid, result, last, invalid)
