"""Measuring the area and the clock rate of a bundle's Verilog on an FPGA."""

import hashlib
import json
import statistics
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shellmap.io.files import write_text
from shellmap.model.devices import DEVICES
from shellmap_hw.bundle import stamps
from shellmap_hw.bundle.store import Bundle
from shellmap_hw.emit.render import constraints
from shellmap_hw.stages.toplevel import Toplevel

from . import multipliers, tools
from .floorplan import pin_cells
from .harness import HARNESS, PIECE_BITS, port_bits, reading_script
from .route import DoesNotFit, check_size, route
from .targets import TARGETS, Family

_FLOW_FILES = (
    "synth.py",
    "harness.py",
    "multipliers.py",
    "route.py",
    "timing.py",
    "floorplan.py",
    "targets.py",
    "tools.py",
)
_HARNESS_FILE = "../emit/templates/harness.v.jinja"


def tool_versions(target: str) -> dict[str, str]:
    router = TARGETS[target].family.router
    return tools.version(tools.YOSYS, "synth") | (tools.version(router, "synth") if router else {})


def flow_digest(target: str) -> str:
    """Return a digest of all that decides a target's figures, apart from the Verilog and the seed.

    It covers the tools' versions, the constraints, the harness and the code that runs the tools.
    """
    package = Path(__file__).parent
    code = [(package / name).read_text(encoding="utf-8") for name in (*_FLOW_FILES, _HARNESS_FILE)]
    flow = [target, tool_versions(target), constraints(TARGETS[target].constraints), *code]
    return hashlib.sha256(json.dumps(flow).encode()).hexdigest()[:16]


def _map(
    tops: Sequence[Toplevel], target: str, folder: Path, lean: bool, writing: Sequence[str] = ()
) -> dict[str, int]:
    """Map modules to the device's cells, run the `writing` steps, and return their counts.

    If they take more multiplier blocks than the device has, they are mapped again with some
    products in logic. The log is left in `folder` as synth.log.
    """
    family = TARGETS[target].family
    blocks = DEVICES[target].dsps
    modules = [top.module for top in tops]
    reading = reading_script(tops, folder, lean)
    synthesis = f"{family.synthesis} -top {HARNESS}"
    # The last step changes no cell, but takes long to name those of a long block.
    last_step = "" if writing else "check"

    def steps_from(first: str) -> list[str]:
        if len(tops) == 1 or not family.crowding:
            return [f"{synthesis} -run {first}:{last_step}"]
        before, after = (f"{synthesis} -run {x}" for x in (f"{first}:map_ffs", "map_ffs:"))
        return [before, family.crowding, after + last_step]

    counting = ["tee -q -o cells.json stat -json", *writing]
    tools.yosys([*reading, *steps_from(""), *counting], folder, "synth")
    counts = _count(family, modules, folder)
    if counts["dsps"] <= blocks:
        return counts | {"products_in_logic": 0}
    listing = [*reading, f"{synthesis} -run :coarse", "proc", "flatten", *multipliers.LISTING]
    tools.yosys(listing, folder, "synth")
    products = multipliers.listed(folder)
    left = multipliers.left_over(products, blocks, family.multiplier_bits)
    mapping = [*multipliers.into_logic(left), *steps_from("coarse")]
    tools.yosys([*listing, *mapping, *counting], folder, "synth")
    return _count(family, modules, folder) | {"products_in_logic": len(left)}


def count_cells(bundle: Bundle, top: Toplevel, target: str) -> dict[str, int]:
    """Return the counts that `synthesise` would give, without its netlist or its logs."""
    with tools.workspace(bundle) as (folder, _):
        kept = Path(tempfile.gettempdir(), f"{folder.name}.yosys.log")
        with tools.keeping(folder / "synth.log", kept, only_on_failure=True):
            return _map([top], target, folder, lean=False)


def synthesise(
    bundle: Bundle, name: str, target: str, seeds: Sequence[int], floorplan: bool = True
) -> dict[str, Any]:
    """Synthesise the named module, route it once for each seed, and return its figures.

    A name such as rx+rx_back puts several modules on one device. Their counts are then added up,
    and the bit rate is that of the slowest.

    The netlist and the logs go to the bundle's `synth` folder. With `floorplan`, a few cells of a
    large design are pinned, if the device's sites are known.
    """
    try:
        return _measure(bundle, name, target, seeds, floorplan, lean=False)
    except DoesNotFit as error:
        if not error.may_fit_without(port_bits(bundle.joined(name)) - 2 * PIECE_BITS):
            raise
    return _measure(bundle, name, target, seeds, floorplan, lean=True)


def _measure(
    bundle: Bundle, name: str, target: str, seeds: Sequence[int], floorplan: bool, lean: bool
) -> dict[str, Any]:
    device = TARGETS[target]
    tops = bundle.joined(name)
    kept = bundle.folder / stamps.SYNTH / target
    sources = stamps.digests(bundle.folder, (x for top in tops for x in bundle.sources(top)))
    stamps.begin(kept / name, sources)
    seeds = seeds if device.family.router else ()
    pins = ""
    with tools.workspace(bundle) as (folder, _):
        writing = [
            "setundef -zero -params",  # unused words of a block RAM are 0, as in the bitstream
            f"select {' '.join(top.module for top in tops)}",
            "write_verilog -noattr -selected netlist.v",
            "select -clear",
            "setattr -mod -unset keep_hierarchy",
            "flatten -noscopeinfo",
            f"hierarchy -top {HARNESS} -purge_lib",
            "write_json netlist.json",
        ]
        with tools.keeping(folder / "synth.log", kept / f"{name}.yosys.log"):
            counts = _map(tops, target, folder, lean, writing)
        write_text(kept / f"{bundle.design.name}_{name}.v", (folder / "netlist.v").read_text())
        misfit = f"the {name} does not fit {target}"
        if seeds:
            check_size(counts, DEVICES[target], misfit)
        cores = tops[0].core.side_by_side if len(tops) == 1 else 1
        if floorplan and seeds and device.sites:
            share = (max(counts["luts"], counts["ffs"]) + port_bits(tops)) / DEVICES[target].luts
            if pins := pin_cells(folder / "netlist.json", HARNESS, device, cores, share):
                write_text(kept / f"{name}.floorplan.txt", pins)
        log = kept / f"{name}.nextpnr.log"
        runs = [route(device, folder, seed, log, misfit) for seed in seeds]
    fmax = statistics.median_low(runs) if runs else None
    bits_per_clock = min(top.data_bits / bundle.timing(top)[1] for top in tops)
    return counts | {
        "fmax_mhz": fmax and round(fmax, 1),
        "fmax_runs_mhz": [round(each, 1) for each in runs],
        "gbit_per_s": fmax and round(fmax * bits_per_clock / 1000, 4),
        "floorplan": bool(pins),
        "lean_harness": lean,
        "sources": sources,
    }


def _count(family: Family, modules: Sequence[str], folder: Path) -> dict[str, Any]:
    """Return the resources of the modules' own cells, which Yosys has listed in cells.json."""
    listed = json.loads((folder / "cells.json").read_text())["modules"]
    cells: Counter[str] = Counter()
    for module in modules:
        cells.update(listed[f"\\{module}"]["num_cells_by_type"])
    kinds = {"luts": family.luts, "ffs": family.ffs, "brams": family.brams, "dsps": family.dsps}
    return {
        key: sum(n * weights[x] for cell, n in cells.items() for x in weights if cell.startswith(x))
        for key, weights in kinds.items()
    }
