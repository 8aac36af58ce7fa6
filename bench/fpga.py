"""Route every preset, and write docs/routed.csv. `make results` runs this.

Results are cached in build/results/, and reused while the Verilog and the flow's digest stay the
same. Beside each lies its last seed's log, with the critical path. Names of designs, of modules or
of `SECTIONS` on the command line limit the run to those, and the file keeps its other rows. A pair
such as line_rate:tx asks for the rows that have both. From cold, the whole run takes some hours on
two cores.
"""

import csv
import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache
from pathlib import Path

import shellmap
from shellmap_hw.flow.synth import flow_digest, tool_versions
from shellmap_sim.workers.executors import cores

ROOT = Path(__file__).parents[1]
CACHE = ROOT / "build" / "results"
TABLE = ROOT / "docs" / "routed.csv"
#: The columns that name a row.
KEYS = ("design", "flags", "target", "module")
BOTH = ("shaper", "deshaper")

# A case is (design, flags of `build` and `synth`, target, modules), with a row for each module.
SEEDS, ECP5, WIDTH = 3, "ecp5-85k", "--symbols-per-clock"
PRESETS = [(preset, "", ECP5, BOTH) for preset in shellmap.preset_names()]
WIDE = [
    (preset, f"{WIDTH} {width}", ECP5, BOTH)
    for preset, width in (("qam256_small", 416), ("classic32", 176), ("ess32", 8), ("ess96", 4))
]
VARIANTS = [
    ("classic32", f"{WIDTH} 176 {flag}", ECP5, ("shaper",))
    for flag in ("--no-floorplan", "--no-back-pressure")
]
TEAMS = [(preset, "--full-rate", ECP5, BOTH) for preset in ("v34_31", "block64", "svq64")]
DEVICES = [
    ("classic32", f"{WIDTH} 1", "ice40-hx8k", ("shaper",)),
    ("classic32", f"{WIDTH} 1", "ice40-up5k", BOTH),
    ("fixed128", "", "xc7", BOTH),
]
LDPC_FLAGS = "--pas --ldpc 1944:5/6 --dac-bits 12 --adc-bits 10 --llr-bits 6"
LDPC_MODULES = [("demapper",), ("encoder",), ("to_decoder", "from_decoder")]
CODED = [("pas8_216", LDPC_FLAGS, ECP5, modules) for modules in LDPC_MODULES]
CODED += [("pas8_216", f"{LDPC_FLAGS} --demapper fixed {WIDTH} 36", ECP5, ("demapper",))]
CODED += [("classic32", f"{WIDTH} 1 --turbo 1/2", ECP5, ("transmitter",))]
APSK = [f"bench/designs/{name}.toml" for name in ("apsk16", "apsk32")]
CODED += [(file, f"{WIDTH} 1 --adc-bits 10 --llr-bits 6", ECP5, ("demapper",)) for file in APSK]
PLAIN_FLAGS = f"--gearbox 32 --dac-bits 12 --adc-bits 10 {WIDTH} 2"
MODEMS = [
    ("classic32", f"--modem {PLAIN_FLAGS}", ECP5, ("tx", "rx")),
    ("pas8_216", f"--modem {LDPC_FLAGS}", ECP5, ("tx", "rx", "rx_back")),
    ("classic32", "--modem --turbo 1/2 --dac-bits 12", ECP5, ("tx",)),
]
LONG = [
    ("pas8_216", "--modem --code dvbs2:normal:5/6 --dac-bits 12", ECP5, ("tx",)),
    ("pas8_216", "--code nr:8448:10368", ECP5, ("encoder",)),
    ("pas8_216", f"--code dvbs2:normal:5/6 {WIDTH} 12", ECP5, ("encoder",)),  # Three take turns.
]
OWN_CODEC = ("to_encoder", "encoder_rotator", "from_encoder", "decoder_rotator", "from_decoder")
OWN = [
    ("pas8_216", "--code nr:8448:10368 --no-encoder --llr-bits 6", ECP5, OWN_CODEC),
    ("pas8_216", "--modem --code nr:1056:1320 --dac-bits 12", ECP5, ("tx",)),  # It has a remainder.
]
LINKS = [("examples/link.toml", "", ECP5, ("tx", "rx"))]
LINE_RATE = [
    ("examples/wide.toml", "", ECP5, ("tx", "rx+rx_back")),
    ("bench/designs/ten_decoders.toml", "", ECP5, ("rx",)),
]
SECTIONS = {
    "presets": PRESETS,
    "wide": WIDE,
    "variants": VARIANTS,
    "teams": TEAMS,
    "devices": DEVICES,
    "coded": CODED,
    "modems": MODEMS,
    "long": LONG,
    "own": OWN,
    "links": LINKS,
    "line_rate": LINE_RATE,
}


def command(*argv):
    line = [sys.executable, "-m", "shellmap_cli", *map(str, argv)]
    result = subprocess.run(line, capture_output=True, text=True, cwd=ROOT)
    if result.returncode:
        sys.exit(f"{' '.join(map(str, argv))}:\n{result.stderr}")
    return result.stdout


@cache
def built(design, flags):
    """Return a temporary folder with a bundle, which the rows of all its modules copy."""
    folder = tempfile.TemporaryDirectory()
    command("build", design, "-o", folder.name, *flags.split())
    return folder


def measure(design, flags, target, module):
    """Build and synthesise one module, or several on one device as in a+b, and return a row."""
    parts = module.split("+")
    choices = ["--target", target, "--only", module, "--runs", SEEDS]
    choices += [flag for flag in flags.split() if flag == "--no-floorplan"]
    bundle = built(design, flags.replace("--no-floorplan", "")).name
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(bundle, Path(name), dirs_exist_ok=True)
        report = json.loads((folder / "report.json").read_text())
        files = [folder / f"{report['name']}_{part}.v" for part in parts]
        code = [file.read_text().split("`timescale")[1] for file in files]
        period = max(report["cycles_per_block"][part] for part in parts)
        inputs = [code, flow_digest(target), choices, period]
        saved = CACHE / f"{hashlib.sha256(repr(inputs).encode()).hexdigest()[:20]}.json"
        if not saved.exists():
            saved.write_text(command("synth", folder, *choices, "--json"))
            for log in folder.glob("synth/*/*.nextpnr.log"):
                shutil.copy(log, saved.with_suffix(".log"))
    core = json.loads(saved.read_text())[module]
    row = dict(zip(KEYS, (design, flags, target, module), strict=True))
    row["symbols_per_clock"] = report["symbols_per_clock"]
    row |= {key: core[key] for key in ("luts", "ffs", "brams", "dsps")}
    row["latency"] = sum(report["latency_cycles"][part] for part in parts)
    row["period"] = period
    if core["fmax_mhz"]:
        row["mhz"] = round(core["fmax_mhz"])
        row["slowest_mhz"] = round(min(core["fmax_runs_mhz"]))
        row["fastest_mhz"] = round(max(core["fmax_runs_mhz"]))
        row["gbit_per_s"] = f"{core['gbit_per_s']:.3g}"
    print(*row.values(), saved.stem, flush=True)
    return row


def routed():
    """Return the rows that the file has now."""
    return list(csv.DictReader(TABLE.read_text(encoding="utf-8").splitlines()))


def save(new, order):
    """Put a row into the file at once, so that a run that is stopped keeps what it has done."""
    rows = {tuple(row[key] for key in KEYS): row for row in [*routed(), new]}
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[order[0]], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows[case] for case in order if case in rows)


def main():
    CACHE.mkdir(parents=True, exist_ok=True)
    print(tool_versions(ECP5) | tool_versions("ice40-hx8k"))
    asked = [set(name.split(":")) for name in sys.argv[1:] or SECTIONS]
    cases = [
        (section, *build, module)
        for section, builds in SECTIONS.items()
        for *build, modules in builds
        for module in modules
    ]
    chosen = [case[1:] for case in cases if any(names <= set(case) for names in asked)]
    with ThreadPoolExecutor(cores()) as pool:
        for done in as_completed(pool.submit(measure, *case) for case in chosen):
            save(done.result(), [case[1:] for case in cases])


if __name__ == "__main__":
    main()
