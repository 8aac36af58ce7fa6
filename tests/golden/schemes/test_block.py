import itertools
import json
import math
from collections import Counter
from random import Random

import numpy as np
import pytest

import shellmap
from shellmap import ShellmapError
from shellmap.io import designfile
from shellmap.model.bits import random_bits, to_bits
from shellmap.schemes.block.planes import Planes, least_cost, within_cost

searches = pytest.mark.parametrize("search", ["table", "computed"])


def block(constellation, symbols, bits, **keys):
    return shellmap.create(
        scheme="block", constellation=constellation, symbols=symbols, bits=bits, **keys
    )


def listed(rings, symbols, bits):
    """The codebook by its definition: sorted by each plane's weight and then its row."""

    def place(sequence):
        rows = [[r >> p & 1 for r in sequence] for p in reversed(range(rings.bit_length() - 1))]
        return [(sum(row), row) for row in rows]

    every = list(itertools.product(range(rings), repeat=symbols))
    bound = sorted(map(sum, every))[2**bits - 1]
    return every, sorted((s for s in every if sum(s) <= bound), key=place)[: 2**bits]


@searches
@pytest.mark.parametrize(
    ("rings", "symbols"), [(2, 1), (2, 7), (4, 1), (4, 4), (4, 5), (8, 3), (16, 2), (32, 2)]
)
def test_every_rate_against_brute_force(rings, symbols, search):
    for bits in range(1, symbols * (rings.bit_length() - 1) + 1):
        design = block(f"rings{rings}", symbols, bits, rings=rings, search=search)
        every, book = listed(rings, symbols, bits)
        data = to_bits(range(2**bits), bits)
        assert list(map(tuple, design.shape(data).tolist())) == book
        assert np.array_equal(design.deshape(book)[0], data)
        assert set(itertools.compress(every, design.deshape(every)[1])) == set(book)
        sent = Counter(itertools.chain(*book))
        assert list(design.ring_counts()) == [sent[ring] for ring in range(rings)]
        assert not set(map(tuple, design.corner_rings(Random(bits)))) & set(book)


@searches
def test_the_worked_example(search):
    design = block("rings4", 4, 6, search=search)
    assert (design.planes.max_cost, design.planes.total) == (4, 66)
    assert design.planes.sizes[1] == (16, 11, 1)
    assert design.planes.starts(1, 0) == [0, 16, 60]
    assert design.shape(to_bits([58], 6)).tolist() == [[3, 0, 1, 0]]


# K, N, then as printed: L, B, A, gain, PAR; then the recomputed gain and PAR.
PAPER = [
    (8, 16, 17, 139, 12, 0.90, 3.52, 0.896, 3.52),
    (8, 32, 29, 612, 22, 1.07, 3.66, 1.060, 3.66),
    (8, 64, 54, 3564, 43, 1.18, 3.76, 1.181, 3.76),
    (8, 128, 104, 23966, 84, 1.27, 3.84, 1.262, 3.83),
    (8, 256, 202, 170313, 165, 1.32, 3.88, 1.316, 3.88),
    (4, 16, 9, 25, 8, 0.76, 2.84, 0.739, 2.83),
    (4, 32, 16, 72, 16, 0.90, 2.94, 0.893, 2.93),
    (4, 64, 28, 210, 28, 1.00, 3.00, 0.991, 3.00),
    (4, 128, 53, 729, 53, 1.07, 3.05, 1.069, 3.05),
    (4, 256, 103, 2704, 103, 1.12, 3.09, 1.118, 3.09),
]


def paper_row(rings, dimensions):
    """(L, weight vectors below L, the most ones, gain, PAR) for the cheapest (K / CER)^n."""
    n, (above, below) = dimensions // 2, {8: (3, 2), 4: (5, 4)}[rings]
    count = -(-((rings * below) ** n) // above**n)
    planes = Planes(n, rings.bit_length() - 1, least_cost(n, rings, count))
    vectors = [(0, 0)]
    for plane in planes.downwards:
        vectors = [(2 * s + w, ones + w) for s, ones in vectors for w in planes.weights(plane, s)]
    cheaper = within_cost(n, rings, planes.max_cost)[:-1]
    energy = sum(count - each for each in cheaper) / (count * n) + 0.5
    gain = 10 * math.log10(math.pi * rings * below / above / (6 * energy))
    blocks = sum(cost < planes.max_cost for cost, _ in vectors)
    return planes.max_cost, blocks, max(ones for _, ones in vectors), gain, rings / energy


@pytest.mark.parametrize("row", PAPER, ids=lambda row: f"K{row[0]}-N{row[1]}")
def test_tables_i_and_ii(row):
    rings, dimensions, *counts, printed_gain, printed_par, gain, par = row
    *our_counts, our_gain, our_par = paper_row(rings, dimensions)
    assert our_counts == counts
    assert (round(our_gain, 3), round(our_par, 2)) == (gain, par)
    assert abs(our_gain - printed_gain) < 0.022 and abs(our_par - printed_par) < 0.016


@pytest.mark.parametrize(("n", "printed"), [(8, 0.04), (16, 0.17), (32, 1.0), (64, 6.6), (128, 40)])
def test_table_i_memory_by_equations_12_18_and_19(n, printed):
    count = -(-(16**n) // 3**n)
    planes, width = Planes(n, 3, least_cost(n, 8, count)), (count - 1).bit_length()
    memory = sum(len(planes.sizes[p]) * math.ceil(min(n * p, width) / 8) for p in (1, 2))
    for m in range(1, n):
        for weight in range(1, m // 2 + 2):
            packed = 1 + math.ceil(math.log2(planes.binomial(m, weight)) / 8)
            memory += packed if n == 128 else math.ceil((m - 1) / 8)
    assert memory / 1024 == pytest.approx(printed, rel=0.02, abs=0.005)


def test_corners_add_every_binomial():
    design = shellmap.load("block64")
    rings = design.rings_of(to_bits(design.corner_indices(Random(1)), design.index_bits))
    added = set()
    for row in (rings[:, ::-1] & 1).tolist():
        ones = list(itertools.accumulate(row))
        added |= {(m, min(w, m - w)) for m, w in enumerate(ones) if row[m] and w <= m}
    assert len(added) == design.roms["binomials"].depth - 1  # C(0, 0) is only compared with


def test_the_preset_is_its_spec():
    design = shellmap.load("block64")
    assert design == shellmap.load(shellmap.io.loading.PRESETS / "block64.toml")
    figures = shellmap.figures(design)
    assert (figures["max_cost"], round(figures["shaping_gain_db"], 3)) == (54, 1.158)


@pytest.mark.parametrize(
    "spec", [("disc256", 32, 237), ("amp4", 96, 168), ("qam64", 21, 126), ("disc256", 128, 949)]
)
def test_the_searches_agree_on_long_blocks(spec):
    table, computed = block(*spec), block(*spec, search="computed")
    data = np.concatenate([random_bits(Random(1), 200, table.bits), table.corner_data(Random(2))])
    points = table.shape(data)
    assert np.array_equal(points, computed.shape(data))
    for design in (table, computed):
        bits, valid = design.deshape(points)
        assert valid.all() and np.array_equal(bits, data)
    assert designfile.fingerprint(table) == designfile.fingerprint(computed)
    assert designfile.loads(designfile.dumps(computed)) == computed != table
    assert shellmap.figures(computed)["rom_bits"] < shellmap.figures(table)["rom_bits"]


def test_1024_symbols():
    design = block("amp4", 1024, 1792)
    data = random_bits(Random(1), 4, design.bits)
    assert np.array_equal(design.deshape(design.shape(data))[0], data)
    assert sum(design.point_probabilities()) == 1


@pytest.mark.parametrize(("rings", "symbols", "bits"), [(8, 4, 9), (8, 3, 9), (16, 3, 8)])
def test_corners_reach_every_group_that_a_table_holds(rings, symbols, bits):
    design = block(f"rings{rings}", symbols, bits, rings=rings)

    def groups(indices):
        blocks = design.shape(to_bits(indices, bits))
        spent = [(blocks >> p).sum(axis=1).tolist() for p in range(design.planes.count + 1)]
        upper = [set(zip(a, b, strict=True)) for a, b in itertools.pairwise(spent[1:])]
        return upper, set((blocks & 1).sum(axis=1).tolist())

    assert groups(design.corner_indices(Random(1))) == groups(range(2**bits))


@pytest.mark.parametrize(
    ("spec", "keys", "message"),
    [
        (("disc384", 32, 256), {"rings": 12}, "power of two of rings"),
        (("disc256", 32, 237), {"rings": 5}, "does not split"),
        (("disc256", 32, 160), {"rings": 8}, "use more rings"),
        (("disc256", 32, 237), {"search": "tabel"}, "did you mean 'table'"),
        (("amp4", 2048, 3000), {}, "up to 1024 symbols"),
        (("disc256", 1024, 7600), {"rings": 64}, "up to 512 symbols"),
        (("disc256", 1024, 7600), {"rings": 32}, "search = 'computed'"),
    ],
)
def test_bad_specs(spec, keys, message):
    with pytest.raises(ShellmapError, match=message):
        block(*spec, **keys)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda tables: tables.update(max_cost=55), "max_cost must be 54"),
        (lambda tables: tables.pop("max_cost"), "missing"),
        (lambda tables: tables["sizes"][1].reverse(), "sizes are not"),
        (lambda tables: tables["sizes"].pop(), "sizes are not"),
        (lambda tables: tables.update(sizes=3), "sizes are not"),
        (lambda tables: tables.update(search="binary"), "unknown search"),
        (lambda tables: tables.update(starts=[]), "unknown key"),
        (lambda tables: tables.update(leaf=[]), "leaf"),
    ],
)
def test_damaged_files_are_refused_without_a_fingerprint(damage, message):
    document = json.loads(designfile.dumps(shellmap.load("block64")))
    del document["fingerprint"]
    damage(document["tables"])
    with pytest.raises(ShellmapError, match=message):
        designfile.loads(json.dumps(document))
