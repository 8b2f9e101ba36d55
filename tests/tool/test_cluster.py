import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import MANYMIN, needs_mpi, refusal, run, unsanitized

JOBS = {
    "minimize": ("minimize", "--problem", "shubert", "--method", "hka", "--runs", 7),
    "one run": ("minimize", "--problem", "box_3d", "--method", "rbf", "--set", "errors=on"),
    "fit": ("fit", "y = a*exp(-(x-m)^2/s^2)", "-", "--by", "id", "--covariance"),
    "study": (
        "study",
        "--problem",
        "branin,rastrigin:3",
        "--method",
        "sa",
        "--method",
        "nm",
        "--runs",
        301,
        "--max-evals",
        300,
    ),
}
DATA = "id,x,y\n" + "".join(
    f"c{c},{x},{3 * np.exp(-((x - 2 - c / 3) ** 2)) + 0.01 * np.sin(c + 9 * x)}\n"
    for c in range(20)
    for x in np.arange(0, 10, 0.4)
)


def mpirun(ranks, *words):
    launcher = ["mpirun", "-n", str(ranks)]
    return subprocess.run(
        [*launcher, *map(str, words)], capture_output=True, text=True, input=DATA, timeout=120
    )


@needs_mpi
@unsanitized
@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.parametrize("job", JOBS)
def test_ranks_write_the_bytes_that_one_process_does(job, ranks):
    traced = job != "study"
    alone = run(
        *JOBS[job], "--output", "one.npy", "--format", "csv", *("--trace", "one.csv") * traced, input=DATA
    )
    shared = mpirun(
        ranks, MANYMIN, *JOBS[job], "--output", "all.npy", "--format", "csv", *("--trace", "all.csv") * traced
    )
    assert (shared.returncode, shared.stdout) == (0, alone.stdout), shared.stderr
    for ending in ("npy", "csv")[: 1 + traced]:
        assert Path(f"all.{ending}").read_bytes() == Path(f"one.{ending}").read_bytes()


@needs_mpi
@unsanitized
def test_an_error_on_one_rank_ends_the_job_with_its_message():
    job = (
        MANYMIN,
        "minimize",
        "--problem",
        "ackley",
        "--method",
        "sa",
        "--runs",
        2,
        "--max-evals",
        4e9,
        "--output",
        "o.csv",
    )
    done = mpirun(1, *job, ":", "-n", 1, *job, "--set", "proposal=levy")
    assert done.returncode == 2
    assert "rank 1: setting proposal is one of" in done.stderr
    assert not Path("o.csv").exists()


@pytest.mark.parametrize("job", JOBS)
def test_shards_end_to_end_are_the_whole(job):
    whole = run(*JOBS[job], "--format", "csv", input=DATA).stdout.splitlines()
    parts = [
        run(*JOBS[job], "--format", "csv", "--shard", f"{i}/3", input=DATA).stdout.splitlines()
        for i in (1, 2, 3)
    ]
    assert [line for part in parts for line in part[1:]] == whole[1:]
    assert "from 1" in refusal(*JOBS[job], "--shard", "0/3", input=DATA)


def test_a_plain_start_loads_no_mpi_and_no_lapack():
    loaded = run(*JOBS["minimize"], env={"LD_DEBUG": "files"}).stderr
    assert "libmanymin" in loaded
    assert not [name for name in ("libmpi", "blas", "lapack", "pocl") if name in loaded]


def test_tasks_that_mpi_does_not_join_are_refused():
    job, srun = JOBS["minimize"], {"SLURM_STEP_NUM_TASKS": "4"}
    assert "each would do the whole job" in refusal(*job, env=srun, status=3)
    run(*job, "--shard", "2/4", env=srun)
    run(*job, env=srun | {"MANYMIN_MPI": "off"})


@needs_mpi
@unsanitized
def test_a_launcher_of_another_mpi_is_noticed():
    assert "started 2 ranks (PMI_SIZE), but MPI sees 1" in refusal(
        *JOBS["minimize"], env={"PMI_SIZE": "2"}, status=3
    )
