"""Measure the software modem, for docs/figures.md. Name the parts to run, or none for all.

speed     `send` and `receive` on one core, in process time, beside a peer's decoder alone
memory    each command's peak memory for a small file and a large one
estimate  the frames that are lost with the gain and the noise estimated, and with both known

The peer is PyPI's `ldpc`, so the first needs `pip install ldpc`.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import shellmap
from ldpc_decoder import peer
from shellmap.link.codecs import codec_for
from shellmap.link.transfer import FRAME_BYTES

#: Each is a design, a code, a mode, and an SNR in dB at which few frames are lost.
CASES = [
    ("pas8_216", "wifi:1944:5/6", None, 13.8),
    ("pas8_216", "wifi:648:5/6", None, 14.6),
    ("pas16_162", "wifi:1944:5/6", None, 20.4),
    ("pas8_family", "wifi:1944:3/4", 0, 9.2),
]
FRAMES = 1000
PEER_CODEWORDS = 100
RUNS = 3  # The best counts.
MEGABYTES = (4, 64)
TARGET_MBPS = 5
WEAK_SNR_DB = 13.3


def line_of(link, mode, snr_db, frames):
    """Return the frames' samples with noise."""
    samples = link.send(frames, mode=mode)
    noise = np.random.default_rng(2).standard_normal(2 * len(samples), np.float32)
    return samples + noise.view(np.complex64) * (10 ** (-snr_db / 10) / 2) ** 0.5


def random_frames(count, size):
    rng = np.random.default_rng(1)
    return [rng.bytes(size) for _ in range(count)]


def seconds(job, *arguments, **settings):
    """Return the least process time that the job takes, and its result."""
    times = []
    for _ in range(RUNS):
        start = time.process_time()
        result = job(*arguments, **settings)
        times.append(time.process_time() - start)
    return min(times), result


def peer_mbps(link, mode, snr_db, frames):
    """Return how fast the peer decodes the LLRs of the first codewords, in the link's data bits."""
    link = replace(link, sync=False, mark_spacing=0)  # Its line has only codewords.
    samples = line_of(link, mode, snr_db, frames)
    codec = codec_for(link, mode)
    values = samples.view(np.float32)[: PEER_CODEWORDS * codec.coordinates] * codec.analog.unit
    variance = codec.analog.energy / 10 ** (snr_db / 10)
    exact = codec.layout.levels.llrs(values.reshape(PEER_CODEWORDS, -1), variance)
    decode = peer(link.code, "sum-product", 50)
    taken, _ = seconds(decode, codec.layout.in_code_order(exact).clip(-30, 30))
    return PEER_CODEWORDS * codec.bits / taken / 1e6


def speed():
    frames = random_frames(FRAMES, FRAME_BYTES)
    megabits = 8 * FRAMES * FRAME_BYTES / 1e6
    for design, code, mode, snr_db in CASES:
        link = shellmap.load_link(design, code=code)
        samples = line_of(link, mode, snr_db, frames)
        sending, _ = seconds(link.send, frames, mode=mode)
        receiving, received = seconds(link.receive, samples, mode=mode)
        good = [frame.data for frame in received if not frame.damaged]
        assert set(good) <= set(frames)
        ratio = megabits / receiving / peer_mbps(link, mode, snr_db, frames)
        print(
            f"{design}, {code}, {snr_db} dB: send {megabits / sending:.1f} Mb/s, receive "
            f"{megabits / receiving:.1f} Mb/s (target {TARGET_MBPS}), {ratio:.1f} times the peer's "
            f"decoder alone; {FRAMES - len(good)} of {FRAMES} frames lost",
            flush=True,
        )


def peaks(path):
    """Send a file through both commands, and return each one's peak memory in MB."""
    design, code, _, _ = CASES[0]
    command = [sys.executable, "-m", "shellmap_cli"]
    link = [design, "--code", code]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    sender = subprocess.Popen([*command, "send", *link, path], **streams)
    receiver = subprocess.Popen([*command, "receive", *link], stdin=sender.stdout, **streams)
    received = hashlib.file_digest(receiver.stdout, "sha256")
    endings = [os.wait4(process.pid, 0) for process in (sender, receiver)]
    assert [status for _, status, _ in endings] == [0, 0]
    with path.open("rb") as file:
        assert received.digest() == hashlib.file_digest(file, "sha256").digest()
    return [usage.ru_maxrss * 1024 / 1e6 for _, _, usage in endings]


def memory():
    rng = np.random.default_rng(1)
    for megabytes in MEGABYTES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "data"
            with path.open("wb") as file:
                file.writelines(rng.bytes(10**6) for _ in range(megabytes))
            sending, receiving = peaks(path)
        print(f"{megabytes} MB: send {sending:.0f} MB at most, receive {receiving:.0f}", flush=True)


def estimate():
    design, code, _, _ = CASES[0]
    link = shellmap.load_link(design, code=code)
    samples = line_of(link, None, WEAK_SNR_DB, random_frames(4 * FRAMES, 140))
    for name, settings in (("estimated", {}), ("known", {"gain": 1, "snr_db": WEAK_SNR_DB})):
        good = sum(not frame.damaged for frame in link.receive(samples, **settings))
        print(f"{name}, at {WEAK_SNR_DB} dB: {4 * FRAMES - good} of {4 * FRAMES} frames lost")


#: A child's peak memory starts at its parent's size, so that part comes first.
PARTS = {"memory": memory, "speed": speed, "estimate": estimate}

if __name__ == "__main__":
    for name, part in PARTS.items():
        if name in sys.argv[1:] or len(sys.argv) == 1:
            part()
