"""Forming partitions: the cheapest points and clusters go to the first ones."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TypeVar

from shellmap.model.bits import width_of
from shellmap.model.constellation import Constellation, Point
from shellmap.model.errors import ShellmapError

from .structure import Cluster, Leaf, Level, Node, check_fan_out, mirror_images, rest_bits

T = TypeVar("T")

LABELLINGS = ("sign", "coset")


def make_leaf(unit: Constellation, bits: Sequence[int], labels: str = "sign") -> Leaf:
    """Rings of 2^bits[p] points, from the centre outwards. Points left over are dropped."""
    available = ring_order(unit, labels)
    if (needed := sum(1 << b for b in bits)) > len(available):
        raise ShellmapError(
            f"the partitions hold {needed} points, but {unit.name} has {len(available)} for them"
        )
    label = _by_coset if labels == "coset" else _by_sign
    points = iter(available)
    return Leaf(unit, tuple(label(list(itertools.islice(points, 1 << b))) for b in bits))


def ring_order(unit: Constellation, labels: str) -> Sequence[Point]:
    """Cheapest first; for coset labels, the cheapest that is left of each coset in turn."""
    if labels != "coset":
        return unit.points
    if not (unit.array % 2).all() or unit.implied_signs:
        raise ShellmapError(f"coset labels need QAM, a disc or PAM, not {unit.name}")
    cosets = ([p for p in unit.points if coset_label(p) == c] for c in range(4**unit.dimensions))
    return [point for run in zip(*cosets, strict=False) for point in run]


def gray_order(items: Sequence[T]) -> list[T]:
    """Place the items so that neighbours' labels differ in one bit."""
    return [items[i] for i in sorted(range(len(items)), key=lambda i: i ^ i >> 1)]


def _angle(point: Point) -> tuple[Fraction, Point]:
    return Fraction(point[-1], sum(map(abs, point)) or 1), point


def _by_sign(ring: list[Point]) -> tuple[Point, ...]:
    """The signs are the label's last bits (1 is negative), after a Gray code along the ring."""
    corner = sorted((point for point in ring if min(point) > 0), key=_angle)
    mirrored = [image for point in gray_order(corner) for image in mirror_images(point)]
    return tuple(mirrored if set(mirrored) == set(ring) else gray_order(ring))


def coset_label(point: Point) -> int:
    """Two bits for each coordinate: the Gray label of its coset of Z/4Z, with 1 in coset 0."""
    label = 0
    for x in point:
        coset = (x - 1) // 2 % 4
        label = label << 2 | coset ^ coset >> 1
    return label


def _by_coset(ring: list[Point]) -> tuple[Point, ...]:
    """The coset is the label's last bits."""
    cosets = [[p for p in ring if coset_label(p) == c] for c in range(4 ** len(ring[0]))]
    if len({len(coset) for coset in cosets}) != 1:
        raise ShellmapError(
            "labels = 'coset' needs equally many points of each coset of Z/4Z in every partition; "
            f"use partitions of {len(cosets)} points or more"
        )
    return tuple(itertools.chain.from_iterable(zip(*cosets, strict=True)))


def sorted_clusters(below: Node, fan_out: int, fold: bool) -> list[Cluster]:
    """Every cluster by exact mean energy; ties go in the order of the children's numbers."""
    check_fan_out(below, fan_out, fold)
    scale = max(below.bits)
    energy = [total << scale - bits for total, bits in zip(below.totals, below.bits, strict=True)]
    clusters: Iterable[Cluster] = itertools.product(range(below.count), repeat=fan_out)
    if fold:
        clusters = (cluster for cluster in clusters if cluster[0] <= cluster[1])
    return sorted(clusters, key=lambda cluster: sum(energy[p] for p in cluster))


def canonical(below: Node, fan_out: int, groups: Iterable[Iterable[Cluster]], fold: bool) -> Level:
    """The level with these partitions, each put in the order of its prefixes."""
    ordered = (tuple(sorted(group, key=lambda c: -rest_bits(below, c, fold))) for group in groups)
    return Level(below, fan_out, tuple(ordered), fold)


def _can_fill(room: int, stock: Counter[int]) -> bool:
    """Whether some of the stock, {log2 size: count}, fills `room` exactly."""
    for size in sorted(stock, reverse=True):
        room -= min(room >> size, stock[size]) << size
    return room == 0


def fill(below: Node, fan_out: int, bits: Sequence[int], fold: bool = False) -> Level:
    """Partitions of 2^bits[p] points, each filled with the cheapest clusters that are left.

    A cluster is passed over if it does not fit, or would leave a gap that nothing fills.
    """
    fixed = fan_out * below.min_bits
    left = [(c, fixed + rest_bits(below, c, fold)) for c in sorted_clusters(below, fan_out, fold)]
    total, groups = Counter(size for _, size in left), []
    for index, wanted in enumerate(bits):
        room, stock, group, passed = 1 << wanted, total.copy(), [], []
        if not _can_fill(room, stock):
            raise ShellmapError(_no_fill(index, wanted, stock))
        for position, (cluster, size) in enumerate(left):
            stock[size] -= 1
            if room >> size and _can_fill(room - (1 << size), stock):
                room -= 1 << size
                total[size] -= 1
                group.append(cluster)
            else:
                passed.append((cluster, size))
            if not room:
                left[: position + 1] = passed
                break
        groups.append(group)
    return canonical(below, fan_out, groups, fold)


def _no_fill(index: int, wanted: int, stock: Counter[int]) -> str:
    if not +stock:
        return f"no clusters are left for partition {index}; use fewer or smaller partitions"
    most = sum(count << size for size, count in stock.items()).bit_length() - 1
    return (
        f"the clusters left cannot fill partition {index} with {wanted} bits; "
        f"they allow {min(+stock)} to {most}"
    )


def join(below: Node, fan_out: int, passes: int, fold: bool = False) -> Level:
    """Khandani and Kabal's S rule: each pass joins neighbours of equal size in pairs."""
    groups = [([c], rest_bits(below, c, fold)) for c in sorted_clusters(below, fan_out, fold)]
    for _ in range(passes):
        joined = []
        for size, run in itertools.groupby(groups, lambda group: group[1]):
            equals = [clusters for clusters, _ in run]
            joined += [(a + b, size + 1) for a, b in zip(equals[::2], equals[1::2], strict=False)]
            joined += [(equals[-1], size)] if len(equals) % 2 else []
        groups = joined
    return canonical(below, fan_out, (clusters for clusters, _ in groups), fold)


def capacity_bits(points: int) -> int:
    """log2 of a number of points that is to be split into equal or dyadic shares."""
    if points & (points - 1):
        raise ShellmapError(
            "the points here are no power of two in number, so they cannot be split into shares; "
            "give partition_bits"
        )
    return width_of(points)
