"""Moving a stream of lanes from beats of one width into beats of another."""

import math
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.counters import BeatCounter
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.shifting import picked
from shellmap_hw.lib.unit import Context


class Grouping(NamedTuple):
    """The lanes in a beat going in and coming out, and in a run.

    Each run begins a new beat on both sides, so its last beat may have lanes to spare.
    """

    taken: int
    given: int
    run: int

    @property
    def beats_in(self) -> int:
        return -(-self.run // self.taken)

    @property
    def beats_out(self) -> int:
        return -(-self.run // self.given)

    @property
    def tail(self) -> int:
        """The lanes that the last beat out gets, if the beats that came in cannot fill it."""
        lanes = self.beats_in * self.taken - (self.beats_out - 1) * self.given
        return lanes if lanes < self.given else 0

    def places(self) -> set[int]:
        """Return where each beat out but a tail begins in a regrouper's window."""
        unit = math.gcd(self.taken, self.given)
        ends = range(self.given, self.beats_in * self.taken + 1, self.given)[: self.beats_out]
        return {(end - 1) % self.taken // unit for end in ends}

    def needs(self, beat: int) -> int:
        """Return the number of the beat going in that completes this beat coming out."""
        runs, place = divmod(beat, self.beats_out)
        return runs * self.beats_in + (min((place + 1) * self.given, self.run) - 1) // self.taken


class Regrouper(Core):
    """Moves a beat on every clock, on whichever side has the narrower beats.

    Beats shift into a window, and each beat of the output is picked from there. The latency runs
    from the input that completes it. A `tail` takes a clock more.

    Args:
        bits: How many low bits of a lane count. A signed lane's sign is extended again.
        i, o: The fields of the two streams. The first is the lanes, with the first lowest. In `o`,
            any `last` is on a run's last beat, any `noise` is the latest beat's, and so is each
            `mode`.
        names: The names of the two streams.
    """

    def __init__(
        self,
        context: Context,
        grouping: Grouping,
        bits: int,
        i: dict[str, Any],
        o: dict[str, Any],
        names: tuple[str, str] = ("i", "o"),
    ) -> None:
        self.grouping = grouping
        self.bits = bits
        job = f"Moves lanes from beats of {grouping.taken} into beats of {grouping.given}."
        super().__init__(context, job, {names[0]: i}, {names[1]: o})

    def _schedule(self) -> tuple[Value, Timed, Timed, Timed]:
        """Return whether a beat comes in, whether one goes out, its place, and if a run ends."""
        m = self.m
        (i,) = self.inputs
        grouping = self.grouping
        unit = math.gcd(grouping.taken, grouping.given)
        taken, given = grouping.taken // unit, grouping.given // unit
        narrows = taken > given
        holds = f"Where the next beat out begins in the window, in units of {unit} lanes."
        place = register("place", holds, range(max(taken, given)), init=given - 1)
        holds = "A beat must come in first." if narrows else "The next beat in completes one."
        is_due = register("is_due", holds, init=narrows)
        needs_beat = is_due if narrows else Const(1, 1)
        completes = Const(1, 1) if narrows else is_due

        steps = Signal(name="steps")
        count = grouping.beats_out - (1 if grouping.tail else 0) if narrows else grouping.beats_in
        is_last = BeatCounter(self, "step", steps, count).is_last
        ends = Timed("ends_run", self.wire("ends_run", steps & is_last), 0, 2, reset=True)
        may_step = self.enable
        if narrows and grouping.tail:
            may_step = self.wire("may_step", self.enable & ~self.pipe.register(ends).value)
        m.d.comb += i.ready.eq(self.wire("ready", may_step & needs_beat))
        m.d.comb += steps.eq(may_step & (i.valid | ~needs_beat))

        # A beat that goes out moves the place up, and one that comes in moves it down.
        if narrows:
            wraps = self.wire("wraps", place >= taken - given)
            following = Mux(wraps, place - (taken - given), place + given)
            next_is_due = wraps
        else:
            following = Mux(is_due, place + (given - taken), place - taken)
            next_is_due = Mux(is_due, place < max(2 * taken - given, 0), place < 2 * taken)
        with m.If(steps):
            m.d.sync += place.eq(Mux(is_last, place.init, following))
            m.d.sync += is_due.eq(Mux(is_last, is_due.init, next_is_due))
        gives = Timed("gives", self.wire("gives", steps & completes), 0, 2, reset=True)
        start = Timed("place", place[: (taken - 1).bit_length()])
        return self.wire("takes", steps & needs_beat), gives, start, ends

    def build(self) -> Timing:
        pipe = self.pipe
        (i,), (o,) = self.inputs, self.outputs
        taken, given, _ = grouping = self.grouping
        unit = math.gcd(taken, given)
        bits = self.bits
        takes, gives, start, ends = self._schedule()

        lanes_key = next(iter(o.payload.shape().members))
        lanes = Cat(x[:bits] for x in self.split("lanes", i.payload[lanes_key], taken))
        holds = "The lanes that came in, with the latest highest."
        window = register("window", holds, (taken + given - unit) * bits, reset_less=True)
        with self.m.If(takes):
            self.m.d.sync += window.eq(Cat(window[taken * bits :], lanes))
        latest = Timed("window", window, 1)
        beat = picked(pipe, "picked", latest, start, unit * bits, given * bits, grouping.places())
        fields = {lanes_key: beat, **self._passed_on(takes)}
        if grouping.tail:  # It leaves a clock after the run's end, as the window was then.
            ends = Timed("is_tail", pipe.register(ends).value)
            gives = pipe.step("gives_any", 1, Value.__or__, gives, ends)
            tails = {key: x.value for key, x in fields.items()}
            tails[lanes_key] = window[-grouping.tail * bits :]
            for key, tail in tails.items():
                fields[key] = pipe.step(key, 1, Mux, ends, Timed(f"tail_{key}", tail), fields[key])
        fields["last"] = ends.named("last")
        return Timing(self.send(o, gives, *(fields[key] for key in o.payload.shape().members)), 1)

    def _passed_on(self, takes: Value) -> dict[str, Timed]:
        """Return the output's `noise` and `mode`, if it has them."""
        (i,), (o,) = self.inputs, self.outputs
        layout = o.payload.shape().members
        sizes = {"noise": layout.get("noise"), "mode": self.context.design.mode_bits}
        fields = {}
        for key in (key for key in sizes if key in layout):
            held = register(key, f"The {key} of the latest beat.", sizes[key], reset_less=True)
            self.m.d.sync += held.eq(Mux(takes, i.payload[key], held))
            fields[key] = Timed(key, held.replicate(layout[key] // len(held)), 1)
        return fields
