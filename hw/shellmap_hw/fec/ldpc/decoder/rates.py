"""The report's figures for a decoder, and what it would take to keep up with a full line."""

from dataclasses import asdict, replace
from typing import Any

from shellmap.fec.ldpc.layered.plan import lane_choices, plan_for
from shellmap_hw.lib.unit import Context

from .decoder import LdpcDecoder


def _keeps_up(decoder: LdpcDecoder, beats: float, lanes: int, iterations: int) -> bool:
    """Return whether a decoder of this other size takes a codeword in so many `beats`."""
    sizes = decoder.sizes
    plan = plan_for(sizes.code, lanes, iterations)
    if plan.core_clocks > beats * plan.cores:  # That is known without building it.
        return False
    other = LdpcDecoder(Context(None, decoder.context.architecture), replace(sizes, plan=plan))
    return other.period <= beats


def decoder_figures(decoder: LdpcDecoder, beats: float) -> dict[str, Any]:
    """Return the report's keys, for a line on which a codeword takes so many `beats`."""
    sizes = decoder.sizes
    model = sizes.model
    lanes = sizes.plan.lanes
    edges = len(model.schedule.edges) * model.lanes
    whole_cores = (x for x in lane_choices(model.blocks) if x % model.lanes == 0)
    more = (x for x in whole_cores if x * beats >= edges * model.iterations)
    fewer = range(min(model.iterations, int(lanes * beats // edges)), 0, -1)
    return {
        "lanes": lanes,
        "cores": sizes.plan.cores,
        "iterations": model.iterations,
        "clocks_per_iteration": model.schedule.clocks,
        "idle_clocks_per_iteration": model.schedule.clocks - len(model.schedule.edges),
        "clocks_per_codeword": decoder.period,
        "message_bits_per_clock": sizes.code.message_bits / decoder.period,
        "line_share": min(beats / decoder.period, 1),
        "lanes_for_full_line": next(
            (x for x in more if _keeps_up(decoder, beats, x, model.iterations)), None
        ),
        "iterations_for_full_line": next(
            (x for x in fewer if _keeps_up(decoder, beats, lanes, x)), None
        ),
        "arithmetic": asdict(model.arithmetic),
    }
