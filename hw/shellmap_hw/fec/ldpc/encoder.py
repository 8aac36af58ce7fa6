"""The encoder for 802.11n's codes, which keeps its parity in flip-flops and runs at any width.

Write L[i] for the sum of the data bits in the checks of block row i, and P[i] for block i of the
parity. In every 802.11n matrix, P[0] is the sum of all the L[i], and each later block follows from
the one before. The encoder adds up the differences between neighbouring blocks as the data passes,
and undoes them as the parity goes out.

Its sums rotate by a beat's lanes on every beat. A lane of one block column therefore always meets
the same bits of the sums, and the matrix becomes fixed wiring, with no shifter. For wide beats, the
number of those wires decides whether the encoder can be routed.
"""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import reduce

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.fec.ldpc.wifi import WifiCode
from shellmap.link.pas import PasLayout
from shellmap_hw.lib.core import Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.modes import mode_of, passed_on
from shellmap_hw.lib.pingpong import PingPongBuffer
from shellmap_hw.lib.pipeline import NOTHING, Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context

from .encoder_base import EncoderCore, either

#: A beat is wide if its lanes are more than this share of a block.
_WIDE_SHARE = 3 / 4


class WifiEncoder(EncoderCore):
    """Its ports are an `EncoderCore`'s. `last` and `mode` travel with their beats."""

    def __init__(self, context: Context, layout: PasLayout) -> None:
        assert isinstance(layout.code, WifiCode) and layout.code.blocks
        self.code = layout.code
        self.blocks = layout.code.blocks
        self.shifts = [{x.column: x.shift for x in row} for row in self.blocks.rows]
        self.data_columns = self.code.message_bits // self.blocks.size
        super().__init__(context, layout)

    def build(self) -> Timing:
        pipe = self.pipe
        layout = self.layout
        lanes = self.lanes
        beats = layout.coordinates // lanes
        bits = layout.levels.bits - 1
        takes = self.wire("takes", self.i.valid & self.i.ready)
        buffer = PingPongBuffer(self, takes, beats)
        labels = self.labels
        signs = self.plain_bits(buffer.writer, takes, self.enable)

        given_mode = mode_of(self.i).value
        beat = pipe.register(Timed("beat", Cat(*labels, signs, self.i.payload.last, given_mode)))
        held = buffer.in_order("beats", beat)
        widths = len(given_mode), 1, len(signs), lanes * bits
        mode, last, held_signs, held_labels = held.fields(widths)

        given = [*self.label_planes(), signs]
        planes = [pipe.register(Timed(f"plane{k}", plane)) for k, plane in enumerate(given)]
        is_wide = lanes > _WIDE_SHARE * self.blocks.size
        rows = (self._rows_by_beat if is_wide else self._rows_by_column)(planes, buffer.writer)
        parity = self._parity(self._differences(rows), buffer)
        if layout.data_signs:
            is_data = Timed("is_data", buffer.reader.lanes_before(layout.data_signs, lanes))
            parity = pipe.step("signs", 1, either, is_data, held_signs, parity)
        _, stage, _ = pipe.align(2, held_labels, parity)
        self.send(self.o, buffer.read, pipe.at(held_labels, stage), last, *passed_on(mode))
        stage = self.send(self.o_signs, buffer.read, pipe.at(parity, stage))
        return Timing(beats + stage, beats)

    def _data_shifts(self, row: int) -> list[tuple[int, int]]:
        """Return the column and the shift of each of a block row's blocks of data."""
        return [(at, shift) for at, shift in self.shifts[row].items() if at < self.data_columns]

    def _rows_by_column(self, planes: Sequence[Timed], counter: BeatCounter) -> list[Timed]:
        """Return the beat's share of each L[i], by first sorting its lanes into block columns."""
        pipe = self.pipe
        size = self.blocks.size
        # A plane is cut into segments of `size` coordinates, and each segment is a block column.
        per_plane = self.layout.coordinates // size
        edges = [counter.lanes_before(k * size, self.lanes) for k in range(per_plane + 1)]
        inside = [
            pipe.register(Timed(f"in_segment{k}", edges[k + 1] & ~edges[k]))
            for k in range(per_plane)
        ]
        columns = []
        for column in range(self.data_columns):
            plane, segment = divmod(column, per_plane)
            masked = pipe.step(f"column{column}", 1, operator.and_, planes[plane], inside[segment])
            columns.append(masked)
        return [
            self._sum(f"row{i}", [(columns[at], shift) for at, shift in self._data_shifts(i)])
            for i in range(len(self.shifts))
        ]

    def _rows_by_beat(self, planes: Sequence[Timed], counter: BeatCounter) -> list[Timed]:
        """Do as `_rows_by_column`, by working out the shares for every beat and picking one.

        The long wires then all start at the planes, and not at a copy of them for each column.
        """
        pipe = self.pipe
        size = self.blocks.size
        lanes = self.lanes
        choices: list[list[tuple[Timed, int]]] = [[] for _ in self.shifts]
        for beat in range(counter.count):
            is_now = counter.before(beat + 1) & ~counter.before(beat)
            is_beat = pipe.register(Timed(f"is_beat{beat}", is_now))
            for i, row in enumerate(choices):
                terms = []
                for column, shift in self._data_shifts(i):
                    plane, coordinate = divmod(column * size, self.layout.coordinates)
                    start = coordinate - beat * lanes
                    if inside := range(max(start, 0), min(start + size, lanes)):
                        bits = planes[plane][inside.start : inside.stop]
                        terms.append((bits, (shift - inside.start) % size))
                if terms:
                    row.append((self._sum(f"row{i}_beat{beat}", terms, is_beat), 0))
        return [self._sum(f"row{i}", row) for i, row in enumerate(choices)]

    def _sum(self, name: str, terms: Sequence[tuple[Timed, int]], when: Timed = NOTHING) -> Timed:
        """Add up blocks, each of which is multiplied by an identity matrix with its own shift.

        The sum is zeros on the clocks when any flag `when` is low.
        """
        size = self.blocks.size
        places = [{(at - shift) % size for at in range(len(x))} for x, shift in terms]

        def total(flag: Value, *values: Value) -> Value:
            pairs = zip(values, terms, strict=True)
            rotated = [fit(value, size).rotate_right(shift) for value, (_, shift) in pairs]
            # Terms that share no bit lie side by side, as one operand in the Verilog.
            operands = (_xor(rotated[k] for k in group) for group in _disjoint_groups(places))
            return Mux(flag, _xor(operands), 0) if len(flag) else _xor(operands)

        # Narrow terms seldom meet in one bit, so the logic is as deep as the busiest bit needs.
        meetings = max(sum(at in bits for bits in places) for at in range(size))
        cost = _depth(meetings + len(when))
        return self.pipe.step(name, cost, total, when, *(x for x, _ in terms))

    def _differences(self, rows: Sequence[Timed]) -> list[Timed]:
        """Return the beat's share of P[0], and of each P[i + 1] + P[i]."""
        first = self._sum("share0", [(row, 0) for row in rows])
        shares = [first]
        for i, row in enumerate(rows[:-1]):
            # Row i says that L[i] + P[i] + P[i + 1] is 0, but for two exceptions: a few rows have
            # a rotated P[0] as well, and the first row has no plain P[0].
            terms = [(row, 0)]
            if i == 0:
                terms.append((first, 0))
            if self.data_columns in self.shifts[i]:
                terms.append((first, self.shifts[i][self.data_columns]))
            shares.append(self._sum(f"share{i + 1}", terms) if len(terms) > 1 else row)
        return shares

    def _parity(self, shares: Sequence[Timed], buffer: PingPongBuffer) -> Timed:
        """Add up a codeword's shares, and return its parity bits in the lanes of their signs."""
        m = self.m
        pipe = self.pipe
        size = self.blocks.size
        lanes = self.lanes
        data_beats, spare_lanes = divmod(self.layout.data_signs, lanes)
        last_write = buffer.written.value & buffer.writer.is_last
        (written, ends, gives, *values), stage, _ = pipe.align(
            pipe.budget,
            buffer.written,
            Timed("ends_codeword", last_write, 0, 2, reset=True),
            Timed("gives_parity", ~buffer.reader.before(data_beats)),
            *shares,
        )
        adds = self.wire("adds_shares", self.enable & written)
        loads = self.wire("loads_queue", self.enable & ends)
        totals = []
        for k, value in enumerate(values):
            block_name = f"parity block {k} plus block {k - 1}" if k else "parity block 0"
            so_far = register(f"sum{k}", f"Accumulates {block_name}, rotating as it goes.", size)
            added = self.wire(f"added{k}", so_far ^ value)
            total = self.wire(f"total{k}", added.rotate_right(lanes))
            totals.append(total)
            with m.If(loads):
                m.d.sync += so_far.eq(0)
            with m.Elif(adds):
                m.d.sync += so_far.eq(total)

        # The lowest `size` bits of the queue are parity bits, and the others still differences.
        queue = register(
            "parity_queue",
            f"The next {size} parity bits, and above them the differences that give the others.",
            spare_lanes + len(self.code.checks),
            reset_less=True,
        )
        blocks = [queue[:size]]
        for at in range(size, min(size + lanes, len(queue)), size):
            block = queue[at : min(at + size, size + lanes)]
            blocks.append(self.wire("next_parity", block ^ blocks[-1][: len(block)]))
        bits = Cat(*blocks, queue[size + lanes :])
        with m.If(loads):
            m.d.sync += queue.eq(Cat(Const(0, spare_lanes), *totals))
        with m.Elif(self.enable & gives):
            m.d.sync += queue.eq(bits[lanes:])
        return Timed("parity", bits[:lanes], stage, _depth(len(blocks) - 1))


def _xor(values: Iterable[Value]) -> Value:
    return reduce(operator.xor, values)


def _disjoint_groups(sets: Sequence[set[int]]) -> list[list[int]]:
    """Return the numbers of the sets, in groups within which no two sets have a common member."""
    groups: list[list[int]] = []
    for k, members in enumerate(sets):
        for group in groups:
            if all(members.isdisjoint(sets[other]) for other in group):
                group.append(k)
                break
        else:
            groups.append([k])
    return groups


def _depth(inputs: int) -> int:
    """Return the levels of LUTs that combine so many bits."""
    return math.ceil(math.log(max(inputs, 1), 4) - 1e-9)
