"""The blocks on either side of a shaper. Each is a module of its own, with ports that fit the
shaper's."""

from shellmap.datapath.converters import Scaler, Slicer
from shellmap.model.design import Design
from shellmap_hw.fec.turbo import Transmitter
from shellmap_hw.lib.options import BuildOptions
from shellmap_hw.top.toplevel import Part

from .converters import ScalerPart, SlicerPart
from .gearbox import GearboxIn, GearboxOut
from .pas import LabellerPart, SignerPart, UnlabellerPart
from .scrambler import Scrambler


def datapath_parts(design: Design, options: BuildOptions, shaper: Part) -> list[Part]:
    """The parts that the options ask for. `options` has its symbols per clock filled in."""
    parts: list[Part] = []
    if options.gearbox:
        parts += [GearboxIn(shaper, options), GearboxOut(shaper, options)]
    if options.scrambler:
        parts += [
            Scrambler("scrambler", shaper, options),
            Scrambler("descrambler", shaper, options),
        ]
    if options.pas:
        parts += [
            LabellerPart(design, options),
            SignerPart(design, options),
            UnlabellerPart(design, options),
        ]
    if options.dac_bits:
        parts.append(ScalerPart(Scaler(design, options.dac_bits, options.back_off_db), options))
    if options.adc_bits:
        parts.append(SlicerPart(Slicer(design, options.adc_bits, options.back_off_db), options))
    if options.turbo:
        parts.append(Transmitter(shaper, options))
    return parts
