"""Storing the results of `synth` in a bundle's report, and dropping results that are stale."""

from collections.abc import Mapping
from typing import Any

from shellmap import figures
from shellmap.io.documents import layout
from shellmap.io.files import write_text
from shellmap_hw.bundle import stamps
from shellmap_hw.bundle.store import REPORT, Bundle, open_bundle

from .console import say
from .page import as_html
from .report import synthesised_cores

#: Results of two `synth` runs for one target are merged only if they agree in these keys.
_SAME_RUN = ("seed", "runs", "tools", "flow")


def _write_synthesis(bundle: Bundle, synthesis: Mapping[str, Any]) -> None:
    report = {key: value for key, value in bundle.report.items() if key != "synthesis"}
    if synthesis:
        report["synthesis"] = synthesis
    page = as_html(bundle.design, figures(bundle.design) | report)  # an old report has fewer keys
    write_text(bundle.folder / REPORT, layout(report) + "\n")
    write_text(bundle.folder / "report.html", page)


def _current_synthesis(bundle: Bundle) -> dict[str, Any]:
    """Return the report's results by target, without the cores whose Verilog has changed since."""
    current = {}
    for target, result in bundle.report.get("synthesis", {}).items():
        cores = synthesised_cores(result)
        stamped = {name: core["sources"] for name, core in cores.items() if "sources" in core}
        stale = [name for name in stamped if not stamps.is_current(bundle.folder, stamped[name])]
        if len(stale) < len(cores):
            current[target] = {key: value for key, value in result.items() if key not in stale}
    return current


def drop_stale_results(bundle: Bundle) -> None:
    """Remove the results of `verify` and `synth` whose sources have changed, and say so."""
    removed, current = stamps.remove_stale(bundle.folder), _current_synthesis(bundle)
    if current != bundle.report.get("synthesis", {}):
        _write_synthesis(bundle, current)
        removed.append("the report's figures from them")
    if removed:
        say(f"the bundle has changed since these were made, so they are gone: {', '.join(removed)}")


def record_synthesis(bundle: Bundle, result: Mapping[str, Any]) -> None:
    """Add one target's result to the bundle's report.json and report.html."""
    bundle = open_bundle(bundle.folder)  # another target may have finished meanwhile
    synthesis = _current_synthesis(bundle)
    earlier = synthesis.get(result["target"], {})
    same_run = all(earlier.get(key) == result[key] for key in _SAME_RUN)
    synthesis[result["target"]] = {**earlier, **result} if same_run else result
    _write_synthesis(bundle, synthesis)
