"""The software modem's step between rows of scrambled bits and the line, for each kind of link.

A row is what a codeword carries, or in a link that has none, a block and its signs. Its bits are in
the order in which the Verilog scrambles them.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from shellmap.datapath.soft_demapper import SoftDemapper
from shellmap.datapath.table_slicer import slicers_for
from shellmap.model.bits import Bits, Flags, Ints
from shellmap.model.design import ModelMapper
from shellmap.model.errors import ShellmapError

from .analog import Analog
from .coset_receiver import CosetReceiver
from .cosets import CosetLayout
from .framing import FLAG_BITS, WHITENING_BITS, Words
from .link import Link
from .pas import PasLayout

#: A batch has about so many coordinates. The decoders are fast only on many codewords at once.
_BATCH_COORDINATES = 1 << 19
_FEWEST_ROWS = 64


class Codec(ABC):
    """Both directions of that step, in one mode.

    Attributes:
        words: How a row's bits are shared out among its blocks.
    """

    words: Words

    def __init__(self, link: Link, mode: int) -> None:
        self.link = link
        self.mode = mode
        self.design = link.design.in_mode(mode)
        self.analog = Analog(link, mode)

    @property
    def bits(self) -> int:
        """The bits in a row."""
        return self.words.bits

    @property
    def coordinates(self) -> int:
        """The coordinates that carry a row."""
        words = self.words
        return words.blocks * self.design.coordinates + words.remainder * words.dimensions

    @property
    def batch_rows(self) -> int:
        """How many rows are worked on at once. It is even, so that they fill whole samples."""
        return max(_BATCH_COORDINATES // self.coordinates // 2 * 2, _FEWEST_ROWS)

    @abstractmethod
    def transmit(self, rows: Bits) -> Ints:
        """Return the coordinates of each row."""

    @abstractmethod
    def receive(self, words: Ints, variance: float) -> tuple[Bits, Flags]:
        """Return the bits for each row of ADC words, and whether all its blocks are valid."""

    def decode_with(self, **settings: Any) -> None:
        """Give an LDPC decoder those of these settings that are not None."""
        if any(settings.values()):
            raise ShellmapError("a decoder's settings are for a link with an LDPC code; drop them")

    def _deshaped(self, points: Ints) -> tuple[Bits, Flags]:
        """Return the bits of each block, and for each row of points whether all are valid."""
        blocks = points.reshape(-1, self.design.coordinates)
        bits, valid = self.design.deshape(blocks, self.link.on_invalid)
        return bits, np.asarray(valid.reshape(len(points), -1).all(axis=1))


class Uncoded(Codec):
    """A link without a code, whose receiver slices."""

    def __init__(self, link: Link, mode: int) -> None:
        super().__init__(link, mode)
        self.words = link.words.in_modes(link.design)[mode]

    def transmit(self, rows: Bits) -> Ints:
        blocks, signs = self.words.split(rows)
        points = self.design.shape(blocks).reshape(len(rows), -1)
        return np.where(signs, -points, points) if self.words.signs else points

    @cached_property
    def _slicer(self) -> Any:
        link = self.link
        return slicers_for(link.design, link.adc_bits, link.back_off_db)[self.mode]

    def receive(self, words: Ints, variance: float) -> tuple[Bits, Flags]:
        points = self._slicer.coordinates(words) if self.link.adc_bits else words
        signs = (points[:, : self.words.signs] < 0).astype(np.uint8)
        blocks, valid = self._deshaped(abs(points) if self.words.signs else points)
        return self.words.join(blocks, signs), valid


class OnSigns(Codec):
    """A link whose code has its parity on the signs, and whose decoder takes LLRs."""

    def __init__(self, link: Link, mode: int) -> None:
        super().__init__(link, mode)
        layout = link.in_mode(mode).layout
        assert isinstance(layout, PasLayout)
        self.layout = layout
        self.words = layout.words
        self._settings: dict[str, Any] = {}

    def decode_with(self, **settings: Any) -> None:
        self._settings = {key: value for key, value in settings.items() if value is not None}

    def transmit(self, rows: Bits) -> Ints:
        return self.layout.transmit(self.words.signs_last(rows))

    @property
    def _demapper(self) -> SoftDemapper:
        return self.link.demappers[self.mode]

    def llrs(self, words: Ints, variance: float) -> Ints:
        """Return what the Verilog gives its decoder for each row of ADC words."""
        return np.asarray(self.layout.in_code_order(self._demapper.llrs_in_noise(words, variance)))

    def receive(self, words: Ints, variance: float) -> tuple[Bits, Flags]:
        llrs = self._demapper.as_real(self.llrs(words, variance).astype(np.float32))
        # The Verilog is not told whether the decoder settled. The packet's CRC decides.
        messages, _ = self.layout.code.decode(llrs, **self._settings)
        deshaper = ModelMapper(self.design, self.link.on_invalid)
        data, valid = self.layout.deshaped(*self.layout.parts_of(messages), deshaper)
        return self.words.in_words(data), valid


class OnCosets(Codec):
    """A link whose code picks the cosets, and whose decoder takes the samples themselves."""

    def __init__(self, link: Link, mode: int) -> None:
        super().__init__(link, mode)
        layout = link.layout
        assert isinstance(layout, CosetLayout)
        self.layout = layout
        self.words = layout.words

    def transmit(self, rows: Bits) -> Ints:
        blocks = rows.reshape(-1, self.words.block_bits)
        parts = np.split(blocks, [len(self.layout.uncoded_bits)], axis=1)
        return self.layout.transmit(np.hstack([part.reshape(len(rows), -1) for part in parts]))

    def receive(self, words: Ints, variance: float) -> tuple[Bits, Flags]:
        values = self.analog.values(words, self.analog.adc)
        _, decoded = CosetReceiver(self.layout).decode(values, variance)
        blocks, valid = self._deshaped(self.analog.nearest(decoded))
        return blocks[:, self.layout.data_places].reshape(len(words), -1), valid


_CODED: dict[str, type[Codec]] = {"signs": OnSigns, "cosets": OnCosets}


def codec_for(link: Link, mode: int | None) -> Codec:
    """Return the codec of a link in one mode, or refuse a link that samples alone cannot carry."""
    design = link.design
    design.in_mode(mode)  # It refuses a mode that the design does not have.
    if not design.fixed_length:
        raise ShellmapError(
            f"{design.name} has a variable rate, so samples without tlast do not show where its "
            "frames end; use a design with blocks, such as a Huffman design that has symbols"
        )
    if link.framing != "bytes":
        raise ShellmapError(
            "frames of words have no end mark, so samples without tlast do not show where they "
            'end; set framing = "bytes", or give --framing bytes'
        )
    if link.code:
        link.code.check_codec()
    codec = (_CODED[link.code.carrier] if link.code else Uncoded)(link, int(mode or 0))
    if link.code and not link.sync and codec.bits < FLAG_BITS + WHITENING_BITS:
        raise ShellmapError(
            f"a codeword's {codec.bits} data bits are too few to carry frames; use a longer code"
        )
    return codec
