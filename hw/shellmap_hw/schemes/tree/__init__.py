"""The ROM tree in hardware: a pipeline that takes one or more paths through the tree per clock."""

from shellmap.model.design import Direction
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context

from .deshaper import TreeDeshaper
from .schedule import widths
from .shaper import TreeShaper


class _TreeScheme:
    provable = whole_blocks = True
    has_slots = False
    is_slow = False
    widths = staticmethod(widths)

    def core(self, context: Context, direction: Direction) -> Core:
        return (TreeShaper if direction == "shaper" else TreeDeshaper)(context, direction)


SCHEME = _TreeScheme()
