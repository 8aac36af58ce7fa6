"""The shaper and the deshaper of a scheme whose data side moves whole blocks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from shellmap.model.bits import Bits, Flags, Ints, to_bits, to_words
from shellmap.model.design import Design, Direction
from shellmap.model.errors import ShellmapError
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.unit import Context, Unit
from shellmap_hw.traffic import stimulus
from shellmap_hw.traffic.packing import (
    marked,
    pack_lanes,
    symbols_sentence,
    unpack_lanes,
    whole_bytes,
)

from .axis import wrap_blocks
from .toplevel import Beat, Part, Stream, Traffic, frame_ends


class BlockPart(Part):
    """A *transfer* is the least that travels as a whole: one beat of data, and its symbols."""

    def __init__(
        self,
        direction: Direction,
        design: Design,
        options: BuildOptions,
        kind: Callable[[str, Context], Core],
    ) -> None:
        width, points = options.symbols_per_clock, design.constellation
        super().__init__(
            direction, design, replace(options, symbols_per_clock=min(width, design.symbols))
        )
        self.direction, self.kind, self.shapes = direction, kind, direction == "shaper"
        self.symbols_per_clock = width
        self.blocks_per_beat = max(width // design.symbols, 1)
        self.beats_per_block = max(design.symbols // width, 1)  # on the symbol side
        self.word_bits, self.lanes = whole_bytes(design.bits), width * points.dimensions
        self.data_width, self.symbol_width = (
            self.blocks_per_beat * self.word_bits,
            self.lanes * points.lane_bits,
        )
        spare = (1 << self.word_bits) - (1 << design.bits)
        #: The bits of a data beat that carry nothing.
        self.padding = sum(spare << j * self.word_bits for j in range(self.blocks_per_beat))
        sides = [(self.data_width, "data"), (self.symbol_width, "symbols")][
            :: 1 if self.shapes else -1
        ]
        invalid = "" if self.shapes else "1 for a block that is no codeword; its data is zero"
        self.streams = (
            Stream("s_axis", *sides[0], "marks a block that ends a frame"),
            Stream(
                "m_axis",
                *sides[1],
                "on the last beat of a marked block",
                invalid,
                self.blocks_per_beat,
            ),
        )
        self.pace = ("m_axis", self.beats_per_block if self.shapes else 1)
        self.unit_name = "beat" if self.blocks_per_beat > 1 else "block"
        self.directed = ("tables",) if self.shapes else ("tables", "invalid_blocks")
        self.title = (
            f"{design.bits} bits {'to' if self.shapes else 'from'} {design.symbols} symbols of "
            f"{points.name} (scheme {design.scheme})"
        )

    @property
    def data_bits(self) -> float:
        return self.design.bits * self.blocks_per_beat

    def packing(self) -> list[str]:
        bits, word = self.design.bits, self.word_bits
        lines = [
            f"Data: a block's {bits} bits are tdata[{bits - 1}:0], and the stream's first bit is "
            f"bit {bits - 1}. Padding bits are ignored going in and zero coming out.",
            symbols_sentence(self.design.constellation, self.symbols_per_clock),
        ]
        if self.beats_per_block > 1:
            lines.append(f"A block is {self.beats_per_block} beats of symbols, counted from reset.")
        if self.blocks_per_beat > 1:
            lines.append(
                f"A beat holds {self.blocks_per_beat} blocks: block j has the data in "
                f"tdata[{word}*j +: {word}] and the flag in tuser[j]."
            )
        return lines

    def data_words(self, option: str) -> tuple[int, int]:
        return self.design.bits, self.blocks_per_beat

    def make_core(self, name: str, context: Context) -> Core:
        return self.kind(name, context)

    def wrapper(self) -> Unit:
        return wrap_blocks(self, self.blocks_per_beat)

    def data_beats(
        self, bits: Bits, last: Sequence[bool], valid: Flags | None = None
    ) -> list[Beat]:
        words, count = to_words(bits), self.blocks_per_beat
        flags = [False] * len(words) if valid is None else (~valid).tolist()
        return [
            Beat(
                sum(words[at * count + j] << j * self.word_bits for j in range(count)),
                ends,
                sum(flags[at * count + j] << j for j in range(count)),
            )
            for at, ends in enumerate(last)
        ]

    def symbol_beats(self, points: Ints, last: Sequence[bool]) -> list[Beat]:
        return marked(pack_lanes(points, self.lanes, self.design.constellation.lane_bits), last)

    def bits_of(self, beats: Sequence[Beat]) -> Bits:
        mask, count = (1 << self.design.bits) - 1, self.blocks_per_beat
        words = [beat.data >> j * self.word_bits & mask for beat in beats for j in range(count)]
        return to_bits(words, self.design.bits)

    def points_of(self, beats: Sequence[Beat]) -> Ints:
        lanes = unpack_lanes(beats, self.lanes, self.design.constellation.lane_bits)
        return lanes.reshape(-1, self.design.coordinates)

    def whole_beats(self, blocks: Any) -> Any:
        """The blocks, with the first ones repeated to fill the last beat."""
        return blocks[np.arange(len(blocks) + -len(blocks) % self.blocks_per_beat) % len(blocks)]

    def beats_of(self, blocks: Any, last: Sequence[bool] | None = None) -> Traffic:
        blocks = self.whole_beats(blocks)
        transfers = len(blocks) // self.blocks_per_beat
        ends = [False] * transfers if last is None else list(last)
        if len(ends) != transfers:
            raise ShellmapError(f"last must have {transfers} entries, not {len(ends)}")
        ends[-1] = True
        return {
            "s_axis": self.data_beats(blocks, ends)
            if self.shapes
            else self.symbol_beats(blocks, ends)
        }

    def blocks_of(self, received: Traffic) -> tuple[Any, Flags]:
        beats = received["m_axis"]
        if self.shapes:
            points = self.points_of(beats)
            return points, np.ones(len(points), np.bool_)
        flags = [not beat.user >> j & 1 for beat in beats for j in range(self.blocks_per_beat)]
        return self.bits_of(beats), np.array(flags, np.bool_)

    def _traffic(self, blocks: Any, random: Random) -> Traffic:
        beats = self.beats_of(blocks, frame_ends(random, -(-len(blocks) // self.blocks_per_beat)))[
            "s_axis"
        ]
        noisy = [
            beat._replace(data=beat.data | random.getrandbits(self.data_width) & self.padding)
            for beat in beats
        ]
        return {"s_axis": noisy if self.shapes else beats}

    def random_traffic(self, random: Random, count: int) -> Traffic:
        blocks = max(count, 2 * self.blocks_per_beat)
        return self._traffic(
            stimulus.random_inputs(self.design, self.direction, random, blocks), random
        )

    def directed_traffic(self, name: str, random: Random, cycles_per_block: int) -> Traffic:
        if name == "tables":
            return self._traffic(
                stimulus.corner_inputs(self.design, self.direction, random), random
            )
        return self._traffic(stimulus.suspect_points(self.design, random, cycles_per_block), random)

    def expected(self, sent: Traffic) -> Traffic:
        beats, each = sent["s_axis"], self.beats_per_block
        if self.shapes:
            points = self.design.shape(self.bits_of(beats))
            return {"m_axis": self.symbol_beats(points, [beat.last for beat in beats])}
        last = [
            any(beat.last for beat in beats[at : at + each]) for at in range(0, len(beats), each)
        ]
        bits, valid = self.design.deshape(self.points_of(beats))
        return {"m_axis": self.data_beats(bits, last, valid)}

    def fault(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        inputs = (self.bits_of if self.shapes else self.points_of)(sent["s_axis"])
        wrong = stimulus.first_wrong_block(
            inputs, self.blocks_of(expected), self.blocks_of(received), self.shapes
        )
        return wrong or super().fault(sent, expected, received)
