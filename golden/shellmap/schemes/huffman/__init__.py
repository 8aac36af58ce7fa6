"""Variable-rate signalling with prefix codes. docs/huffman.md describes it."""

from .design import HuffmanDesign

__all__ = ["HuffmanDesign"]
