"""A local search gives the right verdict whatever the units of its variables."""

import numpy as np
import pytest
from common import package
from conftest import results, unsanitized

APART = "(C*1e12-5)^2 + (R/1e3-1)^2"
# The gains of a low-pass filter of 1 kilohm and 4.7 picofarads.
FILTER = "(R/1e3-1)^2 + " + " + ".join(
    f"(1/sqrt(1+({w}*R*C)^2) - {(1 + (w * 4.7e-9) ** 2) ** -0.5})^2" for w in (1e7, 1e8, 1e9)
)


def verdict(*job):
    (row,) = results("minimize", *job)
    return row["status"], row["f"]


@pytest.mark.parametrize("method", ["lbfgs", "sqp"])
@pytest.mark.parametrize(
    "job",
    [
        (APART, "--start", "C=1,R=1"),
        (APART, "--bounds", "C=0:1,R=0:1e4", "--start", "C=.5,R=1"),
        ("(C*1e9-1)^2 + (R/1e7-1)^2", "--start", 1),
        (FILTER, "--bounds", "C=0:1,R=0:1e6", "--start", "C=1e-9,R=1"),
    ],
    ids=["free", "bounded", "megohms", "filter"],
)
def test_farads_and_ohms(job, method):
    assert verdict(*job, "--method", method) == ("converged", pytest.approx(0, abs=1e-11))


@pytest.mark.parametrize("method", ["lbfgs", "sqp", "nm"])
@pytest.mark.parametrize(("a", "b"), [(1e-12, 1e9), (1e9, 1e-6), (1e-7, 1), (1, 1e12)])
def test_rosenbrock_from_a_start_of_the_wrong_size(a, b, method):
    formula = f"3 + 100*(y/{b} - (x/{a})^2)^2 + (1 - x/{a})^2"
    assert verdict(formula, "--start", 1, "--method", method) == ("converged", pytest.approx(3, 1e-9))


@pytest.mark.parametrize(
    "job",
    [
        (APART, "--start", 1, "--subject-to", "C*1e12 + R/1e3 <= 4"),
        ("C*1e12 + L*1e9", "--bounds", "0:1", "--start", "C=3e-12,L=2e-9", "--subject-to", "C*L*1e21 >= 1"),
    ],
    ids=["plane", "hyperbola"],
)
def test_a_constraint_in_small_units(job):
    assert verdict(*job, "--method", "sqp") == ("converged", pytest.approx(2, 1e-9))


@unsanitized
@pytest.mark.parametrize("seed", range(8))
def test_a_coupled_callback_in_random_units(seed):
    rng = np.random.default_rng(seed)
    units, mixing = 10.0 ** rng.integers(-12, 10, 4), rng.normal(size=(4, 4)) + 3 * np.eye(4)
    found = package().minimize(
        lambda x: 1 + (((x / units - 2) @ mixing) ** 2).sum(axis=-1), x0=np.ones(4), method="lbfgs"
    )
    assert (found.success, found.fun) == (True, pytest.approx(1, 1e-8))


def test_a_chain_too_stiff_to_follow_is_not_claimed():
    chain = "sum(i=1..n-1, 1e8*(x[i+1]-x[i])^2) + (x[1]-3)^2"
    status, f = verdict(chain, "--dim", 250, "--bounds", "-5:5", "--start", 0, "--method", "lbfgs")
    assert status != "converged" or f < 1e-9
