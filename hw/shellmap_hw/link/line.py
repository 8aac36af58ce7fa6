"""What lies between a modem's modules: the line, its faults, and the user's codec."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from shellmap.datapath.converters import Converter, common_back_off
from shellmap.datapath.line import line_points
from shellmap.datapath.soft_demapper import NOISE_BITS, noise_level
from shellmap.link.levelling import HEADROOM
from shellmap_hw.datapath.sync.search import group_of
from shellmap_hw.traffic.beats import Beat, frames_of, pack_lanes, unpack_lanes
from shellmap_hw.traffic.modes import modes_in, or_first, with_modes, without_modes
from shellmap_hw.traffic.streams import Stream, whole_bytes

from .end import End

#: With a code, the block that is lost or repeated is a codeword.
_FAULTS = ("noise", "dropped_beat", "repeated_beat", "lost_block", "repeated_block", "lost_frame")

#: The demapper's noise variance on a line without noise, which makes it trust the samples.
QUIET = 0.02


class Line:
    """Carries the transmitter's beats to the receiver, with the same scale at both ends.

    Where the receiver has no ADC, the line gives it the nearest points. A family's modes go with
    their beats, and samples are in the units of their own mode's coordinates. With sync, the beats
    have no mode, and all samples are in the units of mode 0.

    Args:
        top: Any of the modem's modules.

    Attributes:
        faults: The kinds of damage that it can do.
    """

    def __init__(self, top: End) -> None:
        self.top = top
        design = top.design
        link = top.link
        has_signs = design.constellation.implied_signs
        self.points = line_points(design)[0] if has_signs else design.constellation
        self._dac = self._converters(link.dac_bits)
        self._adc = self._converters(link.adc_bits)
        self._sent = Stream("line", 0, "")
        if not link.sync:
            self._sent = self._sent.with_mode(design, top.blocks_per_beat)
        self.faults = (*_FAULTS, "wrong_mode") if design.mode_bits else _FAULTS
        self._arriving = self._sent
        if link.takes_noise_level:
            self._arriving = replace(self._sent, user="the noise level", user_bits=NOISE_BITS)

    def _converters(self, bits: int) -> list[Converter]:
        """Return a converter of this width for each mode, or none if there is no such converter."""
        if not bits:
            return []
        back_off = common_back_off(self.top.design, self.top.link.back_off_db)
        return [Converter(mode, bits, back_off) for mode in self.top.design.modes]

    def _lane_bits(self, converters: Sequence[Converter]) -> int:
        return whole_bytes(converters[0].bits) if converters else self.points.lane_bits

    def modes(self, beats: Sequence[Beat]) -> Any:
        """Return the mode whose scale each coordinate of the transmitter's beats has."""
        modes = or_first(self.top.design, modes_in(self._sent, beats))
        return modes.repeat(self.top.lanes // self._sent.blocks, axis=1)

    def samples(self, beats: Sequence[Beat]) -> Any:
        """Return a row of real coordinates for each beat that the transmitter gave."""
        words = unpack_lanes(beats, self.top.lanes, self._lane_bits(self._dac))
        if self._dac:
            return words / np.array([dac.gain for dac in self._dac])[self.modes(beats)]
        return self.points.places_of(words).reshape(words.shape).astype(float)

    def nearest(self, samples: Any) -> list[int]:
        """Return the data of the beats that hold the points nearest to the samples."""
        points = self.points
        found = points.array[points.nearest(samples.reshape(-1, points.dimensions))]
        return pack_lanes(found, self.top.lanes, points.lane_bits)

    def carry(self, beats: Sequence[Beat], noise: Any = 0, variance: float = QUIET) -> list[Beat]:
        """Return the receiver's input. A demapper is told that the noise has this variance."""
        samples = self.samples(beats) + noise
        if self.top.link.sync:
            return self.sampled(samples.ravel(), variance)
        adc = self._adc
        if adc:
            sampled = np.choose(self.modes(beats), [each.sample(samples) for each in adc])
            words = pack_lanes(sampled, self.top.lanes, self._lane_bits(adc))
        else:
            words = self.nearest(samples)
        level = self._noise_level(variance)
        arriving = [Beat(word, beat.last, level) for word, beat in zip(words, beats, strict=True)]
        return with_modes(self._arriving, arriving, modes_in(self._sent, beats))

    def _noise_level(self, variance: float) -> int:
        return noise_level(variance) if self.top.link.takes_noise_level else 0

    @property
    def rms(self) -> float:
        """The RMS of a sample on a line with sync."""
        return self._adc[0].rms_steps / self._adc[0].gain

    def any_offset(self, random: Random, most: int) -> int:
        """Return a number of coordinates by which a line with sync may slip at this width.

        It is at most `most`, unless the least slip is more.
        """
        group = group_of(self.top.link, self.top.lanes)
        return group * random.randint(1, max(most // group, 1))

    def sampled(self, samples: Any, variance: float = QUIET) -> list[Beat]:
        """Return the receiver's input for a flat array of samples on a line with sync."""
        lanes = self.top.lanes
        words = self._adc[0].sample(HEADROOM * samples[: len(samples) // lanes * lanes])
        level = self._noise_level(variance)
        return [Beat(x, False, level) for x in pack_lanes(words, lanes, self._lane_bits(self._adc))]

    def damaged(self, beats: Sequence[Beat], fault: str, at: int, random: Random) -> list[Beat]:
        """Carry a frame's beats, with one of the `faults` at beat number `at`."""
        if fault == "noise":
            return self._with_burst(beats, at, random)
        each = self.top.line_beats
        block = slice(at - at % each, at - at % each + each)
        arriving = self.carry(beats)
        if fault == "wrong_mode":
            hit = random.choice([block, slice(None)])
            arriving[hit] = self._in_other_modes(arriving[hit], random)
        else:
            effect, extent = fault.split("_")
            hit = {"beat": slice(at, at + 1), "block": block, "frame": slice(None)}[extent]
            arriving[hit] = 2 * arriving[hit] if effect == "repeated" else []
        return arriving

    def _in_other_modes(self, arriving: Sequence[Beat], random: Random) -> list[Beat]:
        count = len(self.top.design.modes)
        modes = (modes_in(self._arriving, arriving) + random.randrange(1, count)) % count
        return with_modes(self._arriving, without_modes(self._arriving, arriving), modes)

    def _with_burst(self, beats: Sequence[Beat], at: int, random: Random) -> list[Beat]:
        """Carry the beats with noise around one, strong enough to move symbols to other points."""
        noise = np.zeros((len(beats), self.top.lanes))
        reach = random.choice([0, 2, len(beats)])
        burst = noise[max(at - reach, 0) : at + reach + 1]
        rng = np.random.default_rng(random.getrandbits(32))
        burst += rng.normal(0, abs(self.points.places).max(), burst.shape)
        return self.carry(beats, noise)

    def encode(self, beats: Sequence[Beat]) -> list[Beat]:
        """Return the input of tx_back for the output of tx, as `CodeHardware.encoded` does.

        Any beats before a message's own are what a reset left of another, and are dropped.
        """
        code = self.top.code
        count = code.message_beats
        messages = [each[-count:] for each in frames_of(beats)]
        return code.encoded(messages) if messages else []

    def decode(self, beats: Sequence[Beat], variance: float | None = None) -> list[Beat]:
        """Return the input of rx_back for the output of rx, as `CodeHardware.decoded` does.

        Any beats before a codeword's own are what a reset left of another, and are dropped.
        """
        code = self.top.code
        codewords = [each[-code.beats :] for each in frames_of(beats)]
        return code.decoded(codewords, variance) if codewords else []
