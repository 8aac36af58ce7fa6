"""The registers round the modules that are measured, which bring all their ports to three pins."""

from collections.abc import Sequence
from pathlib import Path

from shellmap_hw.emit.render import render
from shellmap_hw.stages.toplevel import Toplevel

HARNESS = "shellmap_harness"
#: The bits in one piece of its shift registers. A lean harness has one piece of each.
PIECE_BITS = 64
#: Modules that share a device need room, so this many of their outputs go to each register's LUT.
_SHARED_FOLD = 3


def port_bits(tops: Sequence[Toplevel]) -> int:
    return sum(port.width for top in tops for port in top.ports)


def reading_script(tops: Sequence[Toplevel], folder: Path, lean: bool = False) -> list[str]:
    """Write the modules' harness to `folder`, and return the Yosys steps that read them all.

    The harness feeds every input from a register and takes every output to one, so those paths are
    timed. Each module is kept apart until it is mapped, so nothing outside can simplify it. In a
    `lean` harness, the inputs share a few registers, and most outputs go nowhere.
    """
    most = PIECE_BITS if lean else port_bits(tops)
    fold = _SHARED_FOLD if len(tops) > 1 else 1
    text = render("harness.v", name=HARNESS, tops=tops, piece=PIECE_BITS, most=most, fold=fold)
    (folder / "harness.v").write_text(text)
    files = " ".join(f"{top.module}.v" for top in tops)
    keeping = (f"setattr -mod -set keep_hierarchy 1 {top.module}" for top in tops)
    return [f"read_verilog {files} harness.v", *keeping]
