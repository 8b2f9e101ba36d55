import json
import os
import random
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest
from conftest import MANYMIN, refusal, results, run

SCRIPT = """#!/bin/sh
echo "$1 $2" >> calls
{}
echo step 1 of 1
exec awk -v a="$1" -v b="$2" 'BEGIN {{ printf "%.17g, %.17g\\n%.17g\\n", a*b, sin(b-10*a), sqrt(b-1) }}'
"""
JOB = ("minimize", "--command", "./simulate", "--target", "2.5,0,2", "--bounds", "a=0:1,b=2:9")
KEPT = (*JOB, "--journal", "run.jsonl")


def simulate(before=""):
    Path("simulate").write_text(SCRIPT.format(before))
    Path("simulate").chmod(0o755)


def calls():
    return Path("calls").read_text().splitlines()


@pytest.mark.parametrize("method", ["rbf", "nm", "hka", "sa", "auto"])
def test_every_method_runs_a_program(method):
    simulate()
    (best,) = results(*JOB, "--method", method, "--max-evals", 250, "--jobs", 3)
    assert best["evaluations"] == len(calls())
    assert best["f"] < (1e-12 if method == "rbf" else 1)


def test_values_arrive_as_arguments_and_on_standard_input_and_words_stay_words():
    Path("rows.csv").write_text("c\n0.25\n-3\n")
    script = (
        'read x c; [ "$1 $2 $3" = "\\$HOME; * $x $c" ] && awk "BEGIN { printf \\"%.17g\\", ($x - ($c))^2 }"'
    )
    Path("my script").write_text(script)
    found = results(
        "minimize", "--command", "sh 'my script' '$HOME; *'", "--bounds", "x=-5:5", "--params", "rows.csv"
    )
    assert [row["x"][0] for row in found] == pytest.approx([0.25, -3])


def test_jobs_run_side_by_side_and_do_not_change_the_result():
    simulate('touch "busy$$"; sleep 0.05; ls busy* >> seen$$; rm "busy$$"')
    side_by_side = results(*JOB, "--jobs", 4)
    assert max(len(path.read_text().split()) for path in Path().glob("seen*")) > 1
    assert side_by_side == results(*JOB)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("echo mesh folded >&2; exit 7", "status 7; it said: mesh folded"),
        ("kill -SEGV $$", "signal 11"),
        ("sleep 60 & sleep 60", "timed out"),
        ("echo 1 2; exit", "should end with 3 numbers, not 2"),
        ("echo 1 2 3 and so on; exit", "not 0; it said: 1 2 3 and so on"),
        ("echo 1 nan 2; exit", "output 2 is not finite"),
        ("yes", "timed out"),
    ],
)
def test_a_failure_is_shown_and_stepped_around(fault, message):
    simulate(f"case $(wc -l < calls) in 1|4) {fault};; esac")
    done = run(*KEPT, "--timeout", 0.7, "--format", "json")
    assert message in done.stderr
    assert json.loads(done.stdout)["results"][0]["f"] < 1e-12
    assert Path("run.jsonl").read_text().count('"failure"') == 2


def test_a_program_that_is_missing_or_always_fails():
    assert "cannot run ./simulate: No such file" in refusal(*JOB)
    assert "without a shell" in refusal("minimize", "--command", "a | b", "--dim", 1)
    simulate("exit 1")
    assert results(*JOB, status=1)[0]["status"] == "non_finite"


@pytest.mark.parametrize("method", ["rbf", "nm"])
def test_killed_at_random_moments_it_ends_as_if_it_had_not_been(method):
    simulate("sleep 0.004")
    words = ("--method", method, "--runs", "3", "--max-evals", "40", "--jobs", "2")
    whole = results(*JOB, *words)
    moments = random.Random(1)
    for _ in range(8):
        with subprocess.Popen([MANYMIN, *KEPT, *words], stdout=subprocess.DEVNULL) as process:
            time.sleep(moments.uniform(0.005, 0.06))
            process.kill()
    time.sleep(0.2)
    lines = Path("run.jsonl").read_text().split("\n")[1:-1]
    finished = [json.loads(line)["x"] for line in lines]
    Path("calls").write_text("")
    assert results(*KEPT, *words) == whole
    assert not [call for call in calls() if list(map(float, call.split())) in finished]
    Path("calls").write_text("")
    assert (results(*KEPT, *words), calls()) == (whole, [])


def test_a_journal_cut_anywhere_resumes():
    simulate()
    whole = results(*KEPT)
    text = Path("run.jsonl").read_bytes()
    header = text.index(b"\n")
    for size in (0, 9, header, header + 1, header + 30, len(text) - 9, len(text) - 1):
        for rest in (b"", b"\0" * 9):
            Path("run.jsonl").write_bytes(text[:size] + rest)
            assert results(*KEPT) == whole
            assert Path("run.jsonl").read_bytes().rstrip(b"\0\n") == text.rstrip()


def test_version_1_of_the_format_opens():
    problem = {
        "command": ["false"],
        "variables": ["a"],
        "lower": [0],
        "upper": [None],
        "outputs": 1,
        "targets": [2],
        "maximize": False,
        "params": [],
    }
    lines = [
        {"format": "manymin-evaluations", "version": 1, "problem": problem},
        {"row": 0, "x": [1], "outputs": [2]},
    ]
    Path("run.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    job = ("minimize", "--command", "false", "--target", 2, "--bounds", "a=0:", "--start", 1)
    assert results(*job, "--journal", "run.jsonl")[0]["status"] == "converged"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("2.5", "2.6", 1), "its 'targets' differs"),
        (lambda text: text.replace("./simulate", "./other"), "its 'command' differs"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 1"),
        (lambda text: text.replace('"x": [', '"x": [[', 1), "line 2: this is not a line of a journal"),
        (lambda text: text.replace('"x": [', '"x": [1, ', 1), "line 2: this is not an evaluation"),
        (lambda _: "my notes", "line 1"),
    ],
)
def test_another_problems_journal_is_refused_untouched(change, message):
    simulate()
    run(*KEPT, "--max-evals", 3)
    text = change(Path("run.jsonl").read_text())
    Path("run.jsonl").write_text(text)
    assert message in refusal(*KEPT)
    assert (Path("run.jsonl").read_text(), len(calls())) == (text, 3)


def test_a_full_disk_stops_the_job_and_loses_nothing():
    simulate()
    whole = results(*JOB)
    Path("calls").unlink()
    assert "No space left" in refusal(*JOB, "--journal", "/dev/full", status=3)
    assert not Path("calls").exists()
    message = refusal(
        *KEPT, status=3, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (700, 700))
    )
    assert "cannot write the journal" in message
    assert f"not recorded: at {calls()[-1]} the program gave" in message
    assert results(*KEPT) == whole
    assert len(calls()) == whole[0]["evaluations"] + 1


def test_ctrl_c_stops_the_program_and_a_journal_has_one_user():
    simulate("[ $(wc -l < calls) -lt 3 ] || { echo $$ > stuck; exec sleep 60; }")
    with subprocess.Popen([MANYMIN, *KEPT, "--format", "json"], stdout=subprocess.PIPE) as process:
        while not (Path("stuck").exists() and Path("stuck").read_text()) and process.poll() is None:
            time.sleep(0.01)
        assert "in use" in refusal(*KEPT)
        process.send_signal(signal.SIGINT)
        assert json.loads(process.stdout.read())["results"][0]["status"] == "interrupted"
    assert Path("run.jsonl").read_text().count("\n") == 3
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("stuck").read_text()), 0)


def is_running(pid):
    status = Path(f"/proc/{pid}/stat")
    return status.exists() and status.read_text().split()[2] != "Z"


@pytest.mark.parametrize("ending", ["max-time", signal.SIGHUP, signal.SIGTERM])
def test_a_program_and_its_children_end_with_the_job(ending):
    simulate("sleep 600 & echo $! > pid.new; mv pid.new pid; wait")
    limit = ("--max-time", "2") if ending == "max-time" else ()
    with subprocess.Popen([MANYMIN, *JOB, *limit], stdout=subprocess.DEVNULL) as job:
        while not Path("pid").exists() and job.poll() is None:
            time.sleep(0.02)
        if not limit:
            job.send_signal(ending)
        job.wait(60)
    for _ in range(500):
        if not is_running(int(Path("pid").read_text())):
            return
        time.sleep(0.02)
    pytest.fail("the program is still running")


def test_old_failures_are_named_and_can_be_tried_again():
    simulate('[ "$1" = 0.5 ] && exit 1')
    run(*KEPT, "--max-evals", 6)
    simulate()
    before = calls()
    assert "--retry-failed" in run(*KEPT, "--max-evals", 6).stderr
    assert calls() == before
    run(*KEPT, "--max-evals", 6, "--retry-failed")
    assert calls()[len(before)] == before[0]
    assert "--retry-failed" not in run(*KEPT, "--max-evals", 6).stderr


def test_a_killed_job_leaves_no_file():
    simulate("sleep 1")
    with subprocess.Popen([MANYMIN, *JOB, "--output", "out.csv", "--plot", "out.svg"]) as job:
        while not Path("calls").exists() and job.poll() is None:
            time.sleep(0.02)
        job.kill()
    assert sorted(path.name for path in Path().iterdir()) == ["calls", "simulate"]


def test_of_repeated_entries_the_first_success_counts():
    """A noisy program's point is recorded several times when jobs that run side by side meet it together."""
    Path("never").write_text("#!/bin/sh\nexit 1\n")
    Path("never").chmod(0o755)
    job = ("minimize", "--command", "./never", "--bounds", "a=0:4", "--start", "a=2", "--method", "sa")
    job += ("--max-evals", 1, "--journal", "run.jsonl")
    run(*job, status=1)
    with Path("run.jsonl").open("a") as journal:
        journal.writelines(json.dumps({"row": 0, "x": [2], "outputs": [f]}) + "\n" for f in (5, 3))
    assert results(*job)[0]["f"] == 5
