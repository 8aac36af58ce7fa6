"""The scaler to DAC words, and the slicer from ADC words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.datapath.converters import Scaler, Slicer
from shellmap.model.bits import Ints, join_fields, width_of
from shellmap.model.design import Rom
from shellmap_hw.lib.core import PartCore
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.top.toplevel import Traffic

from .lanes import LanePart


def _lane_for(bits: int) -> int:
    return 8 if bits <= 8 else 16


def _signed(pipe: Pipeline, x: Timed) -> Timed:
    return pipe.step("word", 0, Value.as_signed, x)


class ScalerPart(LanePart):
    """A table of every coordinate's word, which is smaller than a multiplier."""

    def __init__(self, scaler: Scaler, options: BuildOptions) -> None:
        self.scaler = scaler
        words = _lane_for(scaler.bits), f"{scaler.bits}-bit DAC words"
        super().__init__(
            "scaler", scaler.design, options, (scaler.points.lane_bits, "symbols"), words
        )

    def packing(self) -> list[str]:
        rule = (
            f"Each is multiplied by {self.scaler.gain}, rounded half away from zero, and "
            f"saturated at +-{self.scaler.full_scale}."
        )
        return [*super().packing(), rule]

    def figures(self) -> dict[str, Any]:
        return {"scaler": self.scaler.figures()}

    def domain(self) -> Sequence[Sequence[int]]:
        return self.scaler.points.points

    def model(self, lanes: Ints, sent: Traffic) -> Ints:
        columns = lanes.reshape(-1, self.dimensions).T
        return np.stack(
            [self.scaler.words(column, axis) for axis, column in enumerate(columns)], axis=1
        )

    def circuit(self, core: PartCore, lanes: list[Timed], *others: Timed) -> list[Timed]:
        scaler, points = self.scaler, self.scaler.points
        odd, width = int((points.array % 2).all()), points.coordinate_bits
        values = (np.arange(odd, 1 << width, 1 + odd) + (1 << width - 1)) % (1 << width) - (
            1 << width - 1
        )
        roms = [
            Rom(
                f"words{axis}",
                scaler.bits,
                tuple((scaler.words(values, axis) % (1 << scaler.bits)).tolist()),
                "address: the coordinate" + " without its lowest bit" * odd,
            )
            for axis in range(1 + (points.q_scale != 1))
        ]
        return [
            _signed(core.pipe, read(core.pipe, roms[k % len(roms)], [lane[odd:width]])[0])
            for k, lane in enumerate(lanes)
        ]


class SlicerPart(LanePart):
    def __init__(self, slicer: Slicer, options: BuildOptions) -> None:
        self.slicer = slicer
        words = _lane_for(slicer.bits), f"{slicer.bits}-bit ADC words"
        super().__init__(
            "slicer", slicer.design, options, words, (slicer.points.lane_bits, "the nearest points")
        )

    def packing(self) -> list[str]:
        return [
            *super().packing(),
            (
                f"A coordinate of 1 is expected as {self.slicer.gain}. Only a lane's low "
                f"{self.slicer.bits} bits are read."
            ),
        ]

    def figures(self) -> dict[str, Any]:
        return {"slicer": {"bits": self.slicer.bits, "gain": self.slicer.gain}}

    def domain(self) -> Sequence[Sequence[int]]:
        """Both sides of each threshold, the ends of the range, and every cell."""
        slicer, top = self.slicer, self.slicer.full_scale
        edges = np.rint(
            (slicer.lowest - 1 + 2 * np.arange(slicer.levels + 1)) * slicer.gain
        ).astype(int)
        words = np.unique(
            np.clip([*edges - 1, *edges, *edges + 1, -top - 1, top], -top - 1, top)
        ).tolist()
        cells = np.clip(edges + round(slicer.gain), -top, top).tolist()
        if self.dimensions == 1:
            return [[word] for word in words]
        return [*zip(words, reversed(words), strict=True), *([i, q] for i in cells for q in cells)]

    def model(self, lanes: Ints, sent: Traffic) -> Ints:
        return self.slicer.coordinates(lanes)

    def circuit(self, core: PartCore, lanes: list[Timed], *others: Timed) -> list[Timed]:
        slicer, pipe = self.slicer, core.pipe
        (factor, offset, shift), top, width = (
            slicer.constants,
            slicer.levels - 1,
            width_of(slicer.levels),
        )

        def clipped(x: Value) -> Value:
            return fit(Mux(x < 0, 0, Mux(x > top, top, fit(x, width))), width)

        levels = []
        for lane in lanes:
            product = pipe.register(
                pipe.step(
                    "product",
                    4,
                    lambda x: x.as_signed() * factor,
                    pipe.register(lane[: slicer.bits]),
                )
            )
            level = pipe.step("unclipped", 3, lambda x: (x + offset).shift_right(shift), product)
            levels.append(pipe.step("level", 3, clipped, level))
        bits = slicer.points.coordinate_bits
        if slicer.nearest is None:
            return [
                pipe.step(
                    "point",
                    2,
                    lambda x: fit(
                        Cat(Const(0, 1), x) + slicer.lowest % (1 << bits), bits
                    ).as_signed(),
                    x,
                )
                for x in levels
            ]
        cells = np.pad(
            slicer.nearest, [(0, (1 << width) - slicer.levels)] * self.dimensions + [(0, 0)], "edge"
        )
        fields = (bits,) * self.dimensions
        words = tuple(
            join_fields(point, fields) for point in cells.reshape(-1, self.dimensions).tolist()
        )
        rom = Rom(
            "nearest",
            sum(fields),
            words,
            "address: each coordinate's level, I highest; word: the point",
        )
        addresses = (
            pipe.join("address", *levels[at : at + self.dimensions][::-1])
            for at in range(0, len(levels), self.dimensions)
        )
        return [
            _signed(pipe, x)
            for address in addresses
            for x in pipe.register(read(pipe, rom, [address])[0]).fields(fields)
        ]
