"""The scrambler and the descrambler, a whole beat of the shaper's data on each clock."""

from random import Random

import numpy as np
from amaranth.hdl import Cat, Signal, Value

from shellmap.datapath.scrambler import FAR, NEAR, descramble, scramble
from shellmap.model.bits import to_bits, to_words
from shellmap_hw.lib.core import PartCore
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.unit import Context
from shellmap_hw.top.toplevel import Beat, Part, Stream, Traffic, frame_ends


class Scrambler(Part):
    unit_name, pace = "beat", ("m_axis", 1)

    def __init__(self, name: str, shaper: Part, options: BuildOptions) -> None:
        super().__init__(name, shaper.design, options)
        self.bits, self.count = shaper.data_words("--scrambler")
        self.stride, self.undoes = shaper.inputs[0].width // self.count, name == "descrambler"
        self.title = f"self-synchronising {name}, 1 + x^{NEAR} + x^{FAR}"
        user = "travels with its beat" * self.undoes
        self.streams = tuple(
            Stream(side, shaper.inputs[0].width, "data", "travels with its beat", user, self.count)
            for side in ("s_axis", "m_axis")
        )

    @property
    def data_bits(self) -> float:
        return self.bits * self.count

    def packing(self) -> list[str]:
        return [
            "As on the shaper's data side. The state runs on across frames, from all ones at reset."
        ]

    def make_core(self, name: str, context: Context) -> PartCore:
        core = PartCore(name, context, self)
        i = core.streams["s_axis"]
        state = Signal(FAR, init=-1 % (1 << FAR))
        line: Value = state  # the latest bit lowest
        words = []
        for word in (i.payload.data[k * self.stride :][: self.bits] for k in range(self.count)):
            runs: list[Value] = []
            for high in range(self.bits, 0, -NEAR):
                run = word[max(high - NEAR, 0) : high]
                runs.insert(
                    0,
                    core.wire(
                        "run", run ^ line[NEAR - len(run) : NEAR] ^ line[FAR - len(run) : FAR]
                    ),
                )
                line = core.wire("line", Cat(run if self.undoes else runs[0], line)[:FAR])
            words.append(fit(Cat(runs), self.stride))
        core.m.d.comb += i.ready.eq(core.enable)
        with core.m.If(i.valid & core.enable):
            core.m.d.sync += state.eq(line)
        fields = (
            Timed("data", Cat(words), 0, 3),
            Timed("last", i.payload.last),
            Timed("user", i.payload.user),
        )
        core.latency, core.cycles_per_block = (
            core.send("m_axis", Timed("valid", i.valid & core.enable, reset=True), *fields),
            1,
        )
        return core

    def random_traffic(self, random: Random, count: int) -> Traffic:
        widths = self.streams[0].fields
        beats = (
            Beat(
                random.getrandbits(widths["data"]) * (k % 8 > 1),
                last,
                random.getrandbits(widths["user"]),
            )
            for k, last in enumerate(frame_ends(random, count))
        )
        return {"s_axis": list(beats)}

    def expected(self, sent: Traffic) -> Traffic:
        beats, mask = sent["s_axis"], (1 << self.bits) - 1
        bits = to_bits(
            [beat.data >> k * self.stride & mask for beat in beats for k in range(self.count)],
            self.bits,
        )
        words = np.array(to_words((descramble if self.undoes else scramble)(bits)), object).reshape(
            -1, self.count
        )
        data = (sum(word << k * self.stride for k, word in enumerate(row)) for row in words)
        return {
            "m_axis": [beat._replace(data=word) for beat, word in zip(beats, data, strict=True)]
        }
