"""The ports of the parser and the packer, and what must come out of them."""

from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np

from shellmap.model.bits import Bits, Flags, Ints, random_bits, to_bits, to_words
from shellmap.model.design import Direction
from shellmap.model.errors import ShellmapError
from shellmap.schemes.huffman import HuffmanDesign, channels, secondary, stream, test_vectors
from shellmap.schemes.huffman.design import word_bits_for
from shellmap_hw.lib.core import PartCore
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.unit import Context
from shellmap_hw.top.toplevel import Beat, Part, Stream, Traffic, frame_ends, frames_of, joined
from shellmap_hw.traffic.packing import (
    marked,
    pack_lanes,
    symbols_sentence,
    unpack_lanes,
    whole_bytes,
)

from .packer import FramePacker, SidePacker, StreamPacker
from .parser import FrameParser, SideParser, StreamParser


class _HuffmanPart(Part):
    design: HuffmanDesign

    def __init__(self, direction: Direction, design: HuffmanDesign, options: BuildOptions) -> None:
        super().__init__(direction, design, options)
        points, self.book = design.constellation, design.book
        self.shapes, self.word_bits = direction == "shaper", word_bits_for(design.book)
        self.lanes, self.lane_bits = self.book.product * points.dimensions, points.lane_bits
        self.directed = ("tables",) if self.shapes else ("tables", "invalid_blocks")
        self.unit_name = "frame" if design.fixed_length else "codeword"
        self.pace = ("m_axis" if self.shapes else "s_axis", design.symbols // self.book.product)
        what = (
            f"{design.bits} bits in {design.symbols} symbols"
            if design.fixed_length
            else f"{design.bits_per_symbol:.3f} bits per symbol"
        )
        self.title = (
            f"{'parser' if self.shapes else 'packer'} for {what} of {points.name} (scheme huffman)"
        )

    def symbol_words(self, points: Ints) -> list[int]:
        return pack_lanes(points, self.lanes, self.lane_bits)

    def points_of(self, beats: Sequence[Beat]) -> Ints:
        return unpack_lanes(beats, self.lanes, self.lane_bits)

    def spoiled(self, beats: Sequence[Beat], random: Random) -> list[Beat]:
        """Some symbols changed to other points, to points outside, or by one bit."""
        strays = self.symbol_words(test_vectors.stray_symbols(self.design.rom_tables, random))
        others = self.symbol_words(self.book.points_of(np.arange(len(self.book.entries))))
        result, every = list(beats), max(self.pace[1], 4)
        for at in random.sample(range(len(result)), len(result) // every):
            flipped = result[at].data ^ 1 << random.randrange(self.lanes * self.lane_bits)
            data = (
                strays.pop()
                if strays and random.random() < 0.6
                else random.choice([flipped, random.choice(others)])
            )
            result[at] = result[at]._replace(data=data)
        return result


class WordPart(_HuffmanPart):
    """One stream of words, at a variable rate or in fixed frames."""

    def __init__(self, direction: Direction, design: HuffmanDesign, options: BuildOptions) -> None:
        super().__init__(direction, design, options)
        self.words = -(-design.bits // self.word_bits)  # in a row of `shape`'s input
        self.slack = self.word_bits  # a codeword has at least one bit
        sides = [(self.word_bits, "data"), (self.lanes * self.lane_bits, "symbols")][
            :: 1 if self.shapes else -1
        ]
        last = (
            "on the last beat of a frame that ends a packet"
            if design.fixed_length
            else "ends a stream"
        )
        invalid = (
            "on a frame's last beat: it is no codeword"
            if design.fixed_length
            else "the word is in doubt"
        )
        self.streams = (
            Stream("s_axis", *sides[0], last),
            Stream("m_axis", *sides[1], last, "" if self.shapes else invalid),
        )

    def packing(self) -> list[str]:
        bits, width = self.design.bits, self.word_bits
        data = f"Data: {width} bits per beat, the first highest."
        if self.design.fixed_length:
            first = bits - (self.words - 1) * width
            data += (
                f" A frame is {self.words} beats, counted from reset, of which the first has only "
                f"its low {first} bits."
            )
        else:
            data += " After tlast, zeros complete the last codeword; the packer drops them."
        note = ["Latency is counted from the symbol that completes a word."] * (not self.shapes)
        return [data, symbols_sentence(self.design.constellation, self.book.product), *note]

    def make_core(self, name: str, context: Context) -> PartCore:
        kinds = (
            (FrameParser, FramePacker) if self.design.fixed_length else (StreamParser, StreamPacker)
        )
        return kinds[not self.shapes](name, context, self)

    def data_words(self, option: str) -> tuple[int, int]:
        # A gearbox ends its frames after any word, so it suits only a stream.
        fits = not self.design.fixed_length or (
            option == "--scrambler" and self.design.bits % self.word_bits == 0
        )
        return (self.word_bits, 1) if fits else super().data_words(option)

    def _words(self, bits: Bits) -> list[int]:
        padded = np.pad(bits, ((0, 0), (self.words * self.word_bits - self.design.bits, 0)))
        return to_words(padded.reshape(-1, self.word_bits))

    def _bits(self, beats: Sequence[Beat]) -> Bits:
        bits = to_bits([beat.data for beat in beats], self.word_bits)
        return bits.reshape(-1, self.words * self.word_bits)[:, -self.design.bits :]

    def beats_of(self, blocks: Any, last: Sequence[bool] | None = None) -> Traffic:
        ends = [False] * len(blocks) if last is None else list(last)
        if len(ends) != len(blocks):
            raise ShellmapError(f"last must have {len(blocks)} entries, not {len(ends)}")
        words = self._words(blocks.astype(np.uint8)) if self.shapes else self.symbol_words(blocks)
        return {"s_axis": marked(words, [*ends[:-1], True])}

    def blocks_of(self, received: Traffic) -> tuple[Any, Flags]:
        beats = received["m_axis"]
        if self.shapes:
            points = self.points_of(beats).reshape(-1, self.design.coordinates)
            return points, np.ones(len(points), np.bool_)
        valid = np.array([not beat.user for beat in beats[self.words - 1 :: self.words]], np.bool_)
        return self._bits(beats) * valid[:, None], valid

    def _shaped(self, beats: Sequence[Beat]) -> list[Beat]:
        if self.design.fixed_length:
            last = [beat.last for beat in beats[self.words - 1 :: self.words]]
            return marked(self.symbol_words(self.design.shape(self._bits(beats))), last)
        shaped = (
            self.symbol_words(self.design.shape(self._bits(frame))) for frame in frames_of(beats)
        )
        return [beat for words in shaped for beat in marked(words, [True])]

    def _deshaped(self, beats: Sequence[Beat]) -> list[Beat]:
        if self.design.fixed_length:
            each = self.pace[1]
            bits, valid = self.design.frame.data(
                self.book.rows_of(self.points_of(beats)).reshape(-1, each)
            )
            last = [
                any(beat.last for beat in beats[at : at + each])
                for at in range(0, len(beats), each)
            ]
            flags = marked(self._words(bits), (~valid).tolist())
            return [
                beat._replace(user=int(flag.last))
                for beat, flag in zip(marked(self._words(bits), last), flags, strict=True)
            ]
        result = []
        for frame in frames_of(beats):
            rows = self.book.rows_of(self.points_of(frame))
            bits, valid = stream.pack(
                *stream.labelled(self.book, np.maximum(rows, 0)), rows < 0, self.word_bits
            )
            result += [
                beat._replace(user=int(not ok))
                for beat, ok in zip(marked(to_words(bits), [True]), valid, strict=True)
            ]
        return result

    def expected(self, sent: Traffic) -> Traffic:
        return {"m_axis": (self._shaped if self.shapes else self._deshaped)(sent["s_axis"])}

    def _traffic(self, bits: Bits, last: Sequence[bool]) -> Traffic:
        beats = marked(self._words(bits), last)
        return {"s_axis": beats if self.shapes else self._shaped(beats)}

    def _rows(self, random: Random, count: int) -> Bits:
        rows = count if self.design.fixed_length else int(count * self.data_bits) // self.word_bits
        return random_bits(random, max(rows, 3), self.design.bits)

    def random_traffic(self, random: Random, count: int) -> Traffic:
        bits = self._rows(random, count)
        return self._traffic(bits, frame_ends(random, len(bits)))

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        bits = self._rows(random, count)
        return self._traffic(bits, frame_ends(random, len(bits), 0.2 * self.design.fixed_length))

    def directed_traffic(self, name: str, random: Random, cycles_per_block: int) -> Traffic:
        if name == "invalid_blocks":
            return {
                "s_axis": self.spoiled(
                    self.random_traffic(random, max(3000 // cycles_per_block, 6))["s_axis"], random
                )
            }
        rows = 1 if self.design.fixed_length else 12
        parts = [
            self.design.corner_data(random),
            *(np.full((rows, self.design.bits), bit, np.uint8) for bit in (0, 1)),
        ]
        return joined(*(self._traffic(bits, frame_ends(random, len(bits), 0)) for bits in parts))

    def first_cause(self, sent: Traffic) -> int:
        if self.shapes:
            return 0
        rows = np.maximum(
            self.book.rows_of(self.points_of(sent["s_axis"][: max(self.pace[1], 64)])), 0
        )
        if not self.design.fixed_length:
            return int(np.searchsorted(np.cumsum(self.book.lengths[rows]), self.word_bits))
        frame, left = self.design.frame, self.design.bits
        for at, row in enumerate(rows[: frame.codewords - 1]):
            left -= (
                frame.uniform_bits
                if frame.crowded(left, frame.codewords - 1 - at)
                else self.book.lengths[row]
            )
            if 0 < (self.words - 1) * self.word_bits >= left:
                return at
        return frame.codewords - 1


class SidePart(_HuffmanPart):
    """A fixed-rate stream, with each symbol's coset and primary bits, and a variable-rate one
    beside it."""

    def __init__(self, direction: Direction, design: HuffmanDesign, options: BuildOptions) -> None:
        super().__init__(direction, design, options)
        ours, theirs = ("s", "m") if self.shapes else ("m", "s")
        invalid = "" if self.shapes else "the symbol is not in the code"
        self.streams = (
            Stream(
                f"{ours}_axis",
                whole_bytes(design.side_bits),
                "a codeword's fixed-rate bits",
                "travels with its symbol",
                invalid,
            ),
            Stream(f"{ours}_axis_secondary", self.word_bits, "variable-rate data", "", steady=True),
            Stream(
                f"{theirs}_axis", self.lanes * self.lane_bits, "symbols", "travels with its symbol"
            ),
        )

    def packing(self) -> list[str]:
        design, primary = self.design, self.design.primary_bits
        fields = [f"the primary bits in tdata[{primary - 1}:0]"] * bool(primary)
        fields += [f"the coset in tdata[{design.side_bits - 1}:{primary}]"] * bool(
            self.book.coset_bits
        )
        return [
            f"Fixed rate: a beat for each codeword, with {' and '.join(fields)}.",
            f"Secondary: {self.word_bits} bits per beat, the first highest. When none is offered, "
            "idle words are sent, which the packer drops. To end a stream, follow the last "
            f"secondary word with {channels.drain_symbols(design)} fixed-rate "
            f"beats{' whose primary bits are all ones' * bool(primary)}.",
            symbols_sentence(design.constellation, self.book.product),
        ]

    def make_core(self, name: str, context: Context) -> PartCore:
        return (SideParser if self.shapes else SidePacker)(name, context, self)

    def _shaped(self, sent: Traffic) -> list[Beat]:
        sides = sent["s_axis"]
        words = [beat.data for beat in sent["s_axis_secondary"]]
        points, _ = channels.shape_with_side(
            self.design, np.array([beat.data for beat in sides]), words
        )
        return marked(self.symbol_words(points), [beat.last for beat in sides])

    def _deshaped(self, beats: Sequence[Beat]) -> Traffic:
        sides, valid, *rest = channels.split(self.design, self.points_of(beats))
        return {
            "m_axis": [
                Beat(side, beat.last, int(not ok))
                for side, ok, beat in zip(sides.tolist(), valid, beats, strict=True)
            ],
            "m_axis_secondary": [Beat(word) for word in channels.whole_words(self.design, *rest)],
        }

    def expected(self, sent: Traffic) -> Traffic:
        return {"m_axis": self._shaped(sent)} if self.shapes else self._deshaped(sent["s_axis"])

    def _traffic(self, sides: Sequence[int], words: Sequence[int], random: Random) -> Traffic:
        sent = {
            "s_axis": marked(sides, frame_ends(random, len(sides))),
            "s_axis_secondary": [Beat(word) for word in words],
        }
        return sent if self.shapes else {"s_axis": self._shaped(sent)}

    def random_traffic(self, random: Random, count: int) -> Traffic:
        """The secondary runs dry before the end, and has many of the words that need an escape."""
        count = max(count, 40)
        words = (
            int(0.8 * count * (self.book.mean_length - self.design.primary_bits)) // self.word_bits
            + 1
        )
        data = [random.getrandbits(random.choice([2, *[self.word_bits] * 4])) for _ in range(words)]
        return self._traffic(
            [random.getrandbits(self.design.side_bits) for _ in range(count)], data, random
        )

    def directed_traffic(self, name: str, random: Random, cycles_per_block: int) -> Traffic:
        if name == "invalid_blocks":
            return {"s_axis": self.spoiled(self.random_traffic(random, 3000)["s_axis"], random)}
        rows = stream.parse(self.book, test_vectors.every_codeword(self.book, random), True)[0]
        sides, _, *rest = channels.split(self.design, self.book.points_of(rows))
        bits = stream.spell(*rest)
        words = to_words(np.pad(bits, (0, -len(bits) % self.word_bits)).reshape(-1, self.word_bits))
        return self._traffic(sides.tolist(), secondary.unescaped(words), random)

    def fault_when_starved(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        """Where the idle words fall depends on timing, so the model reads the symbols back."""
        if not self.shapes:
            return self.fault(sent, expected, received)
        back = self._deshaped(received["m_axis"])
        if back["m_axis"] != list(sent["s_axis"]):
            return "the fixed-rate bits do not come back from the symbols"
        words = list(back["m_axis_secondary"])
        return (
            ""
            if words == list(sent["s_axis_secondary"][: len(words)])
            else "the secondary words do not come back from the symbols"
        )
