# amaranth: UnusedElaboratable=no
"""What the exporter cannot write, it refuses by name. What it can, it does not drop."""

import pytest
from amaranth.hdl import (
    Assert,
    Cat,
    ClockDomain,
    ClockSignal,
    EnableInserter,
    Instance,
    IOBufferInstance,
    IOPort,
    Print,
    ResetInserter,
    Signal,
)
from amaranth.lib.data import UnionLayout
from amaranth.lib.fifo import AsyncFIFO
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from random_units import Stalling
from shellmap.link.architecture import Architecture
from shellmap_hw.emit.refusals import Refused
from shellmap_hw.emit.verilog import VerilogExporter
from shellmap_hw.lib.unit import Unit


class Sketch(Unit):
    """A unit from `a` to `y`, whose logic a function adds."""

    def __init__(self, add_logic, **ports):
        super().__init__("sketch", "", {"a": In(4), "y": Out(4), **ports})
        self.add_logic = add_logic

    def build(self):
        self.add_logic(self.m, self.a, self.y)


def verilog(add_logic, rom_style="auto", **ports):
    exporter = VerilogExporter("top", Architecture(rom_style=rom_style), "")
    return exporter.modules(Sketch(add_logic, **ports))[0]


def comb(statement):
    def add_logic(m, a, y):
        m.d.comb += statement(a, y)

    return add_logic


def submodule(make):
    def add_logic(m, a, y):
        m.submodules.inner = make(a, y)

    return add_logic


def in_domain(clock=lambda a: ClockSignal(), **options):
    def add_logic(m, a, y):
        m.domains.other = other = ClockDomain(local=True, **options)
        m.d.comb += [other.clk.eq(clock(a)), other.rst.eq(a[1])]
        m.d.other += y.eq(a)

    return add_logic


def around_a_unit(inserter):
    def add_logic(m, a, y):
        stalling = Stalling()
        m.submodules.adder = inserter(a[0])(stalling)
        m.d.comb += [stalling.en.eq(1), stalling.term.eq(a), y.eq(stalling.total)]

    return add_logic


def register(**options):
    def add_logic(m, a, y):
        held = Signal(4, **options)
        m.d.sync += held.eq(a)
        m.d.comb += y.eq(held)

    return add_logic


def table(depth, **options):
    def add_logic(m, a, y):
        m.submodules.rows = rows = Memory(shape=4, depth=depth, **options)
        port = rows.read_port()
        m.d.comb += [port.addr.eq(a), y.eq(port.data)]

    return add_logic


def marked_slice(m, a, y):
    part = Signal(2, attrs={"keep": 1})
    m.d.comb += [part.eq(a), y.eq(part)]


REFUSED = {
    "a division": comb(lambda a, y: y.eq(a // 3)),
    "a remainder": comb(lambda a, y: y.eq(a % 3)),
    "a Print": comb(lambda a, y: Print(a)),
    "an Assert": comb(lambda a, y: Assert(a)),
    "some bits of y depend on its others": comb(lambda a, y: y.eq(a & Cat(1, y[:3]))),
    "an Instance of SB_GB": submodule(lambda a, y: Instance("SB_GB", i_I=a, o_O=y)),
    "the I/O port pad": submodule(lambda a, y: IOBufferInstance(IOPort(4, name="pad"), i=y)),
    "the clock domain (read|write)": submodule(lambda a, y: AsyncFIFO(width=4, depth=4)),
    "a falling clock edge": in_domain(clk_edge="neg"),
    "an asynchronous reset": in_domain(async_reset=True),
    "a clock of its own": in_domain(lambda a: ClockSignal() & a[0]),
    "an EnableInserter around the unit adder": around_a_unit(EnableInserter),
    "a ResetInserter around the unit adder": around_a_unit(ResetInserter),
    "the memory rows, which has no words": table(0, init=[]),
    "the attribute keep of part": marked_slice,
    "an attribute called a-b": register(attrs={"a-b": 1}),
}


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_by_name(name):
    with pytest.raises(Refused, match=f"{name}.*; ") as caught:
        verilog(REFUSED[name])
    assert caught.value.__notes__ == ["in the unit sketch"]


@pytest.mark.parametrize("name", ["clk", "input"])
def test_a_port_needs_a_plain_name_of_its_own(name):
    with pytest.raises(Refused, match=f"a port called {name}"):
        verilog(register(), **{name: In(1)})


@pytest.mark.parametrize("logic", [register(init=5, reset_less=True), table(2, init=[5])])
def test_a_starting_value_needs_an_initial_statement(logic):
    assert "  initial " in verilog(logic)
    with pytest.raises(Refused, match=r"the initial value of \w+ with --rom-style case"):
        verilog(logic, rom_style="case")


def test_attributes_reach_the_verilog():
    text = verilog(register(attrs={"max_fanout": 8}))
    assert "(* max_fanout = 8 *)\n  reg [3:0] held;" in text
    text = verilog(table(2, init=[], attrs={"ramstyle": "M10K, no_rw_check"}))
    assert '(* ramstyle = "M10K, no_rw_check" *)\n  reg [3:0] rows [0:1];' in text


def test_a_registers_keep_goes_on_its_always_block():
    text = verilog(register(attrs={"keep": 1}))
    assert text.count("(* keep") == 1 and "(* keep = 1 *)\n  always @(posedge clk)" in text


def test_a_union_is_one_port():
    unit = Sketch(
        comb(lambda a, y: y.eq(unit.both.wide)), both=In(UnionLayout({"narrow": 2, "wide": 4}))
    )
    (text,) = VerilogExporter("top", Architecture(), "").modules(unit)
    assert "assign y = both;" in text
