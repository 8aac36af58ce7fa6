"""Running the search, and turning its result into a tree."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from shellmap.analysis.bounds import boltzmann_slope, optimum_energy
from shellmap.analysis.metrics import gain_db, plane_bits
from shellmap.model.errors import ShellmapError
from shellmap.model.spec import Progress
from shellmap.schemes.tree import merge
from shellmap.schemes.tree.layout import tiers
from shellmap.schemes.tree.request import KNEE_DB_PER_DOUBLING, Request
from shellmap.schemes.tree.shape import Shape
from shellmap.schemes.tree.stages import stage_of
from shellmap.schemes.tree.structure import Cluster, Leaf, Node

from . import anneal, evaluate, start
from .anneal import Goal, Leg
from .evaluate import Genome, Problem
from .shapes import shapes_for

#: The clusters that a search handles at effort 1 for 16 symbols, which takes about 20 seconds.
_WORK = 820_000_000
_SKETCHES = 400
#: Each round is (chains, share of the work, first temperature, last). Its best chains go on.
_ROUNDS = ((10, 0.3, 0.03, 0.003), (4, 0.4, 0.012, 0.0015), (2, 0.3, 0.007, 0.0005))
_STEPS = 20  # the legs of a run; between them Python can show progress and notice Ctrl-C


_Partitions = list[list[Cluster]]  # the clusters in each partition of one level
_Tell = Callable[[float], None]  # is told the fraction of one run that is done


@dataclass
class _Candidate:
    problem: Problem
    genome: Genome
    merit: float
    energy: float
    cost: int


def _copy(genome: Genome) -> Genome:
    return Genome(*(array.copy() for array in genome))


def _problem(request: Request, shape: Shape) -> Problem:
    costs = [request.constellation.cost(point) for point in request.points]
    sums = np.concatenate([[0], np.cumsum(costs)]).astype(np.float64)
    fan_outs = np.array([len(children) for children in shape.children], np.int64)
    children = np.array([[*each, 0, 0, 0][:3] for each in shape.children], np.int64)
    most = np.full(len(fan_outs), 128 if request.fixed_width else 64, np.int64)
    most[children[fan_outs == 3, 0]], most[-1] = 32, 1
    least, signs = request.least_ring_bits, request.mapless_sign_bits
    return Problem(sums, least, signs, fan_outs, children, most, request.bits, request.fixed_width)


class _Search:
    def __init__(self, request: Request, budget: int | None, seed: int) -> None:
        self.request, self.random = request, Random(seed)
        self.problems = [_problem(request, shape) for shape in shapes_for(request.symbols)]
        self.states = {id(problem): evaluate.new_state(problem) for problem in self.problems}
        points = request.constellation
        least = float(optimum_energy(points, request.symbols, request.bits))
        bound = least * request.symbols * points.dimensions
        price = KNEE_DB_PER_DOUBLING / (10 / math.log(10)) / math.log(2)
        self.goal = Goal(bound, -1 if budget is None else min(budget, 2**40), price)

    def rate(self, problem: Problem, genome: Genome) -> _Candidate:
        state = self.states[id(problem)]
        feasible = evaluate.evaluate(problem, genome, state)
        assert feasible
        energy, cost = float(state.energies[0, -1, 0]), int(state.costs[0].sum())
        return _Candidate(problem, genome, anneal.merit(self.goal, energy, cost), energy, cost)

    def sketches(self, count: int) -> list[_Candidate]:
        """Return the most promising trees to start from, taking each shape of tree in turn."""
        costs = np.diff(self.problems[0].sums)
        slope = boltzmann_slope(costs, self.request.bits / self.request.symbols)
        ranked = []
        for problem in self.problems:
            state = self.states[id(problem)]
            plain = start.plainest(problem, state)
            found = [self.rate(problem, plain)] if plain else []
            for _ in range(_SKETCHES):
                scale = float(problem.most.max()) ** self.random.random()
                varied = slope * self.random.uniform(0.6, 1.1)
                genome = start.sketch(problem, state, varied, scale, self.random)
                found += [self.rate(problem, genome)] if genome else []
            found.sort(key=lambda c: round(anneal.score(self.goal, c.energy, c.cost, 0.0), 9))
            ranked += list(enumerate(found[:count]))
        return [candidate for _, candidate in sorted(ranked, key=lambda pair: pair[0])][:count]

    def run(
        self, first: _Candidate, work: float, hot: float, cold: float, tell: _Tell | None = None
    ) -> _Candidate:
        problem, record = first.problem, first.merit
        state = self.states[id(problem)]
        best = _copy(first.genome)
        trees = _copy(best), _copy(best), best
        random = np.array([self.random.getrandbits(64) | 1], np.uint64)
        for step in range(_STEPS):
            leg = Leg(int(work / _STEPS), step / _STEPS, (step + 1) / _STEPS, hot, cold)
            record = anneal.anneal(problem, self.goal, trees, state, random, leg, record)
            if tell:
                tell(leg.stop)
        return self.rate(problem, best)

    def describe(self, candidate: _Candidate) -> str:
        request, points = self.request, self.request.constellation
        energy = candidate.energy / (request.symbols * points.dimensions)
        if points != points.by_energy:  # the user's costs are no energies, and so give no gain
            return f"mean cost {energy:.4f} in {candidate.cost} bits"
        gain = gain_db(points, plane_bits(points, request.bits / request.symbols), energy, net=True)
        return f"net gain {gain:z.4f} dB in {candidate.cost} bits"


def _smallest(request: Request) -> _Candidate | None:
    """Return the tree with the fewest bits that we can find, whatever the seed and effort."""
    search = _Search(request, 0, 0)
    found = [search.run(first, 2_000_000, 0.1, 0.01) for first in search.sketches(12)]
    return min(found, key=lambda candidate: candidate.cost, default=None)


def search_tree(request: Request, progress: Progress) -> Node:
    progress(0, "starting (the first run compiles for half a minute)")
    search = _Search(request, request.budget_bits, request.seed)
    work = _WORK * request.effort * min(max(request.symbols / 16, 0.25), 8) ** 0.7
    if request.fixed_width:
        work /= 4  # far fewer trees to choose from
    chains = search.sketches(_ROUNDS[0][0])
    done = 0.0
    for count, share, hot, cold in _ROUNDS:
        results: list[_Candidate] = []
        for first in chains[:count]:
            part = share / len(chains[:count])
            state = search.describe(min([*chains, *results], key=lambda c: c.merit))

            def tell(share: float, at: float = done, part: float = part, text: str = state) -> None:
                progress(min(at + part * share, 0.99), text)

            results.append(search.run(first, work * part, hot, cold, tell))
            done += part
        chains = sorted(results, key=lambda candidate: candidate.merit)
        if not chains or (request.budget_bits is not None and chains[0].cost > request.budget_bits):
            chains = [_rescue(search, request)]
    progress(1, search.describe(chains[0]))
    return _build(request, chains[0], search.states[id(chains[0].problem)])


def _rescue(search: _Search, request: Request) -> _Candidate:
    """Return a start within the budget after annealing found none, or explain why there is none."""
    smallest = _smallest(request)
    kind = "fixed-width tree" if request.fixed_width else "tree"
    if smallest is None:
        raise ShellmapError(
            f"found no {kind} that carries {request.bits} bits: its partitions, being powers of "
            f"two, leave too many points unused; {_reachable(request)}"
        )
    if request.budget_bits is not None and smallest.cost > request.budget_bits:
        raise ShellmapError(
            f"found no {kind} for this spec in {request.budget_bits} bits; "
            f"budget_bits must be {smallest.cost} or more"
        )
    problem = next(p for p in search.problems if p.shape() == smallest.problem.shape())
    return search.rate(problem, smallest.genome)


def _reachable(request: Request) -> str:
    least = request.symbols * request.least_ring_bits
    low, high = least, request.bits
    while high - low > 1:
        middle = (low + high) // 2
        found = _Search(replace(request, bits=middle), 0, 0).sketches(1)
        low, high = (middle, high) if found else (low, middle)
    return f"{max(least, 1)} to {low} bits will do"


def _build(request: Request, found: _Candidate, state: evaluate.State) -> Node:
    problem, genome = found.problem, found.genome
    evaluate.evaluate(problem, genome, state)
    levels: list[_Partitions] = []
    for level, fan_out in list(enumerate(problem.fan_outs))[1:]:
        evaluate.fill_level(problem, genome, state, level, 0, 0)
        groups: _Partitions = [[] for _ in range(genome.counts[level])]
        keys = state.keys[0, level, : state.lengths[0, level]]
        for key, owner in zip(keys, state.owners, strict=False):
            if owner >= 0:
                groups[owner].append(tuple(int(key).to_bytes(int(fan_out), "big")))
        levels.append(groups)
    rings = genome.sizes[0, : genome.counts[0]].tolist()
    leaf = merge.make_leaf(request.constellation, rings, request.labels)
    folds = [bool(fold) for fold in genome.folds[1:]]
    shape = problem.shape()
    whole = _stack(shape, leaf, levels, folds)
    pruned = _stack(shape, *_without_unused(shape, leaf, levels), folds)
    # Dropping a partition moves the rows after it, which can make a constant column vary.
    return pruned if pruned == whole or _size(pruned) <= found.cost else whole


def _size(root: Node) -> int:
    """Return the bits of ROM and constants that count against a budget."""
    stages = [stage_of(tier) for tier in tiers(root)]
    roms = sum(stage.rom.size for stage in stages if stage.rom and not stage.point_map)
    return roms + sum(stage.threshold_bits for stage in stages)


def _stack(shape: Shape, leaf: Leaf, levels: Sequence[_Partitions], folds: Sequence[bool]) -> Node:
    nodes: list[Node] = [leaf]
    for children, rows, fold in zip(shape.children[1:], levels, folds, strict=True):
        nodes.append(merge.canonical([nodes[child] for child in children], rows, fold))
    return nodes[-1]


def _without_unused(
    shape: Shape, leaf: Leaf, levels: Sequence[_Partitions]
) -> tuple[Leaf, list[_Partitions]]:
    """Return the leaf and the levels without the partitions that the root never reaches."""
    reached: list[set[int]] = [*(set() for _ in levels), {0}]
    for height in range(len(levels), 0, -1):
        for cluster in (cluster for p in reached[height] for cluster in levels[height - 1][p]):
            for child, p in zip(shape.children[height], cluster, strict=True):
                reached[child].add(p)
    used = [sorted(partitions) for partitions in reached]

    def renumbered(height: int, cluster: Cluster) -> Cluster:
        pairs = zip(shape.children[height], cluster, strict=True)
        return tuple(used[child].index(p) for child, p in pairs)

    kept = [
        [[renumbered(height, cluster) for cluster in groups[p]] for p in used[height]]
        for height, groups in enumerate(levels, 1)
    ]
    return Leaf(leaf.unit, tuple(leaf.partitions[p] for p in used[0])), kept
