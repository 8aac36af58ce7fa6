"""Enumerative sphere shaping in hardware, at one amplitude per clock."""

from shellmap_hw.schemes.rings import RingDeshaper, RingShaper, widths

from .deshaper import Summer
from .shaper import Walker

PROVABLE = False

__all__ = ["PROVABLE", "Deshaper", "Shaper", "widths"]


class Shaper(RingShaper):
    engine = Walker


class Deshaper(RingDeshaper):
    engine = Summer
