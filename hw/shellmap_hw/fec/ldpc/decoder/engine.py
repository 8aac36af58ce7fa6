# amaranth: UnusedElaboratable=no
"""The unit that iterates on one codeword.

It never stalls, since its schedule has all the waits in it. The searches take one edge of a layer
on each clock, and leave what they know of it in the *slots* of a small ring. After the layer's last
edge, the updates go through those slots, while the searches are at the next layer.
"""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from shellmap.fec.ldpc.layered.schedule import VERDICT_CLOCKS, round_trip
from shellmap.model.bits import width_of
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.memories import memory_of, write_to
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context, Unit, stream_of

from .beliefs import Beliefs
from .lanes import MESSAGE_BITS, Search, Update
from .loader import word_fields
from .messages import Messages
from .program import Instruction, Run, instructions
from .sizes import ITERATION_BITS, STATUS, Sizes

#: A slot is in use for so many clocks more than its layer has edges.
_SLOT_CLOCKS = 4
#: The lanes' faults are gathered in groups of so many.
_FAULT_GROUP = 12


class EngineTiming(NamedTuple):
    """An engine's timing, in clocks, for a codeword of one iteration.

    Attributes:
        working: From its last word on `i` until it can begin to give its result.
        giving: From that beginning until its first word is on `o`.
    """

    working: int
    giving: int


class Engine(Unit[EngineTiming]):
    """Takes a codeword's beliefs, iterates until it may stop, and gives the message's decisions.

    Ports:
        i: In, from a `Loader`.
        is_empty: Out (1). It wants the next codeword.
        may_give: In (1). The unloader has room for a message.
        o: Out, with no `ready`. `bits` (one for each lane), for each of the message's words.
        status: Out, from the first of those words until the next codeword's. It is a `STATUS`,
            with the mode above it.
    """

    def __init__(self, context: Context, sizes: Sizes) -> None:
        self.context = context
        self.sizes = sizes
        ports = {
            "i": In(stream_of(word_fields(sizes), always_ready=True)),
            "is_empty": Out(1),
            "may_give": In(1),
            "o": Out(stream_of({"bits": sizes.lanes}, always_ready=True)),
            "status": Out(STATUS.size + sizes.ports.mode_bits),
        }
        job = f"Iterates on a codeword, with {sizes.lanes} checks at once."
        super().__init__("engine", job, ports, context)
        self.pipe = Pipeline(self, context, Const(1, 1))
        longest = max(len(visit.edges) for visit in sizes.model.schedule.visits)
        self._slot_bits = width_of(longest + _SLOT_CLOCKS)

    def build(self) -> EngineTiming:
        m = self.m
        pipe = self.pipe
        sizes = self.sizes
        schedule = sizes.model.schedule
        self._run = run = Run(self, register("is_running", "The iterations are under way."))
        self._beliefs = Beliefs(pipe, sizes)
        self._messages = Messages(pipe, sizes.lanes * MESSAGE_BITS, len(schedule.edges))
        self._slot = register("slot", "The slot that the searches fill next.", self._slot_bits)
        edge = instructions(pipe, run, sizes)
        stage = edge.word.stage

        gives = register("gives", "A word of the message is being read.")
        sweep = BeatCounter(self, "message_word", gives, sizes.order.message_words)
        address = self.wire("address", Mux(gives, sweep.number, edge.word.value))
        shift = self.wire("wanted_shift", Mux(gives, 0, edge.shift.value))
        edge = edge._replace(word=Timed("word", address, stage), shift=Timed("shift", shift, stage))
        read_at = pipe.register(edge.word)
        word = self._beliefs.read(read_at, edge.shift)
        beliefs = self.split("beliefs", word.value, sizes.lanes)
        m.d.comb += self.o.payload.bits.eq(Cat(belief[-1] for belief in beliefs))
        given = Timed("gives", gives, stage, reset=True)
        m.d.comb += self.o.valid.eq(pipe.at(given, word.stage).value)

        searches = self._searches(edge, beliefs, word.stage)
        faults, ends_iteration = self._updates(edge, searches, beliefs, word.stage)
        assert faults.stage + 1 == read_at.stage + round_trip(sizes.lanes)
        begins_giving = self._control(faults, ends_iteration)
        m.d.sync += gives.eq(begins_giving | gives & ~sweep.is_last)

        last_read = schedule.clocks - schedule.visits[0].wait - 1
        last_write = last_read + faults.stage + len(schedule.visits[-1].edges) - 1
        return EngineTiming(1 + last_write + VERDICT_CLOCKS, 1 + word.stage - stage)

    def _searches(self, edge: Instruction, beliefs: Sequence[Value], stage: int) -> list[Search]:
        """Place the searches, for which the beliefs are ready at `stage`."""
        pipe = self.pipe
        run = self._run
        read_stage = stage - 1 - self._messages.read_clocks
        is_old = pipe.at(edge.is_new, read_stage)
        is_old = Timed("is_old", self.wire("has_message", ~is_old.value), read_stage)
        old = self._messages.read(pipe.at(edge.number, read_stage), is_old)
        messages = self.split("old_messages", old.value, len(beliefs))

        fills = run.at(edge.is_edge, stage + 1).value
        run.drive(self._slot, self._slot + fills)
        goes_on = run.at(edge.is_edge, stage + 2).value & ~pipe.at(edge.ends_layer, stage + 2).value
        opens = Timed("is_first", self.wire("is_first", ~goes_on), stage + 1)
        shared = {
            "is_first": pipe.register(opens).value,
            "slot": pipe.register(Timed("slot", self._slot, stage + 1)).value,
        }
        is_gap = pipe.at(edge.is_gap, stage + 1).value
        return [
            self.place(
                f"search{lane}",
                Search(self.context, self.sizes.arithmetic, self._slot_bits),
                message=messages[lane],
                belief=belief,
                is_gap=Const(0, 1) if lane else is_gap,
                **shared,
            )
            for lane, belief in enumerate(beliefs)
        ]

    def _ring(self, name: str, word: Value, slot: Timed) -> Timed:
        """Keep a word in the searches' slot. Return that of `slot`, two clocks after it."""
        m = self.m
        ring = memory_of(len(word), 1 << self._slot_bits)
        m.submodules[f"{name}_ring"] = ring
        write_to(m, ring, self._slot, self.wire(f"{name}_to_keep", word), 1)
        read = ring.read_port()
        m.d.comb += read.addr.eq(slot.value)
        return self.pipe.register(Timed(name, read.data, slot.stage + 1))

    def _emptying(self, ends_layer: Timed) -> tuple[Timed, Timed]:
        """Return the slot that the updates take next, and whether they take it.

        Their stages count as for a layer of one edge, whose slot is filled with `ends_layer`.
        """
        run = self._run
        bits = self._slot_bits
        limit = register("layer_end", "The slot after the last whole layer.", bits)
        slot = register("update_slot", "The slot that the updates take next.", bits)
        takes = self.wire("takes_slot", slot != limit)
        run.drive(limit, Mux(ends_layer.value, self._slot + 1, limit))
        run.drive(slot, slot + takes)
        stage = ends_layer.stage + 1
        return Timed("update_slot", slot, stage), Timed("takes_slot", takes, stage)

    def _updates(
        self, edge: Instruction, searches: Sequence[Search], beliefs: Sequence[Value], stage: int
    ) -> tuple[Timed, Timed]:
        """Place the updates, and write their results. Return their faults, and the last write."""
        pipe = self.pipe
        run = self._run
        lanes = self.sizes.lanes
        ends = run.at(edge.is_edge, stage).value & pipe.at(edge.ends_layer, stage).value
        closes = run.at(Timed("closes", self.wire("closes", ends), stage), stage + 1)
        slot, takes = self._emptying(closes)
        zero = slot.stage + 2  # the stage from which an update's ports count

        fields = edge.word, edge.shift, edge.ends_layer, edge.is_gap, edge.updates, edge.is_new
        kept = self._ring("edge", Cat(pipe.at(x, stage + 1).value for x in fields[::-1]), slot)
        parts = kept.fields(tuple(map(len, fields)))
        word, shift, ends_layer, is_gap, updates, is_new = (
            Timed(f"kept_{x.name}", x.value if isinstance(x.value, Const) else part.value, zero)
            for x, part in zip(fields, parts, strict=True)
        )
        old_bits = pipe.register(Timed("old_bits", Cat(belief[-1] for belief in beliefs), stage))
        late_slot = pipe.at(slot, zero)
        signs = self._ring("signs", Cat(each.others[-1] for each in searches), slot)
        others = self._ring("others", Cat(each.others[:-1] for each in searches), late_slot)
        old_bits = self._ring("kept_bits", old_bits.value, pipe.register(late_slot))

        def when(name: str, flag: Value) -> Timed:
            return Timed(name, self.wire(name, run.at(takes, zero).value & flag), zero)

        is_idle = Timed("is_idle", self.wire("is_idle", ~updates.value), zero)
        is_void = Timed("is_void", self.wire("is_void", is_idle.value | is_gap.value), zero)
        writes = run.at(when("writes", updates.value), zero + 3)
        shared = {
            "begins": run.at(closes, zero - 1).value,
            "slot": late_slot.value,
            "in_check": run.at(takes, zero + 3).value,
            "is_last": run.at(when("ends_check", ends_layer.value), zero + 3).value,
            "updates": writes.value,
            "loads": self.i.valid,
        }
        each_others = self.split("others", others.value, lanes)
        first_beliefs = self.split("first_beliefs", self.i.payload.beliefs, lanes)
        units = [
            self.place(
                f"update{lane}",
                Update(self.context, self.sizes.arithmetic, self._slot_bits),
                **{key: getattr(search, key) for key in ("least", "second", "least_slot", "signs")},
                sign=signs.value[lane],
                is_void=pipe.register(is_idle if lane else is_void).value,
                others=each_others[lane],
                old_bit=old_bits.value[lane],
                is_gap=Const(0, 1) if lane else pipe.at(is_gap, zero + 3).value,
                first_belief=first_beliefs[lane],
                **shared,
            )
            for lane, search in enumerate(searches)
        ]

        moves = run.at(takes, zero + 1)
        count = len(self.sizes.model.schedule.edges)
        number, is_last = run.counter("written_edge", "The edge to write next.", moves.value, count)
        stores = run.at(when("stores", updates.value | is_new.value), moves.stage)
        messages = self.wire("new_messages", Cat(each.message for each in units))
        self._messages.write(Timed("written_edge", number, moves.stage), stores, messages)
        self._write_back(word, shift, writes, Cat(each.belief for each in units))
        ends_iteration = self.wire("ends_iteration", moves.value & is_last)
        faults = Timed("faults", self.wire("faults", Cat(each.fault for each in units)), zero + 4)
        return faults, Timed("ends_iteration", ends_iteration, moves.stage)

    def _write_back(self, word: Timed, shift: Timed, writes: Timed, beliefs: Value) -> None:
        """Write the updates' beliefs, which come a clock after `writes`, or two after `i`."""
        pipe = self.pipe
        i = self.i
        stage = writes.stage
        loads = pipe.register(Timed("loads", i.valid, reset=True)).value
        loaded_word = pipe.register(Timed("loaded_word", i.payload.address)).value
        fields = {
            "write_address": Mux(loads, loaded_word, pipe.at(word, stage).value),
            "write_rotation": Mux(loads, 0, pipe.at(shift, stage).value)[: len(shift)],
            "write_enable": loads | writes.value & self._run.is_running,
        }
        address, rotation, enable = (
            pipe.register(Timed(name, self.wire(name, value), stage)).value
            for name, value in fields.items()
        )
        self._beliefs.write(address, rotation, self.wire("new_beliefs", beliefs), enable)

    def _control(self, faults: Timed, ends_iteration: Timed) -> Value:
        """Start and stop the iterations. Return when to begin giving the result."""
        m = self.m
        i = self.i
        pipe = self.pipe
        run = self._run
        bits = faults.value
        groups = Cat(bits[at : at + _FAULT_GROUP].any() for at in range(0, len(bits), _FAULT_GROUP))
        grouped = pipe.register(Timed("some_fault", self.wire("some_fault", groups), faults.stage))
        judges = run.at(ends_iteration, faults.stage + VERDICT_CLOCKS - 1).value
        has_fault = register("has_fault", "This iteration has shown a fault.")
        run.drive(has_fault, ~judges & (has_fault | grouped.value.any()))
        most = self.sizes.model.iterations
        done, is_last = run.counter("iteration", "The iterations that are over.", judges, most)
        stops = self.wire("stops", run.is_running & judges & (is_last | ~has_fault))
        m.d.sync += run.is_running.eq(i.valid & i.payload.last | run.is_running & ~stops)

        mode = register("mode", "The codeword's mode.", len(i.payload.mode), reset_less=True)
        m.d.sync += mode.eq(Mux(i.valid, i.payload.mode, mode))
        outcome = Signal(len(self.status), name="outcome")
        iterations = Signal(ITERATION_BITS, name="iterations")
        m.d.comb += iterations.eq(done + 1)
        m.d.comb += outcome.eq(Cat(has_fault, iterations, mode))
        result = register("result", "How the codeword ended.", len(outcome), reset_less=True)
        status = register("given_status", "The result being given.", len(outcome), reset_less=True)
        has_result = register("has_result", "The beliefs are a result that is not yet given.")
        is_empty = register("wants_codeword", "The beliefs may be overwritten.", init=1)
        begins = self.wire("begins_giving", has_result & self.may_give)
        m.d.sync += result.eq(Mux(stops, outcome, result))
        m.d.sync += status.eq(Mux(begins, result, status))
        m.d.sync += has_result.eq(stops | has_result & ~begins)
        m.d.sync += is_empty.eq(begins | is_empty & ~i.valid)
        m.d.comb += self.is_empty.eq(is_empty)
        m.d.comb += self.status.eq(status)
        return begins
