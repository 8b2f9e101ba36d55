"""Differential equations as models, against SciPy's integrators and least squares."""

import numpy as np
import pytest
from common import package
from conftest import DEVICES, refusal, results, run, save, unsanitized
from scipy import integrate, optimize

DOSE = "dG/dt = -ka*G; dC/dt = ka*G - v*C/(km+C); G(0) = 100; C(0) = 0; y = C"
TRUTH = np.array([1.2, 12, 20])
TIMES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24])
ROBERTSON = """fast = k3*B*C; dA/dt = -k1*A + fast; dB/dt = k1*A - fast - k2*B^2; dC/dt = k2*B^2;
    A(0) = 1; B(0) = 0; C(0) = 0; A = A; b = 1e4*B"""


def solution(rates, initial, times, method="DOP853", atol=1e-13):
    distinct, places = np.unique(times, return_inverse=True)
    return integrate.solve_ivp(rates, (0, distinct[-1]), initial, method, distinct, rtol=1e-12, atol=atol).y[
        :, places
    ]


def dose(times, ka, v, km):
    return solution(lambda _t, y: [-ka * y[0], ka * y[0] - v * y[1] / (km + y[1])], [100, 0], times)[1]


def check(fit, residuals, start, rel=2e-6, **more):
    peer = optimize.least_squares(
        residuals,
        start,
        "3-point",
        diff_step=1e-4,
        x_scale=np.abs(start),
        ftol=1e-12,
        xtol=1e-9,
        gtol=None,
        **more,
    )
    assert fit["status"] == "converged"
    assert list(fit["parameters"].values()) == pytest.approx(peer.x, rel=rel)
    variance = 2 * peer.cost / (len(peer.fun) - len(start))
    errors = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * variance)
    assert more or list(fit["stderr"].values()) == pytest.approx(errors, rel=1e-3)


@pytest.mark.parametrize("device", DEVICES)
def test_times_may_be_uneven_repeated_and_unsorted_and_no_start_is_needed(device):
    random = np.random.default_rng(1)
    times = random.permutation(np.concatenate([TIMES, TIMES[3:6], [0]]))
    y = dose(times, *TRUTH) + random.normal(0, 0.5, len(times))
    (fit,) = results("fit", DOSE, save(t=times, y=y), "--device", device)
    check(fit, lambda p: dose(times, *p) - y, TRUTH)


@pytest.mark.parametrize(
    "words", [("--loss", "huber", "--loss-scale", 0.6), ("--method", "nm"), ("--precision", "f32")]
)
def test_other_losses_methods_and_precisions(words):
    y = (
        dose(TIMES, *TRUTH)
        + np.random.default_rng(2).normal(0, 0.5, len(TIMES))
        + 9 * (TIMES == 4) * ("huber" in words)
    )
    (fit,) = results("fit", DOSE, save(t=TIMES, y=y), *words)
    check(
        fit,
        lambda p: dose(TIMES, *p) - y,
        TRUTH,
        1e-5 if "huber" in words else 2e-3,
        loss="huber" if "huber" in words else "linear",
        f_scale=0.6,
    )


@pytest.mark.parametrize("device", DEVICES)
def test_robertsons_stiff_problem_with_two_responses(device):
    def states(k3, k1, k2):
        def rates(_t, y):
            return [
                -k1 * y[0] + k3 * y[1] * y[2],
                k1 * y[0] - k3 * y[1] * y[2] - k2 * y[1] ** 2,
                k2 * y[1] ** 2,
            ]

        return solution(rates, [1, 0, 0], times, "LSODA", 1e-17)[:2] * [[1], [1e4]]

    times, truth = np.geomspace(1e-4, 1e5, 28), np.array([1e4, 0.04, 3e7])
    y = states(*truth) + np.random.default_rng(3).normal(0, 0.003, (2, len(times)))
    y[1, 5] = np.nan
    (fit,) = results("fit", ROBERTSON, save(t=times, A=y[0], b=y[1]), "--device", device)
    assert (fit["points"], fit["missing"]) == (55, 1)
    check(fit, lambda p: (states(*p) - y)[np.isfinite(y)], truth, rel=1e-5)


def test_initial_values_constants_earlier_times_and_long_curves():
    times, groups = np.linspace(1985, 2020, 700), np.repeat([1.0, 2], 700)
    exact = np.concatenate([3 * size * np.exp(0.05 * (times - 2000)) + 1 for size in (1, 2)])
    model = "dN/dyear = r*N; N(2000) = n0*size; y = N + c"
    for fit in results(
        "fit", model, save(year=np.tile(times, 2), y=exact, size=groups, g=groups), "--by", "g"
    ):
        assert fit["parameters"] == pytest.approx({"r": 0.05, "n0": 3, "c": 1}, rel=1e-6)


def test_sixteen_states_an_input_table_and_a_step_in_time():
    chain = "; ".join(f"dx{i}/dt = k*(x{i - 1} - x{i}); x{i}(0) = 0" for i in range(1, 16))
    times = np.linspace(0, 20, 41)
    save("input.csv", t=times, u=1 + times / 10)

    def last(k, a):
        def rates(t, y):
            return k * (np.concatenate([[0], y[:-1]]) - y) + np.eye(16)[0] * a * (1 + t / 10) * (t < 2.2)

        return solution(rates, np.zeros(16), times)[-1]

    model = f"dx0/dt = -k*x0 + a*u(t)*(t < 2.2); x0(0) = 0; {chain}; y = x15"
    (fit,) = results(
        "fit",
        model,
        save(t=times, y=last(1.7, 4)),
        "--table",
        "u=input.csv",
        "--start",
        "k=1.4,a=1",
        "--set",
        "ode_tolerance=1e-9",
    )
    assert fit["parameters"] == pytest.approx({"k": 1.7, "a": 4}, rel=1e-6)
    assert "at most 16" in refusal(
        "fit", f"dz/dt = 0; z(0) = 0; {model}", "data.csv", "--table", "u=input.csv"
    )


def test_a_curve_that_blows_up_gets_a_status_and_leaves_the_others_as_they_are():
    times = np.linspace(0, 0.9, 10)
    np.save("y.npy", np.tile(1 / (1 - times), (9, 1)))
    np.save("t.npy", times)
    np.save("k.npy", np.where(np.arange(9) == 3, 50, 0.8))
    job = (
        "fit",
        "dY/dt = k*Y^2; Y(0) = 1; y = Y",
        "--array",
        "y=y.npy",
        "--array",
        "t=t.npy",
        "--set",
        "search=never",
    )
    fits = results(*job, "--array", "k0=k.npy", "--start", "k=k0", status=1)
    assert [fit["status"] for fit in fits] == ["converged"] * 3 + ["non_finite"] + ["converged"] * 5
    assert (
        fits[2]["parameters"] == results(*job, "--start", "k=0.8")[0]["parameters"] == pytest.approx({"k": 1})
    )
    endless = ("fit", "dX/dt = w*V; dV/dt = -w*X; X(0) = 1; V(0) = 0; y = X", *job[2:], "--start", "w=1e9")
    assert "could not be integrated" in run(*endless, status=1).stderr


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("dA/dt = -k*A; y = A", "needs an initial value"),
        ("dA/dt = -k*A; A(0) = 1", "nothing says what was measured"),
        ("dA/dx = -k*A; A(0) = 1; y = A", "no column 'x'"),
        ("dA/dt = -k*A; A(0) = 1; y = A; yy = A", "no column 'yy'"),
        ("dA/dt = -k*A; dB/dt = A; A(0) = 1; B(1) = 0; y = A", "one time"),
        ("dA/dt = -k*A; A(0) = A; y = A", "not a state"),
        ("dA/dt = -k*A + u; A(0) = 1; y = A", "changes along curve 0"),
        ("dA/dt = if(A < least, 0, -k*A); A(0) = 1; y = A", "no exact derivatives"),
    ],
)
def test_what_cannot_be_integrated_rightly_is_refused(model, message):
    assert message in refusal("fit", model, save(t=TIMES, y=TIMES, u=TIMES))


def test_a_ratio_of_columns_is_still_no_equation():
    (fit,) = results("fit", "dy/dx = a*x", save(dy=6 * TIMES, dx=TIMES * 0 + 2, x=TIMES))
    assert fit["parameters"] == pytest.approx({"a": 3})


@unsanitized
def test_from_python_with_a_shared_constant_and_predictions():
    truth = np.array([[0.8, 10, 20], [1.2, 12, 20], [2, 15, 20]])
    fit = package().fit(DOSE, {"t": TIMES, "y": [dose(TIMES, *p) for p in truth]}, shared="km")
    assert np.column_stack(list(fit.parameters.values())) == pytest.approx(truth, rel=1e-6)
    later = np.array([30, 0.1, 7])
    assert fit.predict({"t": later})[1] == pytest.approx(dose(later, *truth[1]), rel=1e-5, abs=1e-7)
