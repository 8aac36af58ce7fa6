"""The tests of a whole modem with sync, whose receiver is told nothing but the samples."""

import itertools
import math
from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np

from shellmap.link import packing
from shellmap.link.levelling import Status
from shellmap.link.marks import turned
from shellmap_hw.datapath.sync.search import group_of
from shellmap_hw.link.sync_receiver import SyncReceiver, codewords_read
from shellmap_hw.link.sync_transmitter import SyncTransmitter
from shellmap_hw.stages.data.codewords import CodewordData
from shellmap_hw.stages.sync.synchroniser import STATUS
from shellmap_hw.traffic.beats import Beat, Traffic, frames_of

from .bulk import SimulatedMapper
from .modem_runs import Frames, ModemRuns
from .scoreboard import Mismatch

_GAINS_DB = (-3, 3)
_LONE_FRAMES = 6
_SHORT_FRAME_BYTES = 64
_TINY_FRAMES = 100


def _packet_ends(codewords: Sequence[CodewordData], first: int = 0) -> list[int]:
    """Return the codeword in which each packet ends, of those that begin in `first` or later."""
    unpacker = packing.Unpacker()
    each = enumerate((packing.as_bytes(x.bits) for x in codewords[first:]), first)
    ends = [number for number, codeword in each for _ in unpacker.packets(codeword)]
    begins_inside = packing.begins_inside(packing.as_bytes(codewords[first].bits))
    return ends[1:] if begins_inside else ends


class SyncRuns(ModemRuns):
    TESTS = (
        "every_length",
        "idle_time",
        "short_frames",
        "any_start",
        "slips",
        "tx_reset",
        "rx_reset",
    )

    def __init__(self, verilog: SimulatedMapper, random: Random) -> None:
        super().__init__(verilog, random)
        transmitter, receiver = self._tops["tx"], self._tops["rx"]
        assert isinstance(transmitter, SyncTransmitter) and isinstance(receiver, SyncReceiver)
        self._tx = transmitter
        self._rx = receiver
        self._marks = transmitter.link.marks

    def _arriving(self, samples: Any) -> Sequence[Beat]:
        return self._rx.trimmed(self._line.sampled(samples))

    def _samples(self, beats: Sequence[Beat]) -> Any:
        samples = self._line.samples(beats).ravel()
        return samples[: len(samples) // 2 * 2]

    def _busy_line(self, superframes: int) -> tuple[Frames, Sequence[CodewordData], Any]:
        """Return frames that fill so many superframes or more, their codewords, and the samples."""
        source = self._source
        size = min(source.unit, packing.SEGMENT_BYTES)
        count = int(superframes * self._marks.spacing * source.unit / size) + 2
        lengths = (round(self._random.uniform(1, 1.5) * size) for _ in range(count))
        frames = [source.frame(self._random, length) for length in lengths]
        given = self._run("tx", source.traffic(frames, self._random))["m_axis"]
        return frames, self._tx.codewords_in(given), self._samples(self._onward(given))

    def _check_from(
        self, frames: Frames, codewords: Sequence[CodewordData], superframe: int, received: Traffic
    ) -> None:
        """Check that every frame from this superframe on is right, and that no loss is silent."""
        self._check_reported(frames, received)
        back = list(frames_of(received["m_axis"]))

        def is_right_from(first: int) -> bool:
            count = len(_packet_ends(codewords, first))
            return count > 0 and back[-count:] == self._returned(frames[-count:])

        first = superframe * self._marks.spacing
        if is_right_from(first):
            return
        if not (self._passes_for_a_copy(codewords[first], received) and is_right_from(first + 1)):
            raise Mismatch(f"a frame is wrong after mark {superframe}, where the lock should hold")

    def _passes_for_a_copy(self, codeword: CodewordData, received: Traffic) -> bool:
        """Return whether the garbled codeword before this one happened to arrive with its count."""
        last = self._tops.get("rx_back", self._rx)
        read = (packing.as_bytes(x.bits) for x in codewords_read(last.stages, received["s_axis"]))
        good = packing.as_bytes(codeword.bits)
        pairs = itertools.pairwise(read)
        return any(b == good and packing.count_of(a) == packing.count_of(b) for a, b in pairs)

    def every_length(self) -> str:
        frames, lengths = self._of_every_length()
        line = self._send(self._source.traffic(frames, self._random))
        self._check_whole(frames, self._receive(self._arriving(self._samples(line))))
        return lengths

    @property
    def _is_full(self) -> bool:
        return self._tx.line_share == 1 and not self._tx.back

    def _unstalled(self, frames: Frames, spacing: int) -> tuple[Sequence[Beat], int]:
        """Offer a beat in every so many clocks. Return the output, and the clock that it began.

        Whatever the frames are, a full line may have no gap, and its ADC may never wait.
        """
        verilog = self._verilog
        sent = self._source.traffic(frames, self._random)
        received = verilog.through(self._tx, sent, pace=(1, spacing))
        self._compare("tx", sent, received)
        if spacing == 1 and (fault := self._tx.fault(sent, self._tx.expected(sent), received)):
            raise Mismatch(f"the tx, {fault}")
        beats = received["m_axis"]
        first_clock = verilog.clocks - len(beats)
        if self._is_full and verilog.gaps:
            raise Mismatch("the line had gaps, though the report gives it a beat on every clock")
        arriving = self._arriving(self._samples(self._onward(beats)))
        self._check_whole(frames, self._receive(arriving))
        if self._rx.line_share == 1 and not self._rx.architecture.decoder:
            self._check_keeps_up(arriving)
        return beats, first_clock

    def _check_keeps_up(self, arriving: Sequence[Beat]) -> None:
        """The ADC may never wait. The user's decoder may, but not so long that it falls behind."""
        verilog = self._verilog
        llrs = verilog.through(self._rx, {"s_axis": arriving})["m_axis"]
        if verilog.refusals:
            raise Mismatch(f"the ADC waited for {verilog.refusals} clocks")
        back = self._tops.get("rx_back")
        if isinstance(back, SyncReceiver) and back.line_share == 1:
            decoded = self._line.decode(llrs)
            verilog.through(back, {"s_axis": decoded})
            superframes = len([*frames_of(llrs)]) / self._marks.spacing
            line_clocks = math.ceil(superframes * self._marks.period / self._rx.lanes)
            if (late := len(decoded) + verilog.refusals - line_clocks) > 0:
                raise Mismatch(f"the rx_back fell {late} clocks behind the line")

    def idle_time(self) -> str:
        """Send lone frames, each of which must leave within the latency that the report gives."""
        top = self._tx
        marks = self._marks
        is_full = self._is_full
        spacing = top.frame_latency + self._random.randrange(top.core.timing.period)
        frames = [self._source.frame(self._random, 1) for _ in range(top.fewer(_LONE_FRAMES, 2))]
        beats, first_clock = self._unstalled(frames, spacing)
        waits = [0]
        for number, codeword in enumerate(_packet_ends(top.codewords_in(beats)) if is_full else ()):
            start = codeword * marks.codeword + (codeword // marks.spacing + 1) * marks.header
            offered = (number + 1) * spacing  # The bench is in reset when the first is due.
            waits.append(first_clock + start // top.lanes - offered)
        if max(waits) > top.frame_latency:
            raise Mismatch(
                f"a lone frame took {max(waits)} clocks, not {top.frame_latency} or fewer"
            )
        return f"{len(frames)} lone frames" + (
            f", in {max(waits)} clocks or less" if is_full else ""
        )

    def short_frames(self) -> str:
        """Send short frames without a pause, and then the very shortest.

        Unless the header says that they get idle bytes, none may come between the first.
        """
        count = int(3 * self._source.unit / _SHORT_FRAME_BYTES) + 8
        frames = [self._source.frame(self._random, _SHORT_FRAME_BYTES) for _ in range(count)]
        beats, _ = self._unstalled(frames, 1)
        codewords = (packing.as_bytes(x.bits) for x in self._tx.codewords_in(beats))
        is_idle = [h == packing.IDLE for x in codewords for h, _ in packing.segments_in(x)]
        if is_idle != sorted(is_idle) and self._tx.packer.unspaced_bytes <= _SHORT_FRAME_BYTES:
            raise Mismatch("the line was idle, though frames were waiting")
        if self._tx.packer.unspaced_bytes:
            lengths = self._random.choices(range(self._tx.width // 4), k=_TINY_FRAMES)
            self._unstalled([self._source.frame(self._random, n) for n in lengths], 1)
            count += _TINY_FRAMES
        return f"{count} frames"

    def any_start(self) -> str:
        """Begin inside the first superframe, under each quarter turn, with a gain that is wrong."""
        frames, codewords, samples = self._busy_line(2)
        cases = self._tx.some_of([*zip(range(4), itertools.cycle(_GAINS_DB))], self._random)
        for turns, gain_db in cases:
            start = self._marks.header + self._line.any_offset(self._random, self._marks.data)
            arriving = turned(samples, turns)[start:] * 10 ** (gain_db / 20)
            received = self._receive(self._arriving(arriving))
            self._check_from(frames, codewords, 1, received)
            shown = Status.in_word(received[STATUS][0].data)
            wanted = turns, codewords[self._marks.spacing].mode, True
            if (shown.turns, shown.mode, shown.is_locked) != wanted:
                raise Mismatch(f"the receiver shows {shown}, after {turns} quarter turns")
        return f"{len(cases)} starts"

    def _slipped(self, samples: Any, fault: str) -> Any:
        """Return the samples with a fault in the first superframe's data."""
        marks = self._marks
        random = self._random
        at = marks.header + 2 * random.randrange(marks.codeword // 2)
        size = self._line.any_offset(random, random.choice([2, marks.header]))
        if fault == "turn":
            return np.append(samples[:at], turned(samples[at:], random.randrange(1, 4)))
        if fault == "codeword":
            at, size = marks.header + marks.codeword, marks.codeword
        resumed = at + size if fault == "drop" else at - size
        return np.append(samples[:at], samples[resumed:])

    def slips(self) -> str:
        """After each kind of slip, the receiver must be right again from the second mark."""
        frames, codewords, samples = self._busy_line(3)
        faults = ["drop", "repeat", "turn"]
        if self._marks.codeword % group_of(self._tx.link, self._tx.lanes) == 0:
            faults.append("codeword")
        for fault in (chosen := self._tx.some_of(faults, self._random)):
            received = self._receive(self._arriving(self._slipped(samples, fault)))
            self._check_from(frames, codewords, 2, received)
        return f"{len(chosen)} slips"

    def tx_reset(self) -> str:
        """The line begins again in the middle of a superframe, as after the transmitter's reset."""
        earlier, _, before = self._busy_line(1)
        frames, codewords, after = self._busy_line(2)
        cut = self._marks.header + self._line.any_offset(self._random, self._marks.data)
        received = self._receive(self._arriving(np.append(before[:cut], after)))
        self._check_from([*earlier, *frames], codewords, 1, received)
        return "1 reset"

    def rx_reset(self) -> str:
        """Reset the receiver inside the first superframe. Any second half gets no reset."""
        frames, codewords, samples = self._busy_line(2)
        place = self._random.randrange(self._marks.period // self._tx.lanes)
        received = self._run("rx", {"s_axis": self._arriving(samples)}, place)
        if "rx_back" in self._tops:
            received = self._run("rx_back", {"s_axis": self._line.decode(received["m_axis"])})
        self._check_from(frames, codewords, 1, received)
        return "1 reset"

    def _noisy_line(self, noise: Any) -> Sequence[Beat]:
        marks = self._marks
        header = self._line.rms * (1 - 2.0 * marks.signs())
        parts = np.split(noise.ravel(), range(marks.data, noise.size, marks.data))
        return self._line.sampled(np.hstack([x for part in parts for x in (header, part)]), 1)
