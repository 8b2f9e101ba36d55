"""Describes what programs may rely on. Run on a release's build, it prints that release's interface.json."""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

DECAYS = Path(__file__).resolve().parents[2] / "docs" / "examples" / "decays.csv"
FIT = ("fit", "y = a*exp(-k*t)", DECAYS, "--by", "sample")
BOWL = ("minimize", "(x-1)^2+y^2", "--bounds", "-2:2", "--max-evals", 9000)
JOBS = {
    "auto": (*BOWL, "--subject-to", "x <= 0", "--profile"),
    "rbf": (*BOWL, "--method", "rbf", "--set", "errors=on"),
    "fit": (*FIT, "--covariance", "--loss", "huber"),
    "study": ("study", "--problem", "branin", "--method", "nm", "--method", "sa", "--runs", 3),
    "methods": ("methods",),
    "problems": ("problems",),
    "devices": ("devices",),
}


def output(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout


def paths(value, prefix=""):
    """Every key of a JSON value, with those that lead to it."""
    if isinstance(value, list):
        return {path for item in value for path in paths(item, prefix)}
    items = value.items() if isinstance(value, dict) else ()
    return {path for key, item in items for path in {prefix + key} | paths(item, f"{prefix}{key}.")}


def of_command(tool):
    found = {}
    for command in ("minimize", "fit", "study", "bench", "devices", "problems", "methods"):
        flags = re.findall(r"^  (--[\w-]+)( \S)?", output(tool, command, "--help"), re.M)
        found[f"flags of {command}"] = [name + "=" * bool(value) for name, value in flags]
    for name, words in JOBS.items():
        found[f"json of {name}"] = sorted(paths(json.loads(output(tool, *words, "--format", "json"))))
        found[f"csv of {name}"] = output(tool, *words, "--format", "csv").splitlines()[0].split(",")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("auto", "fit"):
            output(tool, *JOBS[name], "--trace", f"{folder}/trace.csv")
            found[f"trace of {name}"] = Path(folder, "trace.csv").read_text().splitlines()[0].split(",")
    found["problems"] = [row["name"] for row in json.loads(output(tool, "problems", "--format", "json"))]
    return found


def signature(function):
    return [
        f"{item.name if item.kind == item.KEYWORD_ONLY else f'{place}: {item.name}'}"
        + ("" if item.default is item.empty else f"={item.default!r}")
        for place, item in enumerate(inspect.signature(function).parameters.values())
    ]


def of_package(package):
    found = {"names": package.__all__}
    for name in ("fit", "minimize", "devices", "RBF"):
        found[name] = signature(getattr(package, name))
    for name in ("gram", "fit", "predict", "gradient"):
        found[f"RBF.{name}"] = signature(getattr(package.RBF, name))
    runs = package.minimize("x^2", (-1, 1), method="nm").runs
    for kind in (package.FitResult, package.OptimizeResult, type(runs)):
        found[kind.__name__] = [field.name for field in dataclasses.fields(kind)]
    library = sys.modules["manymin._library"]
    context, found["settings"] = library.Context(), []
    while library.C["describe"](context.pointer, b"settings", row := len(found["settings"]), b"name"):
        keys = (b"command", b"method", b"name")
        cells = (library.C["describe"](context.pointer, b"settings", row, key).decode() for key in keys)
        found["settings"].append(" ".join(cells))
    return found


if __name__ == "__main__":
    import manymin

    parts = {"command": of_command(sys.argv[1]), "python": of_package(manymin)}
    print(json.dumps(parts, indent=1))
