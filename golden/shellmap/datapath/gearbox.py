"""Frames of bytes as blocks, and back. A frame ends with a 1, and zeros to the end of a block."""

import numpy as np

from shellmap.model.bits import Bits


def to_blocks(frame: bytes, bits: int) -> Bits:
    marked = np.append(np.unpackbits(np.frombuffer(frame, np.uint8)), np.uint8(1))
    return np.pad(marked, (0, -len(marked) % bits)).reshape(-1, bits)


def _mark(blocks: Bits, word_bits: int) -> tuple[int, int]:
    """(the bits that have gone out before the last block, whatever it holds; the last 1 after
    those)"""
    gone = max(blocks[:-1].size - 1, 0) // word_bits * word_bits
    ones = np.flatnonzero(blocks.ravel()[gone:])
    return gone, gone + int(ones[-1]) if len(ones) else gone


def from_blocks(blocks: Bits, word_bits: int) -> tuple[bytes, bool]:
    """(the frame, whether its end mark is there, in the last block and after a whole byte)"""
    _, mark = _mark(blocks, word_bits)
    whole = bool(blocks[-1].any()) and mark % 8 == 0
    return np.packbits(blocks.ravel()[: mark - mark % 8]).tobytes(), whole


def words_of(blocks: Bits, word_bits: int) -> int:
    """How many words the frame leaves in. If it is damaged, the last may hold no byte."""
    gone, mark = _mark(blocks, word_bits)
    return max(gone, mark - 1) // word_bits + 1
