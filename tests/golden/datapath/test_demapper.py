import json
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import shellmap
from codes import small_tree
from shellmap.datapath.demapper import Levels
from shellmap.datapath.soft_demapper import MaxLogDemapper, noise_level, threshold_db

# The bits of 8-ASK: the amplitude's Gray label, and then the sign.
BITS = {1: "000", 3: "010", 5: "110", 7: "100", -1: "001", -3: "011", -5: "111", -7: "101"}


def shares_of(design):
    amplitudes = dict(zip((1, 3, 5, 7), design.point_probabilities(), strict=True))
    return {x: float(amplitudes[abs(x)]) / 2 for x in BITS}


def test_a_levels_bits():
    levels, values = Levels.of(small_tree(4, 3)), np.array(list(BITS))
    bits = levels.bits_of(values)
    assert ["".join(map(str, row)) for row in bits] == list(BITS.values())
    assert (levels.coordinates_of(bits) == values).all()


@pytest.mark.parametrize("variance", [4, 0.35, 0.001])
def test_exact_llrs_against_decimal_arithmetic(variance):
    design, samples = small_tree(4, 3), np.array([-9.3, -4.0, -0.2, 0.0, 1.7, 6.1, 30.0])
    for y, llrs in zip(samples, Levels.of(design).llrs(samples, variance), strict=True):
        weights = {
            x: Decimal(share) * Decimal(-((y - x) ** 2) / 2 / variance).exp()
            for x, share in shares_of(design).items()
        }
        for bit, llr in enumerate(llrs):
            zero, one = (sum(w for x, w in weights.items() if BITS[x][bit] == v) for v in "01")
            assert llr == pytest.approx(float((zero / one).ln()), rel=1e-12, abs=1e-12)


def test_square_qam_has_the_levels_of_its_coordinates():
    design = shellmap.load("classic32")
    levels = Levels.of(design)
    assert levels.bits == 4 and levels.values.tolist() == list(range(-15, 16, 2))
    assert levels.energy == pytest.approx(shellmap.figures(design)["mean_energy"])


@pytest.mark.parametrize(("bits", "snr_db"), [(2, 4.8313), (3, 11.8481), (4, 18.0951)])
def test_the_published_limits_of_bit_metric_decoding(bits, snr_db):
    """The best Maxwell–Boltzmann input carries one bit less than a coordinate has at these SNRs."""
    values = np.arange(1 - 2**bits, 2**bits, 2)

    def rate(slope):
        weights = np.exp(-slope * (values / 2**bits) ** 2)
        levels = Levels(bits, values, weights / weights.sum())
        return levels.entropy - levels.uncertainty(levels.energy / 10 ** (snr_db / 10))

    assert max(map(rate, np.arange(1, 4, 0.05))) == pytest.approx(bits - 1, abs=3e-4)  # 0.002 dB


@pytest.mark.parametrize(("adc_bits", "llr_bits"), [(6, 4), (8, 6), (14, 8)])
def test_fixed_point_llrs_follow_the_max_log_rule(adc_bits, llr_bits):
    design, variance = small_tree(4, 3), 0.4
    demapper = MaxLogDemapper(design, adc_bits, 10, llr_bits)
    words = demapper.sample(np.linspace(-8.5, 8.5, 997))
    llrs = demapper.llrs(words, noise_level(variance))
    step, shares = 2.0**-demapper.fraction_bits, shares_of(design)
    half_row = (2**demapper.dropped_bits - 1) / 2 / demapper.gain
    for y, found in zip(words / demapper.gain, demapper.as_real(llrs), strict=True):
        nearest = sorted(BITS, key=lambda x: abs(y - x))
        if abs(y - 2 * round(y / 2)) <= half_row:
            continue  # Its row of the table has another pair of nearest levels in it too.
        for bit in range(3):
            x0, x1 = (next(x for x in nearest if BITS[x][bit] == v) for v in "01")
            wanted = ((y - x1) ** 2 - (y - x0) ** 2) / 2 / variance + math.log(
                shares[x0] / shares[x1]
            )
            wanted = np.clip(wanted, -step * demapper.largest, step * demapper.largest)
            # The roundings are those of the LLR, the prior, the slope and the sample.
            slack = step / 2 + step / 4 + (1 / 32 + abs(x0 - x1) * half_row) / variance
            assert abs(found[bit] - wanted) <= slack
    opposite = MaxLogDemapper(design, adc_bits, 10, llr_bits, positive=1)
    assert (opposite.llrs(words, noise_level(variance)) == -llrs).all()
    assert llrs.max() == -llrs.min() == 2 ** (llr_bits - 1) - 1


def test_a_bit_that_the_shaper_never_sets_is_certain():
    design = shellmap.create(scheme="ess", constellation="amp4", symbols=4, bits=2)
    demapper, samples = MaxLogDemapper(design, 8, None, 6), np.linspace(-7, 7, 15)
    assert (demapper.levels.llrs(samples, 0.5)[:, 0] == np.inf).all()
    assert (demapper.llrs(demapper.sample(samples), 500)[:, 0] == 31).all()
    assert 0 < demapper.figures(Fraction(5, 6))["loss_db"] < 0.5


def test_the_calculated_uncertainty_against_a_simulation():
    demapper, rng = MaxLogDemapper(small_tree(4, 3), 5, None, 3), np.random.default_rng(0)
    levels = demapper.levels
    sent = rng.choice(levels.values, 400_000, p=levels.shares)
    words = demapper.sample(sent + rng.normal(0, math.sqrt(0.5), len(sent)))
    llrs = demapper.as_real(demapper.llrs(words, 512))
    unknown = np.log2(1 + np.exp(np.where(levels.bits_of(sent), llrs, -llrs))).sum(axis=1).mean()
    assert demapper.uncertainty(0.5) == pytest.approx(unknown, abs=0.004)
    assert unknown > levels.uncertainty(0.5) + 0.02


def test_a_threshold_is_where_the_uncertainty_crosses():
    assert threshold_db(lambda variance: variance, 20, 0.2) == pytest.approx(20, abs=1e-4)
    assert threshold_db(lambda variance: 1, 20, 0.2) is None


def test_the_report_gives_the_loss(cli):
    def report(*flags):
        return cli("report", "ess32", "--adc-bits", 10, *flags).out

    fine, coarse = (json.loads(report("--llr-bits", n, "--json"))["demapper"] for n in (6, 3))
    assert 0 < fine["loss_db"] < 0.05 < coarse["loss_db"]
    assert f"{fine['loss_db']:.3f} dB    6-bit LLRs" in report("--llr-bits", 6)
    assert "unbounded" in report("--llr-bits", 6, "--back-off-db", 0).split("demapper loss")[1]
