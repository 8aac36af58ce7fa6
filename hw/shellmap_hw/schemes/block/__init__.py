"""Binary-weight blocks in hardware: one datapath, which takes the bit planes in turn.

The schedule does not depend on the data. For each plane, the shaper tries one weight per clock, and
then divides at one bit per clock. The deshaper multiplies by shifting and adding, so only the
computed search has a multiplier.
"""

from shellmap_hw.schemes.teams import SlowScheme

from .deshaper import BlockDeshaperEngine
from .shaper import BlockShaperEngine

SCHEME = SlowScheme(BlockShaperEngine, BlockDeshaperEngine)
