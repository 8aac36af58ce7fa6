"""Codewords that whole blocks do not fill, and the lengths and widths that cannot be built."""

import re
from random import Random

import numpy as np
import pytest

import rtl
import shellmap
from codes import small_tree
from families import family
from shellmap.model.bits import random_bits
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.link.build import Hardware
from shellmap_sim.cosim.bulk import simulated

#: Each is a design, a code and a width.
CASES = {
    "one block": (lambda: family("ess"), "external:58:66", 1),
    "signs in the remainder": (lambda: small_tree(4, 6), "external:111:120", 2),
    "no bits in the remainder": (lambda: small_tree(2, 6), "external:40:66", 3),
    "family": (lambda: family("amplitudes"), "external:111:120", 2),
}


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("name", CASES)
def test_both_ends_match_the_model(name):
    make, code, width = CASES[name]
    keys = {"modem": True, "code": code, "symbols_per_clock": width, "gearbox": 8}
    hardware = rtl.only(Hardware.of(make(), **keys), "tx", "rx_back")
    assert hardware.link.layout.remainder
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus") as verilog:
        for top in hardware.tops.values():
            sent = top.stimulus().random_traffic(Random(name), 8)
            for pauses in (0, 1):
                assert verilog.through(top, sent, pauses=pauses) == top.expected(sent), top.name


@pytest.mark.slow
@pytest.mark.icarus
def test_the_transmitter_sends_what_the_layout_does():
    hardware = Hardware.of(small_tree(4, 5), code="648:5/6", symbols_per_clock=1)
    layout = hardware.link.layout
    data = random_bits(Random(0), 3, layout.bits)
    with (
        bare_bundle(rtl.only(hardware, "transmitter")) as bundle,
        simulated(bundle, "icarus") as verilog,
    ):
        assert np.array_equal(verilog.transmit(data), layout.transmit(data))
    assert hardware.tops["transmitter"].core.timing.period == layout.coordinates


@pytest.mark.slow
@pytest.mark.parametrize(("coordinates", "sync", "width"), [(651, False, 1), (651, True, 2)])
def test_a_links_default_width_divides_the_codeword_unless_it_has_sync(coordinates, sync, width):
    link = shellmap.load_link("pas8_216", code=f"external:1620:{3 * coordinates}", sync=sync)
    hardware = Hardware(link, only_ends=True)
    assert hardware.architecture.symbols_per_clock == width
    assert [hardware.modem[name].line_share for name in ("tx", "rx_back")] == [1, 1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--code external:500:600", "block of 200 or fewer, or a code that sends 648 bits"),
        ("--code external:1620:1945", "a code that sends 1944 or 1947"),
        ("--code external:1620:1950 --symbols-per-clock 4", "--symbols-per-clock 2, or a"),
        ("--code external:1620:1962 --symbols-per-clock 4", "--symbols-per-clock 3 or 6"),
    ],
)
def test_what_cannot_be_built(cli, tmp_path, flags, message):
    error = cli("build", "pas8_216", *flags.split(), "-o", tmp_path / "rtl", status=2).err
    assert re.search(message, error)
