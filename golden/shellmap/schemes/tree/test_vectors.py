"""Blocks aimed at each ROM word and threshold of a tree."""

import itertools
from collections.abc import Iterator
from random import Random

from shellmap.model.bits import Bits, Ints, split_fields, to_bits

from .structure import Cluster, Leaf, Level, Node, rest_bits, tiers
from .tables import LeafTables, LevelTables


class Corners:
    """Steers one node of an otherwise random block to a chosen partition and word."""

    def __init__(self, root: Node, random: Random) -> None:
        self.random = random
        self.bits = root.bits[0]
        self.tiers = tiers(root)
        # routes[depth][p] lists the ways in which a parent can put a child in partition p, each as
        # (partition, first word, children, child). A partition that is never reached has none.
        self.routes: list[dict[int, list[tuple[int, int, Cluster, int]]]] = [{0: []}]
        for tier in self.tiers:
            if isinstance(tier.node, Level):
                routes: dict[int, list[tuple[int, int, Cluster, int]]] = {}
                for partition, word, children in tier.node.placements():
                    if partition in self.routes[-1]:
                        for child, p in enumerate(children):
                            routes.setdefault(p, []).append((partition, word, children, child))
                self.routes.append(routes)

    def _steer(self, depth: int, partition: int, word: int) -> tuple[int, int]:
        """Return a block's data, and which node at `depth` it puts at this partition and word."""
        tier = self.tiers[depth]
        own = tier.node.own_bits
        if depth == 0:
            data, node = self.random.getrandbits(self.bits), 0
        else:
            above, first, children, child = self.random.choice(self.routes[depth][partition])
            rest = 0
            for k, p in enumerate(children):
                extra = tier.node.extras[p]
                bits = word >> own if k == child else self.random.getrandbits(extra)
                rest = rest << extra | bits
            data, parent = self._steer(depth - 1, above, first + rest)
            node = parent * len(children) + child
        shift = self.bits - tier.first_bit - (node + 1) * own
        mask = (1 << own) - 1
        return data & ~(mask << shift) | (word & mask) << shift, node

    def _words(self, node: Node) -> Iterator[tuple[int, int]]:
        if isinstance(node, Leaf):
            yield from ((p, w) for p, ring in enumerate(node.partitions) for w in range(len(ring)))
        elif isinstance(node, Level) and node.table:
            for partition, first, children in node.placements():
                rest = self.random.getrandbits(rest_bits(node.below, children, False))
                yield partition, first + rest
            for partition, runs in enumerate(node.segments):
                yield from ((partition, w) for run in runs for w in (run.start, run.stop - 1))

    def data(self) -> Bits:
        words = [
            self._steer(depth, partition, word)[0]
            for depth, tier in enumerate(self.tiers)
            for partition, word in self._words(tier.node)
            if partition in self.routes[depth]
        ]
        return to_bits(words, self.bits)

    def _sample(self, node: Node, partition: int) -> list[int]:
        """Return the coordinates of a random point of a partition."""
        if isinstance(node, Leaf):
            return list(self.random.choice(node.partitions[partition]))
        assert isinstance(node, Level)
        children = self.random.choice(node.orders(self.random.choice(node.partitions[partition])))
        return [x for p in children for x in self._sample(node.below, p)]

    def _strays(self, depth: int) -> Iterator[list[int]]:
        """Yield coordinates for one node at `depth` that its own table must refuse."""
        node = self.tiers[depth].node
        if isinstance(node, Leaf):
            yield from stray_points(node)
        elif isinstance(node, Level) and node.table:
            below, used = node.below, LevelTables("", node).used_bits
            valid = {children for _, _, children in node.placements()}
            columns = [[p for p, code in enumerate(below.codes) if not code >> n] for n in used]
            strays = [cluster for cluster in itertools.product(*columns) if cluster not in valid]
            for child, width in enumerate(used):  # partitions too high to be in the address
                for p in (p for p, code in enumerate(below.codes) if code >> width):
                    cluster = list(self.random.choice(node.rows))
                    strays.append((*cluster[:child], p, *cluster[child + 1 :]))
            for stray in strays:
                yield [x for p in stray for x in self._sample(below, p)]

    def strays(self) -> tuple[Bits, list[tuple[int, list[int]]]]:
        """Return good data, and a patch (first coordinate, values) that spoils each block.

        An invalid ROM word reads as word 0 of partition 0, so the patch goes where that would be
        valid: then nothing but the word's flag tells the block from a codeword.
        """
        words, patches = [], []
        for depth, tier in enumerate(self.tiers):
            for values in self._strays(depth):
                data, node = self._steer(depth, min(self.routes[depth]), 0)
                words.append(data)
                patches.append((node * tier.node.dimension, values))
        return to_bits(words, self.bits), patches


def stray_points(leaf: Leaf) -> Iterator[list[int]]:
    tables = LeafTables("", leaf)
    valid = {point for ring in leaf.partitions for point in ring}
    width, fine = tables.field_bits[0], tables.fine_bits
    for address in range(tables.inverse[0].depth):
        fields = tuple(x << fine for x in split_fields(address, [width - fine] * leaf.dimension))
        if tables.signed:
            fields = tuple(x - (x >> width - 1 << width) for x in fields)
        point = tuple(2 * x + 1 if tables.odd else x for x in fields)
        if point not in valid:
            yield list(point)


def apply_patches(points: Ints, patches: list[tuple[int, list[int]]]) -> Ints:
    for block, (first, values) in zip(points, patches, strict=True):
        block[first : first + len(values)] = values
    return points
