"""The Verilog demappers' arithmetic and loss, and the model of that for evenly spaced levels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from shellmap.model.bits import Ints
from shellmap.model.errors import ShellmapError

from .converters import Converter
from .demapper import Labelled, Levels

#: For each width of an LLR, how many of its bits are a fraction.
FRACTION_BITS = {3: -1, 4: 0, 5: 1, 6: 2, 7: 2, 8: 3}
#: The noise level is 1 / variance, as an unsigned number: its width, and its bits of fraction.
NOISE_BITS = 16
NOISE_FRACTION_BITS = 8

SLOPE_BITS = 10
SLOPE_FRACTION_BITS = 4

_MOST_LEVELS = 64
#: The tables have at least this many rows to a unit, which adds a noise of variance 0.0003 or less.
_ROWS_PER_UNIT = 16
#: A clipped sample lies beyond full scale by about this much, on average.
_OVERSHOOT = 0.5


def noise_level(variance: float) -> int:
    """Return the demapper's run-time input for noise of this variance."""
    return min(round(2**NOISE_FRACTION_BITS / variance), 2**NOISE_BITS - 1)


@dataclass(frozen=True)
class SoftDemapper(Converter, ABC):
    """Turns ADC words into LLRs. Each is slope / variance + prior, with both terms from tables.

    Attributes:
        llr_bits: The width of an LLR, which saturates at ±(2^(llr_bits - 1) - 1).
        positive: The value of a bit that a positive LLR stands for.
        least_gain: For one of a family's modes, the least gain of any. The noise level is in the
            units of that mode, so that one level stands for the same SNR in all of them.
    """

    llr_bits: int
    positive: int = 0
    least_gain: float | None = None

    kind: ClassVar[str] = "scaled"

    @property
    @abstractmethod
    def levels(self) -> Labelled:
        """The points that are sent, with their labels."""

    @property
    def unit(self) -> float:
        """The length, in coordinates, that counts as 1 in the noise level's variance."""
        return 1

    @property
    def _mode_scale(self) -> float:
        return (self.gain / (self.least_gain or self.gain)) ** 2

    @property
    def noise_scale(self) -> float:
        """How many times larger a variance is in the noise level's units than in this mode's."""
        return self._mode_scale / self.unit**2

    def noise_level(self, variance: float) -> int:
        """Return the run-time input for noise of this variance, in this mode's coordinates."""
        return noise_level(variance * self.noise_scale)

    @property
    def fraction_bits(self) -> int:
        return FRACTION_BITS[self.llr_bits]

    @property
    def largest(self) -> int:
        return (1 << self.llr_bits - 1) - 1

    @property
    def shift(self) -> int:
        """What brings slope × noise level to the priors' units, which are half an LLR's step."""
        return SLOPE_FRACTION_BITS + NOISE_FRACTION_BITS - self.fraction_bits - 1

    @property
    @abstractmethod
    def tables(self) -> tuple[Ints, Ints]:
        """The slopes and the priors, each of shape (rows, bits).

        A prior includes the 1 that makes the final halving round to the nearest.
        """

    @abstractmethod
    def rows_of(self, words: Ints) -> Ints:
        """Return the row of the tables for each point along the last axis of ADC words."""

    @abstractmethod
    def uncertainty(self, variance: float) -> float:
        """Return what `Labelled.uncertainty` does, for a decoder that believes these LLRs."""

    def _in_steps(self, slopes: Any, priors: Any) -> tuple[Ints, Ints]:
        """Return real slopes and priors as a table holds them."""
        most_slope = (1 << SLOPE_BITS - 1) - 1
        most_prior = 4 * self.largest
        slopes = (slopes * 2**SLOPE_FRACTION_BITS / self.unit**2).clip(-most_slope, most_slope)
        slopes = np.rint(slopes * self._mode_scale)
        priors = np.rint(priors * 2.0 ** (self.fraction_bits + 1)).clip(-most_prior, most_prior)
        return slopes.astype(np.int64), priors.astype(np.int64) + 1

    def unsaturated(self, rows: Ints, noise_level: Ints | int) -> Ints:
        """Return rows' LLRs with no limit, and with positive always meaning 0."""
        slopes, priors = (table[rows] for table in self.tables)
        return np.asarray((slopes * np.asarray(noise_level)[..., None] >> self.shift) + priors >> 1)

    def _of_rows(self, rows: Ints, noise_level: Ints | int) -> Ints:
        llrs = self.unsaturated(rows, noise_level).clip(-self.largest, self.largest)
        return -llrs if self.positive else llrs

    def llrs(self, words: Ints, noise_level: Ints | int) -> Ints:
        """Return ADC words' LLRs in steps of their lowest bit, shaped as `Labelled.llrs` does."""
        return self._of_rows(self.rows_of(words), noise_level)

    def _every_row(self, variance: float) -> Ints:
        return self._of_rows(np.arange(len(self.tables[0])), self.noise_level(variance))

    def llrs_in_noise(self, words: Ints, variance: float) -> Ints:
        """Return `llrs` as bytes, for many words whose noise has one variance."""
        return self._every_row(variance).astype(np.int8).take(self.rows_of(words), axis=0)

    def as_real(self, llrs: Ints) -> Any:
        """Return the true LLRs that the demapper's stand for, with positive meaning 0."""
        return llrs * (-1 if self.positive else 1) / 2.0**self.fraction_bits

    def _losses(self, parity: float) -> tuple[float | None, float | None, float | None]:
        """Return the SNR where an ideal code with so many parity bits to a point starts to work.

        The loss there follows, in dB and in bits per point. The loss in dB is None if no SNR is
        high enough for these LLRs. All three are None if such a code has nothing to do.
        """
        levels = self.levels
        if parity >= levels.entropy:
            return None, None, None
        exact = threshold_db(levels.uncertainty, levels.energy, parity, self.unit)
        if exact is None:
            return None, None, None
        fixed = threshold_db(self.uncertainty, levels.energy, parity, self.unit)
        variance = levels.energy / 10 ** (exact / 10)
        lost_bits = self.uncertainty(variance) - levels.uncertainty(variance)
        return exact, None if fixed is None else fixed - exact, lost_bits

    def figures(self, code_rate: Fraction) -> dict[str, Any]:
        """Return the report's figures, for a code of this rate."""
        levels = self.levels
        snr_db, loss_db, lost_bits = self._losses(levels.bits * float(1 - code_rate))
        return {
            "llr_bits": self.llr_bits,
            "fraction_bits": self.fraction_bits,
            "positive": self.positive,
            "llrs_per_coordinate": levels.bits if levels.dimensions == 1 else levels.bits / 2,
            "noise_unit": self.unit,
            "gain": self.gain,
            "code_rate": str(code_rate),
            "kind": self.kind,
            "snr_db": snr_db,
            "loss_db": loss_db,
            "loss_bits": None if lost_bits is None else lost_bits / levels.dimensions,
        }


@dataclass(frozen=True)
class MaxLogDemapper(SoftDemapper):
    """Turns each ADC word into LLRs by the max-log rule, for evenly spaced levels.

    For each bit, take the nearest level x0 where it is 0 and the nearest x1 where it is 1. The LLR
    of a sample y is then slope / variance + prior, with slope = ((y - x1)² - (y - x0)²) / 2 and
    prior = ln(P(x0) / P(x1)). Both depend on y alone, so they come from tables.
    """

    @cached_property
    def levels(self) -> Levels:
        levels = Levels.of(self.design)
        if 1 << levels.bits > _MOST_LEVELS:
            raise ShellmapError(
                f"the fixed-point demapper takes up to {_MOST_LEVELS} levels in a coordinate, as "
                f"in amp32 or qam4096, and {self.design.constellation.name} has more; use a "
                "smaller constellation, or leave out --llr-bits"
            )
        return levels

    @property
    def dropped_bits(self) -> int:
        """The low bits of an ADC word that the tables' address leaves out."""
        return max(math.floor(math.log2((self.least_gain or self.gain) / _ROWS_PER_UNIT)), 0)

    @property
    def first_words(self) -> Ints:
        """The lowest ADC word of each row of the tables, in ascending order."""
        return np.arange(-self.full_scale - 1, self.full_scale + 1, 1 << self.dropped_bits)

    @cached_property
    def _edges(self) -> Any:
        """The samples at which each row of the tables begins, and at which the last ends."""
        return (np.append(self.first_words, self.full_scale + 1) - 0.5) / self.gain

    @cached_property
    def tables(self) -> tuple[Ints, Ints]:
        """The lowest ADC words come first."""
        levels = self.levels
        samples = (self._edges[:-1] + self._edges[1:]) / 2
        samples[[0, -1]] += [-_OVERSHOOT, _OVERSHOOT]
        distances = (samples[:, None] - levels.values) ** 2 / 2
        slopes, priors = np.zeros((2, len(samples), levels.bits))
        for bit, labels in enumerate(levels.labels.T):
            if labels.min() == labels.max():  # The shaper never sends the bit's other value.
                priors[:, bit] = -math.inf if labels[0] else math.inf
                continue
            for value, sign in ((0, 1), (1, -1)):
                candidates = np.where(labels == value, distances, math.inf)
                slopes[:, bit] -= sign * candidates.min(axis=1)
                priors[:, bit] += sign * np.log(levels.shares[candidates.argmin(axis=1)])
        return self._in_steps(slopes, priors)

    def rows_of(self, words: Ints) -> Ints:
        return words + (self.full_scale + 1) >> self.dropped_bits

    def uncertainty(self, variance: float) -> float:
        llrs = self.as_real(self._every_row(variance))
        chances = chances_between(self._edges[1:-1], self.levels.values, variance)
        return float(self.levels.shares @ (chances * self.levels.doubts(llrs[None])).sum(axis=1))


def chances_between(edges: Any, places: Any, variance: float) -> Any:
    """Return how often noise takes each place below the first edge, between each two, and above."""
    reach = (edges - places[:, None]) / math.sqrt(2 * variance)
    return np.diff(np.vectorize(math.erf)(reach), prepend=-1, append=1) / 2


def threshold_db(
    uncertainty: Callable[[float], float], energy: float, parity: float, unit: float = 1
) -> float | None:
    """Return the SNR in dB at which `uncertainty` falls to `parity` bits; None if it never does.

    Neighbouring points are about two of `unit` apart.
    """
    low, high = (10 * math.log10(energy / variance) for variance in (30 * energy, 0.02 * unit**2))
    if uncertainty(energy / 10 ** (high / 10)) > parity:
        return None
    while high - low > 1e-4:
        middle = (low + high) / 2
        is_enough = uncertainty(energy / 10 ** (middle / 10)) <= parity
        low, high = (low, middle) if is_enough else (middle, high)
    return (low + high) / 2
