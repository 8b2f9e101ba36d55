import gc
import os
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import manymin
import numpy as np
import pandas as pd
import pytest
from conftest import DEVICES, needs_opencl
from scipy.interpolate import RBFInterpolator
from scipy.optimize import curve_fit, minimize, rosen
from scipy.spatial.distance import cdist

X = np.linspace(0, 4, 30)
RATES = np.linspace(0.5, 2, 7)
CURVES = 3 * np.exp(-RATES[:, None] * X)
DECAY = "y = a*exp(-k*x)"


@pytest.mark.parametrize(
    "view",
    [
        lambda y: y,
        np.asfortranarray,
        lambda y: np.repeat(y, 2, axis=1)[:, ::2],
        lambda y: y[::-1].copy()[::-1],
        np.ndarray.tolist,
    ],
)
def test_fit_takes_arrays_however_they_lie(view):
    rates = manymin.fit(DECAY, {"x": X, "y": view(CURVES)}, start={"a": 1, "k": 1}).parameters["k"]
    gc.collect()
    assert rates == pytest.approx(RATES)


def test_fit_does_not_copy_its_data():
    x = np.linspace(0, 4, 1000)
    y = np.tile(np.exp(-x, dtype="f4"), (2000, 1))
    tracemalloc.start()
    result = manymin.fit("y = a*exp(-x)", {"x": x, "y": y}, start={"a": 1})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged.all()
    assert peak < y.nbytes / 10


def test_a_data_frame_with_groups_gaps_and_sigma_agrees_with_scipy():
    y = CURVES[:2] + 0.01 * np.random.default_rng(1).normal(size=(2, 30))
    frame = pd.DataFrame({"id": ["q", "p"] * 30, "x": np.repeat(X, 2), "y": y.T.ravel(), "note": "text"})
    frame["err (V)"] = 0.01 + frame.x / 100
    frame["y"] = frame.y.astype("Float64").mask(frame.index == 0)
    result = manymin.fit(DECAY, frame, by="id", sigma="err (V)", absolute_sigma=True, covariance=True)
    values, covariance = curve_fit(
        lambda x, a, k: a * np.exp(-k * x), X, y[1], sigma=0.01 + X / 100, absolute_sigma=True
    )
    assert (result.group.tolist(), result.missing.tolist()) == (["q", "p"], [1, 0])
    assert [result.parameters[name][1] for name in "ak"] == pytest.approx(values)
    assert result.covariance[1] == pytest.approx(covariance, rel=1e-4)


def test_values_for_each_curve():
    data = {"x": X, "y": CURVES}
    assert manymin.fit(DECAY, data, fix={"k": RATES}, sigma=1 + X).parameters["a"] == pytest.approx([3] * 7)
    result = manymin.fit(DECAY, data, {"a": 1, "k": RATES}, bounds={"k": (None, RATES - 0.1)})
    assert result.parameters["k"].tolist() == (RATES - 0.1).tolist()


def test_minimize_has_scipys_fields():
    for objective in ("100*(y-x^2)^2+(1-x)^2", ["10*(y-x^2)", "1-x"], lambda points: rosen(points.T)):
        result = manymin.minimize(objective, [(-2, 2), (-1, 3)], max_evals=20000)
        assert (result.success, result.status, result.message) == (True, 0, "converged")
        assert (result.x, result["fun"]) == (pytest.approx([1, 1]), pytest.approx(0))
        assert 0 < result.nit < result.nfev <= 20000


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("n", [2, 3, 4, 5, 9])
def test_nelder_mead_tries_the_points_that_scipys_does(n, adaptive):
    """The ripples force shrinks, whose points come in another order."""
    start, ours, theirs = np.linspace(-1.2, 0.7, n), [], []

    def rippled(x, seen):
        seen.append(x.copy())
        return rosen(x) + 30 * np.sin(40 * x).sum()

    settings = {"step": 0.5, "adaptive": "on" if adaptive else "off"}
    how = {"method": "nm", "settings": settings, "vectorized": False, "max_evals": 60}
    manymin.minimize(rippled, [(-100, 100)] * n, x0=start, args=(ours,), **how)
    options = {"initial_simplex": start + 0.5 * np.eye(n + 1, n, -1), "adaptive": adaptive, "maxfev": 60 + n}
    minimize(rippled, start, (theirs,), "Nelder-Mead", options=options | {"xatol": 0, "fatol": 0})
    assert len(ours) == 60
    assert cdist(ours, theirs).min(axis=1).max() < 1e-9


@pytest.mark.parametrize("budget", [7, 30, 3000])
def test_a_simplex_far_beyond_its_bounds_gives_a_point_that_has_its_value(budget):
    job = ("(x-0.3)^2 + (y-0.6)^2", (0, 1))
    how = {"method": "nm", "settings": {"step": 37}, "max_evals": budget, "device": "cpu", "threads": 1}
    many, few = (manymin.minimize(*job, runs=runs, **how).runs for runs in (9000, 3))
    np.testing.assert_allclose(((many.x - [0.3, 0.6]) ** 2).sum(axis=1), many.fun, rtol=1e-9, atol=1e-13)
    np.testing.assert_array_equal(many.x[:3], few.x)


def test_minimize_with_names_constraints_params_and_targets():
    result = manymin.minimize(
        "x*y",
        {"x": (0, 9), "y": (0, None)},
        constraints="x + y <= c",
        params={"c": [2, 4]},
        maximize=True,
        method="nm",
        runs=3,
    )
    assert (result.fun, result.runs.x.shape) == (pytest.approx([1, 4]), (6, 2))
    result = manymin.minimize(lambda p: p**2, (0, 3), dim=2, targets=[2, 3], method="rbf")
    assert result.x == pytest.approx(np.sqrt([2, 3]), abs=1e-5)
    assert len(manymin.minimize("sum(i=1..n, cos(x[i]))", [(0, 12)]).optima) == 2


def test_errors_are_exceptions():
    with pytest.raises(manymin.InputError, match="did you mean 'exp'"):
        manymin.fit("y = a*exq(x)", {"x": X, "y": X})
    with pytest.raises(ValueError, match="do not match"):
        manymin.fit(DECAY, {"x": X[1:], "y": CURVES})
    with pytest.raises(ValueError, match="not a count"):
        manymin.minimize("x^2", max_evals=-1)
    with pytest.raises(manymin.DeviceError):
        manymin.minimize("x^2", device="opencl:99")
    with pytest.raises(ValueError, match="must return the shape"):
        manymin.minimize(lambda points: points, (0, 1), dim=3)
    with pytest.raises(ZeroDivisionError):
        manymin.minimize(lambda _: 1 / 0, [(0, 1)])


@pytest.mark.parametrize("objective", ["sin(x)", lambda points: np.sin(points[:, 0])])
def test_ctrl_c_raises(objective):
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        manymin.minimize(objective, [(0, 9)], method="sa", max_evals=4 * 10**9)


@pytest.mark.parametrize("device", DEVICES)
def test_two_threads_with_their_own_contexts(device):
    def rates(_):
        return manymin.fit(DECAY, {"x": X, "y": CURVES}, {"a": 1, "k": 1}, device=device).parameters["k"]

    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(rates, range(6)):
            assert found == pytest.approx(RATES)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("kernel", ["gaussian", "multiquadric", "thin_plate", "cubic"])
def test_rbf_models_are_scipys(kernel, device):
    random = np.random.default_rng(2)
    x, query = random.random((150, 3)), random.random((333, 3))
    y = np.sin(x @ random.normal(size=(3, 5)))
    for smoothing in (0, 0.01):
        peer = RBFInterpolator(
            x, y, kernel=kernel.replace("plate", "plate_spline"), epsilon=4, smoothing=smoothing
        )
        model = manymin.RBF(kernel, epsilon=4, smoothing=smoothing, device=device).fit(x, y)
        np.testing.assert_allclose(model.predict(query), peer(query), atol=1e-9)
    slopes = [(peer(query + step) - peer(query - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(model.gradient(query), np.stack(slopes, axis=-1), atol=1e-6)


@pytest.mark.parametrize("device", DEVICES)
def test_gram_matrices_large_and_many_keep_close_points(device):
    random = np.random.default_rng(3)
    for shape in ((1, 1301, 3), (2, 1601, 3), (700, 9, 3)):
        x = 1000 + 1e-9 * random.normal(size=shape)
        expected = [cdist(points, points) ** 3 for points in x]
        np.testing.assert_allclose(manymin.RBF("cubic", device=device).gram(x), expected, rtol=1e-14)
    with pytest.raises(ValueError, match="coincide"):
        manymin.RBF(device="cpu").fit([[0], [1], [1], [2]], [0, 1, 2, 3])


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("epsilon", [1e-3, 3, 4, 30])
def test_a_large_gram_matrix_is_accurate_whichever_way_its_distances_are_found(device, epsilon):
    x = 1e6 + np.random.default_rng(4).random((701, 3))
    x[-1] = x[0]
    q = epsilon**2 * cdist(x, x, "sqeuclidean")
    for kernel, expected in {"gaussian": np.exp(-q), "multiquadric": -np.sqrt(1 + q)}.items():
        found = manymin.RBF(kernel, epsilon=epsilon, device=device).gram(x)
        np.testing.assert_allclose(found, expected, rtol=1e-14, atol=1e-15)
        np.testing.assert_array_equal(found, found.T)
        np.testing.assert_array_equal(abs(found.diagonal()), 1)


@pytest.mark.parametrize("device", DEVICES)
def test_a_gaussian_gram_matrix_with_near_and_underflowing_pairs(device):
    x = np.random.default_rng(5).random((203, 3))
    x[::37] *= 40
    expected = np.exp(-cdist(x, x, "sqeuclidean"))
    found = manymin.RBF("gaussian", device=device).gram(x)
    assert (expected == 0).any()
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-320)
    np.testing.assert_array_equal(found, found.T)


@needs_opencl
def test_clblast_gives_the_same_products():
    random = np.random.default_rng(4)
    x, y, query = random.random((70, 3)), random.random((70, 6)), random.random((99, 3))
    model = manymin.RBF(products="clblast", device="opencl").fit(x, y)
    np.testing.assert_allclose(model.predict(query), RBFInterpolator(x, y)(query), atol=1e-9)
    result = manymin.minimize(
        ["x*x - 2", "x*y - 1", "z"],
        (0, 3),
        method="rbf",
        runs=3,
        settings={"products": "clblast"},
        device="opencl",
    )
    assert result.runs.fun == pytest.approx([0] * 3, abs=1e-11)
    with pytest.raises(manymin.DeviceError, match="OpenCL"):
        manymin.RBF(products="clblast", device="cpu").fit(x, y).predict(query)


@pytest.mark.parametrize("seed", range(3))
def test_a_point_where_an_equality_has_no_gradient_does_not_outrank_the_minimum(seed):
    """With x = 5 only y = 0 is feasible, and the multiplier there is boundless."""
    circle = "x^2 + y^2 == 25"
    found = manymin.minimize(
        "-x - 2*y", (0, 9), constraints=[circle], integer="x", max_evals=20000, seed=seed
    )
    assert found.x == pytest.approx([2, 21**0.5])
