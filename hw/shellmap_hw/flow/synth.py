"""Measuring the area and the clock rate of a bundle's Verilog on an FPGA."""

import hashlib
import json
import re
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shellmap.io.files import write_text
from shellmap.model.errors import ShellmapError
from shellmap_hw.bundle import stamps
from shellmap_hw.bundle.store import Bundle
from shellmap_hw.emit.render import constraints, render
from shellmap_hw.top.toplevel import Toplevel

from . import tools
from .targets import TARGETS, Family, Target

_HARNESS = "shellmap_harness"
_FLOW_FILES = ("synth.py", "targets.py", "tools.py", "../emit/templates/harness.v.jinja")
_RESOURCES = {
    "TRELLIS_COMB": "LUTs",
    "TRELLIS_FF": "flip-flops",
    "DP16KD": "block RAMs",
    "MULT18X18D": "multipliers",
    "ICESTORM_LC": "logic cells",
    "ICESTORM_RAM": "block RAMs",
}


class DoesNotFit(Exception):
    """The core needs more of some resource than the device has."""


def tool_versions(target: str) -> dict[str, str]:
    router = TARGETS[target].family.router
    return tools.version(tools.YOSYS, "synth") | (tools.version(router, "synth") if router else {})


def flow_digest(target: str) -> str:
    """Return a digest of all that decides a target's figures, apart from the Verilog and the seed.

    It covers the tools' versions, the constraints, the harness and the code that runs the tools.
    """
    package = Path(__file__).parent
    code = [(package / name).read_text(encoding="utf-8") for name in _FLOW_FILES]
    flow = [target, tool_versions(target), constraints(TARGETS[target].constraints), *code]
    return hashlib.sha256(json.dumps(flow).encode()).hexdigest()[:16]


def _mapping_script(top: Toplevel, synthesis: str, folder: Path) -> list[str]:
    """Write a module's harness to `folder`, and return the steps that map it and count its cells.

    The harness feeds every input from a register and takes every output to one, so those paths are
    timed. The module is kept apart until it is mapped, so nothing outside can simplify it.
    """
    harness = render("harness.v", name=_HARNESS, core=top.module, ports=top.ports)
    (folder / "harness.v").write_text(harness)
    return [
        f"read_verilog {top.module}.v harness.v",
        f"setattr -mod -set keep_hierarchy 1 {top.module}",
        f"{synthesis} -top {_HARNESS}",
        "tee -q -o cells.json stat -json",
    ]


def count_cells(bundle: Bundle, top: Toplevel, target: str) -> dict[str, int]:
    """Return the counts that `synthesise` would give, without its netlist or its logs."""
    family = TARGETS[target].family
    with tools.workspace(bundle) as (folder, _):
        # The last step changes no cell, but takes long to name those of a long block.
        tools.yosys(_mapping_script(top, f"{family.synthesis} -run :check", folder), folder, "area")
        return _count(family, top, folder)


def synthesise(bundle: Bundle, top: Toplevel, target: str, seeds: Sequence[int]) -> dict[str, Any]:
    """Synthesise one module, route it once for each seed, and return its figures.

    The netlist and the logs go to the bundle's `synth` folder.
    """
    device, core = TARGETS[target], top.module
    family, kept = device.family, bundle.folder / stamps.SYNTH / target
    sources = stamps.digests(bundle.folder, bundle.sources(top))
    stamps.begin(kept / top.name, sources)
    with tools.workspace(bundle) as (folder, _):
        script = [
            *_mapping_script(top, family.synthesis, folder),
            "setundef -zero -params",  # unused words of a block RAM are 0, as in the bitstream
            f"select {core}",
            "write_verilog -noattr -selected netlist.v",
            "select -clear",
            "setattr -mod -unset keep_hierarchy",
            "flatten -noscopeinfo",
            f"hierarchy -top {_HARNESS} -purge_lib",
            "write_json netlist.json",
        ]
        write_text(kept / f"{top.name}.yosys.log", tools.yosys(script, folder, "synth"))
        write_text(kept / f"{core}.v", (folder / "netlist.v").read_text())
        counts = _count(family, top, folder)
        log, misfit = kept / f"{top.name}.nextpnr.log", f"the {top.name} does not fit {target}"
        runs = [_route(device, folder, seed, log, misfit) for seed in seeds if family.router]
    fmax = statistics.median_low(runs) if runs else None
    bits_per_clock = top.data_bits / bundle.timing(top)[1]
    return counts | {
        "fmax_mhz": fmax and round(fmax, 1),
        "fmax_runs_mhz": [round(each, 1) for each in runs],
        "gbit_per_s": fmax and round(fmax * bits_per_clock / 1000, 4),
        "sources": sources,
    }


def _count(family: Family, top: Toplevel, folder: Path) -> dict[str, Any]:
    """Return the resources of the module's own cells, which `_mapping_script` has listed."""
    modules = json.loads((folder / "cells.json").read_text())["modules"]
    cells = modules[f"\\{top.module}"]["num_cells_by_type"]
    kinds = {"luts": family.luts, "ffs": family.ffs, "brams": family.brams, "dsps": family.dsps}
    return {
        key: sum(n * weights[x] for cell, n in cells.items() for x in weights if cell.startswith(x))
        for key, weights in kinds.items()
    }


def _route(device: Target, folder: Path, seed: int, log: Path, misfit: str) -> float:
    assert device.family.router
    (folder / device.constraints).write_text(constraints(device.constraints))
    flags = [*device.router_flags, f"--{Path(device.constraints).suffix[1:]}", device.constraints]
    flags += ["--json", "netlist.json", "--report", "timing.json"]
    flags += ["--seed", str(seed), "--timing-allow-fail"]
    result = tools.run_tool(device.family.router, flags, folder)
    write_text(log, result.stdout)
    if result.returncode:
        usage = re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", result.stdout)
        over = {_RESOURCES.get(x, x): (n, most) for x, n, most in usage if int(n) > int(most)}
        if over:
            needs = " and ".join(f"{n} {name} of its {most}" for name, (n, most) in over.items())
            hint = ", --rom-style logic," if "block RAMs" in over else ""
            advice = f"try fewer --symbols-per-clock{hint} or a larger target"
            raise DoesNotFit(f"{misfit}: it needs {needs}; {advice}")
        raise ShellmapError(f"nextpnr failed: {tools.first_error(result.stdout)}; see {log}")
    (clock,) = json.loads((folder / "timing.json").read_text())["fmax"].values()
    return float(clock["achieved"])
