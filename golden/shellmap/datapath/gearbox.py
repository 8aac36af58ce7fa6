"""Packing frames of bytes into blocks, and back. Each byte's most significant bit goes first.

A frame is followed by its end mark, a single 1, and then by zeros to the end of a block.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from shellmap.model.bits import Bits

#: A frame's blocks: an array with a row for each, or a list of rows that may differ in length.
Blocks: TypeAlias = Bits | Sequence[Bits]


def _marked(frame: bytes, spoiled: bool) -> Bits:
    mark = np.ones(2 if spoiled else 1, np.uint8)
    return np.append(np.unpackbits(np.frombuffer(frame, np.uint8)), mark)


def to_blocks(frame: bytes, bits: int, spoiled: bool = False) -> Bits:
    """Return a frame's blocks. A `spoiled` frame ends in two 1s, which is no proper end mark."""
    marked = _marked(frame, spoiled)
    return np.pad(marked, (0, -len(marked) % bits)).reshape(-1, bits)


def to_varied_blocks(
    frame: bytes, size_at: Callable[[int], int], spoiled: bool = False
) -> dict[int, Bits]:
    """Return a frame's blocks by the bit at which each begins, from which `size_at` sizes it."""
    marked, starts = _marked(frame, spoiled), [0]
    while starts[-1] < len(marked):
        starts.append(starts[-1] + size_at(starts[-1]))
    padded = np.pad(marked, (0, starts.pop() - len(marked)))
    return dict(zip(starts, np.split(padded, starts[1:]), strict=True))


def _mark(blocks: Blocks, word_bits: int) -> tuple[int, int]:
    """Return how many bits go out before the last block comes, and the end mark's position.

    The mark is the last 1 after those bits. If there is none, both numbers are the same.
    """
    bits = np.concatenate(list(blocks))
    gone = max(len(bits) - len(blocks[-1]) - 1, 0) // word_bits * word_bits
    ones = np.flatnonzero(bits[gone:])
    return gone, gone + int(ones[-1]) if len(ones) else gone


def from_blocks(blocks: Blocks, word_bits: int) -> tuple[bytes, bool]:
    """Return the frame, and whether its end mark is in the last block, after a whole byte."""
    _, mark = _mark(blocks, word_bits)
    whole = bool(blocks[-1].any()) and mark % 8 == 0
    return np.packbits(np.concatenate(list(blocks))[: mark - mark % 8]).tobytes(), whole


def words_of(blocks: Blocks, word_bits: int) -> int:
    """Return how many words carry the frame. If it is damaged, the last may hold no byte."""
    gone, mark = _mark(blocks, word_bits)
    return max(gone, mark - 1) // word_bits + 1
