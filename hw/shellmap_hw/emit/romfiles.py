"""A ROM's contents in the formats that simulators and vendor tools read."""

from collections.abc import Callable

from shellmap.model.design import Rom

from .comments import inert


def _words(rom: Rom) -> list[str]:
    return [f"{word:0{(rom.width + 3) // 4}x}" for word in rom.words]


def _title(name: str, rom: Rom) -> str:
    return f"ROM {inert(name)}: {rom.depth} words of {rom.width} bits; {rom.layout}"


def mem(name: str, rom: Rom) -> str:
    """Return a file for $readmemh. It holds only the words, as Vivado's synthesis requires."""
    return "\n".join([*_words(rom), ""])


def mif(name: str, rom: Rom) -> str:
    """Return a Memory Initialization File for Quartus."""
    head = [f"DEPTH = {rom.depth};", f"WIDTH = {rom.width};"]
    head += ["ADDRESS_RADIX = HEX;", "DATA_RADIX = HEX;"]
    rows = [f"{address:X} : {word.upper()};" for address, word in enumerate(_words(rom))]
    return "\n".join([f"-- {_title(name, rom)}", *head, "CONTENT", "BEGIN", *rows, "END;", ""])


def coe(name: str, rom: Rom) -> str:
    """Return a coefficient file for Vivado's memory generators."""
    head = ["memory_initialization_radix=16;", "memory_initialization_vector="]
    title = _title(name, rom).replace(";", ",")
    return "\n".join([f"; {title}", *head, ",\n".join(_words(rom)) + ";", ""])


FORMATS: dict[str, Callable[[str, Rom], str]] = {"mem": mem, "mif": mif, "coe": coe}
