"""A design's name, which goes into Verilog, scripts and file names; and its note."""

import logging
import re

from .errors import ShellmapError, brief


def check_name(name: str) -> str:
    """The name begins every module's and file's, so it must be a plain Verilog identifier."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,63}", name):
        raise ShellmapError(
            f"name {brief(name)} is no Verilog identifier; use up to 64 letters, digits and "
            f"underscores, such as '{name_from(name)}'"
        )
    return name


def name_from(text: str) -> str:
    """The nearest thing to `text` that is a valid name."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text).strip("_")[:56] or "link"
    return f"link_{name}" if name[0].isdigit() else name


def clean_note(note: str) -> str:
    """`note` with U+FFFD for whatever UTF-8 cannot hold.

    Such a character is a lone surrogate. Python makes one of each byte of a command line that is
    not UTF-8, and JSON can spell one.
    """
    clean, count = re.subn("[\ud800-\udfff]", "\ufffd", note)
    if count:
        logging.getLogger("shellmap").warning(
            "the note is not UTF-8, so U+FFFD stands for %d of its characters", count
        )
    return clean
