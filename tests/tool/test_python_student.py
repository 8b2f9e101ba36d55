"""Student's t against SciPy's."""

import ctypes

import numpy as np
import pytest
from manymin._library import LIBRARY
from scipy import stats


def function(name):
    found = ctypes.CDLL(str(LIBRARY))[f"manymin_t_{name}"]
    found.restype, found.argtypes = ctypes.c_double, [ctypes.c_double] * 2
    return found


@pytest.mark.parametrize("freedom", [0.5, 1, 1.5, 2, 3, 7.3, 58, 999.9, 2e4, 999999, 1e6, 1e12, np.inf])
def test_probabilities_keep_their_digits_far_into_the_tail(freedom):
    sizes = [0, 1e-200, 1e-3, 0.3, 1, 2, 2.0001, 5, 12, 30, 1e3, 1e9, np.inf]
    t = np.array([*sizes, *np.negative(sizes)])
    expected = (stats.norm if np.isinf(freedom) else stats.t(freedom)).cdf(t)
    found = [function("probability")(value, freedom) for value in t]
    assert found == pytest.approx(expected, rel=1e-10 if freedom < 1000 else 1e-7, abs=1e-300)


@pytest.mark.parametrize("freedom", [1, 2, 3, 10, 57, 999, 1000, 1e5, np.inf])
def test_quantiles(freedom):
    levels = np.array([0.1, 0.6827, 0.95, 0.999])
    expected = (stats.norm if np.isinf(freedom) else stats.t(freedom)).ppf((1 + levels) / 2)
    assert [function("quantile")(level, freedom) for level in levels] == pytest.approx(expected, rel=1e-8)


def test_what_has_no_answer_is_nan():
    assert np.isnan([function("probability")(*pair) for pair in [(np.nan, 3), (1, 0), (1, np.nan)]]).all()
    assert np.isnan([function("quantile")(*pair) for pair in [(1, 3), (0, 3), (0.9, 0)]]).all()
