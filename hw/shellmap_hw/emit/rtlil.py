"""Reads one module of the RTLIL text that Amaranth writes, and makes a `Netlist` of it.

Only the cells that our generators lead to are known. Any other raises NotImplementedError.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

from . import netlist
from .netlist import Bits, Cell, Netlist, resized

_OPERATORS = {
    **{"$and": "&", "$or": "|", "$xor": "^", "$add": "+", "$sub": "-", "$mul": "*"},
    **{"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="},
    **{"$reduce_and": "&", "$reduce_or": "|", "$reduce_bool": "|", "$reduce_xor": "^"},
    **{"$shl": "<<", "$shr": ">>", "$shift": ">>", "$not": "~", "$neg": "-", "$mux": "?"},
}
#: A name that a generator chose. Amaranth adds $7 to a repeat, and __ for a stream's members.
_CHOSEN_NAME = re.compile(r"\\((?!\w*__)[a-z]\w*)(\$\d+)?")


class Interface(NamedTuple):
    """What a module shows to the module above it.

    Attributes:
        inputs: The bits that it reads of each input. An input that it ignores is left out.
        outputs: Each output's value if that is constant, and otherwise None.
    """

    inputs: Mapping[str, slice]
    outputs: Mapping[str, Bits | None]


class _Statement(NamedTuple):
    words: list[str]
    body: list["_Statement"]

    def entries(self, keyword: str) -> dict[str, list[str]]:
        """Return a cell's "parameter" or "connect" lines, by the name on each."""
        return {words[1][1:]: words[2:] for words, _ in self.body if words[0] == keyword}

    def all_words(self) -> list[str]:
        return [*self.words, *(word for each in self.body for word in each.all_words())]


def _parse(lines: Iterator[list[str]]) -> list[_Statement]:
    statements = []
    for words in lines:
        if words[0] == "end":
            break
        has_body = words[0] in ("module", "cell", "process", "switch")
        statements.append(_Statement(words, _parse(lines) if has_body else []))
    return statements


def read(
    text: str, fields: Mapping[str, Mapping[str, slice]], modules: Mapping[str, Interface]
) -> Netlist:
    """Read a module that has instances of `modules`, and split its ports into their `fields`."""
    lines = (words for words in map(str.split, text.splitlines()) if words)
    (module,) = (each for each in _parse(lines) if each.words[0] == "module")
    return _Reader(modules).read(module.body, fields)


class _Reader:
    def __init__(self, modules: Mapping[str, Interface]) -> None:
        self._modules = modules
        self._widths: dict[str, int] = {}
        self._wires: dict[str, Bits] = {}
        self._memories: dict[str, Cell] = {}
        self._instances: list[Cell] = []
        self._their_ports: set[str] = set()
        self._late: list[tuple[Cell, list[str], slice]] = []  # operands that may close a loop

    def read(self, body: list[_Statement], fields: Mapping[str, Mapping[str, slice]]) -> Netlist:
        inputs, logic, attributes = [], {}, {}
        outputs: dict[str, tuple[str, slice]] = {}
        for statement in body:
            keyword, *words = statement.words
            if keyword == "attribute":
                attributes[words[0][1:]] = words[1]
                continue
            if keyword == "wire":
                wire, width = words[-1], int(words[1]) if words[0] == "width" else 1
                self._widths[wire] = width
                parts = fields.get(wire[1:], {wire[1:]: slice(0, width)}).items()
                if "input" in words:
                    cells = [Cell("input", at.stop - at.start, name=name) for name, at in parts]
                    self._wires[wire] = tuple(bit for cell in cells for bit in cell.bits)
                    inputs += cells
                elif "output" in words:
                    outputs |= {name: (wire, at) for name, at in parts}
            elif keyword == "memory":
                details = {"width": int(words[1]), "depth": int(words[3]), "attributes": attributes}
                name = words[-1][1:]
                self._memories[name] = Cell("memory", 1, name=name, details=details)
            elif keyword == "connect":
                logic[words[0]] = statement
            elif keyword == "process":
                logic[statement.body[0].words[1]] = statement
            elif words[0] in _OPERATORS:
                logic[statement.entries("connect")["Y"][0]] = statement
            else:
                self._add_state(statement)
            attributes = {}
        logic.pop("{", None)  # Early releases of Amaranth 0.5 assign to signals of no bits.
        sources = {
            wire: [word for word in statement.all_words() if word in logic and word != wire]
            for wire, statement in logic.items()
        }
        for wire in TopologicalSorter(sources).static_order():
            self._wires[wire] = self._evaluate(logic[wire], wire)
        for cell, words, part in self._late:
            cell.operands = [*cell.operands, self._value(words)[part]]
        chosen = ((_CHOSEN_NAME.fullmatch(wire), wire) for wire in self._widths)
        names = [(match[1], self._wires[wire]) for match, wire in chosen if match]
        names = [(name, bits) for name, bits in names if name not in self._their_ports]
        values = {name: self._wires[wire][at] for name, (wire, at) in outputs.items()}
        inputs.sort(key=lambda cell: cell.name not in ("clk", "rst"))
        return Netlist(inputs, values, names, self._instances)

    def _value(self, words: Sequence[str]) -> Bits:
        parts: list[Bits] = []
        for word in words:
            if word[0] in "\\$":
                parts.append(self._wires[word])
            elif word[0] == "[":
                ends = word[1:-1].split(":")
                parts[-1] = parts[-1][int(ends[-1]) : int(ends[0]) + 1]
            elif word[0] not in "{}":
                parts.append(tuple(map(int, reversed(word.partition("'")[2]))))
        return tuple(bit for part in reversed(parts) for bit in part)

    def _add_state(self, statement: _Statement) -> None:
        """Add a register, a memory's port or an instance. Its operands follow later."""
        kind, ports = statement.words[1], statement.entries("connect")
        parameters = statement.entries("parameter")
        memory = self._memories.get(parameters.get("MEMID", [""])[0].strip('"\\'))
        if kind[1:] in self._modules:
            self._add_instance(kind[1:], statement.words[2][1:], ports)
        elif kind == "$dff":
            self._add_output(Cell("reg", 0), ports["Q"], ports["CLK"], ports["D"])
        elif kind == "$memrd_v2" and memory and "1" not in parameters["TRANSPARENCY_MASK"][0][2:]:
            clock = [ports["CLK"], ports["EN"]] if parameters["CLK_ENABLE"] == ["1"] else []
            self._add_output(Cell("read", 0, [memory.bits]), ports["DATA"], ports["ADDR"], *clock)
        elif kind == "$memwr_v2" and memory:
            self._late += [(memory, ports[key], slice(None)) for key in ("ADDR", "DATA", "CLK")]
            self._late.append((memory, ports["EN"], slice(1)))
        elif kind != "$meminit_v2" or "1" in ports["DATA"][0].partition("'")[2]:
            raise NotImplementedError(f"the Verilog exporter cannot write this {kind} cell")

    def _add_output(self, cell: Cell, output: list[str], *operands: list[str]) -> None:
        cell.width = self._widths[output[0]]
        self._wires[output[0]] = cell.bits
        self._late += [(cell, words, slice(None)) for words in operands]

    def _add_instance(self, module: str, name: str, ports: Mapping[str, list[str]]) -> None:
        interface = self._modules[module]
        pins: dict[str, Cell] = {}
        details = {"module": module, "inputs": list(interface.inputs), "pins": pins}
        instance = Cell("instance", 1, (), name, details=details)
        self._instances.append(instance)
        self._their_ports |= ports.keys() - {"rst"}
        self._late += [(instance, ports[port], at) for port, at in interface.inputs.items()]
        for port, constant in interface.outputs.items():
            if constant:
                self._wires[ports[port][0]] = constant
            else:
                pins[port] = Cell("pin", 0, [instance.bits], f"{name}_{port}")
                self._add_output(pins[port], ports[port])

    def _evaluate(self, statement: _Statement, wire: str) -> Bits:
        keyword, kind, *rest = statement.words
        width = self._widths[wire]
        if keyword == "connect":
            return self._value(rest)
        if keyword == "process":
            return self._assigned(statement.body, (0,) * width)
        signed = statement.entries("parameter").get("A_SIGNED") == ["1"]
        ports, sign = statement.entries("connect"), _OPERATORS[kind]
        a, b = self._value(ports["A"]), self._value(ports.get("B", []))
        if kind.startswith("$reduce"):
            return netlist.reduced(sign, a)
        if sign == "?":
            return netlist.mux(self._value(ports["S"]), b, a)
        if sign in ("<<", ">>"):
            assert not signed or sign == "<<", "the Verilog exporter has no arithmetic shift"
            return netlist.shifted(sign, resized(a, max(width, len(a)), signed), b, width)
        if sign not in ("~", *netlist.BITWISE, *netlist.ARITHMETIC):
            width = max(len(a), len(b))
        a, b = resized(a, width, signed), resized(b, width, signed)
        if sign == "~":
            return netlist.inverted(a)
        if sign in netlist.BITWISE:
            return netlist.bitwise(sign, a, b)
        if sign in netlist.ARITHMETIC:
            return netlist.calculated(sign, *((b, a) if kind == "$neg" else (a, b)), signed)
        return netlist.compared(sign, a, b, signed)

    def _assigned(self, body: Sequence[_Statement], value: Bits) -> Bits:
        """Return what a process's statements make of `value`, as a tree of multiplexers."""
        for (keyword, *words), lines in body:
            if keyword == "switch":
                starts = [at for at, line in enumerate(lines) if line.words[0] == "case"]
                before, end = value, len(lines)
                for at in reversed(starts):
                    matches = self._matches(self._value(words), lines[at].words[1:])
                    value = netlist.mux(matches, self._assigned(lines[at + 1 : end], before), value)
                    end = at
            elif words[0] != "{":
                new, low = self._value(words[2:]), int(words[1][1:-1].split(":")[-1])
                value = value[:low] + new + value[low + len(new) :]
        return value

    def _matches(self, value: Bits, patterns: Sequence[str]) -> Bits:
        """Return whether `value` fits any of the patterns, such as 2'-1. No pattern fits all."""
        hits: Bits = () if patterns else (1,)
        for pattern in patterns:
            digits = reversed(pattern.strip(",").partition("'")[2])
            pairs = [(bit, int(d)) for bit, d in zip(value, digits, strict=True) if d != "-"]
            tested, wanted = (tuple(pair[k] for pair in pairs) for k in (0, 1))
            hits += netlist.compared("==", tested, wanted, signed=False)
        return netlist.reduced("|", hits)
