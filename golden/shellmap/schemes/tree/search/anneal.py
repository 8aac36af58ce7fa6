"""The moves of the search, and its inner loop."""

import math
from typing import Any, NamedTuple

import numpy as np

from .evaluate import Genome, Problem, State, evaluate, fill_leaf, fill_level, kernel, list_clusters

#: What a trial can do to a level. It is *changed* if the levels above must be worked out again.
_MOVED, _RELISTED, _CHANGED = 1, 2, 4


class Goal(NamedTuple):
    """What the search minimises. The *gap* is a tree's energy above `bound`; its cost is in bits.

    With a budget, the score is log(gap) plus a price on the cost. The price is steep above the
    budget and gentle below, so that the search can cross it. The gap falls roughly as a power of
    the cost, so one temperature suits every spec. A negative `budget` means that there is none, and
    then the score is the gap plus `price` times log(cost).
    """

    bound: float
    budget: int
    price: float


class Leg(NamedTuple):
    """One stretch of an annealing run, which cools from the temperature `hot` to `cold`.

    It goes from the fraction `start` of the run to `stop`, and handles `work` clusters.
    """

    work: int
    start: float
    stop: float
    hot: float
    cold: float


@kernel
def score(goal: Goal, energy: float, cost: int, progress: float) -> float:
    gap = max(energy - goal.bound, 0.0) / (goal.bound + 1e-9) + 1e-4
    if goal.budget < 0:
        return 0.5 * (gap / goal.price + math.log(cost + 64))
    used = (cost + 16) / (goal.budget + 16)
    if used > 1:
        return math.log(gap) + (1.3 + 4 * progress**3) * math.log(used)
    return math.log(gap) + (0.4 * (1 - progress**2) + 0.001) * (used - 1)


@kernel
def merit(goal: Goal, energy: float, cost: int) -> float:
    """Return a result's rank, lowest best. Any tree within the budget beats all that are not."""
    if goal.budget < 0:
        return score(goal, energy, cost, 1.0)
    if cost > goal.budget:
        return 1e6 + cost
    return (energy - goal.bound) / (goal.bound + 1e-9) + 1e-12 * cost


@kernel
def _draw(random: Any, count: int) -> int:
    """Return a random number below `count`, by xorshift64*, which is the same on every machine."""
    x = random[0]
    x ^= x >> np.uint64(12)
    x ^= x << np.uint64(25)
    x ^= x >> np.uint64(27)
    random[0] = x
    return np.int64(x * np.uint64(2685821657736338717) >> np.uint64(33)) % count  # type: ignore[return-value]


@kernel
def copy_level(source: Genome, target: Genome, level: int) -> None:
    target.counts[level], target.folds[level] = source.counts[level], source.folds[level]
    target.narrow[level] = source.narrow[level]
    for p in range(source.counts[level]):
        target.sizes[level, p] = source.sizes[level, p]
        target.bans[level, p] = source.bans[level, p]


@kernel
def _insert(genome: Genome, level: int, at: int, size: int, bans: int) -> None:
    for p in range(genome.counts[level], at, -1):
        genome.sizes[level, p] = genome.sizes[level, p - 1]
        genome.bans[level, p] = genome.bans[level, p - 1]
    genome.sizes[level, at], genome.bans[level, at] = size, bans
    genome.counts[level] += 1


@kernel
def _remove(genome: Genome, level: int, at: int) -> None:
    genome.counts[level] -= 1
    for p in range(at, genome.counts[level]):
        genome.sizes[level, p] = genome.sizes[level, p + 1]
        genome.bans[level, p] = genome.bans[level, p + 1]


@kernel
def _change_bans(genome: Genome, level: int, p: int, taken: int, random: Any) -> None:
    size, kind = genome.sizes[level, p], _draw(random, 6)
    if kind == 0:
        genome.bans[level, p] = 0
        return
    if kind == 1:  # allow only the cluster sizes that the partition has now
        genome.bans[level, p] = ~taken
        return
    # Ban a size that it has, or allow one beside those.
    wanted = taken if kind < 4 else (taken << 1 | taken >> 1) & genome.bans[level, p]
    found = choice = 0
    for depth in range(32):
        if wanted >> (size - depth & 63) & 1:
            found += 1
            if kind == 2 or _draw(random, found) == 0:
                choice = depth
    for depth in range(choice, 32 if kind == 2 else choice + 1):  # kind 2 bans all smaller too
        bit, bans = 1 << (size - depth & 63), genome.bans[level, p]
        genome.bans[level, p] = bans | bit if kind < 4 else bans & ~bit


@kernel
def _move(problem: Problem, genome: Genome, level: int, near: int, taken: Any, random: Any) -> None:
    """Make one small random change to a level, at or around partition `near`."""
    count, sizes, bans = genome.counts[level], genome.sizes[level], genome.bans[level]
    p, kind, step = min(near, count - 1), _draw(random, 100), 2 * _draw(random, 2) - 1
    is_root = level == len(problem.fan_outs) - 1
    if level and kind == 0:
        genome.folds[level] ^= 1 if problem.children[level, 0] == problem.children[level, 1] else 0
    elif level and kind < 3:
        genome.narrow[level] ^= 1
    elif is_root or (level and kind < 37):
        _change_bans(genome, level, p, taken[p], random)
    else:
        kind = _draw(random, 14)
        grows, shrinks, has_next = count < problem.most[level], count > 1, p + 1 < count
        if kind < 3:
            sizes[p] += step
        elif kind < 5 and grows:
            sizes[p] -= 1
            _insert(genome, level, p, sizes[p], bans[p])
        elif kind < 7 and has_next:
            doubles = sizes[p] == sizes[p + 1] or step > 0
            sizes[p] = max(sizes[p], sizes[p + 1]) + (1 if doubles else 0)
            bans[p] &= bans[p + 1]
            _remove(genome, level, p + 1)
        elif kind < 9 and has_next:
            sizes[p], sizes[p + 1] = sizes[p + 1], sizes[p]
            if step > 0:
                bans[p], bans[p + 1] = bans[p + 1], bans[p]
        elif kind < 11 and grows:
            _insert(genome, level, p + 1 if step > 0 else p, sizes[p] + 1 - _draw(random, 4), 0)
        elif kind < 13 and shrinks:
            _remove(genome, level, p)
        else:
            low, high = (0, p + 1) if _draw(random, 2) else (p, count)
            for k in range(low, high):
                sizes[k] += step


@kernel
def _move_fixed(problem: Problem, genome: Genome, level: int, random: Any) -> None:
    """Change one level, keeping its partitions equal."""
    count, size, kind = genome.counts[level], genome.sizes[level, 0], _draw(random, 8)
    if kind < 2:
        count += (2 * kind - 1) * (1 + _draw(random, 1 + count // 4))
    elif kind < 4:
        size += 2 * kind - 5
    elif kind < 6:
        count, size = (count + _draw(random, 2)) // 2, size + 1
    else:
        count, size = 2 * count - _draw(random, 2), size - 1
    genome.counts[level] = min(max(count, 1), problem.most[level])
    for p in range(genome.counts[level]):
        genome.sizes[level, p] = size


@kernel
def _looks_the_same(genome: Genome, trial: Genome, state: State, level: int) -> bool:
    """Return whether a trial keeps a level's sizes and energies, and so all the levels above."""
    if trial.counts[level] != genome.counts[level]:
        return False
    for p in range(genome.counts[level]):
        if trial.sizes[level, p] != genome.sizes[level, p]:
            return False
        if state.energies[0, level, p] != state.energies[1, level, p]:
            return False
    return True


@kernel
def _needs_listing(problem: Problem, genome: Genome, trial: Genome, done: Any, level: int) -> bool:
    """Return whether a trial has other clusters to choose from at this level."""
    if (done[problem.children[level, 0]] | done[problem.children[level, 1]]) & _CHANGED:
        return True
    refolded: bool = trial.folds[level] != genome.folds[level]
    return refolded or trial.narrow[level] != genome.narrow[level]


@kernel
def anneal(
    problem: Problem, goal: Goal, trees: Any, state: State, random: Any, leg: Leg, record: float
) -> float:
    """Anneal for one leg, and return the lowest merit so far. `record` is the lowest before it.

    `trees` holds three genomes: the current tree, a scratch copy for trials, and the best tree,
    which is overwritten whenever the record is beaten.
    """
    genome, trial, best = trees
    work, start, stop, hot, cold = leg
    levels = len(problem.fan_outs)
    root = levels - 1
    filled, listed = np.zeros(levels, np.int64), np.zeros(levels, np.int64)  # the current copies
    # What a trial has done to each level, and which copy of the level it ends with.
    done, latest = np.zeros(levels, np.int64), np.zeros(levels, np.int64)
    evaluate(problem, genome, state)
    energy, cost = state.energies[0, root, 0], 0
    for level in range(levels):
        copy_level(genome, trial, level)
        cost += state.costs[0, level]
    state.work[0] = 0
    while state.work[0] < work:
        state.work[0] += 20
        progress = start + (stop - start) * state.work[0] / work
        done[:], highest = 0, 0
        level = root if not problem.fixed_width and _draw(random, 30) == 0 else _draw(random, root)
        near = _draw(random, trial.counts[level])
        moves = 1 + (1 if _draw(random, 5) < 2 else 0) + (1 if _draw(random, 8) == 0 else 0)
        for _move_number in range(moves):
            done[level], highest = _MOVED, max(highest, level)
            if problem.fixed_width:
                _move_fixed(problem, trial, level, random)
            else:
                _move(problem, trial, level, near, state.taken[filled[level], level], random)
            if _draw(random, 2 if problem.fixed_width else 6) == 0:
                level = _draw(random, root)
            if _draw(random, 2):
                near = max(near + _draw(random, 5) - 2, 0)
            else:
                near = _draw(random, trial.counts[level])

        feasible, new_cost = True, cost
        for level in range(levels):
            latest[level] = filled[level]
            if level and _needs_listing(problem, genome, trial, done, level):
                done[level] |= _RELISTED
                list_clusters(problem, trial, state, level, latest, 1 - listed[level])
            if not done[level]:
                continue
            copy = latest[level] = 1 - filled[level]
            clusters = 1 - listed[level] if done[level] & _RELISTED else listed[level]
            if level == 0:
                feasible = fill_leaf(problem, trial, state, copy)
            else:
                feasible = fill_level(problem, trial, state, level, clusters, copy)
            if not feasible:
                break
            new_cost += state.costs[copy, level] - state.costs[1 - copy, level]
            if level < highest or not _looks_the_same(genome, trial, state, level):
                done[level] |= _CHANGED

        accepted = False
        if feasible:
            new_energy = state.energies[latest[root], root, 0]
            value = merit(goal, new_energy, new_cost)
            if value < record:
                record = value
                for level in range(levels):
                    copy_level(trial, best, level)
            rise = score(goal, new_energy, new_cost, progress) - score(goal, energy, cost, progress)
            chance = (1 + _draw(random, 1 << 30)) / (1 << 30)
            accepted = rise < -hot * (cold / hot) ** progress * math.log(chance)
            if accepted:
                energy, cost = new_energy, new_cost
        for level in range(levels):
            if done[level] and accepted:
                copy_level(trial, genome, level)
                filled[level] ^= 1
                listed[level] ^= 1 if done[level] & _RELISTED else 0
            elif done[level]:
                copy_level(genome, trial, level)
    return record
