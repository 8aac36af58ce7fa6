# amaranth: UnusedElaboratable=no
"""A ping-pong buffer, which holds one codeword while the next comes in."""

from amaranth.hdl import Cat, Mux, Value

from shellmap.model.bits import width_of

from .core import Core
from .counters import BeatCounter
from .logic import fit
from .memories import buffer_of, write_to
from .pipeline import Timed
from .ram import Write
from .registers import register

#: Halves of up to so many words are rounded up to a power of two. Longer ones span several block
#: RAMs each, so they take the even and the odd addresses of a memory with no word to spare.
_MOST_ROUNDED_WORDS = 1024


class PingPongBuffer:
    """Has a core read a codeword from one half of its memories while it writes the other half.

    Reading starts on the clock after the last write, and takes one beat on every clock that the
    core is enabled. Writing is never faster, so the writer never waits for the reader.

    Args:
        writes: It is high on the clocks when a beat is written. It must imply the core's `enable`.
        count: The beats of a codeword, or of the longest one.
        cut: If it is high as any beat but the last is written, that codeword is dropped.
        early: If that is high instead, the codeword is complete. The core must then wait until the
            reader `is_free`, which it always is for a codeword of `count` beats.

    Attributes:
        writer, reader: The beat counters of the two sides.
        written, read: Whether each side has a beat, at the start of the pipeline.
        half: The half that is being written.
        is_free: Whether the reader can start on another codeword on the next clock.
    """

    def __init__(
        self,
        core: Core,
        writes: Value,
        count: int,
        cut: Value | None = None,
        early: Value | None = None,
    ) -> None:
        m = core.m
        reading = register("reading", "A codeword is being read out of the ping-pong buffer.")
        half = register("write_half", "The half that is being written. The other one is read.")
        self.writer = BeatCounter(core, "write", writes, count, cut if early is None else early)
        reads = core.wire("reads", reading & core.enable)
        self.reader = BeatCounter(core, "read", reads, count)
        completes = self.writer.is_last if early is None else early
        swaps = core.wire("swaps_halves", writes & completes)
        with m.If(core.enable):
            m.d.sync += reading.eq(swaps | reading & ~self.reader.is_last)
            m.d.sync += half.eq(half ^ swaps)

        self.is_free = ~reading | self.reader.is_last
        self.written = Timed("written", writes, 0, 1, reset=True)
        self.read = Timed("reading", reading, reset=True)
        self._core = core
        self._swaps = swaps
        self.half = Timed("write_half", half)

    def carried(self, x: Timed, first: int = 0) -> Timed:
        """Return, for the codeword that is being read, what `x` was as beat `first` was written."""
        if not len(x):
            return x
        core = self._core
        kept = register(
            f"kept_{x.name}",
            f"The {x.name} of the codeword that is being written.",
            len(x),
            reset_less=True,
        )
        held = register(
            f"read_{x.name}", f"The {x.name} of the codeword that is being read.", len(x)
        )
        is_new = self.writer.before(first + 1)
        current = core.wire(f"written_{x.name}", Mux(is_new, x.value, kept))
        core.m.d.sync += kept.eq(Mux(self.written.value, current, kept))
        core.m.d.sync += held.eq(Mux(self._swaps, current, held))
        return Timed(x.name, held)

    def in_order(self, name: str, word: Timed) -> Timed:
        """Do as `through`, with each beat's number as its address."""
        write_at = Timed("write_address", self.writer.number)
        read_at = Timed("read_address", self.reader.number)
        return self.through(name, word, write_at, read_at)

    def through(self, name: str, word: Timed, write_at: Timed, read_at: Timed) -> Timed:
        """Add a memory, write `word` to it, and return the word of the codeword before."""
        return self.memory(name, Write(word, write_at, self.written), self.half, read_at)

    def memory(self, name: str, given: Write, into: Timed, read_at: Timed) -> Timed:
        """Do as `through`, for words that are written on clocks of their own, `into` a half."""
        core = self._core
        m = core.m
        # Both ports must be at one stage, so that the reader stays behind the last write.
        aligned, stage, _ = core.pipe.align(core.pipe.budget, *given, into, read_at, self.half)
        data, write_address, writes, write_half, read_address, half = aligned

        count = self.writer.count
        address_bits = width_of(count)
        is_tight = count > _MOST_ROUNDED_WORDS

        def in_half(address: Value, which: Value) -> Value:
            address = fit(address, address_bits)
            return Cat(which, address) if is_tight else Cat(address, which)

        # The two ports are never in the same half.
        depth = 2 * count if is_tight else 2 << address_bits
        memory = buffer_of(len(data), depth)
        m.submodules[name] = memory
        write_to(m, memory, in_half(write_address, write_half), data, writes & core.enable)
        read = memory.read_port()
        m.d.comb += read.addr.eq(in_half(read_address, ~half))
        m.d.comb += read.en.eq(core.enable)
        return core.pipe.register(Timed(name, read.data, stage + 1))
