"""`rbf` for one output: globally, with constraints, in noise, in batches and from a journal."""

import json
from pathlib import Path

import manymin
import numpy as np
import pytest
from conftest import from_tier, results
from costly import PROBLEMS, attempt, branin


@pytest.mark.parametrize("seeds", [30, pytest.param(150, marks=from_tier("plain"))])
@pytest.mark.parametrize(("noise", "of_30"), [(0, [30, 29, 28, 30, 20, 29]), (0.01, [26, 27, 18, 23, 9, 24])])
def test_it_finds_global_minima_as_often_as_the_manual_says(noise, of_30, seeds):
    """The counts are those of docs/performance.md. Rounding sends a search down another path on another
    machine, so a count may fall short by chance: by three standard deviations, and for one function by one
    more in thirty, as the manual's 30 of 30 is itself a sample."""
    hits = np.array(
        [sum(attempt(name, noise, seed + 1, False) for seed in range(seeds)) for name in PROBLEMS]
    )
    claimed = np.array(of_30) / 30
    assert hits.sum() >= seeds * claimed.sum() - 3 * np.sqrt(seeds * claimed @ (1 - claimed))
    each = claimed - 1 / 30
    assert (hits >= seeds * each - 3 * np.sqrt(seeds * each * (1 - each))).all(), hits


def test_it_meets_inequalities():
    job = (
        "minimize",
        "x + y",
        "--bounds",
        "-2:2",
        "--subject-to",
        "x^2 + y^2 <= 1",
        "--subject-to",
        "x >= -0.6",
    )
    for row in results(*job, "--method", "rbf", "--runs", 5, "--max-evals", 150):
        assert (row["f"], row["violation"]) == (pytest.approx(-1.4, abs=1e-4), 0)


def test_it_asks_for_whole_batches():
    sizes = []

    def function(points):
        sizes.append(len(points))
        return [branin(x) for x in points]

    found = manymin.minimize(
        function, PROBLEMS["Branin"][1], method="rbf", settings={"batch": 4}, max_evals=160
    )
    assert found.fun == pytest.approx(0.397887, abs=1e-4)
    assert {size % 4 for size in sizes} == {0}


def test_a_journal_of_another_path_goes_into_the_model():
    Path("well.sh").write_text('exec awk "BEGIN { print -exp(-400*(($1-0.83)^2 + ($2-0.21)^2)) }"')
    job = ("minimize", "--command", "sh well.sh", "--bounds", "a=0:1,b=0:1", "--journal", "run.jsonl")
    (first,) = results(*job, "--method", "nm", "--start", "a=0.8,b=0.2", "--max-evals", 12)
    (second,) = results(*job, "--max-evals", 5)
    assert second["f"] <= first["f"] < -0.5
    assert second["evaluations"] == 5
    assert len([json.loads(line) for line in Path("run.jsonl").read_text().splitlines()]) == 1 + 12 + 5
