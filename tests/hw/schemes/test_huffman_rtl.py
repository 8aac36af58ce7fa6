import re

import pytest

import rtl
import shellmap

pytestmark = pytest.mark.icarus


@pytest.mark.parametrize(
    ("spec", "flags"),
    rtl.quick_and_slow(
        [
            ({"constellation": "disc32"}, ""),
            ({"constellation": "hex7", "product": 2, "best_code": True}, "--no-back-pressure"),
            ({"constellation": "disc32", "arrangement": "channels"}, ""),
            (
                {"constellation": "disc60", "arrangement": "channels", "cosets": 8},
                "--pipeline deep",
            ),
            ({"constellation": "disc24", "cosets": 4}, "--pipeline short"),
            ({"constellation": "disc44", "symbols": 24, "bits": 112}, ""),
            ({"constellation": "grid21", "symbols": 10, "bits": 35}, ""),
            ({"constellation": "pam6", "symbols": 4, "bits": 9, "product": 2}, ""),
        ]
    ),
    ids=str,
)
def test_cosimulation(cli, tmp_path, spec, flags):
    folder = rtl.build(shellmap.create(scheme="huffman", **spec), tmp_path, *flags.split())
    assert "9 passed" in cli("verify", folder, "--sim", "icarus", "--blocks", 60).out
    rtl.assert_bench_passes(folder)
    rtl.assert_lint_clean(folder)


def test_a_file_through_the_parser_and_the_packer(cli, tmp_path):
    folder, data = rtl.build(shellmap.load("huffman256"), tmp_path), bytes(range(255))
    points = cli("shape", folder, "--sim", "icarus", "--format", "bytes", stdin=data).raw
    assert points == cli("shape", "huffman256", "--format", "bytes", stdin=data).raw
    assert cli("deshape", folder, "--sim", "icarus", "--format", "bytes", stdin=points).raw == data
    assert re.search("Clocks per codeword: 1\\.", (folder / "huffman256_shaper.v").read_text())
