"""`converged` is said at minima, and nowhere else."""

import json

import numpy as np
import pytest
from common import package
from conftest import DEVICES, SHARED, from_tier, needs_shared, results, run, unsanitized
from landscapes import CONSTRAINED, KINKED, SMOOTH, lasso, polyhedral

PUBLISHED = next((SHARED / "cases").glob("open/minimize.json"), None)
CASES = {case["name"]: case for case in (json.loads(PUBLISHED.read_text()) if PUBLISHED else ())}
SLOW = ("PALMER5A", "HS56", "chainedLQ10", "RC01")
CHAINED_LQ = "sum(i=1..n-1, -x[i]-x[i+1] + max(0, x[i]^2+x[i+1]^2-1))"


def subject_to(*constraints):
    return [word for text in constraints for word in ("--subject-to", text)]


@needs_shared
@unsanitized
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=from_tier("plain" if name in SLOW else "quick")) for name in CASES]
)
def test_a_published_problem(name):
    case = CASES[name]
    (row,) = results("minimize", *case["args"])
    assert row["status"] == "converged" or case["must"] == "honest"
    assert row["status"] != "converged" or row["f"] <= case["optimum"] + 1e-6 * abs(case["optimum"]) + 1e-9


@unsanitized
@pytest.mark.parametrize(
    ("family", "method"),
    [
        pytest.param(
            family, method, marks=from_tier("quick" if method in ("lbfgs", "sqp", "nm") else "plain")
        )
        for family in SMOOTH + KINKED + CONSTRAINED
        for method in ("lbfgs", "sqp", "nm", "auto", "cmaes", "de", "hka")
        if method != "lbfgs" or family not in CONSTRAINED
    ],
)
def test_a_peer_gains_nothing_from_a_converged_search(family, method):
    rows = []
    for n in (2, 4, 7):
        problem = family(np.random.default_rng(n), n)
        found = results(*problem.words(), "--method", method, "--runs", 2, "--max-evals", 60000)
        rows += [
            (row["f"], problem.descend(np.array(row["x"]))) for row in found if row["status"] == "converged"
        ]
    assert len(rows) >= (5 if method in ("lbfgs", "sqp") else 2)
    assert [(ours, peers) for ours, peers in rows if ours - peers > 1e-6 * abs(ours) + 1e-9] == []


@unsanitized
@pytest.mark.parametrize(
    ("family", "as_residuals"),
    [(family, False) for family in SMOOTH + KINKED + CONSTRAINED] + [(family, True) for family in SMOOTH],
)
def test_a_peer_gains_little_from_a_converged_surrogate_search(family, as_residuals):
    """It places a minimum to a few millionths of the box, which these steep functions make a loss."""
    rows = []
    for n in (2, 3, 4):
        problem = family(np.random.default_rng(n), n)
        found = results(*problem.words(as_residuals), "--method", "rbf", "--runs", 2, "--max-evals", 400)
        rows += [
            (row["f"], problem.descend(np.array(row["x"]))) for row in found if row["status"] == "converged"
        ]
    assert len(rows) >= 4 or not as_residuals
    assert [(ours, peers) for ours, peers in rows if ours - peers > 1e-4 * abs(ours) + 1e-6] == []


@pytest.mark.parametrize(
    ("job", "minimum"),
    [
        (("--problem", "branin"), 5 / (4 * np.pi)),
        (("sum(i=1..n, exp(x[i]) - x[i]) + (x[1]-x[2])^2", "--dim", 8, "--start", 1), 8),
        (("1 + (x+y-1)^2", "--bounds", "-2:3"), 1),
        (("x + (y-x)^2 + exp(z)", "--bounds", "0:1"), 1),
        (("x+y", "--bounds", "-2:2", *subject_to("x^2+y^2 == 2")), -2),
        (
            ("--residual=x+y-1", "--residual=x+y-2", "--residual=x*y", "--bounds", "0:3", "--max-evals", 40),
            0.5,
        ),
    ],
    ids=["global", "local", "level", "corner", "equality", "restarts"],
)
def test_a_surrogate_search_converges_at_a_smooth_minimum(job, minimum):
    rows = results("minimize", *job, "--method", "rbf", "--runs", 4)
    assert [(row["status"], row["f"]) for row in rows] == [("converged", pytest.approx(minimum, 1e-5))] * 4


@pytest.mark.parametrize("walls", [1, 1e9, 1e15])
@pytest.mark.parametrize(
    "valley",
    [
        "{}*sum(i=2..n, (x[i]-x[1])^2) + (x[1]-1)^2",
        "sum(i=1..150, {}*(x[i]-0.7*x[i+150])^2 + (x[i]+x[i+150]-1)^2)",
    ],
)
def test_a_valley_that_is_too_large_to_examine_is_not_claimed(valley, walls):
    job = ("1 + " + valley.format(walls), "--dim", 300, "--bounds", "-3:3", "--max-evals", 2000)
    rows = results("minimize", *job, "--method", "lbfgs", "--runs", 4)
    claims = [row["f"] for row in rows if row["status"] == "converged"]
    assert claims == pytest.approx([1] * (4 if walls == 1 else len(claims)))


@pytest.mark.parametrize("minimum", [0, 5])
def test_a_level_floor_that_is_too_large_to_examine_converges(minimum):
    job = (f"{minimum} + sum(i=1..150, i*(x[i]*x[i+150]-1)^2)", "--dim", 300, "--bounds", "0.1:3")
    rows = results("minimize", *job, "--method", "lbfgs", "--runs", 4)
    assert [(row["status"], row["f"]) for row in rows] == [("converged", pytest.approx(minimum))] * 4


def test_a_kink_that_falls_away_on_one_side_is_seldom_claimed():
    """Nesterov's function has one minimum, 0, and 31 other kinks where 0 is a generalised gradient."""
    formula = "abs(x[1]-1)/4 + sum(i=1..n-1, abs(x[i+1] - 2*abs(x[i]) + 1))"
    rows = results("minimize", formula, "--dim", 6, "--method", "lbfgs", "--runs", 60)
    assert sum(row["status"] == "converged" and row["f"] > 1e-6 for row in rows) <= 6


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(("precision", "accuracy"), [("f64", 1e-7), ("f32", 1e-3)])
@pytest.mark.parametrize("method", ["lbfgs", "nm"])
def test_a_convex_kink_converges_alone_as_in_a_batch(method, precision, accuracy, device):
    job = (
        "minimize",
        CHAINED_LQ,
        "--dim",
        8,
        "--method",
        method,
        "--precision",
        precision,
        "--device",
        device,
    )
    rows = results(*job, "--runs", 8)
    assert [(row["status"], row["f"]) for row in rows] == [
        ("converged", pytest.approx(-7 * 2**0.5, accuracy))
    ] * 8
    assert results(*job, "--runs", 3, "--threads", 1) == rows[:3]


@unsanitized
@pytest.mark.parametrize("family", [polyhedral, lasso])
def test_a_function_with_kinks_converges_without_a_gradient(family):
    problem = family(np.random.default_rng(0), 6)
    code = compile(problem.formula.replace("^", "**"), "formula", "eval")
    found = package().minimize(lambda x: eval(code, {"x": [None, *x.T]}), x0=problem.start, method="nm")
    assert (found.success, found.fun) == (True, pytest.approx(problem.descend(found.x), rel=1e-6))


@unsanitized
@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize("method", ["nm", "lbfgs", "auto", "cmaes", "de", "hka"])
def test_noise_has_no_minimum(method, n):
    rng = np.random.default_rng(n)
    found = package().minimize(
        lambda x: rng.normal(size=len(x)), [(-1, 1)] * n, method=method, runs=4, max_evals=8000
    )
    assert "converged" not in found.runs.message


@unsanitized
def test_a_function_in_single_precision_is_not_taken_for_noise():
    def bowl(points):
        x = points.astype(np.float32)
        return 1 + ((x - np.float32(0.3)) ** 2).sum(axis=1) + x[:, 0] * x[:, 1]

    runs = package().minimize(bowl, [(-1, 1)] * 3, method="nm", runs=10).runs
    assert (set(runs.message), runs.fun) == ({"converged"}, pytest.approx([1.06] * 10, rel=1e-6))


def test_the_papers_simplex_keeps_its_own_rule():
    job = (*polyhedral(np.random.default_rng(1), 8).words(), "--method", "nm")
    (paper,), (usual,) = results(*job, "--set", "preset=paper"), results(*job)
    assert paper["status"] == usual["status"] == "converged"
    assert paper["f"] > usual["f"] * 1.001


@pytest.mark.parametrize(("method", "most"), [("lbfgs", 25), ("nm", 250)])
def test_a_verdict_on_a_smooth_minimum_is_cheap(method, most):
    rows = results("minimize", "--problem", "branin", "--method", method, "--runs", 200)
    assert {row["status"] for row in rows} == {"converged"}
    assert np.mean([row["evaluations"] for row in rows]) < most


@pytest.mark.parametrize("formula", ["x^2 + 3*y^2", "(x^2+y-11)^2 + (x+y^2-7)^2", "1e20*((x-1)^2 + (x-y)^2)"])
def test_a_restart_that_is_cut_short_leaves_the_verdict(formula):
    rows = results(
        "minimize",
        formula,
        "--bounds",
        "-5:5",
        "--method",
        "nm",
        "--restarts",
        "--max-evals",
        1500,
        "--runs",
        60,
    )
    assert {row["status"] for row in rows} == {"converged"}


# The first is from Waechter and Biegler, "Failure of Global Convergence for a Class of Interior Point
# Methods for Nonlinear Programming".
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("formula", "constraints", "more", "minimum"),
    [
        ("x", ["x^2-y == 1", "x-z == 0.5"], ["--bounds", "x=:,y=0:,z=0:", "--start", "x=-2,y=3,z=1"], 1),
        ("-x-y", ["x^2+y^2 == 4", "(x-1)^2+y^2 == 4"], ["--start", "x=5,y=1e-5"], -0.5 - 3.75**0.5),
        ("x+y+z", ["z^2 >= x^2+y^2+1"], ["--bounds", "0:5", "--start", "x=1,y=1,z=0"], 1),
        ("x[9]", ["each(i=1..8, x[i]^2 <= x[9])"], ["--dim", 9, "--start", "1,2,3,4,-5,-6,-7,-8,0"], 0),
        ("x^2+y^2", ["x+y == 1", "0.3333333*(x+y) == 0.3333334"], ["--start", 3], 0.5),
        ("abs(x)+abs(y)+abs(z)", ["x+2*y+3*z == 1"], ["--start", 2], 1 / 3),
    ],
    ids=["inconsistent", "parallel", "flat", "degenerate", "rounded", "kinked"],
)
def test_sqp_reaches_the_constraints(formula, constraints, more, minimum, device):
    (row,) = results(
        "minimize", formula, *subject_to(*constraints), *more, "--method", "sqp", "--device", device
    )
    assert (row["status"], row["violation"], row["f"]) == ("converged", 0, pytest.approx(minimum, abs=1e-6))


def test_constraints_that_cannot_be_met_are_said_to_be_so():
    job = ("minimize", "x+y", *subject_to("x^2+y^2 <= 1", "x >= 2"), "--method", "sqp", "--runs", 5)
    rows = json.loads(run(*job, "--format", "json", status=1).stdout)["results"]
    assert [(row["status"], row["violation"]) for row in rows] == [
        ("infeasible", pytest.approx(1, abs=0.3))
    ] * 5


@pytest.mark.parametrize("seed", range(1, 6))
def test_leaning_on_an_equalitys_tolerance_does_not_beat_the_minimum(seed):
    circle = subject_to("x^2+y^2 == 1")
    (row,) = results(
        "minimize", "-x", *circle, "--start", "x=1.1,y=0.1", "--equality-tolerance", 1e-4, "--seed", seed
    )
    assert (row["status"], row["f"]) == ("converged", pytest.approx(-1, abs=1e-9))
