"""SVQ shaping against sorting by the paper's rules, and against its figures."""

import itertools
import json
from collections import Counter
from random import Random

import numpy as np
import pytest

import shellmap
from shellmap.analysis import metrics
from shellmap.io import designfile
from shellmap.model.bits import random_bits, to_bits, to_words
from shellmap.model.errors import ShellmapError
from shellmap.schemes.svq import codec


def svq(constellation, symbols, bits, **keys):
    return shellmap.create(
        scheme="svq", constellation=constellation, symbols=symbols, bits=bits, **keys
    )


def sorted_blocks(costs, symbols, merge):
    """By cost, then by the halves' places in this same order, one level down."""
    runs = sorted((cost, (ring,)) for ring, cost in enumerate(costs))
    for step in [*merge, *[1] * symbols][: symbols.bit_length() - 1]:
        pairs = [(a + b, x + y) for (a, x), (b, y) in itertools.product(runs, repeat=2)]
        runs = [(cost // step, run) for cost, run in sorted(pairs, key=lambda pair: pair[0])]
    return np.array([run for _, run in runs])


@pytest.mark.parametrize("seed", range(40))
def test_against_sorting(seed, monkeypatch):
    random = Random(seed)
    if seed % 2:
        monkeypatch.setattr(codec, "_MOST_CELLS", 0)
    symbols, rings = random.choice([(2, 9), (4, 5), (4, 7), (8, 2), (8, 3)])
    costs = [0, 1, *(random.randrange(random.choice([3, 9])) for _ in range(rings - 2))]
    random.shuffle(costs)
    merge = [random.choice([1, 1, 2, 4]) for _ in range(symbols.bit_length() - 2)]
    bits = random.randint(1, (rings**symbols).bit_length() - 1)
    design = svq(f"rings{rings}", symbols, bits, costs=costs, merge=merge)
    blocks, used = sorted_blocks(costs, symbols, merge), 1 << bits

    assert np.array_equal(design.shape(to_bits(range(used), bits)), blocks[:used])
    data, valid = design.deshape(blocks)
    assert valid[:used].all() and not valid[used:].any()
    assert to_words(data[:used]) == list(range(used))
    sent = Counter(blocks[:used].ravel().tolist())
    assert design.ring_counts() == [sent[ring] for ring in range(rings)]
    assert set(design.shape(design.corner_data(random)).ravel().tolist()) == set(sent)
    assert designfile.loads(designfile.dumps(design)) == design


def test_the_papers_example():
    figures = metrics.figures(shellmap.load("svq64"))
    assert (figures["index_bits"], figures["max_cost"]) == (96, 89)
    assert round(figures["shaping_gain_db"], 3) == 1.197
    assert round(figures["optimum_gain_db"], 3) == 1.216
    assert round(figures["par"], 2) == 3.72


def test_merged_shells_keep_the_gain_in_a_kibibyte_and_a_half():
    figures = metrics.figures(shellmap.load("svq64_merged"))
    assert figures["shaping_gain_db"] >= 1.18
    assert figures["rom_bits"] + figures["threshold_bits"] <= 12288


@pytest.mark.parametrize(
    ("constellation", "symbols", "bits", "keys"),
    [("disc384", 32, 256, {"ring_cost": "energy"}), ("amp4", 64, 112, {}), ("qam16", 8, 27, {})],
)
def test_exact_energies_reach_the_bound(constellation, symbols, bits, keys):
    figures = metrics.figures(svq(constellation, symbols, bits, **keys))
    assert figures["mean_energy"] == figures["optimum_mean_energy"]


@pytest.mark.parametrize("merge", [[], [1, 1, 2, 1, 2]])
def test_long_blocks(merge):
    design = svq("disc384", 256, 2048, rings=12, merge=merge)
    data = np.vstack([random_bits(Random(1), 20, 2048), np.ones((1, 2048), np.uint8)])
    back, valid = design.deshape(design.shape(data))
    assert valid.all() and np.array_equal(back, data)
    assert sum(design.point_probabilities()) == 1
    assert not design.deshape(design.corner_points(Random(2)))[1].any()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"symbols": 12}, "power of two"),
        ({"rings": 5}, "does not split"),
        ({"rings": 4, "costs": [0, 1]}, "each of 4 rings"),
        ({"costs": [0, 1], "ring_cost": "index"}, "not both"),
        ({"costs": [0, 1, 10**9, 10**9 + 1]}, "smaller costs"),
        ({"merge": [3]}, "powers of two"),
        ({"merge": [1, 1, 2]}, "2 levels"),
        (
            {"constellation": "amp1024", "symbols": 4096, "bits": 36000, "rings": 1024},
            "fewer symbols",
        ),
    ],
)
def test_bad_specs(keys, message):
    with pytest.raises(ShellmapError, match=message):
        svq(**{"constellation": "disc64", "symbols": 8, "bits": 44} | keys)


@pytest.mark.parametrize(
    "damage",
    [
        lambda tables: tables["counts"]["8"].__setitem__(3, "79"),
        lambda tables: tables["counts"].pop("32"),
        lambda tables: tables["costs"].__setitem__(2, 3),
        lambda tables: tables["costs"].pop(),
        lambda tables: tables["merge"].__setitem__(2, 1),
        lambda tables: tables["leaf"]["partitions"].pop(),
    ],
)
def test_damaged_files(damage):
    document = json.loads(designfile.dumps(shellmap.load("svq64_merged")))
    del document["fingerprint"]
    damage(document["tables"])
    with pytest.raises(ShellmapError):
        designfile.loads(json.dumps(document))
