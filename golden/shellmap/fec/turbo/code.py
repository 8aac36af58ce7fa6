"""The turbo code: two recursive codes on 2-bit symbols, joined by an S-random interleaver."""

import math
from dataclasses import dataclass
from functools import cache
from random import Random
from typing import Any

import numpy as np

STATES = 16
#: The feedback polynomial is 1 + D^3 + D^4 and the forward one 1 + D + D^2 + D^4, which are 23 and
#: 35 in octal. Bit k of each constant is the tap on D^(k+1).
FEEDBACK, FORWARD = 0b1100, 0b1011

#: The number of data symbols for each parity symbol, by code rate.
RATES = {"1/2": 1, "3/4": 3}


def _step(state: int, symbol: int) -> tuple[int, int]:
    """Clock the binary code twice, high bit first. Return the next state and the parity symbol."""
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
    """Return S, the least distance that the interleaver puts between neighbouring symbols."""
    return max(int(0.7 * math.sqrt(length / 2)), 1)


@cache
def interleaver(length: int) -> tuple[int, ...]:
    """Return which symbol the second code takes at each step. Only the length decides this.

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
    """A code of `length` data symbols, with a parity symbol after every `group` of them.

    The two constituent codes supply the parity symbols in turn.
    """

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
        """Return the steps at which code 0 or 1 sends its parity, after that step's data symbol."""
        return np.arange(self.group - 1, self.length, self.group)[code::2]

    def encode(self, symbols: Any) -> Any:
        """Encode 2-bit symbols of shape (frames, length) into shape (frames, coded_length)."""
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
