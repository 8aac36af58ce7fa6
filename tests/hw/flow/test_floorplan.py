import itertools
import json
import re

import pytest

import rtl
import shellmap
from shellmap.model.devices import DEVICES
from shellmap.model.errors import ShellmapError
from shellmap_hw.flow import tools
from shellmap_hw.flow.floorplan import by_lanes, pin_cells, plan
from shellmap_hw.flow.route import route
from shellmap_hw.flow.targets import TARGETS


def rams(cores, each):
    return [f"core{core}.level{level}.rom" for level in range(each) for core in range(cores)]


def places(cores, each, share, sites=100):
    found = plan(rams(cores, each), range(sites), cores, share)
    return [[found[f"core{core}.level{k}.rom"] for k in range(each)] for core in range(cores)]


def place_of(site):
    return tuple(map(int, re.findall(r"\d+", site)[:2]))


def test_a_cores_rams_are_neighbours_and_the_cores_come_in_order():
    assert places(12, 3, 0.01) == [[3 * core, 3 * core + 1, 3 * core + 2] for core in range(12)]


def test_cores_with_much_logic_get_room_for_it():
    assert places(2, 2, 0.1) == [[4, 5], [14, 15]]
    assert places(2, 2, 0.9) == [[24, 25], [74, 75]]


def test_too_many_rams_are_left_for_the_router_to_refuse():
    assert places(10, 10, 0.9)[-1][-1] == 99 and not plan(rams(10, 10), range(99), 10, 0.1)


@pytest.mark.parametrize("target", ["ecp5-85k", "ecp5-45k", "ecp5-25k"])
def test_every_site_is_listed_once_and_beside_the_one_before(target):
    sites = [*map(place_of, TARGETS[target].sites.neighbouring_rams)]
    assert len(set(sites)) == len(sites) == DEVICES[target].brams
    steps = itertools.pairwise(sites)
    assert all(x == u or (y == v and abs(x - u) <= 5) for (x, y), (u, v) in steps)


@pytest.mark.parametrize("lanes", [79, 104, 108, 156])
def test_each_lanes_blocks_are_near_one_column(lanes):
    def blocks(memory, count):
        return [f"{memory}.0.{k}" for k in range(count)]

    multipliers = [f"rx.product_{lane}_MULT18X18D_P9" for lane in range(lanes)]
    wide = [blocks("rx.held", 24), blocks("rx.late", 24), blocks("rx.bank1", 12)]
    others = blocks("rx.rom", 11) + blocks("rx_back.words", 15)
    rams = [name for each in [*wide, others] for name in each]
    pins = by_lanes(multipliers[::-1], rams[::-1], TARGETS["ecp5-85k"].sites)
    assert len(set(pins.values())) == len(pins) == lanes + 60 and not pins.keys() & others
    for group in [multipliers, *wide]:
        columns = [place_of(pins[name])[0] for name in group]
        assert all(abs(x - 4 - 116 * (k + 0.5) / len(group)) < 7 for k, x in enumerate(columns))
    assert sum(place_of(pins[name])[1] == 58 for name in multipliers) == max(lanes - 104, 0)


PRODUCTS = """
module products (input aclk, input serial_in, output serial_out);
  reg [%d:0] link;
  always @(posedge aclk) link[0] <= serial_in;
  assign serial_out = link[$high(link)];
  for (genvar k = 0; k < $high(link); k = k + 1) begin
    wire product;
    MULT18X18D lane (.A0(link[k]), .B0(link[k]), .P0(product));
    always @(posedge aclk) link[k + 1] <= product;
  end
endmodule
"""


@pytest.mark.slow
@pytest.mark.parametrize("target", ["ecp5-85k", "ecp5-45k", "ecp5-25k"])
def test_nextpnr_takes_every_multipliers_site(target, tmp_path):
    device, netlist = TARGETS[target], tmp_path / "netlist.json"
    (tmp_path / "products.v").write_text(PRODUCTS % DEVICES[target].dsps)
    tools.yosys(["read_verilog -sv products.v", "synth_ecp5 -json netlist.json"], tmp_path, "all")
    assert not pin_cells(netlist, "products", device, 1, 0.2)
    pinned = pin_cells(netlist, "products", device, 1, 0.3).split()[1::2]
    assert len(set(pinned)) == DEVICES[target].dsps
    assert route(device, tmp_path, 1, tmp_path / "kept.log", "") > 100


CHAIN = """
module chain (input aclk, input serial_in, output serial_out);
  wire [%d:0] link;
  assign {link[0], serial_out} = {serial_in, link[$high(link)]};
  for (genvar k = 0; k < $high(link); k = k + 1)
    DP16KD ram (.CLKA(aclk), .ADA13(link[k]), .DOA0(link[k + 1]));
endmodule
"""


@pytest.mark.slow
@pytest.mark.parametrize("target", ["ecp5-85k", "ecp5-45k", "ecp5-25k"])
def test_nextpnr_takes_every_site_and_no_other(target, tmp_path):
    device, netlist, log = TARGETS[target], tmp_path / "netlist.json", tmp_path / "kept.log"
    (tmp_path / "chain.v").write_text(CHAIN % DEVICES[target].brams)
    tools.yosys(["read_verilog -sv chain.v", "synth_ecp5 -json netlist.json"], tmp_path, "chain")
    assert pin_cells(netlist, "chain", device, 4, 0).split()[1::2] == device.sites.neighbouring_rams
    assert route(device, tmp_path, 1, log, "") > 100
    netlist.write_text(netlist.read_text().replace('"X4/', '"X5/'))
    with pytest.raises(ShellmapError, match=r"nextpnr failed: .*X5/"):
        route(device, tmp_path, 1, log, "")


RESETS = """
module inner (input aclk, input aresetn, input i, output reg o);
  always @(posedge aclk) o <= aresetn & (i ^ o);
endmodule
module resets (input aclk, input serial_in, output serial_out);
  reg [2:0] source;
  wire between;
  always @(posedge aclk) source <= {source, serial_in};
  inner first (aclk, source[1], source[0], between), second (aclk, source[2], between, serial_out);
endmodule
"""


@pytest.mark.slow
@pytest.mark.parametrize("target", ["ecp5-85k", "ecp5-45k", "ecp5-25k"])
def test_only_a_large_design_has_its_resets_in_the_middle(target, tmp_path):
    device, netlist = TARGETS[target], tmp_path / "netlist.json"
    (tmp_path / "resets.v").write_text(RESETS)
    tools.yosys(["read_verilog resets.v", "synth_ecp5 -json netlist.json"], tmp_path, "resets")
    assert not pin_cells(netlist, "resets", device, 1, 0.2)
    pinned = pin_cells(netlist, "resets", device, 1, 0.3).split()[1::2]
    assert pinned == device.sites.middle_flip_flops[:2]
    assert route(device, tmp_path, 1, tmp_path / "kept.log", "") > 100


@pytest.mark.slow
def test_synth_pins_the_rams_of_several_blocks_unless_told_not_to(cli, tmp_path):
    design = shellmap.create(
        constellation="amp2", symbols=2, bits=1, leaf={"partitions": 2}, levels=[{}]
    )
    folder = rtl.build(design, tmp_path, "--rom-style", "block", "--symbols-per-clock", 4)
    synth = ["synth", folder, "--target", "ecp5-25k", "--only", "shaper"]
    assert "a few cells pinned for the shaper" in cli(*synth).out
    pins = folder / "synth/ecp5-25k/shaper.floorplan.txt"
    assert pins.read_text().split()[1::2] == TARGETS["ecp5-25k"].sites.neighbouring_rams[:4]
    free = json.loads(cli(*synth, "--no-floorplan", "--json").out)["shaper"]
    assert free["fmax_mhz"] and not free["floorplan"] and not pins.exists()
