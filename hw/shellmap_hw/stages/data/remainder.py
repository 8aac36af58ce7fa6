"""The stages that pass a codeword's remainder around a shaper or a deshaper."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shellmap.link.pas import PasLayout
from shellmap.model.bits import to_bits, to_words
from shellmap_hw.datapath.remainder import (
    Fork,
    RemainderGatherer,
    RemainderInserter,
    Share,
    amplitude_fields,
    word_fields,
)
from shellmap_hw.datapath.rows import Rows
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.mappers.mapper import Mapper
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.timing import Cadence, Clocks, streaming
from shellmap_hw.traffic.beats import Beat, Traffic, groups_of, marked
from shellmap_hw.traffic.modes import entry_for, modes_in, with_modes

from .words import in_rows, words_in


class _RemainderStage(Stage):
    """It lies on one side of the `mapper`, where a beat holds either words or amplitudes."""

    def __init__(self, name: str, mapper: Mapper, *, has_words: bool) -> None:
        super().__init__(name, mapper.link, mapper.architecture)
        layout = mapper.link.layout
        assert isinstance(layout, PasLayout)
        self.mapper = mapper
        self.layout = layout
        self.rows = Rows(layout.words, self.design, mapper.architecture)
        self.share = Share.of(self.rows, has_words=has_words)


class ForkStage(_RemainderStage):
    def __init__(self, mapper: Mapper) -> None:
        super().__init__("remainder_fork", mapper, has_words=mapper.shapes)
        given = mapper.inputs[0]
        self.streams = given, *(replace(given, name=x) for x in ("m_axis", "m_axis_remainder"))

    def make_core(self, context: Context) -> Core:
        fields = word_fields if self.mapper.shapes else amplitude_fields
        return Fork(context, fields(context), self.share)

    @property
    def cadence(self) -> Cadence:
        return Cadence(self.share.total, self.share.main, self.share.total)

    def departures(self, arrivals: Clocks, sent: Traffic) -> Clocks:
        arrival = arrivals["s_axis"]
        count, main, aside = self.share
        return {
            "m_axis": lambda beat: arrival(beat // main * count + beat % main),
            "m_axis_remainder": lambda x: arrival((x // aside + 1) * count - aside + x % aside),
        }

    def expected(self, sent: Traffic) -> Traffic:
        count, main, aside = self.share
        groups = groups_of(sent["s_axis"], count, resync=False)
        return {
            "m_axis": [beat for group in groups for beat in group[:main]],
            "m_axis_remainder": [beat for group in groups for beat in group[count - aside :]],
        }


class _JoinStage(_RemainderStage):
    """It follows the mapper.

    Args:
        later_clocks: How long the next stage may keep a remainder waiting.
    """

    def __init__(self, name: str, mapper: Mapper, later_clocks: int) -> None:
        super().__init__(name, mapper, has_words=not mapper.shapes)
        self.later_clocks = later_clocks
        self.taken_beats = 1 if mapper.shapes else self.rows.remainder_beats
        self.layouts = [replace(self.layout, design=mode) for mode in self.design.modes]
        given = mapper.outputs[0]
        remainder = replace(mapper.inputs[0], name="s_axis_remainder")
        self.streams = replace(given, name="s_axis"), remainder, given

    @property
    def _depth(self) -> int:
        """The remainders that may come while an earlier one waits for its blocks."""
        latency, period = self.mapper.core.timing
        return (latency + period + self.later_clocks + 2) // (self.rows.with_blocks * period)

    @property
    def cadence(self) -> Cadence:
        """A slow deshaper rests after each block's beats, and a remainder can pass meanwhile."""
        rows = self.rows
        period = self.mapper.core.timing.period
        rest = 0 if self.mapper.shapes else period - self.mapper.symbol_beats
        clocks = rows.with_blocks * period + max(rows.beats - rows.block_beats - rest, 0)
        return Cadence(self.share.main, self.share.total, clocks)

    def departures(self, arrivals: Clocks, sent: Traffic) -> Clocks:
        registers = 2 if self._depth else 1
        count, main, aside = self.share

        def earliest(number: int) -> int:
            codeword, beat = divmod(number, count)
            clock = arrivals["s_axis"](codeword * main + beat) if beat < main else 0
            if beat < count - aside:
                return clock
            taken = arrivals["s_axis_remainder"]((codeword + 1) * self.taken_beats - 1)
            return max(clock, taken + registers)

        return {"m_axis": streaming(earliest, lambda beat: beat, 0)}

    @abstractmethod
    def _joined(self, blocks: Sequence[Beat], remainder: Sequence[Beat]) -> Sequence[Beat]:
        """Return the output for the two inputs' beats of one codeword."""

    def expected(self, sent: Traffic) -> Traffic:
        blocks = groups_of(sent["s_axis"], self.share.main, resync=False)
        remainders = groups_of(sent["s_axis_remainder"], self.taken_beats, resync=False)
        pairs = zip(blocks, remainders, strict=True)
        return {"m_axis": [beat for pair in pairs for beat in self._joined(*pair)]}


class RemainderInserterStage(_JoinStage):
    def __init__(self, shaper: Mapper) -> None:
        super().__init__("remainder_inserter", shaper, later_clocks=0)

    def make_core(self, context: Context) -> Core:
        return RemainderInserter(context, self.rows, self._depth)

    def _joined(self, blocks: Sequence[Beat], remainder: Sequence[Beat]) -> Sequence[Beat]:
        count, _, aside = self.share
        slot = self.rows.remainder_slot
        word = words_in(self.inputs[1], remainder, slot + 1)[slot]
        layout = entry_for(self.layouts, word.user)
        size = layout.remainder * layout.remainder_bits
        own = layout.remainder_amplitudes(to_bits([word.data % (1 << size)], size))
        shared = self.mapper.lanes_of(blocks[count - aside :]).ravel()[: slot * self.design.symbols]
        lanes = np.append(shared, own)
        words = self.mapper.symbol_words(np.pad(lanes, (0, -len(lanes) % self.lanes)))
        modes = np.full(self.blocks_per_beat, word.user)
        beats = with_modes(self.outputs[0], marked(words, [word.last]), modes)
        return [*blocks[: count - aside], *beats]


class RemainderGathererStage(_JoinStage):
    def __init__(self, deshaper: Mapper, later_clocks: int) -> None:
        super().__init__("remainder_gatherer", deshaper, later_clocks)

    def make_core(self, context: Context) -> Core:
        return RemainderGatherer(context, self.rows, self._depth)

    def _joined(self, blocks: Sequence[Beat], remainder: Sequence[Beat]) -> Sequence[Beat]:
        words = self.rows.words
        mode = int(modes_in(self.inputs[1], remainder)[-1, 0])
        lanes = self.mapper.lanes_of(remainder).reshape(1, -1)
        amplitudes = lanes[:, self.rows.remainder_slot * words.symbols :][:, : words.remainder]
        bits = entry_for(self.layouts, mode).remainder_bits_of(amplitudes)
        own = Beat(to_words(bits)[0], True, mode << 1)
        stream = self.outputs[0]
        return in_rows(stream, [*words_in(stream, blocks, words.blocks), own], words.count)


def with_remainder(mapper: Mapper, later_clocks: int = 0) -> list[Stage]:
    """Return a coded link's mapper, between the stages that pass any remainder around it."""
    if not mapper.link.words.remainder:
        return [mapper]
    join = (
        RemainderInserterStage(mapper)
        if mapper.shapes
        else RemainderGathererStage(mapper, later_clocks)
    )
    return [ForkStage(mapper), mapper, join]
