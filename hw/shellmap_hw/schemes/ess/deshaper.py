"""The deshaper's engine. The index is the sum of the counts of the cheaper rings at each symbol."""

import operator
from functools import reduce
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.schemes.ess import EssDesign
from shellmap_hw.lib.arithmetic import WIDE_COST, add, subtract
from shellmap_hw.lib.core import Timing
from shellmap_hw.lib.logic import any_of, in_pairs, lookup
from shellmap_hw.lib.modes import by_mode, constant, mode_of
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.serdes import seen_in_block
from shellmap_hw.schemes.rings import DeshaperEngine

from .counts import budgets, first_nodes, read_counts, strides, trellis_of


class Summer(DeshaperEngine):
    ends_early = True

    def build(self) -> Timing:
        design, m, pipe = trellis_of(self.context), self.m, self.pipe
        # One bit more than any index of the sphere, rounded counts included.
        self.width = max(design.trellis.count.bit_length(), design.count_bits) + 2
        ring, ends = Timed("ring", self.ring), Timed("ends", self.ring_last, reset=True)
        valid = Timed("valid", self.ring_valid, reset=True)
        node, over = self._follow(design, ring)

        # A rounded trellis must also give the count of the ring that was sent.
        rings = range(design.leaf.count if design.mantissa_bits else design.leaf.count - 1)
        counts = read_counts(pipe, design, node, rings)
        passed = enumerate(counts[: design.leaf.count - 1])
        terms = [self._if(ring, over, operator.gt, k, count) for k, count in passed]
        index = self._accumulate(in_pairs(terms, self._plus), valid, ends)
        spent = pipe.step("spent", 1, Value.__and__, over, valid)
        faults = [seen_in_block(pipe, "over", spent, ends)]
        fitted, beyond = self._fitted(index)
        faults.append(beyond)
        if design.mantissa_bits:
            chosen = (self._if(ring, over, operator.eq, k, x) for k, x in enumerate(counts))
            own = pipe.step("own", 2, lambda *each: reduce(operator.or_, each), *chosen)
            faults.append(self._past_a_rounded_count(index, self._plus(index, own), valid, ends))
        (result, done, *flags), stage, _ = pipe.align(1, fitted, ends, *faults)
        m.d.sync += [self.index.eq(result), self.done.eq(done), self.invalid.eq(Cat(flags).any())]
        return Timing(stage + 1, design.symbols)

    def _fitted(self, index: Timed) -> tuple[Timed, Timed]:
        """Return the index cut to its mode's width, and whether that cuts off a 1."""
        pipe, mode, design = self.pipe, mode_of(self.i), self.context.design
        if not len(mode):
            return index, pipe.step("beyond", 2, lambda x: x[self.index_bits :].any(), index)
        sizes = design.sizes(self.index_bits)
        mask = by_mode(pipe, "in_mode", mode, sizes, lambda n: Const((1 << n) - 1, len(index)))
        above = pipe.step("above", 1, lambda x, kept: x & ~kept, index, mask)
        return pipe.step("fitted", 1, operator.and_, index, mask), any_of(pipe, "beyond", above)

    def _start(self, design: EssDesign) -> tuple[Signal, Signal, Value, Value]:
        """Return the registers for the node and the energy left, and their values for this ring."""
        mode, nodes = mode_of(self.i), first_nodes(self.context)
        node = Signal(design.rom.address_bits, init=max(nodes))
        energy = Signal(range(design.trellis.budget + 1), init=design.trellis.budget)
        if not len(mode):
            return node, energy, node, energy
        opens = Signal(init=1)
        self.m.d.sync += opens.eq(Mux(self.ring_valid, self.ring_last, opens))
        here = self.wire("here", Mux(opens, constant(mode.value, nodes), node))
        left = self.wire("left", Mux(opens, constant(mode.value, budgets(self.context)), energy))
        return node, energy, here, left

    def _follow(self, design: EssDesign, ring: Timed) -> tuple[Timed, Timed]:
        """Return the trellis node that this ring leaves, and whether it costs more than is left."""
        trellis, pipe = design.trellis, self.pipe
        node, energy, here, left = self._start(design)
        costs = dict(enumerate(trellis.costs))
        cost = lookup(pipe, "cost", costs, ring, trellis.costs[-1].bit_length()).value
        stride = lookup(pipe, "stride", strides(design), ring, len(node)).value
        lost = Signal()  # Once the energy is overspent, the node may be outside the ROM.
        over = self.wire("over", lost | (cost > left))
        with self.m.If(self.ring_valid):
            self.m.d.sync += [
                node.eq(Mux(self.ring_last, node.init, here + stride)),
                energy.eq(Mux(self.ring_last, energy.init, left - cost)),
                lost.eq(over & ~self.ring_last),
            ]
        return Timed("node", here, 0, 0 if here is node else 2), Timed("over", over, 0, WIDE_COST)

    def _if(self, ring: Timed, over: Timed, test: Any, k: int, count: Timed) -> Timed:
        """Return ring k's `count` if test(ring, k) holds and nothing is overspent, or else zero."""
        wanted = self.pipe.step("wanted", 2, lambda r, bad: test(r, k) & ~bad, ring, over)
        return self.pipe.step("term", 1, lambda x, keep: Mux(keep, x, 0), count, wanted)

    def _plus(self, a: Timed, b: Timed) -> Timed:
        def plus(x: Value, y: Value) -> Value:
            return add(self, "sum", x, y, self.width)[: self.width]

        return self.pipe.register(self.pipe.step("sum", WIDE_COST, plus, a, b))

    def _accumulate(self, term: Timed, valid: Timed, ends: Timed) -> Timed:
        """Return the sum of the block's terms up to this one."""
        (value, moves, closes), stage, _ = self.pipe.align(WIDE_COST, term, valid, ends)
        so_far = Signal(self.width)
        total = add(self, "total", so_far, value, self.width)[: self.width]
        with self.m.If(moves):
            self.m.d.sync += so_far.eq(Mux(closes, 0, total))
        return self.pipe.register(Timed("index", total, stage))

    def _past_a_rounded_count(self, index: Timed, limit: Timed, valid: Timed, ends: Timed) -> Timed:
        """Return whether the index reaches the `limit` of any node on its path."""
        (value, moves, closes), stage, _ = self.pipe.align(WIDE_COST, limit, valid, ends)
        lowest = Signal(self.width, reset_less=True)
        fresh = Signal(init=1)
        _, no_lower = subtract(self, "lower", value, lowest, self.width)
        with self.m.If(moves):
            self.m.d.sync += [lowest.eq(Mux(no_lower & ~fresh, lowest, value)), fresh.eq(closes)]

        def reaches(x: Value, least: Value) -> Value:
            return subtract(self, "reaches", x, least, self.width)[1]

        return self.pipe.step("cut", WIDE_COST, reaches, index, Timed("lowest", lowest, stage + 1))
