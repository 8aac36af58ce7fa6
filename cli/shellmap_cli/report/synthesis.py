"""The results of `synth`, as rows and sentences."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from shellmap.model.devices import DEVICES


def synthesised_cores(result: Mapping[str, Any]) -> dict[str, Any]:
    """Return each core's figures from one target's result, without the run's settings."""
    return {key: core for key, core in result.items() if isinstance(core, dict) and "luts" in core}


def synthesis_rows(results: Iterable[Mapping[str, Any]]) -> Iterator[tuple[object, ...]]:
    """Yield a row of headings, and then a row for each core of each target."""
    yield "target", "core", "LUTs", "flip-flops", "block RAMs", "DSPs", "MHz", "Gb/s"
    for result in results:
        for name, core in synthesised_cores(result).items():
            area = (core[key] for key in ("luts", "ffs", "brams", "dsps"))
            mhz = core["fmax_mhz"]
            speed = (mhz, f"{core['gbit_per_s']:.4g}") if mhz else ("-", "-")
            yield result["target"], name, *area, *speed


def synthesis_tools(result: Mapping[str, Any]) -> str:
    cores = synthesised_cores(result)
    routed = any(core["fmax_mhz"] for core in cores.values())
    tools = ", ".join(f"{name} {version}" for name, version in result["tools"].items())
    how = f"routed with seed {result['seed']}" if routed else "not routed"
    if routed and result["runs"] > 1:
        how += f" to {result['seed'] + result['runs'] - 1}, median"
    remarks = {
        "floorplan": "a few cells pinned",
        "lean_harness": "a lean harness",
        "products_in_logic": "too few multipliers, so some products in logic",
    }
    for key, text in remarks.items():
        if names := [name for name, core in cores.items() if core.get(key)]:
            how += f"; {text} for the {' and the '.join(names)}"
    if names := [name for name, core in cores.items() if DEVICES[result["target"]].lacks(core)]:
        how += f"; the device is too small for the {' and the '.join(names)}"
    return f"{result['target']}: {how}; {tools}"


def synthesis_sources(result: Mapping[str, Any]) -> str:
    """Return a sentence that names the files, with digests, that a target's figures came from."""
    cores = synthesised_cores(result).values()
    sources = (source for core in cores for source in core["sources"].items())
    files = (f"{name} {digest[:12]}" for name, digest in sources if name.endswith(".v"))
    return f"These figures hold only for the files whose SHA-256 begins so: {', '.join(files)}."
