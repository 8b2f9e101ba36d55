"""Masks, labels, units and laziness reach the library whole, and what is left out is told."""

import pickle

import dask.array as da
import manymin
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from astropy import units as u
from astropy.table import MaskedColumn, QTable, Table
from astropy.utils.masked import Masked
from scipy import interpolate, optimize

pytestmark = pytest.mark.filterwarnings("error::manymin.ManyminWarning")
MODEL = "y = a*exp(-k*t)"
RANDOM = np.random.default_rng(1)
T = np.linspace(0, 4, 12)
SIGMA = 0.02 + T**2 / 20
RATES = np.array([0.5, 1, 1.5])
ROWS = 5 * np.exp(-RATES[:, None] * T) + SIGMA * RANDOM.normal(size=(3, 12))
Y, ORDER, BAD = ROWS[0], RANDOM.permutation(12), np.isin(np.arange(12), [2, 7])
NAMES = [f"p{k}" for k in range(12)]
PINT = pint.UnitRegistry()


def decay(t, a, k):
    return a * np.exp(-k * t)


def scipys(t=T, y=Y, f=decay, **how):
    return pytest.approx(optimize.curve_fit(f, t, y, [5, 0.5], xtol=1e-14, ftol=1e-14, **how)[0], rel=1e-5)


def found(result, curve=0):
    return [result.parameters[name].flat[curve] for name in "ak"]


def told(words):
    return pytest.warns(manymin.ManyminWarning, match=words)


def lazy(values):
    return da.from_array(values, chunks=5)


MASKS = {
    "numpy": lambda y: y,
    "items": list,
    "objects": lambda y: np.array(y.tolist(), object),
    "dask": lazy,
    "dask in xarray": lambda y: xr.DataArray(lazy(y), dims="t"),
    "astropy": lambda y: Masked(y.data, y.mask),
    "column": MaskedColumn,
    "pint": PINT.Quantity,
    "pandas": lambda y: pd.Series(y.tolist(), dtype="Float64"),
    "NA in a list": lambda y: list(pd.array(y.tolist(), dtype="Float64")),
}


@pytest.mark.parametrize("kind", MASKS)
def test_a_mask_holds_everywhere(kind):
    y, right = MASKS[kind](np.ma.array(np.where(BAD, 999, Y), mask=BAD)), scipys(T[~BAD], Y[~BAD])
    for rows in (y, [y, y]):
        result = manymin.fit(MODEL, {"t": T, "y": rows})
        assert (found(result), result.missing[0]) == (right, 2)
        assert "left out because a value is missing, masked" in str(result)
    assert manymin.curve_fit(decay, T, y, nan_policy="omit")[0] == right
    with pytest.raises(manymin.InputError, match="masked"):
        manymin.curve_fit(decay, T, y)
    assert np.array_equal(np.isnan(manymin.fit(MODEL, {"t": T, "y": Y}).predict({"t": y})), BAD)
    with told("2 of 12 points were left out"):
        model = manymin.RBF("cubic").fit(T[:, None], y)
    assert model.predict(T[:, None]) == pytest.approx(
        interpolate.CubicSpline(T[~BAD], Y[~BAD], bc_type="natural")(T)
    )
    with pytest.raises(manymin.InputError, match="number 2"):
        manymin.minimize("f(x)", (0, 4), tables={"f": (T, y)})


def test_masks_of_labels_and_of_a_functions_values():
    with pytest.raises(manymin.InputError, match="missing"):
        manymin.fit(MODEL, {"t": T, "y": Y, "g": np.ma.array(["a"] * 12, mask=BAD)}, by="g")
    result = manymin.minimize(lambda x: np.ma.masked_where(x[:, 0] < 1, x[:, 0]), [(0, 3)], max_evals=3000)
    assert result.x == pytest.approx([1], abs=1e-3)


COUNTS = np.array([20, 16, 11, 8, 7, 3, 4, 0, 2, 0, 0, 1.0])


@pytest.mark.parametrize("sigma", [np.sqrt(COUNTS), "sqrt(y)", "s", "y - 0.5"], ids=range(4))
@pytest.mark.parametrize("model", [MODEL, decay])
def test_a_sigma_of_zero_is_told(model, sigma):
    data = {"t": np.where(T == 0, np.nan, T), "y": COUNTS, "s": np.sqrt(COUNTS)}
    with told('3 points were left out because sigma .* loss="poisson"'):
        result = manymin.fit(model, data, sigma=sigma)
    assert [counts.tolist() for counts in result.left_out.values()] == [[3], [1]]
    assert "Poisson" in str(pickle.loads(pickle.dumps(result)))
    assert "sigma" in result.to_frame().notes[0]


def test_curve_fit_tells_of_sigmas_that_it_cannot_use():
    with told("Poisson"):
        manymin.curve_fit(decay, T, COUNTS, sigma=np.sqrt(COUNTS))
    with told("2 points were left out"):
        assert manymin.curve_fit(decay, T, Y, sigma=np.ma.array(SIGMA, mask=BAD))[0] == scipys(
            T[~BAD], Y[~BAD], sigma=SIGMA[~BAD]
        )


def test_reasons_are_counted_for_each_curve_and_response():
    frame = pd.DataFrame({"g": ["a", "b"] * 12, "t": np.repeat(T, 2), "y": np.c_[Y + 9, COUNTS].ravel()})
    with told("3 points in 1 of 2 curves .* left side"):
        result = manymin.fit("log(y) = a - k*t", frame, by="g")
    assert result.left_out["the left side is not finite"].tolist() == [0, 3]
    data = {"t": T, "y": np.where(BAD, np.inf, Y), "z": COUNTS}
    with told("3 points were left out because sigma"):
        result = manymin.fit("dA/dt = -k*A; A(0) = a; y = A; z = b*A", data, sigma="max(1, t), sqrt(z)")
    assert [counts.item() for counts in result.left_out.values()] == [3, 2]


def test_negative_counts_are_named():
    with told("1 of 2 curves have negative counts"):
        result = manymin.fit(MODEL, {"t": T, "y": [COUNTS, COUNTS - 1]}, {"a": 9, "k": 1}, loss="poisson")
    assert (result.converged.tolist(), "negative counts" in result.notes[1]) == ([True, False], True)


@pytest.mark.parametrize(
    "label",
    [lambda v: pd.Series(v, NAMES), lambda v: xr.DataArray(v, {"p": NAMES})],
    ids=["pandas", "xarray"],
)
def test_points_are_paired_by_label(label):
    def mixed(values):
        return label(values).take(ORDER) if isinstance(label(T), pd.Series) else label(values)[ORDER]

    right = scipys(sigma=SIGMA)
    assert found(manymin.fit(MODEL, {"t": mixed(T), "y": label(Y)}, sigma=mixed(SIGMA))) == right
    assert found(manymin.fit(MODEL, {"t": T, "y": label(Y)}, sigma=mixed(SIGMA))) == right
    assert found(manymin.fit(MODEL, pd.DataFrame({"t": T, "y": Y}, NAMES), sigma=mixed(SIGMA))) == right
    assert manymin.curve_fit(decay, label(T), label(Y), sigma=mixed(SIGMA))[0] == right
    halves = manymin.fit(MODEL, {"t": label(T), "y": label(Y), "g": mixed(T < 2)}, by="g")
    assert found(halves) == scipys(T[:6], Y[:6])
    with told("by position"):
        model = manymin.RBF().fit(pd.DataFrame({"t": T}, NAMES), mixed(Y))
    assert model.predict(T[:, None]) == pytest.approx(Y[ORDER])
    with told("by position"):
        assert manymin.curve_fit(decay, mixed(T), label(Y[ORDER]))[0] == scipys()
    sums = manymin.minimize("(x - p - q)^2", params={"p": label(T), "q": mixed(Y)}, method="nm")
    assert sums.x[:, 0] == pytest.approx(T + Y, abs=1e-5)


def test_labels_that_may_not_be_meant_are_warned_of():
    frame, sigma = pd.DataFrame({"t": T, "y": Y}), pd.Series(SIGMA)
    assert found(manymin.fit(MODEL, frame[~BAD], sigma=sigma)) == scipys(T[~BAD], Y[~BAD], sigma=SIGMA[~BAD])
    with told("by label"):
        assert found(manymin.fit(MODEL, frame.take(ORDER), sigma=sigma)) == scipys(sigma=SIGMA)
    with told("by position"):
        lagged = manymin.fit("y = a*x", {"x": frame.y[1:], "y": frame.y[:-1]})
    assert lagged.parameters["a"] == pytest.approx(Y[1:] @ Y[:-1] / (Y[1:] @ Y[1:]))
    with pytest.raises(manymin.InputError, match="no value for 2"):
        manymin.fit(MODEL, frame, sigma=sigma[~BAD])


def test_curves_are_paired_by_label():
    y = xr.DataArray(ROWS, {"g": list("abc"), "t": T})
    sigma = xr.DataArray(SIGMA ** RATES[:, None], y.coords)
    right = scipys(y=ROWS[2], sigma=SIGMA**1.5)
    for result in (
        manymin.fit(MODEL, {"t": y.t[::-1], "y": y.T}, sigma=sigma[::-1, ORDER]),
        manymin.fit(MODEL, {"t": T, "y": y}, sigma=sigma.T),
        manymin.fit(MODEL, y.T, sigma=sigma.values.T),
        manymin.fit(MODEL.replace("t", "x"), {"x": y.t, "y": y.T}, sigma=sigma),
        manymin.fit(MODEL, {"t": T, "y": y.to_pandas()}, sigma=sigma.to_pandas().iloc[::-1, ORDER]),
    ):
        assert result.to_frame().loc["c", ["a", "k"]].tolist() == right
    assert manymin.curve_fit(decay, y.t, y, sigma=sigma.T[ORDER])[0][2] == right
    result = manymin.fit(MODEL, y, fix={"k": pd.Series(RATES, list("abc"))[::-1]})
    assert result.parameters["k"].tolist() == RATES.tolist()
    times = xr.DataArray([[0.0, 1], [2, 3]], {"g": ["c", "a"]}, ("g", "i"))
    a = result.parameters["a"]
    assert result.predict({"t": times}) == pytest.approx(
        decay(times.values, a[[2, 0], None], np.c_[[1.5, 0.5]])
    )


def test_parameters_and_variables_are_paired_by_name():
    upper = pd.Series({"k": 0.3, "a": 9})
    start = pd.Series({"k": 0.1, "a": 4})
    assert manymin.curve_fit(decay, T, Y, start, bounds=(0, upper))[0][1] == 0.3
    points = pd.DataFrame(RANDOM.random((12, 2)), columns=["p", "q"])
    model = pickle.loads(pickle.dumps(manymin.RBF().fit(points, Y)))
    assert model.predict(points[["q", "p"]]) == pytest.approx(Y)


@pytest.mark.parametrize("quantity", [u.Quantity, PINT.Quantity], ids=["astropy", "pint"])
def test_quantities_that_must_agree_are_converted(quantity):
    t, y, sigma = quantity(T, "ms"), quantity(Y, "V"), quantity(1000 * SIGMA, "mV")
    spread = optimize.curve_fit(decay, T, Y, sigma=SIGMA, absolute_sigma=True)[1]
    with told("t in (ms|millisecond), y in (V|volt)"):
        result = manymin.fit(MODEL, {"t": t, "y": y, "s": sigma}, sigma="s", absolute_sigma=True)
    assert result.stderr["k"] == pytest.approx(spread[1, 1] ** 0.5, rel=1e-4)
    assert "Units: t in m" in str(result)
    assert result.predict(quantity(T / 1000, "s")) == pytest.approx(result.fitted)
    with told("taken to be in m"):
        result.predict(T)
    start, upper = [quantity(4000, "mV"), quantity(100, "1/s")], [np.inf, quantity(0.3, "kHz")]
    with told("k in 1 / m"):
        assert manymin.curve_fit(decay, t, y, start, bounds=(0, upper))[0][1] == pytest.approx(0.3)
    with told("units"):
        assert manymin.curve_fit(decay, t, y, None, sigma, True)[1] == pytest.approx(spread, rel=1e-3)
    with told("units"):
        rows = manymin.fit(MODEL, {"t": T, "y": [y, y.to("mV")]})
    assert found(rows, 1) == scipys()
    with pytest.raises(manymin.InputError, match="cannot be converted"):
        manymin.fit(MODEL, {"t": t, "y": y}, sigma=t)
    with told("x in k"):
        result = manymin.minimize(
            "-x", {"x": (quantity(1, "m"), quantity(2500, "m"))}, x0={"x": quantity(1, "km")}
        )
    assert result.x == pytest.approx([2.5])
    with told("x in m"):
        model = manymin.RBF().fit(t[:, None], y)
    assert model.predict(quantity(T[:, None] / 1000, "s")) == pytest.approx(Y)


@pytest.mark.parametrize(
    ("y", "sigma"),
    [
        (Y * u.deg_C, SIGMA * u.K),
        (Y * u.ABmag, 1000 * SIGMA * u.mmag),
        (PINT.Quantity(Y, "degC"), PINT.Quantity(1.8 * SIGMA, "delta_degF")),
        (xr.DataArray(PINT.Quantity(Y, "degC")), PINT.Quantity(SIGMA, "K")),
    ],
    ids=range(4),
)
def test_sigma_is_converted_as_a_difference(y, sigma):
    with told("units"):
        result = manymin.fit(MODEL, {"t": T, "y": y}, sigma=sigma)
    assert result.rss == pytest.approx(np.sum((result.residuals / SIGMA) ** 2))


@pytest.mark.parametrize("kind", [Table, QTable])
def test_astropys_tables(kind):
    table = kind({"t": T * u.s, "y": MaskedColumn(Y, mask=BAD, unit="Jy"), "s": 1000 * SIGMA * u.mJy})
    with told("s in Jy"):
        result = manymin.fit(MODEL, table, sigma="s")
    assert found(result) == scipys(T[~BAD], Y[~BAD], sigma=SIGMA[~BAD])


def test_a_functions_quantities_take_the_responses_unit():
    with told("callback|units"):
        popt, _ = manymin.curve_fit(lambda t, a, k: decay(t, a, k) * u.V, T, 1000 * Y * u.mV, [1, 1])
    assert popt == scipys()


def running(t, a, k):
    return a - k * np.cumsum(t) / len(t)


@pytest.mark.parametrize("sigma", [None, 0.6 ** abs(np.subtract.outer(T, T))], ids=["plain", "covariance"])
@pytest.mark.parametrize("gap", "xy")
def test_omitted_points_do_not_reach_the_function(gap, sigma):
    x, y = (np.where(BAD & (name == gap), np.nan, values) for name, values in (("x", T), ("y", Y)))
    with told("callback"):
        popt, _ = manymin.curve_fit(running, x, y, [1, 1], sigma, nan_policy="omit")
    assert popt == scipys(x, y, running, sigma=sigma, nan_policy="omit")


def test_a_function_keeps_its_grid_unless_points_are_to_be_omitted():
    def ramp(t, a, k):
        return a * t + k * np.arange(len(t)) ** 2

    with told("callback"):
        result = manymin.fit(ramp, {"t": np.where(BAD, np.nan, T), "y": ramp(T, 2, 3)})
    assert found(result) == pytest.approx([2, 3])


def test_a_list_of_series_is_paired_by_label():
    series = pd.Series(Y, NAMES)
    rates = manymin.fit(MODEL, {"t": T, "y": [series, series.take(ORDER)]}).parameters["k"]
    assert rates == pytest.approx(manymin.fit(MODEL, {"t": T, "y": Y}).parameters["k"][0])


def test_a_function_with_an_array_of_its_own_still_gets_every_point():
    y = np.where(BAD, np.nan, Y)
    popt, _ = manymin.curve_fit(lambda t, a, k: a * np.exp(-k * T) + 0 * t, T, y, nan_policy="omit")
    assert popt == scipys(T[~BAD], Y[~BAD])


def test_a_result_outlives_its_buffers():
    t, y, shape = T.copy(), Y.copy(), np.exp(-T)
    result = manymin.fit("y = a*f(t)", {"t": t, "y": y}, tables={"f": (t, shape)})
    with told("callback"):
        called = manymin.curve_fit(running, t, y, full_output=True)[2]["result"]
    t[:], y[:], shape[:] = 1, 2, 3
    assert result.residuals == pytest.approx(Y - result.parameters["a"] * np.exp(-T))
    assert called.residuals == pytest.approx(Y - running(T, *found(called)))


@pytest.mark.parametrize("shape", [(50000, 12), (2, 300000)])
def test_a_large_buffer_that_was_reused_is_refused(shape):
    y = np.ones(shape)
    result = manymin.fit("y = a + 0*t", {"t": np.arange(shape[1]), "y": y}, {"a": 1})
    assert not result.residuals.any()
    y[-1] = 2
    with pytest.raises(manymin.InputError, match="'y' has changed"):
        result.residuals  # noqa: B018
    assert np.all(result.fitted == 1)


@pytest.mark.parametrize(
    ("objective", "how"),
    [("x + y + z", {}), (lambda x: x.sum(axis=1), {"dim": 3}), (lambda x: x.sum(axis=1), {"x0": [0, 0, 0]})],
)
def test_too_few_bounds_are_refused(objective, how):
    for bounds in ([(0, 1)] * 2, [(0, 1)], optimize.Bounds([0, 0], [1, 1])):
        with pytest.raises(manymin.InputError, match="of the 3 variables"):
            manymin.minimize(objective, bounds, **how)


def test_short_lists_that_do_no_harm():
    assert manymin.minimize("x + y + z", [(0, 1)] * 2, fix={"z": 4}).fun == pytest.approx(4)
    with told("none for y"):
        manymin.minimize("x^2 + y^2", x0=[1])
    with told("list of one value"):
        assert manymin.curve_fit(decay, T, Y, bounds=([0], [9]))[0] == scipys()
