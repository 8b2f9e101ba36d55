"""Constraints that are Python functions, as one callback of the library's."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manymin._arrays import floats
from manymin._library import C, Floats, Handle, InputError

Constraint = str | Mapping[str, Any] | Any
Doubles = ctypes.POINTER(ctypes.c_double)
Callback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t, Doubles, ctypes.c_void_p, Doubles
)


Rows = Callable[[Floats], ArrayLike]


def columns_of(function: Rows, points: Floats) -> Floats:
    values = floats(function(points.copy()), "a constraint's values")
    if values.ndim not in (1, 2) or len(values) != len(points):
        raise InputError(
            f"a constraint gets {len(points)} points as rows, and must give a value or a row for each, "
            f"not the shape {values.shape}; for one that takes a single point, pass vectorized=False"
        )
    return values.reshape(len(points), values.size // len(points))


def over_rows(function: Callable[..., Any], args: Sequence[Any], vectorized: bool) -> Rows:
    if vectorized:
        return lambda points: function(points, *args)
    return lambda points: [
        floats(function(point, *args), "a constraint's values").ravel() for point in points
    ]


def from_object(item: Any, vectorized: bool) -> list[dict[str, Any]]:
    """SciPy's LinearConstraint or NonlinearConstraint, lb <= g(x) <= ub, as inequalities and equalities."""
    rows = (
        (lambda points: (item.A @ points.T).T) if hasattr(item, "A") else over_rows(item.fun, (), vectorized)
    )

    def sides(points: Floats, equal: bool) -> Floats:
        values = columns_of(rows, points)
        lower, upper = (np.broadcast_to(end, values.shape[1]) for end in (item.lb, item.ub))
        if equal:
            return np.asarray((values - lower)[:, lower == upper])
        return np.hstack(
            [
                (values - lower)[:, (lower < upper) & np.isfinite(lower)],
                (upper - values)[:, (lower < upper) & np.isfinite(upper)],
            ]
        )

    return [
        {"type": "ineq", "fun": lambda points: sides(points, False)},
        {"type": "eq", "fun": lambda points: sides(points, True)},
    ]


def from_mapping(item: Any, vectorized: bool) -> list[dict[str, Any]]:
    if (
        not isinstance(item, Mapping)
        or set(item) - {"jac", "args"} != {"type", "fun"}
        or item["type"] not in ("eq", "ineq")
        or not callable(item["fun"])
    ):
        raise InputError(f'a constraint is text or {{"type": "ineq" or "eq", "fun": f}}, not {item!r}')
    return [{"type": item["type"], "fun": over_rows(item["fun"], item.get("args", ()), vectorized)}]


class CalledConstraints:
    """As in SciPy, "ineq" means that the function is at least 0. Exceptions are kept for the caller."""

    def __init__(self, given: Sequence[Any], vectorized: bool) -> None:
        items = [
            part
            for item in given
            for part in (from_object if hasattr(item, "lb") else from_mapping)(item, vectorized)
        ]
        self.items = sorted(items, key=lambda item: item["type"] == "eq")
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
