"""Writes docs/python-reference.md, from the docstrings of the manymin package that Python finds.

A docstring explains names in its sections "Arguments:" and "Fields:", as `name: text` with further lines
indented. This fails unless those are exactly the arguments and fields that the code has.
"""

import inspect
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Any

import manymin
from manymin._minimize import Runs

OPENING = """\
# Python reference

This page is made from the docstrings, which `help(manymin.fit)` shows too. [Python](python.md) has examples.
"""
# Users get these from the package, and never call their constructors.
HANDED_OUT = (manymin.Band, manymin.Benchmark, manymin.FitResult, manymin.OptimizeResult, Runs)
# In the order of reading. Whatever else is public follows.
FIRST = "fit FitResult Band curve_fit minimize OptimizeResult Runs trace scipy_method study Benchmark RBF"
SECTION = re.compile(r"^(Arguments|Fields):\n((?:    .*\n?)+)", re.M)


class UnexplainedError(Exception):
    """A docstring and its code disagree."""


@dataclass
class Entry:
    title: str
    docstring: str
    # By section, the names to be explained; and what an argument is unless it is given.
    names: dict[str, list[str]]
    defaults: dict[str, str]
    call: str = ""


def entry_for(title: str, item: Any) -> Entry:
    is_class = inspect.isclass(item)
    fields = [name for name in inspect.get_annotations(item) if name[0] != "_"] if is_class else []
    entry = Entry(title, inspect.cleandoc(item.__doc__ or ""), {"Arguments": [], "Fields": fields}, {})
    if is_dataclass(item) and entry.docstring.startswith(f"{title}("):
        entry.docstring = ""  # This one was made by dataclasses.
    if not callable(item) or item in HANDED_OUT or (is_class and issubclass(item, BaseException)):
        return entry
    words = []
    for name, argument in inspect.signature(item).parameters.items():
        if name == "self":
            continue
        entry.names["Arguments"].append(name)
        if argument.default is not argument.empty:
            entry.defaults[name] = f"`{argument.default!r}`"
        word = name if argument.default is argument.empty else f"{name}={argument.default!r}"
        words.append(word if argument.kind == argument.POSITIONAL_OR_KEYWORD else "")
    positional = [word for word in words if word]
    rest = ["*, ..."] * (len(positional) < len(words))
    entry.call = f"{title}({', '.join(positional + rest)})"
    return entry


def entries() -> Iterator[Entry]:
    public = {name: getattr(manymin, name) for name in manymin.__all__} | {"Runs": Runs}
    for name in dict.fromkeys([*FIRST.split(), *public]):
        yield entry_for(name, public[name])
        for key, member in vars(public[name]).items() if inspect.isclass(public[name]) else ():
            if (key[0] != "_" or key == "__call__") and (
                inspect.isfunction(member) or isinstance(member, property)
            ):
                yield entry_for(f"{name}.{key}", member)


def explanations(section: str) -> dict[str, str]:
    items = re.findall(r"^    (\w+): (.+(?:\n     .*)*)", section, re.M)
    return {name: " ".join(text.split()) for name, text in items}


def check(entry: Entry) -> None:
    sections = {kind: explanations(text) for kind, text in SECTION.findall(entry.docstring)}
    if not SECTION.sub("", entry.docstring).strip():
        raise UnexplainedError(f"{entry.title} has no docstring that says what it is")
    for kind, names in entry.names.items():
        if odd := set(names) ^ set(sections.get(kind, ())):
            raise UnexplainedError(
                f"{entry.title}: the code and the docstring's {kind} differ in {sorted(odd)}"
            )


def table(entry: Entry, kind: str, section: str) -> str:
    rows = [["Argument", "Default", "Meaning"] if kind == "Arguments" else ["Field", "Meaning"]]
    rows.append(["---"] * len(rows[0]))
    for name, text in explanations(section).items():
        default = [entry.defaults.get(name, "")] * (kind == "Arguments")
        rows.append([f"`{name}`", *default, text.replace("|", r"\|")])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def render(entry: Entry) -> str:
    check(entry)
    heading = f"### `{entry.title}`" if "." in entry.title else f"## `{entry.title}`"
    # Outside code, Markdown would take a formula's products for emphasis.
    escaped = re.sub(r"`[^`]*`|\*", lambda found: r"\*" if found[0] == "*" else found[0], entry.docstring)
    body = SECTION.sub(lambda found: table(entry, found[1], found[2]), escaped)
    return "\n\n".join([heading, *[f"`{entry.call}`"] * bool(entry.call), body.strip()]) + "\n"


def page() -> str:
    return "\n".join([OPENING, *map(render, entries())])


if __name__ == "__main__":
    try:
        (Path(__file__).parents[1] / "docs" / "python-reference.md").write_text(page())
    except UnexplainedError as error:
        sys.exit(str(error))
