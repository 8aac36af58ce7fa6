"""The report as data, and as text."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from shellmap import figures
from shellmap.analysis.spreading import error_spreading
from shellmap.io.designfile import fingerprint
from shellmap.model.design import Rom, Stage
from shellmap_hw.top.build import Hardware

from .console import table
from .gains import gain_rows


def _size(rom: Rom | None) -> tuple[int, int]:
    return (rom.depth, rom.width) if rom else (0, 0)


def _stage(stage: Stage, hardware: Hardware) -> dict[str, Any]:
    (entries, width), (inverse_entries, inverse_width) = _size(stage.rom), _size(stage.inverse)
    return {
        "name": stage.name,
        "dimension": stage.dimension,
        "entries": entries,
        "width": width,
        "copies": hardware.copies(stage.name),
        "thresholds": list(stage.thresholds),
        "threshold_bits": stage.threshold_bits,
        "deshaper_entries": inverse_entries,
        "deshaper_width": inverse_width,
        "uses_per_block": stage.uses,
        **stage.details,
    }


def make_report(hardware: Hardware, seed: int = 1) -> dict[str, Any]:
    """The keys of docs/report.md. The point map is listed by itself, so the stages add up to
    `rom_bits`."""
    design = hardware.design
    maps = [_stage(stage, hardware) for stage in design.stages() if stage.point_map]
    return {
        "name": design.name,
        "note": design.note,
        "scheme": design.scheme,
        "constellation": design.constellation.name,
        "fingerprint": fingerprint(design),
        **figures(design),
        "scheme_keys": [key for key in design.own_figures() if key != "net_gain_db"],
        "error_spreading": error_spreading(design, seed) if design.fixed_length else None,
        **hardware.figures(),
        "stages": [_stage(stage, hardware) for stage in design.stages() if not stage.point_map],
        "point_map": maps[0] if maps else None,
    }


def headline(report: Mapping[str, Any]) -> str:
    bits, symbols = report["bits_per_block"], report["symbols_per_block"]
    size = (
        f"{bits} bits in {symbols} symbols"
        if isinstance(bits, int)
        else f"on average {bits / symbols:.4f} bits per symbol"
    )
    return f"{report['name']}: {size} of {report['constellation']} ({report['scheme']})"


def _own_rows(report: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """The figures that only this build or this scheme has, the latter under their keys."""
    if scaler := report.get("scaler"):
        snr = (
            "no error"
            if scaler["snr_db"] is None
            else f"{scaler['snr_db']:.1f} dB below the signal"
        )
        remark = (
            f"RMS, {snr}; back-off {scaler['back_off_db']:.2f} dB, "
            f"{scaler['saturated_share']:.2%} saturated"
        )
        yield "DAC error", f"{scaler['rms_error_lsb']:.3f} LSB", remark
    for key in report["scheme_keys"]:
        value = report[key]
        if isinstance(value, dict):
            remark = ", ".join(
                f"{name} {each:.4g}"
                for name, each in value.items()
                if name in ("rate", "cer", "par")
            )
            yield key, f"{value['net_gain_db']:.4f} dB", f"net gain, with {remark}"
        else:
            yield (
                key,
                f"{value:.4f}" if isinstance(value, float) else json.dumps(value).strip('"'),
                "",
            )


def figure_rows(report: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """(label, value, remark)"""
    r, spread = report, report["error_spreading"]
    beat = "beat" if r["blocks_per_beat"] > 1 else "block"
    latency, cycles = r["latency_cycles"], r["cycles_per_block"]
    spreading = ("unbounded", "a wrong symbol may shift the rest of the variable-rate stream")
    if spread:
        spreading = (
            f"{spread['bits_per_error']:.1f} bits",
            f"per wrong symbol, simulated; {spread['flagged_share']:.0%} are flagged, "
            f"the rest spoil {spread['bits_per_unflagged_error']:.1f}",
        )
    return [
        *gain_rows(r),
        (
            "mean energy",
            f"{r['mean_energy']:.4f}",
            f"per coordinate; the bound is {r['optimum_mean_energy']:.4f}",
        ),
        ("expansion ratio", f"{r['cer']:.4f}", "CER, in two dimensions"),
        ("peak to average", f"{r['par']:.4f}", "PAR, in two dimensions"),
        ("rate loss", f"{r['rate_loss']:.4f} bit", "per coordinate"),
        ("error spreading", *spreading),
        (
            "shaper ROM",
            f"{r['rom_bits']} bits",
            f"plus {r['threshold_bits']} of thresholds and other constants, and "
            f"{r['point_map_bits']} in the point map",
        ),
        (
            "deshaper ROM",
            f"{r['deshaper_rom_bits']} bits",
            f"plus {r['deshaper_point_map_bits']} in the point map",
        ),
        (
            "latency",
            f"{latency['shaper']} clocks",
            ", ".join(f"{name} {n}" for name, n in latency.items() if name != "shaper"),
        ),
        (
            f"clocks per {beat}",
            str(cycles["shaper"]),
            f"deshaper {cycles['deshaper']}; symbols per beat: {r['symbols_per_clock']}",
        ),
        *_own_rows(report),
    ]


def all_stages(report: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return [*report["stages"], *([report["point_map"]] if report["point_map"] else [])]


def rom_text(entries: int, width: int) -> str:
    return f"{entries} x {width}" if entries * width else "-"


def threshold_text(thresholds: list[int], most: int = 4) -> str:
    if len(thresholds) > most:
        return f"{len(thresholds)} of them"
    return " ".join(map(str, thresholds)) or "-"


def synthesised_cores(result: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: core for name, core in result.items() if isinstance(core, dict) and "luts" in core
    }


def synthesis_rows(results: Iterable[Mapping[str, Any]]) -> list[tuple[object, ...]]:
    """A heading, and a row for each direction of each target."""
    rows: list[tuple[object, ...]] = [
        ("target", "core", "LUTs", "flip-flops", "block RAMs", "DSPs", "MHz", "Gb/s")
    ]
    for result in results:
        for name, core in synthesised_cores(result).items():
            area = (core[key] for key in ("luts", "ffs", "brams", "dsps"))
            speed = (
                (core["fmax_mhz"], f"{core['gbit_per_s']:.4g}") if core["fmax_mhz"] else ("-", "-")
            )
            rows.append((result["target"], name, *area, *speed))
    return rows


def synthesis_tools(result: Mapping[str, Any]) -> str:
    routed = any(core["fmax_mhz"] for core in synthesised_cores(result).values())
    tools = ", ".join(f"{name} {version}" for name, version in result["tools"].items())
    how = f"routed with seed {result['seed']}" if routed else "not routed"
    if routed and result["runs"] > 1:
        how += f" to {result['seed'] + result['runs'] - 1}, median"
    return f"{result['target']}: {how}; {tools}"


def synthesis_sources(result: Mapping[str, Any]) -> str:
    """Which Verilog a target's figures belong to, for a reader who may have edited it since."""
    cores = synthesised_cores(result).values()
    if not all("sources" in core for core in cores):
        return "An earlier shellmap kept no digests with these figures, so they may be stale."
    files = (
        f"{name} {digest[:12]}"
        for core in cores
        for name, digest in core["sources"].items()
        if name.endswith(".v")
    )
    return f"These figures hold only for the files whose SHA-256 begins so: {', '.join(files)}."


def as_text(report: Mapping[str, Any]) -> str:
    stages: list[tuple[object, ...]] = [
        ("stage", "dimension", "ROM", "copies", "deshaper ROM", "thresholds")
    ]
    stages += [
        (
            s["name"],
            s["dimension"],
            rom_text(s["entries"], s["width"]),
            s["copies"],
            rom_text(s["deshaper_entries"], s["deshaper_width"]),
            threshold_text(s["thresholds"]),
        )
        for s in all_stages(report)
    ]
    note = "".join(c if c.isprintable() else " " for c in report["note"])
    head = "\n".join(filter(None, [headline(report), note, f"fingerprint {report['fingerprint']}"]))
    return "\n\n".join([head, table(figure_rows(report), "<<<"), table(stages, "<>>>><")])
