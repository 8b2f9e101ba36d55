"""Equations with doses, lags and pulses, against quadrature and SciPy run between the switches."""

import json
from itertools import pairwise

import numpy as np
import pytest
from common import package
from conftest import DEVICES, SHARED, needs_shared, refusal, results, run, save, unsanitized
from scipy import integrate, interpolate, special

TIMES = np.array([1.3, 2.9, 7.1, 12.7, 22.1, 27.3, 33.7, 46.1, 53.3, 58.9, 70.7, 75.1, 83.3, 94.7])
DAYS = np.arange(-5, 6)
NODES, WEIGHTS = special.roots_legendre(40)


def response(u, breaks, k, times=TIMES):
    """The solution of C' = u(t) - k C from C(0) = 0, for a u that is smooth between the breaks."""
    edges = np.unique(np.concatenate([[0], times, np.clip(np.ravel(breaks), min(0, *times), max(times))]))
    half = np.diff(edges)[:, None] / 2
    t = edges[:-1, None] + half * (1 + NODES)
    total = np.concatenate([[0], np.cumsum((half * u(t) * np.exp(k * t)) @ WEIGHTS)])
    return np.exp(-k * times) * (total[np.searchsorted(edges, times)] - total[np.searchsorted(edges, 0)])


def noisy(y, seed=1):
    return y + np.random.default_rng(seed).normal(0, 0.002 * np.abs(y).max(), y.shape)


def starts(values, factor=1):
    return "--start", ",".join(f"{name}={value * factor!r}" for name, value in values.items())


def check(fit, model, y, slack=1):
    """By the reference's derivatives, the fit is at the minimum, and has its sum of squares and errors."""
    assert fit["status"] == "converged"
    p = fit["parameters"]
    misses = y - model(**p)
    slopes = np.column_stack(
        [
            (model(**p | {j: p[j] * (1 + 1e-6)}) - model(**p | {j: p[j] * (1 - 1e-6)})) / (2e-6 * p[j])
            for j in p
        ]
    )
    errors = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)) * (misses @ misses) / (len(y) - len(p)))
    assert fit["rss"] == pytest.approx(misses @ misses, rel=1e-3 * slack)
    assert fit["rss"] < 3 * len(y) * (0.002 * np.abs(y).max()) ** 2
    assert np.abs(np.linalg.lstsq(slopes, misses, rcond=None)[0] / errors).max() < 0.01 * slack
    assert list(fit["stderr"].values()) == pytest.approx(errors, rel=2e-3 * slack)


def window(t, start, length, period=np.inf):
    return (t >= start) & (t < start + length) if np.isinf(period) else np.mod(t - start, period) < length


def daily(start, length, period=24):
    return lambda t: 1.0 * window(t, start, length, period), [
        start + period * DAYS,
        start + length + period * DAYS,
    ]


def once(start, length):
    return lambda t: 1.0 * window(t, start, length), [start, start + length]


def around(u, centre, width):
    return u, np.add.outer(
        centre, width * np.concatenate([-np.geomspace(1, 1e5, 30), [0], np.geomspace(1, 1e5, 30)])
    )


def crests(w):
    rise = np.arcsin(0.999) / w
    return daily(rise, np.pi / w - 2 * rise, 2 * np.pi / w)


def doses(lag):
    begins = np.array([4, 17, 40.5, 61]) + lag
    return lambda t: sum((i + 1) * window(t, at, 0.1) for i, at in enumerate(begins)), [begins, begins + 0.1]


# The formula, its own parameters, and what gives the same function in NumPy with its breaks.
INPUTS = [
    ("(mod(t,24) < 0.01)", {}, lambda: daily(0, 0.01)),
    ("(mod(t-lag,24) < d)", {"lag": 2.1, "d": 1.5}, lambda lag, d: daily(lag, d)),
    ("(t - P*floor(t/P) <= 0.2)", {"P": 20.1}, lambda P: daily(0, 0.2, P)),
    ("(mod(t,P) < 0.2)*(floor(t/P) < 9)", {"P": 20.1}, lambda P: daily(0, 0.2, P)),
    ("(24*ceil(t/24) - t < 0.1)", {}, lambda: daily(23.9, 0.1)),
    ("(abs(t - P*round(t/P)) < 0.1)", {"P": 20.1}, lambda P: daily(-0.1, 0.2, P)),
    ("(abs(t-5) < 0.01)", {}, lambda: once(4.99, 0.02)),
    ("if(t < lag, 0, 1)", {"lag": 9.0}, lambda lag: once(lag, 1e3)),
    ("if(max(t-lag,0), 1, 0)", {"lag": 9.0}, lambda lag: once(lag, 1e3)),
    ("(sign(t-40) - sign(t-40.01))/2", {}, lambda: once(40, 0.01)),
    ("(t^2 - 80.1*t + 1604 < 0)", {}, lambda: once(40, 0.1)),
    ("(log(t) > 3.7)*(sqrt(t) < 6.37)", {}, lambda: once(np.exp(3.7), 6.37**2 - np.exp(3.7))),
    ("(sin(w*t) > 0.999)", {"w": 0.31}, crests),
    ("(cos(2*pi*t/24) > 0.9999)", {}, lambda: daily(-(h := np.arccos(0.9999) * 12 / np.pi), 2 * h)),
    ("sum(i=1..4, i*(at[i] <= t-lag < at[i]+0.1))", {"lag": 3.05}, doses),
    (
        "max(0, 1 - abs(t-40)/0.05)",
        {},
        lambda: (lambda t: np.maximum(0, 1 - abs(t - 40) / 0.05), [39.95, 40, 40.05]),
    ),
    ("min(max(t-lag,0), 2)", {"lag": 9.0}, lambda lag: (lambda t: np.clip(t - lag, 0, 2), [lag, lag + 2])),
    ("exp(-((t-50)/0.005)^2)", {}, lambda: around(lambda t: np.exp(-(((t - 50) / 0.005) ** 2)), 50, 0.005)),
    (
        "exp(-(mod(t,24)-m)^2/0.001)",
        {"m": 2.89},
        lambda m: around(lambda t: np.exp(-((t % 24 - m) ** 2) / 0.001), m + 24 * DAYS, 0.03),
    ),
    (
        "(logistic((t-40)/0.002) - logistic((t-40.02)/0.002))",
        {},
        lambda: around(
            lambda t: special.expit((t - 40) / 0.002) - special.expit((t - 40.02) / 0.002), [40, 40.02], 0.002
        ),
    ),
    (
        "exp(9000*(cos(t/4)-1))",
        {},
        lambda: around(lambda t: np.exp(9000 * (np.cos(t / 4) - 1)), 8 * np.pi * DAYS, 0.04),
    ),
    (
        "(exp(-5000*t) - exp(-9000*t))",
        {},
        lambda: around(lambda t: np.exp(-5000 * t) - np.exp(-9000 * t), 0, 1e-4),
    ),
    ("sin(4000*t)*exp(-5000*t)", {}, lambda: around(lambda t: np.sin(4000 * t) * np.exp(-5000 * t), 0, 1e-4)),
    ("(sin(t/8)^32)^32", {}, lambda: around(lambda t: np.sin(t / 8) ** 1024, 8 * np.pi * (DAYS + 0.5), 0.2)),
    (
        "mod(t,24)*exp(-300*mod(t,24))",
        {},
        lambda: around(lambda t: t % 24 * np.exp(-300 * (t % 24)), 24 * DAYS, 0.003),
    ),
]


@pytest.mark.parametrize(("formula", "own", "reference"), INPUTS, ids=[row[0] for row in INPUTS])
def test_no_input_is_stepped_over(formula, own, reference):
    def model(q, k, **rest):
        return q * response(*reference(**rest), k)

    truth = {"q": 7.0, "k": 0.08} | own
    y = noisy(model(**truth))
    text = f"dC/dt = q*{formula} - k*C; C(0) = 0; y = C"
    done = run(
        "fit",
        "at = [4, 17, 40.5, 61]; " * ("at[" in text) + text,
        save(t=TIMES, y=y),
        *starts(truth, 1.001),
        "--set",
        "search=never",
        "--format",
        "json",
    )
    check(json.loads(done.stdout)["results"][0], model, y)
    assert "equation of" not in done.stderr


@pytest.mark.parametrize("precision", ["f64", "f32"])
@pytest.mark.parametrize("formula", ["if(t < lag, 0, 1)", "exp(-((t-50)/0.005)^2)"])
def test_a_stiff_system_that_rests_until_its_input(formula, precision):
    ((own, reference),) = (row[1:] for row in INPUTS if row[0] == formula)

    def model(q, k, **rest):
        return q * response(*reference(**rest), k)

    truth = {"q": 7.0, "k": 0.08} | own
    y = noisy(model(**truth))
    text = f"dC/dt = q*{formula} - k*C; dZ/dt = 1e7*(C - Z); C(0) = 0; Z(0) = 0; y = Z"
    (fit,) = results("fit", text, save(t=TIMES, y=y), *starts(truth, 1.1), "--precision", precision)
    check(fit, model, y, slack=1 if precision == "f64" else 30)


@needs_shared
def test_a_daily_infusion_with_no_start():
    folder = SHARED / "cases" / "open"
    (case,) = (
        c for c in json.loads((folder / "fits.json").read_text()) if c["name"] == "ode_repeated_infusion"
    )
    (fit,) = results("fit", case["model"], folder / case["file"])
    assert fit["status"] == "converged"
    assert fit["parameters"] == pytest.approx(case["right"]["parameters"], rel=1e-6)


@pytest.mark.parametrize("precision", ["f64", "f32"])
@pytest.mark.parametrize("device", DEVICES)
def test_each_curve_has_its_own_times_and_is_the_same_alone(device, precision):
    def model_for(period):
        return lambda q, k, d: q * response(*daily(0, d, period), k)

    periods, truth = np.linspace(20, 25, 11), {"q": 7.0, "k": 0.08, "d": 2.0}
    y = noisy(np.array([model_for(period)(**truth) for period in periods]))
    job = ("fit", "dC/dt = q*(mod(t,P) < d) - k*C; C(0) = 0; y = C", "data.csv", *starts(truth, 1.1))
    job += ("--by", "P", "--device", device, "--precision", precision)
    save(t=np.tile(TIMES, len(periods)), y=y.ravel(), P=np.repeat(periods, len(TIMES)))
    fits = results(*job)
    for fit, period, curve in zip(fits, periods, y, strict=True):
        check(fit, model_for(period), curve, slack=1 if precision == "f64" else 30)
    save(t=TIMES, y=y[6], P=TIMES * 0 + periods[6])
    assert results(*job)[0]["parameters"] == fits[6]["parameters"]


@pytest.mark.parametrize("condition", ["t > lag", "t >= lag"])
def test_a_lag_leaves_a_start_at_the_origin(condition):
    def model(q, k, lag):
        return q * response(lambda t: np.sqrt(t + 1) * (t > lag), [lag], k)

    y = noisy(model(7, 0.08, 0.9))
    text = f"dC/dt = q*sqrt(t+1)*({condition}) - k*C; C(0) = 0; y = C"
    (fit,) = results("fit", text, save(t=TIMES, y=y), "--start", "q=5,k=0.1,lag=0", "--set", "search=never")
    check(fit, model, y)


def test_switches_that_coincide_keep_their_own_derivatives():
    def model(a, b):
        return response(lambda t: 1.0 * (t > a) + 3 * (t > 9) * (t < b) + 2 * (t > 9), [a, 9, b], 0.08)

    # Noise that no parameter can follow leaves the fit at its start, where two switches fall together.
    slopes = np.column_stack([np.exp(-0.08 * TIMES) * (at < TIMES) for at in (9, 40)])
    noise = noisy(model(9, 40)) - model(9, 40)
    y = model(9, 40) + noise - slopes @ np.linalg.lstsq(slopes, noise, rcond=None)[0]
    text = "dC/dt = (t > a) + 3*(t > 9)*(t < b) + 2*(t > 9) - 0.08*C; C(0) = 0; y = C"
    (fit,) = results("fit", text, save(t=TIMES, y=y), "--start", "a=9,b=40", "--set", "search=never")
    check(fit, model, y)


def test_times_before_a_distant_origin():
    def model(q, k, lag):
        return q * response(*daily(lag, 0.5), k, TIMES - 50)

    truth = {"q": 7.0, "k": 0.02, "lag": 3.0}
    y = noisy(model(**truth))
    text = "dC/dt = q*(mod(t-2000-lag,24) < 0.5) - k*C; C(2000) = 0; y = C"
    check(results("fit", text, save(t=TIMES + 1950, y=y), *starts(truth, 1.02))[0], model, y)


def test_a_year_of_doses_twice_a_day():
    times = np.linspace(7, 8755, 25)

    def model(q, k):
        return q * response(lambda t: t % 12 < 0.1, np.add.outer(12 * np.arange(731), [0, 0.1]), k, times)

    y = noisy(model(7, 0.03))
    text = "dC/dt = q*(mod(t,12) < 0.1) - k*C; C(0) = 0; y = C"
    job = ("fit", text, save(t=times, y=y), "--start", "q=5,k=0.02", "--set", "search=never")
    check(results(*job)[0], model, y)
    assert "ode_steps" in run(*job, "--set", "ode_steps=100", status=1).stderr


@pytest.mark.parametrize("precision", ["f64", "f32"])
@pytest.mark.parametrize("fast", [10, 1e3])
def test_hundreds_of_doses_that_each_start_a_transient(fast, precision):
    times = np.linspace(7, 4795, 25)

    def model(q, k):
        since = np.maximum(times[:, None, None] - np.add.outer(24 * np.arange(200), [0, 0.25]), 0)
        steps = (np.expm1(-fast * since) - np.expm1(-k * since) * fast / k) / (fast - k)
        return q * (steps @ [1, -1]).sum(axis=1)

    y = noisy(model(7, 0.03))
    text = f"dG/dt = q*(mod(t,24) < 0.25) - {fast}*G; dC/dt = {fast}*G - k*C; G(0) = 0; C(0) = 0; y = C"
    (fit,) = results("fit", text, save(t=times, y=y), "--start", "q=6,k=0.04", "--precision", precision)
    check(fit, model, y, slack=1 if precision == "f64" else 30)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("fast", [3, 1e5])
def test_a_nonlinear_system_whether_stiff_or_not(fast, device):
    def model(q, v, lag):
        begins = lag + 24 * np.arange(4)
        y, states = [], [0, 1]
        for a, b in pairwise(np.unique(np.concatenate([[0], TIMES, begins, begins + 0.05]))):
            on = window((a + b) / 2, lag, 0.05, 24)

            def rates(t, x, on=on):
                return [
                    q * on * np.exp(-40 * ((t - lag) % 24)) - fast * x[0],
                    fast * x[0] - v * x[1] / (9 + x[1]),
                ]

            states = integrate.solve_ivp(
                rates, (a + 1e-13, b - 1e-13), states, "LSODA", rtol=1e-12, atol=1e-15
            ).y[:, -1]
            y += [states[1]] * (b in TIMES)
        return np.array(y)

    truth = {"q": 300.0, "v": 0.9, "lag": 2.1}
    y = noisy(model(**truth))
    text = f"""s = mod(t-lag,24); dG/dt = q*(s < 0.05)*exp(-40*s) - {fast}*G; dC/dt = {fast}*G - v*C/(9+C);
        G(0) = 0; C(0) = 1; y = C"""
    check(results("fit", text, save(t=TIMES, y=y), *starts(truth, 1.05), "--device", device)[0], model, y)


@pytest.mark.parametrize("kind", ["knots", "grid", "two axes"])
def test_a_spike_in_a_table(kind):
    values = np.zeros(2001)
    values[[90, 800, 1301]] = 1, 3, 2
    knots = np.arange(2001) / 20
    spline = interpolate.CubicSpline(knots, values)

    def model(q, k, lag):
        return q * response(lambda t: spline(np.maximum(t - lag, 0)), knots + lag, k)

    truth = {"q": 7.0, "k": 0.08, "lag": 2.59}
    y = noisy(model(**truth))
    np.save("u.npy", values if kind == "grid" else np.outer([1, 1], values))
    call = {"knots": "u(t-lag)", "grid": "u(20*(t-lag))", "two axes": "u(1, 20*(t-lag))"}[kind]
    table = "u=" + (save("u.csv", t=knots, u=values) if kind == "knots" else "u.npy")
    text = f"dC/dt = q*{call} - k*C; C(0) = 0; y = C"
    check(results("fit", text, save(t=TIMES, y=y), "--table", table, *starts(truth, 1.001))[0], model, y)


@unsanitized
def test_predictions_and_their_bands():
    def model(q, k, lag, times=TIMES):
        return q * response(*daily(lag, 0.1), k, times)

    truth = {"q": 7.0, "lag": 2.85, "k": 0.08}
    text = "dC/dt = q*(mod(t-lag,24) < 0.1) - k*C; C(0) = 0; y = C"
    fit = package().fit(text, {"t": TIMES, "y": noisy(model(**truth))}, start=truth, covariance=True)
    p, later = {name: value.item() for name, value in fit.parameters.items()}, np.array([119.0, 10])
    band = fit.predict({"t": later}, confidence=0.95)
    slopes = np.array(
        [(model(**p | {j: p[j] + 1e-7}, times=later) - model(**p, times=later)) / 1e-7 for j in p]
    )
    half = special.stdtrit(len(TIMES) - 3, 0.975) * np.sqrt(
        np.diag(slopes.T @ np.squeeze(fit.covariance) @ slopes)
    )
    assert band[0] == pytest.approx(model(**p, times=later), rel=1e-6)
    assert band[2] - band[0] == pytest.approx(half, rel=1e-3)


@pytest.mark.parametrize(
    "rate", ["-k*(C > 0.5)", "-k*(t > C)", "-floor(k)*C", "-C*(floor(t/24) < k)", "if(k, -C, 0)"]
)
def test_a_jump_with_no_derivative_is_refused(rate):
    assert "no exact derivatives" in refusal(
        "fit", f"dC/dt = {rate}; C(0) = 1; y = C", save(t=TIMES, y=TIMES)
    )


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("(C > 0.5)", "depend on a state"),
        ("exp(-(t-C)^2)", "depend on a state"),
        ("exp(-(T-5)^2); dT/dt = 1; T(0) = 0", "depend on a state"),
        ("(t == 24)", "for an instant"),
    ],
)
def test_what_cannot_be_foreseen_is_warned_of(rate, words):
    assert words in run("fit", f"dC/dt = {rate}; C(0) = 1; y = a*C", save(t=TIMES, y=TIMES)).stderr
