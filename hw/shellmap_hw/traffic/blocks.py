"""The stimulus and the reference for a shaper or a deshaper that moves whole blocks of data."""

from collections.abc import Callable, Iterator, Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from shellmap.model.bits import Bits, Flags, Ints, random_bits, to_bits, to_words
from shellmap.model.design import Design
from shellmap_hw.top.blocks import BlockTop

from .beats import (
    Beat,
    Traffic,
    any_last,
    cut_short,
    filled,
    frame_ends,
    groups_of,
    marked,
    pack_lanes,
    unpack_lanes,
)
from .modes import deshaped, modes_in, or_first, random_modes, shaped, with_modes, without_modes
from .roles import Reference, Stimulus, affordable, packet_ends


class BlockReference(Reference[BlockTop]):
    def data_beats(self, bits: Bits, last: Sequence[bool], valid: Flags) -> list[Beat]:
        count, words, flags = self.top.blocks_per_beat, to_words(bits), (~valid).tolist()

        def packed(values: Sequence[int], stride: int) -> Iterator[int]:
            starts = range(0, len(values), count)
            return (sum(values[at + j] << j * stride for j in range(count)) for at in starts)

        return list(map(Beat, packed(words, self.top.word_bits), last, packed(flags, 1)))

    def symbol_beats(self, points: Ints, last: Sequence[bool]) -> list[Beat]:
        return marked(pack_lanes(points, self.top.lanes, self.design.constellation.lane_bits), last)

    def bits_of(self, beats: Sequence[Beat]) -> Bits:
        bits, places = self.design.bits, range(0, self.top.data_width, self.top.word_bits)
        return to_bits([(beat.data >> at) % (1 << bits) for beat in beats for at in places], bits)

    def points_of(self, beats: Sequence[Beat]) -> Ints:
        lanes = unpack_lanes(beats, self.top.lanes, self.design.constellation.lane_bits)
        return lanes.reshape(-1, self.design.coordinates)

    def beats_of(self, blocks: Any, last: Sequence[bool] | None = None, modes: Any = 0) -> Traffic:
        """Return the input for the blocks. The first ones are repeated to fill the last beat."""
        transfers = -(-len(blocks) // self.top.blocks_per_beat)
        sent = np.arange(transfers * self.top.blocks_per_beat) % len(blocks)
        ends, modes = packet_ends(last, transfers), np.broadcast_to(modes, len(blocks))[sent]
        if self.top.shapes:
            beats = self.data_beats(blocks[sent], ends, np.ones(len(sent), np.bool_))
        else:
            beats = self.symbol_beats(blocks[sent], ends)
        return {"s_axis": with_modes(self.top.inputs[0], beats, modes)}

    def blocks_of(self, received: Traffic) -> tuple[Any, Flags]:
        beats = without_modes(self.top.outputs[0], received["m_axis"])
        count = self.top.blocks_per_beat
        if self.top.shapes:
            points = self.points_of(beats)
            return points, np.ones(len(points), np.bool_)
        flags = [not beat.user >> j & 1 for beat in beats for j in range(count)]
        return self.bits_of(beats), np.array(flags, np.bool_)

    def expected(self, sent: Traffic) -> Traffic:
        beats, (source, sink) = sent["s_axis"], self.top.streams
        if self.top.shapes:
            modes = modes_in(source, beats).ravel()
            points = shaped(self.design, self.bits_of(beats), modes)
            result = self.symbol_beats(points, [beat.last for beat in beats])
            return {"m_axis": with_modes(sink, result, modes)}
        groups, points = self._symbols_in(beats)
        modes = modes_in(source, [group[0] for group in groups]).ravel()
        bits, valid = deshaped(self.design, points, modes, self.top.options.on_invalid)
        cut = [at for at, group in enumerate(groups) if len(group) < self.top.beats_per_block]
        bits[cut], valid[cut] = 0, False
        return {"m_axis": with_modes(sink, self.data_beats(bits, any_last(groups), valid), modes)}

    def _symbols_in(self, beats: Sequence[Beat]) -> tuple[list[Sequence[Beat]], Ints]:
        """Return the beats of each of a deshaper's blocks, and its points, with zeros if cut."""
        groups = groups_of(beats, self.top.beats_per_block, self.top.options.resync)
        return groups, self.points_of(filled(groups, self.top.beats_per_block))

    def fault(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        beats = sent["s_axis"]
        inputs = self.bits_of(beats) if self.top.shapes else self._symbols_in(beats)[1]
        wanted, got = self.blocks_of(expected), self.blocks_of(received)
        modes = modes_in(self.top.outputs[0], expected["m_axis"])[:: self.top.pace[1]].ravel()
        wrong = first_wrong_block(
            inputs, wanted, got, self.top.shapes, modes if self.design.mode_bits else None
        )
        return wrong or super().fault(sent, expected, received)


class _Blocks(NamedTuple):
    """Rows of a module's input, and the mode of each."""

    rows: Any
    modes: Ints

    def at(self, places: Any) -> "_Blocks":
        return _Blocks(self.rows[places], self.modes[places])


class BlockStimulus(Stimulus[BlockReference]):
    """A family's tests mix all its modes at random, from one block to the next."""

    def __init__(self, reference: BlockReference) -> None:
        super().__init__(reference)
        self.directed = ("tables",) if self.top.shapes else ("tables", "invalid_blocks")
        self.judged_beats = 0 if self.top.shapes else self.top.beats_per_block
        if self.top.options.resync and not self.top.shapes and self.top.beats_per_block > 1:
            self.directed = (*self.directed, "cut_short")

    def random_traffic(self, random: Random, count: int) -> Traffic:
        design = self.design
        bits = random_bits(random, max(count, 2 * self.top.blocks_per_beat), design.bits)
        modes = random_modes(design, random, len(bits))
        rows = bits if self.top.shapes else design.shape(bits, mode=or_first(design, modes))
        return self._traffic(_Blocks(rows, modes), random)

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        if name == "cut_short":
            each = self.top.beats_per_block
            whole = self.random_traffic(random, affordable(2 * each + 24, period, 9))
            return {"s_axis": cut_short(whole["s_axis"], each, random)}
        if name == "invalid_blocks":
            blocks = self._in_every_mode(lambda x: self._suspect_points(x, random, period), random)
            return self._traffic(blocks, random)

        # These blocks read every ROM word, and lie on both sides of every threshold.
        def corners(mode: Design) -> Any:
            extremes = np.array([[0] * mode.bits, [1] * mode.bits], np.uint8)
            bits = np.concatenate([extremes, self._within_limit(mode.corner_data(random), random)])
            return self._input(mode, bits, random)

        return self._traffic(self._in_every_mode(corners, random), random)

    def overflow(self, random: Random) -> Iterator[Traffic]:
        most, stray_modes = self._most_blocks, () if self.top.shapes else self.design.modes
        for number, mode in enumerate(self.design.modes):
            data = mode.corner_data(random)
            for at in range(0, len(data) if len(data) > most else 0, most):
                rows = self._input(mode, data[at : at + most], random)
                yield self._traffic(_Blocks(rows, np.full(len(rows), number)), random)
        for number, mode in enumerate(stray_modes):
            points = mode.corner_points(random)
            for at in range(0, len(points) if len(points) > most else 0, most):
                rows = points[at : at + most]
                yield self._traffic(_Blocks(rows, np.full(len(rows), number)), random)

    def _input(self, mode: Design, bits: Bits, random: Random) -> Any:
        """Return the module's rows for one mode's data. A shaper's have noise above that data."""
        if not self.top.shapes:
            return mode.shape(bits)
        return np.hstack([random_bits(random, len(bits), self.design.bits - mode.bits), bits])

    def _in_every_mode(self, make: Callable[[Design], Any], random: Random) -> _Blocks:
        each = [make(mode) for mode in self.design.modes]
        blocks = _Blocks(np.concatenate(each), np.arange(len(each)).repeat([*map(len, each)]))
        count = len(blocks.modes)
        return blocks.at(random.sample(range(count), count)) if len(each) > 1 else blocks

    @property
    def _most_blocks(self) -> int:
        """The most blocks that a directed test may send in each mode."""
        assert self.most_beats
        blocks = self.most_beats * self.top.blocks_per_beat // self.top.beats_per_block
        return max(blocks // len(self.design.modes), 1)

    def _within_limit(self, blocks: Any, random: Random) -> Any:
        """Return the blocks, or a random choice of them if they exceed `most_beats`."""
        if self.most_beats is None or len(blocks) <= (most := self._most_blocks):
            return blocks
        self.is_sampled = True
        return blocks[sorted(random.sample(range(len(blocks)), most))]

    def _traffic(self, blocks: _Blocks, random: Random) -> Traffic:
        """Put the blocks into random frames, with noise wherever the module must ignore it.

        That is the padding of a shaper's data, and a deshaper's mode after a block's first beat.
        """
        top, bits = self.top, self.design.mode_bits
        ends = frame_ends(random, -(-len(blocks.rows) // top.blocks_per_beat))
        beats = self.reference.beats_of(blocks.rows, ends, blocks.modes)["s_axis"]
        noise = [random.getrandbits(top.data_width) & top.padding for _ in beats]
        if top.shapes:
            return {
                "s_axis": [x._replace(data=x.data | y) for x, y in zip(beats, noise, strict=True)]
            }
        later = (bits and at % top.beats_per_block for at in range(len(beats)))
        pairs = zip(beats, later, strict=True)
        return {"s_axis": [x._replace(user=random.getrandbits(bits)) if y else x for x, y in pairs]}

    def _suspect_points(self, design: Design, random: Random, period: int) -> Ints:
        """Return blocks for one mode, most of them invalid, with codewords in between."""
        period *= len(self.design.modes)
        lane, points = design.constellation.lane_bits, design.constellation.points
        flips = range(design.coordinates * lane)
        chosen = random.sample(flips, min(len(flips), affordable(512, period, 16)))
        flipped = design.shape(random_bits(random, len(chosen), design.bits))
        for block, flip in zip(flipped, chosen, strict=True):
            block[flip // lane] ^= 1 << flip % lane
        draws = (random.choices(points, k=design.symbols) for _ in range(affordable(64, period)))
        rows = [[x for point in draw for x in point] for draw in draws]
        rows += [[x] * design.coordinates for x in (0, -1, 2 ** (lane - 1) - 1, -(2 ** (lane - 1)))]
        rows.append(list(points[-1]) * design.symbols)
        parts = [self._within_limit(design.corner_points(random), random), flipped, np.array(rows)]
        parts.append(design.shape(random_bits(random, affordable(128, period), design.bits)))
        others = (mode for mode in self.design.modes if mode is not design)
        parts += [other.shape(random_bits(random, 4, other.bits)) for other in others]
        blocks = np.concatenate(parts).astype(f"i{lane // 8}").astype(np.int32)
        return blocks[random.sample(range(len(blocks)), len(blocks))]


def first_wrong_block(
    inputs: Any,
    expected: tuple[Any, Flags],
    received: tuple[Any, Flags],
    shaper: bool,
    modes: Ints | None = None,
) -> str:
    """Describe the first block that differs, or return "". Each side is rows and their validity."""
    wrong = np.flatnonzero((received[0] != expected[0]).any(axis=1) | (received[1] != expected[1]))
    if not len(wrong):
        return ""
    at = wrong[0]
    mode = "" if modes is None else f", in mode {modes[at]}"
    source = f"input:    {_show(inputs[at], shaper)}\n" if len(inputs) == len(expected[0]) else ""
    return (
        f"block {at}{mode} ({len(wrong)} of {len(expected[0])} differ)\n{source}"
        f"expected: {_show(expected[0][at], not shaper, expected[1][at])}\n"
        f"got:      {_show(received[0][at], not shaper, received[1][at])}"
    )


def _show(block: Any, is_data: bool, valid: bool = True) -> str:
    if not is_data:
        return " ".join(map(str, block))
    word = to_words(np.asarray(block, np.uint8)[None])[0]
    return f"{word:0{(len(block) + 3) // 4}x}{'' if valid else ' flagged invalid'}"
