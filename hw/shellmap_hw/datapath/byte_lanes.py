"""Beats of bytes, in which the first is lowest and `keep` has a bit for each."""

from amaranth.hdl import Cat, Mux, Value

from shellmap_hw.lib.modes import mode_field
from shellmap_hw.lib.unit import Context


def swap_bytes(word: Value) -> Value:
    """Change between AXI's order, with the first byte lowest, and ours, with it highest."""
    return Cat(word[at : at + 8] for at in reversed(range(0, len(word), 8)))


def kept_bytes(data: Value, keep: Value) -> Value:
    """Return the data with zeros in each byte whose bit of `keep` is low."""
    return Cat(Mux(flag, data.word_select(k, 8), 0) for k, flag in enumerate(keep))


def byte_fields(context: Context, width: int) -> dict[str, int]:
    """Return the fields of a beat of bytes that is `width` bits wide."""
    return {"data": width, "last": 1, "keep": width // 8, **mode_field(context)}
