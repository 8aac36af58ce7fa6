"""Keeping each block to one or two tributaries, as `shellmap.link.tributaries` has it."""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth.hdl import Cat, Value

from shellmap.link.tributaries import Spreading
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.pingpong import PingPongBuffer
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.transposing import one_after_another, side_by_side
from shellmap_hw.lib.unit import Context


class Spreader(Core):
    """Takes stretches one after another, and gives them side by side. With `undoes`, the reverse.

    It counts from a reset, and gives nothing of a span until all of that is in.

    Args:
        bits: How many low bits of a lane count.

    Ports:
        i: In, with these `fields`. They are `points` (a signed lane for each coordinate), `last`
            (1, ignored), and any others, which are read on a span's first beat.
        o: Out. The same fields, with `last` after every codeword's worth of beats.
    """

    def __init__(
        self,
        context: Context,
        fields: Mapping[str, Any],
        spreading: Spreading,
        bits: int,
        undoes: bool,
    ) -> None:
        self.spreading = spreading
        self.bits = bits
        self.undoes = undoes
        job = f"Puts {spreading.abreast} stretches of {spreading.stretch} coordinates "
        job += "one after another again." if undoes else "side by side."
        super().__init__(context, job, {"i": fields}, {"o": fields})

    def _words(self, lanes: Sequence[Value]) -> list[Timed]:
        """Cut a beat into words, each of which is neighbouring coordinates of one stretch."""
        count = self.spreading.abreast
        if self.undoes:
            stretches = [at // self.spreading.spread % count for at in range(len(lanes))]
            lanes = [lanes[at] for at in sorted(range(len(lanes)), key=stretches.__getitem__)]
        return Timed("word", self.wire("words", Cat(lanes))).split(count)

    def _beat(self, words: Sequence[Timed]) -> Timed:
        if self.undoes:
            return self.pipe.join("beat", *words)
        times = self.context.lanes // (self.spreading.abreast * self.spreading.spread)
        columns = zip(*(word.split(times) for word in words), strict=True)
        return self.pipe.join("beat", *(part for column in columns for part in column))

    def build(self) -> Timing:
        i = self.i
        pipe = self.pipe
        lanes = self.context.lanes
        beats = self.spreading.span // lanes
        self.m.d.comb += i.ready.eq(self.enable)
        buffer = PingPongBuffer(self, self.wire("takes", i.valid & self.enable), beats)
        given = [lane[: self.bits] for lane in self.split("lanes", i.payload.points, lanes)]
        reorder = one_after_another if self.undoes else side_by_side
        beat = self._beat(reorder(pipe, buffer, self._words(given)))
        codeword = self.context.link.coordinates // lanes
        last = BeatCounter(self, "codeword", buffer.reader.advance, codeword).is_last
        _, _, *others = i.payload.shape().members
        carried = (buffer.carried(Timed(key, i.payload[key])) for key in others)
        stage = self.send(self.o, buffer.read, beat, Timed("last", last), *carried)
        return Timing(beats + stage, beats)
