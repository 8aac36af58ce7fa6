"""The decoder's compiled loops. Each works on `LANES` frames at once, one in each column.

The innermost loops run over the lanes, so that the compiler turns them into vector instructions.
No lane affects another. The edges of check c are numbered from `starts[c]` to `starts[c + 1]`, and
edge e joins it to the bit `bits[e]`.
"""

from typing import Any

import numpy as np

from shellmap.compiling import compiled

LANES = 64  # as many as a word has bits
#: Min-sum overrates its messages, and so multiplies them by 0.8, which is this many 256ths.
_SCALE = 205
#: So many bits' beliefs stay in the processor's first cache while several lanes visit them.
_STRETCH = 64

_kernel = compiled(nogil=True, error_model="numpy")


@_kernel
def min_sum(starts: Any, bits: Any, beliefs: Any, messages: Any, is_new: Any, surest: int) -> None:
    """Run one layered iteration on 16-bit log-likelihood ratios, with messages below `surest`.

    A check tells each bit the least size, and the product of the signs, of its other bits. The
    messages of a lane that `is_new` count as none.
    """
    least, second = np.empty(LANES, np.int16), np.empty(LANES, np.int16)
    scaled_least, scaled_second = np.empty(LANES, np.int16), np.empty(LANES, np.int16)
    sign = np.empty(LANES, np.int16)
    for check in range(len(starts) - 1):
        for lane in range(LANES):
            least[lane], second[lane], sign[lane] = surest, surest, 0
        for edge in range(starts[check], starts[check + 1]):
            bit = bits[edge]
            for lane in range(LANES):
                earlier = messages[edge, lane]
                value = np.int16(beliefs[bit, lane] - (np.int16(0) if is_new[lane] else earlier))
                beliefs[bit, lane], size = value, np.int16(abs(value))
                second[lane] = min(second[lane], max(least[lane], size))
                least[lane] = min(least[lane], size)
                sign[lane] ^= value
        for lane in range(LANES):
            scaled_least[lane] = np.int32(least[lane]) * _SCALE + 128 >> 8
            scaled_second[lane] = np.int32(second[lane]) * _SCALE + 128 >> 8
        for edge in range(starts[check], starts[check + 1]):
            bit = bits[edge]
            for lane in range(LANES):
                value, low, high = beliefs[bit, lane], scaled_least[lane], scaled_second[lane]
                size = high if np.int16(abs(value)) == least[lane] else low
                message = np.int16(-size) if np.int16(value ^ sign[lane]) < 0 else size
                messages[edge, lane] = message
                beliefs[bit, lane] = value + message


@_kernel
def sum_product(
    starts: Any, bits: Any, beliefs: Any, messages: Any, is_new: Any, surest: float
) -> None:
    """Run one layered iteration on likelihood ratios, which needs no logarithms.

    A ratio r stands for the expected sign (r - 1) / (r + 1). A check tells each bit the product of
    the other bits' expected signs, times `surest`, which is just below 1 and so bounds the ratios.
    """
    signs, product = np.empty((np.max(starts[1:] - starts[:-1]), LANES)), np.empty(LANES)
    for check in range(len(starts) - 1):
        first, count = starts[check], starts[check + 1] - starts[check]
        product[:] = surest
        for k in range(count):
            edge, bit = first + k, bits[first + k]
            for lane in range(LANES):
                earlier = messages[edge, lane]
                ratio = beliefs[bit, lane] / (1.0 if is_new[lane] else earlier)
                beliefs[bit, lane], signs[k, lane] = ratio, (ratio - 1) / (ratio + 1)
            for lane in range(LANES):  # For now, the message is the product of the earlier signs.
                messages[edge, lane] = product[lane]
                product[lane] *= signs[k, lane]
        product[:] = 1
        for k in range(count - 1, -1, -1):
            edge, bit = first + k, bits[first + k]
            for lane in range(LANES):
                others = messages[edge, lane] * product[lane]
                product[lane] *= signs[k, lane]
                message = (1 + others) / (1 - others)
                messages[edge, lane] = message
                beliefs[bit, lane] *= message


@_kernel
def rounded(values: Any, scale: float, limit: float) -> Any:
    """Return rows of values, clipped to ±`limit` and scaled, as 16-bit integers."""
    result = np.empty(values.shape, np.int16)
    for row in range(len(values)):
        for k in range(values.shape[1]):
            result[row, k] = np.int32(np.rint(min(max(values[row, k], -limit), limit) * scale))
    return result


@_kernel
def load(beliefs: Any, lanes: Any, rows: Any) -> None:
    """Make each of `rows` the beliefs of the lane that goes with it."""
    for first in range(0, len(beliefs), _STRETCH):
        start, stop = np.uint64(first), np.uint64(min(first + _STRETCH, len(beliefs)))
        for k in range(len(lanes)):
            lane = np.uint64(lanes[k])
            for bit in range(start, stop):
                beliefs[bit, lane] = rows[k, bit]


@_kernel
def retire(
    starts: Any, bits: Any, decisions: Any, frames: Any, ages: Any, most: int, words: Any
) -> None:
    """Count an iteration in `ages`, and put the decisions of the lanes that are done in `words`.

    `decisions` has a word for each bit, with lane 0 lowest, and `frames` has each lane's row of
    `words`. A lane is done when it passes every check, or after `most` iterations. Its age then
    becomes 0 and its frame -1.
    """
    fails = np.uint64(0)
    for check in range(len(starts) - 1):
        parity = np.uint64(0)
        for edge in range(starts[check], starts[check + 1]):
            parity ^= decisions[bits[edge]]
        fails |= parity
    for lane in np.flatnonzero(frames >= 0):
        ages[lane] += 1
        own, frame = np.uint64(1) << np.uint64(lane), frames[lane]
        if not fails & own or ages[lane] == most:
            for bit in range(len(decisions)):
                words[frame, bit] = (decisions[bit] & own) != 0
            ages[lane], frames[lane] = 0, -1
