"""What a stranger gets, used away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from conftest import BUILD, ROOT, from_tier, needs_mpi, needs_opencl, unsanitized

pytestmark = [unsanitized, needs_opencl]
EXAMPLES = ROOT / "docs" / "examples"
# The packaging is on trial here; the other tests try the optimised code.
LIGHT = {
    "CMAKE_BUILD_PARALLEL_LEVEL": "2",
    "SKBUILD_CMAKE_DEFINE": "MANYMIN_INSTRUCTION_SETS=",
    "SKBUILD_CMAKE_BUILD_TYPE": "None",
    "CFLAGS": "-Og",
}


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


@needs_mpi
def test_the_tool_finds_its_mpi_module(prefix):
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


def environment_with(wheel):
    """A new one beside the wheel, with that and NumPy; and its folder of packages."""
    fresh = wheel.resolve().with_name("fresh")
    shell(f"{sys.executable} -m venv {fresh}; {fresh}/bin/pip install -q --no-deps --no-index {wheel}")
    (packages,) = fresh.rglob("site-packages")
    for folder in Path(np.__file__).parents[1].glob("numpy*"):
        (packages / folder.name).symlink_to(folder)
    return fresh, packages


@from_tier("all")
def test_the_python_package_installs_from_a_git_address():
    """The repository is a copy of the checkout, so that changes not yet committed are tried too."""
    files = f"cd '{ROOT}'; git ls-files -z --cached --others --exclude-standard"
    shell(f"mkdir source; ({files} | tar --null --ignore-failed-read -T - -c) | tar -C source -x")
    shell("cd source; git init -q; git add .; git -c user.name=test -c user.email=test commit -qm copy")
    address = f"git+{Path('source').resolve().as_uri()}#subdirectory=tools/python"
    shell(f"{sys.executable} -m pip wheel -q --no-deps --no-index --no-build-isolation '{address}'", **LIGHT)
    shutil.rmtree("source")
    fresh, _ = environment_with(*Path().glob("manymin-*.whl"))
    program = "import manymin as m; print(m.__version__, m.fit('y = a*x', {'x': [1], 'y': [3]}).parameters)"
    version = shell(f"'{BUILD}/manymin' --version").split()[1]
    assert shell(f'{fresh}/bin/python -c "{program}"') == f"{version} {{'a': array([3.])}}\n"
    assert "converged" in shell(f"{fresh}/bin/manymin minimize 'x^2' --method nm")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    place = tmp_path_factory.mktemp("wheel")
    shell(
        f"'{ROOT}/tools/wheel.sh' {place}",
        PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        **LIGHT,
    )
    return environment_with(*place.glob("manymin-*-manylinux*.whl"))


def test_the_wheel_has_the_command_and_finds_a_driver(installed):
    fresh, packages = installed
    version = shell(f"'{BUILD}/manymin' --version").split()[1]
    assert shell(f"{fresh}/bin/python -c 'import manymin; print(manymin.__version__)'") == f"{version}\n"
    assert (packages / f"manymin-{version}.dist-info").is_dir()
    assert (packages / "manymin" / "py.typed").exists()
    assert "converged" in shell(f"{fresh}/bin/manymin minimize 'x^2' --method nm --device opencl")
    assert not re.search("gsl|nlopt|minpack|jbig", shell(f"ls {packages}/manymin.libs"))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can change its root")
def test_the_wheel_works_in_a_bare_root(installed):
    """It holds Python, NumPy, the wheel, and the libraries that manylinux promises."""
    _, packages = installed
    python, standard = Path(sys.executable).resolve(), Path(os.__file__).parent
    promised = r"ld-linux|lib(c|m|dl|rt|pthread|util|z|expat|gcc_s|stdc\+\+)\.so"
    needed = re.findall(
        r"/\S+(?= \(0x)", shell(f"ldd {python} $(find {standard}/lib-dynload -name '_ctypes.*')")
    )
    needed += [
        path for path in re.findall(r"=> (\S+)", shell("/sbin/ldconfig -p")) if re.search(promised, path)
    ]
    shell(
        f"mkdir -p root/work; cp -L --parents {python} {' '.join(set(needed))} root; cp -rL {packages} "
        "root/site"
    )
    shutil.copytree(
        standard, f"root{standard}", ignore=shutil.ignore_patterns("site-packages", "test", "config-*")
    )
    book = openpyxl.Workbook()
    for row in (["x", "y"], [1, 3], [2, 6]):
        book.active.append(row)
    book.save("root/work/data.xlsx")
    Path("root/work/try.py").write_text(
        "import manymin, numpy as np\nx = np.linspace(0, 1, 30)\n"
        "print(manymin.curve_fit(lambda x, a, k: a * np.exp(-k * x), x, 2 * np.exp(-3 * x))[0].round(6))\n"
        "print(manymin.RBF().fit(x[:, None], x**2).predict([[0.5]]).round(3))\n"
    )
    # Without /proc, the loader cannot tell where a program lies.
    inside = (
        f"LD_ORIGIN_PATH=/site/manymin PYTHONHOME={sys.base_prefix} PYTHONPATH=/site /usr/sbin/chroot root"
    )
    assert shell(f"{inside} {python} /work/try.py") == "[2. 3.]\n[0.25]\n"
    assert "converged" in shell(f"{inside} /site/manymin/manymin fit 'y = a*x' /work/data.xlsx")
