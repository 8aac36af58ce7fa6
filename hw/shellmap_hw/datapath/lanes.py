"""What the blocks share that treat each symbol by itself."""

from abc import abstractmethod
from collections.abc import Sequence
from random import Random

import numpy as np
from amaranth.hdl import Cat

from shellmap.model.bits import Ints
from shellmap.model.design import Design
from shellmap_hw.lib.core import PartCore
from shellmap_hw.lib.logic import fit, sign_extend
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.unit import Context
from shellmap_hw.top.toplevel import Part, Stream, Traffic, frame_ends
from shellmap_hw.traffic.packing import marked, pack_lanes, unpack_lanes


class LanePart(Part):
    """A beat in, a beat out. Each coordinate has a lane, the first lowest."""

    unit_name, pace, directed = "beat", ("m_axis", 1), ("tables",)

    def __init__(
        self,
        name: str,
        design: Design,
        options: BuildOptions,
        source: tuple[int, str],
        sink: tuple[int, str],
    ) -> None:
        super().__init__(name, design, options)
        self.dimensions = design.constellation.dimensions
        self.lanes, self.lane_bits = (
            options.symbols_per_clock * self.dimensions,
            (source[0], sink[0]),
        )
        self.title = f"{source[1]} to {sink[1]}"
        self.streams = tuple(
            Stream(side, self.lanes * bits, meaning, "travels with its beat")
            for side, (bits, meaning) in (("s_axis", source), ("m_axis", sink))
        )

    @property
    def data_bits(self) -> float:
        return self.design.bits_per_symbol * self.options.symbols_per_clock

    def packing(self) -> list[str]:
        source, sink = self.lane_bits
        return [
            f"Coordinate k is s_axis_tdata[{source}*k +: {source}] and m_axis_tdata[{sink}*k +: "
            f"{sink}], in two's complement."
        ]

    @abstractmethod
    def domain(self) -> Sequence[Sequence[int]]:
        """Symbols that between them try everything that the block may be given."""

    @abstractmethod
    def model(self, lanes: Ints, sent: Traffic) -> Ints: ...

    @abstractmethod
    def circuit(self, core: PartCore, lanes: list[Timed], *others: Timed) -> list[Timed]:
        """Each output lane's value, signed or not, from the first input's lanes and the data of
        any other inputs."""

    def make_core(self, name: str, context: Context) -> PartCore:
        core = PartCore(name, context, self)
        taken, (first, *others) = core.take_together(*(stream.name for stream in self.inputs))
        lanes = Timed("lanes", first.data).split(self.lanes)
        results = self.circuit(core, lanes, *(Timed("other", each.data) for each in others))
        width = self.lane_bits[1]
        data = core.pipe.step(
            "result",
            0,
            lambda *each: Cat((sign_extend if x.shape().signed else fit)(x, width) for x in each),
            *results,
        )
        valid = Timed("valid", taken, reset=True)
        core.latency = core.send("m_axis", valid, data, Timed("last", first.last))
        core.cycles_per_block = 1
        return core

    def _traffic(self, symbols: Sequence[Sequence[int]], random: Random) -> Traffic:
        values = np.resize(
            np.array(symbols), -(-len(symbols) * self.dimensions // self.lanes) * self.lanes
        )
        words = pack_lanes(values, self.lanes, self.lane_bits[0])
        return {"s_axis": marked(words, frame_ends(random, len(words)))}

    def random_traffic(self, random: Random, count: int) -> Traffic:
        return self._traffic(
            random.choices(self.domain(), k=count * self.options.symbols_per_clock), random
        )

    def directed_traffic(self, name: str, random: Random, cycles_per_block: int) -> Traffic:
        return self._traffic(self.domain(), random)

    def expected(self, sent: Traffic) -> Traffic:
        beats = sent["s_axis"]
        result = self.model(unpack_lanes(beats, self.lanes, self.lane_bits[0]), sent)
        return {
            "m_axis": marked(
                pack_lanes(result, self.lanes, self.lane_bits[1]), [beat.last for beat in beats]
            )
        }
