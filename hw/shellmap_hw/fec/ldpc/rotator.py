# amaranth: UnusedElaboratable=no
"""The core that moves a message's first bits to its end, with shifts that are only wiring.

Think of the message as followed by a copy of its own beginning. The output is a window of that
longer stream. The copy waits in a memory, and goes out while the next message's beginning comes in.
"""

from amaranth.hdl import Cat, Mux, Signal, Value

from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.memories import memory_of, write_to
from shellmap_hw.lib.modes import from_first_beat, mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context


class Rotator(Core):
    """Moves the first `amount` of each message's `bits` to its end.

    Args:
        cuts: Whether `last` may cut a message short. What comes out of it is then short too.

    Ports:
        i: In. `data` (`width` bits, the first lowest), a family's `mode`, which is read on a
            message's first beat, and with `cuts`, `last` (1).
        o: Out, as many beats. `data`, `last` (1, on a message's last beat) and a family's `mode`.
            The last beat's spare bits are zeros.

    Attributes:
        beats: The beats of a message.
        head_beats: How many of them come in before any goes out. They must be fewer than `beats`.
    """

    def __init__(self, context: Context, bits: int, amount: int, width: int, cuts: bool) -> None:
        self.amount = amount
        self.width = width
        self.cuts = cuts
        self.beats = -(-bits // width)
        self.head_beats = -(-amount // width)
        self._spare_bits = -bits % width
        mode = mode_field(context, 1)
        i = {"data": width, **({"last": 1} if cuts else {}), **mode}
        job = f"Moves the first {amount} of each message's {bits} bits to its end."
        super().__init__(context, job, {"i": i}, {"o": {"data": width, "last": 1, **mode}})

    def build(self) -> Timing:
        m = self.m
        i = self.i
        pipe = self.pipe
        width = self.width
        used_bits = width - self._spare_bits
        m.d.comb += i.ready.eq(self.enable)
        takes = self.wire("takes", i.valid & self.enable)
        cut = i.payload.last if self.cuts else None
        writer = BeatCounter(self, "write", takes, self.beats, cut)
        reads = Signal(name="reads")
        reader = BeatCounter(self, "read", reads, self.head_beats + 1)
        flushes = self.wire("flushes", ~reader.before(1))
        m.d.comb += reads.eq(takes & writer.is_last | self.enable & flushes)
        passes = self.wire("passes", takes & ~writer.before(self.head_beats))

        previous = register("previous", "The latest beat that was taken.", width)
        m.d.sync += previous.eq(Mux(takes, i.payload.data, previous))
        two_beats = self.wire("two_beats", Cat(previous, i.payload.data))
        copy = self._copy(two_beats[self._spare_bits :][:width], takes, writer, reader)

        def longer(flushing: Value, ends: Value, given: Value, copied: Value) -> Value:
            """The copy begins in the spare bits of the message's last beat."""
            completed = Cat(given[:used_bits], Mux(ends, copied[used_bits:], given[used_bits:]))
            return Mux(flushing, copied, completed if self._spare_bits else given)

        flushing = Timed("flushes", flushes)
        given = Timed("given", i.payload.data)
        beat = pipe.step("beat", 2, longer, flushing, Timed("ends", writer.is_last), given, copy)
        # A flush has no gaps, so the beat before each of its own is always one clock older.
        older = Timed("older", pipe.register(beat).value, beat.stage)
        start = self.amount - (self.head_beats - 1) * width
        closes = Timed("closes", reader.is_last)

        def window(flushing: Value, closing: Value, old: Value, taken: Value, new: Value) -> Value:
            before = self.wire("beat_before", Mux(flushing, old, taken))
            bits = self.wire("window", Cat(before, new)[start : start + width])
            return Cat(bits[:used_bits], fit(Mux(closing, 0, bits[used_bits:]), self._spare_bits))

        earlier = Timed("previous", previous)
        result = pipe.step("result", 1, window, flushing, closes, older, earlier, beat)
        last = reader.is_last if cut is None else reader.is_last | passes & cut & ~writer.is_last
        mode = self._mode(takes, passes, writer)
        valid = Timed("gives", passes | flushes, 0, 2, reset=True)
        stage = self.send(self.o, valid, result, Timed("last", last, 0, 2), *passed_on(mode))
        return Timing(self.head_beats + stage, self.beats)

    def _copy(self, word: Value, takes: Value, writer: BeatCounter, reader: BeatCounter) -> Timed:
        """Keep the words of a message's first beats, and return the one that the reader is at.

        The reader rests at word 0. Once it moves, it stays ahead of the next message's writer.
        """
        m = self.m
        memory = memory_of(self.width, reader.count)
        m.submodules.beginning = memory
        write_to(m, memory, writer.number, word, takes & writer.before(reader.count))
        read = memory.read_port()
        m.d.comb += read.addr.eq(reader.number)
        m.d.comb += read.en.eq(self.enable)
        return self.pipe.register(Timed("copy", read.data, 1))

    def _mode(self, takes: Value, passes: Value, writer: BeatCounter) -> Timed:
        """Return the mode of the message that is going out."""
        mode = from_first_beat(self, mode_of(self.i), takes, writer.wraps)
        if not len(mode):
            return mode
        held = register("output_mode", "The mode of the message that is going out.", len(mode))
        self.m.d.sync += held.eq(Mux(passes, mode.value, held))
        return Timed("mode", held, 1)
