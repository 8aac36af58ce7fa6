"""How far a codebook is from a target distribution, and how near any codebook can come.

Divergences are in bits per symbol: (the mean of -log2 p over a block, less its bits) / symbols.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from shellmap.model.constellation import Constellation, most_bits
from shellmap.model.design import Design

from .cheapest import census, cheapest_mean


def information(points: Constellation) -> Any:
    """Return -log2 of each point's target probability."""
    assert points.probabilities
    return np.array([-math.log2(p) for p in points.probabilities])


def entropy(points: Constellation) -> float:
    """Return the target's entropy, in bits per symbol."""
    return math.fsum(information(points) * points.probabilities)


def divergence(design: Design) -> float:
    """Return the design's divergence from its constellation's probabilities."""
    sent = [float(p) for p in design.point_probabilities()]
    return math.fsum(information(design.constellation) * sent) - design.bits_per_symbol


@lru_cache(maxsize=256)
def least_divergence(points: Constellation, symbols: int, bits: int) -> float:
    """Return the divergence of the 2^bits likeliest blocks, which no matcher can beat."""
    least = max(cheapest_mean(information(points), symbols, bits) - bits, 0) / symbols
    return round(least, 9)  # later digits differ between machines


def best_bits(points: Constellation, symbols: int) -> int:
    """Return the number of bits whose least divergence is lowest, or the most bits in a tie."""
    blocks = census(information(points), symbols, 1)
    most = min(int(blocks.held_bits + 1e-6), most_bits(points, symbols))
    choices = range(max(int(blocks.log_counts[0]), 1), max(most, 1) + 1)
    # The curve is smooth wherever it is wide, so a wide range can be narrowed down in steps.
    while True:
        stride = len(choices) // 32 + 1
        best = min(choices[::-stride], key=lambda bits: round(blocks.mean_cost(bits) - bits, 7))
        if stride == 1:
            return best
        choices = range(max(best - 2 * stride, choices[0]), min(best + 2 * stride, choices[-1]) + 1)
