"""The software receiver for a line without marks, which must begin with a codeword or a block."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from shellmap.datapath.gearbox import after_zeros, from_blocks, words_of
from shellmap.datapath.scrambler import FRAME_SEED, descramble, state_after
from shellmap.model.bits import Bits, Flags, Ints

from . import framing
from .batches import in_batches
from .delimiting import MOST_PACKET_BITS, packets_without_tlast
from .encapsulation import Frame
from .estimation import Estimator
from .receiver import Receiver

#: A row holds a signal if its power exceeds the noise's by this share of the mean.
_SQUELCH = 0.25


class PlainReceiver(Receiver):
    def _prepare(self, mode: int | None) -> None:
        self._codec = codec = self._codec_in(mode)
        self._is_coded = self._link.code is not None
        self._estimator = Estimator(codec.analog, codec.bits, codec.coordinates)
        self._variance = 0.0
        # These are places in the stream, counted in rows.
        self._read = 0
        self._signal_end = 0
        self._packet_end = 0
        self._good_end = 0

    @property
    def ends_in_silence(self) -> bool:
        return self._signal_end <= self._good_end

    def _note_good_frame(self) -> None:
        self._good_end = self._packet_end

    def _packets(self, chunks: Iterable[Any]) -> Iterator[Frame]:
        width = self._gearbox
        find = self._flagged_packets if self._is_coded else self._delimited_packets
        padding = self._link.header.padding(width)
        for found, in_doubt in find(self._descrambled(chunks)):
            blocks = after_zeros(found, 8 * padding)
            data, is_whole = from_blocks(blocks, width)
            if not is_whole and 8 * len(data) <= (words_of(blocks, width) - 1) * width:
                data += bytes(1)  # The Verilog takes a last beat that is empty for one byte.
            yield Frame(data[padding:], in_doubt or not is_whole)

    def _delimited_packets(self, batches: Iterable[tuple[Bits, Flags]]) -> Iterator[Any]:
        for blocks, in_doubt in packets_without_tlast(batches):
            self._packet_end += len(blocks)
            # A lone coordinate is no frame, but the Q that completes the last sample.
            if len(blocks) * self._codec.coordinates > 1:
                yield blocks, in_doubt

    def _flagged_packets(self, batches: Iterable[tuple[Bits, Flags]]) -> Iterator[Any]:
        codewords, flags = itertools.tee(self._codewords(batches))
        return framing.packets_in((bits for bits, _ in codewords), (valid for _, valid in flags))

    def _codewords(self, batches: Iterable[tuple[Bits, Flags]]) -> Iterator[tuple[Bits, bool]]:
        """Yield each codeword and whether it is valid, and see that every packet has an end."""
        most = -(-MOST_PACKET_BITS // (self._codec.bits - framing.FLAG_BITS))
        length = 0
        for codewords, valid in batches:
            for codeword, is_valid in zip(codewords, valid.tolist(), strict=True):
                length = 1 if codeword[0] else length + 1
                is_too_long = length > most
                if is_too_long:
                    codeword[-1] = 1
                if codeword[-1]:
                    length = 0
                self._packet_end += 1
                yield codeword, is_valid and not is_too_long
        # The beginning of another packet closes one that the stream has cut off.
        yield np.eye(1, self._codec.bits, dtype=np.uint8)[0], False

    def _descrambled(self, chunks: Iterable[Any]) -> Iterator[tuple[Bits, Flags]]:
        state = FRAME_SEED
        for words in self._adc_words(chunks):
            line, valid = self._codec.receive(words, self._variance)
            if self._is_coded:
                yield np.array(framing.scrambled(line, undoes=True, state=state)), valid
                state = state_after(line[:, 1:-1], state)
            else:
                yield descramble(line, state), valid
                state = state_after(line, state)

    def _adc_words(self, chunks: Iterable[Any]) -> Iterator[Ints]:
        """Yield the ADC's words in batches, with a row for each whole codeword or block."""
        analog = self._codec.analog
        size = self._codec.coordinates
        for batch in in_batches(chunks, self._codec.batch_rows * size):
            values = self._levelled(batch)
            self._listen(values)
            whole = len(batch) // size * size
            if not whole:
                return
            if self._takes_words and self._word_gain == 1:
                yield batch[:whole].astype(np.int32).reshape(-1, size)
            else:
                yield analog.adc_words(values[:whole].reshape(-1, size))

    def _levelled(self, batch: Any) -> Any:
        """Return a batch's values at the nominal gain, and set the gain and the noise for it."""
        analog = self._codec.analog
        gain = self._gain
        snr_db = self._given_snr_db
        if self._takes_words:
            values, is_unknown = self._word_values(batch)
        else:
            is_unknown = ~np.isfinite(batch)
            self.not_finite += int(is_unknown.sum())
            values = np.where(is_unknown, 0, batch).astype(float) * analog.unit
        if gain is None or snr_db is None:
            estimate = self._estimator.update(np.where(is_unknown, np.nan, values), gain)
            gain = estimate.gain if gain is None else gain
            if snr_db is None:
                snr_db = 10 * math.log10(analog.energy / estimate.variance)
        self.gain = gain
        self.snr_db = snr_db
        self._variance = analog.energy / 10 ** (snr_db / 10)
        return values / gain

    def _word_values(self, words: Ints) -> tuple[Any, Flags]:
        """Return the values of ADC words, and which may have been clipped."""
        analog = self._codec.analog
        if not analog.adc:
            symbols = np.pad(words, (0, -len(words) % analog.points.dimensions))
            return analog.values(symbols, None)[: len(words)], np.zeros(len(words), np.bool_)
        self._check_words(words, analog.adc)
        is_clipped = np.where(words < 0, ~words, words) == analog.adc.full_scale
        return analog.values(words, analog.adc), is_clipped

    def _listen(self, values: Any) -> None:
        """Note the last row that holds a signal, counting one that the stream cuts short."""
        size = self._codec.coordinates
        first = self._read
        self._read += len(values) // size
        # An odd count of coordinates leaves a Q in the last sample that belongs to no row.
        if not self._takes_words and (size == 1 or len(values) % size == 1):
            values = values[:-1]
        starts = np.arange(0, len(values), size)
        powers = np.add.reduceat(values**2, starts) / np.diff(starts, append=len(values))
        noise = min(self._variance, self._estimator.most_variance)
        loud = np.flatnonzero(powers > noise + _SQUELCH * self._codec.analog.energy)
        if len(loud):
            self._signal_end = first + int(loud[-1]) + 1
