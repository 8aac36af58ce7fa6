"""The shell mapper of V.34."""

from .design import V34Design

__all__ = ["V34Design"]
