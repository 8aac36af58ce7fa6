"""The decoder as a stage of a link, and the codewords that it is tested with."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from random import Random
from typing import Any

import numpy as np

from shellmap.datapath.soft_demapper import FRACTION_BITS
from shellmap.fec.ldpc.layered.model import Decoded
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.bits import Ints, random_bits
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.stimulus import affordable
from shellmap_hw.stages.timing import Cadence, Clocks, in_rounds
from shellmap_hw.stages.widths import for_codewords
from shellmap_hw.traffic.beats import (
    Beat,
    Traffic,
    cut_short,
    frame_ends,
    groups_of,
    marked,
    pack_bits,
    pack_lanes,
    unpack_lanes,
)
from shellmap_hw.traffic.modes import modes_in, with_modes
from shellmap_hw.traffic.streams import ENDS_CODEWORD, Stream

from ..codewords import CodewordStage, CodewordStimulus
from ..reordering import CUTTING
from .decoder import LdpcDecoder
from .rates import decoder_figures
from .sizes import ITERATION_BITS, Ports, sizes_for

_STATUS = f"the iterations in bits {ITERATION_BITS}:1, and in bit 0 a 1 unless every check held"


class DecoderStage(CodewordStage):
    """By itself, it fills the gap between to_decoder and from_decoder.

    Args:
        in_line: It is part of a receiver. It then takes the demapper's LLRs as they come, which
            saves a memory of two codewords, and leaves it to the packets' CRC to report a failure.
    """

    core: LdpcDecoder
    drops_cut_input = True
    period_is_bound = True
    stops_early = True

    def __init__(self, link: Link, line: Architecture, in_line: bool = False) -> None:
        super().__init__("decoder", link, for_codewords(link, line))
        self._line_beats = link.coordinates / line.lanes(link.design)
        self.in_line = in_line
        layout = self.layout
        planes = tuple(map(layout.planes.index, range(self.planes))) if in_line else (0,)
        llrs = self.lanes * self.planes
        formats = link.llr_bits, link.llr_positive, self.design.mode_bits
        ports = Ports(llrs, self.width, *formats, planes)
        size = line.decoder_lanes, line.iterations
        self.sizes = sizes_for(layout.code, *size, ports)
        self.title = f"the decoder of {layout.code.title}, from LLRs to data bits"
        self.pace = ("m_axis", self.message_beats)
        self.burst = self.sizes.plan.cores
        given = Stream("s_axis", 8 * llrs, "LLRs", CUTTING)
        message = Stream("m_axis", self.width, "decoded data bits", ENDS_CODEWORD)
        if not in_line:
            message = replace(message, user=_STATUS, user_bits=1 + ITERATION_BITS)
        self.streams = given.with_mode(self.design), message.with_mode(self.design)

    @property
    def data_bits(self) -> float:
        return self.layout.code.message_bits

    def figures(self, mode: int) -> dict[str, Any]:
        user_bits = self.link.in_mode(mode).layout.bits
        rate = {"bits_per_clock": user_bits / self.core.timing.period}
        return super().figures(mode) | {"decoder": self._figures | rate}

    @cached_property
    def _figures(self) -> dict[str, Any]:
        return decoder_figures(self.core, self._line_beats)

    def notes(self) -> list[str]:
        plan = self.sizes.plan
        shared = (
            f", as {plan.cores} cores that take the codewords in turn" if plan.cores > 1 else ""
        )
        return [
            f"The decoder has {plan.lanes} lanes{shared}. The latency and the mean period are for "
            f"codewords that take all {plan.core.iterations} iterations. At that rate, beats that "
            "are evenly spaced never wait."
        ]

    def packing(self) -> list[str]:
        ports = self.sizes.ports
        step = 2.0 ** -FRACTION_BITS[ports.llr_bits]
        return [
            f"Input: the LLRs of the {self.layout.code.sent_bits} bits that are sent, in "
            f"{self.beats} beats. Byte k of beat r has that of bit {ports.llrs}*r + k in its low "
            f"{ports.llr_bits} bits, in two's complement and in steps of {step:g}. A positive LLR "
            f"means {ports.llr_positive}.",
            self.message_sentence("m_axis", "first"),
            *self.notes(),
        ]

    def make_core(self, context: Context) -> LdpcDecoder:
        return LdpcDecoder(context, self.sizes, reports=not self.in_line)

    @property
    def cadence(self) -> Cadence:
        return Cadence(self.beats, self.message_beats, self.core.timing.period)

    def _codewords(self, sent: Traffic) -> list[Sequence[Beat]]:
        groups = groups_of(sent.get("s_axis", ()), self.beats, resync=True)
        return [group for group in groups if len(group) == self.beats]

    def _decoded(self, codewords: Sequence[Sequence[Beat]]) -> Decoded:
        beats = [beat for codeword in codewords for beat in codeword]
        llrs = unpack_lanes(beats, self.sizes.ports.llrs, 8).reshape(len(codewords), -1)
        if self.in_line:
            llrs = self.layout.in_code_order(llrs.reshape(len(codewords), -1, self.planes))
        return self.sizes.decode(llrs)

    def first_cause(self, sent: Traffic) -> int:
        """It is below zero by the clocks that the first codeword saves by stopping early."""
        model = self.sizes.model
        first = self._codewords(sent)[:1]
        taken = int(self._decoded(first).iterations[0]) if first else model.iterations
        return (taken - model.iterations) * model.schedule.clocks

    def departures(self, arrivals: Clocks, sent: Traffic) -> Clocks:
        """This is exact for the first codeword, if its beats come as fast as a core takes them."""
        latency = self.core.timing.latency + self.first_cause(sent)
        steps = {"intake": self.sizes.ports.llrs, "spacing": self.width}
        return {"m_axis": in_rounds(arrivals["s_axis"], self.cadence, latency, **steps)}

    def expected(self, sent: Traffic) -> Traffic:
        if not (codewords := self._codewords(sent)):
            return {"m_axis": []}
        messages, settled, iterations = self._decoded(codewords)
        beats = marked(pack_bits(messages, self.width), [True] * len(codewords))
        if not self.in_line:
            status = (iterations << 1 | ~settled).repeat(self.message_beats).tolist()
            beats = [x._replace(user=user) for x, user in zip(beats, status, strict=True)]
        modes = modes_in(self.inputs[0], [codeword[0] for codeword in codewords])
        return {"m_axis": with_modes(self.outputs[0], beats, modes)}

    def stimulus(self) -> "_Stimulus":
        return _Stimulus(self)


class _Stimulus(CodewordStimulus[DecoderStage]):
    """A codeword's *margin* is its SNR in dB above Shannon's limit. Most fail below about 2."""

    directed = ("noisy", "extremes", "cut_short")

    def _llrs(self, random: Random, margins: Sequence[float]) -> Ints:
        """Return the input lanes for a random codeword at each margin, in the code's order."""
        code = self.top.layout.code
        ports = self.top.sizes.ports
        signs = 1 - 2.0 * code.encode(random_bits(random, len(margins), code.message_bits))
        snrs = (4 ** float(code.rate) - 1) * 10 ** (np.array(margins)[:, None] / 10)
        noise = np.random.default_rng(random.getrandbits(32)).normal(size=signs.shape)
        llrs = 2 * (snrs * signs + np.sqrt(snrs) * noise) * (-1 if ports.llr_positive else 1)
        limit = 1 << ports.llr_bits - 1
        steps = np.round(llrs * 2.0 ** FRACTION_BITS[ports.llr_bits])
        return np.asarray(steps.clip(-limit, limit - 1), np.int32)

    def _traffic(self, random: Random, llrs: Ints) -> Traffic:
        top = self.top
        ports = top.sizes.ports
        ignored = np.random.default_rng(random.getrandbits(32)).integers(0, 256, llrs.shape)
        lanes = llrs % (1 << ports.llr_bits) | ignored << ports.llr_bits
        if top.in_line:
            lanes = top.layout.in_line_order(lanes)
        beats = marked(pack_lanes(lanes, ports.llrs, 8), frame_ends(random, len(llrs), 0.5))
        return self._in_any_modes({"s_axis": beats}, random)

    def random_traffic(self, random: Random, count: int) -> Traffic:
        margins = [random.uniform(2.5, 9) for _ in range(count)]
        return self._traffic(random, self._llrs(random, margins))

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        """No codeword stops early, and one core gets two of them."""
        return self._traffic(random, self._llrs(random, [-3] * max(count, self.top.burst + 1)))

    def directed_traffic(self, name: str, random: Random, period: int) -> Traffic:
        count = affordable(24, period, self.top.fewer(6, 3))
        if name == "noisy":
            margins = np.linspace(0.5, 4, count).tolist()
            return self._traffic(random, self._llrs(random, random.sample(margins, count)))
        if name == "cut_short":
            beats = self.random_traffic(random, count)["s_axis"]
            return {"s_axis": cut_short(beats, self.top.beats, random)}
        # Beliefs saturate where most LLRs are sure and a few are sure and wrong.
        llrs = self._llrs(random, [20] * self.top.fewer(3, 2))
        rng = np.random.default_rng(random.getrandbits(32))
        shares = np.geomspace(0.003, 0.03, len(llrs))[:, None]
        llrs = np.where(rng.random(llrs.shape) < shares, ~llrs, llrs)
        return self._traffic(random, np.where(rng.random(llrs.shape) < shares, 0, llrs))
