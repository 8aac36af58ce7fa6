import argparse
import json
from typing import Any

from shellmap import Design, ShellmapError
from shellmap.link.architecture import CORE_KEYS, Architecture
from shellmap.link.codecs import codec_for
from shellmap.link.file import LinkFile
from shellmap.link.link import Link
from shellmap.model.devices import DEVICES
from shellmap_hw.link.build import Hardware
from shellmap_hw.schemes.table import SCHEMES

from ..flags import arguments, links
from ..report.area import area_figures
from ..report.data import make_report, model_report
from ..report.text import as_text


def configure(parser: argparse.ArgumentParser) -> None:
    links.add_link(parser)
    arguments.add_json(parser)
    text = "estimate each module's area on this FPGA without synthesis, and say if each end fits"
    parser.add_argument("--target", choices=list(DEVICES), help=text)
    arguments.add_seed(parser, "for the error spreading")
    links.add_build_flags(parser)


def _is_software_only(link: Link) -> bool:
    """Return whether `ber` or the software modem runs the link, and a default build refuses it."""
    if not (link.code or link.modem):
        return False
    try:
        Hardware(link, only_ends=link.modem).timings()
    except ShellmapError:
        # Either of these refuses a link that the model cannot run.
        _ = link.layout if link.code else codec_for(link, link.design.widest_mode)
        return True
    return False


def _report(
    source: LinkFile | Design, args: argparse.Namespace
) -> tuple[Hardware | None, dict[str, Any]]:
    """Return as much of the link as can be built, and its report."""
    try:
        hardware = links.hardware_of(args, source=source)
        return hardware, make_report(hardware, args.seed)
    except ShellmapError as refusal:
        link = links.link_of(source, args)
        asked = links.architecture_of(source, args)
        if link.design.scheme not in SCHEMES and not (args.target or links.asks_for_cores(args)):
            return None, model_report(link, None, str(refusal), args.seed)
        if not _is_software_only(link):
            raise
        if fault := links.idle_flag(args, link, asked):
            raise ShellmapError(fault) from None
        architecture = Architecture(**{key: getattr(asked, key) for key in CORE_KEYS})
        cores = Hardware(Link(link.design, on_invalid=link.on_invalid), architecture)
        return cores, model_report(link, cores, str(refusal), args.seed)


def run(args: argparse.Namespace) -> int:
    hardware, report = _report(links.source_of(args), args)
    if hardware and args.target:
        report |= area_figures({name: top.core for name, top in hardware.tops.items()}, args.target)
    print(json.dumps(report, indent=2) if args.json else as_text(report))
    return 0
