"""The stimulus and the reference for the scrambler and the descrambler."""

from random import Random

import numpy as np

from shellmap.datapath.scrambler import descramble, scramble
from shellmap.model.bits import to_bits, to_words
from shellmap_hw.top.datapath import ScramblerTop

from .beats import Beat, Traffic, frame_ends
from .roles import Reference, Stimulus


class ScramblerReference(Reference[ScramblerTop]):
    def expected(self, sent: Traffic) -> Traffic:
        top, beats, width = self.top, sent["s_axis"], self.top.inputs[0].width
        mask, places = (1 << top.bits) - 1, range(0, width, width // top.count)
        bits = to_bits([beat.data >> at & mask for beat in beats for at in places], top.bits)
        words = np.array(to_words((descramble if top.undoes else scramble)(bits)), object)
        data = (words.reshape(-1, top.count) << np.array(places, object)).sum(axis=1)
        return {"m_axis": [beat._replace(data=x) for beat, x in zip(beats, data, strict=True)]}


class ScramblerStimulus(Stimulus[ScramblerReference]):
    def random_traffic(self, random: Random, count: int) -> Traffic:
        """Return random beats, except that the data of two beats in every eight is zero."""
        widths, beats = self.top.inputs[0].fields, []
        for k, last in enumerate(frame_ends(random, count)):
            data, user = random.getrandbits(widths["data"]), random.getrandbits(widths["user"])
            beats.append(Beat(data if k % 8 > 1 else 0, last, user))
        return {"s_axis": beats}
