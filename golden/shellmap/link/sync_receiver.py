"""The software receiver for a line with marks, which may begin anywhere and be turned."""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np

from shellmap.model.bits import Ints

from . import packing
from .batches import in_batches
from .encapsulation import MOST_FRAME_BYTES, Frame
from .estimation import Estimator
from .levelling import HEADROOM, LEVEL_FRACTION_BITS, Leveller, Scales
from .locking import Superframe, superframes_in
from .receiver import Receiver

#: If the gain is not given, the ADC's own is set again when a mark is off by more than this factor.
#: The Verilog's arithmetic corrects the rest.
_MOST_DRIFT = 1.4


class SyncReceiver(Receiver):
    """Its `gain` is the latest that the marks showed, and its `snr_db` is from the data."""

    def _prepare(self, mode: int | None) -> None:
        link = self._link
        self._modes = range(len(link.design.modes)) if mode is None else [mode]
        self._codecs = cache(self._codec_in)
        self._estimators = cache(self._estimator_in)
        self._codecs(self._modes[0])  # It refuses a link or a decoder that software cannot run.
        self._adc = link.converter(link.adc_bits)
        self._leveller = Leveller(Scales(link.marks, self._adc))
        self._unpacker = packing.Unpacker(MOST_FRAME_BYTES + link.header.overhead)
        self._scale = 0.0  # The ADC's steps for a 1 in the stream.
        self._is_clean = True

    def _estimator_in(self, mode: int) -> Estimator:
        codec = self._codecs(mode)
        return Estimator(codec.analog, codec.bits, codec.coordinates)

    @property
    def ends_in_silence(self) -> bool:
        return self._is_clean

    def _note_good_frame(self) -> None:
        self._is_clean = True

    @property
    def _nominal_scale(self) -> float:
        """A sample has unit power, and so its coordinates have half of that."""
        return 1 if self._takes_words else HEADROOM * self._adc.rms_steps * math.sqrt(2)

    def _sampled(self, numbers: Any) -> Ints:
        limit = self._adc.full_scale
        return np.asarray(np.rint(numbers * self._scale).clip(-limit - 1, limit), np.int32)

    def _stream(self, chunks: Iterable[Any]) -> Iterator[Any]:
        """Yield the ADC's words if the gain is given, and otherwise the stream's own numbers."""
        for chunk in filter(len, chunks):
            if self._takes_words:
                self._check_words(chunk, self._adc)
            else:
                is_finite = np.isfinite(chunk)
                self.not_finite += int(np.count_nonzero(~is_finite))
                chunk = np.where(is_finite, chunk, 0).astype(float)
            if self._gain is None:
                yield chunk
            else:
                self._scale = self._nominal_scale / self._gain
                yield self._sampled(chunk)

    def _at_the_adc(self, superframe: Superframe) -> Superframe:
        """Return a superframe of the stream's own numbers as ADC words, as a gain control would."""
        marks = self._link.marks
        signs = 1 - 2.0 * marks.signs(turns=superframe.turns)[: marks.length]
        mark = superframe.coordinates[: marks.length]
        scale = (
            HEADROOM * self._adc.rms_steps / max(np.mean(signs * mark), np.median(abs(mark)) / 2)
        )
        if not superframe.follows or not 1 / _MOST_DRIFT < self._scale / scale < _MOST_DRIFT:
            self._scale = float(scale)
            superframe = superframe._replace(follows=False)
        return superframe._replace(coordinates=self._sampled(superframe.coordinates))

    def _codewords(self, chunks: Iterable[Any]) -> Iterator[tuple[int, Ints]]:
        """Yield the mode of each superframe, and a row of corrected words for each codeword."""
        marks = self._link.marks
        for superframe in superframes_in(self._stream(chunks), marks):
            if len(superframe.coordinates) < marks.header:
                return
            if self._gain is None:
                superframe = self._at_the_adc(superframe)
            words = self._leveller.corrected(superframe)
            if self._link.spreading:
                words = self._link.spreading.off_line(words)
            level = self._leveller.level / 2**LEVEL_FRACTION_BITS
            self.gain = level / (HEADROOM * self._adc.rms_steps) * self._nominal_scale / self._scale
            if (mode := self._leveller.status.mode) in self._modes:
                whole = len(words) // marks.codeword
                yield mode, words[: whole * marks.codeword].reshape(whole, marks.codeword)

    def _variance(self, mode: int, words: Ints) -> float:
        """Return the noise's variance in this mode's coordinates, and note the SNR."""
        analog = self._codecs(mode).analog
        self.snr_db = self._given_snr_db
        if self.snr_db is None:
            is_clipped = np.where(words < 0, ~words, words) == self._adc.full_scale
            values = np.where(is_clipped, np.nan, analog.values(words, analog.adc))
            estimate = self._estimators(mode).update(values.ravel(), known_gain=1)
            self.snr_db = 10 * math.log10(analog.energy / estimate.variance)
        return float(analog.energy / 10 ** (self.snr_db / 10))

    def _found(self, chunks: Iterable[Any]) -> Iterator[Frame]:
        for mode, run in itertools.groupby(self._codewords(chunks), lambda each: each[0]):
            codec = self._codecs(mode)
            for words in in_batches((rows for _, rows in run), codec.batch_rows):
                line, _ = codec.receive(words, self._variance(mode, words))
                for codeword in packing.scrambled(line):
                    yield from self._unpacker.packets(packing.as_bytes(codeword))
        yield from self._unpacker.closed()

    def _packets(self, chunks: Iterable[Any]) -> Iterator[Frame]:
        for packet in self._found(chunks):
            self._is_clean = False
            yield packet
