"""Telling one state of the source code from another."""

import hashlib
from collections.abc import Mapping
from pathlib import Path


def digest_of(packages: Mapping[str, Path]) -> str:
    """Return a digest of the packages' Python files, whatever their location and line endings."""
    digest = hashlib.sha256()
    for name, folder in packages.items():
        for file in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
            code = (folder / file).read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{name}/{file} {len(code)}\n".encode() + code)
    return digest.hexdigest()[:12]
