"""The stage that finds the marks on the line, and the lines that it is tested with."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from random import Random
from typing import Any, NamedTuple

import numpy as np

from shellmap.datapath.soft_demapper import NOISE_BITS
from shellmap.link.architecture import Architecture
from shellmap.link.levelling import HEADROOM, MOST_MARKS, STATUS_WIDTHS, Leveller, Scales, Status
from shellmap.link.link import Link
from shellmap.link.locking import superframes_in
from shellmap.link.marks import turned
from shellmap.model.bits import Ints
from shellmap.model.errors import ShellmapError
from shellmap_hw.datapath.sync.search import beats_ahead, group_of
from shellmap_hw.datapath.sync.synchroniser import LEAST_DATA_BEATS, Synchroniser, reach_of
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.stimulus import Stimulus
from shellmap_hw.stages.timing import Clock, streaming
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.stages.widths import for_codewords
from shellmap_hw.traffic.beats import Beat, Traffic, pack_lanes, unpack_lanes
from shellmap_hw.traffic.streams import ENDS_CODEWORD, Stream, whole_bytes

STATUS = "m_axis_status"
_STATUS_BITS = (
    f"{STATUS} has a beat after each mark, and one of zeros as the lock is lost. It has no tready, "
    "and its tdata stays until the next beat. Bit 29 is the lock, bits 28:24 the mode, and bits "
    "31:30 the line's quarter turns. Bits 15:0 are the SNR in sixteenths of a dB, in two's "
    f"complement. Bits 23:16 say how many marks that rests on, up to {MOST_MARKS}."
)


class _Freed(NamedTuple):
    """The beats of data of one superframe, each with the number of the input that frees it."""

    words: Ints
    causes: Ints
    mode: int


class SynchroniserStage(Toplevel):
    """It gives whole codewords, each with its mode, from a line that has neither tlast nor a mode.

    Its cadence leaves the headers out, since the codewords between two come without a pause.
    """

    has_own_tests = True
    latency_is_bound = True
    title = "a line to the codewords between its marks"

    def __init__(self, link: Link, line: Architecture) -> None:
        super().__init__("synchroniser", link, for_codewords(link, line))
        self.group = group_of(link, self.lanes, line.lanes(link.design))
        self.marks = marks = link.marks
        least = LEAST_DATA_BEATS * self.lanes
        if marks.data < least:
            spacing = -(-least // marks.codeword)
            spacing += -spacing % link.least_spacing
            raise ShellmapError(
                f"at this width, the receiver needs {least} coordinates from one mark to the next; "
                f"use a mark_spacing of {spacing} or more"
            )
        self.adc = link.converter(link.adc_bits)
        self.lane_bits = whole_bytes(link.adc_bits)
        self._ahead = beats_ahead(marks, self.lanes, self.group)
        self.pace = ("s_axis", 1)
        given = Stream("s_axis", self.lanes * self.lane_bits, f"{link.adc_bits}-bit ADC words", "")
        if link.takes_noise_level:
            given = replace(given, user="the noise level", user_bits=NOISE_BITS)
        codewords = replace(given, name="m_axis", last=ENDS_CODEWORD)
        codewords = codewords.with_mode(self.design, self.blocks_per_beat)
        status = Stream(
            STATUS, sum(STATUS_WIDTHS), "the lock, the mode and the SNR", "", waits=False
        )
        self.streams = given, codewords, status

    def notes(self) -> list[str]:
        first = "Lane 0 is an I. " if self.group % 2 == 0 else ""
        return [
            f"{first}The line may begin anywhere, and be turned by any number of quarter turns. A "
            f"coordinate should have an RMS of {HEADROOM * self.adc.rms_steps:.4g} steps, and may "
            "be 3 dB above that or 9 dB below. The scale that is given next is that after the "
            f"gain has been corrected. About {self._ahead * self.lanes} coordinates always wait "
            "until more come.",
            _STATUS_BITS,
        ]

    def packing(self) -> list[str]:
        return self.notes()

    def make_core(self, context: Context) -> Core:
        return Synchroniser(
            context, self.lane_bits, self.group, has_noise=bool(self.inputs[0].user)
        )

    def _cause(self, coordinate: Any) -> Any:
        """Return the number of the input with which the core deals with this coordinate."""
        return coordinate // self.lanes + self._ahead

    def departure(self, arrival: Clock) -> Clock:
        marks = self.marks

        def needs(beat: int) -> int:
            superframes, place = divmod((beat + 1) * self.lanes - 1, marks.data)
            last = superframes * marks.period + marks.header + place
            return int(self._cause(last + reach_of(self.lanes)))

        return streaming(arrival, needs, self.core.timing.latency)

    def _read(self, beats: Sequence[Beat]) -> tuple[list[_Freed], list[Status]]:
        marks = self.marks
        reach = reach_of(self.lanes)
        sign = 1 << self.adc.bits - 1
        lanes = unpack_lanes(beats, self.lanes, self.lane_bits).ravel()
        words = (lanes + sign) % (2 * sign) - sign
        leveller = Leveller(Scales(marks, self.adc))
        freed = []
        shown = []
        due = None  # This is the input with which the core looks for the next mark.
        for superframe in superframes_in([words], marks, self.group):
            if self._cause(superframe.start) >= len(beats):
                break
            if due is not None and due < self._cause(superframe.start):
                shown.append(Status())
            due = self._cause(superframe.start + marks.period)
            data_start = superframe.start + marks.header
            if self._cause(data_start - 1 + reach) >= len(beats):
                break
            data = leveller.corrected(superframe)
            shown.append(leveller.status)
            ends = np.arange(self.lanes, len(data) + 1, self.lanes)
            causes = self._cause(data_start + ends - 1 + reach)
            causes = causes[causes < len(beats)]
            freed.append(_Freed(data[: len(causes) * self.lanes], causes, leveller.status.mode))
        if due is not None and due < len(beats):
            shown.append(Status())
        return freed, shown

    def expected(self, sent: Traffic) -> Traffic:
        given = sent["s_axis"]
        freed, shown = self._read(given)
        each = self.marks.codeword // self.lanes
        noise_bits = self.inputs[0].fields["user"]
        beats = []
        for words, causes, mode in freed:
            pairs = zip(pack_lanes(words, self.lanes, self.lane_bits), causes.tolist(), strict=True)
            modes = sum(mode << k * self.marks.mode_bits for k in range(self.blocks_per_beat))
            beats += [
                Beat(data, number % each == 0, modes << noise_bits | given[cause].user)
                for number, (data, cause) in enumerate(pairs, 1)
            ]
        return {"m_axis": beats, STATUS: [Beat(status.word) for status in shown]}

    def trimmed(self, beats: Sequence[Beat]) -> Sequence[Beat]:
        """Return the most of these beats that leave no codeword or span partly given."""
        freed, _ = self._read(beats)
        codewords = self.link.least_spacing if self.link.spreading else 1
        each = codewords * self.marks.codeword // self.lanes
        if freed and (extra := len(freed[-1].causes) % each):
            return beats[: freed[-1].causes[-extra]]
        return beats

    def stimulus(self) -> "_Stimulus":
        return _Stimulus(self)


class _Stimulus(Stimulus[SynchroniserStage]):
    """The data between its marks is random words."""

    directed = ("edges", "long_lock")

    def _superframe(self, random: Random, gain: float, noise: float, wrong: int = 0) -> Any:
        """Return an upright superframe in the ADC's steps, whose mark has so many wrong signs."""
        marks = self.top.marks
        rng = np.random.default_rng(random.getrandbits(32))
        size = gain * HEADROOM * self.top.adc.rms_steps
        signs = 1 - 2.0 * marks.signs(random.getrandbits(marks.mode_bits))
        signs[random.sample(range(marks.length), wrong)] *= -random.choice([1, 100])
        # About half of a field is inverted, so that its vote may be close.
        signs[marks.length :] *= np.where(
            rng.random(marks.header - marks.length) < wrong / 32, -1, 1
        )
        header = size * (signs + rng.normal(0, noise, marks.header))
        return np.append(header, rng.normal(0, 1.5 * size, marks.data))

    def _traffic(self, parts: Sequence[Any], random: Random) -> Traffic:
        top = self.top
        limit = top.adc.full_scale
        line = np.concatenate([*parts, np.zeros(2 * top.marks.length + 2 * top.lanes)])
        words = np.rint(line[: len(line) // top.lanes * top.lanes]).clip(-limit - 1, limit)
        rng = np.random.default_rng(random.getrandbits(32))
        ignored = rng.integers(0, 256, len(words)) << top.adc.bits
        lanes = (words.astype(np.int64) % (2 * limit + 2) | ignored) % (1 << top.lane_bits)
        data = pack_lanes(lanes, top.lanes, top.lane_bits)
        levels = rng.integers(0, 1 << top.inputs[0].fields["user"], len(data)).tolist()
        return {"s_axis": [Beat(x, user=level) for x, level in zip(data, levels, strict=True)]}

    def _slip(self, random: Random, length: int) -> Any:
        size = self.top.adc.rms_steps
        return np.random.default_rng(random.getrandbits(32)).normal(0, size, length)

    def _edges(self, random: Random) -> Iterator[Any]:
        """Yield marks on both sides of each limit, with slips of every size between them."""
        marks = self.top.marks
        group = self.top.group
        find, keep = marks.errors_to_find, marks.errors_to_keep
        for wrong in (find + 1, find, keep, keep + 1, find + 1, 0, 0, find, 1, 0, keep, 0):
            gain = random.choice([0.05, 0.4, 0.7, 1, 1.4, 3])
            yield turned(self._superframe(random, gain, 0, wrong), random.randrange(4))
        for groups in (1, self.top.lanes // group, *random.sample(range(2, 2 * marks.length), 4)):
            yield self._slip(random, groups * group)
            yield turned(
                self._superframe(random, random.uniform(0.5, 1.5), 0.2), random.randrange(4)
            )
        yield self._superframe(random, 1, 0)[:-group]
        yield from (self._superframe(random, 1, noise) for noise in (0, 0.1, 0.02))

    def random_traffic(self, random: Random, count: int) -> Traffic:
        lead = self._slip(random, self.top.group * random.randrange(50))
        turns = random.randrange(4)
        each = (self._superframe(random, random.uniform(0.7, 1.4), 0.1) for _ in range(2))
        return self._traffic([lead, *(turned(x, turns) for x in each)], random)

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        return self._traffic([self._superframe(random, 1, 0.1)], random)

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        if name == "edges":
            return self._traffic(list(self._edges(random)), random)
        noises = np.geomspace(0.4, 0.005, MOST_MARKS + 4)
        return self._traffic([self._superframe(random, 1, noise) for noise in noises], random)
