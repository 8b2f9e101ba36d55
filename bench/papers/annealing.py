"""Lee and Lee's table: the best value after 1 to 3 million steps, over 10 runs."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from common import solve

from papers import Row, within

VARIANTS = ["gauss", "cauchy", "cg1 half", "cg1", "cg2"]
# The paper's means. Where it repeats the column before by mistake, cg1 is held to half of cg1 half's
# value for Ackley, whose error goes with the last step, and to a quarter for Rastrigin.
MISPRINTED = {("ackley", 10, "cg1"), ("rastrigin", 10, "cg1")}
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
    return f"preset=paper,proposal={proposal},steps={STEPS[n] // (2 if half else 1)}"


@cache
def study(problem: str, n: int, pictures: Path | None = None) -> Any:
    """The variants' summaries, and the comparisons by pair. The budget leaves each its full steps."""
    methods = (word for variant in VARIANTS for word in ("--method", f"sa:{settings(variant, n)}"))
    report = ("--report", pictures / f"annealing-{problem}-{n}.html") if pictures else ()
    job = ("study", "--problem", f"{problem}:{n}", *methods, "--runs", 10, "--max-evals", 2 * STEPS[n] + 2001)
    return solve(*job, *report)


def table_row(problem: str, n: int, pictures: Path | None = None) -> Iterator[Row]:
    summary = study(problem, n, pictures)["summary"]
    for variant, paper, ours in zip(VARIANTS, MEANS[problem, n], summary, strict=True):
        shown = "misprint" if (problem, n, variant) in MISPRINTED else paper
        yield Row(
            f"{problem} {n}, {variant}: median", ours["median"], shown, within(ours["median"], paper, 2.5)
        )


def t_tests(problem: str, n: int, pictures: Path | None) -> Iterator[Row]:
    """Each variant against cauchy: Welch's test for gauss, and the pooled one for the rest."""
    cauchy = f"sa:{settings('cauchy', n)}"
    by_pair = {
        (row["lower_mean"], row["higher_mean"]): row for row in study(problem, n, pictures)["comparisons"]
    }
    for variant in VARIANTS[:1] + VARIANTS[2:]:
        name, test = f"sa:{settings(variant, n)}", "welch" if variant == "gauss" else "pooled"
        row = by_pair.get((name, cauchy)) or by_pair[cauchy, name]
        verdict = (
            "no difference"
            if row[f"{test}_p"] >= 0.05
            else "better"
            if row["lower_mean"] == name
            else "worse"
        )
        expected = MEANS[problem, n][VARIANTS.index(variant)] < MEANS[problem, n][1]
        paper = (
            "misprint" if (problem, n, variant) in MISPRINTED else "lower mean" if expected else "higher mean"
        )
        contradicts = verdict == ("worse" if expected else "better")
        shown = f"{verdict}, p = {row[f'{test}_p']:.1g}"
        yield Row(f"{problem} {n}, {variant} against cauchy", shown, paper, not contradicts)


def small_problems(pictures: Path | None) -> Iterator[Row]:
    for problem, minimum in (("shubert", -186.7309), ("camel", -1.0316285)):
        worst = max(row["median"] for row in study(problem, 2, pictures)["summary"])
        yield Row(f"{problem}, worst variant: median", worst, minimum, abs(worst / minimum - 1) < 1e-4)


def rows(pictures: Path | None = None) -> Iterator[Row]:
    for part in (table_row, t_tests):
        for problem, n in MEANS:
            yield from part(problem, n, pictures)
    yield from small_problems(pictures)
