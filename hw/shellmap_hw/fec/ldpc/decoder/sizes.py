"""All that the units of one decoder are built from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from amaranth.lib.data import StructLayout

from shellmap.datapath.soft_demapper import FRACTION_BITS
from shellmap.fec.code import Code
from shellmap.fec.ldpc.code import LdpcCode
from shellmap.fec.ldpc.layered.arithmetic import Arithmetic
from shellmap.fec.ldpc.layered.model import CoreModel, Decoded
from shellmap.fec.ldpc.layered.plan import Plan, plan_for
from shellmap.model.bits import Ints
from shellmap.model.errors import ShellmapError

from .order import Loading, Order

#: The width of a result's count of iterations.
ITERATION_BITS = 8
#: What comes with each result. `failed` is high unless every check held.
STATUS = StructLayout({"failed": 1, "iterations": ITERATION_BITS})


class Ports(NamedTuple):
    """What a decoder's streams carry.

    Attributes:
        llrs, bits: How many of them a beat has, going in and coming out.
        llr_bits, llr_positive: As in a `Link`.
        planes: The order of the LLRs, as a `Loading` takes it. By default it is the code's.
    """

    llrs: int
    bits: int
    llr_bits: int
    llr_positive: int = 0
    mode_bits: int = 0
    planes: tuple[int, ...] = (0,)


@dataclass(frozen=True, eq=False)
class Sizes:
    code: LdpcCode
    plan: Plan
    ports: Ports

    @property
    def model(self) -> CoreModel:
        return self.plan.core

    @property
    def lanes(self) -> int:
        """The lanes of one core."""
        return self.model.lanes

    @property
    def arithmetic(self) -> Arithmetic:
        return self.model.arithmetic

    @cached_property
    def order(self) -> Order:
        return Order(self.code, self.lanes)

    @cached_property
    def loading(self) -> Loading:
        return Loading(self.order, self.ports.planes)

    @property
    def input_beats(self) -> int:
        return -(-self.code.sent_bits // self.ports.llrs)

    @property
    def output_beats(self) -> int:
        return -(-self.code.message_bits // self.ports.bits)

    def as_real(self, lanes: Ints) -> Ints:
        """Return the LLRs that these input lanes stand for, with a positive one for 0."""
        half = 1 << self.ports.llr_bits - 1
        steps = (lanes.astype(np.float32) + half) % (2 * half) - half
        step = 2.0 ** -FRACTION_BITS[self.ports.llr_bits]
        return np.asarray(steps * (-step if self.ports.llr_positive else step))

    @property
    def first_beliefs(self) -> list[int]:
        """The belief for each pattern of an LLR's bits."""
        patterns = np.arange(1 << self.ports.llr_bits)
        return list(self.arithmetic.beliefs(self.as_real(patterns)).tolist())

    def decode(self, lanes: Ints) -> Decoded:
        """Return the messages for rows of input lanes in the code's order."""
        words, settled, iterations = self.model.decode(self.code.by_column(self.as_real(lanes)))
        return Decoded(words[:, self.code.message_columns], settled, iterations)


def sizes_for(code: Code, lanes: int | None, iterations: int | None, ports: Ports) -> Sizes:
    """Return the sizes of a code's decoder, or refuse a code that it cannot take."""
    if not isinstance(code, LdpcCode):
        title = code.title if isinstance(code, Code) else "anything but a code from load_code"
        raise ShellmapError(f"there is no Verilog decoder for {title}; it needs an LDPC matrix")
    sizes = Sizes(code, plan_for(code, lanes, iterations), ports)
    _ = sizes.order  # It refuses a code whose bits are in no order that a walker can follow.
    return sizes
