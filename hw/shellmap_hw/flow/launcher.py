"""The script that starts a WebAssembly tool, in a process of its own.

    python launcher.py small|roomy PACKAGE FUNCTION [ARGUMENT ...]

With "small", the tool reserves little address space. The tools' packages configure wasmtime
themselves and take no options, so the settings go in through a subclass of its `Config`.
"""

import importlib
import sys
import threading
from typing import Any

#: Yosys follows a shift register by recursion, and 3600 bits overflow wasmtime's usual stack.
_STACK_BYTES = 32 << 20


def _configure(small: bool) -> None:
    wasmtime: Any = importlib.import_module("wasmtime")
    bindings: Any = importlib.import_module("wasmtime._ffi")

    class Config(wasmtime.Config):
        def __init__(self) -> None:
            super().__init__()
            self.max_wasm_stack = _STACK_BYTES
            # This unused stack must be the larger one, and `Config` has no property for it.
            bindings.wasmtime_config_async_stack_size_set(self.ptr(), _STACK_BYTES + (1 << 20))
            if small:  # Check the bounds of each access, instead of reserving 4 GiB.
                self.memory_reservation = 0
                self.memory_reservation_for_growth = 64 << 20
                self.memory_guard_size = 64 << 10

    wasmtime.Config = Config
    threading.stack_size(_STACK_BYTES + (4 << 20))  # the tool runs on a thread of its own


def main(room: str, package: str, function: str, *arguments: str) -> Any:
    _configure(room == "small")
    return getattr(importlib.import_module(package), function)(list(arguments))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
