"""`sqp` and `lbfgs` beside SciPy's SLSQP and L-BFGS-B, which get exact gradients."""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from common import CORES, MANYMIN, machine, package, print_table, timed
from scipy import optimize

# From Hock and Schittkowski, "Test Examples for Nonlinear Programming Codes": the formula, its constraints
# as g <= 0 or h == 0, the bounds, the start and the minimum.
CONSTRAINED: dict[str, tuple[str, list[str], Any, list[float], float]] = {
    "HS6": ("(1-x[1])^2", ["10*(x[2]-x[1]^2) == 0"], None, [-1.2, 1], 0),
    "HS7": ("log(1+x[1]^2)-x[2]", ["(1+x[1]^2)^2+x[2]^2-4 == 0"], None, [2, 2], -(3**0.5)),
    "HS27": ("0.01*(x[1]-1)^2+(x[2]-x[1]^2)^2", ["x[1]+x[3]^2+1 == 0"], None, [2, 2, 2], 0.04),
    "HS39": ("-x[1]", ["x[2]-x[1]^3-x[3]^2 == 0", "x[1]^2-x[2]-x[4]^2 == 0"], None, [2] * 4, -1),
    "HS43": (
        "x[1]^2+x[2]^2+2*x[3]^2+x[4]^2-5*x[1]-5*x[2]-21*x[3]+7*x[4]",
        [
            "x[1]^2+x[2]^2+x[3]^2+x[4]^2+x[1]-x[2]+x[3]-x[4]-8 <= 0",
            "x[1]^2+2*x[2]^2+x[3]^2+2*x[4]^2-x[1]-x[4]-10 <= 0",
            "2*x[1]^2+x[2]^2+x[3]^2+2*x[1]-x[2]-x[4]-5 <= 0",
        ],
        None,
        [0] * 4,
        -44,
    ),
    "HS64": (
        "5*x[1]+50000/x[1]+20*x[2]+72000/x[2]+10*x[3]+144000/x[3]",
        ["4/x[1]+32/x[2]+120/x[3]-1 <= 0"],
        (1e-5, None),
        [1] * 3,
        6299.842428,
    ),
    "HS71": (
        "x[1]*x[4]*(x[1]+x[2]+x[3])+x[3]",
        ["25-x[1]*x[2]*x[3]*x[4] <= 0", "x[1]^2+x[2]^2+x[3]^2+x[4]^2-40 == 0"],
        (1, 5),
        [1, 5, 5, 1],
        17.0140173,
    ),
    "HS78": (
        "x[1]*x[2]*x[3]*x[4]*x[5]",
        ["x[1]^2+x[2]^2+x[3]^2+x[4]^2+x[5]^2-10 == 0", "x[2]*x[3]-5*x[4]*x[5] == 0", "x[1]^3+x[2]^3+1 == 0"],
        None,
        [-2, 1.5, 2, -1, -1],
        -2.91970041,
    ),
    "HS100": (
        "(x[1]-10)^2+5*(x[2]-12)^2+x[3]^4+3*(x[4]-11)^2+10*x[5]^6+7*x[6]^2+x[7]^4-4*x[6]*x[7]-10*x[6]-8*x[7]",
        [
            "2*x[1]^2+3*x[2]^4+x[3]+4*x[4]^2+5*x[5]-127 <= 0",
            "7*x[1]+3*x[2]+10*x[3]^2+x[4]-x[5]-282 <= 0",
            "23*x[1]+x[2]^2+6*x[6]^2-8*x[7]-196 <= 0",
            "4*x[1]^2+x[2]^2-3*x[1]*x[2]+2*x[3]^2+5*x[6]-11*x[7] <= 0",
        ],
        None,
        [1, 2, 0, 4, 0, 1, 1],
        680.6300573,
    ),
    "HS106": (
        "x[1]+x[2]+x[3]",
        [
            "0.0025*(x[4]+x[6])-1 <= 0",
            "0.0025*(x[5]+x[7]-x[4])-1 <= 0",
            "0.01*(x[8]-x[5])-1 <= 0",
            "833.33252*x[4]+100*x[1]-83333.333-x[1]*x[6] <= 0",
            "1250*x[5]+x[2]*x[4]-1250*x[4]-x[2]*x[7] <= 0",
            "1250000+x[3]*x[5]-2500*x[5]-x[3]*x[8] <= 0",
        ],
        [(100, 1e4), (1e3, 1e4), (1e3, 1e4), *[(10, 1e3)] * 5],
        [5000, 5000, 5000, 200, 350, 150, 225, 425],
        7049.248021,
    ),
}


def as_python(formula: str, sign: float = 1) -> dict[str, Callable[[Any], Any]]:
    """The function, and its gradient by complex steps, which is exact."""
    code = compile(formula.replace("^", "**"), "formula", "eval")

    def value(x: Any) -> Any:
        return sign * eval(code, {"log": np.log, "x": [0, *x]})

    return {"fun": value, "jac": lambda x: value(x[:, None] + 1e-30j * np.eye(len(x))).imag * 1e30}


def constrained() -> Iterator[list[object]]:
    for name, (formula, constraints, bounds, start, minimum) in CONSTRAINED.items():
        ours = package().minimize(formula, bounds, x0=start, constraints=constraints, method="sqp")
        peer = optimize.minimize(
            x0=np.array(start, float),
            method="SLSQP",
            bounds=[bounds] * len(start) if isinstance(bounds, tuple) else bounds,
            constraints=[
                {"type": "eq" if "==" in text else "ineq", **as_python(text[:-5], -1)} for text in constraints
            ],
            options={"ftol": 1e-12, "maxiter": 1000},
            **as_python(formula),
        )
        errors = [f"{abs(f - minimum) / max(abs(minimum), 1):.0e}" for f in (ours.fun, peer.fun)]
        yield [
            name,
            ours.message,
            errors[0],
            ours.nfev,
            "success" if peer.success else "failure",
            errors[1],
            peer.nfev,
        ]


def large() -> Iterator[list[object]]:
    def ellipsoid(x: Any) -> tuple[float, Any]:
        weights = np.logspace(0, 6, len(x))
        return weights @ (x - 1) ** 2, 2 * weights * (x - 1)

    rosenbrock = (
        "sum(i=1..n-1, 100*(x[i+1]-x[i]^2)^2 + (1-x[i])^2)",
        lambda x: (optimize.rosen(x), optimize.rosen_der(x)),
    )
    problems: dict[str, tuple[int, float, str, Any]] = {
        "Rosenbrock from 2.5": (1000, 2.5, *rosenbrock),
        "Rosenbrock from 0": (1000, 0, *rosenbrock),
        "Ellipsoid, condition 1e6": (10000, 0, "sum(i=1..n, 10^(6*(i-1)/(n-1))*(x[i]-1)^2)", ellipsoid),
    }
    for name, (n, start, formula, function) in problems.items():
        began = time.perf_counter()
        ours = package().minimize(formula, (-5, 10), dim=n, x0=start, method="lbfgs")
        between = time.perf_counter()
        options = {"ftol": 0, "gtol": 1e-7, "maxiter": 20000, "maxfun": 20000}
        peer = optimize.minimize(
            function,
            np.full(n, float(start)),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-5, 10)] * n,
            options=options,
        )
        yield [
            name,
            n,
            f"{ours.fun:.0e}",
            ours.nfev,
            f"{peer.fun:.0e}",
            peer.nfev,
            f"{(time.perf_counter() - between) / (between - began):.1f}x",
        ]


def nearest_by_slsqp(target: Any) -> float:
    """The nearest point that is on the unit sphere and above a saddle."""
    constraints = [
        {"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x},
        {"type": "ineq", "fun": lambda x: x[2] - x[0] * x[1], "jac": lambda x: np.array([-x[1], -x[0], 1])},
    ]
    found = optimize.minimize(
        lambda x: ((x - target) @ (x - target), 2 * (x - target)),
        np.full(3, 0.5),
        jac=True,
        method="SLSQP",
        constraints=constraints,
        options={"ftol": 1e-10},
    )
    return float(found.fun)


def batch(rows: int, sampled: int, folder: Path) -> list[object]:
    targets = np.random.default_rng(1).uniform([0.5, 0.5, 0], [2, 2, 1.5], (rows, 3))
    np.savetxt(folder / "targets.csv", targets, "%.17g", ",", header="a,b,c", comments="")
    constraints = ("--subject-to", "x^2+y^2+z^2 == 1", "--subject-to", "z >= x*y")
    job = (
        "minimize",
        "(x-a)^2+(y-b)^2+(z-c)^2",
        *constraints,
        "--start",
        0.5,
        "--method",
        "sqp",
        "--params",
        folder / "targets.csv",
    )
    own, theirs = np.inf, np.inf
    with ProcessPoolExecutor(CORES) as pool:
        for _ in range(2):
            own = min(own, timed(MANYMIN, *job, "--output", folder / "out.npy")[0])
            began = time.perf_counter()
            values = np.array(list(pool.map(nearest_by_slsqp, targets[:sampled], chunksize=100)))
            theirs = min(theirs, (time.perf_counter() - began) * rows / sampled)
    ours = np.load(folder / "out.npy")
    shares = np.mean(ours["status"] == "converged"), np.mean(ours["f"][:sampled] <= values + 1e-6)
    return [
        f"{rows:,}",
        f"{own:.2f} s",
        f"{theirs:.0f} s",
        f"{theirs / own:.0f}x",
        *(f"{share:.2%}" for share in shares),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sampled", type=int, default=4000, help="rows of the batch that SciPy is timed on")
    sampled = parser.parse_args().sampled
    print(f"On {machine()}\n")
    print_table(["Problem", "`sqp`", "Error", "Evaluations", "SLSQP", "Error", "Evaluations"], constrained())
    print()
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["Problems", "`sqp`", "SLSQP", "Ratio", "Converged", "As low"],
            [batch(100000, sampled, Path(folder))],
        )
    print()
    print_table(
        ["Problem", "n", "`lbfgs`: f", "Evaluations", "L-BFGS-B: f", "Evaluations", "Its time over ours"],
        large(),
    )


if __name__ == "__main__":
    main()
