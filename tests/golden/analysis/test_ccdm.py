"""The constant-composition matcher that designs are compared with."""

import itertools
import math
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shellmap.analysis import compositions
from shellmap.analysis.bounds import optimum_energy
from shellmap.analysis.ccdm import Ccdm, ccdm_energy
from shellmap.analysis.compositions import best_composition
from shellmap.model.constellation import constellation


def arrangements(counts):
    return math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))


def least_cost(costs, length, bits):
    """Try every composition."""
    blocks = itertools.combinations_with_replacement(range(len(costs)), length)
    enough = (block for block in blocks if arrangements(Counter(block).values()) >> bits)
    return min((sum(costs[letter] for letter in block) for block in enough), default=None)


@settings(max_examples=200)
@given(st.lists(st.integers(0, 300), min_size=2, max_size=5), st.integers(1, 14), st.floats(0, 1))
def test_no_composition_is_cheaper(costs, length, share):
    bits = int(share * length * math.log2(len(costs)))
    found, least = best_composition(costs, length, bits), least_cost(costs, length, bits)
    assert (found is None) == (least is None)
    if found:
        assert found.proved and sum(found.counts) == length and arrangements(found.counts) >> bits
        assert sum(n * cost for n, cost in zip(found.counts, costs, strict=True)) == least


def test_exactly_enough_arrangements_are_enough():
    assert best_composition([1, 9], 1024, 10).counts == (1023, 1)
    assert best_composition([1, 9], 1023, 10).counts == (1021, 2)


def test_a_search_cut_short_says_so_and_still_carries_the_bits(monkeypatch):
    monkeypatch.setattr(compositions, "_MOST_WORK", 1)
    found = best_composition(constellation("amp8").costs, 162, 400)
    assert not found.proved and arrangements(found.counts) >> 400


@pytest.mark.parametrize(
    ("symbols", "bits", "energy", "bound"),
    [(24, 36, 11.667, 8.326), (72, 108, 9.000, 7.909), (216, 324, 8.111, 7.702)],
)
def test_figures_from_a_separate_calculation(symbols, bits, energy, bound):
    points = constellation("amp4")
    assert ccdm_energy(points, symbols, bits).value == pytest.approx(energy, abs=5e-4)
    assert optimum_energy(points, symbols, bits) == pytest.approx(bound, abs=5e-4)


def test_qam_and_pam_are_matched_as_amplitudes_with_signs():
    expected = Ccdm(least_cost([1, 9, 25, 49], 24, 36) / 24, True)
    assert ccdm_energy(constellation("pam8"), 24, 36 + 24) == expected
    assert ccdm_energy(constellation("qam64"), 12, 36 + 24) == expected


def test_points_that_are_no_square_are_matched_in_two_dimensions():
    assert (
        ccdm_energy(constellation("disc12"), 9, 8 + 18).value == least_cost([2, 10, 10], 9, 8) / 18
    )
    hexagon = constellation("hex7")
    assert ccdm_energy(hexagon, 6, 8).value == least_cost(hexagon.costs, 6, 8) / 12


def test_a_short_block_has_no_composition_for_a_high_rate():
    most = 32 + arrangements([4] * 8).bit_length() - 1
    assert ccdm_energy(constellation("qam256"), 16, most) is not None
    assert ccdm_energy(constellation("qam256"), 16, most + 1) is None
