"""Drives the streams of an Amaranth component in Amaranth's own simulator."""

from random import Random

from amaranth.hdl import Const
from amaranth.sim import Simulator


def simulate(component, *benches):
    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    for bench in benches:
        simulator.add_testbench(bench)
    simulator.run()


def transfer(component, sent, sink, count, pauses=0.0, seed=1, most_clocks=20000):
    """Send each (stream, payloads) pair of `sent`, and take `count` beats from `sink`.

    Every end pauses on a share `pauses` of the clocks. Returns the payloads that came out, and the
    clocks on which the first stream's beats went in and on which the beats came out.
    """
    random, received, clocks_in, clocks_out = Random(seed), [], [], []

    async def bench(ctx):
        left, offers = [list(payloads) for _, payloads in sent], [False] * len(sent)
        for clock in range(most_clocks):
            for k, (source, _) in enumerate(sent):
                offers[k] = offers[k] or (bool(left[k]) and random.random() >= pauses)
                ctx.set(source.valid, offers[k])
                if offers[k]:
                    ctx.set(source.payload, left[k][0])
            if not isinstance(sink.ready, Const):
                ctx.set(sink.ready, random.random() >= pauses)
            for k, (source, _) in enumerate(sent):
                if offers[k] and ctx.get(source.ready):
                    offers[k] = False
                    del left[k][0]
                    clocks_in.extend([] if k else [clock])
            if ctx.get(sink.valid & sink.ready):
                received.append(ctx.get(sink.payload))
                clocks_out.append(clock)
            if len(received) == count:
                return
            await ctx.tick()
        raise AssertionError(f"only {len(received)} of {count} beats came out")

    simulate(component, bench)
    return received, clocks_in, clocks_out
