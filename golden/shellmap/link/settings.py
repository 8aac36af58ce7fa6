"""The settings of a link, from which its file, its flags and its checks all follow."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from shellmap.datapath.converters import Converter
from shellmap.datapath.demapper import Levels
from shellmap.datapath.scrambler import ORDERS
from shellmap.datapath.soft_demapper import FRACTION_BITS
from shellmap.fec.code import Code
from shellmap.fec.table import EXAMPLES
from shellmap.io.codecopy import kept_name
from shellmap.io.loading import code_from
from shellmap.model.design import ON_INVALID, Design
from shellmap.model.errors import ShellmapError
from shellmap.model.settings import checked_keys, setting, settings_of
from shellmap.schemes.huffman import HuffmanDesign

from .tributaries import SPREADS

NO_CODE = "none"
DAC_BITS = 12
ADC_BITS = 10
LLR_BITS = 6
DEMAPPERS = ("scaled", "fixed")
SNRS_DB = (-50, 100)

_CONVERTER_BITS = (2, 16)


@dataclasses.dataclass(frozen=True, eq=False)
class LinkSettings:
    """What a user says of a link. A `Link` adds all that follows from it.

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
    def obstacle_to_sync(self) -> str:
        """What keeps the line from having marks and what would mend that, or "" if nothing does."""
        if self.design.scheme == HuffmanDesign.scheme:
            return "sync needs whole blocks, which huffman does not move; use another scheme"
        if self.framing != "bytes":
            return 'sync carries frames of bytes; set framing = "bytes"'
        if not (self.dac_bits and self.adc_bits):
            return "the marks of sync are words of the converters; give dac_bits and adc_bits"
        return ""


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
