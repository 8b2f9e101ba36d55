"""Python functions as formulas."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from manymin._agreement import disagreements, near, trial_points, within
from manymin._arrays import floats
from manymin._library import C, Context, Floats, Handle, InputError, warn
from manymin._symbols import Tape, TraceError, quoted


def argument_names(function: Callable[..., Any]) -> list[str]:
    """Those that can be given by position."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        item.name for item in parameters if item.kind in (item.POSITIONAL_ONLY, item.POSITIONAL_OR_KEYWORD)
    ]


def reason_for(error: Exception) -> str:
    cause = error if isinstance(error, TraceError) else error.__cause__ or error.__context__
    return str(cause) if isinstance(cause, TraceError) else f"with symbols for numbers it raises {error!r}"


class Trace:
    """A function's formulas, one for each of its values."""

    def __init__(self, call: Callable[[Any], Any], variables: list[str]) -> None:
        self.call, self.variables, self.tape = call, variables, Tape()
        self.outputs = list(np.asarray(call(self.tape.array(variables)), object).ravel())

    def values(self, points: Floats, jitter: int = 0) -> Floats:
        """Point after point."""
        definitions, formulas = self.tape.write(self.outputs, self.variables, jitter)
        context, values = Context("cpu", threads=1), np.empty((len(formulas), len(points)))
        for formula, row in zip(formulas, values, strict=True):
            problem = Handle("problem", context)
            problem.call("set_formula", definitions + formula)
            context.check(C["evaluate"](problem.pointer, 0, len(points), points.ctypes.data, row.ctypes.data))
        return values.T.ravel()

    def compare(self, points: Floats, are_answers: bool = False) -> bool:
        """Raises TraceError where the function differs. Returns whether that had any finite value."""
        points, width = floats(points), len(self.outputs)
        traced, direct = self.values(points), np.full((len(points), width), np.nan)
        for point, row in zip(points, direct, strict=True):
            with suppress(ArithmeticError, ValueError):
                found = floats(self.call(point.copy()), "the function's values").ravel()
                if len(found) != width:
                    raise TraceError(f"at {point} it gives {len(found)} values, and its trace {width}")
                row[:] = found
        ends = width * np.arange(1, len(points) + 1)
        wrong = disagreements(traced, direct.ravel(), ends, partial(self.values, points), are_answers)
        if wrong.any():
            k = wrong.argmax()
            raise TraceError(
                f"at {points[k // width]} its trace gives {traced[k]}, where it gives {direct.flat[k]}"
            )
        return bool(np.isfinite(direct).any())

    def check_search(self, answer: Floats, lower: Floats, upper: Floats) -> None:
        """At the answer, around it, and across the bounds. Later variables are the constraints' own."""
        count = len(self.variables)
        answer, lower, upper = answer[None, :count], lower[:count], upper[:count]
        with np.errstate(all="ignore"):
            try:
                self.compare(trial_points(count))
            except Exception:
                return  # The function has changed since it was traced, as a closure in a loop does.
            try:
                if np.isfinite(answer).all():
                    self.compare(answer, are_answers=True)
                    self.compare(np.clip(near(answer), lower, upper))
                self.compare(within(trial_points(count), lower, upper))
            except Exception as error:
                warn(
                    f"the result may be wrong, as the formula from `trace` is not its function: "
                    f"{error}. Give minimize the function itself"
                )


class Formula(str):
    """Text that remembers its trace, so that `minimize` can check that where the search went."""

    trace: Trace

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def trace_call(call: Callable[[Any], Any], variables: list[str]) -> str | list[str]:
    found = Trace(call, variables)
    if not found.compare(trial_points(len(variables))):
        raise TraceError("it has no finite value at any of the points that were tried")
    definitions, formulas = found.tape.write(found.outputs, variables)
    first = Formula(definitions + formulas[0])
    first.trace = found
    return first if len(formulas) == 1 else [first, *formulas[1:]]


def trace(
    function: Callable[..., Any], dim: int | None = None, *, args: Sequence[Any] = ()
) -> str | list[str]:
    """Runs a NumPy function once on symbols, and returns it as a formula, which `minimize` runs far faster.

    A function that returns several values gives a list of residuals. The formula is checked against the
    function at several points. If there is none, as for a function that branches on its values with `if`,
    `InputError` says why. `minimize` checks it again, within the bounds and at the answer, and warns if the
    two differ there.

    Arguments:
        function: Made of arithmetic, NumPy's and SciPy's common functions, and `np.where`.
        dim: With it, the function takes one point of this length, or such points as rows. Without, each of
            its arguments is a variable.
        args: Constants that the function gets after the variables.
    """
    names = argument_names(function)[: -len(args) or None]
    if not callable(function) or (
        not names if dim is None else not isinstance(dim, int | np.integer) or dim < 1
    ):
        raise InputError("trace takes a function of named numbers, or of an array whose length is `dim`")
    calls: list[Callable[[Any], Any]] = (
        [lambda x: function(*x, *args)]
        if dim is None
        else [lambda x: function(x, *args), lambda x: function(x[None, :], *args)]
    )
    variables = list(map(quoted, names)) if dim is None else [f"x[{j + 1}]" for j in range(dim)]
    errors = []
    for call in calls:
        try:
            with np.errstate(all="ignore"):
                return trace_call(call, variables)
        except Exception as error:
            errors.append(error)
    error_shown = next((error for error in errors if isinstance(error, TraceError)), errors[0])
    hint = "; if it takes an array, give `dim`" if dim is None and len(names) == 1 else ""
    raise InputError(
        f"the function cannot be traced: {reason_for(error_shown)}{hint}. minimize also takes it as it is"
    ) from error_shown
