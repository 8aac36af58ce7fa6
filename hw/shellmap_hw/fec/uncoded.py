"""Which stages a link has if it has sync and no code, so that its codewords are only blocks."""

from collections.abc import Sequence

from shellmap_hw.stages.mappers import mapper_for
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.symbols.pas import SignerStage, UnsignerStage
from shellmap_hw.stages.symbols.regrouper import from_blocks, to_blocks
from shellmap_hw.stages.symbols.slicer import SlicerStage
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.traffic.beats import Beat

from .hardware import CodeHardware


class UncodedHardware(CodeHardware):
    """Its receiver decides on the nearest point, and so has no gap for a decoder."""

    def modules(self) -> list[Toplevel]:
        return []

    def sending(self) -> list[Stage]:
        link = self.link
        stages: list[Stage] = [mapper_for("shaper", link, self.blocks)]
        if link.words.signs:
            stages.append(SignerStage(link, self.blocks, labelled=False))
        return [*stages, *from_blocks(stages[-1], self.architecture, *self.lane)]

    def before_decoder(self) -> list[Stage]:
        return [SlicerStage(self.link, self.architecture)]

    def after_decoder(self) -> list[Stage]:
        unsigner = [UnsignerStage(self.link, self.blocks)] if self.link.words.signs else []
        return [*to_blocks(self.link, self.architecture, *self.lane), *unsigner]

    def decoded(self, codewords: Sequence[Sequence[Beat]], variance: float | None) -> list[Beat]:
        return [beat for codeword in codewords for beat in codeword]
