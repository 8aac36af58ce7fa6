"""Tying the results that are stored in a bundle to the files that they were made from.

Beside each result lies a *stamp*: the SHA-256 digests of those files, in the format of `sha256sum`.
A result is stale once one of them has changed. Its *stem* is the path that its own files share,
without their suffixes, such as `verify/icarus`.
"""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from shellmap.io.files import write_text

STAMP = ".sha256"
VERIFY, SYNTH = "verify", "synth"  # the folders of results

_CHECKS = ("verilator", "icarus", "formal")
_SUFFIXES = (".xml", ".log", ".vcd", ".fst", ".yosys.log", ".nextpnr.log", ".floorplan.txt", STAMP)


def digests(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Return the SHA-256 of each named file in `folder`, or "" for one that cannot be read."""
    found = dict.fromkeys(sorted(names), "")
    for name in found:
        with suppress(OSError, ValueError):
            if (folder / name).is_file():
                found[name] = hashlib.sha256((folder / name).read_bytes()).hexdigest()
    return found


def is_current(folder: Path, sources: Mapping[str, str]) -> bool:
    """Return whether `sources` names any files, and all of them still have the given digests."""
    return bool(sources) and digests(folder, sources) == sources


def _beside(stem: Path, suffix: str) -> Path:
    return stem.with_name(stem.name + suffix)


def _remove(stem: Path, sources: Iterable[str]) -> None:
    """Remove a result's files, including any netlist, which is named after its Verilog source."""
    paths = [_beside(stem, suffix) for suffix in _SUFFIXES]
    if stem.parent.name != VERIFY:
        paths += [stem.with_name(Path(name).name) for name in sources if name.endswith(".v")]
    for path in paths:
        if path.is_file():
            path.unlink()


def begin(stem: Path, sources: Mapping[str, str]) -> None:
    """Remove the earlier result at `stem`, and write the stamp of a new one.

    Removing it first means that it cannot pass for the new one if this run is cut short.
    """
    _remove(stem, sources)
    write_text(_beside(stem, STAMP), "".join(f"{sha}  {name}\n" for name, sha in sources.items()))


def remove_stale(folder: Path) -> list[str]:
    """Remove the results whose sources have changed, and return their stems within the bundle."""
    removed = []
    for stamp in sorted([*folder.glob(f"{VERIFY}/*{STAMP}"), *folder.glob(f"{SYNTH}/*/*{STAMP}")]):
        lines = (line.partition("  ") for line in stamp.read_text(errors="replace").splitlines())
        sources = {name: sha for sha, _, name in lines}
        if not is_current(folder, sources):
            _remove(stem := stamp.with_suffix(""), sources)
            removed.append(stem.relative_to(folder).as_posix())
    return removed


def remove_unstamped(folder: Path, built: Iterable[str]) -> None:
    """Remove results left by a release that wrote no stamps. `built` names its bundle's files."""
    names = list(built)
    logs = folder.glob(f"{SYNTH}/*/*.yosys.log")
    stems = [log.with_name(log.name.removesuffix(".yosys.log")) for log in logs]
    for stem in (*stems, *(folder / VERIFY / check for check in _CHECKS)):
        if not _beside(stem, STAMP).exists():
            _remove(stem, [name for name in names if name.endswith(f"_{stem.name}.v")])
