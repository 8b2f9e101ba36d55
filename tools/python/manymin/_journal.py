"""The library's journal of evaluations, and how it knows a Python function."""

import ctypes
import functools
import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manymin._arrays import floats
from manymin._library import FOREIGN_JOURNAL, C, Floats, Handle, InputError, c_strings, warn

LAST_REPEAT = 2  # The header's flag.
PLAIN = int | float | str


def journal_path(given: Any) -> Any:
    """None for no journal. An empty name is often that of a variable that was not set."""
    if isinstance(given, str | bytes) and not given:
        warn("`journal` is an empty name, so no journal is kept; None says that without a warning")
    return given or None


def name_of(function: object) -> str:
    return str(getattr(function, "__qualname__", type(function).__qualname__))


def contents(item: Any) -> Iterator[bytes]:
    """The numbers and text that an argument holds. Other objects have nothing that outlasts a process."""
    if isinstance(item, PLAIN | complex | bytes):
        yield repr(item.item() if isinstance(item, np.generic) else item).encode()
    elif isinstance(item, functools.partial):
        yield from contents([name_of(item.func), item.args, item.keywords])
    elif isinstance(item, Mapping):
        yield from sorted(b":".join(contents(pair)) for pair in item.items())
    elif isinstance(item, list | tuple):
        for part in item:
            yield from contents(part)
    elif hasattr(item, "__array__") and not isinstance(item, type):
        array = np.asarray(item)
        yield repr(array.shape).encode()
        yield from contents(array.tolist()) if array.dtype.kind == "O" else [array.tobytes()]


def identity(function: Callable[..., Any], args: Sequence[Any]) -> tuple[list[str], list[str]]:
    """The words for a function and its plain arguments; and a digest of any data in the others."""
    words = ["python", name_of(function), *(repr(item) for item in args if isinstance(item, PLAIN))]
    bound = [function] * isinstance(function, functools.partial)
    parts = list(contents([*bound, *(item for item in args if not isinstance(item, PLAIN))]))
    return words, [f"sha256:{hashlib.sha256(b','.join(parts)).hexdigest()}"] * bool(parts)


class Journal(Handle):
    """The library's journal of evaluations, which spares an objective the points that it holds."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        function: Callable[..., Any],
        args: Sequence[Any],
        outputs: int,
        problem: Handle,
    ) -> None:
        try:
            encoded = os.fsencode(path)
        except TypeError as error:
            raise InputError(f"cannot open the journal {path}: {error}") from None
        if b"\0" in encoded:
            raise InputError(f"{path!r} has a zero character")
        pointer = ctypes.c_void_p()

        def open_as(words: list[str]) -> int:
            command = c_strings(words)
            return int(
                C["evaluations_open"](
                    problem.pointer, encoded, command, outputs, LAST_REPEAT, ctypes.byref(pointer)
                )
            )

        words, digest = identity(function, args)
        code = open_as(words + digest)
        # Releases before 0.3.0 wrote no digest.
        if code and digest and C["context_cause"]((problem.context or problem).pointer) == FOREIGN_JOURNAL:
            code = open_as(words)
            unchecked = not code
        else:
            unchecked = False
        problem.check(code)
        super().__init__("evaluations", problem.context, pointer.value)
        self.path, self.outputs, self.replayed_failures = path, outputs, 0
        if unchecked:
            warn(f"{path} does not record the data in `args`, so it is taken to be for the same data")

    def find(self, points: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        values, found = np.empty((len(points), self.outputs)), np.empty(len(points), bool)
        C["evaluations_find"](
            self.pointer, len(points), points.ctypes.data, None, values.ctypes.data, found.ctypes.data
        )
        return values, found

    def evaluate(self, objective: Callable[[Floats], Floats], points: Floats) -> Floats:
        points = floats(points)
        values, found = self.find(points)
        self.replayed_failures += int(np.isnan(values[found, 0]).sum())
        if found.all():
            return values
        new = points[~found]
        values[~found] = objective(new)
        self.call("add", len(new), new, None, values[~found], None)
        # The search must be told what a later one will find here.
        stored, found = self.find(points)
        return np.where(found[:, None], stored, values)

    def close(self) -> None:
        self.free()
        if self.replayed_failures:
            warn(
                f"{self.replayed_failures} failures were taken from {self.path}, and not tried again; "
                "delete their lines for that"
            )
