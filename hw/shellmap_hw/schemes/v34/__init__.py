"""The V.34 shell mapper is the SVQ's hardware, which takes the order of digits from the design."""

from shellmap_hw.schemes.svq import PROVABLE, Deshaper, Shaper, widths

__all__ = ["PROVABLE", "Deshaper", "Shaper", "widths"]
