"""Constraints that are Python functions, as one callback of the library's."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manymin._library import C, Floats, Handle, InputError, floats

Constraint = str | Mapping[str, Any]
Doubles = ctypes.POINTER(ctypes.c_double)
Callback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t, Doubles, ctypes.c_void_p, Doubles
)


def columns_of(function: Callable[[Floats], ArrayLike], points: Floats) -> Floats:
    values = floats(function(points.copy()))
    if values.ndim not in (1, 2) or len(values) != len(points):
        raise InputError(
            f"a constraint gets {len(points)} points as rows, "
            f"and must give a value or a row for each, not the shape {values.shape}"
        )
    return values.reshape(len(points), -1)


class CalledConstraints:
    """As in SciPy, "ineq" means that the function is at least 0. Exceptions are kept for the caller."""

    def __init__(self, given: Sequence[Mapping[str, Any]]) -> None:
        for item in given:
            if (
                not isinstance(item, Mapping)
                or set(item) != {"type", "fun"}
                or item["type"] not in ("eq", "ineq")
                or not callable(item["fun"])
            ):
                raise InputError(
                    f'a constraint is text or {{"type": "ineq" or "eq", "fun": f}}, not {item!r}'
                )
        self.items = sorted(given, key=lambda item: item["type"] == "eq")
        self.widths: list[int] = []
        self.error: BaseException | None = None
        self.callback = Callback(self.evaluate)

    def attach(self, problem: Handle, point: Floats) -> None:
        """Counts the constraints at a point, repeated so that rows cannot be taken for columns."""
        points = np.tile(point, (len(point) + 1, 1))
        self.widths = [columns_of(item["fun"], points).shape[1] for item in self.items]
        equalities = sum(
            width for width, item in zip(self.widths, self.items, strict=True) if item["type"] == "eq"
        )
        problem.check(
            C["problem_set_constraint_callback"](
                problem.pointer, self.callback, sum(self.widths) - equalities, equalities, None
            )
        )

    def evaluate(self, _user: int, count: int, n: int, x: Any, _rows: int, values: Any) -> int:
        try:
            points = np.ctypeslib.as_array(x, (count, n))
            parts = [
                columns_of(item["fun"], points) * (1 if item["type"] == "eq" else -1) for item in self.items
            ]
            if [part.shape[1] for part in parts] != self.widths:
                raise InputError("a constraint must give the same number of values at every point")
            np.ctypeslib.as_array(values, (count, sum(self.widths)))[:] = np.hstack(parts)
        except BaseException as error:
            self.error = error
        return self.error is not None
