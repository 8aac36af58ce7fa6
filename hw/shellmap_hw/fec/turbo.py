# amaranth: UnusedElaboratable=no
"""The turbo-coded transmitter: frame buffers, interleaver, two encoders, puncturing, and the
shaper."""

from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Mux, Signal, Value
from amaranth.lib.memory import Memory

from shellmap.fec.turbo.code import NEXT, PARITY, interleaver
from shellmap.fec.turbo.link import TurboLink
from shellmap.model.bits import Bits, Ints, random_bits, to_bits, to_words, width_of
from shellmap.model.design import Rom
from shellmap.model.errors import ShellmapError
from shellmap_hw.lib.core import PartCore, StreamCore
from shellmap_hw.lib.logic import lookup, sign_extend
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.rom import read
from shellmap_hw.lib.serdes import BeatCounter, gather
from shellmap_hw.lib.unit import Context
from shellmap_hw.top.blocks import BlockPart
from shellmap_hw.top.toplevel import Beat, Part, Stream, Traffic, frame_ends
from shellmap_hw.traffic.packing import marked, symbols_sentence, whole_bytes

_BANKS = 4  # with only two, handing a frame over would stop both sides for a few clocks


class Encoder(StreamCore):
    """From a block's uncoded and coded bits to the shaper's data, at one step of the code per
    clock."""

    def __init__(self, name: str, context: Context, link: TurboLink) -> None:
        self.link, self.steps = link, link.code.length // link.blocks  # of the code, in a block
        width = len(link.uncoded_bits) + 2 * self.steps
        super().__init__(
            name,
            context,
            {"i": {"data": width, "last": 1}},
            {"o": {"data": link.design.bits, "last": 1}},
        )
        self.symbols = self._memory("symbols", 2, link.code.length)
        self.bypass = self._memory("bypass", len(link.uncoded_bits) + 1, link.blocks)
        written, taken = (
            Signal(range(_BANKS), name="frames_written"),
            Signal(range(_BANKS), name="frames_read"),
        )
        self._write(written, (written + 1)[: len(written)] != taken)
        self.latency = (
            link.code.length
            + self.steps
            + self._read(taken, self.wire("reading", written != taken))
        )
        self.cycles_per_block = self.steps

    def _memory(self, name: str, width: int, depth: int) -> Memory:
        self.m.submodules[name] = memory = Memory(
            shape=width, depth=_BANKS << width_of(depth), init=[], attrs={"ram_style": "block"}
        )
        return memory

    def _counters(self, moves: Value, frames: Signal) -> tuple[BeatCounter, Value]:
        """((block, step in it), the step in the frame). `frames` counts on at a frame's end."""
        counter = BeatCounter(self, [self.link.blocks, self.steps], moves)
        with self.m.If(moves & counter.at_end()):
            self.m.d.sync += frames.eq(frames + 1)
        return counter, BeatCounter(self, [self.link.code.length], moves).digits[0]

    def _write(self, bank: Signal, has_room: Value) -> None:
        m, i, coded = self.m, self.streams["i"], 2 * self.steps
        word = Signal(len(i.payload.as_value()), reset_less=True)
        busy = Signal()
        moves = self.wire("writes", self.enable & busy & has_room)
        counter, step = self._counters(moves, bank)
        m.d.comb += i.ready.eq(self.enable & ~busy | moves & counter.at_end(1))
        with m.If(i.ready):
            m.d.sync += [word.eq(i.payload.as_value()), busy.eq(i.valid)]
        with m.Elif(moves):
            m.d.sync += word[:coded].eq(word[:coded] << 2)
        for memory, address, value in (
            (self.symbols, step, word[coded - 2 : coded]),
            (self.bypass, counter.digits[0], word[coded:]),
        ):
            port = memory.write_port()
            m.d.comb += [port.addr.eq(Cat(address, bank)), port.data.eq(value), port.en.eq(moves)]

    def _fetch(self, name: str, memory: Memory, address: Timed, bank: Timed) -> Timed:
        (low, high), stage, _ = self.pipe.align(2, address, bank)
        port = memory.read_port()
        self.m.d.comb += [port.addr.eq(Cat(low, high)), port.en.eq(self.enable)]
        return self.pipe.register(Timed(name, port.data, stage + 1))

    def _parity(self, symbol: Timed, valid: Timed, frame_ends: Timed) -> Timed:
        (value, moves, ends), stage, _ = self.pipe.align(2, symbol, valid, frame_ends)
        state = Signal(range(len(NEXT)))
        index = Timed("branch", Cat(value, state), stage)
        with self.m.If(self.enable & moves):
            following = lookup(
                self.pipe, "next_state", dict(enumerate(NEXT.ravel().tolist())), index, len(state)
            )
            self.m.d.sync += state.eq(Mux(ends, 0, following.value))
        return self.pipe.register(
            lookup(self.pipe, "parity", dict(enumerate(PARITY.ravel().tolist())), index, 2)
        )

    def _read(self, frames: Signal, reading: Value) -> int:
        link, pipe, group = self.link, self.pipe, self.link.code.group
        counter, step = self._counters(reading & self.enable, frames)
        valid, bank, at = (
            Timed("valid", reading, 0, 2, reset=True),
            Timed("bank", frames),
            Timed("step", step),
        )
        ends, block_ends = (
            Timed("frame_ends", counter.at_end(), 0, 2),
            Timed("block_ends", counter.at_end(1), 0, 2),
        )
        order = Rom(
            "interleaver",
            len(step),
            interleaver(link.code.length),
            "address: the step; word: its symbol",
        )
        first = self._fetch("first", self.symbols, at, bank)
        second = self._fetch("second", self.symbols, read(pipe, order, [at])[0], bank)
        parities = [self._parity(symbol, valid, ends) for symbol in (first, second)]
        # Puncturing: after each group of steps, one parity symbol, from the two codes in turn.
        turn = BeatCounter(self, [link.code.length // group, group], reading & self.enable).digits[
            0
        ]
        parity = pipe.step(
            "kept",
            1,
            lambda odd, a, b: Mux(odd, b, a),
            Timed("turn", turn[:1] if len(turn) else Cat(False)),
            *parities,
        )
        steps = gather(
            pipe, "steps", pipe.register(pipe.join("step", parity, first)), valid, self.steps
        )
        cosets = [
            x
            for k, both in enumerate(steps)
            for x in [both[2:], both[:2]][: 1 + (k % group == group - 1)]
        ]
        bypass = self._fetch(
            "bypass",
            self.bypass,
            pipe.at(Timed("block", counter.digits[0]), steps[0].stage - 2),
            bank,
        )

        def word(uncoded: Value, *symbols: Value) -> Value:
            bits = dict(zip(link.uncoded_bits.tolist(), list(uncoded)[::-1], strict=True))
            bits |= dict(
                zip(
                    link.coset_bits.tolist(),
                    (symbol[k] for symbol in symbols for k in (1, 0)),
                    strict=True,
                )
            )
            return Cat(bits[place] for place in reversed(range(link.design.bits)))

        gives = pipe.step("gives", 1, Value.__and__, valid, block_ends)
        return self.send("o", gives, pipe.step("word", 0, word, bypass[:-1], *cosets), bypass[-1])


class Transmitter(Part):
    def __init__(self, shaper: Part, options: BuildOptions) -> None:
        super().__init__("transmitter", shaper.design, options)
        self.link = link = TurboLink(shaper.design, options.turbo, options.interleaver)
        assert isinstance(shaper, BlockPart)
        self.shaper, self.coded = shaper, 2 * link.code.length // link.blocks
        if shaper.blocks_per_beat > 1 or 2 * shaper.beats_per_block > self.coded:
            raise ShellmapError(
                "--turbo needs a shaper of two coordinates or more per clock, and at most one block"
            )
        self.bits = len(link.uncoded_bits) + self.coded
        self.title = (
            f"turbo code of rate {link.rate} on the cosets, and the shaper; {link.bits} bits to a "
            "frame"
        )
        self.streams = (
            Stream("s_axis", whole_bytes(self.bits), "data", "marks a block"),
            shaper.outputs[0],
        )
        self.pace = shaper.pace

    @property
    def data_bits(self) -> float:
        return self.bits

    def packing(self) -> list[str]:
        return [
            "Data: a beat for each block, with its uncoded bits above its coded bits, "
            f"tdata[{self.coded - 1}:0]; "
            f"{self.bits} in all, the first highest. A frame is {self.link.blocks} blocks, "
            "counted from reset, and nothing of it comes out until it is all in.",
            symbols_sentence(self.design.constellation, self.options.symbols_per_clock),
        ]

    def make_core(self, name: str, context: Context) -> PartCore:
        core = PartCore(name, context, self)
        i, o = core.streams.values()
        encoder = context.shared("encoder", lambda name: Encoder(name, context, self.link))
        shaper = context.shared("shaper", lambda name: self.shaper.make_core(name, context))
        takes = Signal()
        inputs = {
            "i_payload": Cat(i.payload.data[: self.bits], i.payload.last),
            "i_valid": i.valid,
            "o_ready": takes,
        }
        words = core.place(encoder, "encoder", inputs)
        ports = core.place(
            shaper,
            "shaper",
            {"i_payload": words["o_payload"], "i_valid": words["o_valid"], "o_ready": o.ready},
        )
        result, points = shaper.o.payload.shape()(ports["o_payload"]), self.design.constellation
        lanes = (result.data.word_select(k, points.coordinate_bits) for k in range(shaper.lanes))
        core.m.d.comb += [
            takes.eq(ports["i_ready"]),
            i.ready.eq(words["i_ready"]),
            o.valid.eq(ports["o_valid"]),
        ]
        core.m.d.comb += [
            o.payload.data.eq(Cat(sign_extend(x, points.lane_bits) for x in lanes)),
            o.payload.last.eq(result.last),
        ]
        core.latency, core.cycles_per_block = (
            encoder.latency + shaper.latency,
            encoder.cycles_per_block,
        )
        return core

    def beats_of(self, blocks: Any, last: Sequence[bool] | None = None) -> Traffic:
        """From the rows that `TurboLink.transmit` takes."""
        link = self.link
        parts = np.split(blocks, [link.bits - 2 * link.code.length], axis=1)
        words = to_words(np.hstack([part.reshape(len(blocks) * link.blocks, -1) for part in parts]))
        return {"s_axis": marked(words, last or [True])}

    def frames_of(self, received: Traffic) -> Ints:
        return self.shaper.points_of(received["m_axis"]).reshape(-1, self.link.code.coded_length)

    def random_traffic(self, random: Random, count: int) -> Traffic:
        frames = -(-count // self.link.blocks)
        return self.beats_of(
            random_bits(random, frames, self.link.bits),
            frame_ends(random, frames * self.link.blocks),
        )

    def steady_traffic(self, random: Random, count: int) -> Traffic:
        """Enough frames to go round the buffers."""
        return self.random_traffic(random, max(count, (_BANKS + 1) * self.link.blocks))

    def _data(self, beats: Sequence[Beat]) -> Bits:
        parts = np.split(
            to_bits([beat.data for beat in beats], self.bits), [self.bits - self.coded], axis=1
        )
        return np.hstack([part.reshape(len(beats) // self.link.blocks, -1) for part in parts])

    def expected(self, sent: Traffic) -> Traffic:
        beats = sent["s_axis"]
        return {
            "m_axis": self.shaper.symbol_beats(
                self.link.transmit(self._data(beats)), [beat.last for beat in beats]
            )
        }
