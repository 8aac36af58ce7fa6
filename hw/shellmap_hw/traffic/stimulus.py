"""Test blocks for both benches, and how a wrong one is shown."""

from random import Random
from typing import Any

import numpy as np

from shellmap.model.bits import Flags, Ints, random_bits, to_words
from shellmap.model.design import Design, Direction

_CLOCKS = 16384


def affordable(blocks: int, cycles_per_block: int, least: int = 4) -> int:
    """Fewer random blocks for a core that takes many clocks over each."""
    return min(blocks, max(blocks * _CLOCKS // 1000 // cycles_per_block, least))


def random_inputs(design: Design, direction: Direction, random: Random, blocks: int) -> Any:
    bits = random_bits(random, blocks, design.bits)
    return bits if direction == "shaper" else design.shape(bits)


def corner_inputs(design: Design, direction: Direction, random: Random) -> Any:
    """Codewords that read every ROM word and lie on both sides of every threshold."""
    extremes = np.array([[0] * design.bits, [1] * design.bits], np.uint8)
    bits = np.concatenate([extremes, design.corner_data(random)])
    return bits if direction == "shaper" else design.shape(bits)


def suspect_points(design: Design, random: Random, cycles_per_block: int) -> Ints:
    """Blocks for the deshaper, most of them invalid, with codewords in between."""
    lane, points = design.constellation.lane_bits, design.constellation.points
    flips = range(design.coordinates * lane)
    chosen = random.sample(flips, min(len(flips), affordable(512, cycles_per_block, 16)))
    flipped = random_inputs(design, "deshaper", random, len(chosen))
    for block, flip in zip(flipped, chosen, strict=True):
        block[flip // lane] ^= 1 << flip % lane
    unshaped = [
        [x for p in random.choices(points, k=design.symbols) for x in p]
        for _ in range(affordable(64, cycles_per_block))
    ]
    constant = [[x] * design.coordinates for x in (0, -1, 2 ** (lane - 1) - 1, -(2 ** (lane - 1)))]
    dearest = [list(points[-1]) * design.symbols]
    parts = [design.corner_points(random), flipped, np.array(unshaped + constant + dearest)]
    parts.append(random_inputs(design, "deshaper", random, affordable(128, cycles_per_block)))
    blocks = np.concatenate(parts).astype(f"i{lane // 8}").astype(np.int32)
    return blocks[random.sample(range(len(blocks)), len(blocks))]


def first_wrong_block(
    inputs: Any, expected: tuple[Any, Flags], received: tuple[Any, Flags], shaper: bool
) -> str:
    """The first difference between (rows, valid) pairs, as `shape` and `deshape` write blocks."""
    wrong = np.flatnonzero((received[0] != expected[0]).any(axis=1) | (received[1] != expected[1]))
    if not len(wrong):
        return ""
    at = wrong[0]
    source = f"input:    {_show(inputs[at], shaper)}\n" if len(inputs) == len(expected[0]) else ""
    return (
        f"block {at} ({len(wrong)} of {len(expected[0])} differ)\n{source}"
        f"expected: {_show(expected[0][at], not shaper, expected[1][at])}\n"
        f"got:      {_show(received[0][at], not shaper, received[1][at])}"
    )


def _show(block: Any, is_data: bool, valid: bool = True) -> str:
    if not is_data:
        return " ".join(map(str, block))
    word = to_words(np.asarray(block, np.uint8)[None])[0]
    return f"{word:0{(len(block) + 3) // 4}x}{'' if valid else ' flagged invalid'}"
