"""Running a modem's modules one after another, for the tests of a whole modem.

The modules meet only through streams that may pause anywhere. So each is run by itself, with gaps
and stalls, and what it gave goes on to the next.
"""

import itertools
from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np

from shellmap_hw.link.line import Line
from shellmap_hw.link.transmitter import Transmitter
from shellmap_hw.traffic.beats import Beat, Traffic, frames_of

from .accounts import Account, account_for
from .bulk import SimulatedMapper
from .scoreboard import Mismatch

Frames = Sequence[Sequence[Beat]]

#: If frames of every length would take more beats of the line, a choice of the lengths is sent.
MOST_LINE_BEATS = 600_000


class ModemRuns:
    """Each public method of a subclass is a test. It says what it sent, or raises `Mismatch`."""

    def __init__(self, verilog: SimulatedMapper, random: Random) -> None:
        self._verilog = verilog
        self._random = random
        self._tops = verilog.bundle.hardware.modem
        transmitter = self._tops["tx"]
        assert isinstance(transmitter, Transmitter)
        self._source = transmitter.stimulus()
        self._line = Line(transmitter)
        self._line_beats = transmitter.line_beats
        self._output = [*self._tops.values()][-1].outputs[0]

    def _run(self, name: str, sent: Traffic, reset_after: int = -1) -> Traffic:
        """Run one module with pauses, and return the beats of all its streams.

        Unless it is reset, it must do just what its model does.
        """
        top = self._tops[name]
        pauses = self._random.randrange(1, 2**31)
        received = self._verilog.through(top, sent, pauses=pauses, reset_after=reset_after)
        if reset_after < 0:
            self._compare(name, sent, received)
        return {**sent, **received}

    def _compare(self, name: str, sent: Traffic, received: Traffic) -> None:
        top = self._tops[name]
        if top.is_endless:
            fault = top.fault_when_starved(sent, {}, received)
        elif received == (expected := top.expected(sent)):
            return
        elif [*map(len, received.values())] != [*map(len, expected.values())]:
            raise Mismatch(f"the {name} gave the wrong number of beats")
        else:
            fault = top.fault(sent, expected, received)
        if fault:
            raise Mismatch(f"the {name}, {fault}")

    def _onward(self, beats: Sequence[Beat]) -> Sequence[Beat]:
        """Return the beats that reach the line, for those that tx gave."""
        if "tx_back" not in self._tops:
            return beats
        return self._run("tx_back", {"s_axis": self._line.encode(beats)})["m_axis"]

    def _send(self, sent: Traffic, reset_after: int = -1) -> Sequence[Beat]:
        """Return the beats that reach the line. A reset is of the half that takes the frames."""
        return self._onward(self._run("tx", sent, reset_after)["m_axis"])

    def _receive(self, beats: Sequence[Beat]) -> Traffic:
        received = self._run("rx", {"s_axis": beats})
        if "rx_back" not in self._tops:
            return received
        decoded = self._line.decode(received["m_axis"])
        return {**received, **self._run("rx_back", {"s_axis": decoded})}

    def _frames(self, count: int) -> Frames:
        units = (self._random.uniform(1, 2) * self._source.usual_units for _ in range(count))
        return [self._source.frame_of_units(self._random, each) for each in units]

    def _of_every_length(self) -> tuple[Frames, str]:
        """Return a frame of every length that matters, or of some, and words that say which."""
        source = self._source
        random = self._random
        every = source.lengths
        lengths = list(every)
        count = int(MOST_LINE_BEATS / self._line_beats / (every[-1] / 2 / source.unit + 1))
        if count < len(every):
            near = {length + k for length in source.boundaries for k in range(-9, 9)}
            some_near = source.top.some_of(sorted(near.intersection(every)), random)
            lengths = sorted({*some_near, *random.sample(every, source.top.fewer(count))})
        frames = [source.frame(random, n) for n in random.sample(lengths, len(lengths))]
        some = "" if len(lengths) == len(every) else f"{len(lengths)} of "
        return frames, f"{some}{len(every)} lengths"

    def _returned(self, frames: Frames) -> list[list[Beat]]:
        return [self._source.returned(frame, self._output) for frame in frames]

    def _check_whole(self, frames: Frames, received: Traffic) -> None:
        back = list(frames_of(received["m_axis"]))
        if wrong := sum(a != b for a, b in itertools.zip_longest(self._returned(frames), back)):
            raise Mismatch(f"{wrong} of {len(frames)} frames came back wrong over a perfect line")

    def _account(self, frames: Frames, received: Traffic) -> Account:
        """Return what became of the frames, after checking that no wrong one passes as good."""
        back = self._source.flagged(received["m_axis"], self._output)
        account = account_for(self._returned(frames), back)
        if account.wrong:
            raise Mismatch(f"{account.wrong} damaged frames came out without a flag")
        return account

    def _check_reported(self, frames: Frames, received: Traffic) -> None:
        if self._account(frames, received).silent_gaps:
            raise Mismatch("a frame is missing, and no flagged frame came out in its place")

    def _noisy_line(self, noise: Any) -> Sequence[Beat]:
        """Return the receiver's input for codewords that are only this noise, a row to a beat."""
        return self._line.carry([Beat(0)] * len(noise), noise, variance=1)

    def worst_case_rate(self) -> str:
        """Send noise, on which the decoder never stops early, at the rate that the report gives."""
        top = self._tops["rx"]
        count = top.fewer(4, 2) * top.burst + 1
        rng = np.random.default_rng(self._random.getrandbits(32))
        size = abs(self._line.points.places).max() / 2
        noise = rng.normal(0, size, (count * self._line_beats, top.lanes))
        _, period = self._verilog.bundle.timing(top)
        sent = {"s_axis": self._noisy_line(noise)}
        self._verilog.through(top, sent, pace=(self._line_beats, period))
        if waits := self._verilog.refusals:
            raise Mismatch(f"the ADC waited for {waits} clocks, at {period} clocks to a codeword")
        return f"{count} codewords"
