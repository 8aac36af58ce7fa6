"""The streams of rows beside a shaper or a deshaper, whose models take a word at a time."""

from collections.abc import Sequence
from dataclasses import replace

from shellmap_hw.stages.mappers.mapper import Mapper
from shellmap_hw.traffic.beats import Beat, groups_of
from shellmap_hw.traffic.streams import Stream, whole_bytes


def row_stream(mapper: Mapper, name: str, bits: int, last: str) -> Stream:
    """Return a stream like the mapper's stream of data, with words of so many bits."""
    given = mapper.data_stream
    return replace(given, name=name, width=given.words * whole_bytes(bits), last=last)


def words_in(stream: Stream, beats: Sequence[Beat], count: int) -> Sequence[Beat]:
    """Return a beat for each word, given that a new row begins after every `count` of them."""
    slots = stream.words
    if slots == 1:
        return beats
    size = stream.width // slots
    user_bits = stream.fields["user"] // slots
    words = []
    for rows in groups_of(beats, -(-count // slots), resync=False):
        for number in range(count):
            row = rows[number // slots]
            slot = number % slots
            data = row.data >> slot * size & (1 << size) - 1
            user = row.user >> slot * user_bits & (1 << user_bits) - 1
            words.append(Beat(data, row.last and number == count - 1, user))
    return words


def in_rows(stream: Stream, words: Sequence[Beat], count: int) -> Sequence[Beat]:
    """Undo `words_in`. A slot without a word has zeros, in the mode of the word before it."""
    slots = stream.words
    if slots == 1:
        return words
    size = stream.width // slots
    user_bits = stream.fields["user"] // slots
    beats = []
    for group in groups_of(words, count, resync=False):
        spare = [Beat(0, user=group[-1].user)] * (-count % slots)
        for row in groups_of([*group, *spare], slots, resync=False):
            data = sum(word.data << slot * size for slot, word in enumerate(row))
            user = sum(word.user << slot * user_bits for slot, word in enumerate(row))
            beats.append(Beat(data, any(word.last for word in row), user))
    return beats
