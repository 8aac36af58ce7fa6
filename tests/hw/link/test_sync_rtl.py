"""The Verilog of a link with sync: its line stages at many widths, and its two ends as a whole."""

import itertools
import json
from dataclasses import replace
from pathlib import Path
from random import Random
from types import SimpleNamespace

import pytest

import rtl
import shellmap
from codes import small_tree
from families import family
from shellmap.link import levelling, packing
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.bundle.store import open_bundle
from shellmap_hw.bundle.vectors import vectors_of
from shellmap_hw.link.build import Hardware
from shellmap_hw.link.sync_receiver import codewords_read, synchronised
from shellmap_hw.link.sync_transmitter import SyncTransmitter
from shellmap_hw.stages.sync import synchroniser as synchroniser_stage
from shellmap_hw.stages.sync.marker import MarkerStage
from shellmap_hw.stages.sync.synchroniser import SynchroniserStage
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.traffic.beats import Beat
from shellmap_sim.cosim import end_to_end, modem_runs, sync_runs
from shellmap_sim.cosim.bulk import simulated
from shellmap_sim.cosim.scoreboard import Mismatch

icarus, slow = pytest.mark.icarus, pytest.mark.slow


class Marker(MarkerStage, Toplevel):
    title = "the marker by itself"
    packing = MarkerStage.notes
    stimulus = None


def line_stages(bits, lanes, **keys):
    """Return a build that has only a marker and a synchroniser, for blocks of 72 amplitudes."""
    design = shellmap.create(scheme="ess", constellation="amp2", symbols=72, bits=bits)
    hardware = Hardware.of(design, sync=True, only_ends=True, **keys)
    architecture = replace(hardware.architecture, symbols_per_clock=lanes)
    stages = {
        x.name: x for x in (k(hardware.link, architecture) for k in (Marker, SynchroniserStage))
    }
    hardware.__dict__["tops"] = stages
    hardware.__dict__["stages"] = stages | {
        "shaper": stages["marker"],
        "deshaper": stages["marker"],
    }
    return hardware


#: Each is a design's bits, the lanes, and more settings. The last has the long mark.
WIDTHS = [
    ([3, 5, 4], 6, {"mark_spacing": 1, "dac_bits": 6, "adc_bits": 7}),
    (4, 1, {"mark_spacing": 1, "adc_bits": 16, "dac_bits": 16}),
    ([3, 5], 9, {"mark_spacing": 1, "pipeline": "deep"}),
    (4, 72, {"mark_spacing": 2, "adc_bits": 5, "dac_bits": 5}),
    (36, 12, {"code": "648:1/2", "mark_spacing": 2, "pipeline": "short"}),
]


@icarus
@pytest.mark.parametrize(("bits", "lanes", "keys"), rtl.quick_and_slow(WIDTHS))
def test_the_line_stages_equal_their_models(bits, lanes, keys):
    hardware, random = line_stages(bits, lanes, **keys), Random(1)
    marker, synchroniser = hardware.tops.values()
    marks, modes = hardware.link.marks, len(hardware.design.modes)
    assert marks.length == (128 if "code" in keys else 64)
    line = synchroniser.stimulus().random_traffic(random, 1)
    assert len(synchroniser.expected(line)["m_axis"]) == 2 * marks.data // lanes
    words = (random.getrandbits(8 * lanes) for _ in range(4 * marks.data // lanes))
    data = {"s_axis": [Beat(x, user=x % modes) for x in words]}
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus") as verilog:
        rtl.assert_lint_clean(bundle.folder)
        assert verilog.through(synchroniser, line, pauses=5) == synchroniser.expected(line)
        assert verilog.through(marker, data, pauses=5) == marker.expected(data)
        assert len(verilog.through(marker, data)["m_axis"]) >= verilog.clocks - 12


def cosets():
    leaf = {"per": "coordinate", "partitions": 2, "labels": "coset"}
    spec = {"constellation": "qam64", "symbols": 2, "bits": 11}
    return shellmap.create(**spec, leaf=leaf, levels=[{"fan_out": 4}])


MODEMS = {
    "a family": (
        lambda: family("amplitudes"),
        "--mark-spacing 1 --gearbox 64 --symbols-per-clock 3",
    ),
    "own codec": (
        lambda: small_tree(4, 5),
        "--mark-spacing 4 --code nr:352:432 --no-encoder --symbols-per-clock 1 --gearbox 8",
    ),
    "two polarisations": (
        lambda: small_tree(4, 4),
        "--mark-spacing 4 --code external:180:216 --polarisations 2 --spread 2 "
        "--symbols-per-clock 4",
    ),
    "turbo": (
        cosets,
        "--mark-spacing 3 --turbo 1/2 --interleaver 64 --no-back-pressure --gearbox 32",
    ),
}


@pytest.fixture
def few_lengths(monkeypatch):
    monkeypatch.setattr(modem_runs, "MOST_LINE_BEATS", 20_000)


@slow
@pytest.mark.parametrize("name", MODEMS)
def test_frames_come_back_from_any_start_and_after_any_slip(
    tmp_path, name, few_lengths, few_vectors
):
    make, flags = MODEMS[name]
    folder = rtl.build(make(), tmp_path, "--sync", *flags.split())
    outcomes = end_to_end.check_modem(open_bundle(folder), "verilator", 1)
    assert len(outcomes) == 7 and [x for x in outcomes if x.failure] == []


@slow
@icarus
def test_a_receiver_without_a_decoder_passes_verify_though_it_pauses_at_each_mark(cli):
    shellmap.save(small_tree(4, 4), "tree.json")
    keys = 'code = "external:180:216"\nmark_spacing = 2\nsnr = 13\n'
    Path("up.toml").write_text(f'design = "tree.json"\n{keys}')
    cli("build", "up.toml", "--symbols-per-clock", 5, "-o", "rtl")
    assert rtl.failures_of(Path("rtl"), "rx", 2) == []


@slow
def test_a_link_passes_verify_and_shows_its_lock(cli, monkeypatch):
    shellmap.save(small_tree(4, 4), "tree.json")
    Path("up.toml").write_text('design = "tree.json"\nmark_spacing = 1\n')
    cli("build", "up.toml", "-o", "rtl")
    rtl.assert_lint_clean(Path("rtl"))
    assert "rx.synchroniser_tables" in cli("verify", "rtl", "--blocks", 2).out
    Path("data").write_bytes(Random(1).randbytes(9000))
    line = "--snr", 30, "--gain", 0.7, "--turns", 3, "--json"
    counts = json.loads(cli("loopback", "rtl", "data", *line).out)
    assert counts["snr_marks"] > 32 and counts["snr_db"] == pytest.approx(30, abs=0.4)
    assert (counts["locks_lost"], counts["symbol_errors"]) == (0, 0)

    monkeypatch.setattr(SyncTransmitter, "frame_latency", 30)
    with simulated(open_bundle("rtl"), "verilator", ["tx", "rx"]) as verilog:
        monkeypatch.setattr(sync_runs, "_LONE_FRAMES", 40)
        with pytest.raises(Mismatch, match="a lone frame took"):
            sync_runs.SyncRuns(verilog, Random(1)).idle_time()


class ModelsAlone:
    """Stands in for a simulation, with each module's model in place of its Verilog."""

    clocks = gaps = refusals = 0

    def __init__(self, **more):
        keys = {"sync": True, "mark_spacing": 1, "symbols_per_clock": 4, **more}
        self.bundle = SimpleNamespace(hardware=Hardware.of(small_tree(4, 4), True, **keys))

    def through(self, top, sent, **_):
        return top.expected(sent)


def never_again(chunks, marks, step):
    return itertools.takewhile(lambda x: x.follows or not x.start, FIND(chunks, marks, step))


def idle_after_each_packet(self, room):
    segment = SEGMENT(self, room)
    return segment + bytes(min(room - len(segment), 64) if segment[0] != 255 else 0)


FIND, SEGMENT = synchroniser_stage.superframes_in, packing.Packer._segment
FLAWS = {
    "any_start": (levelling, "turned", lambda words, turns: words, "a frame is wrong after mark 1"),
    "slips": (synchroniser_stage, "superframes_in", never_again, "a frame is wrong after mark 2"),
    "short_frames": (packing.Packer, "_segment", idle_after_each_packet, "idle, though frames|tx,"),
}


@pytest.mark.parametrize("test", FLAWS)
def test_a_flaw_that_the_model_shares_with_the_verilog_is_still_found(monkeypatch, test):
    *flaw, message = FLAWS[test]
    assert getattr(sync_runs.SyncRuns(ModelsAlone(), Random(1)), test)()
    monkeypatch.setattr(*flaw)
    with pytest.raises(Mismatch, match=message):
        getattr(sync_runs.SyncRuns(ModelsAlone(), Random(1)), test)()


def test_a_codeword_may_be_lost_after_a_slip_only_if_it_passes_for_a_copy(monkeypatch):
    """With this seed, the last garbled codeword has the count of the first good one."""
    keys = {"code": "external:180:216", "mark_spacing": 2, "snr": 13.0, "llr_bits": 3}
    models = ModelsAlone(**keys, dac_bits=8, adc_bits=8)
    assert sync_runs.SyncRuns(models, Random(82)).slips()
    monkeypatch.setattr(sync_runs, "codewords_read", lambda *given: codewords_read(*given)[::2])
    with pytest.raises(Mismatch, match="a frame is wrong after mark 2"):
        sync_runs.SyncRuns(models, Random(82)).slips()


@pytest.mark.parametrize("width", rtl.quick_and_slow([3, 7]))
def test_a_receivers_vectors_end_with_a_whole_codeword_at_any_width(width):
    design = shellmap.load("qam256_121")
    rx = Hardware.of(design, True, sync=True, symbols_per_clock=width).modem["rx"]
    assert synchronised(rx.stages, vectors_of(rx).beats["s_axis"])[-1].last


def test_a_starved_transmitter_is_held_to_every_word_and_must_send_every_frame():
    tx, random = ModelsAlone().bundle.hardware.modem["tx"], Random(1)
    stimulus = tx.stimulus()
    sent = stimulus.traffic([stimulus.frame(random, 300)], random)
    beats = tx.expected(sent)["m_axis"]
    assert tx.fault_when_starved(sent, {}, {"m_axis": beats}) == ""
    for at in (3, 100):  # One step of the DAC changes nothing for a receiver.
        wrong = [*beats[:at], beats[at]._replace(data=beats[at].data ^ 1), *beats[at + 1 :]]
        assert f"beat {at} of m_axis" in tx.fault_when_starved(sent, {}, {"m_axis": wrong})
    assert "still to be sent" in tx.fault_when_starved(sent, {}, tx.expected({"s_axis": []}))
    assert "no receiver could" in tx.fault_when_starved(sent, {}, {"m_axis": beats[40:200]})
