"""The soft demapper, which turns ADC words into LLRs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from random import Random
from typing import Any

import numpy as np

from shellmap.datapath.demapper import LabelledPoints
from shellmap.datapath.lookup_demapper import LookupDemapper
from shellmap.datapath.soft_demapper import NOISE_BITS, NOISE_FRACTION_BITS, MaxLogDemapper
from shellmap.datapath.table_demapper import TableDemapper
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.bits import Ints
from shellmap_hw.datapath import lookup_demapper, table_demapper
from shellmap_hw.datapath.demapper import Demapper
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.traffic.beats import Traffic, joined
from shellmap_hw.traffic.modes import entry_for, without_modes
from shellmap_hw.traffic.streams import whole_bytes

from .lanes import LaneStage, LaneStimulus, gains_text

#: Without a code, the report gives the loss for one of this rate.
_USUAL_RATE = Fraction(5, 6)
#: Each row of the tables is read at levels that show the prior alone, steep slopes and gentle ones.
_LEVELS = 0, 31, 257, 1023, 2**NOISE_BITS - 1
#: The search for each value of an LLR tries at most so many of the rows of tables over I and Q.
_SEARCHED_ROWS = 4096


def _labels_text(levels: LabelledPoints) -> str:
    """Return a sentence that gives the point of each label."""
    pairs = (
        f"{label:0{levels.bits}b}=({','.join(map(str, levels.line.points[number]))})"
        for label, number in enumerate(levels.numbers.tolist())
        if number >= 0
    )
    return f"The labels and their points are {', '.join(pairs)}."


class DemapperStage(LaneStage):
    """`demapper` is the model of the mode in whose units the noise level is."""

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("demapper", link, architecture)
        self.demappers = link.demappers
        self._fixed = [each for each in self.demappers if isinstance(each, LookupDemapper)]
        self.has_own_tests = bool(self._fixed)
        self.demapper = min(self.demappers, key=lambda each: each.gain)
        levels = self.demapper.levels
        words = whole_bytes(link.adc_bits), f"{link.adc_bits}-bit ADC words"
        llrs = self.value_bits * levels.bits // levels.dimensions, f"{link.llr_bits}-bit LLRs"
        self._set_lanes(words, llrs)
        if not self._fixed:
            noise = f"the beat's noise level, {self._unit_level:.0f} / variance"
            given, result = self.streams
            self.streams = replace(given, user=noise, user_bits=NOISE_BITS), result

    @property
    def value_bits(self) -> int:
        return 8

    @property
    def _unit_level(self) -> float:
        """The noise level for a variance of 1 in the coordinates' own units."""
        return 2.0**NOISE_FRACTION_BITS * self.demapper.unit**2

    def _noise_sentence(self) -> str:
        if self._fixed:
            snrs = ", ".join(f"{each.snr_db:g}" for each in self._fixed)
            modes = f" in modes 0 to {len(self._fixed) - 1}" if self.design.mode_bits else ""
            return f"The LLRs are for an SNR of {snrs} dB{modes}, and serve at any higher one."
        demapper = self.demapper
        return (
            f"The noise level is unsigned. For noise of s ADC steps RMS, it is "
            f"{self._unit_level * demapper.gain**2:.6g} / s^2, and for an SNR r, not in dB, "
            f"it is {self._unit_level / demapper.levels.energy:.6g} * r."
        )

    def notes(self) -> list[str]:
        """Say what an ADC word, a noise level and an LLR mean."""
        demapper = self.demapper
        lane = self.lane_bits[0]
        step = 2.0**-demapper.fraction_bits
        return [
            f"Coordinate k is s_axis_tdata[{lane}*k +: {demapper.bits}], in two's complement. A "
            f"coordinate of 1 is expected as {gains_text(self.demappers)}.",
            *self._unknown_mode("gives LLRs of zero"),
            self._noise_sentence(),
            f"An LLR is ln(P({demapper.positive}) / P({1 - demapper.positive})), so positive means "
            f"{demapper.positive}. It is in two's complement, in steps of {step:g}, and saturates "
            f"at +-{step * demapper.largest:g}.",
        ]

    def packing(self) -> list[str]:
        byte = f"Byte {self.demapper.levels.bits}*k + p of m_axis_tdata is the LLR of"
        if isinstance(self.demapper, TableDemapper):
            order = f"{byte} bit p of symbol k's label, counted from the left."
            return [*self.notes(), order, _labels_text(self.demapper.levels)]
        return [
            *self.notes(),
            f"{byte} coordinate k's bit p. The bits are those of its amplitude's Gray label, the "
            "highest first, and then its sign, which is 1 for negative.",
        ]

    def figures(self, mode: int) -> dict[str, Any]:
        rate = self.link.layout.code.rate if self.link.decodes_llrs else _USUAL_RATE
        return {"demapper": self.demappers[mode].figures(rate)}

    def make_core(self, context: Context) -> Core:
        if self._fixed:
            return lookup_demapper.LookupDemapper(context, self._fixed, self.lane_bits[0])
        if tables := [each for each in self.demappers if isinstance(each, TableDemapper)]:
            return table_demapper.TableDemapper(context, tables, self.lane_bits[0])
        even = [each for each in self.demappers if isinstance(each, MaxLogDemapper)]
        return Demapper(context, even, self.lane_bits[0])

    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        levels = [[beat.user] for beat in without_modes(self.inputs[0], sent["s_axis"])]
        llrs = entry_for(self.demappers, mode).llrs(lanes, np.array(levels))
        return llrs if mode < len(self.demappers) else 0 * llrs

    def stimulus(self) -> "_RowStimulus":
        if self._fixed:
            return _RowStimulus(self)
        return (_CellStimulus if isinstance(self.demapper, TableDemapper) else _Stimulus)(self)


class _RowStimulus(LaneStimulus[DemapperStage]):
    @property
    def _points(self) -> Ints:
        """ADC words that read rows of the tables, of shape (rows, dimensions)."""
        demapper = self.top.demapper
        assert isinstance(demapper, MaxLogDemapper)
        return demapper.first_words[:, None]

    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        """Return the first and the last word of each row of the tables."""
        firsts = self._points.ravel()
        lasts = np.append(firsts[1:] - 1, self.top.demapper.full_scale)
        words = np.union1d(firsts, lasts).tolist()
        return [[word] * self.design.constellation.dimensions for word in words]


class _Stimulus(_RowStimulus):
    """Each beat has a noise level of its own."""

    directed = ("tables", "every_llr")

    def _with_noise(self, sent: Traffic, levels: Sequence[int]) -> Traffic:
        pairs = zip(sent["s_axis"], levels, strict=True)
        return {"s_axis": [beat._replace(user=level) for beat, level in pairs]}

    def _random_symbols(self, random: Random, count: int) -> Traffic:
        """Return random words, with noise levels of every order of magnitude."""
        sent = super()._random_symbols(random, count)
        levels = [random.getrandbits(random.randint(6, NOISE_BITS)) for _ in sent["s_axis"]]
        return self._with_noise(sent, levels)

    def _directed(self, name: str, mode: int, random: Random) -> Traffic:
        if name == "every_llr":
            return self._every_llr(mode, random)
        rows = super()._directed(name, mode, random)
        return joined(*(self._with_noise(rows, [x] * len(rows["s_axis"])) for x in _LEVELS))

    def _every_llr(self, mode: int, random: Random) -> Traffic:
        """Have every lane give each value that each LLR can, and those just past the limit."""
        demapper = self.top.demappers[mode]
        levels = np.arange(0, 1024, 13)
        points = self._points
        rows = demapper.rows_of(points).ravel()
        values = demapper.unsaturated(rows, levels[:, None]).reshape(-1, demapper.levels.bits)
        chosen = []
        for column in values.T:
            found, places = np.unique(column, return_index=True)
            chosen += places[abs(found) <= demapper.largest + 2].tolist()
        at_level, at_row = np.divmod(chosen, len(rows))
        beats = np.tile(points[at_row], self.top.lanes // points.shape[1])
        sent = self._traffic(beats.tolist(), random)
        return self._with_noise(sent, levels[at_level].tolist())


class _CellStimulus(_Stimulus):
    """The stimulus for tables that go by the cells of a whole symbol."""

    @cached_property
    def _edges(self) -> tuple[Ints, Ints]:
        """The first word of each cell of a coordinate, and the last."""
        demapper = self.top.demapper
        assert isinstance(demapper, TableDemapper)
        firsts = np.union1d(-demapper.full_scale - 1, demapper.cells.first_words)
        return firsts, np.append(firsts[1:] - 1, demapper.full_scale)

    @cached_property
    def _cells(self) -> Ints:
        """A symbol in each cell."""
        return np.array([*product(self._edges[0], repeat=self.design.constellation.dimensions)])

    @property
    def _points(self) -> Ints:
        return self._cells[:: len(self._cells) // _SEARCHED_ROWS | 1]

    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        """Return a symbol in each cell, and symbols with each edge and each bit of a magnitude."""
        sizes = 1 << np.arange(self.top.demapper.bits - 1)
        words = np.unique(np.concatenate([*self._edges, sizes, -sizes]))
        pairs = np.column_stack([words, np.roll(words, len(words) // 3)])
        return np.vstack([self._cells, pairs[:, : self._cells.shape[1]]]).tolist()

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        sent = super().directed_traffic(name, random, period)
        if not self.most_beats or len(sent["s_axis"]) <= self.most_beats:
            return sent
        self.is_sampled = True
        return {"s_axis": random.sample(sent["s_axis"], self.most_beats)}

    def overflow(self, random: Random) -> Iterator[Traffic]:
        beats = super().directed_traffic("tables", random, 1)["s_axis"]
        if self.most_beats and len(beats) > self.most_beats:
            for at in range(0, len(beats), self.most_beats):
                yield {"s_axis": beats[at : at + self.most_beats]}
