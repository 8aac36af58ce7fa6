"""The shaper: threshold compares find each codeword's length, and its row gives the points."""

import itertools

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.schemes.huffman import HuffmanDesign
from shellmap.schemes.huffman.design import word_bits_for
from shellmap.schemes.huffman.secondary import ESCAPE, IDLE
from shellmap_hw.lib.core import PartCore
from shellmap_hw.lib.logic import carry_cost, fit, lookup, sign_extend
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.serdes import BeatCounter
from shellmap_hw.lib.unit import Context
from shellmap_hw.schemes.tree.shaper import ShaperNodes
from shellmap_hw.top.toplevel import Part

from .buffer import BitBuffer, chosen

NEVER, ALWAYS = Const(0, 1), Const(1, 1)


class _Parser(PartCore):
    """What the arrangements share. One word waits beside the buffer, in `word`."""

    def __init__(self, name: str, context: Context, part: Part) -> None:
        super().__init__(name, context, part)
        assert isinstance(context.design, HuffmanDesign)
        self.design, self.book = context.design, context.design.book
        self.word_bits = word_bits_for(self.book)
        self.buffer = BitBuffer(self, self.book.longest - self.design.primary_bits, self.word_bits)
        self.word = Signal(self.word_bits, name="word", reset_less=True)
        self.has_word = Signal(name="has_word")
        self.cycles_per_block = 1

    def limits(self, coset: Value) -> list[Value]:
        """For each length but the shortest, the least value of one bit fewer that has at least that
        length."""
        codes, index = list(enumerate(self.book.codes)), Timed("coset", coset)
        return [
            lookup(
                self.pipe,
                f"threshold{n}",
                {c: code.threshold(n, n - 1) for c, code in codes},
                index,
                n,
            ).value
            for n in self.book.distinct_lengths[1:]
        ]

    def lengths(self, head: Value, limits: list[Value], moves: Value) -> dict[int, Value]:
        """For each length, whether a codeword of that length begins `head` and is sent now."""
        every = self.book.distinct_lengths
        beyond = [
            self.wire(f"beyond{n}", head[len(head) - n + 1 :] >= limit)
            for n, limit in zip(every[1:], limits, strict=True)
        ]
        pairs = itertools.pairwise([ALWAYS, *beyond, NEVER])
        return {
            n: self.wire(f"takes{n}", moves & at_least & ~longer)
            for n, (at_least, longer) in zip(every, pairs, strict=True)
        }

    def emit(
        self,
        moves: Value,
        last: Value,
        head: Value,
        coset: Value,
        takes: dict[int, Value],
        uniform: Value = NEVER,
    ) -> int:
        """From the codeword at the top of `head` to the output. Returns the clocks that takes."""
        pipe, tables, points = self.pipe, self.design.rom_tables, self.design.constellation
        width = tables.row_bits
        kinds = [(n, {c: tables.offset(c, n) for c in range(len(self.book.codes))}) for n in takes]
        if self.design.fixed_length:
            kinds.append((self.design.frame.uniform_bits, {0: 0}))
        flags, bits, which = (
            pipe.register(Timed(*x))
            for x in (("kind", Cat(*takes.values(), uniform)), ("head", head), ("coset", coset))
        )
        code = pipe.step(
            "code",
            2.5,
            lambda f, x: chosen((f[k], fit(x[-n:], width)) for k, (n, _) in enumerate(kinds)),
            flags,
            bits,
        )
        offsets = [lookup(pipe, "offset", table, which, width) for _, table in kinds]
        offset = pipe.step(
            "offset", 2, lambda f, *each: chosen(zip(f, each, strict=False)), flags, *offsets
        )
        numbers = pipe.step(
            "row", carry_cost(width), lambda a, b: fit((a + b)[:width], width), code, offset
        )
        if not tables.direct:
            (numbers,) = read(pipe, tables.rom, [numbers])
        numbers = pipe.register(
            pipe.step(
                "numbers", 0, lambda x: fit(x, tables.number_bits * self.book.product), numbers
            )
        )
        node = self.context.shared(
            "points_node", lambda name: ShaperNodes(name, self.context, tables.tier, 1, 0)
        )
        symbols = [
            pipe.call(node, "points", {"in0": number})["out0"]
            for number in numbers.split(self.book.product)[::-1]
        ]
        lanes = [x for symbol in symbols for x in symbol.split(points.dimensions)]
        data = pipe.step(
            "lanes", 0, lambda *each: Cat(sign_extend(x, points.lane_bits) for x in each), *lanes
        )
        return self.send("m_axis", Timed("valid", moves, reset=True), data, Timed("last", last))


class StreamParser(_Parser):
    """After a word with tlast, zeros complete the last codeword."""

    def __init__(self, name: str, context: Context, part: Part) -> None:
        super().__init__(name, context, part)
        m, i, buffer = self.m, self.streams["s_axis"], self.buffer
        word_is_last = Signal(reset_less=True)
        ended = Signal()
        draining = self.wire("draining", ended & buffer.has_any)
        offered = self.wire("offered", self.has_word & ~draining)
        loads = self.wire("loads", offered & buffer.has_room)
        moves = self.wire("moves", buffer.has_codeword | draining)
        takes = self.lengths(buffer.window, self.limits(Const(0, 0)), moves)
        buffer.update(
            self.enable, self.word, {self.word_bits: ALWAYS}, offered, {0: ~moves, **takes}, NEVER
        )
        m.d.comb += i.ready.eq(self.enable & (loads | ~self.has_word))
        with m.If(i.ready):
            m.d.sync += [
                self.word.eq(i.payload.data),
                word_is_last.eq(i.payload.last),
                self.has_word.eq(i.valid),
            ]
        with m.If(self.enable):
            m.d.sync += ended.eq(Mux(loads, word_is_last, draining))
        last = ended & chosen((flag, ~buffer.filled[n]) for n, flag in takes.items())
        self.latency = 2 + self.emit(moves, last, buffer.window, Const(0, 0), takes)


class FrameParser(_Parser):
    """The next frame's first word replaces the buffer on the clock of a frame's last codeword."""

    def __init__(self, name: str, context: Context, part: Part) -> None:
        super().__init__(name, context, part)
        m, i, buffer, frame, width = (
            self.m,
            self.streams["s_axis"],
            self.buffer,
            self.design.frame,
            self.word_bits,
        )
        words, size = -(-frame.bits // width), frame.uniform_bits
        first_bits = frame.bits - (words - 1) * width
        counter = BeatCounter(self, [words], i.valid & i.ready)
        word_is_first, word_is_last, word_marks, marked = (
            Signal(name=n, reset_less=True) for n in ("first", "last", "marks", "marked")
        )
        with m.If(i.ready):
            begins = counter.digits[0] == 0
            m.d.sync += self.word.eq(
                Mux(begins, i.payload.data << width - first_bits, i.payload.data)
            )
            m.d.sync += [
                word_is_first.eq(begins),
                word_is_last.eq(counter.at_end()),
                word_marks.eq(i.payload.last),
            ]
            m.d.sync += self.has_word.eq(i.valid)

        start = frame.slack
        slack = Signal(range(-2 * size - 1, self.book.longest * frame.codewords + 1), init=start)
        left = Signal(range(frame.codewords), init=frame.codewords - 1)
        at_end = Signal(init=frame.codewords == 1)
        ended = Signal()
        offered = self.wire("offered", self.has_word & ~ended)
        moves = self.wire("moves", buffer.has_codeword | ended)
        closes = self.wire("closes", moves & at_end)
        restarts = self.wire("restarts", closes & self.has_word)
        loads = self.wire("loads", offered & buffer.has_room | restarts)
        uniform = self.wire("uniform", moves & slack[-1])
        takes = self.lengths(buffer.window, self.limits(Const(0, 0)), moves & ~slack[-1])
        shifts = {0: ~moves, **takes, size: takes.get(size, NEVER) | uniform}
        sizes = (
            {first_bits: word_is_first, width: ~word_is_first}
            if first_bits < width
            else {width: ALWAYS}
        )
        buffer.update(self.enable, self.word, sizes, offered, shifts, restarts)
        m.d.comb += i.ready.eq(self.enable & (loads | ~self.has_word))
        after = chosen(
            [
                (slack[-1], slack.as_unsigned()),
                *((flag, (slack + (n - size))[: len(slack)]) for n, flag in takes.items()),
            ]
        )
        with m.If(self.enable):
            m.d.sync += ended.eq(Mux(loads, word_is_last, ended & ~closes))
            with m.If(loads):
                m.d.sync += marked.eq(word_marks)
            with m.If(moves):
                m.d.sync += [
                    slack.eq(Mux(at_end, start, after)),
                    left.eq(Mux(at_end, left.init, left - 1)),
                ]
                m.d.sync += at_end.eq(Mux(at_end, at_end.init, left == 1))
        short_start = (
            words > 1 and first_bits < self.book.longest
        )  # then a second word must come first
        self.cycles_per_block = frame.codewords + short_start
        self.latency = (
            2
            + short_start
            + self.emit(moves, at_end & marked, buffer.window, Const(0, 0), takes, uniform)
        )


class SideParser(_Parser):
    """A symbol for each beat of `s_axis`, which brings its coset and its primary bits."""

    def __init__(self, name: str, context: Context, part: Part) -> None:
        super().__init__(name, context, part)
        m, buffer, primary = self.m, self.buffer, self.design.primary_bits
        i, words = self.streams["s_axis"], self.streams["s_axis_secondary"]
        side = Signal(self.design.side_bits, reset_less=True)
        has_side, last = Signal(name="has_side"), Signal(name="side_last", reset_less=True)
        arriving = self.limits(i.payload.data[primary : len(side)])
        limits = [
            x if isinstance(x, Const) else Signal(len(x), name="limit", reset_less=True)
            for x in arriving
        ]
        moves = self.wire("moves", has_side & buffer.has_codeword)
        m.d.comb += i.ready.eq(self.enable & (moves | ~has_side))
        with m.If(i.ready):
            m.d.sync += [side.eq(i.payload.data), last.eq(i.payload.last), has_side.eq(i.valid)]
            m.d.sync += [
                kept.eq(x) for kept, x in zip(limits, arriving, strict=True) if kept is not x
            ]

        escaping = Signal()
        escaped_bit = Signal(reset_less=True)
        refills = self.wire("refills", self.enable & (buffer.has_room | ~self.has_word))
        needs_escape = self.wire("needs_escape", words.valid & (words.payload.data[1:] == 0))
        m.d.comb += words.ready.eq(refills & ~escaping)
        with m.If(refills):  # idle words are made only for a symbol that is waiting, or just coming
            fresh = Mux(needs_escape, ESCAPE, Mux(words.valid, words.payload.data, IDLE))
            m.d.sync += self.word.eq(Mux(escaping, Cat(escaped_bit, ALWAYS), fresh))
            m.d.sync += self.has_word.eq(escaping | words.valid | has_side | i.valid)
            m.d.sync += [
                escaping.eq(needs_escape & ~escaping),
                escaped_bit.eq(words.payload.data[0]),
            ]

        head = self.wire("head", Cat(buffer.window, side[:primary]))
        takes = self.lengths(head, limits, moves)
        shifts = {n - primary: flag for n, flag in takes.items()}
        shifts[0] = shifts.get(0, NEVER) | ~moves
        buffer.update(
            self.enable, self.word, {self.word_bits: ALWAYS}, self.has_word, shifts, NEVER
        )
        self.latency = 2 + self.emit(moves, last, head, side[primary:], takes)
