"""Values and derivatives whose parts overflow or cancel, against SciPy's functions that do neither."""

import numpy as np
import pytest
from common import package
from conftest import DEVICES, results, save, unsanitized
from scipy import special

WIDE = np.array([-3e4, -900, -400, -171, -60, -3, -0.01, 0, 0.5, 7, 25, 169, 400, 900, 3e4])
TINY = np.array([sign * size for sign in (1, -1) for size in (1e-30, 1e-17, 3e-12, 1e-6, 0.06, 0.07, 0.5)])
TAIL = np.array([-5, 0, 0.3, 4, 4.7, 12, 13.1, 26, 28, 40, 80])


def bell(u):
    return special.expit(u) * special.expit(-u)


def erfcx_slope(u):
    return 2 * u * special.erfcx(u) - 2 / np.sqrt(np.pi)


# A formula in u, with its arguments, its value and its derivative.
FORMS = [
    ("exp(u)/(1+exp(u))", WIDE, special.expit, bell),
    ("(2 + 5*exp(u))/(exp(u)+1)", WIDE, lambda u: 2 + 3 * special.expit(u), lambda u: 3 * bell(u)),
    ("exp(u)*(1+exp(u))^-2", WIDE, bell, lambda u: -bell(u) * np.tanh(u / 2)),
    ("1/(1+exp(-u))", WIDE, special.expit, bell),
    ("exp(2*u)/(exp(2*u)+exp(u))", WIDE, special.expit, bell),
    ("log(1+exp(u))", WIDE, lambda u: np.logaddexp(0, u), special.expit),
    ("log(exp(u)/(1+exp(u)))", WIDE[:10], special.log_expit, lambda u: special.expit(-u)),
    ("log1p(exp(u))", WIDE, lambda u: np.logaddexp(0, u), special.expit),
    ("log10(10^u + 10^(2*u))", WIDE, lambda u: u + np.logaddexp(0, u * np.log(10)) / np.log(10), None),
    ("(1+exp(u))^(-0.001)", WIDE, lambda u: np.exp(-np.logaddexp(0, u) / 1000), None),
    ("sinh(u)/cosh(u)", WIDE, np.tanh, lambda u: 4 * bell(2 * u)),
    ("log(cosh(u))", WIDE, lambda u: np.logaddexp(u, -u) - np.log(2), np.tanh),
    ("3*exp(u)*exp(1-u)", WIDE, lambda u: 3 * np.e + 0 * u, np.zeros_like),
    ("exp(u^2)*erfc(u)", TAIL, special.erfcx, erfcx_slope),
    ("2*exp(u^2)/3*(1 - erf(u))*1.5", TAIL, special.erfcx, erfcx_slope),
    ("(erf(-u) + 1)*exp(u^2)", TAIL, special.erfcx, erfcx_slope),
    ("log(erfc(u))", TAIL, lambda u: np.log(2) + special.log_ndtr(-u * np.sqrt(2)), None),
    ("1 - exp(-u)", TINY, lambda u: -np.expm1(-u), lambda u: np.exp(-u)),
    ("(-1 + exp(u))/u", TINY, special.exprel, None),
    ("(exp(u) - 1)/(-exp(2*u) + 1)", TINY, lambda u: -special.expit(-u), None),
    ("log(1+u)", TINY, np.log1p, lambda u: 1 / (1 + u)),
    ("log2(1-u)", TINY, lambda u: np.log1p(-u) / np.log(2), None),
    ("(1+u)^(1/u)", TINY, lambda u: np.exp(np.log1p(u) / u), None),
    ("1 - cos(u)", TINY, lambda u: -special.cosm1(u), np.sin),
]


def values_of(formula, u):
    model = f"u = x + p; y = {formula} + 0*q"
    return package().fit(model, {"x": u, "y": u}, {"q": 0}, fix={"p": 0}, settings={"search": "never"}).fitted


@unsanitized
@pytest.mark.filterwarnings("ignore:.*worse than a constant")
@pytest.mark.parametrize(("formula", "u", "value", "slope"), FORMS, ids=[form[0] for form in FORMS])
def test_a_model_keeps_its_value_and_derivative(formula, u, value, slope):
    assert values_of(formula, u) == pytest.approx(value(u), rel=1e-11, abs=1e-200)
    if not slope:
        return
    # With an absolute sigma of 1, the error from two points at one place is 1 / (sqrt(2) |derivative|).
    data = {"x": u[:, None], "y": value(u)[:, None] + [-1, 1]}
    model = f"u = x + p; y = {formula} + 4*p"
    found = package().fit(model, data, {"p": 0}, sigma="1", absolute_sigma=True, settings={"search": "never"})
    assert np.sqrt(0.5) / found.stderr["p"] == pytest.approx(np.abs(slope(u) + 4), rel=1e-8)


@pytest.mark.parametrize("precision", ["f64", "f32"])
@pytest.mark.parametrize("device", DEVICES)
def test_an_objective_keeps_its_value(device, precision):
    u, small, v = np.resize(WIDE, 15), np.resize(TINY, 15), np.resize(TAIL[1:9], 15)
    formula = "log(1+exp(u)) + exp(u)/(1+exp(u)) + (1-exp(-s))/s + (1+s)^(1/s) + exp(v^2)*erfc(v) + 0*z"
    right = np.logaddexp(0, u) + special.expit(u) + special.exprel(-small) + np.exp(np.log1p(small) / small)
    flags = (
        "--bounds",
        "z=0:1",
        "--method",
        "sa",
        "--max-evals",
        1,
        "--device",
        device,
        "--precision",
        precision,
    )
    rows = results("minimize", formula, "--params", save(u=u, s=small, v=v), *flags)
    tolerance = 1e-12 if precision == "f64" else 1e-5
    assert [row["f"] for row in rows] == pytest.approx(right + special.erfcx(v), rel=tolerance)


def test_a_gradient_passes_through_a_loop_whose_terms_overflow():
    formula = "sum(i=1..n, log(1+exp(x[i]-i)) + log(1+exp(i-x[i])))"
    (row,) = results("minimize", formula, "--dim", 3, "--start", 5000, "--method", "lbfgs")
    assert (row["status"], row["f"]) == ("converged", pytest.approx(6 * np.log(2)))


def test_a_tailed_peak_is_fitted_where_its_exponential_overflows():
    x = np.linspace(-40, 400, 221)
    z, rate, width = x - 300, 4.0, 1.5
    v = (rate * width**2 - z) / (width * np.sqrt(2))
    y = 7 * np.exp(rate * (rate * width**2 / 2 - z) + special.log_ndtr(-v * np.sqrt(2))) * 2
    model = "y = a*exp(k*(k*s^2/2 - (x-m)))*erfc((k*s^2 - (x-m))/(s*sqrt(2)))"
    (row,) = results("fit", model, save(x=x, y=y), "--start", "a=6,k=3.5,s=1.4,m=300.2")
    assert (row["status"], row["notes"]) == ("converged", "")
    assert list(row["parameters"].values()) == pytest.approx([7, rate, width, 300], rel=1e-5)


def test_exponents_too_large_to_cancel_give_no_value_rather_than_a_wrong_one():
    x = np.geomspace(1e3, 1e9, 25)
    rows = results(
        *("minimize", "exp(x^2/3)*erfc(x/sqrt(3)) + 0*z", "--params", save(x=x), "--bounds", "z=0:1"),
        *("--method", "sa", "--max-evals", 1),
        status=1,
    )
    found = np.array([row["f"] for row in rows], float)
    known = np.isfinite(found)
    assert known[x < 1e5].all()
    assert found[known] == pytest.approx(special.erfcx(x[known] / np.sqrt(3)), rel=1e-5)
