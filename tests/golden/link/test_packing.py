"""How packets share codewords, against the format as the manual words it."""

import itertools
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shellmap.link import packing
from shellmap.link.encapsulation import Frame


def packed(packets, size, late=()):
    packer, is_late = packing.Packer(packets), itertools.chain(late, itertools.repeat(False))
    codewords = []
    while packer.has_data:
        codewords.append(packer.codeword(size, is_late))
    return codewords


def unpacked(codewords):
    unpacker = packing.Unpacker()
    return [*(x for codeword in codewords for x in unpacker.packets(codeword)), *unpacker.closed()]


def test_a_worked_example():
    """The second count is 45, whose parity is even, and the third 90, which is even too."""
    first, second, third = packed([b"abc", b"defghijk", b"lmnop"], 10)
    assert first == b"\x00" + b"\x03abc" + b"\xffdefg"
    assert second == bytes([128 + 45]) + b"\x04hijk" + b"\xfflmn"
    assert third == bytes([128 + 90]) + b"\x02op" + bytes(6)


def test_a_long_codeword_has_whole_segments_and_idle_ones():
    (codeword,) = packed([b"x" * 400], 700, late=[False, True])
    segments = [(heading, len(data)) for heading, data in packing.segments_in(codeword)]
    assert segments[:5] == [(255, 192), (0, 63), (255, 192), (16, 16), (0, 63)]


@given(
    st.lists(st.binary(min_size=1, max_size=500), max_size=6),
    st.integers(packing.LEAST_BYTES, 450),
    st.lists(st.booleans(), max_size=30),
)
def test_packets_come_back_wherever_the_line_is_idle(packets, size, late):
    codewords = packed(packets, size, late)
    assert {len(codeword) for codeword in codewords} <= {size}
    assert unpacked(codewords) == [Frame(packet) for packet in packets]


@pytest.mark.parametrize("size", [3, 54, 162, 194, 195, 196, 5400])
def test_the_reported_payload_is_what_a_long_packet_gets(size):
    packer = packing.Packer([bytes(10_000)])
    packer.codeword(size)
    assert packer.packed == packing.payload_bytes(size)


def test_a_lost_codeword_spoils_only_its_own_packets_and_a_copy_is_dropped():
    packets = [bytes([k]) * length for k, length in enumerate([30, 13, 20, 20], 1)]
    codewords = packed(packets, 24)
    assert unpacked([*codewords[:2], *codewords[1:]]) == unpacked(codewords)
    cut, *others = unpacked([codewords[0], *codewords[2:]])
    assert cut == Frame(packets[0][:22] + b"\0", True) and others == list(map(Frame, packets[2:]))


def test_a_packet_without_an_end_is_cut_off():
    unpacker = packing.Unpacker(most_bytes=100)
    found = [x for codeword in packed([bytes(1000)], 24) for x in unpacker.packets(codeword)]
    assert max(len(x.data) for x in found) < 130 and found[0].damaged


def test_the_key_is_the_scramblers_recurrence_from_the_first_bytes_seed():
    for first in (0, 1, 173, 255):
        line = [int(bit) for bit in f"{packing.seed_of(first):058b}"]
        for _ in range(300):
            line.append(line[-39] ^ line[-58])
        given = packing.as_bits(bytes([first]), 300)
        scrambled = packing.scrambled(given[None])
        assert scrambled[0].tolist() == [*given[:8], *line[58 + 8 :]]
        assert (packing.scrambled(scrambled) == given).all()


def test_every_bit_of_an_idle_line_is_about_as_often_1_as_0():
    packer = packing.Packer([])
    rows = np.array([packing.as_bits(packer.codeword(162), 1296) for _ in range(128)])
    scrambled = packing.scrambled(rows)
    assert len({row.tobytes() for row in scrambled}) == 128
    assert np.mean(scrambled.mean(axis=0) == 0.5) > 0.97 and abs(scrambled.mean() - 0.5) < 0.005
    assert packer.codeword(162) == packing.as_bytes(rows[0])


def test_any_bytes_are_read_without_an_error():
    random = Random(1)
    found = unpacked([random.randbytes(60) for _ in range(300)])
    assert len(found) > 100 and all(0 < len(x.data) < 2000 for x in found)


def test_a_pace_keeps_short_packets_apart_and_leaves_long_ones_alone():
    def codewords(size, pace):
        packets = [bytes([k]) * size for k in range(200)]
        packer, found = packing.Packer(packets, pace), []
        while packer.has_data:
            found.append(packer.codeword(1000))
        assert [x.data for x in unpacked(found)] == packets
        return found

    pace = packing.Pace(spacing=100, idle_segments=1)
    assert len(codewords(9, None)) == 3 and len(codewords(9, pace)) == 20
    assert codewords(99, pace) == codewords(99, None)
