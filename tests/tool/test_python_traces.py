"""A traced function means what NumPy means by it, or is called instead."""

import pickle

import manymin
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error::manymin.ManyminWarning", "ignore::RuntimeWarning")
X = np.linspace(0, 6, 25)
EXACT = {
    "nan_to_num": lambda x, a: a * np.nan_to_num(np.sqrt(x - 2)),
    "its keywords": lambda x, a: a * np.nan_to_num(np.log(x - 2), nan=3, neginf=-5),
    "sinc": lambda x, a: a * np.nan_to_num(np.sin(x) / x, nan=1),
    "or": lambda x, a: a * ((x > 1) + (x > 2)),
    "counted": lambda x, a: a * sum([x > 1, x > 2]),
    "listed": lambda x, a: a * (np.sum([x > 1, x > 2], axis=0) + np.mean([x > 3, x > 4], axis=0)),
    "converted": lambda x, a: a * ((x > 1).astype(float) + (x > 2)),
    "product": lambda x, a: a * ((x > 1) * (x < 5) + (X > 4)),
    "xor": lambda x, a: a * ((x > 1) ^ ~(x < 4)),
    "chosen": lambda x, a: a * (np.where(x > 3, True, x < 1) + (x > 2)),
    "zeros": lambda x, a: a * (np.zeros_like(x, dtype=bool) + (x > 1) + (x > 2)),
    "fmax": lambda x, a: a * (np.fmax(np.sqrt(x - 2), 1) + np.fmin(1, np.log(x - 3.1))),
    "isnan": lambda x, a: a * (np.isnan(np.sqrt(x - 2)) + 2.0 * np.isfinite(1 / x) - np.isinf(1 / x)),
}


@pytest.mark.parametrize("name", EXACT)
def test_it_is_traced_as_numpy_means_it(name):
    f = EXACT[name]
    result = manymin.fit(f, {"x": X, "y": f(X, 3.0)})
    assert (result.parameters["a"], result.points) == (pytest.approx([3]), len(X))


def test_a_sum_counts_booleans_and_a_plus_joins_them():
    for function, least in (
        (lambda x: -np.sum(x > 0.5), -2),
        (lambda x: -1.0 * ((x[0] > 0.5) + (x[1] > 0.5)), -1),
        (lambda x: np.nan_to_num(np.sqrt(x - 0.9), nan=-2).sum(), -4),
    ):
        assert manymin.minimize(manymin.trace(function, 2), (0, 1), max_evals=2000).fun == least


@pytest.mark.parametrize(
    "f", [lambda x, a: a * np.nan_to_num(x + np.where(X > 4, np.nan, 0)), lambda x, a: a * (x // 0.1)]
)
def test_what_a_formula_would_do_otherwise_is_called(f):
    with pytest.warns(manymin.ManyminWarning, match="callback"):
        result = manymin.fit(f, {"x": X, "y": f(X, 3.0)}, {"a": 1})
    assert (result.parameters["a"], result.points) == (pytest.approx([3]), len(X))


def hidden(values):
    """A trace cannot see what is done to a plain array."""
    return np.nan_to_num(np.asarray(values))


def test_a_later_curve_is_checked():
    def f(x, a):
        return a * (1 + hidden(np.sqrt(x)))

    x = np.tile(X, (1000, 1))
    x[617] -= 2
    with pytest.warns(manymin.ManyminWarning, match="curve 617"):
        assert manymin.curve_fit(f, x, f(x, 3.0), [1])[0] == pytest.approx(3)


@pytest.mark.parametrize("count", [1, 1000])
def test_the_answers_are_checked(count):
    def f(x, a):
        return a * x * (2 if isinstance(a, float) and a > 500 else 1)

    slopes = np.where(np.arange(count) == count // 3, 4000, 3.0)
    with pytest.warns(manymin.ManyminWarning, match="callback"):
        assert manymin.curve_fit(f, X, slopes[:, None] * X, [1])[0].max() == pytest.approx(2000)


def test_the_check_keeps_within_the_bounds():
    seen = []

    def f(x, a, m):
        seen.extend([m] * isinstance(m, float))
        return a * np.sqrt(m - 1000 + x)

    popt, _ = manymin.curve_fit(f, X, 2 * np.sqrt(5 + X), bounds=([0, 1001], [np.inf, 1006]))
    assert popt == pytest.approx([2, 1005])
    assert 1001 <= min(seen) < max(seen) <= 1006


@pytest.mark.parametrize(
    "f",
    [
        lambda x, a, k, c: a * (1 - np.exp(-k * x)) + c,
        lambda x, a, k, c: a / k * (np.exp(-k * x) - np.exp(-c * x)),
        lambda x, a, m, s: a / (1 + np.exp((m - x) / s)),
        lambda x, a, m, s: a * np.exp(-(((x - m) / s) ** 2)),
        lambda x, a, m, n: a * x**n / (m**n + x**n),
    ],
)
def test_fits_that_run_off_do_not_send_a_batch_to_the_callback(f, recwarn):
    random = np.random.default_rng(1)
    y = random.normal(size=(100, 1)) * X + random.normal(size=(100, 25)) * 10 ** random.uniform(
        -9, 1, (100, 1)
    )
    manymin.curve_fit(f, X, y, [1, 1, 2])
    assert not [item for item in recwarn if "callback" in str(item.message)]


def test_minimize_checks_a_trace_where_it_searched():
    formula = manymin.trace(lambda v: (v - 700) ** 2 + hidden(np.sqrt(600 - v)))
    with pytest.warns(manymin.ManyminWarning, match="not its function"):
        manymin.minimize(formula, (500, 900))
    assert type(pickle.loads(pickle.dumps(formula))) is str
    formulas = [manymin.trace(lambda v: 1 - np.cos(v - centre)) for centre in (0, 1)]  # noqa: B023
    assert [manymin.minimize(text, (-2, 2)).x[0] for text in formulas] == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("how", [{"response": "yy"}, {"sigma": "err"}])
def test_a_fault_in_the_call_is_not_blamed_on_the_trace(how):
    with pytest.raises(manymin.InputError, match="no column"):
        manymin.fit(lambda x, a: a * x, {"x": X, "y": X}, **how)
