"""Ending a frame of bytes with the end mark, a single 1, and then with zeros."""

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap_hw.lib.core import Core
from shellmap_hw.lib.modes import mode_of
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register

from .byte_lanes import swap_bytes
from .keep import count_of_leading, has_hole, legal_keep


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
        self.word = core.wire("marked_word", swap_bytes(Cat(marked)))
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
