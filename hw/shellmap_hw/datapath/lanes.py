"""The base class of the blocks that treat each symbol by itself."""

from amaranth.hdl import Shape
from amaranth.lib.data import ArrayLayout

from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.unit import Context


class LaneCore(Core):
    """Gives a beat on `o` for each on `i`. Both have a lane for each coordinate, in `points`.

    Args:
        source, sink: The shape of a lane in `i`, and in `o`.
        more: The fields of any other input streams, by their names.
    """

    def __init__(
        self, context: Context, job: str, source: Shape, sink: Shape, **more: dict[str, int]
    ) -> None:
        i, o = ({"points": ArrayLayout(lane, context.lanes), "last": 1} for lane in (source, sink))
        super().__init__(context, job, {"i": i, **more}, {"o": o})

    def convert(self, lanes: list[Timed]) -> list[Timed]:
        """Return the output's lanes. They must be equally wide, and are extended to fill `o`."""
        raise NotImplementedError

    def build(self) -> Timing:
        i = self.i
        self.m.d.comb += i.ready.eq(self.enable)
        given = self.split("lanes", i.payload.points, self.context.lanes)
        lanes = self.convert([Timed("lane", lane) for lane in given])
        valid = Timed("valid", i.valid & self.enable, reset=True)
        last = Timed("last", i.payload.last)
        return Timing(self.send(self.o, valid, self.pipe.join("result", *lanes), last), 1)
