"""The script that starts a WebAssembly tool, in a process of its own.

    python launcher.py small|roomy PACKAGE FUNCTION [ARGUMENT ...]

With "small", the tool reserves little address space. The tools' packages configure wasmtime
themselves and take no options, so that setting goes in through a subclass of its `Config`.
"""

import importlib
import sys
from typing import Any


def _reserve_little() -> None:
    wasmtime: Any = importlib.import_module("wasmtime")

    class Config(wasmtime.Config):
        def __init__(self) -> None:
            super().__init__()
            # Check the bounds of each access, instead of reserving 4 GiB of address space.
            self.memory_reservation = 0
            self.memory_reservation_for_growth = 64 << 20
            self.memory_guard_size = 64 << 10

    wasmtime.Config = Config


def main(room: str, package: str, function: str, *arguments: str) -> Any:
    if room == "small":
        _reserve_little()
    return getattr(importlib.import_module(package), function)(list(arguments))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
