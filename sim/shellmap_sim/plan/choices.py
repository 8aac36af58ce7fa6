"""The codes and constellations that a plan chooses from, and the rate that each would carry.

A code works a little above the SNR at which its parity bits equal what the LLRs leave unknown.
That *gap* depends little on the shaping, so `gaps.csv` has one for each choice. It is for our
decoder and converters, where one codeword in ten is wrong. `python bench/plan.py gaps` writes it.
At a low SNR, a decibel adds less capacity, so every gap is *stretched* to make up for that.
"""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import resources

import numpy as np

from shellmap import ShellmapError, load_code
from shellmap.analysis.bounds import boltzmann_slope
from shellmap.datapath.demapper import Labelled, Levels
from shellmap.datapath.soft_demapper import threshold_db
from shellmap.fec.ldpc.code import LdpcCode
from shellmap.fec.ldpc.layered.plan import plan_for
from shellmap.link.marks import Marks
from shellmap.link.packing import payload_bytes

from .needs import Needs

#: The frame error rate that a gap is for.
GAP_FER = 0.1
#: The bits of a coordinate, from 4-ASK to 64-ASK.
PLANES = range(2, 7)
#: Longer blocks gain little, and a family's tables grow with its modes.
_LONGEST_BLOCK = 216
_LONGEST_FAMILY_BLOCK = 108
#: A block that divides the codeword is taken if it is at least this long.
_SHORTEST_BLOCK = 54
_BLOCK_WITH_REMAINDER = 96
#: The marks may put a link this much further from Shannon's limit.
_MOST_MARK_DB = 0.05
_LEAST_IDEAL_DB = -5
#: The lowest frame error rate that each family of codes has been seen to reach with our decoder.
_FLOORS = {"wifi": 1e-5, "nr": 1e-4}
_OTHER_FLOOR = 1e-3


def boltzmann_levels(planes: int, entropy: float) -> Levels:
    """Return the levels of least energy whose amplitudes have this entropy."""
    values = np.arange(1 - (1 << planes), 1 << planes, 2)
    energies = values.astype(float) ** 2
    weights = np.exp2(-boltzmann_slope(energies, entropy + 1) * (energies - 1))
    is_sent = weights > 1e-12
    return Levels(planes, values[is_sent], weights[is_sent] / weights.sum())


def ideal_snr_db(levels: Labelled, parity: float) -> float:
    """Return the SNR that an ideal code needs, with so many parity bits for each coordinate."""
    found = threshold_db(levels.uncertainty, levels.energy, parity)
    return math.inf if found is None else found


def stretch(snr_db: float) -> float:
    """Return how many dB add as much capacity at this SNR as one does at a high SNR."""
    return 1 + 10 ** (-snr_db / 10)


def shannon_snr_db(rate: float) -> float:
    """Return the least SNR for so many bits per coordinate."""
    return 10 * math.log10(4**rate - 1)


def uniform_snr_db(rate: float) -> float:
    """Return the SNR at which the best uniform ASK and an ideal binary code carry this rate."""
    fewest = math.floor(rate) + 1
    each = ((planes, np.arange(1 - 2**planes, 2**planes, 2)) for planes in (fewest, fewest + 1))
    return min(
        ideal_snr_db(Levels(planes, values, np.full(len(values), 2.0**-planes)), planes - rate)
        for planes, values in each
    )


def _ldpc_code(name: str) -> LdpcCode:
    code = load_code(name)
    if not isinstance(code, LdpcCode):
        raise ShellmapError(f"plan needs an LDPC code that our decoder takes, and not {code.title}")
    return code


@dataclass(frozen=True)
class Choice:
    """A code's name or file, ASK with so many `planes`, and the decoder's most iterations."""

    code_name: str
    planes: int
    iterations: int
    gap_db: float

    @cached_property
    def code(self) -> LdpcCode:
        return _ldpc_code(self.code_name)

    @property
    def constellation(self) -> str:
        return f"amp{1 << self.planes - 1}"

    @property
    def coordinates(self) -> int:
        return self.code.sent_bits // self.planes

    @property
    def parity(self) -> float:
        """The parity bits for each coordinate."""
        return self.planes * float(1 - self.code.rate)

    def block(self, modes: int) -> int:
        """Return the amplitudes in a block of a tree with so many modes."""
        longest = _LONGEST_BLOCK if modes == 1 else _LONGEST_FAMILY_BLOCK
        step = 2 - self.coordinates % 2  # A beat has two coordinates if the codeword allows.
        lengths = range(longest, _SHORTEST_BLOCK - 1, -step)
        divisors = (length for length in lengths if self.coordinates % length == 0)
        return next(divisors, min(_BLOCK_WITH_REMAINDER, self.coordinates))

    @property
    def decade_db(self) -> float:
        """The SNR that brings ten times fewer wrong codewords, before it is stretched."""
        return 0.03 + 7 / math.sqrt(self.coordinates)

    def needed_db(self, ideal_db: float, fer: float) -> float:
        """Return the SNR for this frame error rate, on a line where an ideal code needs so much."""
        gap_db = self.gap_db + self.decade_db * math.log10(GAP_FER / fer)
        return ideal_db + stretch(ideal_db) * gap_db

    def amplitude_bits(self, fer: float, snr_db: float, block: int) -> int:
        """Return about the most bits that a tree's block can carry at this SNR, or 0 for none."""
        ideal_db = snr_db
        for _ in range(4):  # This undoes `needed_db`.
            ideal_db = max(ideal_db + snr_db - self.needed_db(ideal_db, fer), _LEAST_IDEAL_DB)
        low, high = 0.0, self.planes - 1.0
        while high - low > 0.25 / block:
            levels = boltzmann_levels(self.planes, (low + high) / 2)
            works = levels.uncertainty(levels.energy / 10 ** (ideal_db / 10)) <= self.parity
            low, high = ((low + high) / 2, high) if works else (low, (low + high) / 2)
        # A block loses about half a bit for each doubling of its length, and a tree one more.
        return max(int(low * block - math.log2(block) / 2 - 1), 0)

    def _data_bits(self, bits: int, block: int) -> int:
        return int(self.coordinates * (bits / block + 1 - self.parity))

    def marks(self, bits: Sequence[int], block: int) -> Marks:
        """Return the marks for modes with such blocks. At a high rate, they are spaced further."""
        least, most = (self._data_bits(each, block) for each in (min(bits), max(bits)))
        usual = Marks.of(self.coordinates, least, (len(bits) - 1).bit_length())
        times = math.ceil(usual.figures(most / self.coordinates)["mark_cost_db"] / _MOST_MARK_DB)
        return replace(usual, spacing=times * usual.spacing)

    def net_rates(self, bits: Sequence[int], block: int) -> list[float]:
        """Return the user's bits per coordinate in each mode, after marks and headings."""
        marks = self.marks(bits, block)
        sizes = (self._data_bits(each, block) // 8 for each in bits)
        return [8 * payload_bytes(size) * marks.spacing / marks.period for size in sizes]


@cache
def listed() -> list[dict[str, str]]:
    """Return the rows of `gaps.csv`."""
    text = resources.files(__package__).joinpath("gaps.csv").read_text(encoding="ascii")
    return list(csv.DictReader(text.splitlines()))


def choice_of(row: dict[str, str]) -> Choice:
    return Choice(row["code"], int(row["planes"]), int(row["iterations"]), float(row["gap_db"]))


def _choices_with(name: str) -> list[Choice]:
    """Return the choices for a user's code. A gap that is not listed starts as a guess."""
    code = _ldpc_code(name)
    iterations = plan_for(code).core.iterations
    found = [choice_of(row) for row in listed() if row["code"] == code.name]
    guess_db = 0.6 + 35 / math.sqrt(code.sent_bits)
    for planes in PLANES:
        coordinates, rest = divmod(code.sent_bits, planes)
        signs = code.message_bits - code.punctured_bits - coordinates * (planes - 1)
        if signs >= 0 and not rest and all(choice.planes != planes for choice in found):
            found.append(Choice(name, planes, iterations, guess_db))
    if not found:
        raise ShellmapError(
            f"{code.title} suits no shaped link, which needs a rate of 1/2 or more and an even "
            "length; name another code, or leave the choice to plan"
        )
    return found


def choices_for(needs: Needs) -> list[Choice]:
    """Return the choices that may reach the error rate. A user's own code is taken on trust."""
    if needs.code:
        return _choices_with(needs.code)
    families = ((row, row["code"].split(":")[0]) for row in listed())
    return [choice_of(x) for x, name in families if _FLOORS.get(name, _OTHER_FLOOR) <= needs.fer]
