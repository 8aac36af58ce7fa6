# amaranth: UnusedElaboratable=no
"""The memory of the edges' messages, which is a core's largest."""

from functools import reduce
from operator import or_

from amaranth.hdl import Mux, Value

from shellmap.model.bits import width_of
from shellmap.model.devices import ECP5
from shellmap_hw.lib.memories import memory_of, write_to
from shellmap_hw.lib.pipeline import Pipeline, Timed

_MOST_BANKS = 8


def _bank_rows(width: int, depth: int) -> int:
    """Return the greatest depth of bank among those that take the fewest block RAMs."""
    shapes = [x for x in ECP5.blocks[::-1] if depth <= _MOST_BANKS * x.depth]
    best = min(shapes, key=lambda x: -(-depth // x.depth) * -(-width // x.width))
    return min(best.depth, 1 << width_of(depth))


class Messages:
    """Logic inside a pipeline's unit, with a word for each edge.

    It is in banks, each with a register after it. All but one of those registers are cleared, so
    that an OR joins them, which takes less than half the logic of a multiplexer.

    Attributes:
        read_clocks: The clocks from an address to its word.
    """

    def __init__(self, pipe: Pipeline, width: int, depth: int) -> None:
        self._pipe = pipe
        rows = _bank_rows(width, depth)
        self._row_bits = width_of(rows)
        self._banks = []
        for start in range(0, depth, rows):
            size = rows if depth > rows else depth
            bank = memory_of(width, size)
            pipe.unit.m.submodules[f"messages{start // rows}"] = bank
            self._banks.append(bank)
        self.read_clocks = 2 if len(self._banks) == 1 else 3

    def _is_in(self, name: str, bank: int, address: Timed, flag: Timed) -> Value:
        """Return, a clock after the address, whether the flag was high and it was in this bank."""
        pipe = self._pipe
        is_in = (address.value[self._row_bits :] == bank) & flag.value
        name = f"{name}_bank{bank}"
        return pipe.register(Timed(name, pipe.unit.wire(name, is_in), address.stage)).value

    def read(self, address: Timed, is_wanted: Timed) -> Timed:
        """Return the word at the address, or zeros if it is not wanted."""
        pipe = self._pipe
        unit = pipe.unit
        words = []
        for number, bank in enumerate(self._banks):
            port = bank.read_port()
            unit.m.d.comb += port.addr.eq(address.value[: self._row_bits])
            word = Mux(self._is_in("reads", number, address, is_wanted), port.data, 0)
            words.append(pipe.register(Timed(f"bank{number}", word, address.stage + 1)))
        joined = unit.wire("old_messages", reduce(or_, (word.value for word in words)))
        return pipe.at(
            Timed("old_messages", joined, words[0].stage), address.stage + self.read_clocks
        )

    def write(self, address: Timed, is_due: Timed, word: Value) -> None:
        """Write a word that comes a clock after its address."""
        pipe = self._pipe
        row = pipe.register(address).value[: self._row_bits]
        for number, bank in enumerate(self._banks):
            write_to(pipe.unit.m, bank, row, word, self._is_in("writes", number, address, is_due))
