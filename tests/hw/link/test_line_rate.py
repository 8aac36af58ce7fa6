"""A modem keeps its line full at any width, or says which width or gearbox would."""

import json
import re
import shutil
from pathlib import Path
from random import Random

import numpy as np
import pytest

import rtl
import shellmap
from codes import small_tree
from families import family
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.link.packing import Pace
from shellmap_cli.commands.build import write
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.link.build import Hardware
from shellmap_hw.link.pacing import Pacing
from shellmap_hw.traffic.beats import unpack_lanes
from shellmap_hw.traffic.bytes import byte_beats
from shellmap_sim.cosim import sync_runs
from shellmap_sim.cosim.bulk import simulated
from shellmap_sim.cosim.scoreboard import Mismatch

icarus, slow = pytest.mark.icarus, pytest.mark.slow

SMALL = {"dac_bits": 8, "adc_bits": 8}
CODED = {**SMALL, "llr_bits": 3, "snr": 13.0, "decoder": False}

#: Each is a design, its settings, and the widths of its line, its codewords and its shaper.
MODEMS = {
    "the remainder shares a row, and the line is odd": (
        lambda: small_tree(4, 5),
        {**CODED, "code": "external:180:216", "mark_spacing": 4},
        (7, 8, 10),
    ),
    "a family, whose remainder has its own short beats": (
        lambda: family("amplitudes"),
        {**CODED, "code": "external:291:315", "mark_spacing": 2, "gearbox": 32},
        (5, 5, 6),
    ),
    "no code, and a row with an empty slot": (
        lambda: family("amplitudes"),
        {**SMALL, "mark_spacing": 1},
        (16, 18, 18),
    ),
    "our encoder, with each block on one tributary": (
        lambda: small_tree(4, 4),
        {**CODED, "code": "648:5/6", "mark_spacing": 2, "polarisations": 2, "spread": 1},
        (4, 4, 4),
    ),
    "a short code, whose encoders take turns": (
        lambda: family("amplitudes"),
        {**CODED, "code": "nr:352:432", "mark_spacing": 1},
        (1, 1, 1),
    ),
    "each codeword on one polarisation": (
        lambda: small_tree(2, 5),
        {**CODED, "code": "648:5/6", "mark_spacing": 2, "polarisations": 2, "spread": 2},
        (8, 12, 15),
    ),
    "no sync, and a shaper wider than the line": (
        lambda: small_tree(4, 5),
        {**CODED, "code": "648:5/6", "sync": False},
        (8, 8, 10),
    ),
    "a turbo encoder of two steps per clock, which waits for the shaper": (
        lambda: shellmap.load("classic32"),
        {**SMALL, "code": "turbo:3/4:72", "mark_spacing": 2, "back_pressure": False},
        (1, 1, 1),
    ),
    "a turbo encoder of six steps per clock, without sync": (
        lambda: shellmap.load("classic32"),
        {**SMALL, "code": "turbo:3/4:120", "sync": False},
        (4, 4, 4),
    ),
    "a turbo code on a line that suits neither its codewords nor its blocks": (
        lambda: shellmap.load("classic32"),
        {**SMALL, "code": "turbo:1/2:96", "mark_spacing": 2},
        (5, 6, 8),
    ),
    "a turbo encoder of a block per clock": (
        lambda: shellmap.load("classic32"),
        {**SMALL, "code": "turbo:1/2:256", "mark_spacing": 2},
        (16, 16, 16),
    ),
    "SVQ engines that take turns, with a code": (
        lambda: shellmap.create(scheme="svq", constellation="amp4", symbols=16, bits=26),
        {**CODED, "code": "648:5/6", "mark_spacing": 2},
        (1, 1, 1),
    ),
    "engines of binary-weight blocks that take turns, without a code": (
        lambda: shellmap.create(scheme="block", constellation="qam64", symbols=5, bits=27),
        {**SMALL, "mark_spacing": 1},
        (1, 1, 1),
    ),
}


def modem(name, **more):
    make, keys, (width, *_) = MODEMS[name]
    keys = {"modem": True, "sync": True, "symbols_per_clock": width, **keys, **more}
    return Hardware.of(make(), only_ends=True, **keys)


@icarus
@pytest.mark.parametrize("name", rtl.quick_and_slow(MODEMS))
def test_each_end_equals_its_model_and_never_holds_up_the_line(name):
    hardware = modem(name)
    code = hardware.modem["tx"].code
    widths = hardware.architecture, code.architecture, code.blocks
    assert tuple(each.symbols_per_clock for each in widths) == MODEMS[name][2]
    last_of_tx = "tx_back" if "tx_back" in hardware.modem else "tx"
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus", hardware.modem) as verilog:
        rtl.assert_lint_clean(bundle.folder)
        for top in hardware.modem.values():
            stimulus, random = top.stimulus(), Random(name)
            sent = stimulus.steady_traffic(random, 6)
            assert top.fault(sent, top.expected(sent), verilog.through(top, sent)) == ""
            assert top.line_share == 1
            assert verilog.gaps == 0 or top.name != last_of_tx
            assert verilog.refusals == 0 or top.name != "rx"
            sent = stimulus.random_traffic(random, 2)
            received = verilog.through(top, sent, pauses=1)
            assert top.fault_when_starved(sent, top.expected(sent), received) == ""


@slow
@icarus
@pytest.mark.parametrize(
    ("make", "flags"),
    [
        (lambda: family("amplitudes"), "--gearbox 32 --symbols-per-clock 12"),
        (lambda: small_tree(4, 2), "--gearbox 32 --symbols-per-clock 6 --modem --dac-bits 8"),
        (lambda: small_tree(4, 2), "--symbols-per-clock 4 --modem"),
    ],
)
def test_gearboxes_and_plain_modems_take_several_blocks_per_clock(
    tmp_path, few_vectors, make, flags
):
    folder = rtl.build(make(), tmp_path, *flags.split())
    rtl.assert_lint_clean(folder)
    rtl.assert_bench_passes(folder)


def test_the_software_modem_fills_whole_beats_as_the_verilogs_model_does(tmp_path):
    shellmap.save(small_tree(4, 2), tmp_path / "tree.json")
    path = tmp_path / "up.toml"
    path.write_text('design = "tree.json"\nsync = false\n[build]\nsymbols_per_clock = 6\n')
    link, frames = shellmap.load_link(path), [b"abc", b"", b"defgh"]
    tx = Hardware(link, Architecture(6), only_ends=True).modem["tx"]
    sent = {"s_axis": [beat for frame in frames for beat in byte_beats(frame, tx.width)]}
    words = np.concatenate([*link.transmitter().words(frames)])
    assert np.array_equal(words, unpack_lanes(tx.expected(sent)["m_axis"], 6, 16).ravel())
    assert [frame.data for frame in link.receive(link.send(frames))] == frames
    assert link.fingerprint != shellmap.load_link(tmp_path / "tree.json", sync=False).fingerprint


@slow
@icarus
@pytest.mark.parametrize("is_paced", [True, False])
def test_the_shortest_frames_leave_no_gap_unless_the_packer_loses_its_pace(monkeypatch, is_paced):
    if not is_paced:
        monkeypatch.setattr(Pacing, "pace", Pace(7, 1))
    keys = {**SMALL, "sync": True, "mark_spacing": 2, "symbols_per_clock": 10, "gearbox": 64}
    hardware = Hardware.of(small_tree(4, 5), only_ends=True, **keys)
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus", hardware.modem) as verilog:
        runs = sync_runs.SyncRuns(verilog, Random(1))
        if is_paced:
            assert runs.short_frames()
        else:
            with pytest.raises(Mismatch, match="the line had gaps"):
                runs.short_frames()


@slow
@icarus
def test_a_second_half_that_falls_behind_the_line_is_found():
    hardware = modem("our encoder, with each block on one tributary")
    with bare_bundle(hardware) as bundle:
        path = bundle.verilog(hardware.modem["rx_back"])
        text = path.read_text()
        for handshake in ("i_valid(s_axis_tvalid", "s_axis_tready = core_i_ready"):
            text = text.replace(handshake, f"{handshake} & turn")
        turns = "  reg turn = 0;\n  always @(posedge aclk) turn <= !turn;\n"
        path.write_text(text.replace("\n);\n", f"\n);\n{turns}", 1))
        with (
            simulated(bundle, "icarus", hardware.modem) as verilog,
            pytest.raises(Mismatch, match="the rx_back fell"),
        ):
            sync_runs.SyncRuns(verilog, Random(1)).short_frames()


@pytest.mark.parametrize(
    ("design", "code", "width", "gearbox"),
    [
        ("pas8_216", "wifi:1944:5/6", 2, 8),
        ("pas8_216", "wifi:1944:5/6", 64, 512),
        ("pas8_family", "wifi:1944:5/6", 0, 128),
        ("pas8_wide", "wifi:1944:5/6", 128, 512),
        ("pas8_wide", "external:54000:64800", 64, 512),
        ("classic32", "none", 32, 512),
    ],
)
def test_a_link_gets_a_gearbox_that_keeps_up(design, code, width, gearbox):
    link = shellmap.load_link(design, code=code)
    asked = Architecture(width, decoder=False)
    assert Hardware(link, asked, only_ends=True).architecture.gearbox == gearbox


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        (
            "",
            "--symbols-per-clock 64 --gearbox 64",
            "give --gearbox 512 or --symbols-per-clock 27$",
        ),
        ("", "--symbols-per-clock 200", "no gearbox can .* give --symbols-per-clock 162$"),
        ("sync = false", "--symbols-per-clock 64", "54 or 72, or a line with sync"),
        ("polarisations = 2", "--symbols-per-clock 54", "XI, XQ, YI and YQ; give .* 56$"),
        ("spread = 1", "", "spread is for polarisations = 2"),
        ("polarisations = 2\nspread = 2\nsync = false", "", "needs sync"),
        ("polarisations = 2\nspread = 1\nmark_spacing = 10", "", "multiple of 4; use 12"),
        (
            "",
            "--code external:2500:3027 --symbols-per-clock 8",
            "1009 .* give --symbols-per-clock 1,",
        ),
    ],
)
def test_what_cannot_be_built(cli, keys, flags, message):
    Path("up.toml").write_text(f'design = "pas8_wide"\ncode = "1944:5/6"\n{keys}\n')
    error = cli("build", "up.toml", *flags.split(), "-o", "rtl", status=2).err
    assert re.search(message, error.strip())


@pytest.mark.parametrize(
    ("code", "asked", "width", "encoders"),
    [("nr:528:648", 0, 1, 3), ("nr:1056:1296", 0, 1, 1), ("dvbs2:normal:5/6", 16, 16, 3)],
)
def test_encoders_take_turns_where_one_is_too_slow(code, asked, width, encoders):
    link = shellmap.load_link("pas8_216", code=code)
    hardware = Hardware(link, Architecture(asked, decoder=False), only_ends=True)
    assert hardware.architecture.symbols_per_clock == width
    assert hardware.stages["encoder"].burst == encoders
    assert hardware.modem["tx"].line_share == 1


@pytest.mark.parametrize("width", [17, 32, 600])
def test_a_turbo_code_is_offered_no_width_beyond_a_block(cli, width):
    Path("up.toml").write_text('design = "classic32"\ncode = "turbo:1/2"\n')
    for source in (["up.toml"], ["classic32", "--turbo", "1/2"]):
        error = cli("build", *source, "--symbols-per-clock", width, "-o", "rtl", status=2).err
        assert error.strip().endswith("symbols per clock; choose 1, 2, 4, 8, 16")


def test_a_code_with_no_encoder_of_ours_keeps_the_designs_width():
    link = shellmap.load_link("pas8_216", code="external:660:690")
    assert Hardware(link, only_ends=True).architecture.symbols_per_clock == 2


@slow
@icarus
def test_a_turbo_codeword_may_take_a_single_clock():
    keys = {"modem": True, "code": "turbo:3/4:32", "adc_bits": 8, "pipeline": "deep"}
    hardware = Hardware.of(shellmap.load("classic32"), **keys)
    top = hardware.tops["transmitter"]
    sent = top.stimulus().steady_traffic(Random(1), 60)
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus", [top.name]) as verilog:
        assert verilog.through(top, sent) == top.expected(sent)


@pytest.mark.parametrize("rate", ["1/2", "3/4"])
def test_a_turbo_coded_line_is_full_at_every_width(rate):
    keys = {"modem": True, "code": f"turbo:{rate}:96", "adc_bits": 8}
    for width in (1, 2, 4, 8, 16):
        ends = Hardware.of(shellmap.load("classic32"), symbols_per_clock=width, **keys).modem
        assert [end.line_share for end in ends.values()] == [1, 1, 1]


def test_the_decoders_pace_is_in_beats_of_the_line():
    link = Link.described(small_tree(4, 6), {"sync": True, "code": "648:5/6"})
    architecture = Architecture(5, decoder_lanes=9, iterations=2)
    figures = Hardware(link, architecture, only_ends=True).tops["decoder"].figures(0)["decoder"]
    assert figures["line_share"] == pytest.approx(216 / 5 / figures["clocks_per_codeword"])


@slow
def test_a_narrow_gearbox_narrows_the_line_unless_an_older_bundle_has_it(cli, few_vectors):
    shellmap.save(small_tree(4, 4), "tree.json")
    flags = "tree.json", "--modem", "--gearbox", 8

    def built(*more):
        cli("build", *flags, *more, "-o", "rtl")
        report = json.loads(Path("rtl/report.json").read_text())
        return report["symbols_per_clock"], report["modem"]["line_share"]

    refusal = cli("build", *flags, "--symbols-per-clock", 4, "-o", "rtl", status=2).err
    assert "give --gearbox 32 or --symbols-per-clock 2" in refusal
    write(Hardware.of(shellmap.load("tree.json"), modem=True, gearbox=8), Path("rtl"))
    assert built() == (4, pytest.approx(8 / 11))
    shutil.rmtree("rtl")
    assert built() == built() == (2, 1)
