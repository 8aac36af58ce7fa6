"""A link: its codewords, marks and converters, and the fingerprint of all that."""

import dataclasses
import hashlib
import json
import math
from functools import cached_property, lru_cache
from typing import Any, Self

from shellmap.datapath.converters import Converter, common_back_off
from shellmap.datapath.demapper import Levels
from shellmap.datapath.lookup_demapper import LookupDemapper
from shellmap.datapath.soft_demapper import SoftDemapper
from shellmap.datapath.table_demapper import demappers_for
from shellmap.io import designfile
from shellmap.model.design import keeps
from shellmap.model.errors import ShellmapError
from shellmap.model.labelling import labelling

from .architecture import Architecture
from .encapsulation import LONG_HEADER, SHORT_HEADER, Header
from .framing import FLAG_BITS, Words
from .layout import Layout, layout_of
from .marks import Marks
from .packing import LEAST_BYTES, payload_bytes
from .pas import PasLayout
from .settings import LinkSettings
from .tributaries import SPREADS, Spreading

_UNCODED_BITS = 2048


@dataclasses.dataclass(frozen=True, eq=False)
class Link(LinkSettings):
    """All that decides what a transmitter sends, and what a receiver makes of it."""

    @property
    def takes_noise_level(self) -> bool:
        """Whether its receiver has the noise level as an input."""
        return self.decodes_llrs and self.demapper == "scaled"

    @cached_property
    def demappers(self) -> list[SoftDemapper]:
        """The model of the Verilog's demapper in each mode."""
        formats = self.adc_bits, self.back_off_db, self.llr_bits, self.llr_positive
        scaled = demappers_for(self.design, *formats)
        if self.demapper == "scaled":
            return scaled
        return [LookupDemapper.like(each, self.code, self.snr) for each in scaled]

    @property
    def keeps_invalid(self) -> bool:
        return keeps(self.on_invalid)

    @cached_property
    def layout(self) -> Layout:
        """Where a codeword's bits go. A family's is that of its widest mode."""
        assert self.code
        return layout_of(self.design, self.code, self.bit_order)

    @property
    def has_codewords(self) -> bool:
        """With sync and no code, the fewest blocks that hold 2048 bits count as a codeword."""
        return bool(self.code or self.sync)

    @cached_property
    def words(self) -> Words:
        """How the bits of a codeword, or else of a beat's blocks, fall into blocks and signs."""
        if self.code:
            return self.layout.words
        design = self.design
        signs = design.symbols if design.constellation.implied_signs else 0
        least = min(design.sizes(design.bits + signs))
        blocks = -(-_UNCODED_BITS // least) if self.sync else self.words_per_beat
        return Words(blocks, design.bits, design.symbols, blocks * signs)

    @property
    def coordinates(self) -> int:
        """The coordinates that carry those bits."""
        return self.layout.coordinates if self.code else self.words.blocks * self.design.coordinates

    @cached_property
    def spreading(self) -> Spreading | None:
        """How blocks are put side by side on the line, or None if they are not."""
        if self.spread == SPREADS[-1]:
            return None
        is_whole_blocks = self.coordinates == self.words.blocks * self.design.coordinates
        stretch = self.design.coordinates if is_whole_blocks else self.coordinates
        if stretch % self.spread:
            raise ShellmapError(
                f"a {'block' if is_whole_blocks else 'codeword'} of {stretch} coordinates does not "
                "divide between I and Q; use a spread of 1 or 4"
            )
        return Spreading(stretch, self.spread)

    @property
    def least_spacing(self) -> int:
        """The fewest codewords that fill whole symbols in each polarisation, and any spans."""
        whole = self.spreading.span if self.spreading else 2 * self.polarisations
        return whole // math.gcd(whole, self.coordinates)

    @cached_property
    def marks(self) -> Marks:
        assert self.sync
        least = min(words.bits for words in self.words.in_modes(self.design))
        if least < 8 * LEAST_BYTES:
            raise ShellmapError(
                f"a codeword's {least} data bits are too few to carry frames; use a longer code"
            )
        spacing = self.mark_spacing, self.least_spacing
        return Marks.of(self.coordinates, least, self.design.mode_bits, *spacing)

    def payload_rate(self, mode: int) -> float:
        """Return the bits of a long frame that each coordinate of a line of codewords carries."""
        bits = self.words.in_modes(self.design)[mode].bits
        if not self.sync:
            return (bits - FLAG_BITS) / self.coordinates
        return 8 * payload_bytes(bits // 8) * self.marks.spacing / self.marks.period

    def converter(self, bits: int) -> Converter:
        """Return a converter of this width in mode 0. A family's modes all have its power."""
        return Converter(self.design.modes[0], bits, common_back_off(self.design, self.back_off_db))

    @property
    def header(self) -> Header:
        """The header of its packets of bytes."""
        return SHORT_HEADER if self.sync else LONG_HEADER

    def built_as(self, architecture: Architecture) -> Self:
        """Return the link with the `words_per_beat` that this architecture gives it."""
        fills_beats = not self.has_codewords if self.modem else self.framing == "bytes"
        is_known = fills_beats and architecture.symbols_per_clock
        count = architecture.blocks_per_beat(self.design) if is_known else 1
        if count == self.words_per_beat:
            return self
        return dataclasses.replace(self, words_per_beat=count)

    def in_mode(self, mode: int) -> Self:
        """Return the link of one of a family's modes, at the level that all of them share."""
        has_converter = self.dac_bits or self.adc_bits
        back_off = common_back_off(self.design, self.back_off_db) if has_converter else None
        return dataclasses.replace(self, design=self.design.in_mode(mode), back_off_db=back_off)

    @cached_property
    def fingerprint(self) -> str | None:
        """A digest that two ends share exactly when they can talk, or None for a bare shaper.

        It leaves out what each end may choose for itself, such as its converter's width.
        """
        line: dict[str, Any] = {}
        if self.code:
            line["code"] = self.layout.code.identity
            planes = list(self.layout.planes) if isinstance(self.layout, PasLayout) else []
            if planes != sorted(planes):
                line["bit_order"] = planes
        if self.modem:
            line["packets"] = self.framing if self.framing == "bytes" else self.words_per_beat
        else:
            if self.framing == "bytes":
                line["end_marks"] = True
            if self.scrambler:
                line["scrambler"] = {"order": self.scrambler_order, "restarts": self.resync}
        if self.framing == "bytes" and self.words_per_beat > 1:
            line["blocks_per_beat"] = self.words_per_beat
        if self.sync:
            line["mark_spacing"] = self.marks.spacing
        if self.polarisations == 2:
            line["spread"] = self.spread
        if self.back_off_db is not None:
            line["back_off_db"] = float(self.back_off_db)
        if not line:
            return None
        points = self.design.constellation
        if points.implied_signs and not points.has_odd_amplitudes:
            line["amplitudes"] = True
        if self.decodes_llrs and not Levels.suit(points):
            line["labels"] = labelling(points.signed)
        line["design"] = designfile.fingerprint(self.design)
        text = json.dumps(line, sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @cached_property
    def _plain(self) -> tuple[Any, ...]:
        """Its fields, with the design as its file's text, which is quick to compare and to send."""
        _, *others = (getattr(self, field.name) for field in dataclasses.fields(self))
        return designfile.dumps(self.design), *others

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Link) and self._plain == other._plain

    def __hash__(self) -> int:
        return hash(self._plain)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_plain, (type(self), *self._plain)


@lru_cache(maxsize=4)
def _from_plain(kind: type[Link], design_text: str, *settings: Any) -> Link:
    return kind(designfile.loads(design_text, uniform=True), *settings)
