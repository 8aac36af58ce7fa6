"""A spec may give bits per symbol in place of bits per block."""

import csv
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import shellmap
from shellmap.io.rates import bits_at
from shellmap.model.constellation import constellation

QAM256 = constellation("qam256")
SPEC = 'scheme = "ess"\nconstellation = "amp4"\nsymbols = 12\n'


@pytest.mark.parametrize(
    "rate",
    [7.5625, "7.5625", "121/16", " 242 / 32 ", "75.625e-1", Fraction(121, 16), np.float64(7.5625)],
    ids=repr,
)
def test_every_spelling_of_a_rate(rate):
    assert bits_at(rate, QAM256, 16) == 121


@pytest.mark.parametrize("symbols", [3, 10, 81, 100])
def test_a_float_that_is_as_near_as_it_can_be_counts_as_exact(symbols):
    every = range(1, 8 * symbols + 1)
    assert [bits_at(bits / symbols, QAM256, symbols) for bits in every] == list(every)


@pytest.mark.parametrize(("rate", "symbols", "below"), [(7.3, 16, 116), ("1.333", 81, 107)])
def test_the_nearest_two_rates_are_named_and_work(rate, symbols, below):
    with pytest.raises(shellmap.ShellmapError, match="no whole number of bits") as refusal:
        bits_at(rate, QAM256, symbols)
    named = re.findall(r"(\d+) bits \(rate ([\d./]+)\)", str(refusal.value))
    assert [int(bits) for bits, _ in named] == [below, below + 1]
    assert [bits_at(text, QAM256, symbols) for _, text in named] == [below, below + 1]


@pytest.mark.parametrize("rate", ["fast", "7,5", "1/0", "", True, [7], float("nan"), "9" * 99])
def test_what_is_no_rate(rate):
    with pytest.raises(shellmap.ShellmapError, match="number of bits per symbol, such as"):
        bits_at(rate, QAM256, 16)


@pytest.mark.parametrize("rate", [0, -1, 8.0625, 121, 1e30])
def test_a_rate_out_of_reach(rate):
    with pytest.raises(shellmap.ShellmapError, match=r"rate must be from 0\.0625 to 8, not"):
        bits_at(rate, QAM256, 16)


@pytest.mark.parametrize("line", ["bits = 18", "rate = 1.5", 'rate = "3/2"'])
def test_either_flag_overrides_either_key(cli, line):
    Path("spec.toml").write_text(SPEC + line)
    for flags, bits in ([], 18), (["--rate", "4/3"], 16), (["--bits", 20], 20):
        cli("design", "spec.toml", *flags, "-o", "link.json")
        assert shellmap.load("link.json").bits == bits


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (SPEC + "bits = 18\nrate = 1.5", [], "either 'bits' or 'rate'"),
        (SPEC, ["--bits", 18, "--rate", 1.5], "either 'bits' or 'rate'"),
        (SPEC + "rate = 3/2", [], 'in quotes, as "3/2"'),
        ('constellation = "amp4"\nrate = 1.5', [], "give 'symbols' too"),
    ],
)
def test_an_unclear_size_is_refused(cli, text, flags, message):
    Path("spec.toml").write_text(text)
    assert message in cli("design", "spec.toml", *flags, "-o", "link.json", status=2).err
    assert not Path("link.json").exists()


def test_a_sweep_rounds_its_rates(cli):
    sweep = ["--scheme", "ess", "--constellation", "amp4", "--symbols", 12, "--jobs", 1]
    cli("explore", *sweep, "--rate", 1.52, "4/3")
    rows = csv.DictReader(Path("explore.csv").read_text().splitlines())
    assert [row["bits"] for row in rows] == ["18", "16"]
