# amaranth: UnusedElaboratable=no
"""The estimate of any core, against counts that Yosys 0.70 gave."""

import pytest
from amaranth.hdl import Cat, Signal
from amaranth.lib.memory import Memory

import shellmap
from shellmap.schemes.tree.area.estimate import Build
from shellmap_hw.area.estimate import estimate
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.unit import Context
from shellmap_hw.link.build import Hardware


def core_of(preset, module, **keys):
    return Hardware.of(shellmap.load(preset), **keys).tops[module].core


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "module", "target", "luts", "ffs", "brams", "dsps"),
    [
        ("ess32", "shaper", "ecp5-85k", 984, 1630, 8, 0),
        ("ess32", "shaper", "ice40-hx8k", 868, 1638, 54, 0),  # One reader of a ROM is spare.
        ("ess32", "shaper", "xc7", 731, 821, 8, 0),  # Shift registers halve the flip-flops.
        ("huffman256_framed", "deshaper", "ecp5-85k", 305, 301, 2, 0),
        ("v34_31", "shaper", "ecp5-85k", 1089, 540, 0, 2),
        ("svq64", "shaper", "ecp5-85k", 3936, 2670, 9, 21),
    ],
)
def test_recorded_counts(preset, module, target, luts, ffs, brams, dsps):
    logic = {"luts": pytest.approx(luts, rel=0.15), "ffs": pytest.approx(ffs, rel=0.15)}
    assert estimate(core_of(preset, module), target) == logic | {"brams": brams, "dsps": dsps}


@pytest.mark.parametrize("width", [4, 48])
@pytest.mark.parametrize("module", ["shaper", "deshaper"])
def test_a_tree_has_the_figures_of_the_designers_model(module, width):
    model = shellmap.load("classic32").estimate("ecp5-25k", Build(width))[module]
    core = core_of("classic32", module, symbols_per_clock=width)
    assert model.items() <= estimate(core, "ecp5-25k").items()


class Copies(Core):
    """Two equal registers with these attributes."""

    def __init__(self, **attributes):
        hardware = Hardware.of(shellmap.load("classic32"))
        context = Context(hardware.link, hardware.architecture)
        super().__init__(context, "", {"i": {"word": 8}}, {"o": {"words": 16}})
        self.attributes = attributes

    def build(self):
        copies = [Signal(8, name=name, attrs=self.attributes) for name in ("first", "second")]
        self.m.d.sync += [copy.eq(self.i.payload.word) for copy in copies]
        self.m.d.comb += self.o.payload.words.eq(Cat(copies))
        return Timing(1, 1)


def test_equal_registers_are_one_unless_they_are_kept():
    assert estimate(Copies(), "ecp5-25k")["ffs"] == 8
    assert estimate(Copies(keep=1), "ecp5-25k")["ffs"] == 16


class Products(Core):
    """A kind of core that the estimate knows nothing of: a RAM, and powers of its word."""

    def __init__(self, depth, count):
        hardware = Hardware.of(shellmap.load("classic32"))
        context = Context(hardware.link, hardware.architecture)
        fields = {"write": range(depth), "read": range(depth), "word": 16}
        super().__init__(context, "", {"i": fields}, {"o": {"word": 16}})
        self.depth = depth
        self.count = count

    def build(self):
        m, i = self.m, self.i.payload
        m.submodules.words = words = Memory(shape=16, depth=self.depth, init=[])
        write, read = words.write_port(), words.read_port()
        m.d.comb += [write.addr.eq(i.write), write.data.eq(i.word), write.en.eq(self.i.valid)]
        m.d.comb += read.addr.eq(i.read)
        word = read.data
        for _ in range(self.count):
            word = self.wire("power", (word * read.data)[16:])
        m.d.comb += self.o.payload.word.eq(word)
        return Timing(1, 1)


@pytest.mark.parametrize(
    ("depth", "target", "brams"),
    [(16, "ecp5-25k", 0), (16, "ice40-up5k", 1), (4096, "ecp5-25k", 4), (4096, "ice40-up5k", 16)],
)
def test_a_ram_takes_the_blocks_that_hold_it_unless_luts_are_cheaper(depth, target, brams):
    assert estimate(Products(depth, 0), target)["brams"] == brams


def test_products_beyond_a_devices_multipliers_cost_luts():
    core = Products(1024, 10)
    many, eight, none = (estimate(core, x) for x in ("ecp5-25k", "ice40-up5k", "ice40-hx8k"))
    assert (many["dsps"], eight["dsps"], none["dsps"]) == (10, 8, 0)
    assert many["luts"] < 50 and none["luts"] == pytest.approx(5 * eight["luts"], rel=0.05)
