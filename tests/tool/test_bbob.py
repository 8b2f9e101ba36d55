"""The BBOB suite against COCO's own, and the measures and exports of studies."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from common import package
from conftest import DEVICES, from_tier, refusal, results, run, solve, unsanitized

SUITE = ("study", "--suite", "bbob:3", "--instances", "2,5-6", "--max-evals", 600)
TARGETS = 10 ** (2 - np.arange(51) / 5)


def coco(function, dimension, instance):
    import cocoex

    return cocoex.BareProblem("bbob", function, dimension, instance)


@unsanitized
@pytest.mark.parametrize("dimension", [2, 3, 7, 10, 20, 40])
def test_values_are_cocos(dimension):
    random, checked = np.random.default_rng(dimension), []
    for instance in (1, 15, 80):
        functions = iter(range(1, 25))

        def compare(problem, functions=functions, instance=instance):
            peer = coco(next(functions), dimension, instance)
            near = peer.best_parameter() + random.normal(size=(5, dimension)) * np.c_[[0, 1e-6, 1e-3, 0.1, 1]]
            points = np.r_[random.uniform(-5, 5, (9, dimension)), random.uniform(-7, 7, (3, dimension)), near]
            assert problem(points) == pytest.approx([peer(x) for x in points], rel=1e-9, abs=1e-9), peer.id
            checked.append(peer.id)

        package().study(compare, suite=f"bbob:{dimension}", instances=[instance], runs=1)
    assert len(set(checked)) == 72


@unsanitized
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(("precision", "error"), [("f64", 1e-9), ("f32", 2e-2)])
def test_instances_that_share_a_launch_keep_their_own_values(device, precision, error):
    """Every run's first point is the same, and a run alone shows it."""
    how = ("--method", "sa", "--max-evals", 1, "--device", device, "--precision", precision)
    (alone,) = results("minimize", "--problem", "bbob-f1", "--dim", 3, *how[:4], "--device", "cpu", *how[6:])
    rows = results(*SUITE[:5], *how)
    assert [row["instance"] for row in rows] == [2, 5, 6] * 24
    for row in rows:
        peer = coco(int(row["problem"][6:]), 3, row["instance"])
        assert row["f"] == pytest.approx(peer(alone["x"]), rel=error)
        assert row["f"] - row["error"] == pytest.approx(peer.best_value(), abs=1e-6)


def test_a_function_gives_the_same_runs_alone_and_in_the_suite():
    how = ("--method", "cmaes", "--method", "nm", "--restarts")
    together = [row for row in results(*SUITE, *how) if row["problem"] == "bbob-f15"]
    assert together == results("study", "--problem", "bbob-f15:3", *SUITE[3:], *how)
    (alone,) = results("minimize", "--problem", "bbob-f15-i5", "--dim", 3, "--max-evals", 600, *how[2:])
    assert alone["f"] == together[4]["f"]


@pytest.mark.parametrize("method", ["auto", "sa", "hka", "nm", "rbf", "cmaes", "de", "lbfgs", "sqp"])
def test_restarts_spend_the_budget_and_keep_the_best(method):
    budget = 150 if method == "rbf" else 6000
    job = (
        "minimize",
        "--problem",
        "rastrigin",
        "--dim",
        2,
        "--method",
        method,
        "--runs",
        5,
        "--max-evals",
        budget,
    )
    once, again = results(*job), results(*job, "--restarts", "--trace", "trace.csv")
    trace = pd.read_csv("trace.csv")
    for first, last in zip(once, again, strict=True):
        assert budget - 130 < last["evaluations"] <= budget
        assert last["f"] <= first["f"]
        assert last["f"] == pytest.approx(
            sum(x * x + 10 - 10 * np.cos(2 * np.pi * x) for x in last["x"]), abs=1e-9
        )
        assert trace[trace.run == last["run"]].evaluations.is_monotonic_increasing
    if method in ("nm", "lbfgs", "sqp"):
        assert sum(row["f"] for row in again) < sum(row["f"] for row in once) / 2
    assert results(*job, "--restarts", "--shard", "2/2") == again[2:]


def test_a_study_charges_a_gradient_as_many_evaluations_as_there_are_variables():
    job = ("--problem", "rosenbrock", "--dim", 6, "--method", "lbfgs", "--runs", 4)
    for plain, studied in zip(results("minimize", *job), results("study", *job), strict=True):
        assert (studied["f"], studied["evaluations"]) == (
            plain["f"],
            plain["evaluations"] + 6 * plain["gradients"],
        )


def test_targets_and_their_distributions():
    found = solve(
        *SUITE, "--method", "auto", "--method", "sa", "--targets", "targets.csv", "--plot", "all.svg"
    )
    hits, runs = pd.read_csv("targets.csv"), pd.DataFrame(found["results"])
    assert hits.target.to_numpy() == pytest.approx(np.tile(TARGETS, 144))
    assert np.array_equal(hits.evaluations.notna().to_numpy().reshape(144, 51), np.c_[runs.error] <= TARGETS)
    assert len(found["standing"]) == 12
    for row in found["standing"]:
        functions = {
            "all": range(25),
            "separable": range(6),
            "moderate": range(6, 10),
            "ill-conditioned": range(10, 15),
            "multimodal": range(15, 20),
            "weak-structure": range(20, 25),
        }[row["group"]]
        own = hits[
            (hits.method == row["method"]) & hits.problem.isin(f"bbob-f{k}" for k in functions)
        ].evaluations
        assert (row["targets_met"], row["within_a_tenth"]) == pytest.approx(
            ((own <= 600).mean(), (own <= 60).mean())
        )
    assert "3 variables: multimodal" in "".join(ElementTree.parse("all.svg").getroot().itertext())


@unsanitized
@from_tier("plain")
def test_iohinspector_reads_the_export():
    import iohinspector

    job = (
        *SUITE,
        "--problem",
        "bbob-f3:2",
        "--method",
        "cmaes",
        "--method",
        "sa:proposal=cauchy",
        "--ioh",
        "runs",
    )
    ours = pd.DataFrame(results(*job))
    manager = iohinspector.DataManager()
    manager.add_folder("runs")
    read = manager.select(dimensions=[2, 3]).load(include_meta_data=True).to_pandas()
    theirs = read.groupby(["algorithm_name", "function_id", "dimension", "instance"]).raw_y.min()
    ours["function"] = ours.problem.str[6:].astype(int)
    assert theirs.to_numpy() == pytest.approx(
        ours.set_index(["method", "function", "dimension", "instance"]).error.sort_index().to_numpy()
    )
    assert "empty folder" in refusal(*job)


def test_a_journal_keeps_the_targets_and_one_without_them_opens():
    job = (*SUITE, "--method", "nm", "--journal", "cells.jsonl")
    first = solve(*job)
    assert solve(*job)["standing"] == first["standing"]
    lines = [json.loads(line) for line in Path("cells.jsonl").read_text().splitlines()]
    Path("cells.jsonl").write_text(
        "".join(json.dumps({key: line[key] for key in line if key != "hits"}) + "\n" for line in lines)
    )
    assert [row["targets_met"] for row in solve(*job)["standing"]] == [
        row["targets_met"] for row in first["standing"]
    ]
    assert "taken from" not in run(*job, "--restarts").stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("minimize", "--problem", "bbob-f25"), "1 to 24"),
        (("minimize", "--problem", "bbob-f1-i0"), "bbob-f15-i3"),
        (("minimize", "--problem", "bbob-f1", "--dim", 41), "2 to 40"),
        (("minimize", "x^2", "--restarts"), "--max-evals"),
        (("study", "--suite", "bbob", "--method", "nm", "--instances", "3,2"), "rising"),
        (("study", "--suite", "bbob", "--method", "nm", "--instances", 10**9), "1000"),
        (("study", "--suite", "bbob", "--method", "nm", "--bounds", "0:1"), "published"),
        (("study", "--suite", "mgh", "--method", "nm", "--instances", 3), "bbob"),
    ],
)
def test_refusals(words, message):
    assert message in refusal(*words)


@unsanitized
def test_an_algorithm_of_ones_own_is_measured_and_resumed():
    seen = []

    def sampling(problem):
        seen.append(problem(problem.random.uniform(problem.lower, problem.upper, (30, problem.dimension))))

    how = {
        "formulas": "x^2 + y^2",
        "bounds": (-3, 3),
        "optimum": 0,
        "runs": 2,
        "max_evals": 90,
        "restarts": True,
    }
    frame = package().study(
        ["nm", sampling], **how, journal="cells.jsonl", targets="targets.csv", report="report.html"
    )
    values = np.concatenate(seen).reshape(2, 90)
    assert frame[frame.method == "sampling"].f.tolist() == values.min(axis=1).tolist()
    met = values[:, None, :] <= TARGETS[:, None]
    right = np.where(met.any(axis=2), met.argmax(axis=2) + 1, np.nan).ravel()
    assert np.array_equal(pd.read_csv("targets.csv").evaluations[102:], right, equal_nan=True)
    assert frame.attrs["comparisons"][0]["ranks_favour"] == "nm"
    assert "sampling" in Path("report.html").read_text()
    assert package().study(["nm", sampling], **how, journal="cells.jsonl").equals(frame)
    assert len(seen) == 6


@unsanitized
def test_an_algorithm_cannot_pass_the_budget_or_the_bounds_and_its_errors_come_out():
    def greedy(problem):
        problem([0, 0])
        while True:
            problem(np.full((7, 2), 1.5))

    manymin, how = package(), {"formulas": "x^2 + y^2", "bounds": (1, 2), "runs": 1, "max_evals": 20}
    assert manymin.study(greedy, **how)[["f", "evaluations"]].to_numpy().tolist() == [[4.5, 20]]
    with pytest.raises(ZeroDivisionError):
        manymin.study(lambda problem: 1 / 0, **how)
    with pytest.raises(manymin.InputError, match="constraints"):
        manymin.study(greedy, suite="design")
    with pytest.raises(manymin.InputError, match="no suite"):
        manymin.study("nm", suite="bob")
