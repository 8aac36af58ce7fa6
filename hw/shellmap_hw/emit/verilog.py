"""From units to Verilog-2005 text."""

from collections.abc import Sequence

from amaranth.back import rtlil

from shellmap_hw.lib.rom import RomUnit
from shellmap_hw.lib.unit import Unit

from .printer import Printer, number, wrapped
from .render import render
from .rtlil import Interface, read


def convert(units: Sequence[Unit], macro: str, initial: bool) -> list[str]:
    """Return each unit's module. A unit must come after those inside it, and the top one last.

    ROMs load their words from the folder in `macro`, unless that is empty.
    """
    interfaces: dict[str, Interface] = {}
    texts: dict[str, str] = {}
    used = {units[-1].name}
    for unit in units:
        outputs = dict.fromkeys(name for name in unit.outputs if name in unit.ports)
        if isinstance(unit, RomUnit):
            context = unit.pipe.context
            interfaces[unit.name] = Interface(dict.fromkeys(unit.inputs, slice(None)), outputs)
            text = render(
                "rom.v",
                rom=unit.rom,
                readers=len(unit.readers),
                style=context.options.rom_style,
                attributes=unit.attributes,
                macro=macro,
                file=macro and f"{context.prefix}_{unit.rom.name}.mem",
                number=number,
                wrapped=wrapped,
            )
        else:
            ports = [(name, signal, None) for name, signal in unit.ports.items()]
            source = rtlil.convert(unit.elaboratable(), ports=ports, emit_src=False)
            netlist = read(source, {}, interfaces)
            printer = Printer(netlist, unit is units[-1], initial)
            constants = {k: x for k, x in netlist.outputs.items() if k not in printer.outputs}
            inputs = {cell.name: slice(cell.low, cell.high) for cell in printer.inputs}
            interfaces[unit.name] = Interface(inputs, outputs | constants)
            text = printer.text()
            used |= {cell.details["module"] for cell in netlist.instances if cell.high}
        texts[unit.name] = f"module {unit.name} {text}"
    return [text for name, text in texts.items() if name in used]
