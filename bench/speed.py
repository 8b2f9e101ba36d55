"""manymin on OpenCL and in its CPU build beside the peers, as whole processes in f64 on all cores.

Each time is the least of a few, taken in turn. Exits with 1 if a result is less accurate than the peer's.
"""

import argparse
import json
import os
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from charts import draw_bars
from common import BUILD, CORES, MANYMIN, machine, package, print_table, solve, timed
from scipy.spatial.distance import cdist
from workloads import RASTRIGIN, WORKLOADS, Words, Workload, annealing

DEVICES = ("opencl", "cpu")
# For the model of a GPU: PCIe 4.0 x16, and a launch with its two transfers.
BUS_BYTES, BUS_SECONDS, HOST_CORES = 25e9, 30e-6, 8


def ours(words: Words, device: str, output: Path) -> float:
    output.unlink(missing_ok=True)
    return timed(MANYMIN, *words, "--device", device, "--output", output)[0]


def race(work: Workload, folder: Path, repeats: int) -> tuple[float, list[float], bool]:
    """The peer's seconds, ours on each device, and whether we were as accurate."""
    words, peer = work.commands(work.size, folder)
    peers, seconds, accurate = [], np.full(len(DEVICES), np.inf), True
    for _ in range(repeats):
        peers.append(timed(BUILD / str(peer[0]), *peer[1:]))
        for k, device in enumerate(DEVICES):
            seconds[k] = min(seconds[k], ours(words, device, folder / "out.npy"))
            accurate &= work.as_accurate(np.load(folder / "out.npy"), json.loads(peers[-1][1]), folder)
    return min(peers)[0], seconds.tolist(), accurate


def race_gram(repeats: int) -> Iterator[tuple[str, str, float, float, list[float], bool]]:
    """In one process, from points to a new array. SciPy uses one core unless its rows are shared out."""
    x, rows = np.random.default_rng(1).random((4096, 20)), 256

    def fill(points: Any, out: Any = None) -> Any:
        squares = cdist(points, x, "sqeuclidean", out=out)
        return np.exp(np.negative(squares, out=squares), out=squares)

    def on_all_cores() -> Any:
        matrix = np.empty((len(x), len(x)))
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(fill, x.reshape(-1, rows, 20), matrix.reshape(-1, rows, len(x))))
        return matrix

    peers: dict[str, Callable[[], Any]] = {
        "SciPy cdist, exp": partial(fill, x),
        "SciPy, a thread a core": on_all_cores,
    }
    own = [partial(package().RBF("gaussian", device=device).gram, x) for device in DEVICES]
    actions: list[Callable[[], Any]] = [*own, *peers.values()]
    least = np.min(
        [[min(timeit.repeat(action, number=1, repeat=5)) for action in actions] for _ in range(2 * repeats)],
        axis=0,
    )
    for (name, peer), theirs in zip(peers.items(), least[len(own) :], strict=True):
        accurate = all(np.allclose(gram(), peer(), rtol=1e-13, atol=0) for gram in own)
        yield "Gram matrix of 4,096 points", name, 5, theirs, least[: len(own)].tolist(), accurate


def profiled(words: Words, device: str) -> tuple[dict[str, float], float, float]:
    """A job's profile, its seconds and its evaluations."""
    answer = solve(*words, "--device", device, "--profile")
    return answer["profile"], answer["seconds"]["solve"], sum(row["evaluations"] for row in answer["results"])


def breakdown(work: Workload, folder: Path) -> Iterator[list[object]]:
    words, _ = work.commands(work.size // 4, folder)
    alone = json.loads(timed(BUILD / "objective_alone", *work.objective)[1])["rate"]
    for device in DEVICES:
        profile, total, evaluations = profiled(words, device)
        rate = evaluations / min(solve(*words, "--device", device)["seconds"]["solve"] for _ in range(2))
        shares = [f"{profile[part] / total:.0%}" for part in ("kernels", "transfers", "host")]
        yield [work.name, device, *shares, f"{rate / 1e6:.1f} M/s", f"{rate * work.points / alone:.0%}"]


def gpu_model(work: Workload, folder: Path) -> list[object]:
    """The host's time is the CPU back end's; the bytes are those that the kernels' GPU shape moves."""
    words, _ = work.commands(work.size // 8, folder)
    profile, _, evaluations = min((profiled(words, "cpu") for _ in range(3)), key=lambda run: run[0]["host"])
    host = profile["host"] / evaluations
    with mock.patch.dict(os.environ, MANYMIN_LANES="1"):
        profile, _, evaluations = profiled(words, "opencl")
    moved = profile["bytes"] / evaluations
    limits = HOST_CORES / host, 1 / (moved / BUS_BYTES + BUS_SECONDS / work.width_on_gpu)
    return [
        work.name,
        f"{host * 1e9:.1f} ns",
        f"{moved:.0f}",
        *(f"{limit / 1e6:,.0f} M/s" for limit in limits),
    ]


def growth(work: Workload, folder: Path) -> list[object]:
    figures = []
    for size in (work.size // 10, work.size // 10 * 10):
        command = (MANYMIN, *work.commands(size, folder)[0], "--output", folder / "out.npy")
        seconds = min(
            timed("/usr/bin/time", "-f", "%M", "-o", folder / "peak", *command)[0] for _ in range(3)
        )
        figures.append((seconds, int((folder / "peak").read_text()) / 1e3))
    (short, small), (long, large) = figures
    return [work.name, f"{long / short:.1f}x", f"{small:.0f} MB", f"{large:.0f} MB"]


def small_jobs(folder: Path) -> Iterator[list[object]]:
    rows = "".join(f"{t},{10 ** (7.13 - 1691 / (t + 230)):.4g}\n" for t in range(0, 105, 8))
    (folder / "vapour.csv").write_text("T,P\n" + rows)
    jobs: dict[str, Words] = {
        "One fit from a start": ("fit", "P = 10^(A-B/(T+C))", folder / "vapour.csv", "--start", 1),
        "One Nelder-Mead run": (*RASTRIGIN, "--method", "nm"),
    }
    for name, words in jobs.items():
        yield [name, f"{min(timed(MANYMIN, *words)[0] for _ in range(5)) * 1e3:.1f} ms", ""]
    for chains in (1, 2, 8):
        words, peer = annealing(chains, folder, 2_000_000)
        own, gsl = (
            min(timed(*command)[0] for _ in range(3))
            for command in ((MANYMIN, *words), (BUILD / str(peer[0]), *peer[1:]))
        )
        yield [f"{chains} of 2 million annealing steps", f"{own:.2f} s", f"{gsl / own:.1f}x GSL"]


def show_details(works: list[Workload], folder: Path) -> None:
    tables: dict[str, Iterator[list[object]]] = {
        "Work|Back end|Kernels|Transfers|Host|Evaluations|Of the objective alone": (
            row for work in works for row in breakdown(work, folder)
        ),
        "Work|Host time|Bytes|Host's limit|Bus's limit": (gpu_model(work, folder) for work in works),
        "Work|Time for ten times as much|Memory for a tenth|For the whole": (
            growth(work, folder) for work in works
        ),
        "Small job|Whole process|Speed": small_jobs(folder),
    }
    for header, rows in tables.items():
        print()
        print_table(header.split("|"), rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*WORKLOADS, "gram"], action="append", help="run just this row")
    parser.add_argument("--repeats", type=int, default=3, help="timings of each side")
    parser.add_argument(
        "--details", action="store_true", help="also profile, and time small and tenfold jobs"
    )
    parser.add_argument("--plot", type=Path, help="draw the ratios to this SVG file")
    options = parser.parse_args()
    names = options.only or [*WORKLOADS, "gram"]
    works = [WORKLOADS[name] for name in names if name != "gram"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        races = [
            (work.name, work.peer_name, work.must, *race(work, folder, options.repeats)) for work in works
        ]
        if "gram" in names:
            races += race_gram(options.repeats)
        print(f"On {machine()}\n")
        print_table(
            ["Work", "Peer", "Its time", "OpenCL", "CPU build", "Target", "As accurate"],
            (
                [
                    name,
                    peer,
                    f"{theirs:.2f} s",
                    *(f"{own:.3g} s, {theirs / own:.1f}x" for own in seconds),
                    f"{must}x",
                    "yes" if good else "NO",
                ]
                for name, peer, must, theirs, seconds, good in races
            ),
        )
        if options.plot:
            ratios = {
                f"{name} (against {peer})": [theirs / own for own in seconds]
                for name, peer, _, theirs, seconds, _ in races
            }
            draw_bars(
                options.plot,
                f"Times as fast as the peer, on {CORES} CPU cores",
                ["OpenCL (PoCL)", "CPU build"],
                ratios,
            )
        if options.details:
            show_details(works, folder)
    return 0 if all(row[-1] for row in races) else 1


if __name__ == "__main__":
    sys.exit(main())
