"""Measure the commands' time and memory at ten times the usual size, and when they refuse."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

# The usual design has 256 points, 16 symbols and 6 kbit of tables.
COMMANDS = [
    (
        "design --constellation disc2560 --symbols 192 --bits 2040 --budget-bits 65536 --effort "
        "0.1 -o big.json"
    ),
    "report big.json",
    "build big.json -o rtl",
    "shape big.json data.bin --format bytes -o points.bin",
    "design --scheme ess --constellation amp4 --symbols 1024 --bits 1792 -o ess.json",
    "design --scheme huffman --constellation disc2560 --symbols 4096 -o frames.json",
]
REFUSED = [
    "design --constellation qam1048576 --symbols 16 --bits 300 -o no.json",
    "design --scheme ess --constellation amp16 --symbols 4096 --bits 15000 -o no.json",
    (
        "design --scheme svq --constellation disc4096 --rings 1024 --symbols 4096 --bits 45000 "
        "-o no.json"
    ),
    (
        "design --scheme block --constellation disc4096 --rings 256 --symbols 1024 --bits 11000 "
        "-o no.json"
    ),
    "report deep.json",
]


def measure(command, folder, status):
    """Run a command that must exit with `status`, and return its CPU seconds and peak MB."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(
        [sys.executable, "-m", "shellmap_cli", *command.split()], cwd=folder, **quiet
    )
    _, ended, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(ended) == status, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


with tempfile.TemporaryDirectory() as name:
    (Path(name) / "data.bin").write_bytes(os.urandom(10**7))
    (Path(name) / "deep.json").write_text("[" * 10**6)
    for command in COMMANDS:
        seconds, megabytes = measure(command, name, 0)
        print(f"| `{command.split(' -o')[0]}` | {seconds:.1f} | {megabytes:.0f} |", flush=True)
    for command in REFUSED:
        print("refused in {:.2f} s, {:.0f} MB:".format(*measure(command, name, 2)), command)
