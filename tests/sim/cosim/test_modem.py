"""Whole modems: their tests end to end, the faults that those must find, and `loopback`."""

import json
import re
from pathlib import Path
from random import Random
from types import SimpleNamespace

import pytest

import rtl
import shellmap
from broken import FAULTS
from codes import small_tree
from families import family
from shellmap.link.encapsulation import LONG_HEADER
from shellmap_hw.bundle.store import open_bundle
from shellmap_hw.link.build import Hardware
from shellmap_hw.link.line import Line
from shellmap_hw.stages.data.byte_packets import DecapsulatorStage
from shellmap_hw.traffic.beats import frames_of
from shellmap_hw.traffic.bytes import byte_beats
from shellmap_sim.cosim import end_to_end
from shellmap_sim.cosim.bulk import simulated
from shellmap_sim.cosim.scoreboard import Mismatch

CASES = Path(__file__).parents[2] / "cases" / "modem"
icarus, slow = pytest.mark.icarus, pytest.mark.slow

PLAIN = "--modem --gearbox 8 --dac-bits 8 --adc-bits 8 --symbols-per-clock 1"
LDPC = "--modem --pas --adc-bits 8 --llr-bits 5 --ldpc"
TURBO = "--modem --turbo 1/2 --interleaver 32 --adc-bits 8 --dac-bits 8 --symbols-per-clock 1"
DAMAGE = ["noise", "dropped_beat", "repeated_beat", "lost_block", "repeated_block", "lost_frame"]
TESTS = ["every_length", *DAMAGE, "tx_reset", "rx_reset"]


def cosets():
    leaf = {"per": "coordinate", "partitions": 2, "labels": "coset"}
    spec = {"constellation": "qam64", "symbols": 2, "bits": 11}
    return shellmap.create(**spec, leaf=leaf, levels=[{"fan_out": 4}])


def made(scheme, constellation, **spec):
    return lambda: shellmap.create(scheme=scheme, constellation=constellation, **spec)


MODEMS = {
    "signs": (lambda: small_tree(4, 4), "--modem --gearbox 32 --adc-bits 8 --symbols-per-clock 2"),
    "turbo": (cosets, TURBO),
    "stream": (made("huffman", "disc32"), "--modem --gearbox 8 --dac-bits 8"),
    "channels": (made("huffman", "hex19", arrangement="channels"), "--modem --adc-bits 6"),
    "framed": (made("huffman", "disc44", symbols=24, bits=107), "--modem"),
    "words": (made("ess", "amp3", symbols=10, bits=12), "--modem --on-invalid keep"),
    "free-running": (
        made("svq", "amp4", symbols=4, bits=6),
        "--modem --gearbox 64 --dac-bits 8 --no-back-pressure --external-roms",
    ),
    "several blocks": (cosets, "--modem --symbols-per-clock 6 --no-back-pressure"),
    "a family": (lambda: family("amplitudes"), PLAIN.replace("gearbox 8", "gearbox 32")),
    "a family's words": (lambda: family("ess"), "--modem --adc-bits 8"),
}


def failures(folder, simulator="icarus"):
    bundle = open_bundle(folder)
    outcomes = end_to_end.check_modem(bundle, simulator, 1)
    names = {*TESTS, "wrong_mode"} if bundle.design.mode_bits else TESTS
    assert {outcome.name for outcome in outcomes} == {f"modem.{name}" for name in names}
    return {x.name.removeprefix("modem."): x.failure for x in outcomes if x.failure}


@icarus
@pytest.mark.parametrize("name", rtl.quick_and_slow(MODEMS))
def test_frames_come_back_and_the_link_recovers(tmp_path, name):
    make, flags = MODEMS[name]
    folder = rtl.build(make(), tmp_path, *flags.split())
    rtl.assert_lint_clean(folder)
    rtl.assert_bench_passes(folder)
    assert failures(folder) == {}


@slow
def test_verify_and_synth_take_a_modem_with_an_ldpc_code(cli, tmp_path):
    """Its data signs end inside a block and inside a beat."""
    flags = f"{LDPC} 648:3/4 --dac-bits 8 --symbols-per-clock 4 --gearbox 32"
    folder = rtl.build(small_tree(4, 4), tmp_path, *flags.split())
    rtl.assert_lint_clean(folder)
    out = cli("verify", folder, "--blocks", 4).out
    assert re.search(r"pass +modem.every_length +\d+ lengths", out) and ", 0 failed" in out
    assert "rx_back.bad_line" in out and "to_decoder.cut_short" in out
    flags = "--target", "ecp5-25k", "--only", "tx", "--no-route", "--json"
    assert json.loads(cli("synth", folder, *flags).out)["tx"]["luts"] > 300


@slow
@icarus
@pytest.mark.parametrize(
    ("fault", "failed", "message"),
    [
        ("receiver ignores tlast", TESTS, "wrong number of beats"),
        ("receiver flags nothing", TESTS[1:], "expected tuser 1, got 0"),
        ("receiver wedges on two tlasts", ["repeated_beat"], "the rx hung"),
        ("tx spoils tlast after a second reset", ["tx_reset"], ""),
        ("rx spoils tlast after a second reset", ["rx_reset"], "beyond the next boundary"),
    ],
)
def test_a_broken_modem_fails(small_bundle, tmp_path, fault, failed, message):
    found = failures(FAULTS[fault].copy_of(small_bundle(PLAIN), tmp_path / "rtl"))
    assert list(found) == failed and message in found[failed[0]]


class ModelsAlone:
    """Stands in for the Verilog, so that a modem always equals its model."""

    def __init__(self, design, **options):
        self.bundle = SimpleNamespace(hardware=Hardware.of(design, modem=True, **options))

    def through(self, top, sent, **_):
        return top.expected(sent)


def without_flags(beats):
    return [beat._replace(user=0) for beat in beats]


def without_empty_frames(beats):
    return [beat for frame in frames_of(beats) if frame[0].keep for beat in frame]


def flagging_the_next_frame_too(beats):
    frames = list(frames_of(beats))
    return [
        beat._replace(user=beat.user | beat.last & before[-1].user)
        for before, frame in zip([frames[1], *frames], frames, strict=False)
        for beat in frame
    ]


@pytest.mark.parametrize(
    ("spoil", "fault", "message"),
    [
        (without_flags, "noise", "damaged frames came out without a flag"),
        (without_flags, "lost_block", "damaged frames came out without a flag"),
        (without_empty_frames, "lost_frame", "no flagged frame came out in its place"),
        (flagging_the_next_frame_too, "dropped_beat", "a frame boundary came after the damage"),
    ],
)
def test_an_unsafe_modem_fails_even_if_it_equals_its_model(monkeypatch, spoil, fault, message):
    modem = end_to_end._PlainRuns(ModelsAlone(cosets(), gearbox=8, symbols_per_clock=1), Random(0))
    modem.with_fault(fault)
    right = DecapsulatorStage.expected
    monkeypatch.setattr(
        DecapsulatorStage, "expected", lambda *given: {"m_axis": spoil(right(*given)["m_axis"])}
    )
    with pytest.raises(Mismatch, match=message):
        modem.with_fault(fault)


@icarus
def test_clipping_fails_on_a_perfect_line_and_the_message_says_why(tmp_path):
    folder = rtl.build(cosets(), tmp_path, "--modem", "--dac-bits", 8, "--back-off-db", 1)
    assert re.search("(?s)perfect line.*--back-off-db", failures(folder)["every_length"])


@icarus
def test_the_receiver_never_keeps_an_adc_waiting(small_bundle):
    """Nor does the transmitter leave the line idle within a frame."""
    bundle = open_bundle(small_bundle(PLAIN))
    tx, rx = bundle.hardware.modem.values()
    with simulated(bundle, "icarus", ["tx", "rx"]) as verilog:
        frame = byte_beats(Random(0).randbytes(700), 8)
        line = verilog.through(tx, {"s_axis": frame})["m_axis"]
        assert verilog.clocks <= len(line) + tx.core.timing.latency + 4 and verilog.refusals
        rate = 8 * (700 + LONG_HEADER.overhead) / len(line)
        assert rate == pytest.approx(bundle.report["modem"]["bits_per_clock"], 0.01)
        verilog.through(rx, rx.stimulus().directed_traffic("bad_line", Random(0), 4))
        assert verilog.refusals == 0


@pytest.mark.parametrize("code", [{}, {"code": "648:5/6", "adc_bits": 8, "llr_bits": 6}])
def test_the_line_is_the_same_whatever_the_widths(code):
    def line(width, gearbox):
        widths = {"symbols_per_clock": width, "gearbox": gearbox}
        tx = Hardware.of(small_tree(4, 4), modem=True, **widths, **code).tops["tx"]
        sent = [beat for n in (0, 60, 130) for beat in byte_beats(bytes(range(n)), gearbox)]
        return Line(tx).samples(tx.expected({"s_axis": sent})["m_axis"]).ravel()

    for gearbox in (64, 128, 256, 512):
        assert line(4, gearbox).tolist() == line(1, 8).tolist()


def test_the_report_has_the_whole_chain(cli):
    report = json.loads(cli("report", "classic32", *PLAIN.split(), "--json").out)
    modem, latencies = report["modem"], report["latency_cycles"]
    assert modem["modules"]["tx"]["parts"] == [
        "encapsulator",
        "gearbox_in",
        "scrambler",
        "shaper",
        "scaler",
    ]
    assert modem["latency_cycles"] == latencies["tx"] + latencies["rx"] > latencies["deshaper"]
    assert (modem["bits_per_clock"], modem["line_share"]) == (121 / 16, 1)
    assert modem["rom_bits"] > report["rom_bits"] + report["deshaper_rom_bits"]
    assert "on 11% of the clocks" in cli("report", "svq64", "--modem", "--no-full-rate").out


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ("pas16_162 --modem --ldpc 1944:5/6 --llr-bits 0", "cannot be 0"),
        ("classic32 --modem --turbo 1/2 --adc-bits 0", "cannot be 0"),
        ("classic32 --turbo 1/2 --code turbo:3/4", "one code"),
        ("classic32 --framing bytes", "needs --modem"),
        ("classic32 --modem --framing words --gearbox 8", "a gearbox is for frames of bytes"),
        (f"classic32 {TURBO} --scrambler --scrambler-order lsb-first", "drop --scrambler-order"),
        ("fixed128 --modem --gearbox 512 --symbols-per-clock 384", "no gearbox can"),
        ("classic32 --scrambler-order lsb-first", "needs --scrambler"),
        ("classic32 --modem --scrambler --scrambler-order lsb-first", "drop --scrambler-order"),
        ("pas8_216 --modem --adc-bits 10 --llr-bits 6", "add --ldpc"),
        (f"classic32 {TURBO} --llr-bits 6", "drop --llr-bits"),
        ("classic32 --rom-style logic --rom-ports 1", "drop --rom-ports"),
        ("classic32 --interleaver 2048", "needs --turbo"),
        ("classic32 --llr-positive 0", "needs --llr-bits"),
    ],
)
def test_what_cannot_be_wired(cli, argv, message):
    assert message in cli("report", *argv.split(), status=2).err


def test_huffman_amplitudes_are_refused_with_or_without_a_code(cli):
    shellmap.save(made("huffman", "amp4", symbols=24, bits=36)(), "link.json")
    for flags in ("--modem", f"{LDPC} 648:5/6"):
        error = cli("build", "link.json", "-o", "rtl", *flags.split(), status=2).err
        assert "pam8 without a code" in error


@icarus
def test_loopback_gives_a_file_back_or_counts_the_damage(cli, small_bundle):
    Path("in.bin").write_bytes(data := Random(0).randbytes(1000))
    command = "loopback", small_bundle(PLAIN), "in.bin", "--sim", "icarus", "--frame-bytes", 30
    assert "34 frames right" in cli(*command, "--snr", 25, "-o", "out.bin").out
    assert Path("out.bin").read_bytes() == data
    counts = json.loads(cli(*command, "--slip-rate", 0.002, "--json", status=1).out)
    assert 34 - 2 * counts["slips"] <= counts["frames_right"] < 34 and counts["frames_flagged"]
    assert sum(counts[f"frames_{fate}"] for fate in ("right", "flagged", "lost")) == 34
    counts = json.loads(cli(*command, "--snr", 12, "--json", status=1).out)
    assert 0.03 < counts["symbol_errors"] / counts["symbols"] < 0.1
    assert counts["frames_flagged"] == 34 and counts["frames_wrong"] == 0
    assert "--modem --gearbox" in cli("loopback", small_bundle(), "in.bin", status=2).err


@slow
@icarus
def test_loopback_corrects_errors_with_the_turbo_decoder(cli, tmp_path):
    folder = rtl.build(cosets(), tmp_path / "rtl", *TURBO.split(), "--interleaver", 256)
    Path("in.bin").write_bytes(Random(0).randbytes(600))
    out = cli("loopback", folder, "in.bin", "--sim", "icarus", "--snr", 17, "--json").out
    assert json.loads(out)["symbol_errors"] > 20


@slow
def test_a_lost_codeword_is_flagged_where_codewords_hold_whole_bytes(cli):
    """Its frames then still end in a proper end mark, and only the CRC shows the loss."""
    flags = "--modem --pas --ldpc 648:5/6 --adc-bits 10 --llr-bits 6 --symbols-per-clock 4"
    cli("build", CASES / "whole_bytes.json", "-o", "rtl", *flags.split())
    Path("in.bin").write_bytes(Random(0).randbytes(9000))
    given = "--slip-rate", 0.002, "--frame-bytes", 300, "--json"
    counts = json.loads(cli("loopback", "rtl", "in.bin", *given, status=1).out)
    assert counts["frames_wrong"] == 0 and counts["frames_flagged"] > 5
    assert counts["frames_right"] + counts["frames_flagged"] + counts["frames_lost"] == 30


@slow
def test_a_coded_modem_changes_its_mode_from_codeword_to_codeword(cli, tmp_path):
    flags = f"{LDPC} 648:3/4 --dac-bits 8 --symbols-per-clock 6"
    folder = rtl.build(family("amplitudes"), tmp_path / "rtl", *flags.split())
    rtl.assert_lint_clean(folder)
    assert failures(folder, "verilator") == {}
    Path("data").write_bytes(Random(1).randbytes(1200))
    given = "--snr", 13, "--frame-bytes", 100, "--json"
    counts = json.loads(cli("loopback", folder, "data", *given, status=1).out)
    # At this SNR, the lowest rate works and the unshaped one does not. Each has every third frame.
    assert 4 <= counts["frames_right"] <= 8
