"""The ports of the blocks on a shaper's symbol side, which treat each symbol by itself."""

from typing import Any

from shellmap.datapath import converters as model
from shellmap.datapath.line import label_bits
from shellmap.model.design import Design
from shellmap_hw.datapath import converters, pas
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.unit import Context

from .ports import Stream, whole_bytes
from .toplevel import Toplevel


class LaneTop(Toplevel):
    """One beat comes out for each that goes in. Each coordinate has a lane, the first lowest."""

    def _set_lanes(self, source: tuple[int, str], sink: tuple[int, str]) -> None:
        """Declare the streams, from the width and the meaning of a lane on each side."""
        self.lanes = self.options.symbols_per_clock * self.design.constellation.dimensions
        self.lane_bits, self.title = (source[0], sink[0]), f"{source[1]} to {sink[1]}"
        self.streams = [
            Stream(side, self.lanes * bits, meaning, "travels with its beat")
            for side, (bits, meaning) in (("s_axis", source), ("m_axis", sink))
        ]

    @property
    def data_bits(self) -> float:
        return self.design.bits_per_symbol * self.options.symbols_per_clock

    def packing(self) -> list[str]:
        source, sink = (f"tdata[{bits}*k +: {bits}]" for bits in self.lane_bits)
        return [f"Coordinate k is s_axis_{source} and m_axis_{sink}, in two's complement."]


class PasTop(LaneTop):
    """The labeller, the signer or the unlabeller, for labels of `bits` bits."""

    def __init__(self, name: str, design: Design, options: BuildOptions) -> None:
        super().__init__(name, design, options)
        self.bits, lane = label_bits(design.constellation), design.constellation.lane_bits
        labels = lane, f"{self.bits}-bit Gray labels"
        others = lane, "signed symbols" if name == "signer" else "amplitudes"
        self._set_lanes(*((others, labels) if name == "labeller" else (labels, others)))
        if name == "signer":
            meaning = "bit k is 1 if coordinate k is negative"
            signs = Stream("s_axis_signs", whole_bytes(self.lanes), meaning, "")
            self.streams = self.streams[0], signs, self.streams[1]

    def make_core(self, context: Context) -> Core:
        cores = {"labeller": pas.Labeller, "signer": pas.Signer, "unlabeller": pas.Unlabeller}
        return cores[self.name](context, self.bits)


class ScalerTop(LaneTop):
    def __init__(self, design: Design, options: BuildOptions) -> None:
        super().__init__("scaler", design, options)
        self.scaler = model.Scaler(design, options.dac_bits, options.back_off_db)
        words = whole_bytes(options.dac_bits), f"{options.dac_bits}-bit DAC words"
        self._set_lanes((self.scaler.points.lane_bits, "symbols"), words)

    def packing(self) -> list[str]:
        return [
            *super().packing(),
            f"Each is multiplied by {self.scaler.gain}, rounded half away from zero, and "
            f"saturated at +-{self.scaler.full_scale}.",
        ]

    def figures(self) -> dict[str, Any]:
        return {"scaler": self.scaler.figures()}

    def make_core(self, context: Context) -> Core:
        return converters.Scaler(context, self.scaler, self.lane_bits[1])


class SlicerTop(LaneTop):
    def __init__(self, design: Design, options: BuildOptions) -> None:
        super().__init__("slicer", design, options)
        self.slicer = model.Slicer(design, options.adc_bits, options.back_off_db)
        words = whole_bytes(options.adc_bits), f"{options.adc_bits}-bit ADC words"
        self._set_lanes(words, (self.slicer.points.lane_bits, "the nearest points"))

    def packing(self) -> list[str]:
        return [
            *super().packing(),
            f"A coordinate of 1 is expected as {self.slicer.gain}. Only a lane's low "
            f"{self.slicer.bits} bits are read.",
        ]

    def figures(self) -> dict[str, Any]:
        return {"slicer": {"bits": self.slicer.bits, "gain": self.slicer.gain}}

    def make_core(self, context: Context) -> Core:
        return converters.Slicer(context, self.slicer, self.lane_bits[0])
