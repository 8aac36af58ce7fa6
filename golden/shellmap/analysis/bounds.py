"""Exact weight distributions, and the least energy that any shaper can reach."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from shellmap.model.constellation import Constellation, most_bits
from shellmap.model.counting import power, reduced_costs

_EXACT_STEPS = 60_000_000
_FFT_POINTS = 1 << 22


def weight_distribution(costs: Sequence[int], symbols: int) -> Iterator[tuple[int, int]]:
    """Yield (total cost, number of blocks), cheapest first, over all blocks of `symbols` points."""
    small, least, step = reduced_costs(costs)
    for k, count in enumerate(power(sorted(Counter(small).items()), symbols)):
        if count:
            yield least * symbols + k * step, count


@lru_cache(maxsize=256)
def optimum_energy(constellation: Constellation, symbols: int, bits: int) -> Fraction:
    """Return the mean cost per coordinate of the 2^bits cheapest blocks.

    The result is exact, unless that would take minutes. Then it is a floating-point estimate.
    """
    coordinates = symbols * constellation.dimensions
    if constellation.axis:
        constellation, symbols = constellation.axis, coordinates
    costs = reduced_costs(constellation.costs)[0]
    if len(set(costs)) * symbols * sum(costs) // len(costs) * (1 + bits // 2000) > _EXACT_STEPS:
        return Fraction(_estimated_cost(constellation.costs, symbols, bits) / coordinates)
    wanted, total = 1 << bits, 0
    for cost, count in weight_distribution(constellation.costs, symbols):
        taken = min(count, wanted)
        total += taken * cost
        wanted -= taken
        if not wanted:
            return Fraction(total, coordinates << bits)
    most = most_bits(constellation, symbols)
    raise ValueError(f"{symbols} symbols of {constellation.name} hold {most} bits, not {bits}")


def boltzmann_slope(costs: Any, bits: float) -> float:
    """Return the λ at which probabilities in proportion to 2^(-λ cost) have `bits` of entropy."""
    low, high, excess = 0.0, 16.0, costs - costs.min()
    for _ in range(60):
        slope = (low + high) / 2
        weights = np.exp2(-slope * excess)
        entropy = math.log2(weights.sum()) + slope * (weights @ excess) / weights.sum()
        low, high = (slope, high) if entropy > bits else (low, slope)
    return float(np.float32(low))


def _estimated_cost(costs: Sequence[int], symbols: int, bits: int) -> float:
    """Estimate the mean cost of the 2^bits cheapest blocks, in floating point.

    Weighting each block by 2^(-slope × cost) brings those that matter to the peak of the
    distribution, where an FFT is accurate. Costs too fine for its length are rounded.
    """
    small, least, step = reduced_costs(costs)
    coarse = max(max(small) * symbols / _FFT_POINTS, 1)
    levels = np.rint(np.array(small) / coarse).astype(int)
    slope = boltzmann_slope(levels, bits / symbols)
    weights = np.bincount(levels, np.exp2(-slope * levels))
    size = 1 << int(levels.max() * symbols).bit_length()
    shares = np.fft.irfft(np.fft.rfft(weights / weights.sum(), size) ** symbols, size)
    totals = np.flatnonzero(shares > 1e-12 * shares.max())
    logs = np.log2(shares[totals]) + symbols * math.log2(weights.sum()) + slope * totals - bits
    taken = np.diff(np.minimum(np.cumsum(np.exp2(np.minimum(logs, 1))), 1), prepend=0)
    return float(least * symbols + step * coarse * (taken @ totals) / taken.sum())
