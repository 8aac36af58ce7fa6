from random import Random
from types import SimpleNamespace

import pytest
from amaranth.hdl import Const
from amaranth.lib.wiring import In, Out

from shellmap.link.architecture import Architecture
from shellmap_hw.lib.lookahead import Lookahead
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.unit import Unit, stream_of
from streams import transfer

WORDS = Random(1).choices(range(256), k=200)
DEPTH = 8


class Tripler(Unit):
    """It gives three times each word, and the word's number."""

    def __init__(self):
        i, o = stream_of({"data": 8}), stream_of({"data": 10, "number": 4})
        super().__init__("tripler", "Triples.", {"i": In(i), "o": Out(o)})

    def build(self):
        pipe = Pipeline(self, SimpleNamespace(architecture=Architecture(1)), Const(1, 1))
        fifo = Lookahead(pipe, self.i, DEPTH)
        late = pipe.at(Timed("given", self.i.payload.data), 2)
        fields = pipe.step("tripled", 1, lambda x: 3 * x, late), fifo.number
        [(data, number)], clocks = fifo.through(self.o.ready | ~fifo.has_entry, fields)
        self.m.d.comb += self.o.valid.eq(fifo.has_entry)
        self.m.d.comb += self.o.payload.data.eq(data.value)
        self.m.d.comb += self.o.payload.number.eq(number.value)
        return clocks


@pytest.mark.parametrize("pauses", [0, 0.3, 0.7])
def test_nothing_is_lost_or_repeated_and_it_takes_a_beat_on_every_clock(pauses):
    unit = Tripler()
    sent = [(unit.i, [{"data": word} for word in WORDS])]
    beats, clocks_in, clocks_out = transfer(unit, sent, unit.o, len(WORDS), pauses)
    assert [(x.data, x.number) for x in beats] == [(3 * x, k % 16) for k, x in enumerate(WORDS)]
    if not pauses:
        first = clocks_in[0] + unit.timing
        assert clocks_out == list(range(first, first + len(WORDS)))
    if pauses > 0.5:
        held = max(sum(x <= at for x in clocks_in) - k for k, at in enumerate(clocks_out))
        assert held == DEPTH + 1  # The FIFO was full, and one more beat was on its output.
