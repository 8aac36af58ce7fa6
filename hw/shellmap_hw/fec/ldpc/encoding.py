"""The stage of the LDPC encoder, and the chain from a shaper's data through it to the line."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np
from amaranth.hdl import Shape, unsigned

from shellmap.datapath.line import label_bits
from shellmap.fec.ldpc.wifi import WifiCode
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.bits import Flags, random_bits
from shellmap.model.errors import ShellmapError
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.chain import Chain
from shellmap_hw.stages.data.remainder import with_remainder
from shellmap_hw.stages.mappers.blocks import BlockMapper
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.symbols.pas import LabellerStage, SignerStage
from shellmap_hw.stages.symbols.regrouper import from_blocks
from shellmap_hw.stages.symbols.scaler import ScalerStage
from shellmap_hw.stages.timing import Cadence, Clocks
from shellmap_hw.stages.widths import for_blocks
from shellmap_hw.traffic.beats import Beat, Traffic, frame_ends, unpack_lanes
from shellmap_hw.traffic.streams import ENDS_CODEWORD, Stream, lanes_sentence, whole_bytes

from ..hardware import OWN_ENCODER
from .circulants.encoder import CirculantEncoder
from .circulants.program import program_for
from .circulants.team import EncoderTeam
from .codewords import CodewordStage, CodewordStimulus
from .encoder import WifiEncoder

#: At most so many encoders take the codewords in turn.
_MOST_ENCODERS = 32


class EncoderStage(CodewordStage):
    """The encoder of 802.11n's codes, and what any other has in common with it."""

    #: What tlast means on the labels that go in, and on those that come out.
    _tlast = "travels with its beat", "travels with its beat"

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("encoder", link, architecture)
        self.title = f"{self.layout.code.title} encoder, from the labeller to the signer"
        signs = Stream("m_axis_signs", whole_bytes(self.lanes), "every coordinate's sign", "")
        taken, given = map(self._labels, ("s_axis", "m_axis"), self._tlast)
        self.streams = taken, *self.data_sign_streams("s_axis"), given, signs

    def packing(self) -> list[str]:
        return [
            self._labels_sentence(),
            *self.signs_sentences("s_axis"),
            *self.layout_sentences(),
            "Nothing of a codeword comes out until all of it has gone in. Bit k of m_axis_signs "
            "then belongs to lane k of the same beat of m_axis.",
            *self.notes(),
        ]

    def make_core(self, context: Context) -> Core:
        return WifiEncoder(context, self.layout)

    @property
    def cadence(self) -> Cadence:
        return Cadence(self.beats, self.beats, self.beats)

    def departures(self, arrivals: Clocks, sent: Traffic) -> Clocks:
        arrival = self.arrival_with_signs(arrivals)
        return dict.fromkeys(("m_axis", "m_axis_signs"), self.departure(arrival))

    def expected(self, sent: Traffic) -> Traffic:
        layout = self.layout
        amplitudes = self.amplitudes_in(sent["s_axis"])
        data_signs = self.data_signs_in(sent, "s_axis_signs", len(amplitudes))
        codewords = layout.code.encode(layout.message_of(amplitudes, data_signs))
        signs = self.sign_traffic("m_axis_signs", codewords[:, -layout.coordinates :])
        return {"m_axis": sent["s_axis"], **signs}

    def stimulus(self) -> "LabelStimulus":
        return LabelStimulus(self)


class CirculantEncoderStage(EncoderStage):
    """The encoder of any other quasi-cyclic code."""

    _tlast = "is ignored", ENDS_CODEWORD

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__(link, architecture)
        title = self.layout.code.title
        try:
            self.program = program_for(self.layout, self.lanes)
        except ShellmapError as error:
            raise ShellmapError(
                f"there is no Verilog encoder for {title}: {error}; {OWN_ENCODER}"
            ) from None
        self.burst = encoders = self.program.encoders
        if encoders > _MOST_ENCODERS:
            raise ShellmapError(
                f"{title} needs {encoders} encoders at {self.lanes} symbols per clock, and "
                f"the limit is {_MOST_ENCODERS}; {self._remedy()}"
            )

    def _remedy(self) -> str:
        narrower = [width for width in self._fitting_widths() if width < self.lanes]
        for width in reversed(narrower):
            if program_for(self.layout, width).encoders <= _MOST_ENCODERS:
                return f"give --symbols-per-clock {width} or less"
        return OWN_ENCODER

    def make_core(self, context: Context) -> Core:
        kind = CirculantEncoder if self.burst == 1 else EncoderTeam
        return kind(context, self.program)

    def notes(self) -> list[str]:
        sentence = f"There are {self.burst} encoders, which take the codewords in turn."
        return [sentence] if self.burst > 1 else []

    def expected(self, sent: Traffic) -> Traffic:
        labels = sent["s_axis"]
        ends = [at - at % self.beats + self.beats - 1 for at in range(len(labels))]
        given = [
            beat._replace(last=at == end, user=labels[end].user)
            for at, (beat, end) in enumerate(zip(labels, ends, strict=True))
        ]
        return super().expected({**sent, "s_axis": given})


def encoder_stage(link: Link, architecture: Architecture) -> EncoderStage:
    kind = EncoderStage if isinstance(link.code, WifiCode) else CirculantEncoderStage
    return kind(link, architecture)


def label_lane(link: Link) -> tuple[Shape, int]:
    """Return the shape of a lane that holds a label, and the label's bits."""
    return unsigned(link.design.constellation.lane_bits), label_bits(link.design)


def labelling(link: Link, architecture: Architecture) -> list[Stage]:
    """Return the stages from each block's data, and any remainder's, to the amplitudes' labels."""
    blocks = for_blocks(link, architecture)
    labeller = LabellerStage(link, blocks)
    regrouping = from_blocks(labeller, architecture, *label_lane(link))
    return [*with_remainder(BlockMapper("shaper", link, blocks)), labeller, *regrouping]


class TransmitterStage(Chain):
    """The shaper, the labeller, the encoder, the signer, and if it `scales` any scaler.

    Its rows of data, and of coordinates, are those of `PasLayout.transmit`.
    """

    unit_name = "codeword"

    def __init__(self, link: Link, architecture: Architecture, scales: bool = True) -> None:
        stages = labelling(link, architecture)
        self.shaper = next(stage for stage in stages if isinstance(stage, BlockMapper))
        self.encoder = encoder_stage(link, architecture)
        stages += [self.encoder, SignerStage(link, architecture)]
        if link.dac_bits and scales:
            stages.append(ScalerStage(link, architecture))
        super().__init__("transmitter", link, architecture, stages)
        self.layout = self.encoder.layout
        self.pace = self.encoder.pace
        if self.layout.remainder:  # A slow shaper goes on during some of the remainder's clocks.
            self.period_is_bound = self.shaper.core.timing.period > self.shaper.symbol_beats
        passes_tlast = self.encoder.outputs[0].last != ENDS_CODEWORD
        last = self.shaper.outputs[0].last if passes_tlast else ENDS_CODEWORD
        line = replace(self.outputs[0], last=last)
        self.streams = *self.inputs, line
        self.title = f"data to {line.meaning}, through the shaper and {self.layout.code.title}"

    @property
    def data_bits(self) -> float:
        return self.layout.bits

    def packing(self) -> list[str]:
        return [
            f"Data: as for the shaper. A codeword takes {self.layout.blocks} blocks, and nothing "
            "of it comes out until all of them have gone in.",
            *self._remainder_sentences(),
            *self.encoder.signs_sentences("s_axis"),
            lanes_sentence(self.outputs[0], self.lanes),
            *self.notes(),
            *self.encoder.layout_sentences(),
        ]

    def _remainder_sentences(self) -> list[str]:
        layout = self.layout
        size = layout.remainder_bits
        if self.design.mode_bits:
            bits = f"n/{self.design.symbols} bits, rounded down,"
        else:
            bits = f"{size} bit" if size == 1 else f"{size} bits"
        sentence = (
            f"One more beat follows them, for the last {layout.remainder} coordinates, which are "
            f"not shaped. Its low bits have {bits} for each, the first highest. The number k "
            "stands for the amplitude 2*k + 1."
        )
        return [sentence] if layout.remainder else []

    def beats_of(self, blocks: Any, last: Sequence[bool] | None = None) -> Traffic:
        data, remainders, signs = self.layout.split(blocks)
        if self.layout.remainder:
            size = self.design.bits
            last_words = np.pad(remainders, [(0, 0), (size - remainders.shape[1], 0)])
            data = np.hstack([data.reshape(len(blocks), -1), last_words]).reshape(-1, size)
        signs_traffic = self.encoder.sign_traffic("s_axis_signs", signs)
        return {**self.shaper.beats_of(data, last), **signs_traffic}

    def blocks_of(self, received: Traffic) -> tuple[Any, Flags]:
        words = unpack_lanes(received["m_axis"], self.lanes, self.outputs[0].width // self.lanes)
        codewords = words.reshape(-1, self.layout.coordinates)
        return codewords, np.ones(len(codewords), np.bool_)

    def stimulus(self) -> "_TransmitterStimulus":
        return _TransmitterStimulus(self)


class _Stimulus(CodewordStimulus[Any]):
    def _with_data_signs(self, sent: Traffic, beats: int, random: Random) -> Traffic:
        signs = {
            stream.name: [Beat(random.getrandbits(stream.width)) for _ in range(beats)]
            for stream in self.top.inputs[1:]
        }
        return self._in_any_modes({**sent, **signs}, random)


class LabelStimulus(_Stimulus):
    """Any labels, and any plain bits."""

    top: CodewordStage

    def random_traffic(self, random: Random, count: int) -> Traffic:
        top = self.top
        choices = self.design.constellation.array.ravel().tolist()
        amplitudes = np.array(random.choices(choices, k=count * top.layout.coordinates))
        labels = top.label_beats(amplitudes, frame_ends(random, count * top.beats))
        return self._with_data_signs({"s_axis": labels}, count * top.sign_beats, random)


class _TransmitterStimulus(_Stimulus):
    top: TransmitterStage

    def random_traffic(self, random: Random, count: int) -> Traffic:
        top = self.top
        ends = frame_ends(random, count * top.layout.words.count // top.blocks_per_beat)
        blocks = top.beats_of(random_bits(random, count, top.layout.bits), ends)
        return self._with_data_signs(blocks, count * top.encoder.sign_beats, random)
