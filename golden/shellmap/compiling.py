"""Compiling kernels with numba, and caching them so that several processes can share the cache.

As it comes, numba's cache can hand back the wrong machine code without a word. `_name_at_random`
and `_Store` say how, and each replaces a private part of numba. If a numba lacks those parts, the
kernels are compiled anew in each process.
"""

import hashlib
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import bytecode, serialize

from .caches import spare_cache
from .digest import digest_of


def _name_at_random() -> bool:
    """Make the names in compiled code differ from process to process. Return whether that worked.

    numba tells some functions apart, such as `min` and `max` of an array, only by a serial number
    that starts at 1 in every process. When cached kernels from two processes are linked together,
    equal numbers make one of those functions run in place of the other.
    """
    identity: Any = getattr(bytecode, "FunctionIdentity", None)
    if not hasattr(identity, "_unique_ids"):
        return False
    identity._unique_ids = iter(partial(secrets.randbits, 63), None)
    return True


@dataclass(frozen=True)
class _Store:
    """The cache of one kernel, which has a file for each set of argument types.

    numba's own store has an index beside its files, and two writers can leave the index pointing at
    the wrong file. Here each file says what it holds, and is replaced in one step.

    Attributes:
        stem: The path that each file's name starts with.
        stamp: The first line of every file that is up to date.
    """

    stem: Path
    stamp: bytes

    def _path(self, key: Any) -> Path:
        return Path(f"{self.stem}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.kernel")

    def load(self, key: Any) -> Any:
        """Return what was saved under `key`, or None if that is missing, stale or cut short."""
        with (
            suppress(OSError, EOFError, pickle.UnpicklingError),
            self._path(key).open("rb") as file,
        ):
            if file.readline() == self.stamp:
                saved_key, code = pickle.load(file)
                return code if saved_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        """Save compiled code if there is room for it. If not, the next run compiles it again."""
        draft = Path(f"{self.stem}-{secrets.token_hex(8)}.draft")
        with suppress(OSError):
            try:
                draft.write_bytes(self.stamp + serialize.dumps((key, code)))
                draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)


@cache
def _stamp(package: str) -> bytes:
    """Return a line that changes with numba's version, and with any Python file of the package.

    numba watches only a kernel's own file, but a kernel holds code and constants from others too.
    """
    folder = Path(str(sys.modules[package].__file__)).parent
    return f"numba {numba.__version__}, code {digest_of({package: folder})}\n".encode()


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return numba's `njit` decorator with these options, caching wherever it can write."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            kernel = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # numba can write neither beside the source nor in the user's cache
            numba.config.CACHE_DIR = str(spare_cache("numba"))
            kernel = numba.njit(cache=True, **options)(function)
        if not (_name_at_random() and hasattr(getattr(kernel, "_cache", None), "_cache_file")):
            return numba.njit(**options)(function)
        modules = function.__module__.split(".")
        name = f"{modules[-1]}.{function.__name__}.{sys.implementation.cache_tag}"
        kernel._cache._cache_file = _Store(Path(kernel.stats.cache_path, name), _stamp(modules[0]))
        return kernel

    return decorate
