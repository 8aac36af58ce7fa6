"""What a modem puts around each frame, so that the receiver can tell whether it is damaged.

A packet is a frame with a header before it and a CRC-32 after it. The header ends in the frame's
number. On a line with marks, that is all of it.

On any other line, the header begins with a preamble of zeros, as long as the scrambler's memory.
The descrambler is right again by the preamble's end, whatever came before it. The preamble itself
comes back as zeros only if nothing before it is missing, and so shows that whole frames were lost.
The preamble is 58 zeros, and the number 6 bits. A frame of words has the fewest blocks that hold
the preamble as its header, with no number. Its trailer is the fewest blocks that hold the CRC,
which covers each beat's data and modes.
"""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from shellmap.datapath.scrambler import FAR

PREAMBLE_BITS = FAR
CRC_BYTES = 4
CRC_BITS = 8 * CRC_BYTES
#: The longest frame that the software modem carries, which bounds the receiver's memory.
MOST_FRAME_BYTES = 1 << 20


class Header(NamedTuple):
    """The size of a packet's header in bytes, and how many of its last bits count the frames."""

    size: int
    number_bits: int

    @property
    def has_preamble(self) -> bool:
        return 8 * self.size > self.number_bits

    @property
    def overhead(self) -> int:
        """The bytes that a packet has beyond its frame's."""
        return self.size + CRC_BYTES

    def padding(self, width: int) -> int:
        """Return the bytes of zeros before it that make it whole beats of `width` bits.

        They pass only between the Verilog's stages, and are never sent.
        """
        return -self.size % (width // 8)

    def number_in(self, packet: bytes) -> int:
        return int.from_bytes(packet[: self.size], "big") % (1 << self.number_bits)


LONG_HEADER = Header(8, 64 - PREAMBLE_BITS)
SHORT_HEADER = Header(1, 8)


class Frame(NamedTuple):
    """The bytes of a frame or of a packet, and whether they are known to be wrong."""

    data: bytes
    damaged: bool = False


#: The receiver gives this in the place of one or more frames of which nothing arrived.
LOST = Frame(b"", damaged=True)


def _crc(data: bytes, inverted: bool = False) -> bytes:
    """Return Ethernet's frame check sequence for the bytes, or its opposite."""
    crc = zlib.crc32(data) ^ ((1 << CRC_BITS) - 1 if inverted else 0)
    return crc.to_bytes(CRC_BYTES, "little")


def encapsulate(frames: Iterable[Frame], header: Header = LONG_HEADER) -> Iterator[bytes]:
    """Yield the packet of each frame that follows a reset. A damaged frame gets a wrong CRC."""
    for number, frame in enumerate(frames):
        covered = (number % (1 << header.number_bits)).to_bytes(header.size, "big") + frame.data
        yield covered + _crc(covered, inverted=frame.damaged)


def decapsulate(packets: Iterable[Frame], header: Header = LONG_HEADER) -> Iterator[Frame]:
    """Yield the frames in the packets that follow a reset.

    Two good frames come out next to each other only if they were sent next to each other. Where
    packets are missing after a good frame, `LOST` comes out. A repeated packet counts as damaged.
    """
    latest_number = -1
    was_intact = False
    was_damaged = False
    for packet, in_doubt in packets:
        number = header.number_in(packet)
        if header.has_preamble:
            follows_gap = int.from_bytes(packet[: header.size], "big") != number
        else:
            follows_gap = number != (latest_number + 1) % (1 << header.number_bits)
        if follows_gap and len(packet) > header.size and not was_damaged:
            yield LOST
        data = packet[header.size : -CRC_BYTES]
        crc = _crc(number.to_bytes(header.size, "big") + data)
        is_intact = not in_doubt and len(packet) >= header.overhead and packet.endswith(crc)
        was_damaged = not is_intact or (was_intact and number == latest_number)
        was_intact = is_intact
        latest_number = number
        yield Frame(data, was_damaged)


@dataclass(frozen=True)
class WordPackets:
    """The packets of a modem that has no gearbox, and so takes the shaper's own words.

    The header is whole blocks of zeros, and has no number, since no slip of the line can repeat so
    many beats. The trailer is whole blocks too. The CRC is at its end, the highest bits first, in
    the low `piece_bits` of each word. It covers each beat's tdata and then its modes, both as whole
    bytes with the lowest first.

    Attributes:
        sizes: The bits in a word, in each mode.
        count: The words in a beat.
        beats: The beats in a block. Only a Huffman design with frames has more than one.
        missing_bits: How many high bits the first word of such a block lacks.
    """

    sizes: tuple[int, ...]
    count: int = 1
    beats: int = 1
    missing_bits: int = 0

    @property
    def bits(self) -> int:
        """The bits in the widest word."""
        return max(self.sizes)

    @property
    def header_beats(self) -> int:
        least = self.count * self.beats * min(self.sizes) - self.missing_bits
        return -(-PREAMBLE_BITS // least) * self.beats

    @property
    def piece_bits(self) -> int:
        """How many of the CRC's bits a word has room for."""
        fits_in_whole_words = (self.beats - 1) * self.bits >= CRC_BITS
        return min(min(self.sizes) - (0 if fits_in_whole_words else self.missing_bits), CRC_BITS)

    @property
    def crc_beats(self) -> int:
        """How many of the trailer's last beats hold a part of the CRC."""
        return -(-CRC_BITS // (self.count * self.piece_bits))

    @property
    def trailer_beats(self) -> int:
        return -(-self.crc_beats // self.beats) * self.beats
