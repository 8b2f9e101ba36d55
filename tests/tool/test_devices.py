import subprocess
from pathlib import Path

import pytest
from conftest import needs_opencl, refusal, results, run, solve, unsanitized

JOB = ("minimize", "(x-1)^2", "--bounds", "-2:2", "--method", "nm")


def test_with_no_platform_auto_takes_the_cpu_and_opencl_says_what_to_install():
    Path("none").mkdir()
    bare = {"OCL_ICD_VENDORS": str(Path("none").resolve())}
    large = ("minimize", "--problem", "rastrigin", "--method", "sa", "--runs", 10**5, "--max-time", 0.1)
    assert "on cpu" in run(*large, env=bare).stdout
    assert "pocl-opencl-icd" in refusal(*JOB, "--device", "opencl", env=bare, status=3)
    assert "pocl-opencl-icd" in run("devices", env=bare).stderr


@needs_opencl
@unsanitized
def test_a_device_without_fp64_offers_f32():
    rusticl = {"RUSTICL_ENABLE": "llvmpipe"}
    (name,) = (row["name"] for row in solve("devices", env=rusticl) if "llvmpipe" in row["description"])
    assert "--precision f32" in refusal(*JOB, "--device", name, env=rusticl, status=3)
    assert results(*JOB, "--device", name, "--precision", "f32", env=rusticl)[0]["x"] == pytest.approx(
        [1], abs=1e-3
    )
    assert "no device opencl:99" in refusal(*JOB, "--device", "opencl:99", status=3)


@needs_opencl
@unsanitized
def test_a_kernel_file_is_an_objective_and_its_errors_have_its_line_numbers():
    Path("bowl.cl").write_text(
        "double objective(const double *x, int n) {\n"
        "    return pown(x[0] - 1, 2) + pown(x[n - 1] + 2, 2);\n}\n"
    )
    answer = solve("minimize", "--kernel", "bowl.cl", "--bounds", "a=-3:3,b=-3:3", "--method", "nm")
    assert (answer["variables"], answer["device"][:6]) == (["a", "b"], "opencl")
    assert answer["results"][0]["x"] == pytest.approx([1, -2])
    Path("broken.cl").write_text("// a comment\nreal objective(const real *x, int n) { return x[0] +; }\n")
    assert "broken.cl:2:" in refusal("minimize", "--kernel", "broken.cl", "--dim", 2, "--method", "nm")


@unsanitized
def test_a_library_without_lapack_is_passed_over():
    subprocess.run(["cc", "-shared", "-x", "c", "/dev/null", "-o", "libopenblas.so.0"], check=True)
    lapack = next(Path("/usr/lib").glob("*/lapack/liblapack.so.3"), None)
    blas = next(Path("/usr/lib").glob("*/blas/libblas.so.3"), None)
    if not (lapack and blas):
        pytest.skip("there is no second LAPACK here")
    folders = {"LD_LIBRARY_PATH": f"{Path.cwd()}:{lapack.parent}:{blas.parent}"}
    assert results(*JOB[:-1], "rbf", env=folders)[0]["x"] == pytest.approx([1], abs=1e-6)
