"""One module's logic as a graph of cells, simplified so that it prints as lint-clean Verilog.

Linters object to comparisons that cannot change and to bits that nothing reads. So constants are
folded as each cell is made, and `Netlist` cuts every cell down to the bits that reach an output.
"""

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

#: A value, with its lowest bit first. Each bit is 0, 1, or a (cell, index) pair.
Bits: TypeAlias = tuple[Any, ...]

BITWISE = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
_SUMS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
ARITHMETIC = (*_SUMS, "<<")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
#: A right shift by up to this many bits is always written as it stands.
_LONG_SHIFT = 255


@dataclass(eq=False)
class Cell:
    """An operator, a register, a memory or an instance of another module.

    Attributes:
        kind: A Verilog operator; "r&", "r|" or "r^" for a reduction; or one of "input", "reg",
            "memory", "read" (a memory's output), "instance" and "pin" (an instance's output).
            The first operand of a read or a pin is the one bit that stands for its owner.
        low, high: The range of its bits that is needed. It is empty until `Netlist` has run.
        details: A memory's width, depth and lanes, an instance's module and ports, and the `init`
            of a register, as bits, or of a memory, as binary digits with the last word first.
        attributes: Those that its declaration gets, with their values as Verilog.
        comment: A sentence to go above its declaration.
        constants: The values of those of its bits that cannot change, by their numbers.
    """

    kind: str
    width: int
    operands: Sequence[Bits] = ()
    name: str = ""
    signed: bool = False
    low: int = 0
    high: int = 0
    details: dict[str, Any] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)
    comment: str = ""
    constants: dict[int, int] = field(default_factory=dict)

    @cached_property
    def bits(self) -> Bits:
        return tuple((self, k) for k in range(self.width))

    @property
    def is_kept(self) -> bool:
        """Whether it is a register that synthesis must not merge with an equal one."""
        return self.kind == "reg" and "keep" in self.attributes

    @property
    def live(self) -> Bits:
        return self.bits[self.low : self.high]

    @property
    def is_reset(self) -> bool:
        """Whether it is the multiplexer that resets a register."""
        is_on_reset = self.kind == "?" and self.operands[0][0][0].name == "rst"
        return is_on_reset and is_constant(self.operands[1])

    def folded(self, result: Sequence[Any]) -> Bits:
        """Return its bits, with a constant for each one that is constant in `result`."""
        self.constants = {k: bit for k, bit in enumerate(result) if isinstance(bit, int)}
        return tuple(self.constants.get(k, bit) for k, bit in enumerate(self.bits))

    def needs(self) -> list[Bits]:
        """Return the operands, cut down to what the needed bits depend on."""
        kind = self.kind
        part = slice(self.low, self.high)
        operands = list(self.operands)
        if kind in ("?", "reg"):
            return [operands[0], *(x[part] for x in operands[1:])]
        if kind == ">>":
            return [operands[0][self.low : self.high + bounds(operands[1])[1]], operands[1]]
        if kind == "<<":
            return [operands[0][part], operands[1]]
        return [x[part] for x in operands] if kind in ("~", *BITWISE, *ARITHMETIC) else operands

    def widen(self, low: int, high: int) -> bool:
        """Add a range of bits to those that are needed, and return whether that changed them."""
        if self.kind in ("pin", "read"):
            low, high = 0, self.width
        elif self.kind in ARITHMETIC:
            low = 0
        before = self.low, self.high
        self.low, self.high = min(low, self.low) if self.high else low, max(high, self.high)
        return (self.low, self.high) != before


class Run(NamedTuple):
    """Neighbouring bits of one cell or of a constant, or one bit that is repeated."""

    cell: Cell | None
    bits: Bits
    repeats: int = 1


def runs(bits: Bits) -> Iterator[Run]:
    """Split a value into the parts of a Verilog concatenation, with the lowest part first."""
    start = 0
    while start < len(bits):
        first = bits[start]
        end = start + 1
        cell = None if isinstance(first, int) else first[0]
        repeats = cell and bits[end : end + 1] == (first,)
        while end < len(bits) and (
            bits[end] == (cell, first[1] + (0 if repeats else end - start))
            if cell
            else isinstance(bits[end], int)
        ):
            end += 1
        yield Run(cell, (first,), end - start) if repeats else Run(cell, bits[start:end])
        start = end


def _rejoined(bits: Bits) -> Bits:
    """Put a cell's own bits back where constants were folded from between two of its needed bits.

    The cell can then be written whole, where it would need a wire that is read in parts.
    """
    result = list(bits)
    places = [at for at, bit in enumerate(bits) if not isinstance(bit, int)]
    for start, end in pairwise(places):
        cell, first = bits[start]
        last = first + end - start
        if end == start + 1 or bits[end] != (cell, last) or first < cell.low or last >= cell.high:
            continue
        if bits[start + 1 : end] == tuple(cell.constants.get(k) for k in range(first + 1, last)):
            result[start:end] = cell.bits[first:last]
    return tuple(result)


def is_constant(bits: Bits) -> bool:
    return all(isinstance(bit, int) for bit in bits)


def bounds(bits: Bits, signed: bool = False) -> tuple[int, int]:
    """Return the least and the greatest value that the bits can have."""
    weights = [-(1 << k) if signed and k == len(bits) - 1 else 1 << k for k in range(len(bits))]
    fixed = sum(weight for weight, bit in zip(weights, bits, strict=True) if bit == 1)
    free = [weight for weight, bit in zip(weights, bits, strict=True) if bit not in (0, 1)]
    return fixed + sum(min(w, 0) for w in free), fixed + sum(max(w, 0) for w in free)


def resized(bits: Bits, width: int, signed: bool = False) -> Bits:
    return (bits + (bits[-1:] if signed and bits else (0,)) * (width - len(bits)))[:width]


def inverted(a: Bits) -> Bits:
    return tuple(1 - bit for bit in a) if is_constant(a) else Cell("~", len(a), [a]).bits


def mux(select: Bits, yes: Bits, no: Bits) -> Bits:
    if is_constant(select):
        return yes if select == (1,) else no
    if yes == no and not is_constant(yes):
        return no
    inner = next((run.cell for run in runs(yes)), None)
    if inner and inner.kind == "?" and inner.operands[0] == select and yes == inner.bits:
        yes = inner.operands[1]  # An enable that is applied twice needs only one multiplexer.
    cell = Cell("?", len(yes), [select, yes, no])
    if cell.is_reset:
        return cell.bits  # It stays whole, so that its register gets an initial value.
    return cell.folded([x if x == y else None for x, y in zip(yes, no, strict=True)])


def bitwise(kind: str, a: Bits, b: Bits) -> Bits:
    """Apply &, | or ^. The cell is left out if each bit of the result is known without it."""
    cell = Cell(kind, len(a), [a, b])
    result = []
    for x, y, z in zip(a, b, cell.bits, strict=True):
        x, y = (y, x) if isinstance(x, int) else (x, y)
        if isinstance(y, int):
            if_0, if_1 = BITWISE[kind](0, y), BITWISE[kind](1, y)
            z = if_0 if x == 0 or if_0 == if_1 else if_1 if x == 1 else x if if_1 else z
        result.append(z)
    if set(result).isdisjoint(cell.bits):
        return tuple(result)
    return cell.folded(result)


def reduced(kind: str, a: Bits) -> Bits:
    """Apply &, | or ^ across all the bits of `a`."""
    neutral = 1 if kind == "&" else 0
    a = tuple(bit for bit in a if bit != neutral)
    if kind != "^" and 1 - neutral in a:
        return (1 - neutral,)
    if is_constant(a):
        return (neutral ^ len(a) % 2,)
    return a if len(a) == 1 else Cell(f"r{kind}", 1, [a]).bits


def compared(kind: str, a: Bits, b: Bits, signed: bool) -> Bits:
    a_low, a_high = bounds(a, signed)
    b_low, b_high = bounds(b, signed)
    if kind in _ORDERINGS:
        outcomes = {int(_ORDERINGS[kind](*pair)) for pair in ((a_low, b_high), (a_high, b_low))}
        return (*outcomes,) if len(outcomes) == 1 else Cell(kind, 1, [a, b], signed=signed).bits
    if a == b or a_high < b_low or b_high < a_low:
        return (int((a == b) == (kind == "==")),)
    if len(a) == 1 and is_constant(b):
        return a if (b == (1,)) == (kind == "==") else inverted(a)
    return Cell(kind, 1, [a, b]).bits


def calculated(kind: str, a: Bits, b: Bits, signed: bool) -> Bits:
    """Apply +, - or *, and keep as many bits as the operands have."""
    if kind != "*" and bounds(b) == (0, 0):
        return a
    known = next((k for k in range(len(a)) if not is_constant((a[k], b[k]))), len(a))
    low = _SUMS[kind](bounds(a[:known])[0], bounds(b[:known])[0])
    result = Cell(kind, len(a), [a, b], signed=signed and kind == "*").bits
    return tuple(low >> k & 1 if k < known else bit for k, bit in enumerate(result))


def shifted(kind: str, a: Bits, amount: Bits, width: int, signed: bool) -> Bits:
    """Apply << or >>. Zeros come in from below, and from above unless `a` is signed."""
    least, most = bounds(amount)
    useful = max(len(a), _LONG_SHIFT).bit_length()
    if kind == ">>" and most >> useful:
        # Any higher bit of the amount shifts all of `a` out, so `a` need not be padded that far.
        beyond = resized(a[-1:] if signed else (), width, signed)
        within = shifted(kind, a, amount[:useful], width, signed)
        return mux(reduced("|", amount[useful:]), beyond, within)
    a = resized(a, width if kind == "<<" else width + most, signed)
    if least == most or a == (0,) * len(a) or (kind == ">>" and a == (1,) * len(a)):
        return ((0,) * least + a)[:width] if kind == "<<" else a[least : least + width]
    return Cell(kind, width, [a, amount[: most.bit_length()]]).bits


@dataclass
class Netlist:
    """A module's ports, and the cells between them.

    Attributes:
        names: The values to which the generator gave a name, in the order in which it did so.
        cells: Those that some output depends on. The instances keep their order, and every other
            cell comes shortly before the first that reads it.
    """

    inputs: Sequence[Cell]
    outputs: Mapping[str, Bits]
    names: Sequence[tuple[str, Bits]]
    instances: Sequence[Cell]

    def __post_init__(self) -> None:
        wanted = list(self.outputs.values())
        while wanted:  # In rounds, so that a wide cell with many readers is not followed for each.
            read = [run for bits in wanted for run in runs(bits)]
            grown = {cell: 0 for cell, x, _ in read if cell and cell.widen(x[0][1], x[-1][1] + 1)}
            wanted = [bits for cell in grown for bits in cell.needs()]
        self.outputs = {name: _rejoined(bits) for name, bits in self.outputs.items()}
        self.names = [(name, _rejoined(bits)) for name, bits in self.names]
        self.cells: list[Cell] = []
        seen: set[Cell] = set()
        roots = _cells(*(instance.live for instance in self.instances), *self.outputs.values())
        path: list[tuple[Cell | None, Iterator[Cell]]] = [(None, roots)]
        while path:  # A depth-first search, which may go deeper than Python can recurse.
            if source := next((cell for cell in path[-1][1] if cell not in seen), None):
                seen.add(source)
                if source.kind != ">>":  # Its amount's constants decide which bits it needs.
                    source.operands = [_rejoined(bits) for bits in source.operands]
                path.append((source, _cells(*([] if source.kind == "pin" else source.needs()))))
            elif finished := path.pop()[0]:
                self.cells.append(finished)


def _cells(*values: Bits) -> Iterator[Cell]:
    return (run.cell for bits in values for run in runs(bits) if run.cell)
