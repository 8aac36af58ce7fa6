"""Equal units that take a stream's codewords in turn, and give their results in the same order."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Const, Mux, Value

from .registers import register
from .unit import Unit


def in_turn(unit: Unit[Any], name: str, holds: str, count: int, moves_on: Value) -> Value:
    """Return a bit for each of `count` units, of which one is high."""
    if count == 1:
        return Const(1, 1)
    turn = register(name, holds, count, init=1)
    unit.m.d.sync += turn.eq(Mux(moves_on, turn.rotate_left(1), turn))
    return turn


def whose_turn(turn: Value, values: Sequence[Value]) -> Value:
    """Return the value of the unit whose bit is high."""
    chosen: Value = Const(0, 0)
    for bit, value in zip(turn, values, strict=True):
        chosen = chosen | Mux(bit, value, 0)
    return chosen
