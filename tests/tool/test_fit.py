import csv
import io
from pathlib import Path
from xml.etree import ElementTree

import nist
import numpy as np
import pytest
from conftest import (
    DEVICES,
    ROOT,
    SHARED,
    from_tier,
    needs_shared,
    peak_megabytes,
    refusal,
    results,
    run,
    unsanitized,
)
from scipy import optimize

ANTOINE = ("fit", "P = 10^(A-B/(T+C))", SHARED / "cases" / "water.csv")
PEAK = "y = a*exp(-(x-mu)^2/(2*s^2)) + c"
X = np.linspace(0, 10, 64)


def peak(x, a, mu, s, c):
    return a * np.exp(-((x - mu) ** 2) / (2 * s**2)) + c


def fit_arrays(model, *words, status=0, **arrays):
    for name, array in arrays.items():
        np.save(f"{name}.npy", array)
    run(
        "fit",
        model,
        *(f"--array={name}={name}.npy" for name in arrays),
        *words,
        "--output",
        "fits.npy",
        status=status,
    )
    return np.load("fits.npy")


@needs_shared
@pytest.mark.parametrize(
    "words",
    ["", "--start 1", "--method nm", "--start 1 --method nm", "--start 1 --method nm --set preset=paper"],
)
def test_antoine(words):
    (fit,) = results(*ANTOINE, *words.split())
    assert fit["status"] == "converged"
    assert fit["parameters"] == pytest.approx({"A": 7.1281985, "B": 1691.56324, "C": 230.224325}, rel=1e-6)
    assert (fit["rss"], fit["points"]) == (pytest.approx(5.9113153e-4, rel=1e-7), 14)
    assert fit["r2"] == pytest.approx(0.9999999628, abs=1e-10)


@needs_shared
@pytest.mark.parametrize("name", nist.MODELS)
def test_nist_from_both_starts_and_from_none(name):
    certified = nist.load(SHARED, name)
    for start in certified.starts:
        (fit,) = results(*certified.job, "--start", start)
        assert fit["status"] == "converged"
        assert fit["parameters"] == pytest.approx(certified.values, rel=1e-6, abs=0)
        assert fit["stderr"] == pytest.approx(certified.errors, rel=1e-3, abs=0)
    assert results(*certified.job)[0]["rss"] <= certified.rss * (1 + 1e-6) + 1e-26


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        ("normal", ""),
        ("uneven", "--sigma err --absolute-sigma"),
        ("uneven", "--sigma 5*err"),
        ("counts", "--loss poisson"),
        ("outliers", "--loss huber"),
        ("outliers", "--loss soft_l1"),
        ("outliers", "--loss cauchy"),
    ],
)
def test_one_sigma_errors_cover_the_truth_68_percent_of_the_time(noise, words):
    random = np.random.default_rng(1)
    truth = {"a": 60, "mu": 5.2, "s": 1.1, "c": 8}
    clean = np.tile(peak(X, **truth), (2000, 1))
    sigma = 0.5 + X / 4 if noise == "uneven" else np.ones(64)
    y = random.poisson(clean) if noise == "counts" else clean + sigma * random.normal(size=clean.shape)
    if noise == "outliers":
        y += 15 * random.normal(size=y.shape) * (random.random(y.shape) < 0.05)
    more = {"err": sigma} if noise == "uneven" else {}
    fits = fit_arrays(PEAK, "--start", "a=50,mu=5,s=1,c=5", *words.split(), x=X, y=y, **more)
    for name, value in truth.items():
        assert 0.64 < np.mean(abs(fits[name] - value) < fits[f"stderr_{name}"]) < 0.72
    assert noise != "outliers" or np.std(fits["mu"]) < 0.012, "least squares scatters by 0.022"


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy", "poisson"])
def test_losses_and_bounds_agree_with_scipy(loss):
    random = np.random.default_rng(2)
    y = random.poisson(peak(X, 30, 5, 1, 1)) + 20.0 * (np.arange(64) == 9)

    def residuals(p):
        mean = peak(X, *p)
        deviance = 2 * (mean - y + y * np.log(np.maximum(y, 1e-300) / mean))
        return np.sign(y - mean) * np.sqrt(abs(deviance)) if loss == "poisson" else y - mean

    robust = {} if loss == "poisson" else {"loss": loss, "f_scale": 2}
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    peer = optimize.least_squares(
        residuals, [20, 5, 0.5, 1], bounds=(1e-9, [99, 9, 0.9, 9]), **robust, **tight
    )
    scale = ("--loss-scale", 2) if robust else ()
    for start in (("--start", "20,5,0.5,1"), ()):
        (fit,) = fit_arrays(PEAK, "--loss", loss, *scale, "--bounds", "s=0:0.9", *start, x=X, y=y)
        assert list(fit[["a", "mu", "s", "c"]]) == pytest.approx(peer.x, rel=1e-5)
        assert (fit["s"], fit["loss"]) == (0.9, pytest.approx(2 * peer.cost, rel=1e-8))


def test_a_batch_with_no_start_finds_peaks_wherever_they_are():
    random = np.random.default_rng(3)
    a, mu, s = (random.uniform(low, high, (1500, 1)) for low, high in ((1, 10), (1, 9), (0.2, 0.8)))
    y = peak(X, a, mu, s, 2) + 0.05 * random.normal(size=(1500, 64))
    fits = fit_arrays(PEAK, x=X, y=y)
    assert np.all(abs(fits["mu"] - mu[:, 0]) < 0.1)
    assert np.mean(fits["s"] > 0) > 0.99
    assert np.median(fits["evaluations"]) < 500


@pytest.mark.parametrize("kind", ["<f8", ">f8", "<f4", "<f2", "u1", "<u2", ">i2", "<i4", "<u8"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_arrays_of_every_type_and_order(kind, order):
    x = np.arange(20)
    y = np.array([[3], [5], [7]]) * x + 1
    fits = fit_arrays("y = a*x + b*z", x=x, y=np.array(y, kind, order=order), z=np.array([[1], [2], [4]]))
    assert fits["a"] == pytest.approx([3, 5, 7])
    assert fits["b"] == pytest.approx([1, 0.5, 0.25])


def test_starts_and_bounds_for_each_curve_from_arrays_columns_and_a_table():
    frequencies = np.array([3.0, 9.0, 14.0])
    y = np.sin(frequencies[:, None] * X)
    fits = fit_arrays("y = sin(w*x)", "--start", "w=guess", x=X, y=y, guess=frequencies + 0.1)
    assert fits["w"] == pytest.approx(frequencies)
    rows = [
        f"{name},{X[i]},{y[c, i]},{frequencies[c] + 0.1}\n" for i in range(64) for c, name in enumerate("pqr")
    ]
    Path("data.csv").write_text("id,x,y,guess\n" + "".join(rows))
    Path("own.csv").write_text("id,least,gain\nr,,2\nq,9.05,1\np,0,4\n")
    job = ("fit", "y = a*gain*sin(w*x)", "data.csv", "--by", "id", "--params", "own.csv")
    found = results(*job, "--start", "a=1,w=guess", "--bounds", "w=least:")
    assert [(fit["group"], fit["parameters"]["w"]) for fit in found] == [
        ("p", pytest.approx(3)),
        ("q", 9.05),
        ("r", pytest.approx(14)),
    ]
    assert found[0]["parameters"]["a"] == pytest.approx(0.25)
    assert "has both" in refusal(*job, "--start", "a=1,w=x")


def test_fixing_covariance_and_several_predictors_agree_with_scipy():
    random = np.random.default_rng(4)
    u, v = random.random((2, 30))
    y = np.exp(1 + 2 * u * np.exp(-0.5 * v) + 0.01 * random.normal(size=30))
    np.savetxt("data.tsv", np.column_stack([u, v, y]), delimiter="\t", header="u\tv (m/s)\ty", comments="")
    model = "log(y) = r2 + b*u*exp(-k*`v (m/s)`)"
    (fit,) = results("fit", model, "-", "--fix", "b=2", "--covariance", input=Path("data.tsv").read_text())
    values, covariance = optimize.curve_fit(lambda _, a, k: a + 2 * u * np.exp(-k * v), u, np.log(y))
    assert fit["parameters"] == pytest.approx({"r2": values[0], "b": 2, "k": values[1]})
    assert np.array(fit["covariance"])[::2, ::2] == pytest.approx(covariance, rel=1e-5)
    assert (fit["stderr"]["b"], fit["r2"]) == (0, pytest.approx(1, abs=1e-2))


def test_group_names_stay_text_and_a_bad_curve_sets_the_exit_status():
    rows = [f'"{name}",{x},{2 * x}\n' for name in ("=1+1", "<b>&amp;</b>") for x in (1, 2, 3)]
    Path("data.csv").write_text("name,x,y\n" + "".join(rows) + "lonely,1,\n")
    job = ("fit", "y = a*x", "data.csv", "--by", "name", "--plot", "fit.svg", "--trace", "trace.svg")
    done = run(*job, "--format", "csv", status=1)
    fits = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [(fit["group"], fit["status"]) for fit in fits] == [
        ("'=1+1", "converged"),
        ("<b>&amp;</b>", "converged"),
        ("lonely", "too_few_points"),
    ]
    assert "1 point was left out" in done.stderr
    assert "<b>&amp;</b>: converged" in "".join(ElementTree.parse("fit.svg").getroot().itertext())
    assert "iteration" in "".join(ElementTree.parse("trace.svg").getroot().itertext())


def test_a_trace_has_parameters_and_simplex_size_by_iteration():
    (fit,) = fit_arrays(
        PEAK, "--start", "1,4,2,0", "--method", "nm", "--trace", "t.npy", x=X, y=peak(X, 3, 5, 1, 1)
    )
    trace = np.load("t.npy")
    assert np.all(np.diff(trace["iteration"]) == 1)
    assert np.all(np.diff(trace["f"]) <= 0)
    assert trace["size"][-1] < 1e-6 < 0.1 < trace["size"][0]
    assert trace["mu"][-1] == pytest.approx(fit["mu"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("a*x",), "response = formula"),
        (("yy = a*x",), "no column 'yy'"),
        (("y = x",), "no parameters"),
        (("y = a*x", "--start", "b=1"), "no parameter 'b'"),
        (("y = a*x", "--sigma", "err"), "no column 'err'"),
        (("y = a*x", "--by", "id"), "no column 'id'"),
        (("y = a*x", "--fix", "a=1"), "nothing to fit"),
        (("y = a*x", "--loss", "l2"), "huber"),
        (("y = a*x", "--method", "sa"), "only lm, nm"),
        (("y = a*x", "--output", "data.csv"), "is an input"),
    ],
)
def test_bad_input_is_named(words, message):
    Path("data.csv").write_text("x,y\n1,2\n2,4\n")
    assert message in refusal("fit", words[0], "data.csv", *words[1:])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((2, 3, 64)), "more than two dimensions"),
        (np.zeros((2, 63)), "63 points a curve"),
        (np.zeros(64, complex), "only real and whole"),
        (np.zeros(64, [("y", float)]), "structured"),
        (np.zeros((0, 64)), "is empty"),
    ],
)
def test_bad_arrays_are_named(array, message):
    np.save("x.npy", X)
    np.save("y.npy", array)
    job = ("fit", "y = a*x", "--array", "x=x.npy", "--array", "y=y.npy")
    assert message in refusal(*job)
    Path("y.npy").write_bytes(Path("x.npy").read_bytes()[:-8])
    assert "cut short" in refusal(*job)


@unsanitized
def test_a_million_curves_need_under_300_megabytes_beyond_their_data():
    np.save("x.npy", X)
    np.save("y.npy", np.tile(np.round(peak(X, 200, 5, 1, 9)).astype("u1"), (10**6, 1)))
    job = (
        "fit",
        PEAK,
        "--array",
        "x=x.npy",
        "--array",
        "y=y.npy",
        "--start",
        "190,5,1,9",
        "--output",
        "f.npy",
    )
    assert peak_megabytes(*job) < 300 + 64


@unsanitized
@pytest.mark.parametrize("device", DEVICES)
@from_tier("plain")
def test_the_last_fit_is_right_past_two_gigabytes_and_the_largest_buffer(device):
    x = np.linspace(0, 1, 4096)
    y = np.lib.format.open_memmap("y.npy", "w+", float, (2**16 + 9, 4096))
    y[0], y[-1] = 2 * x, 7 * x
    y.flush()
    np.save("x.npy", x)
    job = ("fit", "y = a*x", "--array", "x=x.npy", "--array", "y=y.npy", "--start", 1, "--device", device)
    run(*job, "--output", "f.npy", env={"POCL_MEMORY_LIMIT": "1"})
    Path("y.npy").unlink()
    assert np.load("f.npy")["a"][[0, 1, -1]] == pytest.approx([2, 0, 7])


def test_the_rate_counts_only_fits_that_were_finished():
    job = ("fit", "y = a*exp(-k*t)", ROOT / "docs" / "examples" / "decays.csv", "--by", "sample")
    assert "fits a second" in run(*job).stdout
    assert "fits a second" not in run(*job, "--max-evals", 2).stdout
