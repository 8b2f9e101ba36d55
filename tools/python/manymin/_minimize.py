import ctypes
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from manymin._constraints import CalledConstraints, Constraint
from manymin._library import C, Context, Floats, Handle, InputError, Results, c_strings, floats

Function = Callable[[Floats], ArrayLike]
Range = Sequence[float | None]


@dataclass
class Runs:
    """Every run, as a row. With `params`, each problem's runs are together."""

    x: Floats
    fun: Floats
    message: NDArray[np.str_]
    maxcv: Floats
    nfev: NDArray[np.int64]
    nit: NDArray[np.int64]
    njev: NDArray[np.int64] | None = None


@dataclass
class OptimizeResult:
    """The best run, under SciPy's names. With `params`, its numbers have a row a problem."""

    x: Floats
    fun: Any
    success: Any
    status: Any
    message: Any
    maxcv: Any
    nfev: Any
    nit: Any
    variables: list[str]
    optima: Floats
    runs: Runs
    device: str
    njev: Any = 0
    multipliers: Floats | None = None

    def __getitem__(self, name: str) -> Any:
        return {field.name: getattr(self, field.name) for field in fields(self)}[name]


def by_name(values: Any, is_single: bool) -> dict[str | None, Any]:
    """None stands for all variables, and "#1" for the first."""
    if values is None or isinstance(values, Mapping):
        return dict(values or {})
    return {None: values} if is_single else {f"#{j + 1}": value for j, value in enumerate(values)}


def name_variables(problem: Handle, given: list[str | None]) -> None:
    names = [name for name in dict.fromkeys(given) if name]
    positions = [name for name in names if name.startswith("#")]
    if len(positions) < len(names):
        words = [name for name in names if name not in positions]
        problem.call("set_names", c_strings(words), len(words))
    elif positions:
        problem.call("set_dimension", len(positions))


def ask_and_tell(
    function: Function, residuals: int, n: int, problem: Handle, options: Handle, context: Context
) -> Results:
    pointer, points = ctypes.c_void_p(), ctypes.POINTER(ctypes.c_double)()
    problem.check(C["search_new"](problem.pointer, residuals, options.pointer, ctypes.byref(pointer)))
    search = Handle("search", context, pointer.value)
    try:
        while count := C["search_ask"](search.pointer, ctypes.byref(points), None):
            values = floats(function(np.ctypeslib.as_array(points, (count, n)).copy()))
            wanted = (count, residuals) if residuals > 1 else (count,)
            if values.shape not in (wanted, (count, max(residuals, 1))):
                raise InputError(
                    f"for {count} points the function must return the shape {wanted}, not {values.shape}"
                )
            search.call("tell", values)
        search.call("finish", ctypes.byref(pointer))
    finally:
        search.free()
    return Results(pointer.value)


def point_in_box(problem: Handle) -> Floats:
    pointer = ctypes.c_void_p()
    problem.call("inspect", ctypes.byref(pointer))
    about = Results(pointer.value)
    return floats(np.clip(1.0, about.rows("lower")[0], about.rows("upper")[0]))


def describe(results: Results, runs: int, maximize: bool, one_problem: bool) -> OptimizeResult:
    every = Runs(
        results.rows("x"),
        results.column("f"),
        results.statuses(),
        results.column("violation"),
        results.counts("evaluations"),
        results.counts("iterations"),
        results.counts("gradients"),
    )
    winners = np.empty(results.count // runs, np.intp)
    values = every.fun.ctypes.data, every.maxcv.ctypes.data
    C["best_runs"](*values, results.count, 0, runs, maximize, winners.ctypes.data)
    best = winners[0] if one_problem else winners
    found = Results(C["results_optima"](results.pointer), results.owner)
    optima = (
        found.rows("x")[found.column("result") == winners[0]]
        if found.count
        else np.empty((0, len(results.names)))
    )

    def plain(values: Any) -> Any:
        return values.item() if one_problem else values

    success = np.asarray(every.message[best] == "converged")
    return OptimizeResult(
        x=every.x[best],
        fun=plain(every.fun[best]),
        success=plain(success),
        status=plain(np.where(success, 0, np.where(every.message[best] == "budget", 1, 2))),
        message=plain(every.message[best]),
        maxcv=plain(every.maxcv[best]),
        nfev=plain(every.nfev.reshape(-1, runs).sum(axis=1)),
        nit=plain(every.nit[best]),
        variables=results.names,
        optima=optima,
        runs=every,
        device=results.device,
        njev=plain(results.counts("gradients").reshape(-1, runs).sum(axis=1)),
        multipliers=results.rows("multipliers")[best] if results.has("multipliers") else None,
    )


def minimize(
    objective: str | Sequence[str] | Function,
    bounds: Mapping[str, Range] | Sequence[Range] | Range | None = None,
    *,
    x0: Mapping[str, float] | ArrayLike | None = None,
    fix: Mapping[str, float] | None = None,
    dim: int | None = None,
    constraints: Constraint | Sequence[Constraint] = (),
    equality_tolerance: float | None = None,
    integer: str | Sequence[str] | Sequence[int] = (),
    params: Mapping[str, ArrayLike] | None = None,
    targets: ArrayLike | None = None,
    maximize: bool = False,
    method: str = "auto",
    settings: Mapping[str, object] | None = None,
    runs: int = 1,
    max_evals: int | None = None,
    max_time: float | None = None,
    seed: int = 1,
    device: str = "auto",
    precision: str = "f64",
    threads: int = 0,
) -> OptimizeResult:
    """Minimises a formula, the sum of squares of a list of formulas, or a vectorised function.

    The function gets points as rows, and returns a value for each; with `targets`, a row of outputs for
    each. `bounds` is a pair for all variables, a list of pairs, or pairs by name; None is no bound.
    A constraint is a formula, or SciPy's {"type": "ineq" or "eq", "fun": f} with a vectorised f.
    `integer` has names, or positions from 0.
    """
    context = Context(device, precision, threads)
    problem = Handle("problem", context)
    ranges = by_name(bounds, bounds is not None and all(end is None or np.isscalar(end) for end in bounds))
    starts = by_name(x0, np.isscalar(x0))
    given = [*ranges, *starts, *(fix or {})]
    positions = {name for name in given if name and name.startswith("#")}
    if dim is not None:
        problem.call("set_dimension", dim)
    elif callable(objective):
        name_variables(problem, given)
    elif positions and "[" in "".join(objective):
        problem.call("set_dimension", len(positions))
    for name, pair in ranges.items():
        if np.shape(pair) != (2,):
            raise InputError(f"bounds are pairs (lower, upper), not {pair!r}")
        problem.call(
            "set_bounds",
            name,
            -math.inf if pair[0] is None else pair[0],
            math.inf if pair[1] is None else pair[1],
        )
    for name, value in starts.items():
        problem.call("set_start", name, value)
    for name, value in (fix or {}).items():
        problem.call("fix", name, value)
    for whole in integer.split(",") if isinstance(integer, str) else integer:
        if isinstance(whole, bool | np.bool_):
            raise InputError(
                "`integer` has names or positions, not flags; np.flatnonzero(flags) gives the positions"
            )
        problem.call("set_integer", whole.strip() if isinstance(whole, str) else f"#{whole + 1}")
    listed = [constraints] if isinstance(constraints, str | Mapping) else list(constraints)
    called = CalledConstraints([item for item in listed if not isinstance(item, str)])
    for constraint in listed:
        if isinstance(constraint, str):
            problem.call("add_constraint", constraint)
    if equality_tolerance is not None:
        problem.call("set_equality_tolerance", equality_tolerance)
    for name, values in () if params is None else params.items():
        column = floats(values).ravel()
        problem.call("add_constant", name, column, len(column))
    wanted = floats(() if targets is None else targets).ravel()
    if targets is not None:
        problem.call("set_targets", wanted, len(wanted))
    problem.call("set_maximize", maximize)
    options = context.options(method, settings, max_evals, max_time, seed)
    options.call("set_runs", runs)
    if callable(objective) and params is not None:
        raise InputError("`params` are constants of a formula; a function has its own")
    for formula in [] if callable(objective) else [objective] if isinstance(objective, str) else objective:
        problem.call("set_formula" if isinstance(objective, str) else "add_residual", formula)
    if called.items:
        called.attach(problem, point_in_box(problem))
    try:
        if callable(objective):
            n = dim or len({name for name in given if name} - positions) or len(positions)
            results = ask_and_tell(objective, len(wanted), n, problem, options, context)
        else:
            results = context.solve(C["minimize"], problem, options)
    finally:
        if called.error:
            raise called.error from None
    return describe(results, runs, bool(maximize), params is None)
