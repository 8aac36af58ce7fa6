"""Prefix-code signalling in hardware. The parser shapes, and the packer deshapes."""

from dataclasses import replace

from shellmap.model.design import Design, Direction
from shellmap.schemes.huffman import HuffmanDesign
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context

from .packer import BlockPacker, SidePacker, StreamPacker
from .parser import BlockParser, SideParser, StreamParser


class _HuffmanScheme:
    provable = whole_blocks = has_slots = is_slow = False

    def widths(self, design: Design) -> list[int]:
        assert isinstance(design, HuffmanDesign)
        return [design.book.product]

    def core(self, context: Context, direction: Direction) -> Core:
        design = context.design
        shapes = direction == "shaper"
        assert isinstance(design, HuffmanDesign)
        # A packer gives words before it knows their block's flag, so it always keeps them.
        context = replace(context, its_link=replace(context.link, on_invalid="zero"))
        if design.side_bits:
            return SideParser(context) if shapes else SidePacker(context)
        if design.fixed_length:
            return BlockParser(context) if shapes else BlockPacker(context)
        return StreamParser(context) if shapes else StreamPacker(context)


SCHEME = _HuffmanScheme()
