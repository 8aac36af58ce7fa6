"""Checks on a design's name, which goes into Verilog, scripts and file names, and on its note."""

import logging
import re

from .errors import ShellmapError, brief


def check_name(name: str) -> str:
    """Return `name`, which must be a plain Verilog identifier as module names start with it."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,63}", name):
        raise ShellmapError(
            f"name {brief(name)} is no Verilog identifier; use up to 64 letters, digits and "
            f"underscores, such as '{name_from(name)}'"
        )
    return name


def name_from(text: str) -> str:
    """Return the valid name that is closest to `text`."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text).strip("_")[:56] or "link"
    return f"link_{name}" if name[0].isdigit() else name


def clean_note(note: str) -> str:
    """Return `note` with U+FFFD in place of each character that UTF-8 cannot hold.

    Such a character is a lone surrogate. Python makes one of each byte of a command line that is
    not UTF-8, and JSON can spell one.
    """
    clean, count = re.subn("[\ud800-\udfff]", "\ufffd", note)
    if count:
        message = "the note is not UTF-8, so U+FFFD stands for %d of its characters"
        logging.getLogger("shellmap").warning(message, count)
    return clean
