"""The stages that put packets into the codewords that they share, and take them out again."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from shellmap.link import packing
from shellmap.link.architecture import Architecture
from shellmap.link.encapsulation import Frame
from shellmap.link.link import Link
from shellmap_hw.datapath.sync.gatherer import Gatherer
from shellmap_hw.datapath.sync.packer import Packer, fifo_words
from shellmap_hw.datapath.sync.scrambler import KeyScrambler
from shellmap_hw.datapath.sync.segmenter import Segmenter
from shellmap_hw.datapath.sync.segments import LEAST_PACKET_BYTES, MODE_CLOCKS, PLANNER_CLOCKS
from shellmap_hw.lib.chain import in_series
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.data.codewords import CodewordData, CodewordDataStage
from shellmap_hw.stages.timing import Cadence, Clock
from shellmap_hw.traffic.beats import Beat, Traffic, frames_of
from shellmap_hw.traffic.bytes import byte_beats, bytes_in
from shellmap_hw.traffic.streams import Stream

#: The encapsulator holds fewer beats than this.
_BEATS_BEFORE = 16
#: The packer's first piece is at most so many clocks late, as its segment is planned.
_PLANNING_CLOCKS = 8


def idle_segments(width: int) -> int:
    """Return how many idle segments come together. One alone would be only a few wide beats."""
    return 1 if width <= 64 else 3


def packet_clocks(width: int) -> int:
    """Return the most clocks that a packet costs either end, beyond its bytes' beats."""
    return 0 if width == 8 else 3


def packing_clocks(link: Link, width: int) -> Fraction:
    """Return the most clocks that either end takes over a codeword in which no packet begins."""
    bits = link.words.bits
    later_segments = (bits // 8 - 2) // (idle_segments(width) * (1 + packing.IDLE_BYTES))
    clocks = -(-bits // width) + (0 if width == 8 else later_segments)
    pause = Fraction(MODE_CLOCKS if link.design.mode_bits else 0, link.marks.spacing)
    return max(clocks, PLANNER_CLOCKS * (1 + later_segments)) + pause


class _Packing(CodewordDataStage):
    @property
    def cadence(self) -> Cadence:
        return Cadence(self.beats, self.beats, math.ceil(packing_clocks(self.link, self.width)))

    def _clocks_to(self, beat: int) -> int:
        """Return the most clocks from the core's first step until it has dealt with this beat."""
        late = _PLANNING_CLOCKS + packet_clocks(self.width)
        return -(-(beat + 1) * self.cadence.clocks // self.beats) + late

    def notes(self) -> list[str]:
        return ["Frames share codewords, and idle bytes fill the time between them."]


class PackerStage(_Packing):
    """It gives codewords for ever. Its reference stops a little after the last packet."""

    core: Packer

    def __init__(self, link: Link, architecture: Architecture, pace: packing.Pace) -> None:
        super().__init__("packer", link, architecture, receives=False)
        self.pace = pace
        packets = Stream("s_axis", self.width, "packets", keep=True).with_mode(self.design)
        self.streams = packets, self.data_stream("m_axis")

    def make_core(self, context: Context) -> Core:
        return Packer(context, self.width, self.sizes, self.pace)

    def departure(self, arrival: Clock) -> Clock:
        return lambda beat: self.core.timing.latency + self._clocks_to(beat)

    @property
    def unspaced_bytes(self) -> int:
        """Frames of at least so many bytes need no idle bytes between them."""
        return max(self.pace.spacing - LEAST_PACKET_BYTES, 0)

    @property
    def idle_bytes(self) -> int:
        """The bytes in the idle segments that come together."""
        return self.pace.idle_segments * (1 + packing.IDLE_BYTES)

    def notes(self) -> list[str]:
        shortest = self.unspaced_bytes
        spacing = (
            f"Frames that average fewer than {shortest} bytes get idle bytes between them too."
        )
        return [*super().notes(), *([spacing] if shortest else [])]

    @property
    def held_codewords(self) -> float:
        """The most codewords that the bytes in its FIFO and before it can come to.

        The shortest packets take a fifth more for their headings, or as much as the pace asks for.
        """
        words = fifo_words(self.width) + _BEATS_BEFORE
        spaced = self.pace.spacing + self.idle_bytes if self.unspaced_bytes else 0
        held = max(1.2 * words * self.width / 8, words / 2 * spaced)
        return held / packing.payload_bytes(min(self.sizes) // 8)

    def _packed(
        self, sent: Traffic, seen: Sequence[CodewordData] | None
    ) -> Iterator[tuple[CodewordData, bool]]:
        """Yield each codeword, and whether any data is left after it.

        Where a codeword was `seen` to be idle, or to keep its mode, the data is taken to be late.
        """
        spare = self.width // 8 - 1
        packets = [bytes_in(each, self.width)[0][spare:] for each in frames_of(sent["s_axis"])]
        starts = [0, *itertools.accumulate(map(len, packets))]
        modes = [
            [x.user if x.user < len(self.sizes) else 0 for x in each]
            for each in frames_of(sent["s_axis"])
        ]

        def mode_of_byte(number: int) -> int:
            if number < 0:
                return self.sizes.index(min(self.sizes))
            packet = bisect.bisect_right(starts, number) - 1
            return modes[packet][(number - starts[packet] + spare) // (spare + 1)]

        packer = packing.Packer(packets, self.pace if seen is None else None)
        mode = 0
        for number in itertools.count() if seen is None else range(len(seen)):
            is_late = None
            if number % self.link.marks.spacing == 0:
                mode = mode_of_byte(packer.packed - 1)
                if packer.has_data and (seen is None or seen[number].mode != mode):
                    mode = mode_of_byte(packer.packed)
            if seen is not None:
                segments = packing.segments_in(packing.as_bytes(seen[number].bits))
                is_idle = (heading == packing.IDLE for heading, _ in segments)
                is_late = itertools.chain(is_idle, itertools.repeat(True))
            bits = self.sizes[mode]
            codeword = packing.as_bits(packer.codeword(bits // 8, is_late), bits)
            yield CodewordData(codeword, mode), packer.has_data

    def expected(self, sent: Traffic) -> Traffic:
        """This is for a source that never pauses. A receiver needs the idle end."""
        marks = self.link.marks
        codewords = []
        idle = -(-2 * marks.length // marks.codeword) + self.link.least_spacing
        for codeword, has_more in self._packed(sent, None):
            codewords.append(codeword)
            idle -= 0 if has_more else 1
            if idle <= 0 and len(codewords) % self.link.least_spacing == 0:
                break
        return {"m_axis": self.beats_of(codewords)}

    def as_seen(self, sent: Traffic, seen: Sequence[CodewordData]) -> tuple[list[Beat], bool]:
        """Return what it must give if it is idle where `seen` is, and if any data is then left."""
        results = list(self._packed(sent, seen))
        return self.beats_of(x for x, _ in results), not results or results[-1][1]


class KeyScramblerStage(CodewordDataStage):
    """It scrambles the data bits of codewords, or with `undoes` descrambles them."""

    def __init__(self, link: Link, architecture: Architecture, undoes: bool) -> None:
        super().__init__("descrambler" if undoes else "scrambler", link, architecture, undoes)
        self.streams = self.data_stream("s_axis"), self.data_stream("m_axis")

    def make_core(self, context: Context) -> Core:
        return KeyScrambler(context, self.width)

    def expected(self, sent: Traffic) -> Traffic:
        given = self.codewords_in(sent["s_axis"])
        results = (x._replace(bits=packing.scrambled(x.bits[None])[0]) for x in given)
        return {"m_axis": self.beats_of(results)}


class UnpackerStage(_Packing):
    """It finds the packets in codewords. It leaves a codeword's invalid blocks to their CRC.

    It holds `depth` beats, so that its pauses do not hold up the stage before it.
    """

    def __init__(self, link: Link, architecture: Architecture, depth: int) -> None:
        super().__init__("unpacker", link, architecture, receives=True)
        self.depth = depth
        packets = Stream("m_axis", self.width, "packets", user="it lacked its end", keep=True)
        self.streams = self.data_stream("s_axis"), packets

    def make_core(self, context: Context) -> Core:
        stalling = Context(self.link, replace(self.architecture, back_pressure=True))
        cores = {
            "segmenter": Segmenter(stalling, self.width, self.sizes, self.depth),
            "gatherer": Gatherer(Context(self.link, self.architecture), self.width),
        }
        return in_series(context, cores)

    def departure(self, arrival: Clock) -> Clock:
        def clock(beat: int) -> int:
            """A codeword's first byte and a heading come before its data."""
            payload = packing.payload_bytes(self.words.bits // 8)
            codewords, place = divmod(beat * self.width // 8, payload)
            needs = codewords * self.beats + min(8 * (place + 2) // self.width, self.beats - 1)
            return arrival(needs) + self._clocks_to(0) + self.core.timing.latency

        return clock

    def _beats(self, packet: Frame) -> list[Beat]:
        return byte_beats(bytes(self.width // 8 - 1) + packet.data, self.width, int(packet.damaged))

    def expected(self, sent: Traffic) -> Traffic:
        unpacker = packing.Unpacker()
        beats = []
        for codeword in self.codewords_in(sent["s_axis"]):
            for packet in unpacker.packets(packing.as_bytes(codeword.bits)):
                beats += self._beats(packet)
        for packet in unpacker.closed():  # Only its whole beats have come out.
            beats += self._beats(packet)[:-1]
        return {"m_axis": beats}
