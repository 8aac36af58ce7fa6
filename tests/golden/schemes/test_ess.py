from collections import Counter
from random import Random

import numpy as np
import pyrsess
import pytest

import shellmap
from shellmap.io import designfile
from shellmap.model.bits import random_bits, to_bits
from shellmap.schemes.ess import codec, trellis
from trees import every_block, every_word


def ess(name, symbols, **spec):
    return shellmap.create(scheme="ess", constellation=name, symbols=symbols, **spec)


@pytest.mark.parametrize(
    ("symbols", "energy", "bits", "mean", "bound"),
    [
        (4, 28, 4, 4.875, 4.875),
        (32, 432, 57, 12.6404, 12.5136),
        (64, 768, 112, 11.6264, 11.5647),
        (96, 1120, 168, 11.4259, 11.4219),
    ],
)
def test_known_figures(symbols, energy, bits, mean, bound):
    design = ess("amp4", symbols, max_energy=energy)
    figures = shellmap.figures(design)
    assert (
        design.bits,
        round(figures["mean_energy"], 4),
        round(figures["optimum_mean_energy"], 4),
    ) == (bits, mean, bound)
    assert ess("amp4", symbols, bits=bits).max_energy <= energy


def test_a_published_vector():
    amplitudes = "3 5 7 7 3 1 3 1 1 3 3 5 3 1 5 5 3 5 1 1 5 3 1 1 3 3 5 5 1 3 3 3"
    design = ess("amp4", 32, max_energy=432)
    assert design.shape(to_bits([0x19AC27CD8F16ADF], 57))[0].tolist() == list(
        map(int, amplitudes.split())
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_specs_against_pyrsess(seed, monkeypatch):
    random = Random(seed)
    levels, symbols = random.choice([2, 4, 8]), random.randint(2, 130)
    energy = symbols + 8 * random.randint(2, symbols * levels**2 // 8 + 2) + random.randint(0, 7)
    if seed % 3 == 0:
        monkeypatch.setattr(codec, "_MOST_TABLE_LIMBS", 0)
    design, peer = (
        ess(f"amp{levels}", symbols, max_energy=energy),
        pyrsess.ESS(energy, symbols, 2 * levels),
    )
    assert design.bits == peer.num_data_bits()
    data = np.vstack([random_bits(random, 50, design.bits), np.ones((1, design.bits), np.uint8)])
    points = peer.multi_encode(data)
    assert (design.shape(data) == points).all()
    bits, valid = design.deshape(points)
    assert valid.all() and (bits == data).all()


@pytest.mark.parametrize(
    ("name", "symbols", "spec"),
    [
        ("amp4", 6, {"bits": 9}),
        ("amp3", 9, {"bits": 11, "mantissa_bits": 3}),
        ("amp4", 7, {"bits": 10, "mantissa_bits": 2}),
        ("pam6", 5, {"bits": 11}),
        ("qam32", 3, {"bits": 13}),
        ("disc24", 3, {"bits": 12, "rings": 3}),
        ("amp4", 1, {"bits": 1}),
    ],
)
@pytest.mark.parametrize("limbs", [True, False])
def test_against_brute_force(name, symbols, spec, limbs, monkeypatch):
    monkeypatch.setattr(codec, "_MOST_TABLE_LIMBS", 10**6 * limbs)
    design = designfile.loads(designfile.dumps(ess(name, symbols, **spec)))
    points, codebook = design.constellation, design.shape(every_word(design.bits))
    everything = every_block(design)
    bits, valid = design.deshape(everything)
    assert valid.sum() == len(np.unique(codebook, axis=0)) == 1 << design.bits
    assert (design.shape(bits[valid]) == everything[valid]).all()
    sent = Counter(map(tuple, codebook.reshape(-1, points.dimensions).tolist()))
    assert [p * sent.total() for p in design.point_probabilities()] == [
        sent[p] for p in points.points
    ]
    assert not design.deshape(design.corner_points(Random(0)))[1].any()


def test_bounded_precision_shrinks_the_rom_at_a_stated_cost():
    figures = shellmap.figures(shellmap.load("ess96"))
    assert figures["rom_bits"] * 8 < figures["exact_rom_bits"] and figures["energy_is_exact"]
    # Each rounding loses at most one unit in the last place.
    assert 0 < figures["precision_loss_bits"] < -96 * np.log2(1 - 2.0**-11)


def test_the_short_cut_for_long_rounded_trellises_is_close(monkeypatch):
    exact = shellmap.figures(ess("amp4", 48, bits=80, mantissa_bits=8))
    monkeypatch.setattr(trellis, "_EXACT_STEPS", 0)
    quick = shellmap.figures(ess("amp4", 48, bits=80, mantissa_bits=8))
    assert not quick["energy_is_exact"]
    assert quick["mean_energy"] == pytest.approx(exact["mean_energy"], rel=1e-3)


@pytest.mark.parametrize(
    ("symbols", "spec", "message"),
    [
        (8, {"max_energy": 7}, "at least 8"),
        (8, {"max_energy": 40, "bits": 12}, "holds 7 bits"),
        (4096, {"max_energy": 50000}, "limit"),
        (8, {"bits": 9, "budget_bits": 1}, "belongs to scheme tree"),
    ],
)
def test_bad_specs(symbols, spec, message):
    with pytest.raises(shellmap.ShellmapError, match=message):
        ess("amp4", symbols, **spec)
