"""Which stages each end of a modem has, in the order in which data passes them."""

from collections.abc import Sequence

from shellmap.link.architecture import Architecture
from shellmap.link.encapsulation import WordPackets
from shellmap.link.framing import Words
from shellmap.link.link import Link
from shellmap.model.errors import ShellmapError
from shellmap_hw.fec.table import code_hardware
from shellmap_hw.schemes.table import SCHEMES
from shellmap_hw.stages.data.byte_packets import DecapsulatorStage, EncapsulatorStage
from shellmap_hw.stages.data.dealer import CollectorStage, DealerStage
from shellmap_hw.stages.data.framer import (
    CodewordScramblerStage,
    DeframerStage,
    FramerStage,
    PayloadGearboxStage,
)
from shellmap_hw.stages.data.gearbox import GearboxInStage, GearboxOutStage
from shellmap_hw.stages.data.remainder import with_remainder
from shellmap_hw.stages.data.signs import SignMergerStage, SignSplitterStage
from shellmap_hw.stages.data.word_packets import (
    PacketScramblerStage,
    WordDecapsulatorStage,
    WordEncapsulatorStage,
    WordSide,
)
from shellmap_hw.stages.mappers import mapper_for
from shellmap_hw.stages.mappers.mapper import Mapper
from shellmap_hw.stages.smoother import SmootherStage
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.symbols.pas import SignerStage, UnsignerStage
from shellmap_hw.stages.symbols.regrouper import SMOOTHED_BEATS, LineRegrouperStage
from shellmap_hw.stages.symbols.scaler import ScalerStage
from shellmap_hw.stages.symbols.slicer import SlicerStage
from shellmap_hw.stages.sync.marker import LineScalerStage, MarkerStage
from shellmap_hw.stages.sync.packing import KeyScramblerStage, PackerStage, UnpackerStage
from shellmap_hw.stages.sync.spreader import SpreaderStage
from shellmap_hw.stages.sync.synchroniser import SynchroniserStage
from shellmap_hw.stages.widths import for_bytes, for_codewords

from .pacing import PACKED_BEATS, Pacing

#: Coordinates take at most so many clocks from the shaper to the encoder, beside a smoother's.
_REGROUPING_CLOCKS = 8
#: A framer gets a head start of so many clocks on a dealer that hurries.
_FRAMING_CLOCKS = 4


def chains_of(link: Link, architecture: Architecture) -> dict[str, list[Stage]]:
    """Return the stages of each of a modem's modules, by the module's name."""
    if link.has_codewords or link.design.constellation.implied_signs:
        _check_whole_blocks(link)
    if not link.has_codewords:
        return {"tx": _plain_tx(link, architecture), "rx": _plain_rx(link, architecture)}
    code = code_hardware(link, architecture)
    pacing = Pacing(link, architecture)
    chains = {
        "tx": _codeword_tx(pacing),
        "tx_back": code.after_encoder(),
        "rx": code.before_decoder(),
        "rx_back": _codeword_rx_back(pacing),
    }
    last = chains["tx_back"] or chains["tx"]
    last += _onto_the_line(last[-1], architecture)
    if link.sync:
        chains["rx"][:0] = _off_the_line(link, architecture)
    if architecture.decoder or not link.code:
        chains["rx"] += chains.pop("rx_back")
    return {name: stages for name, stages in chains.items() if stages}


def _plain_tx(link: Link, architecture: Architecture) -> list[Stage]:
    shaper = mapper_for("shaper", link, architecture, in_modem=True)
    side = _word_side(shaper)
    stages: list[Stage] = []
    if link.framing == "bytes":
        stages.append(EncapsulatorStage(link, for_bytes(architecture)))
        stages.append(GearboxInStage(link, architecture, side.packets.sizes, has_packets=True))
    else:
        stages.append(WordEncapsulatorStage(link, architecture, side))
    stages.append(PacketScramblerStage(link, architecture, side))
    if words := signed_words(link):
        stages.append(SignSplitterStage(shaper, words))
        stages.append(shaper)
        stages.append(SignerStage(link, architecture, labelled=False))
    else:
        stages.append(shaper)
    if link.dac_bits:
        stages.append(ScalerStage(link, architecture))
    return stages


def _plain_rx(link: Link, architecture: Architecture) -> list[Stage]:
    deshaper = mapper_for("deshaper", link, architecture, in_modem=True)
    side = _word_side(deshaper)
    stages: list[Stage] = []
    if link.adc_bits:
        stages.append(SlicerStage(link, architecture))
    if words := signed_words(link):
        stages.append(UnsignerStage(link, architecture))
        stages.append(deshaper)
        stages.append(SignMergerStage(deshaper, words, cuts=True))
    else:
        stages.append(deshaper)
    stages.append(PacketScramblerStage(link, architecture, side))
    if link.framing == "bytes":
        stages.append(GearboxOutStage(link, architecture, side.packets.sizes, has_packets=True))
        stages.append(DecapsulatorStage(link, for_bytes(architecture)))
    else:
        stages.append(WordDecapsulatorStage(link, architecture, side))
    return stages


def _codeword_tx(pacing: Pacing) -> list[Stage]:
    link = pacing.link
    narrow = for_bytes(pacing.architecture)
    sending = code_hardware(link, pacing.architecture).sending()
    shaper = mapper_in(sending)
    stages: list[Stage] = [EncapsulatorStage(link, narrow)]
    if link.sync:
        assert pacing.pace
        stages.append(PackerStage(link, narrow, pacing.pace))
        stages.append(KeyScramblerStage(link, narrow, undoes=False))
    else:
        stages.append(FramerStage(link, narrow))
        stages.append(CodewordScramblerStage(link, narrow, undoes=False))
    stages += _smoother(pacing, stages[-1], delay=PACKED_BEATS if link.sync else _FRAMING_CLOCKS)
    stages.append(DealerStage(shaper, pacing.dealing))
    if link.words.signs:
        wait = SMOOTHED_BEATS + _REGROUPING_CLOCKS if pacing.is_smoothed else 0
        stages.append(SignSplitterStage(shaper, link.words, later_clocks=wait))
    return [*stages, *sending]


def _codeword_rx_back(pacing: Pacing) -> list[Stage]:
    link = pacing.link
    narrow = for_bytes(pacing.architecture)
    code = code_hardware(link, pacing.architecture)
    deshaper = mapper_for("deshaper", link, code.blocks)
    wait = pacing.dealing.clocks(0)
    stages = [*code.after_decoder(), *with_remainder(deshaper, later_clocks=2 * wait)]
    if link.words.signs:
        stages.append(SignMergerStage(deshaper, link.words, cuts=False, later_clocks=wait))
    if pacing.is_smoothed:
        stages.append(SmootherStage("block_smoother", stages[-1], SMOOTHED_BEATS // 2))
    stages.append(CollectorStage(deshaper, pacing.dealing, code.data_places))
    if link.sync:
        stages.append(KeyScramblerStage(link, narrow, undoes=True))
        stages.append(UnpackerStage(link, narrow, PACKED_BEATS))
    else:
        stages.append(CodewordScramblerStage(link, narrow, undoes=True))
        stages += _smoother(pacing, stages[-1])
        stages.append(DeframerStage(link, narrow))
        stages.append(PayloadGearboxStage(link, narrow))
    return [*stages, DecapsulatorStage(link, narrow)]


def _smoother(pacing: Pacing, before: Stage, delay: int = 0) -> list[Stage]:
    """Return any smoother for a codeword's data. A calm dealer has time for a framer's pauses."""
    is_needed = pacing.link.sync or pacing.dealing.hurries
    return [SmootherStage("smoother", before, PACKED_BEATS, delay)] if is_needed else []


def _onto_the_line(before: Stage, line: Architecture) -> list[Stage]:
    """Return the stages from the codewords' signed coordinates to the DAC."""
    link = before.link
    if not link.sync:
        return [ScalerStage(link, line)] if link.dac_bits else []
    marker = MarkerStage(link, for_codewords(link, line))
    stages: list[Stage] = [marker]
    if link.spreading:
        bits = marker.table.own.points.coordinate_bits
        stages.insert(0, SpreaderStage(before, bits, undoes=False))
    if marker.architecture != line:
        stages.append(LineRegrouperStage(marker, line, marker.table.address_bits, receives=False))
    return [*stages, LineScalerStage(link, line)]


def _off_the_line(link: Link, line: Architecture) -> list[Stage]:
    synchroniser = SynchroniserStage(link, line)
    stages: list[Stage] = [synchroniser]
    if synchroniser.architecture != line:
        stages.insert(0, LineRegrouperStage(synchroniser, line, link.adc_bits, receives=True))
    if link.spreading:
        stages.append(SpreaderStage(synchroniser, link.adc_bits, undoes=True))
    return stages


def mapper_in(stages: Sequence[Stage]) -> Mapper:
    """Return the shaper or the deshaper among the stages, or inside one of them."""
    return next(leaf for stage in stages for leaf in stage.leaves if isinstance(leaf, Mapper))


def signed_words(link: Link) -> Words | None:
    """If an uncoded link's points are amplitudes, return how a word holds a block and its signs."""
    return link.words if link.design.constellation.implied_signs else None


def _word_side(mapper: Mapper) -> WordSide:
    link = mapper.link
    design = link.design
    packets = mapper.word_stream("--gearbox") if link.framing == "bytes" else mapper.packets
    meaning = mapper.data_stream.meaning
    sentences = mapper.data_sentences()
    if words := signed_words(link):
        packets = WordPackets(tuple(design.sizes(words.size(0))), words.blocks)
        meaning = "a block and its signs"
        bits = "n" if design.mode_bits else design.bits
        sentences.append(f"Signs: bit {bits} + j of a word is 1 if its coordinate j is negative.")
    return WordSide(packets, meaning, sentences, receives=not mapper.shapes)


def _check_whole_blocks(link: Link) -> None:
    """Refuse a shaper to whose blocks a modem cannot give signs or codewords."""
    design = link.design
    modem = f"a modem with {'a code' if link.code else 'sync' if link.sync else 'amplitudes'}"
    if not SCHEMES[design.scheme].whole_blocks:
        raise ShellmapError(
            f"{modem} needs whole blocks, which scheme {design.scheme} does not move; use "
            f"another scheme, or pam{2 * len(design.constellation.points)} without a code"
        )
