import argparse
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from shellmap import Design, ShellmapError, preset_names
from shellmap.fec.turbo.code import RATES
from shellmap.io import designfile
from shellmap.io.pointfile import constellation_from
from shellmap.model.constellation import constellation
from shellmap.schemes.tree.uniform import uniform_design
from shellmap_hw.bundle.store import open_bundle
from shellmap_hw.lib.options import BuildOptions
from shellmap_sim.cosim.bulk import simulated
from shellmap_sim.cosim.scoreboard import Mismatch
from shellmap_sim.cosim.simulators import SIMULATORS
from shellmap_sim.link.ber import Link, Scenario, link_for, measure
from shellmap_sim.workers.executors import executor
from shellmap_sim.workers.pool import ThisProcess

from .. import arguments
from ..console import ProgressLine, say, table
from ..plots import plot_error_rates, plot_path
from .build import write


def configure(parser: argparse.ArgumentParser) -> None:
    text = "a preset, a spec, a design file, or a constellation for uniform signalling"
    parser.add_argument("design", metavar="DESIGN", help=text)
    decibels, text = arguments.real_number(-50, 100), "Eb/N0 of each point"
    parser.add_argument("--ebn0", type=decibels, nargs="+", required=True, metavar="DB", help=text)
    parser.add_argument("--code", choices=("none", "turbo"), default="none", help="default: none")
    turbo = parser.add_argument_group("turbo code")
    turbo.add_argument("--code-rate", choices=list(RATES), help="of the coset bits (default: 1/2)")
    arguments.add_interleaver(turbo)
    arguments.add_whole(turbo, "--iterations", "at most (default: 8)", high=100, default=8)
    arguments.add_switch(turbo, "--wagner", "add a parity check inside the cosets")
    text = "stop at so many wrong bits (default: 2000)"
    arguments.add_whole(parser, "--errors", text, default=2000)
    arguments.add_whole(parser, "--max-bits", "or at so many bits (default: 1e7)", default=10**7)
    arguments.add_seed(parser)
    arguments.add_json(parser)
    text = "the curve beside Shannon's limit, as PNG, SVG or PDF"
    parser.add_argument("--plot", type=Path, metavar="FILE", help=text)
    text = "send the samples through the Verilog, in this simulator"
    parser.add_argument("--sim", choices=SIMULATORS, help=text)
    arguments.add_executor_flags(parser)


def _design(args: argparse.Namespace) -> Design:
    points = None
    if args.design.lower().endswith(".csv"):
        points = constellation_from(args.design, Path(), None)
    elif not Path(args.design).is_file():
        with suppress(ShellmapError):
            points = None if args.design.lower() in preset_names() else constellation(args.design)
    return uniform_design(points, args.code == "turbo") if points else arguments.design_of(args)


@contextmanager
def _machinery(
    args: argparse.Namespace, link: Link, scenario: Scenario
) -> Iterator[dict[str, Any]]:
    """Yield the keywords of `measure` that say where it runs."""
    if not args.sim:
        needs = {"numba": "ber"} if link.turbo else {}
        with executor(args.jobs, args.dask, needs) as pool:
            yield {"pool": pool}
        return
    if args.wagner or args.dask:
        why = "--sim runs here, and the Verilog has no parity check"
        raise ShellmapError(f"{why}; drop --dask and --wagner")
    say(f"building the Verilog, and compiling it in {args.sim}")
    with tempfile.TemporaryDirectory(prefix="shellmap-") as folder:
        options = BuildOptions(turbo=scenario.code_rate, interleaver=scenario.interleaver)
        write(link.design, options, Path(folder))
        with simulated(open_bundle(folder), args.sim) as mapper:
            settings: dict[str, Any] = {"pool": ThisProcess(), "mapper": mapper}
            if "transmitter" in mapper.bundle.tops:
                settings["transmit"] = mapper.transmit
            yield settings


def run(args: argparse.Namespace) -> int:
    if args.code == "none" and (args.code_rate or args.wagner):
        raise ShellmapError("--code-rate and --wagner need --code turbo")
    plot = args.plot and plot_path(args.plot, args.plot)
    rate = (args.code_rate or "1/2") if args.code == "turbo" else ""
    design = designfile.dumps(_design(args))
    scenario = Scenario(design, rate, args.interleaver, args.wagner, args.iterations)
    link, line = link_for(scenario), ProgressLine("simulating")
    points: list[dict[str, Any]] = []
    limits = {"seed": args.seed, "enough_errors": args.errors, "max_bits": args.max_bits}

    def progress(share: float, state: str) -> None:
        line(0.99 * (len(points) + share) / len(args.ebn0), state)

    try:
        with _machinery(args, link, scenario) as settings:
            for ebn0 in args.ebn0:
                points.append(measure(scenario, ebn0, progress=progress, **limits, **settings))
    except Mismatch as error:
        say(f"shellmap: {error}")
        return 1
    except (OSError, MemoryError) as error:
        if points:
            _show(args, link, rate, points, plot)
            finished = f"{len(points)} of {len(args.ebn0)}"
            error.add_note(f"the {finished} points that finished are printed")
        raise
    line(1, "")
    _show(args, link, rate, points, plot)
    return 0


def _show(
    args: argparse.Namespace, link: Link, rate: str, points: list[dict[str, Any]], plot: Path | None
) -> None:
    """Print the points, and then plot them, so that a plot that fails loses nothing."""
    code = f"turbo rate {rate}" if rate else "uncoded"
    label = f"{link.design.name}, {code}, {link.efficiency:.4g} bit/s/Hz"
    if args.json:
        print(json.dumps(points, indent=2), flush=True)
    else:
        limit = f"Shannon's limit is {link.shannon_limit_db:.2f} dB"
        print(f"{label}; {limit}; seed {args.seed}\n{_table(points)}", flush=True)
    if plot:
        plot_error_rates([(label, link.shannon_limit_db, points)], plot)


def _table(points: list[dict[str, Any]]) -> str:
    rows = []
    for p in points:
        interval = f"{p['ber_low']:.2e} to {p['ber_high']:.2e}"
        counts = p["bit_errors"], p["bits"], p["frame_errors"]
        rows.append((f"{p['ebn0_db']:g}", f"{p['ber']:.3e}", interval, *counts))
    head = ("Eb/N0 dB", "bit error rate", "95% interval", "errors", "bits", "bad frames")
    return table([head, *rows], ">>>>>>")
