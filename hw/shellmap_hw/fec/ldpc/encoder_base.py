"""The ports of an LDPC encoder's core, which makes the signs for a shaper's amplitudes."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from amaranth.hdl import Cat, Const, Value, unsigned
from amaranth.lib.data import ArrayLayout

from shellmap.link.pas import PasLayout
from shellmap_hw.lib.buffers import OutputBuffer
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.modes import mode_field
from shellmap_hw.lib.unit import Context


def label_fields(context: Context) -> dict[str, Any]:
    """Return the fields of a beat of Gray labels, as the labeller gives and the signer takes."""
    lane = unsigned(context.design.constellation.lane_bits)
    return {"points": ArrayLayout(lane, context.lanes), "last": 1, **mode_field(context)}


class LabelCore(Core):
    """A core that takes each codeword's labels, and its plain bits beside them.

    Ports:
        i: In. `points` (a Gray label in each unsigned lane), `last` (1) and a family's `mode`.
        signs: In, only if the layout has plain bits. `data` (1 for each lane), for the codeword's
            first beats.
    """

    def __init__(
        self,
        context: Context,
        layout: PasLayout,
        job: str,
        outputs: Mapping[str, Mapping[str, Any]],
        name: str = "core",
    ) -> None:
        self.layout = layout
        self.lanes = context.lanes
        self.sign_beats = -(-layout.plain_bits // self.lanes)
        signs = {"signs": {"data": context.lanes}} if layout.plain_bits else {}
        super().__init__(context, job, {"i": label_fields(context), **signs}, outputs, name)

    @cached_property
    def labels(self) -> list[Value]:
        """The label in each lane of `i`."""
        lanes = self.split("lanes", self.i.payload.points, self.lanes)
        return [lane[: self.layout.levels.bits - 1] for lane in lanes]

    def label_planes(self) -> list[Value]:
        """Return the labels' bits by plane, in the order of the codeword."""
        return [Cat(x[-1 - bit] for x in self.labels) for bit in self.layout.planes[:-1]]

    def labels_of(self, *planes: Value) -> Value:
        """Undo `label_planes`, and return all the lanes' labels side by side."""
        lowest_first = [planes[self.layout.planes.index(bit)] for bit in range(len(planes))][::-1]
        return Cat(plane[lane] for lane in range(self.lanes) for plane in lowest_first)

    def plain_bits(self, counter: BeatCounter, takes: Value, may_take: Value) -> Value:
        """Return the plain bits that go with the current beat of labels, and drive `i.ready`."""
        m = self.m
        if not self.layout.plain_bits:
            m.d.comb += self.i.ready.eq(may_take)
            return Const(0, 0)
        # The signs wait in a buffer, so that neither input's ready depends on the other's valid.
        buffer = self.place("sign_buffer", OutputBuffer({"data": self.lanes}, back_pressure=True))
        wanted = counter.before(self.sign_beats)
        m.d.comb += buffer.i.payload.eq(self.signs.payload)
        m.d.comb += buffer.i.valid.eq(self.signs.valid & buffer.i.ready)
        m.d.comb += self.signs.ready.eq(buffer.i.ready)
        m.d.comb += buffer.o.ready.eq(takes & wanted)
        m.d.comb += self.i.ready.eq(self.wire("ready", may_take & (buffer.o.valid | ~wanted)))
        return buffer.o.payload.data


class EncoderCore(LabelCore):
    """Adds a codeword's parity bits to its signs. Nothing comes out until the codeword is all in.

    Ports:
        i, signs: In, as for any `LabelCore`.
        o: Out. The fields of `i`, with the same labels.
        o_signs: Out, a beat for each on `o`. `data` (1 for each lane): the data signs, and then the
            parity.
    """

    def __init__(self, context: Context, layout: PasLayout) -> None:
        job = f"Adds the parity bits of {layout.code.title} to the signs."
        outputs = {"o": label_fields(context), "o_signs": {"data": context.lanes}}
        super().__init__(context, layout, job, outputs, "one_encoder" if self.is_led else "encoder")


def either(mask: Value, ones: Value, zeros: Value) -> Value:
    """Return the bits of `ones` where the mask is set, and those of `zeros` elsewhere."""
    return mask & ones | ~mask & zeros
