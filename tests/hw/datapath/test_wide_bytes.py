"""A modem's stages for bytes, with beats of more than 64 bits."""

from contextlib import contextmanager
from random import Random

import pytest

import rtl
from codes import small_tree
from families import family
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.link.build import Hardware
from shellmap_hw.link.pacing import PACKED_BEATS, Pacing
from shellmap_hw.stages.chain import Chain
from shellmap_hw.stages.data.byte_packets import DecapsulatorStage, EncapsulatorStage
from shellmap_hw.stages.data.framer import (
    CodewordScramblerStage,
    DeframerStage,
    FramerStage,
    PayloadGearboxStage,
)
from shellmap_hw.stages.data.gearbox import GearboxInStage, GearboxOutStage
from shellmap_hw.stages.sync.packing import PackerStage, UnpackerStage
from shellmap_hw.traffic.beats import frames_of
from shellmap_hw.traffic.bytes import byte_beats, bytes_in, in_modes, with_holes
from shellmap_sim.cosim.bulk import simulated

pytestmark = pytest.mark.icarus


class Part(Chain):
    """Some neighbouring stages of a modem, as a module."""

    title = "a part of a modem"

    def __init__(self, name, *stages):
        super().__init__(name, stages[0].link, stages[0].architecture, stages)

    def packing(self):
        return []

    def stimulus(self):
        raise NotImplementedError


@contextmanager
def verilog(hardware, *parts):
    """Yield a function that runs a part's Verilog, and one for the clocks of the latest run."""
    hardware.stages.update(tops := {part.name: part for part in parts})
    vars(hardware)["tops"] = tops
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus") as simulation:

        def through(part, beats, pauses=1):
            return simulation.through(part, {"s_axis": beats}, pauses=pauses)["m_axis"]

        yield through, lambda: simulation.clocks


def expected(part, beats):
    return part.expected({"s_axis": beats})["m_axis"]


def frames(hardware, random):
    """Return frames that end in every lane, and longer ones, with noise in the unused bytes."""
    width = hardware.architecture.gearbox
    modes = range(len(hardware.design.modes))
    lengths = [*range(width // 8 + 1), *random.choices(range(width // 2), k=8)]
    random.shuffle(lengths)
    return [
        beat._replace(data=beat.data | random.getrandbits(width) & -1 << 8 * beat.keep.bit_count())
        for length in lengths
        for beat in in_modes(byte_beats(random.randbytes(length), width), modes, random)
    ]


def damaged(units, bits, random):
    """Return the beats of codewords or blocks, with some lost, zeroed, garbled or flagged."""
    faults = [
        lambda unit: [],
        lambda unit: [beat._replace(data=0) for beat in unit],
        lambda unit: [beat._replace(data=random.getrandbits(bits)) for beat in unit],
        lambda unit: [*unit[:-1], unit[-1]._replace(user=unit[-1].user | 1)],
    ]
    hit = (random.choice(faults)(unit) if random.random() < 0.2 else unit for unit in units)
    return [beat for unit in hit for beat in unit]


def as_received(beats):
    return [beat._replace(user=beat.user << 1) for beat in beats]


def assert_frames_return(sent, received, width):
    back = [(bytes_in(x, width)[0], x[-1].user) for x in frames_of(received)]
    given = [(bytes_in(x, width)[0], 0) for x in frames_of(sent)]
    assert back[: len(given)] == given


@pytest.mark.parametrize("width", rtl.quick_and_slow([128, 512]))
def test_packets_with_the_short_header_are_exact_and_waste_no_clock(width):
    random = Random(width)
    keys = {"sync": True, "dac_bits": 8, "adc_bits": 8}
    hardware = Hardware.of(small_tree(4, 4), modem=True, gearbox=width, **keys)
    given = hardware.link, hardware.architecture
    tx = Part("tx", EncapsulatorStage(*given))
    rx = Part("rx", DecapsulatorStage(*given))
    good = frames(hardware, random)
    sent = [*good, *with_holes(good, width, random)]
    with verilog(hardware, tx, rx) as (through, clocks):
        packets = through(tx, sent)
        assert packets == expected(tx, sent)
        assert through(tx, sent, pauses=0) == packets
        assert clocks() <= len(packets) + tx.core.timing.latency + 4
        back = through(rx, packets)
        assert back == expected(rx, packets)
        assert_frames_return(good, back, width)


@pytest.mark.parametrize(
    ("width", "sizes"), rtl.quick_and_slow([(128, [20, 64, 128]), (256, [37])])
)
def test_blocks_are_exact_and_move_on_every_clock(width, sizes):
    random = Random(width)
    design = family("amplitudes") if len(sizes) > 1 else small_tree(4, 4)
    hardware = Hardware.of(design, modem=True, gearbox=width)
    given = hardware.link, hardware.architecture
    tx = Part("tx", EncapsulatorStage(*given), GearboxInStage(*given, sizes))
    rx = Part("rx", GearboxOutStage(*given, sizes), DecapsulatorStage(*given))
    sent = frames(hardware, random)
    with verilog(hardware, tx, rx) as (through, clocks):
        blocks = through(tx, sent)
        assert blocks == expected(tx, sent)
        line = as_received(blocks)
        line += [*damaged([[beat] for beat in line], max(sizes), random), line[-1]]
        back = through(rx, line)
        assert back == expected(rx, line)
        assert_frames_return(sent, back, width)

        for mode in range(len(sizes)):
            long_frame = in_modes(byte_beats(random.randbytes(4 * width), width), [mode], random)
            blocks = through(tx, long_frame, pauses=0)
            assert clocks() <= len(blocks) + tx.core.timing.latency + 6
            through(rx, as_received(blocks), pauses=0)
            assert clocks() <= len(blocks) + sum(x.core.timing.latency for x in rx.stages) + 6


@pytest.mark.parametrize(
    ("make", "code", "width", "beats"),
    rtl.quick_and_slow(
        [
            (lambda: family("amplitudes"), "external:150:180", 128, {1, 2}),
            (lambda: family("amplitudes"), "648:5/6", 256, {2, 3}),
            (lambda: small_tree(4, 4), "648:3/4", 512, {1}),
        ]
    ),
)
def test_codewords_of_few_beats_are_exact(make, code, width, beats):
    random = Random(width)
    hardware = Hardware.of(make(), modem=True, gearbox=width, code=code)
    given = hardware.link, hardware.architecture
    scrambler = CodewordScramblerStage(*given, undoes=False)
    assert {-(-size // width) for size in scrambler.sizes} == beats
    tx = Part("tx", EncapsulatorStage(*given), FramerStage(*given), scrambler)
    unpacking = DeframerStage(*given), PayloadGearboxStage(*given), DecapsulatorStage(*given)
    rx = Part("rx", CodewordScramblerStage(*given, undoes=True), *unpacking)
    sent = frames(hardware, random)
    with verilog(hardware, tx, rx) as (through, _):
        # The spare bits of a codeword's last beat mean nothing, and this clears them.
        codewords = scrambler.beats_of(scrambler.codewords_in(through(tx, sent)))
        assert codewords == expected(tx, sent)
        line = as_received(codewords)
        line += [*damaged(frames_of(line), width, random), *line]
        back = through(rx, line)
        assert back == expected(rx, line)
        assert_frames_return(sent, back, width)


@pytest.mark.parametrize("width", rtl.quick_and_slow([128, 256, 512]))
def test_packets_that_share_codewords_are_found_in_every_lane(width):
    """Some codewords are garbled, so that any byte may be taken for a heading."""
    random = Random(width)
    hardware = Hardware.of(small_tree(4, 4), modem=True, gearbox=width, sync=True)
    given = hardware.link, hardware.architecture
    packer = PackerStage(*given, Pacing(*given).pace)
    tx = Part("tx", EncapsulatorStage(*given), packer)
    rx = Part("rx", UnpackerStage(*given, PACKED_BEATS), DecapsulatorStage(*given))
    sent = frames(hardware, random)
    line = as_received(expected(tx, sent))
    line += [*damaged(frames_of(3 * line), width, random), *line]
    with verilog(hardware, rx) as (through, _):
        back = through(rx, line)
    assert back == expected(rx, line)
    assert_frames_return(sent, back, width)
