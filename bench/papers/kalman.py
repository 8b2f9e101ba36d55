"""Ho's success rates and savings. The paper has 50 runs a rate, so its rates are good to about 0.14."""

import math
from collections.abc import Iterator
from statistics import mean
from typing import Any

from common import solve

from papers import Row

RUNS = 200
BRANIN_MINIMA = [(-math.pi, 12.275), (math.pi, 2.275), (3 * math.pi, 2.475)]
ROSENBROCK = ("100*(x[1]^2-x[2])^2 + (1-x[1])^2", "--bounds", "-2.048:2.048", "--maximize")
BRANIN = ("--problem", "branin")


def runs(problem: tuple[str, ...], settings: str) -> Any:
    return solve(
        "minimize", *problem, "--method", "hka", "--runs", RUNS, "--set", f"preset=paper,{settings}"
    )["results"]


def rate(label: str, ours: float, paper: float | str, low: float, high: float) -> Row:
    return Row(label, ours, paper, low <= ours <= high)


def finds_all_three(result: Any) -> bool:
    return all(
        any(math.dist(found["x"], minimum) < 0.01 for found in result["optima"]) for minimum in BRANIN_MINIMA
    )


def saving(problem: tuple[str, ...], settings: str) -> float:
    halved, whole = (
        mean(run["evaluations"] for run in runs(problem, f"{settings},halving={switch}"))
        for switch in ("on", "off")
    )
    return float(1 - halved / whole)


def rows() -> Iterator[Row]:
    base = "starts=centre,halving=off"
    for label, settings, paper, low, high in (
        ("base", base, 0.5, 0.36, 0.64),
        ("clustered", "starts=elites", 1, 0.94, 1),
    ):
        ours = mean(run["f"] > 3905.9 for run in runs(ROSENBROCK, settings))
        yield rate(f"Rosenbrock's maximum, {label}: success rate", ours, paper, low, high)
    printed_box = runs((*BRANIN, "--bounds", "-5:10"), base)
    ours = mean(math.dist(run["x"], BRANIN_MINIMA[1]) < 0.01 for run in printed_box)
    yield rate("Branin on the printed box, base: share that end at (pi, 2.275)", ours, 1, 0.94, 1)
    ours = mean(map(finds_all_three, runs(BRANIN, "starts=elites")))
    yield rate("Branin, from each cluster's elites: all three minima", ours, 0.7, 0.42, 0.84)
    ours = mean(map(finds_all_three, runs(BRANIN, "starts=clusters")))
    yield rate("Branin, from whole clusters: all three minima", ours, "", 0.8, 1)
    yield rate(
        "Branin: evaluations saved by halving", saving(BRANIN, "starts=centre"), "0.22 of time", 0.2, 0.4
    )
    ours = saving(ROSENBROCK, "starts=centre")
    yield Row("Rosenbrock, clipped: evaluations saved", ours, "0.44 of time", ours >= 0.2, known_miss=True)
    yield rate(
        "Rosenbrock, reflected: evaluations saved",
        saving(ROSENBROCK, "starts=centre,edges=reflect"),
        "0.44 of time",
        0.2,
        0.45,
    )
