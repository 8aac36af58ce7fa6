"""A result that is stored in a bundle must not outlive the files that it was made from."""

import hashlib
import json
import shutil
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

import rtl
from shellmap_cli.commands import synth as synth_command
from shellmap_cli.commands import verify
from shellmap_hw.bundle import stamps
from shellmap_hw.flow import synth
from shellmap_sim.cosim.outcome import Outcome

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(small_bundle, tmp_path):
    return shutil.copytree(small_bundle(), tmp_path / "rtl")


@pytest.fixture
def quick_verify(monkeypatch):
    """`verify` without a simulator, since only what it stores matters here."""

    def cosimulate(bundle, simulator, blocks, seed, log, waves):
        log.write_text("log")
        if waves:
            waves.with_suffix(".fst").write_text("waves")
        return [Outcome("shaper.tables", "")]

    monkeypatch.setattr(verify, "cosimulate", cosimulate)


def edit(path):
    path.write_text(path.read_text() + "\n")


def stored(folder):
    return {path.name for path in [*folder.glob("verify/*"), *folder.glob("synth/*/*")]}


def synthesis(folder):
    return json.loads((folder / "report.json").read_text()).get("synthesis", {})


def test_the_results_name_what_they_were_made_from(cli, folder, quick_verify):
    cli("verify", folder, "--sim", "icarus", "--junit", "elsewhere.xml")
    found = {
        p.get("name"): p.get("value") for p in ElementTree.parse("elsewhere.xml").iter("property")
    }
    digest = hashlib.sha256((folder / "link_shaper.v").read_bytes()).hexdigest()
    assert found["sha256.link_shaper.v"] == digest
    check = ("sha256sum", "-c", "verify/icarus.sha256")
    assert rtl.run(*check, cwd=folder).returncode == 0
    edit(folder / "link_deshaper.v")
    assert "link_deshaper.v: FAILED" in rtl.run(*check, cwd=folder).stdout


def test_an_edit_removes_the_other_simulators_results(cli, folder, quick_verify):
    cli("verify", folder, "--sim", "icarus", "--waves")
    (folder / "verify" / "mine.xml").write_text("mine")
    assert "gone" not in cli("verify", folder, "--sim", "verilator").err
    assert {"icarus.xml", "icarus.fst", "verilator.xml"} <= stored(folder)
    edit(folder / "link_shaper.v")
    assert "gone: verify/icarus" in cli("verify", folder, "--sim", "verilator").err
    assert stored(folder) == {"verilator.xml", "verilator.log", "verilator.sha256", "mine.xml"}


def test_a_rom_file_counts_if_the_verilog_loads_it(cli, small_bundle, quick_verify):
    folder = shutil.copytree(small_bundle("--external-roms"), Path("rtl"))
    cli("verify", folder, "--sim", "icarus")
    edit(folder / "rom" / "link_shaper_level1.mem")
    cli("verify", folder, "--sim", "verilator")
    assert "icarus.xml" not in stored(folder)


def test_a_rebuild_keeps_only_the_results_that_still_hold(cli, folder, quick_verify):
    cli("verify", folder, "--sim", "icarus")
    cli("build", folder / "source.json", "-o", folder)
    assert "icarus.xml" in stored(folder)
    cli("build", folder / "source.json", "-o", folder, "--pipeline", "deep")
    assert not stored(folder)


def test_a_run_that_is_cut_short_leaves_no_earlier_pass(cli, folder, quick_verify, monkeypatch):
    def no_memory(*_):
        raise MemoryError

    for flags in ([], ["--junit", folder / "verify" / "mine.xml"]):
        cli("verify", folder, "--sim", "icarus", *flags)
        with monkeypatch.context() as patch:
            patch.setattr(verify, "cosimulate", no_memory)
            cli("verify", folder, "--sim", "icarus", *flags, status=2)
        assert not list(folder.glob("verify/*.xml"))


def test_synthesis_figures_go_with_their_verilog(cli, folder, quick_verify):
    area = ("synth", folder, "--target", "ice40-hx8k", "--no-route")
    cli(*area)
    digest = hashlib.sha256((folder / "link_shaper.v").read_bytes()).hexdigest()
    assert f"link_shaper.v {digest[:12]}" in (folder / "report.html").read_text()
    edit(folder / "link_shaper.v")
    cli(*area, "--only", "deshaper")
    assert {"shaper", "deshaper"} & synthesis(folder)["ice40-hx8k"].keys() == {"deshaper"}
    assert stored(folder) == {"deshaper.sha256", "deshaper.yosys.log", "link_deshaper.v"}
    edit(folder / "link_deshaper.v")
    cli("verify", folder, "--sim", "icarus")
    assert not synthesis(folder) and "On an FPGA" not in (folder / "report.html").read_text()


@pytest.mark.parametrize("name", synth._FLOW_FILES)
def test_the_flows_digest_follows_its_files(tmp_path, monkeypatch, name):
    package = shutil.copytree(Path(synth.__file__).parents[1], tmp_path / "package")
    before = synth.flow_digest("xc7")
    monkeypatch.setattr(synth, "__file__", str(package / "flow/synth.py"))
    assert synth.flow_digest("xc7") == before != synth.flow_digest("ecp5-85k")
    edit(package / "flow" / name)
    assert synth.flow_digest("xc7") != before


@pytest.fixture
def quick_synth(monkeypatch):
    """`synth` without Yosys, which stores a result as the flow does."""

    def synthesise(bundle, name, target, *_):
        kept = bundle.folder / "synth" / target
        sources = stamps.digests(bundle.folder, bundle.sources(bundle.joined(name)[0]))
        stamps.begin(kept / name, sources)
        (kept / f"{name}.yosys.log").write_text("log")
        (kept / f"{bundle.design.name}_{name}.v").write_text("netlist")
        counts = dict.fromkeys(("luts", "ffs", "brams", "dsps"), 1)
        return counts | {"fmax_mhz": None, "sources": sources}

    monkeypatch.setattr(synth_command, "synthesise", synthesise)


def rebuild_deeper(cli, folder):
    cli("build", folder / "source.json", "-o", folder, "--pipeline", "deep")


def test_a_users_own_logs_and_digests_outlive_every_command(cli, folder, quick_verify, quick_synth):
    names = ["verify/verilator.log", "verify/icarus.vcd", "verify/mine.log", "verify/mine.sha256"]
    names += ["synth/vivado/top.yosys.log", "synth/xc7/top.log", "synth/xc7/top.sha256"]
    text = f"{'0' * 64}  link_shaper.v\n"
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    cli("verify", folder, "--sim", "icarus")
    cli("synth", folder, "--target", "xc7")
    rebuild_deeper(cli, folder)
    assert stored(folder) == {Path(name).name for name in names}
    assert all((folder / name).read_text() == text for name in names)
    assert not synthesis(folder) and not (folder / "backup").exists()


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("verify --sim icarus", "verify/icarus.log"),
        ("verify --sim icarus", "verify/icarus.xml"),
        ("synth --target xc7", "synth/xc7/link_shaper.v"),
        ("synth --target xc7", "report.html"),
        ("synth --target xc7", "report.json"),
    ],
)
def test_an_edited_result_is_replaced_only_by_force(
    cli, folder, quick_verify, quick_synth, command, name
):
    argv = [*command.split(), folder]
    cli(*argv)
    cli(*argv)
    first = (folder / name).read_text()
    edit(folder / name)
    before = rtl.contents(folder)
    assert f"{name} would be overwritten" in cli(*argv, status=2).err
    assert rtl.contents(folder) == before
    cli(*argv, "--force")
    assert (folder / name).read_text() == first


def test_an_edited_log_stays_when_its_result_goes(cli, folder, quick_verify):
    cli("verify", folder, "--sim", "icarus")
    edit(folder / "verify/icarus.log")
    rebuild_deeper(cli, folder)
    assert stored(folder) == {"icarus.log"}


def test_a_rebuild_knows_the_reports_that_synth_wrote(cli, folder, quick_synth):
    cli("synth", folder, "--target", "xc7")
    shutil.rmtree(folder / "synth")
    rebuild_deeper(cli, folder)
    assert not synthesis(folder) and not (folder / "backup").exists()


def test_the_log_of_a_killed_run_does_not_stop_the_next(cli, folder, quick_verify, monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr(stamps, "_finish", lambda *_: None)
        cli("verify", folder, "--sim", "icarus")
    (folder / "verify/icarus.log").write_text("with my notes")
    cli("verify", folder, "--sim", "icarus")
    assert (folder / "backup/verify/icarus.log.1").read_text() == "with my notes"


@pytest.mark.skipif(sys.platform != "linux", reason="/dev/shm stands for the other disk")
def test_results_may_lie_on_another_disk(cli, folder, quick_verify):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as distant:
        (folder / "verify").symlink_to(distant)
        cli("verify", folder, "--sim", "icarus")
        cli("verify", folder, "--sim", "icarus")
        rebuild_deeper(cli, folder)
        assert not list(Path(distant).iterdir())


def test_junit_xml_replaces_only_its_like(cli, folder, quick_verify):
    command = ("verify", folder, "--sim", "icarus", "--junit")
    Path("notes.xml").write_text("mine")
    assert "is not a JUnit report" in cli(*command, "notes.xml", status=2).err
    assert Path("notes.xml").read_text() == "mine"
    cli(*command, "notes.xml", "--force")
    cli(*command, "notes.xml")
