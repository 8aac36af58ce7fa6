"""One block of a link's hardware."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.traffic.beats import Beat, Traffic
from shellmap_hw.traffic.streams import Stream

from .timing import Cadence, Clock, Clocks, in_rounds


class Stage(ABC):
    """A block with its streams, its core, its reference and its timing.

    A subclass sets `streams`, and gives `make_core` and `expected`. Its timing is that of a
    pipeline which gives a beat for each that it takes, unless it has another `cadence`.

    Attributes:
        name: What it is called among a chain's parts, and after the design's name in a module's.
        streams: The inputs, and the outputs, are in the order of the core's. The main ones are
            s_axis and m_axis.
        keeps_up: It takes a beat on every clock unless it is stalled itself, so the stages before
            it need no logic to stall.
        drops_cut_input: Input that tlast cuts short may give no output at all.
        is_regular: When its beats come out does not depend on their data.
        stops_early: Its timing is for its slowest data, and other data comes out sooner.
        burst: So many equal cores take its rounds in turn, so its period is a mean over them.
    """

    streams: Sequence[Stream]
    keeps_up = False
    drops_cut_input = False
    is_regular = True
    stops_early = False
    burst = 1

    def __init__(self, name: str, link: Link, architecture: Architecture) -> None:
        self.name = name
        self.link = link
        self.design = link.design
        self.architecture = architecture

    @property
    def inputs(self) -> list[Stream]:
        return [stream for stream in self.streams if stream.is_input]

    @property
    def outputs(self) -> list[Stream]:
        return [stream for stream in self.streams if not stream.is_input]

    @property
    def lanes(self) -> int:
        """The coordinates in a beat of symbols."""
        return self.architecture.lanes(self.design)

    @property
    def blocks_per_beat(self) -> int:
        return self.architecture.blocks_per_beat(self.design)

    @property
    def leaves(self) -> "list[Stage]":
        """The stage itself, or all that a chain is made of."""
        return [self]

    def let_stall(self) -> None:
        """Give its core the logic to stall, whatever the architecture says."""
        self.architecture = replace(self.architecture, back_pressure=True)

    @abstractmethod
    def make_core(self, context: Context) -> Core: ...

    @cached_property
    def core(self) -> Core:
        return self.make_core(Context(self.link, self.architecture))

    @abstractmethod
    def expected(self, sent: Traffic) -> Traffic:
        """Return the output that must follow from this input, after a reset."""

    def fault(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        """Say what is wrong with the output, or return "" if nothing is."""
        for stream in self.outputs:
            pairs = zip(expected[stream.name], received[stream.name], strict=True)
            for at, (wanted, got) in enumerate(pairs):
                for field, a, b in zip(Beat._fields, wanted, got, strict=True):
                    if a != b:
                        return f"beat {at} of {stream.name}: expected t{field} {a:x}, got {b:x}"
        return ""

    def fault_when_starved(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        """Judge the output as `fault` does, for a run in which even steady inputs had gaps."""
        return self.fault(sent, expected, received)

    @property
    def cadence(self) -> Cadence:
        """The beats of its main streams in one round, and a bound on the clocks that it takes."""
        return Cadence()

    @property
    def slack(self) -> int:
        """The most clocks beyond its latency and its period for which it may give nothing."""
        return 0

    def departure(self, arrival: Clock) -> Clock:
        """Return when each beat of m_axis can leave, given when each of s_axis arrives."""
        return in_rounds(arrival, self.cadence, self.core.timing.latency)

    def departures(self, arrivals: Clocks, sent: Traffic) -> Clocks:
        """Do as `departure`, for all its streams. Only a few stages need what was `sent`."""
        clock = self.departure(arrivals["s_axis"])
        return {stream.name: clock for stream in self.outputs}

    def notes(self) -> list[str]:
        """Return the sentences that the header of a chain needs because this stage is in it."""
        return []

    def figures(self, mode: int) -> dict[str, Any]:
        """Return more keys for the report, in one of the design's modes."""
        return {}
