"""The stages that join a modem's widths."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from amaranth.hdl import Shape
from amaranth.lib.data import ArrayLayout

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap_hw.datapath.regrouper import Grouping, Regrouper
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.smoother import SmootherStage
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.timing import Cadence, Clock, Clocks, streaming
from shellmap_hw.stages.widths import for_blocks, for_codewords
from shellmap_hw.traffic.beats import (
    Beat,
    Traffic,
    pack_bits,
    pack_lanes,
    unpack_bits,
    unpack_lanes,
)
from shellmap_hw.traffic.modes import modes_in, with_modes
from shellmap_hw.traffic.streams import ENDS_CODEWORD, Stream, whole_bytes

#: Beside a shaper that is wider than the codewords' stages, a smoother holds so many beats. After a
#: shaper, the first waits so many clocks, for which the others may then be late.
SMOOTHED_BEATS = 32
HEAD_START = 24


class _RegrouperStage(Stage):
    grouping: Grouping

    def departure(self, arrival: Clock) -> Clock:
        grouping = self.grouping

        def complete(beat: int) -> int:
            is_tail = grouping.tail and (beat + 1) % grouping.beats_out == 0
            return arrival(grouping.needs(beat)) + (1 if is_tail else 0)

        return streaming(complete, lambda beat: beat, self.core.timing.latency)

    def _regrouped(self, lanes: Any) -> Any:
        """Return a row for each beat out, given one for each beat of whole runs going in."""
        taken, given, run = grouping = self.grouping
        runs = lanes.reshape(-1, grouping.beats_in * taken)[:, :run]
        return np.pad(runs, [(0, 0), (0, -run % given)]).reshape(-1, given)


class _CoordinateRegrouperStage(_RegrouperStage):
    """A lane has the shape `lane`, of which the low `bits` count."""

    lane: Shape
    bits: int

    def _fields(self, stream: Stream) -> dict[str, Any]:
        lanes = ArrayLayout(self.lane, stream.width // self.lane.width)
        sizes = {
            "last": stream.fields["last"],
            "noise": stream.user_bits if stream.user else 0,
            "mode": stream.blocks * stream.mode_bits,
        }
        return {"points": lanes, **{key: size for key, size in sizes.items() if size}}

    def make_core(self, context: Context) -> Core:
        i, o = map(self._fields, self.streams)
        return Regrouper(context, self.grouping, self.bits, i, o)

    @property
    def cadence(self) -> Cadence:
        taken, given, _ = grouping = self.grouping
        clocks = grouping.beats_out if taken > given else grouping.beats_in
        return Cadence(grouping.beats_in, grouping.beats_out, clocks)


class CodewordRegrouperStage(_CoordinateRegrouperStage):
    """It moves whole codewords from the width of `source` to that of `sink`."""

    def __init__(
        self, link: Link, source: Architecture, sink: Architecture, lane: Shape, bits: int
    ) -> None:
        super().__init__("regrouper", link, source)
        design = link.design
        self.lane = lane
        self.bits = bits
        self.grouping = Grouping(source.lanes(design), sink.lanes(design), link.coordinates)
        self.streams = [
            Stream(name, side.lanes(design) * lane.width, "coordinates", ENDS_CODEWORD).with_mode(
                design, side.blocks_per_beat(design)
            )
            for name, side in (("s_axis", source), ("m_axis", sink))
        ]

    def expected(self, sent: Traffic) -> Traffic:
        source, sink = self.streams
        grouping = self.grouping
        beats = sent["s_axis"]
        rows = self._regrouped(unpack_lanes(beats, grouping.taken, self.lane.width))
        words = enumerate(pack_lanes(rows, grouping.given, self.lane.width), 1)
        result = [Beat(word, number % grouping.beats_out == 0) for number, word in words]
        modes = modes_in(source, beats[:: grouping.beats_in])[:, :1].repeat(sink.blocks, axis=1)
        return {"m_axis": with_modes(sink, result, modes)}


class SignRegrouperStage(_RegrouperStage):
    """It moves each codeword's data signs from the width of `source` to that of `sink`."""

    def __init__(self, link: Link, source: Architecture, sink: Architecture) -> None:
        super().__init__("sign_regrouper", link, source)
        taken, given = (side.lanes(link.design) for side in (source, sink))
        self.grouping = Grouping(taken, given, link.words.signs)
        self.streams = (
            Stream("s_axis_signs", whole_bytes(taken), "data signs", ""),
            Stream("m_axis_signs", whole_bytes(given), "data signs", ""),
        )

    def make_core(self, context: Context) -> Core:
        taken, given, _ = self.grouping
        fields = {"data": taken}, {"data": given}
        return Regrouper(context, self.grouping, 1, *fields, names=("signs", "o_signs"))

    @property
    def cadence(self) -> Cadence:
        """It has no part in the main stream, and is never slower than the regrouper there."""
        return Cadence(clocks=0)

    def departures(self, arrivals: Clocks, sent: Traffic) -> Clocks:
        return {"m_axis_signs": self.departure(arrivals["s_axis_signs"])}

    def expected(self, sent: Traffic) -> Traffic:
        rows = self._regrouped(unpack_bits(sent["s_axis_signs"], self.grouping.taken))
        return {"m_axis_signs": list(map(Beat, pack_bits(rows, self.grouping.given)))}


class LineRegrouperStage(_CoordinateRegrouperStage):
    """It joins a line that has marks to the stage `inner`, which is wider.

    Args:
        bits: How many low bits of a lane count.
        receives: The line is its input. Any noise level goes on with the beat that it completes.
    """

    def __init__(self, inner: Stage, line: Architecture, bits: int, *, receives: bool) -> None:
        super().__init__("line_regrouper", inner.link, line)
        self.bits = bits
        wide = inner.inputs[0] if receives else inner.outputs[0]
        self.lane = Shape(wide.width // inner.lanes, signed=receives)
        narrow = replace(wide, width=self.lanes * self.lane.width)
        source, sink = (narrow, wide) if receives else (wide, narrow)
        self.streams = replace(source, name="s_axis"), replace(sink, name="m_axis")
        taken, given = (stream.width // self.lane.width for stream in self.streams)
        self.grouping = Grouping(taken, given, math.lcm(taken, given))

    def expected(self, sent: Traffic) -> Traffic:
        taken, given, _ = self.grouping
        beats = sent["s_axis"]
        lanes = unpack_lanes(beats, taken, self.lane.width).ravel()
        words = pack_lanes(lanes[: len(lanes) // given * given], given, self.lane.width)
        levels = (beats[self.grouping.needs(number)].user for number in range(len(words)))
        return {"m_axis": [Beat(x, user=level) for x, level in zip(words, levels, strict=True)]}


def _sign_regrouper(link: Link, source: Architecture, sink: Architecture) -> list[Stage]:
    return [SignRegrouperStage(link, source, sink)] if link.code and link.words.signs else []


def from_blocks(before: Stage, line: Architecture, lane: Shape, bits: int) -> list[Stage]:
    """Return any stages that bring coordinates and any data signs to the codewords' width."""
    link = before.link
    source, sink = for_blocks(link, line), for_codewords(link, line)
    if source == sink:
        return []
    smoother = SmootherStage("block_smoother", before, SMOOTHED_BEATS, HEAD_START, bits)
    regrouper = CodewordRegrouperStage(link, source, sink, lane, bits)
    return [smoother, regrouper, *_sign_regrouper(link, source, sink)]


def to_blocks(link: Link, line: Architecture, lane: Shape, bits: int) -> list[Stage]:
    """Return any stages that bring them back to the deshaper's width."""
    source, sink = for_codewords(link, line), for_blocks(link, line)
    if source == sink:
        return []
    regrouper = CodewordRegrouperStage(link, source, sink, lane, bits)
    return [regrouper, *_sign_regrouper(link, source, sink)]
