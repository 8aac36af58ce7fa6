"""The arguments and the file handling that `shape` and `deshape` share."""

import argparse
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from shellmap import Design, ShellmapError
from shellmap.io.files import open_input, replacing
from shellmap.model.design import Mapper
from shellmap.model.errors import located
from shellmap_hw.bundle.store import open_bundle
from shellmap_sim.cosim.bulk import simulated
from shellmap_sim.cosim.scoreboard import Mismatch
from shellmap_sim.cosim.simulators import SIMULATORS

from . import arguments
from .console import say

#: Converts a source stream to a sink, and returns the number of invalid blocks if it counts them.
Job = Callable[[Design, Mapper, IO[bytes], IO[bytes]], int | None]


def configure(parser: argparse.ArgumentParser, verb: str) -> None:
    arguments.add_design(parser)
    parser.add_argument(
        "input", metavar="IN", nargs="?", default="-", help="default: standard input"
    )
    parser.add_argument(
        "-o", "--output", metavar="OUT", default="-", help="default: standard output"
    )
    parser.add_argument(
        "--format",
        choices=("hex", "bytes"),
        default="hex",
        help="hex: text, one block to a line (the default); bytes: any file, and binary points",
    )
    parser.add_argument(
        "--sim",
        choices=SIMULATORS,
        help="go through the Verilog in this simulator; DESIGN is then a bundle's folder",
    )
    parser.add_argument(
        "--secondary",
        type=Path,
        metavar="FILE",
        help=f"huffman with channels or cosets: {verb} the variable-rate words here, in hex; "
        "the other data is then one line for each codeword",
    )


def _two_channel_job(args: argparse.Namespace, job: Callable[..., int | None]) -> Job:
    if args.format != "hex" or args.sim:
        raise ShellmapError("--secondary works with the model and --format hex only")
    return lambda design, _, source, sink: job(design, source, sink, args.secondary)


def convert(
    args: argparse.Namespace, on_hex: Job, on_bytes: Job, on_two_channels: Callable[..., int | None]
) -> int:
    """Run the job that the flags select, from IN to OUT, and return the exit status."""
    job = on_bytes if args.format == "bytes" else on_hex
    if args.secondary:
        job = _two_channel_job(args, on_two_channels)
    try:
        with ExitStack() as stack:
            if args.input == "-":
                source: IO[bytes] = sys.stdin.buffer
            else:
                source = stack.enter_context(open_input(Path(args.input)))
            mapper: Mapper
            if args.sim:
                bundle = open_bundle(args.design)
                design, mapper = bundle.design, stack.enter_context(simulated(bundle, args.sim))
            else:
                design = mapper = arguments.design_of(args)
            if args.output == "-":
                sink: IO[bytes] = sys.stdout.buffer
            else:
                sink = stack.enter_context(replacing(Path(args.output)))
            with located("standard input" if args.input == "-" else args.input):
                invalid = job(design, mapper, source, sink)
    except Mismatch as error:
        say(f"shellmap: {error}")
        return 1
    if invalid:
        blocks_are = "block is" if invalid == 1 else "blocks are"
        say(f"shellmap: {invalid} {blocks_are} not in the codebook")
    return 1 if invalid else 0
