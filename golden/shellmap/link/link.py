"""The description of a link, from which its file, its flags and its checks all follow."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

from shellmap.datapath.converters import Converter, common_back_off
from shellmap.datapath.demapper import Levels
from shellmap.datapath.fixed_demapper import FRACTION_BITS, SoftDemapper
from shellmap.datapath.lookup_demapper import LookupDemapper
from shellmap.datapath.scrambler import ORDERS
from shellmap.datapath.table_demapper import demappers_for
from shellmap.fec.code import Code
from shellmap.fec.table import EXAMPLES
from shellmap.io import designfile
from shellmap.io.codecopy import kept_name
from shellmap.io.loading import code_from
from shellmap.model.design import ON_INVALID, Design, keeps
from shellmap.model.errors import ShellmapError
from shellmap.model.labelling import labelling
from shellmap.model.settings import checked_keys, setting, settings_of
from shellmap.schemes.huffman import HuffmanDesign

from .architecture import Architecture
from .encapsulation import LONG_HEADER, SHORT_HEADER, Header
from .framing import FLAG_BITS, Words
from .layout import Layout, layout_of
from .marks import Marks
from .packing import LEAST_BYTES, payload_bytes
from .pas import PasLayout
from .tributaries import SPREADS, Spreading

NO_CODE = "none"
DAC_BITS = 12
ADC_BITS = 10
LLR_BITS = 6
DEMAPPERS = ("scaled", "fixed")
SNRS_DB = (-50, 100)

_CONVERTER_BITS = (2, 16)
_UNCODED_BITS = 2048


@dataclasses.dataclass(frozen=True, eq=False)
class Link:
    """All that decides what a transmitter sends, and what a receiver makes of it.

    Each setting is a key of a link file, or a flag, or both. With its defaults, a link is only a
    shaper and a deshaper. A width of 0 means that there is no such converter.

    Attributes:
        words_per_beat: Without codewords, a frame is whole beats, so their blocks show on the line.
    """

    design: Design
    code: Code | None = setting(
        None, f"the error-correcting code, such as {EXAMPLES}", kind=str, metavar="NAME"
    )
    bit_order: str = setting(
        "",
        "which of a coordinate's bits each plane of an LDPC codeword is, such as 102, with the "
        "sign last (default: the code's own)",
        metavar="DIGITS",
    )
    modem: bool = setting(
        False, "NAME_tx and NAME_rx, wired up, with a CRC and a scrambler; implies --resync"
    )
    framing: str = setting(
        "words",
        "whether a modem's frames are of the shaper's own words, or of bytes (default: bytes with "
        "a link file, a code or --gearbox)",
        choices=("words", "bytes"),
    )
    sync: bool | None = setting(
        None,
        "the line carries marks and the mode, and is never idle, so that the receiver finds its "
        "own way; implies --modem (default: on in a link file that can have it)",
        kind=bool,
    )
    mark_spacing: int = setting(
        0,
        "the codewords from one mark to the next; fewer cost more, and bring the lock back sooner "
        "(default: the fewest that cost 1%% or less)",
        span=(1, 4096),
    )
    polarisations: int = setting(
        1,
        "with 2, the line's coordinates are XI, XQ, YI and YQ in turn (default: 1)",
        choices=(1, 2),
    )
    spread: int = setting(
        SPREADS[-1],
        "over how many of those four each block is spread; 2 keeps it to one polarisation, and "
        "fewer than 4 need sync (default: 4)",
        choices=SPREADS,
    )
    dac_bits: int = setting(0, "a scaler to DAC words of this width", span=_CONVERTER_BITS)
    adc_bits: int = setting(0, "a slicer from ADC words of this width", span=_CONVERTER_BITS)
    back_off_db: float | None = setting(
        None,
        "RMS below the converters' full scale (default: the peak at full scale)",
        kind=float,
        span=(0, 60),
        metavar="DB",
    )
    llr_bits: int = setting(
        0, "a demapper to LLRs of this width", span=(min(FRACTION_BITS), max(FRACTION_BITS))
    )
    llr_positive: int = setting(
        0, "the value of a bit that a positive LLR stands for (default: 0)", choices=(0, 1)
    )
    demapper: str = setting(
        DEMAPPERS[0],
        "scaled takes the noise level as an input; fixed is a small table for one SNR, with no "
        "multiplier (default: fixed in a link file, if the points are PAM or square QAM)",
        choices=DEMAPPERS,
    )
    snr: float | None = setting(
        None,
        "the SNR that a fixed demapper is made for (default: where the code works, in each mode)",
        kind=float,
        span=SNRS_DB,
        metavar="DB",
    )
    on_invalid: str = setting(
        ON_INVALID[0],
        "the data of a block that is no codeword: zeros (the default), or every bit that can "
        "still be decoded",
        choices=ON_INVALID,
    )
    resync: bool = setting(
        False, "tlast ends the deshaper's block, so that a lost beat spoils only its own frame"
    )
    scrambler: bool = setting(
        False, "a self-synchronising scrambler by itself, since the gain needs random data"
    )
    scrambler_order: str = setting(
        ORDERS[0],
        "which end of a word is scrambled first; 64b/66b's is lsb-first (default: msb-first)",
        choices=ORDERS,
    )
    pas: bool = setting(False, "for ampM: Gray labels out to a FEC, and signs in")
    words_per_beat: int = 1

    def __post_init__(self) -> None:
        if self.back_off_db is not None and not (self.dac_bits or self.adc_bits):
            raise ShellmapError("--back-off-db needs --dac-bits or --adc-bits")
        if self.llr_bits and not self.adc_bits:
            raise ShellmapError("LLRs are made from samples, so adc_bits cannot be 0")
        if self.bit_order and not self.decodes_llrs:
            raise ShellmapError("a bit order is for an LDPC code; name one, or leave it out")
        self._check_demapper()
        self._check_polarisations()
        if self.mark_spacing and not self.sync:
            raise ShellmapError(
                "mark_spacing is for a link with sync; turn that on, or leave it out"
            )
        if self.sync and (obstacle := self.obstacle_to_sync):
            raise ShellmapError(f"{obstacle}, or turn sync off")
        if not (self.modem and self.code):
            return
        if self.framing != "bytes":
            raise ShellmapError("a modem with a code carries frames of bytes; drop the framing")
        if not self.adc_bits or (self.decodes_llrs and not self.llr_bits):
            raise ShellmapError("a decoder needs soft input, so adc_bits and llr_bits cannot be 0")

    def _check_demapper(self) -> None:
        if self.demapper == "scaled":
            if self.snr is not None:
                raise ShellmapError(
                    'an snr is for demapper = "fixed"; choose that, or leave it out'
                )
        elif not Levels.suit(self.design.constellation):
            raise ShellmapError(
                "the fixed demapper is for ampM, pamM and square QAM, and not for "
                f"{self.design.constellation.name}; use the scaled one"
            )
        elif self.snr is None and not self.decodes_llrs:
            raise ShellmapError("without an LDPC code, the fixed demapper needs an snr; give one")

    def _check_polarisations(self) -> None:
        if self.polarisations == 2 and not self.modem:
            raise ShellmapError("two polarisations are for a modem; use a link file, or --modem")
        if self.spread == SPREADS[-1]:
            return
        if self.polarisations == 1:
            raise ShellmapError("spread is for polarisations = 2; add that, or leave it out")
        if not self.sync:
            raise ShellmapError("a spread of less than 4 needs sync; turn that on, or leave it out")
        if self.spread < self.design.constellation.dimensions:
            raise ShellmapError(
                f"a point of {self.design.constellation.name} needs both I and Q; use a spread of 2"
            )

    @classmethod
    def described(cls, design: Design, keys: Mapping[str, Any], folder: Path = Path()) -> Self:
        """Return the link with these settings, and with those that follow from them.

        A code's file is looked for in `folder`.
        """
        values = checked_keys(cls, keys)
        name = values.pop("code", None) or NO_CODE
        code = None if name.strip().lower() == NO_CODE else code_from(name, folder)
        if values.get("spread", SPREADS[-1]) < SPREADS[-1]:
            values["sync"] = values.get("sync") is not False
        if values.get("sync"):
            values = modem_defaults(design) | values | {"modem": True}
        is_modem = values.get("modem", False)
        values["resync"] = is_modem or values.get("resync", False)
        if code:
            values.setdefault("framing", "bytes" if is_modem else "words")
        if code and code.carrier == "signs":
            values["pas"] = True
            values.setdefault("llr_bits", LLR_BITS if is_modem else 0)
        if values.get("snr") is not None:
            values.setdefault("demapper", "fixed")
        if values.get("demapper") == "fixed":
            values["llr_bits"] = values.get("llr_bits") or LLR_BITS
        if "adc_bits" not in values and (values.get("llr_bits") or (code and is_modem)):
            values["adc_bits"] = converter_bits(design, ADC_BITS)
        return cls(design, code, **values)

    @property
    def keys(self) -> dict[str, Any]:
        """Every setting, as `described` takes them in a bundle's folder."""
        keys = {key: getattr(self, key) for key in settings_of(self)}
        return keys | {"code": kept_name(self.code) if self.code else None}

    @property
    def decodes_llrs(self) -> bool:
        """Whether it has a code whose decoder takes LLRs, and not the samples themselves."""
        return self.code is not None and self.code.carrier == "signs"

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
    def obstacle_to_sync(self) -> str:
        """What keeps the line from having marks and what would mend that, or "" if nothing does."""
        if self.design.scheme == HuffmanDesign.scheme:
            return "sync needs whole blocks, which huffman does not move; use another scheme"
        if self.framing != "bytes":
            return 'sync carries frames of bytes; set framing = "bytes"'
        if not (self.dac_bits and self.adc_bits):
            return "the marks of sync are words of the converters; give dac_bits and adc_bits"
        return ""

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


def converter_bits(design: Design, usual: int) -> int:
    """Return a converter's default width: the `usual` one, or more for a large constellation."""
    widest = Converter(design.modes[design.widest_mode], usual, None)
    steps = widest.peak / widest.spacing
    return min(max(usual, math.ceil(math.log2(steps)) + usual - 5), _CONVERTER_BITS[1])


def modem_defaults(design: Design) -> dict[str, Any]:
    """Return the settings that make a whole modem of a design."""
    has_frames = isinstance(design, HuffmanDesign) and (design.fixed_length or design.side_bits)
    keys: dict[str, Any] = {"modem": True, "framing": "words" if has_frames else "bytes"}
    if design.constellation.geometric:
        keys["dac_bits"] = converter_bits(design, DAC_BITS)
        keys["adc_bits"] = converter_bits(design, ADC_BITS)
    return keys
