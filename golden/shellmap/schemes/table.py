"""The table of all schemes, by name."""

from shellmap.model.design import Design
from shellmap.model.errors import unknown

from .block import BlockDesign
from .ess import EssDesign
from .huffman import HuffmanDesign
from .svq import SvqDesign
from .tree import TreeDesign
from .v34 import V34Design

_DESIGNS = (TreeDesign, SvqDesign, V34Design, BlockDesign, EssDesign, HuffmanDesign)
SCHEMES: dict[str, type[Design]] = {design.scheme: design for design in _DESIGNS}
DEFAULT_SCHEME = TreeDesign.scheme


def scheme_named(name: str) -> type[Design]:
    plain = name.strip().lower().replace(".", "")
    if plain not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return SCHEMES[plain]


def owners_of(key: str) -> list[str]:
    """Return the names of the schemes that have this spec key among their options."""
    return [name for name, scheme in SCHEMES.items() if any(o.key == key for o in scheme.options)]
