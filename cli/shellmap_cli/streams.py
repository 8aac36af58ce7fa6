"""What `shape` and `deshape` share: their arguments, their files and their mapper."""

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

Job = Callable[[Design, Mapper, IO[bytes], IO[bytes]], int | None]


def configure(parser: argparse.ArgumentParser) -> None:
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


def add_secondary(parser: argparse.ArgumentParser, verb: str) -> None:
    parser.add_argument(
        "--secondary",
        type=Path,
        metavar="FILE",
        help=f"huffman with channels or cosets: {verb} the variable-rate words here, in hex; "
        "the other data is then one line for each codeword",
    )


def two_channel_job(args: argparse.Namespace, job: Callable[..., int | None]) -> Job:
    if args.format != "hex" or args.sim:
        raise ShellmapError("--secondary works with the model and --format hex only")
    return lambda design, _, source, sink: job(design, source, sink, args.secondary)


def convert(args: argparse.Namespace, job: Job) -> int:
    """Run `job`, which returns the number of invalid blocks, from IN to OUT."""
    try:
        with ExitStack() as stack:
            piped = args.input == "-"
            source = (
                sys.stdin.buffer if piped else stack.enter_context(open_input(Path(args.input)))
            )
            mapper: Mapper
            if args.sim:
                bundle = open_bundle(args.design)
                design, mapper = bundle.design, stack.enter_context(simulated(bundle, args.sim))
            else:
                design = mapper = arguments.design_of(args)
            sink = (
                sys.stdout.buffer
                if args.output == "-"
                else stack.enter_context(replacing(Path(args.output)))
            )
            with located("standard input" if piped else args.input):
                invalid = job(design, mapper, source, sink)
    except Mismatch as error:
        say(f"shellmap: {error}")
        return 1
    if invalid:
        say(
            f"shellmap: {invalid} {'block is' if invalid == 1 else 'blocks are'} not in the "
            "codebook"
        )
    return 1 if invalid else 0
