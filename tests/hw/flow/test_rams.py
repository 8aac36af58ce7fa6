# amaranth: UnusedElaboratable=no
"""The exporter writes each kind of RAM so that Yosys finds a block RAM in it."""

import re

import pytest
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from shellmap.link.architecture import Architecture
from shellmap_hw.emit.verilog import VerilogExporter
from shellmap_hw.flow import tools
from shellmap_hw.flow.targets import ECP5, XC7
from shellmap_hw.lib.memories import buffer_of
from shellmap_hw.lib.unit import Unit


class Ram(Unit):
    """Each of its `ports` reads and writes at one address."""

    def __init__(self, ports, granularity=None, transparent=False, **attributes):
        sides = {
            "address": In(10),
            "data": In(18),
            "writes": In(2),
            "reads": In(1),
            "word": Out(18),
        }
        super().__init__("", "", {name: member.array(ports) for name, member in sides.items()})
        self.granularity = granularity
        self.transparent = transparent
        self.attributes = attributes

    def build(self):
        m = self.m
        m.submodules.rows = rows = Memory(shape=18, depth=1024, init=[], attrs=self.attributes)
        for k, address in enumerate(self.address):
            write = rows.write_port(granularity=self.granularity)
            read = rows.read_port(transparent_for=[write] if self.transparent else [])
            m.d.comb += [write.addr.eq(address), write.data.eq(self.data[k])]
            m.d.comb += [write.en.eq(self.writes[k]), read.en.eq(self.reads[k])]
            m.d.comb += [read.addr.eq(address), self.word[k].eq(read.data)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "ram"),
    [
        (ECP5, {"ports": 1, "granularity": 9}),
        (ECP5, {"ports": 1, "granularity": 9, "transparent": True}),
        (ECP5, {"ports": 2, "no_rw_check": 1}),
        (XC7, {"ports": 1, "granularity": 9, "transparent": True}),
        (XC7, {"ports": 2}),
        (XC7, {"ports": 2, "transparent": True, "no_rw_check": 1}),
    ],
)
def test_it_is_one_block_ram(family, ram, tmp_path):
    (text,) = VerilogExporter("top", Architecture(), "").modules(Ram(**ram))
    (tmp_path / "top.v").write_text(text)
    script = ["read_verilog top.v", f"{family.synthesis} -run :map_ffram", "stat"]
    cells = re.findall(r"(?m)^ +(\d+) +(\S+)$", tools.yosys(script, tmp_path, "top"))
    assert [count for count, name in cells if name.startswith(tuple(family.brams))] == ["1"]


class ShallowRam(Unit):
    def __init__(self, width):
        ports = {"at": In(4).array(2), "data": In(width), "word": Out(width)}
        super().__init__("", "", ports)

    def build(self):
        m = self.m
        m.submodules.rows = rows = buffer_of(len(self.data), 16)
        write, read = rows.write_port(), rows.read_port()
        m.d.comb += [write.addr.eq(self.at[0]), write.data.eq(self.data), write.en.eq(1)]
        m.d.comb += [read.addr.eq(self.at[1]), self.word.eq(read.data)]


@pytest.mark.slow
@pytest.mark.parametrize(("width", "cells"), [(400, ("100", "DPR16X4")), (432, ("12", "16KD"))])
def test_a_shallow_ram_takes_block_rams_only_if_it_is_wide(width, cells, tmp_path):
    (text,) = VerilogExporter("top", Architecture(), "").modules(ShallowRam(width))
    (tmp_path / "top.v").write_text(text)
    script = ["read_verilog top.v", f"{ECP5.synthesis} -run :map_ffram", "stat"]
    log = tools.yosys(script, tmp_path, "top")
    assert set(re.findall(r"(?m)^ +(\d+) +\w+(DPR16X4|16KD)$", log)) == {cells}
