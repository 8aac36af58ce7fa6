"""A design and build options, worked out into the parts of a bundle.

A scheme's hardware is the subpackage with its name, which provides:

    widths(design)   the symbols per clock that it can do, up to one block; the default first
    PROVABLE         whether a solver can be expected to prove the round trip

and either `Shaper(name, context)` and `Deshaper(name, context)`, two `Core`s, or, if its data side
does not move whole blocks, `part(direction, design, options)`.
"""

import importlib
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any

from shellmap.model.design import DIRECTIONS, Design, Direction
from shellmap.model.errors import ShellmapError
from shellmap_hw.datapath import datapath_parts
from shellmap_hw.lib.options import BuildOptions

from .blocks import BlockPart
from .toplevel import Part

MAX_BLOCKS_PER_BEAT = 64


@dataclass(frozen=True)
class Hardware:
    design: Design
    options: BuildOptions

    @property
    def _scheme(self) -> ModuleType:
        return importlib.import_module(f"shellmap_hw.schemes.{self.design.scheme}")

    @property
    def provable(self) -> bool:
        return bool(self._scheme.PROVABLE)

    @cached_property
    def symbols_per_clock(self) -> int:
        widths, symbols = self._scheme.widths(self.design), self.design.symbols
        width: int = self.options.symbols_per_clock or widths[0]
        most = (
            MAX_BLOCKS_PER_BEAT
            * symbols
            * (symbols in widths and not hasattr(self._scheme, "part"))
        )
        if width not in widths and (width % symbols or width > most):
            several = f", or a multiple of {symbols} up to {most}" * bool(most)
            raise ShellmapError(
                f"{self.design.name} cannot do {width} symbols per clock; choose "
                f"{', '.join(map(str, sorted(widths)))}{several}"
            )
        return width

    @property
    def blocks_per_beat(self) -> int:
        return max(self.symbols_per_clock // self.design.symbols, 1)

    def _part(self, direction: Direction) -> Part:
        options = replace(self.options, symbols_per_clock=self.symbols_per_clock)
        if hasattr(self._scheme, "part"):
            part: Part = self._scheme.part(direction, self.design, options)
            return part
        return BlockPart(
            direction, self.design, options, getattr(self._scheme, direction.capitalize())
        )

    @cached_property
    def parts(self) -> dict[str, Part]:
        cores = [self._part(direction) for direction in DIRECTIONS]
        options = replace(self.options, symbols_per_clock=self.symbols_per_clock)
        return {
            part.name: part for part in (*cores, *datapath_parts(self.design, options, cores[0]))
        }

    def copies(self, stage: str) -> int:
        """How many of a stage the shaper has."""
        return self.parts["shaper"].core.copies.get(stage, 1) * self.blocks_per_beat

    def figures(self) -> dict[str, Any]:
        """The report's keys that depend on the build."""
        return {
            "symbols_per_clock": self.symbols_per_clock,
            "blocks_per_beat": self.blocks_per_beat,
            **{key: value for part in self.parts.values() for key, value in part.figures().items()},
            "latency_cycles": {name: part.core.latency for name, part in self.parts.items()},
            "cycles_per_block": {
                name: part.core.cycles_per_block for name, part in self.parts.items()
            },
        }
