"""`rbf` for one output beside Py-BOBYQA's global mode: how often each ends within 1% of the minimum.

Both get the same random start and budget. With noise, every value is off by 1% at random, and the
true value at the answer is judged.
"""

import argparse
import logging
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pybobyqa
from common import package, print_table
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Function = Callable[[Vector], float]


def branin(x: Vector) -> float:
    bend = x[1] - 5.1 / (4 * math.pi**2) * x[0] ** 2 + 5 / math.pi * x[0] - 6
    return float(bend**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x[0]) + 10)


def goldstein_price(point: Vector) -> float:
    x, y = point
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x * x - 14 * y + 6 * x * y + 3 * y * y)
    return float(
        first * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x * x + 48 * y - 36 * x * y + 27 * y * y))
    )


def camel(point: Vector) -> float:
    x, y = point
    return float((4 - 2.1 * x * x + x**4 / 3) * x * x + x * y + (4 * y * y - 4) * y * y)


# The tables of Dixon and Szego, "The Global Optimization Problem: An Introduction".
HARTMANN = {
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}


def hartmann(x: Vector) -> float:
    widths, centres = map(np.array, HARTMANN[len(x)])
    return float(-np.array([1, 1.2, 3, 3.2]) @ np.exp(-(widths * (x - centres / 1e4) ** 2).sum(axis=1)))


def shekel(x: Vector) -> float:
    centres = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
    return float(-(1 / (((x - centres) ** 2).sum(axis=1) + np.array([0.1, 0.2, 0.2, 0.4, 0.4]))).sum())


# The function, its box, its minimum and the budget.
PROBLEMS: dict[str, tuple[Function, list[tuple[float, float]], float, int]] = {
    "Branin": (branin, [(-5, 10), (0, 15)], 0.397887, 50),
    "Six-hump camel": (camel, [(-3, 3), (-2, 2)], -1.031628, 50),
    "Goldstein-Price": (goldstein_price, [(-2, 2)] * 2, 3, 100),
    "Hartmann 3": (hartmann, [(0, 1)] * 3, -3.86278, 100),
    "Shekel 5": (shekel, [(0, 10)] * 4, -10.1532, 200),
    "Hartmann 6": (hartmann, [(0, 1)] * 6, -3.32237, 200),
}


def attempt(name: str, noise: float, seed: int, peer: bool) -> bool:
    function, box, minimum, budget = PROBLEMS[name]
    random, (lower, upper) = np.random.default_rng(seed), np.array(box, float).T
    start = random.uniform(lower, upper)

    def observed(x: Vector) -> float:
        return function(x) * (1 + noise * random.normal())

    if peer:
        logging.disable()
        np.random.seed(seed)
        options = {"seek_global_minimum": True, "scaling_within_bounds": True, "objfun_has_noise": noise > 0}
        x = pybobyqa.solve(observed, start, bounds=(lower, upper), maxfun=budget, **options).x
    else:
        x = (
            package()
            .minimize(
                lambda points: [observed(x) for x in points],
                box,
                x0=start,
                method="rbf",
                max_evals=budget,
                seed=seed,
            )
            .x
        )
    return function(x) - minimum <= 0.01 * abs(minimum)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30, help="runs of each problem")
    parser.add_argument("--alone", action="store_true", help="leave Py-BOBYQA out")
    options = parser.parse_args()
    sides = [False] if options.alone else [False, True]
    jobs = list(product(PROBLEMS, (0.0, 0.01), range(1, options.seeds + 1), sides))
    with ProcessPoolExecutor() as pool:
        hits = np.reshape(
            list(pool.map(attempt, *zip(*jobs, strict=True))), (len(PROBLEMS), 2, options.seeds, -1)
        ).sum(axis=2)
    header = [f"{'Py-BOBYQA' if peer else 'rbf'}{noise}" for noise in ("", ", 1% noise") for peer in sides]
    rows = [[name, PROBLEMS[name][3], *row.ravel()] for name, row in zip(PROBLEMS, hits, strict=True)]
    print_table(
        ["Function", "Evaluations", *header],
        [*rows, [f"All, of {len(PROBLEMS) * options.seeds}", "", *hits.sum(axis=0).ravel()]],
    )


if __name__ == "__main__":
    main()
