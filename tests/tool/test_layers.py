"""Folders depend one way, as docs/architecture.md says."""

import graphlib
import re
import subprocess
from collections import defaultdict

from conftest import BUILD, ROOT

HOST = ROOT / "host"
METHODS = HOST / "methods"
FIT = METHODS / "fit"
FIT_LAYERS = [FIT / "engine", FIT / "analysis", FIT / "start", FIT / "inference", FIT / "shared", FIT]


def includes():
    for path in METHODS.rglob("*.[ch]"):
        for name in re.findall(r'^#include "(methods/.*)"', path.read_text(), re.M):
            yield path, HOST / name


def calls():
    """By what the linker sees, which no choice of headers can hide."""
    defined, used = {}, []
    for path in METHODS.rglob("*.c"):
        compiled = BUILD / "host" / "CMakeFiles" / "host_objects.dir" / f"{path.relative_to(HOST)}.o"
        listing = subprocess.run(["nm", "-gP", compiled], capture_output=True, text=True, check=True).stdout
        for name, kind, *_ in map(str.split, listing.splitlines()):
            if kind == "U":
                used.append((path, name))
            elif kind == "T":
                defined[name] = path
    return [(path, defined[name]) for path, name in used if name in defined]


def expect_no_cycle(pairs):
    graph = defaultdict(set)
    for user, used in pairs:
        if user != used:
            graph[user].add(used)
    assert len(graph) > 3
    graphlib.TopologicalSorter(graph).prepare()


def within(folder, pairs):
    return [pair for pair in pairs if all(path.is_relative_to(folder) for path in pair)]


def test_a_layer_of_fitting_uses_only_those_below_it():
    pairs = [pair for pair in within(FIT, [*includes(), *calls()]) if pair[1].name != "tuning.h"]
    assert {user.parent for user, _ in pairs} == set(FIT_LAYERS)
    upward = [
        (user, used) for user, used in pairs if FIT_LAYERS.index(used.parent) > FIT_LAYERS.index(user.parent)
    ]
    assert upward == []


def test_no_two_files_of_fitting_call_each_other():
    expect_no_cycle(within(FIT, calls()))


def test_no_two_methods_depend_on_each_other():
    expect_no_cycle(
        [
            tuple(path.relative_to(METHODS).parts[0] for path in pair)
            for pair in [*includes(), *calls()]
            if all(path.parent != METHODS for path in pair)
        ]
    )
