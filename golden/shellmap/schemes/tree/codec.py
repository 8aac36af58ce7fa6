"""Shaping and deshaping many blocks at once.

Lay a level's partitions end to end, and one number, the *position*, gives both a node's partition
and its word. The position without the node's own bits is its *slot*: all that passes between a node
and its parent. Arrays hold one row for each node and one column for each block.
"""

import itertools
from collections.abc import Callable
from functools import cached_property

import numpy as np

from shellmap.model.bits import Bits, Flags, Ints, Places

from .structure import Leaf, Level, Node, Tier, tiers

_TABLE_LIMIT = 1 << 18  # a step with no more inputs than this becomes one look-up


def slot_starts(node: Node) -> Ints:
    """Return the first slot of each partition, followed by the number of slots."""
    return np.array([0, *itertools.accumulate(1 << extra for extra in node.extras)], np.int64)


class LeafStep:
    """Maps the leaf's positions down to coordinates, and coordinates up to positions."""

    def __init__(self, leaf: Leaf) -> None:
        self.points = np.array([p for ring in leaf.partitions for p in ring], np.int32).T.copy()
        self.invalid = self.points.shape[1]
        # A margin of invalid cells all round catches whatever is clipped.
        self.low, self.high = int(self.points.min()) - 1, int(self.points.max()) + 1
        self.cells, known = None, self._cell(self.points[None])[0]
        self.known = Places(known)
        if (cells := (self.high - self.low + 1) ** leaf.dimension) <= _TABLE_LIMIT:
            self.cells = np.full(cells, self.invalid, np.int32)
            self.cells[known] = np.arange(self.invalid)

    def _cell(self, coordinates: Ints) -> Ints:
        inside = np.clip(coordinates, self.low, self.high) - self.low
        return _mix(inside, self.high - self.low + 1)

    def down(self, positions: Ints) -> Ints:
        return _look_up(self.points, positions)

    def up(self, coordinates: Ints) -> Ints:
        cells = self._cell(coordinates)
        return self.known.of(cells, self.invalid) if self.cells is None else self.cells.take(cells)


class _LevelStep:
    """Maps a level's positions down to its children's slots, and those slots up to positions."""

    def __init__(self, level: Level) -> None:
        self.fan_out = level.fan_out
        self.starts = slot_starts(level.below)
        self.extras = np.array([*level.below.extras, 0])  # one more, for an invalid child
        first = slot_starts(level) << level.own_bits
        self.invalid = int(first[-1])
        placements = list(level.placements())
        self.firsts = np.array([first[partition] + word for partition, word, _ in placements])
        self.children = np.array([children for _, _, children in placements]).T
        self.count = level.below.count
        self.rows = Places(_mix(self.children[None], self.count)[0])

    def _descend(self, positions: Ints) -> Ints:
        rows = np.searchsorted(self.firsts, positions, side="right") - 1
        rest = positions - self.firsts[rows]
        slots = np.empty((len(positions), self.fan_out, positions.shape[1]), np.int64)
        for child in reversed(range(self.fan_out)):
            partition = self.children[child][rows]
            extra = self.extras[partition]
            slots[:, child] = self.starts[partition] + (rest & (1 << extra) - 1)
            rest >>= extra
        return slots

    def _ascend(self, slots: Ints) -> Ints:
        partitions = np.searchsorted(self.starts, slots, side="right") - 1
        rest = np.zeros((len(slots), slots.shape[2]), np.int64)
        for child in range(self.fan_out):
            partition = partitions[:, child]
            rest = rest << self.extras[partition] | slots[:, child] - self.starts[partition]
        # Only clusters of real partitions are sure to have keys that fit in 64 bits, so an invalid
        # child is looked for by itself.
        rows = self.rows.of(_mix(np.minimum(partitions, self.count - 1), self.count))
        valid = (rows >= 0) & (partitions.max(axis=1) < self.count)
        return np.where(valid, self.firsts[rows] + rest, self.invalid)

    @cached_property
    def down(self) -> Callable[[Ints], Ints]:
        if self.invalid > _TABLE_LIMIT:
            return self._descend
        table = _narrow(self._descend(np.arange(self.invalid)[None])[0])
        return lambda positions: _look_up(table, positions)

    @cached_property
    def up(self) -> Callable[[Ints], Ints]:
        radix = int(self.starts[-1]) + 1
        if radix**self.fan_out > _TABLE_LIMIT:
            return self._ascend
        every = np.indices((radix,) * self.fan_out).reshape(1, self.fan_out, -1)
        table = _narrow(self._ascend(every)[0])
        return lambda slots: table.take(_mix(slots, radix))


def _narrow(table: Ints) -> Ints:
    return table.astype(np.int32) if table.max() < 2**31 else table


def _look_up(table: Ints, positions: Ints) -> Ints:
    """Return the array in which result[node, k, block] = table[k, positions[node, block]]."""
    return table.take(positions, axis=1).transpose(1, 0, 2)


def _mix(digits: Ints, radix: int) -> Ints:
    """Return the numbers whose digits lie along axis 1, highest first. They must fit an int64."""
    assert radix ** digits.shape[1] <= 2**63
    number = digits[:, 0].astype(np.int64)
    for place in range(1, digits.shape[1]):
        number *= radix
        number += digits[:, place]
    return number


def _own(planes: Bits, tier: Tier) -> Bits:
    """Return a view of one tier's bits of the data, indexed by [node, own bit, block]."""
    return planes[tier.data].reshape(tier.nodes, tier.node.own_bits, planes.shape[1])


class Codec:
    def __init__(self, root: Node) -> None:
        self.bits = root.bits[0]
        self.steps = [(tier, _step(tier.node)) for tier in tiers(root)]

    def shape(self, bits: Bits) -> Ints:
        planes = np.ascontiguousarray(bits.T)
        slots: Ints = np.zeros((1, len(bits)), np.int32)
        for tier, step in self.steps:
            positions: Ints = slots if step.invalid < 2**31 else slots.astype(np.int64)
            for plane in _own(planes, tier).transpose(1, 0, 2):
                positions += positions
                positions += plane
            slots = step.down(positions).reshape(-1, len(bits))
        return slots.T

    def deshape(self, points: Ints) -> tuple[Bits, Flags]:
        planes = np.empty((self.bits, len(points)), np.uint8)
        slots: Ints = np.ascontiguousarray(points.T)
        for tier, step in reversed(self.steps):
            slots = step.up(slots.reshape(tier.nodes, -1, len(points)))
            for plane in _own(planes, tier).transpose(1, 0, 2)[::-1]:
                plane[...] = slots
                slots >>= 1
        planes &= 1
        return planes.T, slots[0] == 0


def _step(node: Node) -> LeafStep | _LevelStep:
    if isinstance(node, Leaf):
        return LeafStep(node)
    assert isinstance(node, Level)
    return _LevelStep(node)
