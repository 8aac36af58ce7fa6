"""A modem's receiver, and the good and bad lines that it is tested with."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

from shellmap_hw.fec.ldpc.reordering import CUTTING
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.stimulus import Stimulus, affordable
from shellmap_hw.traffic.beats import Beat, Traffic, cut_short
from shellmap_hw.traffic.streams import ENDS_FRAME

from .end import End
from .line import Line
from .transmitter import Transmitter

_RECOVERY = "After any damage, every frame that follows a beat with tlast is right again."


class Receiver(End):
    """The module NAME_rx. It may end before the user's decoder, which NAME_rx_back then follows.

    Args:
        transmitter: The other end, whose reference gives the input for its tests.
        front: For NAME_rx_back, the half before the decoder.
    """

    def __init__(
        self, transmitter: Transmitter, stages: Sequence[Stage], front: "Receiver | None" = None
    ) -> None:
        link = transmitter.link
        super().__init__("rx_back" if front else "rx", link, transmitter.architecture, stages)
        self.transmitter = transmitter
        self.front = front
        given = self.inputs[0]
        if front:
            where = " after the decoder"
            self._keep_pace("s_axis", self.code.message_beats)
        elif link.code and not self.architecture.decoder:
            where = " before the decoder"
            given = replace(given, last=given.last and stages[-1].inputs[0].last)
            if link.sync:  # Its output pauses for each header, but its input does not.
                self._keep_pace("s_axis")
            else:
                self._keep_pace("m_axis", self.code.beats)
        else:
            where = ""
            given = replace(given, last=given.last and (CUTTING if link.code else ENDS_FRAME))
            self._keep_pace("s_axis")
        self.streams = given, *self.outputs
        self.title = f"the receiver{where}, from {given.meaning} to {self.outputs[0].meaning}"

    @property
    def slack(self) -> int:
        """Without a code, the blocks of a header and a trailer may each take their time."""
        if self.link.has_codewords:
            return super().slack
        held_bits = 8 * self.link.header.overhead + 2 * self.width
        blocks = 3 + held_bits // min(self.design.sizes(self.design.bits))
        return blocks * (super().slack + self.core.timing.period)

    def notes(self) -> list[str]:
        line = [] if self.front else self.line_sentences(self.inputs[0])
        recovery = [] if self.link.has_codewords else [_RECOVERY]
        return [*line, *super().notes(), *recovery]

    def mode_rule(self, unit: str) -> str:
        return f"Give each {unit}'s mode on all of its beats."

    def stimulus(self) -> Stimulus[Any]:
        return RxStimulus(self)


class RxStimulus(Stimulus[Receiver]):
    """It sends what the transmitter's model gives, over a good line or a bad one."""

    def __init__(self, top: Receiver) -> None:
        super().__init__(top)
        self.tx = top.transmitter.stimulus()
        self.line = Line(top)
        self.directed = ("bad_line", "cut_short") if self.top.pace[1] > 1 else ("bad_line",)

    def arriving(self, beats: Sequence[Beat]) -> Traffic:
        """Return the module's input for the beats that come off the line."""
        if front := self.top.front:
            beats = self.line.decode(front.expected({"s_axis": beats})["m_axis"])
        return {"s_axis": beats}

    def _sent(self, traffic: Traffic) -> Sequence[Beat]:
        return self.tx.top.on_the_line(traffic)

    def random_traffic(self, random: Random, count: int) -> Traffic:
        return self.arriving(self.line.carry(self._sent(self.tx.random_traffic(random, count))))

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        return self.arriving(self.line.carry(self._sent(self.tx.steady_traffic(random, count))))

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        if name == "bad_line":
            return self._bad_line(random, period)
        counts = affordable(16, period, self.top.fewer(6, 2)), 0
        first, good = (self.random_traffic(random, count)["s_axis"] for count in counts)
        # An aligner makes a whole codeword of each beat of a burst.
        burst = 2 if self.top.link.code and not self.top.drops_cut_input else 40
        return {"s_axis": [*cut_short(first, self.top.pace[1], random, burst), *good]}

    def _bad_line(self, random: Random, period: int) -> Traffic:
        """Return frames with each kind of fault, and good frames between them and at the end."""
        faults = self.top.some_of(self.line.faults * affordable(4, 8 * period, 1), random)
        frames = []
        for _ in faults:
            units = random.choice([0, random.uniform(0.5, 2) * self.tx.usual_units])
            frames += [self.tx.frame_of_units(random, x) for x in (units, 0.5)]
        sent = self.tx.traffic([*frames, self.tx.frame_of_units(random, 0)], random)
        *lines, final = self.tx.top.by_frame(sent, self._sent(sent))
        beats: list[Beat] = []
        for fault, hit, good in zip(faults, lines[::2], lines[1::2], strict=True):
            at = random.choice([len(hit) - 1, *random.choices(range(len(hit)), k=3)])
            beats += [*self.line.damaged(hit, fault, at, random), *self.line.carry(good)]
        return self.arriving([*beats, *self.line.carry(final)])
