"""A modem's Verilog can be debugged from a waveform: its nets have names that a person chose."""

import re
from functools import cache

import pytest

import rtl
import shellmap
from codes import small_tree
from families import family
from shellmap_hw.emit.axis import AxiWrapper
from shellmap_hw.emit.verilog import VerilogExporter
from shellmap_hw.link.build import Hardware

#: The modules between a modem's bytes and its shaper or its code, by the ends of their names.
MODULES = re.compile(
    r"\w+_(encapsulator|decapsulator|framer|deframer|scrambler|descrambler|dealer|collector"
    r"|sign_splitter|sign_merger|gearbox_in|gearbox_out|encoder|to_decoder|from_decoder|fifo|join"
    r"|rotator|fork|inserter|gatherer|loader|unloader|update|decoder|decoder_engine|decoder_search"
    r"|packer|segmenter|marker|synchroniser|regrouper|smoother|spreader|despreader)"
)
#: What the exporter calls a net to which the generator gave no name.
MADE_UP = re.compile(r"(\w+_(term|choice|sum|difference|product|shifted|q)|partial)(_\d+)?")
#: Registers that need no comment: a pipeline's stages, delay lines, and a memory's output.
SELF_EVIDENT = re.compile(r"\w+_(s\d+|back\d+|word)(_\d+)?")

LDPC = {"pas": True, "adc_bits": 8, "llr_bits": 5}


MODEMS = {
    "plain": (lambda: small_tree(4, 4), {"gearbox": 64}),
    "ldpc": (lambda: small_tree(4, 4), {**LDPC, "code": "648:3/4", "decoder_lanes": 3}),
    "a family": (lambda: family("amplitudes"), {"gearbox": 32}),
    "a coded family": (
        lambda: family("amplitudes"),
        {**LDPC, "code": "648:5/6", "gearbox": 8, "decoder": False},
    ),
    "a wide family": (lambda: family("amplitudes"), {"gearbox": 128}),
    "a wide coded family": (
        lambda: family("amplitudes"),
        {**LDPC, "code": "648:5/6", "gearbox": 256, "decoder": False},
    ),
    "a family's words": (lambda: family("ess"), {}),
    "sync": (lambda: family("amplitudes"), {"sync": True, "gearbox": 32, "symbols_per_clock": 3}),
    "any width": (
        lambda: family("amplitudes"),
        {
            **LDPC,
            "code": "external:300:336",
            "polarisations": 2,
            "spread": 2,
            "symbols_per_clock": 12,
        },
    ),
    "dvbs2": (lambda: small_tree(4, 2), {**LDPC, "code": "dvbs2:short:2/3", "gearbox": 8}),
    "nr": (lambda: small_tree(2, 2), {**LDPC, "code": "nr:310:360", "gearbox": 8}),
    "own codec": (
        lambda: family("amplitudes"),
        {**LDPC, "code": "external:111:120:9", "symbols_per_clock": 2, "gearbox": 8},
    ),
    "turbo": (lambda: shellmap.load("classic32"), {"code": "turbo:3/4:96", "adc_bits": 8}),
}
CASES = rtl.quick_and_slow(MODEMS)


@cache
def modules_of(name):
    """Return the text of each of a modem's `MODULES`, by its name."""
    make, settings = MODEMS[name]
    modules = {}
    for top in Hardware.of(make(), only_ends=True, modem=True, **settings).tops.values():
        exporter = VerilogExporter(top.module, top.architecture, "ROM_DIR")
        for text in exporter.modules(AxiWrapper(top)):
            module = re.search(r"(?m)^module (\w+)", text)[1]
            if MODULES.fullmatch(module):
                modules[module] = text
    assert len(modules) >= 4
    return modules


def nets(text, kinds):
    """Yield each net of these kinds with the line above it, except the registers of ports."""
    ports = re.findall(r"(?m)^  output wire (?:\[\S+ )?(\w+)", text)
    for above, net in re.findall(rf"(?m)^(?=(.*)\n  (?:{kinds}) (?:\[\S+ )?(\w+)(?:;| =))", text):
        if net.removesuffix("_q") not in ports:
            yield net, above


@pytest.mark.parametrize("name", CASES)
def test_no_net_has_a_made_up_name(name):
    made_up = [
        f"{module}.{net}"
        for module, text in modules_of(name).items()
        for net, _ in nets(text, "wire|reg")
        if MADE_UP.fullmatch(net)
    ]
    assert made_up == []


@pytest.mark.parametrize("name", CASES)
def test_each_register_says_what_it_holds(name):
    silent = [
        f"{module}.{net}"
        for module, text in modules_of(name).items()
        for net, above in nets(text, "reg")
        if not SELF_EVIDENT.fullmatch(net) and not re.fullmatch(r"  // .*\.", above)
    ]
    assert silent == []
