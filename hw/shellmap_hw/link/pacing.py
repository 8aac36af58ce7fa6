"""Whether the stages on the side of the bytes keep a line of codewords full, and how."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.link.packing import Pace
from shellmap.link.transfer import FRAME_BYTES
from shellmap_hw.datapath.rows import Rows
from shellmap_hw.stages.data.dealing import Dealing
from shellmap_hw.stages.sync.packing import idle_segments, packet_clocks, packing_clocks
from shellmap_hw.stages.widths import for_blocks, for_codewords

#: A shaper that is wider than the line has a smoother, and its rows may be so many clocks late.
_MOST_LATE_CLOCKS = 12
#: The smoother beside the packer holds so many beats. It may then fall so many clocks behind.
PACKED_BEATS = 16
_MOST_PACKER_LAG = 4


@dataclass(frozen=True)
class Pacing:
    """`architecture` has the line's width, and a gearbox."""

    link: Link
    architecture: Architecture

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.link.words, self.link.design, for_blocks(self.link, self.architecture))

    @cached_property
    def _width(self) -> int:
        return for_codewords(self.link, self.architecture).symbols_per_clock

    @property
    def is_smoothed(self) -> bool:
        return self.rows.architecture.symbols_per_clock > self._width

    @cached_property
    def _times(self) -> list[Fraction]:
        """The clocks that each row lasts, at the width of the stages that work on codewords."""
        symbols = map(self.rows.symbols_in, range(self.rows.count))
        return [Fraction(count, self._width) for count in symbols]

    def _deals_in_time(self, dealing: Dealing) -> bool:
        rows = self.rows
        first, *others = self._times[: rows.with_blocks]
        times = [first + sum(self._times[rows.with_blocks :]), *others]
        period = rows.architecture.beats_per_block(rows.design)
        excess = [turn - time for turn, time in zip(dealing.turns(period), times, strict=True)]
        if not self.is_smoothed:
            return max(excess) <= 0
        # The rows that are slowest come first, so the first of them are the latest.
        return sum(excess) <= 0 and max(itertools.accumulate(excess)) <= _MOST_LATE_CLOCKS

    @cached_property
    def dealing(self) -> Dealing:
        """The dealer hurries only where it must, and where that is enough."""
        calm, hurried = (Dealing(self.rows, hurries) for hurries in (False, True))
        helps = self._deals_in_time(hurried) and not self._deals_in_time(calm)
        return hurried if helps or self.rows.slots > 1 else calm

    @cached_property
    def pace(self) -> Pace | None:
        """How far apart the packer must keep packets, or None if it is too slow for long ones.

        A codeword's first rows have the data signs, and so need their bits sooner than the others.
        """
        width = self.architecture.gearbox
        bits = self.link.words.bits
        sizes = (max(self.rows.run_of(row).bits) for row in range(self.rows.count))
        so_far = zip(itertools.accumulate(self._times), itertools.accumulate(sizes), strict=True)
        budgets = ((time + _MOST_PACKER_LAG) * bits / size for time, size in so_far)
        spare = min(sum(self._times), *budgets) - packing_clocks(self.link, width)
        owed = packet_clocks(width) * (bits // 8)
        if spare * FRAME_BYTES < owed:  # Frames of the usual length must get the whole rate.
            return None
        return Pace(math.ceil(owed / spare) if owed else 0, idle_segments(width))

    @property
    def keeps_up(self) -> bool:
        if self.link.sync:
            frames_in_time = self.pace is not None
        else:  # A framer takes one clock more than a codeword's beats.
            beats = -(-self.link.words.bits // self.architecture.gearbox)
            frames_in_time = beats < sum(self._times)
        return frames_in_time and self._deals_in_time(self.dealing)
