"""`report --target` covers every module, and says whether each end fits."""

import json
import re

import pytest

from shellmap.model.devices import DEVICES
from shellmap_cli.report import area

LDPC = "--modem --pas --ldpc 1944:5/6 --dac-bits 12 --adc-bits 10 --llr-bits 6"


@pytest.mark.slow
def test_a_coded_modem_whose_ends_fit_only_apart(cli):
    report = json.loads(
        cli("report", "pas8_216", *LDPC.split(), "--target", "ecp5-25k", "--json").out
    )
    assert list(report["estimate"]) == list(report["latency_cycles"])
    synthesised = {"tx": (4904, 29, 0), "rx": (542, 6, 6), "rx_back": (3500, 32, 0)}
    for name, (luts, brams, dsps) in synthesised.items():
        found = report["estimate"][name]
        assert found["luts"] == pytest.approx(luts, rel=0.15)
        assert (found["brams"], found["dsps"]) == (brams, dsps)
    transmitter, receiver, both = report["fit"].values()
    assert transmitter["fits"] and receiver["fits"] and receiver["modules"] == ["rx", "rx_back"]
    assert (both["fits"], both["brams"], both["short"]) == (False, 67, {"brams": 11})
    assert both["smallest_target"] == "ecp5-45k" and report["capacity"]["brams"] == 56


def test_the_text_names_what_is_short_and_what_would_help(cli):
    text = cli("report", "classic32", "--symbols-per-clock", 48, "--target", "ecp5-12k").out
    assert re.search(r"\ntransmitter +fits +shaper alone: 21 of the 32 block RAMs", text)
    assert re.search(r"\nboth ends +does not fit .*: 48 block RAMs of 32, 16 too many; ", text)
    assert "try ecp5-25k (the smallest device that fits), a device for each end or a narrow" in text


@pytest.mark.slow
def test_a_link_file_has_only_its_ends(cli, tmp_path):
    (path := tmp_path / "link.toml").write_text('design = "classic32"\n')
    report = json.loads(cli("report", path, "--target", "ecp5-85k", "--json").out)
    assert list(report["estimate"]) == ["tx", "rx"]
    assert [end["modules"] for end in report["fit"].values()] == [["tx"], ["rx"], ["tx", "rx"]]


def verdict(monkeypatch, target, **needs):
    """Return the transmitter's row, for cores that need so much on any device."""
    needs = dict.fromkeys(("luts", "ffs", "brams", "dsps"), 0) | needs
    monkeypatch.setattr(area, "estimate", lambda core, device: needs)
    report = area.area_figures({"tx": None, "rx": None}, target) | {"symbols_per_clock": 1}
    return next(" ".join(row) for row in area.area_rows(report) if row[0] == "transmitter")


@pytest.mark.parametrize("key", ["luts", "ffs", "brams", "dsps"])
def test_each_resource_fits_to_the_last(monkeypatch, key):
    most = getattr(DEVICES["ecp5-45k"], key)
    assert "transmitter fits" in verdict(monkeypatch, "ecp5-45k", **{key: most})
    over = verdict(monkeypatch, "ecp5-45k", **{key: most + 1})
    assert f"of {most}, 1 too many; try ecp5-85k" in over and "narrower" not in over
    assert ("it is close" in over) == (key in ("luts", "ffs"))


def test_an_ice40_may_lack_the_cells_for_its_luts_and_flip_flops_together(monkeypatch):
    assert "it is close" in verdict(monkeypatch, "ice40-up5k", luts=3000, ffs=3000)
    assert "it is close" not in verdict(monkeypatch, "ecp5-12k", luts=7000, ffs=7000)


def test_what_fits_no_device(monkeypatch):
    assert verdict(monkeypatch, "xc7", brams=4000).endswith("240 too many; try a smaller design")
