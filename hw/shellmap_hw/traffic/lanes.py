"""The stimulus and the reference for the datapath blocks that treat each symbol by itself."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from random import Random
from typing import Any, TypeVar

import numpy as np

from shellmap.datapath import line
from shellmap.datapath.fixed_demapper import NOISE_BITS
from shellmap.datapath.table_slicer import TableSlicer
from shellmap.model.bits import Ints
from shellmap_hw.top.lanes import DemapperTop, LaneTop, PasTop, ScalerTop, SlicerTop

from .beats import Beat, Traffic, frame_ends, joined, marked, pack_lanes, unpack_bits, unpack_lanes
from .modes import carried, entry_for, lanes_by_mode, with_modes, with_random_modes, without_modes
from .roles import Reference, Stimulus

T = TypeVar("T", bound=LaneTop)


class LaneReference(Reference[T]):
    @abstractmethod
    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        """Return the output's lanes in one mode. `lanes` has a row for each beat of the input."""

    def expected(self, sent: Traffic) -> Traffic:
        beats, top, (bits_in, bits_out) = sent["s_axis"], self.top, self.top.lane_bits
        lanes, source = unpack_lanes(beats, top.lanes, bits_in), top.inputs[0]
        values = np.zeros((*lanes.shape, self.values_per_lane), np.int64)
        for mode, chosen in lanes_by_mode(source, beats, top.lanes):
            values[chosen] = self.model(lanes, sent, mode).reshape(values.shape)[chosen]
        words = pack_lanes(values, values[0].size, bits_out // self.values_per_lane)
        result = marked(words, [beat.last for beat in beats])
        return {"m_axis": carried(source, beats, top.outputs[0], result)}

    @property
    def values_per_lane(self) -> int:
        return 1


class ScalerReference(LaneReference[ScalerTop]):
    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        symbols, scalers = lanes.reshape(-1, self.design.constellation.dimensions), self.top.scalers
        return scalers[mode].symbol_words(symbols) if mode < len(scalers) else 0 * lanes


class SlicerReference(LaneReference[SlicerTop]):
    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        return entry_for(self.top.slicers, mode).coordinates(lanes)


class DemapperReference(LaneReference[DemapperTop]):
    @property
    def values_per_lane(self) -> int:
        return self.top.demapper.levels.bits

    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        levels = [[beat.user] for beat in without_modes(self.top.inputs[0], sent["s_axis"])]
        llrs = entry_for(self.top.demappers, mode).llrs(lanes, np.array(levels))
        return llrs if mode < len(self.top.demappers) else 0 * llrs


class PasReference(LaneReference[PasTop]):
    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        if self.top.name == "labeller":
            return line.labels_of(lanes)
        amplitudes = line.amplitudes_of(lanes)
        if self.top.name == "unlabeller":
            return amplitudes
        signs = unpack_bits(sent["s_axis_signs"], self.top.lanes)
        return np.where(signs, -amplitudes, amplitudes)


class LaneStimulus(Stimulus[Reference[Any]]):
    directed: Sequence[str] = ("tables",)

    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        """Return symbols that between them try all that the block may be given in this mode."""
        raise NotImplementedError

    @cached_property
    def _domains(self) -> list[Sequence[Sequence[int]]]:
        return [self.domain(mode) for mode in range(len(self.design.modes))]

    def in_mode(self, sent: Traffic, mode: int) -> Traffic:
        stream = self.top.inputs[0]
        return {**sent, "s_axis": with_modes(stream, sent["s_axis"], np.full(stream.blocks, mode))}

    def _traffic(self, symbols: Sequence[Sequence[int]], random: Random) -> Traffic:
        lanes, values = self.top.lanes, np.array(symbols)
        values = np.resize(values, values.size + -values.size % lanes)
        words = pack_lanes(values, lanes, self.top.lane_bits[0])
        sent = {"s_axis": marked(words, frame_ends(random, len(words)))}
        for signs in self.top.inputs[1:]:
            sent[signs.name] = [Beat(random.getrandbits(lanes)) for _ in words]
        return sent

    def random_traffic(self, random: Random, count: int) -> Traffic:
        sent = self._random_symbols(random, count)
        beats = with_random_modes(self.top.inputs[0], sent["s_axis"], self.design, random)
        return {**sent, "s_axis": beats}

    def _random_symbols(self, random: Random, count: int) -> Traffic:
        every = [symbol for domain in self._domains for symbol in domain]
        symbols = random.choices(every, k=count * self.top.options.symbols_per_clock)
        return self._traffic(symbols, random)

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        modes = range(len(self.design.modes))
        return joined(*(self.in_mode(self._directed(name, mode, random), mode) for mode in modes))

    def _directed(self, name: str, mode: int, random: Random) -> Traffic:
        return self._traffic(self._domains[mode], random)


class PasStimulus(LaneStimulus):
    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        labels = [[label] for label in range(1 << self.top.bits)] * 4
        return self.design.constellation.points if self.top.name == "labeller" else labels


class ScalerStimulus(LaneStimulus):
    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        return self.top.scaler.points.points


class SlicerStimulus(LaneStimulus):
    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        """Return both sides of each threshold, the ends of the range, and a word in every cell."""
        slicer, top = self.top.slicers[mode], self.top.slicer.full_scale
        if isinstance(slicer, TableSlicer):
            edges = slicer.runs
            cells = edges[edges >= 0 if slicer.folds else slice(None)].tolist()
        else:
            thresholds = slicer.lowest - 1 + 2 * np.arange(slicer.levels + 1)
            edges = np.rint(thresholds * slicer.gain).astype(int)
            cells = np.clip(edges + round(slicer.gain), -top, top).tolist()
        near = np.clip([*edges - 1, *edges, *edges + 1, -top - 1, top], -top - 1, top)
        words = np.unique(near).tolist()
        if slicer.points.dimensions == 1:
            return [[word] for word in words]
        return [*zip(words, reversed(words), strict=True), *([i, q] for i in cells for q in cells)]


class DemapperStimulus(LaneStimulus):
    """Each beat has a noise level of its own."""

    directed = ("tables", "every_llr")

    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        """Return the first and the last word of each row of the tables."""
        firsts = self.top.demapper.first_words
        words = np.union1d(firsts, firsts + (1 << self.top.demapper.dropped_bits) - 1).tolist()
        return [[word] * self.design.constellation.dimensions for word in words]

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
        # Each row is read at levels that show the prior alone, steep slopes and gentle ones.
        rows = super()._directed(name, mode, random)
        levels = 0, 31, 257, 1023, 2**NOISE_BITS - 1
        return joined(*(self._with_noise(rows, [x] * len(rows["s_axis"])) for x in levels))

    def _every_llr(self, mode: int, random: Random) -> Traffic:
        """Have every lane give each value that each LLR can, and those just past the limit."""
        demapper, levels = self.top.demappers[mode], np.arange(0, 1024, 13)
        words = demapper.first_words
        values = demapper.unsaturated(words, levels[:, None]).reshape(-1, demapper.levels.bits)
        chosen = []
        for column in values.T:
            found, places = np.unique(column, return_index=True)
            chosen += places[abs(found) <= demapper.largest + 2].tolist()
        at_level, at_word = np.divmod(chosen, len(words))
        sent = self._traffic([[word] * self.top.lanes for word in words[at_word]], random)
        return self._with_noise(sent, levels[at_level].tolist())
