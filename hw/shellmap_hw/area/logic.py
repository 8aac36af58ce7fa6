"""The parts of one module's own logic, without the modules inside it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial, reduce
from graphlib import TopologicalSorter
from itertools import dropwhile
from math import ceil
from typing import Any

from shellmap.model.devices import XC7, Fabric
from shellmap_hw.emit.netlist import BITWISE, Bits, Cell, Netlist, runs
from shellmap_hw.flow.multipliers import Product

from .gates import Gates
from .memories import ram_parts
from .parts import Part, Parts

_STATE = ("input", "reg", "memory", "read", "instance", "pin")
#: The lengths of a row of flip-flops that one LUT of the 7 series takes over.
_SHIFT_REGISTER = range(3, 33)
#: How many multiplexers deep a flip-flop's enable is looked for.
_HOLDING_DEPTH = 8


def _mux_behind(bit: Any) -> tuple[Any, Any, Any] | None:
    """Return the select and the two choices of the multiplexer that drives a bit, if one does."""
    if bit in (0, 1) or bit[0].kind != "?":
        return None
    cell, index = bit
    select, yes, no = cell.operands
    return select[0], yes[index], no[index]


def _significant(nets: Sequence[int], signed: bool) -> list[int]:
    """Return an operand without the zeros below it, or the bits that only extend it."""
    kept = list(nets)
    while len(kept) > 1 and kept[-1] == (kept[-2] if signed else 0):
        kept.pop()
    while len(kept) > 1 and kept[0] == 0:
        kept.pop(0)
    return kept


class Logic:
    """Breaks a netlist into gates, and counts what synthesis would not put in plain LUTs.

    Attributes:
        parts: All but those of the products.
        products: Each may go to multiplier blocks or to logic, which the whole core decides.
    """

    def __init__(self, netlist: Netlist, fabric: Fabric) -> None:
        self.parts: Parts = Counter()
        self.products: list[Product] = []
        self._fabric = fabric
        self._gates = Gates()
        self._nets: dict[Any, int] = {0: 0, 1: 1}
        self._outputs: list[int] = []  # the nets that anything but a gate reads
        sources = {
            cell: [run.cell for bits in cell.needs() for run in runs(bits) if run.cell]
            for cell in netlist.cells
            if cell.kind not in _STATE
        }
        for cell in TopologicalSorter(sources).static_order():
            if cell.kind not in _STATE:
                self._nets.update(zip(cell.live, self._result(cell), strict=True))
        for bits in netlist.outputs.values():
            self._outputs += self._read(bits)
        for cell in netlist.cells:
            self._add_state(cell, netlist)
        self._add_registers([cell for cell in netlist.cells if cell.kind == "reg"])
        self.parts[Part.LUT] += self._gates.luts(self._outputs, fabric.lut_inputs)
        self.parts[Part.INVERTER] += self._gates.inverters(self._outputs)

    def _net(self, bit: Any) -> int:
        if bit not in self._nets:
            self._nets[bit] = self._gates.source()
        return self._nets[bit]

    def _read(self, bits: Bits) -> list[int]:
        return list(map(self._net, bits))

    def _result(self, cell: Cell) -> Iterable[int]:
        """Return the nets of an operator's needed bits."""
        gates = self._gates
        kind = cell.kind
        a, *others = map(self._read, cell.needs())
        if kind == "~":
            return (net ^ 1 for net in a)
        if kind == "?":
            return map(partial(gates.mux, a[0]), *others)
        if kind in BITWISE:
            return map(partial(gates.apply, kind), a, *others)
        if kind in ("r&", "r|", "r^"):
            return [reduce(partial(gates.apply, kind[1]), a)]
        if kind in ("==", "!="):
            differences = map(partial(gates.apply, "^"), a, *others)
            return [reduce(partial(gates.apply, "|"), differences) ^ (kind == "==")]
        if kind in ("<<", ">>"):
            return gates.shifted(a, others[0], range(len(cell.live)), 1 if kind == ">>" else -1)
        self._add_arithmetic(cell, a, others[0])
        return [gates.source() for _ in cell.live]

    def _add_arithmetic(self, cell: Cell, a: Sequence[int], b: Sequence[int]) -> None:
        self._outputs += [*a, *b]
        if cell.kind == "*":
            a, b = _significant(a, cell.signed), _significant(b, cell.signed)
            pairs = sum(x > 0 and y > 0 for k, x in enumerate(a) for y in b[: cell.high - k])
            if min(len(a), len(b)) > 1:
                self.products.append(Product(len(a), len(b), pairs))
            return
        self.parts[Part.CARRY_CHAIN] += 1
        is_sum = cell.kind in ("+", "-")
        places = zip(a, b, strict=True)
        carried = dropwhile(lambda pair: 0 in pair, places) if cell.kind == "+" else places
        for x, y in {pair for pair in carried if max(pair) > 1}:
            if min(x, y) > 1:
                self.parts[Part.ADD if is_sum else Part.COMPARE] += 1
            else:
                self.parts[Part.FIXED_ADD if is_sum else Part.FIXED_COMPARE] += 1

    def _add_state(self, cell: Cell, netlist: Netlist) -> None:
        if cell.kind in ("memory", "read", "instance"):
            self._outputs += (net for bits in cell.operands for net in self._read(bits))
        if cell.kind == "memory":
            reads = [x for x in netlist.cells if x.kind == "read" and x.operands[0] == cell.bits]
            self.parts += ram_parts(cell, reads, self._fabric)

    def _without_holding(self, bit: Any, own: Any, enables: list[int], depth: int) -> int | None:
        """Return the net that a flip-flop loads, or None if `bit` is only its `own` output.

        The selects of the multiplexers that hold its value are added to `enables`.
        """
        if bit == own:
            return None
        if not (depth and (mux := _mux_behind(bit))):
            return self._net(bit)
        select = self._net(mux[0])
        yes, no = (self._without_holding(x, own, enables, depth - 1) for x in mux[1:])
        if yes is None or no is None:
            enables.append(select)
            return no if yes is None else yes
        return self._gates.mux(select, yes, no)

    def _flip_flop(self, bit: Any, own: Any) -> tuple[int, int, int]:
        """Return the data, enable and reset of a flip-flop that is to load `bit` on each clock."""
        resets: list[int] = []
        enables: list[int] = []
        value = None
        while mux := _mux_behind(bit):
            select, yes, no = mux
            side, rest = (yes, no) if yes in (0, 1, own) else (no, yes)
            if side == own:
                enables.append(self._net(select))
            elif side in (0, 1) and value in (None, side):
                resets.append(self._net(select))
                value = side
            else:
                break
            bit = rest
        data = self._without_holding(bit, own, enables, _HOLDING_DEPTH) or 0
        either = partial(self._gates.apply, "|")
        return data, reduce(either, enables, 0), reduce(either, resets, 0)

    def _add_registers(self, registers: Sequence[Cell]) -> None:
        """Count the flip-flops. Those with the same inputs are one, unless they are kept."""
        flip_flops = {}
        kept = []
        for cell in registers:
            for bit, own in zip(cell.needs()[1], cell.live, strict=True):
                inputs = self._flip_flop(bit, own)
                if cell.is_kept:
                    kept.append(inputs)
                else:
                    flip_flops[inputs] = self._net(own)
        self._outputs += (net for inputs in (*flip_flops, *kept) for net in inputs)
        self.parts[Part.FLIP_FLOP] += len(flip_flops) + len(kept)
        if self._fabric == XC7:
            self._add_shift_registers(
                {q: d for (d, _, reset), q in flip_flops.items() if not reset}
            )

    def _add_shift_registers(self, inputs: dict[int, int]) -> None:
        """Put rows of flip-flops in LUTs. `inputs` has the data of each that has no reset."""
        readers = self._gates.readers(self._outputs)
        inner = {d for d in inputs.values() if d in inputs and readers[d >> 1] == 1}
        for last in inputs.keys() - inner:
            length = 1
            net = inputs[last]
            while net in inner:
                length += 1
                net = inputs[net]
            if length >= _SHIFT_REGISTER.start:
                self.parts[Part.FLIP_FLOP] -= length
                self.parts[Part.RAM_LUT] += ceil(length / _SHIFT_REGISTER[-1])
