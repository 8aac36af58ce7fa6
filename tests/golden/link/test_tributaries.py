"""Two polarisations, and which of their four tributaries a block is on."""

from random import Random

import numpy as np
import pytest

import shellmap
from shellmap.link.marks import turned

FRAMES = [Random(1).randbytes(size) for size in (900, 0, 2000)]


def link_with(spread, design="pas8_216"):
    keys = {"code": "wifi:1944:5/6", "mark_spacing": 4}
    return shellmap.load_link(design, polarisations=2, spread=spread, **keys)


def data_of(link):
    """Return the coordinates between the first two headers."""
    return link.send(FRAMES).view(np.float32)[link.marks.header : link.marks.period]


@pytest.mark.parametrize(("design", "stretch"), [("pas8_216", 216), ("pas8_wide", 648)])
@pytest.mark.parametrize("spread", [1, 2, 4])
def test_a_block_is_on_as_many_tributaries_as_the_link_says(spread, design, stretch):
    """A codeword of the second design has a remainder, and so stays together."""
    plain = data_of(shellmap.load_link(design, code="wifi:1944:5/6", mark_spacing=4))
    by_time = data_of(link_with(spread, design)).reshape(-1, 4)
    each = 4 // spread
    for k in range(each):
        own = by_time[:, k * spread : (k + 1) * spread].reshape(-1, stretch)
        assert np.array_equal(own, plain.reshape(-1, stretch)[k::each])


@pytest.mark.parametrize("spread", [1, 2])
def test_frames_come_back_under_a_quarter_turn(spread):
    link = link_with(spread)
    samples = turned(link.send(FRAMES).view(np.float32), 1)
    arriving = np.append(np.ones(12, np.float32), samples).view(np.complex64)
    assert [frame.data for frame in link.receive(arriving)] == FRAMES


def test_ends_that_spread_differently_have_different_fingerprints():
    links = [shellmap.load_link("pas8_216", code="wifi:1944:5/6"), *map(link_with, (1, 2, 4))]
    assert len({link.fingerprint for link in links}) == 4


def test_a_point_of_two_coordinates_cannot_keep_to_one_tributary():
    with pytest.raises(shellmap.ShellmapError, match="needs both I and Q; use a spread of 2"):
        shellmap.load_link("classic32", polarisations=2, spread=1)
