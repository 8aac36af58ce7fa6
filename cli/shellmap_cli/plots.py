"""What every plot needs from Matplotlib, and the plot of `ber`."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shellmap.io.files import replacing
from shellmap.model.errors import ShellmapError, require

from .console import say
from .sweep import Row

_FORMATS = ("png", "svg", "pdf")
DASHED = {"ls": "--", "lw": 1}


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
        axes.axvline(limit, color=limit_colour, **DASHED)
    axes.plot([], [], color=limit_colour, label="Shannon's limit", **DASHED)
    axes.set(yscale="log", xlabel="Eb/N0, dB", ylabel="bit error rate, with its 95% interval")
    axes.grid(which="minor", visible=False)
    figure.legend(fontsize=8, loc="outside lower center", ncols=2)
    save_figure(figure, path)
