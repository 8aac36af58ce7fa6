"""The stages of a modem that make packets of frames of bytes, and check them."""

from dataclasses import replace

from shellmap.link.architecture import Architecture
from shellmap.link.encapsulation import Frame, decapsulate, encapsulate
from shellmap.link.link import Link
from shellmap_hw.datapath.decapsulator import ByteDecapsulator, beats_before_output
from shellmap_hw.datapath.encapsulator import ByteEncapsulator
from shellmap_hw.lib.core import Core
from shellmap_hw.lib.unit import Context
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.timing import Clock, streaming
from shellmap_hw.traffic.beats import Beat, Traffic, frames_of
from shellmap_hw.traffic.bytes import BYTES, HOLES, byte_beats, bytes_in, mode_at
from shellmap_hw.traffic.streams import ENDS_FRAME, Stream

DAMAGED = "with tlast: the frame is damaged, and must be dropped"
SENDING = "Each frame gets a header and a CRC-32, and all that is sent is scrambled."
TO_THE_HEADER = "Latency is counted to the header's first beat."
RECEIVING = (
    "Use a frame only if tuser does not flag its last beat. Where frames are missing after a good "
    "one, a flagged frame of one empty beat stands for them, once the next frame arrives."
)


class EncapsulatorStage(Stage):
    """It puts a header before each frame of bytes, and a CRC-32 after it."""

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("encapsulator", link, architecture)
        self.width = architecture.gearbox
        frames = Stream("s_axis", self.width, "bytes", ENDS_FRAME, keep=True).with_mode(self.design)
        self.streams = frames, replace(frames, name="m_axis")

    def notes(self) -> list[str]:
        return [BYTES, HOLES, SENDING if self.link.sync else f"{SENDING} {TO_THE_HEADER}"]

    def make_core(self, context: Context) -> Core:
        return ByteEncapsulator(context, self.width)

    def expected(self, sent: Traffic) -> Traffic:
        frames = list(frames_of(sent["s_axis"]))
        header = self.link.header
        packets = encapsulate((Frame(*bytes_in(frame, self.width)) for frame in frames), header)
        padding = bytes(header.padding(self.width))
        result = []
        for frame, packet in zip(frames, packets, strict=True):
            mode = mode_at(frame, self.width)
            for at, beat in enumerate(byte_beats(padding + packet, self.width)):
                first_bit = max(at * self.width - 8 * (len(padding) + header.size), 0)
                result.append(beat._replace(user=mode(first_bit)))
        return {"m_axis": result}


class DecapsulatorStage(Stage):
    """It gives the frame of each packet of bytes, and flags those that are damaged."""

    def __init__(self, link: Link, architecture: Architecture) -> None:
        super().__init__("decapsulator", link, architecture)
        self.width = architecture.gearbox
        packets = Stream("s_axis", self.width, "bytes", ENDS_FRAME, DAMAGED, keep=True)
        self.streams = packets, replace(packets, name="m_axis")

    def notes(self) -> list[str]:
        return [BYTES, RECEIVING]

    def make_core(self, context: Context) -> Core:
        return ByteDecapsulator(context, self.width)

    def departure(self, arrival: Clock) -> Clock:
        held = beats_before_output(self.link.header, self.width)
        return streaming(arrival, lambda beat: beat + held, self.core.timing.latency)

    def expected(self, sent: Traffic) -> Traffic:
        """A packet that has not ended gives those of its beats that cannot be its CRC."""
        header = self.link.header
        padding = header.padding(self.width)
        given = list(frames_of(sent["s_axis"]))
        unended = sent["s_axis"][sum(map(len, given)) :]
        if has_header := len(unended) * self.width >= 8 * header.size:
            given.append([*unended, Beat(0, True, 1, 1)])
        packets = []
        for *others, last in given:
            data, _ = bytes_in([*others, last._replace(keep=last.keep | 1)], self.width)
            packets.append(Frame(data[padding:], bool(last.user)))
        frames = [
            byte_beats(x.data, self.width, int(x.damaged)) for x in decapsulate(packets, header)
        ]
        if has_header:
            count = max(len(unended) - beats_before_output(header, self.width), 0)
            frames[-1] = frames[-1][:count]
        return {"m_axis": [beat for frame in frames for beat in frame]}
