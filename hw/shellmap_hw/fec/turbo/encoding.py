"""The stage of the turbo encoder, and the chain of that and the shaper."""

from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np

from shellmap.link.architecture import Architecture
from shellmap.link.cosets import CosetLayout
from shellmap.link.link import Link
from shellmap.model.bits import Flags, random_bits, to_bits, to_words
from shellmap.model.errors import ShellmapError
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.chain import Chain
from shellmap_hw.stages.mappers.blocks import BlockMapper
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.stimulus import Stimulus
from shellmap_hw.stages.timing import Cadence, Clock, in_rounds
from shellmap_hw.traffic.beats import Traffic, frame_ends, marked
from shellmap_hw.traffic.streams import Stream, symbols_sentence, whole_bytes

from .encoder import Encoder, banks_for


class EncoderStage(Stage):
    """It makes the shaper's data from a word for each block, and takes `clocks` over each.

    A word has `bits` bits: the block's uncoded bits, above two for each step of the code. In a
    modem it takes as many steps per clock as keep up with the shaper, and otherwise one.
    """

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("encoder", link, architecture)
        assert isinstance(link.layout, CosetLayout)
        self.layout = link.layout
        self.steps = self.layout.code.length // self.layout.blocks
        most = architecture.beats_per_block(self.design) if link.modem else self.steps
        self.clocks = max(each for each in range(1, most + 1) if self.steps % each == 0)
        self.bits = self.layout.words.block_bits
        self.streams = (
            Stream("s_axis", whole_bytes(self.bits), "data", "marks a block"),
            Stream("m_axis", whole_bytes(self.design.bits), "the shaper's data"),
        )

    def make_core(self, context: Context) -> Core:
        return Encoder(context, self.layout, self.clocks)

    @property
    def cadence(self) -> Cadence:
        blocks = self.layout.blocks
        return Cadence(blocks, blocks, blocks * self.clocks)

    def departure(self, arrival: Clock) -> Clock:
        latency = self.core.timing.latency
        return in_rounds(arrival, self.cadence, latency, intake=self.clocks, spacing=self.clocks)

    def expected(self, sent: Traffic) -> Traffic:
        beats = sent["s_axis"]
        words = to_bits([beat.data for beat in beats], self.bits)
        parts = np.split(words, [self.bits - 2 * self.steps], axis=1)
        data = np.hstack([part.reshape(len(beats) // self.layout.blocks, -1) for part in parts])
        blocks, _ = self.layout.encoded(data)
        return {"m_axis": marked(to_words(blocks), [beat.last for beat in beats])}


class TransmitterStage(Chain):
    """The encoder and the shaper. Its rows are those of `CosetLayout.transmit`."""

    unit_name = "block"

    def __init__(self, link: Link, architecture: Architecture) -> None:
        self.encoder = EncoderStage(link, architecture)
        self.shaper = BlockMapper("shaper", link, architecture)
        if self.shaper.blocks_per_beat > 1 or self.shaper.symbol_beats > self.encoder.steps:
            raise ShellmapError(
                "--turbo needs a shaper of two coordinates or more per clock, and at most one "
                f"block; give --symbols-per-clock {link.design.symbols}"
            )
        self.shaper.keeps_up = self.shaper.symbol_beats <= self.encoder.clocks
        super().__init__("transmitter", link, architecture, [self.encoder, self.shaper])
        self.layout = self.encoder.layout
        self.pace = self.shaper.pace
        self.title = (
            f"turbo code of rate {self.layout.code.rate} on the cosets, and the shaper; "
            f"{self.layout.bits} bits to a codeword"
        )

    @property
    def data_bits(self) -> float:
        return self.encoder.bits

    def packing(self) -> list[str]:
        return [
            "Data: a beat for each block, with its uncoded bits above its coded bits, "
            f"tdata[{2 * self.encoder.steps - 1}:0]; {self.encoder.bits} in all, the first "
            f"highest. A codeword is {self.layout.blocks} blocks, counted from reset, and nothing "
            "of it comes out until it is all in.",
            symbols_sentence(self.design.constellation, self.architecture.symbols_per_clock),
        ]

    def beats_of(self, blocks: Any, last: Sequence[bool] | None = None) -> Traffic:
        layout = self.layout
        parts = np.split(blocks, [layout.bits - layout.code.message_bits], axis=1)
        words = np.hstack([part.reshape(len(blocks) * layout.blocks, -1) for part in parts])
        return {"s_axis": marked(to_words(words), last or [True])}

    def blocks_of(self, received: Traffic) -> tuple[Any, Flags]:
        codewords = self.shaper.points_of(received["m_axis"]).reshape(-1, self.layout.coordinates)
        return codewords, np.ones(len(codewords), np.bool_)

    def stimulus(self) -> "_Stimulus":
        return _Stimulus(self)


class _Stimulus(Stimulus[TransmitterStage]):
    def random_traffic(self, random: Random, count: int) -> Traffic:
        layout = self.top.layout
        data = random_bits(random, -(-count // layout.blocks), layout.bits)
        return self.top.beats_of(data, frame_ends(random, len(data) * layout.blocks))

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        """Return random traffic with enough codewords to fill every buffer and reuse one."""
        blocks = self.top.layout.blocks
        banks = banks_for(blocks * self.top.encoder.clocks)
        return self.random_traffic(random, max(count, (banks + 1) * blocks))
