"""Shared parameters against SciPy's fit of the whole problem at once; and images."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from common import package
from conftest import DEVICES, MANYMIN, SHARED, needs_mpi, needs_shared, refusal, results, unsanitized
from scipy import optimize
from test_cluster import mpirun

X, MODEL = np.linspace(0, 6, 25), "y = a*exp(-k*x)+c"
JOB = ("fit", MODEL, "--array", "x=x.npy", "--array", "y=y.npy")
SPOT = "z = a*exp(-((x-u)^2+(y-v)^2)/(2*s^2))+c"


def decays(curves):
    random = np.random.default_rng(1)
    y = random.poisson(
        random.uniform(50, 300, (curves, 1)) * np.exp(-0.8 * X) + random.uniform(5, 20, (curves, 1))
    ).astype(float)
    np.save("x.npy", X)
    np.save("y.npy", y)
    return y


def all_at_once(y, loss="squares", scale=None, lowest_c=-np.inf):
    """k, each a, each c; and their covariance."""
    n = len(y)

    def residuals(p):
        mean = p[1 : n + 1, None] * np.exp(-p[0] * X) + p[n + 1 :, None]
        deviance = 2 * abs(mean - y + y * np.log(np.maximum(y, 1e-300) / abs(mean)))
        return (np.sqrt(deviance) * np.sign(mean - y) if loss == "poisson" else mean - y).ravel()

    robust = {"loss": loss, "f_scale": scale} if scale else {}
    bounds = [-np.inf] * (n + 1) + [lowest_c] * n, np.inf
    found = optimize.least_squares(
        residuals,
        [0.8, *y[:, 0], *[15] * n],
        "3-point",
        bounds,
        x_scale="jac",
        xtol=1e-15,
        ftol=1e-15,
        gtol=1e-15,
        **robust,
    )
    return found.x, np.linalg.inv(found.jac.T @ found.jac) * 2 * found.cost / (y.size - len(found.x))


def flat(fits, key="parameters"):
    return [fits[0][key]["k"], *(fit[key][name] for name in "ac" for fit in fits)]


@pytest.mark.parametrize(
    "start", [(), ("--start", "a=1,k=5,c=0"), ("--start", "k=1")], ids=["none", "far", "partial"]
)
@pytest.mark.parametrize("device", DEVICES)
def test_values_and_errors_are_those_of_the_whole_problem(device, start):
    right, covariance = all_at_once(decays(6))
    fits = results(*JOB, "--shared", "k", *start, "--covariance", "--device", device)
    assert {(fit["status"], fit["parameters"]["k"]) for fit in fits} == {
        ("converged", fits[0]["parameters"]["k"])
    }
    assert flat(fits) == pytest.approx(right, rel=1e-5)
    assert flat(fits, "stderr") == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    assert np.array(fits[0]["covariance"]) == pytest.approx(
        covariance[np.ix_([1, 0, 7], [1, 0, 7])], rel=1e-3
    )


@pytest.mark.parametrize(
    ("flags", "oracle", "accuracy"),
    [
        ("--loss poisson", {"loss": "poisson"}, 1e-5),
        ("--loss cauchy --loss-scale 30", {"loss": "cauchy", "scale": 30}, 1e-4),
        ("--loss huber --loss-scale 5", {"loss": "huber", "scale": 5}, 1e-4),
        ("--loss soft_l1 --loss-scale 5", {"loss": "soft_l1", "scale": 5}, 1e-4),
        ("--bounds c=12:", {"lowest_c": 12}, 1e-5),
        ("--precision f32", {}, 2e-3),
        ("--loss huber", {}, 0.1),
    ],
)
def test_losses_bounds_and_precision(flags, oracle, accuracy):
    right, _ = all_at_once(decays(5), **oracle)
    assert flat(results(*JOB, "--shared", "k", *flags.split())) == pytest.approx(right, rel=accuracy)


def test_a_bad_curve_takes_no_part_and_threads_change_nothing():
    y = decays(3000)
    alone = results(*JOB, "--shared", "k", "--start", "a=100,k=1,c=10", "--threads", 1)
    np.save("y.npy", np.vstack([y, np.full(len(X), np.nan)]))
    *fits, bad = results(*JOB, "--shared", "k", "--start", "a=100,k=1,c=10", "--threads", 3, status=1)
    assert (fits, bad["status"]) == (alone, "too_few_points")


def test_curves_that_are_too_short_alone_and_parameters_that_stay_undetermined():
    Path("pairs.csv").write_text(
        "g,x,y\n" + "".join(f"{g},{x},{g * np.exp(-0.5 * x) + 2}\n" for g in range(1, 6) for x in (0, g))
    )
    fits = results("fit", MODEL, "pairs.csv", "--by", "g", "--shared", "k,c")
    assert fits[2]["parameters"] == pytest.approx({"a": 3, "k": 0.5, "c": 2})
    fits = results("fit", "y = a*b*x + 2", "pairs.csv", "--by", "g", "--shared", "b", status=1)
    assert (fits[0]["status"], fits[0]["notes"].endswith("undetermined: b")) == ("singular", True)


def test_refusals():
    decays(4)
    assert "--shard" in refusal(*JOB, "--shared", "k", "--shard", "1/2")
    assert "no parameter 'q'" in refusal(*JOB, "--shared", "q")
    assert "takes no shared parameters" in refusal(*JOB, "--shared", "k", "--method", "nm")


@needs_mpi
@pytest.mark.parametrize("curves", [2, 50])
def test_ranks_agree_with_one_process(curves):
    decays(curves)
    done = mpirun(3, MANYMIN, *JOB, "--shared", "k", "--format", "json")
    assert flat(json.loads(done.stdout)["results"]) == pytest.approx(
        flat(results(*JOB, "--shared", "k")), rel=1e-6
    )


@needs_shared
def test_muon_detectors_share_a_frequency():
    tables = [np.loadtxt(path) for path in sorted((SHARED / "cases" / "real").glob("MUSR62260_*.txt"))]
    rows = np.vstack([np.column_stack([table, np.full(len(table), g)]) for g, table in enumerate(tables)])
    np.savetxt("muon.csv", rows, delimiter=",", header="X,Y,E,g", comments="")
    fits = results(
        "fit", "Y = A*exp(-l*X)*cos(2*pi*f*X+p)+c", "muon.csv", "--by", "g", "--sigma", "E", "--shared", "f,l"
    )
    assert (fits[0]["parameters"]["f"], sum(fit["rss"] for fit in fits)) == pytest.approx(
        (1.3662912, 9120.4708), rel=1e-7
    )
    assert fits[0]["stderr"]["f"] == pytest.approx(6.05e-5, rel=2e-3)


def spots():
    (y, x), u, v = (
        np.indices((7, 9)),
        np.linspace(3, 5, 6).reshape(2, 3),
        np.linspace(3.5, 2.5, 6).reshape(2, 3),
    )
    return (
        np.round(
            9000 * np.exp(-((x - u[..., None, None]) ** 2 + (y - v[..., None, None]) ** 2) / 3) + 100
        ).astype("u2"),
        u,
        v,
    )


@pytest.mark.parametrize("order", "CF")
def test_images_from_the_command(order):
    z, u, v = spots()
    np.save("z.npy", np.asarray(z, order=order))
    np.save("u0.npy", u + 0.3)
    np.save("e.npy", np.linspace(1, 2, 9))
    arrays = ("--array", "z=z.npy", "--array", "u0=u0.npy", "--array", "e=e.npy")
    fits = results(
        "fit", SPOT, *arrays, "--axes", "y,x", "--start", "u=u0", "--sigma", "e", "--plot", "spots.svg"
    )
    assert [fit["parameters"][name] for name in "uv" for fit in fits] == pytest.approx(
        [*u.ravel(), *v.ravel()], abs=1e-3
    )
    assert (
        sum((node.text or "").startswith("residual") for node in ElementTree.parse("spots.svg").iter()) == 4
    )
    assert "--axes" in refusal("fit", SPOT, *arrays[:2])
    assert "no array of the model has more than 4" in refusal("fit", SPOT, *arrays[:2], "--axes", "i,j,k,y,x")


@unsanitized
def test_python_gives_maps():
    z, u, v = spots()
    for stack in (z, np.asfortranarray(z)):
        fit = package().fit(
            SPOT, {"z": stack}, start={"u": u + 0.3}, axes=("y", "x"), shared=["s"], covariance=True
        )
        assert fit.parameters["v"] == pytest.approx(v, abs=1e-3)
        assert (fit.converged.shape, fit.covariance.shape) == ((2, 3), (2, 3, 5, 5))
    with pytest.raises(package().InputError, match="cannot be an axis"):
        package().fit(SPOT, {"z": z, "x": np.arange(9)}, axes=("y", "x"))


@pytest.mark.parametrize("curves", [3, 60])
@pytest.mark.parametrize(
    ("formula", "shared"),
    [
        ("a*exp(-(x-m)^2/w^2) + b*exp(-(x-n)^2/v^2)", "m,w,v"),
        ("b*exp(-(x-n)^2/v^2) + a*exp(-(x-m)^2/w^2)", "m"),
    ],
)
@pytest.mark.parametrize("places", [[1, 2], [8, 9], [1.5, 8.5]], ids=["below", "above", "either side"])
def test_the_shared_term_is_the_one_that_the_curves_have_in_common(curves, formula, shared, places):
    """One peak is at 5 in every curve. The other's place varies, and so does its order among the two."""
    random, x = np.random.default_rng(curves), np.linspace(0, 10, 60)
    a, b, shift = random.uniform([1, 1, -0.5], [5, 5, 0.5], (curves, 3)).T[:, :, None]
    n = np.resize(places, (curves, 1)) + shift
    noise = 0.1 * random.normal(size=(curves, x.size))
    np.save("x.npy", x)
    np.save("y.npy", a * np.exp(-((x - 5) ** 2) / 0.5) + b * np.exp(-((x - n) ** 2) / 0.2) + noise)
    fits = results("fit", f"y = {formula}", *JOB[2:], "--shared", shared)
    assert {fit["status"] for fit in fits} == {"converged"}
    assert fits[0]["parameters"]["m"] == pytest.approx(5, abs=0.05)
    assert sum(fit["rss"] for fit in fits) <= np.sum(noise**2)
