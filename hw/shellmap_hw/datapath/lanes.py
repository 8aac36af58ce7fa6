"""The base class of the blocks that pass on a lane for each coordinate, and the simplest one."""

from amaranth.hdl import Shape, signed
from amaranth.lib.data import ArrayLayout

from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.logic import zero_if
from shellmap_hw.lib.modes import lane_modes, mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.serdes import Filler
from shellmap_hw.lib.unit import Context


class LaneCore(Core):
    """Gives a beat on `o` for each on `i`. Both have a lane for each coordinate, in `points`.

    A family's modes pass with their beat. `modes` has each lane's, which is otherwise empty.

    Args:
        source, sink: The shape of a lane in `i`, and in `o`.
        more: The fields of any other input streams, by their names.
    """

    def __init__(
        self, context: Context, job: str, source: Shape, sink: Shape, **more: dict[str, int]
    ) -> None:
        i, o = (
            {"points": ArrayLayout(lane, context.lanes), "last": 1, **mode_field(context)}
            for lane in (source, sink)
        )
        super().__init__(context, job, {"i": i, **more}, {"o": o})
        self.mode = mode_of(self.i)
        self.modes = lane_modes(context, self.mode)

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
        return Timing(
            self.send(self.o, valid, self.pipe.join("result", *lanes), last, *passed_on(self.mode)),
            1,
        )


class Aligner(LaneCore):
    """Passes on whole codewords of `beats` beats. Zeros complete one that `last` cuts short."""

    def __init__(self, context: Context, lane_bits: int, beats: int) -> None:
        self.beats, job = beats, f"Makes every codeword {beats} beats long, and marks its last."
        super().__init__(context, job, signed(lane_bits), signed(lane_bits))

    def build(self) -> Timing:
        filler = Filler(self, self.i, self.enable, self.beats)
        lanes = Timed("lanes", zero_if(filler.filling, self.i.payload.points.as_value()), 0, 1)
        valid = Timed("valid", filler.moves, reset=True)
        return Timing(self.send(self.o, valid, lanes, Timed("last", filler.at_end)), self.beats)
