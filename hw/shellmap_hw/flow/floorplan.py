"""Pinning the few cells of a large module that nextpnr places badly.

Where cores stand side by side, it scatters each one's block RAMs over the whole device. A RAM takes
most of a clock to answer, so the long wires from them then set the clock rate. With each core's
RAMs in neighbouring sites, its logic gathers round them.

It also leaves the harness's register for the reset beside the pins. From there, a reset cannot
cross a large modem in one clock, as it can from the middle of the device.
"""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from .targets import Target

#: The share of the LUTs or flip-flops round its RAMs that a core fills, if the device has room.
_DENSITY = 0.5
#: A design that takes more than this share of the device's logic has its reset pinned.
_LARGE_SHARE = 0.25

#: A flat module in Yosys's JSON.
_Module: TypeAlias = Mapping[str, Any]


def plan(rams: Iterable[str], sites: Sequence[str], cores: int, share: float) -> dict[str, str]:
    """Return a site for each RAM, by its cell's name, or nothing if there are too few sites.

    `sites` lists neighbours next to each other. The RAMs belong in equal numbers to so many
    `cores`, which between them need this `share` of the device's logic.
    """
    names = sorted(rams, key=lambda name: [int(number) for number in re.findall(r"\d+", name)])
    if not 0 < len(names) <= len(sites):
        return {}
    used = min(max(len(names), math.ceil(len(sites) * share / _DENSITY)), len(sites))
    each = len(names) / cores
    gap = (used - len(names)) / cores
    return {name: sites[k + int((k // each + 0.5) * gap)] for k, name in enumerate(names)}


def _resets(module: _Module, device: Target) -> dict[str, str]:
    """Return a site in the middle of the device for each register that drives an aresetn."""
    nets = [net["bits"] for name, net in module["netnames"].items() if name.endswith(".aresetn")]
    cells = module["cells"].items()
    names = (name for name, cell in cells if cell["connections"].get("Q") in nets)
    return dict(zip(names, device.middle_sites, strict=False))


def pin_cells(netlist: Path, top: str, device: Target, cores: int, share: float) -> str:
    """Pin cells in a flat netlist of Yosys's, and return a line for each, with its site.

    The design has so many `cores` side by side, and needs this `share` of the device's logic.
    """
    document = json.loads(netlist.read_text())
    module = document["modules"][top]
    cells = module["cells"]
    sites = {}
    if cores > 1:
        rams = (name for name, cell in cells.items() if cell["type"] in device.family.brams)
        sites = plan(rams, device.ram_sites, cores, share)
    elif share > _LARGE_SHARE:
        sites = _resets(module, device)
    for name, site in sites.items():
        cells[name]["attributes"]["BEL"] = site
    netlist.write_text(json.dumps(document))
    return "".join(f"{name} {site}\n" for name, site in sites.items())
