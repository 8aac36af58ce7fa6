"""A modem's reported latency and rate, against a run of its cores in Amaranth's simulator."""

import itertools
from pathlib import Path
from random import Random

import numpy as np
import pytest
from amaranth.hdl import Value
from amaranth.sim import Simulator

import rtl
import shellmap
from codes import small_tree
from families import family
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.link.build import Hardware
from shellmap_sim.cosim.bulk import simulated

FIELDS = {"data": "data", "points": "data", "last": "last", "keep": "keep", "noise": "user"}


def random_modem(seed):
    """Between them, the seeds have the bytes, the dealer and the shaper as the slowest part."""
    random, kind = Random(seed), ("plain", "signs", "turbo", "ldpc", "huffman")[seed % 5]
    options = {"modem": True, "adc_bits": 8, "scrambler": random.random() < 0.5}
    options |= {"gearbox": random.choice([0, 8, 8, 32, 64])}
    options |= {"pipeline": random.choice(["short", "normal", "deep"])}
    exact = random.choice(["ess", "v34", "block", None, None, None])
    if kind == "huffman":
        design = shellmap.create(
            scheme="huffman", constellation=random.choice(["disc12", "disc96"])
        )
    elif kind == "turbo":
        leaf = {"per": "coordinate", "partitions": 2, "labels": "coset"}
        spec = {"constellation": random.choice(["qam64", "qam256"]), "symbols": 2, "leaf": leaf}
        bits = 11 if spec["constellation"] == "qam64" else 15
        design = shellmap.create(**spec, bits=bits, levels=[{"fan_out": 4}])
        options |= {"code": f"turbo:{random.choice(['1/2', '3/4'])}:60"}
    elif exact:
        points, bits = ("qam64", 21) if kind == "plain" else ("amp4", 6)
        design = shellmap.create(scheme=exact, constellation=points, symbols=4, bits=bits, rings=4)
    elif kind == "plain":
        leaf, levels = {"partitions": 2}, [{"fan_out": 8}]
        design = shellmap.create(
            constellation="qam64", symbols=8, bits=47, leaf=leaf, levels=levels
        )
    else:
        design = small_tree(*random.choice([(2, 6), (2, 9), (4, 3), (4, 6), (8, 3)]))
    if kind == "ldpc":
        options |= {"llr_bits": 4, "code": random.choice(["648:3/4", "648:5/6"])}
    widths = Hardware.of(design).scheme.widths(design)
    return Hardware.of(design, symbols_per_clock=random.choice(widths), **options)


def random_family_modem(seed):
    random = Random(seed)
    design = family(random.choice(["amplitudes", "amplitudes", "ess"]))
    options = {"modem": True, "adc_bits": 8, "scrambler": random.random() < 0.5}
    options |= {"gearbox": random.choice([0, 8, 32, 64])}
    options |= {"pipeline": random.choice(["short", "normal", "deep"])}
    if seed % 3:
        options |= {"llr_bits": 4, "code": random.choice(["648:2/3", "648:5/6"])}
    widths = Hardware.of(design).scheme.widths(design)
    return Hardware.of(design, symbols_per_clock=random.choice(widths), **options)


def with_a_remainder(number):
    """The data signs end before the remainder or inside it, and one remainder or several wait."""
    make, code, width, gearbox = [
        (lambda: small_tree(4, 3), "external:58:66", 1, 8),
        (lambda: small_tree(2, 9), "external:271:300:27", 3, 32),
        (lambda: family("amplitudes"), "external:47:63", 3, 8),
        (lambda: family("ess"), "external:290:372", 4, 0),
    ][number]
    options = {"modem": True, "adc_bits": 6, "llr_bits": 3, "gearbox": gearbox}
    return Hardware.of(make(), symbols_per_clock=width, code=code, **options)


def with_our_decoder(number):
    """One code is punctured, and one decoder has two cores."""
    code, width, lanes = [("nr:97:120", 2, 2), ("nr:100:120", 1, 6)][number]
    options = {"modem": True, "adc_bits": 6, "llr_bits": 3, "iterations": 3, "decoder_lanes": lanes}
    options |= {"gearbox": 8, "encoder": bool(number)}
    return Hardware.of(small_tree(2, 2), symbols_per_clock=width, code=code, **options)


def with_wide_beats(number):
    """The header's beat has padding, which a gearbox drops, or a framer."""
    options = [{}, {"code": "648:3/4", "llr_bits": 4}][number]
    return Hardware.of(small_tree(4, 4), modem=True, adc_bits=8, gearbox=128, **options)


def crossings(top, beats):
    """Send the beats without a pause, and return the clocks on which beats go in and come out."""
    core, clocks = top.core, {"s_axis": [], "m_axis": []}
    mode_at = min(top.inputs[0].user_places(of_modes=True), default=0)

    async def bench(ctx):
        ctx.set(core.o.ready, 1)
        quiet = 0
        for clock in itertools.count():
            waiting = beats[len(clocks["s_axis"]) :][:1]
            ctx.set(core.i.valid, len(waiting))
            for beat, key in itertools.product(waiting, core.i.payload.shape().members):
                value = beat.user >> mode_at if key == "mode" else getattr(beat, FIELDS[key])
                ctx.set(Value.cast(core.i.payload[key]), value)
            *_, takes, gives = await ctx.tick().sample(core.i.ready & core.i.valid, core.o.valid)
            clocks["s_axis"] += [clock] * takes
            clocks["m_axis"] += [clock] * gives
            quiet = 0 if takes or gives else quiet + 1
            if quiet > sum(core.timing):
                return

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return clocks


CASES = [(random_modem, seed) for seed in (0, 1, 4, 2, 5, 6, 7, 9, 12, 28)]
CASES += [(random_family_modem, seed) for seed in (0, 1)]
CASES += [(with_a_remainder, number) for number in range(4)]
CASES += [(with_our_decoder, number) for number in range(2)]
CASES += [(with_wide_beats, number) for number in range(2)]


@pytest.mark.parametrize(("make", "seed"), rtl.quick_and_slow(CASES, 3))
def test_the_latency_is_exact_and_the_rate_is_reached(make, seed):
    for top in make(seed).modem.values():
        stimulus, (latency, period) = top.stimulus(), top.core.timing
        sent = stimulus.steady_traffic(Random(0), 4 if top.unit_name == "codeword" else 60)
        clocks = crossings(top, sent["s_axis"])
        cause = top.first_cause(sent)
        first_in = clocks["s_axis"][max(cause, 0)] + min(cause, 0)
        assert clocks["m_axis"][0] - first_in == latency, top.name
        starts = clocks[top.pace[0]][:: top.pace[1]]
        longest = max(np.subtract(starts[top.burst :], starts[: -top.burst]))
        assert longest <= period * top.burst, top.name


@pytest.mark.icarus
@pytest.mark.parametrize("is_right", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_the_manuals_new_stage_is_wired_timed_and_checked(is_right):
    page = (Path(__file__).parents[3] / "docs" / "internals" / "architecture.md").read_text()
    code = page.split("## Adding a stage")[1].split("```python")[1].split("```")[0]
    names = {}
    exec(code if is_right else code.replace("(-x)[:16]", "~x"), names)
    tx = names["tx"]
    hardware = Hardware(tx.link, tx.architecture, only_ends=True)
    without = hardware.tops["tx"].core.timing.latency
    vars(hardware)["tops"] = {"tx": tx, "rx": hardware.tops["rx"]}
    sent = tx.stimulus().steady_traffic(Random(0), 4)
    with bare_bundle(hardware) as bundle, simulated(bundle, "icarus", ["tx"]) as verilog:
        assert (verilog.through(tx, sent, pauses=1) == tx.expected(sent)) == is_right
    assert tx.core.timing.latency == without + tx.stages[-1].core.timing.latency > without
