"""The stage that keeps each block to one or two of a line's four tributaries."""

from dataclasses import replace

from shellmap_hw.datapath.spreader import Spreader
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.timing import Cadence
from shellmap_hw.traffic.beats import Beat, Traffic, pack_lanes, unpack_lanes


class SpreaderStage(Stage):
    """It follows the stage `before`, which gives the coordinates of whole superframes.

    Args:
        bits: How many low bits of a lane count.
        undoes: It is in a receiver.
    """

    def __init__(self, before: Stage, bits: int, *, undoes: bool) -> None:
        link = before.link
        super().__init__("despreader" if undoes else "spreader", link, before.architecture)
        assert link.spreading
        self.spreading = link.spreading
        self.before = before
        self.undoes = undoes
        self.bits = bits
        self.beats = self.spreading.span // self.lanes
        self.streams = replace(before.outputs[0], name="s_axis"), before.outputs[0]

    def make_core(self, context: Context) -> Core:
        fields = self.before.core.o.payload.shape().members
        return Spreader(context, fields, self.spreading, self.bits, self.undoes)

    @property
    def cadence(self) -> Cadence:
        return Cadence(self.beats, self.beats, self.beats)

    def expected(self, sent: Traffic) -> Traffic:
        beats = sent["s_axis"]
        lane_bits = self.inputs[0].width // self.lanes
        reorder = self.spreading.off_line if self.undoes else self.spreading.onto_line
        words = pack_lanes(
            reorder(unpack_lanes(beats, self.lanes, lane_bits)), self.lanes, lane_bits
        )
        each = self.link.coordinates // self.lanes
        return {
            "m_axis": [
                Beat(word, (at + 1) % each == 0, beats[at - at % self.beats].user)
                for at, word in enumerate(words)
            ]
        }
