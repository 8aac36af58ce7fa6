"""Shaping and deshaping through a bundle's Verilog, in a bench far faster than cocotb's."""

import os
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from shellmap.model.bits import Bits, Flags, Ints
from shellmap_hw.bundle.store import Bundle
from shellmap_hw.emit.render import render
from shellmap_hw.flow.memory import check_exhaustion
from shellmap_hw.flow.tools import first_error, workspace
from shellmap_hw.top.toplevel import Toplevel
from shellmap_hw.traffic.beats import Beat, Traffic
from shellmap_hw.traffic.table import reference_for

from .scoreboard import Mismatch
from .simulators import environment

_TOP = "shellmap_bulk"


class SimulatedMapper:
    """A `Mapper` that runs the Verilog of any module with one input stream and one output stream.

    The modules are compiled once, and each run starts from a reset.
    """

    def __init__(
        self, bundle: Bundle, simulator: str, folder: Path, sources: Sequence[Path]
    ) -> None:
        self.bundle, self._folder = bundle, folder
        self._environment = {**os.environ, **environment(simulator, folder)}
        tops = [top for top in bundle.tops.values() if len(top.streams) == 2]
        bench = render("bulk.v", "shellmap_sim.cosim", name=_TOP, tops=tops, bundle=bundle)
        (folder / "bulk.v").write_text(bench)
        files = ["bulk.v", *(source.name for source in sources)]
        if simulator == "icarus":
            self._run(["iverilog", "-s", _TOP, "-o", "bulk.vvp", *files])
            self._command = ["vvp", "-n", "bulk.vvp"]
        else:
            flags = ["--binary", "-j", "0", "-Wno-fatal", "-CFLAGS", "-std=c++20"]
            flags += ["-MAKEFLAGS", "OPT_FAST=-O1"]
            self._run(["verilator", *flags, "--top-module", _TOP, "-o", "bulk", *files])
            self._command = [str(folder / "obj_dir" / "bulk")]

    def _run(self, command: list[str]) -> None:
        how: dict[str, Any] = {"cwd": self._folder, "env": self._environment, "errors": "replace"}
        result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **how)
        check_exhaustion(program := Path(command[0]).name, result.returncode, result.stdout)
        if result.returncode:
            raise Mismatch(f"the Verilog failed in {program}: {first_error(result.stdout)}")

    def through(self, top: Toplevel, sent: Traffic) -> Traffic:
        """Send the beats through the module, and return all that it gives until it falls silent."""
        stream = top.inputs[0]
        last_at, user_at = stream.width, stream.width + 1  # tdata is in the lowest bits
        keep_at, beats = user_at + stream.fields["user"], sent[stream.name]
        words = (b.data | b.last << last_at | b.user << user_at | b.keep << keep_at for b in beats)
        size = sum(stream.fields.values()) // 8 + 1
        raw = b"".join(word.to_bytes(size, "big") for word in words)
        (self._folder / "in.bin").write_bytes(raw)
        self._run([*self._command, f"+{top.name}_only"])
        try:
            lines = (self._folder / "out.hex").read_text().splitlines()
            rows = [[int(cell, 16) for cell in line.split()] for line in lines]
        except ValueError:
            raise Mismatch(f"the {top.name}'s output has unknown bits") from None
        return {top.outputs[0].name: [Beat(data, bool(last), *rest) for data, last, *rest in rows]}

    def _map(self, name: str, chunks: Iterable[Any]) -> Iterator[tuple[Any, Flags]]:
        top, fixed = self.bundle.tops[name], self.bundle.design.fixed_length
        reference = reference_for(top)
        if not fixed:  # a variable-rate stream cannot be cut into separate runs
            every = list(chunks)
            chunks = [np.concatenate(every)] if every else []
        for rows in chunks:
            sent = reference.beats_of(rows)
            received = self.through(top, sent)
            if fixed and len(received["m_axis"]) != len(reference.expected(sent)["m_axis"]):
                raise Mismatch(f"the {name} gave the wrong number of beats")
            result, valid = reference.blocks_of(received)
            yield (result[: len(rows)], valid[: len(rows)]) if fixed else (result, valid)

    def transmit(self, data: Bits) -> Ints:
        """Return the transmitter's coordinates for each row of data, which is one frame."""
        return next(self._map("transmitter", [data]))[0]

    def shape_chunks(self, chunks: Iterable[Bits]) -> Iterator[Ints]:
        return (points for points, _ in self._map("shaper", chunks))

    def deshape_chunks(self, chunks: Iterable[Ints]) -> Iterator[tuple[Bits, Flags]]:
        # A coordinate too large for its lane becomes the most negative value, which is invalid too.
        limit = 1 << self.bundle.design.constellation.lane_bits - 1
        wide = (points.astype(np.int32) for points in chunks)
        return self._map("deshaper", (np.where(abs(x) >= limit, -limit, x) for x in wide))


@contextmanager
def simulated(bundle: Bundle, simulator: str) -> Iterator[SimulatedMapper]:
    with workspace(bundle) as (folder, sources):
        yield SimulatedMapper(bundle, simulator, folder, sources)
