"""What must hold for any everyday model, on seeded curves, against SciPy started at the truth."""

import manymin
import numpy as np
import pytest
from everyday import MODELS
from fit_sweep import simulate, sweep
from scipy import optimize

pytestmark = pytest.mark.filterwarnings("ignore")
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
PEAK, X = "y = a*exp(-(x-m)^2/(2*s^2))+c", np.arange(60.0)


def peak(p, x=X):
    return p[0] * np.exp(-((x - p[1]) ** 2) / (2 * p[2] ** 2)) + p[3]


@each_model
def test_fits_with_no_start_are_scipys_from_the_truth(model):
    assert sweep(model, 1, 8, seed=11) == (["right"], ["right"] * 8)


@each_model
def test_a_restart_from_a_converged_fit_gains_nothing(model):
    """With the search forbidden. Starts that are wrong by up to a factor of 30 may all miss a narrow feature,
    so eight more are wrong by up to one in 10,000, and those must converge."""
    x, y, truths = simulate(model, 32, seed=5)
    factors = np.c_[[30] * 24 + [1.0001] * 8]
    starts = truths * factors ** np.random.default_rng(6).uniform(-1, 1, truths.shape)
    formula, data, never = f"y = {model.formula}", {"x": x, "y": y}, {"search": "never"}
    first = manymin.fit(formula, data, start=dict(zip(model.ranges, starts.T, strict=True)), settings=never)
    assert first.converged[24:].all()
    ends = {name: np.where(first.converged, values, 1) for name, values in first.parameters.items()}
    again = manymin.fit(formula, data, start=ends, settings=never)
    assert again.rss[first.converged] == pytest.approx(first.rss[first.converged], rel=1e-6, abs=0)


@each_model
def test_a_partial_start_is_no_worse_than_none(model):
    x, y, truths = simulate(model, 1, seed=7)
    formula, data, name = f"y = {model.formula}", {"x": x, "y": y}, list(model.ranges)[-1]
    partial, none = (manymin.fit(formula, data, start=start) for start in ({name: 3 * truths[0, -1]}, None))
    assert (partial.status, none.status) == ("converged", "converged")
    assert partial.rss <= none.rss * (1 + 1e-6)


@pytest.mark.parametrize("start", [None, {"a": 20, "m": 30, "s": 3, "c": 5}], ids=["none", "truth"])
@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_a_spike_does_not_take_a_robust_fit(loss, start):
    random = np.random.default_rng(2)
    y = peak([20, 30, 3, 5]) + 0.5 * random.normal(size=(40, len(X)))
    y[np.arange(40), random.integers(0, 20, 40)] += 60
    fits = manymin.fit(PEAK, {"x": X, "y": y}, start=start, loss=loss)
    assert fits.converged.all()
    assert abs(fits.parameters["m"] - 30).max() < 0.5


def test_a_robust_loss_with_a_given_scale_is_scipys():
    y = peak([20, 30, 3, 5]) + np.random.default_rng(3).standard_t(2, len(X))
    for loss in ("huber", "soft_l1", "cauchy"):
        right = optimize.least_squares(
            lambda p: peak(p) - y, [20, 30, 3, 5], loss=loss, f_scale=2, xtol=1e-14, ftol=1e-14
        ).x
        fit = manymin.fit(PEAK, {"x": X, "y": y}, loss=loss, loss_scale=2)
        assert [fit.parameters[name][0] for name in "amsc"] == pytest.approx(right, rel=1e-5)


def test_the_lowest_alias_is_taken_unless_a_start_or_bounds_say_otherwise():
    data, model = (
        {"x": X, "y": -2 * np.sin((2 * np.pi + 0.7) * X + 1) + 0.01 * np.cos(X**2)},
        "y = a*sin(w*x+p)",
    )
    plain = manymin.fit(model, data).parameters
    assert [plain[name][0] for name in "awp"] == pytest.approx([2, 0.7, 1 - np.pi], abs=0.01)
    for said in ({"bounds": {"w": (6.5, 9)}}, {"start": {"a": -2, "w": 6.98, "p": 1}}):
        assert manymin.fit(model, data, **said).parameters["w"] == pytest.approx(2 * np.pi + 0.7, abs=1e-3)


def test_a_long_unsorted_curve():
    random = np.random.default_rng(4)
    x = random.uniform(0, 60, 20000)
    fit = manymin.fit(
        PEAK + "+b*sin(w*x)",
        {"x": x, "y": peak([20, 30, 3, 5], x) + 2 * np.sin(7.3 * x) + random.normal(size=len(x))},
    )
    assert [fit.parameters[name][0] for name in "amscbw"] == pytest.approx([20, 30, 3, 5, 2, 7.3], rel=0.02)


def test_notes_name_the_parameters():
    data = {"x": X, "y": peak([20, 30, 3, 5]) + np.cos(X**2)}
    assert "at bound: s" in manymin.fit(PEAK, data, bounds={"s": (0.5, 2)}).notes[0]
    singular = manymin.fit("y = a*b*x + c", data)
    assert singular.status == "singular"
    assert singular.notes[0].endswith("a, b")
    assert sorted(singular.data) == ["x", "y"]
