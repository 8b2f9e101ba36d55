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
    column: str
    # Whether our median and 99th percentile are as good as the peer's.
    as_accurate: Callable[[float, float, Any], bool]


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
    ours = ("fit", "y = a*exp(-(x-mu)^2/(2*s^2)) + c", *arrays, "--start", "a=100,mu=32,s=6,c=10")
    ours += ("--set", "tolerance=1e-5")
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


def like_peer(median: float, worst: float, peer: Any) -> bool:
    """Rastrigin's minima are about 1 apart, so a quantile of two samples may differ by that."""
    return bool(median <= peer["median"] + 1.1 and worst <= 1.2 * peer["p99"] + 1.1)


WORKLOADS = {
    "annealing": Workload("16,384 chains of 5,000 steps", "GSL siman", 8, 16384, annealing, "f", like_peer),
    "simplex": Workload(
        "131,072 Nelder-Mead runs",
        "NLopt",
        3,
        131072,
        simplex,
        "f",
        lambda median, worst, peer: median <= max(peer["median"], 1e-16) and worst <= max(peer["p99"], 1e-16),
    ),
    "peaks": Workload(
        "2^20 Gaussian peaks",
        "cminpack lmder",
        8,
        2**20,
        peaks,
        "rss",
        lambda median, worst, peer: max(median / peer["median"], worst / peer["p99"]) <= 1 + 1e-8,
    ),
    "kalman": Workload("1,024 Kalman searches", "plain C, OpenMP", 6, 1024, kalman, "f", like_peer),
}
