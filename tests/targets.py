"""Target distributions, and the least divergence from one, counted without the product's code."""

import math
from collections import Counter
from functools import cache

FALLING = {(1,): 0.48, (3,): 0.32, (5,): 0.15, (7,): 0.05}
TWO_PEAKS = {(1,): 0.15, (3,): 0.40, (5,): 0.05, (7,): 0.40}
#: 16-QAM, with the middle ring the likeliest.
RING = {
    (i, q): {2: 0.04, 10: 0.09, 18: 0.03}[i * i + q * q]
    for i in (-3, -1, 1, 3)
    for q in (-3, -1, 1, 3)
}
#: No point is as likely as its mirror image.
LOPSIDED = {(-3,): 0.05, (-1,): 0.2, (1,): 0.6, (3,): 0.15}
SCATTERED = {(-1, -1): 0.35, (-1, 1): 0.05, (1, -1): 0.2, (1, 1): 0.1, (4, 0): 0.3}


def write_target(path, target):
    """Write a constellation file with these points and probabilities, and return its path."""
    header = "x" if len(next(iter(target))) == 1 else "i,q"
    rows = (",".join(map(str, [*point, p])) for point, p in target.items())
    path.write_text("\n".join([f"{header},probability", *rows]) + "\n")
    return path


@cache
def _compositions(classes, symbols):
    """Return (-log2 p, number of blocks) for each way to share the symbols among the classes.

    A class is a probability, with the number of points that have it.
    """
    (p, points), *rest = classes
    if not rest:
        return [(-symbols * math.log2(p), points**symbols)]
    return [
        (cost - uses * math.log2(p), count * math.comb(symbols, uses) * points**uses)
        for uses in range(symbols + 1)
        for cost, count in _compositions(tuple(rest), symbols - uses)
    ]


def least_divergences(target, symbols):
    """Return the divergence of the 2^bits likeliest blocks, for every number of bits."""
    least, bits, held, total = {}, 1, 0, 0.0
    for cost, count in sorted(_compositions(tuple(Counter(target.values()).items()), symbols)):
        while held + count >= 1 << bits:
            least[bits] = ((total + cost * (2**bits - held)) / 2**bits - bits) / symbols
            bits += 1
        held, total = held + count, total + cost * count
    return least
