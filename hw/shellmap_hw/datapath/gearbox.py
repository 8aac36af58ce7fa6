"""Gearboxes between a stream of bytes and a shaper's blocks."""

from collections.abc import Sequence
from random import Random

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.datapath import gearbox
from shellmap.model.bits import to_bits, to_words, width_of
from shellmap.model.errors import ShellmapError
from shellmap_hw.lib.core import PartCore
from shellmap_hw.lib.logic import fit, shift
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.unit import Context
from shellmap_hw.top.toplevel import Beat, Part, Stream, Traffic, frames_of
from shellmap_hw.traffic.packing import marked


def _swap_bytes(word: Value) -> Value:
    """Between AXI's order, the first byte lowest, and the stream's, the first bit highest."""
    return Cat(word[at : at + 8] for at in reversed(range(0, len(word), 8)))


class _Gearbox(Part):
    unit_name, directed = "beat", ("ragged_ends",)

    def __init__(self, name: str, shaper: Part, options: BuildOptions) -> None:
        super().__init__(name, shaper.design, options)
        self.bits, count = shaper.data_words("--gearbox")
        if count > 1:
            raise ShellmapError("--gearbox needs a shaper of at most one block per clock")
        self.width, self.block_width = options.gearbox, shaper.inputs[0].width
        self.slack = max(self.bits // self.width, self.width // self.bits) + 2

    @property
    def data_bits(self) -> float:
        return min(self.width, self.bits)

    def packing(self) -> list[str]:
        return [
            "Bytes: the first in the lowest lane, each with its highest bit first.",
            (
                "Blocks: as on the shaper's data side. A frame's bits are followed by a 1, and "
                "zeros to the end of a block."
            ),
            "Latency is counted from the input that the first output has to wait for.",
        ]

    def byte_beats(self, frame: bytes, user: int = 0) -> list[Beat]:
        size = self.width // 8
        words = [frame[at : at + size] for at in range(0, max(len(frame), 1), size)]
        beats = [Beat(int.from_bytes(word, "little"), keep=(1 << len(word)) - 1) for word in words]
        return [*beats[:-1], beats[-1]._replace(last=True, user=user)]

    def block_beats(self, frame: bytes) -> list[Beat]:
        return marked(to_words(gearbox.to_blocks(frame, self.bits)), [True])

    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic:
        raise NotImplementedError

    def random_traffic(self, random: Random, count: int) -> Traffic:
        size = int(self.data_bits) // 8 + 1
        return self.traffic(
            [random.randbytes(random.randrange(12 * size)) for _ in range(count // 6 + 1)], random
        )

    def directed_traffic(self, name: str, random: Random, cycles_per_block: int) -> Traffic:
        """Frames that end at every place in a word and in a block, in zeros, in ones and in
        0x80."""
        lengths = range(min(self.bits + self.width // 8, 140))
        return self.traffic(
            [
                random.randbytes(n // 2) + random.choice([b"\0", b"\xff", b"\x80"]) * (n - n // 2)
                for n in lengths
            ],
            random,
        )

    def _long_frame(self, random: Random, count: int) -> bytes:
        return random.randbytes((count * int(self.data_bits) + 3 * max(self.bits, self.width)) // 8)


class GearboxIn(_Gearbox):
    """Words are shifted in at the bottom of a buffer, and a shifter takes each block from above
    what is left."""

    def __init__(self, shaper: Part, options: BuildOptions) -> None:
        super().__init__("gearbox_in", shaper, options)
        self.title = f"frames of {self.width}-bit words to blocks of {self.bits} bits"
        self.streams = (
            Stream("s_axis", self.width, "bytes", keep=True),
            Stream("m_axis", self.block_width, "blocks"),
        )
        self.pace = ("s_axis" if self.bits >= self.width else "m_axis", 1)

    def make_core(self, name: str, context: Context) -> PartCore:
        core = PartCore(name, context, self)
        m, i, bits, width = core.m, core.streams["s_axis"], self.bits, self.width
        buffer = Signal(bits + width - 1, reset_less=True)
        fill = Signal(range(bits + width))
        closing = Signal()  # the frame's bytes are all in
        has_mark = Signal()
        zeros = Signal(range(bits + 2 * width), reset_less=True)  # after the mark

        gives = core.wire("gives", fill >= bits)
        rest = core.wire("rest", fit(Mux(gives, fill - bits, fill), len(fill)))
        ends = core.wire("ends", gives & has_mark & (rest <= zeros))
        wants = core.wire("wants", (rest < bits) & ~ends)
        m.d.comb += i.ready.eq(core.enable & wants & ~closing)
        keep = core.wire(
            "keep", Mux(closing, 0, Mux(i.payload.last, i.payload.keep, (1 << width // 8) - 1))
        )
        marks = core.wire(
            "marks", Mux(has_mark, 0, ~keep & Cat(Const(1, 1), keep[:-1]))
        )  # the first byte not kept
        word = Cat(
            Mux(keep[k], i.payload.data.word_select(k, 8), Cat(Const(0, 7), marks[k]))
            for k in range(width // 8)
        )
        with m.If(core.enable):
            m.d.sync += fill.eq(Mux(ends, 0, rest))
            with m.If(ends):
                m.d.sync += [closing.eq(0), has_mark.eq(0)]
            with m.If(wants & (closing | i.valid)):
                after = Cat(
                    Const(7, 3), sum((~keep[k] & ~marks[k] for k in range(width // 8)), Const(0, 1))
                )
                m.d.sync += [
                    buffer.eq(Cat(_swap_bytes(word), buffer)),
                    fill.eq(rest + width),
                    zeros.eq(Mux(has_mark, zeros + width, after)),
                ]
                m.d.sync += [
                    closing.eq(closing | i.payload.last),
                    has_mark.eq(has_mark | marks.any()),
                ]
        block = shift(
            core.pipe,
            "block",
            Timed("buffer", buffer),
            Timed("rest", rest[: width_of(width)], 0, 4),
            bits,
        )
        data = core.pipe.step("data", 0, lambda x: fit(x, self.block_width), block)
        core.latency = 1 + core.send(
            "m_axis", Timed("gives", gives, 0, 2, reset=True), data, Timed("ends", ends, 0, 4)
        )
        core.cycles_per_block = 1
        return core

    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic:
        beats = [beat for frame in frames for beat in self.byte_beats(frame)]
        noise = (
            random.getrandbits(self.width)
            >> 8 * beat.keep.bit_length()
            << 8 * beat.keep.bit_length()
            for beat in beats
        )
        return {
            "s_axis": [
                beat._replace(data=beat.data | extra)
                for beat, extra in zip(beats, noise, strict=True)
            ]
        }

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        return self.traffic([self._long_frame(random, count)], random)

    def first_cause(self, sent: Traffic) -> int:
        return (self.bits - 1) // self.width

    def expected(self, sent: Traffic) -> Traffic:
        size = self.width // 8
        frames = (
            b"".join(b.data.to_bytes(size, "little")[: b.keep.bit_length()] for b in frame)
            for frame in frames_of(sent["s_axis"])
        )
        return {"m_axis": [beat for frame in frames for beat in self.block_beats(frame)]}


class GearboxOut(_Gearbox):
    """A word leaves the top of the buffer once a bit follows it, since that bit may be the end
    mark."""

    def __init__(self, shaper: Part, options: BuildOptions) -> None:
        super().__init__("gearbox_out", shaper, options)
        self.title = f"blocks of {self.bits} bits to frames of {self.width}-bit words"
        verdict = "with tlast: the frame had an invalid block, or no end mark"
        self.streams = (
            Stream("s_axis", self.block_width, "blocks", user="the block is invalid"),
            Stream("m_axis", self.width, "bytes", user=verdict, keep=True),
        )
        self.pace = ("m_axis" if self.bits >= self.width else "s_axis", 1)

    def make_core(self, name: str, context: Context) -> PartCore:
        core = PartCore(name, context, self)
        m, pipe, i, bits, width = core.m, core.pipe, core.streams["s_axis"], self.bits, self.width
        buffer = Signal(bits + width)
        fill = Signal(range(bits + width + 1))
        closing = Signal()  # the frame's last block is in
        spoiled = Signal()

        gives = core.wire("gives", closing | (fill > width))
        ends = core.wire("ends", closing & (buffer[: -width - 1] == 0))
        rest = core.wire("rest", fit(Mux(gives, fill - width, fill), len(fill)))
        m.d.comb += i.ready.eq(core.enable & ~closing & (rest <= width))
        block = i.payload.data[:bits]
        left = core.wire("left", Mux(gives, Cat(Const(0, width), buffer)[: len(buffer)], buffer))
        with m.If(core.enable):
            m.d.sync += [buffer.eq(left), fill.eq(rest)]
            with m.If(ends):
                m.d.sync += [buffer.eq(0), fill.eq(0), closing.eq(0), spoiled.eq(0)]
            with m.If(i.valid & i.ready):
                m.d.sync += [
                    buffer.eq(left | Cat(Const(0, width), block) >> rest[: width.bit_length()]),
                    fill.eq(rest + bits),
                ]
                m.d.sync += [
                    closing.eq(i.payload.last),
                    spoiled.eq(spoiled | i.payload.user | i.payload.last & (block == 0)),
                ]

        def kept(top: Value, last: Value) -> Value:  # a byte is data if a 1 comes after it
            return Cat(~last | top[: width - 8 * k - 7].any() for k in range(width // 8))

        def cleared(top: Value, keep: Value) -> Value:
            return _swap_bytes(top[1:]) & Cat(flag.replicate(8) for flag in keep)

        def verdict(
            top: Value, keep: Value, last: Value, bad: Value
        ) -> Value:  # the mark must begin its byte
            return last & (
                bad
                | Cat(
                    ~keep[k] & top[width - 8 * k - 7 : width - 8 * k].any()
                    for k in range(width // 8)
                ).any()
            )

        top, last, bad = (
            pipe.register(Timed(*x))
            for x in (("top", buffer[-width - 1 :]), ("last", ends), ("spoiled", spoiled))
        )
        keep = pipe.step("keep", 3, kept, top, last)
        fields = (
            pipe.step("data", 1, cleared, top, keep),
            last,
            pipe.step("verdict", 2, verdict, top, keep, last, bad),
            keep,
        )
        core.latency, core.cycles_per_block = (
            1 + core.send("m_axis", Timed("gives", gives, reset=True), *fields),
            1,
        )
        return core

    def traffic(self, frames: Sequence[bytes], random: Random) -> Traffic:
        """Some blocks are invalid, and some are wrong without saying so."""
        beats = [beat for frame in frames for beat in self.block_beats(frame)]
        for at in random.sample(range(len(beats)), len(beats) // 12):
            data, user = random.choice([(0, 1), (0, 0), (random.getrandbits(self.bits), 0)])
            beats[at] = Beat(data, beats[at].last, user)
        return {"s_axis": beats}

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        return {"s_axis": self.block_beats(self._long_frame(random, count))}

    def first_cause(self, sent: Traffic) -> int:
        return self.width // self.bits

    def expected(self, sent: Traffic) -> Traffic:
        beats = []
        for frame in frames_of(sent["s_axis"]):
            blocks = to_bits([beat.data for beat in frame], self.bits)
            data, whole = gearbox.from_blocks(blocks, self.width)
            spoiled, count = (
                int(not whole or any(beat.user for beat in frame)),
                gearbox.words_of(blocks, self.width),
            )
            words = self.byte_beats(data, spoiled)
            if len(words) < count:  # a damaged frame whose last word turns out to hold nothing
                words = [
                    *words[:-1],
                    words[-1]._replace(last=False, user=0),
                    Beat(0, True, spoiled),
                ]
            beats += words
        return {"m_axis": beats}
