"""Between the bits of several blocks as one word, with the first highest, and a slot for each."""

from collections.abc import Sequence
from functools import partial

from amaranth.hdl import Cat, Value

from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.modes import by_mode, mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.unit import Context


class IntoSlots(Core):
    """Gives each block its own slot. `sizes` has a block's bits in each mode.

    Ports:
        i: In. `data` (the blocks, in its low bits), `last` (1) and a family's `mode`.
        o: Out. `last` (1), and for each slot `data` (a block, in its low bits) and that `mode`.
    """

    def __init__(self, context: Context, sizes: Sequence[int]) -> None:
        self.sizes = sizes
        fields = {"data": context.blocks * max(sizes), "last": 1}
        job = f"Cuts each word into {context.blocks} blocks."
        i, o = fields | mode_field(context, 1), fields | mode_field(context)
        super().__init__(context, job, {"i": i}, {"o": o})

    def _slots(self, size: int, word: Value) -> Value:
        starts = reversed(range(0, self.context.blocks * size, size))
        return Cat(fit(word[at : at + size], max(self.sizes)) for at in starts)

    def build(self) -> Timing:
        i = self.i
        pipe = self.pipe
        self.m.d.comb += i.ready.eq(self.enable)
        word = Timed("word", self.wire("word", i.payload.data))
        slots = by_mode(pipe, "slots", mode_of(i), self.sizes, self._slots, word)
        modes = pipe.join("modes", *[mode_of(i)] * self.context.blocks)
        valid = Timed("valid", self.wire("takes", i.valid & self.enable), reset=True)
        last = Timed("last", i.payload.last)
        return Timing(self.send(self.o, valid, slots, last, *passed_on(modes)), 1)


class OutOfSlots(Core):
    """Undoes `IntoSlots`. All the blocks count as being in the first one's mode.

    Ports:
        i: In. `last` (1), and for each slot `data`, `invalid` (1) and a family's `mode`.
        o: Out. `data`, `last` (1), `invalid` (1, if any block was) and a family's `mode`.
    """

    def __init__(self, context: Context, sizes: Sequence[int]) -> None:
        self.sizes = sizes
        fields = {"data": context.blocks * max(sizes), "last": 1}
        job = f"Joins {context.blocks} blocks into one word."
        i = fields | {"invalid": context.blocks, **mode_field(context)}
        o = fields | {"invalid": 1, **mode_field(context, 1)}
        super().__init__(context, job, {"i": i}, {"o": o})

    def build(self) -> Timing:
        i = self.i
        pipe = self.pipe
        count = self.context.blocks
        self.m.d.comb += i.ready.eq(self.enable)

        def joined(size: int, *slots: Value) -> Value:
            return Cat(slot[:size] for slot in reversed(slots))

        slots = Timed("slot", self.wire("slots", i.payload.data)).split(count)
        mode = mode_of(i).split(count)[0]
        word = by_mode(pipe, "word", mode, self.sizes, joined, *slots)
        word = pipe.step("word", 0, partial(fit, width=len(i.payload.data)), word)
        valid = Timed("valid", self.wire("takes", i.valid & self.enable), reset=True)
        invalid = Timed("invalid", self.wire("has_invalid", i.payload.invalid.any()), 0, 2)
        last = Timed("last", i.payload.last)
        return Timing(self.send(self.o, valid, word, last, invalid, *passed_on(mode)), 1)
