"""Logic on `keep`, which has a bit for each byte of a beat, with the first byte's lowest."""

from functools import partial
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.model.bits import width_of
from shellmap_hw.lib.logic import any_of, thermometer_count
from shellmap_hw.lib.pipeline import Pipeline, Timed

_LUT_INPUTS = 4


def _levels(bits: int) -> int:
    """Return the levels of LUTs that it takes to combine so many bits into one."""
    return -(-width_of(bits) // width_of(_LUT_INPUTS))


def unbroken(pipe: Pipeline, name: str, flags: Timed) -> Timed:
    """Return the flags up to the first that is clear, and zeros from there on."""

    def with_earlier(span: int, value: Value) -> Value:
        """Each bit of `value` stands for `span` flags, and each of the result for more."""
        result = value
        for distance in range(span, min(_LUT_INPUTS * span, len(value)), span):
            result &= Cat(Const(-1, distance), value[:-distance])
        return result

    for level in range(_levels(len(flags))):
        span = _LUT_INPUTS**level
        flags = pipe.step(f"{name}{level}", 1, partial(with_earlier, span), flags)
    return flags


def legal_keep(pipe: Pipeline, i: Any) -> Timed:
    """Return the stream's `keep` as it should be: all ones, or with `last` up to its first zero."""
    keep = unbroken(pipe, "unbroken_keep", Timed("keep", i.payload.keep))
    ones = (1 << len(keep)) - 1
    last = Timed("last", i.payload.last)
    return pipe.step("legal_keep", 0.5, lambda ends, x: Mux(ends, x, ones), last, keep)


def has_hole(pipe: Pipeline, i: Any) -> Timed:
    """Return whether the stream's beat leaves out a byte that is followed by more of its frame."""
    keep = i.payload.keep
    holes = pipe.unit.wire("holes", ~keep & Cat(keep[1:], ~i.payload.last))
    return any_of(pipe, "is_holed", Timed("holes", holes, 0, 0.5))


def count_of_leading(pipe: Pipeline, name: str, flags: Timed, more: int = 0) -> Timed:
    """Count the flags that are set, which all come before those that are clear, and add `more`."""

    def counted(value: Value) -> Value:
        bits = enumerate(thermometer_count(*[Const(1, 1)] * more, *value))
        return Cat(pipe.unit.wire(f"{name}_bit{k}", bit) for k, bit in bits)

    return pipe.step(name, _levels(len(flags)), counted, flags)
