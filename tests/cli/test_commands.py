import json
import re
import shutil
from pathlib import Path
from random import Random

import pytest

import shellmap
from shellmap.io import bytestream
from shellmap.io.loading import PRESETS
from shellmap.model.bits import to_bits


def test_presets(cli):
    result = cli("presets")
    lines = result.out.splitlines()[1:]
    assert "\ngamma_s is the papers' shaping gain" in result.err and "\\" not in result.err
    assert [line.split()[0] for line in lines] == shellmap.preset_names()
    (classic,) = (line.split() for line in lines if "classic32" in line)
    assert classic[5:] == ["0.8062", "0.9599", "0.8292", "6424", "103"]


def test_report(cli):
    report = json.loads(cli("report", "classic32", "--json").out)
    assert (
        sum(stage["entries"] * stage["width"] for stage in report["stages"])
        == report["rom_bits"]
        == 6424
    )
    assert [(s["dimension"], s["copies"]) for s in report["stages"]] == [
        (32, 1),
        (8, 4),
        (4, 8),
        (2, 16),
    ]
    assert report["cycles_per_block"] == {"shaper": 1, "deshaper": 1}
    # The root has thresholds of 7 and 8 bits, an offset and a shift for each of three runs, and a
    # mask and a shift for each of eight partitions below it. The 8-D level has eight offsets.
    # Only the bits that differ between a table's entries count.
    assert report["threshold_bits"] == 7 + 8 + 3 * (6 + 2) + 8 * (2 + 2) + 8 * 4
    assert "194 x 12" in cli("report", "classic32").out


def test_design_from_a_spec_with_a_flag_over_it(cli):
    shutil.copy(PRESETS / "classic32.toml", "my link.toml")
    cli("design", "my link.toml", "--bits", 120, "-o", "out/link.json")
    design = shellmap.load("out/link.json")
    assert (design.name, design.bits) == ("my_link", 120)


def test_hex_round_trip_with_an_invalid_line(cli):
    words = [0, 2**121 - 1, Random(0).getrandbits(121)]
    lines = cli(
        "shape", "classic32", stdin="".join(f"{word:x}\n" for word in words)
    ).out.splitlines()
    assert [list(map(int, line.split())) for line in lines] == shellmap.load("classic32").shape(
        to_bits(words, 121)
    ).tolist()
    lines.insert(1, "15 " * 32)
    result = cli("deshape", "classic32", stdin="\n".join(lines), status=1)
    assert result.out.split() == [
        f"{words[0]:031x}",
        "invalid",
        f"{words[1]:031x}",
        f"{words[2]:031x}",
    ]
    assert "1 block is not" in result.err


@pytest.mark.parametrize("name", ["classic32", "nonuniform120"])
@pytest.mark.parametrize("length", [0, 1, 14, 15, 16, 120, 121, 242, 1000])
def test_bytes_round_trip(cli, monkeypatch, name, length):
    monkeypatch.setattr(bytestream, "_CHUNK_BITS", 1)  # eight blocks at a time
    for data in (Random(length).randbytes(length), bytes(length), b"\x80" * length):
        points = cli("shape", name, "--format", "bytes", stdin=data).raw
        assert len(points) == 32 * (8 * length // shellmap.load(name).bits + 1)
        assert cli("deshape", name, "--format", "bytes", stdin=points).raw == data


def test_an_invalid_block_in_a_file_spoils_only_itself(cli):
    data = Random(0).randbytes(100)
    points = cli("shape", "nonuniform120", "--format", "bytes", stdin=data).raw
    result = cli(
        "deshape", "nonuniform120", "--format", "bytes", stdin=b"\0" + points[1:], status=1
    )
    assert result.raw == bytes(15) + data[15:]


@pytest.mark.parametrize(
    ("argv", "stdin", "message"),
    [
        ("shape classic32", "0\n" + "f" * 31, "line 2: .* 124 bits, but only 121 fit"),
        ("shape classic32", "0\nxyz", "line 2: 'xyz' is not"),
        ("shape classic32", "xyz", "line 1: 'xyz' is not"),
        ("shape classic32", "ab1g3\n0", "line 1: 'ab1g3' is not"),
        ("shape classic32", "invalid\n0", "line 1: 'invalid' is not"),
        ("deshape classic32", "1 3 5", "line 1: a block has 32 coordinates, not 3"),
        ("deshape classic32", "1.5 " * 32, "not a whole number"),
        ("deshape classic32 --format bytes", "x" * 33, "cut short"),
        ("deshape classic32 --format bytes", "", "no points"),
        ("shape clasic32", "", "did you mean 'classic32'"),
        ("shape classic32 missing.hex", "", "cannot read missing.hex"),
        ("shape classic32 --formt hex", "", "did you mean '--format'"),
        ("biuld classic32", "", "did you mean 'build'"),
        ("design classic32 --bits 100", "", "frozen"),
        ("design", "", "give a SPEC"),
    ],
)
def test_bad_input_gives_one_line_and_leaves_the_output_alone(cli, argv, stdin, message):
    Path("out").write_text("earlier")
    result = cli(*argv.split(), "-o", "out", stdin=stdin, status=2)
    assert result.err.count("\n") == 1
    assert re.search(message, result.err)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("out", "earlier")]


def test_the_page_shows_every_point_and_the_thresholds(classic_bundle):
    page = (classic_bundle / "report.html").read_text()
    assert page.count("<circle") == 256
    assert all(text in page for text in ("69 247", "194 × 12", "0.8292", "0.9829"))
    assert "http" not in page
