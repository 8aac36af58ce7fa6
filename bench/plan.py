"""Measure `plan`, for docs/figures.md. Name the parts to run, or none for all.

gaps    measure the rows that the planner's gaps.csv lacks; 12 CPU minutes for all of them
links   plan at SNRs from 6 to 26 dB, and simulate each link afresh; 10 minutes on two cores
fit     synthesise the ends of the first and the last of those links; 6 CPU minutes
"""

import csv
import json
import math
import sys
import time
from functools import cache
from pathlib import Path

import shellmap
from fpga import ECP5, ROOT, command
from shellmap.link.architecture import Architecture
from shellmap.link.file import LinkFile
from shellmap.model.devices import DEVICES
from shellmap_sim.plan import choices
from shellmap_sim.plan.thresholds import measured_gap_db
from shellmap_sim.plan.trees import DRAFT_EFFORT, Budget, designed
from shellmap_sim.workers.executors import executor

FOLDER = ROOT / "build" / "plans"
#: The gaps were measured near 8, 13.5, 19, 25 and 31 dB. A preset serves at 12.9.
SNRS = (6, 9.3, 12.9, 16.7, 22.4, 26)
CODEWORDS = 3000
#: The codes for each number of planes.
CODES = {
    2: "wifi:648:3/4 wifi:1944:2/3 wifi:1944:3/4 nr:8448:11520 dvbs2:short:2/3 dvbs2:short:3/4 "
    "dvbs2:short:5/6 dvbs2:normal:3/4 dvbs2:normal:5/6",
    3: "wifi:648:5/6 wifi:1944:3/4 wifi:1944:5/6 nr:8448:10368 dvbs2:short:3/4 dvbs2:short:5/6 "
    "dvbs2:normal:3/4 dvbs2:normal:5/6 dvbs2:normal:8/9",
    4: "wifi:648:5/6 wifi:1944:5/6 nr:8448:9984 dvbs2:short:5/6 dvbs2:short:8/9 "
    "dvbs2:normal:5/6 dvbs2:normal:8/9",
    5: "nr:8448:9600 dvbs2:short:8/9 dvbs2:normal:5/6 dvbs2:normal:8/9 dvbs2:normal:9/10",
    6: "wifi:1944:5/6 nr:8448:9216 dvbs2:short:8/9 dvbs2:normal:8/9 dvbs2:normal:9/10",
}
#: The iterations to list, by the most bits that a code may have.
ITERATIONS = {16199: (20, 10), 16200: (25, 10), 64800: (25,)}


@cache
def draft(planes, block):
    """Return a tree with half a bit of shaping, about where a constellation is at its best."""
    choice = choices.Choice("", planes, 0, 0)
    bits = round(block * (planes - 1.45))
    return designed(choice, block, [bits], Budget(ECP5, 1, 3000, 28), DRAFT_EFFORT)


def gap_row(pool, name, planes, iterations):
    code = shellmap.load_code(name)
    choice = choices.Choice(name, planes, iterations, 0.7 + 25 / math.sqrt(code.sent_bits))
    link = LinkFile(draft(planes, choice.block(1))).link(code=name)
    gap = measured_gap_db(link, Architecture(iterations=iterations), choice, pool)
    print(name, planes, iterations, gap, flush=True)
    return name, planes, iterations, f"{gap:.2f}"


def gaps():
    kept = {tuple(row.values())[:3]: tuple(row.values()) for row in choices.listed()}
    rows = []
    with executor() as pool:
        for planes, names in CODES.items():
            for name in names.split():
                length = shellmap.load_code(name).sent_bits
                for count in next(x for most, x in ITERATIONS.items() if length <= most):
                    row = kept.get((name, str(planes), str(count)))
                    rows.append(row or gap_row(pool, name, planes, count))
    with Path(choices.__file__).with_name("gaps.csv").open("w", newline="") as file:
        heading = "code", "planes", "iterations", "gap_db"
        csv.writer(file, lineterminator="\n").writerows([heading, *rows])


def links():
    FOLDER.mkdir(parents=True, exist_ok=True)
    for snr in SNRS:
        path = FOLDER / f"at_{snr:g}.toml"
        start = time.monotonic()
        flags = "--snr", snr, "--target", ECP5, "-o", path, "--json", "--force"
        found = json.loads(command("plan", *flags))
        seconds = time.monotonic() - start
        bits = CODEWORDS * shellmap.load_link(path).layout.bits
        flags = "--snr", snr, "--decoder", "hardware", "--max-bits", bits, "--seed", 77, "--json"
        (row,) = json.loads(command("ber", path, *flags))
        rate = found["modes"][0]["bits_per_symbol"]
        brams = found["tx"]["brams"] + found["rx"]["brams"]
        print(
            f"{snr} dB: {found['design']} of {found['points']} points with {found['code']}, in "
            f"{seconds:.0f} s; {rate:.3f} bit, {snr - choices.shannon_snr_db(rate / 2):.2f} dB "
            f"from Shannon's limit, for a target of 1.6; {row['frame_errors']} of {row['frames']} "
            f"wrong, for {found['fer']:g}; {brams} block RAMs",
            flush=True,
        )


def fit():
    for snr in (SNRS[0], SNRS[-1]):
        bundle = FOLDER / f"at_{snr:g}"
        command("build", FOLDER / f"at_{snr:g}.toml", "-o", bundle)
        flags = "--target", ECP5, "--no-route", "--json", "--only"
        ends = [json.loads(command("synth", bundle, *flags, end))[end] for end in ("tx", "rx")]
        total = {key: sum(end[key] for end in ends) for key in ("luts", "ffs", "brams", "dsps")}
        print(f"{snr} dB: {total}; beyond {ECP5} are {DEVICES[ECP5].lacks(total) or 'none'}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("gaps", "links", "fit"):
        globals()[part]()
