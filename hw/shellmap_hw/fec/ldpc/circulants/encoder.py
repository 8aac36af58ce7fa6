"""The encoder's core: it stores a codeword's message, has the adder work on it, and sends it on.

Both memories have two halves, so that one codeword comes in while the one before is encoded. After
a codeword's last beat, everything happens at a fixed time.
"""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit
from shellmap_hw.lib.modes import mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.ram import Ram, Write
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context

from ..encoder_base import EncoderCore, either
from .accumulator import accumulated
from .adder import Adder
from .program import ADDER_CLOCKS, Program


class CirculantEncoder(EncoderCore):
    """Its ports are an `EncoderCore`'s.

    It ignores `i.last`, and `o.last` is high on a codeword's last beat. A codeword keeps the `mode`
    of its last beat. Codewords must end at least the program's `period` apart.
    """

    def __init__(self, context: Context, program: Program) -> None:
        self.program = program
        super().__init__(context, program.layout)

    def build(self) -> Timing:
        m = self.m
        pipe = self.pipe
        program = self.program
        width = program.word_bits
        takes = self.wire("takes", self.i.valid & self.i.ready)
        writer = BeatCounter(self, "write", takes, program.beats)
        completes = self.wire("completes", takes & writer.is_last)
        sends = self._timer(completes)
        plain = self.plain_bits(writer, takes, self.enable)

        write_half = register(
            "write_half", "The half that is being written. The adder has the other."
        )
        read_half = register("read_half", "The half whose codeword is going out.")
        mode = mode_of(self.i).value
        kept_mode = register("kept_mode", "The mode of the adder's codeword.", len(mode))
        read_mode = register("read_mode", "The mode of the codeword that is going out.", len(mode))
        is_reading = register("is_reading", "A codeword is going out.")
        reader = BeatCounter(
            self, "read", self.wire("reads", is_reading & self.enable), program.beats
        )
        with m.If(completes):
            m.d.sync += write_half.eq(~write_half)
            m.d.sync += kept_mode.eq(mode)
        with m.If(self.enable):
            m.d.sync += is_reading.eq(sends | is_reading & ~reader.is_last)
        with m.If(self.enable & sends):
            m.d.sync += read_half.eq(~write_half)
            m.d.sync += read_mode.eq(kept_mode)
        halves = Timed("read_half", read_half), Timed("adder_half", ~write_half)

        message = Ram(pipe, "message", program.planes * width, 2 * program.plane_words)
        message.write(self._words([*self.label_planes(), plain], writer, takes, write_half))

        # The output asks for a word a clock ahead, so its stage 1 is the adder's stage 0.
        word, phase = reader.divided(program.word_beats)
        wants_word = Timed("wants_word", is_reading & (phase == 0), 0, 2, reset=True)
        read_word = Timed("read_word", word)
        adder = Adder(self, program, completes, pipe.register(wants_word).value)

        def shared(name: str, wanted: Timed, ram: Ram) -> Timed:
            """Return a RAM's word for the output when it wants one, and otherwise for the adder."""
            own = pipe.register(pipe.join(f"{name}_wanted", halves[0], wanted)).value
            other = Cat(halves[1].value, adder.address.value)
            address = self.wire(f"{name}_address", Mux(pipe.register(wants_word).value, own, other))
            return ram.read(pipe.register(Timed(f"{name}_address", address)))

        planes = shared("message", read_word, message).split(program.planes)
        is_parity = Timed("is_parity", ~reader.lanes_before(program.layout.data_signs, self.lanes))
        read = Timed("is_reading", is_reading, reset=True)
        last = Timed("last", reader.is_last)
        if program.accumulates:
            sums = self._stored(adder, [*planes, Timed("zeros", Const(0, width))], halves[1])
            parity = accumulated(self, program, sums, reader, halves[0], is_parity, read)
        else:
            ram = Ram(pipe, "sums", width, 2 * program.stored_words)
            bits = width_of(program.stored_words)
            offset = (program.signs_address - program.first_parity_word) % (1 << bits)
            stored = shared("sums", Timed("sign_word", fit(word + offset, bits)), ram)
            assert ram.write(self._stored(adder, [*planes, stored], halves[1])) < ADDER_CLOCKS
            (parity,) = self._beats("parity_bits", [stored], wants_word)

        *label_planes, data_signs = self._beats("plane_bits", planes, wants_word)
        signs = pipe.step("signs", 1, either, is_parity, parity, data_signs)
        labels = pipe.step("labels", 0, self.labels_of, *label_planes)
        _, stage, _ = pipe.align(2, labels, signs)
        modes = passed_on(Timed("mode", read_mode))
        self.send(self.o, read, pipe.at(labels, stage), last, *modes)
        stage = self.send(self.o_signs, read, pipe.at(signs, stage))
        return Timing(program.beats + program.delay + 1 + stage, program.period)

    def _timer(self, completes: Value) -> Value:
        """Return when a codeword is to go out."""
        program = self.program
        is_busy = register("is_busy", "It is less than a period since a codeword's last beat.")
        timer = BeatCounter(
            self, "timer", self.wire("ticks", is_busy & self.enable), program.period
        )
        with self.m.If(self.enable):
            self.m.d.sync += is_busy.eq(completes | is_busy & ~timer.is_last)
        is_due = timer.before(program.delay + 1) & ~timer.before(program.delay)
        return self.wire("sends", is_busy & is_due)

    def _words(
        self, planes: Sequence[Value], writer: BeatCounter, takes: Value, half: Value
    ) -> Write:
        """Gather each plane's beats into words, and return their writing."""
        pipe = self.pipe
        count = self.program.word_beats
        word, phase = writer.divided(count)
        took = pipe.register(Timed("takes", takes, reset=True)).value
        given_phase = pipe.register(Timed("write_phase", phase)).value
        beat = pipe.register(Timed("planes", Cat(fit(plane, self.lanes) for plane in planes))).value
        gathered = []
        for at in range(count):
            holds = f"Beat {at} of the word that is being gathered, in every plane."
            gathered.append(register(f"beat{at}", holds, len(beat), reset_less=True))
            with self.m.If(self.wire(f"takes_beat{at}", self.enable & took & (given_phase == at))):
                self.m.d.sync += gathered[at].eq(beat)
        words = [x.word_select(k, self.lanes) for k in range(len(planes)) for x in gathered]
        is_full = self.wire("fills_word", takes & (writer.is_last | (phase == count - 1)))
        return Write(
            Timed("gathered", self.wire("gathered", Cat(words)), 2),
            Timed("write_address", Cat(half, word)),
            Timed("fills_word", is_full, reset=True),
        )

    def _stored(self, adder: Adder, sources: Sequence[Timed], half: Timed) -> Write:
        """Return the writing of the adder's sums, each word after the one before."""
        total, is_done = map(self.pipe.register, adder.sums(sources))
        stores = self.wire("stores_word", self.enable & is_done.value)
        counter = BeatCounter(self, "store", stores, self.program.stored_words)
        address = Timed("store_address", Cat(half.value, counter.number), total.stage)
        return Write(total, address, is_done)

    def _beats(self, name: str, words: Sequence[Timed], wants_word: Timed) -> list[Timed]:
        """Return each of the words that the output reads, a beat at a time."""
        stage = words[0].stage + 1  # The words' stages count from the adder's.
        loads = self.pipe.at(wants_word, stage).value
        beats = []
        for k, word in enumerate(words):
            holds = "What is left of a word that is going out, with the next beat lowest."
            rest: Signal = register(f"{name}{k}", holds, len(word), reset_less=True)
            with self.m.If(self.enable):
                self.m.d.sync += rest.eq(Mux(loads, word.value, rest[self.lanes :]))
            beats.append(Timed(f"{name}{k}", rest[: self.lanes], stage + 1))
        return beats
