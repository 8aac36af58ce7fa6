"""How the words of a codeword pass a shaper that may take several blocks at once.

A *row* is the words that cross in one beat, each in a *slot* of its own. A remainder's word takes
the slot after the last block's. Any slots after that hold nothing that matters.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from shellmap.link.architecture import Architecture
from shellmap.link.framing import Words
from shellmap.model.design import Design


class Run(NamedTuple):
    """Neighbouring rows whose words have the same sizes.

    Attributes:
        first: The number of the first of them.
        sizes: The bits in each slot's word, by [mode][slot].
    """

    first: int
    sizes: list[list[int]]

    @property
    def bits(self) -> list[int]:
        """The bits in a row, in each mode."""
        return [sum(row) for row in self.sizes]

    def pieces(self, width: int) -> int:
        """Return how many pieces of `width` bits a row takes, which is one even if it is empty."""
        return max(-(-max(self.bits) // width), 1)


@dataclass(frozen=True)
class Rows:
    """The rows of one codeword. `architecture` has the shaper's width."""

    words: Words
    design: Design
    architecture: Architecture

    @property
    def slots(self) -> int:
        return self.architecture.blocks_per_beat(self.design)

    @property
    def count(self) -> int:
        return -(-self.words.count // self.slots)

    @property
    def with_blocks(self) -> int:
        """How many of them go through the shaper."""
        return -(-self.words.blocks // self.slots)

    @property
    def remainder_slot(self) -> int:
        return self.words.blocks % self.slots

    @property
    def symbols(self) -> int:
        return self.words.blocks * self.words.symbols + self.words.remainder

    @property
    def beats(self) -> int:
        """The codeword's beats of symbols, of which the last may have lanes to spare."""
        return -(-self.symbols // self.architecture.symbols_per_clock)

    @property
    def block_beats(self) -> int:
        """How many of those have a part of a block."""
        return self.with_blocks * self.architecture.beats_per_block(self.design)

    @property
    def remainder_beats(self) -> int:
        """How many have a part of the remainder. It may share its one beat with blocks."""
        return -(-self.words.remainder // self.architecture.symbols_per_clock)

    def symbols_in(self, row: int) -> int:
        most = self.slots * self.words.symbols
        return min(most, self.symbols - row * most)

    def _sizes(self, row: int) -> list[list[int]]:
        numbers = range(row * self.slots, (row + 1) * self.slots)
        modes = self.words.in_modes(self.design)
        return [[words.size(k) if k < words.count else 0 for k in numbers] for words in modes]

    @cached_property
    def runs(self) -> list[Run]:
        """There are at most four: rows with all their signs, with some, with none, and the last."""
        groups = itertools.groupby(range(self.count), self._sizes)
        return [Run(next(rows), sizes) for sizes, rows in groups]

    def cuts(self, width: int) -> set[tuple[int, int]]:
        """Return each size that a piece can have, with the bits that follow it in its last beat."""
        found = set()
        for mode in range(len(self.design.modes)):
            place = 0
            for run in map(self.run_of, range(self.count)):
                whole, rest = divmod(run.bits[mode], width)
                place += rest
                found |= {(size, -place % width) for size in (rest, width if whole else 0) if size}
        return found

    def run_of(self, row: int) -> Run:
        return next(run for run in reversed(self.runs) if run.first <= row)
