"""What a stranger gets, used away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import BUILD, ROOT, needs_opencl, unsanitized

pytestmark = [unsanitized, needs_opencl]
EXAMPLES = ROOT / "docs" / "examples"


def shell(command, **more):
    clean = {key: value for key, value in os.environ.items() if key != "MANYMIN_LIBRARY"}
    done = subprocess.run(["bash", "-ec", command], capture_output=True, text=True, env=clean | more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def prefix():
    """Installed in one place and then moved, so that no path can be baked in."""
    shell(f"cmake --install '{BUILD}' --prefix \"$PWD/first\"")
    return Path("first").rename("prefix").resolve()


def test_the_tool_and_its_man_page(prefix):
    assert "converged" in shell(f"{prefix}/bin/manymin minimize 'x^2' --method nm --device opencl")
    assert str(prefix) in re.search(r"libmanymin\.so\.0 => (\S+)", shell(f"ldd {prefix}/bin/manymin"))[1]
    assert r"\-\-absolute\-sigma" in (prefix / "share/man/man1/manymin.1").read_text()
    if (BUILD / "manymin_mpi.so").exists():
        assert "3 runs" in shell(f"mpirun -n 2 {prefix}/bin/manymin minimize 'x^2' --method nm --runs 3")


def test_the_library_exports_the_header_and_nothing_else(prefix):
    (library,) = prefix.rglob("libmanymin.so.0")
    exported = {line.split()[-1] for line in shell(f"nm -D --defined-only {library}").splitlines()}
    assert exported == set(
        re.findall(r"MANYMIN_API [^;(]*?(manymin_\w+)\(", (prefix / "include/manymin.h").read_text())
    )
    assert not re.search("gsl|nlopt|minpack", shell(f"ldd {prefix}/bin/manymin"))


def test_a_c_program_builds_with_pkg_config(prefix):
    (description,) = prefix.rglob("manymin.pc")
    build = f"cc -std=c99 -pedantic -Werror {EXAMPLES}/ask_and_tell.c $(pkg-config --cflags --libs manymin)"
    places = {"PKG_CONFIG_PATH": str(description.parent), "LD_LIBRARY_PATH": str(description.parents[1])}
    assert "x = 1.41421" in shell(f"{build}; ./a.out", **places)


def test_a_cpp_program_builds_with_cmake(prefix):
    shutil.copy(EXAMPLES / "fit.c", "fit.cpp")
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.18)\nproject(outside CXX)\nfind_package(manymin 0.1 REQUIRED)\n"
        "add_executable(fit fit.cpp)\ntarget_link_libraries(fit manymin::manymin)\n"
    )
    assert "converged: a = 5, k = 3" in shell(
        f"cmake -B made -DCMAKE_PREFIX_PATH={prefix}; cmake --build made; made/fit"
    )


def test_the_debian_package():
    shell(f"cpack --config '{BUILD}/CPackConfig.cmake' -B .")
    assert "libsleef3" in shell("dpkg-deb --field manymin_*.deb Depends")
    assert "converged" in shell("dpkg-deb --extract manymin_*.deb root; root/usr/bin/manymin minimize 'x^2'")


def test_the_python_package_installs_from_git_as_a_wheel():
    """A wheel is what pip makes of the address, so this tries both ways in one compilation."""
    listing = f"cd '{ROOT}'; git ls-files -z --cached --others --exclude-standard"
    shell(f"mkdir source; ({listing} | tar --null --ignore-failed-read -T - -c) | tar -C source -x")
    shell("cd source; git init -q; git add .; git -c user.name=test -c user.email=test commit -qm copy")
    address = f"git+file://{Path('source').resolve()}#subdirectory=tools/python"
    shell(
        f"{sys.executable} -m pip wheel -q --no-deps --no-build-isolation '{address}'",
        CMAKE_BUILD_PARALLEL_LEVEL="2",
        # The packaging is on trial here, and full optimisation would take minutes.
        SKBUILD_CMAKE_DEFINE="MANYMIN_INSTRUCTION_SETS=",
        SKBUILD_CMAKE_BUILD_TYPE="None",
        CFLAGS="-Og",
    )
    shutil.rmtree("source")
    shell(f"{sys.executable} -m venv fresh; fresh/bin/pip install -q --no-deps --no-index manymin-*.whl")
    (packages,) = Path("fresh").rglob("site-packages")
    for folder in Path(np.__file__).parents[1].glob("numpy*"):
        (packages / folder.name).symlink_to(folder)
    program = "import manymin as m; print(m.__version__, m.fit('y = a*x', {'x': [1], 'y': [3]}).parameters)"
    version = shell(f"'{BUILD}/manymin' --version").split()[1]
    assert shell(f'fresh/bin/python -c "{program}"') == f"{version} {{'a': array([3.])}}\n"
    assert (packages / f"manymin-{version}.dist-info").is_dir()
    assert (packages / "manymin" / "py.typed").exists()
