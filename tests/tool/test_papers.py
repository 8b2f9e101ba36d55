"""The quick part of bench/reproduce.py."""

import pytest
from conftest import unsanitized
from papers import annealing, kalman, simplex, surrogate

pytestmark = unsanitized


@pytest.mark.parametrize(
    ("rows", "count"),
    [
        (lambda: annealing.table_row("rastrigin", 10), 5),
        (kalman.rows, 8),
        (simplex.rows, 8),
        (surrogate.rows, 15),
    ],
)
def test_the_paper_reproduces(rows, count):
    found = list(rows())
    assert len(found) == count
    assert [row for row in found if not row.holds] == []
