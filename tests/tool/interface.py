"""Describes what programs may rely on. Run on a release's build, it prints that release's interface.json."""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

DECAYS = Path(__file__).resolve().parents[2] / "docs" / "examples" / "decays.csv"
FIT = ("fit", "y = a*exp(-k*t)", DECAYS, "--by", "sample")
BOWL = ("minimize", "(x-1)^2+y^2", "--bounds", "-2:2", "--max-evals", 9000)
JOBS = {
    "auto": (*BOWL, "--subject-to", "x <= 0", "--profile"),
    "rbf": (*BOWL, "--method", "rbf", "--set", "errors=on"),
    "fit": (*FIT, "--covariance", "--loss", "huber"),
    "study": ("study", "--problem", "branin", "--method", "nm", "--method", "sa", "--runs", 3),
    "sqp": (*BOWL, "--method", "sqp", "--subject-to", "x + y == 0"),
    "inference": (*FIT, "--derive", "half = log(2)/k", "--confidence", 0.9),
    "shared": (*FIT, "--shared", "k"),
    "bbob": ("study", "--problem", "bbob-f1:2", "--instances", 2, "--method", "nm", "--method", "cmaes"),
    "methods": ("methods",),
    "problems": ("problems",),
    "devices": ("devices",),
}
# The tables that a job writes besides its results.
FILES = [("trace", "auto"), ("trace", "fit"), ("trace", "sqp"), ("fitted", "inference"), ("targets", "bbob")]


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
        for flag, name in FILES:
            output(tool, *JOBS[name], f"--{flag}", f"{folder}/table.csv")
            found[f"{flag} of {name}"] = Path(folder, "table.csv").read_text().splitlines()[0].split(",")
        output(tool, *JOBS["inference"], "--output", f"{folder}/fits.npy")
        found["npy of inference"] = np.load(f"{folder}/fits.npy").dtype.names
    found["problems"] = [row["name"] for row in json.loads(output(tool, "problems", "--format", "json"))]
    return found


def signature(function):
    return [
        f"{item.name if item.kind == item.KEYWORD_ONLY else f'{place}: {item.name}'}"
        + ("" if item.default is item.empty else f"={item.default!r}")
        for place, item in enumerate(inspect.signature(function).parameters.values())
    ]


def of_class(kind):
    """Its public attributes, what catches it if it is raised, and how its methods are called."""
    name, members = kind.__name__, dict(inspect.getmembers(kind))
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    if issubclass(kind, BaseException):
        return {f"bases of {name}": [base.__name__ for base in kind.__mro__[1:-1]]}
    own = [key for key in members if not key.startswith("_") and not hasattr(tuple, key)]
    found = {f"{name}.{key}": signature(members[key]) for key in own if inspect.isfunction(members[key])}
    return found | {f"attributes of {name}": own, name: fields or signature(kind)}


def of_a_study(package):
    """Its frame, and what an algorithm of the user's own is given in place of its constructor."""
    found = {}

    def algorithm(problem):
        found["Benchmark"] = [key for key in vars(problem) if not key.startswith("_")]
        problem(problem.lower)

    frame = package.study(["nm", algorithm], problems="branin", runs=2, max_evals=20)
    return found | {"frame of study": list(frame), "attrs of study": sorted(paths(frame.attrs))}


def of_package(package):
    found = {"names": package.__all__}
    runs = package.minimize("x^2", (-1, 1), method="nm").runs
    for item in (*(getattr(package, name) for name in package.__all__), type(runs)):
        found |= of_class(item) if inspect.isclass(item) else {item.__name__: signature(item)}
    fit = package.fit("y = a*t", {"t": [1, 2, 3], "y": [2, 4, 7]}, derive="b = 2*a", confidence=0.9)
    found |= of_a_study(package) | {"frame of fit": list(fit.to_frame())}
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
