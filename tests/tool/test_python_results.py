"""Labelled data, what can be done with a result, and life in a Python process."""

import copy
import pickle
import signal
import subprocess
import sys
import time

import manymin
import matplotlib as mpl
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from conftest import ROOT, from_tier, needs_opencl
from scipy import stats

mpl.use("agg")
MODEL = "y = a*exp(-k*t)"
T = np.linspace(0, 4, 12)
Y = 5 * np.exp(-np.c_[[0.5, 1.5]] * T)
FRAME = pd.DataFrame({"g": np.repeat(["b", "a"], 12), "t": np.tile(T, 2), "y": Y.ravel()})


def python(program):
    path = f"import sys; sys.path.insert(0, {str(ROOT / 'tools' / 'python')!r})\n"
    return subprocess.Popen([sys.executable, "-B", "-c", path + program], stdout=subprocess.PIPE, text=True)


def test_a_series_is_matched_by_label():
    rates = pd.Series({"a": 1.5, "b": 0.5})
    for how in (
        {"fix": {"k": rates}},
        {"bounds": {"k": (rates, rates + 0.1)}},
        {"start": {"k": rates, "a": 5}},
    ):
        fit = manymin.fit(MODEL, FRAME, by="g", **how)
        assert dict(zip(fit.group, fit.parameters["k"], strict=True)) == pytest.approx(rates.to_dict())
    with pytest.raises(manymin.InputError, match="'b'"):
        manymin.fit(MODEL, FRAME, by="g", fix={"k": rates[:1]})


def test_a_column_is_not_taken_for_curves_of_one_point():
    assert manymin.fit(MODEL, {"t": T, "y": Y[0][:, None]}).parameters["k"] == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("data", "how"),
    [
        (pl.DataFrame(FRAME.to_dict("list")), {"by": "g"}),
        (FRAME.set_index(["g", "t"]), {"by": "g"}),
        (xr.Dataset({"y": (("g", "t"), Y)}, coords={"t": T, "g": ["b", "a"]}), {}),
        (xr.DataArray(Y.T, dims=("t", "g"), coords={"t": T, "g": ["b", "a"]}, name="y"), {}),
    ],
    ids=["polars", "index", "dataset", "array"],
)
def test_labelled_data(data, how):
    assert manymin.fit(MODEL, data, **how).to_frame()["k"].to_dict() == pytest.approx({"b": 0.5, "a": 1.5})


def test_a_line_has_the_textbooks_band():
    y = 2 * T + np.random.default_rng(1).normal(size=12)
    fit, line, at = (
        manymin.fit("y = a + b*t", {"t": T, "y": y}),
        stats.linregress(T, y),
        np.array([-1.0, 2, 9]),
    )
    residuals = y - line.intercept - line.slope * T
    half = stats.t.ppf(0.95, 10) * np.sqrt(
        residuals @ residuals / 10 * (1 / 12 + (at - 2) ** 2 / (12 * T.var()))
    )
    band = fit.predict({"t": at}, confidence=0.9)
    assert np.ravel(band.fitted) == pytest.approx(line.intercept + line.slope * at)
    assert np.ravel(band.upper - band.fitted) == pytest.approx(half)
    assert np.ravel(fit.residuals) == pytest.approx(residuals)
    assert f"{line.slope:.4f}"[:-1] in str(fit)
    assert "converged" in str(fit)


def test_residuals_keep_the_order_of_the_rows():
    mixed = FRAME.assign(y=FRAME.y + np.arange(24) % 3 / 50).sample(frac=1, random_state=1)
    fit = manymin.fit(MODEL, mixed, by="g")
    rows = fit.to_frame().loc[mixed.g]
    right = rows.a.to_numpy() * np.exp(-rows.k.to_numpy() * mixed.t.to_numpy())
    assert np.asarray(fit.fitted) == pytest.approx(right)
    assert np.asarray(fit.predict(mixed)) == pytest.approx(right)


def test_a_plot_reaches_the_top_of_a_narrow_peak():
    x = np.r_[np.linspace(0, 1000, 30), 499.9, 500.1, 500.3, 499.6]
    start = {"a": 900, "m": 500, "s": 0.2}
    fit = manymin.fit(
        "y = a*exp(-((x-m)/s)^2)", {"x": x, "y": 1050 * np.exp(-(((x - 500) / 0.15) ** 2))}, start
    )
    assert max(np.nanmax(line.get_ydata(), initial=0) for line in fit.plot().axes[0].lines) == pytest.approx(
        1050, rel=0.01
    )


def test_a_result_is_pickled_with_its_numbers():
    fit = manymin.fit(MODEL, FRAME, by="g")
    assert pickle.loads(pickle.dumps(fit)).to_frame().equals(fit.to_frame())


def test_progress_is_reported():
    shares = []
    manymin.minimize(
        "x^2", (-1, 1), method="sa", runs=10**5, max_time=0.5, device="cpu", progress=shares.append
    )
    assert shares
    assert shares == sorted(shares)
    assert 0 <= shares[0] <= shares[-1] <= 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: manymin.fit(MODEL, None),
        lambda: manymin.fit(MODEL, "data.csv"),
        lambda: manymin.fit(MODEL, [T, Y[0]]),
        lambda: manymin.fit(MODEL, FRAME, [1, 1]),
        lambda: manymin.fit(MODEL, FRAME, {"k": "one"}),
        lambda: manymin.fit(MODEL, FRAME, bounds={"k": 1}),
        lambda: manymin.fit(MODEL, FRAME, bounds=(0, 1)),
        lambda: manymin.fit(MODEL, FRAME, by="h"),
        lambda: manymin.fit(MODEL, FRAME, by=3),
        lambda: manymin.fit(MODEL, FRAME, sigma=[1, 2]),
        lambda: manymin.fit(MODEL, FRAME, max_evals=1.5),
        lambda: manymin.fit(MODEL, FRAME, settings=[1]),
        lambda: manymin.fit(MODEL, FRAME, device=None),
        lambda: manymin.fit(MODEL, FRAME.assign(y="text")),
        lambda: manymin.fit(MODEL, {"t": T, "y": [[1], [1, 2]]}),
        lambda: manymin.fit(MODEL, FRAME).predict({"x": T}),
        lambda: manymin.fit(MODEL, FRAME).plot(7),
        lambda: manymin.fit(3, FRAME),
        lambda: manymin.curve_fit(MODEL, T, Y[0]),
        lambda: manymin.curve_fit(lambda t, a: a * t, T, Y[0], [1, 2]),
        lambda: manymin.curve_fit(lambda t, a: a * t, T[1:], Y[0]),
        lambda: manymin.minimize(3),
        lambda: manymin.minimize("x^2", 3),
        lambda: manymin.minimize("x^2", [(1, 2, 3)]),
        lambda: manymin.minimize("x^2", x0="one"),
        lambda: manymin.minimize("x^2", runs="3"),
        lambda: manymin.minimize("x^2", constraints=3),
        lambda: manymin.minimize(lambda x: None, (0, 1), dim=2),
        lambda: manymin.RBF().predict([[0.0]]),
    ],
)
def test_misuse_raises_our_own_error(call):
    with pytest.raises(manymin.InputError):
        call()


def test_a_model_survives_copying():
    points = np.random.default_rng(1).random((30, 2))
    model = manymin.RBF().fit(points, points[:, 0] ** 2)
    right = model.predict(points / 2)
    copies = [copy.copy(model), copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    del model
    assert all(np.array_equal(other.predict(points / 2), right) for other in copies)


@from_tier("plain")
def test_ctrl_c_stops_a_models_fit():
    """The whole factorisation would pass the limit on processor time."""
    program = """
import manymin, numpy as np, resource
resource.setrlimit(resource.RLIMIT_CPU, (12, 12))
x = np.random.default_rng(1).random((12000, 3))
try:
    print(flush=True)
    manymin.RBF().fit(x, x[:, 0])
except KeyboardInterrupt:
    print("stopped")
"""
    with python(program) as child:
        child.stdout.readline()
        time.sleep(0.3)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60)[0] == "stopped\n"


@needs_opencl
def test_a_forked_worker_uses_the_cpu_or_raises():
    program = """
import manymin, multiprocessing
def work(device):
    try:
        return manymin.minimize("(x-2)^2", (0, 5), method="nm", runs=999, device=device).x.round(3).item()
    except manymin.DeviceError as error:
        return "fork" in str(error)
work("opencl")
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(work, ["auto", "opencl"]).get(60))
"""
    with python(program) as child:
        assert child.communicate()[0] == "[2.0, True]\n"
