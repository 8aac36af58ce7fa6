"""What the designer is asked for, when a spec does not list the tree's levels."""

from collections.abc import Sequence
from dataclasses import dataclass

from shellmap.model.constellation import Constellation, Point
from shellmap.model.errors import ShellmapError
from shellmap.model.spec import Spec

from . import merge

#: Without a budget, the tables grow until doubling them would buy less than this.
KNEE_DB_PER_DOUBLING = 0.02
SEARCH_KEYS = ("budget_bits", "fixed_width", "coset_labels", "effort", "seed")
LONGEST = 1024


@dataclass(frozen=True)
class Request:
    """A spec's keys for the designer, checked. docs/designer.md says what each means."""

    constellation: Constellation
    symbols: int
    bits: int
    budget_bits: int | None
    fixed_width: bool
    effort: float
    seed: int
    labels: str = "sign"

    @property
    def points(self) -> Sequence[Point]:
        """The points, in the order in which they go into rings."""
        return merge.ring_order(self.constellation, self.labels)

    @property
    def note(self) -> str:
        """A sentence for the design file that says how the tree was found."""
        size = f"within {self.budget_bits} bits"
        if self.budget_bits is None:
            knee = f"where doubling the tables would buy less than {KNEE_DB_PER_DOUBLING} dB"
            size = f"with no budget, so at the knee, {knee}"
        kind = "Fixed-width tree" if self.fixed_width else "Tree"
        return f"{kind} designed {size} (effort {self.effort:g}, seed {self.seed})"

    @property
    def least_ring_bits(self) -> int:
        """log2 of the smallest ring allowed, so that sign or coset bits can bypass the tree."""
        if self.labels == "coset":
            return 2 * self.constellation.dimensions
        signs = self.constellation.sign_bits
        return signs if self.bits >= signs * self.symbols else 0

    @property
    def mapless_sign_bits(self) -> int:
        """The sign bits that the point map can leave out, if rings hold whole mirror images."""
        odd = (self.constellation.array % 2).all()
        return self.constellation.sign_bits if odd and self.labels == "sign" else 0


def check_width(symbols: int, width: int) -> None:
    """Refuse a number of symbols per clock at which no core can be built."""
    if symbols % width and width % symbols:
        divisors = ", ".join(str(n) for n in range(1, symbols + 1) if symbols % n == 0)
        raise ShellmapError(
            f"symbols_per_clock = {width} does not divide the block; choose {divisors}, or a "
            f"multiple of {symbols}"
        )


def request_of(spec: Spec) -> Request:
    fields = spec.fields
    symbols = fields.integer("symbols", 1)
    if symbols > LONGEST:
        raise ShellmapError(f"the designer takes blocks of up to {LONGEST} symbols, not {symbols}")
    request = Request(
        spec.constellation,
        symbols,
        spec.bits,
        fields.optional_integer("budget_bits"),
        fields.flag("fixed_width"),
        fields.number("effort", 0.001, 1000, default=1),
        fields.integer("seed", default=1),
        "coset" if fields.flag("coset_labels") else "sign",
    )
    least = symbols * request.least_ring_bits
    most = (len(request.points) ** symbols).bit_length() - 1
    if not least <= request.bits <= most:
        carried = f"{least} to {max(most, 0)} bits, not {request.bits}"
        raise ShellmapError(f"with coset labels, these blocks carry {carried}")
    return request
