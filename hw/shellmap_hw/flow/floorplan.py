"""Pinning the few cells of a large module that nextpnr places badly.

Where cores stand side by side, it scatters each one's block RAMs over the whole device. A RAM takes
most of a clock to answer, so the long wires from them then set the clock rate. With each core's
RAMs in neighbouring sites, its logic gathers round them.

It also leaves the harness's register for the reset beside the pins. From there, a reset cannot
cross a large modem in one clock, as it can from the middle of the device.

A wide receiver has a multiplier for each lane, and RAMs with a word for all lanes. The placer first
takes these for blocks that can go anywhere, and then scatters them along the rows that have sites.
With each lane's blocks pinned in one column, its logic gathers there from the start.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from .targets import Sites, Target

#: The share of the LUTs or flip-flops round its RAMs that a core fills, if the device has room.
_DENSITY = 0.5
#: A design that takes more than this share of the device's logic has its reset pinned.
_LARGE_SHARE = 0.25
#: One that takes more than this share of its multipliers is laid out by lanes.
_LANES_SHARE = 0.5
#: A memory of so many block RAMs is then taken to have a part for each lane.
_WIDE_MEMORY = 12

#: A flat module in Yosys's JSON.
_Module: TypeAlias = Mapping[str, Any]


def _in_order(names: Iterable[str]) -> list[str]:
    """Sort cells by the numbers in their names, but for those of a type such as MULT18X18D."""
    return sorted(names, key=lambda name: [*map(int, re.findall(r"(?<![A-Z\d])\d+", name))])


def plan(rams: Iterable[str], sites: Sequence[str], cores: int, share: float) -> dict[str, str]:
    """Return a site for each RAM, by its cell's name, or nothing if there are too few sites.

    `sites` lists neighbours next to each other. The RAMs belong in equal numbers to so many
    `cores`, which between them need this `share` of the device's logic.
    """
    names = _in_order(rams)
    if not 0 < len(names) <= len(sites):
        return {}
    used = min(max(len(names), math.ceil(len(sites) * share / _DENSITY)), len(sites))
    each = len(names) / cores
    gap = (used - len(names)) / cores
    return {name: sites[k + int((k // each + 0.5) * gap)] for k, name in enumerate(names)}


def _side_by_side(groups: Sequence[Sequence[str]], row: Sequence[str]) -> dict[str, str]:
    """Return a site for each cell, such that each group is spread evenly along the row."""
    shares = {name: (k + 0.5) / len(group) for group in groups for k, name in enumerate(group)}
    names = sorted(shares, key=shares.__getitem__)
    return {name: row[int((k + 0.5) * len(row) / len(names))] for k, name in enumerate(names)}


def by_lanes(multipliers: Iterable[str], rams: Iterable[str], sites: Sites) -> dict[str, str]:
    """Return sites in the first rows for the multipliers, and for their module's wide memories.

    Both run from left to right. A name begins with its module's, and a RAM's ends in two numbers.
    """
    names = _in_order(multipliers)
    rows = sites.multipliers
    count = len(rows[0])
    # Each row but the last is full. Taking every so many lanes leaves the others in their order.
    pins: dict[str, str] = {}
    for row in reversed(rows[: math.ceil(len(names) / count)]):
        size = (len(names) - 1) % count + 1
        chosen = [names[int((k + 0.5) * len(names) / size)] for k in range(size)]
        pins |= _side_by_side([chosen], row)
        names = [name for name in names if name not in pins]

    modules = {name.partition(".")[0] for name in pins}
    memories = defaultdict(list)
    for name in _in_order(rams):
        if name.partition(".")[0] in modules:
            memories[name.rsplit(".", 2)[0]].append(name)
    wide = [each for _, each in sorted(memories.items()) if _WIDE_MEMORY <= len(each) <= count]
    for row in sites.rams:
        sharing: list[list[str]] = []
        while wide and sum(map(len, [*sharing, wide[0]])) <= len(row):
            sharing.append(wide.pop(0))
        pins |= _side_by_side(sharing, row)
    return pins


def _resets(module: _Module, sites: Sites) -> dict[str, str]:
    """Return a site in the middle of the device for each register that drives an aresetn."""
    nets = [net["bits"] for name, net in module["netnames"].items() if name.endswith(".aresetn")]
    cells = module["cells"].items()
    names = (name for name, cell in cells if cell["connections"].get("Q") in nets)
    return dict(zip(names, sites.middle_flip_flops, strict=False))


def pin_cells(netlist: Path, top: str, device: Target, cores: int, share: float) -> str:
    """Pin cells in a flat netlist of Yosys's, and return a line for each, with its site.

    The design has so many `cores` side by side, and needs this `share` of the device's logic.
    """
    document = json.loads(netlist.read_text())
    module = document["modules"][top]
    cells = module["cells"]
    sites = device.sites
    assert sites
    rams = [name for name, cell in cells.items() if cell["type"] in device.family.brams]
    multipliers = [name for name, cell in cells.items() if cell["type"] in device.family.dsps]
    pins = {}
    if cores > 1:
        pins = plan(rams, sites.neighbouring_rams, cores, share)
    elif share > _LARGE_SHARE:
        pins = _resets(module, sites)
        if len(multipliers) > _LANES_SHARE * sum(map(len, sites.multipliers)):
            pins |= by_lanes(multipliers, rams, sites)
    for name, site in pins.items():
        cells[name]["attributes"]["BEL"] = site
    netlist.write_text(json.dumps(document))
    return "".join(f"{name} {site}\n" for name, site in pins.items())
