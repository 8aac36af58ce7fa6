"""The arguments of `ber` that describe its links, and the scenarios that they stand for."""

import argparse
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from shellmap import ShellmapError, preset_names
from shellmap.datapath.demapper import labelled
from shellmap.fec.ldpc.decoder import HARDWARE
from shellmap.fec.table import EXAMPLES
from shellmap.fec.turbo.code import DEFAULT_LENGTH, ITERATIONS
from shellmap.io.files import read_text
from shellmap.io.loading import is_link
from shellmap.io.pointfile import constellation_from
from shellmap.link.file import read_link_file
from shellmap.link.link import Link
from shellmap.link.settings import ADC_BITS, LLR_BITS, NO_CODE
from shellmap.model.constellation import Constellation, constellation
from shellmap.model.settings import flag_for
from shellmap.schemes.tree.uniform import uniform_design
from shellmap_sim.link.base import Scenario
from shellmap_sim.link.ber import simulation_of
from shellmap_sim.link.bit_orders import best_order

from ..console import say
from ..designing import load_design
from . import arguments, links

#: The keys of a link that have a flag here, apart from its code.
_KEYS = ("bit_order", "on_invalid", "dac_bits", "adc_bits", "back_off_db", "llr_bits", "demapper")
#: The flags that complete --code ldpc and --code turbo, with the words that each is for.
_SIZE_FLAGS = {
    "code_rate": ("turbo", "ldpc"),
    "code_length": ("ldpc",),
    "code_matrix": ("ldpc",),
    "interleaver": ("turbo",),
}
#: The flags that only some kinds of code take, with those kinds.
_KIND_FLAGS = {
    "iterations": ("turbo", "ldpc"),
    "wagner": ("turbo",),
    "decoder": ("ldpc",),
    "decoder_lanes": ("ldpc",),
    "bit_order": ("ldpc",),
    "uniform_order": ("ldpc",),
    "llr_bits": ("ldpc",),
    "demapper": ("ldpc",),
}
#: A design file is a JSON object, and a spec sets one of these keys. No file of points does either.
_DESIGN_TEXT = re.compile(
    r"""\A\s*\{\s*"[A-Za-z_]+"\s*:|^[^\S\n]*"?(constellation|scheme|symbols)"?\s*=\s*["'0-9]""",
    re.MULTILINE,
)


class _Curve(NamedTuple):
    """The link of one curve, whether its argument was only a constellation, and any `[build]`."""

    link: Link
    is_uniform: bool
    build: Mapping[str, Any]

    @property
    def kind(self) -> str:
        if not self.link.code:
            return NO_CODE
        return "ldpc" if self.link.decodes_llrs else "turbo"

    @property
    def has_invalid_blocks(self) -> bool:
        design = self.link.design
        if not design.fixed_length:
            return True
        return bool(len(design.constellation.points) ** design.symbols > 2**design.bits)

    @property
    def uses_labels(self) -> bool:
        return self.kind == "ldpc" or (self.is_uniform and self.kind == NO_CODE)

    @property
    def has_bit_order(self) -> bool:
        """Whether it has a choice of how to deal a codeword's bits to the coordinates."""
        return self.is_uniform and self.kind == "ldpc" and labelled(self.link.design).bits > 1


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    text = "a link file, a preset, a spec, a design file, or a constellation for uniform signalling"
    parser.add_argument("designs", nargs="+", metavar="DESIGN", help=text)
    text = "scale a constellation file's points to whole numbers of this width, as 'design' does"
    arguments.add_whole(parser, "--coordinate-bits", text, 2, 16, default=None)
    arguments.add_mode(parser, "the mode of each family (default: a curve for every mode)")

    description = "Each overrides a link file's key. A design has no code and exact converters. "
    description += (
        f"--llr-bits has a {ADC_BITS}-bit ADC by default, and --sim and --decoder hardware "
        f"have {LLR_BITS}-bit LLRs."
    )
    group = parser.add_argument_group("link", description)
    text = f"such as {EXAMPLES}, a matrix's file, or none; give it once, or once for each design"
    group.add_argument("--code", action="append", metavar="NAME", help=text)
    links.add_settings(group, _KEYS)

    group = parser.add_argument_group(
        "a code in parts", "These follow --code ldpc or --code turbo."
    )
    text = "1/2 (default) or 3/4 for turbo; 1/2, 2/3, 3/4 or 5/6 (default) for ldpc; "
    text += "or one for each design, as in 5/6,2/3"
    group.add_argument("--code-rate", action="append", metavar="R", help=text)
    arguments.add_whole(group, "--code-length", "648, 1296 or 1944 (default)", default=None)
    text = "an alist, .qc or dense matrix file; give it once, or once for each design"
    group.add_argument("--code-matrix", action="append", metavar="FILE", help=text)
    links.add_interleaver(group)

    group = parser.add_argument_group("decoder and bit order")
    links.add_decoder_flags(group, f"{ITERATIONS} for turbo; for LDPC, while it makes progress")
    text = "for turbo: add a parity check inside the cosets"
    group.add_argument("--wagner", action="store_true", default=None, help=text)
    text = "how a uniform link deals an LDPC codeword's bits to its coordinates: best (default), "
    text += "consecutive, planes, or the order of the planes, such as 021"
    group.add_argument("--uniform-order", metavar="ORDER", help=text)


def _points_named(name: str, coordinate_bits: int | None) -> Constellation | None:
    """Return the constellation that a DESIGN argument names, or None if it names a design.

    What a file holds decides that, and not its extension.
    """
    if name.lower() in preset_names():
        return None
    if Path(name).is_file():
        text = read_text(Path(name))
        if _DESIGN_TEXT.search(text) or is_link(text):
            return None
        return constellation_from(name, Path(), coordinate_bits, uniform=True)
    try:
        return constellation(name)
    except ShellmapError:
        if "psk" in name.lower() and not Path(name).suffix:  # This is no preset's name misspelt.
            raise
    return None


def _for_each_design(values: Sequence[str], flag: str, count: int) -> list[str]:
    if len(values) not in (1, count):
        designs = "1 design" if count == 1 else f"{count} designs"
        raise ShellmapError(
            f"{flag} has {len(values)} values for {designs}; give one, or one for each design"
        )
    return list(values) * (count // len(values))


def _refuse_unless(args: argparse.Namespace, flags: dict[str, Any], kinds: Sequence[str]) -> None:
    """Refuse any of the flags that is for none of these kinds of code."""
    for key in links.given(args, flags):
        if not set(flags[key]) & set(kinds):
            wanted = " or ".join(f"--code {kind}" for kind in flags[key])
            raise ShellmapError(f"{flag_for(key)} needs {wanted}")


def _code_names(args: argparse.Namespace) -> Sequence[str | None]:
    """Return the name of the code that the flags give each design, or None if they give none."""
    count = len(args.designs)
    _refuse_unless(args, _SIZE_FLAGS, args.code or ())
    if not args.code:
        return [None] * count
    if args.code_matrix and (args.code_rate or args.code_length):
        raise ShellmapError("a matrix has its own size; drop --code-length and --code-rate")
    given_rates = [rate.strip() for rate in ",".join(args.code_rate or [""]).split(",")]
    names = _for_each_design(args.code, "--code", count)
    rates = _for_each_design(given_rates, "--code-rate", count)
    matrices = _for_each_design(args.code_matrix or [""], "--code-matrix", count)
    for at, (name, rate, matrix) in enumerate(zip(names, rates, matrices, strict=True)):
        if name == "turbo":
            names[at] = f"turbo:{rate or '1/2'}:{args.interleaver or DEFAULT_LENGTH}"
        elif name == "ldpc":
            names[at] = matrix or f"{args.code_length or 1944}:{rate or '5/6'}"
    return names


def _curve(name: str, points: Constellation | None, keys: dict[str, Any]) -> _Curve:
    """Return the curve for one DESIGN argument, with the keys that the flags give."""
    if points:
        keys.pop("bit_order", None)
        link = Link.described(uniform_design(points, False), keys)
        if link.code and link.code.carrier == "cosets":
            link = replace(link, design=uniform_design(points, True))
        return _Curve(link, True, {})
    if file := read_link_file(name, load_design):
        return _Curve(file.link(**keys), False, file.build)
    return _Curve(Link.described(load_design(name), keys), False, {})


def _curves(args: argparse.Namespace) -> list[_Curve]:
    named = [_points_named(name, args.coordinate_bits) for name in args.designs]
    can_scale = any(points and points.own and not points.has_odd_amplitudes for points in named)
    if args.coordinate_bits and not can_scale:
        raise ShellmapError(
            "--coordinate-bits is for a constellation in a file, such as a CSV, that is not of "
            "amplitudes 1, 3, 5 and so on; name one, or drop it"
        )
    curves = []
    has_family = False
    for name, points, code in zip(args.designs, named, _code_names(args), strict=True):
        curve = _curve(name, points, links.given(args, _KEYS) | ({"code": code} if code else {}))
        link = curve.link
        each = [link]
        if link.design.mode_bits:
            has_family = True
            modes = range(len(link.design.modes)) if args.mode is None else [args.mode]
            each = [link.in_mode(mode) for mode in modes]
        curves += [curve._replace(link=one) for one in each]
    if args.mode is not None and not has_family:
        raise ShellmapError("--mode is for a family, and none of these designs is one; drop it")
    return curves


def _refuse_idle_flags(args: argparse.Namespace, curves: Sequence[_Curve]) -> None:
    _refuse_unless(args, _KIND_FLAGS, [curve.kind for curve in curves])
    if args.on_invalid and not any(curve.has_invalid_blocks for curve in curves):
        raise ShellmapError(
            "--on-invalid is for a shaped design, and here every block is a codeword; drop it"
        )
    if args.bit_order and all(curve.is_uniform for curve in curves):
        raise ShellmapError(
            "--bit-order is for a shaped design; a uniform link has --uniform-order"
        )
    if args.uniform_order is not None and not any(curve.has_bit_order for curve in curves):
        raise ShellmapError(
            "--uniform-order is for a constellation with 2 bits or more to a coordinate, such as "
            "pam8; name one, or drop it"
        )


def _ldpc_scenario(args: argparse.Namespace, curve: _Curve) -> Scenario:
    link = curve.link
    if args.sim and curve.is_uniform:
        raise ShellmapError(
            "a uniform LDPC link has no Verilog, which is for a design on ampM; drop --sim"
        )
    if args.sim and not link.llr_bits:
        say(f"the Verilog is fixed-point; without --sim, --llr-bits {LLR_BITS} gives its errors")
    if (args.sim or args.decoder == HARDWARE) and not link.llr_bits:
        link = replace(link, llr_bits=LLR_BITS, adc_bits=link.adc_bits or ADC_BITS)
    if link.adc_bits and not link.llr_bits:
        raise ShellmapError(
            f"--adc-bits is for the fixed-point demapper; add --llr-bits {LLR_BITS}"
        )
    order = args.uniform_order if curve.is_uniform else None
    if curve.is_uniform and order in (None, "best"):
        if curve.has_bit_order:
            say(f"finding the best bit order for {link.design.constellation.name}")
        order = best_order(link)
    return Scenario(link, uniform_order=order, **links.decoder_settings(args, curve.build))


def scenarios_of(args: argparse.Namespace) -> list[Scenario]:
    """Return a scenario for each curve. A flag that would have no effect is refused."""
    curves = _curves(args)
    _refuse_idle_flags(args, curves)
    scenarios = [
        _ldpc_scenario(args, curve)
        if curve.kind == "ldpc"
        else Scenario(curve.link, args.iterations, wagner=bool(args.wagner))
        for curve in curves
    ]
    # A link that cannot be simulated is refused before anything is said of its labels.
    with_labels = [x for x, curve in zip(scenarios, curves, strict=True) if curve.uses_labels]
    links.note_labels([simulation_of(scenario).link for scenario in with_labels])
    return scenarios
