import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("MANYMIN_BUILD", ROOT / "build"))
MANYMIN = BUILD / "manymin"
SHARED = ROOT.parent / "shared"
HAS_MPI = shutil.which("mpirun") and (BUILD / "manymin_mpi.so").exists()
sys.path[:0] = [str(ROOT / "bench"), str(ROOT / "tools" / "python")]
os.environ["MANYMIN_LIBRARY"] = str(BUILD / "libmanymin.so")
# Ranks run on this machine alone, as any user, and may outnumber its cores.
os.environ |= {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_btl": "self,vader",
}

# A case that does not apply to a build or a tier is deselected. One that the machine cannot run is skipped.
needs_opencl = pytest.mark.needs_opencl
needs_mpi = pytest.mark.needs_mpi
unsanitized = pytest.mark.unsanitized  # too large or too foreign for a sanitizer
from_tier = pytest.mark.from_tier  # "plain" or "all", for a case that is too slow for the tiers before it
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared is not here")
DEVICES = ["cpu", pytest.param("opencl", marks=needs_opencl)]
TIERS = ["quick", "plain", "all"]


def pytest_configure(config):
    for mark in (needs_opencl, needs_mpi, unsanitized, from_tier):
        config.addinivalue_line("markers", mark.name)


def applies(item):
    without = os.environ.get("MANYMIN_TEST_WITHOUT", "").split("|")
    tier = TIERS.index(os.environ.get("MANYMIN_TEST_TIER", "all"))
    return not any(
        mark.name in without or (mark.name == from_tier.name and TIERS.index(*mark.args) > tier)
        for mark in item.iter_markers()
    )


def pytest_collection_modifyitems(config, items):
    config.hook.pytest_deselected(items=[item for item in items if not applies(item)])
    items[:] = filter(applies, items)
    for item in items:
        if item.get_closest_marker(needs_mpi.name) and not HAS_MPI:
            item.add_marker(pytest.mark.skip(reason="MPI is not installed"))


def run(*words, status=0, env=None, **more):
    done = subprocess.run(
        [MANYMIN, *map(str, words)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        timeout=300,
        **more,
    )
    assert done.returncode in ((0, 1) if status is None else (status,)), done.stderr
    return done


def solve(*words, **more):
    return json.loads(run(*words, "--format", "json", **more).stdout)


def results(*words, **more):
    return solve(*words, **more)["results"]


def refusal(*words, status=2, **more):
    done = run(*words, status=status, **more)
    assert done.stdout == ""
    return done.stderr


def peak_megabytes(*words):
    """Measured by a small parent, as a child starts out with its parent's peak."""
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%M", MANYMIN, *map(str, words)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return int(done.stderr.split()[-1]) * 1024 / 1e6


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(path="data.csv", **columns):
    np.savetxt(
        path, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments=""
    )
    return path
