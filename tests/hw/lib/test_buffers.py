from random import Random

import pytest
from amaranth.hdl import Module
from amaranth.lib.data import StructLayout

from shellmap_hw.lib.buffers import FarBuffer, Join, OutputBuffer, Queue
from streams import simulate, transfer

WORDS = Random(1).choices(range(256), k=80)
BEATS = [{"data": word} for word in WORDS]


def test_the_output_buffer_loses_nothing_and_its_ready_is_a_register():
    buffer, random, taken, given = OutputBuffer({"data": 8}, True), Random(2), [], []

    async def bench(ctx):
        await ctx.tick()
        for _ in range(400):
            ready = ctx.get(buffer.i.ready)
            ctx.set(buffer.i.valid, random.random() < 0.7)
            ctx.set(buffer.i.payload.data, random.getrandbits(8))
            ctx.set(buffer.o.ready, random.random() < 0.5)
            assert ctx.get(buffer.i.ready) == ready
            for stream, words in ((buffer.i, taken), (buffer.o, given)):
                if ctx.get(stream.valid & stream.ready):
                    words.append(ctx.get(stream.payload.data))
            await ctx.tick()

    simulate(buffer, bench)
    assert len(given) > 150 and given == taken[: len(given)] and len(taken) - len(given) <= 2


def test_the_far_buffer_does_what_the_output_buffer_does_on_every_clock():
    both, random, seen = Module(), Random(3), set()
    both.submodules += (buffers := [OutputBuffer({"data": 8}, True), FarBuffer({"data": 8})])

    async def bench(ctx):
        await ctx.tick()
        for _ in range(400):
            valid, data, ready = random.random() < 0.7, random.getrandbits(8), random.random() < 0.5
            for each in buffers:
                ctx.set(each.i.valid, valid)
                ctx.set(each.i.payload.data, data)
                ctx.set(each.o.ready, ready)
            skid, ours = (
                [*map(ctx.get, (x.i.ready, x.o.valid, x.o.payload.data))] for x in buffers
            )
            assert ours == [*skid[:2], skid[2] if skid[1] else 0]
            seen.add((*ours[:2], valid, ready))
            await ctx.tick()

    simulate(both, bench)
    assert len(seen) == 12  # empty, one beat or two, with any input


def test_a_free_running_output_buffer_is_one_register():
    buffer = OutputBuffer({"data": 8}, back_pressure=False)
    beats, clocks_in, clocks_out = transfer(buffer, [(buffer.i, BEATS)], buffer.o, 80, 0.3)
    assert [beat.data for beat in beats] == WORDS and clocks_out == [x + 1 for x in clocks_in]


@pytest.mark.parametrize("pauses", [0, 0.5])
def test_join_pairs_the_beats_in_order(pauses):
    join = Join(StructLayout({"data": 8}), StructLayout({"data": 8}))
    sent = [(join.a, BEATS), (join.b, BEATS[::-1])]
    beats, _, clocks = transfer(join, sent, join.o, 80, pauses)
    assert [(x.a.data, x.b.data) for x in beats] == list(zip(WORDS, WORDS[::-1], strict=True))
    assert (clocks == list(range(80))) == (pauses == 0)


@pytest.mark.parametrize("depth", [1, 3, 4])
def test_the_queue_holds_as_many_beats_as_its_depth(depth):
    queue, random, waiting, sizes = Queue({"data": 8}, depth), Random(depth), [], set()

    async def bench(ctx):
        for word in WORDS:
            if waiting:
                assert ctx.get(queue.o.payload.data) == waiting[0]
            ctx.set(queue.o.ready, pops := bool(waiting) and random.random() < 0.5)
            ctx.set(queue.i.valid, pushes := len(waiting) < depth and random.random() < 0.7)
            ctx.set(queue.i.payload.data, word)
            waiting[:] = [*waiting[pops:], word] if pushes else waiting[pops:]
            sizes.add(len(waiting))
            await ctx.tick()

    simulate(queue, bench)
    assert sizes == set(range(depth + 1))
