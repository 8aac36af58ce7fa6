# amaranth: UnusedElaboratable=no
"""The turbo encoder: buffers for codewords, an interleaver and two recursive encoders."""

from amaranth.hdl import Cat, Mux, Signal, Value
from amaranth.lib.memory import Memory

from shellmap.fec.turbo.trellis import NEXT, PARITY, interleaver
from shellmap.link.cosets import CosetLayout
from shellmap.model.bits import width_of
from shellmap.model.design import Rom
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.logic import fit, lookup
from shellmap_hw.lib.memories import write_to
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.serdes import MixedRadixCounter, count_beats, gather
from shellmap_hw.lib.unit import Context

#: Frame buffers. With only two, handing a frame over would stop both sides for a few clocks.
BANKS = 4


class Encoder(Core):
    """Makes the shaper's data, at one step of the code per clock.

    Ports:
        i: In, a beat for each block. `data` (the block's uncoded bits above its two coded bits for
            each step, with the first bit highest) and `last` (1).
        o: Out. `data` (the shaper's block, `link.design.bits`) and `last` (1).
    """

    def __init__(self, context: Context, link: CosetLayout) -> None:
        self.link = link
        self.steps = link.code.length // link.blocks  # the code's steps in a block
        job = "Buffers a frame, encodes it in order and interleaved, and punctures the parity."
        i = {"data": len(link.uncoded_bits) + 2 * self.steps, "last": 1}
        o = {"data": link.design.bits, "last": 1}
        super().__init__(context, job, {"i": i}, {"o": o}, "encoder")

    def build(self) -> Timing:
        self.symbols = self._memory("symbols", 2, self.link.code.length)
        self.bypass = self._memory("bypass", len(self.link.uncoded_bits) + 1, self.link.blocks)
        write_bank = register("write_bank", "The frame buffer that is being written.", range(BANKS))
        read_bank = register("read_bank", "The frame buffer that is read next.", range(BANKS))
        next_bank = (write_bank + 1)[: len(write_bank)]
        self._write(write_bank, self.wire("has_room", next_bank != read_bank))
        stage = self._read(read_bank, self.wire("reading", write_bank != read_bank))
        return Timing(self.link.code.length + self.steps + stage, self.steps)

    def _memory(self, name: str, width: int, depth: int) -> Memory:
        """Add a memory with `depth` words for each frame buffer."""
        words = BANKS << width_of(depth)
        memory = Memory(shape=width, depth=words, init=[], attrs={"ram_style": "block"})
        self.m.submodules[name] = memory
        return memory

    def _counters(self, name: str, moves: Value, bank: Signal) -> tuple[MixedRadixCounter, Value]:
        """Advance `bank` after each frame. Return a counter of blocks and steps, and the step."""
        counter = count_beats(self, f"{name}_block", moves, self.link.blocks, self.steps)
        with self.m.If(moves & counter.at_end()):
            self.m.d.sync += bank.eq(bank + 1)
        step = count_beats(self, f"{name}_step", moves, self.link.code.length)
        return counter, step.digits[0]

    def _write(self, bank: Signal, has_room: Value) -> None:
        """Write each block into the frame buffer `bank`, a step at a time."""
        m = self.m
        i = self.i
        coded = 2 * self.steps
        word = register(
            "given_block",
            "The block that is being written. Its coded bits move up by two on each step.",
            len(i.payload.as_value()),
            reset_less=True,
        )
        has_block = register("has_block", "A block is being written.")
        moves = self.wire("writes", self.enable & has_block & has_room)
        counter, step = self._counters("write", moves, bank)
        ready = self.wire("ready", self.enable & ~has_block | moves & counter.at_end(1))
        m.d.comb += i.ready.eq(ready)
        with m.If(i.ready):
            m.d.sync += word.eq(i.payload.as_value())
            m.d.sync += has_block.eq(i.valid)
        with m.Elif(moves):
            m.d.sync += word[:coded].eq(word[:coded] << 2)
        for memory, address, value in (
            (self.symbols, step, word[coded - 2 : coded]),
            (self.bypass, counter.digits[0], word[coded:]),
        ):
            write_to(m, memory, Cat(address, bank), value, moves)

    def _fetch(self, name: str, memory: Memory, address: Timed, bank: Timed) -> Timed:
        """Add a read port to the memory, and return its word."""
        (low, high), stage, _ = self.pipe.align(2, address, bank)
        port = memory.read_port()
        self.m.d.comb += port.addr.eq(Cat(low, high))
        self.m.d.comb += port.en.eq(self.enable)
        return self.pipe.register(Timed(name, port.data, stage + 1))

    def _parity(self, symbol: Timed, valid: Timed, frame_ends: Timed) -> Timed:
        """Add one constituent encoder, and return its parity symbol."""
        pipe = self.pipe
        name = symbol.name
        state = register(
            f"{name}_state", f"The state of the {name} constituent encoder.", range(len(NEXT))
        )
        (value, moves, ends), stage, _ = pipe.align(2, symbol, valid, frame_ends)
        branch = Timed("branch", Cat(value, state), stage)
        states = dict(enumerate(NEXT.ravel().tolist()))
        parities = dict(enumerate(PARITY.ravel().tolist()))
        following = lookup(pipe, f"{name}_next_state", states, branch, len(state))
        with self.m.If(self.enable & moves):
            self.m.d.sync += state.eq(Mux(ends, 0, following.value))
        return pipe.register(lookup(pipe, f"{name}_parity", parities, branch, 2))

    def _read(self, read_bank: Signal, reading: Value) -> int:
        """Encode the oldest frame while `reading` is high. Return the stage of the output."""
        link = self.link
        pipe = self.pipe
        group = link.code.group
        moves = self.wire("reads", reading & self.enable)
        counter, step = self._counters("read", moves, read_bank)
        valid = Timed("valid", reading, 0, 2, reset=True)
        bank = Timed("bank", read_bank)
        at = Timed("step", step)
        layout = "address: the step; word: its symbol"
        order = Rom("interleaver", len(step), interleaver(link.code.length), layout)
        first = self._fetch("first", self.symbols, at, bank)
        second = self._fetch("second", self.symbols, read(pipe, order, [at])[0], bank)
        ends = Timed("frame_ends", counter.at_end(), 0, 2)
        parities = [self._parity(symbol, valid, ends) for symbol in (first, second)]

        # Puncturing keeps one parity symbol after each group of steps, from the two codes in turn.
        groups = count_beats(self, "group", moves, link.code.length // group, group)
        is_odd = Timed("is_odd_group", fit(groups.digits[0], 1))
        parity = pipe.step("kept_parity", 1, lambda odd, a, b: Mux(odd, b, a), is_odd, *parities)
        both = pipe.register(pipe.join("coded_step", parity, first))
        cosets = []
        for number, pair in enumerate(gather(pipe, "steps", both, valid, self.steps), 1):
            cosets.append(pair[2:])
            if number % group == 0:
                cosets.append(pair[:2])
        block = pipe.at(Timed("block", counter.digits[0]), both.stage - 2)
        bypass = self._fetch("uncoded", self.bypass, block, bank)

        def word(uncoded: Value, *symbols: Value) -> Value:
            places = [*link.uncoded_bits.tolist(), *link.coset_bits.tolist()]
            values = [bit for value in (uncoded, *symbols) for bit in value[::-1]]
            bits = dict(zip(places, values, strict=True))
            return Cat(bits[place] for place in reversed(range(link.design.bits)))

        block_ends = Timed("block_ends", counter.at_end(1), 0, 2)
        gives = pipe.step("gives", 1, Value.__and__, valid, block_ends)
        data = pipe.step("word", 0, word, bypass[:-1], *cosets)
        return self.send(self.o, gives, data, bypass[-1])
