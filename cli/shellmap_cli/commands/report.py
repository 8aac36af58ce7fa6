import argparse
import json

from shellmap_hw.top.build import Hardware

from .. import arguments
from ..report import as_text, make_report


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_design(parser)
    arguments.add_json(parser)
    arguments.add_seed(parser, "for the error spreading")
    arguments.add_build_flags(parser)


def run(args: argparse.Namespace) -> int:
    report = make_report(Hardware(arguments.design_of(args), arguments.options_of(args)), args.seed)
    print(json.dumps(report, indent=2) if args.json else as_text(report))
    return 0
