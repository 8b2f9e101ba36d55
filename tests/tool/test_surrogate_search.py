"""`rbf` for one output: globally, with constraints, in noise, in batches and from a journal."""

import json
from pathlib import Path

import manymin
import numpy as np
import pytest
from conftest import results
from costly import PROBLEMS, attempt, branin


@pytest.mark.parametrize(("noise", "least"), [(0, 0.8), (0.01, 0.5)])
def test_it_finds_most_global_minima(noise, least):
    assert np.mean([attempt(name, noise, seed, False) for name in PROBLEMS for seed in range(1, 9)]) >= least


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
