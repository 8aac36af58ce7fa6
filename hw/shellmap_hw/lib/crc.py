"""Ethernet's CRC-32 in logic, a whole beat on each clock. Its constants come from zlib's.

A CRC is linear, so the register's next value is one sum over its own bits plus another over the
data. Only the first is in a loop. The second is pipelined, so the data may be of any width.
"""

import zlib
from collections.abc import Sequence
from functools import partial

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.link.encapsulation import CRC_BITS

from .logic import in_pairs
from .pipeline import Pipeline, Timed
from .registers import register

ONES = (1 << CRC_BITS) - 1
_POLYNOMIAL = 0xEDB88320
_BITS_AT_ONCE = 64  # About half of them go into each sum, which is then three LUTs deep.
_UNITS = [1 << bit for bit in range(CRC_BITS)]


def register_after(data: bytes, state: int = ONES) -> int:
    """Return the register's value after these bytes. The CRC is its opposite."""
    return zlib.crc32(data, state ^ ONES) ^ ONES


def _register_before(zero_bytes: int, state: int) -> int:
    """Return the value that the register had before it took so many bytes of zeros."""
    for _ in range(8 * zero_bytes):
        feedback = state >> CRC_BITS - 1
        state = (state ^ (_POLYNOMIAL if feedback else 0)) << 1 | feedback
    return state


def _product(columns: Sequence[int], x: Value) -> Value:
    """Return the sum, modulo 2, of the column of each bit that is set in `x`."""
    rows = (
        sum((column >> bit & 1) << at for at, column in enumerate(columns))
        for bit in range(CRC_BITS)
    )
    return Cat((x & Const(row, len(x))).xor() if row else Const(0, 1) for row in rows)


def running_crc(
    pipe: Pipeline,
    data: Timed,
    places: Sequence[int],
    first: Timed,
    counts: Timed,
    skipped: int = 0,
) -> Timed:
    """Add a register that takes in each beat, and return its value after the beat.

    Args:
        places: For each bit of `data`, its place in the beat's bytes. The first byte is lowest, and
            any bits that have no place in the list are zeros.
        first: Whether the beat begins a new CRC.
        counts: Whether there is a beat. If not, the register keeps its value.
        skipped: So many bytes of zeros come before those that the CRC covers.
    """
    size = max(places) // 8 + 1
    columns = [register_after((1 << at).to_bytes(size, "little"), 0) for at in places]
    terms = []
    for start in range(0, len(data), _BITS_AT_ONCE):
        part = slice(start, start + _BITS_AT_ONCE)
        bits = data[part].named("crc_input")
        terms.append(pipe.step("crc_of_data", 3, partial(_product, columns[part]), bits))
    if len(terms) > 2:  # They lie far apart on a device, so their sum gets a clock of its own.
        terms = [pipe.register(term) for term in terms]
    total = in_pairs(terms, lambda a, b: pipe.step("crc_of_parts", 0.5, Value.__xor__, a, b))

    (of_data, restarts, takes), stage, _ = pipe.align(3, total, first, counts)
    crc = register(
        "crc", "The CRC-32 so far, before its final inversion.", CRC_BITS, reset_less=True
    )
    feedback = _product([register_after(bytes(size), unit) for unit in _UNITS], crc)
    feedback = pipe.unit.wire("crc_feedback", feedback)
    carried = Mux(restarts, register_after(bytes(size - skipped)), feedback)
    with pipe.unit.m.If(pipe.enable & takes):
        pipe.unit.m.d.sync += crc.eq(carried ^ of_data)
    return Timed("crc", crc, stage + 1)


def without_padding(pipe: Pipeline, crc: Timed, zero_bytes: Timed) -> Timed:
    """Return what the register `crc` would hold if it had not taken its last `zero_bytes` bytes."""

    def undone(count: int, value: Value, is_wanted: Value) -> Value:
        columns = [_register_before(count, unit) for unit in _UNITS]
        earlier = pipe.unit.wire(f"crc_back{count}", _product(columns, value))
        return Mux(is_wanted, earlier, value)

    for bit in range(len(zero_bytes)):
        crc = pipe.step(f"crc_unpadded{bit}", 3, partial(undone, 1 << bit), crc, zero_bytes[bit])
    return crc
