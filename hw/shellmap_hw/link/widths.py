"""Choosing the widths that an architecture leaves open, and checking those that it gives."""

from dataclasses import replace

from shellmap.link.architecture import GEARBOXES, Architecture
from shellmap.link.link import Link
from shellmap.link.tributaries import TRIBUTARIES
from shellmap.model.errors import ShellmapError, listed_with_or
from shellmap_hw.fec.table import code_hardware
from shellmap_hw.schemes.table import SCHEMES
from shellmap_hw.stages.widths import codeword_widths, mapper_widths

from .pacing import Pacing

#: If no gearbox keeps a line without sync full, a modem has this one.
_USUAL_GEARBOX = 64
#: A default gearbox gives the line's whole rate to packets that take so many bytes, if any does.
_SHORT_PACKET_BYTES = 70
#: The stages that work on codewords are at most so many times as wide as the line, or this wide.
_MOST_WIDENING = 4
_ANY_LINE_WIDTH = 32


def fitted(link: Link, asked: Architecture, fills_the_line: bool) -> Architecture:
    """Return the architecture with its symbols per clock, and a modem's gearbox, filled in.

    The default is the scheme's own width, narrowed until the code's stages can be built with one
    encoder. With `fills_the_line`, it is narrowed further until a modem can give the line a beat on
    every clock, and a width that is given is refused if the bytes cannot keep up.
    """
    if not asked.symbols_per_clock:
        widths = SCHEMES[link.design.scheme].widths(link.design)
        step = _least_width(link) if link.has_codewords else 1
        choices = sorted({n + -n % step for n in widths if n <= widths[0]}, reverse=True)
        tried = (replace(asked, symbols_per_clock=each) for each in choices)
        allowed = (each for each in tried if _is_allowed(link, each))
        suited = (each for each in allowed if code_hardware(link, each).encoders <= 1)
        full = (each for each in suited if not fills_the_line or _is_full(link, each))
        asked = next(full, replace(asked, symbols_per_clock=choices[-1]))
    _check_width(link, asked)
    if not (link.modem and link.framing == "bytes"):
        return asked
    if gearboxes := _full_gearboxes(link, asked):
        return gearboxes[0]
    if fills_the_line:
        _check_code(link, asked)  # It has a better reason if the width does not suit the code.
        raise ShellmapError(starving(link, asked))
    return replace(asked, gearbox=asked.gearbox or _USUAL_GEARBOX)


def starving(link: Link, architecture: Architecture) -> str:
    """If a modem's bytes cannot keep its line full, say so and what would. Otherwise return ""."""
    if not (link.modem and link.framing == "bytes") or _full_gearboxes(link, architecture):
        return ""
    width = architecture.symbols_per_clock
    wider = _full_gearboxes(link, replace(architecture, gearbox=0))
    remedies = [f"--gearbox {each.gearbox}" for each in wider[:1]]
    kept = architecture if wider else replace(architecture, gearbox=0)
    for narrower in (replace(kept, symbols_per_clock=n) for n in range(width - 1, 0, -1)):
        if _is_allowed(link, narrower) and _full_gearboxes(link, narrower):
            remedies.append(f"--symbols-per-clock {narrower.symbols_per_clock}")
            break
    cause = f"a gearbox of {architecture.gearbox} bits cannot" if wider else "no gearbox can"
    advice = f"give {listed_with_or(remedies)}" if remedies else "use a longer code"
    return f"{cause} keep the line full at --symbols-per-clock {width}; {advice}"


def with_decoder(link: Link, asked: Architecture, by_default: bool) -> Architecture:
    """Return the architecture with its decoder's settings filled in.

    With `by_default`, it has our decoder if nothing was said and the code is one that it takes.
    """
    without = replace(asked, decoder=False, decoder_lanes=0, iterations=0)
    if not (asked.wants_decoder or (by_default and asked.decoder is None and link.code)):
        return without
    if not link.code:
        raise ShellmapError("a decoder needs a code; name one, such as wifi:1944:5/6")
    try:
        lanes, iterations = code_hardware(link, asked).decoder_size()
    except ShellmapError:
        if asked.wants_decoder:
            raise
        return without
    return replace(asked, decoder=True, decoder_lanes=lanes, iterations=iterations)


def _least_width(link: Link) -> int:
    """Return the symbols per clock that every width of the line is a multiple of."""
    if link.polarisations == 1:
        return 1
    return len(TRIBUTARIES) // link.design.constellation.dimensions


def _check_width(link: Link, architecture: Architecture) -> None:
    """Refuse a width that no shaper has, unless regroupers can make up for that."""
    design = link.design
    width = architecture.symbols_per_clock
    widths = mapper_widths(design)
    subject = design.name
    if link.code and link.code.carrier == "cosets":  # Its encoder takes at most a block per clock.
        widths = [each for each in widths if each <= design.symbols]
        subject += " with the turbo code"
    if widths[-1] < _least_width(link):
        raise ShellmapError(
            f"two polarisations need {_least_width(link)} symbols per clock, and {design.name} "
            f"gives {widths[-1]}; use a tree or ess, or one polarisation"
        )
    regroups = link.modem and (link.decodes_llrs or link.sync)
    if width not in widths and not (regroups and width < widths[-1]):
        advice = ", ".join(str(each) for each in widths if each <= design.symbols)
        if widths[-1] > design.symbols:
            advice += f", or a multiple of {design.symbols} up to {widths[-1]}"
        if width < widths[-1] and not (link.code and link.modem):
            advice += "; a link with sync takes any width"
        raise ShellmapError(f"{subject} cannot do {width} symbols per clock; choose {advice}")
    if spare := -width % _least_width(link):
        raise ShellmapError(
            "with two polarisations, a beat has as many lanes of each of XI, XQ, YI and YQ; give "
            f"--symbols-per-clock {width + spare}"
        )
    if link.sync:
        _check_inner_width(link, architecture, _MOST_WIDENING if regroups else 0)


def _check_inner_width(link: Link, line: Architecture, widening: int) -> None:
    """Refuse a line unless its codewords' stages can be built for at most `widening` times it."""
    width = line.symbols_per_clock
    most = max(widening * width, _ANY_LINE_WIDTH) if widening else width
    most = min(most, mapper_widths(link.design)[-1])
    fitting = codeword_widths(link)
    if any(width <= each <= most for each in fitting):
        return
    remedies = [f"give --symbols-per-clock {each}" for each in fitting if each < width][-1:]
    if link.spreading:
        whole = f"{link.spreading.stretch} coordinates that keep to the same tributaries"
        remedies.append("use a spread of 4")
    else:
        whole = f"{link.coordinates} coordinates of a codeword"
        remedies.append("use a code of another length")
    raise ShellmapError(
        f"the {whole} do not divide into beats of about {width} symbols; {', or '.join(remedies)}"
    )


def _check_code(link: Link, architecture: Architecture) -> None:
    """Refuse a width that the stages of an LDPC code do not take."""
    if link.decodes_llrs:
        code_hardware(link, architecture).modules()


def _is_allowed(link: Link, architecture: Architecture) -> bool:
    try:
        _check_width(link, architecture)
        _check_code(link, architecture)
    except ShellmapError:
        return False
    return True


def _is_full(link: Link, architecture: Architecture) -> bool:
    """Return whether some gearbox is as quick as the line, if the link needs one."""
    return link.framing != "bytes" or bool(_full_gearboxes(link, architecture))


def _full_gearboxes(link: Link, architecture: Architecture) -> list[Architecture]:
    """Return the architecture with each gearbox that may serve and keeps up, best first."""
    choices = [architecture.gearbox] if architecture.gearbox else GEARBOXES
    tried = [replace(architecture, gearbox=bits) for bits in choices]
    if not link.has_codewords:
        design = link.design
        # For a prefix code, this is the mean.
        bits = design.bits_per_symbol + design.constellation.implied_bits
        return [each for each in tried if round(bits * each.symbols_per_clock, 9) <= each.gearbox]
    full = [pacing for pacing in (Pacing(link, x) for x in tried) if pacing.keeps_up]
    return [pacing.architecture for pacing in sorted(full, key=_drawbacks)]


def _drawbacks(pacing: Pacing) -> tuple[int, bool]:
    """A gearbox should suit short frames. Up to the usual one, width costs less than hurrying."""
    spacing = pacing.pace.spacing if pacing.link.sync and pacing.pace else 0
    is_narrow = pacing.architecture.gearbox < _USUAL_GEARBOX
    return max(spacing, _SHORT_PACKET_BYTES), is_narrow and pacing.dealing.hurries
