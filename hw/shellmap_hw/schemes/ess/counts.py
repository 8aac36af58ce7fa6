"""Reading the trellis."""

from collections.abc import Sequence

from shellmap.schemes.ess import EssDesign
from shellmap_hw.lib.logic import carry_cost, shift
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.rom import read, readers_per_copy


def read_counts(
    pipe: Pipeline, design: EssDesign, node: Timed, rings: Sequence[int]
) -> list[Timed]:
    """The sequences that go on from `node` with each of the rings.

    `node` is the address of the count for the cheapest ring. A ring that costs more than is left
    reads some other word, or none, and the caller must not depend on it.
    """
    rom, costs = design.rom, design.trellis.costs
    addresses = [
        pipe.step(
            "address",
            carry_cost(len(node)),
            lambda at, cost=costs[ring]: (at - cost)[: len(node)],
            node,
        )
        for ring in rings
    ]
    group = readers_per_copy(pipe.context, rom)
    words = [
        word
        for at in range(0, len(rings), group)
        for word in read(pipe, rom, addresses[at : at + group])
    ]
    words = [pipe.register(word) for word in words]
    if not design.exponent_bits:
        return words
    split = design.mantissa_bits
    return [
        shift(pipe, "count", word[:split], word[split:], design.count_bits, left=True)
        for word in words
    ]


def first_node(design: EssDesign) -> int:
    return design.rom.depth - 1


def strides(design: EssDesign) -> dict[int, int]:
    """What each ring adds to the address."""
    row = design.trellis.budget + 1
    return {ring: -row - cost for ring, cost in enumerate(design.trellis.costs)}
