"""Engines that take the blocks in turn give the model's result, at a symbol on every clock."""

import json
from pathlib import Path
from random import Random

import pytest

import rtl
import shellmap
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.link.build import Hardware
from shellmap_hw.schemes import teams
from shellmap_sim.cosim.bulk import simulated

icarus, slow = pytest.mark.icarus, pytest.mark.slow

#: Each is a scheme, a constellation, a block's symbols and bits, and the settings of its build.
CORES = {
    "plain": ("svq", "amp4", 4, 6, {}),
    "two symbols": ("svq", "rings3", 2, 3, {"resync": True, "pipeline": "short"}),
    "free-running": ("v34", "rings5", 8, 18, {"back_pressure": False, "on_invalid": "keep"}),
    "an odd block": ("block", "qam64", 5, 27, {"resync": True, "pipeline": "deep"}),
    "one plane": ("block", "amp2", 9, 4, {}),
    "one symbol": ("block", "amp8", 1, 2, {}),
}


def cores(scheme, constellation, symbols, bits, keys):
    design = shellmap.create(scheme=scheme, constellation=constellation, symbols=symbols, bits=bits)
    return Hardware.of(design, full_rate=True, **keys)


def faults(hardware):
    """Return what is wrong with each core's output, for steady input and for input with gaps."""
    found = []
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus", hardware.tops) as verilog:
        rtl.assert_lint_clean(bundle.folder)
        for top in hardware.tops.values():
            stimulus, random = top.stimulus(), Random(1)
            sent = stimulus.steady_traffic(random, 60)
            found.append(top.fault(sent, top.expected(sent), verilog.through(top, sent)))
            assert (verilog.gaps if top.shapes else verilog.refusals) == 0
            sent = stimulus.random_traffic(random, 60)
            found.append(top.fault(sent, top.expected(sent), verilog.through(top, sent, pauses=1)))
    return found


@icarus
@pytest.mark.parametrize("name", rtl.quick_and_slow(CORES))
def test_a_team_equals_the_model_and_leaves_no_gap(name):
    assert faults(cores(*CORES[name])) == [""] * 4


@slow
@icarus
def test_a_team_that_is_too_small_is_found(monkeypatch, tmp_path):
    enough = teams._enough

    def half(team, make):
        engines = enough(team, make)
        return engines[: len(engines) // 2]

    monkeypatch.setattr(teams, "_enough", half)
    folder = rtl.build(cores(*CORES["plain"]).design, tmp_path, "--full-rate")
    assert "FAIL" in rtl.plain_bench(folder).stdout


@slow
@icarus
@pytest.mark.parametrize("scheme", ["svq", "block"])
def test_verify_finds_the_reported_latency_and_period(cli, tmp_path, scheme):
    design = shellmap.create(scheme=scheme, constellation="amp4", symbols=4, bits=6)
    folder = rtl.build(design, tmp_path / "rtl", "--full-rate", "--resync")
    assert " 0 failed" in cli("verify", folder, "--sim", "icarus", "--blocks", 40).out


@pytest.mark.parametrize(("preset", "engines"), [("svq64", 9), ("v34_31", 12), ("block64", 8)])
def test_a_modem_has_the_full_rate_unless_it_is_told_otherwise(preset, engines):
    design = shellmap.load(preset)
    steps = design.table_sets()
    full, slower = (Hardware.of(design, modem=True, full_rate=x) for x in (None, False))
    assert [end.line_share for end in full.modem.values()] == [1, 1]
    assert [full.copies(step.name) for step in (steps[0], steps[-1])] == [engines, 1]
    assert slower.modem["tx"].line_share < 1 / (engines - 1)
    assert Hardware.of(design).copies(steps[0].name) == 1


def test_what_is_refused(cli):
    assert "drop --no-full-rate" in cli("report", "classic32", "--no-full-rate", status=2).err
    spec = {"constellation": "amp4", "symbols": 2, "bits": 4, "costs": [0, 1, 2, 201]}
    shellmap.save(shellmap.create(scheme="svq", **spec), "dear.json")
    error = cli("build", "dear.json", "--modem", "-o", "rtl", status=2).err
    assert "at most 64; use a tree, or give --no-full-rate" in error
    assert not Path("rtl").exists()
    Path("dual.toml").write_text('design = "svq64"\npolarisations = 2\n')
    error = cli("build", "dual.toml", "-o", "rtl", status=2).err
    assert "need 2 symbols per clock, and svq64 gives 1; use a tree" in error


def test_one_engine_needs_no_gearbox_that_could_fill_the_line(cli):
    design = shellmap.create(scheme="svq", constellation="qam1024", symbols=4, bits=38)
    shellmap.save(design, "a.json")
    command = "report", "a.json", "--modem", "--gearbox", 8
    assert "give --gearbox 32" in cli(*command, status=2).err
    assert "modem throughput" in cli(*command, "--no-full-rate").out


@slow
def test_a_bundle_that_was_built_with_one_engine_keeps_it(cli, few_vectors):
    shellmap.save(shellmap.create(scheme="svq", constellation="amp4", symbols=4, bits=6), "a.json")

    def share(*flags):
        cli("build", "a.json", "--modem", *flags, "-o", "rtl")
        return json.loads(Path("rtl/report.json").read_text())["modem"]["line_share"]

    assert share() == share() == 1
    assert share("--no-full-rate") < 1 == share()
    manifest = json.loads(Path("rtl/bundle.json").read_text())
    del manifest["options"]["full_rate"]
    Path("rtl/bundle.json").write_text(json.dumps(manifest))
    assert share("--force") < 1
    assert "--no-full-rate" in Path("rtl/rebuild.sh").read_text()
