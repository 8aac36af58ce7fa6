"""The deshaper: from the points up, each node looks up its children and rebuilds its word."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Value

from shellmap.model.design import Rom
from shellmap.schemes.tree.structure import Leaf, Level, Tier
from shellmap.schemes.tree.tables import InverseWord, LeafTables, LevelTables
from shellmap_hw.lib.core import Timing
from shellmap_hw.lib.logic import any_of, fit
from shellmap_hw.lib.pipeline import NOTHING, Record, Section, Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.serdes import count_beats, gather, seen_in_block
from shellmap_hw.lib.unit import Context

from .links import collect, link_bits
from .schedule import TreeCore, nodes_name, place_nodes


class _Key(NamedTuple):
    """What a node knows before it reads its ROM.

    Attributes:
        address: The ROM's address, above any bits that the ROM's word must confirm.
        low: The low bits of the node's word, which bypass the ROM.
        faults: Flags of which any one makes the block invalid.
    """

    address: Timed
    low: Timed
    faults: Timed


class DeshaperNodes(Section):
    """`count` nodes of one level, which share a ROM.

    Each takes its children's `links` or, at the leaf, the lanes of its `point`, with the first in
    the lowest bits. It gives its `partition`, its word as `extra` and `data` bits, and `invalid`.
    """

    def __init__(self, context: Context, tier: Tier, count: int = 1, depth: float = 0) -> None:
        self.tier, node = tier, tier.node
        if isinstance(node, Level):
            inputs, source = {"links": node.fan_out * link_bits(node.below)}, "its children's links"
        else:
            lanes = node.dimension * context.design.constellation.lane_bits
            inputs, source = {"point": lanes}, "the coordinates of a point"
        job = f"Recovers a node's partition and its word from {source}, or flags them as invalid."
        outputs = {"partition": node.code_bits, "extra": node.extra_bits}
        outputs |= {"data": node.own_bits, "invalid": 1}
        super().__init__(context, nodes_name(tier, count), job, inputs, outputs, count, depth)

    def compute(self, inputs: Sequence[Record]) -> Sequence[Record]:
        name, node = self.tier.name, self.tier.node
        if isinstance(node, Leaf):
            leaf = LeafTables(name, node)
            points = (each["point"].split(node.dimension) for each in inputs)
            return self._look_up(*leaf.inverse, [self._point_key(leaf, lanes) for lanes in points])
        assert isinstance(node, Level)
        tables, clusters = LevelTables(name, node), [x["links"].split(node.fan_out) for x in inputs]
        widths = tables.used_bits if node.table else (node.below.code_bits,) * node.fan_out
        keys = [self._cluster_key(node, widths, links) for links in clusters]
        if node.table:
            return self._look_up(*tables.inverse, keys)
        return [self._give(*key) for key in keys]

    def _point_key(self, tables: LeafTables, lanes: list[Timed]) -> _Key:
        pipe, width = self.pipe, tables.field_bits[0]

        def field(lane: Value) -> Value:
            value = lane[tables.odd :][:width]
            return value ^ lane[-1].replicate(width) if tables.sign_bits else value

        def fault(lane: Value) -> Value:
            above = lane[tables.odd + width - tables.signed :]
            negative = lane[-1] if tables.sign_bits or tables.signed else Const(0, 1)
            return Cat(above ^ negative.replicate(len(above)), ~lane[: tables.odd]).any()

        fields = [pipe.step("field", 1 if tables.sign_bits else 0, field, lane) for lane in lanes]
        if fine := tables.fine_bits:
            fields = [*(field[fine:] for field in fields), *(field[:fine] for field in fields)]
        signs = pipe.join("signs", *[lane[-1] for lane in lanes[: tables.sign_bits]][::-1])
        faults = pipe.join("faults", *(pipe.step("outside", 2, fault, lane) for lane in lanes))
        return _Key(pipe.join("address", *fields[::-1]), signs, faults)

    def _cluster_key(self, level: Level, widths: tuple[int, ...], links: list[Timed]) -> _Key:
        pipe, split = self.pipe, level.below.extra_bits
        partitions = [link[split:].named(f"partition{k}") for k, link in enumerate(links)]
        extras = [link[:split].named(f"extra{k}") for k, link in enumerate(links)]
        pairs = list(zip(partitions, widths, strict=True))
        address = pipe.join("address", *(partition[:width] for partition, width in pairs[::-1]))
        too_high = any_of(pipe, "too_high", *(partition[width:] for partition, width in pairs))
        return _Key(address, collect(pipe, level, partitions, extras), too_high)

    def _look_up(self, rom: Rom, layout: InverseWord, keys: list[_Key]) -> list[Record]:
        def merge(top: Value, low: Value) -> Value:
            return Cat(fit(low, layout.low_bits), top | low[min(layout.low_bits, len(low)) :])

        pipe, results = self.pipe, []
        rows = read(pipe, rom, [key.address[layout.check_bits :] for key in keys])
        for row, (address, low, faults) in zip(rows, keys, strict=True):
            row = pipe.at(row.named("row"), pipe.align(1, row)[1])  # one register for all readers
            flag, check, partition, top = row.fields(layout.widths)
            if len(check):
                differs = pipe.step("differs", 2, operator.ne, check, address[: len(check)])
                flag = pipe.join("flags", flag, differs)
            word = pipe.step("word", 0.5 if len(low) > layout.low_bits else 0, merge, top, low)
            results.append(self._give(partition, word, any_of(pipe, "fault", flag, faults)))
        return results

    def _give(self, partition: Timed, word: Timed, invalid: Timed) -> Record:
        node, pipe = self.tier.node, self.pipe
        word = pipe.step("whole_word", 0, lambda x: fit(x, node.word_bits), word)
        link = pipe.join("link", word[node.own_bits :], partition.named("partition"))
        partition, extra = link.fields((node.code_bits, node.extra_bits))
        data = word[: node.own_bits]
        return {"partition": partition, "extra": extra, "data": data, "invalid": invalid}


class TreeDeshaper(TreeCore):
    """With several beats to a block, every node works on every clock, on whatever has arrived.

    Its result counts only on the beat that completes its input, which its `done` flag marks.
    """

    def build(self) -> Timing:
        pipe, slots, i = self.pipe, self.slots, self.i
        self.m.d.comb += i.ready.eq(self.enable)
        taken = self.wire("taken", i.valid & self.enable)
        counter = count_beats(self, "beat", taken, *(slot.radix for slot in slots))
        valid = Timed("valid", taken, reset=True)
        links = Timed("points", self.wire("points", i.payload.points.as_value()))
        invalid, pieces = NOTHING, []
        for index, slot in reversed(list(enumerate(slots))):
            name, done = slot.tier.name, valid
            if slot.turns < self.beats:
                done = Timed(f"{name}_done", taken & counter.at_end(index + 1), 0, 2, True)
            key = "links" if slot.tier.height else "point"
            inputs = [{key: each} for each in links.split(slot.copies)]
            nodes = place_nodes(pipe, slot, slot.stage.inverse, DeshaperNodes, inputs)
            faults = any_of(pipe, f"{name}_fault", *(node["invalid"] for node in nodes))
            if self.beats > 1 and len(faults):
                faults = pipe.step(f"{name}_counts", 1, operator.and_, faults, done)
            invalid = any_of(pipe, f"{name}_invalid", invalid, faults)
            own = pipe.join(f"{name}_data", *(node["data"] for node in nodes[::-1]))
            pieces.append((slot, own, done))
            links = pipe.join(f"{name}_out", *(x[k] for x in nodes for k in ("extra", "partition")))
            links = pipe.join(f"{name}_links", *gather(pipe, name, links, done, slot.radix))

        last = Timed("last", i.payload.last)
        if self.beats > 1:
            marked = pipe.step("marked", 1, operator.and_, last, valid)
            last = seen_in_block(pipe, "last", marked, done)
            invalid = seen_in_block(pipe, "invalid", invalid, done) if len(invalid) else invalid
        # The data is gathered at the last moment, which keeps its delay lines narrow.
        _, stage, _ = pipe.align(3, invalid, *(own for _, own, _ in pieces))
        parts: list[Timed] = []
        for slot, own, when in pieces:
            own, when = pipe.at(own, stage), pipe.at(when, stage)
            parts += reversed(gather(pipe, own.name, own, when, slot.turns))
        stage = self.finish(done, pipe.join("data", *parts), last, invalid)
        return Timing(self.beats - 1 + stage, self.beats)
