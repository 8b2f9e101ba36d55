"""COCO's BBOB suite: the share of targets reached at equal evaluations, beside SciPy's DE and cma.

The targets are COCO's 51, from 100 down to 1e-8 above the optimum. Every solver restarts until it has
spent its budget or met the last target. manymin sees the functions as a callback.
"""

import argparse
import contextlib
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import cma
import cocoex
import numpy as np
from common import package, print_table
from numpy.typing import NDArray
from scipy.optimize import differential_evolution

TARGETS = 10.0 ** np.linspace(2, -8, 51)
BUDGETS = (100, 1000, 10000)
GROUPS = {
    "separable": (1, 5),
    "moderate": (6, 9),
    "ill-conditioned": (10, 14),
    "multimodal": (15, 19),
    "weak structure": (20, 24),
}


class Finished(Exception):
    pass


class Meter:
    """Counts evaluations, and stops the solver when they are spent or the last target is met."""

    def __init__(self, function: int, n: int, instance: int, budget: int) -> None:
        self.problem = cocoex.BareProblem("bbob", function, n, instance)
        self.optimum = self.problem.best_value()
        self.n, self.left, self.best = n, budget, np.inf

    def __call__(self, x: NDArray[np.float64]) -> float:
        if not self.left or self.best <= TARGETS[-1]:
            raise Finished
        self.left -= 1
        value = float(self.problem(np.ascontiguousarray(x)))
        self.best = min(self.best, value - self.optimum)
        return value


def by_manymin(meter: Meter, attempt: int, seed: int) -> None:
    package().minimize(
        lambda points: [meter(x) for x in points],
        (-5, 5),
        dim=meter.n,
        max_evals=max(meter.left, 1),
        seed=seed + attempt,
    )


def by_evolution(meter: Meter, attempt: int, seed: int) -> None:
    differential_evolution(meter, [(-5, 5)] * meter.n, maxiter=10**9, tol=1e-12, rng=seed + attempt)


def by_cma(meter: Meter, attempt: int, seed: int) -> None:
    """With the population doubled at each restart, as its authors advise."""
    start = np.random.default_rng(seed + attempt).uniform(-4, 4, meter.n)
    size = int(4 + 3 * np.log(meter.n)) * 2**attempt
    cma.CMAEvolutionStrategy(start, 2, {"seed": seed + attempt, "verbose": -9, "popsize": size}).optimize(
        meter
    )


SOLVERS: dict[str, Callable[[Meter, int, int], None]] = {
    "manymin auto": by_manymin,
    "SciPy DE": by_evolution,
    "cma": by_cma,
}


def share_reached(case: tuple[str, int, int, int, int]) -> float:
    solver, n, budget, function, instance = case
    meter = Meter(function, n, instance, budget * n)
    with contextlib.suppress(Finished):
        for attempt in range(10**6):
            SOLVERS[solver](meter, attempt, 1000 * instance)
    return float(np.mean(meter.best <= TARGETS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=3)
    parser.add_argument("--alone", action="store_true", help="leave the peers out")
    solvers = list(SOLVERS)[: 1 if parser.parse_args().alone else None]
    axes: list[Any] = [
        solvers,
        (2, 5, 10),
        BUDGETS,
        range(1, 25),
        range(1, parser.parse_args().instances + 1),
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(initializer=os.chdir, initargs=(folder,)) as pool,
    ):
        shares = np.reshape(
            list(pool.map(share_reached, product(*axes), chunksize=4)), [len(axis) for axis in axes]
        )
    print_table(
        ["Variables", "Evaluations a variable", *solvers],
        (
            [n, budget, *(f"{share:.2f}" for share in shares[:, d, b].mean(axis=(1, 2)))]
            for (d, n), (b, budget) in product(enumerate(axes[1]), enumerate(BUDGETS))
        ),
    )
    print()
    print_table(
        ["Functions, in 10 variables at the largest budget", *solvers],
        (
            [name, *(f"{share:.2f}" for share in shares[:, -1, -1, first - 1 : last].mean(axis=(1, 2)))]
            for name, (first, last) in GROUPS.items()
        ),
    )


if __name__ == "__main__":
    main()
