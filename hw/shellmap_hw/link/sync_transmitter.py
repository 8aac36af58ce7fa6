"""The transmitter of a link with sync, whose output never stops."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from random import Random

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.link.packing import SEGMENT_BYTES
from shellmap_hw.stages.chain import output_of
from shellmap_hw.stages.data.codewords import CodewordData
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.symbols.regrouper import HEAD_START, SMOOTHED_BEATS
from shellmap_hw.stages.sync.packing import PackerStage
from shellmap_hw.traffic.beats import Beat, Traffic

from .chains import chains_of
from .line import Line
from .pacing import PACKED_BEATS, Pacing
from .sync_receiver import codewords_read, synchronised, whole_codewords
from .transmitter import Transmitter, TransmitterBack, TxStimulus

#: The scrambler, the dealer and the buffers between them hold at most so many beats.
_PIPELINE_BEATS = 12
#: The packer has decided on at most so many segments that have not left it.
_PLANNED_SEGMENTS = 2
#: The stages from the dealer to the shaper hold at most so many rows of blocks while they wait.
_HELD_ROWS = 4


class SyncTransmitter(Transmitter):
    """What it sends depends on when its input comes, since it is idle wherever that is late.

    So a run with gaps is judged in two steps. The receiver's model finds where the line was idle.
    With that, the transmitter's model must give the same line, and must have sent every frame.
    """

    is_endless = True

    def __init__(
        self,
        link: Link,
        architecture: Architecture,
        stages: Sequence[Stage],
        back: TransmitterBack | None = None,
    ) -> None:
        super().__init__(link, architecture, stages, back)
        self.streams = replace(self.inputs[0], steady=True), *self.outputs
        self.packer = next(stage for stage in stages if isinstance(stage, PackerStage))
        self._pacing = Pacing(link, architecture)

    def _with_headers(self, codewords: float, clocks: int) -> int:
        """Return the clocks of so many codewords that each take `clocks`, and of their headers."""
        marks = self.link.marks
        headers = math.ceil(codewords / marks.spacing)
        each = clocks * self.link.coordinates / self.lanes / self._paced_beats
        return math.ceil(codewords * each + headers * marks.header / self.lanes)

    @property
    def _codewords_ahead(self) -> float:
        """The most codewords that must leave before a frame that comes on an idle line.

        It counts the one that is leaving. One that an encoder holds is in `_pipeline_clocks`.
        """
        sizes = self.packer.sizes
        held_beats = PACKED_BEATS + self.packer.core.timing.latency - self.packer.core.waking_clocks
        held_beats += _PIPELINE_BEATS
        planned = _PLANNED_SEGMENTS * min(8 * self.packer.idle_bytes / min(sizes), 1)
        packed = held_beats / -(-min(sizes) // self.width)
        return 1 + planned + packed + _HELD_ROWS / self._pacing.rows.with_blocks

    @property
    def drain_beats(self) -> int:
        """A receiver's model needs the rest of a codeword, and a mark's worth more."""
        marks = self.link.marks
        tail = 1 + 2 * self.link.least_spacing + 2 * marks.length / marks.codeword
        codewords = self.packer.held_codewords + self._codewords_ahead + tail
        return self._with_headers(codewords, self.pace[1]) + self._pipeline_clocks

    @property
    def _pipeline_clocks(self) -> int:
        """The most clocks that a bit spends between the packer and the line.

        A shaper that is wider than the line is often held up, and its smoother is then full.
        """
        clocks = self.core.timing.latency - self.packer.core.waking_clocks
        clocks += SMOOTHED_BEATS - HEAD_START if self._pacing.is_smoothed else 0
        return math.ceil(clocks * self.link.coordinates / self.lanes / self._pacing.rows.beats)

    @property
    def frame_latency(self) -> int:
        """The most clocks from a lone frame's last beat until its last codeword begins to leave."""
        waiting = self._with_headers(self._codewords_ahead, self.core.timing.period)
        return waiting + self._pipeline_clocks

    def mode_rule(self, unit: str) -> str:
        return (
            "Give a mode on every beat. It takes effect at the first mark after that beat's turn "
            "has come, and the line begins in the narrowest mode if no frame is waiting."
        )

    @cached_property
    def _reader(self) -> list[list[Stage]]:
        """The stages of a receiver without a decoder, in the modules that it has."""
        chains = chains_of(self.link, replace(self.architecture, decoder=False))
        return [chains[name] for name in ("rx", "rx_back") if name in chains]

    def codewords_in(self, beats: Sequence[Beat]) -> list[CodewordData]:
        """Return the data of the whole codewords in its output since a reset, descrambled."""
        line = Line(self)
        front, *others = self._reader
        given = whole_codewords(front, line.carry(self.after_any_encoder(beats)))
        if others:
            given = line.decode(output_of(front, {"s_axis": given})["m_axis"])
        if not given or not (others or synchronised(front, given)):
            return []
        return codewords_read(self._reader[-1], given)

    def fault(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        count = len(expected["m_axis"])
        if len(received["m_axis"]) < count:
            return f"m_axis stopped after {len(received['m_axis'])} beats"
        return super().fault(sent, expected, {"m_axis": received["m_axis"][:count]})

    def fault_when_starved(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        at = self.stages.index(self.packer)
        packets = output_of(self.stages[:at], sent)["m_axis"]
        seen = self.codewords_in(received["m_axis"])
        codewords, has_more = self.packer.as_seen({"s_axis": packets}, seen)
        if not seen:
            return "no receiver could find a codeword on m_axis"
        wanted = output_of(self.stages[at + 1 :], {"s_axis": codewords})
        lack = "m_axis was idle, though frames were still to be sent" if has_more else ""
        return self.fault(sent, wanted, received) or lack

    def stimulus(self) -> "SyncTxStimulus":
        return SyncTxStimulus(self)


class SyncTxStimulus(TxStimulus):
    @cached_property
    def lengths(self) -> range:
        """Lengths of frame that between them end at every place in two segments."""
        return range(2 * SEGMENT_BYTES + self.top.width // 8)

    @cached_property
    def boundaries(self) -> list[int]:
        overhead = self.top.link.header.overhead
        return [0, SEGMENT_BYTES - overhead, 2 * SEGMENT_BYTES - overhead]

    def random_traffic(self, random: Random, count: int) -> Traffic:
        """Short frames come before the others, so that some codewords hold many."""
        numbers = range(1 << self.design.mode_bits)
        short = [
            self.frame(random, random.randrange(20), numbers) for _ in range(random.randrange(8))
        ]
        first = self.traffic(short, random)["s_axis"]
        return {"s_axis": [*first, *super().random_traffic(random, count)["s_axis"]]}
