"""The software modem's receiver, from samples or ADC words to frames of bytes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from shellmap.datapath.converters import Converter
from shellmap.model.bits import Ints
from shellmap.model.errors import ShellmapError, brief, unknown

from .architecture import GEARBOXES
from .codecs import Codec, codec_for
from .encapsulation import LOST, Frame, decapsulate
from .link import Link
from .settings import SNRS_DB

GAINS = (1e-30, 1e30)


class Receiver(ABC):
    """Turns one stream into the frames that the Verilog's receiver gives, in constant memory.

    Args:
        mode: A family's mode. With sync, it may be left out to take every mode.
        snr_db: The mean energy over the noise's variance. It is estimated by default, though a
            fixed demapper then keeps the link's own.
        gain: The stream's amplitude over the nominal one, or "auto" to estimate it. The default is
            "auto" for samples, and 1 for ADC words.
        gearbox: The bits in the Verilog's beat, which decide only a damaged frame's last bytes.
        algorithm, iterations, lanes: As an LDPC code's `decode` takes them. With "hardware", the
            frames are those of a receiver that has our decoder.

    Attributes:
        snr_db, gain: Those that the latest batch was received with, or None before the first.
        not_finite: How many of the samples' I and Q were NaN or infinite, and were taken as 0.
        skipped: How many frames were sent between the latest two good ones, going by their
            numbers, which repeat after `numbers`.
    """

    def __init__(
        self,
        link: Link,
        mode: int | None = None,
        snr_db: float | None = None,
        gain: float | Literal["auto"] | None = None,
        gearbox: int = GEARBOXES[0],
        *,
        algorithm: str | None = None,
        iterations: int | None = None,
        lanes: int | None = None,
    ) -> None:
        self._decoding = {"algorithm": algorithm, "iterations": iterations, "lanes": lanes}
        self._given_snr_db = _checked(snr_db, "snr_db", *SNRS_DB)
        is_fixed = link.demapper == "fixed" and snr_db is not None
        self._link = replace(link, snr=self._given_snr_db) if is_fixed else link
        self._given_gain = None if gain == "auto" else _checked(gain, "gain", *GAINS)
        self._word_gain = 1.0 if gain is None else self._given_gain
        if gearbox not in GEARBOXES:
            raise unknown("gearbox", gearbox, map(str, GEARBOXES))
        self._gearbox = gearbox
        self.snr_db: float | None = None
        self.gain: float | None = None
        self.not_finite = 0
        self.skipped = 0
        self.numbers = 1 << link.header.number_bits
        self._is_used = False
        self._takes_words: bool | None = None
        self._number = -1  # of the latest packet
        self._prepare(mode)

    @abstractmethod
    def _prepare(self, mode: int | None) -> None:
        """Make what this kind of receiver needs, and refuse a mode that does not suit it."""

    @abstractmethod
    def _packets(self, chunks: Iterable[Any]) -> Iterator[Frame]:
        """Yield the packets in a stream of flat arrays."""

    @abstractmethod
    def _note_good_frame(self) -> None:
        """Note that the latest packet held a good frame."""

    @property
    @abstractmethod
    def ends_in_silence(self) -> bool:
        """Whether the stream held nothing that may be data after its last good frame."""

    def _codec_in(self, mode: int | None) -> Codec:
        codec = codec_for(self._link, mode)
        codec.decode_with(**self._decoding)
        return codec

    @property
    def has_input(self) -> bool:
        """Whether the stream has had any samples or words."""
        return self._takes_words is not None

    @property
    def _gain(self) -> float | None:
        """The stream's gain if that is given, once it is known whether the stream is of words."""
        return self._word_gain if self._takes_words else self._given_gain

    def _numbered(self, packets: Iterable[Frame]) -> Iterator[Frame]:
        for packet in packets:
            self._number = self._link.header.number_in(packet.data)
            yield packet

    def frames(self, chunks: Iterable[ArrayLike]) -> Iterator[Frame]:
        """Yield the frames in a stream of complex samples, or of integer ADC words.

        The result does not depend on where the stream is cut into chunks. An empty, damaged frame
        stands for frames of which nothing arrived. A frame that is cut off is damaged.
        """
        if self._is_used:
            raise ShellmapError("a receiver takes one stream; make another for the next")
        self._is_used = True
        good_number = -1
        frame = Frame(b"")
        packets = self._numbered(self._packets(map(self._numbers, chunks)))
        for frame in decapsulate(packets, self._link.header):
            if not frame.damaged:
                self.skipped = (self._number - good_number - 1) % self.numbers
                good_number = self._number
                self._note_good_frame()
            yield frame
        if not frame.damaged and not self.ends_in_silence:
            yield LOST

    def _numbers(self, chunk: ArrayLike) -> Any:
        """Return a chunk as a flat array of words, or of each sample's I and Q."""
        array = np.asarray(chunk)
        if not array.size:
            return array.ravel()
        if array.dtype.kind not in "ciu" or array.ndim != 1:
            raise ShellmapError(
                f"the receiver takes a flat array of complex samples or of integer ADC words, not "
                f"{array.dtype} of shape {array.shape}; view interleaved float32 as complex64"
            )
        is_words = array.dtype.kind != "c"
        if self._takes_words not in (None, is_words):
            raise ShellmapError("the stream has both samples and ADC words; give only one kind")
        self._takes_words = is_words
        if not is_words:
            return np.ascontiguousarray(array, np.complex64).view(np.float32)
        return array.astype(np.int64, copy=False)

    def _check_words(self, words: Ints, adc: Converter) -> None:
        """Refuse words that are too large for the ADC, unless they may have any scale."""
        sizes = np.where(words < 0, ~words, words)
        if self._word_gain == 1 and sizes.max(initial=0) > adc.full_scale:
            raise ShellmapError(
                f"the word {words[sizes.argmax()]} is too large for an ADC of {adc.bits} bits; "
                "give the words' own width as --adc-bits, or --gain auto for another scale"
            )


def _checked(value: object, name: str, low: float, high: float) -> float | None:
    if value is None:
        return None
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise ShellmapError(f"{name} must be a number from {low:g} to {high:g}, not {brief(value)}")
    return float(value)
