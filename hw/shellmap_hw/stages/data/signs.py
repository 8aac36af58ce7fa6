"""The stages that carry data in the signs of amplitudes, around a shaper or a deshaper."""

from dataclasses import replace

import numpy as np

from shellmap.link.framing import Words
from shellmap_hw.datapath.rows import Rows
from shellmap_hw.datapath.signs import SignMerger, SignSplitter
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.mappers.mapper import Mapper
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.timing import Cadence, Clocks, in_rounds
from shellmap_hw.traffic.beats import Beat, Traffic, filled, groups_of, pack_bits, unpack_bits
from shellmap_hw.traffic.modes import entry_for
from shellmap_hw.traffic.streams import Stream, whole_bytes

from .words import in_rows, row_stream, words_in


class _SignStage(Stage):
    """A word has a block's data in its low bits, and above them a sign for each coordinate.

    Args:
        words: Which of the signs are data. Only the beats that have such a sign are on the stream
            of signs.
        mapper: The shaper or the deshaper, for which the signs wait.
        later_clocks: How much longer than that they may have to wait.
    """

    def __init__(self, name: str, mapper: Mapper, words: Words, later_clocks: int) -> None:
        super().__init__(name, mapper.link, mapper.architecture)
        self.later_clocks = later_clocks
        self.rows = Rows(words, self.design, mapper.architecture)
        self.mapper = mapper
        self.words = words
        self._in_modes = words.in_modes(self.design)

    def _bits_below_signs(self, number: int, mode: int) -> int:
        """Return where the signs begin in the word of this number, counted from a reset."""
        return entry_for(self._in_modes, mode).amplitude_bits(number % self.words.count)

    @property
    def _rows_in_flight(self) -> int:
        latency, period = self.mapper.core.timing
        blocks = (latency + self.later_clocks + 2) // period + 2
        return -(-blocks * self.rows.count // self.rows.with_blocks)

    def _streams(self, side: str) -> tuple[Stream, Stream]:
        """Return the stream of blocks and that of signs, on the side of the mapper."""
        signs = Stream(f"{side}_signs", whole_bytes(self.lanes), "data signs", "")
        return replace(self.mapper.data_stream, name=side), signs

    def _word_stream(self, side: str) -> Stream:
        return row_stream(self.mapper, side, self.words.size(0), self.mapper.data_stream.last)


class SignSplitterStage(_SignStage):
    """It passes each word's block on to the shaper, and gives its signs beside the amplitudes."""

    def __init__(self, shaper: Mapper, words: Words, later_clocks: int = 0) -> None:
        super().__init__("sign_splitter", shaper, words, later_clocks)
        self.streams = self._word_stream("s_axis"), *self._streams("m_axis")

    def make_core(self, context: Context) -> Core:
        return SignSplitter(context, self.rows, self._rows_in_flight)

    def departures(self, arrivals: Clocks, sent: Traffic) -> Clocks:
        words = arrivals["s_axis"]
        beats = self.mapper.symbol_beats
        signs = in_rounds(words, Cadence(1, beats, beats), SignSplitter.SIGN_DELAY)
        return {"m_axis": self.departure(words), "m_axis_signs": signs}

    def expected(self, sent: Traffic) -> Traffic:
        words = self.words
        beats = words_in(self.inputs[0], sent["s_axis"], words.count)
        blocks = [beat._replace(data=beat.data % (1 << words.block_bits)) for beat in beats]
        above = [Beat(x.data >> self._bits_below_signs(k, x.user)) for k, x in enumerate(beats)]
        signs = unpack_bits(above, words.symbols).reshape(-1, words.count * words.symbols)
        packed = pack_bits(signs[:, : words.signs], self.lanes)
        rows = in_rows(self.outputs[0], blocks, words.count)
        return {"m_axis": rows, "m_axis_signs": list(map(Beat, packed))}


class SignMergerStage(_SignStage):
    """It puts each block's signs above its data, as that comes out of the deshaper.

    Args:
        cuts: Whether tlast may cut a block's signs short, which then count as zeros.
    """

    def __init__(
        self, deshaper: Mapper, words: Words, *, cuts: bool, later_clocks: int = 0
    ) -> None:
        super().__init__("sign_merger", deshaper, words, later_clocks)
        self.cuts = cuts
        self.streams = *self._streams("s_axis"), self._word_stream("m_axis")

    def make_core(self, context: Context) -> Core:
        return SignMerger(context, self.rows, self._rows_in_flight, cuts=self.cuts)

    def expected(self, sent: Traffic) -> Traffic:
        words = self.words
        each = -(-words.signs // self.lanes)
        groups = groups_of(sent["s_axis_signs"], each, self.cuts)
        whole = filled([group if len(group) == each else () for group in groups], each)
        given = unpack_bits(whole, self.lanes).reshape(len(groups), each * self.lanes)
        rows = np.zeros((len(groups), words.count * words.symbols), np.uint8)
        rows[:, : words.signs] = given[:, : words.signs]
        blocks = words_in(self.inputs[0], sent["s_axis"], words.count)
        pairs = zip(blocks, pack_bits(rows, words.symbols), strict=True)
        merged = [self._merged(number, *pair) for number, pair in enumerate(pairs)]
        return {"m_axis": in_rows(self.outputs[0], merged, words.count)}

    def _merged(self, number: int, block: Beat, signs: int) -> Beat:
        place = self._bits_below_signs(number, block.user >> 1)
        return block._replace(data=block.data | signs << place)
