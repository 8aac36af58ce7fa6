"""The orders in which a uniform link can deal a codeword's bits to its coordinates, and the best.

A coordinate's bits are not equally safe, and neither are a code's, so the order is worth up to a
few tenths of a dB. No one order is best for all codes. An order has a name:

- `consecutive` gives each coordinate the codeword's next few bits.
- Digits, such as `021`, cut the codeword into planes, and say which of a coordinate's bits each
  plane is. 0 is the high bit of the amplitude's label, and the greatest digit is the sign.
- `planes` is the digits in rising order.

Where a label belongs to a whole 2-D point, a point takes the place of a coordinate.

The best is found in a race on the same noise, with exact LLRs and sum-product, at a frame error
rate near 0.05. Above 16-ASK, the race only swaps pairs of digits while that helps.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from shellmap import Design, ShellmapError
from shellmap.fec.code import Code
from shellmap.link.link import Link
from shellmap.link.planes import DIGITS, ConsecutiveLayout, PlaneLayout
from shellmap.model.errors import brief

#: Up to so many bits in a coordinate, every order is tried.
_FEW_BITS = 4
#: A race is run at about this frame error rate, where few codewords tell the orders apart.
_RACE_FER = 0.05
#: It starts no further from Shannon's limit, since with repeated points no SNR may be enough.
_WIDEST_GAP_DB = 20
_RACE_ITERATIONS = 50
_RACE_BITS = 1 << 24
_ROUND_BITS = 1 << 19
_LEAST_CODEWORDS = 32
_LEAST_ROUNDS = 12
#: A long code's curve is a cliff, and is sought by leaps that begin at this size.
_LEAP_DB = 0.125


def uniform_layout(design: Design, code: Code, order: str) -> PlaneLayout:
    """Return the layout that sends a design's constellation uniformly, in this order."""
    code = code.for_layouts
    if order == "consecutive":
        return ConsecutiveLayout(design, code)
    digits = DIGITS[: PlaneLayout(design, code).levels.bits]
    if order != "planes" and sorted(order) != list(digits):
        raise ShellmapError(
            f"{brief(order)} is no bit order for {design.constellation.name}; give best, "
            f"consecutive, planes, or the digits {digits} in any order"
        )
    return PlaneLayout(design, code, digits if order == "planes" else order)


class _Race:
    """Compares orders by sending the same noisy coordinates through the decoder in each."""

    def __init__(self, design: Design, code: Code) -> None:
        self._design = design
        self._code = code
        self._layout = PlaneLayout(design, code)
        self._rng = np.random.default_rng(0)
        self._snr_db = 10 * math.log10(4 ** (code.message_bits / self._layout.coordinates) - 1)
        highest_db = self._snr_db + _WIDEST_GAP_DB
        while self._snr_db < highest_db and self._often_fails():
            self._snr_db += 0.25

    def _often_fails(self) -> bool:
        return self._lost("consecutive", self._llrs(_LEAST_CODEWORDS)) > _LEAST_CODEWORDS / 4

    def _llrs(self, codewords: int) -> Any:
        """Return the LLRs of random coordinates, each turned over if its bit is a 1.

        The decoder treats all codewords alike, so in any order these stand for the one of zeros.
        """
        levels = self._layout.levels
        variance = levels.energy / 10 ** (self._snr_db / 10)
        numbers = self._rng.choice(len(levels.places), (codewords, self._layout.plane_bits))
        sent = levels.places[numbers].reshape(codewords, -1)
        llrs = levels.llrs(self._rng.normal(sent, math.sqrt(variance)), variance)
        return np.where(levels.labels[numbers], -llrs, llrs).astype(np.float32)

    def _lost(self, order: str, llrs: Any) -> int:
        layout = uniform_layout(self._design, self._code, order)
        messages, _ = self._code.decode(layout.in_code_order(llrs), iterations=_RACE_ITERATIONS)
        return int(messages.any(axis=1).sum())

    def winner(self, orders: Sequence[str]) -> str:
        """Return the order that loses the fewest codewords. One that falls behind drops out."""
        length = self._code.sent_bits
        codewords = min(max(_ROUND_BITS // length, _LEAST_CODEWORDS), 1024)
        step_db = 2 / math.sqrt(length)  # A longer code has a steeper curve.
        totals: Counter[str] = Counter()
        leap_db = -_LEAP_DB
        for _ in range(min(max(_RACE_BITS // (codewords * length), _LEAST_ROUNDS), 32)):
            llrs = self._llrs(codewords)
            lost = {order: self._lost(order, llrs) for order in orders}
            fewest = min(lost.values())
            if fewest < codewords:
                totals.update(lost)
            least = min(totals[order] for order in orders)
            orders = [x for x in orders if totals[x] - least <= 2.5 * math.sqrt(totals[x] + least)]
            if len(orders) == 1:
                break
            direction = 1 if fewest > _RACE_FER * codewords else -1
            if direction * leap_db < 0:
                leap_db /= -2
            is_off_cliff = fewest in (0, codewords)
            self._snr_db += direction * (max(abs(leap_db), step_db) if is_off_cliff else step_db)
        return min(orders, key=totals.__getitem__)


def _swaps(order: str) -> list[str]:
    """Return the orders in which two of this one's digits have changed places."""
    pairs = itertools.combinations(order, 2)
    return [order.translate(str.maketrans(a + b, b + a)) for a, b in pairs]


@lru_cache(maxsize=16)
def best_order(link: Link) -> str:
    """Return the order in which a link's constellation loses the fewest codewords.

    It is found by a short simulation with a fixed seed, exact LLRs and sum-product.
    """
    design = link.design
    code = link.code
    assert code
    digits = DIGITS[: PlaneLayout(design, code).levels.bits]
    if len(digits) == 1:
        return "consecutive"
    race = _Race(design, code.for_layouts)
    if len(digits) <= _FEW_BITS:
        return race.winner(["consecutive", *map("".join, itertools.permutations(digits))])
    winners = [race.winner([digits, digits[::-1]])]
    while winners[-1] not in winners[:-1] and len(winners) <= len(digits):
        winners.append(race.winner([winners[-1], *_swaps(winners[-1])]))
    return race.winner(["consecutive", winners[-1]])
