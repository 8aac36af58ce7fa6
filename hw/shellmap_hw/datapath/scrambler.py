"""The scrambler and the descrambler, which take a whole beat of a shaper's data on each clock."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.datapath.scrambler import FAR, FRAME_SEED, NEAR, ONES
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.modes import choice, constant, mode_field, mode_of
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.unit import Context


class Scrambler(Core):
    """A beat has `count` words, the first lowest. `sizes` has a word's bits in each mode.

    With `undoes` it is the descrambler, which also passes on an `invalid` flag for each word. The
    build's options say which end of a word comes first, and whether `last` restarts the state.
    """

    def __init__(self, context: Context, sizes: Sequence[int], count: int, undoes: bool) -> None:
        self.sizes, self.bits, self.count, self.undoes = sizes, max(sizes), count, undoes
        fields = {"data": count * self.bits, "last": 1} | ({"invalid": count} if undoes else {})
        fields |= mode_field(context, count)
        job = f"Adds to each bit the bits of the line that came {NEAR} and {FAR} places before it."
        super().__init__(context, job, {"i": fields}, {"o": fields})

    def _runs(self, word: Value, line: Value, mask: Value | None = None) -> tuple[Value, Value]:
        """Return the output for a word, and the line's latest bits after it, the latest lowest.

        Bits outside any `mask` are taken to be on the line already, and pass unchanged.
        """
        runs: list[Value] = []  # A run of NEAR bits depends only on the bits before it.
        for high in range(self.bits, 0, -NEAR):
            run = word[max(high - NEAR, 0) : high]
            taps = line[NEAR - len(run) : NEAR] ^ line[FAR - len(run) : FAR]
            taps = taps if mask is None else taps & mask[high - len(run) : high]
            runs.insert(0, self.wire("run", run ^ taps))
            line = self.wire("line", Cat(run if self.undoes else runs[0], line)[:FAR])
        return Cat(runs), line

    def _in_mode(self, word: Value, line: Value, mode: Value) -> tuple[Value, Value]:
        """Do as `_runs`, for a word of the mode's size. The line's bits are put just above it."""
        mask = self.wire("in_mode", constant(mode, [(1 << size) - 1 for size in self.sizes]))
        placed = choice(mode, self.sizes, lambda size: Cat(Const(0, size), line))
        given = self.wire("given", placed | word & mask)
        result, line = self._runs(given[: self.bits], given[self.bits :], mask)
        return result & mask, line

    def _reversed(self, name: str, word: Value, mode: Value) -> Value:
        """Return the word with its bits the other way round, if its lowest is to come first."""
        if not self.context.options.lsb_first:
            return word
        whole = self.wire(f"{name}_given", word)
        return self.wire(name, choice(mode, self.sizes, lambda size: whole[:size][::-1]))

    def build(self) -> Timing:
        m, i, options = self.m, self.i, self.context.options
        state = Signal(FAR, init=FRAME_SEED if options.resync else ONES)
        line: Value = state  # the scrambled bits so far, with the latest lowest
        words, modes = [], (mode.value for mode in mode_of(i).split(self.count))
        for word, mode in zip(self.split("words", i.payload.data, self.count), modes, strict=True):
            word = self._reversed("in_order", word, mode)
            varies = len(set(self.sizes)) > 1
            word, line = self._in_mode(word, line, mode) if varies else self._runs(word, line)
            words.append(self._reversed("done", word, mode))
        m.d.comb += i.ready.eq(self.enable)
        valid = Timed("valid", self.wire("taken", i.valid & self.enable), reset=True)
        with m.If(valid.value):
            m.d.sync += state.eq(Mux(i.payload.last, state.init, line) if options.resync else line)
        flags = [Timed(key, i.payload[key]) for key in i.payload.shape().members if key != "data"]
        return Timing(self.send(self.o, valid, Timed("data", Cat(words), 0, 3), *flags), 1)
