# amaranth: UnusedElaboratable=no
"""The unit that gathers the next codeword's LLRs into words, while the engine works."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from shellmap.model.bits import Flags, width_of
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import select, table_of
from shellmap_hw.lib.memories import memory_of
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context, Unit, stream_of

from .sizes import Sizes
from .walker import Walker

#: The stages at which the memory is read and written.
_READ = 2
_WRITE = 4


class LoaderTiming(NamedTuple):
    """A loader's timing, in clocks.

    Attributes:
        filling: From its first step until it can begin to hand over.
        handing: From that beginning until its first word is on `o`.
        resting: From that beginning until it can take its next step.
    """

    filling: int
    handing: int
    resting: int


def word_fields(sizes: Sizes) -> dict[str, int]:
    """Return the fields of the stream from a loader to its engine."""
    return {
        "beliefs": sizes.lanes * sizes.arithmetic.input_bits,
        "address": width_of(sizes.order.words),
        "last": 1,
        "mode": sizes.ports.mode_bits,
    }


def beat_fields(sizes: Sizes) -> dict[str, int]:
    """Return the fields of the stream into a loader."""
    ports = sizes.ports
    return {"llrs": ports.llrs * ports.llr_bits, "is_cut": 1, "mode": ports.mode_bits}


def _during(counter: BeatCounter, flags: Flags) -> Value:
    """Return the flag that has the counter's number, for flags that seldom change."""
    changes = np.flatnonzero(np.diff(flags)) + 1
    return Cat(Const(int(flags[0]), 1), *(~counter.before(int(at)) for at in changes)).xor()


class Loader(Unit[LoaderTiming]):
    """Puts one LLR in its place on each clock. It then hands the words over, one on each clock.

    Ports:
        i: In. `llrs` (the first lowest), `is_cut` (1, to drop the codeword with this beat) and
            `mode`. Its `ready` is high as a beat's last LLR is taken.
        is_wanted: In (1). The engine has room for a codeword.
        o: Out, with no `ready`. `beliefs` (one for each lane), their word's `address`, `last` (1)
            and `mode`.
    """

    def __init__(self, context: Context, sizes: Sizes) -> None:
        self.sizes = sizes
        ports = {
            "i": In(stream_of(beat_fields(sizes))),
            "is_wanted": In(1),
            "o": Out(stream_of(word_fields(sizes), always_ready=True)),
        }
        job = "Gathers a codeword's LLRs into words, and hands them to the engine."
        super().__init__("loader", job, ports, context)
        self.pipe = Pipeline(self, context, Const(1, 1))

    def build(self) -> LoaderTiming:
        m = self.m
        i = self.i
        pipe = self.pipe
        loading = self.sizes.loading
        order = loading.order
        is_full = register("is_full", "The memory holds a whole codeword.")
        steps = Signal(name="steps")
        cuts = Signal(name="cuts")
        counter = BeatCounter(self, "step", steps, order.places, cuts)
        is_hole = self.wire("is_hole", _during(counter, loading.is_hole))
        needs_input = counter.before(loading.last_llr + 1)
        is_at_end = self.wire("is_at_end", ~counter.before(loading.last_llr))
        m.d.comb += steps.eq(~is_full & (i.valid | ~needs_input))
        m.d.comb += cuts.eq(i.payload.is_cut & ~is_hole)
        takes = self.wire("takes", steps & ~is_hole)
        ends_beat = self.wire("ends_beat", i.payload.is_cut | is_at_end)
        in_beat = BeatCounter(self, "llr", takes, self.sizes.ports.llrs, ends_beat)
        m.d.comb += i.ready.eq(takes & in_beat.wraps)
        mode = register("mode", "The codeword's mode.", len(i.payload.mode), reset_less=True)
        m.d.sync += mode.eq(Mux(takes, i.payload.mode, mode))

        stepped = Timed("steps", steps, reset=True)
        flags = stepped, Timed("restarts", counter.wraps), Timed("stays", is_hole | is_at_end)
        advance, restarts, stays = (pipe.register(flag).value for flag in flags)
        has_holes = loading.is_hole.any() and len(loading.starts) > 1
        walker = Walker(
            self, order, loading.starts, advance, restarts, stays if has_holes else None
        )

        completes = Timed("completes", self.wire("completes", steps & counter.is_last), reset=True)
        is_landed = pipe.at(completes, _WRITE - _READ + 1)
        sweep, hands_over = self._sweep(is_landed.value)
        m.d.sync += is_full.eq(completes.value | is_full & ~(hands_over.value & sweep.is_last))
        word = self.wire("address", Mux(hands_over.value, sweep.number, walker.word))
        address = Timed("address", word, 1)
        belief = self._belief(in_beat, is_hole, _during(counter, loading.is_filler))
        held = self._memory(address, Timed("lane", walker.lane, 1), belief, stepped)

        o = self.o
        m.d.comb += o.valid.eq(pipe.at(hands_over, _WRITE).value)
        m.d.comb += o.payload.beliefs.eq(held)
        m.d.comb += o.payload.address.eq(pipe.at(address, _WRITE).value)
        m.d.comb += o.payload.last.eq(pipe.at(Timed("last", sweep.is_last, 1), _WRITE).value)
        m.d.comb += o.payload.mode.eq(pipe.at(Timed("mode", mode, 1), _WRITE).value)
        return LoaderTiming(order.places + is_landed.stage, _WRITE, order.words + 1)

    def _sweep(self, is_landed: Value) -> tuple[BeatCounter, Timed]:
        """Return the counter of the words that are handed over, and whether it is running."""
        m = self.m
        waits = register("waits", "A whole codeword waits for the engine.")
        hands_over = register("hands_over", "A word is being read for the engine.")
        sweep = BeatCounter(self, "word", hands_over, self.sizes.order.words)
        m.d.sync += waits.eq(is_landed | waits & ~self.is_wanted)
        m.d.sync += hands_over.eq(waits & self.is_wanted | hands_over & ~sweep.is_last)
        return sweep, Timed("hands_over", hands_over, 1, reset=True)

    def _belief(self, in_beat: BeatCounter, is_hole: Value, is_filler: Value) -> Timed:
        """Return the belief that this step's place gets."""
        pipe = self.pipe
        sizes = self.sizes
        bits = sizes.arithmetic.input_bits
        llrs = [Timed("llr", x) for x in self.split("llrs", self.i.payload.llrs, sizes.ports.llrs)]
        llr = pipe.register(select(pipe, "llr", llrs, Timed("llr_count", in_beat.number)))
        table = table_of([belief % (1 << bits) for belief in sizes.first_beliefs], bits)
        given = pipe.register(Timed("given", self.wire("given", table(llr.value)), llr.stage))
        unknown, sure = sizes.arithmetic.beliefs(np.array([0, np.inf])).tolist()

        def chosen(hole: Value, filler: Value, belief: Value) -> Value:
            return Mux(hole, Mux(filler, Const(sure, bits), Const(unknown, bits)), belief)

        flags = Timed("is_hole", is_hole), Timed("is_filler", self.wire("is_filler", is_filler))
        return pipe.step("belief", 1, chosen, *flags, given)

    def _memory(self, address: Timed, lane: Timed, belief: Timed, writes: Timed) -> Value:
        """Write the belief to its lane, and return the word that was at the address.

        A block RAM writes at least 9 bits at once, so a lane of its own would waste a part of it.
        Wherever the walk leaves the time, the whole word is read, changed and written back.
        """
        m = self.m
        pipe = self.pipe
        order = self.sizes.order
        bits = len(belief)
        memory = memory_of(order.lanes * bits, order.words)
        m.submodules.words = memory
        read = memory.read_port()
        m.d.comb += read.addr.eq(pipe.at(address, _READ).value)
        held = pipe.at(Timed("word", read.data, _READ + 1), _WRITE).value

        new = pipe.at(belief, _WRITE).value
        number = pipe.at(lane, _WRITE - 1).value
        by_lane = self.sizes.loading.revisits_within(_WRITE - _READ)
        is_due = pipe.at(writes, _WRITE - 1).value if by_lane else 1
        chosen = self.wire("lanes", Cat(is_due & (number == k) for k in range(order.lanes)))
        is_chosen: Any = pipe.register(Timed("lanes", chosen, _WRITE - 1)).value
        write = memory.write_port(granularity=bits if by_lane else None)
        m.d.comb += write.addr.eq(pipe.at(address, _WRITE).value)
        if by_lane:
            m.d.comb += write.data.eq(new.replicate(order.lanes))
            m.d.comb += write.en.eq(is_chosen)
        else:
            old: Sequence[Value] = self.split("word", held, order.lanes)
            changed = Cat(Mux(is_chosen[k], new, old[k]) for k in range(order.lanes))
            m.d.comb += write.data.eq(self.wire("changed_word", changed))
            m.d.comb += write.en.eq(pipe.at(writes, _WRITE).value)
        return held
