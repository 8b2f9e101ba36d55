"""Runs the manual's examples, a page at a time, in a copy of docs/examples.

A block's label says what is done with it:

    sh       is run, and must succeed
    python   is run after the page's sh blocks, in one interpreter with its other python blocks
    text     holds lines that the sh or python block before it must print
    console  is a command after "$ ", and all that it prints
    bash     is not run: it installs, builds or takes minutes. What it names must still exist
"""

import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import BUILD, ROOT, needs_opencl, run, solve, unsanitized

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN = ("sh", "console", "python")
# These read no data, and at the sizes that are worth showing they take minutes.
LONG_COMMANDS = ("bench", "study")
pytestmark = [unsanitized, needs_opencl]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(*kinds):
    chosen = [page for page in PAGES if any(kind in kinds for kind, _ in blocks(page))]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def execute(*command):
    settings = {
        "PATH": f"{BUILD}:{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT / "tools" / "python"),
        "SLURM_ARRAY_TASK_ID": "20",
    }
    return subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=os.environ | settings
    )


def is_like(shown, printed):
    try:
        return math.isclose(float(shown), float(printed), rel_tol=1e-5)
    except ValueError:
        return shown == printed


def has_line(output, line):
    """Whether some line of the output ends with these words, the numbers agreeing to five digits."""
    shown = line.split()
    ends = (printed.split()[-len(shown) :] for printed in output.splitlines())
    return any(len(end) == len(shown) and all(map(is_like, shown, end)) for end in ends)


@pytest.fixture(autouse=True)
def examples(in_scratch_folder):
    shutil.copytree(ROOT / "docs" / "examples", ".", dirs_exist_ok=True)


def output_of(*command):
    done = execute(*command)
    assert done.returncode == 0, command[-1] + done.stdout
    return done.stdout


def python_outputs(programs):
    """What each prints, when they are run in turn in one interpreter."""
    source = "\nprint(end='\\f')\n".join(programs)
    return output_of(sys.executable, "-u", "-c", source).split("\f") if programs else []


@pages_with(*RUN)
def test_examples(page):
    found, outputs = blocks(page), {}
    lacks_mpi = not (BUILD / "manymin_mpi.so").exists()
    left_out = [k for k, (kind, text) in enumerate(found) if kind == "sh" and "mpirun" in text and lacks_mpi]
    for k, (kind, text) in enumerate(found):
        if kind == "sh" and k not in left_out:
            outputs[k] = output_of("bash", "-eo", "pipefail", "-c", text)
        elif kind == "console":
            command, _, shown = text.partition("\n")
            assert execute("bash", "-c", command.removeprefix("$ ")).stdout == shown
    programs = {k: text for k, (kind, text) in enumerate(found) if kind == "python"}
    outputs |= zip(programs, python_outputs(list(programs.values())), strict=True)
    for k, (kind, text) in enumerate(found):
        if kind == "text" and k - 1 in outputs:
            output = outputs[k - 1]
            assert [line for line in text.splitlines() if not has_line(output, line)] == [], output
    if left_out:
        pytest.skip("this build has no MPI; the page's other examples passed")


def escapes(page):
    """The reasons why some example of the page would go unchecked, or could not work."""
    found = blocks(page)
    if len(re.findall(r"^\s*(?:```|~~~)", page.read_text(), re.M)) != 2 * len(found):
        yield "a fence is indented, or has more than a label"
    for k, (kind, text) in enumerate(found):
        if kind == "text" and not (k and found[k - 1][0] in ("sh", "python")):
            yield "output is shown, but no sh or python block comes just before it"
        if kind in (*RUN, "text"):
            continue
        if re.search(r"^\s*(import|from) manymin\b", text, re.M):
            yield "a program is not labelled python"
        for command, rest in re.findall(r"\bmanymin +([a-z]+)\b(.*)", text.replace("\\\n", " ")):
            if command in ("fit", "minimize"):
                yield f"manymin {command} is in a block that is not run"
            elif command in LONG_COMMANDS:
                known = re.findall(r"^ +(--[\w-]+)", run(command, "--help").stdout, re.M)
                flags = re.findall(r" (--[\w-]+)", rest)
                yield from (f"manymin {command} has no {flag}" for flag in flags if flag not in known)
    for path in re.findall(r"(?<![\w/])(?:bench|docs|tests|tools)/[a-z_/]+\.(?:py|sh)\b", page.read_text()):
        if not (ROOT / path).exists():
            yield f"there is no {path}"


@every_page
def test_no_example_escapes(page):
    assert list(escapes(page)) == []


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("```bash\nmanymin fit 'y = a*t' missing.csv\n```\n", "not run"),
        ("```\nmpirun -n 2 manymin minimize 'x^2'\n```\n", "not run"),
        ("```py\nimport manymin\n```\n", "not labelled python"),
        ("```bash\nmanymin study --suite classic \\\n    --rounds 3\n```\n", "no --rounds"),
        ("```bash\npython bench/missing.py\n```\n", "no bench/missing.py"),
        ("```bash\ntrue\n```\n\n```text\nconverged\n```\n", "output is shown"),
        ("1. Run\n   ```sh\n   false\n   ```\n", "indented"),
    ],
)
def test_an_escape_is_noticed(text, reason):
    page = Path("page.md")
    page.write_text(text)
    (found,) = escapes(page)
    assert reason in found


def test_the_journal_of_version_1_is_read():
    (journal,) = (text for kind, text in blocks(ROOT / "docs" / "files.md") if kind == "json")
    Path("old.jsonl").write_text(journal)
    job = ("--target", "1.5,0,2", "--bounds", "a=0:1,b=2:9", "--journal", "old.jsonl", "--max-evals", 2)
    Path("simulate").write_text("#!/bin/sh\nexit 1\n")
    (result,) = solve("minimize", "--command", "./simulate", *job)["results"]
    assert result["x"] == [0.5, 5.5]
    assert Path("old.jsonl").read_text() == journal


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
        assert anchor in (re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings)
