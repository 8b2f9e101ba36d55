"""What each release offered still holds. A release's folder has its header, a program written against that,
the description that interface.py made of it, and journals that it wrote."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import interface
import pytest
from conftest import BUILD, MANYMIN, ROOT, SHARED, needs_shared, run, solve, unsanitized

RELEASES = sorted((ROOT / "tests" / "released").iterdir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
HEADER = ROOT / "host" / "include" / "manymin.h"
STUDY = ("study", "--problem", "branin", "--method", "nm", "--method", "sa", "--runs", 4, "--max-evals", 200)
BOX = ("--target", "1.5,0,2", "--bounds", "a=0:1,b=2:9")


def declarations(header):
    found = re.findall(r"^MANYMIN_API ([^;]*?(manymin_\w+)\(.*?\));", header.read_text(), re.M | re.S)
    return {name: text for text, name in found}


def lost(release, part, now):
    then = json.loads((release / "interface.json").read_text())[part]
    return {key: gone for key, items in then.items() if (gone := set(items) - set(now[key]))}


@each_release
def test_its_functions_are_exported_with_their_types(release):
    old = declarations(release / "manymin.h")
    exported = interface.output("nm", "-D", "--defined-only", BUILD / "libmanymin.so.0").split()
    assert len(old) > 70
    assert set(old) <= set(exported)
    Path("types.c").write_text(f'#include "{HEADER}"\n' + ";\n".join(old.values()) + ";\n")
    interface.output("cc", "-Werror", "-fsyntax-only", "types.c")


@each_release
def test_its_enumerators_keep_their_values(release):
    names = set(re.findall(r"^    (?:X\()?(MANYMIN_\w+)", (release / "manymin.h").read_text(), re.M))
    lines = "".join(f'printf("{name} %d\\n", {name});' for name in sorted(names))
    printed = []
    for header in (release / "manymin.h", HEADER):
        Path("values.c").write_text(f'#include "{header}"\n#include <stdio.h>\nint main(void) {{{lines}}}')
        interface.output("cc", "values.c", "-o", "values")
        printed.append(interface.output("./values"))
    assert len(names) > 30
    assert printed[0] == printed[1]


@unsanitized
@each_release
def test_a_program_built_against_its_header_runs(release):
    linking = (f"-L{BUILD}", f"-Wl,-rpath,{BUILD}", "-lmanymin", "-lm")
    interface.output("cc", release / "program.c", "-o", "program", *linking)
    done = subprocess.run(["./program"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


@each_release
def test_its_flags_and_output_fields_remain(release):
    assert lost(release, "command", interface.of_command(MANYMIN)) == {}


@unsanitized
@each_release
def test_its_python_keywords_fields_and_settings_remain(release):
    import manymin

    assert lost(release, "python", interface.of_package(manymin)) == {}


def journals(name):
    ours = [pytest.param(release / name, id=release.name) for release in RELEASES]
    return pytest.mark.parametrize(
        "journal", [*ours, pytest.param(SHARED / "released" / name, id="shared", marks=needs_shared)]
    )


@journals("evaluations.v1.jsonl")
def test_its_journal_of_evaluations_spares_every_run_of_the_program(journal):
    shutil.copyfile(journal, "old.jsonl")
    Path("simulate").write_text("#!/bin/sh\nexit 1\n")
    (result,) = solve("minimize", "--command", "./simulate", *BOX, "--journal", "old.jsonl")["results"]
    assert (result["status"], result["x"]) == ("converged", pytest.approx([0.3, 5], rel=1e-5))
    assert Path("old.jsonl").read_bytes() == journal.read_bytes()


@journals("study.v1.jsonl")
def test_its_study_cells_are_used_and_said_to_be_older(journal):
    shutil.copyfile(journal, "old.jsonl")
    done = run(*STUDY, "--journal", "old.jsonl", "--output", "runs.csv", "--report", "page.html")
    assert Path("runs.csv").read_text() == journal.with_suffix(".csv").read_text()
    assert Path("old.jsonl").read_bytes() == journal.read_bytes()
    for text in (done.stdout, Path("page.html").read_text()):
        assert "2 of 2 cells were made by another version (0.1.0)" in text
    version = run("--version").stdout.split()[1]
    grown = (*STUDY, "--method", "hka", "--seed", "1,2", "--journal", "old.jsonl")
    for _ in range(2):
        versions = [row["version"] for row in solve(*grown)["summary"]]
        assert versions == [f"0.1.0, {version}", f"0.1.0, {version}", version]
    assert json.loads(Path("old.jsonl").read_text().splitlines()[-1])["version"] == version
