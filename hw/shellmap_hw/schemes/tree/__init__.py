"""The ROM tree in hardware: a pipeline that takes one path, or several, through the tree per
clock."""

from .deshaper import Deshaper
from .schedule import widths
from .shaper import Shaper

PROVABLE = True

__all__ = ["PROVABLE", "Deshaper", "Shaper", "widths"]
