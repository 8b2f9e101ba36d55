"""Shared by the benchmarks: running manymin and its peers, and printing tables."""

import importlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("MANYMIN_BUILD", ROOT / "build"))
MANYMIN = BUILD / "manymin"
CORES = len(os.sched_getaffinity(0))


def timed(*command: object) -> tuple[float, str]:
    """The whole process's seconds, and its standard output."""
    started = time.perf_counter()
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - started
    if done.returncode not in (0, 1):
        raise RuntimeError(f"{command[0]} exited with {done.returncode}: {done.stderr}")
    return seconds, done.stdout


def solve(*words: object) -> Any:
    return json.loads(timed(MANYMIN, *words, "--format", "json")[1])


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, a row at a time, as rows can be slow to make."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    name = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), "CPU")
    return f"{name}, {CORES} cores"


def package() -> Any:
    """The Python package of this checkout, on this build's library."""
    os.environ.setdefault("MANYMIN_LIBRARY", str(BUILD / "libmanymin.so"))
    if str(ROOT / "tools" / "python") not in sys.path:
        sys.path.insert(0, str(ROOT / "tools" / "python"))
    return importlib.import_module("manymin")
