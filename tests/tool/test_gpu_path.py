"""The path that a GPU takes, through the stand-in of tests/gpu and the vendors' compilers."""

import json
import os
import re
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from conftest import BUILD, ROOT, needs_opencl, results, run, solve, unsanitized
from scipy import optimize, special

pytestmark = [needs_opencl, unsanitized]
GPU = {"OPENCL_LAYERS": str(BUILD / "stand_in.so")}
ROSENBROCK = (
    "minimize",
    "sum(i=1..n-1, 100*(x[i+1]-x[i]^2)^2 + (1-x[i])^2) + 1 - cos(x[1]-1)",
    "--dim",
    3,
    "--bounds",
    "-2:2",
)
WIDE = (
    "minimize",
    "--problem",
    "rastrigin",
    "--dim",
    10,
    "--method",
    "sa",
    "--runs",
    10**6,
    "--max-time",
    0.05,
)
X = np.arange(40.0)
CURVES = np.random.default_rng(1).poisson(np.linspace(50, 90, 70)[:, None] * np.exp(-X / 9) + 5).astype("u2")


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    return tmp_path_factory.mktemp("sources")


def on_gpu(sources, *words):
    """With an empty cache, so that every program's source is seen."""
    settings = {"STAND_IN_SOURCES": str(sources), "MANYMIN_CACHE": str(sources / "cache")}
    return results(*words, "--device", "opencl", env=GPU | settings)


@pytest.mark.parametrize("method", ["auto", "sa", "hka", "nm", "rbf", "cmaes", "de", "lbfgs", "sqp"])
def test_method(sources, method):
    runs = on_gpu(
        sources, *ROSENBROCK, "--method", method, "--runs", 3, "--max-evals", 600 if method == "rbf" else 8000
    )
    best = min(runs, key=lambda row: row["f"])
    assert best["f"] < (0.5 if method == "sa" else 1e-10)
    assert best["status"] == ("budget" if method == "sa" else "converged")


@pytest.mark.parametrize("loss", ["squares", "poisson", "huber"])
def test_fits(sources, loss):
    np.save("x.npy", X)
    np.save("y.npy", CURVES)
    scale = ("--loss-scale", 4) if loss == "huber" else ()
    fits = on_gpu(
        sources,
        "fit",
        "y = a*exp(-x/t)+c",
        "--array",
        "x=x.npy",
        "--array",
        "y=y.npy",
        "--loss",
        loss,
        *scale,
    )
    for fit, y in zip(fits[::23], CURVES[::23].astype(float), strict=True):

        def residuals(p, y=y):
            mean = p[0] * np.exp(-X / p[1]) + p[2]
            return (
                np.sqrt(2 * abs(mean - y + y * np.log(np.maximum(y, 1e-300) / mean))) * np.sign(mean - y)
                if loss == "poisson"
                else mean - y
            )

        right = optimize.least_squares(
            residuals, [70, 9, 5], loss="huber" if scale else "linear", f_scale=4, xtol=1e-14, ftol=1e-14
        ).x
        assert fit["status"] == "converged"
        assert list(fit["parameters"].values()) == pytest.approx(right, rel=1e-5)


def test_equations_tables_special_functions_and_shared_parameters(sources):
    """C' = k (input - C), with an input that is a table of t, has C = t - (1 - exp(-k t)) / k."""
    t = X / 4
    np.save("t.npy", t)
    np.save("ramp.npy", np.arange(12.0))
    np.save("y.npy", np.c_[1:71] * (t + np.expm1(-0.7 * t) / 0.7) + special.erfcx(0.3 * t))
    model = "dC/dt = k*(ramp(t) - C); C(0) = 0; y = a*C + erfcx(w*t)"
    files = ("--array", "t=t.npy", "--array", "y=y.npy", "--table", "ramp=ramp.npy")
    fits = on_gpu(sources, "fit", model, *files, "--start", "k=1,a=30,w=0.5", "--shared", "k,w")
    assert {fit["status"] for fit in fits} == {"converged"}
    assert fits[9]["parameters"] == pytest.approx({"k": 0.7, "a": 10, "w": 0.3}, rel=1e-4)


def test_bbob(sources):
    job = ("study", "--problem", "bbob-f3:4", "--instances", 2, "--method", "sa", "--max-evals", 500)
    assert [row["f"] for row in on_gpu(sources, *job)] == pytest.approx(
        [row["f"] for row in results(*job, "--device", "cpu")]
    )


def programs(sources):
    found = {path.read_text(): path for path in sorted(sources.glob("*.cl"))}
    declared = {
        name
        for path in (ROOT / "kernels").glob("*.cl")
        for name in re.findall(r"^\w+_KERNEL\(.+\)", path.read_text(), re.M)
    }
    if not found:
        pytest.skip("the tests above make the programs")
    assert {name for name in declared if not any(name in text for text in found)} == set()
    return found.values()


def compile_with(*command, **more):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def needs(*paths):
    return pytest.mark.skipif(not all(paths), reason="this compiler is not installed")


CLANG, LIBCLC = ("clang-15", "-cl-std=CL1.2", "-O3", "-w", "-S"), Path("/usr/lib/clc/nvptx64--nvidiacl.bc")
BITCODE = next(Path("/usr/lib").glob("*/amdgcn/bitcode"), None)
PTXAS = next(
    (
        package.locate_file("nvidia/cuda_nvcc/bin/ptxas")
        for package in metadata.distributions(name="nvidia-cuda-nvcc-cu12")
    ),
    None,
)
INTEL = ROOT / "build" / "intel" / "usr"


def for_nvidia(path):
    link = ("-Xclang", "-mlink-builtin-bitcode", "-Xclang", LIBCLC)
    compile_with(*CLANG, "-target", "nvptx64--nvidiacl", "-march=sm_86", *link, path, "-o", "k.ptx")
    return Path("k.ptx").read_text()


@needs(shutil.which("clang-15"), LIBCLC.exists(), PTXAS)
def test_nvidia(sources):
    for path in programs(sources):
        assembly = for_nvidia(path)
        assert ".entry run_" in assembly
        Path("k.ptx").write_text(assembly.replace(", texmode_independent", ""))
        log = compile_with(PTXAS, "-arch=sm_86", "-v", "k.ptx", "-o", os.devnull)
        assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}, log


@needs(shutil.which("clang-15"), BITCODE)
def test_amd(sources):
    for path in programs(sources):
        compile_with(
            *CLANG,
            "-target",
            "amdgcn-amd-amdhsa",
            "-mcpu=gfx1030",
            f"--rocm-device-lib-path={BITCODE}",
            path,
            "-o",
            "k.s",
        )
        assert set(re.findall(r"vgpr_spill_count: *(\d+)", Path("k.s").read_text())) == {"0"}, (
            path.read_text()[-200:]
        )


@needs((INTEL / "bin" / "ocloc").exists())
def test_intel(sources):
    """In f32, as most of its GPUs have no f64."""
    libraries = ":".join(str(folder) for folder in {path.parent for path in INTEL.glob("lib/**/*.so*")})
    for path in programs(sources):
        Path("k.cl").write_text(path.read_text().replace("#define REAL_BITS 64", "#define REAL_BITS 32"))
        command = (
            INTEL / "bin" / "ocloc",
            "compile",
            "-file",
            "k.cl",
            "-device",
            "skl",
            "-options",
            "-cl-std=CL1.2",
        )
        log = compile_with(*command, env=os.environ | {"LD_LIBRARY_PATH": libraries})
        assert "Build succeeded" in log
        assert "spill" not in log.lower()


def test_nothing_is_fused_unasked_and_an_inexact_quotient_is_mended():
    formula = "sqrt(x*x - y*y) + sqrt(y*y - x*x) + mod(z, 41) + floor(z/41) + 0*w"
    words = ("minimize", formula, "--fix", "x=0.1,y=0.1,z=41", "--method", "sa", "--max-evals", 1)
    (row,) = results(*words, "--device", "opencl", "--precision", "f32", env=GPU | {"STAND_IN_DEVICES": "s"})
    assert row["f"] == 1


@pytest.mark.parametrize(
    ("kinds", "wanted"), [("d", "opencl:0"), ("id", "opencl:1"), ("ai", "opencl:1"), ("ae", "cpu")]
)
def test_auto_prefers_a_discrete_gpu_and_takes_nothing_else_for_one(kinds, wanted):
    settings = {"STAND_IN_DEVICES": kinds, "POCL_DEVICES": "pthread pthread", "OCL_ICD_VENDORS": "pocl.icd"}
    assert f" on {wanted}" in run(*WIDE, "--max-evals", 2000, env=GPU | settings).stdout


def test_auto_falls_back_with_a_notice_and_opencl_does_not():
    failing = GPU | {"STAND_IN_FAILS": "1", "MANYMIN_CACHE": "empty"}
    done = run(*WIDE, env=failing)
    assert " on cpu" in done.stdout
    assert "this ran on the CPU, because" in done.stderr
    assert "could not compile" in run(*WIDE, "--device", "opencl", env=failing, status=3).stderr


def test_auto_allows_for_a_cached_program():
    job = (
        "minimize",
        "--problem",
        "rastrigin",
        "--dim",
        10,
        "--method",
        "sa",
        "--runs",
        10**4,
        "--max-evals",
        800,
        "--max-time",
        0.05,
        "--threads",
        1,
    )
    settings = GPU | {"MANYMIN_CACHE": str(Path("cache").resolve()), "STAND_IN_REPORT": "report.json"}
    devices = [
        solve(*job, *device, env=settings)["device"][:3] for device in ((), ("--device", "opencl"), ())
    ]
    assert devices == ["cpu", "ope", "ope"]
    report = json.loads(Path("report.json").read_text())
    assert report["items"] / report["launches"] > 8192


def test_auto_keeps_its_launches_wide_to_the_end_of_a_modest_budget():
    job = ("minimize", "--problem", "rastrigin", "--dim", 10, "--runs", 1024, "--max-evals", 4000)
    runs = results(*job, "--device", "opencl", env=GPU | {"STAND_IN_REPORT": "report.json"})
    report = json.loads(Path("report.json").read_text())
    assert max(row["f"] for row in runs) < 1e-9
    assert report["items"] / report["launches"] > 8192
