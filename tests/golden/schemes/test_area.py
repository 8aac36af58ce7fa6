"""The area model's parts, against counts that can be made by hand."""

import numpy as np
import pytest

from shellmap.model.devices import DEVICES, ECP5, ICE40, XC7
from shellmap.schemes.tree.area.estimate import chip_of
from shellmap.schemes.tree.area.parts import PARTS, UNUSED, Part, add_block_rom, table_pieces
from shellmap.schemes.tree.area.weights import WEIGHTS


def table(function, inputs):
    return np.array([function(address) for address in range(1 << inputs)], np.int64)


@pytest.mark.parametrize(
    ("words", "lut_inputs", "pieces"),
    [
        (table(lambda x: 5, 6), 4, (0, 0, 0, 0)),
        (table(lambda x: x, 6), 4, (0, 0, 0, 0)),
        (table(lambda x: x.bit_count() % 2, 4), 4, (1, 0, 0, 0)),
        (table(lambda x: x.bit_count() % 2 * 3, 4), 4, (1, 0, 0, 0)),
        (table(lambda x: x.bit_count() % 2, 5), 4, (0, 2, 1, 0)),
        (table(lambda x: x.bit_count() % 2, 7), 4, (0, 2, 4, 1)),
        (table(lambda x: x.bit_count() % 2, 5), 6, (1, 0, 0, 0)),
        (table(lambda x: (x & 0b1010101).bit_count() % 2, 7), 4, (1, 0, 0, 0)),
        (table(lambda x: x.bit_count() % 2 if x < 16 else UNUSED, 5), 4, (1, 0, 0, 0)),
    ],
    ids=[
        "constant",
        "wires",
        "one",
        "twins",
        "split",
        "far",
        "wide LUT",
        "few inputs",
        "half unused",
    ],
)
def test_the_pieces_of_a_table(words, lut_inputs, pieces):
    assert table_pieces(words, lut_inputs) == pieces


@pytest.mark.parametrize(
    ("fabric", "copies", "depth", "width", "blocks"),
    [
        (ECP5, 2, 1024, 18, 1),
        (ECP5, 3, 1024, 18, 2),
        (ECP5, 2, 1024, 19, 2),
        (ECP5, 1, 512, 36, 1),
        (ECP5, 2, 512, 36, 2),
        (XC7, 2, 4096, 10, 3),
        (ICE40, 2, 256, 16, 2),
        (ICE40, 1, 1024, 10, 3),
    ],
)
def test_block_rams_by_the_shapes_and_ports_in_the_data_sheets(
    fabric, copies, depth, width, blocks
):
    parts = np.zeros(PARTS)
    add_block_rom(parts, copies, chip_of(fabric), depth, width, 2)
    assert parts[Part.BLOCK_RAM] == blocks


def test_every_device_has_a_weight_for_every_part():
    for device in DEVICES.values():
        assert list(WEIGHTS[device.fabric.name]) == [part.name for part in Part]
