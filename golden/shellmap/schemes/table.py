"""The table of all schemes, by name."""

from shellmap.model.design import Design
from shellmap.model.errors import unknown

from .block import BlockDesign
from .ess import EssDesign
from .huffman import HuffmanDesign
from .svq import SvqDesign
from .tree import TreeDesign
from .v34 import V34Design

SCHEMES: dict[str, type[Design]] = {
    design.scheme: design
    for design in (TreeDesign, SvqDesign, V34Design, BlockDesign, EssDesign, HuffmanDesign)
}
DEFAULT_SCHEME = TreeDesign.scheme


def scheme_named(name: str) -> type[Design]:
    plain = name.strip().lower().replace(".", "")
    if plain not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return SCHEMES[plain]
