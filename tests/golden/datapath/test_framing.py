"""How frames lie in codewords, against examples that are worked from the manual."""

from random import Random

import numpy as np
import pytest

from shellmap.datapath import framing, gearbox
from shellmap.model.bits import random_bits


def codewords_of(frame, bits):
    return np.array([*framing.to_codewords(frame, lambda _: bits).values()])


def rows(*texts):
    return np.array([[int(x) for x in text if x != " "] for text in texts], np.uint8)


def received(codewords, valid=True):
    frames = framing.frames_in(codewords, np.broadcast_to(valid, len(codewords)))
    unpacked = ((gearbox.from_blocks(blocks, 8), in_doubt) for blocks, in_doubt in frames)
    return [data if whole and not in_doubt else None for (data, whole), in_doubt in unpacked]


def test_a_frame_has_its_flags_its_end_mark_and_zeros():
    assert (codewords_of(b"", 12) == rows("1 1000000000 1")).all()
    expected = rows("1 11110000 00 0", "0 000011 1 000 1")
    assert (codewords_of(b"\xf0\x03", 12) == expected).all()


def test_frames_of_every_length_come_back():
    frames = [Random(n).randbytes(n // 2) + bytes(n - n // 2) for n in range(40)]
    assert received(np.vstack([codewords_of(frame, 39) for frame in frames])) == frames


@pytest.mark.parametrize("lost", [0, 2])
def test_a_frame_that_lacks_an_end_is_flagged_and_the_next_is_right(lost):
    codewords = np.vstack([codewords_of(frame, 34) for frame in (b"0123456789", b"next")])
    assert received(np.delete(codewords, lost, 0)) == [None, b"next"]
    assert received(codewords, np.arange(5) != lost) == [None, b"next"]


def test_a_word_has_the_signs_of_its_own_block_above_it():
    words = framing.Words(blocks=3, block_bits=2, symbols=3, signs=4)
    blocks, signs = words.split(rows("110 01  0 10  11"))
    assert blocks.tolist() == [[0, 1], [1, 0], [1, 1]] and signs.tolist() == [[0, 1, 1, 0]]
    data = random_bits(Random(0), 9, words.bits)
    assert (words.join(*words.split(data)) == data).all()
