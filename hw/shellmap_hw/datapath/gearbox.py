"""Gearboxes between frames of bytes and a shaper's blocks.

On the side of the bytes, the first is lowest and `keep` has a bit for each. In a block the first
bit is highest. A frame's bits are followed by the end mark, a single 1, and then by zeros.

For a family, `sizes` has a block's bits in each mode. A block lies in its field's low bits.

In a modem, the first `padding` bits of each frame of bytes only make its header a whole beat, and
are in no block.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.logic import any_of, carry_cost, fit
from shellmap_hw.lib.modes import by_mode, constant, mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import lanes_from
from shellmap_hw.lib.unit import Context

from .keep import count_of_leading, has_hole, legal_keep, unbroken


def _swap_bytes(word: Value) -> Value:
    """Change between AXI's order, with the first byte lowest, and ours, with it highest."""
    return Cat(word[at : at + 8] for at in reversed(range(0, len(word), 8)))


def kept_bytes(data: Value, keep: Value) -> Value:
    """Return the data with zeros in each byte whose bit of `keep` is low."""
    return Cat(Mux(flag, data.word_select(k, 8), 0) for k, flag in enumerate(keep))


def byte_fields(context: Context, width: int) -> dict[str, int]:
    """Return the fields of a beat of bytes that is `width` bits wide."""
    return {"data": width, "last": 1, "keep": width // 8, **mode_field(context)}


class EndMarker:
    """Turns a core's input of bytes into words: a frame's bytes, its end mark, and then zeros.

    Args:
        flags_holes: Whether `keep` may have holes. A frame with one gets the mark 11, which the
            other end takes for damage.

    Attributes:
        word: The next word, with its first bit highest. It is there if `has_word` is high.
        has_mark: An earlier word of this frame had the mark.
        mode, earlier_mode: A family's mode for `word`, and for the word before it.
        zeros: If `word` has the mark, how many bits follow the mark in it.
        latency: The clocks from a beat on the core's input until it is `word`.
    """

    def __init__(self, core: Core, *, flags_holes: bool) -> None:
        self._core = core
        i = core.i
        # The logic on `keep` has a pipeline of its own, which moves whenever the input may.
        front = Pipeline(core, core.context, i.ready)
        given_keep = legal_keep(front, i) if flags_holes else Timed("given_keep", i.payload.keep)
        lacking = front.step("follows_unkept", 0, lambda x: ~x[:-1][::-1], given_keep)
        aligned, self.latency, _ = front.align(
            1,
            Timed("offered", i.valid, reset=True),
            Timed("given_data", i.payload.data),
            Timed("given_last", i.payload.last),
            mode_of(i).named("given_mode"),
            given_keep,
            count_of_leading(front, "bytes_after_mark", lacking),
            has_hole(front, i) if flags_holes else Timed("never", Const(0, 1)),
        )
        valid, data, self._last, self.mode, offered, after_mark, is_holed = aligned

        self._padding = register("padding", "All the frame's bytes are in, so zeros follow.")
        self.has_mark = register("has_mark", "An earlier word of this frame had the end mark.")
        self.has_word = core.wire("has_word", self._padding | valid)
        self._had_hole: Value | None = None
        self._has_hole: Value = Const(0, 1)
        if flags_holes:
            self._had_hole = register("had_hole", "An earlier beat had a hole in its keep.")
            self._has_hole = core.wire("has_hole", self._had_hole | ~self._padding & is_holed)
        keep = core.wire("keep", Mux(self._padding, 0, offered))
        self._is_full = keep[-1]

        # The mark goes into the first byte that is not kept.
        first_unkept = ~keep & Cat(Const(1, 1), keep[:-1])
        marks = core.wire("mark_lanes", Mux(self.has_mark, 0, first_unkept))
        given = core.split("bytes", data, len(keep))
        marked = [
            Mux(is_kept, byte, Cat(Const(0, 6), mark & self._has_hole, mark))
            for is_kept, byte, mark in zip(keep, given, marks, strict=True)
        ]
        self.word = core.wire("marked_word", _swap_bytes(Cat(marked)))
        empty_bytes = core.wire("empty_bytes", Mux(self._padding, len(keep) - 1, after_mark))
        # There are 8 zeros in each empty byte, and 7 in the mark's, or 6 if the mark is 11.
        self.zeros = Cat(~self._has_hole, Const(3, 2), empty_bytes)

        self.earlier_mode = self.mode
        if len(self.mode):
            self.earlier_mode = register("earlier_mode", "The latest word's mode.", len(self.mode))
            self.mode = core.wire("word_mode", Mux(self._padding, self.earlier_mode, self.mode))

    def step(self, wants: Value, restarts: Value) -> None:
        """Take `word` if `wants` is high, or begin a new frame if `restarts` is. Drive `ready`."""
        core = self._core
        m = core.m
        wants = core.wire("wants_word", wants)
        restarts = core.wire("restarts_frame", restarts)
        takes = core.wire("takes_word", wants & self.has_word)
        m.d.comb += core.i.ready.eq(core.wire("ready", wants & ~self._padding))
        with m.If(restarts):
            m.d.sync += self._padding.eq(0)
            m.d.sync += self.has_mark.eq(0)
            if self._had_hole is not None:
                m.d.sync += self._had_hole.eq(0)
        with m.Elif(takes):
            m.d.sync += self._padding.eq(self._padding | self._last)
            m.d.sync += self.has_mark.eq(self.has_mark | ~self._is_full)
            if self._had_hole is not None:
                m.d.sync += self._had_hole.eq(self._has_hole)
            if len(self.mode):
                m.d.sync += self.earlier_mode.eq(self.mode)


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


class GearboxOut(Core):
    """Unpacks blocks into frames of bytes, and drops each frame's end mark and the zeros after it.

    A shifter moves each block to its place in a buffer. A word leaves the top of that once a bit
    follows it, which may be the end mark.

    Ports:
        i: In. `data` (the largest of `sizes`), `last` (1), `invalid` (1) and a family's `mode`. If
            the core is `sized`, `size` takes the place of `mode`. Only that many of the top bits of
            `data` count then, and the others must be zeros. A frame's first block is never empty.
        o: Out. `data` (`width` bits), `last` (1), `invalid` (1, with `last`, for a damaged frame)
            and `keep` (1 for each byte).
    """

    def __init__(
        self,
        context: Context,
        width: int,
        sizes: Sequence[int],
        padding: int = 0,
        sized: bool = False,
    ) -> None:
        self.width = width
        self.padding = padding
        self.sizes = sizes
        self.sized = sized
        self.bits = bits = max(sizes)
        flags = {"last": 1, "invalid": 1}
        blocks = {"data": bits, **flags}
        blocks |= {"size": bits.bit_length()} if sized else mode_field(context)
        job = f"Unpacks blocks of {bits} bits into {width}-bit words, up to each frame's end mark."
        words = {"data": width, **flags, "keep": width // 8}
        super().__init__(context, job, {"i": blocks}, {"o": words})

    def _left_aligned(self, front: Pipeline) -> tuple[Timed, Value]:
        """Return the block on `i` at the top of its field, and its size."""
        i = self.i
        block = Timed("given_block", i.payload.data)
        if self.sized:
            return block, i.payload.size

        def raised(size: int, data: Value) -> Value:
            return Cat(Const(0, self.bits - size), data[:size])

        mode = mode_of(i)
        block = by_mode(front, "left_aligned", mode, self.sizes, raised, block)
        return block, self.wire("block_size", constant(mode.value, self.sizes))

    def _in_place(self, front: Pipeline, block: Timed, size: Value) -> tuple[Timed, Timed]:
        """Return the block as it is to lie in the buffer, and how many words may then leave.

        Its place follows from the sizes of the blocks before it, and so is known ahead of time.
        """
        m = self.m
        i = self.i
        place = register(
            "latest_place",
            "How many bits of its word come before the frame's latest bit.",
            range(self.width),
            init=max(self.padding - 1, 0),
        )
        accepts = self.wire("accepts", i.valid & i.ready)
        has_bits: Value = Const(1, 1)
        if not self.padding:
            has_bits = register("has_bits", "The frame has begun, and so has a latest bit.")
            m.d.sync += has_bits.eq(Mux(accepts, ~i.payload.last, has_bits))
        most = (self.width - 1 + self.bits) // self.width
        end_bits = len(place) + most.bit_length()
        # Before a frame's first bit, the latest is number -1.
        latest = self.wire("latest_bit", Mux(has_bits, place, (1 << end_bits) - 1))
        end = self.wire("last_bit", fit(latest + size, end_bits))
        with m.If(accepts):
            m.d.sync += place.eq(Mux(i.payload.last, place.init, end))

        def lowered(bits: int, value: Value, is_moved: Value) -> Value:
            return Mux(is_moved, value, Cat(Const(0, bits), value))

        block = front.step(
            "after_latest", 0.75, partial(lowered, 1), block, Timed("has_bits", has_bits)
        )
        amount = Timed("latest_place", place)
        for k in range(len(amount)):
            block = front.step(f"placed{k}", 0.75, partial(lowered, 1 << k), block, amount[k])
        return block, Timed("whole_words", end[len(place) :], 0, carry_cost(len(end)))

    def build(self) -> Timing:
        m = self.m
        i = self.i
        width = self.width
        # The shifter has a pipeline of its own, which moves whenever the input may.
        front = Pipeline(self, self.context, i.ready)
        block, size = self._left_aligned(front)
        (valid, last, invalid, has_ones, placed, words), wait, _ = front.align(
            1,
            Timed("offered", i.valid, reset=True),
            Timed("given_last", i.payload.last),
            Timed("given_invalid", i.payload.invalid),
            any_of(front, "has_ones", block),
            *self._in_place(front, block, size),
        )

        buffer = register("buffer", "The bits that wait, with the oldest highest.", len(placed))
        waiting = register(
            "waiting", "How many words in the buffer have a bit after them.", len(words)
        )
        draining = register("draining", "The frame's last block is in the buffer.")
        damaged = register("damaged", "The frame had an invalid block, or has no end mark.")
        gives = self.wire("gives", draining | waiting.any())
        ends = self.wire("ends_frame", draining & ~buffer[: -width - 1].any())
        moved_up = Cat(Const(0, width), buffer)[: len(buffer)]
        buffer_left = self.wire("buffer_left", Mux(gives, moved_up, buffer))
        has_room = self.wire("has_room", ~draining & ~waiting[1:].any())
        takes = self.wire("takes", valid & has_room)
        # Blocks that come at their own pace must not wait behind an empty stage of the shifter.
        may_shift = has_room | ~valid if wait else has_room
        m.d.comb += i.ready.eq(self.wire("ready", self.enable & may_shift))
        arriving = self.wire("arriving", Mux(takes, placed, 0))
        filled = self.wire("filled_buffer", buffer_left | arriving)
        with m.If(self.enable):
            m.d.sync += buffer.eq(filled)
            with m.If(ends):  # Only the end mark can be left in the buffer.
                m.d.sync += [each.eq(0) for each in (buffer[-1], waiting, draining, damaged)]
            with m.Elif(takes):
                m.d.sync += waiting.eq(words)
                m.d.sync += draining.eq(last)
                m.d.sync += damaged.eq(damaged | invalid | last & ~has_ones)
            with m.Elif(waiting.any()):
                m.d.sync += waiting.eq(waiting - 1)

        fields = self._trimmed(
            Timed("top", buffer[-width - 1 :]), Timed("last", ends, 0, 4), Timed("damaged", damaged)
        )
        stage = self.send(self.o, Timed("gives", gives, reset=True), *fields)
        return Timing(wait + 1 + stage, 1)

    def _trimmed(self, top: Timed, last: Timed, damaged: Timed) -> list[Timed]:
        """Return the output's fields. `top` is a word, and below it the bit that follows it.

        A byte is data if a 1 comes after it. Until `keep`, the flags have the last byte lowest.
        """
        pipe = self.pipe
        starts = range(1, self.width, 8)  # where each byte has its lowest bit in `top`

        def low_ones(top: Value) -> Value:
            each = (top[at : at + 7].any() for at in starts)
            return Cat(self.wire(f"has_low_ones{k}", flag) for k, flag in enumerate(each))

        def next_is_zero(top: Value, has_low_ones: Value) -> Value:
            first_bits = self.wire("next_first_bit", Cat(top[at - 1] for at in starts))
            return ~(first_bits | Cat(Const(0, 1), has_low_ones[:-1]))

        def kept(only_zeros: Value, last: Value) -> Value:
            return self.wire("is_data", Mux(last, ~only_zeros, (1 << len(starts)) - 1))[::-1]

        has_low_ones = pipe.step("has_low_ones", 1.5, low_ones, top)
        before_zeros = pipe.step("next_is_zero", 0.5, next_is_zero, top, has_low_ones)
        only_zeros = unbroken(pipe, "only_zeros_follow", before_zeros)
        keep = pipe.step("keep", 0.5, kept, only_zeros, last)
        data = pipe.step(
            "data", 1, lambda x, flags: kept_bytes(_swap_bytes(x[1:]), flags), top, keep
        )
        stray_ones = pipe.step("stray_ones", 0.5, Value.__and__, only_zeros, has_low_ones)
        misplaced = any_of(pipe, "mark_is_misplaced", stray_ones)
        invalid = pipe.step("invalid", 1, lambda a, b, c: a & (b | c), last, damaged, misplaced)
        return [data, last, invalid, keep]
