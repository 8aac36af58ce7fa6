"""A top-level module of a bundle: its streams, its logic, and what must come out of it.

The bundle, both benches, the proofs and synthesis know a module only through this interface.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from shellmap.model.bits import Flags
from shellmap.model.design import Design
from shellmap.model.errors import ShellmapError
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.unit import Context, Unit

if TYPE_CHECKING:
    from shellmap_hw.lib.core import StreamCore


class Beat(NamedTuple):
    data: int
    last: bool = False
    user: int = 0
    keep: int = 0


#: The beats of several streams, by their names.
Traffic: TypeAlias = Mapping[str, Sequence[Beat]]


class Port(NamedTuple):
    name: str
    is_input: bool
    width: int
    meaning: str


@dataclass(frozen=True)
class Stream:
    """An AXI4-Stream interface. Its name begins with s_axis for an input, and m_axis for an output.

    Attributes:
        last, user: What those signals mean; empty if the stream lacks them.
        steady: A pause in this input changes the output, so a test with fixed vectors makes none.
    """

    name: str
    width: int
    meaning: str
    last: str = "marks the end of a frame"
    user: str = ""
    user_bits: int = 1
    keep: bool = False
    steady: bool = False

    @property
    def is_input(self) -> bool:
        return self.name.startswith("s_")

    @property
    def fields(self) -> dict[str, int]:
        """The width of each field of a `Beat`, in that order; 0 if the stream lacks it."""
        return {
            "data": self.width,
            "last": int(bool(self.last)),
            "user": self.user_bits * bool(self.user),
            "keep": self.width // 8 * self.keep,
        }

    def ports(self, back_pressure: bool) -> list[Port]:
        rows = [
            ("data", self.width, self.meaning),
            ("valid", 1, ""),
            ("ready", int(back_pressure or self.is_input), ""),
            ("last", self.fields["last"], self.last),
            ("user", self.fields["user"], self.user),
            (
                "keep",
                self.fields["keep"],
                "the bytes in use: all, but for the lowest few on a frame's last beat",
            ),
        ]
        return [
            Port(f"{self.name}_t{name}", self.is_input != (name == "ready"), width, meaning)
            for name, width, meaning in rows
            if width
        ]


class Part(ABC):
    """
    Attributes:
        name: What follows the design's name in the module's.
        title: What it does, in a line.
        streams: Latency runs from the first input among them to the first output.
        pace: (stream, beats): without pauses, each group of so many beats of that stream takes
            `cycles_per_block` clocks.
        unit_name: What such a group is called.
        slack: The most clocks that it may spend gathering beats into one, or splitting one up,
            beyond its latency and its clocks per block.
    """

    title: str
    streams: Sequence[Stream]
    pace: tuple[str, int]
    unit_name = "block"
    slack = 0

    def __init__(self, name: str, design: Design, options: BuildOptions) -> None:
        self.name, self.design, self.options = name, design, options

    @property
    def module(self) -> str:
        return f"{self.design.name}_{self.name}"

    @property
    def inputs(self) -> list[Stream]:
        return [stream for stream in self.streams if stream.is_input]

    @property
    def outputs(self) -> list[Stream]:
        return [stream for stream in self.streams if not stream.is_input]

    @property
    def ports(self) -> list[Port]:
        clock = [
            Port("aclk", True, 1, "clock"),
            Port("aresetn", True, 1, "synchronous reset, active low"),
        ]
        return clock + [
            port for stream in self.streams for port in stream.ports(self.options.back_pressure)
        ]

    @abstractmethod
    def packing(self) -> list[str]:
        """What the bits mean, in sentences for the Verilog's header."""

    @property
    def data_bits(self) -> float:
        """The data that moves in `cycles_per_block` clocks."""
        return self.design.bits_per_symbol * self.design.symbols

    @abstractmethod
    def make_core(self, name: str, context: Context) -> "StreamCore": ...

    @cached_property
    def core(self) -> "StreamCore":
        context = Context(self.design, self.name, self.options)
        return context.shared("core", lambda name: self.make_core(name, context))

    def wrapper(self) -> Unit:
        from .axis import wrap

        return wrap(self)

    @abstractmethod
    def random_traffic(self, random: Random, count: int) -> Traffic:
        """Input for about `count` groups, in frames of random length."""

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        """The same, but without anything that may make the core pause."""
        return self.random_traffic(random, count)

    #: The names that `directed_traffic` knows.
    directed: Sequence[str] = ()

    def directed_traffic(self, name: str, random: Random, cycles_per_block: int) -> Traffic:
        """Input that is aimed at table words, thresholds or faults."""
        raise KeyError(name)

    @abstractmethod
    def expected(self, sent: Traffic) -> Traffic:
        """What the model gives for this input, from reset."""

    def figures(self) -> dict[str, Any]:
        """More keys for the report."""
        return {}

    def data_words(self, option: str) -> tuple[int, int]:
        """(bits, count) of the equal words in a beat of a shaper's data, for a block that goes
        before it."""
        raise ShellmapError(
            f"{option} needs a shaper whose data comes as one stream of equal words"
        )

    def first_cause(self, sent: Traffic) -> int:
        """The beat of the first input from which the latency is counted."""
        return 0

    def fault(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        """What is wrong with the output; empty if nothing is."""
        for stream in self.outputs:
            pairs = zip(expected[stream.name], received[stream.name], strict=True)
            for at, (wanted, got) in enumerate(pairs):
                for field, a, b in zip(Beat._fields, wanted, got, strict=True):
                    if a != b:
                        return f"beat {at} of {stream.name}: expected t{field} {a:x}, got {b:x}"
        return ""

    def fault_when_starved(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        """`fault` for a run in which even the steady inputs had gaps."""
        return self.fault(sent, expected, received)

    def beats_of(self, blocks: Any, last: Sequence[bool] | None = None) -> Traffic:
        """Input that carries the rows that the design's `shape`, or `deshape`, takes."""
        raise ShellmapError(
            f"{self.module} has more than one stream, which rows of blocks cannot fill"
        )

    def blocks_of(self, received: Traffic) -> tuple[Any, Flags]:
        """The rows that output carries, and which of them are valid."""
        raise NotImplementedError


def frame_ends(random: Random, count: int, share: float = 0.2) -> list[bool]:
    """tlast for frames of random lengths, one included."""
    return [random.random() < share for _ in range(count - 1)] + [True]


def frames_of(beats: Sequence[Beat]) -> Iterator[Sequence[Beat]]:
    start = 0
    for at, beat in enumerate(beats, 1):
        if beat.last:
            yield beats[start:at]
            start = at


def joined(*traffics: Traffic) -> Traffic:
    return {name: [beat for traffic in traffics for beat in traffic[name]] for name in traffics[0]}
