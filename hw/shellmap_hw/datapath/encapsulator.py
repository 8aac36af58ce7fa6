"""Frames to packets, as `shellmap.link.encapsulation` has them."""

from collections.abc import Mapping
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.link.encapsulation import CRC_BYTES, WordPackets
from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.crc import running_crc, without_padding
from shellmap_hw.lib.logic import fit, select, zero_if
from shellmap_hw.lib.modes import constant, mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Pipeline, Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import lanes_below, rotated
from shellmap_hw.lib.unit import Context

from .byte_lanes import byte_fields, kept_bytes
from .keep import count_of_leading, has_hole, legal_keep


def crc_places(packets: WordPackets, mode_bits: int) -> list[int]:
    """Return where the bits of a beat's words, and then its modes, lie in the bytes of its CRC."""
    stride = -(-packets.bits // 8) * 8
    words = [k * stride + at for k in range(packets.count) for at in range(packets.bits)]
    return words + [packets.count * stride + at for at in range(mode_bits)]


class _Offer(NamedTuple):
    """The beat of a frame that a `_Schedule` is to take next, if it is `valid`.

    Attributes:
        left: The lanes that it uses, and those of a trailer.
        spills: Whether those are more than a beat has.
        keep, is_holed: For a beat of bytes, its legal `keep`, and whether the given one had a hole.
    """

    valid: Value
    data: Value
    last: Value
    mode: Value
    left: Value
    spills: Value = Const(1, 1)
    keep: Value = Const(1, 1)
    is_holed: Value = Const(0, 1)


class _Schedule:
    """Holds a core's input for as many beats of output as it gives rise to.

    A frame's first beat is held through the header, and its last through the trailer. Lengths are
    in lanes, of which a beat has `lanes`.

    Attributes:
        takes, moves: Whether a beat comes in on this clock, and whether one goes out.
        header: Counts the header's beats, and then stays at its last value until the packet ends.
        mode, ends_frame: Those of the beat that is held, if `has_beat` is high.
        left: The lanes from the start of this beat to the end of the trailer, if the frame ends
            with the beat that is held.
        in_header: Whether this beat is part of the header.
        in_trailer: Whether the frame's last beat has gone out.
        closes: Whether this is the packet's last beat.
    """

    def __init__(
        self, core: Core, offer: _Offer, *, lanes: int, header_beats: int, trailer: int
    ) -> None:
        self._m = m = core.m
        i = core.i
        self.has_beat = register("has_beat", "A beat of the input is held.")
        self.mode = register("held_mode", "The held beat's mode.", len(mode_of(i)), reset_less=True)
        self.ends_frame = register("ends_frame", "The held beat is its frame's last.", init=1)
        self.left = register(
            "lanes_left",
            "The lanes from the start of this beat to the trailer's end, once the frame has ended.",
            range(lanes + trailer + 1),
            reset_less=True,
        )
        self.in_trailer = register("in_trailer", "The frame's last beat has gone out.")
        is_spent = register("is_spent", "The next beat out after the header frees the held one.")

        self.closes = Signal(name="closes")
        self.moves = core.wire("moves", core.enable & self.has_beat)
        header_moves = Signal()
        self.header = BeatCounter(core, "header", header_moves, header_beats + 1)
        past_header = self.header.is_last
        self.in_header = core.wire("in_header", ~past_header)
        m.d.comb += header_moves.eq(self.moves & (self.in_header | self.closes))
        m.d.comb += self.closes.eq(past_header & is_spent & self.ends_frame)
        ready = core.wire("ready", core.enable & (~self.has_beat | past_header & is_spent))
        m.d.comb += i.ready.eq(ready)
        self.takes = core.wire("takes", i.ready & offer.valid)
        self._gives_body = core.wire("gives_body", self.moves & past_header)

        with m.If(i.ready):
            m.d.sync += self.has_beat.eq(offer.valid)
        with m.If(self.takes):
            m.d.sync += self.mode.eq(offer.mode)
            m.d.sync += self.ends_frame.eq(offer.last)
            m.d.sync += self.left.eq(offer.left)
            m.d.sync += is_spent.eq(~offer.last | ~offer.spills)
            m.d.sync += self.in_trailer.eq(0)
        with m.Elif(self._gives_body):
            m.d.sync += self.left.eq(self.left - lanes)
            m.d.sync += is_spent.eq(self.left <= 2 * lanes)
            m.d.sync += self.in_trailer.eq(1)

    def until_given(self, name: str, value: Value) -> Value:
        """Return what `value` was as the held beat came, or zeros once that has gone out."""
        m = self._m
        holds = f"The held beat's {name}, or zeros once it has gone out."
        held = register(f"held_{name}", holds, len(value), reset_less=True)
        with m.If(self.takes):
            m.d.sync += held.eq(value)
        with m.Elif(self._gives_body):
            m.d.sync += held.eq(0)
        return held


class _Encapsulator(Core):
    """What the two encapsulators share. `i` and `o` both have these `fields`."""

    def __init__(self, context: Context, fields: Mapping[str, int]) -> None:
        job = "Puts a header before each frame, and a CRC-32 after it."
        super().__init__(context, job, {"i": fields}, {"o": fields})

    def _give(self, schedule: _Schedule, data: Timed, *others: Timed) -> int:
        """Drive `o`, and return the clocks from the schedule's input to it."""
        valid = Timed("valid", schedule.has_beat, reset=True)
        last = Timed("closes", schedule.closes, 0, 1)
        mode = passed_on(Timed("mode", schedule.mode))
        return 1 + self.send(self.o, valid, data, last, *others, *mode)


class ByteEncapsulator(_Encapsulator):
    """Makes a packet of each frame of bytes. Its latency runs to the header's first beat.

    A frame with a hole in `keep` gets a wrong CRC, which the other end takes for damage.

    Ports:
        i: In. `data` (`width` bits, the first byte lowest), `last` (1), `keep` (1 for each byte)
            and a family's `mode`.
        o: Out. The same fields, and never a hole in `keep`. Zeros before the header make it whole
            beats. It has the mode of the frame's first beat, and the CRC has that of its last.
    """

    def __init__(self, context: Context, width: int) -> None:
        self.width = width
        self.lanes = width // 8
        self.header = context.link.header
        super().__init__(context, byte_fields(context, width))

    def _offer(self) -> tuple[_Offer, int]:
        """Return the next beat, with its `keep` made legal, and how many clocks that takes.

        This logic has a pipeline of its own, which moves whenever the input may.
        """
        i = self.i
        front = Pipeline(self, self.context, i.ready)
        keep = legal_keep(front, i)
        (valid, data, last, mode, left, kept, is_holed), stage, _ = front.align(
            0,
            Timed("offered", i.valid, reset=True),
            Timed("given_data", i.payload.data),
            Timed("given_last", i.payload.last),
            mode_of(i).named("given_mode"),
            count_of_leading(front, "length_with_crc", keep, CRC_BYTES),
            keep,
            has_hole(front, i),
        )
        spills = kept[-CRC_BYTES] if self.lanes >= CRC_BYTES else Const(1, 1)
        return _Offer(valid, data, last, mode, left, spills, kept, is_holed), stage

    def _body(self, schedule: _Schedule, offer: _Offer) -> Value:
        """Return the held beat's bytes that are still to go out, and zeros in its other lanes."""
        data = register("held_data", "The held beat's data.", self.width, reset_less=True)
        with self.m.If(self.i.ready):
            self.m.d.sync += data.eq(offer.data)
        return self.wire("body", kept_bytes(data, schedule.until_given("keep", offer.keep)))

    def _crc(self, schedule: _Schedule, offer: _Offer, word: Timed, left: Timed) -> Timed:
        """Return the CRC of the packet's words, of which the last has `left` lanes with the CRC."""
        m = self.m
        had_hole = register(
            "had_hole", "The frame had a hole in its keep, so its CRC is made wrong."
        )
        has_bytes = register("has_bytes", "The held beat has at least one byte.", reset_less=True)
        with m.If(schedule.takes):
            m.d.sync += had_hole.eq(offer.is_holed | had_hole & ~schedule.ends_frame)
            m.d.sync += has_bytes.eq(offer.keep[0])

        is_covered = schedule.has_beat & (schedule.in_header | has_bytes & ~schedule.in_trailer)
        first = Timed("opens", schedule.header.before(1))
        counts = Timed("is_covered", is_covered, 0, 1)
        skipped = self.header.padding(self.width)
        crc = running_crc(self.pipe, word, range(self.width), first, counts, skipped)
        unused = self.pipe.step(
            "empty_lanes",
            2,
            lambda n: fit(CRC_BYTES - n, width_of(self.lanes)),
            self.pipe.at(left, crc.stage - 1),
        )
        crc = without_padding(self.pipe, crc, unused)
        return self.pipe.step("final_crc", 1, _final_crc, crc, Timed("had_hole", had_hole))

    def _with_crc(self, word: Timed, crc: Timed, left: Timed) -> tuple[Timed, Timed]:
        """Return the word with the CRC in the lanes just before number `left`, and its `keep`.

        Each lane can get only one byte of the rotated CRC, so no shifter is as wide as the beat.
        """
        pipe = self.pipe
        lanes = self.lanes

        def merged(word: Value, crc: Value, in_packet: Value) -> Value:
            is_crc = self.wire("is_crc", in_packet[:lanes] & ~in_packet[CRC_BYTES:])
            in_every_lane = self.wire("crc_in_every_lane", crc.replicate(-(-lanes // CRC_BYTES)))
            return word | self.wire("placed_crc", kept_bytes(in_every_lane, is_crc))

        left = pipe.at(left, crc.stage)
        in_packet = lanes_below(pipe, "in_packet", left, lanes + CRC_BYTES)
        turned = rotated(pipe, "turned_crc", crc, left[: width_of(CRC_BYTES)], 8)
        data = pipe.step("data", 1.5, merged, word, turned, in_packet)
        return data, in_packet[:lanes].named("keep")

    def build(self) -> Timing:
        lanes = self.lanes
        offer, wait = self._offer()
        header_beats = -(-self.header.size // lanes)
        schedule = _Schedule(self, offer, lanes=lanes, header_beats=header_beats, trailer=CRC_BYTES)
        holds = "The number in this packet's header."
        number = register("frame_number", holds, self.header.number_bits)
        with self.m.If(schedule.moves & schedule.closes):
            self.m.d.sync += number.eq(number + 1)

        in_preamble = schedule.header.before(header_beats - 1)
        header = self.wire("header", zero_if(in_preamble, Cat(Const(0, self.width - 8), number)))
        body = self._body(schedule, offer)
        word = Timed("word", self.wire("word", Mux(schedule.in_header, header, body)), 0, 2)
        lanes_to_end = Mux(schedule.in_header, lanes + CRC_BYTES, schedule.left)
        left = Timed("lanes_to_end", self.wire("lanes_to_end", lanes_to_end), 0, 1)
        crc = self._crc(schedule, offer, word, left)
        return Timing(wait + self._give(schedule, *self._with_crc(word, crc, left)), 1)


def _final_crc(crc: Value, is_damaged: Value) -> Value:
    """Return the CRC as it is sent, or for a damaged frame, its opposite."""
    return Mux(is_damaged, crc, ~crc)


class WordEncapsulator(_Encapsulator):
    """Makes a packet of each frame of a shaper's words. Its latency runs to the header's first.

    Ports:
        i: In. `data` (`packets.count` words of `packets.bits`, the first lowest), `last` (1, which
            counts only on a block's last beat) and a family's `mode` for each word.
        o: Out. The same fields. The header has the modes of the frame's first beat, and the trailer
            those of its last.
    """

    def __init__(self, context: Context, packets: WordPackets) -> None:
        self.packets = packets
        fields = {"data": packets.count * packets.bits, "last": 1}
        super().__init__(context, fields | mode_field(context, packets.count))

    def _input(self) -> tuple[Value, Value]:
        """Return the input's data, with zeros above each word's size, and its `last`."""
        i = self.i
        packets = self.packets
        masks = [(1 << size) - 1 for size in packets.sizes]
        modes = mode_of(i).split(packets.count)
        mask = self.wire("size_mask", Cat(constant(mode.value, masks) for mode in modes))
        data = self.wire("masked_data", i.payload.data & mask)
        if packets.beats == 1:
            return data, i.payload.last
        beat = BeatCounter(
            self, "block", self.wire("block_moves", i.valid & i.ready), packets.beats
        )
        first_word = data[: packets.bits - packets.missing_bits]
        last = self.wire("given_last", i.payload.last & beat.is_last)
        return Mux(beat.before(1), first_word, data), last

    def _crc(self, schedule: _Schedule, held: Value) -> Timed:
        """Return the CRC register, which covers the frame's words and their modes."""
        opens = register("opens", "This beat begins the frame, and so restarts the CRC.", init=1)
        with self.m.If(schedule.moves):
            self.m.d.sync += opens.eq(schedule.in_header)
        is_covered = schedule.has_beat & ~schedule.in_header & ~schedule.in_trailer
        counts = Timed("is_covered", self.wire("is_covered", is_covered), 0, 1)
        covered = Timed("covered", self.wire("covered", Cat(held, schedule.mode)))
        places = crc_places(self.packets, len(schedule.mode))
        return running_crc(self.pipe, covered, places, Timed("opens", opens), counts)

    def build(self) -> Timing:
        pipe = self.pipe
        packets = self.packets
        data, last = self._input()
        left = Const(1 + packets.trailer_beats)
        schedule = _Schedule(
            self,
            _Offer(self.i.valid, data, last, mode_of(self.i).value, left),
            lanes=1,
            header_beats=packets.header_beats,
            trailer=packets.trailer_beats,
        )
        held = schedule.until_given("data", data)

        # Each of the trailer's last beats has a piece of the CRC. Piece number 0 is all zeros.
        size = packets.count * packets.piece_bits
        width = packets.crc_beats * size
        crc = pipe.step("final_crc", 0, lambda x: fit(~x, width), self._crc(schedule, held))
        pieces = [Timed("nothing", Const(0, size)), *crc.split(packets.crc_beats)]
        number = Mux(schedule.left <= packets.crc_beats, schedule.left, 0)
        number = self.wire("piece_number", number)
        piece = select(pipe, "crc_piece", pieces, Timed("piece_number", number, 0, 2))

        def merged(words: Value, piece: Value) -> Value:
            parts = self.split("parts", piece, packets.count)
            return words | Cat(fit(part, packets.bits) for part in parts)

        words = Timed("words", zero_if(schedule.in_header, held), 0, 1)
        return Timing(self._give(schedule, pipe.step("data", 1, merged, words, piece)), 1)
