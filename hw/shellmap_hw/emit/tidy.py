"""Make Yosys's Verilog shorter to read. The small Yosys that we pin has no clean-up passes."""

import re
from collections import Counter
from collections.abc import Sequence

_NAME = r"(?:\\\S+ |\w+)"
_RANGE = r"(?:\[-?\d+:\d+\] )?"


def tidy(module: str, ports: Sequence[str]) -> str:
    # Registers carry their own initial values; these attributes sit on mere aliases of them.
    module = re.sub(r"  \(\* init = .* \*\)\n", "", module)
    return _drop_unread(_fold_enables(_declare_ports(module, ports)))


def _declare_ports(module: str, ports: Sequence[str]) -> str:
    """Declare each port once, in the module's header, in the given order."""
    head, body = module.split("\n", 1)
    lines = []
    for name in ports:
        port = re.search(rf"^  (input|output) ({_RANGE}){name};\n", body, re.MULTILINE)
        assert port, name
        net = re.search(rf"^  (wire|reg) {_RANGE}{name}( = .*)?;\n", body, re.MULTILINE)
        kind, initial = (net[1], net[2] or "") if net else ("wire", "")
        body = body.replace(port[0], "", 1).replace(net[0] if net else port[0], "", 1)
        lines.append(f"  {port[1]} {kind} {port[2]}{name}{initial}")
    return f"{head.split('(')[0]} (\n" + ",\n".join(lines) + "\n);\n" + body


def _fold_enables(module: str) -> str:
    """Write `q <= en ? d : q` as `if (en) q <= d`."""
    muxes = re.findall(r"^  assign (_\d+_) = (\w+) \? ([^?\n]*) : (\w+);$", module, re.MULTILINE)
    holds = {(wire, register): (enable, value) for wire, enable, value, register in muxes}

    def fold(match: re.Match[str]) -> str:
        register, source = match.groups()
        if (source, register) not in holds:
            return f"  always @(posedge clk) {register} <= {source};\n"
        enable, value = holds[source, register]
        return f"  always @(posedge clk) if ({enable}) {register} <= {value};\n"

    return re.sub(r"  always @\(posedge clk\)\n    (\w+) <= (\w+);\n", fold, module)


def _drop_unread(module: str) -> str:
    """Remove the wires that nothing reads, the empty ones among them."""
    lines = module.splitlines(keepends=True)
    while True:
        owners = [
            re.match(rf"  (?:wire {_RANGE}({_NAME});|assign ({_NAME}) = )", line) for line in lines
        ]
        wires = {owner[1] for owner in owners if owner and owner[1]}
        uses = Counter(re.findall(_NAME, "".join(lines)))
        uses.subtract(owner[1] or owner[2] for owner in owners if owner)
        unread = {wire for wire in wires if not uses[wire]}
        if not unread:
            return "".join(lines)
        pairs = zip(lines, owners, strict=True)
        lines = [line for line, owner in pairs if not owner or (owner[1] or owner[2]) not in unread]
