import itertools
from collections import Counter
from fractions import Fraction

import pytest

from shellmap import ShellmapError
from shellmap.analysis.bounds import most_bits, optimum_energy, weight_distribution
from shellmap.analysis.metrics import gain_db
from shellmap.model.constellation import constellation


@pytest.mark.parametrize(
    ("name", "energy"),  # the textbook mean energies, at distance 2
    [
        ("qam4", 2),
        ("qam16", 10),
        ("qam32", 20),
        ("qam64", 42),
        ("qam128", 82),
        ("qam256", 170),
        ("qam512", 330),
        ("qam2048", 1322),
        ("pam16", 85),
        ("amp4", 21),
        ("rings5", 2),
    ],
)
def test_mean_cost(name, energy):
    points = constellation(name)
    assert len(set(points.points)) == int(name.lstrip("abcdefghijklmnopqrstuvwxyz"))
    assert Fraction(sum(points.costs), len(points.costs)) == energy


@pytest.mark.parametrize("size", [2, 5, 32, 256, 384, 1000])
def test_a_disc_holds_the_cheapest_points(size):
    odd = range(-51, 52, 2)
    assert (
        list(constellation(f"disc{size}").costs)
        == sorted(x * x + y * y for x in odd for y in odd)[:size]
    )


@pytest.mark.parametrize("name", ["256-QAM", "QAM256", "qam_256", " 256 qam"])
def test_spellings(name):
    assert constellation(name) == constellation("qam256")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("qam8", "disc8"),
        ("qan64", "did you mean 'qam64'"),
        ("pam3", "even"),
        ("disc99999999", "2 to 16384"),
        ("", "family"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(ShellmapError, match=message):
        constellation(name)


@pytest.mark.parametrize(
    ("name", "symbols"), [("qam16", 3), ("disc13", 3), ("amp3", 6), ("rings4", 5), ("qam4", 2)]
)
def test_the_bound_against_brute_force(name, symbols):
    points = constellation(name)
    totals = sorted(map(sum, itertools.product(points.costs, repeat=symbols)))
    assert list(weight_distribution(points.costs, symbols)) == sorted(Counter(totals).items())
    for bits in range(1, most_bits(points, symbols) + 1):
        expected = Fraction(sum(totals[: 1 << bits]), symbols * points.dimensions << bits)
        assert optimum_energy(points, symbols, bits) == expected


@pytest.mark.parametrize(
    ("name", "bits", "gain"),
    [
        ("qam256", 121, 0.9829),
        ("disc256", 126, 0.7096),
        ("disc256", 124, 0.8939),
        ("disc256", 122, 0.9985),
        ("disc256", 120, 1.0633),
    ],
)
def test_known_bounds(name, bits, gain):
    points = constellation(name)
    assert round(gain_db(points, bits / 16, optimum_energy(points, 16, bits)), 4) == gain
