"""Several encoders that take the codewords in turn, where one is too slow for the line.

They all stall together. Each gives a codeword at a fixed time after its last beat came in, so the
codewords leave in order and never overlap.
"""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat

from shellmap_hw.lib.core import Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.modes import mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.turns import in_turn, whose_turn
from shellmap_hw.lib.unit import Context

from ..encoder_base import EncoderCore
from .encoder import CirculantEncoder
from .program import Program


class _Member(CirculantEncoder):
    is_led = True


class EncoderTeam(EncoderCore):
    """It does at its ports what a `CirculantEncoder` does, with no pause between codewords."""

    def __init__(self, context: Context, program: Program) -> None:
        super().__init__(context, program.layout)
        self.job = f"Deals the codewords out to {program.encoders} encoders, and collects them."
        self.program = program

    def build(self) -> Timing:
        program = self.program
        members = [_Member(self.context, program) for _ in range(program.encoders)]
        for k, member in enumerate(members):
            self.lead(f"encoder{k}", member)
        self._deal("labels", self.i, [each.i for each in members], program.beats)
        if self.sign_beats:
            self._deal("signs", self.signs, [each.signs for each in members], self.sign_beats)
        return Timing(members[0].timing.latency + self._collect(members), program.beats)

    def _deal(self, name: str, source: Any, sinks: Sequence[Any], beats: int) -> None:
        """Give each sink in turn so many of the source's beats."""
        m = self.m
        takes = self.wire(f"takes_{name}", source.valid & source.ready)
        counter = BeatCounter(self, name, takes, beats)
        holds = f"The encoder that gets these {name}."
        turn = in_turn(self, f"{name}_turn", holds, len(sinks), takes & counter.is_last)
        has_room = self.wire(f"wants_{name}", (turn & Cat(sink.ready for sink in sinks)).any())
        m.d.comb += source.ready.eq(has_room)
        for k, sink in enumerate(sinks):
            m.d.comb += [sink.payload.eq(source.payload), sink.valid.eq(source.valid & turn[k])]

    def _collect(self, members: Sequence[_Member]) -> int:
        """Send on the beats of whichever member has one, and return the clocks that it adds."""
        senders = self.wire("senders", Cat(each.o.valid for each in members))
        beats = [Cat(each.o_signs.payload, each.o.payload) for each in members]
        result = Timed("result", self.wire("result", whose_turn(senders, beats)), 0, 2)
        widths = len(mode_of(self.o)), 1, len(self.o.payload.points.as_value()), self.lanes
        mode, last, labels, signs = result.fields(widths)
        gives = Timed("gives", self.wire("gives", senders.any()), 0, 2, reset=True)
        self.send(self.o, gives, labels, last, *passed_on(mode))
        return self.send(self.o_signs, gives, signs)
