"""How long a dealer takes over a codeword. A collector takes no longer."""

from dataclasses import dataclass

from shellmap_hw.datapath.rows import Rows
from shellmap_hw.schemes.table import SCHEMES


@dataclass(frozen=True)
class Dealing:
    rows: Rows
    hurries: bool

    def clocks(self, row: int) -> int:
        """Return the clocks that it spends on a row."""
        pieces = self.rows.run_of(row).pieces(self.rows.architecture.gearbox)
        if self.hurries:
            return pieces
        return pieces + (2 if row == 0 and self.rows.design.mode_bits else 1)

    def turns(self, period: int) -> list[int]:
        """Return the clocks before each row of blocks, for a shaper with this period.

        The dealer holds only one row, so it cannot make up for a slow one during the others. A row
        that has only the remainder counts with the next codeword's first.
        """
        rows = self.rows
        first, *others = map(self.clocks, range(rows.with_blocks))
        if rows.count == rows.with_blocks:
            return [self._in_slots(clocks, period) for clocks in (first, *others)]
        dealing = self._in_slots(first + self.clocks(rows.count - 1), period)
        gap = max(dealing, period + rows.remainder_beats)
        return [gap, *(self._in_slots(clocks, period) for clocks in others)]

    def _in_slots(self, clocks: int, period: int) -> int:
        """Some shapers make a block that is late wait for their next period."""
        if clocks <= period:
            return period
        return clocks + (period - 1 if SCHEMES[self.rows.design.scheme].has_slots else 0)
