# amaranth: UnusedElaboratable=no
"""Synchronous ROMs, in block RAM or in logic."""

from collections.abc import Sequence

from amaranth.hdl import Const, Elaboratable, Signal
from amaranth.lib.memory import Memory

from shellmap.model.design import Rom

from .logic import function_cost
from .pipeline import Pipeline, PipelineUnit, Timed
from .unit import Context

#: A block RAM takes most of a fast clock to answer, and its address has far to travel.
_BLOCK_OUTPUT_DEPTH = 4
_BLOCK_ADDRESS_COST = 1.5


def in_block_ram(context: Context, rom: Rom) -> bool:
    if context.options.rom_style == "auto":
        return rom.depth > 64 and rom.size > 512
    return context.options.rom_style == "block" and _is_table(rom)


def readers_per_copy(context: Context, rom: Rom | None) -> int:
    return context.options.rom_ports if rom and in_block_ram(context, rom) else 1


def _is_table(rom: Rom) -> bool:
    return rom.depth > 1 and rom.width > 0


class RomUnit(PipelineUnit):
    def __init__(self, name: str, context: Context, rom: Rom, readers: int) -> None:
        super().__init__(name, context)
        context.roms[name] = self.rom = rom
        self.block = in_block_ram(context, rom)
        self.readers = [
            (self.input(f"address{k}", rom.address_bits), Signal(rom.width, name="word"))
            for k in range(readers)
        ]
        for k, (_, word) in enumerate(self.readers):
            self.give(f"word{k}", Timed("word", word, 1, _BLOCK_OUTPUT_DEPTH * self.block))

    def elaboratable(self) -> Elaboratable:
        """The contents go in only now, since a report needs none and they may be millions."""
        rom, block = self.rom, self.block
        # Yosys and Vivado read `rom_style`; Yosys and Quartus read `romstyle`.
        attrs = {"rom_style": "block"} if block else {"romstyle": "logic"}
        memory = Memory(shape=rom.width, depth=rom.depth, init=rom.words, attrs=attrs)
        self.m.submodules.rom = memory
        for address, word in self.readers:
            port = memory.read_port()
            self.m.d.comb += [
                port.addr.eq(address),
                port.en.eq(self.pipe.enable),
                word.eq(port.data),
            ]
        return self.m


def read(pipe: Pipeline, rom: Rom, addresses: Sequence[Timed]) -> list[Timed]:
    """The words at the addresses, from one copy of the ROM."""
    if not _is_table(rom):
        return [Timed("word", Const(rom.words[0], rom.width), a.stage) for a in addresses]
    context, readers = pipe.context, len(addresses)
    unit = context.shared(
        f"{rom.name}_{'dual_rom' if readers > 1 else 'rom'}",
        lambda name: RomUnit(name, context, rom, readers),
    )
    cost = _BLOCK_ADDRESS_COST if in_block_ram(context, rom) else function_cost(rom.address_bits)
    _, stage, _ = pipe.align(cost, *addresses)
    inputs = {f"address{k}": pipe.at(address, stage) for k, address in enumerate(addresses)}
    return list(pipe.call(unit, f"{rom.name}_rom", inputs).values())
