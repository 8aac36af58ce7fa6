"""Give the operands of every operator in an RTLIL netlist the width of its result.

Amaranth trims operands and relies on Verilog to extend them. That is correct, but every linter
reports it, and a user should not have to waive warnings in order to take in a generated file.
"""

import itertools
import re
from collections.abc import Iterator

_CELL = re.compile(r"^  cell \$(\w+) (\S+)\n((?:    .*\n)*)  end\n", re.MULTILINE)
_SAME_WIDTH = {
    **dict.fromkeys(("add", "sub", "mul", "and", "or", "xor"), "ABY"),
    **dict.fromkeys(("eq", "ne", "lt", "le", "gt", "ge"), "AB"),
    **dict.fromkeys(("not", "neg", "shl", "shr", "sshr", "shift"), "AY"),
}


def match_widths(rtlil: str) -> str:
    names = (f"$widened{k}" for k in itertools.count())
    return _CELL.sub(lambda cell: _widen(cell, names), rtlil)


def _widen(cell: re.Match[str], names: Iterator[str]) -> str:
    kind, name, body = cell.groups()
    if kind not in _SAME_WIDTH:
        return cell[0]
    parameters = dict(re.findall(r"parameter \\(\w+) (.*)", body))
    ports = dict(re.findall(r"connect \\(\w+) (.*)", body))
    target = max(int(parameters[f"{port}_WIDTH"]) for port in _SAME_WIDTH[kind])
    lines = []
    for port in _SAME_WIDTH[kind]:
        width = int(parameters[f"{port}_WIDTH"])
        if width == target:
            continue
        wire, extra = next(names), target - width
        if port == "Y":
            lines += [
                f"wire width {target} {wire}",
                f"connect {ports[port]} {wire} [{width - 1}:0]",
            ]
            ports[port] = wire
        elif width and int(parameters[f"{port}_SIGNED"]):
            lines += [f"wire width {width} {wire}", f"connect {wire} {ports[port]}"]
            ports[port] = f"{{ {f'{wire} [{width - 1}] ' * extra}{wire} }}"
        else:
            ports[port] = f"{{ {extra}'{'0' * extra} {ports[port]} }}"
        parameters[f"{port}_WIDTH"] = str(target)
    lines.append(f"cell ${kind} {name}")
    lines += [f"  parameter \\{key} {value}" for key, value in parameters.items()]
    lines += [f"  connect \\{key} {value}" for key, value in ports.items()]
    return "".join(f"  {line}\n" for line in [*lines, "end"])
