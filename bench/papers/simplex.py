"""Hyun and Lee's sweep of the threshold for short reflections, beside simply stopping there."""

from collections.abc import Iterator
from functools import cache
from statistics import mean
from typing import Any

from common import solve

from papers import Row, within

# With the value that the paper's search ends at, which for two of them is a local minimum.
NONZERO = {
    "freudenstein_roth": 48.98425,
    "jennrich_sampson": 124.36218,
    "bard": 8.21487e-3,
    "biggs_exp6": 5.65565e-3,
}
PROBLEMS = {row["name"]: NONZERO.get(row["name"], 0.0) for row in solve("problems") if "mgh" in row["suite"]}


def last_digit(problem: str) -> int:
    return 12 if problem in ("powell_badly_scaled", "gulf") else 8


@cache
def search(problem: str, index: str, tolerance: float, switch: float = 0) -> Any:
    settings = f"preset=paper,index={index},tolerance={tolerance},switch={switch}"
    return solve("minimize", "--problem", problem, "--bounds", ":", "--method", "nm", "--set", settings)[
        "results"
    ][0]


def plain(problem: str, index: str) -> Any:
    return search(problem, index, 10.0 ** -last_digit(problem))


def saving(problem: str, index: str, switch: bool) -> int:
    """At the largest threshold that stays accurate."""
    for digit in range(last_digit(problem)):
        threshold, expected = 10.0**-digit, PROBLEMS[problem]
        result = (
            search(problem, index, 10.0 ** -last_digit(problem), threshold)
            if switch
            else search(problem, index, threshold)
        )
        if result["f"] - expected <= 1e-4 * max(1, expected):
            return int(plain(problem, index)["evaluations"] - result["evaluations"])
    return 0


def rows() -> Iterator[Row]:
    for index, rosenbrock, overall, saved in (("spread", 158, 284, 40), ("size", 222, 455, 166)):
        ours = plain("rosenbrock", index)["evaluations"]
        yield Row(f"{index}: evaluations on Rosenbrock", ours, rosenbrock, within(ours, rosenbrock, 1.2))
        ours = mean(plain(problem, index)["evaluations"] for problem in PROBLEMS)
        yield Row(f"{index}: mean of the 18 problems", ours, overall, within(ours, overall, 1.2))
        switched, stopped = (
            mean(saving(problem, index, switch) for problem in PROBLEMS) for switch in (True, False)
        )
        yield Row(
            f"{index}: mean saving of the switch",
            switched,
            saved,
            abs(switched - saved) <= 0.2 * overall and switched > 0,
        )
        yield Row(f"{index}: mean saving of stopping at the threshold", stopped, "", stopped > switched)
