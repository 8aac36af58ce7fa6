"""The stages that put the marks on the line, and that then make the DAC's words."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.bits import Ints
from shellmap_hw.datapath.sync.marker import Marker
from shellmap_hw.datapath.sync.scaler import LineScaler, LineTable
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.stimulus import Stimulus
from shellmap_hw.stages.symbols.scaler import ScalerStage, scalers_of
from shellmap_hw.traffic.beats import Beat, Traffic, pack_lanes, unpack_lanes
from shellmap_hw.traffic.streams import ENDS_CODEWORD, Stream


def _addresses(name: str, table: LineTable, lanes: int) -> Stream:
    return Stream(name, lanes * table.lane_bits, "addresses of the scaler's table", last="")


class MarkerStage(Stage):
    """It puts a header before each superframe's coordinates. The line has no tlast and no mode.

    Its cadence leaves the headers out, since they only give the stages before it more time.
    """

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("marker", link, architecture)
        self.table = LineTable(link, scalers_of(link))
        self.lane_bits = self.table.own.points.lane_bits
        given = Stream("s_axis", self.lanes * self.lane_bits, "symbols", ENDS_CODEWORD)
        self.streams = given.with_mode(self.design), _addresses("m_axis", self.table, self.lanes)

    def notes(self) -> list[str]:
        marks = self.link.marks
        mode = " and the mode" if marks.mode_bits else ""
        return [
            f"A header of {marks.header} coordinates, with a mark{mode}, comes before every "
            f"{marks.data} of data. The first coordinate after a reset is an I."
        ]

    def make_core(self, context: Context) -> Core:
        return Marker(context, self.table)

    def expected(self, sent: Traffic) -> Traffic:
        marks = self.link.marks
        table = self.table
        size = table.own.coordinate_bits
        beats = sent["s_axis"]
        each = marks.data // self.lanes
        parts: list[Any] = [np.empty(0, np.int32)]
        for at in range(0, len(beats), each):
            group = beats[at : at + each]
            modes = np.array([beat.user for beat in group]) % (1 << marks.mode_bits)
            data = unpack_lanes(group, self.lanes, self.lane_bits)
            parts.append(table.header_flag + 2 * table.is_larger + marks.signs(modes[0]))
            addresses = (data >> table.own.kept.start) % (1 << size) | modes[:, None] << size
            parts.append(addresses.ravel())
        line = np.concatenate(parts)
        whole = line[: len(line) // self.lanes * self.lanes]
        return {"m_axis": list(map(Beat, pack_lanes(whole, self.lanes, table.lane_bits)))}


class LineScalerStage(ScalerStage):
    """The scaler after a marker. Each lane's mode is in its address."""

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__(link, architecture)
        self.table = LineTable(link, self.scalers)
        self.lane_bits = self.table.lane_bits, self.lane_bits[1]
        words = replace(self.outputs[0], last="", mode_bits=0, blocks=1)
        self.streams = _addresses("s_axis", self.table, self.lanes), words

    def make_core(self, context: Context) -> Core:
        return LineScaler(context, self.table, self.lane_bits[1])

    def _words(self, addresses: Ints) -> Ints:
        """Work out the words as the model does, without the table."""
        own = self.table.own
        modes, codes = np.divmod(addresses, 1 << own.coordinate_bits)
        sign = 1 << own.coordinate_bits - 1
        coordinates = ((codes ^ sign) - sign << own.kept.start) + own.kept.start
        size = self.table.sizes.min() + (addresses >> 1 & 1)
        words = np.where(addresses & 1, -size, size) * (addresses >= self.table.header_flag)
        for mode in range(len(self.scalers)):
            chosen = (modes == mode) & (addresses < self.table.header_flag)
            if chosen.any():
                words[chosen] = self.model(coordinates, {}, mode).reshape(words.shape)[chosen]
        return np.asarray(words)

    def expected(self, sent: Traffic) -> Traffic:
        addresses = unpack_lanes(sent["s_axis"], self.lanes, self.lane_bits[0])
        return {
            "m_axis": list(
                map(Beat, pack_lanes(self._words(addresses), self.lanes, self.lane_bits[1]))
            )
        }

    def stimulus(self) -> Stimulus[Any]:
        return _Stimulus(self)


class _Stimulus(Stimulus[LineScalerStage]):
    directed = ("tables",)

    def _traffic(self, addresses: Sequence[int]) -> Traffic:
        """Give each address to every lane."""
        top = self.top
        lanes = np.repeat(addresses, top.lanes)
        return {"s_axis": list(map(Beat, pack_lanes(lanes, top.lanes, top.lane_bits[0])))}

    def random_traffic(self, random: Random, count: int) -> Traffic:
        return self._traffic(random.choices(range(2 * self.top.table.header_flag), k=count))

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        return self._traffic(range(self.top.table.header_flag + 4))
