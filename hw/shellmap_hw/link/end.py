"""What the modules of a ready-wired modem have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.link.tributaries import TRIBUTARIES
from shellmap_hw.fec.table import code_hardware
from shellmap_hw.stages.chain import Chain
from shellmap_hw.stages.smoother import SmootherStage
from shellmap_hw.stages.stage import Stage
from shellmap_hw.traffic.streams import Stream, lanes_sentence, modes_sentence

from .chains import mapper_in

_FLAGS_THE_DATA = "makes the receiver flag the data"


class End(Chain):
    """A chain that is one of a modem's modules. Its unit is a codeword, or without a code a block.

    Attributes:
        code: The hardware of its code, if it has codewords.
        width: The bits in a beat of bytes, or 0 if frames are of the shaper's own words.
        line_beats: The beats that a unit takes on the line, counting a part of one as 1.
        line_bits: The user's bits in each of those beats, in a long frame.
    """

    period_is_bound = True

    def __init__(
        self, name: str, link: Link, architecture: Architecture, stages: Sequence[Stage]
    ) -> None:
        super().__init__(name, link, architecture, stages)
        design = self.design
        self.width = architecture.gearbox
        is_smoothed = any(isinstance(stage, SmootherStage) for stage in self.leaves)
        self.latency_is_bound = bool(link.sync) or is_smoothed
        if link.has_codewords:
            self.unit_name = "codeword"
            self.code = code_hardware(link, architecture)
            self.line_beats = -(-link.coordinates // self.lanes)
            self.line_bits: float = link.payload_rate(design.widest_mode) * self.lanes
        else:
            mapper = mapper_in(stages)
            self.unit_name = mapper.unit_name
            self.line_beats = mapper.symbol_beats
            symbol_bits = design.bits_per_symbol + design.constellation.implied_bits
            self.line_bits = symbol_bits * architecture.symbols_per_clock

    def _keep_pace(self, stream: str, beats: int = 0) -> None:
        """Set its `pace` to so many beats for each unit, or by default to those of the line."""
        self.pace = stream, beats or self.line_beats
        self._paced_beats = (
            Fraction(self.link.coordinates, self.lanes) if beats else self.line_beats
        )

    def _share(self, timed: Sequence[Stage]) -> float:
        """Return the share of the clocks on which these stages let the line have a beat."""
        if self.link.has_codewords:
            return min(float(self._paced_beats / self.round_of(timed)[2]), 1)
        per_clock = self.line_bits * self.line_beats / mapper_in(self.stages).core.timing.period
        return min(per_clock, self.width or per_clock) / self.line_bits

    @property
    def data_bits(self) -> float:
        """A prefix code's period is for its longest codewords, and its rate is the mean."""
        return self._share(self.stages) * self.line_bits * self.core.timing.period

    @property
    def line_share(self) -> float:
        """The share of the clocks on which it lets the line have a beat, but for any decoder."""
        return self._share([stage for stage in self.stages if not stage.stops_early])

    @property
    def frame_latency(self) -> int:
        """Its share of the clocks from a frame's first byte at one end to that at the other."""
        return self.core.timing.latency

    @abstractmethod
    def mode_rule(self, unit: str) -> str:
        """Say how a family's mode comes in. `unit` is what has a mode of its own."""

    def line_sentences(self, line: Stream) -> list[str]:
        """Say which bits of the stream to or from the line are which coordinate."""
        sentences = [lanes_sentence(line, self.lanes)]
        if self.link.polarisations == 2:
            kept = {1: "keeps to one of those", 2: "keeps to one polarisation"}
            sentences.append(
                f"Coordinates 4*t to 4*t + 3 are {', '.join(TRIBUTARIES)} of the beat's symbol t. "
                f"Each block {kept.get(self.link.spread, 'is spread over all four')}."
            )
        return sentences

    def packing(self) -> list[str]:
        parts = f"Parts, in order: {', '.join(stage.name for stage in self.stages)}."
        if not self.design.mode_bits:
            return [parts, *self.notes()]
        rule = self.mode_rule("codeword" if self.link.has_codewords else "block")
        return [
            parts,
            *self.notes(),
            *modes_sentence(self.design, "counts as 0" if self.is_endless else _FLAGS_THE_DATA),
            f"{rule} The latency and the period are those of the widest mode.",
        ]

    def summary(self) -> dict[str, Any]:
        """Return the report's figures for this module."""
        period = self.core.timing.period
        return {
            "parts": [stage.name for stage in self.stages],
            "latency_cycles": self.frame_latency,
            "bits_per_clock": self.data_bits / period,
            "rom_bits": sum(rom.size for rom in self.core.roms.values()),
        }
