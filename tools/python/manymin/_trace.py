"""Python functions as formulas."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from manymin._library import C, Context, Floats, Handle, InputError
from manymin._symbols import Tape, TraceError, quoted

# A trace agrees with its function if it is within this share of the values' size, which allows for
# cancellation.
AGREEMENT = 1e-8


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


def trial_points(count: int) -> Floats:
    """Of several sizes, and some with negative numbers. They are the same every time."""
    random = np.random.default_rng(0)
    return np.vstack(
        [
            random.uniform(0.3, 1.7, (2, count)),
            10 ** random.uniform(-2, 2, (3, count)),
            random.normal(0, 2, (3, count)),
        ]
    )


def agrees(traced: Floats, direct: Floats) -> bool:
    """Where the function has no finite value, neither need the trace."""
    finite = np.isfinite(direct)
    if traced.shape != direct.shape:
        return False
    return bool(
        np.all(np.abs(traced - direct)[finite] <= AGREEMENT * np.abs(direct[finite]).max(initial=0) + 1e-290)
    )


def check_objective(formulas: list[str], call: Callable[[Floats], Any], count: int) -> None:
    points, context, compared = trial_points(count), Context("cpu", threads=1), 0
    traced = np.empty((len(formulas), len(points)))
    for formula, values in zip(formulas, traced, strict=True):
        problem = Handle("problem", context)
        problem.call("set_formula", formula)
        context.check(C["evaluate"](problem.pointer, 0, len(points), points.ctypes.data, values.ctypes.data))
    for point, values in zip(points, traced.T, strict=True):
        try:
            direct = np.asarray(call(point.copy()), float).ravel()
        except (ArithmeticError, ValueError):
            continue
        if not agrees(values, direct):
            raise TraceError(f"at {point} its trace gives {values}, where it gives {direct}")
        compared += np.isfinite(direct).any()
    if not compared:
        raise TraceError("it has no finite value at any of the points that were tried")


def trace_call(call: Callable[[Any], Any], variables: list[str]) -> str | list[str]:
    tape = Tape()
    outputs = np.asarray(call(tape.array(variables)), object).ravel()
    definitions, formulas = tape.write(list(outputs), variables)
    check_objective([definitions + formula for formula in formulas], call, len(variables))
    return definitions + formulas[0] if len(formulas) == 1 else [definitions + formulas[0], *formulas[1:]]


def trace(
    function: Callable[..., Any], dim: int | None = None, *, args: Sequence[Any] = ()
) -> str | list[str]:
    """Runs a NumPy function once on symbols, and returns it as a formula, which `minimize` runs far faster.

    A function that returns several values gives a list of residuals. The formula is checked against the
    function at several points. If there is none, as for a function that branches on its values with `if`,
    `InputError` says why.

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
