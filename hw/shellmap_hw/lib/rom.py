# amaranth: UnusedElaboratable=no
"""Synchronous ROMs, in block RAM or in logic."""

from collections.abc import Sequence

from amaranth.hdl import Const, Signal

from shellmap.model.design import Rom

from .logic import function_cost
from .pipeline import Pipeline, PipelineUnit, Timed
from .unit import Context

#: A block RAM takes most of a fast clock to answer, and its address has far to travel.
_BLOCK_OUTPUT_DEPTH = 4
_BLOCK_ADDRESS_COST = 1.5

#: The attributes of Vivado and Yosys, of Quartus, and of Synplify. Yosys obeys the first that it
#: finds. Quartus has no general word for block RAM, so M10K stands for it.
_IN_BLOCK_RAM = {"rom_style": "block", "romstyle": "M10K", "syn_romstyle": "block_rom"}
_IN_LOGIC = {"romstyle": "logic", "syn_romstyle": "logic"}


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
        self.attributes = _IN_BLOCK_RAM if self.block else _IN_LOGIC
        self.readers = [
            (self.input(f"i{k}_address", rom.address_bits), Signal(rom.width, name="word"))
            for k in range(readers)
        ]
        for k, (_, word) in enumerate(self.readers):
            self.give(f"o{k}_word", Timed("word", word, 1, _BLOCK_OUTPUT_DEPTH * self.block))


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
    inputs = {f"i{k}_address": pipe.at(address, stage) for k, address in enumerate(addresses)}
    return list(pipe.call(unit, f"{rom.name}_rom", inputs).values())
