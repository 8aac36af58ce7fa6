"""Probabilistic amplitude shaping: Gray labels out to a FEC, and signs in."""

from collections.abc import Sequence
from random import Random

import numpy as np
from amaranth.hdl import Cat, Const, Value

from shellmap.datapath import line
from shellmap.model.bits import Ints
from shellmap.model.design import Design
from shellmap_hw.lib.core import PartCore
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.top.toplevel import Beat, Stream, Traffic
from shellmap_hw.traffic.packing import whole_bytes

from .lanes import LanePart


def _amplitude(label: Value, bits: int) -> Value:
    return Cat(Const(1, 1), *(label[k:bits].xor() for k in range(bits)))


class LabellerPart(LanePart):
    def __init__(self, design: Design, options: BuildOptions) -> None:
        self.bits, lane = line.label_bits(design.constellation), design.constellation.lane_bits
        super().__init__(
            "labeller",
            design,
            options,
            (lane, "amplitudes"),
            (lane, f"{self.bits}-bit Gray labels"),
        )

    def domain(self) -> Sequence[Sequence[int]]:
        return self.design.constellation.points

    def model(self, lanes: Ints, sent: Traffic) -> Ints:
        return line.labels_of(lanes)

    def circuit(self, core: PartCore, lanes: list[Timed], *others: Timed) -> list[Timed]:
        return [
            core.pipe.step("label", 1, lambda x: x ^ x[1:], lane[1 : self.bits + 1])
            for lane in lanes
        ]


class _FromLabels(LanePart):
    def __init__(self, name: str, design: Design, options: BuildOptions, result: str) -> None:
        self.bits, lane = line.label_bits(design.constellation), design.constellation.lane_bits
        super().__init__(
            name, design, options, (lane, f"{self.bits}-bit Gray labels"), (lane, result)
        )

    def domain(self) -> Sequence[Sequence[int]]:
        return [[label] for label in range(1 << self.bits)] * 4


class UnlabellerPart(_FromLabels):
    def __init__(self, design: Design, options: BuildOptions) -> None:
        super().__init__("unlabeller", design, options, "amplitudes")

    def model(self, lanes: Ints, sent: Traffic) -> Ints:
        return line.amplitudes_of(lanes)

    def circuit(self, core: PartCore, lanes: list[Timed], *others: Timed) -> list[Timed]:
        return [
            core.pipe.step("amplitude", 1, lambda x: _amplitude(x, self.bits), lane)
            for lane in lanes
        ]


class SignerPart(_FromLabels):
    def __init__(self, design: Design, options: BuildOptions) -> None:
        super().__init__("signer", design, options, "signed symbols")
        signs = Stream(
            "s_axis_signs", whole_bytes(self.lanes), "bit k is 1 if coordinate k is negative", ""
        )
        self.streams = (self.streams[0], signs, self.streams[1])

    def _traffic(self, symbols: Sequence[Sequence[int]], random: Random) -> Traffic:
        labels = super()._traffic(symbols, random)
        return {
            **labels,
            "s_axis_signs": [Beat(random.getrandbits(self.lanes)) for _ in labels["s_axis"]],
        }

    def model(self, lanes: Ints, sent: Traffic) -> Ints:
        signs = np.array(
            [[beat.data >> k & 1 for k in range(self.lanes)] for beat in sent["s_axis_signs"]]
        )
        return np.asarray(line.amplitudes_of(lanes) * (1 - 2 * signs))

    def circuit(self, core: PartCore, lanes: list[Timed], *others: Timed) -> list[Timed]:
        def signed(label: Value, sign: Value) -> Value:  # -(2m + 1) = 2(~m) + 1
            return Cat(
                Const(1, 1), _amplitude(label, self.bits)[1:] ^ sign.replicate(self.bits), sign
            ).as_signed()

        (signs,) = others
        return [core.pipe.step("symbol", 1, signed, lane, signs[k]) for k, lane in enumerate(lanes)]
