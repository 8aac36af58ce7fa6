"""The order of the coordinates on a line of two polarisations.

Such a line has four *tributaries*. Its coordinates take them in turn: X's I and Q, and then Y's.
Left as it is, each block is thus spread over all four. To keep it to fewer, the data of a
superframe is cut into *stretches*, and two or four of those go side by side. A stretch is a block,
or a codeword if that is not whole blocks. Headers are always spread over all four.

Saved links rely on this order.
"""

from dataclasses import dataclass
from typing import Any

TRIBUTARIES = ("XI", "XQ", "YI", "YQ")
SPREADS = (1, 2, 4)


@dataclass(frozen=True)
class Spreading:
    """Each stretch of so many coordinates is spread over `spread` of the tributaries."""

    stretch: int
    spread: int

    @property
    def abreast(self) -> int:
        """How many stretches go side by side."""
        return len(TRIBUTARIES) // self.spread

    @property
    def span(self) -> int:
        """The coordinates of those stretches."""
        return self.abreast * self.stretch

    def _whole(self, coordinates: Any) -> Any:
        return coordinates.ravel()[: coordinates.size // self.span * self.span]

    def onto_line(self, coordinates: Any) -> Any:
        """Return the coordinates of the whole spans among these, in the order of the line."""
        parts = self._whole(coordinates).reshape(
            -1, self.abreast, self.stretch // self.spread, self.spread
        )
        return parts.swapaxes(1, 2).ravel()

    def off_line(self, coordinates: Any) -> Any:
        """Undo `onto_line`."""
        parts = self._whole(coordinates).reshape(
            -1, self.stretch // self.spread, self.abreast, self.spread
        )
        return parts.swapaxes(1, 2).ravel()
