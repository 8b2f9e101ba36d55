from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from manymin._library import Floats, InputError, warn
from manymin._minimize import minimize

PASSED_ON = {
    "method",
    "settings",
    "runs",
    "max_evals",
    "max_time",
    "seed",
    "integer",
    "journal",
    "vectorized",
    "progress",
}


def scipy_method(
    fun: Callable[..., Any],
    x0: Floats,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Any:
    """A method for SciPy: `scipy.optimize.minimize(f, x0, method=manymin.scipy_method)`.

    SciPy calls it with the arguments below. It returns SciPy's own result, with x, fun, success, status,
    message, maxcv, nfev and nit as in `OptimizeResult`. Derivatives that you give are not used.

    Arguments:
        fun: The objective, a function of one point.
        x0: Where the first run starts.
        args: Further arguments for `fun`.
        bounds: A pair (lower, upper) for each variable, or SciPy's Bounds.
        constraints: As for `minimize`.
        callback: Gets each point whose value is lower than all before it. Not with vectorized=True.
        options: The members of SciPy's `options`: maxfev, and from `minimize` method, settings, runs,
            max_evals, max_time, seed, integer, journal, vectorized and progress. Others give a warning.
    """
    own = {"vectorized": False, "max_evals": options.pop("maxfev", None)} | {
        name: options.pop(name) for name in PASSED_ON & set(options)
    }
    if unused := sorted(
        name
        for name, value in options.items()
        if value is not None and name not in ("jac", "hess", "hessp", "disp")
    ):
        warn(f"these options are not used: {', '.join(unused)}")
    if callback and own["vectorized"]:
        raise InputError("`callback` follows one point at a time, so it cannot go with vectorized=True")
    best = [np.inf]

    def watched(x: Floats, *more: Any) -> Any:
        value = fun(x, *more)
        if callback and value < best[0]:
            best[0] = value
            callback(x.copy())
        return value

    result = minimize(
        watched if callback else fun, bounds, x0=np.ravel(x0), args=args, constraints=constraints, **own
    )
    names = ("x", "fun", "success", "status", "message", "maxcv", "nfev", "nit")
    return import_module("scipy.optimize").OptimizeResult({name: result[name] for name in names})
