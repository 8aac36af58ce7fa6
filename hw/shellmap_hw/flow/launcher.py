"""The script that starts a WebAssembly tool, in a process of its own.

    python launcher.py SETTINGS PACKAGE FUNCTION [ARGUMENT ...]

SETTINGS is JSON. The tools' packages configure wasmtime themselves and take no options, so our
settings go in through a subclass of its `Config`. An empty FUNCTION runs the package as a program.
"""

import importlib
import json
import runpy
import sys
from typing import Any


def _configure_wasmtime(small: bool, spare_cache_settings: str) -> None:
    wasmtime: Any = importlib.import_module("wasmtime")
    original = wasmtime.Config

    class Config(original):  # type: ignore[misc, valid-type]
        def __init__(self) -> None:
            super().__init__()
            if small:
                # Check the bounds of each access, instead of reserving 4 GiB of address space.
                self.memory_reservation = 0
                self.memory_reservation_for_growth = 64 << 20
                self.memory_guard_size = 64 << 10

        def _use_cache(self, setting: bool | str) -> None:
            original.cache.fset(self, spare_cache_settings or setting)

        cache = property(fset=_use_cache)

    wasmtime.Config = Config


def main(settings: str, package: str, function: str, *arguments: str) -> Any:
    _configure_wasmtime(**json.loads(settings))
    if function:
        return getattr(importlib.import_module(package), function)(list(arguments))
    sys.argv[1:] = arguments
    runpy.run_module(package, run_name="__main__")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
