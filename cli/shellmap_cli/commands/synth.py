import argparse
import json
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from shellmap_hw.bundle import stamps
from shellmap_hw.bundle.store import Bundle, open_bundle
from shellmap_hw.flow.route import DoesNotFit
from shellmap_hw.flow.synth import flow_digest, synthesise, tool_versions
from shellmap_hw.flow.targets import TARGETS
from shellmap_hw.flow.tools import FIRST_RUN
from shellmap_sim.workers.executors import cores

from ..console import say, table
from ..flags import arguments
from ..report.stored import check_reports, drop_stale_results, record_synthesis
from ..report.synthesis import synthesis_rows, synthesis_tools


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_bundle(parser)
    add = parser.add_argument
    add("--target", choices=list(TARGETS), required=True, help="xc7 is synthesised, not routed")
    arguments.add_json(parser)
    arguments.add_seed(parser, "of the placer", low=1, high=2**31 - 1)
    text = "route with this many seeds from S on, and give the median (default: 1)"
    arguments.add_whole(parser, "--runs", text, high=99, default=1)
    text = "shaper, tx or any other, or several on one device, as in rx+rx_back (default: each)"
    add("--only", metavar="MODULE", help=text)
    add("--no-route", dest="route", action="store_false", help="area only, which is quicker")
    text = "leave a large module's block RAMs and reset to the placer; the clock then drops"
    add("--no-floorplan", dest="floorplan", action="store_false", help=text)


def _runs(bundle: Bundle, target: str, names: list[str]) -> dict[str, list[str]]:
    """Return the files that each named module's run may write, by the stem of its result."""
    stems = (f"{stamps.SYNTH}/{target}/{name}" for name in names)
    return {stem: stamps.files_of_synthesis(stem, bundle.design.name) for stem in stems}


def run(args: argparse.Namespace) -> int:
    bundle = open_bundle(args.bundle)
    result: dict[str, Any] = {"target": args.target, "seed": args.seed, "runs": args.runs}
    result |= {"tools": tool_versions(args.target), "flow": flow_digest(args.target)}
    seeds = range(args.seed, args.seed + args.runs) if args.route else ()
    names = list(bundle.tops)
    if args.only:
        names = [stamps.JOIN.join(top.name for top in bundle.joined(args.only))]
    runs = _runs(bundle, args.target, names)
    check_reports(bundle)
    drop_stale_results(bundle)
    with stamps.recording(bundle.folder, runs), ThreadPoolExecutor(cores()) as pool:
        say(f"synthesising {bundle.design.name} for {args.target} ({FIRST_RUN})")
        how = args.target, seeds, args.floorplan
        jobs = [pool.submit(synthesise, bundle, name, *how) for name in names]
    failures = []
    for name, job in zip(names, jobs, strict=True):
        if not (error := job.exception()):
            result[name] = job.result()
        elif isinstance(error, DoesNotFit):
            say(f"shellmap: {error}")
        else:
            failures.append(error)
    if any(name in result for name in names):
        record_synthesis(bundle, result)
        text = f"{table(synthesis_rows([result]), '<<>>>>>>')}\n\n{synthesis_tools(result)}"
        print(json.dumps(result, indent=2) if args.json else text)
    if failures:  # The other modules' figures may have taken long, so they are saved first.
        raise failures[0]
    return 0 if all(name in result for name in names) else 1
