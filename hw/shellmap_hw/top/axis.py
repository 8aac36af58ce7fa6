"""The AXI4-Stream wrappers: the only place where a core meets AXI's signal names."""

from collections.abc import Callable

from amaranth.hdl import Cat, Const, Signal, Value

from shellmap_hw.lib.core import Core
from shellmap_hw.lib.logic import fit, sign_extend
from shellmap_hw.lib.unit import Unit

from .toplevel import Part


def _shell(part: Part) -> Unit:
    top = Unit(part.module, reset=True)
    top.inputs.clear()
    for port in part.ports:
        if port.is_input:
            top.input(port.name, port.width)
    top.m.d.comb += [
        top.domain.clk.eq(top.inputs["aclk"]),
        top.domain.rst.eq(~top.inputs["aresetn"]),
    ]
    return top


def _reset_gate(top: Unit, part: Part) -> Callable[[Value], Value]:
    """A function that holds an input's handshake signal low after each clock of reset.

    A core that can stall does that by itself. A free-running one is always ready, and would seem
    to take the beats that the reset throws away.
    """
    if part.options.back_pressure:
        return lambda signal: signal
    out_of_reset = Signal(name="out_of_reset")
    top.m.d.sync += out_of_reset.eq(1)
    return lambda signal: signal & out_of_reset


def wrap(part: Part) -> Unit:
    """Around a `PartCore`."""
    top, core = _shell(part), part.core
    gate = _reset_gate(top, part)
    pins = top.inputs
    given: dict[str, Value] = {}
    for each in part.inputs:
        fields = (pins[f"{each.name}_t{field}"] for field, width in each.fields.items() if width)
        given |= {
            f"{each.name}_payload": Cat(fields),
            f"{each.name}_valid": gate(pins[f"{each.name}_tvalid"]),
        }
    for each in part.outputs:
        given[f"{each.name}_ready"] = pins.get(f"{each.name}_tready", Const(1, 1))
    results = top.place(core, "core", given)
    for each in part.inputs:
        top.output(f"{each.name}_tready", gate(results[f"{each.name}_ready"]))
    for each in part.outputs:
        top.output(f"{each.name}_tvalid", results[f"{each.name}_valid"])
        payload = core.streams[each.name].payload.shape()(results[f"{each.name}_payload"])
        for field in each.fields:
            top.output(f"{each.name}_t{field}", payload[field])
    return top


def wrap_blocks(part: Part, count: int) -> Unit:
    """Around one `Core` for each block of a beat. They see the same handshakes, and so move in
    step."""
    top, core = _shell(part), part.core
    assert isinstance(core, Core)
    pins, points = top.inputs, part.design.constellation
    source, sink = (stream.width // count for stream in part.streams)
    gate = _reset_gate(top, part)
    offered = gate(pins["s_axis_tvalid"])
    cores = [
        top.place(
            core,
            f"core{k}",
            {
                "i_payload": Cat(
                    pins["s_axis_tdata"][k * source :][: len(core.i.payload.data)],
                    pins["s_axis_tlast"],
                ),
                "i_valid": offered,
                "o_ready": pins.get("m_axis_tready", Const(1, 1)),
            },
        )
        for k in range(count)
    ]
    results = [core.o.payload.shape()(outputs["o_payload"]) for outputs in cores]
    if part.name == "shaper":
        lanes = (
            r.data.word_select(k, points.coordinate_bits)
            for r in results
            for k in range(core.lanes)
        )
        tdata = Cat(sign_extend(lane, points.lane_bits) for lane in lanes)
    else:
        tdata = Cat(fit(result.data, sink) for result in results)
    top.output("s_axis_tready", gate(cores[0]["i_ready"]))
    top.output("m_axis_tdata", tdata)
    top.output("m_axis_tvalid", cores[0]["o_valid"])
    top.output("m_axis_tlast", results[0].last)
    top.output("m_axis_tuser", Cat(result.invalid for result in results))
    return top
