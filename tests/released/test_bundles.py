"""A bundle from a release keeps working. test_stored_results.py tries verify and synth on it."""

import re
import shutil
from pathlib import Path

import pytest

BUNDLES = sorted(Path(__file__).parent.glob("v*_bundle"))


@pytest.fixture(params=BUNDLES, ids=lambda path: path.name)
def old(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "old")


@pytest.mark.icarus
def test_it_shapes_in_a_simulator(cli, old):
    points = cli("shape", old, "--sim", "icarus", "--format", "bytes", stdin=b"shaped").raw
    assert (
        points == cli("shape", old / "link.design.json", "--format", "bytes", stdin=b"shaped").raw
    )
    assert (
        cli("deshape", old, "--sim", "icarus", "--format", "bytes", stdin=points).raw == b"shaped"
    )


@pytest.mark.parametrize("name", ["link_shaper.v", "link_deshaper.v"])
def test_a_new_build_has_the_same_ports_in_the_same_order(cli, old, name):
    def ports(folder):
        head = re.search(r"(?s)\nmodule .*?\);", (folder / name).read_text())[0]
        return re.findall(r"(input|output) (?:wire|reg) (\S+ )?(\w+)", head)

    cli("build", old / "link.design.json", "-o", "new")
    assert len(ports(old)) >= 10 and ports(Path("new")) == ports(old)
