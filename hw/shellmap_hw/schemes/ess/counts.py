"""Reads the counts of the trellis from its ROM."""

from collections.abc import Sequence

from shellmap.schemes.ess import EssDesign
from shellmap_hw.lib.logic import carry_cost, shift
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.rom import read, readers_per_copy
from shellmap_hw.lib.unit import Context
from shellmap_hw.schemes.rings import widest


def read_counts(
    pipe: Pipeline, design: EssDesign, node: Timed, rings: Sequence[int]
) -> list[Timed]:
    """Return how many sequences go on from `node` with each of the rings.

    `node` is the address of the count for the cheapest ring. A ring that costs more than is left
    reads some other word, or none, and the caller must not depend on it.
    """
    cost, group = carry_cost(len(node)), readers_per_copy(pipe.context, design.rom)
    offsets = [design.trellis.costs[ring] for ring in rings]
    addresses = [pipe.step("address", cost, lambda x, k=k: x - k, node) for k in offsets]
    addresses = [address[: len(node)] for address in addresses]
    if len(rings) > group:
        # A spare reader costs nothing, and lets all copies share one large Verilog module.
        addresses += addresses[: -len(rings) % group]
    groups = (addresses[at : at + group] for at in range(0, len(rings), group))
    words = [word for each in groups for word in read(pipe, design.rom, each)]
    words = [pipe.register(word) for word in words[: len(rings)]]
    if not design.exponent_bits:
        return words
    split = design.mantissa_bits
    return [shift(pipe, "count", x[:split], x[split:], design.count_bits, left=True) for x in words]


def trellis_of(context: Context) -> EssDesign:
    """Return the design whose trellis the cores hold."""
    design = widest(context.design)
    assert isinstance(design, EssDesign)
    return design


def budgets(context: Context) -> list[int]:
    """Return the energy with which each mode begins a block."""
    return [mode.trellis.budget for mode in context.design.modes if isinstance(mode, EssDesign)]


def first_nodes(context: Context) -> list[int]:
    """Return the address of the node at which each mode begins a block."""
    design = trellis_of(context)
    return [design.rom.depth - 1 - (design.trellis.budget - each) for each in budgets(context)]


def strides(design: EssDesign) -> dict[int, int]:
    """Return what each ring adds to the address of the node."""
    row = design.trellis.budget + 1
    return {ring: -row - cost for ring, cost in enumerate(design.trellis.costs)}
