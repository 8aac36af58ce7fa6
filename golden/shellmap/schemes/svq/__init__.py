"""SVQ shaping: the cheapest sequences of rings, addressed by halving the block again and again."""

from .design import SvqDesign

__all__ = ["SvqDesign"]
