"""The software modem's transmitter, from frames of bytes to DAC words or samples."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from shellmap.datapath.gearbox import to_blocks
from shellmap.datapath.scrambler import FRAME_SEED, scramble, state_after
from shellmap.model.bits import Bits, Ints
from shellmap.model.errors import ShellmapError

from . import framing, packing
from .batches import in_batches
from .codecs import codec_for
from .encapsulation import MOST_FRAME_BYTES, Frame, encapsulate
from .link import Link


class Transmitter:
    """Turns frames into what the Verilog's transmitter sends after a reset, in constant memory.

    With sync, it goes on after the last frame for at least one idle codeword, to the end of a
    superframe. So a receiver gives up that frame, and the samples can be played in a loop.
    """

    def __init__(self, link: Link, mode: int | None = None) -> None:
        self._codec = codec_for(link, mode)
        self._link = link

    @property
    def filling_bytes(self) -> int:
        """The longest frame that has a codeword or a block to itself, or else less than 1."""
        if self._link.sync:
            return 0
        flags = framing.FLAG_BITS if self._link.code else 0
        return (self._codec.bits - flags - 1) // 8 - self._link.header.overhead  # A 1 follows it.

    def _rows(self, packet: bytes) -> Bits:
        bits = self._codec.bits
        if not self._link.code:
            return to_blocks(packet, bits)
        return np.array([*framing.to_codewords(packet, lambda _: bits).values()])

    def _plain_line(self, packets: Iterable[bytes]) -> Iterator[Ints]:
        codec = self._codec
        state = FRAME_SEED
        for rows in in_batches(map(self._rows, packets), codec.batch_rows):
            if self._link.code:
                line = np.array(framing.scrambled(rows, state=state))
                state = state_after(line[:, 1:-1], state)
            else:
                line = scramble(rows, state)
                state = state_after(line, state)
            yield codec.analog.dac_words(codec.transmit(line))

    def _shared_rows(self, packets: Iterable[bytes]) -> Iterator[Bits]:
        marks = self._link.marks
        bits = self._codec.bits
        packer = packing.Packer(packets)
        count = 0
        idle_coordinates = 0
        while idle_coordinates < 2 * marks.length or count % marks.spacing:
            idle_coordinates += 0 if packer.has_data else marks.codeword
            count += 1
            yield packing.as_bits(packer.codeword(bits // 8), bits)[None]

    def _marked_line(self, packets: Iterable[bytes]) -> Iterator[Ints]:
        codec = self._codec
        marks = self._link.marks
        spreading = self._link.spreading
        header = marks.words(codec.mode, self._link.converter(self._link.dac_bits).rms_steps)
        batch_rows = -(-codec.batch_rows // marks.spacing) * marks.spacing
        for rows in in_batches(self._shared_rows(packets), batch_rows):
            words = codec.analog.dac_words(codec.transmit(packing.scrambled(rows)))
            data = (spreading.onto_line(words) if spreading else words).reshape(-1, marks.data)
            yield np.hstack([np.tile(header, (len(data), 1)), data]).ravel()

    def words(self, frames: Iterable[bytes]) -> Iterator[NDArray[np.int16]]:
        """Yield the DAC's words in chunks. Each coordinate has one, and I comes before Q."""
        packets = encapsulate(map(_checked, frames), self._link.header)
        line = self._marked_line(packets) if self._link.sync else self._plain_line(packets)
        return (words.astype(np.int16) for words in line)

    def samples(self, frames: Iterable[bytes]) -> Iterator[NDArray[np.complex64]]:
        """Yield the same words in chunks of samples, scaled to unit mean power.

        Two coordinates make a sample. If their count is odd, the last sample's Q is 0.
        """
        analog = self._codec.analog
        for words in self.words(frames):
            values = analog.values(words, analog.dac) / analog.unit
            yield np.pad(values.astype(np.float32), (0, len(values) % 2)).view(np.complex64)


def _checked(frame: object) -> Frame:
    if not isinstance(frame, bytes | bytearray | memoryview):
        raise ShellmapError(
            f"a frame must be bytes, not {type(frame).__name__}; give a list of frames, such as "
            '[b"hello"]'
        )
    data = bytes(frame)
    if len(data) > MOST_FRAME_BYTES:
        raise ShellmapError(
            f"a frame has {len(data)} bytes; cut it into frames of {MOST_FRAME_BYTES} or fewer"
        )
    return Frame(data)
