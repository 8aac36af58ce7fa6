"""The symbol-based turbo code: two recursive codes on 2-bit symbols, and an S-random
interleaver."""

import math
from dataclasses import dataclass
from functools import cache
from random import Random
from typing import Any

import numpy as np

STATES = 16
#: 1 + D^3 + D^4 fed back and 1 + D + D^2 + D^4 fed forward, 23 and 35 in octal. Bit k is the tap on
#: D^(k+1).
FEEDBACK, FORWARD = 0b1100, 0b1011

#: The data symbols to each parity symbol.
RATES = {"1/2": 1, "3/4": 3}


def _step(state: int, symbol: int) -> tuple[int, int]:
    """(next state, parity symbol): the binary code clocked twice, the symbol's high bit first."""
    parity = 0
    for bit in (symbol >> 1, symbol & 1):
        fed = bit ^ (state & FEEDBACK).bit_count() & 1
        parity = parity << 1 | fed ^ (state & FORWARD).bit_count() & 1
        state = (state << 1 | fed) % STATES
    return state, parity


_STEPS = [[_step(state, symbol) for symbol in range(4)] for state in range(STATES)]
#: The next state and the parity symbol, each indexed by [state, data symbol].
NEXT, PARITY = np.array(_STEPS).transpose(2, 0, 1).copy()


def spread(length: int) -> int:
    return max(int(0.7 * math.sqrt(length / 2)), 1)


@cache
def interleaver(length: int) -> tuple[int, ...]:
    """The symbol that the second code takes at each step. It depends on the length alone.

    Symbols fewer than `spread` steps apart in one order are at least that far apart in the other.
    Neither code is terminated, so none of the last symbols of one order is among the other's last.
    """
    random, reach = Random(length), spread(length)
    order = np.argsort([random.random() for _ in range(length)], kind="stable")

    def clashes(at: int) -> bool:
        near = order[max(at - reach + 1, 0) : at + reach]
        crowded = np.count_nonzero(abs(near - order[at]) < reach) > 1
        return bool(crowded or min(at, order[at]) >= length - reach)

    for at in range(length):
        while clashes(at):
            other = int(random.random() * length)
            order[[at, other]] = order[[other, at]]
            if clashes(at) or clashes(other):
                order[[at, other]] = order[[other, at]]
    return tuple(order.tolist())


@dataclass(frozen=True)
class TurboCode:
    """Each `group` data symbols are followed by a parity symbol, from the two codes in turn."""

    length: int
    group: int

    @property
    def coded_length(self) -> int:
        return self.length + self.length // self.group

    @property
    def order(self) -> Any:
        return np.array(interleaver(self.length))

    @property
    def data_places(self) -> Any:
        steps = np.arange(self.length)
        return steps + steps // self.group

    def parity_steps(self, code: int) -> Any:
        """The steps of one code whose parity is sent; each goes after that step's data symbol."""
        return np.arange(self.group - 1, self.length, self.group)[code::2]

    def encode(self, symbols: Any) -> Any:
        """(frames, length) to (frames, coded_length)."""
        coded = np.empty((len(symbols), self.coded_length), np.int64)
        coded[:, self.data_places] = symbols
        both = np.concatenate([symbols, symbols[:, self.order]]).T
        parities, state = np.empty_like(both), np.zeros(both.shape[1], np.int64)
        for step, symbol in enumerate(both):
            parities[step], state = PARITY[state, symbol], NEXT[state, symbol]
        for code, parity in enumerate(np.split(parities.T, 2)):
            steps = self.parity_steps(code)
            coded[:, self.data_places[steps] + 1] = parity[:, steps]
        return coded
