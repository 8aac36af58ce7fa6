"""The bit-accurate model of the Verilog demapper for any labelled points, such as APSK's."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from shellmap.model.bits import Ints
from shellmap.model.design import Design
from shellmap.model.errors import ShellmapError

from .cells import Cells
from .converters import common_back_off
from .demapper import LabelledPoints, Levels
from .soft_demapper import MaxLogDemapper, SoftDemapper, chances_between

MOST_LABELS = 256

#: The tables are fitted to the noise at Shannon's limit for a code of this rate. Labelled points
#: need about that SNR for a rate of 5/6.
_FITTED_RATE = 0.9
#: A cell's side is at most this share of that noise's RMS, in one dimension and in two.
_CELL_SIDES = {1: 0.1, 2: 0.28}
#: Cells are larger if they must be, to keep the address of one quadrant within so many bits.
_MOST_ADDRESS_BITS = 14
#: A slope stays within this factor of the max-log rule's.
_MOST_CORRECTION = 2
#: A sample in an outermost cell lies beyond its middle by about this share of the noise's RMS.
_OVERSHOOT = 0.6
#: Points whose squared distances from a sample differ by less than this share are equally near.
_TIE = 1e-9


@dataclass(frozen=True)
class TableDemapper(SoftDemapper):
    """Looks up each bit's slope and prior by the cells of a symbol's coordinates.

    The prior is the max-log rule's. The slope makes the LLR of a cell's middle exact at one SNR,
    which wins back most of what that rule loses. It keeps the sign of that rule's slope, so with
    little noise the bits are those of the nearest point.

    Attributes:
        family_cells: For one of a family's modes, the cells that all of them have.
    """

    family_cells: Cells | None = None

    @cached_property
    def levels(self) -> LabelledPoints:
        if len(self.points.points) > MOST_LABELS:
            raise ShellmapError(
                f"the fixed-point demapper takes up to {MOST_LABELS} points, or square QAM up to "
                f"qam4096, and {self.points.name} has {len(self.points.points)}; use a smaller "
                "constellation, or leave out --llr-bits"
            )
        return LabelledPoints.of(self.design)

    @cached_property
    def unit(self) -> float:
        """The power of two that makes the points about as large as so many that are 2 apart."""
        points = self.points
        on_a_grid = (len(points.points) ** (2 / points.dimensions) - 1) / 3
        ratio = math.sqrt((points.places**2).mean() / on_a_grid)
        return 2.0 ** round(math.log2(ratio)) if points.own else 1

    @property
    def fitted_variance(self) -> float:
        """The variance of the noise to which the cells and the slopes are fitted."""
        levels = self.levels
        carried = max(levels.entropy - (1 - _FITTED_RATE) * levels.bits, _FITTED_RATE)
        return float(levels.energy / (4 ** (carried / levels.dimensions) - 1))

    @cached_property
    def cells(self) -> Cells:
        if self.family_cells:
            return self.family_cells
        rms = math.sqrt(self.fitted_variance) * self.gain
        reach_bits = min(math.ceil(self.peak * self.gain).bit_length(), self.bits - 1)
        side = _CELL_SIDES[self.levels.dimensions] * rms
        return self.cells_within_limits(reach_bits, math.floor(math.log2(side)))

    def cells_within_limits(self, reach_bits: int, dropped_bits: int) -> Cells:
        """Return such cells, or the nearest of which there are neither too few nor too many."""
        least = max(reach_bits - _MOST_ADDRESS_BITS // self.levels.dimensions, 0)
        return Cells(reach_bits, max(min(dropped_bits, reach_bits - 1), least))

    def _max_log_terms(self, samples: Any) -> tuple[Any, Any]:
        """Return the max-log rule's slopes and priors for rows of coordinates, by [row, bit]."""
        levels = self.levels
        distances = ((samples - levels.places[:, None]) ** 2).sum(axis=-1) / 2
        slopes, priors = np.zeros((2, levels.bits, len(samples)))
        for bit, labels in enumerate(levels.labels.T):
            if labels.min() == labels.max():  # The shaper never sends the bit's other value.
                priors[bit] = -math.inf if labels[0] else math.inf
                continue
            for value, sign in ((0, 1), (1, -1)):
                candidates = distances[labels == value]
                least = candidates.min(axis=0)
                is_nearest = candidates <= least * (1 + _TIE)
                shares = is_nearest * levels.shares[labels == value, None]
                slopes[bit] -= sign * least
                priors[bit] += sign * np.log(shares.max(axis=0))
        return slopes.T, priors.T

    @cached_property
    def tables(self) -> tuple[Ints, Ints]:
        """The rows go by the cell of I, and then by that of Q."""
        levels = self.levels
        variance = self.fitted_variance
        middles = self.cells.middles / self.gain
        middles[[0, -1]] += np.array([-_OVERSHOOT, _OVERSHOOT]) * math.sqrt(variance)
        grid = np.stack(np.meshgrid(*[middles] * levels.dimensions, indexing="ij"), axis=-1)
        samples = grid.reshape(-1, levels.dimensions)
        slopes, priors = self._max_log_terms(samples)
        exact = levels.llrs(samples, variance)[:, 0]
        fitted = np.subtract(exact, priors, out=np.zeros_like(exact), where=np.isfinite(priors))
        limits = np.sort([slopes / _MOST_CORRECTION, slopes * _MOST_CORRECTION], axis=0)
        return self._in_steps(np.clip(fitted * variance, *limits), priors)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each coordinate."""
        return (len(self.cells.middles),) * self.levels.dimensions

    def rows_of(self, words: Ints) -> Ints:
        size = self.levels.dimensions
        cells = self.cells.of(words)
        return np.ravel_multi_index([cells[..., axis::size] for axis in range(size)], self.shape)

    def uncertainty(self, variance: float) -> float:
        levels = self.levels
        llrs = self.as_real(self._every_row(variance)).reshape(*self.shape, -1)
        edges = (self.cells.first_words - 0.5) / self.gain
        chances = [chances_between(edges, axis, variance) for axis in levels.places.T]
        axes = "iq"[: levels.dimensions]
        over_the_points = f"pb,{','.join(f'p{axis}' for axis in axes)}->{axes}b"
        doubt = 0.0
        for value, sign in ((0, 1), (1, -1)):
            shares = levels.shares[:, None] * (levels.labels == value)
            in_cells = np.einsum(over_the_points, shares, *chances, optimize=True)
            doubt += (in_cells * np.logaddexp(0, -sign * llrs)).sum()
        return doubt / math.log(2)


def demappers_for(
    design: Design, bits: int, back_off_db: float | None, llr_bits: int, positive: int
) -> list[SoftDemapper]:
    """Return a demapper for each of the design's modes, which all take the same noise level."""
    formats = bits, common_back_off(design, back_off_db), llr_bits, positive
    least_gain = min(MaxLogDemapper(mode, *formats).gain for mode in design.modes)
    if Levels.suit(design.constellation):
        return [MaxLogDemapper(mode, *formats, least_gain) for mode in design.modes]
    each = [TableDemapper(mode, *formats, least_gain) for mode in design.modes]
    reach_bits = max(x.cells.reach_bits for x in each)
    cells = each[0].cells_within_limits(reach_bits, min(x.cells.dropped_bits for x in each))
    return [replace(demapper, family_cells=cells) for demapper in each]
