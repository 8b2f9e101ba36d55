import ctypes
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from manymin._library import (
    C,
    Context,
    Floats,
    Handle,
    InputError,
    ManyminWarning,
    Results,
    c_strings,
    field_number,
    floats,
    match_columns,
    names_in,
    text,
)
from manymin._stacks import as_maps, flatten_stacks, for_each_curve

SIGMA = "the given sigma"
WORSE_THAN_CONSTANT = 2


@dataclass
class FitResult:
    """Every array has an element for each curve."""

    parameters: dict[str, Floats]
    stderr: dict[str, Floats]
    status: NDArray[np.str_]
    rss: Floats
    reduced_chi2: Floats
    r2: Floats
    loss: Floats
    points: NDArray[np.int64]
    missing: NDArray[np.int64]
    evaluations: NDArray[np.int64]
    iterations: NDArray[np.int64]
    covariance: Floats | None
    group: NDArray[Any]
    device: str
    notes: NDArray[np.object_] = field(default_factory=lambda: np.empty(0, object))
    data: list[str] = field(default_factory=list)

    @property
    def converged(self) -> NDArray[np.bool_]:
        return np.asarray(self.status == "converged")


def as_column(name: str, values: Any) -> NDArray[Any]:
    """The array itself where the library can read it; missing values become NaN."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and hasattr(values, "to_numpy"):
            array = values.to_numpy(dtype=float, na_value=np.nan)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype.kind == "O" or array.itemsize > 8:
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"column '{name}' is not an array of real numbers: {error}") from None
    return array


def as_rows(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim > 2:
        raise InputError(
            f"column '{name}' has {array.ndim} dimensions; name the last with `axes`, or reshape it"
        )
    return np.atleast_2d(array)


def listed(names: str | Sequence[str]) -> list[str]:
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def gather_columns(mentioned: list[str], data: Any) -> dict[str, NDArray[Any]]:
    names = list((data.dtype.names or ()) if isinstance(data, np.ndarray) else data.keys())
    columns = {name: as_column(name, data[name]) for name in match_columns(mentioned, names)}
    if not columns:
        raise InputError(f"the model names none of the columns, which are {names}")
    return columns


def sort_by_group(labels: Any, columns: dict[str, NDArray[Any]]) -> tuple[NDArray[Any], NDArray[np.uintp]]:
    """Brings each group's rows together, in order of first appearance. Returns groups and offsets."""
    labels = np.asarray(labels)
    if labels.ndim != 1 or any(array.shape != (1, len(labels)) for array in columns.values()):
        raise InputError("with `by`, all columns have one dimension and one length")
    try:
        unlabelled = bool(np.any(labels != labels))
        _, firsts, numbers = np.unique(labels, return_index=True, return_inverse=True)
    except TypeError:
        unlabelled = True
    if unlabelled:
        raise InputError("the column of `by` has missing or mixed labels")
    keys = firsts[numbers]
    if np.any(np.diff(keys) < 0):
        order = np.argsort(keys, kind="stable")
        columns.update({name: array[:, order] for name, array in columns.items()})
    sizes = np.bincount(numbers)[np.argsort(firsts)]
    return labels[np.sort(firsts)], np.concatenate([[0], np.cumsum(sizes)]).astype(np.uintp)


def set_columns(model: Handle, columns: dict[str, NDArray[Any]], offsets: NDArray[np.uintp] | None) -> int:
    try:
        shape = np.broadcast_shapes(*(array.shape for array in columns.values()))
    except ValueError:
        shapes = {name: array.shape for name, array in columns.items()}
        raise InputError(f"the columns' shapes, as (curves, points), do not match: {shapes}") from None
    curves = shape[0] if offsets is None else len(offsets) - 1
    model.call("set_curves", curves, shape[1], offsets)
    for name, array in columns.items():
        strides = [stride if size > 1 else 0 for size, stride in zip(array.shape, array.strides, strict=True)]
        model.call("set_column", name, array, array.dtype.str, *strides)
    return curves


def common_value(
    model: Handle, curves: int, name: str, which: str, value: ArrayLike | None, otherwise: float
) -> float:
    """A number for all curves; an array, a value for each, is passed on here and gives `otherwise`."""
    if value is None:
        return otherwise
    values = floats(value)
    if np.ndim(value) == 0:
        return float(values[0])
    if values.shape not in ((curves,), (curves, 1)):
        raise InputError(f"'{name}' has values of shape {values.shape} for {curves} curves")
    model.call("set_each", name, field_number(which), values)
    return otherwise


def notes_of(results: Results) -> NDArray[np.object_]:
    flags, own, names = results.column("notes"), results.rows("parameter_notes"), c_strings(results.names)
    notes = np.full(results.count, "", object)
    room = ctypes.create_string_buffer(200 + 2 * sum(len(name.encode()) + 2 for name in results.names))
    for row in np.flatnonzero(flags):
        C["notes_text"](room, len(room), flags[row], own[row].ctypes.data, names, len(results.names))
        notes[row] = text(room.value)
    if worse := np.count_nonzero(flags.astype(int) & WORSE_THAN_CONSTANT):
        warnings.warn(
            f"{worse} of {results.count} fits are worse than a constant", ManyminWarning, stacklevel=4
        )
    return notes


def describe(results: Results, has_covariance: bool, groups: NDArray[Any] | None) -> FitResult:
    n = len(results.names)
    return FitResult(
        parameters=dict(zip(results.names, results.rows("x").T, strict=True)),
        stderr=dict(zip(results.names, results.rows("stderr").T, strict=True)),
        status=results.statuses(),
        rss=results.column("rss"),
        reduced_chi2=results.column("reduced_chi2"),
        r2=results.column("r2"),
        loss=results.column("f"),
        points=results.counts("points"),
        missing=results.counts("missing"),
        evaluations=results.counts("evaluations"),
        iterations=results.counts("iterations"),
        covariance=results.rows("covariance").reshape(-1, n, n) if has_covariance else None,
        group=np.arange(results.count) if groups is None else groups,
        device=results.device,
        notes=notes_of(results),
        data=[
            text(name)
            for name in takewhile(bool, (C["results_data_name"](results.pointer, k) for k in count()))
        ],
    )


def fit(
    model: str,
    data: Any,
    start: Mapping[str, ArrayLike] | None = None,
    *,
    bounds: Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None = None,
    fix: Mapping[str, ArrayLike] | None = None,
    by: str | None = None,
    axes: str | Sequence[str] = (),
    shared: str | Sequence[str] = (),
    sigma: str | ArrayLike | None = None,
    absolute_sigma: bool = False,
    loss: str = "squares",
    loss_scale: float | None = None,
    covariance: bool = False,
    method: str = "lm",
    settings: Mapping[str, object] | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    seed: int = 1,
    device: str = "auto",
    precision: str = "f64",
    threads: int = 0,
) -> FitResult:
    """Fits `response = formula` to every curve of `data`, a mapping of arrays or a data frame.

    Arrays have a curve a row and broadcast as in NumPy; with `by`, rows with one label are a curve.
    A start, bound or fixed value is a number, or an array with one for each curve. With no start, the
    fit searches for one. A curve that fails has that in its `status`, and raises nothing.

    `axes` names the arrays' last axes, whose indices become predictors; the results then have the shape of
    the leading axes. `shared` parameters have one value for all curves.
    """
    columns = gather_columns(
        names_in(model) + ([*names_in(sigma), sigma] if isinstance(sigma, str) else []), data
    )
    if sigma is not None and not isinstance(sigma, str):
        columns[SIGMA], sigma = as_column("sigma", sigma), SIGMA
    axes, batch, lengths = listed(axes), None, None
    if axes and by is not None:
        raise InputError("`by` groups the rows of a table, so it cannot go with `axes`")
    if axes:
        columns, batch, lengths = flatten_stacks(columns, len(axes))
    columns = {name: as_rows(name, array) for name, array in columns.items()}
    try:
        groups, offsets = (None, None) if by is None else sort_by_group(data[by], columns)
    except KeyError:
        raise InputError(f"the data has no column '{by}'") from None
    context = Context(device, precision, threads)
    handle = Handle("model", context)
    handle.call("set_formula", model)
    handle.call("set_sigma", f"`{sigma}`" if sigma in columns else sigma, absolute_sigma)
    handle.call("set_loss", loss, loss_scale or 0.0)
    curves = set_columns(handle, columns, offsets)
    if axes:
        handle.call("set_axes", c_strings(axes), np.array(lengths, np.uintp), len(axes))
    for name in listed(shared):
        handle.call("share", name)
    fixed = {name: (value, value) for name, value in (fix or {}).items()}
    for name, (lower, upper) in {**(bounds or {}), **fixed}.items():
        low = common_value(handle, curves, name, "lower", for_each_curve(name, lower, batch), -math.inf)
        handle.call(
            "set_bounds",
            name,
            low,
            common_value(handle, curves, name, "upper", for_each_curve(name, upper, batch), math.inf),
        )
    for name, value in (start or {}).items():
        first = common_value(handle, curves, name, "x", for_each_curve(name, value, batch), math.nan)
        if np.ndim(value) == 0 and name not in fixed:
            handle.call("set_start", name, first)
    options = context.options(method, settings, max_evals, max_time, seed)
    options.call("set_covariance", covariance)
    result = describe(context.solve(C["fit"], handle, options), covariance, groups)
    return result if batch is None else FitResult(**as_maps(vars(result), batch))
