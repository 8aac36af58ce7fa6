"""Random trees, and a slow shaper that knows only the design file and docs/tree.md."""

import itertools
from random import Random

import numpy as np

import shellmap
from shellmap.model.constellation import constellation
from shellmap.schemes.tree import TreeDesign, merge
from shellmap.schemes.tree.structure import product

NAMES = ["qam16", "qam32", "qam64", "disc24", "disc13", "pam4", "pam6", "amp2", "amp3", "rings5"]

#: A root with more children than an int64 has bits.
WIDE_PRODUCT = {
    "constellation": "qam16",
    "symbols": 65,
    "bits": 260,
    "leaf": {"partitions": 1},
    "levels": [{"fan_out": 65, "table": False}],
}


def _random_sizes(random, points, count, least):
    sizes = []
    while len(sizes) < count and points >> least:
        sizes.append(random.randint(max(least, points.bit_length() - 4), points.bit_length() - 1))
        points -= 1 << sizes[-1]
    return sizes


def _attempt(random, most_levels):
    points = constellation(random.choice(NAMES))
    unit = points.axis if points.axis and random.random() < 0.4 else points
    node = merge.make_leaf(unit, _random_sizes(random, len(unit.points), random.randint(1, 6), 0))
    for _ in range(random.randint(0, most_levels - 1)):
        fan_out = random.choice([1, 2, 2, 2, 3])
        if node.count**fan_out <= 9 and random.random() < 0.25:
            node = product(node, fan_out)
            continue
        total = sum(1 << b for b in node.bits) ** fan_out
        sizes = _random_sizes(random, total, random.randint(1, 6), fan_out * node.min_bits)
        node = merge.fill(node, fan_out, sizes, fan_out > 1 and random.random() < 0.5)
    fan_out = random.choice([2, 2, 4] if node.dimension % points.dimensions else [2, 2, 3, 4])
    bits = (sum(1 << b for b in node.bits) ** fan_out).bit_length() - 1 - random.randint(0, 2)
    root = merge.fill(node, fan_out, [max(bits, 1)], random.random() < 0.5)
    return TreeDesign("random", points, root.dimension // points.dimensions, root.bits[0], root)


def random_tree(seed, most_levels=4, accept=lambda design: True):
    """Any fan-out, sizes, folding, dropped clusters and table-less levels."""
    random = Random(seed)
    while True:
        try:
            design = _attempt(random, most_levels)
        except shellmap.ShellmapError:
            continue
        if accept(design):
            return design


def every_word(bits):
    return (np.arange(1 << bits)[:, None] >> np.arange(bits)[::-1] & 1).astype(np.uint8)


def every_block(design):
    blocks = itertools.product(design.constellation.points, repeat=design.symbols)
    return np.array(list(blocks)).reshape(-1, design.coordinates)


class SlowShaper:
    """Works on strings of bits, and notes each (height, row) and (height, partition, word) it
    meets."""

    def __init__(self, document):
        self.rings = [p["points"] for p in document["tables"]["leaf"]["partitions"]]
        self.sizes = [[len(ring).bit_length() - 1 for ring in self.rings]]
        self.levels, self.rows, self.words = [], set(), set()
        for level in document["tables"]["levels"]:
            if "partitions" not in level:
                below = self.sizes[-1]
                tuples = itertools.product(range(len(below)), repeat=level["fan_out"])
                partitions = [
                    {"bits": sum(below[p] for p in c), "clusters": [list(c)]} for c in tuples
                ]
                level = level | {"partitions": partitions, "fold": False}
            self.levels.append(level)
            self.sizes.append([p["bits"] for p in level["partitions"]])

    def shape(self, bits):
        stream = iter("".join(map(str, bits)))
        nodes = [(0, "")]
        for height in range(len(self.levels), 0, -1):
            level, below = self.levels[height - 1], self.sizes[height - 1]
            own = min(self.sizes[height]) - level["fan_out"] * min(below)
            words = [(p, extra + "".join(itertools.islice(stream, own))) for p, extra in nodes]
            nodes = [child for p, word in words for child in self._children(height, p, word)]
        own = min(self.sizes[0])
        labels = [(p, extra + "".join(itertools.islice(stream, own))) for p, extra in nodes]
        assert next(stream, None) is None
        return [x for p, label in labels for x in self.rings[p][int("0" + label, 2)]]

    def _children(self, height, partition, word):
        level, below = self.levels[height - 1], self.sizes[height - 1]
        self.words.add((height, partition, int("0" + word, 2)))
        code, length = -1, 0
        for cluster in level["partitions"][partition]["clusters"]:
            swaps = level["fold"] and cluster[0] != cluster[1]
            longer = self.sizes[height][partition] - sum(below[p] for p in cluster) - swaps
            code, length = code + 1 << longer - length, longer  # a canonical prefix code
            if int("0" + word[:length], 2) == code:
                break
        else:
            raise AssertionError("the prefixes are not complete")
        self.rows.add((height, tuple(cluster)))
        rest = iter(word[length:])
        if swaps and next(rest) == "1":
            cluster = [cluster[1], cluster[0], *cluster[2:]]
        return [(p, "".join(itertools.islice(rest, below[p] - min(below)))) for p in cluster]
