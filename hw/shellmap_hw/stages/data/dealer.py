"""The stages between a codeword's data bits and the word of each of its blocks."""

from collections.abc import Sequence

import numpy as np

from shellmap.model.bits import to_bits, to_words
from shellmap_hw.datapath.dealer import Collector, Dealer
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.mappers.mapper import Mapper
from shellmap_hw.stages.timing import Cadence, Clock, in_rounds
from shellmap_hw.traffic.beats import Beat, Traffic, groups_of, marked
from shellmap_hw.traffic.modes import entry_for
from shellmap_hw.traffic.streams import ENDS_CODEWORD

from .codewords import CodewordData, CodewordDataStage
from .dealing import Dealing
from .words import in_rows, row_stream, words_in


class _DealingStage(CodewordDataStage):
    def __init__(self, name: str, mapper: Mapper, dealing: Dealing) -> None:
        super().__init__(name, mapper.link, mapper.architecture, receives=not mapper.shapes)
        self.mapper = mapper
        self.dealing = dealing
        self.rows = dealing.rows

    @property
    def _clocks(self) -> int:
        return sum(self.dealing.turns(self.mapper.core.timing.period))

    def _word_sizes(self, mode: int) -> list[int]:
        words = entry_for(self.words.in_modes(self.design), mode)
        return [words.size(block) for block in range(words.count)]


class DealerStage(_DealingStage):
    """It cuts each codeword's data bits into words. The last row of them has tlast."""

    def __init__(self, shaper: Mapper, dealing: Dealing) -> None:
        super().__init__("dealer", shaper, dealing)
        rows = row_stream(shaper, "m_axis", self.words.size(0), ENDS_CODEWORD)
        self.streams = self.data_stream("s_axis"), rows

    def make_core(self, context: Context) -> Core:
        return Dealer(context, self.rows, self.width, self.dealing.hurries)

    @property
    def cadence(self) -> Cadence:
        return Cadence(self.beats, self.rows.count, self._clocks)

    def departure(self, arrival: Clock) -> Clock:
        """A row waits for its beats only as long as the source pauses."""
        count = self.rows.count
        later = np.cumsum([0, *map(self.dealing.clocks, range(1, count))]).tolist()
        starts = in_rounds(arrival, Cadence(self.beats, 1, self._clocks), self.core.timing.latency)
        return lambda row: int(starts(row // count) + later[row % count])

    def expected(self, sent: Traffic) -> Traffic:
        beats = []
        for bits, mode, _ in self.codewords_in(sent["s_axis"]):
            ends = np.cumsum(self._word_sizes(mode))
            words = [to_words(word[None])[0] for word in np.split(bits, ends[:-1])]
            beats += [beat._replace(user=mode) for beat in marked(words, [True])]
        return {"m_axis": in_rows(self.outputs[0], beats, self.words.count)}


class CollectorStage(_DealingStage):
    """It joins the words of each codeword's blocks, which it counts from reset.

    Args:
        places: If only some of a block's bits make its word, their places from the highest.
    """

    def __init__(self, deshaper: Mapper, dealing: Dealing, places: Sequence[int]) -> None:
        super().__init__("collector", deshaper, dealing)
        self.places = places
        self.word_bits = self.design.bits if places else self.words.size(0)
        rows = row_stream(deshaper, "s_axis", self.word_bits, last="")
        self.streams = rows, self.data_stream("m_axis")

    def make_core(self, context: Context) -> Core:
        return Collector(context, self.rows, self.width, self.dealing.hurries, self.places)

    @property
    def cadence(self) -> Cadence:
        return Cadence(self.rows.count, self.beats, self._clocks)

    @property
    def slack(self) -> int:
        return sum(map(self.dealing.clocks, range(self.rows.count)))

    def departure(self, arrival: Clock) -> Clock:
        """Only a codeword's last beat matters to the next stage, so all count as just before it."""
        rows = self.rows
        reads_mode = self.design.mode_bits and not self.dealing.hurries
        ends = [0]  # Each is the clock after a row's last piece is read.

        def clock(beat: int) -> int:
            codeword, place = divmod(beat, self.beats)
            for row in range(len(ends) - 1, (codeword + 1) * rows.count):
                pause = 1 if reads_mode and row % rows.count == 0 else 0
                pieces = rows.run_of(row % rows.count).pieces(self.width)
                ends.append(max(ends[-1], arrival(row)) + pause + pieces)
            return ends[(codeword + 1) * rows.count] + self.core.timing.latency + place - self.beats

        return clock

    def _codeword(self, beats: Sequence[Beat]) -> CodewordData:
        mode = beats[0].user >> 1
        rows = to_bits([beat.data for beat in beats], self.word_bits)
        if self.places:
            rows = rows[:, self.places]
        words = [
            row[len(row) - size :] for row, size in zip(rows, self._word_sizes(mode), strict=True)
        ]
        return CodewordData(np.concatenate(words), mode, not any(x.user & 1 for x in beats))

    def expected(self, sent: Traffic) -> Traffic:
        count = self.words.count
        groups = groups_of(words_in(self.inputs[0], sent["s_axis"], count), count, resync=False)
        return {"m_axis": self.beats_of(map(self._codeword, groups))}
