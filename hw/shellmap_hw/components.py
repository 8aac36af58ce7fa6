"""The shaper, the deshaper and the decoder as components for a user's own Amaranth design."""

from typing import Any, ClassVar

from amaranth.hdl import Module
from amaranth.lib import stream, wiring

from shellmap.fec.ldpc.code import LdpcCode
from shellmap.link.architecture import CORE_KEYS, Architecture
from shellmap.link.link import Link
from shellmap.link.settings import LLR_BITS
from shellmap.model.design import Design, Direction, check_design
from shellmap.model.errors import ShellmapError, unknown
from shellmap.model.fields import as_integer
from shellmap.model.settings import checked_keys

from .fec.ldpc.decoder.decoder import LdpcDecoder
from .fec.ldpc.decoder.sizes import Ports, sizes_for
from .lib.unit import Context, connect
from .link.build import Hardware

_WIDEST_BEAT = 1024
_OPTIONS = [*CORE_KEYS, "resync", "on_invalid"]


class _Mapper(wiring.Component):
    _direction: ClassVar[Direction]

    def __init__(self, design: Design, **options: Any) -> None:
        check_design(design)
        if not design.fixed_length:
            raise ShellmapError(
                f"{design.name} has a variable rate, and the components need a fixed one; "
                "use a design with frames, or the Verilog from 'shellmap build'"
            )
        for key in options.keys() - _OPTIONS:
            if key in Hardware.of(design).keys:
                takes = ", ".join(_OPTIONS)
                raise ShellmapError(f"{key} is for 'shellmap build' only; a core takes {takes}")
            raise unknown("option", key, _OPTIONS)
        self._top = Hardware.of(design, **options).tops[self._direction]
        core = self._top.core
        top = self._top
        self.latency, self.cycles_per_block = core.timing
        beats_in = top.architecture.beats_per_block(design)
        if self._direction == "shaper":
            beats_in = 1 if len(core.i.payload.data) >= design.bits else 0
        keeps_up = self.cycles_per_block == beats_in and not core.fills
        always_ready = keeps_up and not top.architecture.back_pressure
        i = stream.Signature(core.i.payload.shape(), always_ready=always_ready)
        super().__init__({"i": wiring.In(i), "o": core.signature.members["o"]})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._top.core
        connect(m, self.i, core.i)
        connect(m, core.o, self.o)
        return m


class Shaper(_Mapper):
    """Maps blocks of bits to symbols, in the `sync` domain. See docs/reference/python.md.

    Args:
        design: A design of a fixed length.
        options: `symbols_per_clock`, `full_rate`, `rom_style`, `rom_ports`, `pipeline`,
            `back_pressure`, `resync` and `on_invalid`, as the flags of `shellmap build`.

    Attributes:
        i: A stream whose payload has `data`, with the stream's first bit highest, and `last`.
        o: A stream whose payload has `points`, an array of signed coordinates, and `last`.
        latency: The clocks from a block's first beat in to its first beat out, without stalls.
        cycles_per_block: The most clocks from one block to the next, without stalls.

    For a family, both payloads also have `mode`, and a mode's data is the low bits of `data`.

    One clock of reset is enough, except after an iCE40 is configured. Its block RAMs then read
    zeros for about 3 µs, so hold the reset for 15 µs. Amaranth's iCE40 platforms do that for the
    `sync` domain that they create, but not for one that you define.
    """

    _direction = "shaper"


class Deshaper(_Mapper):
    """Maps symbols back to blocks of bits. It has the arguments and attributes of a `Shaper`.

    Its `i` has `points` and `last`. Its `o` has `data`, `last` and `invalid`, which is high for a
    block that is no codeword.
    """

    _direction = "deshaper"


class Decoder(wiring.Component):
    """Decodes a quasi-cyclic LDPC code, in the `sync` domain. See docs/reference/python.md.

    Args:
        code: A code from `shellmap.load_code`.
        lanes, iterations: As `--decoder-lanes` and `--iterations`, with the same defaults.
        llrs_per_beat, bits_per_beat: The widths of the input and of the output.
        llr_bits, llr_positive: As the keys of a link file.

    Attributes:
        i: A stream whose payload has `points`, an array of signed LLRs in the order of
            `code.encode`, and `last`, which drops a codeword that it cuts short.
        o: A stream whose payload has `data`, with the message's first bit lowest, `last`, and a
            `status` of `failed` and `iterations`. A codeword begins on a new beat of each stream.
        latency: The clocks from a codeword's first beat in to its first beat out, at the most
            iterations and without stalls.
        cycles_per_block: The mean clocks from one such codeword to the next.
    """

    def __init__(
        self,
        code: LdpcCode,
        lanes: int | None = None,
        iterations: int | None = None,
        *,
        llrs_per_beat: int = 8,
        bits_per_beat: int = 8,
        llr_bits: int = LLR_BITS,
        llr_positive: int = 0,
    ) -> None:
        formats = checked_keys(Link, {"llr_bits": llr_bits, "llr_positive": llr_positive})
        widths = {"llrs_per_beat": llrs_per_beat, "bits_per_beat": bits_per_beat}
        llrs, bits = (as_integer(x, name, 1, _WIDEST_BEAT) for name, x in widths.items())
        sizes = sizes_for(code, lanes, iterations, Ports(llrs, bits, **formats))
        self._core = core = LdpcDecoder(Context(None, Architecture()), sizes)
        self.latency, self.cycles_per_block = core.timing
        super().__init__(core.signature)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        connect(m, self.i, core.i)
        connect(m, core.o, self.o)
        return m
