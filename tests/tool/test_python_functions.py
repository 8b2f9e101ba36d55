"""Python functions as models and objectives, held to SciPy."""

import math
import warnings
from pathlib import Path

import manymin
import numpy as np
import pytest
from conftest import DEVICES
from scipy import optimize, special

pytestmark = pytest.mark.filterwarnings("error::manymin.ManyminWarning")
X = np.linspace(0.1, 6, 40)
NOISE = np.random.default_rng(1).normal(0, 0.02, (3, 40))
TIGHT = {"xtol": 1e-14, "ftol": 1e-14}


def decay(x, a, k, c=0.0):
    return a * np.exp(-k * x) + c


def peaks(x, *p):
    return sum(a * np.exp(-np.square(x - m)) for a, m in np.reshape(p, (-1, 2)))


def masked(x, a, b):
    y = np.zeros_like(x)
    y[x > 3] = a * (x[x > 3] - 3) ** b
    return y


def branching(x, a, b):
    return np.array([a * math.exp(-b * value) if b > 0 else a for value in x])


TRACED = {
    "decay": (decay, [3, 0.7, 0.2]),
    "starred": (peaks, [2, 1.5, 1, 4]),
    "where": (lambda x, a, b, c: np.where(x < 3, a * x, b + c * x), [1, 4, -0.3]),
    "polyval": (lambda x, a, b, c: np.polyval([a, b, c], x), [0.2, -1, 3]),
    "special": (lambda x, a, m, s: a * special.erf((x - m) / s) + special.expit(x - m), [2, 3, 1]),
    "clip": (lambda x, a, b: np.clip(a * x, 0, b), [1, 4.05]),
}


@pytest.mark.parametrize("name", TRACED)
def test_curve_fit_agrees_with_scipy(name):
    f, true = TRACED[name]
    y, p0 = f(X, *true) + NOISE[0], np.multiply(true, 1.02)
    right, spread = optimize.curve_fit(f, X, y, p0, **TIGHT)
    popt, pcov = manymin.curve_fit(f, X, y, p0)
    assert popt == pytest.approx(right, rel=1e-6)
    assert pcov == pytest.approx(spread, rel=1e-3, abs=1e-10)


@pytest.mark.parametrize(
    ("f", "why"),
    [
        (branching, "callback.*because"),
        (masked, "callback.*because"),
        (lambda x, a, b: a * np.cumsum(x) + b, "cumsum"),
    ],
)
def test_what_cannot_be_traced_is_called(f, why):
    y = f(X, 2, 1.3) + NOISE
    with pytest.warns(manymin.ManyminWarning, match=why):
        popt, pcov = manymin.curve_fit(f, X, y, [1, 1])
    for row, found, covariance in zip(y, popt, pcov, strict=True):
        right, spread = optimize.curve_fit(f, X, row, [1, 1], **TIGHT)
        assert found == pytest.approx(right, rel=1e-5)
        assert covariance == pytest.approx(spread, rel=1e-3)


def test_a_trace_that_differs_from_its_function_is_not_used():
    def sly(x, a):
        return a * x * (2 if isinstance(a, float) else 1)

    with pytest.warns(manymin.ManyminWarning, match="callback"):
        assert manymin.curve_fit(sly, X, 6 * X + NOISE[0], [1])[0] == pytest.approx([3], rel=1e-3)


def test_an_error_in_a_callback_comes_out_as_it_is():
    def failing(x, a):
        if a > 2:
            raise KeyError("mine")
        return a * x

    with pytest.warns(manymin.ManyminWarning), pytest.raises(KeyError, match="mine"):
        manymin.curve_fit(failing, X, 3 * X, [1])


@pytest.mark.parametrize("device", DEVICES)
def test_rows_and_no_start(device):
    y = decay(X, 300, np.c_[[0.5, 1, 2]], 7) + NOISE
    popt, pcov = manymin.curve_fit(decay, X, y, device=device)
    assert pcov.shape == (3, 3, 3)
    for row, found in zip(y, popt, strict=True):
        assert found == pytest.approx(optimize.curve_fit(decay, X, row, [300, 1, 7], **TIGHT)[0], rel=1e-6)


CORRELATED = 0.01 * 0.6 ** abs(np.subtract.outer(np.arange(40), np.arange(40)))


@pytest.mark.parametrize(
    "how",
    [
        {"sigma": 0.01 + X / 50},
        {"sigma": 0.01 + X / 50, "absolute_sigma": True},
        {"sigma": CORRELATED},
        {"bounds": ([0, 0, 0.3], np.inf)},
        {"bounds": optimize.Bounds([0] * 3, [5] * 3), "method": "trf"},
        {"loss": "soft_l1", "f_scale": 0.01, "method": "trf"},
    ],
    ids=range(6),
)
def test_scipys_arguments(how):
    y = decay(X, 3, 0.7, 0.2) + NOISE[0]
    right, spread = optimize.curve_fit(decay, X, y, [1, 1, 1], **how, **TIGHT)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        popt, pcov = manymin.curve_fit(decay, X, y, [1, 1, 1], **how)
    assert popt == pytest.approx(right, rel=1e-5)
    # Under a robust loss our errors are not SciPy's; test_fit.py holds them to their coverage.
    assert "loss" in how or pcov == pytest.approx(spread, rel=1e-3)


def test_two_predictors_and_gaps():
    def surface(xy, a, b):
        x, y = xy
        return a * x + np.sin(b * y)

    xy = np.array([X, X[::-1] ** 0.5])
    z = np.where(np.arange(40) == 5, np.nan, surface(xy, 2, 0.8))
    assert manymin.curve_fit(surface, xy, z, [1, 1], nan_policy="omit")[0] == pytest.approx([2, 0.8])
    with pytest.raises(ValueError, match="nan_policy"):
        manymin.curve_fit(surface, xy, z, [1, 1])


def test_a_failed_fit_raises_as_scipys_does():
    with pytest.raises(RuntimeError, match="budget"):
        manymin.curve_fit(decay, X, decay(X, 3, 0.7), [2.5, 0.9, 0], maxfev=2)


def test_fit_takes_functions_and_numpys_names():
    data = {"x": X, "y": decay(X, 3, 0.7, 0.2)}
    for model in (decay, "y = a*np.exp(-k*x) + c"):
        found = manymin.fit(model, data).parameters
        assert {name: value[0] for name, value in found.items()} == pytest.approx(
            {"a": 3, "k": 0.7, "c": 0.2}
        )


def test_trace():
    assert manymin.minimize(manymin.trace(optimize.rosen, 4), (-2, 2)).x == pytest.approx(np.ones(4))
    residuals = manymin.trace(lambda u, v: [u + v - 3, u * v - 2])
    assert sorted(manymin.minimize(residuals, (0, 5)).x) == pytest.approx([1, 2])
    with pytest.raises(manymin.InputError, match="traced"):
        manymin.trace(lambda u: u if u > 0 else -u)


def test_a_function_of_one_point_is_not_taken_for_one_of_rows():
    """With as many points as variables, this gives a value for each."""
    with pytest.raises(manymin.InputError, match="vectorized=False"):
        manymin.minimize(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [(-5, 5)] * 2, method="sa", runs=2)


def test_one_point_at_a_time_with_args_and_bounds():
    found = manymin.minimize(
        lambda x, c: (x[0] - c) ** 2 + (x[1] - 2) ** 2,
        optimize.Bounds([0, 0], [5, 1]),
        args=(3,),
        vectorized=False,
    )
    assert found.x == pytest.approx([3, 1], abs=1e-6)


def test_a_start_in_the_place_of_bounds_is_warned_of():
    with pytest.warns(manymin.ManyminWarning, match="x0"):
        manymin.minimize(lambda x: ((x - 3) ** 2).sum(axis=1), [0, 1], dim=2)


def test_scipy_method():
    circle = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    how = {"bounds": [(-2, 2)] * 2, "constraints": circle}
    right = optimize.minimize(optimize.rosen, [0, 0], method="SLSQP", tol=1e-14, **how)
    found = optimize.minimize(optimize.rosen, [0, 0], method=manymin.scipy_method, **how)
    assert isinstance(found, optimize.OptimizeResult)
    assert (found.success, found.fun) == (True, pytest.approx(right.fun, rel=1e-5))


def test_a_journal_spares_the_function():
    seen = []

    def bowl(x):
        seen.append(tuple(x))
        return (x[0] - 1) ** 2 + x[1] ** 2

    how = {"vectorized": False, "method": "nm", "journal": "bowl.jsonl"}
    manymin.minimize(bowl, [(-3, 3)] * 2, max_evals=20, **how)
    first = set(seen)
    seen.clear()
    assert manymin.minimize(bowl, [(-3, 3)] * 2, **how).x == pytest.approx([1, 0], abs=1e-5)
    assert len(first) > 10
    assert first.isdisjoint(seen)
    stored = Path("bowl.jsonl").read_text()
    with pytest.raises(manymin.InputError, match=r"bowl\.jsonl"):
        manymin.minimize(bowl, [(-3, 3)] * 3, **how)
    assert Path("bowl.jsonl").read_text() == stored
