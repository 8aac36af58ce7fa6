"""A bundle from a release keeps working. Its folder holds the files that the commands read."""

import json
import re
import shutil
from pathlib import Path

import pytest

BUNDLES = sorted(Path(__file__).parent.glob("bundle_*"))


@pytest.fixture(params=BUNDLES, ids=lambda path: path.name)
def old(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "old")


@pytest.mark.icarus
def test_it_verifies_and_shapes_in_a_simulator(cli, old):
    assert "9 passed" in cli("verify", old, "--sim", "icarus", "--blocks", 20).out
    points = cli("shape", old, "--sim", "icarus", "--format", "bytes", stdin=b"shaped").raw
    assert (
        points == cli("shape", old / "link.design.json", "--format", "bytes", stdin=b"shaped").raw
    )
    assert (
        cli("deshape", old, "--sim", "icarus", "--format", "bytes", stdin=points).raw == b"shaped"
    )


@pytest.mark.slow
def test_it_is_proved_and_synthesised(cli, old):
    assert "proof.round_trip" in cli("verify", old, "--formal").out
    figures = json.loads(cli("synth", old, "--target", "ice40-hx8k", "--no-route", "--json").out)
    assert figures["shaper"]["luts"] > 0 < figures["deshaper"]["luts"]


@pytest.mark.parametrize("name", ["link_shaper.v", "link_deshaper.v"])
def test_a_new_build_has_the_same_ports_in_the_same_order(cli, old, name):
    def ports(folder):
        head = re.search(r"(?s)\nmodule .*?\);", (folder / name).read_text())[0]
        return re.findall(r"(input|output) (?:wire|reg) (\S+ )?(\w+)", head)

    cli("build", old / "link.design.json", "-o", "new")
    assert len(ports(old)) >= 10 and ports(Path("new")) == ports(old)
