# amaranth: UnusedElaboratable=no
"""Small components that hold beats of a stream."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .memories import memory_of, write_to
from .registers import register
from .unit import Unit, stream_of


class OutputBuffer(Unit[None]):
    """A skid buffer: `o` is `i` one clock later, and `i.ready` comes from a flip-flop.

    When `o` stalls, a spare register catches the beat that is under way. The output register loads
    only valid beats, so the undefined data of a pipeline's idle slots never shows. Without
    `back_pressure` this is a plain register.

    Ports:
        i: In, with these `fields`. Its `valid` must be low on the first clock after a reset.
        o: Out, with the same fields.
    """

    def __init__(self, fields: Mapping[str, Any], back_pressure: bool) -> None:
        self.back_pressure = back_pressure
        beats = stream_of(fields, always_ready=not back_pressure)
        job = "Registers the output."
        if back_pressure:
            job = "Registers the output, and catches the beat that is under way when it stalls."
        super().__init__("output", job, {"i": In(beats), "o": Out(beats)})

    def build(self) -> None:
        m = self.m
        i = self.i
        o = self.o
        beat = self.wire("beat", i.payload.as_value())
        held = register("held", "The beat on the output.", len(beat))
        m.d.comb += o.payload.eq(held)
        if not self.back_pressure:
            m.d.sync += o.valid.eq(i.valid)
            m.d.sync += held.eq(Mux(i.valid, beat, held))
            return
        spare = register(
            "spare", "The beat that came as the output stalled.", len(beat), reset_less=True
        )
        full = register("full", "The spare register holds a beat.")
        waiting = self.wire("waiting", full | i.valid)
        free = self.wire("free", o.ready | ~o.valid)
        m.d.sync += [
            spare.eq(Mux(i.ready, beat, spare)),
            held.eq(Mux(waiting & free, Mux(full, spare, beat), held)),
            o.valid.eq(waiting | ~free),
            full.eq(waiting & ~free),
            i.ready.eq(~waiting | free),
        ]


class FarBuffer(Unit[None]):
    """Does at its ports what an `OutputBuffer` does, but `o.ready` reaches only three flip-flops.

    A stalled beat moves on to the spare register, and one level of LUTs picks the register for `o`.
    Every enable and select is a flip-flop, so `o.ready` has a whole clock to cross a device. The
    payload is zero while it is not valid, so the registers need no reset either.

    Ports:
        i: In, with these `fields`.
        o: Out, with the same fields, a clock later.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        beats = stream_of(fields)
        job = "Registers the output, and keeps a stalled beat aside."
        super().__init__("output", job, {"i": In(beats), "o": Out(beats)})

    def build(self) -> None:
        m = self.m
        i = self.i
        o = self.o
        beat = self.wire("beat", i.payload.as_value())
        held = register("held", "The latest beat.", len(beat), reset_less=True)
        spare = register(
            "spare", "The beat that stalled, which goes out first.", len(beat), reset_less=True
        )
        has_held = register("has_held", "The latest beat has not gone on.")
        has_spare = register("has_spare", "The spare register holds a beat.")
        will_hold = self.wire("will_hold", Mux(i.ready, i.valid, has_held))
        stalls = self.wire("stalls", o.valid & ~o.ready)
        m.d.comb += o.payload.eq(self.wire("shown", Mux(has_spare, spare, Mux(has_held, held, 0))))
        m.d.sync += [
            held.eq(Mux(i.ready, beat, held)),
            spare.eq(Mux(has_spare, spare, held)),
            has_held.eq(will_hold),
            has_spare.eq(stalls),
            o.valid.eq(will_hold | stalls),
            i.ready.eq(~(will_hold & stalls)),
        ]


class Join(Unit[None]):
    """Pairs the beats of two streams.

    A beat that comes before its partner waits in a register, so that neither input's `ready`
    depends on the other's `valid`.

    Ports:
        a, b: In, with payloads of the layouts `a` and `b`.
        o: Out, on the clock of the later beat. Its fields `a` and `b` are the two payloads.
    """

    def __init__(self, a: Any, b: Any) -> None:
        layouts = {"a": a, "b": b}
        inputs = {name: In(stream_of(layout.members)) for name, layout in layouts.items()}
        job = "Takes a beat from each of two streams, and gives them together."
        super().__init__("join", job, {**inputs, "o": Out(stream_of(layouts))})

    def build(self) -> None:
        m = self.m
        o = self.o
        arrivals = []
        for name, i in (("a", self.a), ("b", self.b)):
            given = i.payload.as_value()
            waits = register(f"{name}_waits", f"A beat of {name} waits for its partner.")
            early = register(
                f"{name}_early", f"The beat of {name} that waits.", len(given), reset_less=True
            )
            is_there = self.wire(f"has_{name}", waits | i.valid)
            arrivals.append(is_there)
            m.d.comb += i.ready.eq(o.ready & ~waits)
            m.d.comb += o.payload[name].eq(self.wire(f"{name}_beat", Mux(waits, early, given)))
            m.d.sync += early.eq(o.payload[name])
            m.d.sync += waits.eq(Mux(o.ready, is_there & ~o.valid, waits))
        m.d.comb += o.valid.eq(self.wire("has_both", Cat(arrivals).all()))


class Queue(Unit[None]):
    """A FIFO without flags, for a fixed schedule that never has more than `depth` beats waiting.

    Ports:
        i: In, with these `fields` and no `ready`.
        o: Out, with the same fields and no `valid`. It has the oldest beat from the clock after
            that went in, and is undefined if none waits.
        en: In (1), only if the queue `stalls`. It stands still while this is low.
    """

    def __init__(self, fields: Mapping[str, Any], depth: int, stalls: bool = False) -> None:
        job = "Keeps what bypasses other logic until that logic has finished with its block."
        ports = {
            "i": In(stream_of(fields, always_ready=True)),
            "o": Out(stream_of(fields, always_valid=True)),
        }
        super().__init__("queue", job, ports | ({"en": In(1)} if stalls else {}))
        self._enable = self.en if stalls else Const(1, 1)
        self.depth = max(1 << (depth - 1).bit_length(), 2)

    def build(self) -> None:
        m = self.m
        i = self.i
        o = self.o
        m.submodules.slots = slots = Memory(shape=i.payload.shape().size, depth=self.depth, init=[])
        head = register("head", "The address of the oldest beat.", range(self.depth))
        tail = register("tail", "The address for the next beat.", range(self.depth))
        takes = self.wire("takes", i.valid & self._enable)
        gives = self.wire("gives", o.ready & self._enable)
        m.d.sync += tail.eq(Mux(takes, tail + 1, tail))
        m.d.sync += head.eq(Mux(gives, head + 1, head))

        write_to(m, slots, tail, i.payload, takes)
        read = slots.read_port(domain="comb")
        m.d.comb += read.addr.eq(head)
        m.d.comb += o.payload.eq(read.data)


class Fifo(Unit[None]):
    """A `Queue` with handshakes on both sides, which holds at least `depth` beats.

    Ports:
        i: In, with these `fields`.
        o: Out, with the same fields, from the clock after a beat went in.
    """

    def __init__(self, fields: Mapping[str, Any], depth: int) -> None:
        beats = stream_of(fields)
        job = "Holds beats until they are wanted."
        super().__init__("fifo", job, {"i": In(beats), "o": Out(beats)})
        self.queue = Queue(fields, depth)

    def build(self) -> None:
        m = self.m
        i = self.i
        o = self.o
        queue = self.place("queue", self.queue)
        count = register("count", "How many beats wait.", range(queue.depth + 1))
        m.d.comb += i.ready.eq(self.wire("has_room", ~count[-1]))
        m.d.comb += queue.i.payload.eq(i.payload)
        m.d.comb += queue.i.valid.eq(self.wire("takes", i.valid & i.ready))
        m.d.comb += o.valid.eq(self.wire("has_beat", count.any()))
        m.d.comb += o.payload.eq(queue.o.payload)
        m.d.comb += queue.o.ready.eq(self.wire("gives", o.valid & o.ready))
        m.d.sync += count.eq(count + queue.i.valid - queue.o.ready)


class DeepFifo(Unit[None]):
    """A FIFO that suits a block RAM, and holds at least `depth` beats.

    Ports:
        i: In, with these `fields`. Its `ready` comes from a flip-flop.
        o: Out, with the same fields, from registers.

    Attributes:
        LATENCY: The clocks from a beat going into the empty FIFO until it is on `o`.
    """

    LATENCY = 3
    #: Up to this depth, a power of two costs no more block RAMs, and its addresses wrap for free.
    _MOST_ROUNDED = 1024

    def __init__(self, name: str, fields: Mapping[str, Any], depth: int) -> None:
        beats = stream_of(fields)
        job = "Holds beats until they are wanted."
        super().__init__(f"{name}_fifo", job, {"i": In(beats), "o": Out(beats)})
        self.depth = max(1 << (depth - 1).bit_length(), 2) if depth <= self._MOST_ROUNDED else depth

    def _address(self, name: str, holds: str, moves: Value) -> Value:
        address = register(name, holds, range(self.depth))
        following = address + 1
        if self.depth < 1 << len(address):
            following = Mux(address == self.depth - 1, 0, following)
        self.m.d.sync += address.eq(Mux(moves, following, address))
        return address

    def _is_left(self, name: str, holds: str, start: int, rises: Value, falls: Value) -> Value:
        """Return whether a count is above zero. It is kept less one, so that its sign tells."""
        bits = self.depth.bit_length() + 1
        count = register(name, holds, bits, init=(start - 1) % (1 << bits))
        change = Cat(rises ^ falls, (falls & ~rises).replicate(bits - 1))
        self.m.d.sync += count.eq(count + self.wire(f"{name}_change", change))
        return self.wire(f"has_{name}", ~count[-1])

    def build(self) -> None:
        m = self.m
        i = self.i
        o = self.o
        width = i.payload.shape().size
        slots = memory_of(width, self.depth)
        m.submodules.slots = slots
        takes = self.wire("takes", i.valid & i.ready)
        moves = self.wire("moves", o.ready | ~o.valid)
        fetches = Signal(name="fetches")
        room = "How many slots are free, less one."
        m.d.comb += i.ready.eq(self._is_left("room", room, self.depth, fetches, takes))
        waiting = "How many slots are taken, less one."
        m.d.comb += fetches.eq(moves & self._is_left("waiting", waiting, 0, takes, fetches))

        tail = self._address("tail", "The address for the next beat.", takes)
        write_to(m, slots, tail, i.payload, takes)
        read = slots.read_port()
        m.d.comb += read.addr.eq(self._address("head", "The address of the oldest beat.", fetches))
        m.d.comb += read.en.eq(moves)
        is_fetched = register("is_fetched", "The memory's output has a beat.")
        held = register("held", "The beat on the output.", width, reset_less=True)
        with m.If(moves):
            m.d.sync += is_fetched.eq(fetches)
            m.d.sync += o.valid.eq(is_fetched)
            m.d.sync += held.eq(read.data)
        m.d.comb += o.payload.eq(held)
