from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from manymin._arrays import floats, is_pandas, is_xarray, read
from manymin._columns import as_mapping
from manymin._constraints import CalledConstraints, Constraint
from manymin._journal import Journal, journal_path
from manymin._labels import paired
from manymin._library import (
    C,
    Context,
    Floats,
    Handle,
    InputError,
    Results,
    by_names,
    c_strings,
    inspect,
    warn,
)
from manymin._objective import Objective, ask_and_tell
from manymin._per_curve import ends_of
from manymin._progress import Progress
from manymin._tables import add_tables, read_tables
from manymin._trace import Formula
from manymin._units import Units

Function = Callable[..., ArrayLike]
Range = Sequence[float | None]


@dataclass
class Runs:
    """Every run of `minimize`, as a row of each array. With `params`, each problem's runs are together.

    Fields:
        x: The best point of each run.
        fun: The objective there.
        message: How the run ended, in the words of `OptimizeResult.message`.
        maxcv: The sum of the amounts by which its point misses the constraints.
        nfev: Its evaluations of the objective.
        nit: Its iterations.
        njev: The gradients that it computed.
    """

    x: Floats
    fun: Floats
    message: NDArray[np.str_]
    maxcv: Floats
    nfev: NDArray[np.int64]
    nit: NDArray[np.int64]
    njev: NDArray[np.int64] | None = None


@dataclass
class OptimizeResult:
    """The best run of `minimize`, under SciPy's names. With `params`, its numbers have a row for each
    problem.

    `result["x"]` is the same as `result.x`. It can be printed and pickled.

    Fields:
        x: The best point, in the order of `variables`. A point that meets the constraints beats any that does
            not.
        fun: The objective there.
        success: Whether `message` is "converged". That shows a local minimum; no method can show that none is
            lower.
        status: 0 for "converged", 1 for "budget", and 2 for any other message.
        message: How the run ended. "converged": it met the method's test for a minimum. "budget": out of
            evaluations, steps or time, as annealing always is. "stalled": no progress, but not shown to be a
            minimum. "infeasible": no point met the constraints. "non_finite": no point had a finite value.
            "interrupted": stopped, or not begun.
        maxcv: The sum of the amounts by which `x` misses the constraints. SciPy's is the largest of them.
        nfev: The evaluations of the objective, over all runs of the problem.
        nit: The iterations of the best run.
        variables: The names of the elements of `x`. For a formula they are in its order, not in that of
            `bounds`.
        optima: The distinct minima that the best run found, as rows, best first; with `params`, for the first
            problem. It is empty for a method that keeps no such list.
        runs: Every run, as `Runs`.
        device: The device that did the work.
        njev: The gradients that were computed, over all runs of the problem.
        multipliers: Lagrange's, one for each constraint. The size of each is how fast the optimum changes as
            that constraint is moved. Those of functions follow those of formulas, inequalities first. They
            are NaN unless optimality was shown, and None if the method gives none.
    """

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

    def __str__(self) -> str:
        if np.ndim(self.fun):
            counts = f"{len(self.fun)} problems, of which {np.count_nonzero(self.success)} converged"
            return f"{counts}\nfun  {self.fun}\nx    {self.x}"
        rows = [
            ("status", self.message),
            ("fun", f"{self.fun:.10g}"),
            *((name, f"{value:.10g}") for name, value in zip(self.variables, self.x, strict=True)),
        ]
        rows += [("maxcv", f"{self.maxcv:.3g}")] * bool(self.maxcv) + [("evaluations", self.nfev)]
        return "\n".join(f"{name:{max(len(row[0]) for row in rows)}}  {value}" for name, value in rows)


def is_number(value: Any) -> bool:
    """Or None, or a quantity."""
    return not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0


def by_name(values: Any, is_single: bool) -> dict[str | None, Any]:
    """None stands for all variables, and "#1" for the first."""
    if values is None or isinstance(values, Mapping):
        return dict(values or {})
    if is_pandas(values) or is_xarray(values):
        given = read(values, "a start or bound")
        labels = given.labels[0] if given.labels else None
        if labels is not None and all(isinstance(label, str) for label in labels):
            return {
                label: list(row) if row.ndim else given.at(k, 0)
                for k, (label, row) in enumerate(zip(labels, given.values, strict=True))
            }
    return {None: values} if is_single else {f"#{j + 1}": value for j, value in enumerate(values)}


def name_variables(problem: Handle, given: list[str | None]) -> None:
    names = [name for name in dict.fromkeys(given) if name]
    positions = [name for name in names if name.startswith("#")]
    if len(positions) < len(names):
        words = [name for name in names if name not in positions]
        problem.call("set_names", c_strings(words), len(words))
    elif positions:
        problem.call("set_dimension", len(positions))


def ranges_of(bounds: Any, has_start: bool) -> dict[str | None, Any]:
    if hasattr(bounds, "lb"):
        pairs = list(zip(*np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)), strict=True))
        return by_name(pairs[0], True) if len(pairs) == 1 else by_name(pairs, False)
    if bounds is not None and not hasattr(bounds, "__len__"):
        raise InputError(f"bounds are pairs (lower, upper), not {bounds!r}; a start is given as x0=")
    is_single = bounds is not None and all(is_number(end) for end in bounds)
    if is_single and len(bounds) != 2:
        raise InputError(
            f"the second argument is the bounds, pairs (lower, upper); to start from {bounds!r}, write x0="
        )
    if is_single and not isinstance(bounds, tuple) and not has_start:
        warn(
            f"{list(bounds)} is taken as the bounds of every variable; write x0= for a start, or a tuple "
            "for bounds"
        )
    return by_name(bounds, is_single)


def assign(
    problem: Handle,
    ranges: Mapping[Any, Any],
    starts: Mapping[Any, Any],
    fixed: Mapping[Any, Any],
    units: Units,
) -> None:
    def number(name: str | None, value: Any, what: str) -> float:
        given = units.adapt(name or "all variables", read(value, what))
        if given.values.size != 1:
            raise InputError(f"{what} must be one number, not {value!r}")
        return float(given.values.item())

    for name, value in starts.items():
        problem.call("set_start", name, number(name, value, "the start"))
    for name, pair in ranges.items():
        ends = ends_of(pair, "the bounds of a variable")
        problem.call("set_bounds", name, *(number(name, end, "the bounds") for end in ends))
    for name, value in fixed.items():
        problem.call("fix", name, number(name, value, "a fixed value"))


def check_lists(problem: Handle, ranges: Mapping[Any, Any], starts: Mapping[Any, Any]) -> None:
    """A list has an entry for each variable, though it may leave off the last if they are fixed."""
    if "#1" not in ranges and "#1" not in starts:
        return
    about = inspect(problem)
    free = about.rows("lower")[0] < about.rows("upper")[0]
    for what, given in (("bounds", ranges), ("x0", starts)):
        if "#1" not in given or not free[len(given) :].any():
            continue
        flaw = (
            f"`{what}` has entries for {len(given)} of the {len(free)} variables, and none for "
            f"{about.names[len(given) + free[len(given) :].argmax()]}"
        )
        if given is ranges:
            raise InputError(f"{flaw}; (None, None) is no bound, and a pair outside a list serves for all")
        warn(f"{flaw}, so the rest start where the method chooses")


def point_in_box(problem: Handle) -> Floats:
    about = inspect(problem)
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
    bounds: Mapping[str, Range] | Sequence[Range] | Range | Any = None,
    *,
    x0: Mapping[str, float] | ArrayLike | None = None,
    fix: Mapping[str, float] | None = None,
    dim: int | None = None,
    constraints: Constraint | Sequence[Constraint] = (),
    equality_tolerance: float | None = None,
    integer: str | Sequence[str] | Sequence[int] = (),
    params: Mapping[str, ArrayLike] | None = None,
    tables: Mapping[str, Any] | None = None,
    targets: ArrayLike | None = None,
    args: Any = (),
    vectorized: bool = True,
    journal: str | os.PathLike[str] | Literal[False] | None = None,
    maximize: bool = False,
    method: str = "auto",
    settings: Mapping[str, object] | None = None,
    runs: int = 1,
    restarts: bool = False,
    max_evals: int | None = None,
    max_time: float | None = None,
    seed: int = 1,
    device: str = "auto",
    precision: str = "f64",
    threads: int = 0,
    progress: Progress = None,
) -> OptimizeResult:
    """Looks for the least value of a formula or a function, and returns an `OptimizeResult`.

    A run that fails raises nothing, so check `success`.

    Arguments:
        objective: A formula such as "(x-1)^2 + y^2", whose unknown names are the variables; a list of
            formulas, whose squares are summed; or a function. That gets points as the rows of an array, and
            returns a value for each. NaN marks a point that failed, which the search steps around.
        bounds: One pair (lower, upper) for all variables, a list with a pair for each, pairs by name, or
            SciPy's Bounds. None is no bound. No point outside them is evaluated.
        x0: Where the first run starts: a number for all variables, a list, or values by name. Other runs
            start at random.
        fix: Values by name at which variables are held.
        dim: The number of variables: n in a formula that uses x[1] to x[n], or the length of a function's
            points. It is not needed if `bounds` or `x0` has an entry for each.
        constraints: One, or a list. Each is a formula such as "x + y <= 1", with <=, >= or ==; SciPy's
            dictionary {"type": "ineq", "fun": g}, which asks for g >= 0, or "eq" for g = 0; or SciPy's
            LinearConstraint or NonlinearConstraint.
        equality_tolerance: How far apart the sides of an equality may be: by default 1e-6, or 1e-4 in f32.
        integer: The variables that take only whole values, by name or by position from 0. The methods "auto",
            "sa", "cmaes" and "de" take them.
        params: Constants of a formula, as named columns. Each row is a problem of its own, and all are solved
            together.
        tables: Measured shapes by name, which a formula calls as functions; as for `fit`.
        targets: Values that the outputs should reach. The objective is then the sum of the squares of output
            less target. The outputs are the list of formulas, or the row that a function returns for each
            point.
        args: Further arguments for a function, which follow the points.
        vectorized: If False, functions get one point at a time, as in SciPy. That holds for constraints too.
        journal: A file that records each value of a function, so that a later call need not compute it again.
            The file knows the function by its name, and by the numbers, text and arrays in `args` or in a
            `functools.partial`. One with others, or with other bounds or targets, is refused. It knows
            nothing of the function's code or of the variables that it closes over, and all lambdas have one
            name: use a new file after changing those. None, False and "" keep no journal.
        maximize: If True, looks for the greatest value instead.
        method: "auto" mixes global and local searches. "rbf" spends the fewest evaluations, for a costly
            function. "cmaes", "de" (differential evolution), "sa" (annealing) and "hka" (heuristic Kalman)
            are global. "nm" (Nelder-Mead), "lbfgs" and "sqp" (for constraints) find a minimum near the start.
        settings: The method's own, by name, such as {"proposal": "cauchy"}. The command `manymin methods`
            lists them.
        runs: How many independent runs to make of each problem. The result is the best.
        restarts: If True, a run that ends starts again from a random point until `max_evals`, which it needs,
            is spent.
        max_evals: The most evaluations for each run. None leaves the end to the method.
        max_time: Seconds for the whole job, compiling apart. Results then depend on the machine's speed.
        seed: Of the random numbers. On one device, the same call with the same seed gives the same result.
        device: "cpu", "opencl", or a name that `devices()` lists. "auto" chooses by the size of the job.
        precision: The device's arithmetic: "f64", or "f32", which has about 7 digits and is faster on most
            GPUs.
        threads: How many threads of the CPU to use; 0 is one for each core.
        progress: True shows a line of progress once a job has taken a second, and False does not. None shows
            it on a terminal or in a notebook. A function is called now and then with the share that is done,
            from 0 to 1.
    """
    if not callable(objective) and not (
        isinstance(objective, Iterable) and all(isinstance(item, str) for item in objective)
    ):
        raise InputError(
            f"the objective is a formula, a list of residuals' formulas or a function, not {objective!r}"
        )
    args = args if isinstance(args, tuple) else (args,)
    path = journal_path(journal)
    if not callable(objective) and (args or path):
        raise InputError(
            "`args` and `journal` go with a function; a formula takes its constants from `params`"
        )
    context = Context(device, precision, threads, progress)
    problem = Handle("problem", context)
    ranges = ranges_of(bounds, x0 is not None)
    starts = by_name(x0, is_number(x0))
    fixed = by_names(fix, "fix")
    given = [*ranges, *starts, *fixed]
    positions = {name for name in given if name and name.startswith("#")}
    if dim is not None:
        problem.call("set_dimension", dim)
    elif callable(objective):
        name_variables(problem, given)
    elif positions and "[" in "".join(objective):
        problem.call("set_dimension", len(positions))
    units = Units()
    constants = by_names(None if params is None else as_mapping(params, "", False), "params")
    for name, values in paired(
        {name: read(values, f"the constant {name}") for name, values in constants.items()}, ""
    ).items():
        column = floats(units.keep(name, values)).ravel()
        problem.call("add_constant", name, column, len(column))
    assign(problem, ranges, starts, fixed, units)
    for whole in integer.split(",") if isinstance(integer, str) else np.ravel(np.array(integer, object)):
        if isinstance(whole, bool | np.bool_):
            raise InputError(
                "`integer` has names or positions, not flags; np.flatnonzero(flags) gives the positions"
            )
        problem.call("set_integer", whole.strip() if isinstance(whole, str) else f"#{whole + 1}")
    listed = (
        list(constraints)
        if isinstance(constraints, Iterable) and not isinstance(constraints, str | Mapping)
        else [constraints] * (constraints is not None)
    )
    called = CalledConstraints([item for item in listed if not isinstance(item, str)], vectorized)
    for constraint in listed:
        if isinstance(constraint, str):
            problem.call("add_constraint", constraint)
    if equality_tolerance is not None:
        problem.call("set_equality_tolerance", equality_tolerance)
    wanted = floats(units.keep("targets", read(() if targets is None else targets, "the targets"))).ravel()
    if targets is not None:
        problem.call("set_targets", wanted, len(wanted))
    add_tables(problem, read_tables(tables, units))
    problem.call("set_maximize", bool(maximize))
    options = context.options(method, settings, max_evals, max_time, seed)
    options.call("set_runs", runs)
    options.call("set_restarts", bool(restarts))
    if callable(objective) and params is not None:
        raise InputError("`params` are constants of a formula; a function has its own")
    for formula in [] if callable(objective) else [objective] if isinstance(objective, str) else objective:
        problem.call("set_formula" if isinstance(objective, str) else "add_residual", formula)
    check_lists(problem, ranges, starts)
    units.tell()
    if called.items:
        called.attach(problem, point_in_box(problem))
    kept = None
    try:
        if callable(objective):
            if dim is None and not any(given):
                raise InputError("a function needs `dim`, a start x0, or bounds for each variable")
            function = Objective(objective, args, vectorized, len(wanted), units.of.get("targets"))
            kept = None if path is None else Journal(path, objective, args, function.outputs, problem)
            results = ask_and_tell(function, kept, len(wanted), problem, options, context)
        else:
            results = context.solve(C["minimize"], problem, options)
    finally:
        if kept:
            kept.close()
        if called.error:
            raise called.error from None
    result = describe(results, runs, bool(maximize), params is None)
    first = objective[0] if isinstance(objective, list) and objective else objective
    if isinstance(first, Formula) and params is None:
        about = inspect(problem)
        first.trace.check_search(result.x, about.rows("lower")[0], about.rows("upper")[0])
    return result
