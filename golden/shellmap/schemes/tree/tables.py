"""A level's ROMs and constants as the hardware holds them, and their sizes."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from shellmap.model.bits import join_fields, signed_width, width_of
from shellmap.model.constellation import Point
from shellmap.model.design import Rom, Stage
from shellmap.model.errors import ShellmapError

from .constants import Runs, address_bits, dealing_bits
from .layout import Tier
from .structure import MAX_CLUSTER_BITS, Leaf, Level, Node, Segment, mirror_images

_DENSE_ADDRESS_BITS = 12


@dataclass(frozen=True)
class InverseWord:
    """A deshaper ROM's word. From the top: invalid flag, check, partition, the word's top bits.

    Attributes:
        flag_bits: The width of the invalid flag, which is 0 if every address is valid.
        low_bits: The bits of the node's word that come from below and not from the ROM.
        check_bits: The bits of a point that are not in the address, and must be compared.
    """

    flag_bits: int
    code_bits: int
    top_bits: int
    low_bits: int
    check_bits: int = 0

    @property
    def widths(self) -> tuple[int, ...]:
        return self.flag_bits, self.check_bits, self.code_bits, self.top_bits


def _inverse(
    name: str,
    node: Node,
    address: str,
    depth: int,
    low_bits: int,
    cells: Mapping[int, tuple[int, ...]],
    check_bits: int = 0,
) -> tuple[Rom, InverseWord]:
    """Return a deshaper ROM and its layout. `cells` maps an address to (check, partition, word)."""
    flag_bits = 1 if len(cells) < depth else 0
    word = InverseWord(flag_bits, node.code_bits, node.word_bits - low_bits, low_bits, check_bits)
    words = [join_fields((1, 0, 0, 0), word.widths)] * depth
    for place, (check, partition, first) in cells.items():
        words[place] = join_fields((0, check, partition, first >> low_bits), word.widths)
    fields = describe(("invalid", "low bits", "partition", "label"), word.widths)
    return Rom(name, sum(word.widths), tuple(words), f"address {address}; word {fields}"), word


def describe(names: tuple[str, ...], widths: tuple[int, ...]) -> str:
    fields = (f"{name}[{width}]" for name, width in zip(names, widths, strict=True) if width)
    return "{" + ", ".join(fields) + "}"


@dataclass(frozen=True)
class LevelTables:
    """The shaper's and the deshaper's ROMs for one level above the leaf."""

    name: str
    level: Level

    @cached_property
    def used_bits(self) -> tuple[int, ...]:
        """For each child, the bits in the highest partition code that it ever takes."""
        rows = (self.level.child_codes(children) for _, _, children in self.level.placements())
        return tuple(max(column).bit_length() for column in zip(*rows, strict=True))

    @cached_property
    def field_bits(self) -> tuple[int, ...]:
        """The width of each child's field in a ROM word, the first child highest.

        A folded row names its lower partition first, so that field may be narrower.
        """
        widths, codes = list(self.level.child_code_bits), self.level.children[0].codes
        if self.level.fold:
            widths[0] = max(codes[row[0]] for row in self.level.rows).bit_length()
        return tuple(widths)

    @property
    def _child_names(self) -> tuple[str, ...]:
        return tuple(f"child{k}" for k in range(self.level.fan_out))

    @cached_property
    def rom(self) -> Rom:
        words = (join_fields(self.level.child_codes(x), self.field_bits) for x in self.level.rows)
        layout = f"address: the cluster; word {describe(self._child_names, self.field_bits)}"
        return Rom(self.name, sum(self.field_bits), tuple(words), layout)

    @cached_property
    def inverse(self) -> tuple[Rom, InverseWord]:
        """The deshaper's ROM. It has both orders of a folded row, to save a compare and a swap."""
        cells, rests = {}, set()
        for partition, word, children in self.level.placements():
            place = join_fields(self.level.child_codes(children), self.used_bits)
            cells[place] = 0, partition, word
            rests.add(self.level.dealt_bits(children))
        address = describe(self._child_names, self.used_bits)
        return _inverse(self.name, self.level, address, 1 << sum(self.used_bits), min(rests), cells)


@dataclass(frozen=True)
class LeafTables:
    """The map from a label to its point.

    Two kinds of bit need no table: the lowest of an odd coordinate, and signs that are simply the
    last bits of the label.
    """

    name: str
    leaf: Leaf

    @cached_property
    def odd(self) -> bool:
        return all(x % 2 for point in self.leaf.unit.points for x in point)

    @cached_property
    def sign_bits(self) -> int:
        """The last bits of a label that are simply signs: one for each coordinate, or none."""
        images = 1 << self.leaf.dimension
        mirrored = self.odd and all(
            min(ring[at]) > 0 and ring[at : at + images] == mirror_images(ring[at])
            for ring in self.leaf.partitions
            for at in range(0, len(ring), images)
        )
        return self.leaf.dimension if mirrored else 0

    @cached_property
    def _stored(self) -> list[tuple[Point, ...]]:
        rings = (ring[:: 1 << self.sign_bits] for ring in self.leaf.partitions)
        shift = 1 if self.odd else 0
        return [tuple(tuple(x >> shift for x in point) for point in ring) for ring in rings]

    @cached_property
    def signed(self) -> bool:
        """Whether the stored fields are two's complement."""
        return any(min(point) < 0 for ring in self._stored for point in ring)

    @cached_property
    def field_bits(self) -> tuple[int, ...]:
        width = signed_width(x for ring in self._stored for point in ring for x in point)
        return (width if self.signed else width - 1,) * self.leaf.dimension

    @cached_property
    def _order(self) -> list[int]:
        """The partitions in ROM order: largest first, so each starts on a multiple of its size."""
        return sorted(range(self.leaf.count), key=lambda p: -self.leaf.bits[p])

    @cached_property
    def segments(self) -> tuple[tuple[Segment, ...], ...]:
        rows = [len(self._stored[p]) for p in self._order]
        first = dict(zip(self._order, itertools.accumulate([0, *rows]), strict=False))
        return tuple(
            (Segment(0, first[p], len(ring), width_of(len(ring)), self.sign_bits),)
            for p, ring in enumerate(self._stored)
        )

    @property
    def _fields(self) -> str:
        names = ("i", "q") if self.leaf.dimension == 2 else ("x",)
        what = "|x|" if self.sign_bits else "x"
        scale = f", each ({what} - 1)/2" if self.odd else ""
        return describe(names, self.field_bits) + scale

    @cached_property
    def rom(self) -> Rom:
        points = (point for p in self._order for point in self._stored[p])
        words = (join_fields(point, self.field_bits) for point in points)
        layout = f"address: the label; word {self._fields}"
        return Rom(self.name, sum(self.field_bits), tuple(words), layout)

    @cached_property
    def fine_bits(self) -> int:
        """The low bits of each field that the inverse table checks, and leaves out of its address.

        Finely quantised points lie far apart, and a table of every place would be nearly all empty.
        """
        points, fine = [point for ring in self._stored for point in ring], 0
        while (address := sum(self.field_bits) - fine * self.leaf.dimension) > _DENSE_ADDRESS_BITS:
            if len({tuple(x >> fine + 1 for x in point) for point in points}) < len(points):
                break
            fine += 1
        if address > MAX_CLUSTER_BITS:
            raise ShellmapError(
                f"two points of {self.leaf.unit.name} are so close that telling them apart needs a "
                f"table of 2^{address} words, and the limit is 2^{MAX_CLUSTER_BITS}; space them "
                "wider"
            )
        return fine

    @cached_property
    def inverse(self) -> tuple[Rom, InverseWord]:
        fine, count = self.fine_bits, self.leaf.dimension
        widths = [width - fine for width in self.field_bits]
        cells = {}
        for partition, ring in enumerate(self._stored):
            for label, point in enumerate(ring):
                place = join_fields((x >> fine for x in point), widths)
                check = join_fields(point, [fine] * count)
                cells[place] = check, partition, label << self.sign_bits
        address = self._fields + (f", without the low {fine} bits" if fine else "")
        depth = 1 << sum(widths)
        return _inverse(self.name, self.leaf, address, depth, self.sign_bits, cells, fine * count)


def _constant_bits(node: Node, segments: Sequence[Sequence[Segment]] = ()) -> int:
    """Return the bits of a node's constants. `segments` has each partition's runs in its ROM."""
    every = list(itertools.chain.from_iterable(segments))
    runs = Runs(
        counts=[len(each) for each in segments],
        lengths=[run.prefix_bits for run in every],
        prefixes=[run.start >> run.rest_bits for run in every],
        addresses=[run.row for run in every],
        rows=[run.rows for run in every],
    )
    bits = address_bits(node.bits, runs, sum(runs.rows)) if every else 0
    return bits + (_dealing_bits(node) if isinstance(node, Level) else 0)


def _dealing_bits(level: Level) -> int:
    if len(level.rows) == 1 and len(level.orders(level.rows[0])) == 1:
        return 0  # The children are always the same, so dealing to them needs no table.
    tables, after_extras = {}, False
    for child in level.children:
        tables[id(child)] = child.bits, after_extras
        after_extras |= child.extra_bits > 0
    return sum(dealing_bits(*table) for table in tables.values())


def stage_of(tier: Tier) -> Stage:
    """Return a tier's tables and their sizes, as the report and the bundle list them."""
    node, sizes = tier.node, list(tier.node.bits)
    details = {"partitions": node.count, "partition_bits": sizes, "data_bits": node.own_bits}
    stage = partial(Stage, tier.name, node.dimension, tier.nodes, details=details)
    if isinstance(node, Leaf):
        leaf = LeafTables(tier.name, node)
        constants = _constant_bits(node, leaf.segments)
        return stage(leaf.rom, leaf.inverse[0], threshold_bits=constants, point_map=True)
    assert isinstance(node, Level)
    details |= {"fan_out": node.fan_out, "fold": node.fold}
    if not node.table:
        return stage(threshold_bits=_constant_bits(node))
    tables = LevelTables(tier.name, node)
    details["prefixes"] = [
        [{"length": segment.prefix_bits, "count": segment.rows} for segment in runs]
        for runs in node.segments
    ]
    thresholds = tuple(segment.threshold for runs in node.segments for segment in runs[:-1])
    return stage(tables.rom, tables.inverse[0], thresholds, _constant_bits(node, node.segments))
