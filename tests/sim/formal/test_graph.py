"""The graphs that the proofs are made of, read back from their files by an independent reader."""

import io
import itertools
from random import Random

import pytest

from shellmap_sim.formal.graph import FALSE, TRUE, UNKNOWN, Graph, is_unknown


def simulate(aiger, inputs_by_clock):
    """The outputs on each clock, from the definition of the binary AIGER format."""
    file = io.BytesIO(aiger)
    _, inputs, registers, outputs, count = map(int, file.readline().split()[1:])
    next_state, outputs = ([int(file.readline()) for _ in range(n)] for n in (registers, outputs))

    def number():
        byte = file.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * number()

    gates = []
    for gate in range(1 + inputs + registers, 1 + inputs + registers + count):
        first = 2 * gate - number()
        gates.append((first, first - number()))
    state = [0] * registers
    for given in inputs_by_clock:
        nodes = [0, *given, *state]
        for a, b in gates:
            nodes.append((nodes[a // 2] ^ a % 2) & (nodes[b // 2] ^ b % 2))
        state = [nodes[x // 2] ^ x % 2 for x in next_state]
        yield [nodes[x // 2] ^ x % 2 for x in outputs]


@pytest.mark.parametrize("seed", range(5))
def test_random_logic_computes_what_python_does(seed):
    random, graph = Random(seed), Graph()
    variables, rows = graph.variables(4), list(itertools.product((0, 1), repeat=4))
    tables = {FALSE: [0] * 16, TRUE: [1] * 16}
    tables |= {variable: [row[k] for row in rows] for k, variable in enumerate(variables)}
    operations = [
        (lambda a, b, c: graph.all([a, b ^ 1]), lambda a, b, c: a & ~b & 1),
        (lambda a, b, c: graph.any([a, b, c]), lambda a, b, c: a | b | c),
        (lambda a, b, c: graph.choose(a, [b], [c])[0], lambda a, b, c: b if a else c),
        (lambda a, b, c: graph.differ([a, b], [b, c]), lambda a, b, c: int((a, b) != (b, c))),
    ]
    for _ in range(300):
        (build, compute), operands = random.choice(operations), random.choices(list(tables), k=3)
        table = list(map(compute, *(tables[operand] for operand in operands)))
        assert tables.setdefault(build(*operands), table) == table
    aiger, order = graph.aiger(list(tables))
    assert order == variables
    assert list(simulate(aiger, rows)) == [list(row) for row in zip(*tables.values(), strict=True)]


@pytest.mark.parametrize("clocks", [1, 2, 3, 4, 7, 8])
def test_has_lasted_is_first_true_after_so_many_clocks_in_a_row(clocks):
    graph = Graph()
    aiger, _ = graph.aiger([graph.has_lasted(graph.variable(), clocks)])
    pattern = [1] * (clocks - 1) + [0] + [1] * clocks
    seen = [output for (output,) in simulate(aiger, [[bit] for bit in pattern])]
    assert seen == [0] * (len(pattern) - 1) + [1]


def test_only_a_constant_hides_an_unknown_bit():
    graph = Graph()
    assert graph.both(UNKNOWN, FALSE) == FALSE and graph.any([UNKNOWN, TRUE]) == TRUE
    assert is_unknown(graph.both(UNKNOWN, UNKNOWN ^ 1)) and is_unknown(graph.xor(UNKNOWN, UNKNOWN))
    assert is_unknown(graph.both(UNKNOWN, graph.variable()))
