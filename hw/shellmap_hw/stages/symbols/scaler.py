"""The scaler, which makes DAC words."""

from collections.abc import Sequence
from typing import Any

from shellmap.datapath import converters as model
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.bits import Ints
from shellmap_hw.datapath import converters
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.stimulus import Stimulus
from shellmap_hw.traffic.beats import Traffic
from shellmap_hw.traffic.streams import whole_bytes

from .lanes import LaneStage, LaneStimulus, gains_text


def scalers_of(link: Link) -> list[model.Scaler]:
    """Return the scaler's model in each mode."""
    back_off = model.common_back_off(link.design, link.back_off_db)
    return [model.Scaler(mode, link.dac_bits, back_off) for mode in link.design.modes]


class ScalerStage(LaneStage):
    keeps_up = True

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("scaler", link, architecture)
        self.scalers = scalers_of(link)
        self.scaler = self.scalers[0]
        words = whole_bytes(link.dac_bits), f"{link.dac_bits}-bit DAC words"
        self._set_lanes((self.scaler.points.lane_bits, "symbols"), words)

    def notes(self) -> list[str]:
        return [
            f"Each coordinate is multiplied by {gains_text(self.scalers)}, rounded half away from "
            f"zero, and saturated at +-{self.scaler.full_scale}.",
            *self._unknown_mode("gives zeros"),
        ]

    def figures(self, mode: int) -> dict[str, Any]:
        return {"scaler": self.scalers[mode].figures()}

    def make_core(self, context: Context) -> Core:
        return converters.Scaler(context, self.scalers, self.lane_bits[1])

    def model(self, lanes: Ints, sent: Traffic, mode: int) -> Ints:
        if mode >= len(self.scalers):
            return 0 * lanes
        symbols = lanes.reshape(-1, self.design.constellation.dimensions)
        return self.scalers[mode].symbol_words(symbols)

    def stimulus(self) -> Stimulus[Any]:
        return _Stimulus(self)


class _Stimulus(LaneStimulus[ScalerStage]):
    def domain(self, mode: int) -> Sequence[Sequence[int]]:
        return self.top.scaler.points.points
