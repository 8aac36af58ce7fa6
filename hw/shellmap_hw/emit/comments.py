"""Putting a user's text into the comments of Verilog and ROM files, where it must stay text.

Tools take orders from comments, such as `// synthesis translate_off`. Most read only a comment's
first word, so our own words begin every comment line. Some search the whole line, and Vivado needs
no vendor's word at all, so every word that could belong to an order is also split by a hyphen.
"""

import re
import textwrap

_WIDTH = 100

#: Words that address a comment to a tool, each with a hyphen where it is split.
_ADDRESSEES = (
    "al-tera am-bit ca-dence cover-age exem-plar prag-ma spy-glass syn-opsys syn-plify syn-thesis "
    "veri-ble veri-lator xi-linx"
)
_SPLITS = ("(?<={})(?={})".format(*word.split("-")) for word in _ADDRESSEES.split())
_ADDRESSEE = re.compile("|".join(_SPLITS), re.IGNORECASE)
#: Orders such as translate_off begin with these words. The underscore after one becomes a hyphen.
_ORDERS = ("translate", "lint", "message", "full", "parallel", "syn", "dc", "verilog")
_ORDER = re.compile("|".join(f"(?<={word})_" for word in _ORDERS), re.IGNORECASE)
#: This matches in the middle of /*, */, (* and *), and of a // that is not part of a URL.
_DELIMITER = re.compile(r"(?<=[/(])(?=\*)|(?<=\*)(?=[/)])|(?<=/)(?<!:/)(?=/)")


def inert(text: str) -> str:
    """Return `text` as one line of plain ASCII that no tool acts on, for use inside a comment."""
    plain = "".join(c if " " <= c <= "~" and c not in "`\\" else " " for c in text)
    return _ADDRESSEE.sub("-", _ORDER.sub("-", _DELIMITER.sub(" ", plain)))


def comment(text: str, lead: str) -> str:
    """Return `text` as wrapped comment lines that each begin with `lead`, such as "// Note:"."""
    indent = f"{lead} "
    return textwrap.fill(inert(text), _WIDTH, initial_indent=indent, subsequent_indent=indent)
