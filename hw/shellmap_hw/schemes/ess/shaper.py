"""The shaper's engine. Several blocks go round one loop, and each gains a symbol on every turn."""

import math

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.schemes.ess import EssDesign
from shellmap_hw.lib.arithmetic import WIDE_COST, subtract
from shellmap_hw.lib.core import Timing
from shellmap_hw.lib.logic import carry_cost, lookup, thermometer_count
from shellmap_hw.lib.modes import constant, mode_of
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.schemes.rings import ShaperEngine

from .counts import first_nodes, read_counts, strides, trellis_of


class Walker(ShaperEngine):
    """Walks the trellis. A block keeps its slot in the pipelined loop until it is complete.

    A new block starts every `symbols` clocks. The loop's length has no factor in common with that
    number, so each new block finds an empty slot. A block carries its rings with it, and they are
    sent once they are all known.
    """

    def build(self) -> Timing:
        design, m, pipe = trellis_of(self.context), self.m, self.pipe
        symbols, width = design.symbols, self.ring_bits
        busy = Signal()
        left = Signal(range(symbols), reset_less=True)
        node = Signal(design.rom.address_bits, reset_less=True)
        index = Signal(self.index_bits, reset_less=True)
        history = Signal((symbols - 1) * width, reset_less=True)

        at = Timed("node", node)
        ring, rest = self._choose(design, at, Timed("index", index))
        stride = lookup(pipe, "stride", strides(design), ring, len(node))
        onward = pipe.step("onward", carry_cost(len(node)), Value.__add__, at, stride)[: len(node)]
        fewer = pipe.step("fewer", 2, lambda n: (n - 1)[: len(left)], Timed("left", left))
        going = Timed("going", busy & (left != 0), 0, 2, reset=True)
        finished = Timed("finished", busy & (left == 0), 0, 2, reset=True)
        rings = pipe.join("rings", ring, Timed("history", history))
        state = onward, fewer, rest, rings, going, finished
        loop = 1 + max(pipe.align(1, *state)[1], 1)
        while math.gcd(loop, symbols) > 1:
            loop += 1
        returning = (pipe.at(x, loop - 1).value for x in state)
        next_node, next_left, next_index, known, stays, ends = returning
        m.d.comb += self.i.ready.eq(~stays)
        m.d.sync += [
            busy.eq(stays | self.start),
            left.eq(Mux(stays, next_left, symbols - 1)),
            node.eq(
                Mux(stays, next_node, constant(mode_of(self.i).value, first_nodes(self.context)))
            ),
            index.eq(Mux(stays, next_index, self.index)),
            history.eq(known),
        ]

        outgoing = Signal(symbols * width, reset_less=True)
        unsent = Signal(range(symbols), reset_less=True)
        m.d.comb += self.ring.eq(outgoing[-width:])
        m.d.sync += [
            outgoing.eq(Mux(ends, known, outgoing << width)),
            unsent.eq(Mux(ends, symbols - 1, unsent - 1)),
            self.ring_valid.eq(ends | self.ring_valid & (unsent != 0)),
        ]
        return Timing(symbols * loop + 1, symbols)

    def _choose(self, design: EssDesign, node: Timed, index: Timed) -> tuple[Timed, Timed]:
        """Take each ring's count off the index while it fits. Return the ring and what is left."""
        pipe, bits = self.pipe, self.index_bits
        passed, flags = Timed("passed", Const(1, 1)), []

        def trial(rest: Value, count: Value, so_far: Value) -> Value:
            less, fits = subtract(self, "trial", rest, count, max(bits, len(count)))
            fits = self.wire("fits", fits & so_far)
            return Cat(Mux(fits, less[:bits], rest), fits)

        for count in read_counts(pipe, design, node, range(design.leaf.count - 1)):
            result = pipe.register(pipe.step("tried", WIDE_COST, trial, index, count, passed))
            index, passed = result[:bits], result[bits]
            flags.append(passed)

        return pipe.step("ring", 1, thermometer_count, *flags), index
