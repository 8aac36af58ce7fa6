"""A list of stages as one module, whose wiring, reference and timing all follow from the list."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap_hw.lib.chain import ChainCore
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.unit import Context
from shellmap_hw.traffic.beats import Traffic
from shellmap_hw.traffic.streams import Stream

from .stage import Stage
from .timing import Cadence, Clocks, back_to_back
from .toplevel import Toplevel

T = TypeVar("T")


def _source_of(stream: Stream) -> str:
    """Return the name of the output that feeds an input, such as m_axis_signs for s_axis_signs."""
    return f"m{stream.name[1:]}"


def _loose_ends(stages: Sequence[Stage]) -> list[Stream]:
    """Return the inputs that no stage feeds, and then the outputs that no stage takes."""
    inputs: list[Stream] = []
    outputs: dict[str, Stream] = {}
    for stage in stages:
        inputs += [stream for stream in stage.inputs if not outputs.pop(_source_of(stream), None)]
        outputs |= {stream.name: stream for stream in stage.outputs}
    return [*inputs, outputs.pop("m_axis"), *outputs.values()]


def passed_through(
    stages: Sequence[Stage],
    given: Mapping[str, T],
    step: Callable[[Stage, dict[str, T]], Mapping[str, T]],
) -> dict[str, T]:
    """Follow something that each stream has, such as its beats, from the inputs to the outputs.

    `step` gives it for a stage's outputs, from what its inputs have.
    """
    outputs: dict[str, T] = {}
    for stage in stages:
        inputs = {
            x.name: outputs.pop(_source_of(x)) if _source_of(x) in outputs else given[x.name]
            for x in stage.inputs
        }
        outputs |= step(stage, inputs)
    return {"m_axis": outputs.pop("m_axis"), **outputs}


def output_of(stages: Sequence[Stage], sent: Traffic) -> Traffic:
    """Return what must come out of the stages, wired as a chain, after a reset."""
    return passed_through(stages, sent, lambda stage, given: stage.expected(given))


class Chain(Toplevel):
    """Each stage's outputs feed the next inputs of the same names. What is left over is its own.

    The chain owns its stages, since a core can be placed only once. Its latency is exact, and runs
    from the first beat in to the first beat out.
    """

    is_chain = True

    def __init__(
        self, name: str, link: Link, architecture: Architecture, stages: Sequence[Stage]
    ) -> None:
        super().__init__(name, link, architecture)
        self.stages = stages
        self.streams = _loose_ends(stages)
        self.drops_cut_input = any(stage.drops_cut_input for stage in stages)
        self.is_regular = all(stage.is_regular for stage in stages)
        self.burst = max(stage.burst for stage in stages)
        for at, stage in enumerate(stages):
            if not all(later.keeps_up for later in stages[at + 1 :]):
                stage.let_stall()

    @property
    def leaves(self) -> list[Stage]:
        return [leaf for stage in self.stages for leaf in stage.leaves]

    def let_stall(self) -> None:
        super().let_stall()
        for stage in self.stages:
            stage.let_stall()

    def make_core(self, context: Context) -> Core:
        cores = {stage.name: stage.core for stage in self.stages}
        return ChainCore(context, cores, lambda: Timing(self._latency(), self.cadence.clocks))

    def expected(self, sent: Traffic) -> Traffic:
        return output_of(self.stages, sent)

    def notes(self) -> list[str]:
        return [sentence for stage in self.stages for sentence in stage.notes()]

    @property
    def cadence(self) -> Cadence:
        takes, gives, clocks = self.round_of(self.stages)
        return Cadence(takes, gives, math.ceil(clocks))

    def round_of(self, timed: Sequence[Stage]) -> tuple[Fraction, Fraction, Fraction]:
        """Return the `Cadence` of a group of its `pace`, with the mean clocks that `timed` need."""
        beats = Fraction(1)  # These two are for each beat that goes into the chain.
        clocks = Fraction(0)
        for stage in self.stages:
            cadence = stage.cadence
            rounds = beats / cadence.takes
            if stage in timed:
                clocks = max(clocks, rounds * cadence.clocks)
            beats = rounds * cadence.gives
        stream, count = self.pace
        takes = Fraction(count) if stream == "s_axis" else count / beats
        return takes, takes * beats, takes * clocks

    @property
    def slack(self) -> int:
        return sum(stage.slack for stage in self.stages)

    def departures(self, arrivals: Clocks, sent: Traffic) -> Clocks:
        def step(stage: Stage, given: dict[str, Any]) -> Clocks:
            before = self.stages[: self.stages.index(stage)]
            needs_data = not stage.is_regular or (stage.stops_early and sent)
            if not (needs_data and before):
                return stage.departures(given, sent)
            return stage.departures(given, {"s_axis": output_of(before, sent)["m_axis"]})

        return passed_through(self.stages, arrivals, step)

    def _first_departure(self, sent: Traffic) -> int:
        arrivals = {stream.name: back_to_back for stream in self.inputs}
        return self.departures(arrivals, sent)["m_axis"](0)

    def _latency(self) -> int:
        if self.is_regular:
            return self._first_departure({})
        # How long the first output waits depends on the data, and counts as its `first_cause`.
        return sum(stage.core.timing.latency for stage in self.stages)

    def first_cause(self, sent: Traffic) -> int:
        return self._first_departure(sent) - self.core.timing.latency
