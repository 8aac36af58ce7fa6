"""Fit the area model to Yosys, and check it on designs that it was not fitted to.

    python bench/area.py fit [FAMILY...]      rewrites the model's weights
    python bench/area.py check [FAMILY...]    prints the table of docs/figures.md

Each design is drawn at random from its number. Two in three are designed for the device, by the
model as it stands, so the check includes the trees that exploit the model's errors. Designs and
counts are kept in build/area.

The model follows the tree's generators. After a change to their logic, change the tree's `area/`
to match, delete that folder, and run `fit` and then `check`.
"""

import json
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from random import Random

import numpy as np

import shellmap
from shellmap.model.constellation import constellation, most_bits
from shellmap.model.design import DIRECTIONS
from shellmap.model.devices import DEVICES
from shellmap.schemes.tree import TreeDesign
from shellmap.schemes.tree.area import weights
from shellmap.schemes.tree.area.estimate import Build, count_parts
from shellmap.schemes.tree.area.parts import Part
from shellmap.schemes.tree.search.device import search_for_device
from shellmap.schemes.tree.search.request import DeviceRequest, Request
from shellmap_hw.flow.area import measure_area
from shellmap_sim.workers.executors import cores

CACHE = Path(__file__).parents[1] / "build" / "area"
TARGETS = {"ecp5": "ecp5-85k", "ice40": "ice40-hx8k", "xc7": "xc7"}
FITTED, CHECKED = range(36), range(1000, 1020)
POINTS = [
    "qam16",
    "qam32",
    "qam64",
    "qam64",
    "qam256",
    "qam256",
    "qam256",
    "qam1024",
    "amp4",
    "pam8",
]
LENGTHS = [4, 6, 8, 12, 13, 16, 16, 16, 20, 24, 27, 32, 32, 48, 50, 64]
EFFORT = 0.03
#: The usual LUTs of each part that is not worth about one; how far a weight may be expected to lie
#: from that; and the relative error to expect in a core.
USUAL = {"COMPARE": 1.3, "ADD": 1.3, "FLIP": 0.7, "MASK": 0.5, "SHIFT_ZERO": 0.4, "MERGE": 0.6}
USUAL |= {
    "CHECK": 0.4,
    "ZERO_CHECK": 0.34,
    "SIGN_CHECK": 0.4,
    "ROUTE": 0.8,
    "COUNTER": 4,
    "CORE": 8,
}
USUAL |= {"ROM_PIECE": 1.3, "MIXED_MAP": 0.2, "DELAY": 0, "SHORT_DELAY": 0, "BLOCK_RAM": 0}
SPREAD, ERROR = 0.25, 0.05


def draw(family, number):
    """Return a design and the width at which to build it."""
    random = Random(f"{family} {number}")
    points, symbols = constellation(random.choice(POINTS)), random.choice(LENGTHS)
    bits = most_bits(points, symbols) - round(
        symbols * random.uniform(0.12, 0.4) * points.dimensions
    )
    widths = [n for n in range(1, 17) if symbols % n == 0]
    width = random.choice([*widths, *widths[-2:], widths[-1] * (2 if symbols <= 8 else 1)])
    name = f"area{number}"
    if number % 3 == 0:
        keys = {"budget_bits": round(800 * 2 ** random.uniform(0, 3)), "effort": EFFORT}
        keys |= {"name": name, "fixed_width": number % 4 == 0, "symbols": symbols, "bits": bits}
        return shellmap.create(constellation=points.name, **keys), width
    request = Request(points, symbols, bits, None, False, EFFORT, number)
    brams = random.choice([0, 2, 4, 6, 8, 12, 16]) * (2 if family == "ice40" else 1)
    luts = round((150 + 20 * width + 2 * bits) * 2 ** random.uniform(0, 2))
    device = DeviceRequest(TARGETS[family], width, luts, brams)

    def make(forest):
        return TreeDesign(name, points, symbols, bits, *forest.trees[0])

    def count(forest):
        return make(forest).estimate(device.target, Build(width))

    return make(search_for_device(request, device, lambda *_: None, count)), width


def case(family, number):
    """Return a design, its width and Yosys's counts. A spec that has no tree is drawn again."""
    path, counts = (CACHE / f"{family}_{number}.{kind}" for kind in ("json", "counts"))
    while not counts.exists():
        try:
            design, width = draw(family, number)
        except shellmap.ShellmapError:
            number += 12_000
            continue
        shellmap.save(design, path)
        counts.write_text(json.dumps([width, measure_area(design, TARGETS[family], width)]))
    return shellmap.load(path), *json.loads(counts.read_text())


def cases(family, numbers):
    CACHE.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(cores()) as pool:
        return list(pool.map(case, [family] * len(numbers), numbers))


def least_squares(rows, usual, rounds=1000):
    """Return the weights, none negative, that bring rows @ weights nearest to 1.

    Some parts nearly always come together, so each weight is also drawn towards its usual value.
    """
    stiffness = (ERROR / (SPREAD * usual + 0.1)) ** 2
    stiffness[Part.ZERO_CHECK] *= 100  # a tree of gates, whose size is known
    gram, pull = rows.T @ rows + np.diag(stiffness), rows.sum(axis=0) + stiffness * usual
    found = usual.copy()
    for _ in range(rounds):
        for k in range(len(found)):
            found[k] = max(found[k] + (pull[k] - gram[k] @ found) / gram[k, k], 0)
    return found


def usual_weights(family):
    """Return what a look at each part's logic suggests. A wider LUT takes in more of it."""
    usual = np.array([USUAL.get(part.name, 1) for part in Part], float)
    if family == "xc7":
        usual[Part.BLOCK_JOIN : Part.POINT_BUFFER] *= 0.65
        usual[[Part.DELAY, Part.SHORT_DELAY, Part.TABLE_JOIN, Part.ROM_JOIN]] = 1, 0.5, 0.3, 0.3
        usual[[Part.MIXED_MAP, Part.ZERO_CHECK]] = 1.3, 0.3
    return usual


def fit(family):
    """Return the weights with the least squared relative error."""
    fabric, rows = DEVICES[TARGETS[family]].fabric, []
    for design, width, area in cases(family, FITTED):
        parts = count_parts(design.tiers, design.symbols, fabric, Build(width))
        rows += [row / area[core]["luts"] for core, row in zip(DIRECTIONS, parts, strict=True)]
    found = least_squares(np.array(rows), usual_weights(family))
    return {part.name: round(float(weight), 2) for part, weight in zip(Part, found, strict=True)}


def check(family):
    """Return the family's row of the table."""
    errors, luts, near, exact = [], [], 0, 0
    for design, width, area in cases(family, CHECKED):
        estimate = design.estimate(TARGETS[family], Build(width))
        luts += [area[core]["luts"] for core in DIRECTIONS]
        errors += [abs(estimate[core]["luts"] / area[core]["luts"] - 1) for core in DIRECTIONS]
        near += max(errors[-2:]) <= 0.15
        exact += all(estimate[core]["brams"] == area[core]["brams"] for core in DIRECTIONS)
    worst, size = max(zip(errors, luts, strict=True))
    cells = [family, f"{min(luts)} to {max(luts)}", f"{statistics.median(errors):.1%}"]
    cells += [f"{worst:.0%} of {size}", *(f"{n} of {len(CHECKED)}" for n in (near, exact))]
    return "| " + " | ".join(map(str, cells)) + " |"


def main(action, *families):
    if action == "fit":
        found = weights.WEIGHTS | {family: fit(family) for family in families or TARGETS}
        weights.PATH.write_text(json.dumps(found, indent=2) + "\n")
        return
    print("| family | LUTs | median error | worst error | LUTs within 15% | exact block RAMs |")
    print("| --- " * 6 + "|")
    for family in families or TARGETS:
        print(check(family), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
