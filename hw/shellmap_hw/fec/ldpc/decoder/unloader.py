# amaranth: UnusedElaboratable=no
"""The unit that sends a decoded message on, while the engine works on the next codeword."""

from typing import NamedTuple

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib.wiring import In, Out

from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import select, zero_if
from shellmap_hw.lib.memories import memory_of, write_to
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context, Unit, stream_of

from .sizes import STATUS, Sizes
from .walker import Walker

#: A word's bit is picked in two clocks, the first of which picks among so many.
_GROUP_BITS = 3


class UnloaderTiming(NamedTuple):
    """An unloader's timing, in clocks from its first word in, if `o` never stalls.

    Attributes:
        latency: Until its first beat is on `o`.
        busy: Until it is free again.
    """

    latency: int
    busy: int


def result_fields(sizes: Sizes) -> dict[str, int]:
    """Return the fields of the stream out of an unloader."""
    return {"data": sizes.ports.bits, "last": 1, "status": STATUS.size + sizes.ports.mode_bits}


class Unloader(Unit[UnloaderTiming]):
    """Takes a message's words at once, and gathers its bits into beats, one bit on each clock.

    Ports:
        i, status: In, from an `Engine`.
        is_free: Out (1). It has room for a message. That is so until the first word has come.
        o: Out. `data` (the first bit lowest, and zeros after the last), `last` (1) and `status`.
            All its registers stand still while `ready` is low.
    """

    def __init__(self, context: Context, sizes: Sizes) -> None:
        self.context = context
        self.sizes = sizes
        fields = result_fields(sizes)
        ports = {
            "i": In(stream_of({"bits": sizes.lanes}, always_ready=True)),
            "status": In(fields["status"]),
            "is_free": Out(1),
            "o": Out(stream_of(fields)),
        }
        job = "Keeps a decoded message, and gives its bits in their order."
        super().__init__("unloader", job, ports, context)

    def build(self) -> UnloaderTiming:
        m = self.m
        i = self.i
        o = self.o
        sizes = self.sizes
        order = sizes.order
        width = sizes.ports.bits
        pipe = Pipeline(self, self.context, o.ready)
        memory = memory_of(sizes.lanes, order.message_words)
        m.submodules.words = memory
        writer = BeatCounter(self, "word", i.valid, order.message_words)
        write_to(m, memory, writer.number, i.payload.bits, i.valid)

        is_reading = register("is_reading", "The message's bits are being read.")
        is_busy = register("is_busy", "The memory holds some of a message.")
        steps = self.wire("steps", is_reading & o.ready)
        counter = BeatCounter(self, "bit", steps, sizes.output_beats * width)
        in_beat = BeatCounter(self, "beat_bit", steps, width)
        ends = self.wire("ends", steps & counter.is_last)
        m.d.sync += is_reading.eq(i.valid & writer.is_last | is_reading & ~ends)
        m.d.sync += is_busy.eq(i.valid | is_busy & ~ends)
        m.d.comb += self.is_free.eq(~is_busy)
        walker = Walker(self, order, [0], steps, counter.is_last)
        read = memory.read_port()
        m.d.comb += read.addr.eq(walker.word)
        m.d.comb += read.en.eq(o.ready)

        word = pipe.register(Timed("word", read.data, 1))
        lane = Timed("lane", walker.lane)
        bits = [word[k] for k in range(sizes.lanes)]
        size = 1 << _GROUP_BITS
        groups = (bits[at : at + size] for at in range(0, len(bits), size))
        picks = [select(pipe, f"pick{k}", x, lane[:_GROUP_BITS]) for k, x in enumerate(groups)]
        bit = select(pipe, "bit", picks, lane[_GROUP_BITS:])
        is_spare = Timed("is_spare", ~counter.before(sizes.code.message_bits))
        bit = pipe.step("message_bit", 1, zero_if, is_spare, bit)

        beat = register("beat", "The latest bits, with the first lowest.", width, reset_less=True)
        m.d.sync += beat.eq(Mux(o.ready, Cat(beat[1:], bit.value), beat))
        stage = bit.stage + 1
        is_whole = Signal(name="is_whole")
        m.d.comb += is_whole.eq(is_reading & in_beat.is_last)
        m.d.comb += o.valid.eq(pipe.at(Timed("is_whole", is_whole, reset=True), stage).value)
        m.d.comb += o.payload.data.eq(beat)
        m.d.comb += o.payload.last.eq(pipe.at(Timed("last", counter.is_last), stage).value)
        m.d.comb += o.payload.status.eq(pipe.at(Timed("status", self.status), stage).value)
        filling = order.message_words
        return UnloaderTiming(filling + width - 1 + stage, filling + counter.count)
