"""The stages that put packets into codewords, scramble those, and take the packets out again."""

import itertools
from collections.abc import Sequence

import numpy as np

from shellmap.datapath.gearbox import after_zeros
from shellmap.link import framing
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.bits import Bits, to_bits, to_words
from shellmap.model.errors import ShellmapError
from shellmap_hw.datapath.framer import Deframer, Framer
from shellmap_hw.datapath.gearbox_out import GearboxOut
from shellmap_hw.datapath.scrambler import CodewordScrambler
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.timing import Cadence, Clock, in_rounds, streaming
from shellmap_hw.traffic.beats import Beat, Traffic, frames_of
from shellmap_hw.traffic.bytes import bytes_in, mode_at
from shellmap_hw.traffic.modes import entry_for
from shellmap_hw.traffic.streams import Stream

from .codewords import CodewordData, CodewordDataStage
from .gearbox import unpacked

#: Each of a codeword's flags is whitened by payload bits of its own.
_LEAST_BITS = framing.FLAG_BITS * (1 + framing.WHITENING_BITS) + 1


class FramerStage(CodewordDataStage):
    """It puts each packet of bytes into the data bits of codewords, between their flags."""

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("framer", link, architecture, receives=False)
        if min(self.sizes) < _LEAST_BITS:
            raise ShellmapError(
                f"a codeword's {min(self.sizes)} data bits are too few for its two flags; "
                "use a longer code or --interleaver"
            )
        self.padding = 8 * link.header.padding(self.width)
        packets = Stream("s_axis", self.width, "packets", keep=True).with_mode(self.design)
        self.streams = packets, self.data_stream("m_axis")

    def notes(self) -> list[str]:
        return [self.framing_sentence()]

    def make_core(self, context: Context) -> Core:
        return Framer(context, self.width, self.sizes, self.padding)

    @property
    def cadence(self) -> Cadence:
        return Cadence(self.beats, self.beats, self.core.timing.period)

    def _codewords(self, packet: Sequence[Beat]) -> list[CodewordData]:
        data, _ = bytes_in(packet, self.width)
        data = data[self.padding // 8 :]
        mode = mode_at(packet, self.width, self.padding)
        codewords = framing.to_codewords(data, lambda bit: entry_for(self.sizes, mode(bit)))
        return [CodewordData(bits, mode(first)) for first, bits in codewords.items()]

    def expected(self, sent: Traffic) -> Traffic:
        packets = frames_of(sent["s_axis"])
        return {"m_axis": self.beats_of(x for packet in packets for x in self._codewords(packet))}


class CodewordScramblerStage(CodewordDataStage):
    """It scrambles the data bits of codewords, or with `undoes` descrambles them."""

    def __init__(self, link: Link, architecture: Architecture, undoes: bool) -> None:
        super().__init__("descrambler" if undoes else "scrambler", link, architecture, undoes)
        self.undoes = undoes
        self.streams = self.data_stream("s_axis"), self.data_stream("m_axis")

    def make_core(self, context: Context) -> Core:
        return CodewordScrambler(context, self.width, self.sizes, undoes=self.undoes)

    def expected(self, sent: Traffic) -> Traffic:
        given = list(self.codewords_in(sent["s_axis"]))
        results = framing.scrambled([codeword.bits for codeword in given], self.undoes)
        pairs = zip(given, results, strict=True)
        return {"m_axis": self.beats_of(codeword._replace(bits=bits) for codeword, bits in pairs)}


def _payload_stream(name: str, width: int) -> Stream:
    user = "how many high bits of tdata count, above a flag for a packet that is in doubt"
    return Stream(name, width, "payload", user=user, user_bits=1 + width.bit_length())


class DeframerStage(CodewordDataStage):
    """It finds the packets in codewords by their flags, and gives each up to its last 1."""

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("deframer", link, architecture, receives=True)
        self.streams = self.data_stream("s_axis"), _payload_stream("m_axis", self.width)

    def notes(self) -> list[str]:
        return [self.framing_sentence()]

    def make_core(self, context: Context) -> Core:
        return Deframer(context, self.width, self.sizes)

    @property
    def cadence(self) -> Cadence:
        return Cadence(self.beats, self.beats, self.core.timing.period)

    def departure(self, arrival: Clock) -> Clock:
        """The core's latency runs from a codeword's last beat."""
        return in_rounds(arrival, self.cadence, self.beats - 1 + self.core.timing.latency)

    def _pieces(self, payload: Bits, in_doubt: bool) -> list[Beat]:
        """Return a payload's share of each of its codeword's beats."""
        pieces = np.split(payload, range(self.width - 1, len(payload) + 1, self.width))
        rows = np.zeros((len(pieces), self.width), np.uint8)
        for row, piece in zip(rows, pieces, strict=True):
            row[: len(piece)] = piece
        users = (len(piece) << 1 | in_doubt for piece in pieces)
        return [Beat(data, False, user) for data, user in zip(to_words(rows), users, strict=True)]

    def expected(self, sent: Traffic) -> Traffic:
        given = list(self.codewords_in(sent["s_axis"]))
        valid = np.array([codeword.is_valid for codeword in given])
        beats: list[Beat] = []
        for payloads, in_doubt in framing.packets_in([codeword.bits for codeword in given], valid):
            *others, final = (self._pieces(payload, in_doubt) for payload in payloads)
            while len(final) > 1 and not final[-1].data:
                final.pop()
            final[-1] = final[-1]._replace(last=True)
            beats += itertools.chain(*others, final)
        return {"m_axis": beats}


class PayloadGearboxStage(CodewordDataStage):
    """It packs what a deframer gives into beats of bytes, up to each packet's end mark."""

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("gearbox_out", link, architecture, receives=True)
        packets = Stream("m_axis", self.width, "packets", user="it is damaged", keep=True)
        self.streams = _payload_stream("s_axis", self.width), packets
        self.padding = 8 * link.header.padding(self.width)

    def make_core(self, context: Context) -> Core:
        return GearboxOut(context, self.width, [self.width], self.padding, sized=True)

    def _needs(self, beat: int) -> int:
        """A word waits for the bit after it, which may be the end mark."""
        bit = (beat + 1) * self.width - self.padding
        codewords, place = divmod(bit, self.words.bits - framing.FLAG_BITS)
        return codewords * self.beats + (1 + place) // self.width

    def departure(self, arrival: Clock) -> Clock:
        return streaming(arrival, self._needs, self.core.timing.latency)

    def expected(self, sent: Traffic) -> Traffic:
        beats = []
        for packet in frames_of(sent["s_axis"]):
            rows = to_bits([beat.data for beat in packet], self.width)
            pieces = [row[: beat.user >> 1] for row, beat in zip(rows, packet, strict=True)]
            in_doubt = any(beat.user & 1 for beat in packet)
            beats += unpacked(after_zeros(pieces, self.padding), self.width, in_doubt)
        return {"m_axis": beats}
