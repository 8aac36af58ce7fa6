"""Rows of bits and of coordinates as `tdata`, and back."""

from collections.abc import Sequence

import numpy as np

from shellmap.model.bits import Ints
from shellmap.model.constellation import Constellation
from shellmap_hw.top.toplevel import Beat


def whole_bytes(bits: int) -> int:
    return (bits + 7) // 8 * 8


def pack_lanes(values: Ints, lanes: int, lane_bits: int) -> list[int]:
    """Words of `lanes` two's-complement values each, the first lowest."""
    rows = values.astype(f"<i{lane_bits // 8}").reshape(-1, lanes)
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def unpack_lanes(beats: Sequence[Beat], lanes: int, lane_bits: int) -> Ints:
    raw = b"".join(beat.data.to_bytes(lanes * lane_bits // 8, "little") for beat in beats)
    return np.frombuffer(raw, f"<i{lane_bits // 8}").astype(np.int32).reshape(-1, lanes)


def marked(words: Sequence[int], last: Sequence[bool]) -> list[Beat]:
    """Beats in as many equal groups as `last` has entries, each of which goes on its group's
    last."""
    each = len(words) // len(last)
    return [Beat(word, last[at // each] and at % each == each - 1) for at, word in enumerate(words)]


def symbols_sentence(points: Constellation, per_beat: int) -> str:
    lane, order = points.lane_bits, " I comes before Q." * (points.dimensions == 2)
    return (
        f"Symbols: {per_beat} per beat. Coordinate k of a beat is tdata[{lane}*k +: {lane}], "
        f"in two's complement.{order}"
    )
