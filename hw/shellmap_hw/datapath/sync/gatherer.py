"""The parts of segments into packets, as `shellmap.link.packing` has them."""

from amaranth.hdl import Mux

from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import Piece, gathered
from shellmap_hw.lib.unit import Context

from .segmenter import piece_fields


class Gatherer(Core):
    """Packs the parts of segments into packets. Unless a beat is one byte, it pauses after each.

    Ports:
        i: In, as a `Segmenter` gives them.
        o: Out. `data` (`width` bits, the first byte lowest), `last` (1), `invalid` (1, with `last`,
            if the packet lacked its end) and `keep` (1 for each byte). Of a packet's first beat,
            only the highest byte counts.
    """

    def __init__(self, context: Context, width: int) -> None:
        self.lanes = width // 8
        o = {"data": width, "last": 1, "invalid": 1, "keep": self.lanes}
        job = "Packs the parts of segments into packets. A byte of zeros ends one that was cut."
        super().__init__(context, job, {"i": piece_fields(width)}, {"o": o})

    def build(self) -> Timing:
        m = self.m
        i = self.i
        given = i.payload
        is_inside = register("is_inside", "A packet has begun, and has not ended.")
        rests = register("rests", "A packet ended on the latest clock.")
        cuts = self.wire("cuts_packet", given.restarts & is_inside)
        m.d.comb += i.ready.eq(self.wire("ready", self.enable & ~rests & ~cuts))
        has_bytes = self.wire("has_bytes", cuts | given.size.any())
        has_piece = self.wire("has_piece", self.enable & i.valid & ~rests & has_bytes)
        closes = self.wire("closes", cuts | given.last)
        with m.If(self.enable):
            m.d.sync += is_inside.eq(Mux(has_piece, ~closes, is_inside))
            m.d.sync += rests.eq(has_piece & closes if self.lanes > 1 else 0)
        budget = self.pipe.budget
        beat = gathered(
            self.pipe,
            Piece(
                Timed("has_piece", has_piece, 0, budget, reset=True),
                Timed("piece", self.wire("piece", Mux(cuts, 0, given.data)), 0, budget),
                Timed("first_lane", given.first),
                Timed("piece_bytes", self.wire("piece_bytes", Mux(cuts, 1, given.size)), 0, 2),
                Timed("closes", closes, 0, 2),
            ),
        )
        # A piece of one byte never spills, so a packet that is cut closes with that piece.
        invalid = Timed("is_cut", self.wire("is_cut", has_piece & cuts), 0, budget)
        return Timing(self.send(self.o, beat.valid, beat.data, beat.last, invalid, beat.keep), 1)
