from random import Random

import pytest

from shellmap.model.banks import in_banks
from shellmap.model.design import Rom


def table(*parts):
    """Random words, for each pair of a number of words and their width."""
    random = Random(1)
    words = [random.getrandbits(width) | 1 << width - 1 for n, width in parts for _ in range(n)]
    return Rom.holding("table", words, "address: any")


@pytest.mark.parametrize(
    ("rom", "trim", "rows", "widths"),
    [
        (table((1024, 40)), True, 1024, (40,)),
        (table((4096, 10)), False, 4096, (10,)),  # three RAMs of 4096 by 4, and no fewer otherwise
        (table((4096, 17)), False, 2048, (17, 17)),  # four of 2048 by 9, and not five
        (table((1024, 50), (500, 4)), True, 1024, (50, 4)),
        (table((1024, 50), (500, 4)), False, 2048, (50,)),
    ],
)
def test_the_deepest_banks_that_take_the_fewest_rams(rom, trim, rows, widths):
    held, found = in_banks(rom, "auto", trim=trim)
    assert (held.depth, found, held.width) == (rows, widths, sum(widths))
    for address, word in enumerate(rom.words):
        bank, row = divmod(address, rows)
        assert held.words[row] >> sum(widths[:bank]) & (1 << widths[bank]) - 1 == word


def test_a_table_in_logic_stays_whole():
    assert in_banks(rom := table((4096, 17)), "logic") == (rom, (17,))
