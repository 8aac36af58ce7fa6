"""What a family of codes must provide, for a link to be built with one of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from amaranth.hdl import Shape, signed

from shellmap.link.architecture import Architecture
from shellmap.link.link import Link
from shellmap.model.errors import ShellmapError
from shellmap_hw.stages.stage import Stage
from shellmap_hw.stages.toplevel import Toplevel
from shellmap_hw.stages.widths import for_blocks, for_codewords
from shellmap_hw.traffic.beats import Beat

#: It ends the refusal of any code that has no encoder.
OWN_ENCODER = "--no-encoder, or encoder = false under [build], leaves a gap for your own"


class CodeHardware(ABC):
    """The stages that a link has because of its code. Every call gives new ones.

    Attributes:
        data_places: If only some of a block's bits are data, their places from the highest.
        line, architecture, blocks: The architecture at the line's width, at that of the stages that
            work on codewords, and at the shaper's.
    """

    data_places: Sequence[int] = ()

    def __init__(self, link: Link, architecture: Architecture) -> None:
        self.link = link
        self.line = architecture
        self.architecture = for_codewords(link, architecture)
        self.blocks = for_blocks(link, architecture)

    @property
    def beats(self) -> int:
        """The beats in which a decoder takes one codeword."""
        return self.link.coordinates // self.architecture.lanes(self.link.design)

    @property
    def message_beats(self) -> int:
        """The beats in which a decoder gives one codeword, and a user's encoder takes one."""
        return self.beats

    @property
    def lane(self) -> tuple[Shape, int]:
        """The shape of a lane of signed coordinates, and how many of its bits they need."""
        points = self.link.design.constellation
        bits = int(abs(points.array).max()).bit_length() + 1
        return signed(points.lane_bits), min(bits, points.lane_bits)

    @property
    def encoders(self) -> int:
        """How many encoders of ours it has. Several take the codewords in turn."""
        return 1

    @abstractmethod
    def modules(self) -> list[Toplevel]:
        """Return the modules that a build by flags has for it, for the user to wire up."""

    @abstractmethod
    def sending(self) -> list[Stage]:
        """Return the stages from each block's word, and any data signs, to signed coordinates.

        If the encoder is the user's, they end before it.
        """

    def after_encoder(self) -> list[Stage]:
        """Return the stages from a user's encoder to those, or none if the encoder is ours."""
        return []

    def encoded(self, messages: Sequence[Sequence[Beat]]) -> list[Beat]:
        """Stand in for the user's encoder, and return its output for each codeword's input."""
        raise NotImplementedError

    def decoder_size(self) -> tuple[int, int]:
        """Return the lanes and the most iterations of our decoder, or refuse to build one."""
        assert self.link.code
        raise ShellmapError(f"there is no Verilog decoder for {self.link.code.title}")

    def decoders(self) -> list[Toplevel]:
        """Return our decoder as a module by itself, if the build has it."""
        return []

    @abstractmethod
    def before_decoder(self) -> list[Stage]:
        """Return the stages from ADC words to what a decoder takes, with tlast on each codeword.

        If the decoder is ours, they end with it.
        """

    @abstractmethod
    def after_decoder(self) -> list[Stage]:
        """Return the stages from what a decoder gives to the deshaper's symbols, and data signs."""

    @abstractmethod
    def decoded(self, codewords: Sequence[Sequence[Beat]], variance: float | None) -> list[Beat]:
        """Stand in for the user's decoder, and return its output for each codeword's input.

        With the noise's `variance`, our software decoder runs. With None, each bit or point is
        decided by itself, which corrects nothing.
        """
