"""Fit the estimate of any core's area to Yosys, and check it on designs that it was not fitted to.

    python bench/core_area.py fit      rewrites the LUTs that each part costs
    python bench/core_area.py check    prints each checked module, and the table of docs/figures.md

A core is priced from its netlist, so only a change of Yosys needs a new fit. Its counts are kept in
build/core_area; delete that folder after a change to Yosys or to the generators.
"""

import argparse
import json
import re
import statistics
import sys
from functools import cache
from pathlib import Path

import numpy as np

from shellmap.model.devices import DEVICES
from shellmap_cli.commands import report
from shellmap_cli.flags import links
from shellmap_hw.area.estimate import count_parts, estimate, place_products
from shellmap_hw.area.parts import WEIGHTS_PATH, Part
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.flow.synth import count_cells

CACHE = Path(__file__).parents[1] / "build" / "core_area"
ECP5, HX8K, UP5K, XC7 = "ecp5-85k", "ice40-hx8k", "ice40-up5k", "xc7"
FABRICS = ("ecp5", "ice40", "xc7")
BOTH, WIDTH = "shaper deshaper", "--symbols-per-clock"
LDPC = "--pas --ldpc 1944:5/6 --dac-bits 12 --adc-bits 10 --llr-bits 6"
PLAIN = f"classic32 --modem --gearbox 32 --dac-bits 12 --adc-bits 10 {WIDTH} 2"

# Each row is a build, its modules and their targets. No design is in both lists.
FITTED = [
    (f"pas16_162 {LDPC}", "demapper", [ECP5, HX8K, UP5K, XC7]),
    (f"pas16_162 {LDPC}", "encoder to_decoder", [ECP5, HX8K, XC7]),
    (f"pas16_162 {LDPC}", "from_decoder", [ECP5]),
    (PLAIN, "tx rx", [ECP5, UP5K, XC7]),
    (f"classic32 {WIDTH} 1 --turbo 1/2", "transmitter", [ECP5, HX8K, XC7]),
    ("ess32", "shaper", [ECP5, HX8K, XC7]),
    ("ess32", "deshaper", [ECP5]),
    ("ess32 --rom-style logic", "deshaper", [ECP5, HX8K]),
    (f"ess32 {WIDTH} 8", BOTH, [ECP5]),
    ("huffman256", "shaper", [ECP5, HX8K, XC7]),
    ("huffman256", "deshaper", [ECP5]),
    ("v34_31", "shaper", [ECP5, HX8K, UP5K, XC7]),
    ("v34_31", "deshaper", [ECP5]),
    ("block64", "shaper", [ECP5]),
    ("block64", "deshaper", [ECP5, HX8K, XC7]),
]
CHECKED = [
    (f"pas8_216 --modem {LDPC}", "tx rx_back", [ECP5]),
    (f"pas8_216 --modem {LDPC}", "rx", [ECP5, UP5K, XC7]),
    (f"pas8_216 {LDPC}", "demapper encoder to_decoder from_decoder", [ECP5]),
    ("huffman256_framed", "shaper", [ECP5]),
    ("huffman256_framed", "deshaper", [ECP5, HX8K, XC7]),
    ("huffman256_channels --rom-style case", "shaper", [HX8K, XC7]),
    ("ess64", BOTH, [ECP5]),
    ("ess96", BOTH, [ECP5]),
    (f"ess96 {WIDTH} 4", BOTH, [ECP5]),
    ("svq64", BOTH, [ECP5]),
    ("svq64_merged", BOTH, [ECP5]),
]
#: The LUTs that a look at each part suggests. The fit draws each weight towards this, since the
#: rarer parts are in few modules.
USUAL = dict.fromkeys([Part.LUT, Part.ROM_LUT, Part.ADD, Part.FIXED_ADD, Part.COMPARE], 1.0)
USUAL |= {Part.FIXED_COMPARE: 0.7, Part.PRODUCT: 2.5, Part.JOIN: 0.8, Part.RAM_LUT: 1.0}
USUAL |= {Part.INVERTER: 1.0, Part.CARRY_CHAIN: 1.0}
PULL = 0.2


@cache
def hardware(build):
    parser = argparse.ArgumentParser()
    report.configure(parser)
    return links.hardware_of(parser.parse_args(build.split()))


def synthesised(build, module, target):
    path = CACHE / (re.sub(r"\W+", "_", f"{build} {module} {target}") + ".json")
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with bare_bundle(hardware(build)) as bundle:
            path.write_text(json.dumps(count_cells(bundle, bundle.top(module), target)))
    return json.loads(path.read_text())


def cases(rows, fabric):
    """Yield the name, the core, the target and Yosys's counts of each module on one fabric."""
    for build, modules, targets in rows:
        for module in modules.split():
            for target in (x for x in targets if DEVICES[x].fabric.name == fabric):
                core = hardware(build).tops[module].core
                yield (
                    f"{build.split()[0]} {module}",
                    core,
                    target,
                    synthesised(build, module, target),
                )


def fit(fabric):
    """Return the weights with the least squared relative error."""
    rows = list(PULL * np.eye(len(USUAL)))
    goals = [PULL * weight for weight in USUAL.values()]
    for _, core, target, counts in cases(FITTED, fabric):
        count = count_parts(core, DEVICES[target].fabric)
        parts, _ = place_products(count, target)
        rows.append([parts[part] / counts["luts"] for part in USUAL])
        goals.append(1 - count.tree_luts / counts["luts"])
    weights = np.linalg.lstsq(np.array(rows), np.array(goals), rcond=None)[0]
    return {part: round(float(weight), 2) for part, weight in zip(USUAL, weights, strict=True)}


def check(fabric):
    """Print each module's estimates over its counts, and return the fabric's row of the table."""
    pairs = []
    for name, core, target, counts in cases(CHECKED, fabric):
        found = estimate(core, target)
        print(name, target, *(f"{key} {found[key]}/{counts[key]}" for key in found), flush=True)
        pairs.append((found, counts))
    cells = [fabric, len(pairs)]
    for key in ("luts", "ffs"):
        errors = [abs(found[key] / counts[key] - 1) for found, counts in pairs]
        cells.append(f"{statistics.median(errors):.0%}, {max(errors):.0%}")
    cells += [
        sum(found[key] == counts[key] for found, counts in pairs) for key in ("brams", "dsps")
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def main(action):
    if action == "fit":
        weights = {fabric: fit(fabric) for fabric in FABRICS}
        WEIGHTS_PATH.write_text(json.dumps(weights, indent=2) + "\n")
        return
    rows = [check(fabric) for fabric in FABRICS]
    errors = "LUTs: median and worst error | flip-flops: the same"
    print(f"\n| family | modules | {errors} | exact block RAMs | exact multipliers |")
    print("| --- " * 6 + "|", *rows, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
