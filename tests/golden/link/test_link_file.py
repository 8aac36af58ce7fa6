"""Link files: their defaults, their checks and their fingerprints."""

import hashlib
import pickle
from pathlib import Path

import pytest

import shellmap
from codes import alist, dense, small_tree
from shellmap import ShellmapError
from shellmap.link import file as linkfile
from shellmap.link.architecture import Architecture
from shellmap.link.link import Link

CODED = 'design = "pas8_216"\ncode = "wifi:1944:5/6"\n'


@pytest.fixture
def link_of(tmp_path):
    def load(text, **keys):
        (tmp_path / "link.toml").write_text(text)
        return shellmap.load_link(tmp_path / "link.toml", **keys)

    return load


def test_two_keys_give_a_whole_modem(link_of):
    link = link_of(CODED)
    assert (link.modem, link.resync, link.framing) == (True, True, "bytes")
    assert (link.dac_bits, link.adc_bits, link.llr_bits) == (12, 10, 6)
    assert (link.sync, link.marks.spacing, link.demapper) == (True, 10, "fixed")
    assert (
        link == shellmap.load_link("pas8_216", code="1944:5/6") == pickle.loads(pickle.dumps(link))
    )
    assert link != link_of(CODED, llr_bits=5)


@pytest.mark.parametrize("preset", ["huffman256_framed", "huffman256_channels"])
def test_a_design_that_cannot_take_bytes_has_frames_of_words(preset):
    assert shellmap.load_link(preset).framing == "words"


def test_files_are_found_beside_the_link(link_of, tmp_path):
    shellmap.save(small_tree(4, 4), tmp_path / "tree.json")
    (tmp_path / "h.alist").write_text(alist(dense(shellmap.load_code("648:3/4"))))
    link = link_of('design = "tree.json"\ncode = "h.alist"\nname = "uplink"')
    assert link.design.name == "uplink"
    assert link.fingerprint == link_of('design = "tree.json"', code="648:3/4").fingerprint


def test_ends_share_a_fingerprint_exactly_when_they_can_talk(link_of):
    own_choices = [
        "dac_bits = 14",
        "adc_bits = 8\nllr_bits = 4\nllr_positive = 1",
        'demapper = "scaled"',
        "snr = 15\nmark_spacing = 10",
        'on_invalid = "keep"\nname = "other"',
        "[build]\nsymbols_per_clock = 4\ngearbox = 64",
    ]
    assert {link_of(CODED + more).fingerprint for more in own_choices} == {
        link_of(CODED).fingerprint
    }
    design = shellmap.load("pas8_216")
    others = [
        link_of(CODED),
        link_of(CODED, code="1944:3/4"),
        link_of(CODED, code="648:5/6"),
        link_of(CODED, back_off_db=12),
        link_of(CODED, sync=False),
        link_of(CODED, mark_spacing=2),
        link_of(CODED, code="none"),
        link_of(CODED, code="none", framing="words"),
        link_of(CODED + "[build]\nsymbols_per_clock = 432", code="none", framing="words"),
        link_of(CODED.replace("pas8_216", "pas16_162")),
        Link.described(design, {"code": "1944:5/6"}),
        Link.described(design, {"framing": "bytes"}),
        Link.described(design, {"scrambler": True}),
        Link.described(design, {"scrambler": True, "resync": True}),
        Link.described(design, {"scrambler": True, "scrambler_order": "lsb-first"}),
    ]
    assert len({link.fingerprint for link in others} - {None}) == len(others)
    assert Link.described(design, {"dac_bits": 12, "resync": True}).fingerprint is None


def test_interleavers_that_round_to_the_same_blocks_can_talk():
    first, same, other = (
        shellmap.load_link("classic32", code=f"turbo:1/2:{length}") for length in (64, 66, 80)
    )
    assert first.fingerprint == same.fingerprint != other.fingerprint


def test_a_saved_link_is_the_same_and_notices_an_edit(link_of):
    link = link_of(CODED, back_off_db=9.5, adc_bits=8)
    text = linkfile.dumps(link, "pas8_216", Architecture(symbols_per_clock=2))
    assert link_of(text) == link
    assert link_of(text, code="1944:3/4").code.name == "wifi:1944:3/4"
    with pytest.raises(ShellmapError, match="does not match its fingerprint"):
        link_of(text.replace("5/6", "3/4"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CODED + "dac_bit = 12", "unknown key 'dac_bit'; did you mean 'dac_bits'"),
        (CODED + "symbols_per_clock = 2", r"symbols_per_clock belongs under \[build\]"),
        (CODED + "[build]\ndac_bits = 8", r"dac_bits belongs above \[build\]"),
        (CODED + "[build]\ngearbox = 16", "gearbox must be 8, 32, 64, 128, 256 or 512, not 16"),
        (CODED + "dac_bits = 1", "dac_bits must be 2 to 16"),
        (CODED + "llr_positive = 2", "llr_positive must be 0 or 1"),
        (CODED + "adc_bits = 0", "cannot be 0"),
        (CODED + 'framing = "words"', "frames of bytes"),
        (CODED + "sync = true\ndac_bits = 0", "give dac_bits and adc_bits, or turn sync off"),
        (CODED + "sync = false\nmark_spacing = 3", "mark_spacing is for a link with sync"),
        (CODED + 'demapper = "scaled"\nsnr = 12', "an snr is for demapper"),
        ('design = "huffman256"\nsync = true', "sync needs whole blocks"),
        ('design = "ess32"\ncode = "external:110:123"\nmark_spacing = 1', "a multiple of 2; use 2"),
        (CODED + "build = 3", r"\[build\]: expected a table"),
        (CODED + "format_version = 2\nsync = true", "newer than the 1 .* upgrade shellmap"),
        ('design = "pas8_216"\nllr_bits = 6', "only the decoder of an LDPC code takes LLRs"),
        ('design = "pas8_216"\ncode = 1944', "code must be text"),
        ('design = "pas8_21"', "did you mean 'pas8_216'"),
        ('design = "link.toml"', "a link file, where a design is wanted"),
        ('design = "classic32"\ncode = "1944:5/6"', "leaves no signs for the parity bits"),
        ('code = "1944:5/6"', "'design' is missing"),
    ],
)
def test_refusals_name_the_file(link_of, text, message):
    with pytest.raises(ShellmapError, match=f"link.toml: .*{message}"):
        link_of(text)


def test_the_released_link_files_describe_the_same_links_and_send_the_same_words():
    folder = Path(__file__).parents[2] / "released"
    for line in (folder / "links.txt").read_text().splitlines():
        name, fingerprint, digest, *settings = line.split()
        link = shellmap.load_link(folder / name)
        assert link.fingerprint == fingerprint
        mode = link.design.widest_mode if link.design.mode_bits else None
        words = link.transmitter(mode=mode).words([bytes(range(200)) * 2, b"", bytes(70)])
        assert hashlib.sha256(b"".join(x.astype("<i2") for x in words)).hexdigest()[:16] == digest
        saved_keys = [setting.split("=")[0] for setting in settings]
        assert [f"{key}={link.keys[key]}" for key in saved_keys] == settings
