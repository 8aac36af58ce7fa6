"""How many copies of each level there are, and how many turns each copy takes in a block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from shellmap.model.design import Design, Rom, Stage
from shellmap.schemes.tree import TreeDesign
from shellmap.schemes.tree.structure import Tier
from shellmap_hw.lib.pipeline import Pipeline, PipelineUnit, Timed
from shellmap_hw.lib.rom import readers_per_copy
from shellmap_hw.lib.unit import Context


def widths(design: Design) -> list[int]:
    """A beat must hold whole nodes of each level, or an even share of one."""
    assert isinstance(design, TreeDesign)
    spans = [tier.node.dimension for tier in design.tiers]
    dimensions = design.constellation.dimensions
    return [
        width
        for width in range(design.symbols, 0, -1)
        if all(span % (width * dimensions) == 0 or width * dimensions % span == 0 for span in spans)
    ]


@dataclass(frozen=True)
class Slot:
    """A level in an architecture.

    Attributes:
        radix: The turns it takes for each turn of the level above.
    """

    tier: Tier
    stage: Stage
    copies: int
    radix: int

    @property
    def turns(self) -> int:
        return self.tier.nodes // self.copies


def schedule(context: Context) -> list[Slot]:
    """From the root down."""
    design = context.design
    assert isinstance(design, TreeDesign)
    lanes = context.options.symbols_per_clock * design.constellation.dimensions
    slots: list[Slot] = []
    for tier, stage in zip(design.tiers, design.stages(), strict=True):
        copies = max(lanes // tier.node.dimension, 1)
        slots.append(
            Slot(tier, stage, copies, tier.nodes // copies // (slots[-1].turns if slots else 1))
        )
    return slots


def place_nodes(
    pipe: Pipeline,
    slot: Slot,
    rom: Rom | None,
    make: Callable[[str, Context, Tier, int, float], PipelineUnit],
    inputs: Sequence[Timed],
) -> dict[str, list[Timed]]:
    """Place a level's nodes, in units of as many as share a ROM, and collect their outputs.

    A unit's input `in0` belongs to its first node, as do all its outputs that end in 0.
    """
    context, name = pipe.context, slot.tier.name
    _, _, depth = pipe.align(0, *inputs)
    group = readers_per_copy(context, rom)
    outputs: dict[str, list[Timed]] = {}
    for first in range(0, len(inputs), group):
        nodes = inputs[first : first + group]
        count = len(nodes)
        unit = context.shared(
            f"{name}_{'pair' if count > 1 else 'node'}",
            lambda module: make(module, context, slot.tier, count, depth),  # noqa: B023
        )
        results = pipe.call(unit, f"{name}_{first}", {f"in{k}": x for k, x in enumerate(nodes)})
        for key, result in results.items():
            outputs.setdefault(key[:-1], []).append(result)
    return outputs
