"""Decides how many copies of each level there are, and how many turns each takes in a block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from shellmap.model.design import Design, Rom, Stage
from shellmap.schemes.tree import TreeDesign
from shellmap.schemes.tree.structure import Tier
from shellmap_hw.lib.core import BlockCore
from shellmap_hw.lib.pipeline import Pipeline, Record, Section
from shellmap_hw.lib.rom import readers_per_copy
from shellmap_hw.lib.unit import Context


def widths(design: Design) -> list[int]:
    """Return the symbols per clock at which a beat holds whole nodes, or an even share of one."""
    assert isinstance(design, TreeDesign)
    spans = [tier.node.dimension for tier in design.tiers]
    dimensions = design.constellation.dimensions
    lanes = {n: n * dimensions for n in range(design.symbols, 0, -1)}
    return [n for n in lanes if all(x % lanes[n] == 0 or lanes[n] % x == 0 for x in spans)]


@dataclass(frozen=True)
class Slot:
    """A level's place in the hardware.

    Attributes:
        copies: How many of its nodes work at once.
        radix: How many turns they take for each turn of the level above.
    """

    tier: Tier
    stage: Stage
    copies: int
    radix: int

    @property
    def turns(self) -> int:
        return self.tier.nodes // self.copies


class TreeCore(BlockCore):
    """What the shaper and the deshaper of a tree share."""

    @cached_property
    def slots(self) -> list[Slot]:
        """The levels, from the root down."""
        design = self.context.design
        assert isinstance(design, TreeDesign)
        slots: list[Slot] = []
        for tier, stage in zip(design.tiers, design.stages(), strict=True):
            copies = max(self.context.lanes // tier.node.dimension, 1)
            turns_above = slots[-1].turns if slots else 1
            slots.append(Slot(tier, stage, copies, tier.nodes // copies // turns_above))
        return slots

    def copies(self, stage: str) -> int:
        return next((slot.copies for slot in self.slots if slot.tier.name == stage), 1)


def nodes_name(tier: Tier, count: int) -> str:
    return f"{tier.name}_{'pair' if count > 1 else 'node'}"


def place_nodes(
    pipe: Pipeline,
    slot: Slot,
    rom: Rom | None,
    make: Callable[[Context, Tier, int, float], Section],
    inputs: Sequence[Record],
) -> list[Record]:
    """Place a level's nodes, in sections of as many as share a ROM. Return each node's outputs."""
    _, _, depth = pipe.align(0, *(x for record in inputs for x in record.values()))
    group, outputs = readers_per_copy(pipe.context, rom), []
    for first in range(0, len(inputs), group):
        nodes = inputs[first : first + group]
        section = make(pipe.context, slot.tier, len(nodes), depth)
        outputs += pipe.call(f"{slot.tier.name}_{first}", section, *nodes)
    return outputs
