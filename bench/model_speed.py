"""Measure the models' speed beside that of pyrsess in the same run, and the time of a build."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from random import Random

import pyrsess

import shellmap
from shellmap.model.bits import random_bits

# Each case is (our design's name, and pyrsess's largest block energy and amplitudes per block).
CASES = [
    ("classic32", 432, 32),
    ("ess32", 432, 32),
    ("ess, 96 amplitudes", 1120, 96),
    ("svq64", 432, 32),
    ("v34_31", 432, 32),
    ("block64", 432, 32),
]
LONG = [
    {"scheme": "ess", "constellation": "amp4", "bits": 1792},
    {"scheme": "svq", "constellation": "disc384", "rings": 12, "bits": 8192},
    {"scheme": "block", "constellation": "disc256", "rings": 8, "bits": 7592},
]


def design_of(name: str, max_energy: int, symbols: int) -> shellmap.Design:
    if name in shellmap.preset_names():
        return shellmap.load(name)
    return shellmap.create(
        scheme="ess", constellation="amp4", symbols=symbols, max_energy=max_energy
    )


def best_time(job: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def our_rates(design: shellmap.Design, blocks: int) -> tuple[float, float]:
    """Return the speeds of shaping and of deshaping, in Mbit/s of data."""
    data = random_bits(Random(0), blocks, design.bits)
    points = design.shape(data)
    assert (design.deshape(points)[0] == data).all()
    shape, deshape = (
        best_time(lambda: design.shape(data)),
        best_time(lambda: design.deshape(points)),
    )
    return data.size / shape / 1e6, data.size / deshape / 1e6


def peer_rates(max_energy: int, symbols: int, blocks: int) -> tuple[float, float]:
    """Return pyrsess's speeds of shaping and of deshaping, in Mbit/s of data."""
    peer = pyrsess.ESS(max_energy, symbols, 8)
    data = random_bits(Random(0), blocks, peer.num_data_bits())
    points = peer.multi_encode(data)
    shape, deshape = (
        best_time(lambda: peer.multi_encode(data)),
        best_time(lambda: peer.multi_decode(points)),
    )
    return data.size / shape / 1e6, data.size / deshape / 1e6


def main() -> None:
    print("| design | pyrsess amplitudes | shape, Mbit/s | ratio | deshape, Mbit/s | ratio |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, max_energy, symbols in CASES:
        ours, peer = (
            our_rates(design_of(name, max_energy, symbols), 20_000),
            peer_rates(max_energy, symbols, 5_000),
        )
        cells = " | ".join(f"{a:.1f} | {a / b:.1f}" for a, b in zip(ours, peer, strict=True))
        print(f"| `{name}` | {symbols} | {cells} |")
    print()
    for spec in LONG:
        start = time.perf_counter()
        design = shellmap.create(symbols=1024, **spec)
        design.shape(random_bits(Random(0), 1, design.bits))
        print(
            f"{spec['scheme']}, 1024 symbols: tables and one block in "
            f"{time.perf_counter() - start:.1f} s"
        )
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "shellmap_cli", "build", "classic32", "-o", folder]
        seconds = best_time(lambda: subprocess.run(command, check=True, capture_output=True), 3)
    print(f"\nbuild classic32: {seconds:.1f} s")


if __name__ == "__main__":
    main()
