"""Random specs, designed and then co-simulated."""

import math
from random import Random

import pytest

from shellmap.model.constellation import constellation


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("seed", range(4))
def test_a_random_spec_from_flags_to_verified_verilog(cli, seed):
    random = Random(seed)
    name = random.choice(["qam16", "qam32", "qam64", "disc100", "pam8", "amp4", "qam256"])
    symbols = random.choice([4, 6, 8, 12, 16])
    bits = int(symbols * math.log2(len(constellation(name).points)) * random.uniform(0.75, 0.97))
    designed = cli(
        "design",
        "--constellation",
        name,
        "--symbols",
        symbols,
        "--bits",
        bits,
        "--effort",
        0.005,
        "--budget-bits",
        random.randint(500, 3000),
        *["--fixed-width"] * (seed == 3),
        "-o",
        "link.json",
    )
    assert "designing: 100%" in designed.err
    cli("build", "link.json", "-o", "rtl")
    assert "9 passed" in cli("verify", "rtl", "--sim", "icarus", "--blocks", 50, "--seed", seed).out
