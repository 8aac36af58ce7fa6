"""Trees to start from, cut by the Maxwell-Boltzmann distribution that has the wanted rate."""

import math
from collections.abc import Callable
from random import Random
from typing import Any

import numpy as np

from .evaluate import (
    ALIGNED,
    ONCE,
    PACKED,
    Genome,
    Problem,
    State,
    fill_leaf,
    fill_level,
    list_clusters,
    new_genome,
)

#: How many standard deviations of the energy the partitions may span, either side of the mean.
_REACHES = (1.2, 1.6, 2, 2.5, 3, 4, 50)
_LONGEST_LIMIT = 12

#: Sets a level's options in the genome, and returns its partitions and whether they are equal.
_Plan = Callable[[int, Genome], tuple[int, bool]]


def _cut(
    bits: Any, energies: Any, slope: float, count: int, reach: float, least: int, equal: bool
) -> list[int]:
    """Return log2 sizes for up to `count` partitions that span the likely energies evenly."""
    logs = bits - slope * energies
    weights = np.exp2(logs - logs.max())
    mean = np.average(energies, weights=weights)
    spread = math.sqrt(np.average((energies - mean) ** 2, weights=weights))
    low, high = max(mean - reach * spread, energies[0]), min(mean + reach * spread, energies[-1])
    masses = np.logaddexp2.accumulate(bits.astype(float))
    steps = np.linspace(low, high, count + 1)[1:]
    edges = masses[np.searchsorted(energies, steps + 1e-6, "right") - 1]
    if equal:
        size = max(math.floor(edges[-1] - math.log2(count) + 0.5), least, int(bits[0]))
        size = min(size, math.floor(masses[-1] + 1e-9))
        return [size] * min(count, int(2 ** min(masses[-1] - size, 20) + 1e-9))
    sizes: list[int] = []
    used = -math.inf
    while len(sizes) < count and used < masses[-1] - 1e-9:
        edge = next((e for e in edges[len(sizes) :] if e > used + 1e-9), masses[-1])
        wanted, left = (total + math.log2(1 - 2 ** (used - total)) for total in (edge, masses[-1]))
        smallest = max(least, int(bits[min(np.searchsorted(masses, used + 1e-9), len(bits) - 1)]))
        size = min(max(math.floor(wanted + 0.5), smallest), math.floor(left + 1e-9))
        if size < least:
            break
        sizes.append(size)
        used = float(np.logaddexp2(used, size))
    return sizes


def _sketch(
    problem: Problem, state: State, slope: float, reach: float, plan: _Plan
) -> Genome | None:
    """Return a tree that is cut level by level, or None if some level cannot be filled."""
    genome, root = new_genome(problem), len(problem.fan_outs) - 1
    for level in range(root + 1):
        count, equal = plan(level, genome)
        count = min(max(count, 1), int(problem.most[level]))
        if level:
            genome.folds[level] &= problem.children[level, 0] == problem.children[level, 1]
            list_clusters(problem, genome, state, level, np.zeros(root + 1, np.int64), 0)
            n = state.lengths[0, level]
            bits, energies = state.cluster_bits[0, level, :n], state.cluster_energies[0, level, :n]
        else:
            energies = np.sort(np.diff(problem.sums)).astype(float)
            bits = np.zeros(len(energies), np.int32)
        least = 0 if level else problem.least_bits
        if level == root:
            sizes = [problem.bits]
        elif problem.wired and not level:
            sizes = [least] * (len(bits) >> least)
        else:
            sizes = _cut(bits, energies, slope, count, reach, least, equal)
        while sizes and not _fills(problem, genome, state, level, sizes):
            if 0 < genome.limits[level] < _LONGEST_LIMIT - len(sizes).bit_length():
                genome.limits[level] += 1
            else:
                sizes.pop()
        if not sizes:
            return None
    return genome


def _fills(problem: Problem, genome: Genome, state: State, level: int, sizes: list[int]) -> bool:
    genome.counts[level], genome.sizes[level, : len(sizes)] = len(sizes), sizes
    if level:
        return bool(fill_level(problem, genome, state, level, 0, 0))
    return bool(fill_leaf(problem, genome, state, 0))


def sketch(
    problem: Problem, state: State, slope: float, scale: float, random: Random
) -> Genome | None:
    """Return a tree of about `scale` partitions to a level, or None."""
    root = len(problem.fan_outs) - 1
    reach, taper = random.choice(_REACHES), random.uniform(0.4, 1.2)
    # Equal partitions need no masks and few offsets, but annealing seldom arrives at them.
    equal_levels = root if problem.fixed_width else random.choice([0, 0, 0, 0, 0, 1, 1, 2])

    def plan(level: int, genome: Genome) -> tuple[int, bool]:
        genome.folds[level] = level > 0 and not problem.fixed_width and scale > 1.5
        count = round(scale * taper ** (level / root) * random.uniform(0.85, 1.15))
        return count, level < equal_levels

    return _sketch(problem, state, slope, reach, plan)


def sketch_for_device(
    problem: Problem, state: State, slope: float, random: Random
) -> Genome | None:
    """Return a tree whose tables might fill block RAMs, with equal partitions low down, or None."""
    root = len(problem.fan_outs) - 1
    equal_levels = root if problem.fixed_width else random.randint(0, root)
    code_bits, address_bits = random.choice([1, 2, 3, 4, 4, 5, 5, 5, 6]), random.randint(7, 11)
    usual_layout = random.choice([ONCE, PACKED, ALIGNED, ALIGNED])

    def plan(level: int, genome: Genome) -> tuple[int, bool]:
        bits = max(code_bits - random.choice([0, 0, 0, 1] if level else [0, 1, 2]), 0)
        if level and not problem.fixed_width:
            layout = usual_layout if random.random() < 0.8 else random.choice([ONCE, PACKED])
            genome.layouts[level], genome.folds[level] = layout, layout == ONCE
            if layout != ONCE:
                genome.limits[level] = max(address_bits - (bits if level < root else 0), 1)
        return 1 << bits, level < equal_levels

    return _sketch(problem, state, slope, random.choice(_REACHES), plan)


def plainest(problem: Problem) -> Genome:
    """Return a tree with two partitions to a level, which it may be impossible to build.

    Their sizes are a node's share of the bits, rounded down and up. This serves the lowest rates,
    where all the points in use have the same energy and `sketch` has nothing to cut by.
    """
    genome, spans = new_genome(problem), problem.shape().spans
    for level, span in enumerate(spans):
        share, remainder = divmod(problem.bits * span, spans[-1])
        sizes = [share, share if problem.fixed_width else share + 1] if remainder else [share]
        genome.counts[level], genome.sizes[level, : len(sizes)] = len(sizes), sizes
    return genome
