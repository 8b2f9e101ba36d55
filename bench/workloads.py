"""The jobs that bench/speed.py times, each with its peer and its test of equal accuracy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

RASTRIGIN = ("minimize", "sum(i=1..n, x[i]^2-10*cos(2*pi*x[i])+10)", "--dim", 10, "--bounds", "-5.12:5.12")
ROSENBROCK = "sum(i=1..2, 100*(x[2*i]-x[2*i-1]^2)^2 + (1-x[2*i-1])^2)"
Words = tuple[object, ...]


@dataclass
class Workload:
    name: str
    size: int
    # From a size and a scratch folder, manymin's arguments and the peers'.
    commands: Callable[[int, Path], tuple[Words, Words]]
    # Whether our results are as good as a peer's report, given the scratch folder.
    as_accurate: Callable[[Any, Any, Path], bool]
    peers: dict[str, str]


def annealing(chains: int, _: Path, steps: int = 5000) -> tuple[Words, Words]:
    ours = (*RASTRIGIN, "--method", "sa", "--set", f"proposal=cauchy,steps={steps}", "--runs", chains)
    return ours, (chains, steps, 70)


def simplex(
    runs: int, _: Path, settings: Words = ("--set", "adaptive=off,restart=off,tolerance=2.5e-8")
) -> tuple[Words, Words]:
    """With the default tolerance, 1e-8, the median of f is an eighth of the peer's."""
    ours = ("minimize", ROSENBROCK, "--dim", 4, "--bounds", "-2:2", "--method", "nm", "--runs", runs)
    return (*ours, *settings), (runs,)


def peaks(curves: int, folder: Path) -> tuple[Words, Words]:
    """Heights, centres, widths and offsets vary by about a fifth, with 2% noise."""
    x, path = np.arange(64.0), folder / f"peaks{curves}.npy"
    if not path.exists():
        random = np.random.default_rng(1)
        y = np.lib.format.open_memmap(path, "w+", float, (curves, 64))
        for block in np.array_split(y, max(curves // 8192, 1)):
            a, mu, s, c = random.uniform([80, 30, 5, 8], [120, 34, 7, 12], (len(block), 4)).T[:, :, None]
            block[:] = a * np.exp(-((x - mu) ** 2) / (2 * s**2)) + c + 2 * random.normal(size=block.shape)
        y.flush()
        np.save(folder / "x.npy", x)
    arrays = ("--array", f"x={folder / 'x.npy'}", "--array", f"y={path}")
    ours: Words = ("fit", "y = a*exp(-(x-mu)^2/(2*s^2)) + c", *arrays, "--start", "a=100,mu=32,s=6,c=10")
    # The default, 1e-7, is three times as exact as the peer.
    ours += ("--set", "tolerance=2e-7")
    return ours, (curves, path)


def spots(curves: int, folder: Path) -> Words:
    """Photon counts on 7 by 7 pixels, as in localisation microscopy."""
    random, (row, column) = np.random.default_rng(1), np.indices((7, 7)).reshape(2, -1).astype(float)
    a, u, v, s, c = random.uniform([150, 2.5, 2.5, 1, 8], [250, 3.5, 3.5, 1.4, 12], (curves, 5)).T[:, :, None]
    counts = random.poisson(a * np.exp(-((column - u) ** 2 + (row - v) ** 2) / (2 * s**2)) + c).astype(
        np.uint16
    )
    arrays: list[object] = []
    for name, values in {"x": column, "y": row, "z": counts}.items():
        np.save(folder / f"spots_{name}.npy", values)
        arrays += ["--array", f"{name}={folder / f'spots_{name}.npy'}"]
    return (
        "fit",
        "z = a*exp(-((x-u)^2+(y-v)^2)/(2*s^2)) + c",
        *arrays,
        "--start",
        "a=200,u=3,v=3,s=1.2,c=10",
    )


def kalman(runs: int, _: Path) -> tuple[Words, Words]:
    return (
        *RASTRIGIN,
        "--method",
        "hka",
        "--set",
        "preset=paper,starts=centre,halving=off",
        "--runs",
        runs,
    ), (runs,)


def usual_kalman(searches: int, _: Path) -> tuple[Words, Words]:
    """A run with default settings has four searches."""
    return (*RASTRIGIN, "--method", "hka", "--runs", searches // 4), (searches,)


def like_peer(ours: Any, peer: Any, _: Path) -> bool:
    """Rastrigin's minima are about 1 apart, so a quantile of two samples may differ by that."""
    median, worst = np.quantile(ours["f"], [0.5, 0.99])
    return bool(median <= peer["median"] + 1.1 and worst <= 1.2 * peer["p99"] + 1.1)


def as_low(ours: Any, peer: Any, _: Path) -> bool:
    return bool(np.all(np.quantile(ours["f"], [0.5, 0.99]) <= [peer["median"], peer["p99"]]))


def fit_errors(parameters: Any, curves: Any) -> Any:
    """Each fit's largest relative error, as one more Gauss-Newton step in NumPy shows it."""
    a, mu, s, c = parameters.T[:, :, None]
    z = (np.arange(64) - mu) / s
    bell = np.exp(-z * z / 2)
    jacobian = np.stack([bell, a * bell * z / s, a * bell * z * z / s, np.ones_like(z)], axis=-1)
    steps = np.linalg.pinv(jacobian) @ (curves - a * bell - c)[:, :, None]
    return np.max(abs(steps[:, :, 0] / parameters), axis=1)


def as_exact(ours: Any, peer: Any, folder: Path) -> bool:
    theirs = np.array(peer["first"])
    curves = np.load(folder / f"peaks{len(ours)}.npy", mmap_mode="r")[: len(theirs)]
    own = np.column_stack([ours[name][: len(theirs)] for name in ("a", "mu", "s", "c")])
    errors = [np.quantile(fit_errors(parameters, curves), 0.99) for parameters in (own, theirs)]
    return bool(errors[0] <= errors[1] and np.all(ours["status"] == "converged"))


BY_HAND = "hand-vectorised C"
NLOPT, PLAIN = {"NLopt": "nlopt_simplex"}, {"plain C, OpenMP": "plain_kalman"}
WORKLOADS = {
    "annealing": Workload(
        "16,384 chains of 5,000 steps",
        16384,
        annealing,
        like_peer,
        {"GSL siman": "gsl_anneal", BY_HAND: "vector_anneal"},
    ),
    "simplex": Workload("131,072 Nelder-Mead runs", 131072, simplex, as_low, NLOPT),
    "usual-simplex": Workload(
        "The same with default settings", 131072, partial(simplex, settings=()), as_low, NLOPT
    ),
    "peaks": Workload(
        "2^20 Gaussian peaks",
        2**20,
        peaks,
        as_exact,
        {"cminpack lmder": "minpack_peaks", BY_HAND: "vector_peaks"},
    ),
    "kalman": Workload("1,024 Kalman searches", 1024, kalman, like_peer, PLAIN),
    "usual-kalman": Workload("As many with default settings", 1024, usual_kalman, like_peer, PLAIN),
}
