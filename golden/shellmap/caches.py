"""Where compiled code is kept between runs when its usual folder cannot be written."""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


def is_writable(folder: Path) -> bool:
    """Return whether a file can be written in `folder`, which is made if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"?")
    except OSError:
        return False
    return True


@cache
def _private_folder(parent: str) -> Path:
    """Return a folder that only this user can write to, since the caches hold machine code."""
    if hasattr(os, "getuid"):
        folder = Path(parent, f"shellmap-cache-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
            mode = found.st_mode & ~stat.S_ISGID
            if found.st_uid == os.getuid() and mode == stat.S_IFDIR | 0o700:
                return folder
    folder = Path(tempfile.mkdtemp(prefix="shellmap-cache-", dir=parent))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def spare_cache(tool: str) -> Path:
    """Return a folder for `tool`'s cache, inside the system's temporary folder."""
    folder = _private_folder(tempfile.gettempdir()) / tool
    folder.mkdir(exist_ok=True)
    return folder
