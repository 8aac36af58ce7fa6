"""Binary-weight blocks in hardware: one datapath, which takes the bit planes in turn."""

from shellmap_hw.schemes.rings import RingScheme

from .deshaper import BlockDeshaperEngine
from .shaper import BlockShaperEngine

SCHEME = RingScheme(BlockShaperEngine, BlockDeshaperEngine)
