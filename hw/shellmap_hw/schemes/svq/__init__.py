"""Divide and conquer in hardware: one sequential step for each level, all working at once.

The schedule does not depend on the data. The shaper finds a run's cost by subtracting one count per
clock. It finds the shells of the run's halves by subtracting one product per clock, and then
divides at one bit per clock. The deshaper adds the same counts and products. Products are made in
pieces of 17 bits, and each operand of the widest has about half as many bits as the index.
"""

from shellmap_hw.schemes.teams import SlowScheme

from .deshaper import Joiner
from .shaper import Splitter

SCHEME = SlowScheme(Splitter, Joiner)
