"""The receiver of a link with sync, and the lines that it is tested with."""

import math
from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np

from shellmap.link.marks import turned
from shellmap_hw.stages.chain import output_of
from shellmap_hw.stages.data.codewords import CodewordData
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.stimulus import Stimulus
from shellmap_hw.stages.sync.packing import UnpackerStage
from shellmap_hw.stages.sync.synchroniser import SynchroniserStage
from shellmap_hw.traffic.beats import Beat, Traffic

from .line import Line
from .receiver import Receiver

#: A good line's noise has this share of the signal's RMS, which moves no point but gives an SNR.
_LITTLE_NOISE = 0.005


def _up_to_synchroniser(stages: Sequence[Stage]) -> tuple[Sequence[Stage], SynchroniserStage]:
    """Return any regrouper that a receiver's stages begin with, and the synchroniser after it."""
    each = enumerate(stages)
    at, synchroniser = next((at, x) for at, x in each if isinstance(x, SynchroniserStage))
    return stages[:at], synchroniser


def synchronised(stages: Sequence[Stage], beats: Sequence[Beat]) -> Sequence[Beat]:
    """Return what the synchroniser among a receiver's stages gives for these beats of the line."""
    before, synchroniser = _up_to_synchroniser(stages)
    return output_of([*before, synchroniser], {"s_axis": beats})["m_axis"]


def whole_codewords(stages: Sequence[Stage], beats: Sequence[Beat]) -> Sequence[Beat]:
    """Return the most of the line's beats that leave no codeword partly given."""
    before, synchroniser = _up_to_synchroniser(stages)
    if not before:
        return synchroniser.trimmed(beats)
    count = len(synchroniser.trimmed(output_of(before, {"s_axis": beats})["m_axis"]))
    return beats[: ((count + 1) * synchroniser.lanes - 1) // before[0].lanes]


def codewords_read(stages: Sequence[Stage], beats: Sequence[Beat]) -> list[CodewordData]:
    """Return the descrambled codewords that the stages of a receiver's last module unpack."""
    *before, unpacker, _ = stages
    assert isinstance(unpacker, UnpackerStage)
    return list(unpacker.codewords_in(output_of(before, {"s_axis": beats})["m_axis"]))


class SyncReceiver(Receiver):
    def trimmed(self, beats: Sequence[Beat]) -> Sequence[Beat]:
        return whole_codewords((self.front or self).stages, beats)

    def mode_rule(self, unit: str) -> str:
        return super().mode_rule(unit) if self.front else "The line carries the mode."

    def stimulus(self) -> "SyncRxStimulus":
        return SyncRxStimulus(self)


class SyncRxStimulus(Stimulus[SyncReceiver]):
    """All but its random traffic is whole superframes, so that other traffic can follow it."""

    directed = ("bad_line",)

    def __init__(self, top: SyncReceiver) -> None:
        super().__init__(top)
        self.tx = top.transmitter.stimulus()
        self.line = Line(top)
        self.marks = top.link.marks

    def _samples(self, traffic: Traffic) -> Any:
        return self.line.samples(self.tx.top.on_the_line(traffic)).ravel()

    def _superframes(self, random: Random, count: int, steady: bool = False) -> Any:
        """Return the samples of so many superframes, each of which is busy to its end."""
        codewords = count * self.marks.spacing
        parts: list[Beat] = []
        while sum(beat.keep.bit_count() for beat in parts) < codewords * self.tx.unit:
            make = self.tx.steady_traffic if steady else self.tx.random_traffic
            parts += make(random, codewords)["s_axis"]
        return self._samples({"s_axis": parts})[: count * self.marks.period]

    def _arriving(self, samples: Any) -> Traffic:
        beats: Sequence[Beat] = self.top.trimmed(self.line.sampled(samples))
        if front := self.top.front:
            beats = self.line.decode(front.expected({"s_axis": beats})["m_axis"])
        return {"s_axis": beats}

    def _noise(self, random: Random, length: int, share: float) -> Any:
        return np.random.default_rng(random.getrandbits(32)).normal(
            0, share * self.line.rms, length
        )

    def _with_silence(self, samples: Any) -> Any:
        """Add zeros, until nothing of the samples waits in the synchroniser or in a regrouper."""
        inner = self.top.code.architecture.lanes(self.design)
        least = len(samples) + 2 * self.marks.length + 4 * inner
        whole = least + -least % math.lcm(inner, self.top.lanes)
        return np.pad(samples, (0, whole - len(samples)))

    def _anyhow(self, samples: Any, random: Random) -> Any:
        """Return the samples turned and scaled at random, after some noise."""
        lead = self._noise(random, self.line.any_offset(random, self.marks.length), 1)
        gain = 10 ** (random.uniform(-3, 3) / 20)
        samples = turned(samples[: len(samples) // 2 * 2], random.randrange(4)) * gain
        return np.append(lead, samples + self._noise(random, len(samples), _LITTLE_NOISE))

    def random_traffic(self, random: Random, count: int) -> Traffic:
        return self._arriving(
            self._anyhow(self._samples(self.tx.random_traffic(random, count)), random)
        )

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        samples = self._superframes(random, -(-max(count, 4) // self.marks.spacing), steady=True)
        return self._arriving(self._with_silence(samples))

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        """One codeword has a burst of noise, and another is a copy of the one before it."""
        marks = self.marks
        count = max(-(-4 // marks.spacing), 2)
        samples = self._superframes(random, count)
        starts = [
            k * marks.period + marks.header + at
            for k in range(count)
            for at in range(0, marks.data, marks.codeword)
        ]
        hit, copied = (starts[k : k + 2] for k in (0, random.randrange(1, len(starts) - 2)))
        burst = random.choice([marks.codeword // 8, marks.codeword])
        samples[hit[0] : hit[0] + burst] += self._noise(random, burst, 2)
        source, copy = (slice(start, start + marks.codeword) for start in copied)
        samples[copy] = samples[source]
        return self._arriving(self._with_silence(self._anyhow(samples, random)))
