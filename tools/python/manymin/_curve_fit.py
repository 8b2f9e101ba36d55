"""scipy.optimize.curve_fit, for any number of curves."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manymin._columns import Array, Curves, as_column
from manymin._fit import Job
from manymin._fit_result import FitResult
from manymin._functions import Record, fall_back
from manymin._library import Floats, InputError, ManyminError, floats, warn
from manymin._model import Model
from manymin._symbols import Tape
from manymin._trace import argument_names

# The columns' names, which no parameter can have.
RESPONSE, SIGMA, PREDICTOR = "y data", "sigma data", "x data"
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


class Abscissae:
    """What xdata is: one predictor, for all curves or with a row for each; several; or something else."""

    def __init__(self, xdata: Any, y: Array) -> None:
        self.given, self.columns, self.layout = xdata, dict[str, Array](), ""
        try:
            x = self.given = as_column("xdata", xdata)
        except InputError:
            return
        points = y.shape[-1]
        if x.shape == y.shape[-1:] or (x.shape == y.shape and not isinstance(xdata, tuple)):
            self.layout, parts = "one", [x]
        elif x.ndim > 1 and (x[0].size == points or x.shape[1:] == y.shape):
            self.layout, parts = "rows", [part.reshape(-1, points) for part in x]
        elif x.ndim == 2 and len(x) == points:
            self.layout, parts = "columns", list(x.T)
        elif x.ndim == 1:
            raise InputError(
                f"xdata has {len(x)} points, but ydata has the shape {y.shape}; a curve is a row"
            )
        else:
            return
        self.columns = {f"{PREDICTOR} {k + 1}": np.atleast_2d(part) for k, part in enumerate(parts)}

    def of_curve(self, curve: int) -> Any:
        each = any(len(part) > 1 for part in self.columns.values())
        if not self.columns:
            return self.given
        return np.array(
            (self.given[curve] if self.layout == "one" else self.given[:, curve]) if each else self.given,
            float,
        )

    def symbols(self, tape: Tape) -> Any:
        symbols = tape.array([f"`{name}`" for name in self.columns])
        return (
            symbols[0] if self.layout == "one" else symbols[None, :] if self.layout == "columns" else symbols
        )


def parameter_names(function: Callable[..., Any], p0: Floats | None) -> list[str]:
    names = argument_names(function)[1:]
    if p0 is None and not names:
        raise InputError("the number of parameters cannot be told from the function, so give p0")
    count = len(names) if p0 is None else p0.shape[-1]
    try:
        inspect.signature(function).bind(*range(1 + count))
    except TypeError as error:
        raise InputError(f"the function cannot take x and {count} parameters: {error}") from None
    except ValueError:
        pass  # Some built-in functions have no signature.
    return [names[j] if j < len(names) else f"p {j}" for j in range(count)]


def by_parameter(values: Any, names: list[str], what: str) -> dict[str, Any]:
    array = floats(values, what)
    if array.ndim > 2 or array.shape[-1] not in (1, len(names)):
        raise InputError(f"{what} has the shape {array.shape}, for the parameters {names}")
    return dict(zip(names, np.broadcast_to(array, (*array.shape[:-1], len(names))).T, strict=True))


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


def whitener(sigma: Array) -> Floats:
    try:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(sigma)), float)
    except np.linalg.LinAlgError:
        raise InputError(
            "a square `sigma` is the points' covariance, and must be positive definite"
        ) from None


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
    instead.

    Arguments:
        f: The model, `f(x, *parameters)`.
        xdata: What `f` gets as x: one array for all curves, one with a row for each, or several predictors,
            as a tuple or as the rows or columns of a matrix.
        ydata: The measurements: one curve, or a curve a row.
        p0: A start for each parameter, or a row of them for each curve. Without it, a start is searched for.
        sigma: The standard deviation of each measurement, by which its residual is divided. A square matrix
            is the covariance of the points, unless `ydata` has that shape too.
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
        nan_policy: "omit" leaves out points with NaN or infinity, and "raise" makes them an error.
        options: Further keywords. From `fit`: fix, shared (a list), loss, loss_scale, confidence, settings,
            max_evals, max_time, seed, device, precision, threads and progress. From SciPy: maxfev, max_nfev
            and f_scale; as there, a robust loss has the scale 1 by default, but `pcov` is then the robust
            estimate of `fit`, which differs from SciPy's. SciPy's tolerances and step sizes are accepted, and
            not used.
    """
    del jac
    if not callable(f):
        raise InputError("curve_fit takes a function f(x, *parameters); fit takes a formula")
    y, start = as_column("ydata", ydata), None if p0 is None else floats(p0, "p0")
    y = y.ravel() if y.shape[1:] == (1,) else y
    if y.ndim not in (1, 2) or not y.size:
        raise InputError(
            f"ydata is one curve, or has a curve a row, not the shape {y.shape}; fit takes stacks, with "
            "`axes`"
        )
    x, names, job = Abscissae(xdata, y), parameter_names(f, start), job_of(options, method)
    columns = x.columns | {RESPONSE: np.atleast_2d(y)}
    if nan_policy not in (None, "raise", "omit"):
        raise InputError(f"`nan_policy` is 'raise' or 'omit', not {nan_policy!r}")
    if (
        nan_policy != "omit"
        and (check_finite is not False or nan_policy)
        and not all(np.isfinite(column).all() for column in columns.values())
    ):
        raise InputError("xdata or ydata has NaN or infinity; nan_policy='omit' leaves such points out")
    pair = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if not hasattr(pair, "__len__") or len(pair) != 2:
        raise InputError("`bounds` is a pair (lower, upper), each a number or one for each parameter")
    lower, upper = (by_parameter(end, names, "a bound") for end in pair)
    job.bounds, job.absolute_sigma = {name: (lower[name], upper[name]) for name in names}, absolute_sigma
    job.start = {} if start is None else by_parameter(start, names, "p0")

    def call(x: Any, values: Sequence[Any] | Floats) -> Any:
        return f(x, *values)

    model = Model(
        f"`{RESPONSE}`",
        Curves(columns, shape=y.shape),
        evaluate=lambda _curves, curve, values: call(x.of_curve(curve), values),
        parameters=names,
    )
    record: Record | None = (lambda tape, values: call(x.symbols(tape), values)) if x.columns else None
    deviations = None if sigma is None else as_column("sigma", sigma)
    if deviations is not None and deviations.shape == (y.shape[-1],) * 2 != y.shape:
        white, record = whitener(deviations), None
        columns[RESPONSE] = columns[RESPONSE] @ white.T
        model.evaluate = lambda _curves, curve, values: white @ call(x.of_curve(curve), values)
    elif deviations is not None:
        columns[SIGMA], job.sigma = np.atleast_2d(deviations), SIGMA
    if not record:
        fall_back(
            "`sigma` couples the points" if x.columns else "xdata is not an array with a value for each point"
        )
    result = job.run(model, record)
    check_statuses(result, y.ndim == 2)
    assert result.covariance is not None
    rows = slice(None) if y.ndim == 2 else 0
    popt = np.column_stack([result.parameters[name] for name in names])[rows]
    pcov = np.where(np.isnan(result.covariance), np.inf, result.covariance)[rows]
    if not full_output:
        return popt, pcov
    misfit = -result.residuals / (deviations if job.sigma else 1)
    return (
        popt,
        pcov,
        {"nfev": result.evaluations[rows], "fvec": misfit, "result": result},
        result.status[rows],
        np.where(result.converged, 1, 5)[rows],
    )
