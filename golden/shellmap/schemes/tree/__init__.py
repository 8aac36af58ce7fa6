"""The ROM tree. docs/tree.md describes the structure and the mapping."""

from .design import TreeDesign

__all__ = ["TreeDesign"]
