"""The deshaper: a ROM gives each symbol's codeword, and the codewords are closed up into words."""

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.model.bits import width_of
from shellmap.schemes.huffman import HuffmanDesign
from shellmap.schemes.huffman.design import word_bits_for
from shellmap_hw.lib.core import PartCore
from shellmap_hw.lib.logic import any_of, fit, shift
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.serdes import BeatCounter, seen_in_block
from shellmap_hw.lib.unit import Context
from shellmap_hw.schemes.tree.deshaper import DeshaperNodes
from shellmap_hw.top.toplevel import Part


class _Packer(PartCore):
    """What the arrangements share. A symbol that is not in the code counts as its row 0."""

    def __init__(self, name: str, context: Context, part: Part) -> None:
        super().__init__(name, context, part)
        assert isinstance(context.design, HuffmanDesign)
        self.design, pipe, i = context.design, self.pipe, self.streams["s_axis"]
        tables, self.word_bits = self.design.rom_tables, word_bits_for(self.design.book)
        self.m.d.comb += i.ready.eq(self.enable)
        self.valid = Timed("valid", i.valid & self.enable, reset=True)
        self.last = Timed("last", i.payload.last)
        node = context.shared(
            "points_node", lambda name: DeshaperNodes(name, context, tables.tier, 1, 0)
        )
        symbols = [
            pipe.call(node, "points", {"in0": lanes})
            for lanes in Timed("lanes", i.payload.data).split(tables.book.product)
        ]
        outside = any_of(pipe, "outside", *(symbol["invalid0"] for symbol in symbols))
        numbers = pipe.join("numbers", *(symbol["link0"] for symbol in symbols[::-1]))
        address = pipe.step(
            "address",
            1.5,
            lambda x, bad: Mux(bad, tables.rom.words[0], x)[: len(x)],
            numbers,
            outside,
        )
        (entry,) = read(pipe, tables.inverse, [address])
        unused, self.row, self.side, self.length, self.bits = pipe.register(entry).fields(
            tables.inverse_fields
        )
        self.bad = any_of(pipe, "bad", unused, outside)
        self.cycles_per_block = 1

    def close_up(
        self, length: Timed, bits: Timed, ends: Timed, start: int = 0
    ) -> tuple[Timed, Timed, Timed]:
        """(whether this symbol completes a word, that word so far, the symbol's bits beyond it).

        After a symbol with `ends` set, the next word has `start` zeros in it already.
        """
        pipe, m, width = self.pipe, self.m, self.word_bits
        (n, moves, closes), stage, _ = pipe.align(3, length, self.valid, ends)
        place = Signal(width_of(width), init=start)
        total = self.wire("total", fit(place + n, len(place) + 1))
        with m.If(self.enable & moves):
            m.d.sync += place.eq(Mux(closes, start, total))
        total = pipe.register(Timed("total", total, stage))
        amount = pipe.register(pipe.step("amount", 1, lambda x: (-x)[: len(x)], total))
        placed = pipe.register(shift(pipe, "placed", bits, amount, 2 * width, left=True))
        (over, new, completes, moves, closes), stage, _ = pipe.align(
            1, *placed.split(2), total[-1], self.valid, ends
        )
        so_far = Signal(width)
        word = self.wire("word", so_far | new)
        with m.If(self.enable & moves):
            m.d.sync += so_far.eq(Mux(closes, 0, Mux(completes, over, word)))
        results = (
            ("completes", completes & moves, True),
            ("word", word, False),
            ("over", over.any(), False),
        )
        done, full, beyond = (
            pipe.register(Timed(name, value, stage, reset=reset)) for name, value, reset in results
        )
        return done, full, beyond

    def when_valid(self, name: str, flag: Timed) -> Timed:
        return self.pipe.step(name, 1, Value.__and__, flag, self.valid)


class StreamPacker(_Packer):
    def __init__(self, name: str, context: Context, part: Part) -> None:
        super().__init__(name, context, part)
        pipe = self.pipe
        completes, word, over = self.close_up(self.length, self.bits, self.last)
        ends = self.when_valid("ends", self.last)
        gives = pipe.step("gives", 1, Value.__or__, completes, ends)
        seen = seen_in_block(pipe, "seen", self.when_valid("counts", self.bad), gives)
        wrong = pipe.step(
            "wrong",
            1,
            lambda bad, end, done, more: bad | end & (more | ~done),
            seen,
            ends,
            completes,
            over,
        )
        self.latency = self.send("m_axis", gives, word, ends, wrong)


class FramePacker(_Packer):
    """A frame's last word waits for its last symbol, and has the verdict on the whole frame."""

    def __init__(self, name: str, context: Context, part: Part) -> None:
        super().__init__(name, context, part)
        m, pipe, frame, width = self.m, self.pipe, self.design.frame, self.word_bits
        size, words = frame.uniform_bits, -(-frame.bits // width)
        at_end = Timed(
            "at_end", BeatCounter(self, [frame.codewords], self.valid.value).at_end(), 0, 2
        )
        ends = self.when_valid("ends", at_end)

        (n, moves, closes), stage, _ = pipe.align(3, self.length, self.valid, at_end)
        start = frame.slack
        slack = Signal(range(-2 * size - 1, frame.book.longest * frame.codewords + 1), init=start)
        with m.If(self.enable & moves):
            m.d.sync += slack.eq(
                Mux(closes, start, Mux(slack[-1], slack, slack + (n - size).as_signed()))
            )
        uniform = Timed("uniform", slack[-1], stage)
        too_high = pipe.step(
            "too_high",
            1,
            lambda u, row: u & row[size:].any() if len(row) > size else Const(0, 1),
            uniform,
            self.row,
        )
        length = pipe.step("length", 1, lambda u, n: Mux(u, size, n), uniform, self.length)
        bits = pipe.step(
            "bits",
            1,
            lambda u, high, row, x: Mux(u, Mux(high, 0, row), x),
            uniform,
            too_high,
            self.row,
            self.bits,
        )
        completes, word, over = self.close_up(length, bits, at_end, words * width - frame.bits)

        (done, value, more, closes), stage, _ = pipe.align(2, completes, word, over, ends)
        left = Signal(range(words), init=words - 1)
        on_last = Signal(init=words == 1)
        holding = Signal()
        held = Signal(width, reset_less=True)
        with m.If(self.enable):
            with m.If(closes):
                m.d.sync += [left.eq(left.init), on_last.eq(on_last.init), holding.eq(0)]
            with m.Elif(done & ~holding):
                m.d.sync += [
                    left.eq(left - 1),
                    on_last.eq(on_last | (left == 1)),
                    holding.eq(on_last),
                    held.eq(value),
                ]
        any_bits = pipe.at(
            self.when_valid("any_bits", pipe.step("nonzero", 2, Value.any, bits)), stage
        ).value
        excess = Timed("excess", Mux(holding, any_bits, done & on_last & more), stage, 1)
        faults = any_of(
            pipe,
            "faults",
            self.when_valid("counts", any_of(pipe, "wrong", self.bad, too_high)),
            excess,
        )
        flags = ("marked", self.when_valid("marks", self.last)), ("seen", faults)
        last, wrong = (
            pipe.step(name, 1, Value.__and__, seen_in_block(pipe, name, flag, ends), ends)
            for name, flag in flags
        )
        gives = Timed("gives", closes | done & ~on_last, stage, 1, reset=True)
        self.latency = self.send(
            "m_axis", gives, Timed("result", Mux(holding, held, value), stage, 1), last, wrong
        )
        self.cycles_per_block = frame.codewords


class SidePacker(_Packer):
    """Each symbol gives its coset and its primary bits at once, whatever became of the others."""

    def __init__(self, name: str, context: Context, part: Part) -> None:
        super().__init__(name, context, part)
        pipe = self.pipe
        side = pipe.step("side", 0, lambda x: fit(x, part.outputs[0].width), self.side)
        self.latency = self.send("m_axis", self.valid, side, self.last, self.bad)
        completes, word, _ = self.close_up(self.length, self.bits, Timed("never", Const(0, 1)))
        is_data = pipe.step("is_data", 2, lambda x: x[1:].any(), word)
        (done, value, data), stage, depth = pipe.align(1, completes, word, is_data)
        escaping = Signal()
        with self.m.If(self.enable & done):
            self.m.d.sync += escaping.eq(~escaping & ~data & value[0])
        gives = Timed("gives", done & (escaping | data), stage, depth + 1, reset=True)
        self.send(
            "m_axis_secondary",
            gives,
            Timed("result", Cat(value[0], Mux(escaping, 0, value[1:])), stage, 1),
        )
