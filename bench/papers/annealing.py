"""Lee and Lee's table: the best value after 1 to 3 million steps, over 10 runs."""

from collections.abc import Iterator
from functools import cache
from statistics import median

from common import solve

from papers import Row, within

VARIANTS = ["gauss", "cauchy", "cg1 half", "cg1", "cg2"]
# The paper's means. Where it repeats the column before by mistake, cg1 is held to half of cg1 half's
# value for Ackley, whose error goes with the last step, and to a quarter for Rastrigin.
MISPRINTED = {("ackley", 10), ("rastrigin", 10)}
MEANS = {
    ("ackley", 10): [18.7, 1.71e-4, 1.83e-4, 1.83e-4 / 2, 9.0e-5],
    ("schwefel", 10): [1060, 2.01e-2, 1.91e-2, 5.61e-3, 1.59e-2],
    ("rastrigin", 10): [18.3, 4.09e-3, 8.71e-3, 8.71e-3 / 4, 2.39e-3],
    ("rastrigin", 15): [23.6, 6.77e-3, 1.05e-2, 3.18e-3, 3.76e-3],
    ("rastrigin", 20): [46.3, 7.73e-3, 1.31e-2, 4.07e-3, 4.38e-3],
}
STEPS = {2: 1_000_000, 10: 1_000_000, 15: 2_000_000, 20: 3_000_000}


def settings(variant: str, n: int) -> str:
    proposal, _, half = variant.partition(" ")
    return f"preset=paper,proposal={proposal}" + (f",steps={STEPS[n] // 2}" if half else "")


@cache
def best_values(problem: str, n: int, variant: str) -> list[float]:
    job = ("minimize", "--problem", problem, "--dim", n, "--method", "sa", "--runs", 10)
    return [result["f"] for result in solve(*job, "--set", settings(variant, n))["results"]]


def table_row(problem: str, n: int) -> Iterator[Row]:
    for variant, paper in zip(VARIANTS, MEANS[problem, n], strict=True):
        ours = median(best_values(problem, n, variant))
        shown = "misprint" if variant == "cg1" and (problem, n) in MISPRINTED else paper
        yield Row(f"{problem} {n}, {variant}: median", ours, shown, within(ours, paper, 2.5))


def small_problems() -> Iterator[Row]:
    for problem, minimum in (("shubert", -186.7309), ("camel", -1.0316285)):
        worst = max(median(best_values(problem, 2, variant)) for variant in VARIANTS)
        yield Row(f"{problem}, worst variant: median", worst, minimum, abs(worst / minimum - 1) < 1e-4)


def rows() -> Iterator[Row]:
    for problem, n in MEANS:
        yield from table_row(problem, n)
    yield from small_problems()
