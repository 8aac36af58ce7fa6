"""The shaper: from the root down, each node finds its row and deals out the rest of its word."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.schemes.tree.structure import Leaf, Level, Tier
from shellmap.schemes.tree.tables import LeafTables, LevelTables
from shellmap_hw.lib.core import Timing
from shellmap_hw.lib.logic import fit, select
from shellmap_hw.lib.pipeline import NOTHING, Record, Section, Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.serdes import Repeater
from shellmap_hw.lib.unit import Context, connect

from .address import find_row
from .links import deal, link_bits
from .schedule import TreeCore, nodes_name, place_nodes


class ShaperNodes(Section):
    """`count` nodes of one level, which share a ROM.

    Each takes its `partition` and its `word`. It gives its children's `links` or, at the leaf, the
    coordinates of its `point`. The first child or coordinate is in the lowest bits.
    """

    def __init__(self, context: Context, tier: Tier, count: int = 1, depth: float = 0) -> None:
        self.tier, node = tier, tier.node
        if isinstance(node, Level):
            job = "Finds the row for a partition and a word, and deals the rest of the word to the"
            job += " children. Each child's link is its partition above its extra bits."
            outputs = {"links": node.fan_out * link_bits(node.below)}
        else:
            job = "Turns a partition and a word into the coordinates of a point, the first lowest."
            outputs = {"point": node.dimension * context.design.constellation.coordinate_bits}
        inputs = {"partition": node.code_bits, "word": node.word_bits}
        super().__init__(context, nodes_name(tier, count), job, inputs, outputs, count, depth)

    def compute(self, inputs: Sequence[Record]) -> Sequence[Record]:
        name, node = self.tier.name, self.tier.node
        pairs = [(each["partition"], each["word"]) for each in inputs]
        if isinstance(node, Leaf):
            points = self._points(LeafTables(name, node), pairs)
            return [{"point": self.pipe.join("point", *parts)} for parts in points]
        assert isinstance(node, Level)
        links = self._links(LevelTables(name, node), pairs)
        return [{"links": self.pipe.join("links", *parts)} for parts in links]

    def _links(self, tables: LevelTables, inputs: list[tuple[Timed, Timed]]) -> list[list[Timed]]:
        pipe, level, code_bits = self.pipe, tables.level, tables.level.below.code_bits
        if not level.table:
            widths = (code_bits,) * level.fan_out
            return [deal(pipe, level, partition.fields(widths), word) for partition, word in inputs]

        def swapped(swap: Value, a: Value, b: Value) -> Value:
            return Mux(swap, Cat(b, fit(a, code_bits)), Cat(fit(a, code_bits), b))

        rom = tables.rom
        found = [find_row(pipe, level.segments, p, word, rom.address_bits) for p, word in inputs]
        rows = read(pipe, rom, [address for address, _ in found])
        results = []
        for row, (_, swap), (_, word) in zip(rows, found, inputs, strict=True):
            if level.below.extra_bits or level.fold:  # One register then serves all its readers.
                row = pipe.at(row.named("row"), pipe.align(1, row)[1])
            children = row.fields(tables.field_bits)
            if level.fold:
                # Where the two are equal the row has no swap bit, but then swapping does no harm.
                children[:2] = pipe.step("pair", 1, swapped, swap, *children[:2]).split(2)
            results.append(deal(pipe, level, children, word))
        return results

    def _points(self, tables: LeafTables, inputs: list[tuple[Timed, Timed]]) -> list[list[Timed]]:
        pipe, rom, results = self.pipe, tables.rom, []
        upper = pipe.context.design.constellation.coordinate_bits - tables.odd

        def coordinate(field: Value, negative: Value) -> Value:
            value = fit(Cat(field, field[-1].replicate(upper)) if tables.signed else field, upper)
            if len(negative):  # -(2m + 1) = 2(~m) + 1
                value ^= negative.replicate(upper)
            return Cat(Const(1, 1)[: tables.odd], value)

        addresses = [find_row(pipe, tables.segments, *pair, rom.address_bits)[0] for pair in inputs]
        for row, (_, word) in zip(read(pipe, rom, addresses), inputs, strict=True):
            fields, cost = row.fields(tables.field_bits), 0.5 if tables.sign_bits else 0
            signs = word[: tables.sign_bits].named("sign").split(len(fields))[::-1]
            pairs = zip(fields, signs, strict=True)
            results.append([pipe.step("coordinate", cost, coordinate, *pair) for pair in pairs])
        return results


class TreeShaper(TreeCore):
    """With several beats to a block, each level's copies take its nodes in turn."""

    def build(self) -> Timing:
        pipe, slots, above = self.pipe, self.slots, NOTHING
        valid, data, last, digits = self._repeated_input()
        for index, slot in enumerate(slots):
            tier, extra = slot.tier, slot.tier.node.extra_bits
            own = data[len(data) - tier.data.stop : len(data) - tier.data.start]
            for earlier, digit in zip(slots[: index + 1], digits, strict=False):
                own = select(pipe, f"{tier.name}_data", own.split(earlier.radix)[::-1], digit)
            links = select(pipe, f"{tier.name}_links", above.split(slot.radix), digits[index])
            _, stage, _ = pipe.align(0, own, links)
            bits = pipe.at(own.named(f"{tier.name}_data"), stage).split(slot.copies)[::-1]
            inputs = [
                {"partition": link[extra:], "word": pipe.join("word", low, link[:extra])}
                for low, link in zip(bits, pipe.at(links, stage).split(slot.copies), strict=True)
            ]
            outputs = place_nodes(pipe, slot, slot.stage.rom, ShaperNodes, inputs)
            above = pipe.join(f"{tier.name}_out", *(x for each in outputs for x in each.values()))
        return Timing(self.send(self.o, valid, above, last), self.beats)

    def _repeated_input(self) -> tuple[Timed, Timed, Timed, list[Timed]]:
        """Return valid, data and last for each beat of symbols, and each level's turn on it."""
        m, i, stage, digits = self.m, self.i, 0, [NOTHING] * len(self.slots)
        if self.beats == 1:
            m.d.comb += i.ready.eq(self.enable)
        else:
            repeater = Repeater(len(i.payload.data), [slot.radix for slot in self.slots])
            connect(self.m, i, self.place("repeater", repeater, en=self.enable).i)
            i, stage, digits = repeater.o, 1, [Timed("turn", x, 1) for x in repeater.digits]
        last = Timed("last", i.payload.last, stage, depth=stage)
        valid = Timed("valid", i.valid, stage, reset=True)
        return valid, Timed("data", i.payload.data, stage), last, digits
