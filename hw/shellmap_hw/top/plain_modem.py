"""The ports of a ready-wired transmitter and receiver for a link without a code."""

from collections.abc import Mapping
from dataclasses import replace

from shellmap.datapath.framing import Words
from shellmap.model.bits import width_of
from shellmap_hw.datapath.pas import Signer
from shellmap_hw.datapath.signs import SignMerger, SignSplitter, Unsigner
from shellmap_hw.lib.core import Timing
from shellmap_hw.lib.options import BuildOptions

from .blocks import BlockTop
from .datapath import BYTES, HOLES, GearboxInTop, GearboxOutTop, ScramblerTop
from .huffman import WORD_LATENCY, HuffmanTop, WordTop
from .modem import ENDS_FRAME, Cores, ModemTop, one_block_per_clock
from .ports import Stream, whole_bytes
from .toplevel import Toplevel


class PlainTop(ModemTop):
    """One end of a link without a code.

    Attributes:
        signs: If the points are amplitudes, how a word holds a block and its signs.
    """

    def __init__(
        self, name: str, mapper: Toplevel, shaper: Toplevel, options: BuildOptions
    ) -> None:
        super().__init__(name, mapper, options)
        design, self._shaper, self.signs = self.design, shaper, None
        if design.constellation.implied_signs:
            one_block_per_clock(mapper, "with amplitudes")
            self.signs = Words(1, design.bits, design.symbols, design.symbols)
        self.unit_name = mapper.unit_name

    def data_words(self, option: str) -> tuple[int, int]:
        return (self.signs.bits, 1) if self.signs else self._shaper.data_words(option)

    @property
    def line_bits(self) -> float:
        symbol_bits = self.design.bits_per_symbol + self.design.constellation.implied_bits
        return symbol_bits * self.options.symbols_per_clock

    @property
    def _period(self) -> int:
        gathering = -(-self.data_words("--gearbox")[0] // self.width) if self.width else 1
        return max(self.mapper.core.timing.period, gathering)

    @property
    def data_bits(self) -> float:
        per_clock = self.line_bits * self._shaper.pace[1] / self.mapper.core.timing.period
        return min(per_clock, self.width or per_clock) * self._period

    def data_streams(self, streams: list[Stream]) -> list[Stream]:
        """Return the data side's streams, given those of the part at that end."""
        first, *others = streams
        if self.signs and not self.width:
            first = replace(
                first, width=whole_bytes(self.signs.bits), meaning="a block and its signs"
            )
        if first.user and not self.width and isinstance(self.mapper, BlockTop):
            first = replace(first, user="1 for a block that is no codeword, or was cut short")
        return [replace(first, last=ENDS_FRAME), *others]

    def data_sentences(self) -> list[str]:
        if self.width:
            return [BYTES]
        assert isinstance(self.mapper, BlockTop | HuffmanTop)
        lines = self.mapper.data_sentences()
        if self.signs:
            bits = "n" if self.design.mode_bits else self.design.bits
            lines.append(f"Signs: bit {bits} + j of the data is 1 if coordinate j is negative.")
        return lines


class PlainTxTop(PlainTop):
    def __init__(self, tops: Mapping[str, Toplevel], options: BuildOptions) -> None:
        super().__init__("tx", tops["shaper"], tops["shaper"], options)
        if self.width:
            self.add_module(GearboxInTop(self, options))
        if options.scrambler:
            self.add_module(ScramblerTop("scrambler", self, options))
        if signs := self.signs:
            self.add("sign_splitter", lambda x: SignSplitter(x, signs, self.blocks_in_flight()))
        self.add_module(self.mapper)
        if signs:
            rank_bits = width_of(len(self.design.constellation.points))
            self.add("signer", lambda x: Signer(x, rank_bits, labelled=False))
        if options.dac_bits:
            self.add_module(tops["scaler"])
        inputs = self.data_streams(self.modules.get("gearbox_in", self.mapper).inputs)
        line = replace(self.modules.get("scaler", self.mapper).outputs[0], last=ENDS_FRAME)
        self.streams, self.pace = [*inputs, line], self.mapper.pace
        self.title = f"the transmitter, from {inputs[0].meaning} to {line.meaning}"
        self.slack = sum(top.slack for top in self.modules.values())

    def packing(self) -> list[str]:
        holes = [HOLES] if self.width else []
        return [
            self.parts_sentence(),
            *self.mode_sentences("block"),
            *self.data_sentences(),
            *holes,
            self.lanes_sentence("m_axis"),
            *self.scale_sentences(),
        ]

    def timing(self, cores: Cores) -> Timing:
        latency = sum(core.timing.latency for core in cores.values())
        if self.width:
            latency += (self.data_words("--gearbox")[0] - 1) // self.width
        return Timing(latency + (self.sign_wait if self.signs else 0), self._period)


class PlainRxTop(PlainTop):
    """Its first output waits for `early_words` of the deshaper's words beyond the first."""

    def __init__(self, tops: Mapping[str, Toplevel], options: BuildOptions) -> None:
        super().__init__("rx", tops["deshaper"], tops["shaper"], options)
        self.partners = {"tx": tops["tx"]}
        if options.adc_bits:
            self.add_module(tops["slicer"])
        if signs := self.signs:
            self.add("unsigner", Unsigner)
        self.add_module(self.mapper)
        if signs:
            how = {"cuts": True, "registered": not (self.width or options.scrambler)}
            self.add("sign_merger", lambda x: SignMerger(x, signs, self.blocks_in_flight(), **how))
        if options.scrambler:
            self.add_module(ScramblerTop("descrambler", self, options))
        if self.width:
            self.add_module(GearboxOutTop(self, options))
        line = replace(self.modules.get("slicer", self.mapper).inputs[0], last=ENDS_FRAME)
        outputs = self.data_streams(self.modules.get("gearbox_out", self.mapper).outputs)
        self.streams, self.pace = [line, *outputs], ("s_axis", self._shaper.pace[1])
        self.title = f"the receiver, from {line.meaning} to {outputs[0].meaning}"
        self.early_words = self.width // self.data_words("--gearbox")[0] if self.width else 0
        self.slack = (1 + self.early_words) * sum(top.slack for top in self.modules.values())
        if self.width:  # In a family's narrowest mode, the first output waits for more words.
            narrowest = min(self.design.sizes(self.data_words("--gearbox")[0]))
            self.slack += (self.width // narrowest - self.early_words) * self._period

    def packing(self) -> list[str]:
        recovery = "After any damage, every frame that follows a beat with tlast is right again."
        return [
            self.parts_sentence(),
            self.lanes_sentence("s_axis"),
            *self.scale_sentences(),
            recovery,
            *self.mode_sentences("block"),
            *self.data_sentences(),
            *([WORD_LATENCY] if isinstance(self.mapper, WordTop) else []),
        ]

    def timing(self, cores: Cores) -> Timing:
        latency = sum(core.timing.latency for core in cores.values())
        if isinstance(self.mapper, BlockTop):
            latency += self.early_words * cores["deshaper"].timing.period
        return Timing(latency, self._period)
