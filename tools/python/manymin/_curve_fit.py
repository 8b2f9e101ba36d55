"""scipy.optimize.curve_fit, for any number of curves."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manymin._arrays import Given, read
from manymin._curve_data import RESPONSE, SIGMA, read_curves, whiten
from manymin._fit import Job
from manymin._fit_result import FitResult
from manymin._functions import Record, fall_back
from manymin._left_out import NO_VALUE, sentence
from manymin._library import InputError, ManyminError, warn
from manymin._model import Model
from manymin._trace import argument_names

# These steer SciPy's own iterations, and mean nothing here.
UNNEEDED = {
    "ftol",
    "xtol",
    "gtol",
    "x_scale",
    "diff_step",
    "epsfcn",
    "factor",
    "diag",
    "tr_solver",
    "verbose",
    "col_deriv",
}


class ConvergenceError(ManyminError, RuntimeError):
    """The one curve that was given to `curve_fit` has no fit. It is also a RuntimeError, as SciPy's is."""


def parameter_names(function: Callable[..., Any], p0: list[Given] | None) -> list[str]:
    names = argument_names(function)[1:]
    if p0 is None and not names:
        raise InputError("the number of parameters cannot be told from the function, so give p0")
    count = len(names) if p0 is None else len(p0)
    try:
        inspect.signature(function).bind(*range(1 + count))
    except TypeError as error:
        raise InputError(f"the function cannot take x and {count} parameters: {error}") from None
    except ValueError:
        pass  # Some built-in functions have no signature.
    return [names[j] if j < len(names) else f"p {j}" for j in range(count)]


def split(values: Any, what: str, names: Sequence[str]) -> list[Given]:
    """A part for each parameter, which may have its own unit. Labels that are the parameters' names count."""
    if isinstance(values, list | tuple):
        parts = [read(item, what) for item in values]
        if not any(part.values.ndim for part in parts):
            return parts
    given = read(values, what)
    if given.values.ndim > 2:
        raise InputError(f"{what} has the shape {given.values.shape}, and not a column for each parameter")
    if not given.values.ndim:
        return [given]
    order = list(range(given.values.shape[-1]))
    labels = list(given.labels[-1]) if given.labels and given.labels[-1] is not None else []
    if labels and set(labels) == set(names[: len(labels)]):
        order = [labels.index(name) for name in names[: len(labels)]]
    return [given.at(k, given.values.ndim - 1) for k in order]


def read_bounds(bounds: Any, names: list[str]) -> dict[str, Any]:
    pair = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if not hasattr(pair, "__len__") or len(pair) != 2:
        raise InputError("`bounds` is a pair (lower, upper), each a number or one for each parameter")
    ends = []
    for end in pair:
        parts = split(end, "a bound", names)
        if len(parts) not in (1, len(names)):
            raise InputError(f"`bounds` has {len(parts)} values at one end, for the parameters {names}")
        if len(parts) < len(names) and pair is bounds and read(end, "a bound").values.ndim:
            warn(f"`bounds` has a list of one value, which is taken for all of {names}; a number says that")
        ends.append(parts * (len(names) // len(parts)))
    return dict(zip(names, zip(*ends, strict=True), strict=True))


def job_of(options: dict[str, Any], method: str | None) -> Job:
    if method not in (None, "lm", "trf", "dogbox", "nm"):
        raise InputError(f"the method is lm or nm, or SciPy's trf or dogbox, not {method!r}")
    options = {name: value for name, value in options.items() if name not in UNNEEDED}
    if budget := options.pop("maxfev", None) or options.pop("max_nfev", None):
        options["max_evals"] = budget
    # As in SciPy, a robust loss gives way at 1 unless that is changed.
    if "f_scale" in options or options.get("loss", "linear") not in ("linear", "squares", "poisson"):
        options.setdefault("loss_scale", options.pop("f_scale", 1.0))
    if options.get("loss", "linear") == "linear":
        options |= {"loss": "squares", "loss_scale": None}
    options.pop("max_nfev", None)
    if unknown := set(options) - {item.name for item in fields(Job)}:
        raise InputError(f"curve_fit has no option {sorted(unknown)[0]!r}")
    return Job(**options | {"method": "nm" if method == "nm" else "lm", "covariance": True})


def check_statuses(result: FitResult, is_batch: bool) -> None:
    failed = result.status[~result.converged]
    if failed.size and is_batch:
        counts = ", ".join(
            f"{count} {status}" for status, count in zip(*np.unique(failed, return_counts=True), strict=True)
        )
        warn(f"of {result.status.size} fits, some did not converge, and have an infinite pcov: {counts}")
    elif failed.size and failed[0] in ("singular", "stalled"):
        warn(f"the fit is {failed[0]}, so the covariance of the parameters could not be estimated")
    elif failed.size:
        raise ConvergenceError(f"Optimal parameters not found: the fit ended as {failed[0]}")


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **options: Any,
) -> tuple[Any, ...]:
    """Fits a function as SciPy's `curve_fit` does, to one curve or many, and returns (popt, pcov).

    popt has the parameters, and pcov their covariance, whose diagonal holds the squares of the standard
    errors. With many curves, both have a row for each. A fit that did not converge has an infinite pcov and
    gives a warning. A lone curve that ends neither "singular" nor "stalled" raises `ConvergenceError`
    instead. Labels and units are treated as in `fit`.

    Arguments:
        f: The model, `f(x, *parameters)`.
        xdata: What `f` gets as x: one array for all curves, one with a row for each, or several predictors,
            as a tuple or as the rows or columns of a matrix.
        ydata: The measurements: one curve, or a curve a row.
        p0: A start for each parameter, or a row of them for each curve. Without it, a start is searched for.
        sigma: The standard deviation of each measurement, by which its residual is divided. A square matrix
            is the covariance of the points, unless `ydata` has that shape too. A point whose sigma is 0 or
            less is left out, with a warning; for counts, use loss="poisson" instead.
        absolute_sigma: If True, `sigma` is the size of the noise. If False, it gives only relative weights,
            and the size is estimated from the residuals.
        check_finite: False leaves out points with NaN or infinity, which are otherwise an error. `nan_policy`
            overrides it.
        bounds: A pair (lower, upper), each a number or one for each parameter; or SciPy's Bounds.
        method: "nm" is Nelder-Mead. None, "lm", "trf" and "dogbox" all mean Levenberg-Marquardt, which here
            takes bounds.
        jac: Not used, as derivatives are found from `f`.
        full_output: If True, three more are returned: a mapping with "nfev", "fvec" (the model less the data,
            over `sigma`) and "result" (the `FitResult`); the status; and 1 for a fit that converged or else
            5.
        nan_policy: "omit" leaves out points with NaN, infinity or a masked value, and does not pass them to
            `f`. "raise" makes them an error.
        options: Further keywords. From `fit`: fix, shared (a list), loss, loss_scale, confidence, settings,
            max_evals, max_time, seed, device, precision, threads and progress. From SciPy: maxfev, max_nfev
            and f_scale; as there, a robust loss has the scale 1 by default, but `pcov` is then the robust
            estimate of `fit`, which differs from SciPy's. SciPy's tolerances and step sizes are accepted, and
            not used.
    """
    del jac
    if not callable(f):
        raise InputError("curve_fit takes a function f(x, *parameters); fit takes a formula")
    start = None if p0 is None else split(p0, "p0", argument_names(f)[1:])
    x, curves, covariance = read_curves(xdata, ydata, sigma)
    names, job, is_batch = parameter_names(f, start), job_of(options, method), len(curves.shape) == 2
    measured = [*x.columns, RESPONSE]
    if nan_policy not in (None, "raise", "omit"):
        raise InputError(f"`nan_policy` is 'raise' or 'omit', not {nan_policy!r}")
    allows_gaps = nan_policy == "omit" or (check_finite is False and not nan_policy)
    if not allows_gaps and not all(np.isfinite(curves.columns[name]).all() for name in measured):
        raise InputError(
            "xdata or ydata has NaN, infinity or a masked value; nan_policy='omit' leaves such points out"
        )
    job.bounds, job.absolute_sigma = read_bounds(bounds, names), absolute_sigma
    job.start = {} if start is None else dict(zip(names, start, strict=True))
    job.sigma = SIGMA if SIGMA in curves.columns else None
    model = Model(
        f"`{RESPONSE}`",
        curves,
        evaluate=lambda curves, curve, kept, values: f(x.of_curve(curves, curve, kept), *values),
        parameters=names,
        needed=measured if x.columns and nan_policy == "omit" else [],
    )
    record: Record | None = (lambda tape, values: f(x.symbols(tape), *values)) if x.columns else None
    if covariance is not None:
        whiten(model, covariance)
        record = None
    if not record:
        fall_back(
            "`sigma` couples the points" if x.columns else "xdata is not an array with a value for each point"
        )
    result = job.run(model, record)
    if not allows_gaps and result.left_out and NO_VALUE in result.left_out:
        warn(f"{sentence(NO_VALUE, result.left_out[NO_VALUE])} in `sigma`")
    check_statuses(result, is_batch)
    assert result.covariance is not None
    rows = slice(None) if is_batch else 0
    popt = np.column_stack([result.parameters[name] for name in names])[rows]
    pcov = np.where(np.isnan(result.covariance), np.inf, result.covariance)[rows]
    if not full_output:
        return popt, pcov
    misfit = -result.residuals
    if job.sigma:
        deviations = curves.columns[SIGMA]
        misfit = (misfit / np.where(deviations > 0, deviations, np.nan)).reshape(curves.shape)
    return (
        popt,
        pcov,
        {"nfev": result.evaluations[rows], "fvec": misfit, "result": result},
        result.status[rows],
        np.where(result.converged, 1, 5)[rows],
    )
