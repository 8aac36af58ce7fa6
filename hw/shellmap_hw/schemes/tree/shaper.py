"""The shaper: from the root down, each node finds its row and deals the rest of its word."""

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.schemes.tree.structure import Leaf, Level, Tier
from shellmap.schemes.tree.tables import LeafTables, LevelTables
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.logic import fit, select
from shellmap_hw.lib.pipeline import NOTHING, PipelineUnit, Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.serdes import repeat_input
from shellmap_hw.lib.unit import Context

from .address import find_row
from .links import deal
from .schedule import place_nodes, schedule


class ShaperNodes(PipelineUnit):
    """Nodes of one level that share a ROM.

    Each takes {partition, word}, and gives its children's links or, at the leaf, its coordinates;
    the first is lowest.
    """

    def __init__(self, name: str, context: Context, tier: Tier, count: int, depth: float) -> None:
        super().__init__(name, context)
        node = tier.node
        widths = (node.code_bits, node.word_bits)
        inputs = [self.take(f"in{k}", sum(widths), depth).fields(widths) for k in range(count)]
        if isinstance(node, Leaf):
            results = self._points(LeafTables(tier.name, node), inputs)
        else:
            assert isinstance(node, Level)
            results = self._links(LevelTables(tier.name, node), inputs)
        for k, parts in enumerate(results):
            self.give(f"out{k}", self.pipe.join("result", *parts))

    def _links(self, tables: LevelTables, inputs: list[list[Timed]]) -> list[list[Timed]]:
        pipe, level = self.pipe, tables.level
        code_bits = level.below.code_bits
        if not level.table:
            widths = (code_bits,) * level.fan_out
            return [deal(pipe, level, partition.fields(widths), word) for partition, word in inputs]
        rom = tables.rom
        found = [find_row(pipe, level.segments, p, word, rom.address_bits) for p, word in inputs]
        rows = read(pipe, rom, [address for address, _ in found])
        results = []
        for row, (_, swap), (_, word) in zip(rows, found, inputs, strict=True):
            if level.below.extra_bits or level.fold:  # one register for the whole row, not per use
                row = pipe.at(row, pipe.align(1, row)[1])
            children = row.fields(tables.field_bits)
            if level.fold:
                # Where the two are equal the row has no swap bit, but then swapping does no harm.
                pair = pipe.step(
                    "pair",
                    1,
                    lambda s, a, b: Mux(s, Cat(b, fit(a, code_bits)), Cat(fit(a, code_bits), b)),
                    swap,
                    *children[:2],
                )
                children[:2] = pair.split(2)
            results.append(deal(pipe, level, children, word))
        return results

    def _points(self, tables: LeafTables, inputs: list[list[Timed]]) -> list[list[Timed]]:
        pipe, rom = self.pipe, tables.rom
        width = pipe.context.design.constellation.coordinate_bits

        def coordinate(field: Value, negative: Value) -> Value:
            upper = width - tables.odd
            if tables.signed:
                field = Cat(field, field[-1].replicate(upper))
            value = fit(field, upper)
            if len(negative):  # -(2m + 1) = 2(~m) + 1
                value ^= negative.replicate(upper)
            return Cat(Const(1, 1)[: tables.odd], value)

        addresses = [
            find_row(pipe, tables.segments, p, word, rom.address_bits)[0] for p, word in inputs
        ]
        results = []
        for row, (_, word) in zip(read(pipe, rom, addresses), inputs, strict=True):
            fields = row.fields(tables.field_bits)
            signs = word[: tables.sign_bits].split(len(fields))[::-1]
            cost = 0.5 * bool(tables.sign_bits)
            results.append(
                [
                    pipe.step("coordinate", cost, coordinate, *pair)
                    for pair in zip(fields, signs, strict=True)
                ]
            )
        return results


class Shaper(Core):
    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        pipe, slots = self.pipe, schedule(context)
        valid, data, last, digits = repeat_input(self, [slot.radix for slot in slots])
        above = NOTHING
        for index, slot in enumerate(slots):
            tier = slot.tier
            own = data[len(data) - tier.data.stop : len(data) - tier.data.start]
            for earlier, digit in zip(slots[: index + 1], digits, strict=False):
                own = select(pipe, f"{tier.name}_data", own.split(earlier.radix)[::-1], digit)
            links = select(pipe, f"{tier.name}_links", above.split(slot.radix), digits[index])
            _, stage, _ = pipe.align(0, own, links)
            own = pipe.at(Timed(f"{tier.name}_data", own.value, own.stage, own.depth), stage)
            pairs = zip(
                own.split(slot.copies)[::-1], pipe.at(links, stage).split(slot.copies), strict=True
            )
            inputs = [pipe.join(f"{tier.name}_in", *pair) for pair in pairs]
            outputs = place_nodes(pipe, slot, slot.stage.rom, ShaperNodes, inputs)
            above = pipe.join(f"{tier.name}_out", *outputs["out"])
            self.copies[tier.name] = slot.copies
        self.latency = self.finish(valid, above, last)
        self.cycles_per_block = self.beats
