"""Reading a ROM's words from the text of a .mem, .coe or .mif file."""

import re

from shellmap.model.errors import ShellmapError, brief, located

from .textrows import content_lines, hex_word, parsed_lines

_MIF_RADICES = {"bin": 2, "oct": 8, "dec": 10, "uns": 10, "hex": 16}


def read_rom(text: str, width: int) -> list[int]:
    if re.search("memory_initialization_", text, re.IGNORECASE):
        return _coe(text, width)
    if re.search(r"\bcontent\s+begin\b", text, re.IGNORECASE):
        return _mif(text, width)
    return _mem(text, width)


def _word(cell: str, radix: int, width: int) -> int:
    try:
        return hex_word(f"{int(cell, radix):x}", width)
    except ValueError:
        raise ShellmapError(f"{brief(cell)} is no {width}-bit word in base {radix}") from None


def _blanked(pattern: str, text: str) -> str:
    """Return `text` without the matches of `pattern`, keeping every line's number."""
    comments = re.compile(pattern, re.DOTALL | re.MULTILINE)
    return comments.sub(lambda comment: "\n" * comment[0].count("\n"), text)


def _mem(text: str, width: int) -> list[int]:
    """Read any number of words to a line. An `@address` mark may only name the next address."""

    def entry(cell: str) -> tuple[bool, int]:
        is_address = cell.startswith("@")
        return is_address, hex_word(cell[1:], 32) if is_address else hex_word(cell, width)

    def parse(line: str) -> list[tuple[bool, int]]:
        return [entry(cell) for cell in re.split(r"[\s,;]+", line)]

    words: list[int] = []
    for number, cells in parsed_lines(_blanked(r"/\*.*?\*/", text).splitlines(), parse):
        for is_address, value in cells:
            if not is_address:
                words.append(value)
            elif value != len(words):
                raise ShellmapError(
                    f"line {number}: @{value:x} jumps; list the words in order, from address 0"
                )
    return words


def _coe(text: str, width: int) -> list[int]:
    plain = re.sub(";.*", ";", text)  # what follows a semicolon is a comment
    radix = re.search(r"memory_initialization_radix\s*=\s*(2|10|16)\b", plain, re.IGNORECASE)
    vector = re.search(r"memory_initialization_vector\s*=([^;]*)", plain, re.IGNORECASE)
    if not radix or not vector:
        raise ShellmapError(
            "a .coe file needs memory_initialization_radix (2, 10 or 16) and _vector"
        )
    return [_word(cell, int(radix[1]), width) for cell in re.findall(r"[^\s,]+", vector[1])]


def _mif(text: str, width: int) -> list[int]:
    plain = _blanked(r"--[^\n]*|%.*?%", text).lower()
    given = dict(re.findall(r"(address|data)_radix\s*=\s*(bin|oct|dec|uns|hex)", plain))
    address_radix, radix = (_MIF_RADICES[given.get(kind, "hex")] for kind in ("address", "data"))
    words: list[int] = []
    content = _blanked(r"\A.*?content\s+begin|\bend\s*;.*", plain)
    for number, line in content_lines(content.splitlines()):
        with located(f"line {number}"):
            for entry in line.split(";"):
                address, _, values = entry.partition(":")
                if _word(address.strip(), address_radix, 32) != len(words):
                    raise ShellmapError("list the words in order, from address 0")
                words += [_word(cell, radix, width) for cell in values.split()]
    return words
