"""Prefix-code signalling in hardware: a parser and a packer, each at a codeword per clock."""

from shellmap.model.design import Design, Direction
from shellmap.schemes.huffman import HuffmanDesign
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.top.toplevel import Part

from .parts import SidePart, WordPart

PROVABLE = False

__all__ = ["PROVABLE", "part", "widths"]


def widths(design: Design) -> list[int]:
    assert isinstance(design, HuffmanDesign)
    return [design.book.product]


def part(direction: Direction, design: Design, options: BuildOptions) -> Part:
    assert isinstance(design, HuffmanDesign)
    return (SidePart if design.side_bits else WordPart)(direction, design, options)
