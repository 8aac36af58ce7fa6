"""Telling whether another machine has the same shellmap as this one."""

import hashlib
import importlib.util
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from shellmap import __version__

_PACKAGES = ("shellmap", "shellmap_hw", "shellmap_sim", "shellmap_cli")


def digest_of(packages: Mapping[str, Path]) -> str:
    """Return a digest of the packages' Python files, whatever their location and line endings."""
    digest = hashlib.sha256()
    for name, folder in packages.items():
        for file in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
            code = (folder / file).read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{name}/{file} {len(code)}\n".encode() + code)
    return digest.hexdigest()[:12]


@cache
def identity() -> str:
    """Return shellmap's version with a digest of its code, since many commits share one version.

    It is cached, so a worker that keeps running through an upgrade still reports its old code.
    """
    specs = filter(None, map(importlib.util.find_spec, _PACKAGES))
    folders = {spec.name: Path(spec.origin).parent for spec in specs if spec.origin}
    return f"{__version__} (code {digest_of(folders)})"
