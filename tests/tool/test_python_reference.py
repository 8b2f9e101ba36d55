"""The reference is whole, up to date, and true."""

import sys

import manymin
import numpy as np
import pytest
from conftest import ROOT

sys.path.append(str(ROOT / "tools"))
import python_reference

X = np.linspace(0, 3, 40)
SIGMA = 0.05 + 0.05 * X
Y = 5 * np.exp(-X) + SIGMA * np.random.default_rng(1).normal(size=X.size)


def test_the_page_is_what_the_docstrings_say():
    page = (ROOT / "docs" / "python-reference.md").read_text()
    assert page == python_reference.page(), "write it anew with tools/python_reference.py"
    for name in manymin.__all__:
        assert f"\n## `{name}`\n" in page


@pytest.mark.parametrize(
    ("item", "old", "new", "message"),
    [
        (manymin.fit, "sigma: The", "weights: The", r"fit: .* \['sigma', 'weights'\]"),
        (manymin.FitResult, "r2: ", "", r"FitResult: .* \['r2'\]"),
        (manymin.RBF.predict, "x: The points, as rows.", "x:", r"RBF\.predict: .* \['x'\]"),
        (manymin.devices, manymin.devices.__doc__, "", "devices has no docstring"),
    ],
    ids=["argument", "field", "method", "function"],
)
def test_whatever_is_unexplained_is_named(monkeypatch, item, old, new, message):
    monkeypatch.setattr(item, "__doc__", item.__doc__.replace(old, new))
    with pytest.raises(python_reference.UnexplainedError, match=message):
        python_reference.page()


def decay(**keywords):
    return manymin.fit("y = a*exp(-k*x)", {"x": X, "y": Y}, **keywords)


def test_sigma_and_the_statistics_are_as_explained():
    result = decay(sigma=SIGMA)
    rss, mean = np.sum((result.residuals / SIGMA) ** 2), np.average(Y, weights=SIGMA**-2)
    assert [*result.rss, *result.loss, *result.reduced_chi2 * (X.size - 2)] == pytest.approx([rss] * 3)
    assert 1 - result.r2 == pytest.approx(rss / np.sum(((Y - mean) / SIGMA) ** 2))
    for absolute, factor in ((False, 1), (True, 2)):
        once, twice = (decay(sigma=k * SIGMA, absolute_sigma=absolute).stderr["k"] for k in (1, 2))
        assert twice == pytest.approx(factor * once, rel=1e-5)


def test_a_loss_scale_is_of_residuals_over_sigma():
    result = decay(sigma=SIGMA, loss="cauchy", loss_scale=0.7)
    scaled = result.residuals / SIGMA
    assert result.loss == pytest.approx(np.sum(0.7**2 * np.log1p((scaled / 0.7) ** 2)))
    assert result.rss == pytest.approx(np.sum(scaled**2))


def test_multipliers_and_violations_are_as_explained():
    assert manymin.minimize("x^2", (-9, 9), constraints="x >= 3").multipliers == pytest.approx([6], rel=1e-5)
    missed = manymin.minimize("x + y", (0, 1), constraints=["x >= 2", "y >= 4"], max_evals=5000)
    assert (missed.message, missed.status, missed.maxcv) == ("infeasible", 2, pytest.approx(4, rel=1e-3))
