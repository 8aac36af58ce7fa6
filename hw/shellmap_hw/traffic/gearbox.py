"""The stimulus and the reference for the gearboxes."""

from abc import abstractmethod
from collections.abc import Sequence
from random import Random

from shellmap.datapath import gearbox
from shellmap.model.bits import to_bits, to_words
from shellmap_hw.top.datapath import GearboxTop

from .beats import Beat, Traffic, frames_of, marked
from .roles import Reference, Stimulus


class _Reference(Reference[GearboxTop]):
    def byte_beats(self, frame: bytes, user: int = 0) -> list[Beat]:
        size = self.top.width // 8
        words = [frame[at : at + size] for at in range(0, max(len(frame), 1), size)]
        beats = [Beat(int.from_bytes(word, "little"), keep=(1 << len(word)) - 1) for word in words]
        return [*beats[:-1], beats[-1]._replace(last=True, user=user)]

    def block_beats(self, frame: bytes) -> list[Beat]:
        return marked(to_words(gearbox.to_blocks(frame, self.top.bits)), [True])


class GearboxInReference(_Reference):
    def _kept_bytes(self, beat: Beat) -> bytes:
        return beat.data.to_bytes(self.top.width // 8, "little")[: beat.keep.bit_length()]

    def first_cause(self, sent: Traffic) -> int:
        return (self.top.bits - 1) // self.top.width

    def expected(self, sent: Traffic) -> Traffic:
        frames = (b"".join(map(self._kept_bytes, frame)) for frame in frames_of(sent["s_axis"]))
        return {"m_axis": [beat for frame in frames for beat in self.block_beats(frame)]}


class GearboxOutReference(_Reference):
    def first_cause(self, sent: Traffic) -> int:
        return self.top.width // self.top.bits

    def expected(self, sent: Traffic) -> Traffic:
        beats = []
        for frame in frames_of(sent["s_axis"]):
            blocks = to_bits([beat.data for beat in frame], self.top.bits)
            data, whole = gearbox.from_blocks(blocks, self.top.width)
            spoiled = int(not whole or any(beat.user for beat in frame))
            words = self.byte_beats(data, spoiled)
            if len(words) < gearbox.words_of(blocks, self.top.width):
                # This is a damaged frame, whose last word turns out to hold nothing.
                words[-1:] = words[-1]._replace(last=False, user=0), Beat(0, True, spoiled)
            beats += words
        return {"m_axis": beats}


class _Stimulus(Stimulus[_Reference]):
    directed = ("ragged_ends",)

    @abstractmethod
    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic: ...

    def random_traffic(self, random: Random, count: int) -> Traffic:
        size = 12 * (self.top.data_bits // 8 + 1)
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


class GearboxInStimulus(_Stimulus):
    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic:
        """Return the frames as words, with noise in the bytes that tkeep leaves out."""
        beats = [beat for frame in frames for beat in self.reference.byte_beats(frame)]
        for at, beat in enumerate(beats):
            noise = random.getrandbits(self.top.width) & -1 << 8 * beat.keep.bit_length()
            beats[at] = beat._replace(data=beat.data | noise)
        return {"s_axis": beats}

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        return self.traffic([self.long_frame(random, count)], random)


class GearboxOutStimulus(_Stimulus):
    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic:
        """Return the frames as blocks, of which some are flagged and some are silently wrong."""
        beats = [beat for frame in frames for beat in self.reference.block_beats(frame)]
        for at in random.sample(range(len(beats)), len(beats) // 12):
            data, user = random.choice([(0, 1), (0, 0), (random.getrandbits(self.top.bits), 0)])
            beats[at] = Beat(data, beats[at].last, user)
        return {"s_axis": beats}

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        return {"s_axis": self.reference.block_beats(self.long_frame(random, count))}

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        """Add frames of zeros whose end mark is at each bit of a word, mostly inside a byte."""
        beats, bits = list(super().directed_traffic(name, random, period)["s_axis"]), self.top.bits
        for zeros in [*range(self.top.width)] * 3:
            beats += marked([*[0] * (zeros // bits), 1 << bits - 1 - zeros % bits], [True])
        return {"s_axis": beats}
