"""Writing a tree's tables as JSON data for a design file, and reading them back."""

from typing import Any

from shellmap.model.constellation import Constellation
from shellmap.model.errors import ShellmapError, located
from shellmap.model.fields import Fields, as_integers
from shellmap.model.spec import MAX_SYMBOLS

from .explicit import level_tables, unit_of
from .structure import Leaf, Level, Node, product, tiers


def leaf_table(leaf: Leaf, points: Constellation) -> dict[str, Any]:
    per = "symbol" if leaf.dimension == points.dimensions else "coordinate"
    rings = [{"points": [list(p) for p in ring]} for ring in leaf.partitions]
    return {"per": per, "partitions": rings}


def read_leaf(tables: Fields, points: Constellation) -> Leaf:
    """Read the key `leaf` of a design file's tables, which `leaf_table` wrote."""
    with located("leaf"):
        fields = Fields(tables.get("leaf"), ("per", "partitions"))
        rows = (Fields(ring, ["points"]).items("points") for ring in fields.items("partitions"))
        rings = tuple(tuple(as_integers(p, "a point", -(2**15)) for p in row) for row in rows)
        return Leaf(unit_of(points, fields), rings)


def to_tables(root: Node, points: Constellation) -> dict[str, Any]:
    leaf, *levels = (tier.node for tier in reversed(tiers(root)))
    assert isinstance(leaf, Leaf)
    tables = [_level_table(level) for level in levels if isinstance(level, Level)]
    return {"leaf": leaf_table(leaf, points), "levels": tables}


def _derived(level: Level, partition: int) -> dict[str, Any]:
    """Return what follows from the clusters. A file lists it for readers, and loading checks it."""
    segments = level.segments[partition]
    lengths = [segment.prefix_bits for segment in segments]
    thresholds = [segment.threshold for segment in segments[:-1]]
    return {"bits": level.bits[partition], "prefix_lengths": lengths, "thresholds": thresholds}


def _level_table(level: Level) -> dict[str, Any]:
    if not level.table:
        return {"fan_out": level.fan_out, "table": False}
    partitions = [
        _derived(level, index) | {"clusters": [list(cluster) for cluster in clusters]}
        for index, clusters in enumerate(level.partitions)
    ]
    return {"fan_out": level.fan_out, "fold": level.fold, "partitions": partitions}


def from_tables(tables: Fields, points: Constellation) -> Node:
    tables = Fields(tables.mapping, ("leaf", "levels"))
    node: Node = read_leaf(tables, points)
    for height, table in enumerate(level_tables(tables), 1):
        with located(f"level {height}"):
            node = _read_level(node, Fields(table, ("fan_out", "fold", "table", "partitions")))
    return node


def _read_level(below: Node, fields: Fields) -> Level:
    fan_out = fields.integer("fan_out", 1, 2 * MAX_SYMBOLS // below.dimension)
    if not fields.flag("table", default=True):
        return product(below, fan_out)
    keys = ("bits", "prefix_lengths", "thresholds", "clusters")
    partitions = [Fields(partition, keys) for partition in fields.items("partitions")]
    listed = (partition.items("clusters") for partition in partitions)
    clusters = tuple(tuple(as_integers(each, "a cluster") for each in items) for items in listed)
    level = Level(below, fan_out, clusters, fields.flag("fold"))
    for index, partition in enumerate(partitions):
        for key, value in _derived(level, index).items():
            if partition.get(key) != value:
                raise ShellmapError(
                    f"'{key}' of partition {index} disagrees with its clusters, which give {value}"
                )
    return level
