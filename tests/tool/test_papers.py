"""The quick part of bench/reproduce.py. A known miss is an expected failure, and may improve."""

from functools import cache

import pytest
from conftest import from_tier, unsanitized
from papers import annealing, fitting, kalman, simplex, surrogate

pytestmark = [unsanitized, from_tier("plain")]
PARTS = {
    "annealing": (lambda: annealing.table_row("rastrigin", 10), 5),
    "kalman": (kalman.rows, 8),
    "simplex": (simplex.rows, 8),
    "fitting": (fitting.rows, 6),
    "surrogate": (surrogate.rows, 15),
}


@cache
def rows_of(part):
    return list(PARTS[part][0]())


@pytest.mark.parametrize(("part", "k"), [(part, k) for part in PARTS for k in range(PARTS[part][1])])
def test_the_paper_reproduces(part, k):
    rows = rows_of(part)
    if rows[0].holds is None:
        pytest.skip(rows[0].label)
    assert len(rows) == PARTS[part][1]
    if rows[k].known_miss and not rows[k].holds:
        pytest.xfail(rows[k].label)
    assert rows[k].holds, rows[k]
