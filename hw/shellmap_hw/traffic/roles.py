"""The two roles in a module's test: a stimulus makes input, and a reference predicts output."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from random import Random
from typing import Any, Generic, TypeVar

from shellmap.model.bits import Flags
from shellmap.model.errors import ShellmapError
from shellmap_hw.top.toplevel import Toplevel

from .beats import Beat, Traffic

T = TypeVar("T", bound=Toplevel)
R = TypeVar("R", bound="Reference[Any]")


class Reference(ABC, Generic[T]):
    """The model of one module, in terms of the beats on its ports.

    Attributes:
        others: The models of the module's `modules` and `partners`, by their names.
    """

    def __init__(self, top: T) -> None:
        self.top, self.design = top, top.design
        self.others: dict[str, Any] = {}

    @abstractmethod
    def expected(self, sent: Traffic) -> Traffic:
        """Return the output that must follow from this input, after a reset."""

    def first_cause(self, sent: Traffic) -> int:
        """Return the number of the first input's beat from which the latency is counted."""
        return 0

    def fault(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        """Say what is wrong with the output, or return "" if nothing is."""
        for stream in self.top.outputs:
            pairs = zip(expected[stream.name], received[stream.name], strict=True)
            for at, (wanted, got) in enumerate(pairs):
                for field, a, b in zip(Beat._fields, wanted, got, strict=True):
                    if a != b:
                        return f"beat {at} of {stream.name}: expected t{field} {a:x}, got {b:x}"
        return ""

    def fault_when_starved(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        """Judge the output as `fault` does, for a run in which even steady inputs had gaps."""
        return self.fault(sent, expected, received)

    def beats_of(self, blocks: Any, last: Sequence[bool] | None = None) -> Traffic:
        """Return the input beats that carry `blocks`, given as rows for `shape` or `deshape`."""
        raise ShellmapError(
            f"{self.top.module} has more than one stream, which rows of blocks cannot fill; drive "
            "its ports yourself, or run 'shellmap verify'"
        )

    def blocks_of(self, received: Traffic) -> tuple[Any, Flags]:
        """Return the rows that the output carries, and which of them are valid."""
        raise NotImplementedError


class Stimulus(ABC, Generic[R]):
    """A stimulus makes the input for the tests of one module.

    Attributes:
        directed: The names that `directed_traffic` accepts.
        most_beats: If set, a directed test of a long block's large tables sends only a random
            choice of its blocks, which take no more beats than this.
        is_sampled: Whether `most_beats` has made a test leave some of its blocks out.
        judged_beats: For a deshaper, the input beats of each block that it may flag as invalid.
    """

    directed: Sequence[str] = ()
    most_beats: int | None = None
    is_sampled = False
    judged_beats = 0

    def __init__(self, reference: R) -> None:
        self.reference, self.top, self.design = reference, reference.top, reference.design

    @abstractmethod
    def random_traffic(self, random: Random, count: int) -> Traffic:
        """Return about `count` units of the module's `pace`, in frames of random length."""

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        """Return random traffic without anything that may make the module pause."""
        return self.random_traffic(random, count)

    def garbled(self, sent: Traffic, random: Random, blocks: range) -> Traffic:
        """Return the traffic with noise in these blocks, if the module flags invalid ones.

        A reset among them finds the module's flags set, and a codeword after the reset shows any
        flag that stayed set.
        """
        source, each = self.top.inputs[0], self.judged_beats
        beats = list(sent[source.name])
        for at in range(blocks.start * each, min(blocks.stop * each, len(beats))):
            beats[at] = beats[at]._replace(data=random.getrandbits(source.width))
        return {**sent, source.name: beats}

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        """Return input aimed at tables, thresholds or faults. `period` is the clocks per block."""
        raise KeyError(name)

    def overflow(self, random: Random) -> Iterator[Traffic]:
        """If `most_beats` cuts a directed test short, yield all its blocks in runs that fit."""
        return iter(())


def affordable(blocks: int, period: int, least: int = 4) -> int:
    """Return how many of `blocks` to simulate, for a core that takes `period` clocks over each."""
    return min(blocks, max(blocks * 16384 // 1000 // period, least))


def reset_times(latency: int) -> range:
    """Return after how many clocks of traffic to try a reset: each one, unless that is too slow."""
    return range(0, latency + 1, 1 + latency * latency // 6000)


def packet_ends(last: Sequence[bool] | None, count: int) -> list[bool]:
    """Check a caller's `count` values of tlast, and return them with the final one set."""
    ends = [False] * count if last is None else list(last)
    if len(ends) != count:
        raise ShellmapError(f"last must have {count} entries, not {len(ends)}")
    return [*ends[:-1], True]
