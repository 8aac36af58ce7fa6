"""Enumerative sphere shaping. docs/ess.md describes it."""

from .design import EssDesign

__all__ = ["EssDesign"]
