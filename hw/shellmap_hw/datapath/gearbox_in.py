"""The gearbox from frames of bytes to a shaper's blocks.

On the side of the bytes, the first is lowest and `keep` has a bit for each. In a block the first
bit is highest. A frame's bits are followed by the end mark, a single 1, and then by zeros.

For a family, `sizes` has a block's bits in each mode. A block lies in its field's low bits.

In a modem, the first `padding` bits of each frame of bytes only make its header a whole beat, and
are in no block.
"""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.modes import by_mode, constant, mode_field, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import lanes_from
from shellmap_hw.lib.unit import Context

from .byte_lanes import byte_fields
from .end_marker import EndMarker


class _NextBlock(NamedTuple):
    """What the size of a `GearboxIn`'s next block decides.

    Attributes:
        has_room, fills: Whether that block needs another word, and whether one completes it.
        change: A word's bits less the block's.
        size: The block's bits, if it needs no word.
    """

    has_room: Value
    fills: Value
    change: Value | int
    size: Value | int


class GearboxIn(Core):
    """Packs frames of bytes into blocks, and follows each frame with the end mark and zeros.

    Words enter the bottom of a buffer, and a shifter takes each block from above the surplus bits.
    In a family, a block has the mode of the word in which it begins.

    Ports:
        i: In. `data` (`width` bits), `last` (1), `keep` (1 for each byte) and a family's `mode`.
        o: Out. `data` (the largest of `sizes`), `last` (1) and a family's `mode`.
    """

    def __init__(
        self, context: Context, width: int, sizes: Sequence[int], padding: int = 0
    ) -> None:
        self.width = width
        self.padding = padding
        self.sizes = sizes
        self.bits = max(sizes)
        job = f"Packs {width}-bit words into blocks of {self.bits} bits, "
        job += "and marks each frame's end."
        blocks = {"data": self.bits, "last": 1, **mode_field(context)}
        super().__init__(context, job, {"i": byte_fields(context, width)}, {"o": blocks})

    def _next_block(self, surplus: Value) -> _NextBlock:
        """Describe the next block of a design that has one size."""
        bits = self.bits
        width = self.width
        always = Const(1, 1)
        has_room = self.wire("has_room", surplus < bits) if bits < width else always
        fills = self.wire("fills", surplus >= bits - width) if bits > width else always
        return _NextBlock(has_room, fills, width - bits, bits)

    def _next_block_by_mode(
        self, marker: EndMarker, mode: Value, gives: Value, surplus: Value
    ) -> _NextBlock:
        """Describe a family's next block, and drive `mode`, the register for the block's mode."""
        sizes = self.sizes
        width = self.width
        # A block that has no bits yet begins in the next word. Any other's mode is in a register.
        is_empty = self.wire("block_is_empty", surplus == 0)
        begun = self.wire("begun_mode", Mux(gives, marker.earlier_mode, mode))
        following = self.wire("next_mode", Mux(is_empty, marker.mode, begun))
        self.m.d.sync += mode.eq(Mux(self.enable & (~is_empty | marker.has_word), following, mode))

        # Only a block that begins in the latest word, after a whole one, can be whole too.
        size = self.wire("size", constant(marker.earlier_mode, sizes))
        has_room: Value = Const(1, 1)
        if min(sizes) < width:
            has_room = self.wire("has_room", ~gives | (surplus < size))
        beyond_a_word = constant(begun, [max(n - width, 0) for n in sizes], len(surplus))
        beyond_a_word = self.wire("size_beyond_a_word", beyond_a_word)
        fits_in_a_word = constant(marker.mode, [int(n <= width) for n in sizes], 1)
        fills = self.wire("fills", Mux(is_empty, fits_in_a_word, surplus >= beyond_a_word))
        change = self.wire("change", constant(following, [width - n for n in sizes], len(surplus)))
        return _NextBlock(has_room, fills, change, size)

    def _past_padding(
        self, mode: Value, takes: Value, ends: Value, fills: Value, surplus: Value
    ) -> tuple[Value, Value]:
        """Return whether a word completes a block, and the surplus that it leaves.

        They are as given, except for a frame's first word, which has fewer bits.
        """
        bits = self.width - self.padding
        opens = register("opens", "The next word is its frame's first.", init=1)
        with self.m.If(self.enable):
            self.m.d.sync += opens.eq(ends | opens & ~takes)
        first_fills = constant(mode, [int(size <= bits) for size in self.sizes], 1)
        left = [bits - size if size <= bits else bits for size in self.sizes]
        return (
            self.wire("word_fills", Mux(opens, first_fills, fills)),
            self.wire("word_leaves", Mux(opens, constant(mode, left, len(surplus)), surplus)),
        )

    def build(self) -> Timing:
        m = self.m
        bits = self.bits
        width = self.width
        marker = EndMarker(self, flags_holes=True)
        buffer = register(
            "buffer", "The latest words, with the newest lowest.", bits + width - 1, reset_less=True
        )
        gives = register("gives", "A whole block is in the buffer.")
        surplus = register(
            "surplus",
            "How many of the buffer's bits belong to no whole block.",
            range(max(bits, width)),
        )
        zeros = register(
            "zeros_after_mark",
            "How many of the buffer's bits follow the end mark.",
            range(bits + 2 * width),
            reset_less=True,
        )
        mode = register("block_mode", "The mode of the block in the buffer.", len(marker.mode))

        ends = self.wire("ends_frame", gives & marker.has_mark & (surplus <= zeros))
        if len(mode):
            has_room, fills, change, size = self._next_block_by_mode(marker, mode, gives, surplus)
        else:
            has_room, fills, change, size = self._next_block(surplus)
        takes = self.wire("takes", has_room & marker.has_word)
        marker.step(self.enable & has_room & ~ends, self.enable & ends)
        # Every sum and comparison starts from `surplus`, so that none has to wait for another.
        with_word = Mux(fills, surplus + change, surplus + width)
        if self.padding:
            with_word = self.wire("with_whole_word", with_word)[: len(surplus)]
            fills, with_word = self._past_padding(marker.mode, takes, ends, fills, with_word)
        with m.If(self.enable):
            with m.If(ends):
                m.d.sync += gives.eq(0)
                m.d.sync += surplus.eq(0)
            with m.Elif(takes):
                m.d.sync += gives.eq(fills)
                m.d.sync += surplus.eq(with_word)
            with m.Else():
                m.d.sync += gives.eq(~has_room)
                m.d.sync += surplus.eq(Mux(has_room, surplus, surplus - size))
            with m.If(takes):
                m.d.sync += buffer.eq(Cat(marker.word, buffer))
                m.d.sync += zeros.eq(Mux(marker.has_mark, zeros + width, marker.zeros))

        amount = Timed("surplus", surplus[: width_of(width)], 0, 4)
        block = lanes_from(self.pipe, "block", Timed("buffer", buffer), amount, 1, bits)
        timed_mode = Timed("mode", mode)
        if len(mode):
            block = by_mode(self.pipe, "sized", timed_mode, self.sizes, lambda n, x: x[:n], block)
        valid = Timed("gives", gives, 0, 2, reset=True)
        last = Timed("ends_frame", ends, 0, 4)
        stage = self.send(self.o, valid, block, last, *passed_on(timed_mode))
        return Timing(marker.latency + 1 + stage, 1)
