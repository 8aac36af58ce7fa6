# amaranth: UnusedElaboratable=no
"""The turbo encoder: buffers for codewords, an interleaver and two recursive encoders."""

from amaranth.hdl import Cat, Mux, Signal, Value
from amaranth.lib.memory import Memory

from shellmap.fec.turbo.trellis import interleaver
from shellmap.link.cosets import CosetLayout
from shellmap.model.bits import width_of
from shellmap.model.design import Rom
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.logic import fit, select
from shellmap_hw.lib.memories import memory_of, write_to
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.serdes import MixedRadixCounter, count_beats, gather
from shellmap_hw.lib.unit import Context

from .constituent import parity_of

#: A buffer is still read for at most so many clocks after its frame's last row has had its turn.
_MOST_LAG = 8


def banks_for(rows: int) -> int:
    """Return the number of frame buffers: one is written, one is read, and the rest cover a lag."""
    return 1 << width_of(2 + -(-_MOST_LAG // rows))


class Encoder(Core):
    """Makes the shaper's data, and takes `clocks` over each block. They divide the block's steps.

    A row is the symbols of one clock's steps, with the first highest. The first code reads whole
    rows. The second needs its symbols from all over the frame, so each has a copy of the buffers.

    Ports:
        i: In, a beat for each block. `data` (the block's uncoded bits above its two coded bits for
            each step, with the first bit highest) and `last` (1).
        o: Out. `data` (the shaper's block, `link.design.bits`) and `last` (1).
    """

    def __init__(self, context: Context, link: CosetLayout, clocks: int) -> None:
        self.link = link
        self.clocks = clocks
        self.rows = link.blocks * clocks  # in a frame
        self.banks = banks_for(self.rows)
        self.row_steps = link.code.length // self.rows
        job = "Buffers a frame, encodes it in order and interleaved, and punctures the parity."
        i = {"data": link.words.block_bits, "last": 1}
        o = {"data": link.design.bits, "last": 1}
        super().__init__(context, job, {"i": i}, {"o": o}, "encoder")

    def build(self) -> Timing:
        names = ["symbols", *(f"symbols_copy{k}" for k in range(self.row_steps))]
        self.symbols = [self._memory(name, 2 * self.row_steps, self.rows) for name in names]
        self.bypass = self._memory("bypass", len(self.link.uncoded_bits) + 1, self.link.blocks)
        banks = range(self.banks)
        write_bank = register("write_bank", "The frame buffer that is being written.", banks)
        read_bank = register("read_bank", "The frame buffer that is read next.", banks)
        next_bank = (write_bank + 1)[: len(write_bank)]
        self._write(write_bank, self.wire("has_room", next_bank != read_bank))
        stage = self._read(read_bank, self.wire("reading", write_bank != read_bank))
        return Timing(self.rows + self.clocks + stage, self.clocks)

    def _memory(self, name: str, width: int, depth: int) -> Memory:
        """Add a memory with `depth` words for each frame buffer."""
        memory = memory_of(width, self.banks << width_of(depth))
        memory.attrs["ram_style"] = "block"
        self.m.submodules[name] = memory
        return memory

    def _counters(self, name: str, moves: Value, bank: Signal) -> tuple[MixedRadixCounter, Value]:
        """Advance `bank` after each frame. Return a counter of blocks and clocks, and the row."""
        counter = count_beats(self, f"{name}_block", moves, self.link.blocks, self.clocks)
        with self.m.If(moves & counter.at_end()):
            self.m.d.sync += bank.eq(bank + 1)
        row = count_beats(self, f"{name}_row", moves, self.rows)
        return counter, row.digits[0]

    def _write(self, bank: Signal, has_room: Value) -> None:
        """Write each block into the frame buffer `bank`, a row at a time."""
        m = self.m
        i = self.i
        row_bits = 2 * self.row_steps
        coded = row_bits * self.clocks
        word = register(
            "given_block",
            "The block that is being written. Its coded bits move up by a row on each clock.",
            len(i.payload.as_value()),
            reset_less=True,
        )
        has_block = register("has_block", "A block is being written.")
        moves = self.wire("writes", self.enable & has_block & has_room)
        counter, row = self._counters("write", moves, bank)
        ready = self.wire("ready", self.enable & ~has_block | moves & counter.at_end(1))
        m.d.comb += i.ready.eq(ready)
        with m.If(i.ready):
            m.d.sync += word.eq(i.payload.as_value())
            m.d.sync += has_block.eq(i.valid)
        if self.clocks > 1:
            with m.If(moves & ~i.ready):
                m.d.sync += word[:coded].eq(word[:coded] << row_bits)
        for memory in self.symbols:
            write_to(m, memory, Cat(row, bank), word[coded - row_bits : coded], moves)
        write_to(m, self.bypass, Cat(counter.digits[0], bank), word[coded:], moves)

    def _fetch(self, name: str, memory: Memory, address: Timed, bank: Timed) -> Timed:
        """Add a read port to the memory, and return its word."""
        (low, high), stage, _ = self.pipe.align(2, address, bank)
        port = memory.read_port()
        self.m.d.comb += port.addr.eq(Cat(low, high))
        self.m.d.comb += port.en.eq(self.enable)
        return self.pipe.register(Timed(name, port.data, stage + 1))

    def _interleaved(self, row: Timed, bank: Timed) -> Timed:
        """Return that row of the frame in the interleaver's order."""
        steps = self.row_steps
        widths = len(row), width_of(steps)
        words = [0] * self.rows
        for step, source in enumerate(interleaver(self.link.code.length)):
            source_row, number = divmod(source, steps)
            field = source_row << widths[1] | steps - 1 - number
            words[step // steps] = words[step // steps] << sum(widths) | field
        layout = "address: a row; word: for each step, its symbol's row and its place in that row"
        order = Rom("interleaver", steps * sum(widths), tuple(words), layout)
        symbols = []
        for k, source_of in enumerate(read(self.pipe, order, [row])[0].split(steps)):
            address, place = source_of.fields(widths)
            found = self._fetch(f"row{k}", self.symbols[k + 1], address.named(f"source{k}"), bank)
            choices = found.split(steps)
            symbols.append(select(self.pipe, f"symbol{k}", choices, place.named(f"place{k}")))
        return self.pipe.join("second", *symbols)

    def _read(self, read_bank: Signal, reading: Value) -> int:
        """Encode the oldest frame while `reading` is high. Return the stage of the output."""
        link = self.link
        pipe = self.pipe
        moves = self.wire("reads", reading & self.enable)
        counter, at = self._counters("read", moves, read_bank)
        valid = Timed("valid", reading, 0, 2, reset=True)
        bank = Timed("bank", read_bank)
        row = Timed("row", at)
        block = Timed("block", counter.digits[0])
        first = self._fetch("first", self.symbols[0], row, bank)
        ends = Timed("frame_ends", counter.at_end(), 0, 2)
        parities = [parity_of(pipe, x, valid, ends) for x in (first, self._interleaved(row, bank))]
        coded = pipe.join("coded_row", first, *parities)
        cosets = self._punctured(gather(pipe, "rows", coded, valid, self.clocks), block)
        lag = coded.stage - 2
        assert lag <= _MOST_LAG
        bypass = self._fetch("uncoded", self.bypass, pipe.at(block, lag), bank)

        def word(uncoded: Value, *symbols: Value) -> Value:
            places = [*link.uncoded_bits.tolist(), *link.coset_bits.tolist()]
            values = [bit for value in (uncoded, *symbols) for bit in value[::-1]]
            bits = dict(zip(places, values, strict=True))
            return Cat(bits[place] for place in reversed(range(link.design.bits)))

        block_ends = Timed("block_ends", counter.at_end(1), 0, 2)
        gives = pipe.step("gives", 1, Value.__and__, valid, block_ends)
        data = pipe.step("word", 0, word, bypass[:-1], *cosets)
        return self.send(self.o, gives, data, bypass[-1])

    def _punctured(self, rows: list[Timed], block: Timed) -> list[Timed]:
        """Return a block's cosets, from its rows of symbols and of each code's parities.

        One parity symbol is kept after each group of steps, from the two codes in turn.
        """
        group = self.link.code.group
        groups = self.clocks * self.row_steps // group
        is_odd = Timed("is_odd_block", fit(block.value, 1))
        cosets = []
        for step in range(groups * group):
            row, number = divmod(step, self.row_steps)
            symbol, *parities = (x.split(self.row_steps)[-1 - number] for x in rows[row].split(3))
            cosets.append(symbol)
            if step % group == group - 1:
                turn = step // group % 2
                kept = parities[turn]
                if groups % 2:  # Then every other block begins with the second code.
                    kept = self.pipe.step("kept_parity", 1, Mux, is_odd, parities[1 - turn], kept)
                cosets.append(kept)
        return cosets
