"""What the command says of points that it leaves out, of measured shapes, and of misspelt options."""

from pathlib import Path

import numpy as np
import pytest
from conftest import refusal, results, run, save

T = np.arange(10.0)
Y = 20 * np.exp(-0.5 * T)
DECAY = "y = a*exp(-k*t)"


def but(values, **changes):
    values = values.copy()
    for place, value in changes.items():
        values[int(place[1:])] = value
    return values


def left_out(done):
    return [line.split(maxsplit=2)[2] for line in done.stdout.splitlines() if line.startswith("left out")]


def test_each_reason_is_printed():
    table = save(t=but(T, i1=np.nan), y=but(Y, i2=np.inf, i3=np.nan), e=but(Y, i4=0, i5=-1, i6=np.nan))
    assert left_out(run("fit", DECAY, table, "--sigma", "e")) == [
        "2 points, where y is missing or not finite",
        "3 points, where sigma is zero, negative, missing or not finite",
        "1 point, where t is missing or not finite",
    ]
    assert left_out(run("fit", DECAY, save(t=T, y=Y))) == []


def test_a_left_side_that_is_not_finite():
    (line,) = left_out(run("fit", "log(y) = c - k*t", save(t=T, y=but(Y, i8=0, i9=-1))))
    assert line == "2 points, where log(y) is missing or not finite"


@pytest.mark.parametrize("shown", ["table", "csv"])
def test_empty_counts_name_the_poisson_loss(shown):
    said = run("fit", DECAY, save(t=T, y=np.round(Y)), "--sigma", "sqrt(y)", "--format", shown).stderr
    assert "warning: 2 points were left out" in said
    assert "--loss poisson" in said


def test_negative_counts_are_named():
    done = run("fit", DECAY, save(t=T, y=but(np.round(Y), i9=-1)), "--loss", "poisson", status=1)
    assert "1 negative count" in done.stdout
    assert "1 count is negative" in done.stderr


def test_a_batch_says_which_curves():
    y = np.tile(Y, (30000, 1))
    y[[25, 29999], 3:5] = np.nan
    np.savez("data.npz", t=T, y=y)
    done = run("fit", DECAY, "data.npz", "--start", "a=20,k=0.5")
    assert left_out(done) == [
        "4 points of 2 curves (the first is curve 25), where y is missing or not finite"
    ]
    assert done.stdout.splitlines()[0].endswith("missing")


def test_each_response_has_its_own_count():
    table = save(t=T, u=but(Y, i1=np.nan), v=but(2 * Y, i2=np.nan, i3=np.nan))
    done = run("fit", "dA/dt = -k*A; A(0) = a; u = A; v = 2*A", table, "--start", "a=20,k=1")
    assert [line.split(" is")[0] for line in left_out(done)] == ["1 point, where u", "2 points, where v"]


@pytest.mark.parametrize("more", [[], ["--start", "a=1,k=1"], ["--start", "a=1,k=1", "--method", "nm"]])
def test_a_time_limit_leaves_out_no_points(more):
    """Wherever the limit falls, this holds."""
    np.savez("data.npz", t=T, y=np.random.default_rng(1).normal(Y, 0.1, (200000, 10)))
    for seconds in (0.001, 0.004):
        done = run("fit", DECAY, "data.npz", "--max-time", seconds, "-o", "fits.npy", *more, status=1)
        assert "left out" not in done.stdout + done.stderr
        assert np.load("fits.npy")["missing"].max() <= 0


def with_shape(text, choice=""):
    Path("shape.csv").write_text(text)
    return ("fit", "y = a*shape(t)", save(t=T[:4], y=6 * T[:4]), "--table", f"shape=shape.csv{choice}")


def test_the_argument_of_a_shape_is_named_and_can_be_chosen():
    text = "signal,time\n0,0\n2,1\n4,2\n6,3\n"
    assert "'signal', as its argument" in run(*with_shape(text)).stderr
    assert results(*with_shape(text, ":time,signal"))[0]["parameters"]["a"] == pytest.approx(3)
    assert "only the second is in order" in run(*with_shape("0,0\n5,1\n4,2\n1,3\n")).stderr
    assert run(*with_shape("0,0\n1,2\n2,4\n3,6\n")).stderr == ""


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("x,y\n0,1\n1,\n2,3\n", "line 3, column 2"),
        ("# a lamp\nx;y\n-;-\n0;1,5\n\n# more\n1;2,5\nNA;3,5\n", "line 8, column 1"),
        ("0 1\r\n1 2\r\n2 inf\r\n", "line 3, column 2"),
    ],
)
def test_a_gap_in_a_shape_has_its_place(text, place):
    assert f"shape.csv, {place}" in refusal(*with_shape(text))


def test_a_gap_in_an_array_has_its_place():
    np.save("shape.npy", [[1, 2, 3], [4, 5, np.nan]])
    assert "shape.npy, element [1, 2]" in refusal("minimize", "f(x, y)", "--table", "f=shape.npy")


def test_options_with_one_dash():
    run("fit", DECAY, save(t=T, y=Y), "-o", "out.csv")
    assert "converged" in Path("out.csv").read_text()
    assert "did you mean --plot?" in refusal("fit", DECAY, "data.csv", "-plot", "fit.svg")
    assert results("minimize", "-o", "--bounds", "o=0:2")[0]["f"] == pytest.approx(-2)
