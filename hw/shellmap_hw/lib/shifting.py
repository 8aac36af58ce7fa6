"""Moving the equal lanes of a word by a number that is known only at run time."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.model.bits import width_of

from .logic import fit, in_pairs
from .pipeline import Pipeline, Timed
from .registers import register

_MUX_COST = 0.75
_LEAST_FOR_FEW = 16


def rotated(pipe: Pipeline, name: str, word: Timed, amount: Timed, lane_bits: int) -> Timed:
    """Return the word with each lane moved up by `amount` lanes, and the highest brought round."""

    def step(lanes: int, value: Value, is_moved: Value) -> Value:
        return Mux(is_moved, value.rotate_left(lanes * lane_bits), value)

    for bit in range(len(amount)):
        word = pipe.step(f"{name}{bit}", _MUX_COST, partial(step, 1 << bit), word, amount[bit])
    return word


def lanes_from(
    pipe: Pipeline, name: str, word: Timed, first: Timed, lane_bits: int, width: int
) -> Timed:
    """Return `width` bits of the word, from its lane of number `first`."""

    def step(lanes: int, value: Value, is_moved: Value) -> Value:
        kept = min(width + (lanes - 1) * lane_bits, len(value))
        return Mux(is_moved, fit(value[lanes * lane_bits :], kept), value[:kept])

    for bit in reversed(range(len(first))):
        word = pipe.step(f"{name}{bit}", _MUX_COST, partial(step, 1 << bit), word, first[bit])
    return word[:width]


def raised(pipe: Pipeline, name: str, word: Timed, amount: Timed, width: int) -> Timed:
    """Return the low `width` bits of the word, once it has been moved up by `amount` bits."""

    def step(bits: int, value: Value, is_moved: Value) -> Value:
        kept = min(len(value) + bits, width)
        return Mux(is_moved, fit(value.shift_left(bits), kept), fit(value, kept))

    for bit in range(len(amount)):
        word = pipe.step(f"{name}{bit}", _MUX_COST, partial(step, 1 << bit), word, amount[bit])
    return pipe.step(name, 0, lambda value: fit(value, width), word)


def lanes_below(pipe: Pipeline, name: str, count: Timed, lanes: int) -> Timed:
    """Return a bit for each lane, of which the lowest `count` are set."""

    def decoded(number: Value) -> Value:
        flags: Value = number[0]
        for k in range(1, len(number)):
            lower = pipe.unit.wire(f"{name}_by_{k}_bits", flags)
            flags = Mux(number[k], Cat(Const(-1, 1 << k), lower), lower)[:lanes]
        return fit(flags, lanes)

    if not len(count):
        return Timed(name, Const(0, lanes))
    return pipe.step(name, -(-width_of(len(count) + 1) // 2), decoded, count)


def are_few(amounts: int, possible: int) -> bool:
    """Return whether `one_of` so many amounts is smaller than a shifter for all `possible`."""
    return amounts <= width_of(possible) + 1 and possible >= _LEAST_FOR_FEW


def one_of(
    pipe: Pipeline,
    name: str,
    word: Timed,
    key: Timed,
    choices: Mapping[int, Callable[[Value], Value]],
) -> Timed:
    """Return the word as wired by the choice that has this key, or zeros if none has."""
    flags = pipe.step(f"{name}_flags", 2, lambda x: Cat(x == each for each in choices), key)

    def chosen(flags: Value, word: Value) -> Value:
        values = (pipe.unit.wire(f"{name}_if", wired(word)) for wired in choices.values())
        pairs = zip(flags, values, strict=True)
        return in_pairs([value & flag.replicate(len(value)) for flag, value in pairs], Value.__or__)

    return pipe.step(name, 2, chosen, pipe.register(flags), word)


def picked(
    pipe: Pipeline,
    name: str,
    word: Timed,
    first: Timed,
    lane_bits: int,
    width: int,
    places: Collection[int],
) -> Timed:
    """Do as `lanes_from`, where `places` may list all the values of `first` that matter."""
    if not (places and are_few(len(places), 1 << len(first))):
        return lanes_from(pipe, name, word, first, lane_bits, width)
    parts = {at: itemgetter(slice(at * lane_bits, at * lane_bits + width)) for at in sorted(places)}
    return one_of(pipe, name, word, first, parts)


def by_lane(mask: Value, chosen: Value, other: Value) -> Value:
    """Return each lane of `chosen` whose bit of the mask is set, and the others from `other`."""
    bits = len(other) // len(mask)
    spread = Cat(bit.replicate(bits) for bit in mask)
    return chosen & spread | other & ~spread


class Piece(NamedTuple):
    """Some neighbouring bytes of a word, whose first byte is lowest.

    Attributes:
        first, size: The lane of the first of them, and how many there are, which is at least one.
        last: The beat that they end in is the last of its run, and goes out even if it is not full.
    """

    valid: Timed
    word: Timed
    first: Timed
    size: Timed
    last: Timed


class Gathered(NamedTuple):
    """A beat of bytes, with the first lowest. The bytes that `keep` leaves out are zeros."""

    valid: Timed
    data: Timed
    last: Timed
    keep: Timed


def gathered(pipe: Pipeline, piece: Piece) -> Gathered:
    """Pack pieces into beats as wide as their words, whose lanes are a power of two.

    A run's first byte goes into the highest lane of a beat, whose other bytes mean nothing. A clock
    without a piece must follow each last one, since that may leave two beats to give.
    """
    unit = pipe.unit
    m = unit.m
    lanes = len(piece.word) // 8
    if lanes == 1:
        return Gathered(piece.valid, piece.word, piece.last, piece.valid.named("keep"))
    aligned = pipe.align(pipe.budget, piece.valid, piece.first, piece.size, piece.last)
    (valid, first, count, last), stage, _ = aligned
    fill = register("fill", "How many bytes the open beat has.", width_of(lanes), init=lanes - 1)
    flushes = register("flushes", "The last piece spilt into the open beat, which goes out now.")
    total = unit.wire("total_bytes", fit(fill + count, len(fill) + 1))
    is_full = total[-1]
    spills = unit.wire("spills", last & is_full & total[:-1].any())
    with m.If(pipe.enable):
        m.d.sync += flushes.eq(valid & spills)
        with m.If(valid | flushes):
            m.d.sync += fill.eq(Mux(flushes | last & ~spills, lanes - 1, total[:-1]))

    def timed(name: str, value: Value, reset: bool = False) -> Timed:
        return Timed(name, unit.wire(name, value), stage, pipe.budget, reset)

    amount = timed("rotation", fit(fill - first, len(fill)))
    size = timed("beat_bytes", Mux(flushes, fill, total))
    (new, is_old, takes, was_full), later, depth = pipe.align(
        2,
        rotated(pipe, "placed", piece.word, amount, 8),
        lanes_below(pipe, "is_old", Timed("fill", fill, stage), lanes),
        Timed("has_piece", valid, stage, reset=True),
        timed("is_full", is_full),
    )
    held = register("open_beat", "The beat that is being filled.", len(new))
    merged = unit.wire("merged", by_lane(is_old, held, new))
    gathers = unit.wire("gathers", pipe.enable & takes)
    loads = unit.wire("loads_lane", Mux(gathers, ~is_old | was_full.replicate(lanes), 0))
    pairs = zip(unit.split("new", new, lanes), unit.split("held", held, lanes), strict=True)
    m.d.sync += held.eq(Cat(Mux(loads[k], *pair) for k, pair in enumerate(pairs)))
    keep = lanes_below(pipe, "keep", size, lanes)
    beat = Timed("merged", merged, later, depth + 1)
    data = pipe.step("beat", 1, lambda mask, x: by_lane(mask, x, x & 0), keep, beat)
    gives = timed("gives", valid & (is_full | last) | flushes, reset=True)
    return Gathered(gives, data, timed("ends", flushes | last & ~spills), keep)
