import itertools
import json
import re
from random import Random

import numpy as np
import pytest
from amaranth.sim import Simulator

import rtl
import shellmap
from codes import EXAMPLE, TWELVE, small_tree
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.bundle.store import open_bundle
from shellmap_hw.link.build import Hardware
from shellmap_hw.traffic.beats import Beat
from shellmap_sim.cosim.bulk import simulated
from shellmap_sim.cosim.verify import compiled

pytestmark = pytest.mark.icarus

SOFT = {"adc_bits": 8, "llr_bits": 6}


def assert_streams_match(hardware, names):
    """Send three codewords back to back through each module, and compare with the model."""
    for other in hardware.stages.keys() - names:  # A wide demapper is slow to compile.
        hardware.tops.pop(other, None)
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus") as verilog:
        for top in map(bundle.top, names):
            stimulus = top.stimulus()
            sent = stimulus.random_traffic(Random(top.name), 3)
            assert verilog.through(top, sent) == top.expected(sent), top.name


def test_the_encoder_gives_the_standards_example():
    """With amp8 the data is three planes of labels, and the parity is the signs."""
    hardware = Hardware.of(small_tree(8, 2), symbols_per_clock=2, code="1944:3/4")
    labels = (np.array([4, 2, 1]) @ EXAMPLE[:1458].reshape(3, -1)).reshape(-1, 2) @ [1, 256]
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus") as verilog:
        beats = verilog.through(bundle.top("encoder"), {"s_axis": list(map(Beat, labels.tolist()))})
    signs = [beat.data >> lane & 1 for beat in beats["m_axis_signs"] for lane in (0, 1)]
    assert signs == EXAMPLE[1458:].tolist()


# Each code gets amplitudes, a block and a width. Between them, the widths are more and less than a
# block of the matrix, and do and do not divide it or the data signs.
SHAPES = [
    (2, 2, 12), (4, 2, 8), (4, 3, 54), (32, 2, 4), (2, 3, 3), (2, 3, 81),
    (8, 2, 1), (4, 2, 16), (2, 2, 4), (2, 3, 27), (4, 2, 24), (8, 3, 162),
]  # fmt: skip


@pytest.mark.parametrize(
    ("length", "rate", "amplitudes", "symbols", "width"),
    rtl.quick_and_slow([(*code, *shape) for code, shape in zip(TWELVE, SHAPES, strict=True)]),
)
def test_every_code(length, rate, amplitudes, symbols, width):
    design = small_tree(amplitudes, symbols)
    hardware = Hardware.of(design, symbols_per_clock=width, code=f"{length}:{rate}", **SOFT)
    assert_streams_match(hardware, ["encoder", "to_decoder", "from_decoder"])


@pytest.mark.slow
def test_a_bit_order_that_is_not_its_own_inverse():
    keys = {"code": "648:5/6", "bit_order": "1203", **SOFT}
    hardware = Hardware.of(small_tree(8, 2), symbols_per_clock=6, **keys)
    assert_streams_match(hardware, ["encoder", "to_decoder", "from_decoder"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "flags"),
    [
        ((4, 2), "--ldpc 648:5/6 --symbols-per-clock 8 --dac-bits 10"),
        ((8, 3), "--ldpc 648:3/4 --symbols-per-clock 9 --no-back-pressure --pipeline short"),
    ],
    ids=["stalling", "free-running"],
)
def test_both_benches(cli, tmp_path, design, flags):
    soft = ["--adc-bits", 9, "--llr-bits", 5, "--llr-positive", int("short" in flags)]
    folder = rtl.build(small_tree(*design), tmp_path, "--pas", *soft, *flags.split())
    rtl.assert_lint_clean(folder)
    result = cli("verify", folder, "--blocks", 4).out
    assert ", 0 failed" in result and "from_decoder.reset_in_mid_stream" in result
    rtl.assert_bench_passes(folder)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["ess", "block", "svq", "v34"])
def test_a_transmitter_keeps_the_time_of_a_slow_shaper(scheme):
    design = shellmap.create(scheme=scheme, constellation="amp4", symbols=8, bits=12)
    core = Hardware.of(design, code="648:2/3").tops["transmitter"].core
    taken, given = [], []

    async def bench(ctx):
        ctx.set(core.i.valid, 1)
        ctx.set(core.o.ready, 1)
        for clock in itertools.count():
            *_, takes, gives = await ctx.tick().sample(core.i.ready, core.o.valid)
            taken.extend([clock] * takes)
            given.extend([clock] * gives)
            if len(given) > 216:
                return

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert (given[0] - taken[0], given[216] - given[0]) == core.timing


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        ("encoder", r"(column7 = \w+) & ", r"\1 | "),
        ("demapper", r"(~\(\|\w+_sum_s\d\[\d+):5\]", r"\1:6]"),  # It lets 32 through.
        ("demapper", r"\(\|\w+_sum_s\d\[4:0\]\)", "1'b1"),  # It lets -32 through.
        ("to_decoder", r"(write_remainder == \d+)'d2", r"\1'd1"),
        ("from_decoder", r"& is_data_s\d", "| 2'd0"),
    ],
)
def test_a_fault_in_each_module_is_caught(tmp_path, module, old, new):
    flags = "--pas --ldpc 648:5/6 --symbols-per-clock 8 --adc-bits 8 --llr-bits 6"
    folder = rtl.build(small_tree(4, 2), tmp_path, *flags.split())
    path = folder / f"link_{module}.v"
    text, count = re.subn(old, new, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)
    with compiled(open_bundle(folder), "icarus") as simulation:
        outcomes = simulation.run(4, 1, first_fault_of=module)
    assert any(f"{module}, seed 1" in outcome.failure for outcome in outcomes), outcomes


def test_the_demapper_takes_square_qam():
    options = {"adc_bits": 12, "llr_bits": 8, "back_off_db": 11, "rom_style": "case"}
    with (
        bare_bundle(
            Hardware.of(shellmap.load("classic32"), symbols_per_clock=1, **options)
        ) as bundle,
        simulated(bundle, "icarus") as verilog,
    ):
        top = bundle.top("demapper")
        sent = top.stimulus().random_traffic(Random(0), 300)
        assert verilog.through(top, sent) == top.expected(sent)


def test_no_clock_is_idle_between_codewords(cli):
    """The benches hold each module to the report's clocks for a codeword, which are its beats."""
    flags = "--pas --ldpc 1944:5/6 --adc-bits 10 --llr-bits 6 --dac-bits 12 --json"
    report = json.loads(cli("report", "pas8_216", *flags.split()).out)
    clocks = report["cycles_per_block"]
    assert [clocks[x] for x in ("encoder", "transmitter", "to_decoder", "from_decoder")] == [
        324
    ] * 4
    assert (report["symbols_per_clock"], clocks["demapper"]) == (2, 1)
    assert report["ldpc"]["bits_per_coordinate"] == 2 and report["demapper"]["loss_db"] < 0.05


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ("classic32 --ldpc 1944:5/6", "design it on amp8"),
        ("pas8_216 --pas --ldpc 1944:1/2", "a rate of 2/3 or more"),
        ("pas8_216 --pas --ldpc 1944:4/5", "no code of rate '4/5'"),
        ("pas8_216 --pas --ldpc 1944:5/6 --symbols-per-clock 432", "216 or 648"),
        ("pas8_216 --llr-bits 6 --adc-bits 0", "adc_bits cannot be 0"),
        ("pas8_216 --llr-positive 1", "needs --llr-bits"),
    ],
)
def test_what_does_not_fit(cli, argv, message):
    assert re.search(message, cli("report", *argv.split(), status=2).err)
