"""The gearboxes, between frames of bytes and a shaper's blocks."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from random import Random

from shellmap.datapath import gearbox
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.bits import to_bits, to_words
from shellmap.model.family import bits_text
from shellmap_hw.datapath.gearbox_in import GearboxIn
from shellmap_hw.datapath.gearbox_out import GearboxOut
from shellmap_hw.datapath.slots import IntoSlots, OutOfSlots
from shellmap_hw.lib.chain import in_series
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.stimulus import Stimulus
from shellmap_hw.stages.timing import Cadence, Clock, streaming
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.stages.widths import for_bytes
from shellmap_hw.traffic.beats import Beat, Traffic, frames_of, joined, marked
from shellmap_hw.traffic.bytes import (
    BYTES,
    HOLES,
    byte_beats,
    bytes_in,
    in_modes,
    mode_at,
    with_holes,
)
from shellmap_hw.traffic.modes import entry_for
from shellmap_hw.traffic.streams import Stream, modes_sentence, whole_bytes

from .words import in_rows, words_in


class GearboxStage(Toplevel):
    """A gearbox between words of the architecture's `width`, and blocks of several sizes.

    To the gearbox's own core, the blocks of one beat are a single longer block.

    Args:
        sizes: A block's bits in each mode.
        has_packets: It is in a modem, and its frames are packets.

    Attributes:
        sizes, bits: The bits of a beat's blocks in each mode, and in the widest.
        padding: The bits at the start of each frame that are in no block. Only packets have any.
    """

    def __init__(
        self,
        name: str,
        link: Link,
        architecture: Architecture,
        sizes: Sequence[int],
        has_packets: bool,
    ) -> None:
        super().__init__(name, link, architecture)
        self.width = architecture.gearbox
        self.block_sizes = sizes
        self.sizes = [self.blocks_per_beat * size for size in sizes]
        self.bits = max(self.sizes)
        self.padding = 8 * link.header.padding(self.width) if has_packets else 0

    def _blocks_stream(self, name: str, user: str = "") -> Stream:
        count = self.blocks_per_beat
        width = count * whole_bytes(max(self.block_sizes))
        return Stream(name, width, "blocks", user=user, words=count).with_mode(self.design, count)

    def _with_slots(self, context: Context, *, receives: bool) -> Core:
        """Return the core. With several blocks, another beside it parts them or joins them."""
        kind = GearboxOut if receives else GearboxIn
        if self.blocks_per_beat == 1:
            return kind(context, self.width, self.sizes, self.padding)
        stalling = replace(self.architecture, back_pressure=True)
        first, second = (Context(self.link, x) for x in (stalling, self.architecture))
        own = second if receives else first
        own.architecture = for_bytes(own.architecture)
        gearbox = {"gearbox": kind(own, self.width, self.sizes, self.padding)}
        if receives:
            return in_series(context, {"joiner": OutOfSlots(first, self.block_sizes), **gearbox})
        return in_series(context, {**gearbox, "cutter": IntoSlots(second, self.block_sizes)})

    def in_slots(self, beats: Sequence[Beat], stream: Stream) -> Sequence[Beat]:
        """Cut each beat's longer block into a slot for each of the design's."""
        count = self.blocks_per_beat
        words = []
        for beat in beats:
            size = entry_for(self.block_sizes, beat.user >> (1 if stream.user else 0))
            starts = reversed(range(0, count * size, size))
            words += [beat._replace(data=beat.data >> at & (1 << size) - 1) for at in starts]
        return in_rows(stream, words, count) if count > 1 else beats

    @property
    def slack(self) -> int:
        return max(self.bits // self.width, self.width // min(self.sizes)) + 2

    @property
    def data_bits(self) -> int:
        return min(self.width, self.bits)

    def packing(self) -> list[str]:
        return [
            BYTES,
            "Blocks: as on the shaper's data side. A frame's bits are followed by a 1, and "
            f"zeros to the end of a {'beat' if self.blocks_per_beat > 1 else 'block'}.",
            "Latency is counted from the input that the first output has to wait for.",
            *modes_sentence(self.design, "has the size of mode 0"),
        ]

    @abstractmethod
    def needs(self, beat: int) -> int:
        """Return the number of the last beat of input that this beat of output waits for."""

    def departure(self, arrival: Clock) -> Clock:
        return streaming(arrival, self.needs, self.core.timing.latency)

    def first_cause(self, sent: Traffic) -> int:
        return self.needs(0)

    def block_beats(self, frame: Sequence[Beat]) -> list[Beat]:
        """Return the blocks for a frame's beats of bytes, each with its mode as its tuser."""
        data, spoiled = bytes_in(frame, self.width)
        data = data[self.padding // 8 :]
        mode = mode_at(frame, self.width, self.padding)
        blocks = gearbox.to_varied_blocks(data, lambda at: entry_for(self.sizes, mode(at)), spoiled)
        beats = [Beat(to_words(bits[None])[0], False, mode(at)) for at, bits in blocks.items()]
        return [*beats[:-1], beats[-1]._replace(last=True)]


class GearboxInStage(GearboxStage):
    def __init__(
        self,
        link: Link,
        architecture: Architecture,
        sizes: Sequence[int],
        has_packets: bool = False,
    ) -> None:
        super().__init__("gearbox_in", link, architecture, sizes, has_packets)
        self.title = f"frames of {self.width}-bit words to blocks of {bits_text(sizes)} bits"
        words = Stream("s_axis", self.width, "bytes", keep=True)
        self.streams = words.with_mode(self.design), self._blocks_stream("m_axis")
        self.pace = ("s_axis" if self.bits >= self.width else "m_axis", 1)

    def packing(self) -> list[str]:
        mode = "A block gets the mode of the beat in which it begins."
        if self.blocks_per_beat > 1:
            mode = "A beat's blocks all get the mode of the beat in which the first begins."
        return [*super().packing(), *([mode] if self.design.mode_bits else []), HOLES]

    def make_core(self, context: Context) -> Core:
        return self._with_slots(context, receives=False)

    @property
    def cadence(self) -> Cadence:
        return _between(self.width, self.bits)

    def needs(self, beat: int) -> int:
        return (self.padding + (beat + 1) * self.bits - 1) // self.width

    def expected(self, sent: Traffic) -> Traffic:
        frames = frames_of(sent["s_axis"])
        beats = [beat for frame in frames for beat in self.block_beats(frame)]
        return {"m_axis": self.in_slots(beats, self.outputs[0])}

    def stimulus(self) -> "_InStimulus":
        return _InStimulus(self)


class GearboxOutStage(GearboxStage):
    def __init__(
        self,
        link: Link,
        architecture: Architecture,
        sizes: Sequence[int],
        has_packets: bool = False,
    ) -> None:
        super().__init__("gearbox_out", link, architecture, sizes, has_packets)
        self.title = f"blocks of {bits_text(sizes)} bits to frames of {self.width}-bit words"
        verdict = "with tlast: the frame had an invalid block, or no proper end mark"
        self.streams = (
            self._blocks_stream("s_axis", user="the block is invalid"),
            Stream("m_axis", self.width, "bytes", user=verdict, keep=True),
        )
        self.pace = ("m_axis" if self.bits >= self.width else "s_axis", 1)

    def make_core(self, context: Context) -> Core:
        return self._with_slots(context, receives=True)

    @property
    def cadence(self) -> Cadence:
        return _between(self.bits, self.width)

    def needs(self, beat: int) -> int:
        """A word also waits for the bit after it, which may be the end mark."""
        return ((beat + 1) * self.width - self.padding) // self.bits

    def expected(self, sent: Traffic) -> Traffic:
        beats = []
        count = self.blocks_per_beat
        for frame in frames_of(words_in(self.inputs[0], sent["s_axis"], count)):
            rows = to_bits([word.data for word in frame], max(self.block_sizes))
            sizes = [entry_for(self.block_sizes, word.user >> 1) for word in frame[::count]]
            each = zip(rows.reshape(len(sizes), count, -1), sizes, strict=True)
            blocks = [row[:, -size:].ravel() for row, size in each]
            in_doubt = any(word.user & 1 for word in frame)
            beats += unpacked(gearbox.after_zeros(blocks, self.padding), self.width, in_doubt)
        return {"m_axis": beats}

    def stimulus(self) -> "_OutStimulus":
        return _OutStimulus(self)


def _between(bits_in: int, bits_out: int) -> Cadence:
    """Return the cadence of a gearbox whose narrower side moves a beat on every clock."""
    narrower = min(bits_in, bits_out)
    return Cadence(Fraction(narrower, bits_in), Fraction(narrower, bits_out))


def unpacked(blocks: gearbox.Blocks, width: int, in_doubt: bool) -> list[Beat]:
    """Return the beats of bytes that a gearbox makes of one frame's blocks."""
    data, whole = gearbox.from_blocks(blocks, width)
    spoiled = int(in_doubt or not whole)
    words = byte_beats(data, width, spoiled)
    if len(words) < gearbox.words_of(blocks, width):
        # This is a damaged frame, whose last word turns out to hold nothing.
        words[-1:] = words[-1]._replace(last=False, user=0), Beat(0, True, spoiled)
    return words


class _Stimulus(Stimulus[GearboxStage]):
    directed: Sequence[str] = ("ragged_ends",)

    @abstractmethod
    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic: ...

    def _words(self, frame: bytes, random: Random, steady: bool = False) -> list[Beat]:
        """Return a frame's beats of bytes, in any modes. The timing is that of the widest."""
        modes = [self.design.widest_mode] if steady else range(1 << self.design.mode_bits)
        return in_modes(byte_beats(frame, self.top.width), modes, random)

    def random_traffic(self, random: Random, count: int) -> Traffic:
        size = max(12 * (self.top.data_bits // 8 + 1), 3 * self.top.width // 8)
        frames = [random.randbytes(random.randrange(size)) for _ in range(count // 6 + 1)]
        return self.traffic(frames, random)

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        """Return frames that end at every place in a word and a block, in zeros, ones or 0x80."""
        frames = [
            random.randbytes(n // 2) + random.choice([b"\0", b"\xff", b"\x80"]) * (n - n // 2)
            for n in range(min(self.top.bits + self.top.width // 8, 140))
        ]
        return self.traffic(frames, random)

    def long_frame(self, random: Random, count: int) -> bytes:
        top = self.top
        return random.randbytes((count * top.data_bits + 3 * max(top.bits, top.width)) // 8)


class _InStimulus(_Stimulus):
    directed = ("ragged_ends", "holes")

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        beats = super().directed_traffic(name, random, period)["s_axis"]
        return {"s_axis": with_holes(beats, self.top.width, random) if name == "holes" else beats}

    def traffic(self, frames: Sequence[bytes], random: Random, steady: bool = False) -> Traffic:
        """Return the frames as words, with noise in the bytes that tkeep leaves out."""
        beats = [beat for frame in frames for beat in self._words(frame, random, steady)]
        for at, beat in enumerate(beats):
            noise = random.getrandbits(self.top.width) & -1 << 8 * beat.keep.bit_length()
            beats[at] = beat._replace(data=beat.data | noise)
        return {"s_axis": beats}

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        return self.traffic([self.long_frame(random, count)], random, steady=True)


class _OutStimulus(_Stimulus):
    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic:
        """Return the frames as blocks, of which some are flagged and some are silently wrong."""
        beats = [beat for frame in frames for beat in self._blocks(frame, random)]
        for at in random.sample(range(len(beats)), len(beats) // 12):
            data, user = random.choice([(0, 1), (0, 0), (random.getrandbits(self.top.bits), 0)])
            beats[at] = Beat(data, beats[at].last, beats[at].user | user)
        return self._offered(beats)

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        return self._offered(self._blocks(self.long_frame(random, count), random, steady=True))

    def _offered(self, beats: Sequence[Beat]) -> Traffic:
        return {"s_axis": self.top.in_slots(beats, self.top.inputs[0])}

    def _blocks(self, frame: bytes, random: Random, steady: bool = False) -> list[Beat]:
        blocks = self.top.block_beats(self._words(frame, random, steady))
        return [block._replace(user=block.user << 1) for block in blocks]

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        """Add frames of zeros whose end mark is at each bit of a word, mostly inside a byte."""
        beats = []
        bits = self.top.sizes[0]
        for zeros in [*range(self.top.width)] * 3:
            beats += marked([*[0] * (zeros // bits), 1 << bits - 1 - zeros % bits], [True])
        return joined(super().directed_traffic(name, random, period), self._offered(beats))
