"""The table of the schemes' hardware, and what each entry must provide."""

from typing import Protocol

from shellmap.io.loading import load, preset_names
from shellmap.model.design import Design, Direction
from shellmap.model.errors import ShellmapError
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context

from . import block, ess, huffman, svq, tree, v34

#: The designer takes blocks of up to so many symbols, but is slow on the longest.
_LONGEST_TREE = 256


class Scheme(Protocol):
    """The hardware of one scheme.

    Attributes:
        provable: A solver can be expected to prove that its deshaper undoes its shaper.
        whole_blocks: A beat on its data side is a whole block, and its cores are `BlockCore`s.
        has_slots: A block that comes late to its shaper may have to wait for the next period.
        is_slow: Its cores take several clocks for a symbol, unless a build has `full_rate`.
    """

    provable: bool
    whole_blocks: bool
    has_slots: bool
    is_slow: bool

    def widths(self, design: Design) -> list[int]:
        """Return the symbols per clock that it can do, up to one block, with the default first."""

    def core(self, context: Context, direction: Direction) -> Core:
        """Return a new shaper or deshaper."""


SCHEMES: dict[str, Scheme] = {
    "tree": tree.SCHEME,
    "svq": svq.SCHEME,
    "v34": v34.SCHEME,
    "block": block.SCHEME,
    "ess": ess.SCHEME,
    "huffman": huffman.SCHEME,
}


def _tree_like(design: Design) -> str:
    """Name the preset that is a tree of this design's points and size, or a command for one."""
    points = design.constellation
    wanted = "tree", points, design.symbols, [design.bits]
    for each in map(load, preset_names()):
        if (each.scheme, each.constellation, each.symbols, each.sizes(each.bits)) == wanted:
            return f"the preset {each.name}"
    symbols = min(design.symbols, _LONGEST_TREE)
    bits = round(design.bits_per_symbol * symbols)
    source = "YOUR_FILE" if points.own else points.name
    flags = f"--constellation {source} --symbols {symbols} --bits {bits}"
    return f"shellmap design {flags} -o tree.json"


def check_has_core(design: Design) -> None:
    if design.scheme not in SCHEMES:
        raise ShellmapError(
            f"scheme {design.scheme} is a model to compare with, and has no core; a tree matches "
            f"the same distribution: {_tree_like(design)}"
        )
