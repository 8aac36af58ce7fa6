"""Streams of any length, as bitstring.Bits."""

from random import Random

import numpy as np
import pytest
from bitstring import BitArray, Bits

import shellmap
from shellmap import ShellmapError, deshape_channels, deshape_stream, shape_channels, shape_stream

NAMES = ["classic32", "ess32", "huffman256", "huffman256_channels"]


def stream(length, seed=0):
    return Bits.from_bytes(Random(seed).randbytes(length // 8 + 1))[:length]


@pytest.mark.parametrize("name", NAMES)
def test_any_length_comes_back_exactly(name):
    design = shellmap.load(name)
    for length in (*range(40), 56, 57, 120, 121, 122, 5003):
        for data in (stream(length, length), Bits.from_zeros(length), Bits.from_ones(length)):
            back, valid = deshape_stream(design, points := shape_stream(design, data))
            assert isinstance(back, Bits) and back == data
            assert valid.all() and len(valid) == len(points)


@pytest.mark.parametrize("name", NAMES)
def test_the_points_are_those_of_format_bytes(cli, name):
    data = Random(0).randbytes(100)
    expected = cli("shape", name, "--format", "bytes", stdin=data).raw
    assert shape_stream(shellmap.load(name), data).astype(np.int8).tobytes() == expected


def test_without_a_mark_a_huffman_stream_is_just_its_codewords():
    design = shellmap.create(scheme="huffman", constellation="grid21")
    (code,), words = design.tables()["codes"], [Bits()]
    for length in code["lengths"]:  # a canonical code counts up from all zeros
        last = words[-1]
        words.append(Bits(u=last.u + 1 << length - len(last) if last else 0, length=length))
    order = Random(0).choices(range(len(code["lengths"])), k=50)
    data = Bits.from_joined([words[1 + k] for k in order])
    points = shape_stream(design, BitArray(data), end_mark=False)
    assert points.tolist() == [code["points"][k] for k in order]
    assert deshape_stream(design, points, end_mark=False)[0] == data


def test_shape_takes_whole_blocks_as_a_bitstring():
    design, data = shellmap.load("classic32"), stream(363)
    rows = np.array(data.to_bools()).reshape(3, 121)
    assert (design.shape(data) == design.shape(rows)).all()
    points = shape_stream(design, data[:300], end_mark=False)
    assert deshape_stream(design, points, end_mark=False)[0] == data[:300] + Bits.from_zeros(63)
    with pytest.raises(ShellmapError, match="shape_stream takes any length"):
        design.shape(data[1:])


def test_an_invalid_block_spoils_only_itself():
    design, data = shellmap.load("classic32"), stream(300)
    for row, expected in (
        (0, Bits.from_zeros(121) + data[121:]),
        (2, data[:242] + Bits.from_zeros(121)),
    ):
        points = shape_stream(design, data)
        points[row, 0] = 0
        back, valid = deshape_stream(design, points)
        assert back == expected and np.flatnonzero(~valid).tolist() == [row]


@pytest.mark.parametrize("keys", [{"arrangement": "channels"}, {"cosets": 4}])
def test_two_channels_come_back(keys):
    design = shellmap.create(scheme="huffman", constellation="disc64", **keys)
    primary, secondary = stream(400 * design.side_bits), Bits.from_zeros(16) + stream(160, 1)
    points = shape_channels(design, primary, secondary)
    *back, valid = deshape_channels(design, points)
    assert back == [primary, secondary] and valid.all() and len(points) == 400
    assert deshape_channels(design, shape_channels(design, primary, b""))[1] == Bits()
    with pytest.raises(ShellmapError, match=r"do not fit in 2 codewords.* all ones"):
        shape_channels(design, primary[: 2 * design.side_bits], secondary)
    with pytest.raises(ShellmapError, match="takes 16 bits at a time, and has 175; add 1"):
        shape_channels(design, primary, secondary[1:])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: shape_stream(d, [0, 1]), "Bits.from_bools"),
        (lambda d: shape_stream(shellmap.load("pas8_family"), b""), r"modes\[k\]"),
        (lambda d: deshape_stream(d, d.shape(Bits.from_zeros(121))), "end_mark=False"),
        (lambda d: deshape_stream(d, np.zeros((0, 32))), "without an end mark"),
        (lambda d: shape_channels(d, b"", b""), "arrangement 'channels'"),
        (lambda d: shape_stream(d.name, b""), "not a design; shellmap.load"),
        (lambda d: deshape_stream(d.name, np.zeros((0, 32))), "not a design; shellmap.load"),
        (lambda d: shape_channels(d.name, b"", b""), "not a design; shellmap.load"),
        (lambda d: deshape_channels(d.name, np.zeros((0, 2))), "not a design; shellmap.load"),
    ],
)
def test_a_wrong_call_says_what_would_work(call, message):
    with pytest.raises(ShellmapError, match=message):
        call(shellmap.load("classic32"))
