"""Studies, which the command runs. It calls back for the algorithms that are Python functions."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from manymin._benchmark import Benchmark
from manymin._command import command
from manymin._fit_result import needs
from manymin._journal import journal_path
from manymin._library import Context, DeviceError, InputError, warn, with_keywords

Algorithm = Callable[[Benchmark], object]
Names = str | Sequence[str]
Place = str | os.PathLike[str] | None
NO_RESULT, BAD_INPUT = 1, 2
# The keywords that are not spelt as their flags are.
PLURALS = {"method": "methods", "problem": "problems", "formula": "formulas"}


def listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def fingerprint(algorithm: Algorithm) -> str:
    """So that a journal's runs are not taken for those of a function that has since been edited."""
    try:
        source = inspect.getsource(algorithm)
    except (OSError, TypeError):
        source = repr(getattr(getattr(algorithm, "__code__", None), "co_code", ""))
    return hashlib.sha256(source.encode()).hexdigest()[:12]


def sort_methods(methods: Any) -> tuple[list[str], dict[str, Algorithm]]:
    ours, own = [], dict[str, Algorithm]()
    for item in [methods] if isinstance(methods, Mapping) else listed(methods):
        if isinstance(item, str):
            ours.append(item)
            continue
        for name, function in (
            item if isinstance(item, Mapping) else {getattr(item, "__name__", "own"): item}
        ).items():
            if not callable(function) or not isinstance(name, str) or "=" in name:
                raise InputError(
                    f"a method is a name, a function, or functions by names without '=', not {item!r}"
                )
            if name in own:
                raise InputError(f"two functions are named {name!r}; name them in a mapping")
            own[name] = function
    return ours, own


def bounds_flags(bounds: Any) -> list[str]:
    pairs = (
        {}
        if bounds is None
        else {f"{name}=": pair for name, pair in bounds.items()}
        if isinstance(bounds, Mapping)
        else {"": bounds}
    )
    try:
        return [
            f"{name}{'' if low is None else float(low)}:{'' if high is None else float(high)}"
            for name, (low, high) in pairs.items()
        ]
    except (TypeError, ValueError):
        raise InputError(f"`bounds` is a pair (lower, upper), or pairs by name, not {bounds!r}") from None


def serve(words: list[str], own: dict[str, Algorithm], context: Context, keywords: dict[str, str]) -> None:
    with (
        tempfile.TemporaryFile("w+", errors="replace") as said,
        subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=said, encoding="utf-8"
        ) as job,
    ):
        assert job.stdin and job.stdout
        try:
            for line in job.stdout:
                if line.startswith('{"method": '):
                    request = json.loads(line)
                    answer = Benchmark(context, request)._run(own[request["method"]], request["restarts"])
                    print(json.dumps(answer), file=job.stdin, flush=True)
        except BaseException:
            job.kill()
            raise
        status = job.wait()
        said.seek(0)
        message = with_keywords(said.read().replace("manymin: ", "").strip(), keywords)
    if status == 128 + signal.SIGINT:
        raise KeyboardInterrupt
    if status not in (0, NO_RESULT):
        raise (InputError if status == BAD_INPUT else DeviceError)(
            message or f"the command ended with {status}"
        )
    for notice in message.splitlines():
        warn(notice)


def study(
    methods: str | Algorithm | Mapping[str, Algorithm] | Sequence[str | Algorithm | Mapping[str, Algorithm]],
    *,
    suite: Names = (),
    problems: Names = (),
    formulas: Names = (),
    dim: int | None = None,
    bounds: Any = None,
    optimum: float | None = None,
    instances: int | Iterable[int] | None = None,
    runs: int | None = None,
    max_evals: int | None = None,
    evals_per_variable: int | None = None,
    restarts: bool = False,
    tolerance: float | None = None,
    seed: int | Iterable[int] = 1,
    journal: Place = None,
    report: Place = None,
    plot: Place = None,
    targets: Place = None,
    ioh: Place = None,
    device: str = "auto",
    precision: str = "f64",
    threads: int = 0,
) -> Any:
    """Runs every method on every problem, and returns a pandas frame with a row for each run.

    Its columns include the `problem`, `method`, `status`, the final value `f`, its `error` above the optimum,
    and `evaluations_to_target`. Its `attrs` hold the tables "summary", "comparisons", "ranks" and "standing",
    each as a list of rows. This needs a package that was built with the command.

    Arguments:
        methods: One, or a list. Each is a name with any settings, such as "sa:proposal=cg2"; an algorithm of
            your own, which is a function that gets a `Benchmark`; or a mapping of such functions by name.
        suite: Sets of test problems, as "NAME" or "NAME:DIMENSION": bbob or one of its groups, annealing,
            classic, mgh or design.
        problems: Single test problems in that form, such as "rastrigin:10". The command `manymin problems`
            lists them.
        formulas: Problems of your own. If there are any, `dim`, `bounds` and `optimum` are for these alone.
        dim: The number of variables, for problems that do not state their own.
        bounds: One pair (lower, upper) for all variables, or pairs by name.
        optimum: The least value of the objective, by which success is judged.
        instances: Which shifted and rotated copies of each BBOB function to use: the first so many, by
            default 15, or a list of rising numbers.
        runs: For each problem, method and seed: by default 30, or 1 for each of several instances.
        max_evals: The budget of each run, by default 10,000 evaluations for each variable.
        evals_per_variable: The budget for each of a problem's variables, in place of `max_evals`.
        restarts: If True, a run that ends early starts again until its budget is spent.
        tolerance: A run succeeds within this times max(1, abs(optimum)) of the optimum; by default 1e-4. For
            BBOB it is the distance itself, by default 1e-8.
        seed: Of the random numbers. With a list, each seed adds `runs` more runs.
        journal: A file that keeps finished work, so that a second call does only what is missing. A function
            whose source has changed is run again.
        report: An HTML file to write, with the tables and curves.
        plot: An SVG file to write, with the share of targets met against evaluations. It needs several
            problems of one dimension with known optima.
        targets: A file to write, with the evaluations that each run took to reach each of 51 accuracies.
        ioh: A folder to write the runs to, as IOHanalyzer reads them.
        device: "cpu", "opencl", or a name that `devices()` lists. "auto" chooses by the size of the job.
        precision: The device's arithmetic: "f64", or "f32", which has about 7 digits and is faster on most
            GPUs.
        threads: How many threads of the CPU to use; 0 is one for each core.
    """
    pandas = needs("pandas", "study")
    ours, own = sort_methods(methods)
    numbers = (
        instances
        if not isinstance(instances, Iterable) or isinstance(instances, str)
        else ",".join(f"{k}-{k}" for k in instances)
    )
    flags = {
        "method": ours,
        "external": [f"{name}={fingerprint(function)}" for name, function in own.items()],
        "suite": suite,
        "problem": problems,
        "formula": formulas,
        "dim": dim,
        "bounds": bounds_flags(bounds),
        "optimum": optimum,
        "instances": numbers,
        "runs": runs,
        "max-evals": max_evals,
        "evals-per-variable": evals_per_variable,
        "tolerance": tolerance,
        "seed": ",".join(map(str, listed(seed))),
        "journal": journal_path(journal),
        "report": report,
        "plot": plot,
        "targets": targets,
        "ioh": ioh,
        "device": device,
        "precision": precision,
        "threads": threads or None,
    }
    words = [
        f"--{name}={value}"
        for name, values in flags.items()
        if values is not None
        for value in listed(values)
    ]
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "study.json"
        serve(
            [
                str(command()),
                "study",
                "--quiet",
                *words,
                *["--restarts"] * bool(restarts),
                f"--output={output}",
            ],
            own,
            Context(device, precision, threads),
            {flag: PLURALS.get(flag, flag.replace("-", "_")) for flag in [*flags, "restarts"]},
        )
        found = json.loads(output.read_text())
    frame = pandas.DataFrame(found.pop("results")).astype(
        dict.fromkeys(["f", "error", "evaluations_to_target"], float) | {"seed": np.uint64}
    )
    frame.attrs = found
    return frame
