"""Synthesise and route every preset, and write docs/fpga-results.md. `make results` runs this.

Results are cached in build/results/, and reused while the Verilog and the flow's digest stay the
same. Names of presets or of modules on the command line limit the run to those, and the page keeps
its other rows.
"""

import hashlib
import json
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import shellmap
from shellmap_hw.flow.synth import flow_digest, tool_versions
from shellmap_sim.workers.executors import cores

ROOT = Path(__file__).parents[1]
CACHE = ROOT / "build" / "results"
PAGE = ROOT / "docs" / "fpga-results.md"
BOTH = ("shaper", "deshaper")

# Each row is (preset, flags of `build`, target, the cores to measure, the number of placer seeds).
ARCHITECTURES = [
    ("classic32", "", "ecp5-85k", BOTH, 3),
    ("qam256_121", "", "ecp5-85k", BOTH, 3),
    ("pas8_family", "", "ecp5-85k", BOTH, 3),
    ("classic32", "--symbols-per-clock 176", "ecp5-85k", ("shaper",), 3),
    ("classic32", "--symbols-per-clock 1", "ice40-hx8k", ("shaper",), 3),
    ("classic32", "--symbols-per-clock 1", "ice40-up5k", BOTH, 1),
    ("fixed128", "", "xc7", BOTH, 1),
    ("classic32", "--symbols-per-clock 1 --turbo 1/2", "ecp5-85k", ("transmitter",), 1),
]
LDPC_FLAGS = "--pas --ldpc 1944:5/6 --dac-bits 12 --adc-bits 10 --llr-bits 6"
LDPC = [
    (preset, LDPC_FLAGS, "ecp5-85k", modules, runs)
    for preset in ("pas8_216", "pas16_162")
    for modules, runs in (
        (("transmitter", "demapper"), 3),
        (("encoder", "to_decoder", "from_decoder"), 1),
    )
]
PLAIN_FLAGS = "--gearbox 32 --dac-bits 12 --adc-bits 10 --symbols-per-clock 2"
MODEMS = [
    ("classic32", f"--modem --scrambler {PLAIN_FLAGS}", "ecp5-85k", ("tx", "rx"), 3),
    ("pas8_216", f"--modem --scrambler {LDPC_FLAGS}", "ecp5-85k", ("tx", "rx", "rx_back"), 3),
]


def command(*argv):
    result = subprocess.run(
        [sys.executable, "-m", "shellmap_cli", *map(str, argv)], capture_output=True, text=True
    )
    if result.returncode:
        sys.exit(f"{' '.join(map(str, argv))}:\n{result.stderr}")
    return result.stdout


@cache
def built(preset, flags):
    """Return a temporary folder with a bundle, which the rows of all its cores copy."""
    folder = tempfile.TemporaryDirectory()
    command("build", preset, "-o", folder.name, *flags.split())
    return folder


def measure(preset, flags, target, direction, runs):
    """Build and synthesise one core, and return its row of the table in Markdown."""
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(built(preset, flags).name, Path(name), dirs_exist_ok=True)
        report = json.loads((folder / "report.json").read_text())
        code = (folder / f"{preset}_{direction}.v").read_text().split("`timescale")[1]
        inputs = [code, flow_digest(target), runs, report["cycles_per_block"][direction]]
        saved = CACHE / f"{hashlib.sha256(repr(inputs).encode()).hexdigest()[:20]}.json"
        if not saved.exists():
            choices = ["--target", target, "--only", direction, "--runs", runs]
            saved.write_text(command("synth", folder, *choices, "--json"))
    core = json.loads(saved.read_text())[direction]
    fmax = core["fmax_mhz"]
    spread = (
        f" ({min(core['fmax_runs_mhz']):.0f}–{max(core['fmax_runs_mhz']):.0f})" if runs > 1 else ""
    )
    cells = [
        f"`{preset}`",
        report["symbols_per_clock"],
        target,
        direction,
        core["luts"],
        core["ffs"],
        core["brams"],
        core["dsps"],
        report["latency_cycles"][direction],
        report["cycles_per_block"][direction],
        f"{fmax:.0f}{spread}" if fmax else "–",
        f"{core['gbit_per_s']:.3g}" if fmax else "–",
    ]
    row = "| " + " | ".join(map(str, cells)) + " |"
    print(row, flush=True)
    return row


def kept_row(preset, flags, target, direction, _runs):
    """Return a core's row as the page has it now."""
    width = re.search(r"--symbols-per-clock (\d+)|$", flags)[1] or r"\d+"
    start = rf"^\| `{preset}` \| {width} \| {target} \| {direction} \|"
    return re.search(f"{start}.*", PAGE.read_text(), re.MULTILINE)[0]


def table(pool, cases):
    chosen = set(sys.argv[1:] or shellmap.preset_names())
    jobs = [
        pool.submit(
            measure if chosen & {preset, core} else kept_row, preset, flags, target, core, runs
        )
        for preset, flags, target, directions, runs in cases
        for core in directions
    ]
    head = (
        "| preset | symbols per beat | target | core | LUTs | FFs | block RAMs | DSPs | latency "
        "| clocks per block | MHz | Gb/s |"
    )
    return "\n".join([head, "| --- " * 12 + "|", *(job.result() for job in jobs)])


def main():
    CACHE.mkdir(parents=True, exist_ok=True)
    listed = {
        preset for preset, flags, target, *_ in ARCHITECTURES if not flags and target == "ecp5-85k"
    }
    others = [
        (preset, "", "ecp5-85k", BOTH, 1)
        for preset in shellmap.preset_names()
        if preset not in listed
    ]
    with ThreadPoolExecutor(cores()) as pool:
        sections = ARCHITECTURES, LDPC, MODEMS, others
        first, coded, modems, second = (table(pool, cases) for cases in sections)
    versions = tool_versions("ecp5-85k") | tool_versions("ice40-hx8k")
    page = f"""\
# FPGA results

`make results` writes this page. Every core has back-pressure, and the default architecture but for
its width. [On an FPGA](fpga.md#synth) gives the method and the units. Clock rates are after
routing; a range is that of placer seeds 1 to 3, beside their median, and other rows have seed 1.
Nothing here has run on a device.

Tools: {", ".join(f"{name} {version}" for name, version in versions.items())}.

## Architectures and devices

{first}

## With an LDPC code

These are built with `{LDPC_FLAGS}`. A `transmitter`
is the whole chain from data to DAC words. Its block is a codeword, as is that of the encoder and
of the modules on either side of the decoder.

{coded}

## Whole modems

These are built with `--modem --scrambler`. `classic32` has `{PLAIN_FLAGS}`
as well, and `pas8_216` has the flags above, so its block is a codeword.

{modems}

## The other presets

{second}
"""
    PAGE.write_text(page)


if __name__ == "__main__":
    main()
