"""manymin on OpenCL and in its CPU build beside the peers, as whole processes in f64 on all cores.

Each time is the least of a few, taken in turn. Exits with 1 if a result is less accurate than the peer's.
"""

import argparse
import json
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import gpu_jobs
import numpy as np
from charts import draw_bars
from common import BUILD, CORES, MANYMIN, machine, package, print_table, timed
from scipy.spatial.distance import cdist
from workloads import RASTRIGIN, WORKLOADS, Words, Workload, annealing, peaks, spots

DEVICES = ("opencl", "cpu")
# The work, the peer, its seconds, ours on each device, and whether we were as accurate.
Race = tuple[str, str, float, list[float], bool]


def ours(words: Words, device: str, output: Path) -> float:
    output.unlink(missing_ok=True)
    return timed(MANYMIN, *words, "--device", device, "--output", output)[0]


def race(work: Workload, folder: Path, repeats: int) -> Iterator[Race]:
    words, arguments = work.commands(work.size, folder)
    peers: dict[str, list[tuple[float, str]]] = {name: [] for name in work.peers}
    seconds, accurate = np.full(len(DEVICES), np.inf), dict.fromkeys(work.peers, True)
    for _ in range(repeats):
        for name, program in work.peers.items():
            peers[name].append(timed(BUILD / program, *arguments))
        for k, device in enumerate(DEVICES):
            seconds[k] = min(seconds[k], ours(words, device, folder / "out.npy"))
            for name, timings in peers.items():
                accurate[name] &= work.as_accurate(
                    np.load(folder / "out.npy"), json.loads(timings[-1][1]), folder
                )
    return (
        (work.name, name, min(timings)[0], seconds.tolist(), accurate[name])
        for name, timings in peers.items()
    )


def race_gram(repeats: int) -> Iterator[Race]:
    """In one process, into the caller's array. SciPy uses one core unless its rows are shared out."""
    x, rows = np.random.default_rng(1).random((4096, 20)), 64
    matrix = np.ones((len(x), len(x)))

    def fill(points: Any, out: Any) -> Any:
        squares = cdist(points, x, "sqeuclidean", out=out)
        return np.exp(np.negative(squares, out=squares), out=squares)

    def on_all_cores() -> Any:
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(fill, x.reshape(-1, rows, 20), matrix.reshape(-1, rows, len(x))))
        return matrix

    peers: dict[str, Callable[[], Any]] = {
        "SciPy cdist, exp": partial(fill, x, matrix),
        "SciPy, a thread a core": on_all_cores,
    }
    own = [partial(package().RBF("gaussian", device=device).gram, x, matrix) for device in DEVICES]
    actions: list[Callable[[], Any]] = [*own, *peers.values()]
    least = np.min(
        [[min(timeit.repeat(action, number=1, repeat=3)) for action in actions] for _ in range(repeats)],
        axis=0,
    )
    for (name, peer), theirs in zip(peers.items(), least[len(own) :], strict=True):
        accurate = all(np.allclose(gram().copy(), peer(), rtol=1e-13, atol=0) for gram in own)
        yield "Gram matrix of 4,096 points", name, theirs, least[: len(own)].tolist(), accurate


def extra_costs(folder: Path, repeats: int) -> Iterator[list[object]]:
    """Against the same curves by plain squares from a start."""
    curves, counts = peaks(2**17, folder)[0], spots(2**17, folder)
    jobs = {
        "`--loss huber`, peaks": (curves, (*curves, "--loss", "huber")),
        "`--loss poisson`, 7 by 7 spots": (counts, (*counts, "--loss", "poisson")),
        "No start, peaks": (curves, (*curves[: curves.index("--start")], *curves[curves.index("--set") :])),
    }
    for name, pair in jobs.items():
        least = np.min(
            [
                [[ours(words, device, folder / "out.npy") for words in pair] for device in DEVICES]
                for _ in range(repeats)
            ],
            axis=0,
        )
        yield [name, *(f"{more / plain:.1f}x" for plain, more in least)]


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
            for command in ((MANYMIN, *words), (BUILD / "gsl_anneal", *peer))
        )
        yield [f"{chains} of 2 million annealing steps", f"{own:.2f} s", f"{gsl / own:.1f}x GSL"]


def show_details(works: list[Workload], folder: Path) -> None:
    tables: dict[str, Iterator[list[object]]] = {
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
    everything = [*WORKLOADS, "gram", "losses", "gpu"]
    parser.add_argument("--only", choices=everything, action="append", help="run just this part")
    parser.add_argument("--repeats", type=int, default=3, help="timings of each side")
    parser.add_argument("--details", action="store_true", help="also time small and tenfold jobs")
    parser.add_argument("--plot", type=Path, help="draw the ratios to this SVG file")
    options = parser.parse_args()
    names = options.only or everything
    works = [WORKLOADS[name] for name in names if name in WORKLOADS]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        races = [row for work in works for row in race(work, folder, options.repeats)]
        if "gram" in names:
            races += race_gram(options.repeats)
        print(f"On {machine()}\n")
        print_table(
            ["Work", "Peer", "Its time", "OpenCL", "CPU build", "As accurate"],
            (
                [
                    name,
                    peer,
                    f"{theirs:.2f} s",
                    *(f"{own:.3g} s, {theirs / own:.1f}x" for own in seconds),
                    "yes" if good else "NO",
                ]
                for name, peer, theirs, seconds, good in races
            ),
        )
        if options.plot:
            ratios = {
                f"{name} (against {peer})": [theirs / own for own in seconds]
                for name, peer, theirs, seconds, _ in races
            }
            draw_bars(
                options.plot,
                f"Times as fast as the peer, on {CORES} CPU cores",
                ["OpenCL (PoCL)", "CPU build"],
                ratios,
            )
        if "losses" in names:
            print()
            print_table(["2^17 fits", "OpenCL", "CPU build"], extra_costs(folder, options.repeats))
        if "gpu" in names:
            print()
            gpu_jobs.show(list(gpu_jobs.JOBS), folder, options.repeats)
        if options.details:
            show_details(works, folder)
    return 0 if all(row[-1] for row in races) else 1


if __name__ == "__main__":
    sys.exit(main())
