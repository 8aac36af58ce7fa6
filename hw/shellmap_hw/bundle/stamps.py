"""Tying the results that are stored in a bundle to the files that they were made from.

Beside each result lies a *stamp*: the SHA-256 digests of those files, in the format of `sha256sum`.
A result is stale once one of them has changed. Its *stem* is the path that its own files share,
without their suffixes, such as `verify/icarus`.

When a run ends, its stamp gets a comment with the digest of each file that the run wrote, and a
seal. That is how a user's own files beside them are told apart.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from shellmap.io.files import replacing, write_text
from shellmap.model.devices import DEVICES

from . import seals
from .update import Record, Update, digest_of_file, updating

STAMP = ".sha256"
# The folders of results.
VERIFY = "verify"
SYNTH = "synth"
#: It stands between the names of modules that are synthesised together.
JOIN = "+"

_CHECKS = ("verilator", "icarus", "formal")
_SOURCE = re.compile(r"^([0-9a-f]*)  (.+)$", re.MULTILINE)
_WRITTEN = re.compile(r"^# wrote ([0-9a-f]+)  ([\w.+-]+)$", re.MULTILINE)


def digests(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Return the SHA-256 of each named file in `folder`, or "" for one that cannot be read."""
    found = dict.fromkeys(sorted(names), "")
    for name in found:
        with suppress(OSError, ValueError):
            if (folder / name).is_file():
                found[name] = digest_of_file(folder / name)
    return found


def is_current(folder: Path, sources: Mapping[str, str]) -> bool:
    """Return whether `sources` names any files, and all of them still have the given digests."""
    return bool(sources) and digests(folder, sources) == sources


def files_of_check(stem: str, *, junit: bool = True, waves: bool = True) -> list[str]:
    """Return the files that a run of `verify` may write, apart from its stamp."""
    suffixes = [".log", *([".xml"] if junit else []), *([".vcd", ".fst"] if waves else [])]
    return [stem + suffix for suffix in suffixes]


def files_of_synthesis(stem: str, prefix: str) -> list[str]:
    """Return the files that `synth` may write for a module. Its netlist is named as its Verilog."""
    logs = [stem + suffix for suffix in (".yosys.log", ".nextpnr.log", ".floorplan.txt")]
    return [*logs, Path(stem).with_name(f"{prefix}_{Path(stem).name}.v").as_posix()]


@dataclass(frozen=True)
class _Stamp:
    """The digests of the files that a result was made from, and the record of its own files."""

    sources: Mapping[str, str]
    written: Record


def _files_of_unfinished(stem: str, sources: Iterable[str]) -> list[str]:
    """Return the files that a run with these sources may have written, if it was a run of ours."""
    place = Path(stem).parent
    name = Path(stem).name
    if place.as_posix() == VERIFY and name in _CHECKS and "bundle.json" in sources:
        return files_of_check(stem)
    verilog = re.compile(rf"(\w+)_{re.escape(name.partition(JOIN)[0])}\.v")
    prefixes = [found[1] for source in sources if (found := verilog.fullmatch(source))]
    return files_of_synthesis(stem, prefixes[0]) if place.name in DEVICES and prefixes else []


def _read(folder: Path, stem: str) -> _Stamp | None:
    """Return the stamp at `stem`, or None if there is none that shellmap wrote."""
    path = folder / (stem + STAMP)
    if not path.is_file():
        return None
    data = path.read_bytes()
    text = data.decode(errors="replace")
    sources = {name: sha for sha, name in _SOURCE.findall(text)}
    if seals.is_intact(data):
        place = Path(stem).parent.as_posix()
        written = {f"{place}/{name}": sha for sha, name in _WRITTEN.findall(text)}
        return _Stamp(sources, {**written, stem + STAMP: None})
    names = _files_of_unfinished(stem, sources)
    return _Stamp(sources, dict.fromkeys([*names, stem + STAMP])) if names else None


def begin(stem: Path, sources: Mapping[str, str]) -> None:
    """Write the stamp of a new result. Call this inside `recording`."""
    lines = (f"{sha}  {name}\n" for name, sha in sources.items())
    write_text(stem.with_name(stem.name + STAMP), "".join(lines))


def _finish(folder: Path, stem: str, names: Iterable[str]) -> None:
    """Add the files that a run has written to its stamp, if it has begun one."""
    path = folder / (stem + STAMP)
    if not path.is_file():
        return
    written = ((sha, Path(name).name) for name, sha in digests(folder, names).items() if sha)
    comments = "".join(f"# wrote {sha}  {name}\n" for sha, name in written)
    text = f"{path.read_text(encoding='utf-8')}{comments}# {seals.BLANK}\n"
    with replacing(path) as stream:
        stream.write(seals.sealed(text))


@contextmanager
def recording(folder: Path, runs: Mapping[str, Sequence[str]]) -> Iterator[None]:
    """Remove the earlier results that some runs replace, and afterwards record what they wrote.

    `runs` has the files that each stem's run may write. An earlier result goes first, so that it
    cannot pass for the new one if a run is cut short.
    """
    with updating(folder) as update:
        for stem, names in runs.items():
            earlier = _read(folder, stem)
            written = earlier.written if earlier else {}
            for name in (*names, stem + STAMP):
                update.replace(name, None, written)
            for name in written:
                update.retire(name, written)
    try:
        yield
    finally:
        for stem, names in runs.items():
            _finish(folder, stem, names)


def retire_stale(update: Update) -> list[str]:
    """Have `update` remove the results that will be stale after it, and return their stems."""
    folder = update.folder
    stale = []
    paths = [*folder.glob(f"{VERIFY}/*{STAMP}"), *folder.glob(f"{SYNTH}/*/*{STAMP}")]
    for path in sorted(paths):
        stem = path.relative_to(folder).as_posix().removesuffix(STAMP)
        stamp = _read(folder, stem)
        if (
            stamp
            and digests(folder, stamp.sources) | update.digests(stamp.sources) != stamp.sources
        ):
            stale.append(stem)
            for name in stamp.written:
                update.retire(name, stamp.written)
    return stale
