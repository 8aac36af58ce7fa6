"""The stimulus and the reference for the gearboxes."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from random import Random

from shellmap.datapath import gearbox
from shellmap.model.bits import to_bits, to_words
from shellmap_hw.top.datapath import GearboxTop

from .beats import Beat, Traffic, frames_of, marked
from .modes import entry_for
from .roles import Reference, Stimulus


def byte_beats(frame: bytes, width: int, user: int = 0) -> list[Beat]:
    """Return a frame as beats of `width` bits. `user` goes on the last."""
    size = width // 8
    words = [frame[at : at + size] for at in range(0, max(len(frame), 1), size)]
    beats = [Beat(int.from_bytes(word, "little"), keep=(1 << len(word)) - 1) for word in words]
    return [*beats[:-1], beats[-1]._replace(last=True, user=user)]


def bytes_in(frame: Sequence[Beat], width: int) -> tuple[bytes, bool]:
    """Return the bytes that a gearbox takes from a frame's beats, and whether tkeep has a hole.

    Only the last beat can leave bytes out, and it leaves out all from the first that it lacks.
    """
    size, last = width // 8, frame[-1].keep
    count = (~last & last + 1).bit_length() - 1
    data = b"".join(beat.data.to_bytes(size, "little") for beat in frame)
    has_hole = last >> count or any(beat.keep != (1 << size) - 1 for beat in frame[:-1])
    return data[: len(data) - size + count], bool(has_hole)


def mode_at(frame: Sequence[Beat], width: int) -> Callable[[int], int]:
    """Return what gives the mode at a bit of a frame. Its end mark has that of its last beat."""
    return lambda bit: frame[min(bit // width, len(frame) - 1)].user


def in_modes(frame: Sequence[Beat], modes: Sequence[int], random: Random) -> list[Beat]:
    """Give a frame's beats modes from the list, which change never, seldom or on every beat."""
    if len(modes) == 1:
        return [beat._replace(user=modes[0]) for beat in frame]
    chance, mode, beats = random.choice([0, 0.1, 1]), random.choice(modes), []
    for beat in frame:
        mode = random.choice(modes) if random.random() < chance else mode
        beats.append(beat._replace(user=mode))
    return beats


def unpacked(blocks: gearbox.Blocks, width: int, in_doubt: bool) -> list[Beat]:
    """Return the beats of bytes that a gearbox makes of one frame's blocks."""
    data, whole = gearbox.from_blocks(blocks, width)
    spoiled = int(in_doubt or not whole)
    words = byte_beats(data, width, spoiled)
    if len(words) < gearbox.words_of(blocks, width):
        # This is a damaged frame, whose last word turns out to hold nothing.
        words[-1:] = words[-1]._replace(last=False, user=0), Beat(0, True, spoiled)
    return words


def with_holes(beats: Sequence[Beat], width: int, random: Random) -> list[Beat]:
    """Return each frame twice: lacking one byte of its first beat, and with any tkeep on its last.

    The first keeps the frame's length, so its wrong end mark falls wherever a right one would.
    """
    result: list[Beat] = []
    for first, *others in frames_of(beats):
        result += first._replace(keep=first.keep & ~(1 << random.randrange(width // 8))), *others
        *others, last = first, *others
        result += *others, last._replace(keep=random.getrandbits(width // 8))
    return result


class _Reference(Reference[GearboxTop]):
    def block_beats(self, frame: Sequence[Beat]) -> list[Beat]:
        """Return the blocks for a frame's beats of bytes, each with its mode as its tuser."""
        top, (data, spoiled) = self.top, bytes_in(frame, self.top.width)
        mode = mode_at(frame, top.width)
        blocks = gearbox.to_varied_blocks(data, lambda at: entry_for(top.sizes, mode(at)), spoiled)
        beats = [Beat(to_words(bits[None])[0], False, mode(at)) for at, bits in blocks.items()]
        return [*beats[:-1], beats[-1]._replace(last=True)]


class GearboxInReference(_Reference):
    def first_cause(self, sent: Traffic) -> int:
        return (self.top.bits - 1) // self.top.width

    def expected(self, sent: Traffic) -> Traffic:
        frames = frames_of(sent["s_axis"])
        return {"m_axis": [beat for frame in frames for beat in self.block_beats(frame)]}


class GearboxOutReference(_Reference):
    def first_cause(self, sent: Traffic) -> int:
        return self.top.width // self.top.bits

    def expected(self, sent: Traffic) -> Traffic:
        beats = []
        for frame in frames_of(sent["s_axis"]):
            rows = zip(to_bits([beat.data for beat in frame], self.top.bits), frame, strict=True)
            blocks = [row[-entry_for(self.top.sizes, beat.user >> 1) :] for row, beat in rows]
            beats += unpacked(blocks, self.top.width, any(beat.user & 1 for beat in frame))
        return {"m_axis": beats}


class _Stimulus(Stimulus[_Reference]):
    directed: Sequence[str] = ("ragged_ends",)

    @abstractmethod
    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic: ...

    def _words(self, frame: bytes, random: Random, steady: bool = False) -> list[Beat]:
        """Return a frame's beats of bytes, in any modes. The timing is that of the widest."""
        modes = [self.design.widest_mode] if steady else range(1 << self.design.mode_bits)
        return in_modes(byte_beats(frame, self.top.width), modes, random)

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


class GearboxOutStimulus(_Stimulus):
    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic:
        """Return the frames as blocks, of which some are flagged and some are silently wrong."""
        beats = [beat for frame in frames for beat in self._blocks(frame, random)]
        for at in random.sample(range(len(beats)), len(beats) // 12):
            data, user = random.choice([(0, 1), (0, 0), (random.getrandbits(self.top.bits), 0)])
            beats[at] = Beat(data, beats[at].last, beats[at].user | user)
        return {"s_axis": beats}

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        return {"s_axis": self._blocks(self.long_frame(random, count), random, steady=True)}

    def _blocks(self, frame: bytes, random: Random, steady: bool = False) -> list[Beat]:
        blocks = self.reference.block_beats(self._words(frame, random, steady))
        return [block._replace(user=block.user << 1) for block in blocks]

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        """Add frames of zeros whose end mark is at each bit of a word, mostly inside a byte."""
        beats = list(super().directed_traffic(name, random, period)["s_axis"])
        bits = self.top.sizes[0]
        for zeros in [*range(self.top.width)] * 3:
            beats += marked([*[0] * (zeros // bits), 1 << bits - 1 - zeros % bits], [True])
        return {"s_axis": beats}
