"""The scrambler and the descrambler, which take a whole beat of data on each clock."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.datapath.scrambler import FAR, FRAME_SEED, NEAR
from shellmap.link.encapsulation import WordPackets
from shellmap.link.framing import WHITENING_BITS
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.modes import choice, constant, mode_field, mode_of
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context

from .framer import closing_places

#: Up to so many bits are scrambled run after run, which takes the fewest LUTs.
_MOST_IN_RUNS = 4 * NEAR


class Scrambler(Core):
    """Scrambles a shaper's words, or with `undoes` descrambles them.

    Args:
        sizes: A word's bits in each mode.
        count: The words in a beat.
        seed: The state after a reset.
        restarts: Whether `last` sets the state to the seed again.
        lsb_first: Whether a word goes through from its lowest bit up.

    Ports:
        i: In. `data` (`count` words of the largest of `sizes`, the first lowest), `last` (1) and a
            family's `mode` for each word. The descrambler also has `invalid` (1 for each word).
        o: Out. The same fields, of which only `data` is changed.
    """

    def __init__(
        self,
        context: Context,
        sizes: Sequence[int],
        count: int,
        undoes: bool,
        *,
        seed: int = FRAME_SEED,
        restarts: bool = False,
        lsb_first: bool = False,
    ) -> None:
        self.sizes = sizes
        self.bits = max(sizes)
        self.count = count
        self.undoes = undoes
        self.seed = seed
        self.restarts = restarts
        self.lsb_first = lsb_first
        fields = {"data": count * self.bits, "last": 1} | ({"invalid": count} if undoes else {})
        fields |= mode_field(context, count)
        job = f"Adds to each bit the bits of the line that came {NEAR} and {FAR} places before it."
        super().__init__(context, job, {"i": fields}, {"o": fields})

    def _runs(self, word: Value, line: Value, mask: Value | None = None) -> tuple[Value, Value]:
        """Return the output for a word, and the line's latest bits after it, the latest lowest.

        Bits outside any `mask` are taken to be on the line already, and pass unchanged.
        """
        is_wide = min(self.bits, self.context.architecture.gearbox) > _MOST_IN_RUNS
        if is_wide and not self.undoes:
            return self._by_doubling(word, line, mask)
        runs: list[Value] = []  # A run of NEAR bits depends only on the bits before it.
        for high in range(self.bits, 0, -NEAR):
            run = word[max(high - NEAR, 0) : high]
            taps = line[NEAR - len(run) : NEAR] ^ line[FAR - len(run) : FAR]
            if mask is not None:
                taps &= mask[high - len(run) : high]
            result = self.wire("run", run ^ self.wire("taps", taps))
            runs.insert(0, result)
            sent = run if self.undoes else result
            line = self.wire("line", Cat(sent, line)[:FAR])
        return Cat(runs), line

    def _by_doubling(self, word: Value, line: Value, mask: Value | None) -> tuple[Value, Value]:
        """Scramble as `_runs` does, in a depth of logic that grows with the word's logarithm.

        To divide by the polynomial is to multiply by it, by its square, and so on. Squaring only
        doubles its two delays.
        """

        def taps(bits: Value, near: int, far: int) -> Value:
            return self.wire("taps", fit(bits[near:], self.bits) ^ fit(bits[far:], self.bits))

        line_above = self.wire("line_above", Cat(Const(0, self.bits), line))
        added = taps(line_above, NEAR, FAR)
        if mask is not None:  # Outside the mask, the division takes off again what is added here.
            added = self.wire("added", added & mask | taps(word, NEAR, FAR) & ~mask)
        result = self.wire("dividend", word ^ added)
        for doubling in range(((self.bits - 1) // NEAR).bit_length()):
            more = taps(result, NEAR << doubling, FAR << doubling)
            result = self.wire(f"divided{doubling}", result ^ more)
        return result, self.wire("line", result[:FAR])

    def _in_mode(self, word: Value, line: Value, mode: Value) -> tuple[Value, Value]:
        """Do as `_runs`, for a word of the mode's size. The line's bits are put just above it."""
        mask = self.wire("size_mask", constant(mode, [(1 << size) - 1 for size in self.sizes]))
        placed = choice(mode, self.sizes, lambda size: Cat(Const(0, size), line))
        placed = self.wire("line_above_word", placed)
        given = self.wire("given", placed | word & mask)
        result, line = self._runs(given[: self.bits], given[self.bits :], mask)
        return result & mask, line

    def _reversed(self, name: str, word: Value, mode: Value) -> Value:
        """Return the word with its bits the other way round, if its lowest is to come first."""
        if not self.lsb_first:
            return word
        whole = self.wire(f"{name}_given", word)
        return self.wire(name, choice(mode, self.sizes, lambda size: whole[:size][::-1]))

    def _size_numbers(self) -> list[Value]:
        """Return which of the `sizes` each word of the beat has."""
        return [mode.value for mode in mode_of(self.i).split(self.count)]

    def _scrambled(self, state: Value) -> tuple[Timed, Value]:
        """Return the beat's output, and the state that follows it."""
        given = self.split("words", self.i.payload.data, self.count)
        sizes_vary = len(set(self.sizes)) > 1
        line = state
        words = []
        for word, mode in zip(given, self._size_numbers(), strict=True):
            word = self._reversed("in_order", word, mode)
            word, line = self._in_mode(word, line, mode) if sizes_vary else self._runs(word, line)
            words.append(self._reversed("done", word, mode))
        return Timed("data", Cat(words), 0, 3), line

    def build(self) -> Timing:
        m = self.m
        i = self.i
        state = register(
            "state", "The latest bits on the line, the newest lowest.", FAR, init=self.seed
        )
        data, line = self._scrambled(state)
        m.d.comb += i.ready.eq(self.enable)
        valid = Timed("valid", self.wire("takes", i.valid & self.enable), reset=True)
        with m.If(valid.value):
            m.d.sync += state.eq(Mux(i.payload.last, state.init, line) if self.restarts else line)
        flags = [Timed(key, i.payload[key]) for key in i.payload.shape().members if key != "data"]
        return Timing(self.send(self.o, valid, data, *flags), 1)


class PacketScrambler(Scrambler):
    """A modem's scrambler of words, whose state runs on from packet to packet.

    It skips the bits that the first word of a Huffman design's block lacks.

    Ports:
        i, o: Those of a `Scrambler`, with `packets.count` words of `packets.bits` in a beat.
    """

    def __init__(self, context: Context, packets: WordPackets, undoes: bool) -> None:
        self.packets = packets
        first_word = [packets.bits - packets.missing_bits] if packets.missing_bits else []
        super().__init__(context, [*packets.sizes, *first_word], packets.count, undoes)

    def _size_numbers(self) -> list[Value]:
        if not self.packets.missing_bits:
            return super()._size_numbers()
        taken = self.wire("block_moves", self.i.valid & self.i.ready)
        word = BeatCounter(self, "block", taken, self.packets.beats, self.i.payload.last)
        return [word.before(1)]


class CodewordScrambler(Scrambler):
    """Does what `shellmap.link.framing.scrambled` does, to the beats of a `Framer`.

    Args:
        sizes: A codeword's data bits in each mode.

    Ports:
        i, o: Those of a `Scrambler`, with one word of `width` bits in a beat. `last` is on each
            codeword's last beat.
    """

    def __init__(self, context: Context, width: int, sizes: Sequence[int], undoes: bool) -> None:
        self.flag_places = closing_places(width, sizes)
        super().__init__(context, [width], 1, undoes)

    def _scrambled(self, state: Value) -> tuple[Timed, Value]:
        i = self.i
        word = self.wire("word", i.payload.data)
        last = i.payload.last
        mode = mode_of(i)
        opens = register("opens", "The next beat is a codeword's first.", init=1)
        with self.m.If(i.valid & i.ready):
            self.m.d.sync += opens.eq(last)

        # The line's latest bit stands in for the opening flag, and so passes unchanged.
        top_bit = self.wire("top_bit", Mux(opens, state[0], word[-1]))
        given = self.wire("given", Cat(word[:-1], top_bit))
        before = self.wire("line_before", Mux(opens, state[1:], state))
        is_payload = Cat(Const(-1, len(word) - 1), ~opens)
        result = self.wire("result", self._runs(given, before, is_payload)[0])
        line = self.wire("line_after", Cat(given if self.undoes else result, before))
        up_to_flag = choice(mode.value, self.flag_places, lambda at: line[at + 1 :][:FAR])
        up_to_flag = self.wire("line_before_flag", up_to_flag)

        first_bits = Timed("first_bits", line[: len(word) - 1][-WHITENING_BITS:], 0, 3)
        last_bits = Timed("last_bits", state[:WHITENING_BITS], 1)
        data = self.pipe.step(
            "data",
            2,
            self._with_flags,
            Timed("result", result, 0, 3),
            Timed("word", word),
            Timed("opens", opens),
            Timed("closes", last),
            mode.named("flag_mode"),
            self.pipe.step("opening_parity", 2, Value.xor, first_bits),
            self.pipe.step("closing_parity", 2, Value.xor, last_bits),
        )
        return data, Mux(last, up_to_flag, line[:FAR])

    def _with_flags(
        self,
        result: Value,
        word: Value,
        opens: Value,
        closes: Value,
        mode: Value,
        opening_parity: Value,
        closing_parity: Value,
    ) -> Value:
        """Return `result`, with any flag taken from `word` and whitened by the parity beside it."""
        places = constant(mode, [1 << at for at in self.flag_places], len(result))
        is_flag = self.wire("is_closing_flag", Mux(closes, places, 0))
        flag = self.wire("closing_flag", Mux(closing_parity, ~word, word) & is_flag)
        closed = self.wire("closed", result & ~is_flag | flag)
        top_bit = self.wire("opened", Mux(opens, word[-1] ^ opening_parity, closed[-1]))
        return Cat(closed[:-1], top_bit)
