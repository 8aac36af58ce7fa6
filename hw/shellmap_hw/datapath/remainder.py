"""Passing a codeword's remainder around the shaper, and around the deshaper.

The remainder's word has a number for each of its coordinates, the first highest. The amplitude of
number n is 2n + 1. In a family, a number has as many bits as the word's own mode gives it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap_hw.lib.buffers import Fifo
from shellmap_hw.lib.core import Core, Timing, symbol_fields
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit, resized
from shellmap_hw.lib.modes import choice, mode_field, mode_of
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context

from .rows import Rows


def word_fields(context: Context) -> dict[str, Any]:
    """Return the fields of a row of blocks' data, which may have the remainder's too."""
    return {"data": context.blocks * context.design.bits, "last": 1, **mode_field(context)}


def amplitude_fields(context: Context) -> dict[str, Any]:
    return {**symbol_fields(context), **mode_field(context)}


class Share(NamedTuple):
    """Of a codeword's `total` beats, the first `main` have blocks and the last `aside` the rest.

    One beat may have both.
    """

    total: int
    main: int
    aside: int

    @classmethod
    def of(cls, rows: Rows, *, has_words: bool) -> "Share":
        """Describe the side of a shaper that has rows of words, or the one that has amplitudes."""
        if has_words:
            return cls(rows.count, rows.with_blocks, 1)
        return cls(rows.beats, rows.block_beats, rows.remainder_beats)

    def kinds(self, counter: BeatCounter) -> tuple[Value, Value]:
        """Return whether the current beat has blocks, and whether it has the remainder."""
        return counter.before(self.main), ~counter.before(self.total - self.aside)

    @property
    def overlaps(self) -> bool:
        return self.main + self.aside > self.total


class Fork(Core):
    """Passes a codeword's beats with blocks straight on, and those with the remainder aside.

    Ports:
        i: In, with these `fields`.
        o, o_remainder: Out, on the same clock, with the same fields.
    """

    def __init__(self, context: Context, fields: Mapping[str, Any], share: Share) -> None:
        self.share = share
        job = "Parts each codeword's whole blocks from its remainder."
        super().__init__(context, job, {"i": fields}, {"o": fields, "o_remainder": fields})

    def build(self) -> Timing:
        m = self.m
        i = self.i
        takes = Signal(name="takes")
        is_main, is_aside = self.share.kinds(BeatCounter(self, "beat", takes, self.share.total))
        main_agrees = self.wire("main_agrees", self.o.ready | ~is_main)
        aside_agrees = self.wire("aside_agrees", self.o_remainder.ready | ~is_aside)
        m.d.comb += i.ready.eq(self.wire("ready", main_agrees & aside_agrees))
        m.d.comb += takes.eq(i.valid & i.ready)
        if self.share.overlaps:
            is_main, is_aside = is_main & aside_agrees, is_aside & main_agrees
        for o, is_chosen in ((self.o, is_main), (self.o_remainder, is_aside)):
            m.d.comb += o.payload.eq(i.payload)
            m.d.comb += o.valid.eq(i.valid & is_chosen)
        return Timing(0, 1)


class _Join(Core):
    """Passes a codeword's whole blocks from `i` to `o` on the same clock, and then its remainder.

    Args:
        depth: How many more remainders may have to wait, besides the one in its register.

    Attributes:
        number_bits: The bits of a coordinate's number, in each mode.
    """

    def __init__(
        self,
        context: Context,
        rows: Rows,
        depth: int,
        job: str,
        inputs: Mapping[str, Mapping[str, Any]],
    ) -> None:
        self.rows = rows
        self.words = words = rows.words
        self.depth = depth
        self.number_bits = [
            bits // words.symbols for bits in context.design.sizes(words.block_bits)
        ]
        super().__init__(context, job, inputs, {"o": inputs["i"]})

    def _in_slot(self, key: str, own: Value) -> Value:
        """Return a field of the remainder's beat. Below its slot, that has the blocks' parts."""
        given = self.wire(f"given_{key}", Value.cast(self.i.payload[key]))
        below = len(given) // self.rows.slots * self.rows.remainder_slot
        return fit(Cat(given[:below], own), len(given))

    def _joined(self, share: Share, valid: Value, payload: Value, mode: Value) -> Value:
        """Drive `o` from `i`, and then from the payload. Return whether the payload goes out."""
        m = self.m
        i = self.i
        o = self.o
        gives = Signal(name="gives")
        self.beat = BeatCounter(self, "beat", gives, share.total)
        is_main, is_aside = share.kinds(self.beat)
        has_rest = self.wire("has_rest", valid | ~is_aside)
        offers = self.wire("offers", (i.valid | ~is_main) & has_rest)
        m.d.comb += gives.eq(offers & o.ready)
        m.d.comb += i.ready.eq(o.ready & is_main & (has_rest if share.overlaps else 1))
        m.d.comb += o.valid.eq(offers)
        own = Cat(payload, mode.replicate(self.rows.slots))
        m.d.comb += o.payload.eq(self.wire("joined", Mux(is_aside, own, i.payload.as_value())))
        return self.wire("gives_remainder", gives & is_aside)


class RemainderInserter(_Join):
    """Gives the remainder's amplitudes after those of the shaper, which waits meanwhile.

    Ports:
        i: In. `points` (an amplitude in each lane), `last` (1) and a family's `mode`.
        remainder: In. `data` (the remainder's word, in the low bits of its slot), `last` (1) and
            any `mode`.
        o: Out. The fields of `i`. The word's `last` goes with its last beat.
    """

    def __init__(self, context: Context, rows: Rows, depth: int) -> None:
        job = "Adds the amplitudes of a codeword's remainder after those of its blocks."
        inputs = {"i": amplitude_fields(context), "remainder": word_fields(context)}
        super().__init__(context, rows, depth, job, inputs)

    def _waiting(self) -> tuple[Any, Value, Value]:
        """Return the stream of the remainders after any FIFO, and its word and its mode."""
        source = self.remainder
        design = self.context.design
        word = self.wire("given_row", source.payload.data)[self.rows.remainder_slot * design.bits :]
        word = word[: self.words.amplitude_bits(self.words.blocks)]
        mode = mode_of(source).value[: design.mode_bits]
        if not self.depth:
            return source, word, mode
        fields = {"data": len(word), "last": 1, "mode": len(mode)}
        fifo = self.place("waiting", Fifo(fields, self.depth))
        self.m.d.comb += fifo.i.payload.eq(Cat(word, source.payload.last, mode))
        self.m.d.comb += fifo.i.valid.eq(source.valid)
        self.m.d.comb += source.ready.eq(fifo.i.ready)
        return fifo.o, fifo.o.payload.data, fifo.o.payload.mode

    def build(self) -> Timing:
        m = self.m
        words = self.words
        lanes = min(self.context.lanes, words.remainder)
        most = max(self.number_bits)
        source, word, given_mode = self._waiting()
        given = self.wire("given", word)
        numbers = register(
            "numbers",
            "The numbers of the amplitudes that have not gone out, with the next highest.",
            words.remainder * most,
            reset_less=True,
        )
        last = register("last", "The remainder's word had tlast.", reset_less=True)
        mode = register("mode", "The remainder's mode.", len(given_mode), reset_less=True)
        has_word = register("has_word", "The register of numbers holds a remainder's.")

        lane_bits = self.context.design.constellation.lane_bits
        ends = (len(numbers) - lane * most for lane in range(lanes))
        amplitudes = (fit(Cat(Const(1, 1), numbers[end - most : end]), lane_bits) for end in ends)
        closes = Signal(name="closes")
        beat = Cat(self._in_slot("points", Cat(amplitudes)), closes)
        shifts = self._joined(Share.of(self.rows, has_words=False), has_word, beat, mode)
        m.d.comb += closes.eq(last & self.beat.is_last)

        def widened(bits: int) -> Value:
            return resized(given[: words.remainder * bits], words.remainder, most)

        loads = self.wire("loads", ~has_word)
        m.d.comb += source.ready.eq(loads)
        with m.If(loads):
            m.d.sync += numbers.eq(choice(given_mode, self.number_bits, widened))
            m.d.sync += last.eq(source.payload.last)
            m.d.sync += mode.eq(given_mode)
            m.d.sync += has_word.eq(source.valid)
        with m.Elif(shifts):
            m.d.sync += numbers.eq(numbers.shift_left(lanes * most))
            m.d.sync += has_word.eq(~self.beat.is_last)
        return Timing(0, 1)


class RemainderGatherer(_Join):
    """Undoes a `RemainderInserter`: it gives the remainder's word after those of the deshaper.

    Any amplitude is valid, and gives the low bits of its number.

    Ports:
        i: In. `last` (1), and for each slot `data` (a block's), `invalid` (1) and any `mode`.
        remainder: In. `points` (an amplitude in each lane), `last` (1, ignored) and any `mode`.
        o: Out. The fields of `i`. The remainder's word has `last`.
    """

    def __init__(self, context: Context, rows: Rows, depth: int) -> None:
        job = "Adds the word of a codeword's remainder after those of its blocks."
        flags = {"last": 1, "invalid": rows.slots, **mode_field(context)}
        i = {"data": rows.slots * rows.words.block_bits, **flags}
        inputs = {"i": i, "remainder": amplitude_fields(context)}
        super().__init__(context, rows, depth, job, inputs)

    def _gathered(self, is_taken: Value) -> tuple[Value, Value, Value]:
        """Return whether the register holds a whole remainder, its numbers, and its mode."""
        m = self.m
        source = self.remainder
        beats = self.rows.remainder_beats
        lanes = min(self.context.lanes, self.words.remainder)
        most = max(self.number_bits)
        numbers = register(
            "numbers",
            "The numbers of the remainder's amplitudes, with the latest lowest.",
            beats * lanes * most,
            reset_less=True,
        )
        given_mode = mode_of(source).value[: self.context.design.mode_bits]
        mode = register("mode", "The remainder's mode.", len(given_mode), reset_less=True)
        has_word = register("has_word", "The register of numbers holds a whole remainder's.")
        takes = self.wire("takes", source.valid & ~has_word)
        counter = BeatCounter(self, "gathered", takes, beats)
        given = self.split("amplitudes", source.payload.points, self.context.lanes)
        amplitudes = given[self.rows.remainder_slot * self.words.symbols :][:lanes]
        m.d.comb += source.ready.eq(~has_word)
        m.d.sync += has_word.eq(Mux(has_word, ~is_taken, source.valid & counter.is_last))
        with m.If(takes):
            m.d.sync += numbers.eq(Cat(*(x[1 : most + 1] for x in reversed(amplitudes)), numbers))
            m.d.sync += mode.eq(given_mode)
        return has_word, numbers[len(numbers) - self.words.remainder * most :], mode

    def build(self) -> Timing:
        m = self.m
        words = self.words
        is_taken = Signal(name="is_taken")
        is_wanted = Signal(name="is_wanted")
        valid, numbers, mode = self._gathered(is_taken)
        if self.depth:
            fields = {"numbers": len(numbers), "mode": len(mode)}
            fifo = self.place("waiting", Fifo(fields, self.depth))
            m.d.comb += fifo.i.payload.eq(Cat(numbers, mode))
            m.d.comb += fifo.i.valid.eq(valid)
            m.d.comb += fifo.o.ready.eq(is_wanted)
            m.d.comb += is_taken.eq(fifo.i.ready)
            valid = fifo.o.valid
            numbers = fifo.o.payload.numbers
            mode = fifo.o.payload.mode
        else:
            m.d.comb += is_taken.eq(is_wanted)

        word = choice(mode, self.number_bits, lambda bits: resized(numbers, words.remainder, bits))
        data = self._in_slot("data", self.wire("word", word))
        row = Cat(data, Const(1, 1), self._in_slot("invalid", Const(0, 1)))
        share = Share.of(self.rows, has_words=True)
        m.d.comb += is_wanted.eq(self._joined(share, valid, row, mode))
        return Timing(0, 1)
