import argparse
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import IO, Any

import numpy as np

from shellmap.link.link import Link
from shellmap.link.receiver import GAINS, Receiver
from shellmap.link.settings import SNRS_DB
from shellmap.link.transfer import Account

from .. import samples, stdio
from ..console import counted, say
from ..flags import arguments, links

_READ_BYTES = 1 << 20


class _NothingArrived(Exception):
    """It is raised while the output is open, so that an existing file is kept."""


class _SampleFile:
    """A file of samples or of words.

    Attributes:
        stray_bytes: The bytes after the last whole one, once the file has been read.
    """

    def __init__(self, source: IO[bytes], kind: np.dtype[Any]) -> None:
        self._source = source
        self._kind = kind
        self.stray_bytes = 0

    def __iter__(self) -> Iterator[Any]:
        pieces = iter(partial(self._source.read, _READ_BYTES), b"")
        for piece in samples.with_progress("receive", pieces, self._source):
            count, self.stray_bytes = divmod(len(piece), self._kind.itemsize)
            yield np.frombuffer(piece, self._kind, count)


def _gain(text: str) -> float | str:
    return text if text == "auto" else arguments.real_number(*GAINS)(text)


def configure(parser: argparse.ArgumentParser) -> None:
    samples.configure(parser, "SAMPLES", "FILE", "ADC")
    add = parser.add_argument
    text = "the mean energy over the noise's variance (default: estimated)"
    add("--snr", type=arguments.real_number(*SNRS_DB), metavar="DB", help=text)
    text = "the amplitude over the nominal one, or auto (default: auto, but 1 for words)"
    add("--gain", type=_gain, metavar="G", help=text)
    text = "the sender's; a shorter frame ends the file (default: the longest that arrives)"
    samples.add_frame_bytes(parser, text, 0)
    text = "the far end does not mark a file's end, so any good frame may be the last"
    arguments.add_switch(parser, "--open-ended", text)
    links.add_decoder_flags(parser.add_argument_group("decoder"), "while it makes progress")


def _summary(account: Account, receiver: Receiver) -> str:
    data = counted(account.bytes_written, "byte")
    frames = counted(account.frames_right, "frame")
    if receiver.gain is None or receiver.snr_db is None:
        return f"received {data} in {frames}"
    levels = f"a gain of {receiver.gain:.4g} and an SNR of {receiver.snr_db:.1f} dB"
    return f"received {data} in {frames}, at {levels}"


def _faults(
    args: argparse.Namespace, link: Link, account: Account, receiver: Receiver
) -> Iterator[str]:
    """Yield each reason why the output may not be what was sent."""
    if not receiver.has_input or (receiver.gain is None and not link.sync):
        yield "there are no samples, so nothing was written"
    elif receiver.gain is None:
        yield (
            "the receiver found no mark, so nothing was written; check that the link and --format "
            "are the sender's, and that there is one sample for each symbol, with no offset in "
            "frequency or phase"
        )
    elif not account.frames_right:
        scale = "; words at another scale need --gain auto" if args.format == "words" else ""
        start = "have" if link.sync else "begin with the first that was sent, with"
        yield (
            f"no frame arrived intact ({account.frames_damaged} damaged), so nothing was written; "
            "check that the link, --mode and --format are the sender's, that the SNR is enough, "
            f"and that the samples {start} no offset in frequency or phase{scale}"
        )
    elif account.first_gap is not None:
        yield (
            f"{counted(account.frames_damaged, 'frame')} damaged and {account.frames_missing} "
            "missing; their bytes are left out of the output, which is right only for its first "
            f"{counted(account.first_gap, 'byte')}"
        )
    if not account.frames_right or account.has_end:
        return
    if not receiver.ends_in_silence:
        yield "the last frame is damaged or cut off, so more may be missing after it"
    elif not args.open_ended:
        yield (
            "the samples end before the short frame that ends a file, so its last frames are "
            "missing; if the far end sends no such frame, give --open-ended"
        )


def run(args: argparse.Namespace) -> int:
    link_file = links.link_file_of(args)
    link = samples.link_of(args, link_file, receives=True)
    decoding = links.decoder_settings(args, link_file.build)
    receiver = link.receiver(mode=args.mode, snr_db=args.snr, gain=args.gain, **decoding)
    account = Account()
    with (
        suppress(_NothingArrived),
        stdio.reading(args.input) as source,
        stdio.writing(args.output) as sink,
    ):
        file = _SampleFile(source, samples.FORMATS[args.format])
        account.receive(receiver, file, sink, args.frame_bytes)
        if not account.frames_right:
            raise _NothingArrived
    faults = list(_faults(args, link, account, receiver))
    if file.stray_bytes:
        faults.append(f"the input is cut off {counted(file.stray_bytes, 'byte')} into a sample")
    if args.json:
        levels = {key: getattr(receiver, key) for key in ("gain", "snr_db", "not_finite")}
        print(json.dumps(asdict(account) | levels, indent=2))
    else:
        say(_summary(account, receiver))
    if receiver.not_finite:
        say(f"shellmap: took 0 for {counted(receiver.not_finite, 'NaN or infinite value')}")
    for fault in faults:
        say(f"shellmap: {fault}")
    return 1 if faults else 0
