import csv
import io
import subprocess
import time
from html.parser import HTMLParser
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import (
    MANYMIN,
    from_tier,
    needs_opencl,
    peak_megabytes,
    refusal,
    results,
    run,
    solve,
    unsanitized,
)
from scipy import special, stats

STUDY = ("study", "--problem", "rastrigin:3", "--problem", "branin", "--max-evals", 800)
METHODS = ("--method", "sa", "--sweep", "proposal=gauss,cauchy", "--method", "nm")


def values_by_cell(found):
    return {
        key: np.array([row["f"] for row in rows])
        for key, rows in groupby(found["results"], lambda row: (row["problem"], row["method"]))
    }


@pytest.mark.parametrize("runs", [3, 40, 700])
def test_statistics_and_p_values_are_scipys(runs):
    found = solve(*STUDY, *METHODS, "--runs", runs, "--seed", "1,2")
    values = values_by_cell(found)
    assert len(values) == len(found["summary"]) == len(found["comparisons"]) == 6
    for row in found["summary"]:
        f = values[row["problem"], row["method"]]
        assert (row["runs"], row["median"]) == (2 * runs, pytest.approx(np.median(f)))
        assert (row["mean"], row["deviation"]) == pytest.approx(
            (f.mean(), f.std(ddof=1)), rel=1e-12, abs=1e-14
        )
    for row in found["comparisons"]:
        a, b = (values[row["problem"], row[side]] for side in ("lower_mean", "higher_mean"))
        for name, pooled in (("welch", False), ("pooled", True)):
            test = stats.ttest_ind(a, b, equal_var=pooled, alternative="less")
            assert (row[f"{name}_t"], row[f"{name}_p"]) == pytest.approx(tuple(test), rel=1e-6, abs=0)
        assert (row["mann_whitney_u"], row["mann_whitney_p"]) == pytest.approx(
            tuple(stats.mannwhitneyu(a, b)), rel=1e-9, abs=1e-300
        )
    for family in (found["comparisons"][:3], found["comparisons"][3:]):
        raw, adjusted = np.array(sorted((row["mann_whitney_p"], row["holm_p"]) for row in family)).T
        assert adjusted == pytest.approx(np.minimum(np.maximum.accumulate(raw * [3, 2, 1]), 1), abs=0)


def test_runs_are_those_of_minimize_and_success_is_counted_from_their_traces():
    found = solve("study", "--problem", "rastrigin:2", "--method", "nm", "--runs", 3000, "--tolerance", 1e-3)
    alone = results("minimize", "--problem", "rastrigin", "--dim", 2, "--method", "nm", "--runs", 3000)
    rows = found["results"]
    assert [row["f"] for row in rows] == [row["f"] for row in alone]
    hits = [row for row in rows if row["evaluations_to_target"]]
    assert 0 < len(hits) < 3000
    assert hits == [row for row in rows if row["error"] <= 1e-3]
    assert all(row["evaluations_to_target"] < row["evaluations"] for row in hits)
    spent = sum(row["evaluations_to_target"] or row["evaluations"] for row in rows)
    assert (found["summary"][0]["success_rate"], found["summary"][0]["ert"]) == (
        len(hits) / 3000,
        spent / len(hits),
    )


def test_suites_formulas_and_formats():
    job = (
        "study",
        "--suite",
        "annealing:4",
        "--formula",
        "(x-1)^2",
        "--bounds",
        "-3:3",
        "--method",
        "nm",
        "--runs",
        2,
    )
    rows = list(csv.DictReader(io.StringIO(run(*job, "--format", "csv", "--output", "runs.npy").stdout)))
    assert [(row["problem"], row["dimension"]) for row in rows[::4]] == [
        ("ackley", "4"),
        ("rastrigin", "4"),
        ("camel", "2"),
    ]
    assert np.load("runs.npy")["f"].tolist() == [float(row["f"]) for row in rows]
    assert solve(*job)["summary"][-1]["success_rate"] is None
    assert solve(*job, "--optimum", 0)["summary"][-1]["success_rate"] == 1
    assert [path.name for path in Path().iterdir()] == ["runs.npy"]


@needs_opencl
@unsanitized
def test_devices_are_crossed():
    found = solve("study", "--problem", "branin", "--method", "nm", "--device", "cpu", "--device", "opencl")
    assert [(row["device"], row["success_rate"]) for row in found["summary"]] == [("cpu", 1), ("opencl", 1)]


def test_the_report_is_self_contained_and_text_stays_text():
    formula = "(`<script>alert(1)</script>` - 1)^2"
    run(*STUDY, "--formula", formula, *METHODS, "--runs", 5, "--seed", 77, "--report", "study.html")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.extend([tag, *dict(attributes)])
    parser.handle_data = texts.append
    parser.feed(Path("study.html").read_text())
    assert not {"script", "src", "href"} & set(tags)
    assert tags.count("table") == 7
    for words in (f"--formula '{formula}'", "Version 0.", "seed 77", "on cpu", "Run-time distribution"):
        assert words in "".join(texts)


def test_minimize_draws_convergence_and_a_landscape():
    run("minimize", "--problem", "branin", "--max-evals", 20000, "--plot", "plot.svg", "--trace", "trace.svg")
    plot, trace = (
        "".join(ElementTree.parse(name).getroot().itertext()) for name in ("plot.svg", "trace.svg")
    )
    assert "optima found" in plot
    assert ("Convergence" in trace, "Landscape" in trace) == (True, False)


def test_a_killed_study_resumes_with_its_finished_cells():
    job = (
        "study",
        "--problem",
        "rastrigin:4",
        "--method",
        "sa",
        "--seed",
        "1,2,3,4,5,6",
        "--max-evals",
        "60000",
    )
    run(*job, "--output", "whole.csv")
    journal = Path("runs.csv.unfinished")
    with subprocess.Popen([MANYMIN, *job, "--output", "runs.csv"], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 2):
            time.sleep(0.002)
        process.kill()
    assert not Path("runs.csv").exists()
    assert "finished cells were taken" in run(*job, "--output", "runs.csv").stderr
    assert Path("runs.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert not journal.exists()


def test_a_study_that_grows_keeps_its_cells():
    run(*STUDY, "--method", "nm", "--journal", "cells.jsonl")
    done = run(*STUDY, *METHODS, "--journal", "cells.jsonl", "--format", "csv")
    assert "2 finished cells" in done.stderr
    assert done.stdout == run(*STUDY, *METHODS, "--format", "csv").stdout
    assert "finished" not in run(*STUDY, *METHODS, "--journal", "cells.jsonl", "--runs", 4).stderr


@unsanitized
@from_tier("plain")
def test_memory_does_not_grow_with_the_steps():
    job = ("study", "--problem", "sphere:1", "--method", "sa", "--runs", 1000, "--max-evals")
    assert peak_megabytes(*job, 400000) < 1.15 * peak_megabytes(*job, 4000) + 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--method", "sa"), "needs --problem"),
        (("--problem", "branin"), "needs a --method"),
        (("--problem", "branin", "--method", "nm", "--method", "sa:proposl=cg1"), "did you mean 'proposal'"),
        (("--problem", "branin", "--method", "nm", "--sweep", "t0=1,2"), "none of the methods"),
        (("--suite", "design", "--method", "lbfgs"), "lbfgs on welded_beam"),
        (("--suite", "hard", "--method", "nm"), "no suite 'hard'"),
        (("--problem", "branin", "--method", "nm", "--seed", "1,1"), "twice"),
    ],
)
def test_bad_input_is_named_before_any_work(words, message):
    assert message in refusal("study", *words)


def test_each_test_names_its_side_with_an_effect_size_and_methods_are_ranked():
    methods = ["hka", "nm", "sa"]
    found = solve(
        "study",
        "--problem",
        "rosenbrock:4,griewank:5,rastrigin:8",
        *(f"--method={name}" for name in methods),
        "--max-evals",
        3000,
    )

    def values(problem, method):
        return np.array(
            [row["f"] for row in found["results"] if (row["problem"], row["method"]) == (problem, method)]
        )

    lost = dict.fromkeys(methods, 0)
    assert found["comparisons"]
    for pair in found["comparisons"]:
        names = pair["lower_mean"], pair["higher_mean"]
        a, b = (values(pair["problem"], name) for name in names)
        chance = stats.mannwhitneyu(b, a).statistic / 900
        assert pair["t_favours"] == names[0]
        assert pair["ranks_favour"] == names[int(chance < 0.5)]
        assert pair["vargha_delaney_a"] == pytest.approx(max(chance, 1 - chance))
        exact = special.gamma(29) / special.gamma(28.5) / 29**0.5
        assert pair["hedges_g"] == pytest.approx(
            exact * stats.ttest_ind(b, a).statistic * (2 / 30) ** 0.5, rel=1e-3
        )
        lost[names[int(chance > 0.5)]] += 1
    assert {row["method"]: row["mean_rank"] for row in found["ranks"]} == pytest.approx(
        {name: 1 + lost[name] / 3 for name in methods}
    )


def test_the_means_and_the_ranks_may_favour_different_sides():
    """Nelder-Mead mostly ends at 0 and sometimes in the other minimum, at 3.7; annealing ends in between."""
    found = solve("study", "--problem", "rosenbrock:4", "--method", "nm", "--method", "sa", "--runs", 100)
    (pair,) = found["comparisons"]
    assert (pair["t_favours"], pair["ranks_favour"]) == ("sa", "nm")
