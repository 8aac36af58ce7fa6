"""The software modem as the far end of the emitted Verilog, in both directions."""

import math

import numpy as np
import pytest

import rtl
import shellmap
from codes import small_tree
from families import family
from shellmap.link.analog import Analog
from shellmap.link.codecs import codec_for
from shellmap.link.encapsulation import LOST, Frame
from shellmap.link.marks import turned
from shellmap.link.plain_receiver import PlainReceiver
from shellmap.link.sync_receiver import SyncReceiver
from shellmap.link.transmitter import Transmitter
from shellmap_hw.bundle.store import open_bundle
from shellmap_hw.link.line import Line
from shellmap_hw.traffic.beats import frames_of, unpack_lanes
from shellmap_hw.traffic.bytes import byte_beats, bytes_in
from shellmap_hw.traffic.streams import whole_bytes
from shellmap_sim.cosim.bulk import simulated


def cosets():
    leaf = {"per": "coordinate", "partitions": 2, "labels": "coset"}
    spec = {"constellation": "qam64", "symbols": 2, "bits": 11}
    return shellmap.create(**spec, leaf=leaf, levels=[{"fan_out": 4}])


def off_the_grid():
    return shellmap.create(scheme="svq", constellation="hex19", symbols=4, bits=15)


CONVERTERS = "--dac-bits 10 --adc-bits 8"
LDPC = f"{CONVERTERS} --llr-bits 5 --code"

#: Each is a design, the build's flags, a mode, and an SNR in dB at which it works.
LINKS = {
    "signs": (lambda: small_tree(4, 3), f"{CONVERTERS} --gearbox 8", None, 24),
    "ldpc": (lambda: small_tree(4, 4), f"{LDPC} 648:3/4 --llr-positive 1", None, 16),
    "our decoder": (lambda: small_tree(4, 4), f"{LDPC} 648:3/4 --decoder-lanes 9", None, 16),
    "ldpc family": (lambda: family("amplitudes"), f"{LDPC} 648:5/6 --gearbox 32", 1, 15),
    "own encoder": (lambda: small_tree(4, 5), f"{LDPC} nr:352:432 --no-encoder", None, 17),
    "nr family": (lambda: family("amplitudes"), f"{LDPC} nr:352:432 --gearbox 8", 1, 16),
    "turbo": (cosets, f"{CONVERTERS} --code turbo:1/2:32 --on-invalid keep", None, 19),
    "family": (lambda: family("ess"), f"{CONVERTERS} --gearbox 32 --on-invalid keep", 1, 24),
    "hexagonal": (off_the_grid, f"{CONVERTERS} --gearbox 64 --back-off-db 9", None, 19),
    "wide beats": (cosets, f"{CONVERTERS} --gearbox 128", None, 25),
    "no converters": (cosets, "--gearbox 32", None, 25),
}


def damage(arriving, ends):
    """Spoil the middle of the second frame, lose the fourth, and send the sixth twice."""
    pieces = [arriving[start:stop] for start, stop in zip([0, *ends[:-1]], ends, strict=True)]
    middle = len(pieces[1]) // 2
    burst = slice(middle - len(pieces[1]) // 8, middle + len(pieces[1]) // 8)
    others = pieces[1][burst][::-1]
    pieces[1][burst] = [
        beat._replace(data=other.data) for beat, other in zip(pieces[1][burst], others, strict=True)
    ]
    return [beat for number in (0, 1, 2, 4, 5, 5, 6, 7) for beat in pieces[number]]


@pytest.mark.icarus
@pytest.mark.parametrize("name", rtl.quick_and_slow(LINKS))
def test_both_directions_are_exact(tmp_path, few_vectors, name):
    make, flags, mode, snr_db = LINKS[name]
    bundle = open_bundle(rtl.build(make(), tmp_path, "--modem", *flags.split()))
    link, ends = bundle.hardware.link, bundle.hardware.modem
    width, lanes = ends["tx"].width, ends["tx"].lanes
    line, rng = Line(ends["tx"]), np.random.default_rng(1)
    frames = [rng.bytes(length) for length in (9, 120, 0, 5, 1, 70, 47)] + [bytes(30)]

    def words_in(beats, bits):
        return unpack_lanes(beats, lanes, whole_bytes(bits or line.points.lane_bits)).ravel()

    def sent_by_the_model(count):
        return np.concatenate(list(Transmitter(link, mode).words(frames[:count])))

    with simulated(bundle, "icarus", ends) as verilog:

        def through(end, beats):
            return verilog.through(ends[end], {"s_axis": beats})["m_axis"]

        given = [x._replace(user=mode or 0) for data in frames for x in byte_beats(data, width)]
        sent = through("tx", given)
        if "tx_back" in ends:
            sent = through("tx_back", line.encode(sent))
        assert np.array_equal(words_in(sent, link.dac_bits), sent_by_the_model(len(frames)))

        energies = [Analog(link, each).energy for each in range(len(link.design.modes))]
        variance = max(energies) / 10 ** (snr_db / 10)
        own_variance = energies[mode or 0] / 10 ** (snr_db / 10)
        noise = rng.normal(0, math.sqrt(own_variance), (len(sent), lanes))
        stops = [len(sent_by_the_model(count + 1)) // lanes for count in range(len(frames))]
        arriving = damage(line.carry(sent, noise, variance), stops)
        words = words_in(arriving, link.adc_bits)

        beats = through("rx", arriving)
        if link.decodes_llrs and "rx_back" in ends:
            codec = codec_for(link, mode)
            llrs = codec.llrs(words.reshape(-1, codec.coordinates), own_variance)
            assert np.array_equal(unpack_lanes(beats, 3 * lanes, 8).ravel(), llrs.ravel())
        if "rx_back" in ends:
            beats = through("rx_back", line.decode(beats, variance))

    expected = [Frame(bytes_in(x, width)[0], bool(x[-1].user)) for x in frames_of(beats)]
    decoding = {"algorithm": "hardware", "lanes": 9} if "decoder" in bundle.tops else {}
    receiver = PlainReceiver(link, mode, snr_db, gearbox=width, **decoding)
    assert list(receiver.frames([words])) == expected
    good = [frame.data for frame in expected if not frame.damaged]
    assert good == [frames[number] for number in (0, 2, 4, 5, 6, 7)] and LOST in expected


@pytest.mark.slow
def test_with_sync_both_directions_are_exact(tmp_path, few_vectors):
    flags = (
        "--mark-spacing 2 --code 648:5/6 --demapper fixed --decoder-lanes 9 --symbols-per-clock 2"
    )
    mode, snr_db = 1, 15
    bundle = open_bundle(rtl.build(family("amplitudes"), tmp_path, "--sync", *flags.split()))
    link, (tx, rx) = bundle.hardware.link, bundle.hardware.modem.values()
    line, rng = Line(tx), np.random.default_rng(1)
    frames = [rng.bytes(length) for length in rng.integers(0, link.words.bits // 8, 30)]
    ours = np.concatenate(list(Transmitter(link, mode).words(frames)))

    with simulated(bundle, "verilator", ["tx", "rx"]) as verilog:
        given = [x._replace(user=mode or 0) for data in frames for x in byte_beats(data, tx.width)]
        sent = verilog.through(tx, {"s_axis": given})["m_axis"]
        assert np.array_equal(unpack_lanes(sent, tx.lanes, 16).ravel()[: len(ours)], ours)

        samples = line.samples(sent).ravel()[: len(ours)]
        samples = 0.8 * turned(
            samples + rng.normal(0, line.rms / 10 ** (snr_db / 20), len(ours)), 3
        )
        slip = link.marks.period + 300
        arriving = rx.trimmed(line.sampled(np.delete(samples, [slip, slip + 1])))
        beats = verilog.through(rx, {"s_axis": arriving})["m_axis"]

    expected = [Frame(bytes_in(x, tx.width)[0], bool(x[-1].user)) for x in frames_of(beats)]
    words = unpack_lanes(arriving, tx.lanes, 16).ravel()
    assert list(SyncReceiver(link, algorithm="hardware", lanes=9).frames([words])) == expected
    assert expected[0] == Frame(frames[0]) and expected[-1] == Frame(frames[-1])
    assert any(frame.damaged for frame in expected)
