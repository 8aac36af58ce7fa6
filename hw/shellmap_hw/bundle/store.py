"""Writing a bundle to disk without harming other files, and opening one."""

import dataclasses
import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shellmap import __version__
from shellmap.io import codecopy, designfile, guard
from shellmap.io.documents import parse_json
from shellmap.io.files import read_text
from shellmap.model.design import Design
from shellmap.model.errors import ShellmapError, located, unknown
from shellmap.model.fields import Fields
from shellmap.model.names import check_name
from shellmap_hw.emit.cmodel import c_sources
from shellmap_hw.link.build import Hardware
from shellmap_hw.stages.toplevel import Toplevel

from . import seals, stamps
from .manifest import MANIFEST, listing_of, manifest_of
from .update import Owner, Record, Update, digest_of_file, updating

REPORT = "report.json"
PAGE = "report.html"


def design_file(name: str) -> str:
    return f"{name}.design.json"


def link_file(name: str) -> str:
    return f"{name}.link.toml"


def _read_json(path: Path) -> Fields:
    text = read_text(path)
    with located(path):
        return Fields(parse_json(text))


def _place(update: Update, name: str, data: bytes, earlier: Record) -> None:
    """Write one file, unless it is a user's file or an input that already has these bytes."""
    path = update.folder / name
    is_same = path.is_file() and path.read_bytes() == data
    if is_same and (guard.is_input(path) or update.owner(name, earlier) is not Owner.SHELLMAP):
        return
    guard.refuse_input(path)
    update.replace(name, data, earlier)


def _place_source(update: Update, name: str, data: bytes, earlier: Record) -> str | None:
    """Write the design, the link or the code, and return its digest, or None if it is the user's.

    A file that the user saved under this name stays theirs, so that no later build removes it.
    """
    path = update.folder / name
    if not (guard.is_input(path) or (path.is_file() and path.read_bytes() == data)):
        update.replace(name, data, earlier)
        return seals.digest(data)
    owner = update.owner(name, earlier)
    if owner is Owner.UNKNOWN:
        update.back_up(name)
    return None if owner is Owner.USER else digest_of_file(path)


def write_bundle(
    folder: Path, name: str, options: Mapping[str, Any], files: Mapping[str, str]
) -> None:
    """Write all the files or none, and remove those of an earlier build and its stale results.

    A file that the user wrote or changed is never removed, and is replaced only with --force.
    """
    if folder.exists() and not folder.is_dir():
        raise ShellmapError(f"{folder} is a file; name a folder for the bundle")
    with updating(folder) as update:
        earlier = listing_of(folder).written
        digests = {}
        for relative, text in files.items():
            data = text.encode()
            is_code = relative.startswith(f"{codecopy.FOLDER}/")
            if relative not in (design_file(name), link_file(name)) and not is_code:
                _place(update, relative, data, earlier)
                digests[relative] = seals.digest(data)
            elif digest := _place_source(update, relative, data, earlier):
                digests[relative] = digest
        manifest = manifest_of(name, options, files, digests)
        _place(update, MANIFEST, manifest, earlier)
        for relative in sorted(earlier.keys() - {MANIFEST, *files}):
            update.retire(relative, earlier)
        stamps.retire_stale(update)


@dataclass(frozen=True)
class Bundle:
    """An opened bundle: the folder that `shellmap build` wrote, with its hardware and report."""

    folder: Path
    hardware: Hardware
    report: Mapping[str, Any]

    @property
    def design(self) -> Design:
        return self.hardware.design

    @property
    def tops(self) -> Mapping[str, Toplevel]:
        return self.hardware.tops

    def top(self, name: str) -> Toplevel:
        if name not in self.tops:
            raise unknown("module", name, self.tops)
        return self.tops[name]

    def joined(self, names: str) -> list[Toplevel]:
        """Return the modules that have these names, which are joined as in rx+rx_back."""
        return [self.top(name) for name in dict.fromkeys(names.split(stamps.JOIN))]

    def verilog(self, top: Toplevel) -> Path:
        return self.folder / f"{top.module}.v"

    def sources(self, top: Toplevel) -> list[str]:
        """Return the relative paths of a module's Verilog, and of any ROM files that it loads."""
        roms = sorted(self.folder.glob(f"rom/{top.module}_*.mem"))
        loaded = roms if self.hardware.architecture.external_roms else []
        return [path.relative_to(self.folder).as_posix() for path in (self.verilog(top), *loaded)]

    @property
    def c_sources(self) -> list[str]:
        """The relative paths of the C model's source and header, if the build wrote them."""
        written = listing_of(self.folder).files
        return [name for name in c_sources(self.design.name) if name in written]

    def timing(self, top: Toplevel) -> tuple[int, int]:
        """Return a module's latency and its period, both in clocks, as the report gives them."""
        return self.report["latency_cycles"][top.name], self.report["cycles_per_block"][top.name]


def open_bundle(folder: str | os.PathLike[str]) -> Bundle:
    """Open a bundle. All its files then count as inputs of the command."""
    path = Path(folder)
    for relative in listing_of(path).files:
        guard.note_input(path / relative)
    if not (path / MANIFEST).is_file():
        raise ShellmapError(f"{path} holds no bundle (no {MANIFEST}); 'shellmap build' writes one")
    manifest = _read_json(path / MANIFEST)
    if manifest.mapping.get("shellmap_version") != __version__:
        script = shlex.quote(str(path / "rebuild.sh"))
        raise ShellmapError(f"another version of shellmap built {path}; run sh {script} first")
    report = _read_json(path / REPORT)
    with located(path / MANIFEST):
        name = check_name(manifest.text("name"))
        options = Fields(manifest.get("options")).mapping
    text = read_text(path / design_file(name))
    with located(path / design_file(name)):
        design = dataclasses.replace(designfile.loads(text), name=name)
    with located(path / MANIFEST):
        hardware = Hardware.of(design, **{**options, "folder": path})
    bundle = Bundle(path, hardware, report.mapping)
    for top in bundle.tops.values():
        with located(path / REPORT):
            for key in ("latency_cycles", "cycles_per_block"):
                Fields(report.get(key)).integer(top.name, 1)
        if not bundle.verilog(top).is_file():
            raise ShellmapError(f"{bundle.verilog(top)} is missing; run rebuild.sh")
    return bundle
