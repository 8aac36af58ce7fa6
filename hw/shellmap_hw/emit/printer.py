"""Writes a `Netlist` as the text of a Verilog-2005 module.

Every operand has exactly the width of its operator, so nothing relies on Verilog's implicit
extension. All logic is in continuous assignments, since some simulators do not run an `always @*`
until one of its inputs changes.

Amaranth starts everything at zero unless it is told otherwise, so a zero is taken to ask for
nothing. A RAM, or a register without a reset, starts undefined if its initial value is all zeros.
"""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter

from .comments import comment
from .names import KEYWORDS
from .netlist import ARITHMETIC, BITWISE, Bits, Cell, Netlist, bounds, is_constant, resized, runs
from .refusals import Refused

_WIDTH = 100
_LONGEST_NUMBER = 256  # bits
#: The most operators that are followed by recursion, here and in the parser of any other tool.
_DEEPEST = 100
_STATE = ("input", "reg", "memory", "read", "instance", "pin")
#: An unnamed cell that needs a wire takes the name of what reads it, with one of these endings.
_ENDINGS = {"reg": "q", "read": "word", "?": "choice", "+": "sum", "-": "difference"}
_ENDINGS |= {"*": "product", "<<": "shifted", ">>": "shifted"}
_WHY_UNUSED = {
    "input": "The module ignores these bits of its inputs, such as the padding of a bus.",
    "pin": "These outputs of its submodules are not needed here.",
    **dict.fromkeys(ARITHMETIC, "These bits of results matter only through the bits above them."),
}


def number(value: int, width: int, base: str = "d") -> str:
    """Write a constant, in hexadecimal if it is large. A long one is split, so that it can wrap."""
    if value >> _LONGEST_NUMBER:
        spans = ((at, min(width - at, _LONGEST_NUMBER)) for at in range(0, width, _LONGEST_NUMBER))
        parts = [number((value >> at) % (1 << size), size, base) for at, size in spans]
        return f"{{{', '.join(reversed(parts))}}}"
    if base == "h" or value >= 1000:
        return f"{width}'h{value:0{(min(width, _LONGEST_NUMBER) + 3) // 4}x}"
    return f"1'b{value}" if width == 1 else f"{width}'d{value}"


def wrapped(line: str) -> str:
    if len(line) <= _WIDTH:
        return line
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    return textwrap.fill(line, _WIDTH, subsequent_indent=indent, break_long_words=False)


def _range(low: int, high: int) -> str:
    return "" if (low, high) == (0, 1) else f"[{high - 1}:{low}] "


def _part(low: int, width: int, whole: int) -> str:
    """Write the selection of `width` bits from a word of `whole` bits."""
    if width == whole:
        return ""
    return f"[{low + width - 1}:{low}]" if width > 1 else f"[{low}]"


def _grouped(condition: str, statements: list[str]) -> list[str]:
    """Return the lines of one statement that holds all of these, after the text `condition`."""
    if len(statements) == 1:
        return [condition + statements[0]]
    return [f"{condition}begin", *(f"  {statement}" for statement in statements), "end"]


def _deep_cells(sources: Mapping[Cell, Sequence[Cell]]) -> list[Cell]:
    """Return the cells that cut long chains of operators into pieces, each after its sources."""
    depths: dict[Cell, int] = {}
    cuts = []
    for cell in TopologicalSorter(sources).static_order():
        depths[cell] = 1 + max((depths[each] for each in sources.get(cell, ())), default=0)
        if depths[cell] > _DEEPEST and not cell.is_reset:
            depths[cell] = 0
            cuts.append(cell)
    return cuts


class Printer:
    """Prints one module. The top module keeps every port, and any other only those that it needs.

    Args:
        initial: Whether there may be `initial` statements. A register that has a reset then also
            starts at its reset value.
    """

    def __init__(self, netlist: Netlist, is_top: bool, initial: bool) -> None:
        self._netlist = netlist
        self._initial = initial
        for cell in netlist.inputs if is_top else ():
            cell.widen(0, cell.width)
        self.inputs = [cell for cell in netlist.inputs if cell.high]
        self.outputs = {k: x for k, x in netlist.outputs.items() if is_top or not is_constant(x)}
        self._lines: list[str] = []
        self._nets: dict[Cell, str] = {cell: cell.name for cell in self.inputs}
        self._read: set[object] = set()
        self._uses: Counter[Cell | None] = Counter()
        sources: defaultdict[Cell, list[Cell]] = defaultdict(list)
        operands = [(cell, bits) for cell in netlist.cells for bits in cell.needs()]
        for reader, bits in (*((None, x) for x in self.outputs.values()), *operands):
            for source, part, _ in runs(bits):
                self._uses[source] += 1 if source and part == source.live else 2
                if source and reader and reader.kind not in _STATE:
                    sources[reader].append(source)
        self._taken = {*self._nets.values(), *netlist.outputs}
        self._aliases: dict[Bits, str] = {}
        self._declared: dict[Bits, str] = {}
        for name, bits in sorted(netlist.names, key=lambda pair: pair[1].count(0)):
            if name not in self._taken:
                self._give_name(name, bits)
        self._cuts = _deep_cells(sources)
        for cell in netlist.cells:
            if cell.kind == "instance":
                cell.name = self._unique(cell.name)
            elif cell.attributes or cell in self._cuts:
                cell.name = cell.name or "partial"

    def _give_name(self, name: str, bits: Bits) -> None:
        """Name the cell that `bits` come from or, if they are no whole cell, the value itself."""
        cells = {run.cell for run in runs(bits) if run.cell and run.cell.high}
        for cell in cells:
            if len(cells) == 1 and bits[cell.low : cell.high] == cell.live:
                is_flag = cell.kind == "pin" and cell.width == 1  # such as a core's enable
                cell.name = name if is_flag else cell.name or name
                return
        while bits and not isinstance(bits[-1], int) and bits[-1][1] >= bits[-1][0].high:
            bits = bits[:-1]  # Nothing needs this bit.
        if cells and not is_constant(bits):
            self._aliases.setdefault(bits, name)

    def text(self, attributes: Mapping[str, Sequence[str]]) -> str:
        """Return the module from its list of ports to its end. A port may have `attributes`."""
        for cell in self._cuts:
            self._net(cell, "")
        for cell in self._netlist.cells:
            if cell.name and cell.kind not in _STATE:
                self._net(cell, "")
            elif cell.kind in ("reg", "memory", "read", "instance"):
                getattr(self, f"_add_{cell.kind}")(cell)
        for name, bits in self.outputs.items():
            self._add(f"assign {name} = {self._value(bits, name)};")
        self._add_unused()
        ports = {x.name: f"input wire {_range(x.low, x.high)}{x.name}" for x in self.inputs}
        ports |= {key: f"output wire {_range(0, len(x))}{key}" for key, x in self.outputs.items()}
        listed = ("\n  ".join([*attributes.get(name, ()), port]) for name, port in ports.items())
        return "\n".join(
            ["(", ",\n".join(f"  {x}" for x in listed), ");", *self._lines, "endmodule\n"]
        )

    def _add(self, *lines: str) -> None:
        self._lines += [wrapped(f"  {line}".rstrip()) for line in lines]

    def _unique(self, stem: str) -> str:
        name = stem
        count = 1
        while name in self._taken or name in KEYWORDS:
            name = f"{stem}_{count + 1}"
            count = count + 1
        self._taken.add(name)
        return name

    def _is_inline(self, cell: Cell) -> bool:
        if cell.name or cell.kind in _STATE:
            return False
        is_bit_of_table = cell.kind == ">>" and cell.width == 1 and is_constant(cell.operands[0])
        return self._uses[cell] == 1 or is_bit_of_table

    def _inline(self, bits: Bits) -> Cell | None:
        """Return the cell whose expression stands for all of `bits`, if there is one."""
        cell = None if isinstance(bits[0], int) else bits[0][0]
        return cell if cell and self._is_inline(cell) and bits == cell.live else None

    def _net(self, cell: Cell, reader: str) -> str:
        """Return the name of a cell's net, which is declared when it is first needed."""
        if cell not in self._nets:
            ports = (port for port, bits in self.outputs.items() if bits[0] == cell.bits[cell.low])
            stem = cell.name or f"{next(ports, reader)}_{_ENDINGS.get(cell.kind, 'term')}"
            name = self._nets[cell] = self._unique(stem)
            declared = f"{_range(cell.low, cell.high)}{name}"
            if cell.kind == "memory":
                width, depth = cell.details["width"], cell.details["depth"]
                declaration = f"reg {_range(0, width)}{name} [0:{depth - 1}];"
            elif cell.kind in _STATE:
                is_clocked = len(cell.operands) > 2 or cell.kind == "reg"
                declaration = f"{'reg' if is_clocked else 'wire'} {declared};"
            else:
                declaration = f"wire {declared} = {self._expression(cell, name)};"
            if cell.comment:
                self._lines.append(comment(cell.comment, "  //"))
            for key, value in cell.attributes.items():
                if not (key == "keep" and cell.is_kept):
                    self._lines.append(f"  (* {key} = {value} *)")
            self._add(declaration)
        return self._nets[cell]

    def _wire(self, bits: Bits, stem: str) -> str:
        """Return the name of a wire that holds exactly `bits`."""
        if bits not in self._declared:
            name = self._unique(self._aliases.get(bits, stem))
            self._add(f"wire {_range(0, len(bits))}{name} = {self._joined(bits, name)};")
            self._declared[bits] = name
        return self._declared[bits]

    def _value(self, bits: Bits, reader: str) -> str:
        cell = self._inline(bits)
        return self._expression(cell, reader) if cell else self._operand(bits, reader)

    def _operand(self, bits: Bits, reader: str) -> str:
        """Write `bits` so that they bind more tightly than any binary operator."""
        return self._wire(bits, "") if bits in self._aliases else self._joined(bits, reader)

    def _joined(self, bits: Bits, reader: str) -> str:
        parts = []
        for cell, part, repeats in runs(bits):
            if not cell:
                text = number(bounds(part)[0], len(part))
            elif self._is_inline(cell):
                text = self._expression(cell, reader)
                text = text if cell.kind in ("~", ">>") else f"({text})"
            else:
                text = self._net(cell, reader)
                low = part[0][1]
                high = part[-1][1]
                if part != cell.live:
                    text += f"[{high}:{low}]" if high > low else f"[{low}]"
                self._read.update(part)
            parts.append(f"{{{repeats}{{{text}}}}}" if repeats > 1 else text)
        return parts[0] if len(parts) == 1 else f"{{{', '.join(reversed(parts))}}}"

    def _unary(self, sign: str, bits: Bits, reader: str) -> str:
        text = self._operand(bits, reader)
        return f"{sign}({text})" if text[0] == "~" else sign + text

    def _expression(self, cell: Cell, name: str) -> str:
        kind = cell.kind
        operands = cell.needs()
        if len(operands) == 1:
            return self._unary(kind[-1], operands[0], name)
        if kind == ">>":
            return self._selection(operands[0], operands[1], cell.high - cell.low, name)
        texts = [self._operand(bits, name) for bits in operands]
        if kind == "?":
            return "{} ? {} : {}".format(*texts)
        if (first := self._inline(operands[0])) and first.kind == kind and kind in (*BITWISE, "+"):
            texts[0] = texts[0][1:-1]
        return f" {kind} ".join(f"$signed({text})" if cell.signed else text for text in texts)

    def _selection(self, source: Bits, index: Bits, width: int, name: str) -> str:
        """Write a right shift as an indexed part-select, which leaves no bits over."""
        if is_constant(source):
            whole = self._table(source, name)
        elif (run := next(runs(source))).cell and source == run.cell.live and not run.cell.low:
            whole = self._net(run.cell, name)
            self._read.update(source)
        else:
            whole = self._wire(source, f"{name}_source")
        start = self._value(resized(index, (len(source) - 1).bit_length()), name)
        return f"{whole}[{start} +: {width}]" if width > 1 else f"{whole}[{start}]"

    def _table(self, bits: Bits, reader: str) -> str:
        """Return the name of a constant."""
        key = *bits, re.sub(r"_\d+$", "", reader)  # Copies of one lookup share their constants.
        if key not in self._declared:
            name = self._declared[key] = self._unique(f"{key[-1]}_table".upper())
            value = number(bounds(bits)[0], len(bits), "h")
            self._add(f"localparam {_range(0, len(bits))}{name} = {value};")
        return self._declared[key]

    def _add_reg(self, cell: Cell) -> None:
        name = self._net(cell, "state")
        clock, following = cell.needs()
        choice = self._inline(following)
        start = cell.details["init"][cell.low : cell.high]
        if choice and choice.is_reset:
            if self._initial:
                self._add(f"initial {name} = {self._value(start, name)};")
        elif any(cell.details["init"]):
            self._add_initial(name, [f"{name} = {self._value(start, name)}"])
        update = self._update(cell, following)
        if cell.is_kept:
            self._lines.append(f"  (* keep = {cell.attributes['keep']} *)")
        self._add_clocked(clock, update)

    def _add_initial(self, name: str, assignments: Sequence[str]) -> None:
        """Add starting values that no reset would restore."""
        if not self._initial:
            what = f"the initial value of {name} with --rom-style case"
            raise Refused(what, "use a register with a reset, or a Rom")
        self._add(*(f"initial {assignment};" for assignment in assignments))

    def _add_clocked(self, clock: Bits, lines: list[str]) -> None:
        head = f"always @(posedge {self._value(clock, 'clock')})"
        if len(lines) == 1 and len(head + lines[0]) < _WIDTH - 2:
            self._add(f"{head} {lines[0]}")
        else:
            self._add(head, *(f"  {line}" for line in lines))

    def _holds(self, register: Cell, bits: Bits) -> bool:
        """Return whether the multiplexers that give `bits` can leave the register as it is."""
        if (cell := self._inline(bits)) and cell.kind == "?":
            return cell.is_reset or any(self._holds(register, x) for x in cell.needs()[1:])
        return bits == register.live

    def _update(self, register: Cell, bits: Bits) -> list[str]:
        """Write a register's next value, with `if` for its reset and its enables."""
        name = self._nets[register]
        cell = self._inline(bits)
        if not cell or not self._holds(register, bits):
            return [f"{name} <= {self._value(bits, name)};"]
        select, yes, no = cell.needs()
        if yes == register.live:
            condition, yes, no = self._unary("!", select, name), no, yes
        else:
            condition = self._value(select, name)
        first, *more = self._update(register, yes)
        lines = [f"if ({condition}) {first}"]
        if more or first.startswith("if ("):
            lines = [f"if ({condition}) begin", *(f"  {line}" for line in (first, *more)), "end"]
        if no != register.live:
            first, *more = self._update(register, no)
            lines += [f"else {first}", *more]
        return lines

    def _add_memory(self, cell: Cell) -> None:
        name = self._net(cell, "")
        width = cell.details["width"]
        digits = cell.details["init"]
        if "1" in digits or not cell.operands:
            words = (int(digits[end - width : end], 2) for end in range(len(digits), 0, -width))
            rows = [f"{name}[{row}] = {number(x, width, 'h')}" for row, x in enumerate(words)]
            self._add_initial(name, rows)
        blocks: defaultdict[tuple[int, Bits], list[str]] = defaultdict(list)
        for lane, (port, low) in enumerate(cell.details["lanes"]):
            address, data, clock, enable = cell.operands[4 * lane : 4 * lane + 4]
            condition = self._condition(enable, name)
            target = f"{name}[{self._value(address, name)}]{_part(low, len(data), width)}"
            blocks[port, clock].append(f"{condition}{target} <= {self._value(data, name)};")
        for (_, clock), lines in blocks.items():
            self._add_clocked(clock, _grouped("", lines))

    def _add_read(self, cell: Cell) -> None:
        owner, address, *clocking = cell.operands
        memory = self._net(owner[0][0], "")
        name = self._net(cell, memory)
        word = f"{memory}[{self._value(address, name)}]"
        if not clocking:
            return self._add(f"assign {name} = {word};")
        clock, enable, *writes = clocking
        condition = self._condition(enable, name)
        lines = [f"{name} <= {word};"]
        for lane, low in enumerate(cell.details["lanes"]):
            is_written, data = writes[2 * lane : 2 * lane + 2]
            target = name + _part(low, len(data), cell.width)
            lines.append(
                f"{self._condition(is_written, name)}{target} <= {self._value(data, name)};"
            )
        self._add_clocked(clock, _grouped(condition, lines))

    def _condition(self, enable: Bits, reader: str) -> str:
        return "" if enable == (1,) else f"if ({self._value(enable, reader)}) "

    def _add_instance(self, cell: Cell) -> None:
        module, inputs, pins = cell.details.values()
        pairs = zip(inputs, cell.operands, strict=True)
        ports = [f".{port}({self._value(bits, f'{cell.name}_{port}')})" for port, bits in pairs]
        for port, pin in pins.items():
            pin.widen(0, pin.width)
            ports.append(f".{port}({self._net(pin, '')})")
        self._add(f"{module} {cell.name} (", *(f"  {port}," for port in ports[:-1]))
        self._add(f"  {ports[-1]}", ");", "")

    def _add_unused(self) -> None:
        """Gather the bits that nothing reads in wires called unused, which linters accept."""
        sinks = defaultdict(list)
        for cell, name in list(self._nets.items()):
            unread = tuple(bit for bit in cell.live if bit not in self._read)
            if unread and cell.kind != "memory":
                why = _WHY_UNUSED.get(cell.kind, "Only the bits on either side of these are read.")
                sinks[why].append(f"wire unused_{name} = ^{self._joined(unread, name)};")
        for why, lines in sinks.items():
            self._add(f"// {why}", *lines)
