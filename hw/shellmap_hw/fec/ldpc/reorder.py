"""The buffers that change between the order of the line and that of a codeword.

Call one bit, or one LLR, for each lane of a beat a word. On the line, beat t has word t of each
plane. In a codeword's order, plane follows plane.

In a family, a codeword has one mode, which is read on its first beat.
"""

import math

from amaranth.hdl import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib.data import ArrayLayout

from shellmap.link.pas import PasLayout
from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit, select, zero_if
from shellmap_hw.lib.modes import mode_field, mode_of, passed_on
from shellmap_hw.lib.pingpong import PingPongBuffer
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import picked
from shellmap_hw.lib.transposing import one_after_another, side_by_side
from shellmap_hw.lib.unit import Context

from .encoder_base import LabelCore, label_fields

#: Among up to so many places, a plain multiplexer picks a beat.
_MOST_SELECTED = 8


def _end_field(context: Context) -> dict[str, int]:
    """Return the input's field that may cut a codeword short, which is then dropped."""
    return {"last": 1} if context.link.resync else {}


class ToDecoder(Core):
    """Takes LLRs in the order of the line, and gives each codeword's in the order of its bits.

    Ports:
        i: In. `points` (signed lanes of 8 bits, with the LLRs of one coordinate after another), a
            family's `mode` for each block, and in a build that resynchronises, `last` (1).
        o: Out. `points` (as many lanes, the first LLR lowest), `last` (1, on a codeword's last
            beat) and a family's `mode`.
    """

    def __init__(self, context: Context, layout: PasLayout, llr_bits: int) -> None:
        self.layout = layout
        self.llr_bits = llr_bits
        llrs = ArrayLayout(signed(8), context.lanes * layout.levels.bits)
        job = "Puts the LLRs of each codeword in the order of its bits."
        i = {"points": llrs, **_end_field(context), **mode_field(context)}
        o = {"points": llrs, "last": 1, **mode_field(context, 1)}
        super().__init__(context, job, {"i": i}, {"o": o})

    def build(self) -> Timing:
        i = self.i
        pipe = self.pipe
        planes = self.layout.levels.bits
        beats = self.layout.coordinates // self.context.lanes
        self.m.d.comb += i.ready.eq(self.enable)
        takes = self.wire("takes", i.valid & self.enable)
        cut = i.payload.last if self.context.link.resync else None
        buffer = PingPongBuffer(self, takes, beats, cut)
        llrs = self.split("llrs", i.payload.points, self.context.lanes * planes)
        narrow = [llr[: self.llr_bits] for llr in llrs]
        words = [Timed(f"plane{k}", Cat(narrow[k::planes])) for k in self.layout.planes]
        result = pipe.join("result", *one_after_another(pipe, buffer, words))
        last = Timed("last", buffer.reader.is_last)
        mode = mode_of(i).split(self.context.blocks)[0]
        stage = self.send(self.o, buffer.read, result, last, *passed_on(buffer.carried(mode)))
        return Timing(beats + stage, beats)


class BitSorter(Core):
    """Sorts each codeword's first `bits` into its coordinates' labels, and their signs.

    Those are a decoder's message, with any punctured bits last, or an encoder's whole codeword.

    Ports:
        i: In. `data` (`width` bits, the first lowest), a family's `mode`, and in a build that
            resynchronises, `last` (1).
        o: Out. `points` (a Gray label in each unsigned lane), `last` (1, on a codeword's last beat)
            and a family's `mode` for each block.
        o_signs: Out, only if some bits follow the labels'. `data` (1 for each lane), for the
            codeword's first beats.
    """

    def __init__(self, context: Context, layout: PasLayout, width: int, bits: int) -> None:
        self.layout = layout
        self.width = width
        self.bits = bits
        self._signs = bits - layout.label_bits
        outputs = {"o": label_fields(context)}
        if self._signs:
            outputs["o_signs"] = {"data": context.lanes}
        what = "bits" if bits == layout.code.sent_bits else "data bits"
        job = f"Sorts each codeword's {what} into the labels and the signs of its coordinates."
        i = {"data": width, **_end_field(context), **mode_field(context, 1)}
        super().__init__(context, job, {"i": i}, outputs)

    def build(self) -> Timing:
        pipe = self.pipe
        layout = self.layout
        lanes = self.context.lanes
        planes = layout.levels.bits
        beats = layout.coordinates // lanes
        moves = Signal()
        cut = Signal(name="cut") if self.context.link.resync else None
        buffer = PingPongBuffer(self, moves, beats, cut)
        words = self._regrouped(buffer.writer, moves, cut, planes * lanes).split(planes)
        *label_planes, signs = side_by_side(pipe, buffer, words)

        def by_lane(*highest_first: Value) -> Value:
            return Cat(plane[lane] for lane in range(lanes) for plane in highest_first[::-1])

        label_bits = [label_planes[layout.planes.index(bit)] for bit in range(planes - 1)]
        labels = pipe.step("labels", 0, by_lane, *label_bits)
        modes = pipe.join("modes", *[buffer.carried(mode_of(self.i))] * self.context.blocks)
        last = Timed("last", buffer.reader.is_last)
        stage = self.send(self.o, buffer.read, labels, last, *passed_on(modes))
        if self._signs == layout.coordinates:
            self.send(self.o_signs, buffer.read, pipe.at(signs, stage - 1))
        elif self._signs:
            is_data = Timed("is_data", buffer.reader.lanes_before(self._signs, lanes))
            gives = pipe.step("gives_signs", 1, Value.__and__, buffer.read, is_data[0])
            self.send(self.o_signs, gives, pipe.step("signs", 1, Value.__and__, signs, is_data))
        return Timing(beats + stage, beats)

    def _regrouped(
        self, counter: BeatCounter, moves: Signal, cut: Signal | None, count: int
    ) -> Timed:
        """Return the input `count` bits at a time, and drive `i.ready`, `moves` and `cut`.

        The beats beyond `bits` pass without input, and hold bits that mean nothing.
        """
        m = self.m
        i = self.i
        width = self.width
        # Input beat b is taken at the count b × width // count, when its first bit is needed.
        final_count = (self.bits - 1) // width * width // count
        has_more = counter.before(final_count + 1)
        unit = math.gcd(width, count)
        units_out = count // unit
        units_in = width // unit
        left = register(
            "units_left",
            f"How many units of {unit} bits in the previous beat are still unused.",
            range(units_in),
        )
        runs_out = self.wire("runs_out", left < units_out)
        takes = self.wire("needs_beat", has_more & runs_out)
        m.d.comb += i.ready.eq(self.wire("ready", self.enable & takes))
        m.d.comb += moves.eq(self.enable & (i.valid | ~takes))
        if cut is not None:
            m.d.comb += cut.eq(takes & i.payload.last & counter.before(final_count))
        previous = register("previous", "The latest beat that was taken.", width)
        with m.If(moves):
            following = Mux(runs_out, left + (units_in - units_out), left - units_out)
            m.d.sync += left.eq(Mux(counter.wraps, 0, following))
        with m.If(i.valid & i.ready):
            m.d.sync += previous.eq(i.payload.data)
        both = self.pipe.register(Timed("two_beats", Cat(previous, Mux(takes, i.payload.data, 0))))
        units_left = Timed("units_left", left)
        if units_in <= _MOST_SELECTED:
            choices = [both[at : at + count] for at in range(width, 0, -unit)]
            return select(self.pipe, "bits", choices, units_left)
        # The units that are left lie at the top of the previous beat.
        places = {units_in - -number * units_out % units_in for number in range(counter.count)}
        bits = units_in.bit_length()
        first = self.pipe.step("first_unit", 2, lambda x: fit(units_in - x, bits), units_left)
        return picked(self.pipe, "bits", both, first, unit, count, places)


class ToEncoder(LabelCore):
    """Undoes a `BitSorter` of messages: it gives each one's labels, and then its plain bits.

    Ports:
        i, signs: In, as for any `LabelCore`. `last` is ignored.
        o: Out. `data` (`width` bits, the first lowest), `last` (1, on a message's last beat, whose
            spare bits are zeros) and a family's `mode`.
    """

    def __init__(self, context: Context, layout: PasLayout, width: int) -> None:
        self.width = width
        job = "Puts the labels and the data signs of each codeword in the order of its bits."
        o = {"data": width, "last": 1, **mode_field(context, 1)}
        super().__init__(context, layout, job, {"o": o})

    def build(self) -> Timing:
        pipe = self.pipe
        beats = self.layout.coordinates // self.lanes
        takes = self.wire("takes", self.i.valid & self.i.ready)
        buffer = PingPongBuffer(self, takes, beats)
        signs = fit(self.plain_bits(buffer.writer, takes, self.enable), self.lanes)
        words = [Timed(f"plane{k}", x) for k, x in enumerate([*self.label_planes(), signs])]
        bits = pipe.join("bits", *one_after_another(pipe, buffer, words))
        beat, is_full = self._packed(bits, buffer.reader, buffer.read.value & self.enable)

        spare_bits = -self.layout.code.message_bits % self.width
        counts = -(-(self.layout.code.message_bits + spare_bits) // len(bits))
        in_message = buffer.reader.before(counts)
        last = Timed("last", ~buffer.reader.before(counts - 1))
        if spare_bits:
            spare = pipe.step("spare_bits", 1, zero_if, last, beat[-spare_bits:])
            beat = pipe.join("padded", beat[:-spare_bits], spare)
        gives = self.wire("gives", buffer.read.value & is_full & in_message)
        mode = buffer.carried(mode_of(self.i).split(self.context.blocks)[0])
        stage = self.send(self.o, Timed("gives", gives, 0, 2, True), beat, last, *passed_on(mode))
        return Timing(beats + (self.width - 1) // len(bits) + stage, beats)

    def _packed(self, bits: Timed, counter: BeatCounter, moves: Value) -> tuple[Timed, Value]:
        """Gather `bits` into beats. Return the beat, and at stage 0 whether it is complete."""
        pipe = self.pipe
        if len(bits) == self.width:
            return bits, Const(1, 1)
        unit = math.gcd(self.width, len(bits))
        units_in = len(bits) // unit
        units_out = self.width // unit
        lacking = register(
            "units_lacking",
            f"How many units of {unit} bits the next beat lacks, less one.",
            range(units_out),
            init=units_out - 1,
        )
        is_full = self.wire("is_full", lacking < units_in)
        with self.m.If(moves):
            following = Mux(is_full, lacking + (units_out - units_in), lacking - units_in)
            self.m.d.sync += lacking.eq(Mux(counter.wraps, units_out - 1, following))
        # A codeword is read without gaps, so the bits before these are always one clock older.
        history = [bits]
        while len(bits) * (len(history) - 1) < self.width - unit:
            history.insert(0, Timed("older_bits", pipe.register(history[0]).value, bits.stage))
        window = pipe.join("window", *history)
        start = len(window) - len(bits) + unit - self.width
        places = {(number * units_out - 1) % units_in for number in range(1, counter.count + 1)}
        units = Timed("units_lacking", lacking[: width_of(units_in)])
        return picked(pipe, "beat", window[start:], units, unit, self.width, places), is_full
