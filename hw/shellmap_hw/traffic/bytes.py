"""Frames of bytes as beats. The first byte is in the lowest lane, and tkeep has a bit for each."""

from collections.abc import Callable, Sequence
from random import Random

from .beats import Beat, frames_of

BYTES = "Bytes: the first in the lowest lane, each with its highest bit first."
HOLES = (
    "A frame with any other pattern of tkeep is not sent as it was meant. It is marked as "
    "damaged, so that the receiver flags it."
)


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
    size = width // 8
    last = frame[-1].keep
    count = (~last & last + 1).bit_length() - 1
    data = b"".join(beat.data.to_bytes(size, "little") for beat in frame)
    has_hole = last >> count or any(beat.keep != (1 << size) - 1 for beat in frame[:-1])
    return data[: len(data) - size + count], bool(has_hole)


def mode_at(frame: Sequence[Beat], width: int, padding: int = 0) -> Callable[[int], int]:
    """Return what gives the mode at a bit of a frame. Its end mark has that of its last beat.

    The bits are counted from the end of so many of `padding`.
    """
    return lambda bit: frame[min((padding + bit) // width, len(frame) - 1)].user


def in_modes(frame: Sequence[Beat], modes: Sequence[int], random: Random) -> list[Beat]:
    """Give a frame's beats modes from the list, which change never, seldom or on every beat."""
    if len(modes) == 1:
        return [beat._replace(user=modes[0]) for beat in frame]
    chance = random.choice([0, 0.1, 1])
    mode = random.choice(modes)
    beats = []
    for beat in frame:
        mode = random.choice(modes) if random.random() < chance else mode
        beats.append(beat._replace(user=mode))
    return beats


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
