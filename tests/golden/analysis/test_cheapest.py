"""The floating-point bound, against exact counting and against sorting every block."""

import functools

import numpy as np
import pytest

from shellmap.analysis.bounds import optimum_energy
from shellmap.analysis.cheapest import cheapest_mean
from shellmap.model.constellation import constellation


@pytest.mark.parametrize(
    ("name", "symbols", "bits"),
    [
        ("disc256", 16, 122),
        ("amp4", 96, 168),
        ("amp4", 1024, 1),
        ("qam64", 256, 1530),
        ("qam16", 8, 9),
        ("qam16", 8, 32),
    ],
)
def test_the_estimate_of_a_large_bound_agrees_with_the_exact_one(name, symbols, bits):
    points = constellation(name)
    exact = float(optimum_energy(points, symbols, bits)) * symbols * points.dimensions
    estimate = cheapest_mean(np.array(points.costs, float), symbols, bits)
    assert estimate == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(("size", "symbols"), [(2, 16), (5, 7), (40, 3), (300, 1)])
@pytest.mark.parametrize("spread", [1, 6])
def test_costs_that_are_no_whole_numbers(size, symbols, spread):
    costs = np.random.default_rng(size).exponential(size=size) ** spread
    blocks = np.sort(functools.reduce(np.add.outer, [costs] * symbols), axis=None)
    most = len(blocks).bit_length() - 1
    for bits in (1, most // 2, most):
        expected = blocks[: 1 << bits].mean()
        assert cheapest_mean(costs, symbols, bits) == pytest.approx(expected, rel=1e-5)
