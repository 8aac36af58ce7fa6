"""Binary-weight blocks in hardware: one datapath, which takes the bit planes in turn."""

from shellmap_hw.schemes.rings import widths

from .deshaper import Deshaper
from .shaper import Shaper

PROVABLE = False

__all__ = ["PROVABLE", "Deshaper", "Shaper", "widths"]
