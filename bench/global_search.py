"""`--method auto` beside NLopt's global methods on the wide set: success rate and time."""

import argparse
import json
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

from common import BUILD, MANYMIN, machine, print_table, timed
from wide_set import Problem, problems

PEERS = ["GN_DIRECT_L", "GN_CRS2_LM", "GN_ISRES", "GN_ESCH", "G_MLSL"]
PRELUDE = "#include <math.h>\n#define pi M_PI\n#define abs fabs\n#define min fmin\n#define max fmax\n"


def compile_objective(problem: Problem, folder: Path) -> Path:
    body = "".join(f"double {definition};\n" for definition in problem.definitions)
    (folder / "objective.c").write_text(
        f"{PRELUDE}unsigned n = {len(problem.lower)};\n"
        f"double lower[] = {{{str(problem.lower)[1:-1]}}}, upper[] = {{{str(problem.upper)[1:-1]}}};\n"
        f"double objective(const double *x) {{\n{body}return {problem.value};\n}}\n"
    )
    library = folder / "objective.so"
    timed("cc", "-O3", "-march=native", "-shared", "-fPIC", folder / "objective.c", "-lm", "-o", library)
    return library


def attempt(problem: Problem, peers: list[str], folder: Path) -> dict[str, tuple[float, float]]:
    """Each solver's error and seconds."""
    seconds, output = timed(
        MANYMIN, "minimize", problem.formula, "--bounds", problem.bounds, "--format", "json"
    )
    outcomes = {"manymin auto": (json.loads(output)["results"][0]["f"] - problem.minimum, seconds)}
    library = compile_objective(problem, folder) if peers else None
    for peer in peers:
        seconds, output = timed(BUILD / "nlopt_global", library, peer, 1000)
        outcomes[f"NLopt {peer}"] = (json.loads(output)["median"] - problem.minimum, seconds)
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026, help="of the shifts and rotations")
    parser.add_argument("--alone", action="store_true", help="leave NLopt out")
    options = parser.parse_args()
    solved: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    times: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for problem in problems(options.seed):
            for solver, (error, seconds) in attempt(
                problem, [] if options.alone else PEERS, Path(folder)
            ).items():
                for group in ("all", problem.kind):
                    solved[solver][group].append(error <= 1e-6)
                times[solver].append(seconds)
                if error > 1e-6 and solver == "manymin auto":
                    print(f"auto missed {problem.name} by {error:.3g}", flush=True)
    print(f"\nProblems solved to 1e-6, on {machine()}\n")
    print_table(
        ["Solver", *solved["manymin auto"], "mean s", "longest s"],
        (
            [
                solver,
                *(f"{sum(hits)}/{len(hits)}" for hits in groups.values()),
                f"{mean(times[solver]):.2f}",
                f"{max(times[solver]):.2f}",
            ]
            for solver, groups in solved.items()
        ),
    )


if __name__ == "__main__":
    main()
