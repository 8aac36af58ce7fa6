"""Wide arithmetic for the exact schemes. No carry chain is longer than `CARRY_BITS`."""

import operator

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from .logic import fit, in_pairs
from .pipeline import Pipeline, Timed
from .unit import Unit

CARRY_BITS = 48
_LIMB_BITS = 17  # an unsigned operand of the 18-bit multiplier that FPGAs have

#: What a wide addition counts for in a pipeline: it gets a stage to itself.
WIDE_COST = 4


def add(unit: Unit, name: str, a: Value, b: Value, width: int, carry: int = 0) -> Signal:
    """a + b + carry, in `width` bits and a carry out on top.

    Each higher part is added for both values of the carry into it, which then only selects.
    """
    a, b = unit.wire(f"{name}_a", fit(a, width)), unit.wire(f"{name}_b", fit(b, width))
    step = -(-width // -(-width // CARRY_BITS))
    parts, incoming = [], Const(carry, 1)
    for low in range(0, width, step):
        x, y = a[low : min(low + step, width)], b[low : min(low + step, width)]
        sums = [x + y, (Cat(1, x) + Cat(1, y))[1:]]
        total = unit.wire(f"{name}_part", Mux(incoming, sums[1], sums[0]) if low else sums[carry])
        parts.append(total[:-1])
        incoming = total[-1]
    return unit.wire(name, Cat(parts, incoming))


def subtract(unit: Unit, name: str, a: Value, b: Value, width: int) -> tuple[Value, Value]:
    """(a - b in `width` bits, whether a >= b)"""
    result = add(unit, name, a, ~fit(b, width), width, carry=1)
    return result[:width], result[width]


def multiply(pipe: Pipeline, name: str, a: Timed, b: Timed, width: int) -> Timed:
    """The low `width` bits of a × b, a new one on every clock, from multipliers of one limb
    each."""
    _, stage, _ = pipe.align(WIDE_COST, a, b)
    a, b = pipe.at(a, stage), pipe.at(b, stage)
    rows: dict[tuple[int, int], list[Timed]] = {}  # products that do not overlap make one row
    for i in range(0, len(a), _LIMB_BITS):
        for j in range(0, min(len(b), width - i), _LIMB_BITS):
            limbs = a[i : i + _LIMB_BITS], b[j : j + _LIMB_BITS]
            product = pipe.register(pipe.step(f"{name}_limb", WIDE_COST, operator.mul, *limbs))
            row = rows.setdefault((i, j // _LIMB_BITS % 2), [])
            row += [Timed("gap", Const(0, i + j - sum(map(len, row)))), product]
    terms = [pipe.join(f"{name}_row", *row)[:width] for row in rows.values()]

    def plus(x: Value, y: Value) -> Value:
        return add(pipe.unit, f"{name}_sum", x, y, width)[:width]

    total = in_pairs(terms, lambda *pair: pipe.register(pipe.step(name, WIDE_COST, plus, *pair)))
    return pipe.step(name, 0, lambda x: fit(x, width), total)


class Divider:
    """Shift-and-subtract division, one bit of the quotient on each clock with `step` set.

    The caller assigns `remainder` and `quotient` to load it: for a quotient of n bits, the
    dividend's low n bits go to the top of `quotient` with zeros below, and the rest, which is then
    less than the divisor, to `remainder`. After n steps the two hold the result. A caller's
    assignment that comes after the constructor overrides a step.
    """

    def __init__(
        self, unit: Unit, name: str, divisor: Value, quotient_bits: int, step: Value
    ) -> None:
        self.remainder = Signal(len(divisor), name=f"{name}_remainder", reset_less=True)
        self.quotient = Signal(quotient_bits, name=f"{name}_quotient", reset_less=True)
        doubled = Cat(self.quotient[-1], self.remainder)
        less, fits = subtract(unit, f"{name}_trial", doubled, divisor, len(doubled))
        with unit.m.If(step):
            unit.m.d.sync += self.remainder.eq(Mux(fits, less, doubled))
            unit.m.d.sync += self.quotient.eq(Cat(fits, self.quotient))
