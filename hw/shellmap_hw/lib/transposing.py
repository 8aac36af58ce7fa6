"""Changing between two orders of the words of some equally long planes, in a ping-pong buffer.

In one order, beat t has word t of each plane. In the other, a beat has neighbouring words, and
plane follows plane. Both move as many words as there are planes, so there is a memory for each
plane. The words are spread over them such that those of any beat, in either order, are all in
different memories. That takes a multiplexer on each side of each memory, unless the planes take
turns at the memories.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.model.bits import width_of

from .counters import BeatCounter
from .logic import any_of, fit, lookup, select
from .pingpong import PingPongBuffer
from .pipeline import Pipeline, Timed
from .ram import Write


class Side(NamedTuple):
    """How the beats of one order meet the memories.

    Attributes:
        addresses: The current beat's address in each memory.
        pattern: The number of the way in which the beat's words are spread over the memories.
        banks: For each value of `pattern`, the memory of each of a beat's words.
    """

    addresses: Sequence[Timed]
    pattern: Timed
    banks: Sequence[Sequence[int]]


def _bank(word: int, planes: int, beats: int) -> int:
    """Return the memory of word number `word`. Its address is word // planes."""
    return (word + word // math.lcm(planes, beats)) % planes


def _plane_by_plane(counter: BeatCounter, planes: int) -> Side:
    """Describe the beats that have neighbouring words."""
    run = math.lcm(planes, counter.count) // planes  # so many beats in a row use one pattern
    firsts = range(0, counter.count * planes, run * planes)
    banks = [[_bank(first + k, planes, counter.count) for k in range(planes)] for first in firsts]
    pattern = counter.divided(run)[0] if len(banks) > 1 else Const(0, 0)
    address = Timed("code_beat", counter.number)
    return Side([address] * planes, Timed("code_pattern", pattern), banks)


def _across_planes(pipe: Pipeline, counter: BeatCounter, planes: int) -> Side:
    """Describe the beats that have a word of each plane."""
    beats = counter.count
    bits = width_of(beats)
    quotient, remainder = counter.divided(planes)
    offset = Timed("line_offset", quotient)
    pattern = Timed("line_pattern", remainder)
    words = [[plane * beats + t for plane in range(planes)] for t in range(min(planes, beats))]
    banks = [[_bank(word, planes, beats) for word in beat] for beat in words]

    def total(a: Value, b: Value) -> Value:
        return fit(a + b, bits)

    addresses = []
    for bank in range(planes):
        starts = {t: beat[banks[t].index(bank)] // planes for t, beat in enumerate(words)}
        start = lookup(pipe, f"line_base{bank}", starts, pattern, bits)
        addresses.append(pipe.step(f"line_address{bank}", 2, total, offset, start))
    return Side(addresses, pattern, banks)


def _reordered(
    pipe: Pipeline, buffer: PingPongBuffer, words: Sequence[Timed], source: Side, sink: Side
) -> list[Timed]:
    """Write a beat's words in the order of `source`, and return a beat's in the order of `sink`."""
    held = []
    for bank, (write_at, read_at) in enumerate(zip(source.addresses, sink.addresses, strict=True)):
        choices = [words[banks.index(bank)] for banks in source.banks]
        word = select(pipe, f"for_bank{bank}", choices, source.pattern)
        held.append(buffer.through(f"bank{bank}", word, write_at, read_at))
    result = []
    for k, banks in enumerate(zip(*sink.banks, strict=True)):
        result.append(select(pipe, f"word{k}", [held[bank] for bank in banks], sink.pattern))
    return result


def _later(pipe: Pipeline, x: Timed, clocks: int) -> Timed:
    """Return what `x` was so many clocks before, as a value of its own stage."""
    return replace(pipe.at(x, x.stage + clocks), stage=x.stage, name=f"late_{x.name}")


def _in_turns(pipe: Pipeline, buffer: PingPongBuffer, words: Sequence[Timed]) -> list[Timed]:
    """Do as `one_after_another`, where each plane is a whole number of the output's beats.

    All of a beat's words then belong in one memory, which is that of their place in the output.
    Plane p is written p clocks late, so that they take turns.
    """
    planes = len(words)
    count = buffer.writer.count
    quotient, remainder = buffer.writer.divided(planes)
    entries = []
    for plane, word in enumerate(words):
        address = fit(quotient + plane * count // planes, width_of(count))
        entry = pipe.unit.wire(f"entry{plane}", Cat(word.value, address, buffer.half.value))
        entries.append(_later(pipe, Timed(f"entry{plane}", entry, 0, 2), plane))

    def chosen(flags: Value, *choices: Value) -> Value:
        """Two planes meet only if the later one's codeword was cut short, so the first wins."""
        result = choices[-1]
        for plane in reversed(range(planes - 1)):
            result = Mux(flags[plane], choices[plane], result)
        return result

    read_at = Timed("code_beat", buffer.reader.number)
    result = []
    for bank in range(planes):
        is_next = Timed(f"is_next{bank}", pipe.unit.wire(f"is_next{bank}", remainder == bank), 0, 1)
        begins = pipe.step(f"begins_bank{bank}", 0, Value.__and__, buffer.written, is_next)
        later = [_later(pipe, begins, plane) for plane in range(1, planes)]
        turns = pipe.join(f"turns_at_bank{bank}", is_next, *later)
        entry = pipe.step(f"for_bank{bank}", width_of(planes), chosen, turns, *entries)
        half, address, word = entry.fields((1, width_of(count), len(words[0])))
        writes = any_of(pipe, f"writes_bank{bank}", begins, *later)
        result.append(buffer.memory(f"bank{bank}", Write(word, address, writes), half, read_at))
    return result


def one_after_another(
    pipe: Pipeline, buffer: PingPongBuffer, words: Sequence[Timed]
) -> list[Timed]:
    """Write a word of each plane, and return a beat of neighbouring words."""
    planes = len(words)
    if buffer.writer.count % planes == 0:
        return _in_turns(pipe, buffer, words)
    source = _across_planes(pipe, buffer.writer, planes)
    return _reordered(pipe, buffer, words, source, _plane_by_plane(buffer.reader, planes))


def side_by_side(pipe: Pipeline, buffer: PingPongBuffer, words: Sequence[Timed]) -> list[Timed]:
    """Write a beat of neighbouring words, and return a word of each plane."""
    planes = len(words)
    source = _plane_by_plane(buffer.writer, planes)
    return _reordered(pipe, buffer, words, source, _across_planes(pipe, buffer.reader, planes))
