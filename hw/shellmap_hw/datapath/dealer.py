"""A codeword's data bits, from beats as wide as the bytes' to rows of words, and back.

A row moves in pieces as wide as a beat, its highest first. It takes as many in each of a family's
modes as in the widest, so the timing is fixed. In the other modes, its first pieces may be empty.

A core that `hurries` spends a clock on each piece and no more. Any other is smaller and has a
faster clock. It spends one more on reading each codeword's mode, and a dealer one on each row.
"""

from collections.abc import Callable, Sequence
from functools import partial

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap.model.bits import width_of
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.logic import fit, in_pairs, lookup, select
from shellmap_hw.lib.modes import constant, mode_field, mode_of, padded, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import are_few, lanes_from, one_of, raised
from shellmap_hw.lib.unit import Context

from .pieces import BitPointer
from .rows import Rows, Run

_MUX_INPUTS = 8  # the pieces among which one clock chooses, before they are registered


class _Schedule:
    """Steps through the pieces of a codeword on the clocks with `moves` high.

    Attributes:
        piece: The number of the current piece in its row, where the lowest is 0.
        unused: How many high bits of that piece are not in the row.
        ends_row, ends: Whether it is the row's last piece, and the codeword's.
        mode: The codeword's mode, from the first beat of the core's input.
        is_ready: Whether that mode is known. `moves` must be low until then.
    """

    def __init__(self, core: Core, rows: Rows, width: int, moves: Value, hurries: bool) -> None:
        m = core.m
        self._core = core
        self._runs = rows.runs
        first = rows.runs[0]
        most = first.pieces(width)
        self.piece = register(
            "pieces_left", "The row's pieces after this one.", range(most), init=most - 1
        )
        self.ends_row = register("ends_row", "This is the row's last piece.", init=most == 1)
        self._next_row = core.wire("leaves_row", moves & self.ends_row)
        self._row = BeatCounter(core, "row", self._next_row, rows.count)
        self.ends = core.wire("ends_codeword", self.ends_row & self._row.is_last)
        next_pieces = self._upcoming("next_pieces", lambda run: Const(run.pieces(width) - 1))
        with m.If(moves):
            m.d.sync += self.piece.eq(Mux(self.ends_row, next_pieces, self.piece - 1))
            m.d.sync += self.ends_row.eq(Mux(self.ends_row, next_pieces == 0, self.piece == 1))

        def paddings(run: Run) -> list[int]:
            return [run.pieces(width) * width - bits for bits in run.bits]

        held_padding = register(
            "padding",
            "How many bits are still to be skipped before the row's first.",
            range(max(width, *(max(paddings(run)) for run in rows.runs)) + 1),
            init=paddings(first)[0],
        )
        padding = self._read_mode(moves, hurries, held_padding, paddings(first))
        is_empty = core.wire("piece_is_empty", padding[width_of(width) :].any())
        unused = fit(Mux(is_empty, width, padding), width.bit_length())
        self.unused = core.wire("vacant_bits", unused)
        next_padding = self._upcoming("next_padding", lambda x: constant(self.mode, paddings(x)))
        padding_left = Mux(is_empty, padding - width, 0)
        with m.If(moves):
            m.d.sync += held_padding.eq(Mux(self.ends_row, next_padding, padding_left))

    def _upcoming(self, name: str, value_of: Callable[[Run], Value]) -> Value:
        """Return a value for the run that the next row is in."""
        *earlier, last = self._runs
        value = value_of(last)
        for run, following in reversed([*zip(earlier, self._runs[1:], strict=True)]):
            value = Mux(self._row.before(following.first - 1), value_of(run), value)
        return self._core.wire(name, Mux(self._row.is_last, value_of(self._runs[0]), value))

    def _read_mode(
        self, moves: Value, hurries: bool, padding: Signal, first_paddings: Sequence[int]
    ) -> Value:
        """Set `mode` and `is_ready`, and return the current piece's padding."""
        core = self._core
        m = core.m
        given = fit(mode_of(core.i).value, core.context.design.mode_bits)
        held = register("codeword_mode", "The mode of the codeword under way.", len(given))
        self.mode: Value = held
        self.is_ready: Value = Const(1, 1)
        if not len(given):
            return padding
        has_mode = register("has_mode", "The codeword's mode has been read.")
        first_padding = constant(given, first_paddings, len(padding))
        if hurries:
            self.mode = core.wire("current_mode", Mux(has_mode, held, given))
            self.is_ready = core.wire("knows_mode", has_mode | core.i.valid)
            m.d.sync += held.eq(self.mode)
            m.d.sync += has_mode.eq(Mux(moves, ~self.ends, has_mode))
            return core.wire("current_padding", Mux(has_mode, padding, first_padding))
        self.is_ready = has_mode
        with m.If(core.wire("reads_mode", core.i.valid & ~has_mode)):
            m.d.sync += held.eq(given)
            m.d.sync += has_mode.eq(1)
            m.d.sync += padding.eq(first_padding)
        with m.Elif(moves & self.ends):
            m.d.sync += has_mode.eq(0)
        return padding

    def key(self) -> Timed:
        """Return the number of the current row's run, above the mode."""
        run = register("run", "Which sizes the row's words have.", range(len(self._runs)))
        following = self._upcoming("next_run", lambda x: Const(self._runs.index(x)))
        self._core.m.d.sync += run.eq(Mux(self._next_row, following, run))
        return Timed("row_key", self._core.wire("row_key", Cat(self.mode, run)), 0, 1)

    def by_key(self, name: str, key: Timed, value_of: Callable[[list[int]], int]) -> Timed:
        """Return a number that follows from the sizes of the row's words."""
        values = [value_of(sizes) for run in self._runs for sizes in padded(run.sizes)]
        return lookup(self._core.pipe, name, dict(enumerate(values)), key, max(values).bit_length())


def _bits_after(slot: int, sizes: list[int]) -> int:
    return sum(sizes[slot + 1 :])


def _mask(slot: int, sizes: list[int]) -> int:
    return (1 << sizes[slot]) - 1


class Dealer(Core):
    """Deals a codeword's data bits out to its blocks: a serial-to-parallel converter.

    Unless it hurries, pieces shift into the output register, and it stands still while that is
    full. It must hurry if a row has several slots.

    Ports:
        i: In. `data` (`width` bits, the first highest) and a family's `mode`. Each codeword begins
            on a new beat.
        o: Out. `data` (for each slot, a word in the low bits of `words.size(0)`), `last` (1, on a
            codeword's last row) and a family's `mode` for each slot.
    """

    def __init__(self, context: Context, rows: Rows, width: int, hurries: bool) -> None:
        self.rows = rows
        self.width = width
        self.hurries = hurries
        job = f"Gathers {width}-bit beats into a word for each of a codeword's blocks."
        i = {"data": width, **mode_field(context, 1)}
        o = {"data": rows.slots * rows.words.size(0), "last": 1, **mode_field(context)}
        super().__init__(context, job, {"i": i}, {"o": o})

    def build(self) -> Timing:
        m = self.m
        i = self.i
        moves = Signal()
        schedule = _Schedule(self, self.rows, self.width, moves, self.hurries)
        pointer = BitPointer(self, self.width, schedule.unused)
        may_move = self.wire("may_move", self.enable & schedule.is_ready)
        m.d.comb += i.ready.eq(may_move & pointer.needs_word)
        m.d.comb += moves.eq(may_move & (i.valid | ~pointer.needs_word))
        pointer.advance(moves, schedule.ends)

        (piece, arrives, fills), stage, _ = self.pipe.align(
            1,
            pointer.cut(moves, i.payload.data, {at for _, at in self.rows.cuts(self.width)}),
            Timed("valid", moves, reset=True),
            Timed("fills", schedule.ends_row),
        )
        first = self.rows.runs[0]
        holds = "The row's words, with the first highest. Pieces enter at the bottom."
        row = register("row", holds, max(first.bits), reset_less=True)
        with m.If(self.wire("shifts_in", self.enable & arrives)):
            m.d.sync += row.eq(Cat(piece, row))
        is_full = Timed("is_full", arrives & fills, stage, 1, reset=True)
        give = self._send if self.hurries else self._hold
        return Timing(first.pieces(self.width) - 1 + give(schedule, row, is_full), 1)

    def _hold(self, schedule: _Schedule, row: Value, is_full: Timed) -> int:
        """Give the register itself, and return the clocks from the row's last piece until then."""
        o = self.o
        last = Timed("closes", schedule.ends)
        mode = Timed("mode", schedule.mode)
        flags = (self.pipe.at(x, is_full.stage + 1).value for x in (last, mode))
        self.m.d.comb += self.enable.eq(~o.valid)
        self.m.d.comb += o.payload.eq(Cat(row, *flags))
        self.m.d.sync += o.valid.eq(Mux(o.valid, ~o.ready, is_full.value))
        return is_full.stage + (2 if len(mode) else 1)

    def _send(self, schedule: _Schedule, row: Value, is_full: Timed) -> int:
        """Do as `_hold` does, but through an output buffer, with each word moved to its slot."""
        pipe = self.pipe
        slots = range(self.rows.slots)
        size = self.rows.words.size(0)
        words = Timed("row", row, is_full.stage + 1)
        if len(slots) > 1:
            key = schedule.key()
            places = (schedule.by_key(f"place{k}", key, partial(_bits_after, k)) for k in slots)
            each = (lanes_from(pipe, "slot", words, place, 1, size) for place in places)
            widened = (pipe.step("word", 0, partial(fit, width=size), word) for word in each)
            words = pipe.join("words", *widened)
        modes = pipe.join("modes", *[Timed("mode", schedule.mode)] * len(slots))
        return self.send(self.o, is_full, words, Timed("closes", schedule.ends), *passed_on(modes))


class Collector(Core):
    """Undoes a `Dealer`: it reads each row's pieces while the row waits on `i`, and packs them.

    The latency runs to a codeword's last beat, from the clock on which its last piece is read.

    Args:
        places: The bits of the input that make a word, from the highest. The default is all.

    Ports:
        i: In. For each slot, `data` (`words.size(0)` bits, or with `places` a whole block's),
            `invalid` (1) and a family's `mode`.
        o: Out. `data` (`width` bits, the first highest), `last` (1, on a codeword's last beat),
            `invalid` (1, with `last`, if any of its blocks was) and a family's `mode`.
    """

    def __init__(
        self, context: Context, rows: Rows, width: int, hurries: bool, places: Sequence[int] = ()
    ) -> None:
        self.rows = rows
        self.width = width
        self.hurries = hurries
        self.places = places
        job = f"Cuts the words of a codeword's blocks into {width}-bit beats."
        bits = context.design.bits if places else rows.words.size(0)
        i = {"data": rows.slots * bits, "invalid": rows.slots, **mode_field(context)}
        o = {"data": width, "last": 1, "invalid": 1, **mode_field(context, 1)}
        super().__init__(context, job, {"i": i}, {"o": o})

    def _row(self, schedule: _Schedule) -> Timed:
        """Return the words on `i` side by side, with the first highest."""
        pipe = self.pipe
        given: Value = self.wire("given", self.i.payload.data)
        if self.places:
            given = Cat(given[-1 - at] for at in reversed(self.places))
        if self.rows.slots == 1:
            return Timed("given_row", given)
        key = schedule.key()
        parts = []
        for slot, word in enumerate(Timed("given_word", given).split(self.rows.slots)):
            mask = schedule.by_key(f"mask{slot}", key, partial(_mask, slot))
            own = pipe.step("own_bits", 1, Value.__and__, word, mask)
            place = schedule.by_key(f"place{slot}", key, partial(_bits_after, slot))
            parts.append(raised(pipe, "in_row", own, place, max(self.rows.runs[0].bits)))
        return in_pairs(parts, lambda a, b: pipe.step("given_row", 0.5, Value.__or__, a, b))

    def _piece(self, schedule: _Schedule) -> Timed:
        """Return the current piece of the row on `i`, through two levels of multiplexers."""
        pipe = self.pipe
        count = self.rows.runs[0].pieces(self.width)
        row = pipe.step("pieces", 0, lambda x: fit(x, count * self.width), self._row(schedule))
        choices = row.named("given_piece").split(count)
        number = Timed("piece_number", schedule.piece)
        low_bits = width_of(_MUX_INPUTS)
        groups = [choices[at : at + _MUX_INPUTS] for at in range(0, count, _MUX_INPUTS)]
        candidates = [
            select(pipe, f"piece_of_group{k}", group, number[:low_bits])
            for k, group in enumerate(groups)
        ]
        return select(pipe, "chosen_piece", candidates, number[low_bits:])

    def _shifted_piece(self, schedule: _Schedule, pointer: BitPointer, steps: Value) -> list[Timed]:
        """Return the piece's bits that begin a new beat, and those that go into the one before."""
        pipe = self.pipe
        width = self.width
        unused = fit(Mux(steps, schedule.unused, width), width.bit_length())
        masked = Timed("masked_bits", self.wire("masked_bits", unused), 0, pipe.budget)
        amount = Timed("bits_after", pointer.bits_after, 0, pipe.budget)
        piece = self._piece(schedule)

        def in_place(size: int, place: int, bits: Value) -> Value:
            return fit(Cat(Const(0, place), bits[:size]), 2 * width)

        if are_few(len(cuts := sorted(self.rows.cuts(width))), width):
            choices = {
                (width - size) * width + at: partial(in_place, size, at) for size, at in cuts
            }
            placed = one_of(pipe, "placed", piece, pipe.join("cut", amount, masked), choices)
        else:
            ones = Timed("ones", Const(-1, width).as_unsigned())
            mask = lanes_from(pipe, "mask", ones, masked, 1, width)
            own = pipe.step("piece", 1, Value.__and__, piece, mask)
            placed = raised(pipe, "placed", own, amount, 2 * width)
        low, high = placed.split(2)
        return [low.named("placed_low"), high.named("placed_high")]

    def _is_invalid(self, schedule: _Schedule) -> Value:
        """Return whether any word on `i` is invalid. In the last row, not every slot has one."""
        given = self.i.payload.invalid
        filled = (self.rows.words.count - 1) % self.rows.slots + 1
        if filled == self.rows.slots:
            return self.wire("has_invalid", given.any())
        ends_full_row = self.wire("ends_full_row", schedule.ends_row & ~schedule.ends)
        return self.wire("has_invalid", given[:filled].any() | given.any() & ends_full_row)

    def build(self) -> Timing:
        m = self.m
        i = self.i
        steps = Signal(name="steps")
        schedule = _Schedule(self, self.rows, self.width, steps, self.hurries)
        may_step = self.wire("may_step", self.enable & schedule.is_ready)
        m.d.comb += steps.eq(may_step & i.valid)
        m.d.comb += i.ready.eq(self.wire("ready", may_step & schedule.ends_row))
        pointer = BitPointer(self, self.width, schedule.unused)
        pointer.advance(steps, schedule.ends)

        # A beat goes out as the next is begun, and a codeword's last on the clock after its end.
        flushing = register("flushing", "This is the clock of a codeword's last beat.")
        is_begun = register("is_begun", "A beat of this codeword has been begun.")
        invalid = register("invalid", "A block of this codeword was invalid.")
        mode = register("mode", "The latest piece's mode.", len(schedule.mode), reset_less=True)
        begins_beat = self.wire("begins_beat", steps & pointer.needs_word)
        with m.If(self.enable):
            m.d.sync += flushing.eq(steps & schedule.ends)
            m.d.sync += invalid.eq(invalid & ~flushing | steps & self._is_invalid(schedule))
        with m.If(steps):
            m.d.sync += is_begun.eq(~schedule.ends & (is_begun | pointer.needs_word))
            m.d.sync += mode.eq(schedule.mode)

        (low, high, begins), stage, depth = self.pipe.align(
            1,
            *self._shifted_piece(schedule, pointer, steps),
            Timed("begins_beat", begins_beat, 0, self.pipe.budget),
        )
        held = register("open_beat", "The beat that is being filled, from the top.", self.width)
        with m.If(self.enable):
            m.d.sync += held.eq(Mux(begins, low, held | low))
        gives = self.wire("gives", begins_beat & is_begun | flushing)
        stage = self.send(
            self.o,
            Timed("gives", gives, 0, self.pipe.budget, reset=True),
            Timed("beat", held | high, stage, depth + 1),
            Timed("last", flushing),
            Timed("invalid", invalid),
            *passed_on(Timed("mode", mode)),
        )
        return Timing(1 + stage, 1)
