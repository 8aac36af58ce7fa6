"""Measure the Verilog decoder, for docs/figures.md. Name the parts to run, or none for all.

snr     where each link loses one frame in a hundred, beside sum-product; 10 CPU minutes
floor   the frames lost well above that SNR; 10 CPU minutes
speed   area and throughput, routed with one placer seed; 40 CPU minutes
xc7     area on xc7, and bits per clock for 1000 LUTs beside the peer's; 10 CPU minutes
fit     both ends of each link, with the default decoder; 15 CPU minutes

The links are those of link files with pas8_216, so their converters are included. The peer is
dshekhalev/FEC, whose figures are its own, from Vivado. Ours are from Yosys.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import shellmap
from pas import point, threshold
from shellmap.model.devices import DEVICES
from shellmap_hw.bundle.contents import bare_bundle
from shellmap_hw.flow.synth import count_cells, synthesise
from shellmap_hw.link.build import Hardware
from shellmap_sim.link.base import Scenario
from shellmap_sim.workers.executors import cores, executor

WIFI, DVB, NR = "wifi:1944:5/6", "dvbs2:normal:5/6", "nr:8448:10368"
ECP5 = "ecp5-85k"
ERRORS = 100
SEEDS = (1,)
#: Each code's target for its SNR, in dB. NR's is 0.3 dB above that of sum-product.
SNRS = {WIFI: 13.60, NR: None}
#: Each is a code, the frame error rate to stay below, the frames to send, and the SNRs.
#: DVB-S2's curve is so steep that its target of 1e-2 at 12.75 dB is checked here too.
FLOORS = [(WIFI, 1e-5, 600_000, (15, 16)), (DVB, 1e-3, 4000, (12.75, 13))]
#: Each is a code, its lanes, its iterations, the device, and the target in Mb/s.
SPEEDS = [
    (WIFI, 81, 10, ECP5, 250),
    (DVB, 72, 25, ECP5, 50),
    (NR, 64, 10, ECP5, None),
    (WIFI, 9, 10, "ecp5-25k", None),
]
#: Each is a code, its lanes, its iterations, the target and the peer's figure.
AREAS = [
    (WIFI, 81, 10, 0.13, 0.065),
    (DVB, 72, 25, 0.055, None),
    ("dvbs2:normal:1/2", 72, 25, 0.035, 0.017),
    ("nr:8448:9216", 64, 10, None, 0.125),
]


def scenario(code, algorithm="hardware"):
    return Scenario(shellmap.load_link("pas8_216", code=code), algorithm=algorithm)


def snr():
    with executor() as pool:
        for code, target in SNRS.items():
            ours, exact = (
                threshold(pool, scenario(code, name), ERRORS)[1]
                for name in ("hardware", "sum-product")
            )
            wanted = target or exact + 0.3
            print(f"{code}: {ours:.2f} dB, for {wanted:.2f}; sum-product {exact:.2f}", flush=True)


def floor():
    with executor() as pool:
        for code, target, frames, levels in FLOORS:
            for level in levels:
                row = point(pool, scenario(code), level, ERRORS, frames)
                print(
                    f"{code} at {level} dB: {row['frame_errors']} of {row['frames']} frames, so "
                    f"below {row['fer_high']:.1e}, for a target of {target:g}",
                    flush=True,
                )


def decoder_figures(code, lanes, iterations, target, seeds):
    """Return a decoder's counts, and its message bits per clock."""
    design = shellmap.load("fixed128" if code.endswith("1/2") else "pas8_216")
    keys = {"decoder_lanes": lanes, "iterations": iterations, "symbols_per_clock": 2}
    hardware = Hardware.of(design, code=code, **keys)
    top = hardware.tops["decoder"]
    for other in hardware.stages.keys() - {"decoder"}:  # Then they need not be written.
        hardware.tops.pop(other, None)
    with bare_bundle(hardware) as bundle:
        return synthesise(bundle, top.name, target, seeds), top.data_bits / top.core.timing.period


def speed_line(code, lanes, iterations, target, wanted):
    found, bits = decoder_figures(code, lanes, iterations, target, SEEDS)
    return (
        f"{code}, {lanes} lanes, {iterations} iterations, {target}: {found['luts']} LUTs, "
        f"{found['ffs']} FFs, {found['brams']} block RAMs, {found['fmax_runs_mhz']} MHz, "
        f"{bits * found['fmax_mhz']:.0f} Mb/s, for a target of {wanted}"
    )


def area_line(code, lanes, iterations, wanted, peer):
    found, bits = decoder_figures(code, lanes, iterations, "xc7", ())
    merit = 1000 * bits / found["luts"]
    return (
        f"{code}, {lanes} lanes, {iterations} iterations, xc7: {found['luts']} LUTs, "
        f"{found['brams']} block RAMs, {bits:.3f} bits per clock, {merit:.3f} for 1000 LUTs, "
        f"for a target of {wanted} and the peer's {peer}"
    )


def fit_line(code):
    hardware = Hardware(shellmap.load_link("pas8_216", code=code), only_ends=True)
    with bare_bundle(hardware) as bundle:
        ends = {name: count_cells(bundle, end, ECP5) for name, end in hardware.modem.items()}
    both = {key: sum(end[key] for end in ends.values()) for key in ends["tx"]}
    return f"{code}: {ends}; beyond {ECP5} are {DEVICES[ECP5].lacks(both) or 'none'}"


def side_by_side(line, cases):
    with ThreadPoolExecutor(cores()) as pool:
        for text in pool.map(lambda case: line(*case), cases):
            print(text, flush=True)


if __name__ == "__main__":
    parts = {
        "snr": snr,
        "floor": floor,
        "speed": lambda: side_by_side(speed_line, SPEEDS),
        "xc7": lambda: side_by_side(area_line, AREAS),
        "fit": lambda: side_by_side(fit_line, [(WIFI,), (DVB,)]),
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
