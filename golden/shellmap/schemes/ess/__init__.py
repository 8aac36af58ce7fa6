"""Enumerative sphere shaping. docs/ess.md describes it."""

from .design import EssDesign
from .family import EssFamily

__all__ = ["EssDesign", "EssFamily"]
