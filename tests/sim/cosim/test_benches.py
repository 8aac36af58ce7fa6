"""Both benches must reject cores that keep to the model but break the rules of their ports."""

import re
import shutil

import pytest

import rtl
import shellmap
from broken import FAULTS
from shellmap_hw.bundle.store import open_bundle
from shellmap_sim.cosim.verify import compiled

pytestmark = [pytest.mark.icarus, pytest.mark.slow]

# fault: what both benches must say, or (what `verify` says, what the plain bench says)
MESSAGES = {
    "valid and ready": "combinational path",
    "valid waits for ready": ("no output .* tready waiting for tvalid", "stopped after"),
    "reads an idle tlast": ("expected tlast 0", "expected 0"),
    "ready from ready": "tready.*combinational path|combinational path.*tready",
    "asynchronous reset": "combinational path",
    "ready in reset": ("no output|differ", "tready is high after a clock of reset"),
    "traffic beats reset": "after a clock of reset|nothing was sent for",
    "stall timeout": "changed while it was stalled",
    "gap timeout": "expected",
    "half rate": ("clocks per block is 2", "took 2 clocks where it should take 1"),
    "never valid": ("no output", "stopped after 0 beats"),
}


@pytest.mark.parametrize("fault", rtl.quick_and_slow(MESSAGES, 4))
def test_a_broken_core_fails_both(small_bundle, tmp_path, fault):
    folder, message = FAULTS[fault].copy_of(small_bundle(), tmp_path / "rtl"), MESSAGES[fault]
    in_verify, in_plain = (message, message) if isinstance(message, str) else message
    with compiled(open_bundle(folder), "icarus") as simulation:
        outcomes = simulation.run(20, 1, first_fault_of="shaper")
    assert re.search(in_verify, next(each.failure for each in outcomes if each.failure))
    run = rtl.run("sh", "-c", "iverilog -o tb.vvp *.v && vvp tb.vvp", cwd=folder)
    assert run.returncode == 1 and re.search(f"FAIL: shaper.*({in_plain})", run.stdout), run.stdout


@pytest.mark.parametrize("fault", ["valid and ready", "reads an idle tlast"])
def test_verilator_sees_it_too(cli, classic_bundle, tmp_path, fault):
    folder = FAULTS[fault].copy_of(classic_bundle, tmp_path / "rtl")
    out = cli("verify", folder, "--blocks", 20, status=1).out
    assert "FAIL  shaper.gaps_and_stalls" in out and "FAIL  deshaper" not in out


def test_a_free_running_core_must_refuse_beats_in_reset(small_bundle, tmp_path):
    source = small_bundle("--no-back-pressure")
    rtl.assert_bench_passes(source)
    fault = FAULTS["ready in reset"]
    folder = fault.copy_of(source, tmp_path / "rtl")
    path = folder / "link_shaper.v"
    text, count = re.subn(r"([&=]) out_of_reset", r"\1 1'b1", path.read_text())
    assert count == 2
    path.write_text(text)
    with compiled(open_bundle(folder), "icarus") as simulation:
        outcomes = simulation.run(20, 1, first_fault_of="shaper")
    assert "tready is high after a clock of reset" in outcomes[-1].failure


@pytest.mark.parametrize("flags", ["", "--no-back-pressure"])
def test_the_signer_joins_its_inputs_without_a_path(tmp_path, flags):
    design = shellmap.create(scheme="ess", constellation="amp4", symbols=4, bits=6)
    bundle = open_bundle(rtl.build(design, tmp_path, "--pas", *flags.split()))
    assert bundle.timing(bundle.top("signer")) == (1, 1)
    with compiled(bundle, "icarus") as simulation:
        outcomes = simulation.run(100, 1, first_fault_of="signer")
    assert [outcome.failure for outcome in outcomes] == [""] * 4


@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        ("deshaper", r"if \(rst\) ends_s3 <= 1'b0;\s+else ", ""),
        ("gearbox_out", r"ones0 = \|buffer\[46:40\]", "ones0 = |{buffer[46], buffer[44:40]}"),
    ],
    ids=["one stage keeps its block through a reset", "one place of a bad end mark is not seen"],
)
def test_a_fault_that_few_clocks_can_show_fails_both(tmp_path, module, old, new):
    design = shellmap.create(scheme="ess", constellation="amp4", symbols=32, bits=40)
    path = rtl.build(design, tmp_path, "--gearbox", 32) / f"link_{module}.v"
    text, count = re.subn(old, new, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)
    assert f"FAIL: {module}" in rtl.plain_bench(tmp_path).stdout
    assert failing_tests(tmp_path, module)


@pytest.mark.parametrize(
    "flag", rtl.quick_and_slow(["level1_invalid_bits_s3", "invalid_before"], 1)
)
def test_a_flag_that_outlasts_a_reset_fails_both(small_bundle, tmp_path, flag):
    folder = shutil.copytree(small_bundle("--symbols-per-clock 1"), tmp_path / "rtl")
    spare_from_reset(folder, flag)
    assert "FAIL: deshaper beat 0" in rtl.plain_bench(folder).stdout
    assert failing_tests(folder, "deshaper") == ["deshaper.reset_in_mid_stream"]


def test_verify_resets_a_slow_deshaper_while_it_takes_an_invalid_block(tmp_path):
    design = shellmap.create(scheme="svq", constellation="disc384", symbols=4, bits=32)
    spare_from_reset(rtl.build(design, tmp_path), "outside_before")
    assert failing_tests(tmp_path, "deshaper") == ["deshaper.reset_in_mid_stream"]


def spare_from_reset(folder, register):
    path = folder / "link_deshaper.v"
    text, count = re.subn(rf"if \(rst\) {register} <= 1'b0;\s+else ", "", path.read_text())
    assert count == 1
    path.write_text(text)


def failing_tests(folder, module):
    with compiled(open_bundle(folder), "icarus") as simulation:
        outcomes = simulation.run(8, 1, first_fault_of=module)
    return [outcome.name for outcome in outcomes if outcome.failure][:1]
