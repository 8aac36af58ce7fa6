"""Simulation of a bundle's Verilog against the model.

For a cocotb bench of your own, the names in ``__all__`` are public; see docs/verification.md.
"""

from typing import TYPE_CHECKING, Any

from shellmap.model.errors import require

from .cosim.scoreboard import Mismatch, Received, Scoreboard

if TYPE_CHECKING:
    from .cosim.driver import Driver

__all__ = ["Driver", "Mismatch", "Received", "Scoreboard"]


def __getattr__(name: str) -> Any:
    if name != "Driver":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("cocotbext.axi", "verify", "the cocotb driver")
    from .cosim.driver import Driver

    return Driver
