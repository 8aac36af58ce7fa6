"""The vectors of the plain-Verilog bench, and the files that hold them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from random import Random

from shellmap_hw.top.toplevel import Beat, Part, Stream, Traffic, joined
from shellmap_hw.traffic import stimulus

_RANDOM_BLOCKS = 200


@dataclass(frozen=True)
class Vectors:
    """The test beats of one module.

    Attributes:
        beats: Every stream's beats, in and out.
        steady: How many of each stream's first beats can cross at the module's full rate.
    """

    beats: Traffic
    steady: Mapping[str, int]


def vectors_of(part: Part) -> Vectors:
    random, cycles = Random(0), part.core.cycles_per_block
    count = stimulus.affordable(_RANDOM_BLOCKS, cycles)
    steady = part.steady_traffic(random, count)
    sent = joined(
        steady,
        *(part.directed_traffic(name, random, cycles) for name in part.directed),
        part.random_traffic(random, count),
    )
    lengths = {name: len(beats) for name, beats in {**steady, **part.expected(steady)}.items()}
    return Vectors({**sent, **part.expected(sent)}, lengths)


@dataclass(frozen=True)
class Places:
    """Where a beat's fields lie in a line of a vector file. Each takes whole hexadecimal digits.

    Attributes:
        fields: The (lowest bit, width) of each field that the stream has.
        gaps: The same for the zeros that fill the fields up.
        width: The bits of all fields and gaps together.
    """

    fields: Mapping[str, tuple[int, int]]
    gaps: Sequence[tuple[int, int]]
    width: int


def vector_places(stream: Stream) -> Places:
    fields, gaps, low = {}, [], 0
    for name, width in stream.fields.items():
        if width:
            fields[name] = low, width
        if spare := -width % 4:
            gaps.append((low + width, spare))
        low += width + spare
    return Places(fields, gaps, low)


def vector_file(stream: Stream, beats: Sequence[Beat]) -> str:
    """One beat to a line. The leading 1 lets the bench tell a beat from a file that is missing."""
    fields = [(name, (width + 3) // 4) for name, width in reversed(stream.fields.items()) if width]
    lines = (
        "1" + "".join(f"_{getattr(beat, name):0{digits}x}" for name, digits in fields)
        for beat in beats
    )
    return "\n".join(
        [f"// One beat to a line: 1{''.join(f'_t{name}' for name, _ in fields)}", *lines, ""]
    )
