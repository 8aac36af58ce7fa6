"""A bundle's Verilog as a mapper: blocks go through a simulator, far faster than under cocotb."""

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
from shellmap_hw.top.toplevel import Beat, Part, Traffic

from .scoreboard import Mismatch
from .simulators import environment

_TOP = "shellmap_bulk"


class SimulatedMapper:
    """Every module with one stream in and one out, compiled once. Each run starts from reset."""

    def __init__(
        self, bundle: Bundle, simulator: str, folder: Path, sources: Sequence[Path]
    ) -> None:
        self.bundle, self._folder = bundle, folder
        self._environment = {**os.environ, **environment(simulator, folder)}
        parts = [part for part in bundle.parts.values() if len(part.streams) == 2]
        (folder / "bulk.v").write_text(
            render("bulk.v", "shellmap_sim.cosim", top=_TOP, parts=parts, bundle=bundle)
        )
        files = ["bulk.v", *(source.name for source in sources)]
        if simulator == "icarus":
            self._run(["iverilog", "-s", _TOP, "-o", "bulk.vvp", *files])
            self._command = ["vvp", "-n", "bulk.vvp"]
        else:
            flags = [
                "--binary",
                "-j",
                "0",
                "-Wno-fatal",
                "-CFLAGS",
                "-std=c++20",
                "-MAKEFLAGS",
                "OPT_FAST=-O1",
            ]
            self._run(["verilator", *flags, "--top-module", _TOP, "-o", "bulk", *files])
            self._command = [str(folder / "obj_dir" / "bulk")]

    def _run(self, command: list[str]) -> None:
        result = subprocess.run(
            command,
            cwd=self._folder,
            env=self._environment,
            check=False,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        check_exhaustion(Path(command[0]).name, result.returncode, result.stdout)
        if result.returncode:
            raise Mismatch(
                f"the Verilog failed in {Path(command[0]).name}: {first_error(result.stdout)}"
            )

    def through(self, part: Part, sent: Traffic) -> Traffic:
        """Whatever the module gives for this input, until it falls silent."""
        stream = part.inputs[0]
        width, user = stream.width, stream.fields["user"]
        words = (
            b.data | b.last << width | (b.user | b.keep << user) << width + 1
            for b in sent[stream.name]
        )
        size = sum(stream.fields.values()) // 8 + 1
        (self._folder / "in.bin").write_bytes(
            b"".join(word.to_bytes(size, "big") for word in words)
        )
        self._run([*self._command, f"+{part.name}_only"])
        try:
            rows = [
                [int(cell, 16) for cell in line.split()]
                for line in (self._folder / "out.hex").read_text().splitlines()
            ]
        except ValueError:
            raise Mismatch(f"the {part.name}'s output has unknown bits") from None
        return {part.outputs[0].name: [Beat(data, bool(last), *rest) for data, last, *rest in rows]}

    def _map(self, name: str, chunks: Iterable[Any]) -> Iterator[tuple[Any, Flags]]:
        part, fixed = self.bundle.parts[name], self.bundle.design.fixed_length
        if not fixed:  # a variable-rate stream cannot be cut into separate runs
            every = list(chunks)
            chunks = [np.concatenate(every)] if every else []
        for rows in chunks:
            sent = part.beats_of(rows)
            received = self.through(part, sent)
            if fixed and len(received["m_axis"]) != len(part.expected(sent)["m_axis"]):
                raise Mismatch(f"the {name} gave the wrong number of beats")
            result, valid = part.blocks_of(received)
            yield (result[: len(rows)], valid[: len(rows)]) if fixed else (result, valid)

    def shape_chunks(self, chunks: Iterable[Bits]) -> Iterator[Ints]:
        return (points for points, _ in self._map("shaper", chunks))

    def deshape_chunks(self, chunks: Iterable[Ints]) -> Iterator[tuple[Bits, Flags]]:
        # Too large for a lane is no codeword; the lane's most negative value says the same.
        limit = 1 << self.bundle.design.constellation.lane_bits - 1
        wide = (points.astype(np.int32) for points in chunks)
        return self._map(
            "deshaper", (np.where(abs(points) >= limit, -limit, points) for points in wide)
        )


@contextmanager
def simulated(bundle: Bundle, simulator: str) -> Iterator[SimulatedMapper]:
    with workspace(bundle) as (folder, sources):
        yield SimulatedMapper(bundle, simulator, folder, sources)
