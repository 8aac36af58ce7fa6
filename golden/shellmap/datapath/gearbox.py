"""Packing frames of bytes into blocks, and back. Each byte's most significant bit goes first.

A frame is followed by its end mark, a single 1, and then by zeros to the end of a block.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import bitstring
import numpy as np

from shellmap.model.bits import Bits, packed, unpacked

#: A frame's blocks: an array with a row for each, or a list of rows that may differ in length.
Blocks: TypeAlias = Bits | Sequence[Bits]

END_MARK = bitstring.Bits.from_ones(1)


def filled(stream: bitstring.Bits, size: int) -> bitstring.Bits:
    """Return the stream with zeros to the end of a block of `size` bits."""
    return stream + bitstring.Bits.from_zeros(-len(stream) % size)


def to_blocks(frame: bytes, bits: int) -> Bits:
    return unpacked(filled(bitstring.Bits.from_bytes(frame) + END_MARK, bits)).reshape(-1, bits)


def to_varied_blocks(
    frame: bytes, size_at: Callable[[int], int], spoiled: bool = False
) -> dict[int, Bits]:
    """Return a frame's blocks by the bit at which each begins, from which `size_at` sizes it.

    A `spoiled` frame ends in two 1s, which is no proper end mark.
    """
    marked = bitstring.Bits.from_bytes(frame) + END_MARK * (2 if spoiled else 1)
    starts = [0]
    while starts[-1] < len(marked):
        starts.append(starts[-1] + size_at(starts[-1]))
    padded = unpacked(filled(marked, starts.pop()))
    return dict(zip(starts, np.split(padded, starts[1:]), strict=True))


def after_zeros(blocks: Blocks, bits: int) -> Blocks:
    """Return the blocks with one of so many zeros before them."""
    return [np.zeros(bits, np.uint8), *blocks] if bits else blocks


def _mark(blocks: Blocks, word_bits: int) -> tuple[bitstring.Bits, int, int]:
    """Return the blocks' bits, how many go out before the last block comes, and the mark's place.

    The mark is the last 1 after those bits. If there is none, both numbers are the same.
    """
    stream = packed(blocks if isinstance(blocks, np.ndarray) else np.concatenate(blocks))
    gone = max(len(stream) - len(blocks[-1]) - 1, 0) // word_bits * word_bits
    return stream, gone, stream.rfind(END_MARK, start=gone) or gone


def from_blocks(blocks: Blocks, word_bits: int) -> tuple[bytes, bool]:
    """Return the frame, and whether its end mark is in the last block, after a whole byte."""
    stream, _, mark = _mark(blocks, word_bits)
    return stream[: mark - mark % 8].to_bytes(), bool(blocks[-1].any()) and mark % 8 == 0


def words_of(blocks: Blocks, word_bits: int) -> int:
    """Return how many words carry the frame. If it is damaged, the last may hold no byte."""
    _, gone, mark = _mark(blocks, word_bits)
    return max(gone, mark - 1) // word_bits + 1
