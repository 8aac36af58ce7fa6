"""The deshaper: from the points up, each node looks up its children and rebuilds its word."""

import operator

from amaranth.hdl import Cat, Const, Value

from shellmap.model.design import Rom
from shellmap.schemes.tree.structure import Leaf, Level, Tier
from shellmap.schemes.tree.tables import InverseWord, LeafTables, LevelTables
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.logic import any_of, fit
from shellmap_hw.lib.pipeline import NOTHING, PipelineUnit, Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.serdes import BeatCounter, gather, seen_in_block
from shellmap_hw.lib.unit import Context

from .links import collect, link_bits
from .schedule import place_nodes, schedule


class DeshaperNodes(PipelineUnit):
    """Nodes of one level that share a ROM.

    Each takes its children's links or, at the leaf, its lanes; the first is lowest. It gives its
    own `link`, its `data` bits, and `invalid`.
    """

    def __init__(self, name: str, context: Context, tier: Tier, count: int, depth: float) -> None:
        super().__init__(name, context)
        node = self.node = tier.node
        if isinstance(node, Leaf):
            parts, width = node.dimension, context.design.constellation.lane_bits
        else:
            assert isinstance(node, Level)
            parts, width = node.fan_out, link_bits(node.below)
        inputs = [self.take(f"in{k}", parts * width, depth).split(parts) for k in range(count)]
        if isinstance(node, Leaf):
            leaf = LeafTables(tier.name, node)
            self._look_up(*leaf.inverse, [self._lanes(leaf, lanes) for lanes in inputs])
        elif node.table:
            tables = LevelTables(tier.name, node)
            self._look_up(*tables.inverse, [self._links(node, tables.used_bits, x) for x in inputs])
        else:
            for k, links in enumerate(inputs):
                self._give(k, *self._links(node, (node.below.code_bits,) * parts, links))

    def _lanes(self, tables: LeafTables, lanes: list[Timed]) -> tuple[Timed, Timed, Timed]:
        """(address above the bits to check, low bits of the word, faults) of one point."""
        pipe, width = self.pipe, tables.field_bits[0]

        def field(lane: Value) -> Value:
            value = lane[tables.odd :][:width]
            return value ^ lane[-1].replicate(width) if tables.sign_bits else value

        def fault(lane: Value) -> Value:
            above = lane[tables.odd + width - tables.signed :]
            negative = lane[-1] if tables.sign_bits or tables.signed else Const(0, 1)
            return Cat(above ^ negative.replicate(len(above)), ~lane[: tables.odd]).any()

        fields = [pipe.step("field", bool(tables.sign_bits), field, lane) for lane in lanes]
        if fine := tables.fine_bits:
            fields = [*(field[fine:] for field in fields), *(field[:fine] for field in fields)]
        signs = [lane[-1] for lane in lanes[: tables.sign_bits]]
        faults = [pipe.step("outside", 2, fault, lane) for lane in lanes]
        return (
            pipe.join("address", *fields[::-1]),
            pipe.join("signs", *signs[::-1]),
            pipe.join("faults", *faults),
        )

    def _links(
        self, level: Level, widths: tuple[int, ...], links: list[Timed]
    ) -> tuple[Timed, Timed, Timed]:
        """(address, low bits of the word, faults) of one cluster."""
        pipe, split = self.pipe, level.below.extra_bits
        partitions = [link[split:] for link in links]
        pairs = list(zip(partitions, widths, strict=True))
        address = pipe.join("address", *(partition[:width] for partition, width in pairs[::-1]))
        too_high = any_of(pipe, "too_high", *(partition[width:] for partition, width in pairs))
        return address, collect(pipe, level, partitions, [link[:split] for link in links]), too_high

    def _look_up(
        self, rom: Rom, layout: InverseWord, nodes: list[tuple[Timed, Timed, Timed]]
    ) -> None:
        pipe = self.pipe
        rows = read(pipe, rom, [address[layout.check_bits :] for address, _, _ in nodes])
        for k, (row, (address, low, faults)) in enumerate(zip(rows, nodes, strict=True)):
            overlap = len(low) > layout.low_bits

            def merge(top: Value, low: Value) -> Value:
                return Cat(fit(low, layout.low_bits), top | low[min(layout.low_bits, len(low)) :])

            row = pipe.at(row, pipe.align(1, row)[1])  # one register for the whole row, not per use
            flag, check, partition, top = row.fields(layout.widths)
            if len(check):
                flag = pipe.join(
                    "flags",
                    flag,
                    pipe.step("differs", 2, operator.ne, check, address[: len(check)]),
                )
            word = pipe.step("word", 0.5 * overlap, merge, top, low)
            self._give(k, partition, word, any_of(pipe, "fault", flag, faults))

    def _give(self, k: int, partition: Timed, word: Timed, invalid: Timed) -> None:
        node, pipe = self.node, self.pipe
        word = pipe.step("whole_word", 0, lambda x: fit(x, node.word_bits), word)
        self.give(f"link{k}", pipe.join("link", word[node.own_bits :], partition))
        self.give(f"data{k}", word[: node.own_bits])
        self.give(f"invalid{k}", invalid)


class Deshaper(Core):
    """With several beats to a block, every node works on every clock, on whatever has arrived.

    Its result counts on the beat that completes it, which its `done` flag marks.
    """

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        pipe, slots, i = self.pipe, schedule(context), self.i
        self.m.d.comb += i.ready.eq(self.enable)
        taken = self.wire("taken", i.valid & self.enable)
        counter = BeatCounter(self, [slot.radix for slot in slots], taken)
        valid = Timed("valid", taken, reset=True)
        links, invalid, pieces = Timed("lanes", i.payload.data), NOTHING, []
        for index, slot in reversed(list(enumerate(slots))):
            tier, done = slot.tier, valid
            if slot.turns < self.beats:
                done = Timed(f"{tier.name}_done", taken & counter.at_end(index + 1), 0, 2, True)
            outputs = place_nodes(
                pipe, slot, slot.stage.inverse, DeshaperNodes, links.split(slot.copies)
            )
            faults = any_of(pipe, f"{tier.name}_fault", *outputs["invalid"])
            if self.beats > 1 and len(faults):
                faults = pipe.step(f"{tier.name}_counts", 1, operator.and_, faults, done)
            invalid = any_of(pipe, f"{tier.name}_invalid", invalid, faults)
            pieces.append((slot, pipe.join(f"{tier.name}_data", *outputs["data"][::-1]), done))
            links = pipe.join(f"{tier.name}_out", *outputs["link"])
            links = pipe.join(
                f"{tier.name}_links", *gather(pipe, tier.name, links, done, slot.radix)
            )
            self.copies[tier.name] = slot.copies

        last = Timed("last", i.payload.last)
        if self.beats > 1:
            last = seen_in_block(
                pipe, "last", pipe.step("ends", 1, operator.and_, last, valid), done
            )
            invalid = seen_in_block(pipe, "invalid", invalid, done) if len(invalid) else invalid
        # Gathering last keeps the delay lines narrow.
        _, stage, _ = pipe.align(3, invalid, *(own for _, own, _ in pieces))
        parts = [
            part
            for slot, own, when in pieces
            for part in gather(
                pipe, own.name, pipe.at(own, stage), pipe.at(when, stage), slot.turns
            )[::-1]
        ]
        self.latency = self.beats - 1 + self.finish(done, pipe.join("data", *parts), last, invalid)
        self.cycles_per_block = self.beats
