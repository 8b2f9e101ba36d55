"""A Python function as an objective, which the library asks for points."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from manymin._arrays import floats, read
from manymin._journal import Journal
from manymin._library import C, Context, Floats, Handle, InputError, Results, inspect

ONE_POINT_REMEDY = (
    "the function gets points as rows; for one that takes a single point, pass vectorized=False"
)


class Objective:
    """Gives a row of outputs for each of some points."""

    def __init__(
        self, function: Callable[..., Any], args: Sequence[Any], vectorized: bool, outputs: int, unit: Any
    ) -> None:
        self.function, self.args, self.vectorized, self.outputs = function, args, vectorized, max(outputs, 1)
        self.unit, self.has_answered = unit, False

    def numbers(self, found: Any) -> Floats:
        """Quantities are all taken in one unit: that of the targets, or else of the first."""
        if self.unit is None and type(found) not in (np.ndarray, np.float64, float):
            found = read(found, "the function's values")
            self.unit = found.unit
            return floats(found, "the function's values")
        return floats(found, "the function's values", self.unit)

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
        values, wanted = (self.numbers(found), (count, self.outputs) if self.outputs > 1 else (count,))
        if values.shape not in (wanted, (count, self.outputs)):
            raise InputError(
                f"for {count} points the function must return the shape {wanted}, not {np.shape(found)}; "
                f"{ONE_POINT_REMEDY}"
            )
        self.has_answered |= count > 1
        return values.reshape(count, -1)

    def of_point(self, point: Floats) -> Floats:
        found = self.function(point.copy(), *self.args)
        values = self.numbers(found).ravel()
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
