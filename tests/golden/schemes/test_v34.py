"""The V.34 shell mapper against other mappers' outputs, and against sorting."""

import itertools
import json
import math
from collections import Counter
from random import Random

import numpy as np
import pytest

import shellmap
from shellmap.io import designfile
from shellmap.model.bits import random_bits, to_bits, to_words
from shellmap.model.errors import ShellmapError

# (M, K, R0, rings). spandsp and linmodem agree on these, but for R0 = M^8 - 1, where both overrun
# a table and the ordering rule decides.
KNOWN = [
    (2, 8, 0xFF, [1, 1, 1, 1, 1, 1, 1, 1]),
    (3, 12, 0x80A, [2, 1, 0, 0, 0, 2, 1, 1]),
    (3, 12, 0xFFF, [0, 0, 2, 2, 1, 1, 1, 2]),
    (4, 16, 0xFFFF, [3, 3, 3, 3, 3, 3, 3, 3]),
    (8, 24, 0xFFFFFF, [7, 7, 7, 7, 7, 7, 7, 7]),
    (18, 31, 0x3CC81853, [12, 13, 3, 5, 6, 1, 1, 7]),
    (18, 31, 0x7FFFFFFF, [16, 9, 5, 1, 9, 7, 5, 3]),
]


def v34(rings, bits, **keys):
    return shellmap.create(
        scheme="v34", constellation=f"rings{rings}", symbols=8, bits=bits, **keys
    )


def sort_key(m):
    return sum(m), sum(m[:4]), m[4] + m[5], m[6], m[4], m[0] + m[1], m[2], m[0]


@pytest.mark.parametrize(("rings", "bits", "index", "block"), KNOWN)
def test_known_blocks(rings, bits, index, block):
    assert v34(rings, bits).shape(to_bits([index], bits)).tolist() == [block]


@pytest.mark.parametrize(("rings", "bits"), [(2, 1), (2, 8), (3, 9), (3, 12), (4, 15)])
def test_against_sorting(rings, bits):
    design, used = v34(rings, bits), 1 << bits
    blocks = np.array(sorted(itertools.product(range(rings), repeat=8), key=sort_key))
    assert np.array_equal(design.shape(to_bits(range(used), bits)), blocks[:used])
    data, valid = design.deshape(blocks)
    assert valid[:used].all() and not valid[used:].any()
    assert to_words(data[:used]) == list(range(used))
    sent = Counter(blocks[:used].ravel().tolist())
    assert design.ring_counts() == [sent[ring] for ring in range(rings)]


@pytest.mark.parametrize("bits", range(1, 32))
def test_every_size_of_the_standard(bits):
    least = math.ceil(2 ** (bits / 8))
    indices = sorted({0, 2**bits - 1, *to_words(random_bits(Random(bits), 100, bits))})
    for rings in {least, max(least, math.floor(1.25 * 2 ** (bits / 8) + 0.5))}:
        design = v34(rings, bits)
        blocks = design.shape(to_bits(indices, bits))
        assert blocks.tolist() == sorted(blocks.tolist(), key=sort_key)
        data, valid = design.deshape(blocks)
        assert valid.all() and to_words(data) == indices


def test_least_significant_bit_first():
    data = random_bits(Random(1), 50, 31)
    design = designfile.loads(designfile.dumps(v34(18, 31, bit_order="lsb")))
    blocks = design.shape(data)
    assert np.array_equal(blocks, shellmap.load("v34_31").shape(data[:, ::-1]))
    assert np.array_equal(design.deshape(blocks)[0], data)


def test_points_in_rings():
    design = shellmap.create(scheme="v34", constellation="disc256", symbols=16, bits=120)
    data = random_bits(Random(1), 50, 120)
    assert np.array_equal(design.deshape(design.shape(data))[0], data)


@pytest.mark.parametrize(("key", "value"), [("bit_order", "last"), ("counts", {"1": ["1"]})])
def test_damaged_files(key, value):
    document = json.loads(designfile.dumps(shellmap.load("v34_31")))
    del document["fingerprint"]
    document["tables"][key] = value
    with pytest.raises(ShellmapError):
        designfile.loads(json.dumps(document))
