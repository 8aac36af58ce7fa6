"""Measure the figures of docs/families.md. Name the parts to run, or none for both.

trees   a tree for each rate of pas8_family alone, with its gain and its area; about 15 minutes
link    the SNR at which each mode loses one frame in a hundred, and the plot; about 10 minutes
"""

import math
import sys

import numpy as np

import shellmap
from pas import IMAGES, TARGET, point
from shellmap.datapath.frames import UNIFORM_ORDERS
from shellmap.fec.ldpc.wifi import wifi_code
from shellmap.io import designfile
from shellmap.model.constellation import constellation
from shellmap.schemes.tree.uniform import uniform_design
from shellmap_cli.plots import DASHED, new_figure, save_figure
from shellmap_hw.flow.area import measure_area
from shellmap_sim.link.ber import link_for
from shellmap_sim.link.ldpc import LdpcCoded
from shellmap_sim.workers.executors import executor

FAMILY = shellmap.load("pas8_family")
LENGTH, RATE, ERRORS, STEP = 1944, "5/6", 200, 0.15
#: The uniform links around the family's rates, each as its points and its code's rate.
UNIFORM = [("pam4", "2/3"), ("pam4", "3/4"), ("pam4", "5/6")]
UNIFORM += [("pam8", "2/3"), ("pam8", "3/4"), ("pam8", "5/6")]


def trees():
    size = {"constellation": FAMILY.constellation.name, "symbols": FAMILY.symbols}
    for mode in FAMILY.modes:
        alone = shellmap.create(**size, bits=mode.bits, budget_bits=8192)
        gains = (f"{shellmap.figures(each)['net_gain_db']:.4f}" for each in (mode, alone))
        print(mode.bits, *gains, measure_area(alone, "ecp5-85k", 24), flush=True)


def shannon_db(rate):
    return 10 * np.log10(4**rate - 1)


def threshold(pool, scenario, errors):
    """Return a link's rate, and the SNR at `TARGET`, between two points with so many errors."""
    link = link_for(scenario)
    rate = link.bits / link.coordinates
    snr = round(float(shannon_db(rate)), 1) + 1
    while point(pool, scenario, snr + STEP, 20)["fer"] > TARGET:
        snr += STEP
    low, high = (point(pool, scenario, x, errors)["fer"] for x in (snr, snr + STEP))
    return rate, snr + STEP * math.log(low / TARGET) / math.log(low / high)


def uniform(pool, points, rate):
    """Return what `threshold` does, for the better order of a uniform link's bits."""
    plain, code = uniform_design(constellation(points), False), wifi_code(LENGTH, rate)
    links = [
        LdpcCoded(designfile.dumps(plain), code, is_shaped=False, uniform_order=order)
        for order in UNIFORM_ORDERS
    ]
    return threshold(pool, min(links, key=lambda link: threshold(pool, link, 20)), ERRORS)


def plot(modes, steps):
    figure, (axes,) = new_figure()
    rates = np.linspace(1.25, 2.6, 50)
    axes.plot(rates, shannon_db(rates), color="black", label="Shannon's limit", **DASHED)
    x, y = zip(*steps, strict=True)
    label = "uniform, with a code for each step"
    axes.step((rates[0], *x), (y[0], *y), "-", where="pre", color="C1", label=label)
    axes.plot(x, y, "s", color="C1")
    for (points, code_rate), place in zip(UNIFORM, steps, strict=True):
        words = f"{points.removeprefix('pam')}-ASK {code_rate}"
        axes.annotate(words, place, (-5, 5), textcoords="offset points", ha="right", fontsize=8)
    label = f"pas8_family, with the code of rate {RATE}"
    axes.plot(*zip(*modes, strict=True), "o-", color="C0", label=label)
    for number, place in enumerate(modes):
        axes.annotate(number, place, (5, -8), textcoords="offset points", color="C0", fontsize=8)
    axes.set(xlabel="data bits per coordinate", ylabel="SNR at a frame error rate of 1e-2, dB")
    axes.legend(loc="upper left")
    save_figure(figure, IMAGES / "family.png")


def link(pool):
    modes, steps = [], []
    for mode in FAMILY.modes:
        shaped = LdpcCoded(designfile.dumps(mode), wifi_code(LENGTH, RATE))
        modes.append(threshold(pool, shaped, ERRORS))
        print(mode.name, *modes[-1], shannon_db(modes[-1][0]), flush=True)
    for points, rate in UNIFORM:
        steps.append(uniform(pool, points, rate))
        print(points, rate, *steps[-1], shannon_db(steps[-1][0]), flush=True)
    plot(modes, steps)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["trees", "link"]
    if "trees" in parts:
        trees()
    if "link" in parts:
        with executor() as workers:
            link(workers)
