"""Arguments that several commands share."""

import argparse
import dataclasses
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from shellmap import Design, load
from shellmap.fec.turbo.code import RATES
from shellmap.schemes.table import SCHEMES
from shellmap_hw.lib.options import GEARBOXES, INTERLEAVERS, PIPELINES, ROM_STYLES, BuildOptions

from .console import ProgressLine

FAMILIES = "qamM, discM, pamM, ampM, ringsM, gridM, hexM, or a CSV file of points"


def whole_number(low: int, high: int = 2**62) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            value = (
                int(text, 16)
                if "x" in text.lower()
                else float(text)
                if set(text) & set(".eE")
                else int(text)
            )
        except ValueError:
            value = low - 1
        if not low <= value <= high or value != int(value):
            bounds = f"{low} or more" if high == 2**62 else f"from {low} to {high}"
            raise argparse.ArgumentTypeError(f"expected a whole number, {bounds}, not {text!r}")
        return int(value)

    return parse


def real_number(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if low <= float(text) <= high:
                return float(text)
        raise argparse.ArgumentTypeError(
            f"expected a number from {low:g} to {high:g}, not {text!r}"
        )

    return parse


def add_executor_flags(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        type=whole_number(1, 1024),
        metavar="N",
        help="processes (default: one for each core)",
    )
    where.add_argument(
        "--dask", metavar="ADDRESS", help="run on the Dask cluster whose scheduler is there"
    )


def add_design(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "design", metavar="DESIGN", help="a preset's name, a TOML spec or a design file"
    )


def design_of(args: argparse.Namespace) -> Design:
    return load(args.design, progress=ProgressLine("designing"))


def add_spec_flags(parser: argparse.ArgumentParser, skip: tuple[str, ...] = ()) -> None:
    """A flag for each key of a spec. `spec_of` reads those that were given."""
    flags: dict[str, tuple[type, str]] = {
        "name": (str, "prefix of every module and file"),
        "note": (str, "a remark to keep with the design"),
        "scheme": (str, f"{', '.join(SCHEMES)} (default: the first)"),
        "constellation": (str, FAMILIES),
        "coordinate_bits": (int, "scale a file's points to whole numbers of this width"),
        "symbols": (int, "constellation points per block"),
        "bits": (int, "data bits per block"),
    }
    for scheme in SCHEMES.values():
        for option in (option for option in scheme.options if option.kind not in (list, dict)):
            owners = [
                s.scheme for s in SCHEMES.values() if any(o.key == option.key for o in s.options)
            ]
            flags.setdefault(option.key, (option.kind, f"{', '.join(owners)}: {option.help}"))
    group = parser.add_argument_group(
        "spec", "Each flag is the key of the same name in a TOML spec."
    )
    for key, (kind, text) in flags.items():
        if key not in skip:
            how: dict[str, Any] = {
                "type": whole_number(0) if kind is int else kind,
                "metavar": "N" if kind is not str else key.upper(),
            }
            if kind is bool:
                how = {"action": argparse.BooleanOptionalAction}
            group.add_argument(f"--{key.replace('_', '-')}", dest=f"spec.{key}", help=text, **how)


def spec_of(args: argparse.Namespace) -> dict[str, Any]:
    given = ((key, value) for key, value in vars(args).items() if value is not None)
    return {key.removeprefix("spec."): value for key, value in given if key.startswith("spec.")}


def add_build_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "architecture", "These change area and timing, never the mapping."
    )
    group.add_argument(
        "--symbols-per-clock",
        type=whole_number(1),
        default=0,
        metavar="N",
        help="width of the symbol side: part of a block, or several (default for a tree: one "
        "block)",
    )
    group.add_argument(
        "--rom-style",
        choices=ROM_STYLES,
        default="auto",
        help="block RAM, logic, or by each table's size; case is logic with no 'initial', for "
        "ASICs and Synplify (default: auto)",
    )
    group.add_argument(
        "--rom-ports",
        type=int,
        choices=(1, 2),
        default=2,
        help="readers that share a block RAM (default: 2)",
    )
    group.add_argument(
        "--pipeline",
        choices=list(PIPELINES),
        default="normal",
        help="short for the least latency, deep for the fastest clock (default: normal)",
    )
    group.add_argument(
        "--no-back-pressure",
        dest="back_pressure",
        action="store_false",
        help="free-running: no m_axis_tready, and no logic to stall",
    )
    group.add_argument(
        "--external-roms",
        action="store_true",
        help="load the ROMs from rom/*.mem, not from the Verilog",
    )
    _add_datapath_flags(parser)


def add_interleaver(group: Any) -> None:
    group.add_argument(
        "--interleaver",
        type=whole_number(*INTERLEAVERS),
        default=BuildOptions.interleaver,
        metavar="N",
        help="2-bit symbols in a turbo frame, to the nearest whole blocks (default: 2048)",
    )


def _add_datapath_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("datapath", "Each adds modules whose ports fit the shaper's.")
    group.add_argument(
        "--gearbox",
        type=int,
        choices=GEARBOXES,
        default=0,
        help="between blocks and a stream of this width",
    )
    group.add_argument(
        "--scrambler",
        action="store_true",
        help="self-synchronising, since the gain needs random data",
    )
    group.add_argument(
        "--pas", action="store_true", help="for ampM: Gray labels out to a FEC, and signs in"
    )
    group.add_argument(
        "--dac-bits", type=whole_number(2, 16), default=0, metavar="N", help="a scaler to DAC words"
    )
    group.add_argument(
        "--adc-bits",
        type=whole_number(2, 16),
        default=0,
        metavar="N",
        help="a slicer from ADC words",
    )
    group.add_argument(
        "--back-off-db",
        type=real_number(0, 60),
        metavar="DB",
        help="RMS below full scale (default: the peak at full scale)",
    )
    group.add_argument(
        "--turbo",
        choices=list(RATES),
        default="",
        help="the turbo-coded transmitter, at this code rate",
    )
    add_interleaver(group)


def options_of(args: argparse.Namespace) -> BuildOptions:
    return BuildOptions(
        **{field.name: getattr(args, field.name) for field in dataclasses.fields(BuildOptions)}
    )


def add_bundle(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bundle", metavar="DIR", type=Path, help="a folder that 'shellmap build' wrote"
    )
