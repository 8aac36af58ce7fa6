"""The model of the demapper for one SNR, whose LLRs are a small table of a word's top bits."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from shellmap.fec.code import Code
from shellmap.model.bits import Ints

from .demapper import Levels
from .soft_demapper import MaxLogDemapper, SoftDemapper, chances_between, threshold_db

#: A cell of the table is at most this wide, where neighbouring levels are 2 apart.
_WIDEST_CELL = 0.25
#: A code of n bits works about so many dB, and that figure over √n more, above an ideal one.
_GAP_DB = 0.5
_SHORTNESS_DB = 35
_LEAST_CHANCE = 1e-12


def working_snr_db(levels: Levels, code: Code) -> float:
    """Return about the SNR at which this code loses one codeword in a hundred, to 0.1 dB."""
    parity = min(levels.bits * float(1 - code.rate), 0.95 * levels.entropy)
    ideal = threshold_db(levels.uncertainty, levels.energy, parity)
    if ideal is None:  # The code has no parity to speak of, so it needs a line without errors.
        return round(10 * math.log10(levels.energy / 0.05), 1)
    return round(ideal + _GAP_DB + _SHORTNESS_DB / math.sqrt(code.sent_bits), 1)


@dataclass(frozen=True)
class LookupDemapper(MaxLogDemapper):
    """Each LLR is the exact one for a cell of the ADC's words, in the noise of `snr_db`.

    The table is the same on both sides of zero, but for the sign's LLR. Near a level, every LLR
    favours that level's bit, so that a line with less noise gives no errors for the code to mend.
    It ignores any noise level that it is given.
    """

    snr_db: float = 0

    kind = "fixed"

    @classmethod
    def like(cls, scaled: SoftDemapper, code: Code | None, snr_db: float | None) -> Self:
        """Return one with the scaled demapper's formats, for this SNR or else for the code's."""
        if snr_db is None:
            assert code and isinstance(scaled.levels, Levels)
            snr_db = working_snr_db(scaled.levels, code)
        formats = {field.name: getattr(scaled, field.name) for field in fields(SoftDemapper)}
        return cls(**formats, snr_db=snr_db)

    @property
    def dropped_bits(self) -> int:
        steps = (self.least_gain or self.gain) * _WIDEST_CELL
        return min(max(math.floor(math.log2(steps)), 0), self.bits - 2)

    def _exact(self, edges: Any) -> Any:
        """Return the real LLRs of the cells between these edges and beyond them, by [cell, bit]."""
        levels = self.levels
        variance = levels.energy / 10 ** (self.snr_db / 10)
        chances = levels.shares[:, None] * chances_between(edges, levels.values, variance)
        zeros, ones = (chances.T @ (levels.labels == value) for value in (0, 1))
        # Far from every level, the chances are lost in rounding, and a cell's middle stands for it.
        bounds = np.concatenate([edges[:1], edges, edges[-1:]])
        at_middles = levels.llrs((bounds[:-1] + bounds[1:]) / 2, variance)
        is_sure = np.minimum(zeros, ones) < _LEAST_CHANCE
        return np.where(is_sure, at_middles, np.log((zeros + is_sure) / (ones + is_sure)))

    @cached_property
    def table(self) -> Ints:
        """The LLRs by [cell, bit], with the lowest words first and positive meaning 0."""
        levels = self.levels
        cell = 2**self.dropped_bits / self.gain
        half = len(self.first_words) // 2
        steps = self._exact(cell * np.arange(1 - half, half)) * 2.0**self.fraction_bits
        upper = np.rint(steps[half:].clip(-self.largest, self.largest))
        middles = cell * (np.arange(half) + 0.5)
        for level, label in zip(levels.values, levels.labels, strict=True):
            is_near = abs(middles - min(level, middles[-1])) <= min(_WIDEST_CELL + cell / 2, 1)
            signs = 1 - 2 * label.astype(int)
            upper[is_near] = signs * np.maximum(signs * upper[is_near], 1)
        lower = upper[::-1] * np.append(np.ones(levels.bits - 1), -1)
        return np.vstack([lower, upper]).astype(np.int64)

    def unsaturated(self, rows: Ints, noise_level: Ints | int) -> Ints:
        return np.asarray(self.table[rows] + 0 * np.asarray(noise_level)[..., None])

    def _every_row(self, variance: float) -> Ints:
        return self._of_rows(np.arange(len(self.table)), 0)

    def _losses(self, parity: float) -> tuple[float | None, float | None, float | None]:
        """They are at its own SNR, since that is where the real code works."""
        levels = self.levels
        variance = levels.energy / 10 ** (self.snr_db / 10)
        unknown = self.uncertainty(variance)
        enough_db = threshold_db(levels.uncertainty, levels.energy, unknown)
        loss_db = None if enough_db is None else self.snr_db - enough_db
        return self.snr_db, loss_db, unknown - levels.uncertainty(variance)
