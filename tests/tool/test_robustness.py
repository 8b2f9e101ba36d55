"""Hostile surroundings, and input beyond the limits."""

import locale
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import DEVICES, MANYMIN, ROOT, needs_opencl, refusal, results, solve, unsanitized

ON_OPENCL = ("minimize", "(x-0.25)^2", "--bounds", "-1:1", "--method", "nm", "--device", "opencl")


def solves_with_cache(folder):
    return results(*ON_OPENCL, env={"MANYMIN_CACHE": str(folder)})[0]["x"] == pytest.approx([0.25])


@needs_opencl
@unsanitized
def test_a_cache_that_is_raced_for_damaged_or_unwritable_costs_only_time():
    environment = os.environ | {"MANYMIN_CACHE": "cache"}
    racers = [
        subprocess.Popen([MANYMIN, *ON_OPENCL], env=environment, stdout=subprocess.PIPE) for _ in range(3)
    ]
    assert all(b"converged" in racer.communicate()[0] for racer in racers)
    (program,) = Path("cache").iterdir()
    good = program.read_bytes()
    for damaged in (b"", good[:20], good[:-1], good[:-99] + bytes(99), good[:8] + b"\xff" * 8 + good[16:]):
        program.write_bytes(damaged)
        assert solves_with_cache("cache")
        assert program.read_bytes() != damaged
    # Permissions do not bind root, but nobody can write here.
    assert solves_with_cache("/proc/self/cache")
    assert solves_with_cache(program)


def test_a_closed_pipe_ends_quietly_and_a_full_one_is_an_error():
    job = [
        MANYMIN,
        "minimize",
        "x^2",
        "--method",
        "nm",
        "--runs",
        "20000",
        "--format",
        "csv",
        "--output",
        "runs.csv",
    ]
    with subprocess.Popen(job, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", -signal.SIGPIPE)
    assert [(path.name, path.read_text().count("\n")) for path in Path().iterdir()] == [("runs.csv", 20001)]
    with open("/dev/full", "w") as full:
        done = subprocess.run(job, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, "cannot write to standard output" in done.stderr) == (3, True)


@unsanitized
@pytest.mark.parametrize("device", DEVICES)
def test_a_caller_with_decimal_commas(device):
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", "./de_DE.UTF-8"], check=True)
    program = f"""
import locale, manymin
locale.setlocale({locale.LC_ALL}, "de_DE.UTF-8")
assert locale.localeconv()["decimal_point"] == ","
how = {{"method": "nm", "settings": {{"step": 0.125}}, "device": "{device}"}}
print(manymin.minimize("(x-1.25)^2 + 0.5", (0, 2), **how).fun)
"""
    places = {"LOCPATH": os.getcwd(), "PYTHONPATH": str(ROOT / "tools" / "python")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", program], env=os.environ | places, capture_output=True, text=True
    )
    assert done.stdout == "0.5\n", done.stderr


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (5, 5))


@unsanitized
@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (("minimize", "x+" * 55000 + "x"), 2, "at most 100000 bytes"),
        (("minimize", "(" * 5000 + "x" + ")" * 5000), 2, "nesting"),
        (("minimize", "sum(i=1..2000000000, sum(j=1..2000000000, x*i*j))"), 2, "2000000"),
        (("minimize", "x[2000000000]"), 2, "10000"),
        (("minimize", "x[1]", "--dim", 10**12), 2, "from 1 to 10000"),
        (("minimize", "--residual", "each(i=1..2000000000, x*i)"), 2, "at most 10000 residuals"),
        (("minimize", "x^2", "--runs", 10**12), 2, "number of runs"),
        (("minimize", "x^2", "--runs", 2 * 10**9), 3, "out of memory"),
        (("minimize", "--problem", "sphere", "--dim", 5000, "--method", "nm"), 2, "at most 1000"),
        (("minimize", "--problem", "sphere", "--dim", 5000, "--method", "rbf"), 2, "at most 100"),
        (
            (
                "minimize",
                "--problem",
                "sphere",
                "--dim",
                9000,
                "--method",
                "de",
                "--set",
                "population=1e6",
                "--device",
                "cpu",
            ),
            3,
            "memory",
        ),
        (("fit", "y = sum(i=1..5000, b[i]*x)", "data.csv"), 2, "at most 100 free"),
        (("fit", "y = sum(i=1..1900000, a*sin(i*x))", "data.csv"), 2, "operations"),
        (("fit", "y = a*x", "wide.csv"), 2, "wide.csv"),
        (("fit", "y = a*x", "/dev/zero"), 2, "zero byte"),
        (("study", "--problem", "branin", "--method", "nm", "--runs", 2 * 10**9), 3, "out of memory"),
    ],
    ids=range(16),
)
def test_what_is_beyond_a_limit_is_refused_within_a_gigabyte_and_five_seconds(words, status, message):
    Path("data.csv").write_text("x,y\n1,2\n2,3\n")
    Path("wide.csv").write_text("x,y" + ",z" * 10**6 + "\n1,2\n")
    assert message in refusal(*words, status=status, preexec_fn=capped)


@needs_opencl
@unsanitized
def test_bench_compares_the_device_with_the_cpu():
    found = solve(
        "bench", "(x-0.25)^2", "--bounds", "-1:1", "--method", "nm", "--runs", 5, "--plot", "bench.svg"
    )
    assert [(row["runs"], row["auto_takes"]) for row in found["results"]] == [(1, "cpu"), (4, "cpu")]
    assert all(row["ratio"] == row["device_per_second"] / row["cpu_per_second"] for row in found["results"])
    assert "evaluations a second" in Path("bench.svg").read_text()
