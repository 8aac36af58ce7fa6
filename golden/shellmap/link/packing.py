"""How packets share the codewords of a link that has marks.

A codeword's data is whole bytes, and then any spare bits, which are zeros. Its first byte has its
count in the low seven bits. The top bit says whether it begins inside a packet, and has the count's
parity added. The other bytes are *segments*, each of which is a heading and what that announces:

    0         up to 63 idle bytes
    1 to 192  so many bytes, which end a packet
    255       up to 192 bytes, after which the packet goes on

"Up to" means fewer only where the codeword ends, since no segment crosses that. So each codeword
can be read by itself. All but its first byte is scrambled, with a key that follows from that byte.

Saved links rely on every constant here.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from shellmap.datapath.scrambler import FRAME_SEED, ONES, scramble
from shellmap.model.bits import Bits

from .encapsulation import Frame

IDLE = 0
GOES_ON = 255
IDLE_BYTES = 63
SEGMENT_BYTES = 192
COUNT_BITS = 7
#: The count rises by this from one codeword to the next, so that all its bits change often.
COUNT_STEP = 45
#: A codeword needs its first byte, a heading, and one byte of a packet.
LEAST_BYTES = 3

#: Each bit of a codeword's first byte adds one of these to the scrambler's state.
SEED_COLUMNS = tuple(FRAME_SEED * 3 ** (bit + 1) & ONES for bit in range(8))


def payload_bytes(size: int) -> int:
    """Return how many bytes of one long packet fit in a codeword of `size` bytes."""
    whole, rest = divmod(size - 1, SEGMENT_BYTES + 1)
    return whole * SEGMENT_BYTES + max(rest - 1, 0)


def seed_of(first_byte: int) -> int:
    """Return the state from which the scrambler runs through a codeword, with zeros as its data."""
    seed = FRAME_SEED
    for bit, column in enumerate(SEED_COLUMNS):
        seed ^= column if first_byte >> bit & 1 else 0
    return seed


@lru_cache(maxsize=4)
def _keys(bits: int) -> Bits:
    """Return what is added to a codeword of so many bits, for each value of its first byte."""
    keys = np.array([scramble(np.zeros(bits, np.uint8), seed_of(byte)) for byte in range(256)])
    keys[:, :8] = 0
    return keys


def scrambled(codewords: Bits) -> Bits:
    """Scramble rows of data bits, or descramble them, which is the same."""
    return np.asarray(codewords ^ _keys(codewords.shape[1])[np.packbits(codewords[:, :8]).ravel()])


def as_bits(codeword: bytes, bits: int) -> Bits:
    return np.unpackbits(np.frombuffer(codeword, np.uint8), count=bits)


def as_bytes(codeword: Bits) -> bytes:
    return np.packbits(codeword[: len(codeword) // 8 * 8]).tobytes()


def begins_inside(codeword: bytes) -> bool:
    """Return whether a codeword begins inside a packet."""
    return codeword[0].bit_count() % 2 == 1


def count_of(codeword: bytes) -> int:
    return codeword[0] % (1 << COUNT_BITS)


def segments_in(codeword: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the heading and the bytes of each segment that has any."""
    at = 1
    while at + 1 < len(codeword):
        heading = codeword[at]
        length = min(heading, SEGMENT_BYTES) or IDLE_BYTES
        yield heading, codeword[at + 1 : at + 1 + length]
        at += 1 + length


class Pace(NamedTuple):
    """Where a transmitter puts idle segments of its own accord. A receiver need not know.

    Attributes:
        spacing: Each packet adds so many bytes to a debt, which the line's bytes pay off. No packet
            begins while the debt is greater than that.
        idle_segments: So many idle segments come together, unless the codeword ends sooner.
    """

    spacing: int = 0
    idle_segments: int = 1


class Packer:
    """Fills codewords with the packets, from a reset, and with idle bytes once they have run out.

    Attributes:
        packed: How many of the packets' bytes are in codewords.
    """

    def __init__(self, packets: Iterable[bytes], pace: Pace | None = None) -> None:
        self._pace = pace or Pace()
        self._debt = 0
        self._packets = iter(packets)
        self._packet = next(self._packets, b"")
        self._place = 0
        self._count = 0
        self.packed = 0

    @property
    def has_data(self) -> bool:
        return bool(self._packet)

    def _segment(self, room: int) -> bytes:
        data = self._packet[self._place : self._place + min(room - 1, SEGMENT_BYTES)]
        self._place += len(data)
        self.packed += len(data)
        if self._place < len(self._packet):
            return bytes([GOES_ON]) + data
        self._packet = next(self._packets, b"")
        self._place = 0
        return bytes([len(data)]) + data

    def codeword(self, size: int, is_late: Iterator[bool] | None = None) -> bytes:
        """Return the next codeword. `is_late` says for each segment whether its bytes come late."""
        is_inside = self._place > 0
        codeword = bytearray(
            [(is_inside ^ self._count.bit_count() % 2) << COUNT_BITS | self._count]
        )
        self._count = (self._count + COUNT_STEP) % (1 << COUNT_BITS)
        is_late = is_late or repeat(False)
        spacing, idle_segments = self._pace
        while (room := size - len(codeword)) > 1:
            begins = self._place == 0
            if next(is_late) or not self.has_data or (begins and self._debt > spacing):
                segment = bytes(min(room, idle_segments * (1 + IDLE_BYTES)))
            else:
                segment = self._segment(room)
                self._debt += spacing if begins else 0
            self._debt = max(self._debt - len(segment), 0)
            codeword += segment
        return bytes(codeword).ljust(size, b"\0")


class Unpacker:
    """Finds the packets in codewords, from a reset. It passes over a copy of the codeword before.

    It knows a copy by its count alone. So once in 128 times, a garbled codeword also costs the
    good one after it, whose packets are then flagged or counted as lost.

    Args:
        most_bytes: A longer packet is cut off, and counts as damaged.
    """

    def __init__(self, most_bytes: int | None = None) -> None:
        self._most_bytes = most_bytes
        self._pieces: list[bytes] = []
        self._length = 0
        self._count = -1

    def _packet(self, is_damaged: bool) -> Frame:
        packet = Frame(b"".join(self._pieces), is_damaged)
        self._pieces.clear()
        self._length = 0
        return packet

    def closed(self) -> Iterator[Frame]:
        """Yield any packet that lacks its end. One more byte of zeros closes it."""
        if self._pieces:
            self._pieces.append(bytes(1))
            yield self._packet(is_damaged=True)

    def packets(self, codeword: bytes) -> Iterator[Frame]:
        """Yield the packets that end in the next codeword."""
        count = count_of(codeword)
        if count == self._count:
            return
        self._count = count
        if not begins_inside(codeword) or (self._most_bytes and self._length > self._most_bytes):
            yield from self.closed()
        for heading, data in segments_in(codeword):
            if heading == IDLE:
                continue
            self._pieces.append(data)
            self._length += len(data)
            if heading <= SEGMENT_BYTES:
                yield self._packet(is_damaged=False)
