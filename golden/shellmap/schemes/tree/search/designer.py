"""The search for the best tree within a budget of table bits."""

from dataclasses import replace
from random import Random

import numpy as np

from shellmap.analysis.bounds import boltzmann_slope
from shellmap.model.errors import ShellmapError
from shellmap.model.spec import Progress
from shellmap.schemes.tree import merge
from shellmap.schemes.tree.layout import tiers
from shellmap.schemes.tree.request import Request
from shellmap.schemes.tree.stages import table_bits
from shellmap.schemes.tree.structure import Node

from . import start
from .chains import Arena, Candidate, Tell, describe, goal_of, problem_of, run_chains
from .growing import grow
from .shapes import shapes_for

#: The clusters that a search handles at effort 1 for 16 symbols, which takes 20 CPU seconds.
_WORK = 820_000_000
#: A steep distribution needs a longer search, which takes 0.002 bit off its divergence.
_MATCHING_EFFORT = 3
_SKETCHES = 400
#: Each round is (chains, share of the work, first temperature, last). Its best chains go on.
_ROUNDS = ((10, 0.3, 0.03, 0.003), (4, 0.4, 0.012, 0.0015), (2, 0.3, 0.007, 0.0005))


class _Search:
    def __init__(self, request: Request, budget: int | None, seed: int) -> None:
        self.request, self.random, goal = request, Random(seed), goal_of(request, budget)
        shapes = shapes_for(request.symbols)
        self.arenas = [Arena(problem_of(request, shape, request.points), goal) for shape in shapes]

    def sketches(self, count: int) -> list[Candidate]:
        """Return the most promising trees to start from, taking each shape of tree in turn."""
        costs = np.diff(self.arenas[0].problem.sums)
        slope = boltzmann_slope(costs, self.request.bits / self.request.symbols)
        ranked: list[tuple[int, Candidate]] = []
        for arena in self.arenas:
            problem, found = arena.problem, [arena.rate(start.plainest(arena.problem))]
            for _ in range(_SKETCHES):
                scale = float(problem.most.max()) ** self.random.random()
                varied = slope * self.random.uniform(0.6, 1.1)
                found += [
                    arena.rate(start.sketch(problem, arena.state, varied, scale, self.random))
                ]
            ranked += enumerate(sorted(filter(None, found), key=lambda c: c.score(0.0))[:count])
        return [candidate for _, candidate in sorted(ranked, key=lambda pair: pair[0])][:count]

    def run(
        self, chains: list[Candidate], work: float, cooling: list[float], tell: Tell
    ) -> list[Candidate]:
        return run_chains(chains, work, cooling, self.random, tell)

    def describe(self, candidate: Candidate) -> str:
        return f"{describe(self.request, candidate.standing)} in {candidate.standing.cost} bits"


def _smallest(request: Request) -> Candidate | None:
    """Return the tree with the fewest bits that we can find, whatever the seed and effort."""
    search = _Search(request, 0, 0)
    chains = search.sketches(12)
    found = search.run(chains, 2_000_000 * len(chains), [0.1, 0.01], lambda _: None)
    return min(found, key=lambda candidate: candidate.standing.cost, default=None)


def search_tree(request: Request, progress: Progress) -> Node:
    progress(0, "starting (the first run compiles for half a minute)")
    search = _Search(request, request.budget_bits, request.seed)
    effort = request.effort * (_MATCHING_EFFORT if request.constellation.probabilities else 1)
    work = _WORK * effort * min(max(request.symbols / 16, 0.25), 8) ** 0.7
    if request.fixed_width:
        work /= 4  # far fewer trees to choose from
    chains = search.sketches(_ROUNDS[0][0])
    done = 0.0
    for count, share, *cooling in _ROUNDS:
        state = search.describe(min(chains, key=lambda c: c.merit)) if chains else ""

        def tell(part: float, at: float = done, share: float = share, text: str = state) -> None:
            progress(min(at + share * part, 0.99), text)

        chains, done = search.run(chains[:count], work * share, cooling, tell), done + share
        if not chains or not chains[0].within_budgets:
            chains = [_rescue(search, request)]
    progress(1, search.describe(chains[0]))
    return _build(request, chains[0])


def _rescue(search: _Search, request: Request) -> Candidate:
    """Return a start within the budget after annealing found none, or explain why there is none."""
    smallest = _smallest(request)
    if smallest is None:
        raise no_tree(request)
    if request.budget_bits is not None and smallest.standing.cost > request.budget_bits:
        raise ShellmapError(
            f"found no {request.kind} for this spec in {request.budget_bits} bits; "
            f"budget_bits must be {smallest.standing.cost} or more"
        )
    shape = smallest.arena.problem.shape()
    rated = next(x for x in search.arenas if x.problem.shape() == shape).rate(smallest.genome)
    assert rated
    return rated


def no_tree(request: Request) -> ShellmapError:
    """Return the error for a rate that no tree reaches, whatever its size."""
    return ShellmapError(
        f"found no {request.kind} that carries {request.bits} bits: its partitions, being powers "
        f"of two, leave too many points unused; {_reachable(request)}"
    )


def _reachable(request: Request) -> str:
    least = request.symbols * request.least_ring_bits
    low, high = least, request.bits
    while high - low > 1:
        middle = (low + high) // 2
        found = _Search(replace(request, bits=middle), 0, 0).sketches(1)
        low, high = (middle, high) if found else (low, middle)
    return f"{max(least, 1)} to {low} bits will do"


def _build(request: Request, found: Candidate) -> Node:
    rings = found.genome.sizes[0, : found.genome.counts[0]].tolist()
    leaf = merge.make_leaf(request.constellation, rings, request.labels)
    whole, pruned = (levels[-1] for levels in grow(found.arena.problem, found.genome, leaf))
    # Dropping a partition moves the rows after it, which can make a constant column vary.
    return pruned if table_bits(tiers(pruned)) <= found.standing.cost else whole
