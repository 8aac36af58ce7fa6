"""What the stages that work on whole codewords of an LDPC code have in common."""

import bisect
from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any, TypeVar

from shellmap.datapath.line import amplitudes_of, labels_of
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.link.pas import PasLayout
from shellmap.model.bits import Bits, Ints
from shellmap.model.errors import ShellmapError, listed_with_or
from shellmap_hw.stages.stimulus import Stimulus
from shellmap_hw.stages.timing import Clock, Clocks
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.stages.widths import mapper_widths
from shellmap_hw.traffic.beats import (
    Beat,
    Traffic,
    marked,
    pack_bits,
    pack_lanes,
    unpack_bits,
    unpack_lanes,
)
from shellmap_hw.traffic.modes import with_random_modes
from shellmap_hw.traffic.streams import Stream, whole_bytes

T = TypeVar("T", bound="CodewordStage")

_ONE_MODE = "Give all of a codeword's blocks one mode: the receiver keeps only its first beat's."
_OTHER_ORDER = (
    "That is not the order of the matrix's columns. The punctured bits, the data bits and the "
    "parity bits are each in the matrix's order, but lie together."
)


def _check_lengths(layout: PasLayout) -> None:
    """Refuse a codeword that is no whole number of coordinates, or is shorter than a block."""
    code = layout.code
    design = layout.design
    planes = layout.levels.bits
    if spare := code.sent_bits % planes:
        fewer = code.sent_bits - spare
        raise ShellmapError(
            f"the Verilog needs whole coordinates of {planes} bits, and {code.title} sends "
            f"{code.sent_bits}; use a code that sends {fewer} or {fewer + planes}"
        )
    if layout.codewords > 1:
        raise ShellmapError(
            f"the Verilog needs a block to fit in a codeword, and {code.title} has only "
            f"{layout.plane_bits} amplitudes for {design.name}'s {design.symbols}; use a block of "
            f"{layout.plane_bits} or fewer, or a code that sends {planes * design.symbols} bits "
            "or more"
        )


class CodewordStage(Toplevel):
    """A codeword takes `beats` beats of coordinates, and its plain bits take `sign_beats`.

    The plain bits are the data signs, and then any punctured bits. They share the stream of signs.

    Attributes:
        planes: The bits in a coordinate.
        width: The bits in a beat to or from a user's encoder, or from a decoder.
    """

    unit_name = "codeword"

    def __init__(self, name: str, link: Link, architecture: Architecture) -> None:
        super().__init__(name, link, architecture)
        layout = link.layout
        assert isinstance(layout, PasLayout)
        self.layout = layout
        self.planes = layout.levels.bits
        _check_lengths(layout)
        self._check_width()
        self.beats = layout.coordinates // self.lanes
        self.sign_beats = -(-layout.plain_bits // self.lanes)
        self.width = whole_bytes(self.lanes * self.planes)
        self.message_beats = -(-layout.code.message_bits // self.width)
        self.pace = ("m_axis", self.beats)

    def _fitting_widths(self) -> list[int]:
        """Return the widths that can be built and divide a codeword, the narrowest first."""
        coordinates = self.layout.coordinates
        widths = range(1, coordinates + 1) if self.link.modem else mapper_widths(self.design)
        return [width for width in widths if coordinates % width == 0]

    def _check_width(self) -> None:
        coordinates = self.layout.coordinates
        if coordinates % self.lanes == 0:
            return
        fitting = self._fitting_widths()
        at = bisect.bisect(fitting, self.lanes)
        nearest = fitting[max(at - 1, 0) : at + 1]
        advice = f"give --symbols-per-clock {listed_with_or(nearest)}" if nearest else "use a tree"
        advice += ", or a line with sync, which takes any width"
        raise ShellmapError(
            f"a codeword's {coordinates} amplitudes are no whole number of beats of {self.lanes}; "
            f"{advice}"
        )

    @property
    def data_bits(self) -> float:
        return self.layout.bits

    def figures(self, mode: int) -> dict[str, Any]:
        return {"ldpc": replace(self.layout, design=self.design.modes[mode]).figures()}

    def _labels(self, side: str, last: str) -> Stream:
        lane_bits = self.design.constellation.lane_bits
        labels = Stream(side, self.lanes * lane_bits, f"{self.planes - 1}-bit Gray labels", last)
        return labels.with_mode(self.design, self.blocks_per_beat)

    def data_sign_streams(self, side: str) -> list[Stream]:
        """Return the stream of plain bits, unless there are none."""
        meaning = "data signs, 1 for negative"
        if self.layout.code.punctured_bits:
            meaning += ", and then punctured bits"
        signs = Stream(f"{side}_signs", whole_bytes(self.lanes), meaning, "")
        return [signs] if self.layout.plain_bits else []

    def layout_sentences(self) -> list[str]:
        layout = self.layout
        code = layout.code
        which = "Bit p"
        if list(layout.planes) != sorted(layout.planes):
            which = f"With those in the order {', '.join(map(str, layout.planes))}, bit p"
        since = "reset or tlast" if self.drops_cut_input else "reset"
        sent_data = code.message_bits - code.punctured_bits
        punctured = (
            f"Those are the bits that are sent. The code's message has {code.punctured_bits} "
            "punctured bits, and then those data bits."
        )
        return [
            f"A codeword is {layout.coordinates} coordinates in {self.beats} beats, counted from "
            f"{since}. A coordinate has {self.planes} bits: its amplitude's Gray label, the "
            f"highest bit first, and then its sign. {which} of coordinate j is bit "
            f"{layout.coordinates}*p + j of the codeword, which has {sent_data} data bits "
            f"and then {code.sent_bits - sent_data} parity bits.",
            *([punctured] if code.punctured_bits else []),
            *([] if code == self.link.code else [_OTHER_ORDER]),
            *([_ONE_MODE] if self.design.mode_bits else []),
        ]

    def bits_sentence(self, side: str, what: str, count: int) -> str:
        """Describe a stream that carries `count` bits of each codeword, in beats of `width`."""
        role, fate = ("Input", "ignored") if side == "s_axis" else ("Output", "zero")
        return (
            f"{role}: {what}, in {-(-count // self.width)} beats. Bit k of beat r is its bit "
            f"{self.width}*r + k. Spare bits of the last beat are {fate}."
        )

    def message_sentence(self, side: str, punctured_at: str) -> str:
        """Describe a stream of messages, whose punctured bits are "first" or "last"."""
        code = self.layout.code
        what = f"a codeword's {code.message_bits} data bits, without its parity"
        if code.punctured_bits:
            what += f", and with the {code.punctured_bits} punctured ones {punctured_at}"
        return self.bits_sentence(side, what, code.message_bits)

    def signs_sentences(self, side: str) -> list[str]:
        layout = self.layout
        count = layout.plain_bits
        punctured = layout.code.punctured_bits
        then = f", and then its {punctured} punctured bits" if punctured else ""
        spare = -count % self.lanes
        fate = "are ignored" if side == "s_axis" else "are zero"
        sentence = (
            f"Data signs: those of a codeword's first {layout.data_signs} coordinates{then}, in "
            f"{self.sign_beats} beats of {side}_signs. Bit k of a beat belongs to lane k."
        )
        sentence += f" The last beat's top {spare} lanes {fate}." if spare else ""
        return [sentence] if count else []

    def _labels_sentence(self) -> str:
        lane_bits = self.design.constellation.lane_bits
        return (
            f"Labels: that of a beat's coordinate k is tdata[{lane_bits}*k +: {self.planes - 1}]."
        )

    def arrival_with_signs(self, arrivals: Clocks) -> Clock:
        """Return when each beat of labels can be taken, since it may wait for its plain bits."""

        def arrival(beat: int) -> int:
            labels = arrivals["s_axis"](beat)
            # Data signs pass through a register before they meet their labels.
            has_signs = beat < self.sign_beats
            return max(labels, arrivals["s_axis_signs"](beat) + 1) if has_signs else labels

        return arrival

    def label_beats(self, amplitudes: Ints, last: Sequence[bool]) -> list[Beat]:
        lane_bits = self.design.constellation.lane_bits
        return marked(pack_lanes(labels_of(amplitudes), self.lanes, lane_bits), last)

    def amplitudes_in(self, beats: Sequence[Beat]) -> Ints:
        """Return a row of amplitudes for each codeword's beats of labels."""
        labels = unpack_lanes(beats, self.lanes, self.design.constellation.lane_bits)
        return amplitudes_of(labels).reshape(-1, self.layout.coordinates)

    def sign_traffic(self, name: str, signs: Bits) -> Traffic:
        """Return the stream of that name for a row of signs for each codeword, if it has any."""
        return {name: list(map(Beat, pack_bits(signs, self.lanes)))} if signs.size else {}

    def data_signs_in(self, traffic: Traffic, name: str, codewords: int) -> Bits:
        """Return a row of plain bits for each codeword, from the stream of that name."""
        lanes = unpack_bits(traffic.get(name, ()), self.lanes)
        rows = lanes.reshape(codewords, self.sign_beats * self.lanes)
        return rows[:, : self.layout.plain_bits]


class CodewordStimulus(Stimulus[T]):
    """Its counts are of codewords. Every bit that a module must ignore is random too."""

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        """Each core uses both halves of its memories, and the first uses one again."""
        return self.random_traffic(random, max(count, 2 * self.top.burst + 1))

    def _in_any_modes(self, sent: Traffic, random: Random) -> Traffic:
        beats = with_random_modes(self.top.inputs[0], sent["s_axis"], self.design, random)
        return {**sent, "s_axis": beats}
