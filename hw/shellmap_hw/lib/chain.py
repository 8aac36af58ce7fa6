"""Several cores wired one after another, as one."""

from collections.abc import Callable, Mapping
from typing import Any

from amaranth.hdl import Const, Value
from amaranth.lib.wiring import In

from shellmap.model.design import Rom

from .core import Core, Timing
from .unit import Context


class ChainCore(Core):
    """Feeds each core's `o` to the next one's `i`, and an `o_signs` to the next `signs`.

    The streams that are left over are the chain's own. Each core needs a context of its own, and
    must be able to stall if a later one may keep it waiting.

    Args:
        cores: The cores in order, by the names that their modules are to have.
        timing: A function that gives the whole chain's timing.
    """

    def __init__(
        self, context: Context, cores: Mapping[str, Core], timing: Callable[[], Timing]
    ) -> None:
        self.cores = cores
        self._timing = timing
        self._wires: list[tuple[Any, Any]] = []
        inputs = {}
        outputs = {}
        for name, core in cores.items():
            core.name = name
            for key, member in core.signature.members.items():
                stream = getattr(core, key)
                source = "o" if key == "i" else f"o_{key}"
                if member.flow != In:
                    outputs[key] = stream
                elif source in outputs:
                    self._wires.append((outputs.pop(source), stream))
                else:
                    inputs[key] = stream
        outputs = {"o": outputs.pop("o"), **outputs}  # The main stream comes first.
        monitors = {key: outputs.pop(key) for core in cores.values() for key in core.monitors}

        def fields(ends: Mapping[str, Any]) -> dict[str, Any]:
            return {key: stream.payload.shape().members for key, stream in ends.items()}

        job = f"Chains the {', '.join(cores)}."
        super().__init__(context, job, fields(inputs), fields(outputs), "chain", fields(monitors))
        self._wires += zip(self.inputs, inputs.values(), strict=True)
        self._wires += zip((outputs | monitors).values(), self.outputs, strict=True)

    @property
    def roms(self) -> dict[str, Rom]:
        return {name: rom for core in self.cores.values() for name, rom in core.roms.items()}

    def build(self) -> Timing:
        m = self.m
        for name, core in self.cores.items():
            self.place(name, core)
        for source, sink in self._wires:
            fields = sink.payload.shape().members
            m.d.comb += [sink.payload[key].eq(Value.cast(source.payload[key])) for key in fields]
            m.d.comb += sink.valid.eq(source.valid)
            if not isinstance(source.ready, Const):
                m.d.comb += source.ready.eq(sink.ready)
        return self._timing()


def in_series(context: Context, cores: Mapping[str, Core]) -> Core:
    """Return a chain of pipelines, each of which can move a beat on every clock."""

    def timing() -> Timing:
        return Timing(sum(core.timing.latency for core in cores.values()), 1)

    return ChainCore(context, cores, timing)
