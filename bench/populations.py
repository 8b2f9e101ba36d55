"""`cmaes` and `de` beside pagmo's on Rastrigin in 10 variables, with populations of 64 and no polish."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pygmo
from common import CORES, machine, print_table, solve
from workloads import RASTRIGIN

SIZE = 64
# With the generations that each needs.
PEERS = {"cmaes": ("cmaes", 150), "de": ("sade", 400)}


def by_pagmo(method: str, seed: int) -> tuple[float, int]:
    name, generations = PEERS[method]
    algorithm = pygmo.algorithm(getattr(pygmo, name)(gen=generations - 1, ftol=0, xtol=0, seed=seed))
    population = algorithm.evolve(pygmo.population(pygmo.rastrigin(10), SIZE, seed=seed))
    return float(population.champion_f[0]), population.problem.get_fevals()


def race(method: str, runs: int, repeats: int) -> list[object]:
    job = (
        *RASTRIGIN,
        "--method",
        method,
        "--set",
        f"population={SIZE},restarts=0,polish=off",
        "--runs",
        runs,
    )
    own, theirs = 0.0, 0.0
    with ProcessPoolExecutor(CORES) as pool:
        for _ in range(repeats):
            began = time.perf_counter()
            ours = solve(*job, "--max-evals", SIZE * PEERS[method][1])["results"]
            between = time.perf_counter()
            values, counts = zip(*pool.map(partial(by_pagmo, method), range(runs), chunksize=8), strict=True)
            theirs = max(theirs, sum(counts) / (time.perf_counter() - between))
            own = max(own, sum(run["evaluations"] for run in ours) / (between - began))
    medians = np.median([run["f"] for run in ours]), np.median(values)
    return [
        f"`{method}`",
        f"`{PEERS[method][0]}`",
        f"{own / 1e6:.1f} M",
        f"{theirs / 1e6:.2f} M",
        f"{own / theirs:.1f}x",
        *(f"{median:.2g}" for median in medians),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=256)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    print(f"On {machine()}\n")
    header = ["Method", "Peer", "Evaluations a second", "Its", "Ratio", "Median f", "Its"]
    print_table(header, (race(method, options.runs, options.repeats) for method in PEERS))


if __name__ == "__main__":
    main()
