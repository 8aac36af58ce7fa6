"""Telling what each column of a constellation file holds."""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from shellmap.model.errors import ShellmapError, brief

from .textrows import cells

#: For each column, one of the keys of `_COLUMNS`, or None if it is ignored.
Roles: TypeAlias = Sequence[str | None]

_COLUMNS = {
    "i": ("i", "x", "re", "real", "inphase", "amplitude"),
    "q": ("q", "y", "im", "imag", "imaginary", "quadrature"),
    "cost": ("cost", "weight", "energy"),
    "probability": ("probability", "probabilities", "targetprobability", "prob", "probs", "pmf"),
}
_ROLES = {name: role for role, names in _COLUMNS.items() for name in names}
_PLAIN = {1: ("i",), 2: ("i", "q"), 3: ("i", "q", "cost")}
_ADVICE = "for a distribution to match, name its column 'probability'"

_log = logging.getLogger("shellmap")


def _word(heading: str) -> str:
    """Return a column's heading without its case, unit or punctuation."""
    return re.sub(r"\(.*|\[.*|[^a-z]", "", heading.lower())


def _named_roles(header: Sequence[str]) -> list[str | None]:
    words = [_word(cell) for cell in header]
    if "probability" in map(_ROLES.get, words):  # beside a target, an energy is only a remark
        return [None if word == "energy" else _ROLES.get(word) for word in words]
    return [_ROLES.get(word) for word in words]


def commented_header(lines: Sequence[str], width: int) -> str:
    """Return the last of these lines without its comment sign, if it names a probability column.

    NumPy's `savetxt` writes a header in that way. Any other line gives "", and so does one with
    more words than the rows' `width`, which is an ordinary comment.
    """
    last = next((line for line in reversed(lines) if line.strip()), "").strip()
    text = last.lstrip("#%/ \t")
    named = text != last and {"i", "probability"} <= set(_named_roles(cells(text)))
    return text if named and len(cells(text)) <= width else ""


def check_target_rows(heading: str, above: Sequence[str], widths: Mapping[int, int]) -> None:
    """Refuse a row that does not fit a header with a probability column, if that is the header.

    `above` is the lines above the first row, and `widths` has the cells in each row, by line.
    """
    header = cells(heading)
    if not {"i", "probability"} <= set(_named_roles(header)):
        return
    # An index column may have no name. Between commas, the header must then leave a gap for it.
    gap = any(re.match(r"\W*,\s*" + re.escape(heading), line) for line in above)
    for line, found in widths.items():
        if found < len(header):
            raise ShellmapError(
                f"line {line} has {found} of the {len(header)} cells that {brief(heading)} names; "
                "fill in the rest, where a probability of 0 drops the point"
            )
        if found > len(header) and "," in heading and not gap:
            raise ShellmapError(
                f"line {line} has {found} cells, but the header names {len(header)}; name each "
                "column, and with decimal commas, put semicolons between the cells"
            )


def _note_doubts(header: Sequence[str], roles: Roles) -> None:
    """Log each column that is ignored, or that may not be taken as the user meant it."""
    for cell, role in zip(header, roles, strict=True):
        if role is None and cell:
            advice = "" if "probability" in roles else f"; {_ADVICE}"
            _log.warning("the column %s is ignored%s", brief(cell), advice)
        elif _word(cell) == "weight":
            meaning = "a cost, so the heaviest point is sent least"
            _log.warning("the column %s is taken as %s; %s", brief(cell), meaning, _ADVICE)


def roles_of(heading: str, width: int) -> Roles:
    """Return what each column holds. The header decides if it can, or else the column count."""
    header = cells(heading) if heading else []
    padded = [""] * (width - len(header)) + header  # an index column has no name
    roles = _named_roles(padded)
    if "i" in roles and len(roles) == width:
        if any(roles.count(role) > 1 for role in _COLUMNS):
            raise ShellmapError(
                f"the header {brief(heading)} names a column twice; use i, q and cost, "
                "or i, q and probability"
            )
        if "cost" in roles and "probability" in roles:
            raise ShellmapError(
                f"the header {brief(heading)} has both a cost and a probability; keep the "
                "cost to minimise its mean, or the probability to match it"
            )
        if "q" in roles or "probability" in roles or roles[-1]:
            _note_doubts(padded, roles)
            return roles
    if "probability" in roles and len(header) <= width:
        raise ShellmapError(
            f"cannot tell the points from the header {brief(heading)}; give each line the "
            "columns x and probability, or i, q and probability, and name them so"
        )
    if width not in _PLAIN or len(header) == width > 1:
        raise ShellmapError(
            f"cannot tell what the {width} columns are; name them i, q and cost in a header, "
            f"or as many of those as you have; {_ADVICE}"
        )
    return _PLAIN[width]
