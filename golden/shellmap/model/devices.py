"""The FPGAs that a design can be made for, and the facts about them that decide its area."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

#: The `luts` and the `brams` of the `shaper` and of the `deshaper`.
Area: TypeAlias = dict[str, dict[str, int]]


class BlockShape(NamedTuple):
    """One way to use a block RAM as a ROM, which then serves up to `readers` at once."""

    depth: int
    width: int
    readers: int


@dataclass(frozen=True)
class Fabric:
    """What a family of FPGAs is made of. `blocks` lists the shapes of one block RAM."""

    name: str
    lut_inputs: int
    blocks: tuple[BlockShape, ...]


_OF_18_KBIT = (
    BlockShape(512, 36, 1),
    *(BlockShape(1024 << k, width, 2) for k, width in enumerate((18, 9, 4, 2, 1))),
)
ECP5 = Fabric("ecp5", 4, _OF_18_KBIT)
ICE40 = Fabric("ice40", 4, tuple(BlockShape(256 << k, 16 >> k, 1) for k in range(4)))
XC7 = Fabric("xc7", 6, _OF_18_KBIT)


@dataclass(frozen=True)
class Device:
    """One FPGA, with all its LUTs and block RAMs."""

    fabric: Fabric
    luts: int
    brams: int


DEVICES = {
    "ecp5-85k": Device(ECP5, 83640, 208),
    "ecp5-25k": Device(ECP5, 24288, 56),
    "ice40-hx8k": Device(ICE40, 7680, 32),
    "ice40-up5k": Device(ICE40, 5280, 30),
    "xc7": Device(XC7, 1221600, 3760),  # the most that any part of the family has
}
