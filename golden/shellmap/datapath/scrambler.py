"""The self-synchronising scrambler 1 + x^39 + x^58 of 64b/66b Ethernet. It resets to all ones."""

import numpy as np

from shellmap.model.bits import Bits

NEAR, FAR = 39, 58


def scramble(bits: Bits) -> Bits:
    line = np.concatenate([np.ones(FAR, np.uint8), bits.ravel()])
    for at in range(FAR, len(line), NEAR):
        run = line[at : at + NEAR]
        run ^= line[at - NEAR :][: len(run)] ^ line[at - FAR :][: len(run)]
    return line[FAR:].reshape(bits.shape)


def descramble(bits: Bits) -> Bits:
    line = np.concatenate([np.ones(FAR, np.uint8), bits.ravel()])
    return np.asarray(line[FAR:] ^ line[FAR - NEAR : -NEAR] ^ line[:-FAR]).reshape(bits.shape)
