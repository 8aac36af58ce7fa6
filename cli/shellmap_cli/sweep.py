"""Designing many specs, and finding the Pareto front among them."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from shellmap import ShellmapError, create, figures
from shellmap.io import designfile
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.top.build import Hardware

from .matching import has_target

Row: TypeAlias = dict[str, Any]

#: The keys of a spec that `explore` has flags of its own for.
SWEPT = ("scheme", "constellation", "symbols", "bits", "budget_bits")
_SIZES = ("rom_bits", "threshold_bits", "total_bits")
_GAINS = ("shaping_gain_db", "optimum_gain_db", "net_gain_db", "mean_energy")
_TIMING = ("shaper_latency_cycles", "deshaper_latency_cycles", "cycles_per_block", "bits_per_clock")
_OWN_POINTS = ("saving_over_uniform_db", "rate_given_up")
_PEERS = ("optimum_mean_energy", "ccdm_mean_energy", "ccdm_gain_db", "ccdm_net_gain_db")
#: Only a sweep that matches a distribution has these columns, after all the others.
_DIVERGENCES = ("divergence_bits", "optimum_divergence_bits", "ccdm_divergence_bits")
#: New columns go at the end, since scripts may read the CSV file by position.
COLUMNS = (
    *(*SWEPT, *_SIZES, *_GAINS, *_TIMING, "pareto", "optimum_net_gain_db", *_OWN_POINTS),
    *_PEERS,
)


def measure(spec: Mapping[str, Any]) -> Row | str:
    """Design a spec and return its row, or the reason why the spec was refused.

    This runs in a worker. The row has the text of the design file under "design".
    """
    try:
        design = create(**spec)
        timing = Hardware(design, BuildOptions()).figures()
    except ShellmapError as error:
        return str(error)
    merit, cycles = figures(design), max(timing["cycles_per_block"].values())
    return {
        **merit,
        "scheme": design.scheme,
        "constellation": design.constellation.name,
        "symbols": design.symbols,
        "bits": design.bits,
        "budget_bits": spec.get("budget_bits", ""),
        "total_bits": merit["rom_bits"] + merit["threshold_bits"],
        "shaper_latency_cycles": timing["latency_cycles"]["shaper"],
        "deshaper_latency_cycles": timing["latency_cycles"]["deshaper"],
        "cycles_per_block": cycles,
        "bits_per_clock": design.bits / cycles,
        "name": design.name,
        "design": designfile.dumps(design),
    }


def _merit(row: Row) -> float:
    return float(-row["divergence_bits"] if has_target(row) else row["net_gain_db"])


def mark_front(rows: Sequence[Row], one_rate: bool) -> None:
    """Set each row's "pareto" to 1 if it is on the Pareto front, and to 0 if not.

    A design is on the front unless another of its rate has as much net gain in fewer table bits.
    Where there is a distribution to match, as little divergence counts instead.
    `one_rate` treats all rates as equal, for designs that differ only by rounding to whole bits.
    """
    best: dict[Fraction, float] = {}
    for row in sorted(rows, key=lambda row: (row["total_bits"], -_merit(row))):
        rate = Fraction(0 if one_rate else row["bits"], row["symbols"])
        row["pareto"] = int(_merit(row) > best.get(rate, -math.inf))
        if row["pareto"]:
            best[rate] = _merit(row)


def as_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    columns = (*COLUMNS, *_DIVERGENCES) if any(map(has_target, rows)) else COLUMNS
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
