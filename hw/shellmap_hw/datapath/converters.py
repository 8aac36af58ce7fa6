"""The scaler, which makes DAC words, and the slicer, which reads ADC words."""

import numpy as np
from amaranth.hdl import Cat, Const, Mux, Value, signed

from shellmap.datapath import converters as model
from shellmap.model.bits import join_fields, width_of
from shellmap.model.design import Rom
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.unit import Context

from .lanes import LaneCore


class Scaler(LaneCore):
    """It has a table of every coordinate's word, which is smaller than a multiplier."""

    def __init__(self, context: Context, scaler: model.Scaler, lane_bits: int) -> None:
        self.scaler, job = scaler, f"Looks up the {scaler.bits}-bit DAC word for each coordinate."
        super().__init__(context, job, signed(scaler.points.lane_bits), signed(lane_bits))

    def convert(self, lanes: list[Timed]) -> list[Timed]:
        scaler, points = self.scaler, self.scaler.points
        odd, width = int((points.array % 2).all()), points.coordinate_bits
        codes = np.arange(odd, 1 << width, 1 + odd)
        values = np.where(codes >> width - 1, codes - (1 << width), codes)
        layout = f"address: the coordinate{' without its lowest bit' if odd else ''}"
        roms = []
        for axis in range(1 if points.q_scale == 1 else 2):
            words = scaler.words(values, axis) % (1 << scaler.bits)
            roms.append(Rom(f"words{axis}", scaler.bits, tuple(words.tolist()), layout))
        addresses = enumerate(lane[odd:width] for lane in lanes)
        return [read(self.pipe, roms[k % len(roms)], [address])[0] for k, address in addresses]


class Slicer(LaneCore):
    """It rounds each word to a level. A table moves a cell outside the constellation to a point."""

    def __init__(self, context: Context, slicer: model.Slicer, lane_bits: int) -> None:
        self.slicer, job = slicer, f"Finds the nearest point to {slicer.bits}-bit ADC words."
        super().__init__(context, job, signed(lane_bits), signed(slicer.points.lane_bits))

    def _level(self, lane: Timed) -> Timed:
        pipe, top, width = self.pipe, self.slicer.levels - 1, width_of(self.slicer.levels)
        factor, offset, shift = self.slicer.constants

        def clipped(x: Value) -> Value:
            return fit(Mux(x < 0, 0, Mux(x > top, top, fit(x, width))), width)

        word = pipe.register(lane[: self.slicer.bits])
        product = pipe.register(pipe.step("product", 4, lambda x: x.as_signed() * factor, word))
        level = pipe.step("unclipped", 3, lambda x: (x + offset).shift_right(shift), product)
        return pipe.step("level", 3, clipped, level)

    def convert(self, lanes: list[Timed]) -> list[Timed]:
        slicer, pipe, levels = self.slicer, self.pipe, [self._level(lane) for lane in lanes]
        bits, dimensions = slicer.points.coordinate_bits, slicer.points.dimensions

        def coordinate(level: Value) -> Value:
            return fit(Cat(Const(0, 1), level) + slicer.lowest % (1 << bits), bits)

        if slicer.nearest is None:
            return [pipe.step("point", 2, coordinate, level) for level in levels]
        spare, fields = (1 << len(levels[0])) - slicer.levels, (bits,) * dimensions
        cells = np.pad(slicer.nearest, [(0, spare)] * dimensions + [(0, 0)], "edge")
        words = tuple(join_fields(x, fields) for x in cells.reshape(-1, dimensions).tolist())
        layout = "address: each coordinate's level, I highest; word: the point"
        rom, results = Rom("nearest", sum(fields), words, layout), []
        for at in range(0, len(levels), dimensions):
            address = pipe.join("address", *levels[at : at + dimensions][::-1])
            results += pipe.register(read(pipe, rom, [address])[0]).fields(fields)
        return results
