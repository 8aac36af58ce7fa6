"""The widths inside a modem, whose line may have a width that suits neither codeword nor block.

The stages that work on codewords run at the next width that divides one. The shaper and the
deshaper run at the next that they can be built for. Regroupers join the three.
"""

from dataclasses import replace

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.design import MAX_BLOCKS_PER_BEAT, Design
from shellmap_hw.schemes.table import SCHEMES


def mapper_widths(design: Design) -> list[int]:
    """Return, in order, the symbols per clock that a shaper can be built for."""
    scheme = SCHEMES[design.scheme]
    widths = sorted(scheme.widths(design))
    if scheme.whole_blocks and design.symbols in widths:
        widths += [count * design.symbols for count in range(2, MAX_BLOCKS_PER_BEAT + 1)]
    return widths


def codeword_symbols(link: Link) -> int:
    return link.coordinates // link.design.constellation.dimensions


def for_codewords(link: Link, line: Architecture) -> Architecture:
    """Return the architecture of the stages that work on codewords."""
    if not link.sync:
        return line
    symbols = codeword_symbols(link)
    divisors = (n for n in range(line.symbols_per_clock, symbols + 1) if symbols % n == 0)
    return replace(line, symbols_per_clock=next(divisors, symbols))


def for_blocks(link: Link, line: Architecture) -> Architecture:
    """Return the architecture of the shaper, the deshaper, and the stages next to them."""
    least = for_codewords(link, line).symbols_per_clock
    widths = (n for n in mapper_widths(link.design) if n >= least)
    return replace(line, symbols_per_clock=next(widths, least))


def for_bytes(line: Architecture) -> Architecture:
    """Return the architecture of the stages that move bytes, whose beats have one mode."""
    return replace(line, symbols_per_clock=1)
