# amaranth: UnusedElaboratable=no
"""A RAM inside a pipeline, with one port that writes and one that reads."""

from typing import NamedTuple

from amaranth.hdl import Const

from shellmap.model.bits import width_of

from .memories import buffer_of, write_to
from .pipeline import Pipeline, Timed
from .registers import register

_LEAST_RAM_CLOCKS = 4
_MOST_REGISTER_BITS = 2048


class Write(NamedTuple):
    """What a RAM's writing port gets. `enable` is high where there is a word to write."""

    word: Timed
    address: Timed
    enable: Timed


class Ram:
    """Its user sees to it that no word matters while it is written and read on one clock."""

    def __init__(self, pipe: Pipeline, name: str, width: int, depth: int) -> None:
        self._pipe = pipe
        self._name = name
        self._memory = buffer_of(width, depth)
        pipe.unit.m.submodules[name] = self._memory

    def write(self, given: Write) -> int:
        """Add the writing port, and return its stage."""
        pipe = self._pipe
        (word, address, enable), stage, _ = pipe.align(pipe.budget, *given)
        write_to(pipe.unit.m, self._memory, address, word, enable & pipe.enable)
        return stage

    def read(self, address: Timed, pipe: Pipeline | None = None) -> Timed:
        """Add the reading port, and return the word at the address, from a register.

        It belongs to the writing port's pipeline, unless another is given.
        """
        pipe = pipe or self._pipe
        (at,), stage, _ = pipe.align(pipe.budget, address)
        port = self._memory.read_port()
        pipe.unit.m.d.comb += port.addr.eq(at)
        pipe.unit.m.d.comb += port.en.eq(pipe.enable)
        return pipe.register(Timed(self._name, port.data, stage + 1))


def delayed(pipe: Pipeline, word: Timed, stage: int) -> Timed:
    """Return `word` at a later stage, through a RAM if registers would hold many bits."""
    word = pipe.at(word, pipe.reach(pipe.budget, word)[0])
    clocks = stage - word.stage
    if clocks < _LEAST_RAM_CLOCKS or clocks * len(word) <= _MOST_REGISTER_BITS:
        return word
    unit = pipe.unit
    name = word.name
    bits = width_of(clocks)
    ram = Ram(pipe, f"delayed_{name}", len(word), 1 << bits)
    tail = register(f"{name}_tail", "The address that is written.", bits, init=clocks - 2)
    head = register(f"{name}_head", "The address that is read.", bits)
    unit.m.d.sync += [each.eq(each + pipe.enable) for each in (tail, head)]
    ram.write(Write(Timed(name, word.value), Timed("tail", tail), Timed("always", Const(1, 1))))
    return Timed(name, ram.read(Timed("head", head)).value, stage)
