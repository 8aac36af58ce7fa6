# amaranth: UnusedElaboratable=no
"""Packets to frames, as `shellmap.link.encapsulation` has them.

A core holds back as many beats as a trailer may take, since only `last` tells where a frame ends.
"""

import zlib
from collections.abc import Mapping

from amaranth.hdl import Cat, Const, Mux, Value
from amaranth.lib.memory import Memory

from shellmap.link.encapsulation import (
    CRC_BITS,
    CRC_BYTES,
    Header,
    WordPackets,
)
from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter, first_beats
from shellmap_hw.lib.crc import register_after, running_crc
from shellmap_hw.lib.logic import any_of, fit, lookup, thermometer_count, zero_if
from shellmap_hw.lib.memories import write_to
from shellmap_hw.lib.modes import mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context

from .byte_lanes import kept_bytes
from .encapsulator import crc_places

_MOST_IN_REGISTERS = 4  # A longer delay is a memory.


def beats_before_output(header: Header, width: int) -> int:
    """Return how many beats of a packet of bytes come before the one that frees its first data."""
    return -(-header.size * 8 // width) + -(-CRC_BITS // width)


class _Decapsulator(Core):
    """What the two decapsulators share. `i` and `o` both have these `fields`.

    The latency runs from the input that frees a frame's first beat.

    Attributes:
        takes: Whether a beat comes in on this clock.
        beat: Counts a packet's beats. It stays at its last value for all those that free a beat of
            the frame.
    """

    def __init__(
        self, context: Context, fields: Mapping[str, int], header_beats: int, held_beats: int
    ) -> None:
        job = "Checks each packet's CRC-32, and gives its frame. "
        job += "An empty frame stands for lost ones."
        super().__init__(context, job, {"i": fields}, {"o": fields})
        self.header_beats = header_beats
        self.held_beats = held_beats

    def _count_beats(self) -> None:
        self.takes = self.wire("takes", self.i.valid & self.i.ready)
        count = self.header_beats + self.held_beats
        self.beat = first_beats(self, "beat", self.takes, self.i.payload.last, count)
        in_header = self.beat.before(self.header_beats)
        in_preamble = self.beat.before(self.header_beats - 1)
        self._ends_header = self.wire("ends_header", in_header & ~in_preamble)

    def _latest(self, name: str, holds: str, value: Value) -> Value:
        """Return a register that holds what `value` was as the latest beat came in."""
        latest = register(name, holds, len(value), reset_less=True)
        with self.m.If(self.takes):
            self.m.d.sync += latest.eq(value)
        return latest

    def _held(self, value: Value) -> Value:
        """Return what `value` was `held_beats` beats ago."""
        m = self.m
        count = self.held_beats
        if count <= _MOST_IN_REGISTERS:
            for age in range(count):
                holds = f"Place {age} of the delay line that holds back what may be the trailer."
                value = self._latest(f"held{age}", holds, value)
            return value
        address = BeatCounter(self, "held", self.takes, count).number
        m.submodules.held = memory = Memory(shape=len(value), depth=1 << len(address), init=[])
        write_to(m, memory, address, value, self.takes)
        read = memory.read_port(domain="comb")
        m.d.comb += read.addr.eq(address)
        return read.data

    def _follows_a_gap(self, preamble: Timed) -> Timed:
        """Return whether this beat ends a header whose preamble is not all zeros.

        `preamble` is that part of the beat, if it belongs to a header.
        """
        pipe = self.pipe
        (is_set, opens, moves), stage, _ = pipe.align(
            1,
            any_of(pipe, "any_ones", preamble),
            Timed("opens_header", self.beat.before(1)),
            Timed("takes", self.takes, 0, 1),
        )
        has_ones = register(
            "preamble_has_ones",
            "The packet so far has a 1. In the preamble, that means that packets were lost.",
            reset_less=True,
        )
        with self.m.If(self.enable & moves):
            self.m.d.sync += has_ones.eq(is_set | ~opens & has_ones)
        ends = self.takes & self._ends_header & ~self.i.payload.last
        ends_header = Timed("ends_header", ends, 0, 2, reset=True)
        found = Timed("has_ones", has_ones, stage + 1)
        return pipe.step("follows_gap", 1, Value.__and__, ends_header, found)

    def _flags(
        self, gives: Timed, last: Timed, gap: Timed, intact: Timed, same_number: Timed
    ) -> list[Timed]:
        """Return whether a beat goes out, whether it ends a frame, and whether that is damaged.

        A gap after a good frame is reported on the clock of the header's last beat, in which
        nothing else goes out and every other field is zero.
        """
        flags, stage, depth = self.pipe.align(2, gives, last, gap, intact, same_number)
        has_beat, ends, follows_gap, is_intact, has_same_number = flags
        was_intact = register("was_intact", "The packet before passed its checks.")
        was_damaged = register("was_damaged", "The frame before went out as damaged.")
        is_damaged = self.wire("is_damaged", ~is_intact | has_same_number & was_intact)
        closes = self.wire("closes_frame", self.enable & has_beat & ends)
        with self.m.If(closes):
            self.m.d.sync += was_intact.eq(is_intact)
            self.m.d.sync += was_damaged.eq(is_damaged)
        lost = self.wire("frames_lost", follows_gap & ~was_damaged)
        return [
            Timed("gives", has_beat | lost, stage, depth + 1, reset=True),
            Timed("last", ends | follows_gap, stage, depth + 1),
            Timed("damaged", ends & is_damaged | follows_gap, stage, depth + 2),
        ]


class ByteDecapsulator(_Decapsulator):
    """Checks each packet of bytes, and gives its frame.

    Where a beat is wider than the CRC, `i` may have to wait for a clock after a packet.

    Ports:
        i: In. `data` (`width` bits, the first byte lowest, and zeros in bytes that are not kept),
            `last` (1), `invalid` (1, with `last`, for a damaged packet) and `keep` (1 for each
            byte). A beat that keeps no byte must be invalid, and counts as one byte. A header
            ends with a beat, and any bytes before it are ignored.
        o: Out. The same fields, with `invalid` for a damaged frame.
    """

    def __init__(self, context: Context, width: int) -> None:
        self.width = width
        self.lanes = width // 8
        fields = {"data": width, "last": 1, "invalid": 1, "keep": self.lanes}
        self.header = header = context.link.header
        header_beats = -(-header.size // self.lanes)
        held_beats = beats_before_output(header, width) - header_beats
        super().__init__(context, fields, header_beats, held_beats)

    def _given_number(self) -> Value:
        """Return the frame's number, if the beat on `i` ends a header."""
        return self.i.payload.data[-8:][: self.header.number_bits]

    def _crc_matches(self, keep: Value) -> Timed:
        """Return whether the latest packet has a right CRC."""
        pipe = self.pipe
        beat = self.beat
        lanes = self.lanes
        number = Cat(Const(0, self.width - 8), self._given_number())
        header = self.wire("header", zero_if(beat.before(self.header_beats - 1), number))
        word = self.wire(
            "covered", Mux(beat.before(self.header_beats), header, self.i.payload.data)
        )
        first = Timed("opens", beat.before(1))
        counts = Timed("is_covered", self.takes, 0, 1)
        covered = Timed("covered", word, 0, 2)
        crc = running_crc(
            pipe, covered, range(self.width), first, counts, self.header.padding(self.width)
        )

        # A right CRC leaves a fixed value in the register, which the beat's unused bytes move on.
        empty_frame = zlib.crc32(b"").to_bytes(CRC_BYTES, "little")
        residues = {n: register_after(empty_frame + bytes(lanes - 1 - n)) for n in range(lanes)}
        last_lane = fit(thermometer_count(*keep[1:]), width_of(lanes))
        last_lane = self._latest("last_lane", "The lane of the latest beat's last byte.", last_lane)
        residue = lookup(pipe, "residue", residues, Timed("last_lane", last_lane, 1), CRC_BITS)
        return pipe.step("crc_matches", 3, Value.__eq__, crc, residue)

    def _intact(self, keep: Value) -> Timed:
        """Return whether the latest packet is long enough, is not invalid, and has a right CRC."""
        matches = self._crc_matches(keep)
        beats, lane = divmod(self.header_beats * self.lanes + CRC_BYTES - 1, self.lanes)
        is_long_enough = ~self.beat.before(beats + 1) | ~self.beat.before(beats) & keep[lane]
        is_long_enough = self.wire("is_long_enough", is_long_enough)
        holds = "The packet is long enough, and did not come in as invalid."
        is_sound = self._latest("is_sound", holds, is_long_enough & ~self.i.payload.invalid)
        return self.pipe.step("intact", 1, Value.__and__, matches, Timed("is_sound", is_sound, 1))

    def _numbers(self) -> tuple[Timed, Timed]:
        """Return whether this beat shows a gap, and if the latest number came twice in a row."""
        given = self._given_number()
        has_preamble = self.header.has_preamble
        holds = "The number in the latest header."
        number = register("frame_number", holds, len(given), init=0 if has_preamble else -1)
        is_same = register("same_number", "The header before had that number too.")
        takes_number = self.wire("takes_number", self.takes & self._ends_header)
        with self.m.If(takes_number):
            self.m.d.sync += number.eq(given)
            self.m.d.sync += is_same.eq(given == number)
        if has_preamble:
            top_byte = self.i.payload.data[-8:]
            without_number = Mux(self._ends_header, top_byte[len(given) :], top_byte)
            top_byte = self.wire("top_byte_of_preamble", without_number)
            padding = 8 * self.header.padding(self.width)
            preamble = Cat(self.i.payload.data[padding:-8], top_byte)
            gap = self._follows_a_gap(Timed("preamble", preamble, 0, 1))
        else:
            skips = self.wire("skips_number", given != self.wire("next_number", fit(number + 1, 8)))
            shows = takes_number & ~self.i.payload.last & skips
            gap = Timed("follows_gap", self.wire("follows_gap", shows), 0, 4, reset=True)
        return gap, Timed("same_number", is_same, 1)

    def build(self) -> Timing:
        m = self.m
        i = self.i
        lanes = self.lanes
        self._count_beats()
        keep = self.wire("given_keep", i.payload.keep | 1)
        surely_data = Const(1).replicate(self.held_beats * lanes - CRC_BYTES)
        kept = Mux(self.beat.is_last, Cat(surely_data, keep)[:lanes], 0)

        # A last beat that holds more than the CRC has data too, which goes out a clock later.
        spills = flushing = Const(0, 1)
        if lanes > CRC_BYTES:
            is_body = ~self.beat.before(self.header_beats)
            spills = self.wire("spills", i.payload.last & keep[CRC_BYTES] & is_body)
            flushing = register("flushing", "The data in the packet's last beat goes out now.")
            with m.If(self.enable):
                m.d.sync += flushing.eq(self.takes & spills)
            holds = "Which bytes of the latest beat are data, if it ends a packet."
            kept = Mux(flushing, self._latest("spilled_keep", holds, keep[CRC_BYTES:]), kept)
        m.d.comb += i.ready.eq(self.wire("ready", self.enable & ~flushing))

        out_keep = Timed("keep", self.wire("keep", kept), 0, 2)
        held = Timed("held", self._held(i.payload.data))
        data = self.pipe.step("data", 1, kept_bytes, held, out_keep)

        gap, same_number = self._numbers()
        ends = self.wire("ends_frame", flushing | i.payload.last & ~spills)
        gives = flushing | self.takes & (self.beat.is_last | ends)
        valid, last, damaged = self._flags(
            Timed("gives", gives, 0, 3, reset=True),
            Timed("ends_frame", ends, 0, 2),
            gap,
            self._intact(keep),
            same_number,
        )
        return Timing(self.send(self.o, valid, data, last, damaged, out_keep), 1)


class WordDecapsulator(_Decapsulator):
    """Checks each packet of a deshaper's words, and gives its frame. Its input never has to wait.

    Ports:
        i: In. `data` (`packets.count` words of `packets.bits`, the first lowest), `last` (1), and
            for each word `invalid` (1) and a family's `mode`.
        o: Out. The same fields. A damaged frame has all of `invalid` set on its last beat. A packet
            that is too short to hold a frame gives one such beat, of zeros.
    """

    def __init__(self, context: Context, packets: WordPackets) -> None:
        self.packets = packets
        fields = {"data": packets.count * packets.bits, "last": 1, "invalid": packets.count}
        fields |= mode_field(context, packets.count)
        super().__init__(context, fields, packets.header_beats, packets.trailer_beats)

    def _intact(self, covered: Timed) -> Timed:
        """Return whether the latest packet holds a frame, has no invalid word, and a right CRC."""
        m = self.m
        i = self.i
        pipe = self.pipe
        packets = self.packets
        frees = self.beat.is_last
        has_frame = self._latest("has_frame", "The packet is long enough to hold a frame.", frees)
        first = Timed("opens", ~has_frame)
        counts = Timed("is_covered", self.takes & frees, 0, 1)
        crc = running_crc(pipe, covered, crc_places(packets, len(mode_of(i))), first, counts)

        words = self.split("words", i.payload.data, packets.count)
        crc_pieces = [word[: packets.piece_bits] for word in words]
        received = register(
            "received_crc",
            "The CRC in the latest beats, if they end a packet.",
            CRC_BITS,
            reset_less=True,
        )
        has_invalid = register("has_invalid", "A word of this packet was invalid.", reset_less=True)
        with m.If(self.takes):
            m.d.sync += received.eq(Cat(*crc_pieces, received))
            m.d.sync += has_invalid.eq(i.payload.invalid.any() | ~self.beat.before(1) & has_invalid)
        given = Timed("received_crc", received, 1)
        matches = pipe.step("crc_matches", 3, lambda ours, theirs: ~ours == theirs, crc, given)
        is_sound = Timed("is_sound", has_frame & ~has_invalid, 1, 1)
        return pipe.step("intact", 1, Value.__and__, is_sound, matches)

    def build(self) -> Timing:
        i = self.i
        pipe = self.pipe
        self.m.d.comb += i.ready.eq(self.enable)
        self._count_beats()
        frees = self.beat.is_last
        given = self.wire("given", Cat(i.payload.data, mode_of(i).value, i.payload.invalid))
        held = self._held(given)
        covered_bits = len(held) - self.packets.count
        intact = self._intact(Timed("covered", held)[:covered_bits])
        freed = pipe.step("freed", 1, zero_if, Timed("holds_back", ~frees), Timed("held", held))
        valid, last, damaged = self._flags(
            Timed("gives", self.takes & (frees | i.payload.last), 0, 2, reset=True),
            Timed("ends_frame", i.payload.last),
            self._follows_a_gap(Timed("preamble", i.payload.data)),
            intact,
            Timed("never", Const(0, 1)),
        )

        def flagged(invalid: Value, damaged: Value) -> Value:
            return invalid | damaged.replicate(len(invalid))

        widths = self.packets.count, len(mode_of(i)), len(i.payload.data)
        invalid, mode, data = pipe.at(freed, valid.stage).fields(widths)
        invalid = pipe.step("invalid", 1, flagged, invalid, damaged)
        return Timing(self.send(self.o, valid, data, last, invalid, *passed_on(mode)), 1)
