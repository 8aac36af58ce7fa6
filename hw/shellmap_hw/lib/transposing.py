"""Changing between two orders of the words of some equally long planes, in a ping-pong buffer.

In one order, beat t has word t of each plane. In the other, a beat has neighbouring words, and
plane follows plane. Both move as many words as there are planes, so there is a memory for each
plane. The words are spread over them such that those of any beat, in either order, are all in
different memories.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Const, Value

from shellmap.model.bits import width_of

from .counters import BeatCounter
from .logic import fit, lookup, select
from .pingpong import PingPongBuffer
from .pipeline import Pipeline, Timed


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


def plane_by_plane(counter: BeatCounter, planes: int) -> Side:
    """Describe the beats that have neighbouring words."""
    run = math.lcm(planes, counter.count) // planes  # so many beats in a row use one pattern
    firsts = range(0, counter.count * planes, run * planes)
    banks = [[_bank(first + k, planes, counter.count) for k in range(planes)] for first in firsts]
    pattern = counter.divided(run)[0] if len(banks) > 1 else Const(0, 0)
    address = Timed("code_beat", counter.number)
    return Side([address] * planes, Timed("code_pattern", pattern), banks)


def across_planes(pipe: Pipeline, counter: BeatCounter, planes: int) -> Side:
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


def reordered(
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
