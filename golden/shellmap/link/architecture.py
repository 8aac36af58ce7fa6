"""The choices that decide a build's area and timing, and never what is sent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from shellmap.fec.ldpc.layered.plan import MOST_ITERATIONS, MOST_LANES
from shellmap.model.design import Design
from shellmap.model.errors import ShellmapError
from shellmap.model.settings import checked_keys, setting

GEARBOXES = (8, 32, 64, 128, 256, 512)

#: The logic allowed between two registers, in levels of four-input LUTs.
PIPELINES = {"normal": 4.0, "short": 10.0, "deep": 2.0}

#: The settings of an `Architecture` that bear on a shaper and a deshaper alone.
CORE_KEYS = (
    "symbols_per_clock",
    "full_rate",
    "rom_style",
    "rom_ports",
    "pipeline",
    "back_pressure",
)


@dataclass(frozen=True)
class Architecture:
    """The table `[build]` of a link file. Each field is also a flag.

    A width of 0 leaves the choice to the build, which fills it in before it makes any hardware.
    """

    symbols_per_clock: int = setting(
        0,
        "width of the symbol side: part of a block, or several (default for a tree: one block)",
        span=(1, 2**62),
    )
    gearbox: int = setting(
        0, "the bits in a beat of bytes; as a flag, it adds a gearbox", choices=GEARBOXES
    )
    full_rate: bool | None = setting(
        None,
        "for svq, v34 and block: about ten engines in place of one, for a symbol on every clock "
        "(default: on in a modem)",
        kind=bool,
    )
    rom_style: str = setting(
        "auto",
        "block RAM, logic, or by each table's size; case is logic with no 'initial', for ASICs "
        "and Synplify (default: auto)",
        choices=("auto", "block", "logic", "case"),
    )
    rom_ports: int = setting(2, "readers that share a block RAM (default: 2)", choices=(1, 2))
    pipeline: str = setting(
        "normal",
        "short for the least latency, deep for the fastest clock (default: normal)",
        choices=tuple(PIPELINES),
    )
    back_pressure: bool = setting(True, "free-running: no m_axis_tready, and no logic to stall")
    external_roms: bool = setting(False, "load the ROMs from rom/*.mem, not from the Verilog")
    encoder: bool = setting(
        True, "leave a gap for your own LDPC encoder, between NAME_tx and NAME_tx_back"
    )
    decoder: bool | None = setting(
        None,
        "our LDPC decoder, as NAME_decoder and inside NAME_rx; without it, a gap for your own "
        "(default: on in a link file whose code it takes)",
        kind=bool,
    )
    decoder_lanes: int = setting(
        0,
        "the checks that the decoder works on at once; more are faster and larger (default: the "
        "code's block size, or its greatest divisor up to 81)",
        span=(1, MOST_LANES),
    )
    iterations: int = setting(
        0,
        "the decoder's most iterations for a codeword (default: 20, or 25 from 16200 bits)",
        span=(1, MOST_ITERATIONS),
    )

    def __post_init__(self) -> None:
        if self.external_roms and self.rom_style == "case":
            raise ShellmapError(
                "--rom-style case keeps the tables in the logic; leave out --external-roms"
            )

    @classmethod
    def described(cls, keys: Mapping[str, Any]) -> Self:
        return cls(**checked_keys(cls, keys))

    @property
    def wants_decoder(self) -> bool:
        """Whether it asks for our decoder, by name or by giving its size."""
        return bool(self.decoder_lanes or self.iterations) if self.decoder is None else self.decoder

    def lanes(self, design: Design) -> int:
        """Return the coordinates in a beat of symbols."""
        return self.symbols_per_clock * design.constellation.dimensions

    def beats_per_block(self, design: Design) -> int:
        """Return the beats of symbols that a block takes, or 1 if a beat holds several."""
        return max(design.symbols // self.symbols_per_clock, 1)

    def blocks_per_beat(self, design: Design) -> int:
        """Return the blocks in a beat of symbols, or 1 unless that is a whole number."""
        blocks, rest = divmod(self.symbols_per_clock, design.symbols)
        return 1 if rest else blocks
