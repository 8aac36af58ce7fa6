"""The scaler of a line with marks, which makes the DAC's words for the headers too."""

from collections.abc import Sequence

import numpy as np
from amaranth.hdl import signed, unsigned
from amaranth.lib.data import ArrayLayout

from shellmap.datapath import converters as model
from shellmap.link.link import Link
from shellmap.model.bits import Flags
from shellmap.model.design import Rom
from shellmap_hw.datapath.converters import ScalerTable
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.unit import Context


class LineTable:
    """A `ScalerTable` with as many addresses again, above its own, for a header's words.

    Of those, bit 0 says that the word is negative, and bit 1 that it is a step larger.

    Attributes:
        address_bits, lane_bits: The bits in an address, and in a lane that holds one.
    """

    def __init__(self, link: Link, scalers: Sequence[model.Scaler]) -> None:
        self.own = ScalerTable(scalers)
        self.sizes = link.marks.sizes(link.converter(link.dac_bits).rms_steps)
        self.address_bits = max(self.own.coordinate_bits + self.own.mode_bits, 2) + 1
        self.lane_bits = max(1 << self.address_bits.bit_length(), 8)

    @property
    def header_flag(self) -> int:
        return 1 << self.address_bits - 1

    @property
    def is_larger(self) -> Flags:
        return np.asarray(self.sizes > self.sizes.min())

    def roms(self) -> list[Rom]:
        least = int(self.sizes.min())
        words = [word % (1 << self.own.bits) for word in (least, -least, least + 1, -least - 1)]
        half = self.header_flag
        return [
            Rom(
                rom.name,
                rom.width,
                (*rom.words, *[0] * (half - rom.depth), *words * (half // len(words))),
                f"{rom.layout}; or below a 1, whether a header's word is larger, and its sign",
            )
            for rom in self.own.roms()
        ]


class LineScaler(Core):
    """Looks up each lane's DAC word.

    Ports:
        i: In. `points` (an address in each lane).
        o: Out. `points` (a DAC word in each signed lane of `lane_bits`).
    """

    def __init__(self, context: Context, table: LineTable, lane_bits: int) -> None:
        self.table = table
        job = f"Looks up the {table.own.bits}-bit DAC word for each coordinate and each header's."
        i = {"points": ArrayLayout(unsigned(table.lane_bits), context.lanes)}
        o = {"points": ArrayLayout(signed(lane_bits), context.lanes)}
        super().__init__(context, job, {"i": i}, {"o": o})

    def build(self) -> Timing:
        i = self.i
        roms = self.table.roms()
        self.m.d.comb += i.ready.eq(self.enable)
        lanes = self.split("lanes", i.payload.points, self.context.lanes)
        addresses = (Timed("address", lane[: self.table.address_bits]) for lane in lanes)
        words = (read(self.pipe, roms[k % len(roms)], [x])[0] for k, x in enumerate(addresses))
        valid = Timed("valid", self.wire("takes", i.valid & self.enable), reset=True)
        return Timing(self.send(self.o, valid, self.pipe.join("result", *words)), 1)
