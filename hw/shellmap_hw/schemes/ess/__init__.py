"""Enumerative sphere shaping in hardware, at one amplitude per clock."""

from shellmap_hw.schemes.rings import RingScheme

from .deshaper import Summer
from .shaper import Walker

SCHEME = RingScheme(Walker, Summer)
