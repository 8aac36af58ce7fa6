"""The scrambler of codewords that packets share, as `shellmap.link.packing` has it."""

from amaranth.hdl import Cat, Const, Mux, Value

from shellmap.datapath.scrambler import FAR, FRAME_SEED, NEAR
from shellmap.link.packing import SEED_COLUMNS
from shellmap_hw.lib.core import Core, Timing
from shellmap_hw.lib.modes import mode_field, mode_of, passed_on
from shellmap_hw.lib.pipeline import Timed
from shellmap_hw.lib.registers import register
from shellmap_hw.lib.unit import Context


def _sums(masks: list[int], bits: Value) -> Value:
    """Return, for each mask, the sum modulo 2 of the bits that it picks."""
    return Cat((bits & Const(mask, len(bits))).xor() for mask in masks)


def _key_masks(width: int) -> list[int]:
    """Return which bits of the state add up to each bit of the key and the state, latest first."""
    masks = [1 << bit for bit in range(FAR)]
    for _ in range(width):
        masks.insert(0, masks[NEAR - 1] ^ masks[FAR - 1])
    return masks


class KeyScrambler(Core):
    """Adds to each codeword the key that its first byte picks. That also descrambles it.

    Ports:
        i: In. `data` (`width` bits, the first highest), `last` (1, on a codeword's last beat) and
            a family's `mode`.
        o: Out. The same fields.
    """

    def __init__(self, context: Context, width: int) -> None:
        self.width = width
        fields = {"data": width, "last": 1, **mode_field(context)}
        job = "Scrambles or descrambles each codeword by itself, with a key from its first byte."
        super().__init__(context, job, {"i": fields}, {"o": fields})

    def build(self) -> Timing:
        m = self.m
        pipe = self.pipe
        width = self.width
        i = self.i
        m.d.comb += i.ready.eq(self.enable)
        valid = Timed("valid", self.wire("takes", i.valid & self.enable), reset=True)
        data = Timed("given", self.wire("given", i.payload.data))
        last = Timed("last", i.payload.last)

        opens = register("opens", "The next beat is a codeword's first.", init=1)
        state = register(
            "state",
            "The 58 bits of the key before this beat's, latest lowest.",
            FAR,
            reset_less=True,
        )
        rows = [
            sum((column >> bit & 1) << k for k, column in enumerate(SEED_COLUMNS))
            for bit in range(FAR)
        ]
        seed = self.wire("seed", _sums(rows, data.value[-8:]) ^ FRAME_SEED)
        masks = _key_masks(width)
        with m.If(valid.value):
            m.d.sync += opens.eq(last.value)
            m.d.sync += state.eq(
                Mux(opens, seed, self.wire("next_state", _sums(masks[:FAR], state)))
            )

        def scrambled(given: Value, key: Value, is_first: Value) -> Value:
            return given ^ Cat(key[:-8], self.wire("first_key", Mux(is_first, 0, key[-8:])))

        key = pipe.step("key", 2, lambda x: _sums(masks[:width], x), Timed("state", state, 1))
        result = pipe.step("data", 1, scrambled, data, key, Timed("opens", opens))
        return Timing(self.send(self.o, valid, result, last, *passed_on(mode_of(i))), 1)
