"""Divide and conquer in hardware: one sequential step for each level, all working at once."""

from shellmap_hw.schemes.rings import RingScheme

from .deshaper import Joiner
from .shaper import Splitter

SCHEME = RingScheme(Splitter, Joiner)
