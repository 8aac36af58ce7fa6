"""The scaler, which makes DAC words, and the slicer, which reads ADC words."""

from collections.abc import Sequence

import numpy as np
from amaranth.hdl import Cat, Const, Mux, Value, signed

from shellmap.datapath import converters as model
from shellmap.datapath import table_slicer
from shellmap.model.bits import join_fields, width_of
from shellmap.model.design import Rom
from shellmap_hw.lib.logic import fit, negated_if
from shellmap_hw.lib.modes import choice, constant, keyed, known
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.rom import read, read_shared
from shellmap_hw.lib.unit import Context

from .lanes import LaneCore


class ScalerTable:
    """The DAC's word for each coordinate, in each mode. A number that is no mode gives zeros.

    Attributes:
        kept: The bits of a coordinate that are its part of an address. The mode is above them.
    """

    def __init__(self, scalers: Sequence[model.Scaler]) -> None:
        self.scalers = scalers
        self.points = scalers[0].points
        self.bits = scalers[0].bits
        # An address leaves out a low bit that is always 1.
        odd = int((self.points.array % 2).all())
        self.kept = slice(odd, self.points.coordinate_bits)
        self.mode_bits = width_of(len(scalers))

    @property
    def coordinate_bits(self) -> int:
        return int(self.kept.stop - self.kept.start)

    def roms(self) -> list[Rom]:
        """Return the table for both axes, or one for each."""
        odd, width = self.kept.start, self.kept.stop
        codes = np.arange(odd, 1 << width, 1 + odd)
        values = np.where(codes >> width - 1, codes - (1 << width), codes)
        layout = "address: the mode, and the" if self.mode_bits else "address: the"
        layout += f" coordinate{' without its lowest bit' if odd else ''}"
        roms = []
        for axis in range(1 if self.points.q_scale == 1 else 2):
            words = np.concatenate([each.words(values, axis) for each in self.scalers])
            unused = (len(values) << self.mode_bits) - len(words)
            words = np.pad(words % (1 << self.bits), (0, unused))
            roms.append(Rom(f"words{axis}", self.bits, tuple(words.tolist()), layout))
        return roms


class Scaler(LaneCore):
    """Looks up each coordinate's DAC word in a table, which is smaller than a multiplier.

    Like the slicers, it is given a model for each mode. A number that is no mode gives zeros.

    Ports:
        i: In. `points` (a signed lane for each coordinate), `last` (1) and a family's `mode`.
        o: Out. The same fields, with a DAC word in each signed lane of `lane_bits`.
    """

    def __init__(self, context: Context, scalers: Sequence[model.Scaler], lane_bits: int) -> None:
        self.scalers = scalers
        scaler = scalers[0]
        job = f"Looks up the {scaler.bits}-bit DAC word for each coordinate."
        super().__init__(context, job, signed(scaler.points.lane_bits), signed(lane_bits))

    def convert(self, lanes: list[Timed]) -> list[Timed]:
        table = ScalerTable(self.scalers)
        roms = table.roms()
        pairs = zip(lanes, self.modes, strict=True)
        addresses = enumerate(keyed(self.pipe, lane[table.kept], mode) for lane, mode in pairs)
        return [read(self.pipe, roms[k % len(roms)], [address])[0] for k, address in addresses]


class GridSlicer(LaneCore):
    """Finds the nearest point of a grid, by rounding each ADC word to a level.

    A table moves a cell outside the constellation to a point.

    Ports:
        i: In. `points` (an ADC word in each signed lane of `lane_bits`), `last` (1) and a family's
            `mode`.
        o: Out. The same fields, with a coordinate of the nearest point in each signed lane.
    """

    def __init__(
        self, context: Context, slicers: Sequence[model.GridSlicer], lane_bits: int
    ) -> None:
        self.slicers = slicers
        self.slicer = slicers[0]
        job = f"Finds the nearest point to {self.slicer.bits}-bit ADC words."
        super().__init__(context, job, signed(lane_bits), signed(self.slicer.points.lane_bits))

    def _level(self, lane: Timed, mode: Timed) -> Timed:
        """Return the number of the level that is nearest to the lane's word."""
        pipe = self.pipe
        top = self.slicer.levels - 1
        width = width_of(self.slicer.levels)
        # With the largest of the modes' shifts for all, only the factor differs between them.
        constants = [slicer.constants for slicer in self.slicers]
        _, offset, shift = max(constants, key=lambda each: each[2])
        factors = [factor << shift - own for factor, _, own in constants]

        def clipped(x: Value) -> Value:
            return fit(Mux(x < 0, 0, Mux(x > top, top, fit(x, width))), width)

        word = pipe.register(lane[: self.slicer.bits])
        factor = Timed("factor", constant(mode.value, factors))
        factor = pipe.register(factor) if len(mode) else factor
        product = pipe.step("product", 4, lambda x, k: x.as_signed() * k, word, factor)
        product = pipe.register(product)
        level = pipe.step("unclipped", 3, lambda x: (x + offset).shift_right(shift), product)
        return pipe.step("level", 3, clipped, level)

    def convert(self, lanes: list[Timed]) -> list[Timed]:
        slicer = self.slicer
        pipe = self.pipe
        bits = slicer.points.coordinate_bits
        dimensions = slicer.points.dimensions
        levels = list(map(self._level, lanes, self.modes))

        def coordinate(level: Value) -> Value:
            return fit(Cat(Const(0, 1), level) + slicer.lowest % (1 << bits), bits)

        if slicer.nearest is None:
            return [pipe.step("point", 2, coordinate, level) for level in levels]
        spare = (1 << len(levels[0])) - slicer.levels
        fields = (bits,) * dimensions
        cells = np.pad(slicer.nearest, [(0, spare)] * dimensions + [(0, 0)], "edge")
        words = tuple(join_fields(x, fields) for x in cells.reshape(-1, dimensions).tolist())
        layout = "address: each coordinate's level, I highest; word: the point"
        rom = Rom("nearest", sum(fields), words, layout)
        results = []
        for at in range(0, len(levels), dimensions):
            address = pipe.join("address", *levels[at : at + dimensions][::-1])
            results += pipe.register(read(pipe, rom, [address])[0]).fields(fields)
        return results


class TableSlicer(LaneCore):
    """Finds the nearest point of any constellation, by looking it up.

    One table gives the number of the point for a symbol's cells, and another gives the point.

    Ports:
        i: In. `points` (an ADC word in each signed lane of `lane_bits`), `last` (1) and a family's
            `mode`.
        o: Out. The same fields, with a coordinate of the nearest point in each signed lane.
    """

    def __init__(
        self, context: Context, slicers: Sequence[table_slicer.TableSlicer], lane_bits: int
    ) -> None:
        self.slicers = slicers
        self.slicer = slicers[0]
        job = f"Looks up the nearest point to {self.slicer.bits}-bit ADC words."
        super().__init__(context, job, signed(lane_bits), signed(self.slicer.points.lane_bits))

    def _cell(self, word: Timed, mode: Timed) -> Timed:
        """Return the cell of the table in which an ADC word lies."""
        slicer = self.slicer
        cuts = [(x.dropped_bits, x.reach_bits) for x in self.slicers]

        def in_mode(x: Value, number: Value) -> Value:
            return choice(number, cuts, lambda cut: limited(x, *cut))

        def limited(x: Value, low: int, reach: int) -> Value:
            if slicer.folds:
                return Mux(x[reach:].any(), (1 << reach - low) - 1, x[low:reach])
            outside = x[reach:] != x[-1].replicate(len(x) - reach)
            return Cat(Mux(outside, (~x[-1]).replicate(reach - low), x[low:reach]), x[-1])

        if slicer.folds:
            word = self.pipe.step("magnitude", 3, negated_if, word[-1], word)
        return self.pipe.step("limited", 2 if len(set(cuts)) == 1 else 4, in_mode, word, mode)

    def _roms(self, fields: tuple[int, ...]) -> tuple[Rom, Rom]:
        """Return the table from cells to a point's number, and the one from that to the point."""
        side = 1 << max(slicer.cell_bits for slicer in self.slicers)
        spares = ([(0, side - len(x.table))] * len(fields) + [(0, 0)] for x in self.slicers)
        tables = [
            np.pad(x.table, spare, "edge") for x, spare in zip(self.slicers, spares, strict=True)
        ]
        table = np.reshape(tables, (-1, len(fields)))
        points, numbers = np.unique(table, axis=0, return_inverse=True)
        mode = "the mode, and " if len(self.slicers) > 1 else ""
        layout = f"address: {mode}each coordinate's cell, I highest; "
        layout += "word: the nearest point's number"
        nearest = Rom.holding("nearest", numbers.ravel().tolist(), layout)
        layout = "address: a point's number; word: its coordinates, I highest"
        words = tuple(join_fields(point, fields) for point in points.tolist())
        return nearest, Rom("places", sum(fields), words, layout)

    def convert(self, lanes: list[Timed]) -> list[Timed]:
        slicer = self.slicer
        pipe = self.pipe
        size = slicer.points.dimensions
        fields = (slicer.points.coordinate_bits,) * size
        nearest, places = self._roms(fields)
        words = [pipe.register(lane[: slicer.bits]) for lane in lanes]
        modes = [known(pipe, mode)[0] for mode in self.modes]
        cells = list(map(self._cell, words, modes))
        symbols = range(0, len(cells), size)
        addresses = [pipe.join("address", *cells[at : at + size][::-1]) for at in symbols]
        addresses = [keyed(pipe, *each) for each in zip(addresses, modes[::size], strict=True)]
        found = []
        for number in read_shared(pipe, nearest, addresses):
            (point,) = read(pipe, places, [pipe.register(number.named("number"))])
            found += point.fields(fields)
        if not slicer.folds:
            return found
        pairs = zip(words, found, strict=True)
        return [pipe.step("point", 3, negated_if, word[-1], x) for word, x in pairs]
