"""SciPy's xdata, ydata and sigma, as columns."""

import math
from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np

from manymin._arrays import Array, Given, floats, read
from manymin._columns import Curves
from manymin._labels import along, by_place, paired
from manymin._library import Floats, InputError
from manymin._model import Model
from manymin._symbols import Tape

# The columns' names, which no parameter can have.
RESPONSE, SIGMA, PREDICTOR = "y data", "sigma data", "x data"


class Abscissae:
    """What xdata is: one predictor, for all curves or with a row for each; several; or something else."""

    def __init__(self, xdata: Any, y: Given) -> None:
        self.given, self.columns, self.layout = xdata, dict[str, Given](), ""
        shape = y.values.shape
        try:
            # Predictors that come in a list may each have their own unit and labels.
            is_nested = isinstance(xdata, list | tuple) and xdata and not isinstance(xdata[0], Number | str)
            items = [read(item, "xdata") for item in xdata] if is_nested else []
            values = (
                np.array([item.values for item in items]) if items else (xdata := read(xdata, "xdata")).values
            )
        except ValueError:
            return
        own, points = values.shape, shape[-1]
        if own == shape[-1:] or (own == shape and not isinstance(xdata, tuple)):
            self.layout, parts = "one", [read(xdata, "xdata")]
        elif len(own) > 1 and (values[0].size == points or own[1:] == shape):
            self.layout, parts = "rows", items or [xdata.at(k, 0) for k in range(own[0])]
        elif len(own) == 2 and own[0] == points:
            self.layout, parts = "columns", [read(xdata, "xdata").at(k, 1) for k in range(own[1])]
        elif len(own) == 1:
            raise InputError(f"xdata has {own[0]} points, but ydata has the shape {shape}; a curve is a row")
        else:
            # Indices stay whole numbers.
            self.given = floats(xdata, "xdata").reshape(own).astype(values.dtype)
            return
        if len(parts[0].dims) == 1 and len(y.dims) == 2 and parts[0].dims == y.dims[:1]:
            raise InputError(
                f"xdata runs along {y.dims[0]!r}, but a curve is a row of ydata, so transpose that"
            )
        # A predictor may be a grid, such as an image's, which the function then gets in that shape.
        self.grid = own[1:] if self.layout == "rows" and own[1:] != shape else (-1,)
        self.columns = {
            f"{PREDICTOR} {k + 1}": part
            if part.values.shape in (shape, shape[-1:])
            else Given(part.values.ravel(), part.unit)
            for k, part in enumerate(parts)
        }

    def of_curve(self, curves: Curves, curve: int, kept: Any) -> Any:
        if not self.columns:
            return self.given
        x = np.array([curves.along(name, curve)[kept] for name in self.columns])
        if self.layout == "rows":
            return x.reshape(len(x), *self.grid) if x[0].size == math.prod(self.grid) else x
        return x[0] if self.layout == "one" else x.T

    def symbols(self, tape: Tape) -> Any:
        symbols = tape.array([f"`{name}`" for name in self.columns])
        return (
            symbols[0] if self.layout == "one" else symbols[None, :] if self.layout == "columns" else symbols
        )


def whiten(model: Model, covariance: Array) -> None:
    """With the points' covariance L L', fits L^-1 f to L^-1 y. Points that are left out take their rows and
    columns of the covariance with them."""
    curves, plain, covariance = model.curves, model.evaluate, covariance.astype(float)
    assert plain

    @lru_cache(maxsize=4)
    def whitener(pattern: bytes) -> Floats:
        kept = np.frombuffer(pattern, bool)
        try:
            white = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(kept, kept)]))
        except np.linalg.LinAlgError:
            white = np.array(np.nan)
        if not np.isfinite(white).all():
            raise InputError("a square `sigma` is the points' covariance, and must be positive definite")
        return np.asarray(white, float)

    usable = np.ones(curves.layout(), bool)
    for column in curves.columns.values():
        usable &= np.isfinite(column)
    y = np.full(usable.shape, np.nan)
    for curve, kept in enumerate(usable):
        y[curve, kept] = whitener(kept.tobytes()) @ curves.along(RESPONSE, curve)[kept]

    def evaluate(curves: Curves, curve: int, picked: Any, parameters: Floats) -> Floats:
        own = usable[curve]
        found = floats(
            plain(curves, curve, picked, parameters), "the function's values", curves.units.get(RESPONSE)
        ).ravel()
        values = np.full(len(own), np.nan)
        values[own] = whitener(own.tobytes()) @ (found[own] if len(found) == len(own) else found)
        return np.asarray(values[picked])

    curves.columns[RESPONSE], model.evaluate = y, evaluate


def read_curves(xdata: Any, ydata: Any, sigma: Any) -> tuple[Abscissae, Curves, Array | None]:
    """The last is the points' covariance, if `sigma` is that."""

    def upright(given: Given) -> Given:
        return given.at(0, 1) if given.values.shape[1:] == (1,) else given

    y = upright(read(ydata, "ydata"))
    shape = y.values.shape
    if len(shape) not in (1, 2) or not y.values.size:
        raise InputError(
            f"ydata is one curve, or has a curve a row, not the shape {shape}; fit takes stacks, with `axes`"
        )
    x, covariance = Abscissae(xdata, y), None
    columns = {
        name: by_place(part, y, "xdata", "ydata") if len(shape) == 1 else part
        for name, part in x.columns.items()
    } | {RESPONSE: y}
    if sigma is not None and (given := read(sigma, "sigma")).values.shape == (shape[-1],) * 2 != shape:
        for axis in (0, 1) if y.labels else ():
            given = along(given, axis, y.labels[-1], "sigma", "ydata")
        covariance = given.in_unit(y.unit and y.unit**2, "the covariance `sigma`").values
    elif sigma is not None:
        columns[SIGMA] = upright(given) if len(shape) == 1 else given
        if columns[SIGMA].values.ndim > len(shape) and given.values.size != shape[-1]:
            raise InputError(f"sigma has the shape {given.values.shape}, but ydata has {shape}")
    columns = paired(columns, RESPONSE)
    arrays = {
        name: np.atleast_2d(
            part.over(list(y.dims)) if part.dims and set(part.dims) <= set(y.dims) else part.values
        )
        for name, part in columns.items()
    }
    curves = Curves(
        arrays,
        shape=shape,
        units={name: part.unit for name, part in columns.items() if part.unit is not None},
    )
    if len(y.labels) == 2 and y.labels[0] is not None:
        curves.groups = np.asarray(y.labels[0])
    return x, curves, covariance
