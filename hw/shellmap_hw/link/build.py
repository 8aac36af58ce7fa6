"""Works out which top-level modules a link and an architecture lead to."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from shellmap.datapath.demapper import Levels
from shellmap.datapath.misreading import Converters
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.link.settings import LLR_BITS
from shellmap.model.design import DIRECTIONS, Design
from shellmap.model.errors import ShellmapError
from shellmap.model.settings import flags_for, settings_of
from shellmap_hw.fec.table import code_hardware
from shellmap_hw.schemes.table import SCHEMES, Scheme, check_has_core
from shellmap_hw.stages.data.gearbox import GearboxInStage, GearboxOutStage
from shellmap_hw.stages.data.scrambler import ScramblerStage
from shellmap_hw.stages.mappers import mapper_for
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.symbols.demapper import DemapperStage
from shellmap_hw.stages.symbols.pas import LabellerStage, SignerStage, UnlabellerStage
from shellmap_hw.stages.symbols.scaler import ScalerStage
from shellmap_hw.stages.symbols.slicer import SlicerStage
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.stages.widths import for_blocks, for_codewords

from .chains import chains_of
from .end import End
from .receiver import Receiver
from .sync_receiver import SyncReceiver
from .sync_transmitter import SyncTransmitter
from .transmitter import Transmitter, TransmitterBack
from .widths import fitted, starving, with_decoder


def _check_signs(link: Link) -> None:
    """Refuse a link that needs signs or labels for amplitudes other than 1, 3, 5 and so on."""
    points = link.design.constellation
    has_signs = link.modem and points.implied_signs and not points.has_odd_amplitudes
    has_labels = link.pas and not Levels.suit(points)
    if has_signs or (has_labels and (link.code or points.implied_signs)):
        if link.code:
            _ = link.layout  # It has a better reason if the model cannot run the link either.
        raise ShellmapError(
            f"the Verilog gives signs and labels only to ampM with Gray labels, and not to "
            f"{points.name}; ber, send and receive run this link, and a build of the design "
            "without a code, --pas or --modem gives its shaper"
        )


@dataclass(frozen=True)
class Hardware:
    """All the hardware of one build.

    Attributes:
        asked: The architecture as it was given, in which a width may be left open.
        only_ends: It has only a modem's modules and its decoder, as a link file's build does.
    """

    link: Link
    asked: Architecture = field(default_factory=Architecture)
    only_ends: bool = False

    def __post_init__(self) -> None:
        check_has_core(self.design)
        object.__setattr__(self, "link", self.link.built_as(self.asked))
        if self.asked.gearbox and self.link.framing != "bytes":
            raise ShellmapError("a gearbox is for frames of bytes; drop it, or the framing")
        if not (self.asked.encoder or self.link.decodes_llrs):
            raise ShellmapError(
                "only a code with its parity on the signs can have your own encoder; name an LDPC "
                "code or external:MESSAGE_BITS:SENT_BITS, or drop --no-encoder"
            )
        _check_signs(self.link)

    @classmethod
    def of(
        cls, design: Design, only_ends: bool = False, folder: Path = Path(), **keys: Any
    ) -> Self:
        """Return the build for the settings of a `Link` and an `Architecture`, given together."""
        build = {key: keys.pop(key) for key in settings_of(Architecture) if key in keys}
        architecture = Architecture.described(build)
        if architecture.gearbox:
            keys.setdefault("framing", "bytes")
        if architecture.wants_decoder and not keys.get("llr_bits"):
            keys["llr_bits"] = LLR_BITS
        return cls(Link.described(design, keys, folder), architecture, only_ends)

    @property
    def keys(self) -> dict[str, Any]:
        """What `of` takes to give this build again."""
        architecture = self.architecture if self.only_ends else self.asked
        return {**asdict(architecture), **self.link.keys, "only_ends": self.only_ends}

    def flags(self) -> list[str]:
        """Return the flags that give this build with its design, if it is not a link file's."""
        keys = self.keys
        if self.asked.gearbox or self.link.code:  # Either implies the framing.
            keys["framing"] = Link.framing
        return [*flags_for(Architecture, keys), *flags_for(Link, keys)]

    @property
    def design(self) -> Design:
        return self.link.design

    @property
    def scheme(self) -> Scheme:
        return SCHEMES[self.design.scheme]

    @cached_property
    def architecture(self) -> Architecture:
        fills_the_line = self.only_ends or bool(self.link.sync)
        widths = fitted(self.link, self.asked, fills_the_line)
        if self.scheme.is_slow and widths.full_rate is None:
            widths = replace(widths, full_rate=self.link.modem)
        return with_decoder(self.link, widths, by_default=self.only_ends)

    def with_full_line(self) -> Self:
        """Return the build, with any width that was left open narrowed until its line is full.

        It refuses one whose bytes cannot keep up with the width that was given, unless the full
        rate was declined.
        """
        if self.architecture.full_rate is False or not starving(self.link, self.architecture):
            return self
        width = fitted(self.link, self.asked, fills_the_line=True).symbols_per_clock
        return replace(self, asked=replace(self.asked, symbols_per_clock=width))

    def _separate_modules(self) -> list[Toplevel]:
        """Return the shaper, the deshaper, and the blocks that flags ask for beside them."""
        link = self.link
        blocks = for_blocks(link, self.architecture)
        architecture = for_codewords(link, self.architecture)
        shaper, deshaper = (mapper_for(direction, link, blocks) for direction in DIRECTIONS)
        tops: list[Toplevel] = [shaper, deshaper]
        if self.asked.gearbox:
            sizes = shaper.word_stream("--gearbox").sizes
            tops += [kind(link, blocks, sizes) for kind in (GearboxInStage, GearboxOutStage)]
        if link.scrambler:
            words = shaper.word_stream("--scrambler")
            tops += [ScramblerStage(link, blocks, words, undoes) for undoes in (False, True)]
        if link.pas:
            tops += [x(link, architecture) for x in (LabellerStage, SignerStage, UnlabellerStage)]
        if link.dac_bits:
            tops.append(ScalerStage(link, architecture))
        if link.adc_bits:
            tops.append(SlicerStage(link, architecture))
        if link.llr_bits:
            tops.append(DemapperStage(link, architecture))
        if link.code:
            tops += code_hardware(link, architecture).modules()
        return tops

    @cached_property
    def modem(self) -> Mapping[str, End]:
        """The ready-wired modules by their names, in the order in which data passes them."""
        if not self.link.modem:
            return {}
        link, architecture = self.link, self.architecture
        chains = chains_of(link, architecture)
        after_encoder = chains.get("tx_back")
        back = TransmitterBack(link, architecture, after_encoder) if after_encoder else None
        sends, receives = (SyncTransmitter, SyncReceiver) if link.sync else (Transmitter, Receiver)
        transmitter = sends(link, architecture, chains["tx"], back)
        receiver = receives(transmitter, chains["rx"])
        ends: list[End] = [transmitter, back, receiver] if back else [transmitter, receiver]
        if "rx_back" in chains:
            ends.append(receives(transmitter, chains["rx_back"], front=receiver))
        return {end.name: end for end in ends}

    @cached_property
    def tops(self) -> Mapping[str, Toplevel]:
        """Every module, by its name."""
        separate = [] if self.only_ends else self._separate_modules()
        decoders = code_hardware(self.link, self.architecture).decoders()
        return {top.name: top for top in (*separate, *self.modem.values(), *decoders)}

    @cached_property
    def stages(self) -> Mapping[str, Stage]:
        """The first stage of each name, whether it is a module or lies inside one."""
        stages: dict[str, Stage] = dict(self.tops)
        for top in self.tops.values():
            for leaf in top.leaves:
                stages.setdefault(leaf.name, leaf)
        return stages

    def copies(self, table_set: str) -> int:
        """Return how many copies the shaper has of the logic for one of the design's steps."""
        return self.stages["shaper"].core.copies(table_set)

    def timings(self, more: Iterable[str] = DIRECTIONS) -> dict[str, dict[str, int]]:
        """Return the report's keys for the timing of each module, and of `more` stages."""
        timings = {name: self.stages[name].core.timing for name in (*more, *self.tops)}
        return {
            "latency_cycles": {name: timing.latency for name, timing in timings.items()},
            "cycles_per_block": {name: timing.period for name, timing in timings.items()},
        }

    @cached_property
    def converters(self) -> dict[str, Any] | None:
        """The figures of the points that the scaler and the slicer spoil, if it has either."""
        link = self.link
        if not (link.dac_bits or link.adc_bits):
            return None
        return Converters(self.design, link.dac_bits, link.adc_bits, link.back_off_db).figures()

    def mode_figures(self, mode: int) -> dict[str, Any]:
        """Return the report's keys that the blocks around the cores add, in one mode."""
        each = (stage.figures(mode) for stage in self.stages.values())
        return {key: value for figures in each for key, value in figures.items()}

    def _inner_widths(self) -> dict[str, int]:
        """Return the bits in a beat of bytes, and the symbols per clock inside a modem."""
        return {
            "gearbox": self.architecture.gearbox,
            "codewords": for_codewords(self.link, self.architecture).symbols_per_clock,
            "shaper": for_blocks(self.link, self.architecture).symbols_per_clock,
        }

    def _modem_figures(self) -> dict[str, Any]:
        each = {name: end.summary() for name, end in self.modem.items()}
        return {
            "latency_cycles": sum(figures["latency_cycles"] for figures in each.values()),
            "bits_per_clock": min(figures["bits_per_clock"] for figures in each.values()),
            "line_share": min(end.line_share for end in self.modem.values()),
            "widths": self._inner_widths(),
            "rom_bits": sum(figures["rom_bits"] for figures in each.values()),
            "modules": each,
        }

    def figures(self) -> dict[str, Any]:
        """Return the report's keys that depend on the build."""
        return {
            "symbols_per_clock": self.architecture.symbols_per_clock,
            "blocks_per_beat": self.architecture.blocks_per_beat(self.design),
            **self.mode_figures(self.design.widest_mode),
            **({"converters": self.converters} if self.converters else {}),
            **({"modem": self._modem_figures()} if self.modem else {}),
            **self.timings(),
        }
