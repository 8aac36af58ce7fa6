"""One of the turbo code's two recursive encoders, for any number of steps per clock.

The code is linear over GF(2). What the symbols contribute is therefore worked out ahead of the
state's loop, which is no deeper for many steps than for one.
"""

import math
from collections.abc import Callable

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.fec.turbo.trellis import NEXT, PARITY, STATES
from shellmap.model.bits import width_of
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register

_STATE_BITS = width_of(STATES)


def _response(state: int, symbols: int, steps: int) -> int:
    """Return the parity symbols above the final state. The first step's symbols are the highest."""
    parities = 0
    for place in reversed(range(steps)):
        symbol = symbols >> 2 * place & 3
        parities = parities << 2 | int(PARITY[state, symbol])
        state = int(NEXT[state, symbol])
    return parities << _STATE_BITS | state


def _linear(function: Callable[[int], int], value: Value, width: int) -> Value:
    """Return the exclusive ors that apply a linear function of `width` bits to the value."""
    columns = [function(1 << place) for place in range(len(value))]
    taps = (
        [value[place] for place, column in enumerate(columns) if column >> bit & 1]
        for bit in range(width)
    )
    return Cat(Cat(bits).xor() if bits else Const(0, 1) for bits in taps)


def parity_of(pipe: Pipeline, symbols: Timed, valid: Timed, frame_ends: Timed) -> Timed:
    """Add an encoder, and return a parity symbol for each of the symbols, in the same places."""
    name = symbols.name
    steps = len(symbols) // 2
    width = len(symbols) + _STATE_BITS
    state = register(f"{name}_state", f"The state of the {name} constituent encoder.", _STATE_BITS)

    def from_rest(word: Value) -> Value:
        return _linear(lambda x: _response(0, x, steps), word, width)

    forced = pipe.step(f"{name}_forced", math.ceil(math.log(len(symbols), 4)), from_rest, symbols)
    (driven, moves, ends), stage, _ = pipe.align(2, forced, valid, frame_ends)
    free = _linear(lambda x: _response(x, 0, steps), state, width)
    response = pipe.unit.wire(f"{name}_response", driven ^ free)
    with pipe.unit.m.If(pipe.enable & moves):
        pipe.unit.m.d.sync += state.eq(Mux(ends, 0, response[:_STATE_BITS]))
    return pipe.register(Timed(f"{name}_parity", response[_STATE_BITS:], stage))
