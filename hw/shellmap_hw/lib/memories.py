# amaranth: UnusedElaboratable=no
"""Memories that are written while the core runs."""

from amaranth.hdl import Module, Value
from amaranth.lib.memory import Memory

#: A wider buffer is put in block RAMs, however shallow. In LUTs, it would take 600 or more of them.
_WIDEST_IN_LUTS = 400


def memory_of(width: int, depth: int) -> Memory:
    """Return a memory whose word is never needed on a clock when it is written.

    Yosys then adds no logic for a collision. It chooses between LUTs and block RAMs.
    """
    return Memory(shape=width, depth=depth, init=[], attrs={"no_rw_check": 1})


def buffer_of(width: int, depth: int) -> Memory:
    """Return such a memory, in block RAMs if it is wide. A register must take its word."""
    memory = memory_of(width, depth)
    if width > _WIDEST_IN_LUTS:
        memory.attrs["ram_style"] = "block"
    return memory


def write_to(m: Module, memory: Memory, address: Value, word: Value, enable: Value | int) -> None:
    """Give the memory a port that writes the word at the address, where `enable` is high."""
    port = memory.write_port()
    m.d.comb += [port.addr.eq(address), port.data.eq(word), port.en.eq(enable)]
