"""Binary-weight blocks, after Khandani and Kabal, "An Efficient Block-Based Addressing Scheme for
the Nearly Optimum Shaping of Multidimensional Signal Spaces"."""

from .design import BlockDesign

__all__ = ["BlockDesign"]
