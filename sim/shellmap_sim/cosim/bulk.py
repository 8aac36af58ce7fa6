"""Shaping and deshaping through a bundle's Verilog, in a bench far faster than cocotb's."""

import os
import re
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shellmap.model.bits import Bits, Flags, Ints
from shellmap.model.constellation import Constellation
from shellmap_hw.bundle.store import Bundle
from shellmap_hw.emit.render import render
from shellmap_hw.emit.verilog import part_wrapper
from shellmap_hw.fec.ldpc.decoder.stage import DecoderStage
from shellmap_hw.fec.ldpc.reordering import FromDecoderStage
from shellmap_hw.flow.memory import check_exhaustion
from shellmap_hw.flow.tools import first_error, workspace
from shellmap_hw.stages.mappers.blocks import BlockMapper
from shellmap_hw.stages.symbols.demapper import DemapperStage
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.traffic.beats import Beat, Traffic, pack_lanes, unpack_bits, unpack_lanes
from shellmap_hw.traffic.streams import Stream

from .scoreboard import Mismatch
from .simulators import environment

_TOP = "shellmap_bulk"
_ENDING = r"took (\d+) beats in (\d+) clocks, refused (\d+), and left (\d+) gaps"


def _raw(stream: Stream, beats: Sequence[Beat]) -> bytes:
    """Return the beats as the bench reads them, with tdata lowest and absent signals left out."""
    width, last_bits, user_bits, _ = stream.fields.values()
    size = sum(stream.fields.values()) // 8 + 1
    words = [
        data | (last & last_bits | (user | keep << user_bits) << last_bits) << width
        for data, last, user, keep in beats
    ]
    if size <= 8:
        return np.array(words, ">u8").view(np.uint8).reshape(-1, 8)[:, -size:].tobytes()
    return b"".join([word.to_bytes(size, "big") for word in words])


def _beats_in(path: Path) -> list[Beat]:
    rows = ([int(cell, 16) for cell in line.split()] for line in path.read_text().splitlines())
    return [Beat(data, bool(last), *rest) for data, last, *rest in rows]


def _within_lanes(points: Constellation, coordinates: Ints) -> Ints:
    """Replace each coordinate that is too large for its lane by one that is just as invalid.

    It keeps its sign where that is possible, since a kept block may keep the sign too.
    """
    limit = 1 << points.lane_bits - 1
    wide = coordinates.astype(np.int32)
    high = limit - 2 if limit - 2 not in points.array else -limit
    return np.where(wide >= limit, high, np.maximum(wide, -limit))


class SimulatedMapper:
    """A `Mapper` that runs a bundle's Verilog, and can send beats through any of its modules.

    The modules are compiled once, and each run starts from a reset. `files` are their Verilog.

    Attributes:
        mode: The mode of a family in which `shape_chunks` and `deshape_chunks` work.
        clocks: How long the latest run took, up to the last beat that crossed.
        refusals: On how many of its clocks s_axis had to wait, once its first beat was in.
        gaps: On how many m_axis had no beat, between its first and its last.
    """

    def __init__(
        self,
        bundle: Bundle,
        simulator: str,
        folder: Path,
        tops: Sequence[Toplevel],
        files: Sequence[str],
    ) -> None:
        self.bundle = bundle
        self.on_invalid = bundle.hardware.link.on_invalid
        self.mode = 0
        self.clocks = 0
        self.refusals = 0
        self.gaps = 0
        self._folder = folder
        self._environment = {**os.environ, **environment(simulator, folder)}
        bench = render("bulk.v", "shellmap_sim.cosim", name=_TOP, tops=tops, bundle=bundle)
        (folder / "bulk.v").write_text(bench)
        files = ["bulk.v", *files]
        if simulator == "icarus":
            self._run(["iverilog", "-s", _TOP, "-o", "bulk.vvp", *files])
            self._command = ["vvp", "-n", "bulk.vvp"]
        else:
            flags = ["--binary", "-j", "0", "-Wno-fatal", "-CFLAGS", "-std=c++20"]
            flags += ["-MAKEFLAGS", "OPT_FAST=-O1"]
            self._run(["verilator", *flags, "--top-module", _TOP, "-o", "bulk", *files])
            self._command = [str(folder / "obj_dir" / "bulk")]

    def _run(self, command: list[str]) -> str:
        how: dict[str, Any] = {"cwd": self._folder, "env": self._environment, "errors": "replace"}
        result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **how)
        check_exhaustion(program := Path(command[0]).name, result.returncode, result.stdout)
        if result.returncode:
            raise Mismatch(f"the Verilog failed in {program}: {first_error(result.stdout)}")
        return str(result.stdout)

    def through(
        self,
        top: Toplevel,
        sent: Traffic,
        count: int | None = None,
        *,
        pauses: int = 0,
        reset_after: int = -1,
        pace: tuple[int, int] = (1, 1),
    ) -> Traffic:
        """Send the beats through the module, and return all that it gives until it falls silent.

        Args:
            count: If it is given, m_axis must give exactly so many beats.
            pauses: Unless it is 0, the seed of gaps in the input and stalls of the output.
            reset_after: The module is reset again once it has taken so many beats of s_axis.
            pace: So many beats are offered in so many clocks, as evenly as can be.
        """
        for stream in top.inputs:
            (self._folder / f"{stream.name}.bin").write_bytes(_raw(stream, sent[stream.name]))
        flags = [f"+{top.name}_only", f"+pauses={pauses}", f"+reset_after={reset_after}"]
        flags += [f"+beats={pace[0]}", f"+period={pace[1]}"]
        printed = self._run([*self._command, *flags])
        ending = re.search(_ENDING, printed)
        taken, self.clocks, self.refusals, self.gaps = (
            map(int, ending.groups()) if ending else [0] * 4
        )
        if taken != len(sent["s_axis"]):
            raise Mismatch(f"the {top.name} hung after {taken} of {len(sent['s_axis'])} beats")
        try:
            received = {x.name: _beats_in(self._folder / f"{x.name}.hex") for x in top.outputs}
        except ValueError:
            raise Mismatch(f"the {top.name}'s output has unknown bits") from None
        if count is not None and len(received["m_axis"]) != count:
            raise Mismatch(f"the {top.name} gave the wrong number of beats")
        return received

    def _map(self, name: str, chunks: Iterable[Any]) -> Iterator[tuple[Any, Flags]]:
        top = self.bundle.top(name)
        fixed = self.bundle.design.fixed_length
        if not fixed:  # a variable-rate stream cannot be cut into separate runs
            every = list(chunks)
            chunks = [np.concatenate(every)] if every else []
        for rows in chunks:
            if self.bundle.design.mode_bits:
                assert isinstance(top, BlockMapper)
                sent = top.beats_of(rows, modes=self.mode)
            else:
                sent = top.beats_of(rows)
            count = len(top.expected(sent)["m_axis"]) if fixed else None
            result, valid = top.blocks_of(self.through(top, sent, count))
            yield (result[: len(rows)], valid[: len(rows)]) if fixed else (result, valid)

    def transmit(self, data: Bits) -> Ints:
        """Return the transmitter's output for each row of data, which is one frame."""
        return next(self._map("transmitter", [data]))[0]

    def demap(self, words: Ints, noise_level: int) -> Ints:
        """Return the LLRs that a decoder gets for each row of ADC words, which is one codeword."""
        top = self.bundle.tops["demapper"]
        assert isinstance(top, DemapperStage)
        packed = pack_lanes(words, top.lanes, top.lane_bits[0])
        beats: Sequence[Beat] = [Beat(word, user=noise_level) for word in packed]
        for name in ("demapper", "to_decoder"):
            beats = self.through(self.bundle.tops[name], {"s_axis": beats}, len(packed))["m_axis"]
        return unpack_lanes(beats, top.outputs[0].width // 8, 8).reshape(len(words), -1)

    def decode(self, llrs: Ints) -> Bits:
        """Return the decoder's message for each row of LLRs."""
        top = self.bundle.tops["decoder"]
        assert isinstance(top, DecoderStage)
        sent = {"s_axis": list(map(Beat, pack_lanes(llrs, top.sizes.ports.llrs, 8)))}
        beats = self.through(top, sent, len(llrs) * top.message_beats)["m_axis"]
        return unpack_bits(beats, top.width).reshape(len(llrs), -1)[
            :, : top.sizes.code.message_bits
        ]

    def unpack(self, messages: Bits) -> tuple[Ints, Bits]:
        """Return the amplitudes and the data signs for each row of a decoder's data bits."""
        top = self.bundle.tops["from_decoder"]
        assert isinstance(top, FromDecoderStage)
        count = len(messages) * top.beats
        sent = top.beats_of(messages)
        if rotator := self.bundle.tops.get("decoder_rotator"):
            sent = self.through(rotator, sent, len(sent["s_axis"]))
        parts = self.through(top, sent, count)
        labels = {"s_axis": parts["m_axis"]}
        beats = self.through(self.bundle.tops["unlabeller"], labels, count)["m_axis"]
        amplitudes = unpack_lanes(beats, top.lanes, top.design.constellation.lane_bits)
        signs = top.data_signs_in(parts, "m_axis_signs", len(messages))
        return amplitudes.reshape(len(messages), -1), signs

    @property
    def _spare_bits(self) -> int:
        """How many of a block's highest bits the mode leaves unused."""
        return self.bundle.design.bits - self.bundle.design.modes[self.mode].bits

    def shape_chunks(self, chunks: Iterable[Bits]) -> Iterator[Ints]:
        rows = (np.pad(chunk, [(0, 0), (self._spare_bits, 0)]) for chunk in chunks)
        return (points for points, _ in self._map("shaper", rows))

    def deshape_chunks(self, chunks: Iterable[Ints]) -> Iterator[tuple[Bits, Flags]]:
        points = self.bundle.design.constellation
        results = self._map("deshaper", (_within_lanes(points, chunk) for chunk in chunks))
        return ((bits[:, self._spare_bits :], valid) for bits, valid in results)


@contextmanager
def simulated(
    bundle: Bundle, simulator: str, only: Iterable[str] = ()
) -> Iterator[SimulatedMapper]:
    """Compile the bundle's modules, or `only` those of these names."""
    tops = [bundle.top(name) for name in only or bundle.tops]
    with workspace(bundle) as (folder, _):
        files = [bundle.verilog(top).name for top in tops]
        yield SimulatedMapper(bundle, simulator, folder, tops, files)


@contextmanager
def simulated_parts(
    bundle: Bundle, simulator: str, ends: Mapping[Toplevel, Toplevel]
) -> Iterator[SimulatedMapper]:
    """Compile some stages as they stand in the bundle's Verilog. `ends` has the module of each."""
    report = bundle.hardware.timings(part.name for part in ends)
    with workspace(bundle) as (folder, _):
        wrappers = (part_wrapper(part, end) for part, end in ends.items())
        (folder / "parts.v").write_text("\n".join(wrappers))
        files = [*dict.fromkeys(bundle.verilog(end).name for end in ends.values()), "parts.v"]
        yield SimulatedMapper(replace(bundle, report=report), simulator, folder, [*ends], files)
