"""A modem's transmitter, and the frames that it is tested with."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from random import Random
from typing import Any

import numpy as np

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.bits import random_bits, to_words
from shellmap_hw.stages.chain import output_of
from shellmap_hw.stages.data.words import in_rows
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.stimulus import Stimulus, affordable
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.traffic.beats import Beat, Traffic, frames_of, marked
from shellmap_hw.traffic.bytes import byte_beats, in_modes, with_holes
from shellmap_hw.traffic.modes import entry_for, modes_in, with_modes, without_modes
from shellmap_hw.traffic.streams import ENDS_CODEWORD, ENDS_FRAME, Stream

from .chains import mapper_in, signed_words
from .end import End
from .line import Line


class TransmitterBack(End):
    """The module NAME_tx_back, from a user's encoder to the line."""

    def __init__(self, link: Link, architecture: Architecture, stages: Sequence[Stage]) -> None:
        super().__init__("tx_back", link, architecture, stages)
        line = replace(self.outputs[0], last="" if link.sync else ENDS_CODEWORD)
        self.streams = *self.inputs, line
        self._keep_pace("m_axis")
        given = self.inputs[0].meaning
        self.title = f"the transmitter after the encoder, from {given} to {line.meaning}"

    def notes(self) -> list[str]:
        return [*super().notes(), *self.line_sentences(self.outputs[0])]

    def mode_rule(self, unit: str) -> str:
        return f"Give each {unit}'s mode on its first beat."

    def stimulus(self) -> Stimulus[Any]:
        """Any bits will do for a codeword, so the first stage's own stimulus serves."""
        first = self.stages[0]
        assert isinstance(first, Toplevel)
        return first.stimulus()


class Transmitter(End):
    """The module NAME_tx, from a user's frames to the line, or to the user's own encoder.

    Args:
        back: The half that follows such an encoder.
    """

    def __init__(
        self,
        link: Link,
        architecture: Architecture,
        stages: Sequence[Stage],
        back: TransmitterBack | None = None,
    ) -> None:
        super().__init__("tx", link, architecture, stages)
        self.back = back
        given = self.outputs[0]
        if given.last:
            given = replace(given, last=ENDS_CODEWORD if link.code else ENDS_FRAME)
        self.streams = *self.inputs, given
        if back:
            what = "transmitter before the encoder"
            self._keep_pace("m_axis", self.code.message_beats)
        else:
            what = "coded transmitter" if link.code else "transmitter"
            self._keep_pace("m_axis")
        self.title = f"the {what}, from {self.inputs[0].meaning} to {given.meaning}"

    def notes(self) -> list[str]:
        if self.back:
            onward = f"Your encoder takes this output, and gives {self.back.module} its codewords."
            return [*super().notes(), f"{onward} Reset it with this module."]
        return [*super().notes(), *self.line_sentences(self.outputs[0])]

    def on_the_line(self, sent: Traffic) -> Sequence[Beat]:
        """Return the beats that must reach the line for this input, through any encoder."""
        return self.after_any_encoder(self.expected(sent)["m_axis"])

    def after_any_encoder(self, beats: Sequence[Beat]) -> Sequence[Beat]:
        if not self.back:
            return beats
        return self.back.expected({"s_axis": Line(self).encode(beats)})["m_axis"]

    def mode_rule(self, unit: str) -> str:
        ends = "The header has the mode of the frame's first beat, and the CRC that of its last."
        if self.width:
            return f"A {unit} gets the mode of the beat in which it begins. {ends}"
        return f"Each block comes with its mode. {ends}"

    def stimulus(self) -> "TxStimulus":
        return TxStimulus(self)

    def by_frame(self, sent: Traffic, line: Sequence[Beat]) -> list[Sequence[Beat]]:
        """Cut the line that follows from this input into the beats of each frame."""
        if not self.link.code:
            return list(frames_of(line))
        framer = next(at for at, stage in enumerate(self.stages) if stage.name == "framer")
        codewords = frames_of(output_of(self.stages[: framer + 1], sent)["m_axis"])
        begins = (each[0].data >> self.width - 1 for each in codewords)
        starts = [number * self.line_beats for number, flag in enumerate(begins) if flag]
        return [line[start:stop] for start, stop in itertools.pairwise([*starts, len(line)])]

    def fault_when_starved(self, sent: Traffic, expected: Traffic, received: Traffic) -> str:
        """With a secondary channel, the shaper judges the points that are on the line."""
        if len(self.inputs) == 1:
            return self.fault(sent, expected, received)
        shaper = mapper_in(self.stages)
        words = output_of(self.stages[: self.stages.index(shaper)], sent)["m_axis"]
        line = Line(self)
        beats = received["m_axis"]
        symbols = marked(line.nearest(line.samples(beats)), [beat.last for beat in beats])
        return shaper.fault_when_starved({**sent, "s_axis": words}, expected, {"m_axis": symbols})


class TxStimulus(Stimulus[Transmitter]):
    """A frame's length is in bytes, or without a gearbox in the shaper's own units of input."""

    def __init__(self, top: Transmitter) -> None:
        super().__init__(top)
        self.directed = ("ragged_ends", "holes") if self.top.width else ()

    @property
    def _word_bits(self) -> int:
        """The bits in a word of an uncoded link, with any signs."""
        words = signed_words(self.top.link)
        return words.size(0) if words else self.design.bits

    @cached_property
    def unit(self) -> float:
        """The length of frame that makes one unit of the module's `pace`."""
        top = self.top
        if top.width:
            return top.line_bits * top.line_beats / 8
        is_stream = not self.design.fixed_length and len(top.inputs) == 1
        return top.line_bits / self.design.bits if is_stream else 1

    @cached_property
    def lengths(self) -> range:
        """Lengths of frame that between them end at every place in a beat, block and codeword."""
        top = self.top
        if top.link.code:
            return range((2 * top.link.layout.bits + top.width) // 8 + 1)
        if top.width:
            return range(top.blocks_per_beat * self._word_bits + top.width // 4 + 1)
        return range(1, 9 if self.design.fixed_length else 65)

    @cached_property
    def boundaries(self) -> list[int]:
        """The empty frame's length, and the first two whose packets about fill whole units."""
        overhead = self.top.link.header.overhead if self.top.width else 0
        fewest = int(overhead / self.unit) + 1
        return [0, *(round(units * self.unit) - overhead for units in (fewest, fewest + 1))]

    def frame(self, random: Random, length: int, modes: Sequence[int] = ()) -> list[Beat]:
        """Return the beats of a random frame, in some of these modes, or of all that there are."""
        top = self.top
        modes = modes or range(len(self.design.modes))
        if top.width:
            return in_modes(byte_beats(random.randbytes(length), top.width), modes, random)
        beats = self._words(random, length)
        if not self.design.mode_bits:
            return beats
        stream = top.inputs[0]
        chosen = np.array(random.choices(modes, k=length * stream.blocks)).reshape(length, -1)
        sizes = self.design.sizes(self._word_bits)
        stride = stream.width // stream.blocks
        masks = (
            sum((1 << entry_for(sizes, mode)) - 1 << j * stride for j, mode in enumerate(row))
            for row in chosen.tolist()
        )
        beats = [x._replace(data=x.data & mask) for x, mask in zip(beats, masks, strict=True)]
        return with_modes(stream, beats, chosen)

    def returned(self, frame: Sequence[Beat], stream: Stream) -> list[Beat]:
        """Return a frame as it must come back on the receiver's `stream`."""
        plain = [beat._replace(user=0) for beat in frame]
        return with_modes(stream, plain, modes_in(self.top.inputs[0], frame))

    def flagged(self, beats: Sequence[Beat], stream: Stream) -> list[tuple[list[Beat], bool]]:
        """Return each frame that came out on the receiver's `stream`, and whether it is flagged."""
        ends = ((list(frame), without_modes(stream, frame[-1:])[0]) for frame in frames_of(beats))
        return [(frame, bool(last.user)) for frame, last in ends]

    def _words(self, random: Random, length: int) -> list[Beat]:
        if words := signed_words(self.top.link):
            bits = random_bits(random, length * words.blocks, self._word_bits)
            each = marked(to_words(bits), [True])
            return list(in_rows(self.top.inputs[0], each, words.blocks))
        return mapper_in(self.top.stages).random_frame(random, length)

    def frame_of_units(self, random: Random, units: float, modes: Sequence[int] = ()) -> list[Beat]:
        return self.frame(random, max(int(units * self.unit), self.lengths[0]), modes)

    def traffic(self, frames: Sequence[Sequence[Beat]], random: Random) -> Traffic:
        """Return the frames as input, with more than enough words for any secondary channel."""
        sent = {"s_axis": [beat for frame in frames for beat in frame]}
        for stream in self.top.inputs[1:]:
            sizes = random.choices([2, stream.width], [1, 6], k=len(sent["s_axis"]) + 8)
            sent[stream.name] = [Beat(random.getrandbits(size)) for size in sizes]
        return sent

    @property
    def usual_units(self) -> int:
        """The units in a frame of ordinary length, which carries a few secondary words if any."""
        return (
            self.top.fewer(2)
            if self.top.link.has_codewords
            else 4
            if self.design.fixed_length
            else 48
        )

    def random_traffic(self, random: Random, count: int) -> Traffic:
        most = 2 * self.usual_units
        lengths = (random.uniform(0, most) for _ in range(count // self.usual_units + 1))
        numbers = range(1 << self.design.mode_bits)
        frames = [self.frame_of_units(random, x, numbers) for x in lengths]
        if len(numbers) > len(self.design.modes):  # A good frame closes one whose end was lost.
            frames.append(self.frame_of_units(random, 0))
        return self.traffic(frames, random)

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        least = 4 + 3 * self.top.width / 8 / self.unit + (0 if self.design.fixed_length else 48)
        frame = self.frame_of_units(random, max(count, least), [self.design.widest_mode])
        return self.traffic([frame], random)

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        """Return frames that end about where a block or a codeword does, and of other lengths."""
        near = [length + more for length in self.boundaries for more in (0, -1, 1, -2)]
        near = [*self.top.some_of([length for length in near if length >= 0], random)]
        count = affordable(64, period, self.top.fewer(4, 2))
        others = random.sample(self.lengths, min(len(self.lengths), count))
        lengths = others if name == "holes" else near + others
        beats = self.traffic([self.frame(random, length) for length in lengths], random)["s_axis"]
        return {"s_axis": with_holes(beats, self.top.width, random) if name == "holes" else beats}
