"""Carrying data in the signs of amplitudes, beside the blocks that go through the shaper.

A word has a block's data in its low bits, and above them a sign for each of the block's
coordinates, the first lowest. Signs that the `Words` leave to a code's parity are ignored or zero.
In a family, the signs lie just above the data of the block's own mode. The word of a
remainder, which is in the row with `last`, likewise has its signs just above its own bits.
"""

from amaranth.hdl import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib.data import ArrayLayout

from shellmap_hw.lib.buffers import Fifo
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit, negated_if, zero_if
from shellmap_hw.lib.modes import choice, mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context

from .rows import Rows


def _counted(
    core: Core, rows: Rows, moves: Value, cut: Value | None = None
) -> tuple[Value, BeatCounter]:
    """Return whether a beat of coordinates has data signs, and the counter of a row's beats."""
    data_beats = -(-rows.words.signs // core.context.lanes)
    carries_data: Value = Const(1, 1)
    if data_beats < rows.beats or rows.words.remainder:
        codeword = BeatCounter(core, "codeword", moves, rows.beats)
        carries_data = codeword.before(data_beats)
        cut = codeword.is_last if rows.words.remainder else cut
    beats = rows.architecture.beats_per_block(rows.design)
    return carries_data, BeatCounter(core, "beat", moves, beats, cut)


def _remainder_signs(rows: Rows, slot: int) -> int:
    """Return how many signs of the remainder are data, if its word is in this slot."""
    words = rows.words
    return max(words.signs - words.blocks * words.symbols, 0) if slot == rows.remainder_slot else 0


def _remainder_sizes(rows: Rows) -> list[int]:
    """Return the bits below the signs in the remainder's word, in each mode."""
    return [each.amplitude_bits(each.blocks) for each in rows.words.in_modes(rows.design)]


def _fields(context: Context, bits: int, *flags: str) -> dict[str, int]:
    """Return the fields of a row whose words have so many bits, and each of these flags."""
    slots = context.blocks
    return {"data": slots * bits, "last": 1, **dict.fromkeys(flags, slots), **mode_field(context)}


class SignSplitter(Core):
    """Passes each word's block straight on, and holds its signs until they are wanted.

    Args:
        depth: How many rows may be on their way through the shaper.

    Ports:
        i: In. `last` (1), and for each slot `data` (`words.size(0)` bits) and a family's `mode`.
        o: Out, on the same clock. The same fields, with `words.block_bits` of each word.
        o_signs: Out. `data` (1 for each lane). There is no beat where all the signs are parity.
    """

    #: The clocks from a word to its first beat of signs.
    SIGN_DELAY = 2

    def __init__(self, context: Context, rows: Rows, depth: int) -> None:
        self.rows = rows
        self.depth = depth
        job = "Holds each block's signs until its amplitudes come out of the shaper."
        i = _fields(context, rows.words.size(0))
        o = _fields(context, rows.words.block_bits)
        super().__init__(context, job, {"i": i}, {"o": o, "o_signs": {"data": context.lanes}})

    def _signs(self, slot: int, word: Value, mode: Value) -> Value:
        words = self.rows.words
        count = words.size(0) - words.block_bits
        sizes = self.context.design.sizes(words.block_bits)
        signs = choice(mode, sizes, lambda n: word[n : n + count])
        if few := _remainder_signs(self.rows, slot):
            lower = choice(mode, _remainder_sizes(self.rows), lambda n: word[n : n + few])
            signs = self.wire("block_signs", signs)
            signs = Cat(Mux(self.i.payload.last, lower, signs[:few]), signs[few:])
        return signs

    def build(self) -> Timing:
        m = self.m
        i = self.i
        o = self.o
        slots = self.rows.slots
        words = self.split("words", i.payload.data, slots)
        modes = (mode.value for mode in mode_of(i).split(slots))
        each = Cat(map(self._signs, range(slots), words, modes))
        signs = self.wire("given_signs", each[: self.rows.words.signs])
        fifo = self.place("waiting", Fifo({"data": len(signs)}, self.depth))
        m.d.comb += fifo.i.payload.data.eq(signs)
        m.d.comb += fifo.i.valid.eq(i.valid & o.ready)

        m.d.comb += o.payload.data.eq(Cat(word[: self.rows.words.block_bits] for word in words))
        m.d.comb += o.payload.last.eq(i.payload.last)
        if len(mode_of(i)):
            m.d.comb += o.payload.mode.eq(i.payload.mode)
        m.d.comb += o.valid.eq(i.valid & fifo.i.ready)
        m.d.comb += i.ready.eq(o.ready & fifo.i.ready)
        return Timing(0, self._serialise(fifo))

    def _serialise(self, fifo: Fifo) -> int:
        """Give each block's signs on `o_signs`, and return how many beats a block has."""
        m = self.m
        lanes = self.context.lanes
        signs = register(
            "signs",
            "The block's signs that have not gone out, with the next lowest.",
            len(fifo.o.payload.data),
            reset_less=True,
        )
        has_signs = register("has_signs", "The register of signs holds a block's.")
        moves = Signal()
        carries_data, beat = _counted(self, self.rows, moves)
        m.d.comb += self.o_signs.valid.eq(has_signs & carries_data)
        m.d.comb += self.o_signs.payload.data.eq(signs)
        m.d.comb += moves.eq(has_signs & (self.o_signs.ready | ~carries_data))
        m.d.comb += fifo.o.ready.eq(self.wire("loads", ~has_signs | moves & beat.wraps))
        with m.If(fifo.o.ready):
            m.d.sync += signs.eq(fifo.o.payload.data)
            m.d.sync += has_signs.eq(fifo.o.valid)
        with m.Elif(moves):
            m.d.sync += signs.eq(signs[min(lanes, len(signs)) :])
        return beat.count


class Unsigner(Core):
    """Parts each coordinate into its amplitude and its sign.

    Ports:
        i: In. `points` (a signed lane for each coordinate), `last` (1) and a family's `mode`.
        o: Out. The same fields, with the amplitudes in `points`.
        o_signs: Out. `data` (1 for each lane, high if it was negative) and `last` (1).
    """

    def __init__(self, context: Context) -> None:
        job = "Parts each coordinate into its amplitude and its sign."
        lane = signed(context.design.constellation.lane_bits)
        points = {"points": ArrayLayout(lane, context.lanes), "last": 1, **mode_field(context)}
        outputs = {"o": points, "o_signs": {"data": context.lanes, "last": 1}}
        super().__init__(context, job, {"i": points}, outputs)

    def build(self) -> Timing:
        pipe = self.pipe
        i = self.i
        self.m.d.comb += i.ready.eq(self.enable)
        given = self.split("lanes", i.payload.points, self.context.lanes)
        lanes = [Timed("lane", x) for x in given]
        each_amplitude = [pipe.step("amplitude", 2, negated_if, x[-1], x) for x in lanes]
        amplitudes = pipe.join("amplitudes", *each_amplitude)
        valid = Timed("valid", self.wire("takes", i.valid & self.enable), reset=True)
        last = Timed("last", i.payload.last)
        stage = self.send(self.o, valid, amplitudes, last, *passed_on(mode_of(i)))
        signs = pipe.join("signs", *(x[-1] for x in lanes))
        self.send(self.o_signs, valid, signs, last)
        return Timing(stage, 1)


class SignMerger(Core):
    """Undoes a `SignSplitter`: it gathers a block's signs, and adds them to the deshaper's block.

    Args:
        depth: How many rows may be on their way through the deshaper.
        cuts: Whether `signs` has a `last` that may cut a block short, whose signs are then zeros.

    Ports:
        i: In. `last` (1), and for each slot `data` (`words.block_bits`), `invalid` (1) and a
            family's `mode`.
        signs: In. `data` (1 for each lane), and with `cuts`, `last` (1).
        o: Out, on the same clock as `i`. Its fields, with words of `words.size(0)` bits in `data`.
    """

    def __init__(self, context: Context, rows: Rows, depth: int, *, cuts: bool) -> None:
        self.rows = rows
        self.depth = depth
        self.cuts = cuts
        signs = {"data": context.lanes} | ({"last": 1} if cuts else {})
        inputs = {"i": _fields(context, rows.words.block_bits, "invalid"), "signs": signs}
        job = "Holds each block's signs until its data comes out of the deshaper."
        o = _fields(context, rows.words.size(0), "invalid")
        super().__init__(context, job, inputs, {"o": o})

    def _gather(self, fifo: Fifo) -> None:
        """Gather the beats of `signs`, and put each block's into the FIFO."""
        m = self.m
        signs = self.signs
        lanes = self.context.lanes
        moves = Signal()
        cut = signs.payload.last if self.cuts else None
        carries_data, beat = _counted(self, self.rows, moves, cut)
        m.d.comb += moves.eq(fifo.i.ready & (signs.valid | ~carries_data))
        m.d.comb += signs.ready.eq(fifo.i.ready & carries_data)

        earlier = register(
            "earlier_signs",
            "The signs of the block's earlier beats, with the latest highest.",
            max(self.rows.words.symbols - lanes, 0),
            reset_less=True,
        )
        latest = self.wire("data_signs", Mux(carries_data, signs.payload.data, 0))
        block = self.wire("gathered", Cat(earlier, latest))
        with m.If(moves):
            m.d.sync += earlier.eq(block[lanes:])
        m.d.comb += fifo.i.valid.eq(moves & beat.wraps)
        m.d.comb += fifo.i.payload.data.eq(zero_if(~beat.is_last, block) if self.cuts else block)

    def _word(self, slot: int, block: Value, mode: Value, row_signs: Value) -> Value:
        rows = self.rows
        words = rows.words
        signs = row_signs[min(slot * words.symbols, len(row_signs)) :][: words.symbols]
        sizes = self.context.design.sizes(words.block_bits)
        word = fit(choice(mode, sizes, lambda n: Cat(block[:n], signs)), words.size(0))
        if few := _remainder_signs(rows, slot):
            # A remainder of fewer beats than a block has not been shifted all the way down.
            latest = signs[-min(rows.remainder_beats * self.context.lanes, len(signs)) :][:few]
            short = choice(mode, _remainder_sizes(rows), lambda n: Cat(block[:n], latest))
            word = self.wire("block_word", word)
            word = Cat(Mux(self.i.payload.last, short, word[: len(short)]), word[len(short) :])
        return word

    def build(self) -> Timing:
        m = self.m
        i = self.i
        o = self.o
        slots = self.rows.slots
        count = min(self.rows.words.signs, slots * self.rows.words.symbols)
        fifo = self.place("waiting", Fifo({"data": count}, self.depth))
        self._gather(fifo)
        m.d.comb += i.ready.eq(o.ready & fifo.o.valid)
        m.d.comb += fifo.o.ready.eq(o.ready & i.valid)

        signs = self.wire("row_signs", fifo.o.payload.data)
        blocks = self.split("blocks", i.payload.data, slots)
        modes = mode_of(i).split(slots)
        words = Cat(self._word(k, blocks[k], modes[k].value, signs) for k in range(slots))
        fields = {key: i.payload[key] for key in o.payload.shape().members} | {"data": words}
        m.d.comb += o.payload.eq(Cat(fields.values()))
        m.d.comb += o.valid.eq(i.valid & fifo.o.valid)
        return Timing(0, 1)
