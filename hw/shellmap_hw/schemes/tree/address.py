"""From a node's partition and word to a ROM address: threshold compares, a shift and an offset."""

import operator
from collections.abc import Sequence

from amaranth.hdl import Cat, Const

from shellmap.schemes.tree.structure import Segment
from shellmap_hw.lib.logic import carry_cost, fit, function_cost, lookup, shift, thermometer_count
from shellmap_hw.lib.pipeline import NOTHING, Pipeline, Timed

Segments = Sequence[Sequence[Segment]]


def _segment_number(pipe: Pipeline, segments: Segments, partition: Timed, word: Timed) -> Timed:
    """Which of its partition's runs the word lies in."""
    beyond = []
    for k in range(max(map(len, segments)) - 1):
        ends = {p: runs[k] for p, runs in enumerate(segments) if k + 1 < len(runs)}
        prefix = word[min(run.rest_bits for run in ends.values()) :]
        low, never = len(word) - len(prefix), (1 << len(prefix)) - 1
        limits = {
            p: (ends[p].stop >> low) - 1 if p in ends else never for p in range(len(segments))
        }
        limit = lookup(pipe, f"threshold{k}", limits, partition, len(prefix))
        beyond.append(pipe.step(f"beyond{k}", carry_cost(len(prefix)), operator.gt, prefix, limit))
    if len(beyond) <= 1:
        return beyond[0] if beyond else NOTHING

    return pipe.step("segment", function_cost(min(len(beyond), 6)), thermometer_count, *beyond)


def find_row(
    pipe: Pipeline, segments: Segments, partition: Timed, word: Timed, width: int
) -> tuple[Timed, Timed]:
    """(the ROM address, the bit of the word that follows the prefix)"""
    number = _segment_number(pipe, segments, partition, word)
    which = pipe.join("which", number, partition)
    runs = {
        p << len(number) | k: run for p, each in enumerate(segments) for k, run in enumerate(each)
    }
    least = min(run.rest_bits for run in runs.values())
    amounts = {key: run.rest_bits - least for key, run in runs.items()}
    amount = lookup(pipe, "prefix_shift", amounts, which, max(amounts.values()).bit_length())
    padded = pipe.join("padded", Timed("zero", Const(0, 1)), word)
    shifted = shift(pipe, "prefix", padded[least:], amount, width + 1)
    prefix, follower = shifted[1:], shifted[0]

    # Where the runs are aligned with their rows, the offset needs no carry.
    flips = {
        key: {(run.row + k ^ run.row + k + run.offset) % (1 << width) for k in range(run.rows)}
        for key, run in runs.items()
    }
    if all(len(options) == 1 for options in flips.values()):
        masks = {key: min(options) for key, options in flips.items()}
        used = max(run.prefix_bits for run in runs.values())
        if all(mask == key << used for key, mask in masks.items()) and not any(amounts.values()):
            return pipe.step(
                "address", 0, lambda x, p: fit(Cat(x, p), width), prefix[:used], which
            ), follower
        mask = lookup(pipe, "offset", masks, which, width)
        return pipe.step("address", 0.5, operator.xor, prefix, mask), follower
    offset = lookup(pipe, "offset", {key: -run.offset for key, run in runs.items()}, which, width)
    return pipe.step(
        "address", carry_cost(width), lambda x, y: (x + y)[:width], prefix, offset
    ), follower
