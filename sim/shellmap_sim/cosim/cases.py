"""The cocotb tests that `shellmap verify` runs. The simulator imports this module."""

import itertools
import json
import os
from pathlib import Path
from random import Random
from typing import Any

import cocotb
from cocotb.clock import Clock

from shellmap_hw.bundle.store import open_bundle
from shellmap_hw.top.toplevel import Part, Traffic
from shellmap_hw.traffic.stimulus import affordable

from .bench import Bench
from .ends import Manners
from .scoreboard import Mismatch

SETTINGS = json.loads(os.environ["SHELLMAP_VERIFY"])
BUNDLE = open_bundle(SETTINGS["bundle"])


class Case:
    """One test's bench, and its own stream of random numbers."""

    def __init__(self, dut: Any, part: Part, name: str) -> None:
        self.part, self.name, self.sent = part, name, 0
        self.random = Random(f"{SETTINGS['seed']} {part.name} {name}")
        self.bench = Bench(dut, BUNDLE, part, f"{part.name}_", SETTINGS["seed"], strict=True)
        self.blocks: int = SETTINGS["blocks"] or self.affordable(1000)

    def affordable(self, blocks: int, least: int = 4) -> int:
        return affordable(blocks, self.bench.cycles_per_block, least)

    async def run(self, sent: Traffic, manners: Manners) -> None:
        """Send to a core that has just been reset, and compare with the model."""
        expected = self.part.expected(sent)
        self.sent += len(sent[self.part.inputs[0].name])
        received = await self.bench.transfer(sent, expected, manners)
        judge = self.part.fault_when_starved if manners.starve else self.part.fault
        if fault := judge(sent, expected, received):
            raise Mismatch(f"{self.bench.where}, {fault}")

    def expect(self, what: str, measured: int, reported: int) -> None:
        if measured != reported:
            raise Mismatch(
                f"{self.bench.where}: {what} is {measured}, but the report says {reported}"
            )


async def back_to_back(case: Case) -> None:
    """Random blocks with no pause: the data, the latency and the throughput."""
    part, bench = case.part, case.bench
    await case.run(sent := part.steady_traffic(case.random, max(case.blocks, 4)), Manners())
    first_in = bench.cycles[part.inputs[0].name][part.first_cause(sent)]
    case.expect("the latency", bench.cycles[part.outputs[0].name][0] - first_in, bench.latency)
    starts = bench.cycles[part.pace[0]][:: part.pace[1]]
    longest = max(after - before for before, after in itertools.pairwise(starts))
    case.expect(f"the number of clocks per {part.unit_name}", longest, bench.cycles_per_block)


async def directed(case: Case) -> None:
    """Every ROM word and both sides of every threshold, or input that must be flagged."""
    sent = case.part.directed_traffic(case.name, case.random, case.bench.cycles_per_block)
    await case.run(sent, Manners(gaps=0.1, stalls=0.25))


async def gaps_and_stalls(case: Case) -> None:
    """Random blocks, with every way of pausing that AXI4-Stream allows."""
    has_unknowns = SETTINGS["simulator"] == "icarus"
    for manners in (
        Manners(gaps=0.5, starve=True),
        Manners(stalls=0.5),
        Manners(wait_for_valid=True),
        Manners(gaps=0.3, stalls=0.3, long_pauses=True),
        Manners(gaps=0.3, stalls=0.3, wait_for_valid=True, unknowns=has_unknowns),
        Manners(gaps=0.7, stalls=0.7, starve=True),
    ):
        count = max(case.blocks // 10, case.affordable(16, 3))
        await case.run(case.part.random_traffic(case.random, count), manners)
        await case.bench.reset()


async def reset_in_mid_stream(case: Case) -> None:
    """Nothing that went in before or during a reset may come out after it."""
    part, bench, random, latency = case.part, case.bench, case.random, case.bench.latency
    # (the sink's share of stalls, clocks of reset, idle clocks after it)
    for stalls, clocks, idle in (
        (0, 1, 0),
        (0, 4, latency + 4),
        (0.5, 2, 1),
        (1, 1, latency + 4),
        (1, 1, 0),
        (0.5, 3, 0),
    ):
        sent = part.random_traffic(random, 3 * latency // bench.cycles_per_block + 12)
        bench.start(sent, part.expected(sent), Manners(stalls=stalls))
        await bench.run(random.randint(2, 2 * latency + 8) + int(stalls) * latency)
        await bench.reset(clocks)
        await bench.idle(idle)
        await case.run(part.random_traffic(random, case.affordable(4, 2)), Manners())
        await bench.reset()


def _register(part: Part, name: str, steps: Any) -> None:
    async def test(dut: Any) -> None:
        case = Case(dut, part, name)
        Clock(case.bench.clock, 10, "ns").start(start_high=False)
        await case.bench.reset()
        try:
            await steps(case)
        finally:
            with Path(SETTINGS["counts"]).open("a") as counts:
                print(f"{part.name}.{name}", case.sent, file=counts)

    globals()[f"{part.name}_{name}"] = cocotb.test(name=f"{part.name}.{name}")(test)


for _part in map(BUNDLE.part, SETTINGS["modules"]):
    _register(_part, "back_to_back", back_to_back)
    for _name in _part.directed:
        _register(_part, _name, directed)
    _register(_part, "gaps_and_stalls", gaps_and_stalls)
    _register(_part, "reset_in_mid_stream", reset_in_mid_stream)
