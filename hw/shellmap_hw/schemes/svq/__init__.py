"""Divide and conquer in hardware: one sequential unit for each level, all working at once."""

from shellmap_hw.schemes.rings import widths

from .deshaper import Deshaper
from .shaper import Shaper

PROVABLE = False

__all__ = ["PROVABLE", "Deshaper", "Shaper", "widths"]
