"""`--method rbf` beside DFO-LS on the More-Garbow-Hillstrom problems whose residuals can all be zero."""

import math
from collections.abc import Callable
from statistics import geometric_mean

import dfols
import numpy as np
from common import print_table, solve
from numpy.typing import NDArray

Vector = NDArray[np.float64]


def rosenbrock(x: Vector) -> Vector:
    return np.concatenate([10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]])


def powell(x: Vector) -> Vector:
    a, b, c, d = x.reshape(-1, 4).T
    return np.concatenate([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def helix(x: Vector) -> Vector:
    turn = math.atan2(x[1], x[0]) / (2 * math.pi)
    return np.array([10 * (x[2] - 10 * (turn + (turn < -0.25))), 10 * (math.hypot(x[0], x[1]) - 1), x[2]])


def gulf(x: Vector) -> Vector:
    t = np.arange(1, 100) / 100
    return np.asarray(np.exp(-(abs(25 + (-50 * np.log(t)) ** (2 / 3) - x[1]) ** x[2]) / x[0]) - t)


def box(x: Vector) -> Vector:
    t = np.arange(1, 11) / 10
    return np.asarray(np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t)))


def wood(x: Vector) -> Vector:
    a, b, c, d = x
    pairs = [10 * (b - a * a), 1 - a, 90**0.5 * (d - c * c), 1 - c]
    return np.array([*pairs, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


def biggs(x: Vector) -> Vector:
    t = np.arange(1, 14) / 10
    wanted = np.exp(-t) - 5 * np.exp(-10 * t) + 3 * np.exp(-4 * t)
    return np.asarray(x[2] * np.exp(-t * x[0]) - x[3] * np.exp(-t * x[1]) + x[5] * np.exp(-t * x[4]) - wanted)


def variable(x: Vector) -> Vector:
    total = np.arange(1, len(x) + 1) @ (x - 1)
    return np.array([*(x - 1), total, total**2])


def almost_linear(x: Vector) -> Vector:
    return np.array([*(x[:-1] + x.sum() - len(x) - 1), x.prod() - 1])


PROBLEMS: list[tuple[str, Callable[[Vector], Vector], list[float]]] = [
    ("extended_rosenbrock", rosenbrock, [-1.2, 1]),
    ("powell_badly_scaled", lambda x: np.array([1e4 * x.prod() - 1, np.exp(-x).sum() - 1.0001]), [0, 1]),
    ("brown_badly_scaled", lambda x: np.array([x[0] - 1e6, x[1] - 2e-6, x.prod() - 2]), [1, 1]),
    ("beale", lambda x: np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4)), [1, 1]),
    ("helical_valley", helix, [-1, 0, 0]),
    ("gulf", gulf, [5, 2.5, 0.15]),
    ("box_3d", box, [0, 10, 20]),
    ("powell_singular", powell, [3, -1, 0, 1]),
    ("wood", wood, [-3, -1, -3, -1]),
    ("linear", lambda x: x - 2 * x.mean() - 1, [1] * 4),
    ("biggs_exp6", biggs, [1, 2, 1, 1, 1, 1]),
    ("extended_rosenbrock", rosenbrock, [-1.2, 1] * 5),
    ("extended_powell", powell, [3, -1, 0, 1] * 2),
    ("variably_dimensioned", variable, [1 - j / 8 for j in range(1, 9)]),
    ("brown_almost_linear", almost_linear, [0.5] * 10),
]


def compare(
    name: str, residuals: Callable[[Vector], Vector], start: list[float]
) -> tuple[int, float, int, float]:
    """Our evaluations and sum of squares, then those of DFO-LS."""
    job = ("minimize", "--problem", name, "--dim", len(start), "--start", ",".join(map(str, start)))
    (ours,) = solve(*job, "--method", "rbf", "--max-evals", 2000)["results"]
    np.random.seed(1)
    with np.errstate(all="ignore"):
        peer = dfols.solve(residuals, np.array(start, float), maxfun=2000)
    return ours["evaluations"], ours["f"], peer.nf, peer.obj


def main() -> None:
    found = [compare(*problem) for problem in PROBLEMS]
    print_table(
        ["Problem", "n", "Evaluations", "f", "DFO-LS", "its f", "Ratio"],
        (
            [name, len(start), ours, f"{f:.0e}", theirs, f"{their_f:.0e}", f"{ours / theirs:.2f}"]
            for (name, _, start), (ours, f, theirs, their_f) in zip(PROBLEMS, found, strict=True)
        ),
    )
    print(f"\nGeometric mean of the ratios: {geometric_mean(row[0] / row[2] for row in found):.2f}")


if __name__ == "__main__":
    main()
