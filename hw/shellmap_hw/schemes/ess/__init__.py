"""Enumerative sphere shaping in hardware, at any number of symbols that divides the block."""

from shellmap.model.design import Design
from shellmap_hw.lib.unit import Context
from shellmap_hw.schemes.rings import DeshaperEngine, RingScheme

from .columns import trellis_of
from .deshaper import Summer
from .shaper import Walker
from .unrolled import ChainedSummer


class _EssScheme(RingScheme):
    def widths(self, design: Design) -> list[int]:
        return [n for n in range(1, design.symbols + 1) if design.symbols % n == 0]


def _summer(context: Context) -> DeshaperEngine:
    is_plain = context.options.symbols_per_clock == 1 and not trellis_of(context).mantissa_bits
    return (Summer if is_plain else ChainedSummer)(context)


SCHEME = _EssScheme(Walker, _summer)
