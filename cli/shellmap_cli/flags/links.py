"""The flags that describe a link and its architecture, and what they and a link file stand for."""

import argparse
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from shellmap import Design, ShellmapError
from shellmap.datapath.demapper import Levels
from shellmap.fec.ldpc.decoder import ALGORITHMS, HARDWARE
from shellmap.fec.turbo.code import DEFAULT_LENGTH, LENGTHS, RATES
from shellmap.link.architecture import Architecture
from shellmap.link.file import LINK_KEYS, LinkFile, read_link_file
from shellmap.link.link import Link
from shellmap.model.labelling import choice_note
from shellmap.model.settings import Setting, flag_for, settings_of
from shellmap_hw.link.build import Hardware
from shellmap_hw.schemes.table import SCHEMES

from ..console import say
from ..designing import load_design
from .arguments import add_whole, real_number, whole_number

_LINK = settings_of(Link)
_BUILD = settings_of(Architecture)
#: The keys of a link file that are flags of send and receive. The latter has an --snr of its own.
SOFTWARE_KEYS = tuple(key for key in LINK_KEYS if key != "snr")
_BAD_LINE = ("resync", "on_invalid")
_SEPARATE = ("scrambler", "scrambler_order", "pas")


def _add_setting(group: Any, setting: Setting, *other_flags: str) -> None:
    """Add a setting's flag. Its value is None unless it is given."""
    flags = [setting.flag, *other_flags]
    how: dict[str, Any] = {"dest": setting.key, "default": None, "help": setting.help}
    if setting.kind is bool and setting.default is None:
        how["action"] = argparse.BooleanOptionalAction
    elif setting.kind is bool:
        flags = [flag_for(f"no_{setting.key}")] if setting.default else flags
        how["action"] = "store_false" if setting.default else "store_true"
    elif setting.choices:
        how |= {"type": setting.kind, "choices": setting.choices}
    elif setting.kind is int:
        how |= {"type": whole_number(*setting.span, also=setting.default), "metavar": "N"}
    else:
        parse = real_number(*setting.span) if setting.kind is float else str
        how |= {"type": parse, "metavar": setting.metavar}
    group.add_argument(*flags, **how)


def add_settings(group: Any, keys: Iterable[str]) -> None:
    """Add the flags for these settings of a link."""
    for key in keys:
        _add_setting(group, _LINK[key])


def given(args: argparse.Namespace, keys: Iterable[str]) -> dict[str, Any]:
    """Return the value of each of these keys whose flag was given."""
    return {key: value for key in keys if (value := getattr(args, key)) is not None}


def add_link(parser: argparse.ArgumentParser, metavar: str = "DESIGN") -> None:
    text = "a link file, or a design: a preset's name, a TOML spec or a design file"
    parser.add_argument("design", metavar=metavar, help=text)


def add_link_flags(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each key of a link file."""
    group = parser.add_argument_group("link", "Each overrides the link file's key of that name.")
    add_settings(group, SOFTWARE_KEYS)


def link_file_of(args: argparse.Namespace) -> LinkFile:
    """Return the link file that the arguments name, or the one that a design stands for."""
    return read_link_file(args.design, load_design) or LinkFile(load_design(args.design))


def add_decoder_flags(group: Any, usual_iterations: str) -> None:
    """Add the flags that `decoder_settings` reads."""
    text = "for LDPC; hardware is the bit-accurate model of our Verilog (default: sum-product)"
    group.add_argument("--decoder", choices=(*ALGORITHMS, HARDWARE), help=text)
    text = f"at most (default: {usual_iterations}; with --decoder hardware, as in build)"
    add_whole(group, "--iterations", text, high=100_000, default=None)
    text = "for --decoder hardware, as in build; they decide the order of the checks"
    add_whole(group, "--decoder-lanes", text, default=None)


def decoder_settings(args: argparse.Namespace, build: Mapping[str, Any]) -> dict[str, Any]:
    """Return an LDPC decoder's settings. The Verilog's model takes the rest from `[build]`."""
    is_hardware = args.decoder == HARDWARE
    if args.decoder_lanes and not is_hardware:
        raise ShellmapError(f"--decoder-lanes needs --decoder {HARDWARE}")
    saved = build if is_hardware else {}
    return {
        "algorithm": args.decoder,
        "iterations": args.iterations or saved.get("iterations"),
        "lanes": args.decoder_lanes or saved.get("decoder_lanes"),
    }


def note_labels(links: Iterable[Link]) -> None:
    """Say so, once for each constellation, where these links use labels of our choosing."""
    for line in dict.fromkeys(link.design.constellation.signed for link in links):
        if not line.labels and not Levels.suit(line):
            say(f"shellmap: {choice_note(line.name, line.points)}")


def add_interleaver(group: Any) -> None:
    text = f"2-bit symbols in a turbo codeword, to whole blocks (default: {DEFAULT_LENGTH})"
    add_whole(group, "--interleaver", text, *LENGTHS, default=None)


def add_build_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `hardware_of` reads."""
    description = "These change area and timing, never the mapping. Each is a key under [build]."
    group = parser.add_argument_group("architecture", description)
    for setting in _BUILD.values():
        _add_setting(group, setting)

    description = "Each overrides a link file's key. With a design, each adds modules to wire up."
    group = parser.add_argument_group("link", description)
    _add_setting(group, _LINK["code"], "--ldpc")
    group.add_argument("--turbo", choices=list(RATES), help="the same as --code turbo:RATE")
    add_interleaver(group)
    add_settings(group, (key for key in LINK_KEYS if key not in ("code", *_BAD_LINE)))

    add_settings(parser.add_argument_group("without a link file"), ("modem", *_SEPARATE))
    add_settings(parser.add_argument_group("a bad line"), _BAD_LINE)


def has_build_flags(args: argparse.Namespace) -> bool:
    return bool(given(args, (*_BUILD, *_LINK, "turbo")))


def asks_for_cores(args: argparse.Namespace) -> bool:
    """Return whether a flag was given that bears only on hardware."""
    return bool(given(args, _BUILD))


def _link_keys(args: argparse.Namespace) -> dict[str, Any]:
    keys = given(args, _LINK)
    if args.turbo and args.code:
        raise ShellmapError("a build has one code; drop --turbo, or the other")
    if args.turbo:
        keys["code"] = f"turbo:{args.turbo}:{args.interleaver or DEFAULT_LENGTH}"
    return keys


def idle_flag(args: argparse.Namespace, link: Link, architecture: Architecture) -> str:
    """Say which flag would have no effect and what would work, or return "" if all have one."""
    style = architecture.rom_style
    if args.interleaver and not args.turbo:
        return "--interleaver needs --turbo"
    if args.llr_positive is not None and not link.llr_bits:
        return "--llr-positive needs --llr-bits"
    if architecture.decoder is False and (args.decoder_lanes or args.iterations):
        return "--decoder-lanes and --iterations are for our decoder; add --decoder, or drop them"
    if args.decoder is False and not link.code:
        return "--no-decoder needs a code"
    scheme = SCHEMES.get(link.design.scheme)
    if args.full_rate is not None and scheme and not scheme.is_slow:
        flag = flag_for("full_rate" if args.full_rate else "no_full_rate")
        return f"scheme {link.design.scheme} always has the full rate; drop {flag}"
    if args.rom_ports and style in ("logic", "case"):
        return f"--rom-style {style} uses no block RAM; drop --rom-ports"
    if args.framing and not link.modem:
        return "--framing needs --modem, or a link file"
    if args.scrambler_order and link.modem:
        return "--modem has its own scrambler, whose order is fixed; drop --scrambler-order"
    if args.scrambler_order and not link.scrambler:
        return "--scrambler-order needs --scrambler"
    if link.modem and link.llr_bits and not link.decodes_llrs:
        return (
            "--modem gives LLRs only to the decoder of an LDPC code; add --ldpc, or drop "
            "--llr-bits, or drop --modem for a separate demapper"
        )
    return ""


def source_of(args: argparse.Namespace) -> LinkFile | Design:
    """Return the link file or the design that the arguments name."""
    return read_link_file(args.design, load_design) or load_design(args.design)


def link_of(source: LinkFile | Design, args: argparse.Namespace) -> Link:
    """Return the link that a build's flags make of it, whether or not that has any hardware."""
    if isinstance(source, Design):
        return Link.described(source, _link_keys(args))
    for key in given(args, _SEPARATE):
        raise ShellmapError(
            f"a link file builds only the two ends, which have all that they need; drop "
            f"{flag_for(key)}, or name the design for separate modules"
        )
    return source.link(**{key: x for key, x in _link_keys(args).items() if key in LINK_KEYS})


def architecture_of(source: LinkFile | Design, args: argparse.Namespace) -> Architecture:
    saved = source.build if isinstance(source, LinkFile) else {}
    return Architecture(**{**saved, **given(args, _BUILD)})


def _with_one_engine(hardware: Hardware) -> Hardware:
    """A bundle whose options lack `full_rate` has one engine, and ten might not fit its device."""
    if not hardware.architecture.full_rate:
        return hardware
    return replace(hardware, asked=replace(hardware.asked, full_rate=False))


def hardware_of(
    args: argparse.Namespace,
    built_with: Mapping[str, Any] | None = None,
    source: LinkFile | Design | None = None,
) -> Hardware:
    """Return the build that the arguments describe, and refuse a flag that would have no effect.

    Args:
        built_with: The options of a bundle that is being built again. Its own flags always pass,
            so that its rebuild.sh works whichever version wrote it.
        source: What `source_of` gives, if it has been called.
    """
    source = source or source_of(args)
    if isinstance(source, LinkFile):
        hardware = Hardware(link_of(source, args), architecture_of(source, args), only_ends=True)
    else:
        hardware = Hardware.of(source, **_link_keys(args), **given(args, _BUILD))
    flags = given(args, (*_BUILD, *_LINK.keys() - {"code"}, "interleaver"))
    is_rebuild = built_with and flags.items() <= built_with.items()
    if (fault := idle_flag(args, hardware.link, hardware.asked)) and not is_rebuild:
        raise ShellmapError(fault)
    if built_with and is_rebuild and "full_rate" not in built_with:
        hardware = _with_one_engine(hardware)
    width = hardware.asked.symbols_per_clock
    keeps_its_ports = built_with and is_rebuild and built_with.get("symbols_per_clock", 0) == width
    return hardware if keeps_its_ports else hardware.with_full_line()
