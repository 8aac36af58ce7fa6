"""How often a tree sends each point."""

import itertools
from collections import defaultdict
from fractions import Fraction
from typing import Any

from shellmap.model.constellation import Constellation, Point

from .structure import Leaf, Level, Node, rest_bits


def point_probabilities(root: Node, points: Constellation) -> tuple[Fraction, ...]:
    """Return each point's probability, from the expected nodes in each partition at each level.

    Where a leaf is one coordinate, a symbol's I and Q lie on the two sides of a border between
    nodes. Those borders are therefore counted too, by the partitions on either side.
    """
    node, size = root, points.dimensions
    # The key of `nodes` is (the node's first coordinate mod `size`, its partition).
    nodes: dict[tuple[int, int], Fraction] = {(0, 0): Fraction(1)}
    borders: dict[tuple[int, int], Fraction] = {}
    while isinstance(node, Level):
        nodes, borders = _descend(node, size, nodes, borders)
        node = node.below
    assert isinstance(node, Leaf)
    shares: dict[Point, Fraction] = {}
    for key, count in (nodes if node.dimension == size else borders).items():
        sides = key[1:] if node.dimension == size else key
        rings = [node.partitions[p] for p in sides]
        symbols = [sum(parts, ()) for parts in itertools.product(*rings)]
        shares |= dict.fromkeys(symbols, count * size / (len(symbols) * root.dimension))
    return tuple(shares.get(point, Fraction()) for point in points.points)


def _descend(level: Level, size: int, nodes: Any, borders: Any) -> tuple[Any, Any]:
    children_of: Any = defaultdict(list)
    for partition, _, children in level.placements():
        spare = level.extras[partition] + level.own_bits - rest_bits(level.below, children, False)
        children_of[partition].append((children, Fraction(1, 1 << spare)))
    below: Any = defaultdict(Fraction)
    split: Any = defaultdict(Fraction)
    for (start, partition), count in nodes.items():
        for children, share in children_of[partition]:
            for k, child in enumerate(children):
                place = (start + k * level.below.dimension) % size
                below[place, child] += count * share
                if k and place:
                    split[children[k - 1], child] += count * share
    for (left, right), count in borders.items():
        for (first, a), (second, b) in itertools.product(children_of[left], children_of[right]):
            split[first[-1], second[0]] += count * a * b
    return below, split
