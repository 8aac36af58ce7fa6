"""The gearbox from a deshaper's blocks to frames of bytes.

It undoes `gearbox_in`, which describes the order of the bits, the `sizes` and the `padding`.
"""

from collections.abc import Sequence
from functools import partial

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.logic import any_of, carry_cost, fit
from shellmap_hw.lib.modes import by_mode, constant, mode_field, mode_of
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context

from .byte_lanes import kept_bytes, swap_bytes
from .keep import unbroken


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
            "data", 1, lambda x, flags: kept_bytes(swap_bytes(x[1:]), flags), top, keep
        )
        stray_ones = pipe.step("stray_ones", 0.5, Value.__and__, only_zeros, has_low_ones)
        misplaced = any_of(pipe, "mark_is_misplaced", stray_ones)
        invalid = pipe.step("invalid", 1, lambda a, b, c: a & (b | c), last, damaged, misplaced)
        return [data, last, invalid, keep]
