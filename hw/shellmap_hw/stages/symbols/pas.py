"""The stages between amplitudes, their Gray labels, and signed symbols."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shellmap.datapath.line import amplitudes_of, label_bits, labels_of
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.bits import Ints, width_of
from shellmap_hw.datapath.pas import Labeller, Signer, Unlabeller
from shellmap_hw.datapath.signs import Unsigner
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.timing import Clocks
from shellmap_hw.traffic.beats import (
    Beat,
    Traffic,
    pack_bits,
    pack_lanes,
    unpack_bits,
    unpack_lanes,
)
from shellmap_hw.traffic.streams import Stream, whole_bytes

from .lanes import LaneStage, LaneStimulus


class _PasStage(LaneStage):
    """Its labels have `bits` bits."""

    def __init__(self, name: str, link: Link, architecture: Architecture) -> None:
        super().__init__(name, link, architecture)
        self.bits = label_bits(self.design)
        self._lane = self.design.constellation.lane_bits
        self._labels = self._lane, f"{self.bits}-bit Gray labels"

    def stimulus(self) -> LaneStimulus[Any]:
        return _LabelStimulus(self)


class LabellerStage(_PasStage):
    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("labeller", link, architecture)
        self._set_lanes((self._lane, "amplitudes"), self._labels)

    def make_core(self, context: Context) -> Core:
        return Labeller(context, self.bits)

    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        return labels_of(lanes)

    def stimulus(self) -> LaneStimulus[Any]:
        return _AmplitudeStimulus(self)


class UnlabellerStage(_PasStage):
    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("unlabeller", link, architecture)
        self._set_lanes(self._labels, (self._lane, "amplitudes"))

    def make_core(self, context: Context) -> Core:
        return Unlabeller(context, self.bits)

    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        return amplitudes_of(lanes)


class SignerStage(LaneStage):
    """It pairs each beat of labels with one of signs. Unless `labelled`, it takes amplitudes.

    Labels come from an encoder, which gives their signs with them, so the signer then keeps up.
    """

    def __init__(self, link: Link, architecture: Architecture, labelled: bool = True) -> None:
        super().__init__("signer", link, architecture)
        self.labelled = labelled
        self.keeps_up = labelled
        points = self.design.constellation
        self.bits = label_bits(self.design) if labelled else width_of(len(points.points))
        given = f"{self.bits}-bit Gray labels" if labelled else "amplitudes"
        self._set_lanes((points.lane_bits, given), (points.lane_bits, "signed symbols"))
        meaning = "bit k is 1 if coordinate k is negative"
        signs = Stream("s_axis_signs", whole_bytes(self.lanes), meaning, "")
        self.streams = self.streams[0], signs, self.streams[1]

    def make_core(self, context: Context) -> Core:
        return Signer(context, self.bits, self.labelled)

    def departures(self, arrivals: Clocks, sent: Traffic) -> Clocks:
        return {"m_axis": self.departure(lambda beat: max(x(beat) for x in arrivals.values()))}

    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        # A shaper gives zeros in a mode that does not exist, and those count as ones.
        amplitudes = amplitudes_of(lanes) if self.labelled else lanes | 1
        signs = unpack_bits(sent["s_axis_signs"], self.lanes)
        return np.where(signs, -amplitudes, amplitudes)

    def stimulus(self) -> LaneStimulus[Any]:
        return _LabelStimulus(self)


class UnsignerStage(Stage):
    """It parts each beat of symbols into one of amplitudes and one of signs."""

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("unsigner", link, architecture)
        self._lane = self.design.constellation.lane_bits
        symbols = Stream("s_axis", self.lanes * self._lane, "symbols")
        symbols = symbols.with_mode(self.design, self.blocks_per_beat)
        signs = Stream("m_axis_signs", whole_bytes(self.lanes), "signs")
        self.streams = symbols, replace(symbols, name="m_axis", meaning="amplitudes"), signs

    def make_core(self, context: Context) -> Core:
        return Unsigner(context)

    def expected(self, sent: Traffic) -> Traffic:
        beats = sent["s_axis"]
        lanes = unpack_lanes(beats, self.lanes, self._lane)
        amplitudes = zip(pack_lanes(abs(lanes), self.lanes, self._lane), beats, strict=True)
        signs = zip(pack_bits((lanes < 0).astype(np.uint8), self.lanes), beats, strict=True)
        return {
            "m_axis": [Beat(data, beat.last, beat.user) for data, beat in amplitudes],
            "m_axis_signs": [Beat(data, beat.last) for data, beat in signs],
        }


class _LabelStimulus(LaneStimulus[Any]):
    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        return [[label] for label in range(1 << self.top.bits)] * 4


class _AmplitudeStimulus(LaneStimulus[Any]):
    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        return self.design.constellation.points
