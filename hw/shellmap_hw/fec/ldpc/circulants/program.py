"""The table that the adder follows, and the width of its words.

The adder reads from several *sources*: each plane of the message, and then the sums that it has
stored. A source is a row of bits in words of one width. A rotated block is two runs of a source's
bits, or more if it has fillers or lies in two planes. The table has an instruction for each run.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from shellmap.fec.ldpc.code import LdpcCode
from shellmap.fec.ldpc.dvbs2 import DvbCode
from shellmap.link.pas import PasLayout
from shellmap.model.bits import Ints, width_of
from shellmap.model.design import Rom
from shellmap.model.errors import ShellmapError

from .sums import Sums, Term, parity_sums, row_sums

#: A sum is in its memory at most so many clocks after the adder reads its last word.
ADDER_CLOCKS = 14
#: The adder's first step comes at most so many clocks after a codeword's last beat.
FETCH_CLOCKS = 5
#: Wider words make a shifter that is too large and too slow.
MOST_WORD_BITS = 128
_MOST_TERMS = 4096

#: A bit's *place* is its source times this, plus its number there. A bit that is 0 has place -1.
_SOURCE_STEP = 1 << 24
_ZERO = -1


class Instruction(NamedTuple):
    """Adds one run of bits to the sum. It takes a clock to read its first word, and `words` more.

    Attributes:
        source: The number of its source. The one after the stored sums gives zeros.
        address, shift: The word, and the bit in it, that meets bit 0 of the sum's current word.
        low: The run begins at this bit of that word.
        words: The words of the sum that it reaches.
        is_open: It ends inside its last word, which the next run completes.
        stores: It is in a sum's last term, so each word that it completes is stored.
    """

    source: int
    address: int = 0
    shift: int = 0
    low: int = 0
    words: int = 1
    is_open: bool = True
    stores: bool = False


@dataclass(frozen=True)
class Program:
    """All that the encoder needs to know, for beats of `lanes` and words of `word_beats` beats.

    Each sum is stored in `sum_words` words, one after another. Unless the code `accumulates`, the
    last of them are the parity bits once more, in the order and the places of their signs.
    """

    layout: PasLayout
    sums: Sums
    lanes: int
    word_beats: int

    @property
    def code(self) -> LdpcCode:
        assert isinstance(self.layout.code, LdpcCode)
        return self.layout.code

    @property
    def size(self) -> int:
        assert self.code.blocks
        return self.code.blocks.size

    @property
    def accumulates(self) -> bool:
        return isinstance(self.code, DvbCode)

    @property
    def planes(self) -> int:
        return self.layout.levels.bits

    @property
    def word_bits(self) -> int:
        return self.lanes * self.word_beats

    @property
    def beats(self) -> int:
        return self.layout.plane_bits // self.lanes

    @property
    def plane_words(self) -> int:
        return -(-self.beats // self.word_beats)

    @property
    def sum_words(self) -> int:
        return -(-self.size // self.word_bits)

    @property
    def first_parity_word(self) -> int:
        """The first word of the plane of signs that has a parity bit."""
        return self.layout.data_signs // self.word_bits

    @property
    def signs_address(self) -> int:
        """Where that word is stored, unless the code accumulates."""
        return len(self.sums.terms) * self.sum_words

    @cached_property
    def stored_words(self) -> int:
        return self.signs_address + len(self._sign_places()) * self.sum_words

    def _stored_places(self, number: int) -> Ints:
        first = self.planes * _SOURCE_STEP + number * self.sum_words * self.word_bits
        return first + np.arange(self.size)

    @cached_property
    def _column_places(self) -> Ints:
        """The place of each of the matrix's columns, by [block, bit]."""
        layout = self.layout
        punctured = layout.label_bits + layout.data_signs + np.arange(self.code.punctured_bits)
        on_line = np.r_[punctured, : self.code.message_bits - len(punctured)]
        planes, bits = np.divmod(on_line, layout.plane_bits)
        places = np.full(self.code.length, _ZERO)
        places[self.code.message_columns] = planes * _SOURCE_STEP + bits
        blocks = places.reshape(-1, self.size)
        for column, number in self.sums.parity.items():
            blocks[column] = self._stored_places(number)
        return blocks

    def _term_places(self, term: Term) -> Ints:
        block = self._stored_places(term.block) if term.is_sum else self._column_places[term.block]
        return np.roll(block, -term.shift)

    def _sign_places(self) -> Ints:
        """Return the places of the signs from `first_parity_word` on, in rows as long as a sum."""
        layout = self.layout
        length = self.sum_words * self.word_bits
        if self.accumulates:
            return np.empty((0, length), np.int64)
        sent = np.resize(self.code.sent_columns, self.planes * layout.plane_bits)
        parity = self._column_places.ravel()[sent[layout.label_bits + layout.data_signs :]]
        before = layout.data_signs % self.word_bits
        after = -(before + len(parity)) % length
        return np.pad(parity, (before, after), constant_values=_ZERO).reshape(-1, length)

    def _runs(self, places: Ints, stores: bool) -> Iterator[Instruction]:
        """Yield the instructions that add the bits of these places to a sum."""
        width = self.word_bits
        follows = np.where(places[:-1] == _ZERO, _ZERO, places[:-1] + 1)
        starts = [0, *(np.flatnonzero(places[1:] != follows) + 1).tolist()]
        for start, end in zip(starts, [*starts[1:], len(places)], strict=True):
            low = start % width
            source, bit = divmod(int(places[start]), _SOURCE_STEP)
            if places[start] == _ZERO:
                source, bit = self.planes + 1, low
            words = (end - 1) // width - start // width + 1
            is_open = end < len(places) and end % width > 0
            yield Instruction(source, *divmod(bit - low, width), low, words, is_open, stores)

    @cached_property
    def instructions(self) -> list[Instruction]:
        """The table. Where a term needs a sum that is not stored yet, idle ones come before it."""
        nothing = [np.full(self.size, _ZERO)]
        sums = [list(map(self._term_places, terms)) or nothing for terms in self.sums.terms]
        table: list[Instruction] = []
        ready_at: list[int] = []
        clock = 0
        for terms in [*sums, *self._sign_places()[:, None]]:
            for number, places in enumerate(terms, 1):
                latest_bit = places.max() - self.planes * _SOURCE_STEP
                latest_sum = latest_bit // (self.sum_words * self.word_bits)
                wait = ready_at[latest_sum] - clock if latest_sum >= 0 else 0
                idle = [Instruction(self.planes + 1)] * -(-wait // 2)
                for instruction in [*idle, *self._runs(places, stores=number == len(terms))]:
                    table.append(instruction)
                    clock += instruction.words + 1
            ready_at.append(clock + ADDER_CLOCKS)
        return table

    @property
    def field_widths(self) -> tuple[int, ...]:
        """The bits in each of an instruction's fields."""
        address = width_of(max(self.plane_words, 0 if self.accumulates else self.stored_words))
        bit = width_of(self.word_bits)
        words = self.sum_words.bit_length()
        return width_of(self.planes + 2), max(address, 1), bit, bit, words, 1, 1

    def rom(self) -> Rom:
        widths = self.field_widths
        packed = []
        for instruction in self.instructions:
            word = 0
            for value, width in zip(instruction, widths, strict=True):
                word = word << width | value % (1 << width)
            packed.append(word)
        fields = ", ".join(f"{x} ({n})" for x, n in zip(Instruction._fields, widths, strict=True))
        layout = f"each adds a run of bits to a sum, and has from the top {fields}"
        return Rom("parity_program", sum(widths), tuple(packed), layout)

    @cached_property
    def clocks(self) -> int:
        """The most clocks from a codeword's last beat until all its sums are stored.

        The output takes the memories from the adder once in each word's beats. At most two
        codewords go out meanwhile, and each may take them once more.
        """
        steps = sum(instruction.words + 1 for instruction in self.instructions)
        shared = math.ceil((steps + 2) * self.word_beats / (self.word_beats - 1))
        return FETCH_CLOCKS + shared + ADDER_CLOCKS

    @property
    def period(self) -> int:
        return max(self.beats, self.clocks + 2)

    @property
    def encoders(self) -> int:
        """How many encoders must take the codewords in turn, to keep up with the line."""
        return -(-self.period // self.beats)

    @property
    def delay(self) -> int:
        """The clocks for which the output waits. Data signs can go before the parity is done."""
        return max(self.clocks - self.first_parity_word * self.word_beats, 0)

    @property
    def memory_bits(self) -> int:
        """The bits in its memories, if each is rounded up to whole block RAMs of 1024 × 18."""

        def rounded(width: int, depth: int) -> int:
            return -(-width // 18) * 18 * -(-depth // 1024) * 1024

        copies = self.lanes if self.accumulates else 1
        message = rounded(self.planes * self.word_bits, 2 * self.plane_words)
        return message + copies * rounded(self.word_bits, 2 * self.stored_words)


def program_for(layout: PasLayout, lanes: int) -> Program:
    """Return a program with narrow words that needs no more encoders than the widest words do."""
    code = layout.code
    if not isinstance(code, LdpcCode) or not code.blocks:
        raise ShellmapError("its matrix is not given in circulant blocks, as a .qc file's is")
    sums = row_sums(code) if isinstance(code, DvbCode) else parity_sums(code)
    if (terms := sum(map(len, sums.terms))) > _MOST_TERMS:
        raise ShellmapError(f"it adds up {terms} blocks, and the limit is {_MOST_TERMS}")
    most = max(min(MOST_WORD_BITS, 2 * code.blocks.size) // lanes, 2)
    # A word has 2 or 3 times a power of two of beats.
    choices = [n for n in range(2, most + 1) if n // (n & -n) in (1, 3)]
    *narrower, widest = (Program(layout, sums, lanes, word_beats) for word_beats in choices)
    hopeful = (x for x in narrower if terms * (x.sum_words + 1) < x.beats * widest.encoders)
    keeping_up = (x for x in [*hopeful, widest] if x.encoders <= widest.encoders)
    # Wider words take more logic, but the second choice may fill its block RAMs better.
    return min(islice(keeping_up, 2), key=lambda x: x.memory_bits)
