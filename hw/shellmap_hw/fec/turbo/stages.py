"""Which stages a link has because of the turbo code."""

import itertools
from collections.abc import Sequence

from shellmap.datapath.converters import Converter
from shellmap.link.architecture import Architecture
from shellmap.link.coset_receiver import CosetReceiver
from shellmap.link.cosets import CosetLayout
from shellmap.link.link import Link
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.symbols.aligner import AlignerStage
from shellmap_hw.stages.symbols.regrouper import from_blocks, to_blocks
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.traffic.beats import Beat, marked, pack_lanes, unpack_lanes
from shellmap_hw.traffic.streams import whole_bytes

from ..hardware import CodeHardware
from .encoding import TransmitterStage


class TurboHardware(CodeHardware):
    """Its decoder takes the ADC's words, and gives the points that were sent."""

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__(link, architecture)
        assert isinstance(link.layout, CosetLayout)
        self._layout = link.layout
        self.data_places = link.layout.data_places

    @property
    def _adc(self) -> Converter:
        return Converter(self.link.design, self.link.adc_bits, self.link.back_off_db)

    def modules(self) -> list[Toplevel]:
        return [TransmitterStage(self.link, self.blocks)]

    def sending(self) -> list[Stage]:
        (transmitter,) = self.modules()
        return [transmitter, *from_blocks(transmitter, self.architecture, *self.lane)]

    def before_decoder(self) -> list[Stage]:
        bits = self.link.adc_bits
        notes = [
            "The same words come out, in whole codewords for the decoder.",
            f"The transmitter's coordinate of 1 should arrive as {self._adc.gain}.",
        ]
        meaning = f"{bits}-bit ADC words"
        return [AlignerStage(self.link, self.architecture, whole_bytes(bits), meaning, notes)]

    def after_decoder(self) -> list[Stage]:
        lane_bits = self.link.design.constellation.lane_bits
        aligner = AlignerStage(self.link, self.architecture, lane_bits, "decoded points")
        return [aligner, *to_blocks(self.link, self.architecture, *self.lane)]

    def decoded(self, codewords: Sequence[Sequence[Beat]], variance: float | None) -> list[Beat]:
        points = self.link.design.constellation
        lanes = self.architecture.lanes(self.link.design)
        beats = list(itertools.chain(*codewords))
        words = unpack_lanes(beats, lanes, whole_bytes(self.link.adc_bits))
        samples = words.reshape(len(codewords), -1) / self._adc.gain
        if variance is not None:
            _, samples = CosetReceiver(self._layout).decode(samples, variance)
        found = points.array[points.nearest(samples.reshape(-1, points.dimensions))]
        return marked(pack_lanes(found, lanes, points.lane_bits), [True] * len(codewords))
