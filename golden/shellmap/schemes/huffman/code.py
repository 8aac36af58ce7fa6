"""Canonical prefix codes over a constellation's points, tuples of them, or its cosets."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shellmap.model.bits import Places, width_of
from shellmap.model.constellation import Constellation, Point
from shellmap.model.errors import ShellmapError

MAX_LENGTH = 32
MAX_ENTRIES = 1 << 16
COSETS = (1, 4, 8, 16)


def coset_of(point: Point, cosets: int) -> int:
    """Return the label of the point's coset, by set partitioning.

    Each bit that two points share, from the lowest up, doubles their least squared distance.
    """
    u, v = point[0] >> 1, point[-1] >> 1
    label = (u + v) & 1 | (v & 1) << 1 | ((u >> 1) + (v >> 1) & 1) << 2 | (v >> 1 & 1) << 3
    return label % cosets


def alphabets(points: Constellation, product: int, cosets: int) -> list[list[tuple[int, ...]]]:
    """Return each coset's tuples of point numbers that a codeword may stand for, cheapest first."""
    if len(points.points) ** product > MAX_ENTRIES:
        raise ShellmapError(
            f"{product} symbols of {points.name} make more than {MAX_ENTRIES} codewords; use a "
            "smaller product"
        )
    tuples = itertools.product(range(len(points.points)), repeat=product)
    groups: list[list[tuple[int, ...]]] = [[] for _ in range(cosets)]
    for entry in sorted(tuples, key=lambda entry: sum(points.costs[p] for p in entry)):
        groups[coset_of(points.points[entry[0]], cosets)].append(entry)
    if min(map(len, groups)) < 2:
        raise ShellmapError(
            f"a coset of {points.name} has fewer than two points; use more points or fewer cosets"
        )
    return groups


@dataclass(frozen=True)
class Code:
    """A canonical prefix code. Its codewords go shortest first, and count up from all zeros.

    Attributes:
        entries: For each codeword in that order, the numbers of the points that it stands for.
    """

    entries: tuple[tuple[int, ...], ...]
    lengths: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.entries) != len(self.lengths) or list(self.lengths) != sorted(self.lengths):
            raise ShellmapError("a code needs one length for each entry, the shortest first")
        if not self.lengths or not 1 <= self.lengths[0] <= self.lengths[-1] <= MAX_LENGTH:
            raise ShellmapError(
                f"codewords must have 1 to {MAX_LENGTH} bits; use a higher rate, or fewer points"
            )
        if sum(1 << MAX_LENGTH - length for length in self.lengths) != 1 << MAX_LENGTH:
            raise ShellmapError(
                "the lengths are no complete prefix code: 2^-length must add up to 1"
            )
        if len(set(self.entries)) != len(self.entries):
            raise ShellmapError("not one-to-one: two codewords have the same points")

    @cached_property
    def probabilities(self) -> Any:
        return np.exp2(-np.array(self.lengths, float))

    @cached_property
    def words(self) -> Any:
        return (np.cumsum(self.probabilities) / self.probabilities).astype(np.int64) - 1

    def first(self, length: int) -> int:
        """Return the first entry whose codeword has at least `length` bits."""
        return int(np.searchsorted(self.lengths, length))

    def threshold(self, length: int, width: int) -> int:
        """Return the least `width`-bit value that begins a codeword of at least `length` bits."""
        return sum(1 << width - shorter for shorter in self.lengths[: self.first(length)])


@dataclass(frozen=True)
class Codebook:
    """One code for each coset. A *row* is an entry of any of them, counted through the cosets."""

    constellation: Constellation
    codes: tuple[Code, ...]

    @property
    def product(self) -> int:
        return len(self.codes[0].entries[0])

    @property
    def coset_bits(self) -> int:
        return width_of(len(self.codes))

    @cached_property
    def distinct_lengths(self) -> list[int]:
        return sorted({length for code in self.codes for length in code.lengths})

    @property
    def shortest(self) -> int:
        return self.distinct_lengths[0]

    @property
    def longest(self) -> int:
        return self.distinct_lengths[-1]

    @cached_property
    def first_rows(self) -> list[int]:
        return [0, *itertools.accumulate(len(code.entries) for code in self.codes)]

    @cached_property
    def entries(self) -> Any:
        """The point numbers, indexed by [row, symbol]."""
        return np.array([entry for code in self.codes for entry in code.entries])

    @cached_property
    def lengths(self) -> Any:
        return np.concatenate([code.lengths for code in self.codes])

    @cached_property
    def words(self) -> Any:
        return np.concatenate([code.words for code in self.codes])

    @cached_property
    def cosets(self) -> Any:
        return np.repeat(np.arange(len(self.codes)), np.diff(self.first_rows))

    @cached_property
    def probabilities(self) -> Any:
        """The probability of each row, with random data and equally likely cosets."""
        return np.exp2(-self.lengths - self.coset_bits)

    @cached_property
    def costs(self) -> Any:
        return np.array(self.constellation.costs)[self.entries].sum(axis=1)

    @property
    def mean_length(self) -> float:
        return float(self.probabilities @ self.lengths)

    @property
    def mean_cost(self) -> float:
        return float(self.probabilities @ self.costs)

    @property
    def peak_cost(self) -> int:
        return max(self.constellation.costs[p] for p in np.unique(self.entries))

    def split(self, primary_bits: int) -> tuple[Any, Any, Any]:
        """Return each row's {coset, first `primary_bits` bits}, its other bits, and their count."""
        rest = self.lengths - primary_bits
        return self.cosets << primary_bits | self.words >> rest, self.words & (1 << rest) - 1, rest

    @cached_property
    def _edges(self) -> Any:
        return self.cosets << self.longest | self.words << self.longest - self.lengths

    def rows_at(self, windows: Any) -> Any:
        """Return the row that each window of {coset, the next `longest` bits} begins with."""
        return np.searchsorted(self._edges, windows, side="right") - 1

    def points_of(self, rows: Any) -> Any:
        points = self.constellation.array[self.entries[rows]]
        return points.reshape(*np.shape(rows), -1 if np.size(rows) else 0).astype(np.int32)

    @cached_property
    def _rows(self) -> Places:
        return Places(_keys(self.points_of(np.arange(len(self.entries))), self.constellation))

    def rows_of(self, points: Any) -> Any:
        """Return the row for each codeword's coordinates along the last axis, or -1 if none."""
        return self._rows.of(_keys(points, self.constellation))


def _keys(coordinates: Any, constellation: Constellation) -> Any:
    """Return one number for each run of symbols along the last axis; -1 if any is not a point."""
    size = constellation.dimensions
    symbols = coordinates.reshape(*coordinates.shape[:-1], coordinates.shape[-1] // size, size)
    numbers = constellation.numbers_of(symbols)
    keys = numbers @ len(constellation.points) ** np.arange(numbers.shape[-1])
    return np.where((numbers < 0).any(axis=-1), -1, keys)
