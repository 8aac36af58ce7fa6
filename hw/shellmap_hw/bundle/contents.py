"""The files of a bundle."""

from collections.abc import Sequence
from typing import Any

from shellmap import __version__
from shellmap.analysis.metrics import table_bits
from shellmap.datapath.line import probabilities_csv
from shellmap.io import designfile
from shellmap.model.errors import ShellmapError
from shellmap_hw.emit import romfiles, verilog
from shellmap_hw.emit.render import render
from shellmap_hw.flow.targets import constraints
from shellmap_hw.top.build import Hardware
from shellmap_hw.top.toplevel import Part

from .store import design_file
from .vectors import vector_file, vector_places, vectors_of

MAX_ROM_BITS = 1 << 25


def bundle_files(hardware: Hardware) -> dict[str, str]:
    """Everything but the reports, by path within the bundle."""
    design, name, parts = hardware.design, hardware.design.name, list(hardware.parts.values())
    if (size := max(table_bits(design).values())) > MAX_ROM_BITS:
        raise ShellmapError(
            f"{name} has a ROM of {size} bits, and Verilog is written for up to {MAX_ROM_BITS}; "
            "use a shorter block, or a scheme or option with smaller tables"
        )
    values = {
        "design": design,
        "name": name,
        "version": __version__,
        "fingerprint": designfile.fingerprint(design),
        "command": " ".join(
            ["shellmap build", design_file(name), "-o .", *hardware.options.flags()]
        ),
        "hardware": hardware,
        "options": hardware.options,
        "parts": parts,
        "rom_macro": f"{name.upper()}_ROM_DIR",
    }
    files = {design_file(name): designfile.dumps(design), **_verilog(parts, values)}
    vectors = {part.name: vectors_of(part) for part in parts}
    for part in parts:
        for rom in part.core.context.roms.values():
            stem = f"{part.module}_{rom.name}"
            files |= {
                f"rom/{stem}.{kind}": write(stem, rom) for kind, write in romfiles.FORMATS.items()
            }
        for stream in part.streams:
            files[f"vectors/{part.module}_{stream.name}.hex"] = vector_file(
                stream, vectors[part.name].beats[stream.name]
            )
    values |= {"vectors": vectors, "vector_places": vector_places, "files": sorted(files)}
    return files | {
        f"{name}_tb.v": render("tb.v", **values),
        f"{name}_constants.vh": render("constants.vh", **values),
        f"{name}.core": render("fusesoc.core", **values),
        f"{name}.sdc": constraints("quartus.sdc"),
        f"{name}.xdc": constraints("xc7.xdc"),
        f"{name}_probabilities.csv": probabilities_csv(design),
        "README.txt": render("README.txt", **values),
        "rebuild.sh": render("rebuild.sh", **values),
    }


def _verilog(parts: Sequence[Part], values: dict[str, Any]) -> dict[str, str]:
    files = {}
    for part in parts:
        units = [*part.core.context.units.values(), part.wrapper()]
        macro = values["rom_macro"] if part.options.external_roms else ""
        modules = verilog.convert(units, macro, initial=part.options.rom_style != "case")
        header = render("header.v", part=part, **values)
        files[f"{part.module}.v"] = "\n".join([header, *reversed(modules)])
    return files
