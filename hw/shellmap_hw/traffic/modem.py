"""The references for a modem's modules, which pass beats through the references of their parts."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from shellmap.datapath import framing
from shellmap.datapath.scrambler import FRAME_SEED, descramble, scramble
from shellmap.model.bits import Bits, Ints, to_words
from shellmap_hw.top.blocks import BlockTop
from shellmap_hw.top.coded_modem import CodedRxTop, CodedTxTop, RxBackTop
from shellmap_hw.top.huffman import SideTop, WordTop
from shellmap_hw.top.modem import ModemTop
from shellmap_hw.top.plain_modem import PlainRxTop, PlainTxTop

from .beats import (
    Beat,
    Traffic,
    filled,
    frames_of,
    groups_of,
    marked,
    pack_lanes,
    unpack_bits,
    unpack_lanes,
)
from .gearbox import bytes_in, mode_at, unpacked
from .line import Line
from .modes import entry_for, modes_in
from .roles import Reference

T = TypeVar("T", bound=ModemTop)


class ModemReference(Reference[T]):
    def through(self, beats: Sequence[Beat], *names: str) -> Sequence[Beat]:
        """Pass the beats through those of the named modules that are among its parts."""
        for name in names:
            if name in self.top.modules:
                beats = self.others[name].expected({"s_axis": beats})["m_axis"]
        return beats

    def lanes_of(self, beats: Sequence[Beat]) -> Ints:
        return unpack_lanes(beats, self.top.lanes, self.design.constellation.lane_bits)

    def with_lanes(self, beats: Sequence[Beat], lanes: Ints) -> list[Beat]:
        words = pack_lanes(lanes, self.top.lanes, self.design.constellation.lane_bits)
        return [beat._replace(data=word) for beat, word in zip(beats, words, strict=True)]


class PlainTxReference(ModemReference[PlainTxTop]):
    def expected(self, sent: Traffic) -> Traffic:
        words = self.through(sent["s_axis"], "gearbox_in", "scrambler")
        beats = self.others["shaper"].expected({**sent, "s_axis": words})["m_axis"]
        if layout := self.top.signs:
            sizes = self.design.sizes(layout.block_bits)
            above = [Beat(word.data >> entry_for(sizes, word.user)) for word in words]
            signs = unpack_bits(above, layout.signs)
            # The zeros of a mode that does not exist are signed as if they were ones.
            amplitudes = self.lanes_of(beats).reshape(signs.shape) | 1
            beats = self.with_lanes(beats, np.where(signs, -amplitudes, amplitudes))
        return {"m_axis": self.through(beats, "scaler")}

    def fault_when_starved(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        if not isinstance(self.top.mapper, SideTop):
            return self.fault(sent, expected, received)
        line, beats = Line(self.top), received["m_axis"]
        symbols = marked(line.nearest(line.samples(beats)), [beat.last for beat in beats])
        fault: str = self.others["shaper"].fault_when_starved(sent, expected, {"m_axis": symbols})
        return fault


class PlainRxReference(ModemReference[PlainRxTop]):
    def _signed_words(self, beats: Sequence[Beat]) -> list[Beat]:
        """Deshape the amplitudes, and put each block's signs above its data."""
        assert isinstance(self.top.mapper, BlockTop)
        each, sizes = self.top.mapper.beats_per_block, self.design.sizes(self.design.bits)
        blocks = self.through(self.with_lanes(beats, abs(self.lanes_of(beats))), "deshaper")
        whole = [group if len(group) == each else () for group in groups_of(beats, each, True)]
        negative = self.lanes_of(filled(whole, each)).reshape(len(whole), -1) < 0
        pairs = zip(blocks, to_words(negative[:, ::-1].astype(np.uint8)), strict=True)
        return [
            x._replace(data=x.data | signs << entry_for(sizes, x.user >> 1)) for x, signs in pairs
        ]

    def expected(self, sent: Traffic) -> Traffic:
        beats = self.through(sent["s_axis"], "slicer")
        if self.top.signs:
            result = {"m_axis": self._signed_words(beats)}
        else:
            result = self.others["deshaper"].expected({"s_axis": beats})
        return {**result, "m_axis": self.through(result["m_axis"], "descrambler", "gearbox_out")}

    def first_cause(self, sent: Traffic) -> int:
        if not isinstance(self.top.mapper, WordTop):
            return 0
        symbols = self.through(sent["s_axis"], "slicer")
        return int(self.others["deshaper"].completing(symbols, self.top.early_words))


class CodedTxReference(ModemReference[CodedTxTop]):
    def _codewords(self, frame: Sequence[Beat]) -> Iterator[tuple[Bits, int]]:
        """Yield the data bits and the mode of each of a frame's codewords."""
        top, (data, spoiled) = self.top, bytes_in(frame, self.top.width)
        mode = mode_at(frame, top.width)
        codewords = framing.to_codewords(data, lambda at: entry_for(top.sizes, mode(at)), spoiled)
        for start, bits in codewords.items():
            yield scramble(bits, FRAME_SEED) if top.options.scrambler else bits, mode(start)

    def expected(self, sent: Traffic) -> Traffic:
        transmitter, layouts = self.others["transmitter"], self.top.words.in_modes(self.design)
        beats, every_sign = [], []
        for frame in frames_of(sent["s_axis"]):
            for bits, mode in self._codewords(frame):
                blocks, signs = entry_for(layouts, mode).split(bits[None])
                beats += [beat._replace(user=mode) for beat in marked(to_words(blocks), [True])]
                every_sign.append(signs)
        given, signs = {"s_axis": beats}, np.vstack(every_sign)
        given |= transmitter.sign_traffic("s_axis_signs", signs) if signs.size else {}
        return {"m_axis": self.through(transmitter.expected(given)["m_axis"], "scaler")}


class CodedRxReference(ModemReference[CodedRxTop]):
    def expected(self, sent: Traffic) -> Traffic:
        if self.top.options.turbo:
            return {"m_axis": _aligned(sent["s_axis"], self.top.beats)}
        return {"m_axis": self.through(sent["s_axis"], "demapper", "to_decoder")}


class RxBackReference(ModemReference[RxBackTop]):
    def _blocks_and_signs(self, sent: Traffic) -> tuple[Sequence[Beat], Bits]:
        """Return the deshaper's output, and a row of data signs for each codeword."""
        top = self.top
        if top.options.turbo:
            blocks = self.through(_aligned(sent["s_axis"], top.beats), "deshaper")
            return blocks, np.zeros((len(blocks) // top.words.blocks, 0), np.uint8)
        parts = self.others["from_decoder"].expected(sent)
        count = len(parts["m_axis"]) // top.beats
        signs = self.others["from_decoder"].data_signs_in(parts, "m_axis_signs", count)
        return self.through(parts["m_axis"], "unlabeller", "deshaper"), signs

    def expected(self, sent: Traffic) -> Traffic:
        top, (beats, signs) = self.top, self._blocks_and_signs(sent)
        blocks, valid = self.others["deshaper"].blocks_of({"m_axis": beats})
        blocks = (blocks[:, top.places] if top.places else blocks).reshape(
            len(signs), top.words.blocks, -1
        )
        modes = modes_in(top.mapper.outputs[0], beats[:: top.words.blocks]).ravel().tolist()
        layouts, data = top.words.in_modes(self.design), []
        for rows, its_signs, mode in zip(blocks, signs, modes, strict=True):
            words = entry_for(layouts, mode)
            (bits,) = words.join(rows[:, -words.block_bits :], its_signs[None])
            data.append(descramble(bits, FRAME_SEED) if top.options.scrambler else bits)
        frames = framing.frames_in(data, valid.reshape(len(data), -1).all(axis=1))
        return {"m_axis": [beat for x, bad in frames for beat in unpacked(x, top.width, bad)]}


def _aligned(beats: Sequence[Beat], each: int) -> list[Beat]:
    groups = groups_of(beats, each, resync=True)
    return marked([beat.data for beat in filled(groups, each)], [True] * len(groups))
