"""Cutting a stream of equal words into pieces of other sizes, with a shifter no wider than a word.

A piece is at most a word, and lies in the low bits of one. Its `unused` high bits mean nothing.
"""

from collections.abc import Collection

from amaranth.hdl import Cat, Mux, Value

from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import picked


class BitPointer:
    """Tracks where the current piece lies in a stream of words whose width is a power of two.

    Attributes:
        bits_left: How many bits of the latest word are in no earlier piece.
        needs_word: Whether the piece reaches into a new word.
        bits_after: How many bits of its last word follow the piece.
    """

    def __init__(self, core: Core, width: int, unused: Value) -> None:
        self._core = core
        self._width = width
        self.bits_left = register(
            "bits_left",
            "How many bits of the latest word are in no earlier piece.",
            width_of(width),
        )
        # The sum carries exactly if the bits that are left are enough for the piece.
        total = fit(self.bits_left + unused, len(self.bits_left) + 1)
        total = core.wire("next_bits_left", total)
        self.needs_word = core.wire("needs_word", ~total[-1])
        self.bits_after = total[:-1]

    def advance(self, moves: Value, restarts: Value) -> None:
        """Go on to the next piece if `moves` is high. With `restarts`, it begins a new word."""
        m = self._core.m
        with m.If(moves):
            m.d.sync += self.bits_left.eq(Mux(restarts, 0, self.bits_after))

    def cut(self, moves: Value, word: Value, places: Collection[int] = ()) -> Timed:
        """Take `word` if the piece needs it, and return the piece.

        `places` may list every value of `bits_after` that a piece with any bits can have.
        """
        m = self._core.m
        window = register(
            "two_words", "The latest two words, with the later lowest.", 2 * self._width
        )
        with m.If(moves & self.needs_word):
            m.d.sync += window.eq(Cat(word, window))
        amount = Timed("bits_after", self.bits_after, 0, 3)
        words = Timed("two_words", window, 1)
        return picked(self._core.pipe, "piece", words, amount, 1, self._width, places)
