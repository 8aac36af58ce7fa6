"""The plots of `explore` and `ber`, drawn with Matplotlib."""

import io
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shellmap.io.files import replacing
from shellmap.model.errors import ShellmapError, require

from .console import say
from .gains import gain_caveat
from .sweep import Row

_FORMATS = ("png", "svg", "pdf")
_MARKERS = "osD^vP"
_DASHED = {"ls": "--", "lw": 1}
_DOTTED = {"ls": ":", "lw": 1.5}
#: CCDM's line may stretch the scale by this many times the height that the designs need.
_MOST_STRETCH = 2


def plot_path(given: Path | None, default: Path) -> Path | None:
    """Return the path to plot to, having checked its format and that Matplotlib is installed.

    Without Matplotlib, a `given` path is an error, and the default plot is skipped with None.
    """
    path = given or default
    if path.suffix.lower().lstrip(".") not in _FORMATS:
        raise ShellmapError(f"cannot plot to {path}; end its name with .png, .svg or .pdf")
    try:
        require("matplotlib", "plot", "plotting")
    except ShellmapError as error:
        if given:
            raise
        say(f"no plot: {error}")
        return None
    return path


def new_figure(panels: int = 1) -> tuple[Any, list[Any]]:
    module = require("matplotlib.figure", "plot", "plotting")
    figure = module.Figure((3 + 4.2 * panels, 4.6), dpi=130, layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for each in axes:
        each.grid(alpha=0.3, which="both")
    return figure, axes


def save_figure(figure: Any, path: Path) -> None:
    picture = io.BytesIO()  # draw in memory, so that a crash leaves no half-written file
    figure.savefig(picture, format=path.suffix.lower().lstrip("."))
    with replacing(path) as stream:
        stream.write(picture.getvalue())


def _literal(label: str) -> str:
    """Escape a label, since Matplotlib hides one that begins with _ and reads $ as mathematics."""
    return (f" {label}" if label.startswith("_") else label).replace("$", r"\$")


def _key(row: Row) -> tuple[int, int, str]:
    return row["symbols"], row["bits"], row["scheme"]


def _show_shaping_gain(axes: Any, rows: Sequence[Row]) -> None:
    """Add a scale for γs on the right, if all the designs have the same rate.

    γs exceeds the net gain by an amount that depends on the rate, so two rates cannot share one.
    """
    excesses = [row["shaping_gain_db"] - row["net_gain_db"] for row in rows]
    if max(excesses) - min(excesses) < 1e-6:
        excess = excesses[0]
        conversions = (lambda net: net + excess, lambda gain: gain - excess)
        axes.secondary_yaxis("right", conversions).set_ylabel("shaping gain γs, dB")


def _show_ccdm(axes: Any, firsts: Sequence[tuple[Row, str]]) -> None:
    """Draw CCDM's gain for each (row, colour), and give it in the legend.

    A short block's CCDM can be so poor that its line would flatten the designs' curves. Then only
    the legend has it.
    """
    low, high = axes.get_ylim()
    floor = low - _MOST_STRETCH * max(high - low, 0.1)
    for row, colour in firsts:
        gain = row["ccdm_net_gain_db"]
        name = f"CCDM, {row['bits']} in {row['symbols']}" if len(firsts) > 1 else "CCDM"
        if gain is None:
            axes.plot([], [], ls="", label=f"{name}: cannot carry the bits")
        elif gain < floor:
            axes.plot([], [], ls="", label=f"{name}: {gain:z.3f} dB, off the scale")
        else:
            axes.axhline(gain, color=colour, label=f"{name}: {gain:z.3f} dB", **_DOTTED)
    axes.autoscale(axis="y")


def _legend_below(figure: Any, axes: Any, columns: int) -> None:
    """Put the legend under the plot, and make the figure taller by as much as it needs."""
    lines = math.ceil(len(axes.get_legend_handles_labels()[1]) / columns)
    figure.set_figheight(figure.get_figheight() + 0.2 * lines)
    figure.legend(fontsize=9, loc="outside lower center", ncols=columns)


def plot_sweep(rows: Sequence[Row], path: Path) -> None:
    """Plot net gain against table size, beside the bound and CCDM.

    With several schemes, a second panel plots it against throughput.
    """
    schemes = list(dict.fromkeys(row["scheme"] for row in rows))
    specs = sorted({_key(row)[:2] for row in rows})
    names: dict[tuple[float, float], list[str]] = {}  # several schemes may share one spot
    figure, (axes, *more) = new_figure(2 if len(schemes) > 1 else 1)
    for (symbols, bits, scheme), group in itertools.groupby(sorted(rows, key=_key), _key):
        series = sorted(group, key=lambda row: row["total_bits"])
        colour = f"C{specs.index((symbols, bits)) if len(specs) > 1 else schemes.index(scheme)}"
        style = {"color": colour, "marker": _MARKERS[schemes.index(scheme) % len(_MARKERS)]}
        parts = [scheme] if len(schemes) > 1 else []
        if len(specs) > 1 or len(schemes) == 1:
            parts.append(f"{bits} bits in {symbols} symbols")
        gains = [row["net_gain_db"] for row in series]
        axes.plot([row["total_bits"] for row in series], gains, label=", ".join(parts), **style)
        bound = series[0]["optimum_net_gain_db"]
        axes.axhline(bound, color=colour if len(specs) > 1 else "grey", **_DASHED)
        for panel in more:
            panel.plot([row["bits_per_clock"] for row in series], gains, ls="", **style)
            spot = series[-1]["bits_per_clock"], round(gains[-1], 4)
            names.setdefault(spot, []).append(f"{scheme}, {series[-1]['shaper_latency_cycles']}")
    axes.plot([], [], color="grey", label="bound", **_DASHED)
    firsts = {_key(row)[:2]: row for row in rows}
    colours = [f"C{k}" for k in range(len(specs))] if len(specs) > 1 else ["grey"]
    _show_ccdm(axes, [(firsts[spec], colour) for spec, colour in zip(specs, colours, strict=True)])
    axes.set_xscale("log" if min(row["total_bits"] for row in rows) else "symlog")
    axes.set(xlabel="ROM and threshold bits", ylabel="net gain over uniform square QAM, dB")
    _show_shaping_gain(more[-1] if more else axes, rows)
    _legend_below(figure, axes, columns=2 + 2 * len(more))
    for panel in more:
        xlabel = "data bits per clock (label: shaper's latency in clocks)"
        panel.set(xscale="log", xlabel=xlabel, ylim=axes.get_ylim())
        panel.margins(x=0.2)
        for spot, labels in names.items():
            text = "; ".join(labels)
            panel.annotate(text, spot, xytext=(6, -3), textcoords="offset points", fontsize=8)
    only = f", {specs[0][1]} bits in {specs[0][0]} symbols" if len(specs) == 1 else ""
    title = f"Shaping on {rows[0]['constellation']}{only}"
    if caveat := gain_caveat(rows[0]):
        title += f"\nThe net gain {caveat}"
    figure.suptitle(title, parse_math=False, wrap=True)
    save_figure(figure, path)


def plot_divergences(rows: Sequence[Row], path: Path) -> None:
    """Plot the divergence from the target distribution against table size, beside the bound."""
    figure, (axes,) = new_figure()
    groups = itertools.groupby(sorted(rows, key=_key), _key)
    for k, ((symbols, bits, scheme), group) in enumerate(groups):
        series = sorted(group, key=lambda row: row["total_bits"])
        sizes, found = ([row[key] for row in series] for key in ("total_bits", "divergence_bits"))
        label = f"{scheme}, {bits} bits in {symbols} symbols"
        axes.plot(sizes, found, color=f"C{k}", marker="o", label=label)
        axes.axhline(series[0]["optimum_divergence_bits"], color=f"C{k}", **_DASHED)
    axes.plot([], [], color="grey", label="least possible", **_DASHED)
    axes.set_xscale("log" if min(row["total_bits"] for row in rows) else "symlog")
    axes.set(xlabel="ROM and threshold bits", ylabel="divergence, bits per symbol")
    axes.set_ylim(bottom=0)
    _legend_below(figure, axes, columns=2)
    figure.suptitle(f"Matching {rows[0]['constellation']}", parse_math=False, wrap=True)
    save_figure(figure, path)


def plot_error_rates(curves: Sequence[tuple[str, float, Sequence[Row]]], path: Path) -> None:
    """Plot bit error rate against Eb/N0. Each curve is (label, Shannon's limit in dB, points).

    A point without errors is drawn as a hollow triangle at the top of its 95% interval.
    """
    figure, (axes,) = new_figure()
    limit_colour = "C0" if len(curves) == 1 else "grey"
    for k, (label, limit, points) in enumerate(curves):
        seen = sorted((p for p in points if p["ber"]), key=lambda p: p["ebn0_db"])
        bars = [[p["ber"] - p["ber_low"] for p in seen], [p["ber_high"] - p["ber"] for p in seen]]
        x, y = [p["ebn0_db"] for p in seen], [p["ber"] for p in seen]
        axes.errorbar(x, y, bars, color=f"C{k}", marker="o", ms=4, capsize=2, label=_literal(label))
        clean = [p for p in points if not p["ber"]]
        x, y = [p["ebn0_db"] for p in clean], [p["ber_high"] for p in clean]
        axes.plot(x, y, "v", color=f"C{k}", fillstyle="none")
        axes.axvline(limit, color=limit_colour, **_DASHED)
    axes.plot([], [], color=limit_colour, label="Shannon's limit", **_DASHED)
    axes.set(yscale="log", xlabel="Eb/N0, dB", ylabel="bit error rate, with its 95% interval")
    axes.grid(which="minor", visible=False)
    figure.legend(fontsize=8, loc="outside lower center", ncols=2)
    save_figure(figure, path)
