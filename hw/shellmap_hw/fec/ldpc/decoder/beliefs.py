# amaranth: UnusedElaboratable=no
"""The memory of a codeword's beliefs, with the rotator that lines a word up with a layer's checks.

A word is written back as it was rotated, together with that rotation. The next edge turns it by
the difference, so one rotator serves both ways.
"""

from amaranth.hdl import Cat, Mux, Value

from shellmap.fec.ldpc.layered.schedule import rotator_steps
from shellmap.model.bits import width_of
from shellmap_hw.lib.memories import memory_of, write_to
from shellmap_hw.lib.pipeline import Pipeline, Timed

from .sizes import Sizes


class Beliefs:
    """Logic inside a pipeline's unit, with one port that reads and one that writes."""

    def __init__(self, pipe: Pipeline, sizes: Sizes) -> None:
        self._pipe = pipe
        self._lanes = sizes.lanes
        self._belief_bits = sizes.arithmetic.belief_bits
        width = self._lanes * self._belief_bits + width_of(self._lanes)
        self._memory = memory_of(width, sizes.order.words)
        pipe.unit.m.submodules.beliefs = self._memory

    def write(self, address: Value, rotation: Value, beliefs: Value, enable: Value) -> None:
        m = self._pipe.unit.m
        write_to(m, self._memory, address, Cat(beliefs, rotation), enable)

    def read(self, address: Timed, shift: Timed) -> Timed:
        """Return the word with lane (l + `shift`) mod lanes of its own order in lane l."""
        pipe = self._pipe
        wire = pipe.unit.wire
        port = self._memory.read_port()
        pipe.unit.m.d.comb += port.addr.eq(address.value)
        width = self._lanes * self._belief_bits
        word = pipe.register(Timed("beliefs", port.data[:width], address.stage + 1))
        rotation = pipe.register(Timed("rotation", port.data[width:], address.stage + 1))
        wanted = pipe.at(shift, word.stage).value
        difference = wire("difference", wanted - rotation.value)
        wrapped = wire("wrapped", difference + Mux(difference[-1], self._lanes, 0))
        turn = Timed("turn", wrapped[: len(wanted)], word.stage)
        word = pipe.register(word)
        done = 0
        for count in rotator_steps(self._lanes):
            bits = pipe.at(turn, word.stage).value
            value = word.value
            if count % 2:
                turned = Mux(bits[done], self._by(value, 1 << done), value)
                value = wire(f"turned_by_{1 << done}", turned)
            if count >= 2:
                value = self._turned_four_ways(value, bits, done + count % 2)
            word = pipe.register(Timed("beliefs", value, word.stage))
            done += count
        return word

    def _by(self, word: Value, lanes: int) -> Value:
        return word.rotate_right(self._belief_bits * lanes)

    def _turned_four_ways(self, word: Value, turn: Value, bit: int) -> Value:
        """Turn the word by two bits of `turn`, from this one up.

        Two plain multiplexers would share their first halves, and Yosys then leaves them as two
        LUTs in any family. This form is one LUT of six inputs, or two of four. Where the high bit
        is set, the first half hands the low bit on in place of data.
        """
        wire = self._pipe.unit.wire
        low, high = turn[bit], turn[bit + 1]
        by_0, by_1, by_2, by_3 = (self._by(word, k << bit) for k in range(4))
        handed_on = Mux(low, (1 << len(word)) - 1, 0)
        first = wire(f"half_turned_by_{1 << bit}", Mux(high, handed_on, Mux(low, by_1, by_0)))
        return wire(f"turned_by_{2 << bit}", Mux(high, first & by_3 | ~first & by_2, first))
