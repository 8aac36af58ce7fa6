"""Which stages a link has because of an LDPC code."""

import itertools
from collections.abc import Sequence

from shellmap_hw.schemes.table import SCHEMES
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.symbols.demapper import DemapperStage
from shellmap_hw.stages.symbols.pas import UnlabellerStage
from shellmap_hw.stages.symbols.regrouper import to_blocks
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.traffic.beats import Beat, unpack_lanes
from shellmap_hw.traffic.modes import modes_in, with_modes

from ..hardware import CodeHardware
from . import stand_in
from .decoder.stage import DecoderStage
from .encoding import TransmitterStage, encoder_stage, label_lane
from .reordering import BitsStage, FromDecoderStage, ToDecoderStage
from .rotating import RotatorStage


class LdpcHardware(CodeHardware):
    @property
    def encoders(self) -> int:
        return encoder_stage(self.link, self.architecture).burst

    def modules(self) -> list[Toplevel]:
        link, architecture = self.link, self.architecture
        modules: list[Toplevel] = [encoder_stage(link, architecture)]
        if SCHEMES[link.design.scheme].whole_blocks and self.blocks == architecture:
            modules.append(TransmitterStage(link, architecture))
        return [*modules, *self._decoder_modules()]

    @property
    def message_beats(self) -> int:
        return FromDecoderStage(self.link, self.architecture).message_beats

    def _rotator(self, *, receives: bool) -> list[RotatorStage]:
        """Return the stage that moves a message's punctured bits, if the code has any."""
        if not self.link.layout.code.punctured_bits:
            return []
        return [RotatorStage(self.link, self.architecture, receives=receives)]

    def _sorting(self) -> list[BitsStage]:
        """Return the stages from a decoder's bits to labels and data signs."""
        return [*self._rotator(receives=True), FromDecoderStage(self.link, self.architecture)]

    def _decoder_modules(self) -> list[Toplevel]:
        if not self.link.llr_bits:
            return []
        return [ToDecoderStage(self.link, self.architecture), *self._sorting()]

    def decoder_size(self) -> tuple[int, int]:
        plan = DecoderStage(self.link, self.architecture).sizes.plan
        return plan.lanes, plan.core.iterations

    def decoders(self) -> list[Toplevel]:
        return [DecoderStage(self.link, self.line)] if self.architecture.decoder else []

    def sending(self) -> list[Stage]:
        return [TransmitterStage(self.link, self.architecture, scales=False)]

    def before_decoder(self) -> list[Stage]:
        link, architecture = self.link, self.architecture
        if architecture.decoder:
            return [
                DemapperStage(link, architecture),
                DecoderStage(link, self.line, in_line=True),
            ]
        return [DemapperStage(link, architecture), ToDecoderStage(link, architecture)]

    def after_decoder(self) -> list[Stage]:
        regrouping = to_blocks(self.link, self.architecture, *label_lane(self.link))
        return [*self._sorting(), *regrouping, UnlabellerStage(self.link, self.blocks)]

    def decoded(self, codewords: Sequence[Sequence[Beat]], variance: float | None) -> list[Beat]:
        given = ToDecoderStage(self.link, self.architecture).outputs[0]
        following = self._sorting()[0]
        beats = list(itertools.chain(*codewords))
        steps = unpack_lanes(beats, given.width // 8, 8).reshape(len(codewords), -1)
        llrs = DemapperStage(self.link, self.architecture).demapper.as_real(steps)
        messages = stand_in.decoded(following.layout.code, llrs, corrects=variance is not None)
        modes = modes_in(given, [codeword[0] for codeword in codewords])
        return with_modes(following.inputs[0], following.beats_of(messages)["s_axis"], modes)
