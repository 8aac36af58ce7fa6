"""The stimulus and the reference for the scrambler and the descrambler."""

from collections.abc import Sequence
from random import Random

import numpy as np

from shellmap.datapath.scrambler import FRAME_SEED, ONES, descramble, scramble
from shellmap.model.bits import to_bits, to_words
from shellmap_hw.top.datapath import ScramblerTop

from .beats import Beat, Traffic, frame_ends, runs_of
from .modes import entry_for, modes_in
from .roles import Reference, Stimulus


class ScramblerReference(Reference[ScramblerTop]):
    def _run(self, beats: Sequence[Beat]) -> list[Beat]:
        """Return the output for beats that follow a reset or a restart."""
        top, width = self.top, self.top.inputs[0].width
        mask, places = (1 << top.bits) - 1, range(0, width, width // top.count)
        bits = to_bits([beat.data >> at & mask for beat in beats for at in places], top.bits)
        sizes = [
            entry_for(top.sizes, mode) for mode in modes_in(top.inputs[0], beats).ravel().tolist()
        ]
        used = np.arange(top.bits, 0, -1) <= np.array(sizes)[:, None]
        step, state = -1 if top.options.lsb_first else 1, FRAME_SEED if top.options.resync else ONES
        bits[~used] = 0
        bits, used = bits[:, ::step], used[:, ::step]
        bits[used] = (descramble if top.undoes else scramble)(bits[used], state)
        bits = bits[:, ::step]
        words = np.array(to_words(bits), object)
        data = (words.reshape(-1, top.count) << np.array(places, object)).sum(axis=1)
        return [beat._replace(data=x) for beat, x in zip(beats, data, strict=True)]

    def expected(self, sent: Traffic) -> Traffic:
        runs = runs_of(sent["s_axis"], self.top.options.resync)
        return {"m_axis": [beat for run in runs for beat in self._run(run)]}


class ScramblerStimulus(Stimulus[ScramblerReference]):
    def random_traffic(self, random: Random, count: int) -> Traffic:
        """Return random beats, except that the data of two beats in every eight is zero."""
        widths, beats = self.top.inputs[0].fields, []
        for k, last in enumerate(frame_ends(random, count)):
            data, user = random.getrandbits(widths["data"]), random.getrandbits(widths["user"])
            beats.append(Beat(data if k % 8 > 1 else 0, last, user))
        return {"s_axis": beats}
