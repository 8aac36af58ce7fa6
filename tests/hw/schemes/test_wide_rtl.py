"""The emitted Verilog where the model's numbers outgrow machine integers."""

import pytest

import rtl
import shellmap
from trees import WIDE_PRODUCT

pytestmark = [pytest.mark.icarus, pytest.mark.slow]

BENCH = """
module probe;
  reg clock = 0, running = 0;
  reg [1039:0] points = {130{8'd1}};
  wire valid, invalid;
  link_deshaper core (
    .aclk(clock), .aresetn(running), .s_axis_tdata(points), .s_axis_tvalid(running),
    .s_axis_tlast(1'b0), .m_axis_tvalid(valid), .m_axis_tready(1'b1), .m_axis_tuser(invalid)
  );
  always #5 clock = !clock;
  initial begin
    #40 running = 1;
    #400 $display(valid, invalid);
    points[7:0] = 100;
    #400 $display(valid, invalid);
    $finish;
  end
endmodule
"""


def test_a_wide_product_flags_its_first_symbol(tmp_path):
    folder = rtl.build(shellmap.create(**WIDE_PRODUCT), tmp_path / "bundle")
    rtl.assert_bench_passes(folder)
    (tmp_path / "probe.v").write_text(BENCH)
    compiled = rtl.run("iverilog", "probe.v", folder / "link_deshaper.v", cwd=tmp_path)
    assert compiled.returncode == 0, compiled.stdout
    assert rtl.run("vvp", "a.out", cwd=tmp_path).stdout.split()[:2] == ["10", "11"]
