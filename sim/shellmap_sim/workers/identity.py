"""Telling whether another machine has the same shellmap as this one."""

import importlib.util
from functools import cache
from pathlib import Path

from shellmap import __version__
from shellmap.digest import digest_of

_PACKAGES = ("shellmap", "shellmap_hw", "shellmap_sim", "shellmap_cli")


@cache
def identity() -> str:
    """Return shellmap's version with a digest of its code, since many commits share one version.

    It is cached, so a worker that keeps running through an upgrade still reports its old code.
    """
    specs = filter(None, map(importlib.util.find_spec, _PACKAGES))
    folders = {spec.name: Path(spec.origin).parent for spec in specs if spec.origin}
    return f"{__version__} (code {digest_of(folders)})"
