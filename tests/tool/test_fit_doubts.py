"""Fits whose cost has several minima, no minimum, or rounding errors. Each is right, or says so."""

import json
from fractions import Fraction

import manymin
import numpy as np
import pytest
from conftest import SHARED, from_tier, needs_shared, results, run
from fit_sweep import sweep
from hard import MODELS
from scipy import optimize, special, stats

pytestmark = pytest.mark.filterwarnings("ignore")
RIVAL = "another fit is about as good"
OPEN = SHARED / "cases" / "open"


def noise(*shape, seed=1):
    return np.random.default_rng(seed).normal(size=shape)


def values(fit, names):
    return np.squeeze([fit.parameters[name] for name in names])


def scipys_rss(function, x, y, start):
    return 2 * optimize.least_squares(lambda p: function(x, *p) - y, start, xtol=1e-13, ftol=1e-13).cost


def open_case(name, status=0):
    case = next(case for case in json.loads((OPEN / "fits.json").read_text()) if case["name"] == name)
    fits = results("fit", case["model"], OPEN / case["file"], *case["flags"], status=status)
    return next(fit for fit in fits if len(fits) == 1 or fit["group"] == str(case["right"]["curve"])), case[
        "right"
    ]


@needs_shared
@pytest.mark.parametrize("name", ["sparse_sine", "batch_weak_peak", "batch_pk_lag", "tan_angles"])
def test_reported_cases_reach_the_right_parameters(name):
    fit, right = open_case(name)
    assert fit["parameters"] == pytest.approx(right["parameters"], rel=1e-5)


@needs_shared
@pytest.mark.parametrize("name", [pytest.param("boehm_stalled", marks=from_tier("plain")), "enginx_overflow"])
def test_reported_cases_converge_with_errors(name):
    fit, right = open_case(name)
    assert right["rss"] * (1 - 1e-4) < fit["rss"] <= right["rss"]
    undetermined = [name for name, error in fit["stderr"].items() if error is None]
    assert undetermined == (["A"] if "enginx" in name else [])


@needs_shared
@from_tier("plain")
def test_a_weak_signal_at_low_counts_is_found():
    """The best fit's mean touches 0 at the last point, where a descent may or may not converge."""
    fit, right = open_case("poisson_damped", status=None)
    assert right["loss"] - 0.1 < fit["loss"] <= right["loss"]
    assert fit["parameters"]["w"] == pytest.approx(right["parameters"]["w"], rel=0.05)


@needs_shared
def test_reported_cases_say_what_is_in_doubt():
    assert open_case("ivim_labels")[0]["notes"] == "may be swapped: f, Dp, D"
    assert open_case("start_local_two_peaks")[0]["notes"] == "a lower minimum exists"
    fit, right = open_case("nelson_siegel_rounding", status=None)
    assert fit["rss"] == pytest.approx(right["rss"], rel=1e-9)
    fit, right = open_case("profile_open_end")
    assert fit["upper"]["xmid"] is None
    assert fit["upper"]["scal"] == pytest.approx(right["upper_scal"], rel=1e-4)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_batch_of_hard_curves_reaches_scipys_minima_or_says_so(model):
    assert "silently higher" not in sweep(model, 0, 8, seed=11)[1]


@from_tier("plain")
def test_a_large_batch_is_tested_where_its_sample_shows_the_need():
    """Nine curves in ten are plain. The others have a weak peak somewhere, and no pattern shows it."""
    random, x, count = np.random.default_rng(2), np.arange(40.0), 3500
    weak = random.random(count) < 0.1
    truths = np.c_[
        np.where(weak, 4, 40), np.where(weak, random.uniform(4, 36, count), 20), np.full(count, 1.2)
    ]

    def peak(x, a, m, s):
        return a * np.exp(-((x - m) ** 2) / (2 * s**2))

    y = peak(x, *truths.T[:, :, None]) + random.normal(size=(count, len(x)))
    fits = manymin.fit("y = a*exp(-(x-m)^2/(2*s^2))", {"x": x, "y": y})
    higher = [fits.rss[k] > scipys_rss(peak, x, y[k], truths[k]) * (1 + 1e-4) for k in np.flatnonzero(weak)]
    assert sum(higher) <= 3


def test_a_breakpoint_is_in_the_best_gap():
    x = np.linspace(0, 20, 25)
    y = 1 + 0.3 * x + 0.6 * np.maximum(x - 9, 0) + 0.8 * noise(60, len(x))
    fits = manymin.fit("y = a + b*x + c*max(x-m, 0)", {"x": x, "y": y})
    bases = (np.c_[x**0, x, np.maximum(x - m, 0)] for m in np.linspace(1, 19, 1441))
    scanned = np.min([np.linalg.lstsq(basis, y.T)[1] for basis in bases], axis=0)
    assert np.all(fits.rss <= scanned * (1 + 1e-7))


@pytest.mark.parametrize(("count", "span", "period"), [(25, 400, 1.37), (60, 3000, 0.567), (400, 100, 0.031)])
def test_uneven_points_resolve_periods_far_below_their_spacing(count, span, period):
    x = np.sort(np.random.default_rng(3).uniform(0, span, count))
    y = 12 + np.sin(2 * np.pi * x / period + np.c_[0:8]) + 0.1 * noise(8, count)
    for curves in (y[0], y):
        fits = manymin.fit("y = a*sin(2*pi*x/P + p) + c", {"x": x, "y": curves})
        assert fits.parameters["P"] == pytest.approx(period, rel=1e-3)


def test_a_high_frequency_needs_evidence_and_is_never_an_alias():
    x = np.sort(np.random.default_rng(4).uniform(0, 100, 30))
    fits = manymin.fit("y = a*sin(w*x + p)", {"x": x, "y": noise(20, 30)})
    assert np.mean(fits.parameters["w"] * np.ptp(x) / (2 * np.pi) > 4 * len(x)) <= 0.2
    days = np.cumsum(np.random.default_rng(5).choice([2, 3, 5, 7, 11], 30)).astype(float)
    fit = manymin.fit(
        "y = a*sin(w*x + p)", {"x": days, "y": np.sin((2.6 + 4 * np.pi) * days) + 0.05 * noise(30)}
    )
    assert (fit.parameters["w"], fit.notes[0]) == (pytest.approx(2.6, rel=1e-3), "")


@pytest.mark.parametrize("formula", ["50*tan(a*(1-x) + b*x)", "cos(2*a)*x + sin(a)*x**2 + cos(a)*x**3 + b"])
def test_angles_come_back_near_zero(formula):
    x = np.linspace(0, 1, 17)
    y = eval(formula, vars(np) | {"x": x, "a": 0.4, "b": -0.25})
    for seed in range(4):
        fit = manymin.fit(f"y = {formula}", {"x": x, "y": y + 1e-3 * noise(17, seed=seed)}, seed=seed)
        assert (values(fit, "ab"), fit.notes[0]) == (pytest.approx([0.4, -0.25], abs=0.01), "")


def test_two_places_for_one_peak_are_noted():
    x = np.arange(80.0)

    def note(second):
        y = 8 * np.exp(-((x - 20) ** 2) / 8) + second * np.exp(-((x - 60) ** 2) / 8) + 0.01 * noise(80)
        return manymin.fit("y = a*exp(-(x-m)^2/(2*s^2))", {"x": x, "y": y}).notes[0]

    assert (note(7.9), note(2)) == (RIVAL, "")


@pytest.mark.parametrize(
    "model",
    [
        "y = 100*ka/(V*(ka-ke))*(exp(-ke*x) - exp(-ka*x))",
        "dA/dx = -ka*A; dC/dx = ka*A/V - ke*C; A(0) = 100; C(0) = 0; y = C",
    ],
)
def test_rates_that_can_change_places_are_noted_and_keep_their_meaning(model):
    x = np.linspace(0, 16, 17)
    data = {"x": x, "y": 12 * (np.exp(-0.2 * x) - np.exp(-1.2 * x)) + 0.05 * noise(12, 17)}
    fits = manymin.fit(model, data)
    assert set(fits.notes) == {RIVAL}
    assert len(set(fits.parameters["ka"] > fits.parameters["ke"])) == 1
    bounded = manymin.fit(model, data, bounds={"ka": (0.6, 10), "ke": (0, 0.6)})
    assert set(bounded.notes) == {""}


def test_swappable_terms_are_noted_unless_something_tells_them_apart():
    x, model = np.linspace(0, 30, 60), "y = a*exp(-x/t) + b*exp(-x/u) + c"
    data = {"x": x, "y": 5 * np.exp(-x) + 3 * np.exp(-x / 8) + 0.01 * noise(3, 60)}
    assert set(manymin.fit(model, data).notes) == {"may be swapped: a, t, b, u"}
    assert set(manymin.fit(model, data, shared=["t", "u"]).notes) == {"may be swapped: a, t, b, u"}
    for told in ({"start": {"t": 9}}, {"bounds": {"u": (0.1, 3)}}, {"shared": ["t"]}):
        assert set(manymin.fit(model, data, **told).notes) == {""}


def test_a_given_start_keeps_its_minimum_and_is_told_of_a_lower(tmp_path):
    x, path = np.arange(80.0), tmp_path / "peaks.csv"
    y = 3 * np.exp(-((x - 20) ** 2) / 8) + 8 * np.exp(-((x - 60) ** 2) / 8) + 0.1 * noise(80)
    np.savetxt(path, np.c_[x, y], delimiter=",", header="x,y", comments="")
    words = ("fit", "y = a*exp(-(x-m)^2/(2*s^2)) + c", path, "--start", "a=3,m=20,s=2,c=0")
    (noted,), (plain,) = results(*words), results(*words, "--set", "search=never")
    assert noted == plain | {"notes": "a lower minimum exists"}
    shown = run(*words)
    assert "a lower minimum exists" in shown.stdout and "search=always" in shown.stderr
    assert results(*words, "--set", "search=always")[0]["parameters"]["m"] == pytest.approx(60, abs=0.1)
    with pytest.warns(UserWarning, match="lower minimum"):
        manymin.fit(words[1], {"x": x, "y": y}, start={"a": 3, "m": 20, "s": 2, "c": 0})


def test_a_sum_of_squares_is_one_that_the_parameters_have():
    """The model tends to a line as t grows, and its two fractions cancel in a way that no rewriting knows."""
    x, model = np.arange(1.0, 9), "y = a + b*t*(t/(t + x) - t/(t + 2*x))"
    data = {"x": x, "y": 3 + x + 0.02 * x**2 + 0.1 * noise(8)}
    fit = manymin.fit(model, data)
    a, b, t = map(Fraction, values(fit, "abt"))
    exact = sum(
        (a + b * t * (t / (t + k) - t / (t + 2 * k)) - Fraction(y)) ** 2 for k, y in enumerate(data["y"], 1)
    )
    assert fit.rss[0] == pytest.approx(float(exact), rel=1e-5)
    lost = manymin.fit(model, data, start={"a": 3, "b": 1, "t": 3e14}, settings={"search": "never"})
    assert "lost in rounding errors" in lost.notes[0]
    assert np.isnan(lost.rss[0]) and not lost.converged[0]


def test_a_parameter_that_runs_off_alone_leaves_the_others_their_errors():
    """The peaks' tails are lighter than a Gaussian's, which is the limit of Student's shape as n grows."""
    x = np.linspace(-5, 5, 80)
    y = 10 * np.exp(-(abs(x) ** 2.2) / 2) + 0.05 * noise(10, 80)
    fits = manymin.fit("y = a*(1 + (x-m)^2/(n*s^2))^(-n/2)", {"x": x, "y": y}, bounds={"n": (0, np.inf)})
    noted = np.flatnonzero(fits.notes == "undetermined: n")
    assert fits.converged.all() and noted.size
    for k in range(len(y)):
        right, covariance = optimize.curve_fit(
            lambda x, a, m, s: a * np.exp(-(((x - m) / s) ** 2) / 2), x, y[k], [10, 0.1, 1]
        )
        errors = np.sqrt(np.diag(covariance))
        assert np.all(abs(values(fits, "ams")[:, k] - right) < 0.05 * errors)
        if k in noted:
            assert [fits.stderr[name][k] for name in "ams"] == pytest.approx(errors, rel=0.02)


def test_profiles_follow_a_parameter_that_runs_off():
    """Growth that has hardly begun to slow. Each end is checked by a scan with the amplitude solved for."""
    x = np.linspace(0, 21, 12)
    y = 200 * special.expit((x - 30) / 10) + noise(8, 12)
    fits = manymin.fit("y = a/(1 + exp((m-x)/s))", {"x": x, "y": y}, confidence=0.95)

    def tau(k, m, s):
        basis = np.exp(
            special.log_expit((x - m[:, None]) / s[:, None]) - special.log_expit((21 - m) / s)[:, None]
        )
        rss = y[k] @ y[k] - np.max((basis @ y[k]) ** 2 / np.sum(basis**2, axis=1))
        return np.sqrt((rss / fits.rss[k] - 1) * 9) / stats.t.ppf(0.975, 9)

    places, widths = np.geomspace(10, 2000, 20000), np.geomspace(3, 40, 20000)
    assert np.isinf(fits.upper["m"][fits.converged]).any()
    for k in np.flatnonzero(fits.converged):
        assert tau(k, places, np.full(20000, fits.upper["s"][k])) == pytest.approx(1, abs=5e-3)
        far = tau(k, np.full(20000, min(fits.upper["m"][k], 1e4)), widths)
        assert far < 1 if np.isinf(fits.upper["m"][k]) else far == pytest.approx(1, abs=5e-3)


def test_a_profile_does_not_step_over_the_pole_of_a_scale():
    x = np.arange(1.0, 9)
    y = 3 * x / (15 + x) + 0.1 * noise(30, 8)
    fits = manymin.fit("y = a*x/(K + x)", {"x": x, "y": y}, confidence=0.95)
    wide = np.flatnonzero(
        fits.converged & (fits.parameters["K"] > 0) & (fits.stderr["K"] > fits.parameters["K"])
    )
    assert wide.size

    def excess(scale, k):
        rss = np.linalg.lstsq((x / (scale + x))[:, None], y[k])[1][0]
        return (rss / fits.rss[k] - 1) * 6 - stats.t.ppf(0.975, 6) ** 2

    for k in wide:
        assert fits.lower["K"][k] == pytest.approx(
            optimize.brentq(excess, 1e-3, fits.parameters["K"][k], (k,)), rel=0.01
        )


def test_the_period_of_an_input_is_found_from_the_spectrum():
    t, periods = np.linspace(1, 70, 24), np.linspace(7.3, 19.1, 6)

    def level(period, k=0.1):
        ends = ((start, np.clip(t, start, start + 2)) for start in period * np.arange(11))
        return sum(
            (np.exp(-k * (t - end)) - np.exp(-k * (t - start))) / k * (t > start) for start, end in ends
        )

    y = np.array([level(period) for period in periods]) + 0.1 * noise(6, 24)
    fits = manymin.fit("dC/dt = q*(mod(t, P) < 2) - k*C; C(0) = 0; y = C", {"t": t, "y": y})
    assert fits.parameters["P"] == pytest.approx(periods, rel=0.03)


def test_a_plain_minimum_at_unix_times_keeps_its_sum_of_squares():
    t = np.linspace(0, 10, 161)
    y = 2 * np.sin(2 * np.pi * t + 1) + 0.01 * noise(161)
    fit = manymin.fit("y = a*sin(2*pi*t + p)", {"t": 1.7e9 + t, "y": y}, start={"a": 2, "p": 1})
    right = scipys_rss(lambda t, a, p: a * np.sin(2 * np.pi * t + p), t, y, [2, 1])
    assert (fit.status[0], fit.rss[0]) == ("converged", pytest.approx(right, rel=1e-4))
