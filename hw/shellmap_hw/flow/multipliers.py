"""Sharing out a device's multiplier blocks, when a design could use more than there are.

Yosys gives a block to every product, and the design then does not fit. Here the products that would
cost the most LUTs keep their blocks, and the others are built from logic.
"""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

#: Yosys steps that cut each product down to its true width, and list them all in products.json.
LISTING = (
    "opt -nodffe -nosdff",
    "wreduce",
    "opt_clean",
    "rename -enumerate -pattern product_% t:$mul",
    "json -o products.json t:$mul",
)

K = TypeVar("K")


class Product(NamedTuple):
    """A product of operands of `a_bits` and `b_bits` bits.

    Attributes:
        pairs: Its size in logic, as the pairs of its operands' bits that can be 1.
    """

    a_bits: int
    b_bits: int
    pairs: int

    def blocks(self, block_bits: int) -> int:
        """Return the blocks that it takes. A part of an operand that is one bit needs none."""
        widths = self.a_bits, self.b_bits
        return math.prod((width + block_bits - 2) // block_bits for width in widths)


def left_over(products: Mapping[K, Product], blocks: int, block_bits: int) -> list[K]:
    """Return the keys of the products that get none of so many `blocks`.

    A block multiplies operands of `block_bits` bits.
    """
    needs = {key: product.blocks(block_bits) for key, product in products.items()}
    savings = {key: products[key].pairs / need for key, need in needs.items() if need}
    left = []
    for key in sorted(savings, key=savings.__getitem__, reverse=True):
        if needs[key] <= blocks:
            blocks -= needs[key]
        else:
            left.append(key)
    return left


def _product(cell: Mapping[str, Any]) -> Product:
    a, b = (cell["connections"][operand] for operand in "AB")
    return Product(len(a), len(b), (len(a) - a.count("0")) * (len(b) - b.count("0")))


def listed(folder: Path) -> dict[str, Product]:
    """Return the products by the patterns that select them, once `LISTING` has run."""
    modules = json.loads((folder / "products.json").read_text())["modules"]
    return {
        f"{module}/c:{name}": _product(cell)
        for module, contents in modules.items()
        for name, cell in contents["cells"].items()
    }


def into_logic(patterns: Sequence[str]) -> list[str]:
    """Return the Yosys steps that turn these products into adders, after those of `LISTING`."""
    return [f"alumacc {' '.join(patterns)}", "maccmap", "opt_clean"]
