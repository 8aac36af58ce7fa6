"""The stage that puts the marks on the line."""

from typing import Any

import numpy as np

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap_hw.datapath.sync.marker import Marker
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.stage import Stage
from shellmap_hw.traffic.beats import Beat, Traffic, pack_lanes, unpack_lanes
from shellmap_hw.traffic.streams import ENDS_CODEWORD, Stream, whole_bytes


class MarkerStage(Stage):
    """It puts a header before each superframe's DAC words. The line has no tlast and no mode.

    Its cadence leaves the headers out, since they only give the stages before it more time.
    """

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("marker", link, architecture)
        self.lane_bits = whole_bytes(link.dac_bits)
        words = self.lanes * self.lane_bits, f"{link.dac_bits}-bit DAC words"
        given = Stream("s_axis", *words, ENDS_CODEWORD).with_mode(self.design)
        self.streams = given, Stream("m_axis", *words, last="")

    def notes(self) -> list[str]:
        marks = self.link.marks
        mode = " and the mode" if marks.mode_bits else ""
        return [
            f"A header of {marks.header} coordinates, with a mark{mode}, comes before every "
            f"{marks.data} of data. The first coordinate after a reset is an I."
        ]

    def make_core(self, context: Context) -> Core:
        return Marker(context, self.lane_bits)

    def expected(self, sent: Traffic) -> Traffic:
        marks = self.link.marks
        beats = sent["s_axis"]
        rms = self.link.converter(self.link.dac_bits).rms_steps
        each = marks.data // self.lanes
        parts: list[Any] = [np.empty(0, np.int32)]
        for at in range(0, len(beats), each):
            data = unpack_lanes(beats[at : at + each], self.lanes, self.lane_bits)
            parts += marks.words(beats[at].user % (1 << marks.mode_bits), rms), data.ravel()
        line = np.concatenate(parts)
        whole = line[: len(line) // self.lanes * self.lanes]
        return {"m_axis": list(map(Beat, pack_lanes(whole, self.lanes, self.lane_bits)))}
