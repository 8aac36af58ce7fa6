"""Reading and writing a link file, which is TOML."""

import dataclasses
import json
import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from shellmap.datapath.demapper import Levels
from shellmap.io.documents import parse_toml
from shellmap.io.files import read_text
from shellmap.io.loading import is_link, load, preset_names
from shellmap.model.design import Design
from shellmap.model.errors import ShellmapError, located, unknown
from shellmap.model.fields import Fields
from shellmap.model.names import check_name
from shellmap.model.settings import checked_keys, settings_of
from shellmap.model.spec import MeasureArea

from .architecture import Architecture
from .link import Link
from .modem import Modem
from .settings import NO_CODE, modem_defaults

#: The newest version of the format that this release reads. A file that names none has version 1.
FORMAT_VERSION = 1

#: The settings of a `Link` that a file may have. The others are for modules that a user wires up.
LINK_KEYS = (
    "code",
    "bit_order",
    "framing",
    "sync",
    "mark_spacing",
    "polarisations",
    "spread",
    "dac_bits",
    "adc_bits",
    "back_off_db",
    "llr_bits",
    "llr_positive",
    "demapper",
    "snr",
    "on_invalid",
)
#: These keys of `[build]` may also stand above it, beside the code.
DECODER_KEYS = ("decoder", "decoder_lanes", "iterations")
_KEYS = ("design", *LINK_KEYS, "build", "name", "format_version", "fingerprint")


@dataclasses.dataclass(frozen=True)
class LinkFile:
    """What a link file says. With only a design, it stands for a file that has no other key.

    Attributes:
        keys: Those of its keys that are among `LINK_KEYS`.
        build: The keys of its table of that name, which are those of an `Architecture`.
    """

    design: Design
    keys: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    build: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    path: Path | None = None

    def link(self, **overrides: Any) -> Modem:
        """Return its link, with any of its keys overridden. A key that is absent has a default."""
        keys = {**modem_defaults(self.design), **self.keys, **Fields(overrides, LINK_KEYS).mapping}
        if keys.get("mark_spacing") and keys.get("sync") is None:
            keys["sync"] = True
        folder = self.path.parent if self.path and "code" not in overrides else Path()
        with located(self.path) if self.path and not overrides else nullcontext():
            link = _with_defaults(Modem.described(self.design, keys, folder), keys)
            link = link.built_as(Architecture(**self.build))
            if link.code:
                _ = link.layout  # It refuses a code that does not fit the design.
            if link.sync:
                link = dataclasses.replace(link, mark_spacing=link.marks.spacing)
            if (link.llr_bits or link.llr_positive) and not link.decodes_llrs:
                raise ShellmapError(
                    "only the decoder of an LDPC code takes LLRs; name such a code, or leave out "
                    "llr_bits, llr_positive, demapper and snr"
                )
        return link


def _with_defaults(link: Modem, given: Mapping[str, Any]) -> Modem:
    """Return the link with sync and a fixed demapper, if it can have them and the keys allow."""
    if link.sync is None:
        link = dataclasses.replace(link, sync=not link.obstacle_to_sync)
    if "demapper" not in given and link.decodes_llrs and Levels.suit(link.design.constellation):
        link = dataclasses.replace(link, demapper="fixed")
    return link


def _check_version(document: Mapping[str, Any]) -> None:
    version = Fields(document).integer("format_version", 1, default=1)
    if version > FORMAT_VERSION:
        raise ShellmapError(
            f"the link has format version {version}, newer than the {FORMAT_VERSION} that this "
            "shellmap reads; upgrade shellmap"
        )


def _keys_in(source: str | os.PathLike[str]) -> Mapping[str, Any] | None:
    """Return the keys of the link file that `source` names, or None if it names anything else."""
    if isinstance(source, str) and source.lower() in preset_names():
        return None
    path = Path(source)
    if not path.is_file() or not is_link(text := read_text(path)):
        return None
    with located(path):
        document: Mapping[str, Any] = parse_toml(text)
        return document


def _build_table(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the checked keys of `[build]`, and refuse a key on the wrong side of that heading."""
    with located("[build]"):
        build = Fields(document.get("build", {})).mapping
    for key in settings_of(Architecture):
        if key in document and (key in build or key not in DECODER_KEYS):
            raise ShellmapError(f"{key} belongs under [build]")
    build = {**build, **{key: document[key] for key in DECODER_KEYS if key in document}}
    for key in _KEYS:
        if key in build:
            raise ShellmapError(f"{key} belongs above [build]")
    with located("[build]"):
        return checked_keys(Architecture, build)


def _beside(path: Path, design: str) -> str | Path:
    """Return the preset that a link file's `design` names, or else the file beside it."""
    if design.lower() in preset_names():
        return design
    file = path.parent / design
    if not file.suffix and not file.exists():
        raise unknown("preset or file", design, preset_names())
    return file


def read_link_file(
    source: str | os.PathLike[str], load_design: Callable[[Any], Design]
) -> LinkFile | None:
    """Return the link file that `source` names, or None if it names no such file."""
    if (document := _keys_in(source)) is None:
        return None
    path = Path(source)
    with located(path):
        _check_version(document)
        build = _build_table(document)
        named = Fields(document).text("design").strip()
        fields = Fields(document, (*_KEYS, *DECODER_KEYS))
        design = load_design(_beside(path, named))
        design = dataclasses.replace(design, name=check_name(fields.text("name", design.name)))
        saved = fields.text("fingerprint", "")
    keys = {key: document[key] for key in LINK_KEYS if key in document}
    link_file = LinkFile(design, keys, build, path)
    if saved and saved != link_file.link().fingerprint:
        raise ShellmapError(
            f"{path}: the link does not match its fingerprint, so it cannot talk to an end that "
            "was built when it was saved; restore the file and its design, or delete the "
            "'fingerprint' line if you meant that"
        )
    return link_file


def load_link(
    source: str | os.PathLike[str], *, measure_area: MeasureArea | None = None, **keys: Any
) -> Modem:
    """Return the link for a link file, or the default one for a design.

    Keywords override the file's keys. A spec is designed with `measure_area`, as in `load`.
    """
    load_design = partial(load, measure_area=measure_area)
    return (read_link_file(source, load_design) or LinkFile(load_design(source))).link(**keys)


def _lines(keys: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None]


def dumps(link: Link, design_file: str, architecture: Architecture) -> str:
    """Return the text of a link file that leaves no key to a default that could change."""
    head = {"format_version": FORMAT_VERSION, "fingerprint": link.fingerprint}
    keys = {key: link.keys[key] for key in LINK_KEYS}
    keys["code"] = keys["code"] or NO_CODE
    keys["bit_order"] = keys["bit_order"] or None
    keys["sync"] = bool(link.sync)
    keys["mark_spacing"] = keys["mark_spacing"] or None
    if link.polarisations == 1:
        del keys["spread"]
    if not link.decodes_llrs:
        del keys["llr_bits"], keys["llr_positive"], keys["demapper"]
    lines = _lines(head | {"design": design_file} | keys)
    lines += ["", "[build]", *_lines(dataclasses.asdict(architecture))]
    return "\n".join(lines) + "\n"
