"""Which stages a link has if the user owns the encoder, as well as the decoder."""

import itertools
from collections.abc import Sequence

from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.symbols.pas import SignerStage
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.traffic.beats import Beat, unpack_bits
from shellmap_hw.traffic.modes import modes_in, with_modes

from . import stand_in
from .encoding import labelling
from .reordering import FromEncoderStage, ToEncoderStage
from .stages import LdpcHardware


class OwnEncoderHardware(LdpcHardware):
    """It needs only a code's lengths, so it serves any systematic code."""

    @property
    def encoders(self) -> int:
        return 0

    def _to_encoder(self) -> list[Toplevel]:
        return [ToEncoderStage(self.link, self.architecture), *self._rotator(receives=False)]

    def modules(self) -> list[Toplevel]:
        from_encoder = FromEncoderStage(self.link, self.architecture)
        return [*self._to_encoder(), from_encoder, *self._decoder_modules()]

    def sending(self) -> list[Stage]:
        return [*labelling(self.link, self.architecture), *self._to_encoder()]

    def after_encoder(self) -> list[Stage]:
        return [kind(self.link, self.architecture) for kind in (FromEncoderStage, SignerStage)]

    def encoded(self, messages: Sequence[Sequence[Beat]]) -> list[Beat]:
        following = FromEncoderStage(self.link, self.architecture)
        code = following.layout.code
        rows = unpack_bits(list(itertools.chain(*messages)), following.width)
        bits = rows.reshape(len(messages), -1)[:, : code.message_bits]
        beats = following.beats_of(stand_in.encoded(code, bits))["s_axis"]
        stream = following.inputs[0]
        return with_modes(stream, beats, modes_in(stream, [message[0] for message in messages]))
