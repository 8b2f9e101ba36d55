"""Gradients, equalities, integers and verdicts, against published optima and SciPy."""

import json

import numpy as np
import pytest
from common import package
from conftest import DEVICES, SHARED, from_tier, needs_shared, refusal, results, unsanitized
from smooth import CONSTRAINED

CASES = {
    case["name"]: case
    for case in (json.loads((SHARED / "cases" / "minimize.json").read_text()) if SHARED.is_dir() else ())
}
HS71 = (
    "minimize",
    CONSTRAINED["HS71"][0],
    "--bounds",
    "1:5",
    "--start",
    "1,5,5,1",
    "--dim",
    4,
    "--subject-to",
    "prod(i=1..4, x[i]) >= 25",
)
LATER_TIERS = {"rosenbrock1000": "plain", "lennard_jones_38": "all"}
# The reference data allow this case 30 seconds. That is given in evaluations, which no load can change.
ALLOWANCES = {"lennard_jones_38": ("--runs", 2, "--max-evals", 1500000)}
SPHERE = "sum(i=1..4, x[i]^2)"


@needs_shared
@unsanitized
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=from_tier(LATER_TIERS.get(name, "quick"))) for name in CASES]
)
def test_case(name):
    case = CASES[name]
    row = min(results("minimize", *case["args"], *ALLOWANCES.get(name, ())), key=lambda row: row["f"])
    right = row["f"] == pytest.approx(case["optimum"], rel=1e-6, abs=1e-15)
    if name == "bukin6":
        assert right or row["status"] != "converged"
    else:
        assert right
        assert row["status"] == "converged" or name in ("hs013", "goldstein_price_rbf")


@pytest.mark.parametrize("name", CONSTRAINED)
def test_hock_and_schittkowskis_problems(name):
    formula, constraints, bounds, start, minimum = CONSTRAINED[name]
    pairs = [] if bounds is None else [bounds] if isinstance(bounds, tuple) else bounds
    box = [f"--bounds={','.join(f'{low}:{high or str()}' for low, high in pairs)}"] if pairs else []
    given = [word for text in constraints for word in ("--subject-to", text)]
    (row,) = results(
        "minimize",
        formula,
        *given,
        *box,
        "--dim",
        len(start),
        "--start",
        ",".join(map(str, start)),
        "--method",
        "sqp",
    )
    assert (row["status"], row["violation"]) == ("converged", 0)
    assert row["f"] == pytest.approx(minimum, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("method", ["auto", "sqp", "sa", "nm", "hka", "cmaes", "de", "rbf"])
def test_every_method_meets_an_equality_however_it_is_written(method):
    job = (*HS71, "--method", method, "--runs", 4, "--max-evals", 400 if method == "rbf" else 6000)
    rows = results(*job, "--subject-to", f"{SPHERE} == 40")
    opposed = results(*job, "--subject-to", f"{SPHERE} <= 40", "--subject-to", f"80 - 2*{SPHERE} <= 0")
    assert [row["x"] for row in opposed] == [
        pytest.approx(row["x"], abs=1e-4) for row in rows
    ] or method == "rbf"
    best = min((row for row in rows + opposed if row["violation"] == 0), key=lambda row: row["f"])
    assert best["f"] == pytest.approx(17.0140173, abs=1e-4)
    if method != "rbf":
        assert best["status"] == "converged"
        assert best["multipliers"][:2] == pytest.approx([0.55229366, 0.16146857], rel=1e-5)


def test_a_narrow_band_is_no_equality_and_the_tolerance_can_be_set():
    (row,) = results(
        "minimize", "-1e9*x", "--bounds", "-1:1", "--subject-to", "0 <= x <= 1e-9", "--method", "sqp"
    )
    assert row["f"] == pytest.approx(-1)
    job = ("minimize", "x", "--bounds", "0:1", "--subject-to", "x == 1.001", "--method", "sqp")
    assert results(*job, status=1)[0]["status"] == "infeasible"
    assert results(*job, "--equality-tolerance", 0.01)[0]["violation"] == 0
    assert "'=='" in refusal("minimize", "x", "--subject-to", "x + 0 = 1")


@pytest.mark.parametrize("device", DEVICES)
def test_gradients_through_loops_agree_with_numpy(device):
    """The multiplier of x[i] == c[i] is the negative of the derivative by x[i].

    A long idle sum keeps the loops from being written out.
    """
    formula = "m = sum(i=1..n, x[i])/n; sum(i=1..n, (x[i]-m)^2*sum(j=1..i, sin(x[j]*x[i]))"
    formula += " + if(x[i] > 0.5, sqrt(x[i]-0.5), max(x[i], m)))"
    formula += " + prod(i=1..n, x[i]-0.25) + prod(i=1..n, 1 + x[i]*m) + x[2]^3"

    def function(x):
        m, sines = x.mean(), np.tril(np.sin(np.outer(x, x))).sum(axis=1)
        branches = np.where(x.real > 0.5, np.sqrt(x - 0.5), np.where(x.real > m.real, x, m))
        return ((x - m) ** 2 * sines + branches).sum() + np.prod(x - 0.25) + np.prod(1 + x * m) + x[1] ** 3

    point = np.array([0.25, 0.9, -0.3, 0.45, 0.7])
    right = [function(point + 1e-30j * axis).imag * 1e30 for axis in np.eye(5)]
    for idle in ("", " + 0*sum(k=1..30000, x[1])"):
        fixed = f"c = {point.tolist()}; each(i=1..n, x[i] == c[i])"
        job = (
            "minimize",
            formula + idle,
            "--dim",
            5,
            "--start",
            ",".join(map(str, point)),
            "--subject-to",
            fixed,
            "--method",
            "sqp",
        )
        (row,) = results(*job, "--device", device)
        assert -np.array(row["multipliers"]) == pytest.approx(right, rel=1e-9)
        assert row["gradients"] == row["evaluations"]


@pytest.mark.parametrize(
    ("formula", "start", "converged", "f"),
    [
        ("x^2 - y^2", 0, True, -4),
        ("cos(x) + cos(y)", 0, True, 2 * np.cos(2)),
        ("1e9 + (x-1)^2 + 10*(x-y)^2", 0, True, 1e9),
        ("1e-40*((x-1)^4 + y^2)", 0.5, True, 0),
        ("sqrt(x+2) + (y-1)^2", 1, True, 0),
        ("floor(x) + floor(y)", 0.5, False, 0),
        ("1000*abs(y-x^2) + x", 1, False, None),
    ],
)
@pytest.mark.parametrize("method", ["lbfgs", "sqp"])
def test_converged_means_a_minimum(method, formula, start, converged, f):
    (row,) = results("minimize", formula, "--bounds", "-2:2", "--start", start, "--method", method)
    assert (row["status"] == "converged") == converged or (f is None and row["f"] < -1.414)
    assert f is None or row["f"] == pytest.approx(f, rel=1e-14, abs=1e-15)


def test_ten_thousand_variables_with_half_at_a_bound():
    (row,) = results(
        "minimize",
        "sum(i=1..n, (1+i/n)*(x[i]-i/n)^2)",
        "--dim",
        10000,
        "--bounds",
        "0:0.5",
        "--method",
        "lbfgs",
    )
    assert row["status"] == "converged"
    assert row["x"] == pytest.approx(np.minimum(np.arange(1, 10001) / 10000, 0.5), abs=1e-6)


def test_auto_spends_little_on_an_easy_problem_and_a_given_budget_in_full():
    for formula in ("(x-1)^2 + 3*(y+x)^2", "100*(y-x^2)^2 + (1-x)^2", "(x^2+y-11)^2 + (x+y^2-7)^2"):
        (row,) = results("minimize", formula, "--bounds", "-5:5")
        assert (row["status"], row["f"] < 1e-15, row["evaluations"] <= 20000) == ("converged", True, True)
    assert (
        1e5
        < results("minimize", formula, "--bounds", "-5:5", "--max-evals", 200000)[0]["evaluations"]
        <= 200000
    )


@pytest.mark.parametrize("method", ["cmaes", "de"])
def test_a_population_of_any_size_starts_where_it_is_told(method):
    job = ("minimize", "--problem", "rastrigin", "--dim", 3, "--method", method)
    (row,) = results(*job, "--set", "population=3000,restarts=0")
    assert (row["status"], row["f"]) == ("converged", pytest.approx(0, abs=1e-12))
    settings = "population=8,restarts=0,polish=off" + ",sigma=1e-4" * (method == "cmaes")
    assert results(*job, "--start", 0, "--set", settings, "--max-evals", 8)[0]["f"] < 0.01


@unsanitized
@pytest.mark.parametrize("method", ["auto", "sa", "de", "cmaes"])
def test_only_whole_values_are_evaluated(method):
    def function(points):
        assert (points[:, :2] == np.round(points[:, :2])).all()
        assert (points[:, :2] >= -3).all()
        return ((points - [1.4, -7, 0.3]) ** 2).sum(axis=1)

    found = package().minimize(function, [(-3.5, 9.5)] * 3, integer=[0, 1], method=method, max_evals=5000)
    assert found.x == pytest.approx([1, -3, 0.3], abs=1e-2)
    assert found.success == (method != "sa")


def test_integers_with_constraints_and_their_refusals():
    knapsack = (
        "minimize",
        "v = [60, 100, 120, 7]; sum(i=1..4, v[i]*x[i])",
        "--maximize",
        "--bounds",
        "0:1",
        "--integer",
        "x",
    )
    (row,) = results(*knapsack, "--subject-to", "w = [10, 20, 30, 1]; sum(i=1..4, w[i]*x[i]) <= 50")
    assert (row["status"], row["x"]) == ("converged", [0, 1, 1, 0])
    assert "these do: auto, sa, cmaes, de" in refusal(*knapsack, "--method", "nm")
    assert "there is none from 0.2 to 0.8" in refusal(
        "minimize", "x", "--bounds", "0.2:0.8", "--integer", "x"
    )
    assert "no variable 'q'" in refusal("minimize", "x", "--integer", "q")


@unsanitized
@pytest.mark.parametrize(
    "objective",
    [CONSTRAINED["HS71"][0], lambda x: x[:, 0] * x[:, 3] * x[:, :3].sum(axis=1) + x[:, 2]],
    ids=["formula", "function"],
)
def test_constraints_from_functions(objective):
    constraints = [
        {"type": "eq", "fun": lambda x: (x**2).sum(axis=1) - 40},
        {"type": "ineq", "fun": lambda x: x.prod(axis=1) - 25},
    ]
    for method in ("sqp", "auto"):
        found = package().minimize(
            objective, [(1, 5)] * 4, x0=[1, 5, 5, 1], constraints=constraints, method=method, max_evals=5000
        )
        assert (found.success, found.fun) == (True, pytest.approx(17.0140173))
        assert found.multipliers == pytest.approx([0.55229366, 0.16146857], rel=1e-4)
        assert 0 < found.njev < found.nfev
    with pytest.raises(ZeroDivisionError):
        package().minimize(
            objective,
            [(1, 5)] * 4,
            constraints={"type": "eq", "fun": lambda x: x[:, 0] + 1 // int(len(x) == 5)},
        )
