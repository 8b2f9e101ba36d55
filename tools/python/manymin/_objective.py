"""A Python function as an objective, which the library asks for points."""

import ctypes
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manymin._library import C, Context, Floats, Handle, InputError, Results, c_strings, floats, inspect, warn

ONE_POINT_REMEDY = (
    "the function gets points as rows; for one that takes a single point, pass vectorized=False"
)


class Objective:
    """Gives a row of outputs for each of some points."""

    def __init__(
        self, function: Callable[..., Any], args: Sequence[Any], vectorized: bool, outputs: int
    ) -> None:
        self.function, self.args, self.vectorized, self.outputs = function, args, vectorized, max(outputs, 1)
        self.has_answered = False

    def takes_one_point(self, point: Floats) -> bool:
        try:
            return np.size(self.function(point.copy(), *self.args)) == self.outputs
        except Exception:
            return False

    def of_rows(self, points: Floats) -> Floats:
        count = len(points)
        try:
            found = self.function(points.copy(), *self.args)
        except (IndexError, TypeError, ValueError) as error:
            if self.has_answered or not self.takes_one_point(points[0]):
                raise
            raise InputError(ONE_POINT_REMEDY) from error
        values, wanted = (
            floats(found, "the function's values"),
            (count, self.outputs) if self.outputs > 1 else (count,),
        )
        if values.shape not in (wanted, (count, self.outputs)):
            raise InputError(
                f"for {count} points the function must return the shape {wanted}, not {np.shape(found)}; "
                f"{ONE_POINT_REMEDY}"
            )
        self.has_answered |= count > 1
        return values.reshape(count, -1)

    def of_point(self, point: Floats) -> Floats:
        found = self.function(point.copy(), *self.args)
        values = floats(found, "the function's value").ravel()
        if found is None or values.size != self.outputs:
            raise InputError(
                f"the function must return {self.outputs} number{'s' * (self.outputs > 1)} for a point, not "
                f"{found!r}; several need `targets`"
            )
        return values

    def __call__(self, points: Floats) -> Floats:
        if not self.vectorized:
            return np.array([self.of_point(point) for point in points])
        # A function of one point, given as many points as variables, also returns a value for each.
        if len(points) == points.shape[1] > 1 and not self.has_answered:
            return np.vstack([self.of_rows(points[:-1]), self.of_rows(points[-1:])])
        return self.of_rows(points)


class Journal(Handle):
    """The library's journal of evaluations, which spares an objective the points that it holds."""

    def __init__(self, path: str | os.PathLike[str], objective: Objective, problem: Handle) -> None:
        try:
            encoded = os.fsencode(path)
        except TypeError as error:
            raise InputError(f"cannot open the journal {path}: {error}") from None
        if b"\0" in encoded:
            raise InputError(f"{path!r} has a zero character")
        name = getattr(objective.function, "__qualname__", type(objective.function).__qualname__)
        constants = (repr(item) for item in objective.args if isinstance(item, int | float | str))
        command, pointer = c_strings(["python", name, *constants]), ctypes.c_void_p()
        problem.check(
            C["evaluations_open"](
                problem.pointer, encoded, command, objective.outputs, False, ctypes.byref(pointer)
            )
        )
        super().__init__("evaluations", problem.context, pointer.value)
        self.path, self.outputs, self.replayed_failures = path, objective.outputs, 0

    def find(self, points: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        values, found = np.empty((len(points), self.outputs)), np.empty(len(points), bool)
        C["evaluations_find"](
            self.pointer, len(points), points.ctypes.data, None, values.ctypes.data, found.ctypes.data
        )
        return values, found

    def evaluate(self, objective: Objective, points: Floats) -> Floats:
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


def ask_and_tell(
    objective: Objective,
    journal: Journal | None,
    residuals: int,
    problem: Handle,
    options: Handle,
    context: Context,
) -> Results:
    pointer, asked = ctypes.c_void_p(), ctypes.POINTER(ctypes.c_double)()
    problem.check(C["search_new"](problem.pointer, residuals, options.pointer, ctypes.byref(pointer)))
    search = Handle("search", context, pointer.value)
    try:
        n = len(inspect(problem).names)
        while count := C["search_ask"](search.pointer, ctypes.byref(asked), None):
            points = np.ctypeslib.as_array(asked, (count, n))
            # Each value goes into the journal as soon as it is known.
            parts = [points] if objective.vectorized or not journal else list(points[:, None])
            search.call(
                "tell",
                floats(
                    np.vstack(
                        [journal.evaluate(objective, part) if journal else objective(part) for part in parts]
                    )
                ),
            )
            context.progress.show()
        search.call("finish", ctypes.byref(pointer))
    finally:
        search.free()
        context.progress.clear()
    return Results(pointer.value)
