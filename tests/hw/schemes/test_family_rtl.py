"""A family's Verilog, with the modes mixed from block to block."""

import re
from random import Random

import numpy as np
import pytest

import rtl
import shellmap
from broken import TAKEN, Fault
from families import family, restyled
from points import write_apsk
from shellmap.datapath.soft_demapper import MaxLogDemapper, noise_level
from shellmap_hw.link.build import Hardware
from shellmap_hw.traffic.beats import Beat
from shellmap_hw.traffic.bytes import byte_beats

icarus, slow = pytest.mark.icarus, pytest.mark.slow
CONVERTERS = "--dac-bits 8 --adc-bits 8"
BUILDS = [
    ("amplitudes", "--symbols-per-clock 2 --resync --on-invalid keep"),
    ("ess", "--resync --on-invalid keep"),
    ("fitted", ""),
    ("fitted", "--symbols-per-clock 1 --on-invalid keep --pipeline deep --rom-style case"),
    ("fitted", f"--symbols-per-clock 12 --scrambler {CONVERTERS} --llr-bits 4 --no-back-pressure"),
    ("amplitudes", "--symbols-per-clock 18 --pas --scrambler --scrambler-order lsb-first"),
]


def check(design, folder, flags=""):
    rtl.build(design, folder, *flags.split())
    rtl.assert_lint_clean(folder)
    rtl.assert_bench_passes(folder)


@icarus
@pytest.mark.parametrize(("name", "flags"), rtl.quick_and_slow(BUILDS))
def test_every_module_equals_its_model(tmp_path, name, flags):
    check(family(name), tmp_path, flags)


@icarus
@slow
@pytest.mark.parametrize("seed", range(2))
def test_each_mode_may_lay_out_its_rows_in_its_own_way(tmp_path, seed):
    check(restyled(["amplitudes", "fitted"][seed % 2], seed), tmp_path, "--on-invalid keep")


@icarus
@slow
def test_points_off_the_grid_have_a_slicers_table_for_each_mode(tmp_path):
    points = {"constellation": write_apsk(tmp_path / "apsk.csv"), "coordinate_bits": 6}
    design = shellmap.create(**points, scheme="ess", symbols=2, bits=[5, 7, 6])
    check(design, tmp_path / "rtl", "--adc-bits 5 --back-off-db 8")


def test_the_ports_carry_the_mode_where_the_manual_says(tmp_path, few_vectors):
    folder = rtl.build(family("fitted"), tmp_path)
    for core, out in (("shaper", 2), ("deshaper", 3)):
        text = (folder / f"link_{core}.v").read_text()
        assert re.findall(r"put wire \[(\d+):0\] ([sm])_axis_tuser", text) == [
            ("1", "s"),
            (str(out - 1), "m"),
        ]
    assert "`define LINK_BITS_IN_MODE_1 24\n" in (folder / "link_constants.vh").read_text()
    head, *rows = (folder / "link_probabilities.csv").read_text().splitlines()
    assert head == "mode,i,q,probability" and [row[0] for row in rows] == sorted("0123" * 64)


def expected(design, module, beats, **options):
    top = Hardware.of(design, **options).tops[module]
    return top.expected({"s_axis": beats})["m_axis"]


def test_the_reference_reads_a_mode_on_the_first_beat_and_flags_one_that_does_not_exist():
    design, ones = family("amplitudes"), 0x010101
    beats = [Beat(ones, user=1), Beat(ones, user=3), Beat(ones, user=3), Beat(ones, True, 1)]
    (data,), _ = design.modes[1].deshape([[1] * 6])
    word = int("".join(map(str, data)), 2)
    flagged = Beat(0, True, 3 << 1 | 1)
    assert expected(design, "deshaper", beats, symbols_per_clock=3) == [
        Beat(word, False, 1 << 1),
        flagged,
    ]
    assert expected(design, "shaper", [Beat(5, True, 3)]) == [Beat(0, True, 3)]


def test_the_gearbox_gives_a_block_the_mode_of_the_beat_in_which_it_begins():
    """Modes 0, 1 and 2 have 8, 6 and 12 bits."""
    beats = byte_beats(bytes([0b10110011, 0b10001111, 0b00001111]), 8)
    beats = [beat._replace(user=mode) for beat, mode in zip(beats, (1, 2, 0), strict=True)]
    blocks = [Beat(0b101100, user=1), Beat(0b111000, user=1), Beat(0b111100001111, user=2)]
    assert expected(family("amplitudes"), "gearbox_in", beats, gearbox=8) == [
        *blocks,
        Beat(0x80, True, 0),
    ]


def test_every_mode_has_the_same_power_at_the_dac_and_none_clips():
    design = family("fitted")
    tops = Hardware.of(design, dac_bits=12).tops
    sent = tops["shaper"].stimulus().random_traffic(Random(1), 8000)
    beats = expected(design, "scaler", expected(design, "shaper", sent["s_axis"]), dac_bits=12)
    words = np.array([np.frombuffer(beat.data.to_bytes(8, "little"), "<i2") for beat in beats])
    modes = np.array([beat.user for beat in beats])
    levels = [np.sqrt(np.mean(words[modes == mode] ** 2.0)) for mode in range(4)]
    assert max(levels) < 1.02 * min(levels) and abs(words).max() == 2047
    assert not any(each.figures()["saturated_share"] for each in tops["scaler"].scalers)


def test_one_noise_level_gives_each_mode_the_llrs_of_its_own_prior():
    top = Hardware.of(family("ess"), adc_bits=12, llr_bits=8).tops["demapper"]
    snr, words = 16, np.arange(-1500, 1500, 7)
    level = round(256 * snr / top.demapper.levels.energy)
    for mode, demapper in zip(top.design.modes, top.demappers, strict=True):
        alone = MaxLogDemapper(mode, 12, demapper.back_off_db, 8)
        wanted = alone.llrs(words, noise_level(alone.levels.energy / snr))
        assert abs(demapper.llrs(words, level) - wanted).mean() < 1
        assert demapper is top.demapper or abs(top.demapper.llrs(words, level) - wanted).mean() > 10


#: Each works only if the mode stays the same for a while, or always exists.
MODE_FAULTS = {
    "uses the mode of the block before": Fault(
        {"s_axis_tuser": "state[1:0]"}, f"{TAKEN} ? s_axis_tuser : state"
    ),
    "takes no mode for mode 0": Fault(
        {"s_axis_tuser": "s_axis_tuser == 3 ? 2'd0 : s_axis_tuser"}, module="deshaper"
    ),
    "needs the mode on every beat": Fault(
        {"s_axis_tdata": "s_axis_tdata ^ (state[1:0] != 0 && state[3:2] != s_axis_tuser)"},
        f"{TAKEN} ? {{s_axis_tuser, state[1:0] == 2 ? 2'd0 : state[1:0] + 2'd1}} : state",
        module="deshaper",
    ),
}


@pytest.fixture(scope="module")
def narrow(tmp_path_factory):
    return rtl.build(family("amplitudes"), tmp_path_factory.mktemp("rtl"), "--symbols-per-clock", 2)


@icarus
@pytest.mark.parametrize("fault", MODE_FAULTS)
def test_the_bench_finds_a_core_that_mistakes_the_mode(narrow, tmp_path, fault):
    folder = MODE_FAULTS[fault].copy_of(narrow, tmp_path / "rtl")
    rtl.run("iverilog", "-o", "tb.vvp", *(path.name for path in folder.glob("*.v")), cwd=folder)
    assert "FAIL" in rtl.run("vvp", "tb.vvp", cwd=folder).stdout


@icarus
@slow
def test_verify_finds_a_wrong_word_in_a_modes_table(cli, tmp_path):
    design, mode = family("amplitudes"), 2
    folder, rom = rtl.build(design, tmp_path / "rtl"), design.table_sets()[1].rom
    first = int(re.search(r"from ([\d, ]+) by", rom.layout)[1].split(",")[mode])
    rtl.flip_rom_bit(folder / "link_shaper.v", rom.name, first + 1)
    out = cli("verify", folder, "--sim", "icarus", "--blocks", 4, status=1).out
    assert re.search(r"FAIL +shaper.tables", out) and f", in mode {mode} (" in out


@slow
@pytest.mark.parametrize(
    ("name", "flags", "proofs"),
    [
        ("amplitudes", "--symbols-per-clock 2 --resync --on-invalid keep", 9),
        ("amplitudes", "--symbols-per-clock 12", 8),
    ],
)
def test_the_proofs_hold_for_any_mode(cli, tmp_path, name, flags, proofs):
    folder = rtl.build(family(name), tmp_path / "rtl", *flags.split())
    assert f"{proofs} passed, 0 failed" in cli("verify", folder, "--formal").out


@slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("takes no mode for mode 0", "in mode 3, this data does not come back"),
        ("needs the mode on every beat", "in mode 0, these points neither shape back"),
        ("uses the mode of the block before", "this data does not come back"),
    ],
)
def test_the_proofs_refute_a_core_that_mistakes_the_mode(cli, narrow, tmp_path, fault, message):
    folder = MODE_FAULTS[fault].copy_of(narrow, tmp_path / "rtl")
    assert message in cli("verify", folder, "--formal", status=1).out
