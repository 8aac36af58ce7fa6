"""Products go to a device's multiplier blocks while it has any, and are timed through them."""

import json
import re

import pytest

import rtl
import shellmap
from shellmap.datapath.soft_demapper import NOISE_BITS
from shellmap_hw.flow import tools
from shellmap_hw.flow.multipliers import Product, left_over, listed
from shellmap_hw.flow.route import route
from shellmap_hw.flow.targets import TARGETS
from shellmap_hw.flow.timing import Paths

UP5K = "ice40-up5k"


def product(a_bits, b_bits):
    return Product(a_bits, b_bits, a_bits * b_bits)


def test_the_products_that_save_the_most_logic_keep_their_blocks():
    products = {"small": product(4, 8), "large": product(17, 17), "double": product(12, 32)}
    assert left_over(products, 4, 16) == []
    assert left_over(products, 3, 16) == ["small"]
    assert left_over(products, 2, 16) == ["double"]
    assert left_over(products, 0, 16) == ["large", "double", "small"]


def test_a_listed_products_zeros_cost_no_logic(tmp_path):
    cells = {"first": {"connections": {"A": [2, "0", 3], "B": ["1", 4, "0", "0", 5]}}}
    (tmp_path / "products.json").write_text(json.dumps({"modules": {"top": {"cells": cells}}}))
    assert listed(tmp_path) == {"top/c:first": Product(3, 5, 6)}


def synthesised(cli, folder, module, *flags, target=UP5K):
    result = cli("synth", folder, "--target", target, "--only", module, "--json", *flags)
    return json.loads(result.out)[module]


def demapper(folder, symbols):
    """It has six products for each symbol in a beat."""
    design = shellmap.create(
        constellation="qam64", symbols=2, bits=11, leaf={"partitions": 4}, levels=[{}]
    )
    flags = "--adc-bits", 6, "--llr-bits", 6, "--rom-style", "block"
    return rtl.build(design, folder, *flags, "--symbols-per-clock", symbols)


@pytest.mark.slow
@pytest.mark.icarus
def test_a_demapper_uses_the_multipliers_of_the_ice40_that_has_them(cli, tmp_path):
    folder = demapper(tmp_path, 1)
    with_blocks = synthesised(cli, folder, "demapper")
    without = synthesised(cli, folder, "demapper", "--no-route", target="ice40-hx8k")
    assert (with_blocks["dsps"], with_blocks["products_in_logic"], without["dsps"]) == (6, 0, 0)
    assert with_blocks["luts"] < without["luts"] / 4
    assert "PASS" in rtl.ice40_netlist_bench(folder, UP5K).stdout

    netlist = folder / "synth" / UP5K / "link_demapper.v"
    netlist.write_text(netlist.read_text().replace(".A_REG(1'h1)", ".A_REG(1'h0)", 1))
    assert "FAIL" in rtl.ice40_netlist_bench(folder, UP5K).stdout


@pytest.mark.slow
def test_each_of_a_demappers_multipliers_keeps_its_own_noise_register(cli, tmp_path):
    folder = demapper(tmp_path, 1)
    apart = synthesised(cli, folder, "demapper", "--no-route", target="ecp5-25k")
    path = folder / "link_demapper.v"
    path.write_text(path.read_text().replace("(* keep = 1 *)", ""))
    merged = synthesised(cli, folder, "demapper", "--no-route", target="ecp5-25k")
    assert apart["ffs"] - merged["ffs"] == (apart["dsps"] - 1) * NOISE_BITS > 0


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.usefixtures("few_vectors")
def test_products_beyond_the_devices_multipliers_are_logic(cli, tmp_path):
    folder = demapper(tmp_path, 2)
    core = synthesised(cli, folder, "demapper")
    assert (core["dsps"], core["products_in_logic"]) == (8, 4) and core["fmax_mhz"]
    log = (folder / "synth" / UP5K / "demapper.nextpnr.log").read_text()
    assert re.search(r"ICESTORM_DSP: +8/ +8 ", log)
    assert "some products in logic" in (folder / "report.html").read_text()
    assert "PASS" in rtl.ice40_netlist_bench(folder, UP5K).stdout


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.usefixtures("few_vectors")
def test_a_multiplier_with_its_output_register_is_right(cli, tmp_path):
    design = shellmap.load("v34_31")
    folder = rtl.build(design, tmp_path)
    assert synthesised(cli, folder, "shaper", "--no-route")["dsps"] == 1
    assert "PASS" in rtl.ice40_netlist_bench(folder, UP5K).stdout


#: The gates on either side keep Yosys from moving the registers into the multipliers.
CHAINED = """
module chained (input aclk, input serial_in, output serial_out);
  reg [31:0] source, total;
  wire [31:0] first = (source[15:0] ^ source[16:1]) * (source[31:16] ^ source[30:15]);
  wire [31:0] second = first[31:16] * first[15:0];
  always @(posedge aclk) source <= {source, serial_in};
  always @(posedge aclk) total <= {total, 1'b0} ^ second;
  assign serial_out = total[31];
endmodule
"""


@pytest.mark.slow
def test_a_path_through_multipliers_sets_the_clock_rate(tmp_path):
    (tmp_path / "chained.v").write_text(CHAINED)
    script = ["read_verilog chained.v", "synth_ice40 -dsp -json netlist.json"]
    tools.yosys(script, tmp_path, "chained")
    fmax = route(TARGETS[UP5K], tmp_path, 1, tmp_path / "kept.log", "")
    clocks = json.loads((tmp_path / "timing.json").read_text())["fmax"]
    assert 20 < fmax < 1000 / (2 * 9.05) < min(clock["achieved"] for clock in clocks.values())


@pytest.mark.slow
def test_without_multipliers_the_delays_add_up_to_nextpnrs_figure(tmp_path):
    (tmp_path / "chained.v").write_text(CHAINED.replace(" * ", " + "))
    tools.yosys(["read_verilog chained.v", "synth_ice40 -json netlist.json"], tmp_path, "chained")
    fmax = route(TARGETS[UP5K], tmp_path, 1, tmp_path / "kept.log", "")
    assert Paths((tmp_path / "delays.sdf").read_text()).fmax_mhz() == pytest.approx(fmax, rel=1e-3)


#: A register that reaches a multiplier in 3 ns, and one that its product reaches in 5.
SDF = r"""
(INSTANCE )
(INTERCONNECT before/O the\$block/A_0 (2000:2000:2000) (2000:2000:2000))
(INTERCONNECT the\$block/O_20 after/I0 (4000:4000:4000) (4000:4000:4000))
(INSTANCE before)
(IOPATH CLK O (1000:1000:1000) (1000:1000:1000))
(INSTANCE the\$block)
(IOPATH CLK O_20 (100:100:100) (100:100:100))
(SETUPHOLD (posedge A_0) (posedge CLK) (100:100:100) (0:0:0))
(INSTANCE after)
(SETUPHOLD (posedge I0) (posedge CLK) (1000:1000:1000) (0:0:0))
"""
BARE = {"A_REG": "0", "BOTOUTPUT_SELECT": "11", "TOPOUTPUT_SELECT": "11"}
BARE |= {"PIPELINE_16x16_MULT_REG1": "0", "PIPELINE_16x16_MULT_REG2": "0"}


@pytest.mark.parametrize(
    ("settings", "nanoseconds"),
    [
        ({}, 3 + 9.05 + 5),
        ({"A_REG": "1"}, 9.05 + 5),
        ({"PIPELINE_16x16_MULT_REG1": "1"}, 9.05 + 5),
        ({"PIPELINE_16x16_MULT_REG2": "1"}, 3 + 7.041),
        ({"TOPOUTPUT_SELECT": "01"}, 3 + 7.041),
        ({"TOPOUTPUT_SELECT": "00"}, 3 + 7.041 + 5.263 + 5),
    ],
)
def test_a_multipliers_registers_cut_the_path_through_it(settings, nanoseconds):
    paths = Paths(SDF)
    paths.add_multiplier("the$block", BARE | settings)
    assert 1000 / paths.fmax_mhz() == pytest.approx(nanoseconds)
