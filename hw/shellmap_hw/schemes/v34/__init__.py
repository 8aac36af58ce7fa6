"""The V.34 shell mapper uses the SVQ's hardware, which asks the design for its order of digits."""

from shellmap_hw.schemes import svq

SCHEME = svq.SCHEME
