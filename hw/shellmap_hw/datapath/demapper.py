"""The soft demapper, which turns ADC words into log-likelihood ratios."""

from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np
from amaranth.hdl import Mux, Value, signed
from amaranth.lib.data import ArrayLayout

from shellmap.datapath import soft_demapper as model
from shellmap.model.bits import join_fields, signed_width
from shellmap.model.design import Rom
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.modes import keyed, lane_modes, mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.rom import read_shared
from shellmap_hw.lib.unit import Context

Model = TypeVar("Model", bound=model.SoftDemapper)


class SoftDemapper(Core, Generic[Model]):
    """Turns ADC words into an LLR for each bit of their labels.

    An LLR is a slope times the beat's noise level, plus a prior. A table gives both. Each of a
    family's modes has its own part of the tables, and a number that is no mode gives zeros.

    Ports:
        i: In. `points` (an ADC word in each signed lane of `lane_bits`), `last` (1), `noise`
            (`NOISE_BITS`) and a family's `mode`.
        o: Out. `points` (signed lanes of 8 bits, with the LLRs of one label after another),
            `last` (1) and a family's `mode`.
    """

    def __init__(self, context: Context, demappers: Sequence[Model], lane_bits: int) -> None:
        self.demappers = demappers
        self.demapper = demapper = demappers[0]
        llrs = context.lanes // demapper.levels.dimensions * demapper.levels.bits
        words = ArrayLayout(signed(lane_bits), context.lanes)
        i = {"points": words, "last": 1, "noise": model.NOISE_BITS, **mode_field(context)}
        o = {"points": ArrayLayout(signed(8), llrs), "last": 1, **mode_field(context)}
        job = f"Finds {demapper.llr_bits}-bit LLRs for {demapper.bits}-bit ADC words."
        super().__init__(context, job, {"i": i}, {"o": o})

    def _product(self, name: str, slope: Timed, noise: Timed) -> Timed:
        """Return slope times noise, from a multiplier between registers that are its own.

        A multiplier takes most of a clock, and may lie far from the block RAMs and from the other
        multipliers. A register that it shared with any of them could not be near both.
        """
        pipe = self.pipe
        noise = pipe.copy(pipe.at(noise, slope.stage).named(f"{name}_noise"))
        slope = pipe.register(slope.named(f"{name}_slope"))
        product = pipe.step(f"{name}_product", 4, lambda a, b: a.as_signed() * b, slope, noise)
        return pipe.register(product)

    def _llr(self, name: str, slope: Timed, prior: Timed, noise: Timed) -> Timed:
        """Return slope times noise plus prior, rounded and saturated."""
        pipe = self.pipe
        demapper = self.demapper
        most = demapper.largest

        def rounded(product: Value, prior: Value) -> Value:
            return (product.shift_right(demapper.shift) + prior.as_signed()).shift_right(1)

        def saturated(x: Value) -> Value:
            sign = -1 if demapper.positive else 1
            bits = demapper.llr_bits
            high = sign * most % (1 << bits)
            low = -sign * most % (1 << bits)
            inside = fit(-x[:bits] if demapper.positive else x, bits)
            # Tests of bits are faster than comparisons, which would each take a carry chain.
            fits = Mux(x[-1], x[bits - 1 :].all() & x[: bits - 1].any(), ~x[bits - 1 :].any())
            return fit(Mux(fits, inside, Mux(x[-1], low, high)), bits)

        total = pipe.step(f"{name}_sum", 3, rounded, self._product(name, slope, noise), prior)
        return pipe.step(name, 3, saturated, total)

    def llrs(self, words: list[Value], noise: Timed, modes: list[Timed]) -> list[Timed]:
        """Return the beat's LLRs in order, from each lane's ADC word and mode."""
        raise NotImplementedError

    def build(self) -> Timing:
        i = self.i
        self.m.d.comb += i.ready.eq(self.enable)
        words = self.split("lanes", i.payload.points, self.context.lanes)
        noise = Timed("noise", i.payload.noise)
        mode = mode_of(i)
        llrs = self.pipe.join("result", *self.llrs(words, noise, lane_modes(self.context, mode)))
        valid = Timed("valid", i.valid & self.enable, reset=True)
        last = Timed("last", i.payload.last)
        return Timing(self.send(self.o, valid, llrs, last, *passed_on(mode)), 1)


class Demapper(SoftDemapper[model.MaxLogDemapper]):
    """The demapper for evenly spaced levels. Each bit has a table, which each ADC word reads."""

    def _plane(self, bit: int, addresses: list[Timed], noise: Timed) -> list[Timed]:
        """Return every coordinate's LLR for one of its bits."""
        # The address is in two's complement, so the negative words' rows come second.
        tables = np.array([demapper.tables for demapper in self.demappers])[..., bit]
        spare = (1 << self.context.design.mode_bits) - len(tables)
        tables = np.roll(tables, tables.shape[2] // 2, axis=2)
        tables = np.pad(tables, [(0, spare), (0, 0), (0, 0)])
        columns = np.hstack(list(tables)).tolist()
        widths = tuple(map(signed_width, columns))
        words = tuple(join_fields(row, widths) for row in zip(*columns, strict=True))
        layout = f"address: {'the mode, and ' if len(tables) > 1 else ''}the ADC word's top bits; "
        layout += f"word: the slope ({widths[0]} bits) and the prior"
        rom = Rom(f"bit{bit}", sum(widths), words, layout)
        rows = list(read_shared(self.pipe, rom, addresses))
        fields = (self.pipe.register(row.named(f"row{bit}")).fields(widths) for row in rows)
        return [self._llr(f"llr{bit}", slope, prior, noise) for slope, prior in fields]

    def llrs(self, words: list[Value], noise: Timed, modes: list[Timed]) -> list[Timed]:
        demapper = self.demapper
        addresses = [Timed("word", x[demapper.dropped_bits : demapper.bits]) for x in words]
        addresses = [keyed(self.pipe, *each) for each in zip(addresses, modes, strict=True)]
        planes = [self._plane(bit, addresses, noise) for bit in range(demapper.levels.bits)]
        return [x for lane in zip(*planes, strict=True) for x in lane]
