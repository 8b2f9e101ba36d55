"""The jobs that bench/speed.py times, each with its peer and its test of equal accuracy."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

RASTRIGIN = ("minimize", "sum(i=1..n, x[i]^2-10*cos(2*pi*x[i])+10)", "--dim", 10, "--bounds", "-5.12:5.12")
ROSENBROCK = "sum(i=1..2, 100*(x[2*i]-x[2*i-1]^2)^2 + (1-x[2*i-1])^2)"
Words = tuple[object, ...]


@dataclass
class Workload:
    name: str
    peer_name: str
    must: float
    size: int
    # From a size and a scratch folder, manymin's arguments and the peer's command.
    commands: Callable[[int, Path], tuple[Words, Words]]
    # Whether our results are as good as the peer's report, given the scratch folder.
    as_accurate: Callable[[Any, Any, Path], bool]
    # A formula and its dimension; how often an evaluation takes it; and the slots of a launch on a GPU.
    objective: Words
    points: int
    width_on_gpu: int


def annealing(chains: int, _: Path, steps: int = 5000) -> tuple[Words, Words]:
    ours = (*RASTRIGIN, "--method", "sa", "--set", f"proposal=cauchy,steps={steps}", "--runs", chains)
    return ours, ("gsl_anneal", chains, steps, 70)


def simplex(runs: int, _: Path) -> tuple[Words, Words]:
    ours = ("minimize", ROSENBROCK, "--dim", 4, "--bounds", "-2:2", "--method", "nm", "--runs", runs)
    return (*ours, "--set", "adaptive=off,restart=off"), ("nlopt_simplex", runs)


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
    return ours, ("minpack_peaks", curves, path)


def kalman(searches: int, _: Path) -> tuple[Words, Words]:
    ours = (
        *RASTRIGIN,
        "--method",
        "hka",
        "--set",
        "preset=paper,starts=centre,halving=off",
        "--runs",
        searches,
    )
    return ours, ("plain_kalman", searches)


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
    errors = [np.quantile(fit_errors(parameters, curves), [0.5, 0.99]) for parameters in (own, theirs)]
    return bool(np.all(errors[0] <= errors[1]) and np.all(ours["status"] == "converged"))


PEAK = ("x[1]*exp(-(3-x[2])^2*x[3]) + x[4]", 4)
WORKLOADS = {
    "annealing": Workload(
        "16,384 chains of 5,000 steps",
        "GSL siman",
        8,
        16384,
        annealing,
        like_peer,
        (RASTRIGIN[1], 10),
        1,
        16384,
    ),
    "simplex": Workload(
        "131,072 Nelder-Mead runs", "NLopt", 3, 131072, simplex, as_low, (ROSENBROCK, 4), 1, 65536
    ),
    "peaks": Workload("2^20 Gaussian peaks", "cminpack lmder", 8, 2**20, peaks, as_exact, PEAK, 64, 65536),
    "kalman": Workload(
        "1,024 Kalman searches", "plain C, OpenMP", 6, 1024, kalman, like_peer, (RASTRIGIN[1], 10), 1, 51200
    ),
}
