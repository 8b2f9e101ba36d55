"""Several responses in a model without equations, and what a model's names are taken for."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest
from common import package
from conftest import DEVICES, refusal, results, run, save, unsanitized
from scipy import optimize

W = np.geomspace(1, 1e5, 30)
T = np.linspace(0, 8, 25)
IMPEDANCE = "re = r/(1+(w*tau)^2) + rs; im = -r*w*tau/(1+(w*tau)^2)"


def impedance(r, tau, rs, w=W):
    z = rs + r / (1 + 1j * w * tau)
    return np.array([z.real, z.imag])


def noisy(values, size=0.3):
    return values + size * np.random.default_rng(5).normal(size=np.shape(values))


def peer(residuals, start, **more):
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
    return optimize.least_squares(lambda p: np.ravel(residuals(p)), start, x_scale="jac", **tight, **more)


def values(row):
    return list(row["parameters"].values())


def told(model, *flags, status=0, **columns):
    return run("fit", model, save(**columns), *flags, status=status).stderr


@pytest.mark.parametrize("device", DEVICES)
def test_each_response_has_its_own_sigma_and_its_own_gaps(device):
    z, sigma = noisy(impedance(100, 1e-3, 10)), np.array([0.2 + W**0.1, 3 / W**0.1])
    z[0, 3] = z[1, 7] = sigma[1, 9] = np.nan
    right = peer(lambda p: ((impedance(*p) - z) / sigma)[np.isfinite(z + sigma)], [100, 1e-3, 10])
    path = save(w=W, re=z[0], im=z[1], s1=sigma[0], s2=sigma[1])
    (row,) = results("fit", IMPEDANCE, path, "--sigma", "s1, s2", "--device", device)
    assert (row["points"], row["missing"]) == (57, 3)
    assert values(row) == pytest.approx(right.x, rel=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(right.jac.T @ right.jac)) * 2 * right.cost / 54)
    assert list(row["stderr"].values()) == pytest.approx(errors, rel=1e-4)


@unsanitized
@pytest.mark.parametrize("kind", ["<f8", ">f8", "<f4", ">f2"])
def test_a_gap_in_one_responses_predictor_costs_the_other_nothing(kind):
    x = np.arange(1.0, 9)
    short = np.where((x > 1) & (x < 6), x, np.nan)
    data = {"x1": x, "y1": 2 * x, "x2": short.astype(kind), "y2": 2 * x + 1}
    found = package().fit("y1 = a*x1; y2 = a*x2 + b", data)
    assert (found.points[0], found.missing[0]) == (12, 4)
    assert [found.parameters[name][0] for name in "ab"] == pytest.approx([2, 1])


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_robust_losses(loss):
    z = noisy(impedance(100, 1e-3, 10))
    z[0, 4] = z[1, 20] = 500
    right = peer(lambda p: impedance(*p) - z, [100, 1e-3, 10], loss=loss, f_scale=0.5)
    (row,) = results("fit", IMPEDANCE, save(w=W, re=z[0], im=z[1]), "--loss", loss, "--loss-scale", 0.5)
    assert values(row) == pytest.approx(right.x, rel=1e-5)


def test_counts_in_three_channels_have_their_closed_form():
    counts = np.random.default_rng(2).poisson([3 * (1 + T), 3 + 0 * T, 5 * T])
    path = save(t=T, u=counts[0], v=counts[1], z=counts[2])
    (row,) = results("fit", "u = a*(1+t); v = a; z = b*(t+1)", path, "--loss", "poisson")
    assert values(row) == pytest.approx([counts[:2].sum() / (2 + T).sum(), counts[2].sum() / (1 + T).sum()])


def test_a_batch_shares_a_parameter_and_writes_every_response():
    z = noisy(np.array([impedance(r, 1e-3, 10) for r in (50, 100, 200)]))
    right = peer(
        lambda p: [impedance(p[k], p[3], p[4 + k]) for k in range(3)] - z, [50, 100, 200, 1e-3, 9, 9, 9]
    )
    path = save(cell=np.repeat([1, 2, 3], 30), w=np.tile(W, 3), re=z[:, 0].ravel(), im=z[:, 1].ravel())
    flags = ("--by", "cell", "--shared", "tau", "--fitted", "points.csv", "--plot", "fit.svg")
    rows = results("fit", IMPEDANCE, path, *flags)
    assert [row["parameters"]["r"] for row in rows] == pytest.approx(right.x[:3], rel=1e-6)
    points = list(csv.DictReader(Path("points.csv").read_text().splitlines()))
    assert [point["response"] for point in points] == (["re"] * 30 + ["im"] * 30) * 3
    assert [-float(point["residual"]) for point in points] == pytest.approx(right.fun, abs=1e-4)
    assert ">im<" in Path("fit.svg").read_text()


def test_left_sides_may_be_formulas_and_definitions():
    path = save(t=T, u=3 * np.exp(-0.5 * T), v=(2 + 0.5 * T) ** 2)
    for model in (
        "log(u) = log(a) - k*t; sqrt(v) = b + k*t",
        "l = log(u); l = log(a) - k*t; v = (b + k*t)^2",
    ):
        (row,) = results("fit", model, path, "--bounds", "b=0:")
        assert (row["points"], values(row)) == (50, pytest.approx([3, 0.5, 2]))


def test_signs_and_phases_are_put_right_only_where_every_response_allows():
    angle = -2.2 * T + 1
    path = save(t=T, x=7 + 2 * np.cos(angle), y=-60 + 2 * np.sin(angle))
    (row,) = results("fit", "x = x0 + r*cos(w*t+p); y = y0 + r*sin(w*t+p)", path)
    assert values(row) == pytest.approx([7, 2, -2.2, 1, -60])
    path = save(t=T, x=np.sin(2 * T + 1), y=80 * np.sin(5 * T - 2))
    (row,) = results("fit", "x = a*sin(w*t+p); y = b*sin(v*t+q)", path)
    assert values(row) == pytest.approx([1, 2, 1, 80, 5, -2])


def test_the_frequency_of_three_phases_is_found_though_their_sum_is_zero():
    t = np.linspace(0, 1, 6000)
    u, v, z = (np.sin(9001 * t + 1 + k * 2 * np.pi / 3) for k in range(3))
    model = "u = a*sin(w*t+p); v = a*sin(w*t+p+2*pi/3); z = a*sin(w*t+p+4*pi/3)"
    (row,) = results("fit", model, save(t=t, u=u, v=v, z=z))
    assert values(row) == pytest.approx([1, 9001, 1])


@unsanitized
def test_python_gives_values_by_response():
    z = noisy(np.array([impedance(r, 1e-3, 10) for r in (50, 100)]))
    found = package().fit(IMPEDANCE, {"w": W, "re": z[:, 0], "im": z[:, 1]})
    right = peer(lambda p: impedance(*p) - z[1], [100, 1e-3, 10])
    assert -found.residuals["im"][1] == pytest.approx(right.fun[30:], abs=1e-5)
    assert found.predict([500.0])["re"][1] == pytest.approx(impedance(*right.x, 500.0)[0])


@unsanitized
def test_a_function_may_give_several_responses():
    z = noisy(impedance(100, 1e-3, 10))
    z[1, 5] = np.nan
    right = peer(lambda p: (impedance(*p) - z)[np.isfinite(z)], [100, 1e-3, 10])
    with pytest.warns(package().ManyminWarning, match="callback"):
        found = package().fit(
            lambda w, r, tau, rs: impedance(r, tau, rs, w),
            {"w": W, "re": z[0], "im": z[1]},
            [80, 2e-3, 5],
            response="re, im",
        )
    assert [value[0] for value in found.parameters.values()] == pytest.approx(right.x, rel=1e-6)
    assert found.fitted["im"] == pytest.approx(impedance(*right.x)[1], rel=1e-5)


def test_a_column_that_a_definition_hides_is_named_with_the_way_to_fit_it():
    columns = {"t": T, "A": 3 * np.exp(-0.5 * T), "B": 3 - 3 * np.exp(-0.5 * T)}
    model = "A = a*exp(-k*t); B = a - A"
    assert "end the model with '; A = A'" in told(model, **columns)
    assert "'A' is not fitted" in refusal("fit", model, "data.csv", "--sigma", "1, 2")
    assert told(model + "; A = A", **columns) == ""
    (row,) = results("fit", model + "; A = A", "data.csv")
    assert (row["points"], values(row)) == (50, pytest.approx([3, 0.5]))


@pytest.mark.parametrize(
    "model", ["t = t/60; y = a*exp(-k*t)", "t = t - t0; y = exp(-k*t)", "y = log(y); y = a - k*t", "y = a"]
)
def test_a_column_may_be_redefined_without_a_word(model):
    assert told(model, t=T, y=3 * np.exp(-0.5 * T)) == ""


def test_an_unused_definition_is_noticed():
    z = impedance(100, 1e-3, 10)
    said = told(IMPEDANCE.replace("re =", "rea =").replace("rs", "10"), w=W, re=z[0], im=z[1])
    assert "'rea' is defined but never used" in said and "'w', 're', 'im'" in said
    assert "'w' is defined but never used" in told("w = 3; re = a", w=W, re=z[0])
    assert told("h = 2*a; re = a", "--derive", "twice = h", re=z[0]) == ""
    objective = "r = x^2; s = [1, 2]; _ = 0; (x-1)^2"
    assert "'r', 's' are defined but never used" in run("minimize", objective).stderr
    assert "never used" not in run("minimize", objective, "--subject-to", "r <= s[2]").stderr


@unsanitized
def test_python_warns_of_the_same():
    manymin, data = package(), {"t": T, "y": 3 * np.exp(-0.5 * T)}
    with pytest.warns(manymin.ManyminWarning, match="'yy' is defined but never used"):
        manymin.fit("yy = k*t; y = a*exp(-k*t)", data)
    with pytest.warns(manymin.ManyminWarning, match="'r' is defined but never used"):
        manymin.minimize("r = x^2; (x-1)^2")
    with pytest.warns(manymin.ManyminWarning, match="no predictor is a column"):
        manymin.fit("y = a*exp(-k*x)", data, {"a": 1, "k": 1, "x": 1})
    with warnings.catch_warnings(action="error"):
        manymin.fit(lambda t, a, k: a * np.exp(-k * t), data)


def test_slips_are_answered_with_the_spelling_that_works():
    decay = {"t": T, "y": 3 * np.exp(-0.5 * T)}
    said = told("y = a*exp(-k*x)", status=1, **decay)
    assert "no predictor is a column" in said and "the columns are 't', 'y'" in said
    assert "write exp(...)" in told("y = a*e^(-k*t)", status=1, **decay)
    assert told("y = e^2*exp(-k*t)", **decay) == told("y = a*e^k", e=np.exp(T), y=decay["y"]) == ""
    for model in ("y' = -k*y", "y\u2032 = -k*y", "dy/dt = -k*y"):
        example = refusal("fit", model, save(**decay)).split("as in '")[1].split("'")[0]
        assert values(results("fit", example, "data.csv")[0]) == pytest.approx([0.5, 3], rel=1e-5)


OTHER = 2 + np.sin(3 * T)


@pytest.mark.parametrize(
    ("model", "headings", "y", "right"),
    [
        ("y = a*exp(-k*t) + c", ("t", "y", "C"), 3 * np.exp(-0.5 * T) + 1, [3, 0.5, 1]),
        ("y = a*exp(-k*t) + c", ("T", "Y", "C"), 3 * np.exp(-0.5 * T) + 1, [3, 0.5, 1]),
        ("y = a*exp(-k*t) + c", ("t (s)", "y (V)", "C (mM)"), 3 * np.exp(-0.5 * T) + 1, [3, 0.5, 1]),
        ("y = a*exp(-k*t)", ("T", "y", "K"), 3 * np.exp(-0.5 * T), [3, 0.5]),
        ("u = k*t; y = a*exp(-u)", ("t", "y", "U"), 3 * np.exp(-0.5 * T), [0.5, 3]),
        ("dq/dt = -k*q; q(0) = a; y = q", ("T", "Y", "A"), 3 * np.exp(-0.5 * T), [0.5, 3]),
        ("y = a*t + x", ("t (s)", "y (V)", "x (V)"), 3 * T + OTHER, [3]),
        # Here the model needs the column.
        ("y = a*t + b*x", ("t", "y", "X"), 3 * T + 2 * OTHER, [3, 2]),
        ("y = v*s/(m*(1 + i/ki) + s)", ("s", "y", "I"), 3 * T / (2 * (1 + OTHER / 4) + T), [3, 2, 4]),
        ("x = b + 0*t; y = a*t", ("t", "y", "X"), 3 * T, [OTHER.mean(), 3]),
    ],
)
def test_a_heading_that_only_resembles_a_name_is_taken_where_the_model_needs_it(model, headings, y, right):
    (row,) = results("fit", model, save(**dict(zip(headings, (T, y, OTHER), strict=True))))
    assert values(row) == pytest.approx(right, rel=1e-5)


def test_the_same_holds_for_a_table_of_constants():
    constants = save("rows.csv", dose=[6], K=[9])
    path = save(t=T, y=3 * np.exp(-0.5 * T))
    (row,) = results("fit", "y = dose/V*exp(-k*t)", path, "--params", constants)
    assert values(row) == pytest.approx([2, 0.5])
    (row,) = results("minimize", "(k - dose)^2", "--params", constants, "--bounds", "k=0:10")
    assert row["f"] == pytest.approx(0, abs=1e-10)
