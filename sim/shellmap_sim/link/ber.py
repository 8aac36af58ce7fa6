"""Bit error rates over a channel with white Gaussian noise."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from shellmap import Design, ShellmapError
from shellmap.analysis.metrics import figures
from shellmap.datapath.line import line_points
from shellmap.fec.turbo.link import CHECK_POINTS, DEFAULT_LENGTH, TurboLink
from shellmap.fec.turbo.receiver import Receiver
from shellmap.io import designfile
from shellmap.model.bits import Bits, Ints
from shellmap.model.design import Mapper
from shellmap_sim.workers.pool import Pool

_BATCH_BITS = 1 << 18
_Z = 1.96  # 95% confidence


@dataclass(frozen=True)
class Scenario:
    """The settings of a link, as plain values that can be sent to a worker.

    Attributes:
        design_text: The contents of a design file.
        code_rate: The turbo code's rate, or "" for an uncoded link, which ignores the fields below.
        interleaver: The 2-bit data symbols in a frame, before rounding to whole blocks.
        wagner: Whether to add a parity check on the points inside the cosets.
        iterations: The most iterations that the turbo decoder runs.
    """

    design_text: str
    code_rate: str = ""
    interleaver: int = DEFAULT_LENGTH
    wagner: bool = False
    iterations: int = 8


class Link:
    """A transmitter, a noisy channel and a receiver, which carry one frame at a time.

    A frame is one block if the link is uncoded, and otherwise one turbo codeword. `bits`,
    `coordinates` and `energy` are its data bits, real coordinates and mean total energy.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.design: Design = designfile.loads(scenario.design_text)
        if not self.design.fixed_length:
            raise ShellmapError(
                "an error shifts a variable-rate stream, so it has no error rate; give it "
                "symbols, for frames"
            )
        self.line = line_points(self.design)[0]
        self.signs = self.design.symbols if self.design.constellation.implied_signs else 0
        self.turbo, self.iterations = None, scenario.iterations
        self.bits, self.coordinates = self.design.bits + self.signs, self.design.coordinates
        self.energy = figures(self.design)["mean_energy"] * self.coordinates
        if scenario.code_rate:
            turbo = self.turbo = TurboLink(
                self.design, scenario.code_rate, scenario.interleaver, scenario.wagner
            )
            self.bits, self.coordinates = turbo.bits, turbo.code.coded_length
            check_coordinates = 2 * turbo.spans if turbo.wagner else 0
            check_energy = check_coordinates * float((CHECK_POINTS**2).mean())
            self.energy = turbo.blocks * self.energy + check_energy

    @property
    def efficiency(self) -> float:
        """The data bits per two real dimensions, which is bit/s/Hz."""
        return 2 * self.bits / self.coordinates

    @property
    def shannon_limit_db(self) -> float:
        """The least Eb/N0, in dB, at which any code can reach this efficiency."""
        return 10 * math.log10((2**self.efficiency - 1) / self.efficiency)

    @cached_property
    def receiver(self) -> Receiver:
        assert self.turbo
        return Receiver(self.turbo, self.iterations)

    def _uncoded(self, data: Bits, noise: Any, mapper: Mapper) -> Bits:
        """Shape the frames, add the noise, take the nearest points and return the deshaped bits."""
        bits, signs = np.split(data, [self.design.bits], axis=1)
        points: Ints = next(mapper.shape_chunks([bits]))
        if self.signs:
            points = np.where(signs, -points, points)
        line = self.line
        sent = points.reshape(-1, line.dimensions) * [1, line.q_scale][: line.dimensions]
        sliced = line.array[line.nearest(sent + noise.reshape(sent.shape))].reshape(points.shape)
        bits, _ = next(mapper.deshape_chunks([abs(sliced) if self.signs else sliced]))
        return np.hstack([bits, sliced[:, : self.signs] < 0])

    def errors(
        self,
        ebn0_db: float,
        frames: int,
        rng: np.random.Generator,
        mapper: Mapper | None = None,
        transmit: Callable[[Bits], Ints] | None = None,
    ) -> Any:
        """Send random frames, and return the number of wrong data bits in each.

        A block that the deshaper flags comes out as zeros. `mapper` replaces the model's shaper and
        deshaper, and `transmit` its turbo transmitter, so that the Verilog can stand in.
        """
        variance = self.energy / self.bits / 2 / 10 ** (ebn0_db / 10)
        data = rng.integers(0, 2, (frames, self.bits), np.uint8)
        noise = rng.standard_normal((frames, self.coordinates)) * math.sqrt(variance)
        if self.turbo:
            sent = (transmit or self.turbo.transmit)(data)
            received = self.receiver.receive(sent + noise, variance, mapper)
        else:
            received = self._uncoded(data, noise, mapper or self.design)
        return np.count_nonzero(received != data, axis=1)


link_for = lru_cache(maxsize=4)(Link)


def batch_errors(
    scenario: Scenario, ebn0_db: float, seed: int, batch: int, frames: int, **through: Any
) -> Any:
    """Return the wrong bits in each frame of one batch. `through` goes on to `Link.errors`.

    Each batch has its own random stream, so the result does not depend on where it runs.
    """
    rng = np.random.default_rng([seed, round((ebn0_db + 1000) * 1e6), batch])
    return link_for(scenario).errors(ebn0_db, frames, rng, **through)


def _interval(errors: Any, frame_bits: int) -> tuple[float, float]:
    """Return Wilson's 95% interval of the bit error rate, given the wrong bits in each frame.

    Errors come in bursts, so a burst counts as one trial. Its size is estimated from the variance.
    """
    total, bits = int(errors.sum()), len(errors) * frame_bits
    # With no errors seen, bursts of any size are possible, and only the frames can be counted.
    burst: float = frame_bits
    if total and len(errors) > 1:
        burst = max(float(errors.var()) * len(errors) / total, 1)
    trials, share = bits / burst, total / bits
    centre = share + _Z**2 / (2 * trials)
    spread = _Z * math.sqrt(share * (1 - share) / trials + _Z**2 / (4 * trials**2))
    low, high = ((centre + sign * spread) / (1 + _Z**2 / trials) for sign in (-1, 1))
    return max(low, 0) if total else 0, high


def measure(
    scenario: Scenario,
    ebn0_db: float,
    *,
    seed: int,
    enough_errors: int,
    max_bits: int,
    pool: Pool,
    progress: Callable[[float, str], None],
    **through: Any,
) -> dict[str, Any]:
    """Simulate one Eb/N0, and return its row of `ber --json`.

    It stops at `max_bits` data bits, or after the batch that brings the errors to `enough_errors`.
    """
    link = link_for(scenario)
    frames, step = max(max_bits // link.bits, 1), max(_BATCH_BITS // link.bits, 1)
    jobs = (
        partial(batch_errors, scenario, ebn0_db, seed, batch, min(step, frames - first), **through)
        for batch, first in enumerate(range(0, frames, step))
    )
    batches, wrong, bits = [], 0, 0
    with closing(pool.in_order(jobs)) as results:
        for result in results:
            batches.append(result)
            wrong, bits = wrong + int(result.sum()), bits + len(result) * link.bits
            done = min(max(wrong / enough_errors, bits / max_bits), 1)
            progress(done, f"{ebn0_db:g} dB: {wrong} errors in {bits} bits")
            if wrong >= enough_errors:
                break
    errors = np.concatenate(batches)
    low, high = _interval(errors, link.bits)
    return {
        "ebn0_db": ebn0_db,
        "ber": wrong / bits,
        "bit_errors": wrong,
        "bits": bits,
        "ber_low": low,
        "ber_high": high,
        "frame_errors": int(np.count_nonzero(errors)),
        "frames": len(errors),
    }
