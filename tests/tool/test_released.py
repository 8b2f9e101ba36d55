"""What each release offered still holds. A release's folder has its header, a program written against that,
the description that interface.py made of it, and files that it wrote."""

import csv
import json
import pickle
import re
import shutil
import subprocess
from pathlib import Path

import interface
import numpy as np
import pytest
from common import package
from conftest import BUILD, MANYMIN, ROOT, SHARED, needs_shared, run, solve, unsanitized
from scipy import interpolate

RELEASES = sorted((ROOT / "tests" / "released").iterdir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
HEADER = ROOT / "host" / "include" / "manymin.h"
OLDEST, SECOND = (ROOT / "tests" / "released" / name for name in ("16aee4e", "d23c12b"))
STUDIES = {
    "0.1.0": "--problem branin --method nm --method sa --runs 4 --max-evals 200",
    "0.2.0": "--problem bbob-f1-i1:2 --problem branin --method nm --method cmaes --runs 3 --max-evals 200"
    " --device cpu",
}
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
    assert lost(release, "python", interface.of_package(package())) == {}


def test_a_journal_of_evaluations_spares_every_run_of_the_program():
    journal = OLDEST / "evaluations.v1.jsonl"
    shutil.copyfile(journal, "old.jsonl")
    Path("simulate").write_text("#!/bin/sh\nexit 1\n")
    (result,) = solve("minimize", "--command", "./simulate", *BOX, "--journal", "old.jsonl")["results"]
    assert (result["status"], result["x"]) == ("converged", pytest.approx([0.3, 5], rel=1e-5))
    assert Path("old.jsonl").read_bytes() == journal.read_bytes()


@unsanitized
def test_a_journal_from_python_spares_every_call_of_the_function():
    """A search's path differs in its last bits between machines, so each point is asked for by itself."""
    journal, calls = SECOND / "evaluations.v1.jsonl", []
    shutil.copyfile(journal, "old.jsonl")

    def bowl(points):
        calls.extend(points.tolist())
        return ((points - 1) ** 2).sum(axis=1)

    def resume(**how):
        return package().minimize(bowl, [(-2, 2)] * 2, journal="old.jsonl", **how)

    bowl.__qualname__ = "<lambda>"
    entries = [json.loads(line) for line in journal.read_text().splitlines()[1:]]
    values = [resume(x0=entry["x"], method="sa", max_evals=1).fun for entry in entries]
    assert (len(values), values, calls) == (17, [entry["outputs"][0] for entry in entries], [])
    assert Path("old.jsonl").read_bytes() == journal.read_bytes()
    resume(method="rbf", max_evals=30)
    grown = Path("old.jsonl").read_text()
    assert calls
    assert [json.loads(line)["x"] for line in grown.removeprefix(journal.read_text()).splitlines()] == calls


@pytest.mark.parametrize(
    ("folder", "version"),
    [(OLDEST, "0.1.0"), (SECOND, "0.2.0"), pytest.param(SHARED / "released", "0.1.0", marks=needs_shared)],
    ids=[OLDEST.name, SECOND.name, "shared"],
)
def test_its_study_cells_are_used_and_said_to_be_older(folder, version):
    journal, study = folder / "study.v1.jsonl", ("study", *STUDIES[version].split(), "--journal", "old.jsonl")
    shutil.copyfile(journal, "old.jsonl")
    done = run(*study, "--output", "runs.csv", "--report", "page.html")
    assert Path("runs.csv").read_text() == journal.with_suffix(".csv").read_text()
    assert Path("old.jsonl").read_bytes() == journal.read_bytes()
    now, cells = run("--version").stdout.split()[1], len(journal.read_text().splitlines()) - 1
    assert f"{cells} finished cells were taken" in done.stderr
    for text in (done.stdout, Path("page.html").read_text()):
        assert (f"{cells} of {cells} cells were made by another version ({version})" in text) == (
            now != version
        )
    mixed = ", ".join(dict.fromkeys([version, now]))
    for _ in range(2):
        rows = solve(*study, "--method", "hka", "--seed", "1,2")["summary"]
        assert [row["version"] for row in rows] == [mixed, mixed, now] * (cells // 2)
    assert json.loads(Path("old.jsonl").read_text().splitlines()[-1])["version"] == now


def test_a_study_keeps_when_each_target_was_met():
    shutil.copyfile(SECOND / "study.v1.jsonl", "old.jsonl")
    run("study", *STUDIES["0.2.0"].split(), "--journal", "old.jsonl", "--targets", "targets.csv")
    cells = [json.loads(line) for line in Path("old.jsonl").read_text().splitlines()[1:]]
    rows = csv.DictReader(Path("targets.csv").read_text().splitlines())
    stored = np.array([hit for cell in cells for hit in cell["hits"][::2]], float)
    assert len(stored) == 4 * 3 * 51
    assert np.array_equal([float(row["evaluations"]) for row in rows], stored, equal_nan=True)


@pytest.fixture
def pickled():
    """The fit of 5 exp(-x/2), and a cubic model of x^2, each at eight points from 0 to 4."""
    package()
    return pickle.loads((SECOND / "results.pickle").read_bytes())


@unsanitized
def test_a_pickled_fit_keeps_its_numbers(pickled):
    fit, _ = pickled
    assert isinstance(fit, package().FitResult)
    (row,) = fit.to_frame().to_dict("records")
    stored = (
        {"status": "converged", "a": pytest.approx(5), "k": pytest.approx(0.5), "notes": ""}
        | {"stderr_a": 2.7915968194037595e-16, "stderr_k": 5.0268911556491123e-17}
        | {"rss": 6.485311207357128e-31, "loss": 6.485311207357128e-31, "reduced_chi2": 1.080885201226188e-31}
        | {"r2": 1, "points": 8, "missing": 0, "evaluations": 12218, "iterations": 0}
    )
    assert {name: row[name] for name in stored} == stored
    assert (fit.converged.tolist(), fit.device, fit.data) == ([True], "cpu (avx2)", ["x", "y"])
    assert (fit.covariance, fit.derived, fit.lower, fit.upper) == (None, {}, {}, {})
    assert "converged" in str(fit)
    assert repr(fit)
    with pytest.raises(package().InputError, match="copy"):
        fit.predict({"x": [1.0]})


@unsanitized
def test_a_pickled_model_predicts(pickled):
    """In one variable, a cubic model is the natural spline."""
    _, model = pickled
    knots, between = np.linspace(0, 4, 8), np.linspace(0, 4, 29)
    spline = interpolate.CubicSpline(knots, knots**2, bc_type="natural")
    assert model.predict(between[:, None]) == pytest.approx(spline(between), abs=1e-10)
    assert np.ravel(model.gradient(between[:, None])) == pytest.approx(spline(between, 1), abs=1e-10)
