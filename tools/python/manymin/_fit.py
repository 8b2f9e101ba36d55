from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manymin._arrays import Given
from manymin._columns import SIGMA, Curves, arrange, as_mapping
from manymin._fit_result import FitResult as FitResult
from manymin._fit_result import describe
from manymin._functions import Record, trace_model
from manymin._left_out import sigmas_of
from manymin._library import C, Context, Floats, InputError, Results, by_names, inspect, listed, names_in
from manymin._model import Model, ModelHandle
from manymin._per_curve import Assignments, read_assignments
from manymin._progress import Progress
from manymin._symbols import Tape, quoted
from manymin._tables import read_tables
from manymin._trace import argument_names
from manymin._units import Units

# Up to so many curves, the covariance costs nothing to speak of, and is kept for bands.
FEW_CURVES = 20000


@dataclass
class Job:
    """How a model is to be fitted; see `fit`."""

    start: Mapping[str, Any] = field(default_factory=dict)
    bounds: Mapping[str, Any] = field(default_factory=dict)
    fix: Mapping[str, Any] = field(default_factory=dict)
    shared: Sequence[str] = ()
    sigma: str | None = None
    absolute_sigma: bool = False
    loss: str = "squares"
    loss_scale: float | None = None
    covariance: bool = False
    confidence: float | None = None
    method: str = "lm"
    settings: Mapping[str, object] | None = None
    max_evals: int | None = None
    max_time: float | None = None
    seed: int = 1
    device: str = "auto"
    precision: str = "f64"
    threads: int = 0
    progress: Progress = None

    def solve(self, model: Model, assignments: Assignments) -> Results:
        device, precision = ("cpu", "f64") if model.evaluate else (self.device, self.precision)
        context = Context(device, precision, self.threads, self.progress)
        handle = ModelHandle(model, context)
        handle.call("set_loss", self.loss, self.loss_scale or 0.0)
        for name in self.shared:
            handle.call("share", name)
        assignments.give(handle)
        options = context.options(self.method, self.settings, self.max_evals, self.max_time, self.seed)
        options.call("set_covariance", bool(self.covariance or model.curves.extent()[0] <= FEW_CURVES))
        if self.confidence is not None:
            options.call("set_confidence", self.confidence)
        try:
            return context.solve(C["fit"], handle, options)
        finally:
            handle.raise_kept()

    def run(self, model: Model, record: Record | None = None, tables: Any = None) -> FitResult:
        """With `record`, the model is a function, which is traced if it can be."""
        model.sigma, model.absolute_sigma = self.sigma, self.absolute_sigma
        units = Units(model.curves.units)
        model.tables = read_tables(tables, units)
        if record or model.curves.units:
            # This also finds a fault in the call, before a trace can be blamed for it.
            convert_sigmas(model, inspect(ModelHandle(model, Context())).labels("response"))
            units.of |= model.curves.units
        assignments = read_assignments(model.curves, self.start, self.bounds, self.fix, units)
        trace = trace_model(model, record, assignments) if record else None
        results = self.solve(trace.model if trace else model, assignments)
        if trace and not trace.holds_at(results):
            trace, results = None, self.solve(model, assignments)
        units.tell()
        return describe(results, trace.model if trace else model, self.covariance, self.loss, units)


def convert_sigmas(model: Model, responses: list[str]) -> None:
    """Where a response and its sigma are both columns, that takes the response's unit."""
    columns, units = model.curves.columns, model.curves.units
    taken: dict[str, Any] = {}
    for response, formula in zip(responses, sigmas_of(model, len(responses)), strict=True):
        if (name := formula.strip('`"')) in units and response in units:
            if taken.setdefault(name, units[response]) != units[response]:
                raise InputError("the responses are in different units, so each needs a sigma of its own")
            sigma = Given(columns[name], units[name]).in_unit(units[response], "sigma", is_difference=True)
            columns[name], units[name] = sigma.values, sigma.unit


def function_model(function: Callable[..., Any], response: str, curves: Curves) -> tuple[Model, Record]:
    """The function's arguments that are columns get those, and the others are the parameters."""
    names = argument_names(function)
    parameters = [name for name in names if name not in curves.columns and name not in curves.axes]
    if not parameters or parameters == names:
        raise InputError(
            f"of the function's arguments, {names}, some must be columns of the data and the others "
            "parameters"
        )

    def call(column: Callable[[str], Any], values: Sequence[Any] | Floats) -> Any:
        own = dict(zip(parameters, values, strict=True))
        return function(*(own[name] if name in own else column(name) for name in names))

    def evaluate(curves: Curves, curve: int, kept: Any, values: Floats) -> Any:
        return call(lambda name: curves.along(name, curve)[kept].copy(), values)

    def record(tape: Tape, values: Sequence[Any]) -> Any:
        return call(lambda name: tape.named(quoted(name)), values)

    return Model(response, curves, evaluate=evaluate, parameters=parameters), record


def response_name(formula: str) -> str:
    """The first name on the left of the last statement."""
    return next(iter(names_in(formula.strip().rstrip(";").rpartition(";")[2])), "")


def fit(
    model: str | Callable[..., Any],
    data: Any,
    start: Mapping[str, ArrayLike] | None = None,
    *,
    bounds: Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None = None,
    fix: Mapping[str, ArrayLike] | None = None,
    response: str | None = None,
    by: str | Sequence[str] | None = None,
    axes: str | Sequence[str] = (),
    shared: str | Sequence[str] = (),
    tables: Mapping[str, Any] | None = None,
    derive: str | Sequence[str] | Mapping[str, str] = (),
    sigma: str | ArrayLike | None = None,
    absolute_sigma: bool = False,
    loss: str = "squares",
    loss_scale: float | None = None,
    covariance: bool = False,
    confidence: float | None = None,
    method: str = "lm",
    settings: Mapping[str, object] | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    seed: int = 1,
    device: str = "auto",
    precision: str = "f64",
    threads: int = 0,
    progress: Progress = None,
) -> FitResult:
    """Fits a model to every curve of `data`, and returns a `FitResult`.

    A curve that cannot be fitted raises nothing. Its `status` says what happened, so check `converged`.

    Arguments:
        model: Text such as "y = a*exp(-k*t)", in which names that are columns of `data` are data and the
            others are the parameters to find. Or a function such as `f(t, a, k)`, whose arguments are told
            apart likewise.
        data: Named columns: a mapping of arrays, a data frame of pandas or polars, a structured array, or
            xarray's labelled arrays. An index or a coordinate serves as a column. A 2-D array has a curve a
            row, and arrays broadcast as in NumPy, so one row of times can serve all curves. Arrays of
            pandas and xarray are paired with the response by their labels. Points with NaN, infinity or a
            masked value are left out, and counted in the result's `missing`. Quantities of astropy and pint
            are taken in their own units, which a warning names; `sigma`, starts and bounds are converted to
            agree with them.
        start: First guesses by name, such as {"k": 0.5}. Each is a number, an array with an element for each
            curve, or a Series, which is matched by label. For a function, a list in the order of its
            parameters will do. If a parameter has none, or the fit from yours fails, a start is searched for.
        bounds: Pairs (lower, upper) by name, such as {"k": (0, None)}. None is no bound, and an end may
            differ by curve as a start may.
        fix: Values by name at which parameters are held, in the same forms as a start.
        response: Only for a function: the column that it is fitted to, which is otherwise "y". Several
            go between commas, as in "re, im", and the function then gives one after another.
        by: A column, or a list of columns, of a long table. Rows with the same labels there are one curve.
        axes: Names for the last axes of the arrays, such as ["t"] or ["row", "column"]. The model may use
            each as a predictor, which counts from 0. The results have the shape of the leading axes, so a
            stack of images gives maps.
        shared: Names of parameters that have one value for all curves, which are then fitted together.
        tables: Measured shapes by name, which the formula calls as functions. Each is a cubic spline: through
            a pair of arrays (arguments, values), a Series or a frame of two columns; or through an array of
            up to three axes, whose arguments are its indices.
        derive: Values to compute from the parameters, with their errors: "half = log(2)/k", a list of such,
            or formulas by name.
        sigma: The standard deviation of each measurement of the response: a column's name, a formula of
            columns such as "sqrt(y)", or an array. Each residual is divided by it, so noisy points count for
            less. Without it, all count alike. A point whose sigma is 0 or less is left out with a warning,
            as a count of 0 is by "sqrt(y)"; for counts, use the loss "poisson" instead.
        absolute_sigma: If False, `sigma` gives only the points' relative weights, and the size of the noise
            is estimated from the residuals. If True, `sigma` is that size, and doubling it doubles `stderr`.
            Only with the loss "squares".
        loss: What is minimised. "squares" is the sum of squared residuals, which suits normal noise.
            "poisson" is the Poisson deviance, which suits counts, above all small ones; it takes no `sigma`.
            "huber", "soft_l1" and "cauchy" resist outliers. They are like squares for small residuals. For
            large ones the first two grow in proportion to the residual and "cauchy" as its logarithm, so that
            it all but ignores wild points.
        loss_scale: For those three, the size of residual, after division by `sigma`, from which a point
            begins to count as an outlier. By default it is estimated for each curve from its median residual.
        covariance: Whether the result has the parameters' `covariance`. Above 20,000 curves, confidence bands
            need it too.
        confidence: A level such as 0.95, at which the result gets `lower` and `upper`. These
            profile-likelihood intervals take more fits, but hold better than `stderr` where the model is far
            from linear. Not with `shared`.
        method: "lm" is Levenberg-Marquardt. "nm" is Nelder-Mead, which is slower and moves without
            derivatives.
        settings: The method's own, by name, such as {"search": "never"}. The command `manymin methods` lists
            them.
        max_evals: The most evaluations of the model for each curve.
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
    if not callable(model) and (not isinstance(model, str) or response is not None):
        raise InputError(
            "the model is a function, or text such as 'y = a*exp(-k*x)', which names its own response"
        )
    definitions = (
        [f"{quoted(name)} = {text}" for name, text in derive.items()]
        if isinstance(derive, Mapping)
        else [derive]
        if isinstance(derive, str)
        else listed(derive, "derive")
    )
    response = response_name(model) if isinstance(model, str) else response or "y"
    available = as_mapping(data, response)
    if sigma is not None and not isinstance(sigma, str):
        available[SIGMA], sigma = sigma, SIGMA
    if callable(model) and response in available:
        response = quoted(response)
    mentioned = names_in(model) if isinstance(model, str) else [*argument_names(model), *names_in(response)]
    mentioned += [name for text in definitions for name in names_in(str(text).partition("=")[2])]
    mentioned += [sigma, *([] if sigma == SIGMA else names_in(sigma))] if sigma else []
    keys: list[Any] = (
        []
        if by is None
        else list(by)
        if isinstance(by, list) or (isinstance(by, tuple) and by not in available)
        else [by]
    )
    curves = arrange(available, mentioned, response.strip("`"), keys, listed(axes, "axes"))
    built, record = (
        (Model(model, curves), None) if isinstance(model, str) else function_model(model, response, curves)
    )
    built.derive = definitions
    if (
        callable(model)
        and isinstance(start, list | tuple | np.ndarray)
        and len(start) == len(built.parameters)
    ):
        start = dict(zip(built.parameters, start, strict=True))
    job = Job(
        by_names(start, "start"),
        by_names(bounds, "bounds"),
        by_names(fix, "fix"),
        listed(shared, "shared"),
        sigma,
        absolute_sigma,
        loss,
        loss_scale,
        covariance,
        confidence,
        method,
        settings,
        max_evals,
        max_time,
        seed,
        device,
        precision,
        threads,
        progress,
    )
    return job.run(built, record, tables)
