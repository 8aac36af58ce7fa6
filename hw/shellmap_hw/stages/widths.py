"""The widths inside a modem, whose line may have a width that suits neither codeword nor block.

The stages that work on codewords run at the next width that divides one. The shaper and the
deshaper run at the next that they can be built for. Regroupers join the three.
"""

from dataclasses import replace
from functools import cache

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.link.tributaries import TRIBUTARIES
from shellmap.model.design import MAX_BLOCKS_PER_BEAT, Design
from shellmap_hw.schemes.table import SCHEMES


def mapper_widths(design: Design) -> list[int]:
    """Return, in order, the symbols per clock that a shaper can be built for."""
    scheme = SCHEMES[design.scheme]
    widths = sorted(scheme.widths(design))
    if scheme.whole_blocks and design.symbols in widths:
        widths += [count * design.symbols for count in range(2, MAX_BLOCKS_PER_BEAT + 1)]
    return widths


def codeword_widths(link: Link) -> list[int]:
    """Return, in order, the symbols per clock that the stages of codewords can be built for."""
    dimensions = link.design.constellation.dimensions
    whole = link.spreading.stretch if link.spreading else link.coordinates
    step = len(TRIBUTARIES) if link.spreading else dimensions
    return [lanes // dimensions for lanes in _divisors(whole) if lanes % step == 0]


@cache
def _divisors(number: int) -> list[int]:
    return [each for each in range(1, number + 1) if number % each == 0]


def for_codewords(link: Link, line: Architecture) -> Architecture:
    """Return the architecture of the stages that work on codewords."""
    if not link.sync:
        return line
    widths = (n for n in codeword_widths(link) if n >= line.symbols_per_clock)
    return replace(line, symbols_per_clock=next(widths, line.symbols_per_clock))


def for_blocks(link: Link, line: Architecture) -> Architecture:
    """Return the architecture of the shaper, the deshaper, and the stages next to them."""
    least = for_codewords(link, line).symbols_per_clock
    widths = (n for n in mapper_widths(link.design) if n >= least)
    return replace(line, symbols_per_clock=next(widths, least))


def for_bytes(line: Architecture) -> Architecture:
    """Return the architecture of the stages that move bytes, whose beats have one mode."""
    return replace(line, symbols_per_clock=1)
