"""Deals a node's bits out to its children, and collects them again.

A *link* is what passes between two levels: a child's extra bits, with its partition above them.
"""

import operator
from collections.abc import Sequence

from amaranth.hdl import Const, Value

from shellmap.schemes.tree.structure import Level, Node
from shellmap_hw.lib.logic import fit, lookup, shift
from shellmap_hw.lib.pipeline import Pipeline, Timed


def link_bits(node: Node) -> int:
    return node.code_bits + node.extra_bits


def dealt_bits(level: Level) -> int:
    """Return the most extra bits that one node's children take together."""
    return max(sum(level.below.extras[p] for p in cluster) for cluster in level.rows)


def _size(pipe: Pipeline, below: Node, partition: Timed) -> Timed:
    sizes = dict(zip(below.codes, below.extras, strict=True))
    return lookup(pipe, "size", sizes, partition, below.extra_bits.bit_length())


def _masked(x: Value, mask: Value) -> Value:
    return fit(x, len(mask)) & mask


def deal(pipe: Pipeline, level: Level, partitions: Sequence[Timed], word: Timed) -> list[Timed]:
    """Return the children's links. From the last back, each takes the word's lowest bits."""
    below = level.below
    if not below.extra_bits:
        return list(partitions)
    masks = {code: (1 << extra) - 1 for code, extra in zip(below.codes, below.extras, strict=True)}
    rest, links = word[: dealt_bits(level)], []
    for child, partition in reversed(list(enumerate(partitions))):
        mask = lookup(pipe, "mask", masks, partition, below.extra_bits)
        extra = pipe.step(f"extra{child}", 0.5, _masked, rest, mask)
        links.append(pipe.join(f"link{child}", extra, partition))
        if child:
            width = min(len(rest), child * below.extra_bits)
            rest = shift(pipe, "rest", rest, _size(pipe, below, partition), width)
    return links[::-1]


def collect(
    pipe: Pipeline, level: Level, partitions: Sequence[Timed], extras: Sequence[Timed]
) -> Timed:
    """Undo `deal`: return the children's extra bits, with no gaps between them."""
    most = dealt_bits(level)
    if not most:
        return Timed("rest", Const(0, 0))
    rest = extras[0][:most]
    for partition, extra in zip(partitions[1:], extras[1:], strict=True):
        width = min(len(rest) + len(extra), most)
        moved = shift(pipe, "moved", rest, _size(pipe, level.below, partition), width, left=True)
        rest = pipe.step("rest", 0.5, operator.or_, moved, extra[:width])
    return rest
