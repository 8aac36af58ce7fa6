import shutil

import pytest

import shellmap
from shellmap.io.loading import PRESETS

SMALL = {"constellation": "amp2", "symbols": 4, "bits": 3}
PAIRS = {"partitions": 2, "data_bits": 1}


def test_the_contents_decide_the_mapping():
    design = shellmap.create(
        **SMALL,
        leaf={"points": [3, 1]},
        levels=[PAIRS | {"rom": [3, 1, 2, 0]}, {"rom": [[0, 0], [1, 0]]}],
    )
    assert design.shape([[0, 0, 0], [0, 1, 0], [1, 0, 1]]).tolist() == [
        [1, 1, 1, 1],
        [3, 1, 1, 1],
        [1, 3, 3, 1],
    ]


def test_a_bundles_rom_file_gives_its_design_back(classic_bundle, tmp_path):
    words = (classic_bundle / "rom" / "classic32_shaper_level4.mem").read_text().splitlines()
    spec = tmp_path / "classic32.toml"
    spec.write_text((PRESETS / "classic32.toml").read_text() + 'rom = "root.mem"\n')
    for kind in ("mem", "mif", "coe"):
        shutil.copy(
            classic_bundle / "rom" / f"classic32_shaper_level4.{kind}", tmp_path / "root.mem"
        )
        assert shellmap.load(spec) == shellmap.load("classic32")
    (tmp_path / "root.mem").write_text("\n".join([*words[:8], words[2], *words[9:]]))
    with pytest.raises(
        shellmap.ShellmapError, match="level 4: not one-to-one: entries 2 and 8 are both"
    ):
        shellmap.load(spec)


@pytest.mark.parametrize(
    ("rom", "message"),
    [
        ([0, 1, 2], "run out in partition 1"),
        ([0, 1, 2, 3, 0], "take only 4"),
        ([0, 1, 2, 4], "entry 3 .* 0 to 3"),
        ([[0, 2]], "must name 2 of the 2"),
        ("no.mem", "cannot read"),
    ],
)
def test_bad_contents(rom, message):
    with pytest.raises(shellmap.ShellmapError, match=message):
        shellmap.create(**SMALL, levels=[PAIRS | {"rom": rom}, {}])
