"""Kinds of fit that once ended wrong. Right values are SciPy's at tight tolerances."""

import numpy as np
import pytest
from conftest import SHARED, needs_shared, results, run, solve

pytestmark = needs_shared
PEAK = "y = a*exp(-(x-m)^2/(2*s^2))+c"
CASES = {
    "sine_alias": ("y = a*sin(f*x+p)", "", {"a": 3.015092, "f": 0.3709309, "p": 0.8739879}),
    "damped_sine_alias": ("y = a*exp(-x/tau)*cos(w*x+p)+c", "", {"w": 4101785, "p": 0.5066944}),
    "sine_false_converged": ("y = a*sin(b*x+p)+c", "", {"rss": 0.3746613}),
    "sine_phase_partial_start": (
        "y = a*sin(2*pi*f*x+p)+c",
        "--start f=0.7 --bounds f=0:4",
        {"rss": 0.6019803, "p": 1.003054},
    ),
    "sine_unix_partial_start": (
        "y = a*sin(2*pi*(x-x0)/P)+c",
        "--start P=86400",
        {"rss": 11.08682, "P": 86467.4},
    ),
    "robust_no_start": (PEAK, "--loss cauchy --loss-scale 2", {"loss": 83.08568, "s": 3.017016}),
    "si_arrhenius": ("y = A*exp(-E/(1.38e-23*x))", "", {"A": 4.793173e9, "E": 1.064819e-19}),
    "kink_stalled": ("y = a+b*x+c*max(x-x1,0)+d*max(x-x2,0)", "", {"rss": 75.6354}),
    "step_singular": ("y = if(x<x0,a,b)", "", {"rss": 0.4847675}),
    "start_local_sine": ("y = sin(a*x)", "--start a=1.8", {"a": 2.200005}),
    "start_ones_power": ("y = c0+c*x^m", "--start c0=1,c=1,m=1", {"rss": 0.1108842, "m": -0.3480746}),
}


def job(name, model, flags=""):
    return ("fit", model, SHARED / "cases" / "fits" / f"{name}.csv", *flags.split())


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name", CASES)
def test_case(name, seed):
    model, flags, right = CASES[name]
    (fit,) = results(*job(name, model, flags), "--seed", seed)
    assert fit["status"] == "converged"
    assert {key: (fit | fit["parameters"])[key] for key in right} == pytest.approx(right, rel=2e-6, abs=0)


def test_a_robust_fit_from_the_truth_stays_there():
    (fit,) = results(*job("robust_true_start", PEAK, "--start a=20,m=30,s=3,c=5 --loss cauchy"))
    assert [fit["parameters"][name] for name in "ms"] == pytest.approx([30.13, 2.94], abs=0.03)


def test_a_step_has_errors_for_its_levels_and_none_for_its_place():
    (fit,) = results(*job("step_singular", "y = if(x<x0,a,b)"))
    assert 21 < fit["parameters"]["x0"] <= 22
    assert fit["stderr"]["x0"] is None
    assert fit["stderr"]["a"] == pytest.approx(np.sqrt(fit["reduced_chi2"] / 22))
    assert "kink or step" in fit["notes"]


def test_a_batch_is_as_right_as_its_curves_alone():
    model = "y = a*exp(-(x-m)^2/(2*s^2))+b*x+c"
    fits = {fit["group"]: fit for fit in results(*job("batch_peak_on_slope", model, "--by curve"))}
    assert fits["48"]["rss"] == pytest.approx(49.68758, rel=1e-6)


def test_labels_keep_their_meaning():
    words = job("batch_labels_biexp", "y = a1*exp(-x/t1)+a2*exp(-x/t2)+c", "--by curve")
    for flags, ascending in (("", True), ("--start t1=9,t2=1", False), ("--bounds t1=0.2:,t2=0.1:", False)):
        fits = results(*words, *flags.split())
        assert [fit["parameters"]["t1"] < fit["parameters"]["t2"] for fit in fits] == [ascending] * 20


def test_a_failed_start_is_searched_from_unless_that_is_forbidden():
    words = job("start_local_sine", "y = sin(a*x)", "--start a=1.8")
    assert "a search found another" in run(*words).stderr
    done = run(*words, "--set", "search=never", "--format", "csv")
    assert "worse than a constant" in done.stderr
    assert "worse than a constant" in done.stdout


def test_muon_spin_rotation():
    table = (SHARED / "cases" / "real" / "MUSR62260_fwd.txt", "--columns", "X,Y,E")
    (fit,) = results("fit", "Y = A*exp(-l*X)*cos(2*pi*f*X+p)+c", *table, "--sigma", "E")
    assert (fit["parameters"]["f"], fit["rss"]) == pytest.approx((1.366362, 2217.991), rel=1e-6)


def test_the_output_says_which_names_were_data():
    words = ("fit", "y = k*x^n", SHARED / "cases" / "files" / "column_named_like_parameter.csv")
    assert sorted(solve(*words)["data"]) == ["n", "x", "y"]
    assert "n" in run(*words).stdout.split("Taken as data: ")[1].splitlines()[0].split(", ")
