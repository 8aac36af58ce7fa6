"""The labels that we choose, which saved links rely on."""

import hashlib
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from shellmap.datapath.demapper import LabelledPoints
from shellmap.datapath.soft_demapper import threshold_db
from shellmap.io.pointfile import constellation_from
from shellmap.model.constellation import constellation
from shellmap.model.labelling import chosen_labels, labelling
from shellmap.schemes.tree.uniform import uniform_design

CASES = Path(__file__).parents[2] / "cases" / "points"


def apsk(size):
    return constellation_from(f"dvbs2_apsk{size}.csv", CASES, 12)


def ring(count, radius, turn=0):
    turns = radius * np.exp(2j * np.pi * (np.arange(count) + turn) / count)
    return [(round(x.real), round(x.imag)) for x in turns]


def differences(labels, pairs):
    return [(labels[a] ^ labels[b]).bit_count() for a, b in pairs]


def test_an_uneven_grid_has_a_gray_code_along_each_axis():
    points = list(itertools.product((-9, -2, 3, 30), (-20, -5, -1, 0, 2, 7, 8, 40)))
    labels = chosen_labels(points)
    pairs = [(k, k + 8) for k in range(24)] + [(k, k + 1) for k in range(32) if k % 8 < 7]
    assert sorted(labels) == list(range(32))
    assert set(differences(labels, pairs)) == {1}


@pytest.mark.parametrize(("count", "turn"), [(8, 0), (32, 0), (16, 0.5)])
def test_psk_has_a_gray_code(count, turn):
    labels = chosen_labels(ring(count, 1000, turn))
    assert set(differences(labels, [(k, k - 1) for k in range(count)])) == {1}


def test_the_order_of_the_points_does_not_matter():
    points = [*ring(3, 400), *ring(5, 1000)]
    assert chosen_labels(points[::-1]) == chosen_labels(points)[::-1]


@pytest.mark.slow
@pytest.mark.parametrize(("size", "least_gain_db"), [(16, -0.001), (32, 0.15)])
def test_ours_need_no_more_snr_than_those_of_dvbs2(size, least_gain_db):
    def snr_db(points):
        levels = LabelledPoints.of(uniform_design(points, False))
        return threshold_db(levels.uncertainty, levels.energy, levels.bits / 4)

    assert snr_db(apsk(size)) - snr_db(replace(apsk(size), labels=None)) > least_gain_db


@pytest.mark.slow
def test_the_chosen_labels_never_change():
    names = "qam32", "qam128", "qam512", "disc24", "hex64", "grid13", "grid2048"
    lines = [*map(constellation, names), *(replace(apsk(n), labels=None) for n in (16, 32))]
    digests = [hashlib.sha256(repr(labelling(x)).encode()).hexdigest()[:8] for x in lines]
    assert digests == [
        "60afa831",
        "70437b25",
        "1a80a755",
        "63f09f44",
        "179ee53b",
        "716c5ff4",
        "5884d132",
        "3b09efd2",
        "29fdb26c",
    ]
    assert chosen_labels(ring(8, 1000)) == [0, 1, 3, 2, 6, 7, 5, 4]
    assert chosen_labels([(1, 1), (1, 1), (3, 1), (1, 3), (-1, -1), (-3, -1)]) == [4, 5, 7, 6, 1, 0]
