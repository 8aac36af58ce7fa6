"""The encoder for DVB-S2, NR and users' codes, against the model's, which knows no circulants."""

import contextlib
import re
import shlex
from pathlib import Path
from random import Random

import numpy as np
import pytest

import rtl
import shellmap
from codes import code_named, small_tree
from shellmap import ShellmapError
from shellmap.fec.ldpc import dvbs2, nr
from shellmap.link.pas import PasLayout
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.bundle.store import open_bundle
from shellmap_hw.fec.ldpc.circulants.program import program_for
from shellmap_hw.link.build import Hardware
from shellmap_sim.cosim.bulk import simulated

pytestmark = pytest.mark.icarus


def assert_encodes(design, **keys):
    """Each encoder gets a codeword, and the first two get another. No clock is lost."""
    hardware = rtl.only(Hardware.of(design, **keys), "encoder")
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus") as verilog:
        top = bundle.top("encoder")
        sent = top.stimulus().random_traffic(Random(0), top.burst + 2)
        assert verilog.through(top, sent) == top.expected(sent)
        assert verilog.gaps == verilog.refusals == 0


@pytest.mark.parametrize(
    ("name", "amplitudes", "width", "keys"),
    rtl.quick_and_slow(
        [
            ("nr:310:360", 4, 2, {}),
            ("dvbs2:short:8/9", 8, 3, {}),
            ("dvbs2:short:2/3", 4, 2, {"pipeline": "deep"}),
            ("dvbs2:short:5/6", 4, 4, {"bit_order": "012", "back_pressure": False}),
            ("dvbs2x:short:26/45", 2, 1, {"pipeline": "short"}),
            ("nr:8448:10368", 4, 4, {}),
            ("nr:8448:10368", 4, 8, {"back_pressure": False}),
            ("dvbs2:short:5/6", 4, 12, {}),
            ("nr:4000:4800", 8, 1, {"bit_order": "1203", "pipeline": "deep"}),
            ("nr:1001:1440", 2, 1, {"rom_style": "case"}),
            ("nr:97:120", 2, 1, {}),
            ("wifi_as_a_file", 4, 2, {}),
            ("punctured", 2, 1, {}),
            ("triangle", 2, 3, {}),
            ("hidden", 2, 2, {}),
            ("two_seeds", 2, 2, {}),
        ]
    ),
)
def test_it_gives_the_models_parity(tmp_path, name, amplitudes, width, keys):
    design = small_tree(amplitudes, 3 if width == 3 else 2)
    assert_encodes(design, code=code_named(name, tmp_path), symbols_per_clock=width, **keys)


def run_in_python(program, planes):
    """Follow the instructions as `Instruction` words them, and return the stored sums."""
    width = program.word_bits
    stored, done = np.zeros((program.stored_words, width), np.uint8), 0
    term = stored[0].copy()
    ring = [term] * program.sum_words
    for x in program.instructions:
        source = [*planes, stored.ravel(), np.zeros(1)][x.source]
        for step in range(x.words):
            places = (x.address + step) * width + x.shift + np.arange(width)
            bits = source.take(places, mode="clip").astype(np.uint8)
            term = np.where(np.arange(width) < (0 if step else x.low), term, bits)
            if step < x.words - 1 or not x.is_open:
                total = ring[0] ^ term
                if x.stores:
                    stored[done], done = total, done + 1
                ring = [*ring[1:], 0 * total if x.stores else total]
    return stored


def sendable(name):
    code = shellmap.load_code(name)
    return code.message_bits - code.punctured_bits >= code.sent_bits / 2


NR_CODES = [
    f"nr:{blocks * size - 1}:{(2 * blocks - 6) * size}:bg{graph}:z{size}"
    for graph, blocks in nr.MESSAGE_BLOCKS.items()
    for size in sorted(nr.LIFTINGS)
]


@pytest.mark.slow
@pytest.mark.parametrize("names", [dvbs2.names(), NR_CODES], ids=["dvbs2", "nr"])
def test_the_program_of_every_code_that_can_be_shaped(names):
    for name in filter(sendable, names):
        layout = PasLayout(small_tree(2, 2), shellmap.load_code(name))
        program = program_for(layout, 2)
        message = np.random.default_rng(0).integers(0, 2, (1, layout.code.message_bits), np.uint8)
        amplitudes, plain = layout.parts_of(message)
        stored = run_in_python(
            program, [amplitudes[0] == 3, plain[0] if plain.size else message[0]]
        )
        if program.accumulates:
            sums = stored.reshape(len(program.sums.terms), -1)[:, :360]
            parity = np.cumsum(sums.T) % 2
        else:
            parity = stored[program.signs_address :].ravel()[
                layout.data_signs % program.word_bits :
            ]
        wanted = layout.code.encode(message)[0, layout.label_bits + layout.data_signs :]
        assert (parity[: len(wanted)] == wanted).all(), name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("nr:310:360", r"(steps = is_running) & \S+;", r"\1;"),
        ("nr:97:120", r"(encoder1 \([^;]*\.en\()\w+", r"\g<1>1'b1"),
    ],
)
def test_under_gaps_stalls_and_resets_and_with_a_fault(tmp_path, name, old, new):
    """In the second case, one of the encoders runs on while the others stall."""
    flags = "--code", name, "--symbols-per-clock", 1
    folder = rtl.build(small_tree(2, 2), tmp_path / "rtl", *flags)
    rtl.assert_lint_clean(folder)
    assert not rtl.failures_of(folder, "encoder", 3)
    path = folder / "link_encoder.v"
    text, count = re.subn(old, new, path.read_text())
    path.write_text(text)
    assert count == 1 and "encoder, seed 1" in rtl.failures_of(folder, "encoder", 3)[0]


@pytest.mark.slow
def test_a_bundle_keeps_its_code_and_builds_again_without_the_users_file(cli, tmp_path):
    path = Path(code_named("punctured", tmp_path)).rename("my $(code).qc")
    shellmap.save(small_tree(2, 2), "design.json")
    cli("build", "design.json", "--code", path, "-o", "rtl")
    built = {x: x.read_bytes() for x in Path("rtl").rglob("*") if x.is_file()}
    code = shellmap.load_code(path)
    path.unlink()
    assert open_bundle("rtl").hardware.link.code == code
    command = shlex.split(Path("rtl/rebuild.sh").read_text().split("exec shellmap ")[1])[:-1]
    with contextlib.chdir("rtl"):
        cli(*command)
    assert all(x.read_bytes() == data for x, data in built.items())


@pytest.mark.parametrize(
    ("name", "width", "message"),
    [
        ("nr:528:648", 36, r"needs \d+ encoders at 36 symbols .* 32; give .* 12 or less"),
        ("redundant", 1, "no Verilog encoder for redundant.qc: .* checks follow from the others"),
    ],
)
def test_what_cannot_be_built(tmp_path, name, width, message):
    keys = {"code": code_named(name, tmp_path), "symbols_per_clock": width}
    with pytest.raises(ShellmapError, match=message):
        _ = Hardware.of(small_tree(2, 2), **keys).tops
