"""The parser's bit buffer."""

import operator
from collections.abc import Iterable, Mapping

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap_hw.lib.logic import fit, in_pairs
from shellmap_hw.lib.unit import Unit


def chosen(pairs: Iterable[tuple[Value, Value]]) -> Value:
    """The value whose flag is set, or zeros: a flat AND and OR, for flags that come late."""
    return in_pairs([value & flag.replicate(len(value)) for flag, value in pairs], operator.or_)


class BitBuffer:
    """Takes in a word, and gives up a codeword, on the same clock.

    The next bit is the highest, so that the compares read flip-flops. The fill is a thermometer
    code that shifts with the bits, so that no adder or decoder is in the loop. A word goes in when
    fewer than two codewords may be left, which keeps one whole codeword there as long as words
    come.
    """

    def __init__(self, unit: Unit, window: int, word_bits: int) -> None:
        self.unit, self.size = unit, 2 * window - 1 + word_bits
        self.bits = Signal(self.size, name="buffer")
        self.filled = Signal(self.size, name="filled")  # bit k: more than k bits are there
        self.window = self.bits[-window:]
        self.has_any, self.has_codeword = self.filled[0], self.filled[window - 1]
        self.has_room = ~self.filled[2 * window - 1]

    def update(
        self,
        enable: Value,
        word: Value,
        sizes: Mapping[int, Value],
        offered: Value,
        takes: Mapping[int, Value],
        restarts: Value,
    ) -> None:
        """
        Args:
            word: Aligned at the top.
            sizes: For each number of bits, whether the word has so many.
            offered: The word goes in if there is room.
            takes: For each number of bits, whether so many leave; exactly one is set.
            restarts: This clock empties the buffer, and the word goes in at once.
        """
        unit, size, places = self.unit, self.size, self.size - len(word) + 1
        ends = unit.wire(
            "ends",
            Cat(Const(1, 1), self.filled)[:places]
            & ~self.filled[:places]
            & offered.replicate(places),
        )
        top = Cat(Const(0, size - len(word)), word)
        bottom = chosen((is_so, Const((1 << n) - 1, size)) for n, is_so in sizes.items())
        bits = unit.wire(
            "merged", self.bits | chosen((ends[k], fit(top[k:], size)) for k in range(places))
        )
        grown = chosen((is_so, Cat(Const(-1, n), self.filled)[:size]) for n, is_so in sizes.items())
        filled = unit.wire("merged_fill", Mux(offered & self.has_room, grown, self.filled))
        next_bits = chosen(
            [*((flag, Cat(Const(0, n), bits)[:size]) for n, flag in takes.items()), (restarts, top)]
        )
        next_fill = chosen(
            [*((flag, fit(filled[n:], size)) for n, flag in takes.items()), (restarts, bottom)]
        )
        unit.m.d.sync += [
            self.bits.eq(Mux(enable, next_bits, self.bits)),
            self.filled.eq(Mux(enable, next_fill, self.filled)),
        ]
