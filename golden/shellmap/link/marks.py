"""The marks by which a receiver finds its own way on the line.

The line is a row of *superframes*. Each is a header and then a fixed number of codewords. A header
is the mark, and then a field for each bit of a family's mode, lowest first. Every coordinate of a
header is plus or minus the RMS of the data, and a mode's bit of 1 inverts all its field.

Saved links rely on every constant here.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from shellmap.model.bits import Bits, Flags, Ints, to_bits
from shellmap.model.errors import ShellmapError

#: By default, the headers take at most one coordinate in so many.
_COORDINATES_PER_HEADER = 100
_MOST_MODE_BITS = 5
_FIELDS_PER_MARK = 4


class _Pattern(NamedTuple):
    """The signs of a mark and of the fields after it, first highest, where 1 is negative.

    They were searched for, so that no shift by any number of coordinates, under any quarter turn,
    comes within `errors_to_keep` of the mark.

    Attributes:
        errors_to_find: The most wrong signs in a mark that a search accepts. Random data passes
            for one about once in 10^9 places.
        errors_to_keep: The same at the place where a mark is due.
    """

    mark: int
    fields: int
    errors_to_find: int
    errors_to_keep: int


#: The patterns by the coordinates in their marks.
_PATTERNS = {
    64: _Pattern(0xAF76C3F07FA80129, 0x85E98766279591BA4F29, 8, 14),
    128: _Pattern(
        0xF83F57441FC87D7BAA2D351AB8024054, 0xB1A86B555CBA1E2CD2D556D0C835535B378545CD, 29, 36
    ),
}


def turned(coordinates: Any, turns: int) -> Any:
    """Return pairs of I and Q turned anticlockwise by so many quarter turns."""
    pairs = coordinates.reshape(-1, 2)
    if turns % 2:
        pairs = pairs[:, ::-1] * np.array([-1, 1], pairs.dtype)
    return (-pairs if turns % 4 >= 2 else pairs).reshape(coordinates.shape)


@dataclass(frozen=True)
class Marks:
    """The layout of a superframe.

    Attributes:
        codeword: The coordinates in a codeword.
        spacing: The codewords in a superframe.
        length: The coordinates in the mark.
    """

    codeword: int
    spacing: int
    length: int
    mode_bits: int

    @classmethod
    def of(
        cls, codeword: int, least_bits: int, mode_bits: int, spacing: int = 0, step: int = 0
    ) -> Self:
        """Return the marks for codewords that carry `least_bits` in their narrowest mode.

        Below one bit to a coordinate, a link works in so much noise that it needs the long mark.
        A `spacing` of 0 asks for the default. It is a multiple of `step`, which by default is the
        fewest codewords that are whole symbols.
        """
        length = min(_PATTERNS) if least_bits >= codeword else max(_PATTERNS)
        step = step or 1 + codeword % 2
        if spacing % step:
            raise ShellmapError(
                f"a codeword has {codeword} coordinates, and a mark must follow whole symbols, so "
                f"mark_spacing must be a multiple of {step}; use {spacing + -spacing % step}"
            )
        if not spacing:
            header = cls(codeword, 1, length, mode_bits).header
            spacing = -(-header * (_COORDINATES_PER_HEADER - 1) // codeword)
            spacing += -spacing % step
        return cls(codeword, spacing, length, mode_bits)

    @property
    def field(self) -> int:
        """The coordinates that carry one bit of the mode."""
        return self.length // _FIELDS_PER_MARK

    @property
    def header(self) -> int:
        return self.length + self.mode_bits * self.field

    @property
    def data(self) -> int:
        """The coordinates from the end of one header to the start of the next."""
        return self.spacing * self.codeword

    @property
    def period(self) -> int:
        return self.header + self.data

    @property
    def errors_to_find(self) -> int:
        return _PATTERNS[self.length].errors_to_find

    @property
    def errors_to_keep(self) -> int:
        return _PATTERNS[self.length].errors_to_keep

    @cached_property
    def fields(self) -> Ints:
        """For each coordinate of a header, which bit of the mode it carries, or -1 in the mark."""
        return np.repeat(range(-1, self.mode_bits), [self.length] + [self.field] * self.mode_bits)

    def signs(self, mode: int = 0, turns: int = 0) -> Bits:
        """Return a header's signs, as they arrive after so many quarter turns. 1 is negative."""
        pattern = _PATTERNS[self.length]
        mark = to_bits([pattern.mark], self.length)[0]
        fields = to_bits([pattern.fields], _MOST_MODE_BITS * self.field)[0]
        inverted = mode << 1 >> self.fields + 1 & 1
        sent = np.append(mark, fields)[: self.header] ^ inverted
        return np.asarray(turned(1 - 2 * sent, turns) < 0, np.uint8)

    def mode_in(self, is_negative: Flags, turns: int = 0) -> int:
        """Return the mode that a header's signs carry, by a vote over each field."""
        is_inverted = is_negative ^ self.signs(turns=turns)
        votes = is_inverted[self.length :].reshape(self.mode_bits, self.field).sum(axis=1)
        return sum(int(count > self.field // 2) << bit for bit, count in enumerate(votes))

    def sizes(self, rms: float) -> Ints:
        """Return the size of each DAC word of a header. They round the RMS up and down in turn.

        Their mean is then right however narrow the DAC is, and the receiver's gain rests on it.
        """
        return np.diff(np.floor(np.arange(self.header + 1) * rms + 0.5)).astype(np.int64)

    def words(self, mode: int, rms: float) -> Ints:
        """Return a header's DAC words, for data that has this RMS in the DAC's steps."""
        return np.where(self.signs(mode), -self.sizes(rms), self.sizes(rms))

    def figures(self, bits_per_coordinate: float) -> dict[str, Any]:
        """Return the report's keys. The cost in dB is how much further Shannon's limit falls."""
        share = self.header / self.period
        limits = (4**bits_per_coordinate - 1) / (4 ** (bits_per_coordinate * (1 - share)) - 1)
        return {
            "header_coordinates": self.header,
            "mark_spacing": self.spacing,
            "superframe_coordinates": self.period,
            "mark_share": share,
            "mark_cost_db": 10 * math.log10(limits),
        }
