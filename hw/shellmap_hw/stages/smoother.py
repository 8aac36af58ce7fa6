"""The stage that lets its neighbours pause at different times."""

from dataclasses import replace

from shellmap_hw.datapath.smoother import Smoother
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.traffic.beats import Traffic

from .stage import Stage


class SmootherStage(Stage):
    """It holds `depth` beats of the main output of the stage `before` it.

    Args:
        delay: The clocks for which a first beat waits, so that the later ones have a head start.
        lane_bits: If the beats are lanes, how many low bits of each count.
    """

    def __init__(
        self, name: str, before: Stage, depth: int, delay: int = 0, lane_bits: int = 0
    ) -> None:
        super().__init__(name, before.link, before.architecture)
        self.before = before
        self.depth = depth
        self.delay = delay
        self.lane_bits = lane_bits
        given = before.outputs[0]
        self.streams = replace(given, name="s_axis"), given

    def make_core(self, context: Context) -> Core:
        fields = self.before.core.o.payload.shape().members
        restarts = not self.link.sync  # Only such a line may stop between codewords.
        return Smoother(context, fields, self.depth, self.delay, restarts, self.lane_bits)

    def expected(self, sent: Traffic) -> Traffic:
        return {"m_axis": sent["s_axis"]}
