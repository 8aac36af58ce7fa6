# amaranth: UnusedElaboratable=no
"""A FIFO for what a pipeline works out in advance, so that the pipeline need not stall."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Value

from .logic import fit
from .memories import memory_of, write_to
from .pipeline import Pipeline, Timed
from .registers import register


class Lookahead:
    """A FIFO after a pipeline that never stalls. The stream `i` waits for room before both.

    Attributes:
        takes: Whether a beat comes in.
        number: Counts those beats, modulo twice the depth.
        has_entry: Whether the FIFO's output has one.
    """

    def __init__(self, pipe: Pipeline, i: Any, depth: int) -> None:
        unit = pipe.unit
        self._pipe = pipe
        self._depth = depth
        taken = register("taken", "Counts the beats that came.", range(2 * depth))
        self._head = register("head", "Counts those that have left the FIFO.", len(taken))
        self.takes = Timed("takes", unit.wire("takes", i.valid & i.ready), reset=True)
        unit.m.d.sync += taken.eq(taken + self.takes.value)
        held = unit.wire("beats_held", fit(taken - self._head, len(taken)))
        has_room = register("has_room", "There was room for one more beat on the clock before.")
        unit.m.d.sync += has_room.eq(~held[-1] & ~(held[:-1].all() & self.takes.value))
        unit.m.d.comb += i.ready.eq(has_room)
        self.number = Timed("taken", taken)
        self.has_entry = register("has_entry", "The FIFO's output has a beat.")

    def through(self, advances: Value, *groups: Sequence[Timed]) -> tuple[list[list[Timed]], int]:
        """Put a beat's groups of fields into the FIFO, whose output moves as `advances` is high.

        Return the groups as they come out, at a new stage 0, and the clocks until the first do.
        """
        fields = [field for group in groups for field in group]
        pipe = self._pipe
        m = pipe.unit.m
        head = self._head
        (entry, arrives), stage, _ = pipe.align(1, pipe.join("entry", *fields), self.takes)
        tail = register("tail", "Counts the beats that are in the FIFO, or have been.", len(head))
        # It is never forced into block RAM, which would answer too late to decide `advances`.
        memory = memory_of(len(entry), self._depth)
        m.submodules.entries = memory
        write_to(m, memory, tail[:-1], entry, arrives)
        m.d.sync += tail.eq(tail + arrives)
        read = memory.read_port()
        m.d.comb += [read.addr.eq(head[:-1]), read.en.eq(advances)]
        is_waiting = pipe.unit.wire("is_waiting", head != tail)
        with m.If(advances):
            m.d.sync += self.has_entry.eq(is_waiting)
            m.d.sync += head.eq(head + is_waiting)
        oldest = Timed("entry", pipe.unit.wire("entry_word", read.data[:]))
        parts = oldest.fields(tuple(len(x) for x in reversed(fields)))
        return [[parts.pop().named(field.name) for field in group] for group in groups], stage + 2
