"""A design's report, as the text that the commands print."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from shellmap.datapath.misreading import warning
from shellmap.io import codecopy

from ..console import table
from .area import area_rows
from .coding import code_rows, decoder_rows, sync_rows
from .gains import gain_rows
from .matching import distribution_table, has_target
from .modes import is_family, mode_table, widest_mode


def headline(report: Mapping[str, Any]) -> str:
    bits = report["bits_per_block"]
    symbols = report["symbols_per_block"]
    size = f"{bits} bits in {symbols} symbols"
    if is_family(report):
        least = min(mode["bits_per_block"] for mode in report["modes"])
        size = f"{len(report['modes'])} modes of {least} to {size}"
    if not isinstance(bits, int):
        size = f"on average {bits / symbols:.4f} bits per symbol"
    return f"{report['name']}: {size} of {report['constellation']} ({report['scheme']})"


def link_line(report: Mapping[str, Any]) -> str:
    """Return a line with the link's fingerprint and what it is made of, or "" for a bare shaper."""
    if "link" not in report:
        return ""
    link = report["link"]
    widths = {"DAC": link["dac_bits"], "ADC": link["adc_bits"], "LLRs": link["llr_bits"]}
    parts = [(link["code"] or "no code").removeprefix(f"{codecopy.FOLDER}/")]
    if link.get("bit_order"):
        parts.append(f"bit order {link['bit_order']}")
    if "modem" in report:
        parts.append(f"frames of {link['framing']}{' with sync' if link.get('sync') else ''}")
    elif "no_hardware" not in report:
        parts.append("separate modules")
    if link.get("polarisations") == 2:
        parts.append(f"two polarisations with a spread of {link['spread']}")
    parts += [f"{bits}-bit {name}" for name, bits in widths.items() if bits]
    return f"link fingerprint {report['link_fingerprint']} ({', '.join(parts)})"


def _has_cores(report: Mapping[str, Any]) -> bool:
    return "latency_cycles" in report


def hardware_line(report: Mapping[str, Any]) -> str:
    """Return a line on why the link has no Verilog, or "" if it has."""
    if "no_hardware" not in report:
        return ""
    beyond = " beyond the shaper and the deshaper" if _has_cores(report) else ""
    return f"no hardware{beyond}: {report['no_hardware']}"


def _demapper_loss(demapper: Mapping[str, Any]) -> tuple[str, str]:
    code = f"an ideal code of rate {demapper['code_rate']}"
    if demapper["snr_db"] is None:
        return "unknown", f"this design carries less than the parity of {code}"
    if demapper["loss_db"] is None:
        return "unbounded", f"{code} works at no SNR; use more --llr-bits, or less clipping"
    where = f"at {demapper['snr_db']:.2f} dB SNR, where {code} starts to work"
    if demapper.get("kind") == "fixed":
        where = f"at the {demapper['snr_db']:g} dB SNR that they are fixed for"
    remark = f"{demapper['llr_bits']}-bit LLRs against floating point, calculated {where}"
    remark += f"; {demapper['loss_bits']:.4f} bit per coordinate"
    return f"{demapper['loss_db']:.3f} dB", remark


def misreading(report: Mapping[str, Any]) -> str:
    """Return a warning if the build's converters cannot carry every point, or else ""."""
    return warning(report["converters"]) if "converters" in report else ""


def _datapath_rows(report: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Yield a row for each figure of the converters, the LDPC code and the demapper."""
    if remark := misreading(report):
        yield "misread points", str(report["converters"]["misread_points"]), remark
    if scaler := report.get("scaler"):
        snr_db = scaler["snr_db"]
        back_off_db = scaler["back_off_db"]
        snr = "no error" if snr_db is None else f"{snr_db:.1f} dB below the signal"
        level = f"back-off {back_off_db:.2f} dB, {scaler['saturated_share']:.2%} saturated"
        yield "DAC error", f"{scaler['rms_error_lsb']:.3f} LSB", f"RMS, {snr}; {level}"
    if "loss_db" in (slicer := report.get("slicer", {})):
        loss = "unbounded" if slicer["loss_db"] is None else f"{slicer['loss_db']:.3f} dB"
        remark = f"a table of {slicer['table_entries']} cells against exact nearest points, "
        remark += f"calculated at a symbol error rate of {slicer['symbol_error_rate']:g}"
        yield "slicer loss", loss, remark
    yield from code_rows(report)
    yield from sync_rows(report)
    if demapper := report.get("demapper"):
        yield "demapper loss", *_demapper_loss(demapper)


def modem_rows(report: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    if not (modem := report.get("modem")):
        return

    def shares(key: str) -> str:
        return ", ".join(f"{name} {each[key]}" for name, each in modem["modules"].items())

    own = "codec" if "tx_back" in modem["modules"] else "decoder"
    besides = f", and your {own}'s besides" if "rx_back" in modem["modules"] else ""
    yield "modem latency", f"{modem['latency_cycles']} clocks", shares("latency_cycles") + besides
    busy = f"the line has a beat on {modem['line_share']:.0%} of the clocks"
    if "decoder" in report:
        busy = f"but for the decoder, {busy}"
    yield (
        "modem throughput",
        f"{modem['bits_per_clock']:.4g} bit",
        f"per clock in long frames; {busy}",
    )
    widths = modem["widths"]
    if widths["shaper"] != report["symbols_per_clock"]:
        inside = f"codewords move {widths['codewords']}, and the shaper {widths['shaper']}"
        yield "line width", f"{report['symbols_per_clock']} symbols", f"per clock; {inside}"
    yield "modem ROM", f"{modem['rom_bits']} bits", f"{shares('rom_bits')}; one copy of each table"


def _own_rows(report: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Yield the rows for the figures that only this scheme has."""
    for key in report["scheme_keys"]:
        value = report[key]
        if isinstance(value, dict):
            keys = (name for name in value if name in ("rate", "cer", "par"))
            remark = ", ".join(f"{name} {value[name]:.4g}" for name in keys)
            yield key, f"{value['net_gain_db']:.4f} dB", f"net gain, with {remark}"
        elif isinstance(value, float):
            yield key, f"{value:.4f}", ""
        else:
            yield key, json.dumps(value).strip('"'), ""


def _core_rows(report: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    constants = f"{report['threshold_bits']} of thresholds and other constants"
    remark = f"plus {constants}, and {report['point_map_bits']} in the point map"
    yield "shaper ROM", f"{report['rom_bits']} bits", remark
    remark = f"plus {report['deshaper_point_map_bits']} in the point map"
    yield "deshaper ROM", f"{report['deshaper_rom_bits']} bits", remark

    latency = report["latency_cycles"]
    cycles = report["cycles_per_block"]
    remark = ", ".join(f"{name} {n}" for name, n in latency.items() if name != "shaper")
    yield "latency", f"{latency['shaper']} clocks", remark
    width = report["symbols_per_clock"]
    if "modem" in report:
        width = report["modem"]["widths"]["shaper"]
    beat = "beat" if width > report["symbols_per_block"] else "block"
    remark = f"deshaper {cycles['deshaper']}; symbols per beat: {width}"
    yield f"clocks per {beat}", str(cycles["shaper"]), remark
    yield from area_rows(report)


def figure_rows(report: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Yield the rows of the table of figures, each as (label, value, remark)."""
    if is_family(report):
        remark = "the widest; each figure below that differs between the modes is this one's"
        yield "mode", str(widest_mode(report)), remark
    yield from gain_rows(report)
    remark = f"per coordinate; the bound is {report['optimum_mean_energy']:.4f}"
    yield "mean energy", f"{report['mean_energy']:.4f}", remark
    yield "expansion ratio", f"{report['cer']:.4f}", "CER, in two dimensions"
    yield "peak to average", f"{report['par']:.4f}", "PAR, in two dimensions"
    yield "kurtosis", f"{report['kurtosis']:.4f}", "in two dimensions, where Gaussian noise has 2"
    yield "rate loss", f"{report['rate_loss']:.4f} bit", "per coordinate"
    if spread := report["error_spreading"]:
        flagged = spread["flagged_share"]
        rest = spread["bits_per_unflagged_error"]
        fate = "kept" if spread.get("on_invalid") == "keep" else "zeroed"
        cases = f"{flagged:.0%} are flagged and {fate}, the rest spoil {rest:.1f}"
        remark = f"per wrong symbol, simulated; {cases}"
        yield "error spreading", f"{spread['bits_per_error']:.1f} bits", remark
    else:
        remark = "a wrong symbol may shift the rest of the variable-rate stream"
        yield "error spreading", "unbounded", remark
    if _has_cores(report):
        yield from _core_rows(report)
    yield from _datapath_rows(report)
    yield from modem_rows(report)
    yield from decoder_rows(report)
    yield from _own_rows(report)


def all_stages(report: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return [*report["stages"], *([report["point_map"]] if report["point_map"] else [])]


def rom_text(entries: int, width: int) -> str:
    return f"{entries} x {width}" if entries and width else "-"


def threshold_text(thresholds: list[int], most: int = 4) -> str:
    if len(thresholds) > most:
        return f"{len(thresholds)} of them"
    return " ".join(map(str, thresholds)) or "-"


def _stage_table(report: Mapping[str, Any]) -> str:
    stages = [("stage", "dimension", "ROM", "copies", "deshaper ROM", "thresholds")]
    for stage in all_stages(report):
        rom = rom_text(stage["entries"], stage["width"])
        inverse = rom_text(stage["deshaper_entries"], stage["deshaper_width"])
        limits = threshold_text(stage["thresholds"])
        stages.append((stage["name"], stage["dimension"], rom, stage["copies"], inverse, limits))
    return table(stages, "<>>>><")


def as_text(report: Mapping[str, Any]) -> str:
    note = "".join(c if c.isprintable() else " " for c in report["note"])
    lines = [headline(report), note, f"fingerprint {report['fingerprint']}", link_line(report)]
    head = "\n".join(filter(None, [*lines, hardware_line(report)]))
    match = [distribution_table(report)] if has_target(report) else []
    modes = [mode_table(report)] if is_family(report) else []
    stages = [_stage_table(report)] if _has_cores(report) else []
    return "\n\n".join([head, *modes, table(figure_rows(report), "<<<"), *match, *stages])
