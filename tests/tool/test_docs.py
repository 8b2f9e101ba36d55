"""Runs the manual's examples, a page at a time, in a copy of docs/examples."""

import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import BUILD, ROOT, needs_opencl, solve, unsanitized

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = [unsanitized, needs_opencl]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(*kinds):
    chosen = [page for page in PAGES if any(kind in kinds for kind, _ in blocks(page))]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def execute(*command):
    settings = {
        "PATH": f"{BUILD}:{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT / "tools" / "python"),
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


@pages_with("sh", "console")
def test_commands(page):
    output = ""
    for kind, text in blocks(page):
        if kind == "sh" and ("mpirun" not in text or (BUILD / "manymin_mpi.so").exists()):
            done = execute("bash", "-eo", "pipefail", "-c", text)
            assert done.returncode == 0, text + done.stdout
            output = done.stdout
        elif kind == "text":
            assert [line for line in text.splitlines() if not has_line(output, line)] == [], output
        elif kind == "console":
            command, _, shown = text.partition("\n")
            assert execute("bash", "-c", command.removeprefix("$ ")).stdout == shown


@pages_with("python")
def test_programs(page):
    done = execute(sys.executable, "-c", "\n".join(text for kind, text in blocks(page) if kind == "python"))
    assert done.returncode == 0, done.stdout


def test_the_journal_of_version_1_is_read():
    (journal,) = (text for kind, text in blocks(ROOT / "docs" / "files.md") if kind == "json")
    Path("old.jsonl").write_text(journal)
    job = ("--target", "1.5,0,2", "--bounds", "a=0:1,b=2:9", "--journal", "old.jsonl", "--max-evals", 2)
    Path("simulate").write_text("#!/bin/sh\nexit 1\n")
    (result,) = solve("minimize", "--command", "./simulate", *job)["results"]
    assert result["x"] == [0.5, 5.5]
    assert Path("old.jsonl").read_text() == journal


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
        assert anchor in (re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings)
