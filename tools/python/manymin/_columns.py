"""The columns of mappings, data frames and labelled arrays, as arrays with a curve a row."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from manymin._arrays import Array, Given, computed, is_pandas, is_xarray, read, unwrap
from manymin._labels import leader_of, paired
from manymin._library import InputError, match_columns
from manymin._stacks import Shape, flatten_stacks

# The name of the column that an array of sigmas becomes.
SIGMA = "the given sigma"


def as_mapping(data: Any, response: str, with_index: bool = True) -> dict[Any, Any]:
    """A pandas index and xarray's coordinates are columns too. A lone array without a name is the
    response."""
    data = computed(data)
    if is_xarray(data):
        values = (
            dict(data.data_vars)
            if hasattr(data, "data_vars")
            else {response: data, data.name or response: data}
        )
        return {**dict(data.coords), **values}
    if is_pandas(data) and with_index:
        levels = {name or "index": data.index.get_level_values(k) for k, name in enumerate(data.index.names)}
        if data.ndim == 1:
            return {**levels, data.name or response: data}
        return {**levels, **{name: data[name] for name in data.columns}}
    names = data.dtype.names if isinstance(data, np.ndarray) else getattr(data, "columns", None)
    if names is None and not hasattr(data, "keys"):
        raise InputError(
            f"the data must have named columns, as {{'x': x, 'y': y}} or a data frame has, not be "
            f"{type(data).__name__}; curve_fit takes bare arrays"
        )
    return {name: data[name] for name in (data.keys() if names is None else names)}


@dataclass
class Curves:
    """Columns as the library takes them, and how their curves and points lay in what was given."""

    columns: dict[str, Array]
    axes: dict[str, int] = field(default_factory=dict)
    # Of the results, if they are maps; and of a value for each point.
    batch: Shape | None = None
    shape: Shape = ()
    # What each curve is called. With xarray, that is a coordinate for each axis of the batch.
    groups: Array | None = None
    coordinates: dict[str, Array] = field(default_factory=dict)
    # With `by`: the columns, where each curve begins, and where each row came from.
    by: list[str] = field(default_factory=list)
    offsets: NDArray[np.uintp] | None = None
    order: Array | None = None
    # Of the columns that had one.
    units: dict[str, Any] = field(default_factory=dict)

    def extent(self) -> tuple[int, int]:
        try:
            rows, points = np.broadcast_shapes(
                (1, math.prod(self.axes.values())), *(array.shape for array in self.columns.values())
            )
        except ValueError:
            shapes = {name: array.shape for name, array in self.columns.items()}
            raise InputError(f"the columns' shapes, as (curves, points), do not match: {shapes}") from None
        return (rows if self.offsets is None else len(self.offsets) - 1), points

    def sizes(self) -> NDArray[np.intp]:
        """The number of points in each curve."""
        return np.full(*self.extent()) if self.offsets is None else np.diff(self.offsets).astype(np.intp)

    def layout(self) -> tuple[int, int]:
        """The shape that the columns broadcast to. With `by`, that is one row."""
        count, points = self.extent()
        return count if self.offsets is None else 1, points

    def along(self, name: str, curve: int) -> Array:
        """One curve's values of a column or an axis."""
        if name in self.axes:
            return np.asarray(
                np.indices(list(self.axes.values()))[list(self.axes).index(name)].ravel(), float
            )
        array = self.columns[name]
        row = array[curve if len(array) > 1 else 0]
        if self.offsets is not None:
            row = row[self.offsets[curve] : self.offsets[curve + 1]] if len(row) > 1 else row
        if len(row) == 1:
            row = np.broadcast_to(row, self.size(curve))
        return np.asarray(row, float)

    def size(self, curve: int) -> int:
        if self.offsets is not None:
            return int(self.offsets[curve + 1] - self.offsets[curve])
        return int(max(math.prod(self.axes.values()), *(array.shape[1] for array in self.columns.values())))

    def select(self, rows: Array) -> "Curves":
        """Some of the curves, which may repeat, without their labels."""
        if self.offsets is None:
            columns = {
                name: array[rows] if len(array) > 1 else np.broadcast_to(array, (len(rows), array.shape[1]))
                for name, array in self.columns.items()
            }
            return Curves(columns, self.axes, units=self.units)
        sizes = self.sizes()[rows]
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        places = np.arange(offsets[-1]) + np.repeat(self.offsets[rows].astype(np.intp) - offsets[:-1], sizes)
        columns = {name: array[:, places] for name, array in self.columns.items()}
        return Curves(columns, offsets=offsets.astype(np.uintp), units=self.units)

    def is_finite(self, name: str) -> Array:
        """For every point, curve after curve."""
        return np.broadcast_to(np.isfinite(self.columns[name]), self.layout()).ravel()

    def count(self, flags: Array) -> NDArray[np.int64]:
        """How many of each curve's points are flagged."""
        flags = np.broadcast_to(flags, self.layout())
        if self.offsets is None:
            return np.asarray(np.count_nonzero(flags, axis=1))
        return np.add.reduceat(flags[0], self.offsets[:-1].astype(np.intp), dtype=np.int64)

    def by_response(self, values: Array, responses: int) -> list[Array]:
        """The library's values, curve after curve and within each response after response, as an array for
        each response that lies as the columns do."""
        count, points = self.extent()
        if self.offsets is None:
            return list(values.reshape(count, responses, points).swapaxes(0, 1))
        sizes = self.sizes()
        places = np.arange(points) + np.repeat(self.offsets[:-1].astype(np.intp), sizes) * (responses - 1)
        return [values[None, places + k * np.repeat(sizes, sizes)] for k in range(responses)]

    def labels(self) -> list[Any]:
        """What each curve is called, if the data say."""
        if self.groups is not None:
            return list(self.groups.tolist())
        dims, names = list(self.coordinates), [labels.tolist() for labels in self.coordinates.values()]
        if len(dims) > 1:
            return [frozenset(zip(dims, each, strict=True)) for each in product(*names)]
        return names[0] if names else []


def group_numbers(labels: Any) -> Array:
    labels = np.asarray(labels)
    try:
        if labels.ndim == 1 and not np.any(labels != labels):
            return np.asarray(np.unique(labels, return_inverse=True)[1])
    except TypeError:
        pass
    raise InputError("the column of `by` has missing or mixed labels, or more than one dimension")


def composed(given: Any) -> Array:
    """Names that differ only in Unicode form are one."""
    labels = np.asarray(given)
    if labels.dtype.kind not in "UO":
        return labels
    distinct = set(labels.ravel().tolist())
    changed = {
        name: normalize("NFC", name)
        for name in distinct
        if isinstance(name, str) and normalize("NFC", name) != name
    }
    return (
        np.array([changed.get(name, name) for name in labels.tolist()], labels.dtype) if changed else labels
    )


def sort_by_group(curves: Curves, keys: list[Array]) -> None:
    """Brings each group's rows together, in order of first appearance."""
    if any(array.shape != (1, len(key)) for array in curves.columns.values() for key in keys):
        raise InputError("with `by`, all columns have one dimension and one length")
    numbers = group_numbers(keys[0])
    for key in keys[1:]:
        numbers = group_numbers(numbers * len(key) + group_numbers(key))
    firsts = np.unique(numbers, return_index=True)[1]
    if np.any(np.diff(firsts[numbers]) < 0):
        curves.order = np.argsort(firsts[numbers], kind="stable")
        curves.columns = {name: array[:, curves.order] for name, array in curves.columns.items()}
    sizes = np.bincount(numbers)[np.argsort(firsts)]
    curves.offsets = np.concatenate([[0], np.cumsum(sizes)]).astype(np.uintp)
    names = [key[np.sort(firsts)] for key in keys]
    curves.groups = (
        names[0]
        if len(keys) == 1
        else np.fromiter(zip(*(part.tolist() for part in names), strict=True), object, len(sizes))
    )


def align_dimensions(given: Mapping[str, Given], response: str, axes: list[str]) -> tuple[Curves, int]:
    """Labelled arrays broadcast by name. A plain one lies as the response does, if it has as many axes. A
    curve runs along `axes`; or else along the coordinates that are named; or else along a predictor."""
    lead = given[leader_of(given, response) or response]
    given = {
        name: replace(array, dims=lead.dims)
        if not array.dims and array.values.ndim == len(lead.dims)
        else array
        for name, array in given.items()
    }
    widest = sorted(given.values(), key=lambda array: -len(array.dims))
    dims = list(dict.fromkeys(dim for array in widest for dim in array.dims))
    coordinates = {dim for name, array in given.items() if name in array.coordinates for dim in array.dims}
    others = [array for name, array in given.items() if name not in (response, SIGMA) and array.values.ndim]
    varying = {dim for array in others for dim in array.dims or dims[-1:]}
    own = (
        axes
        or [dim for dim in dims if dim in coordinates]
        or [dim for dim in dims if dim in varying or not varying][-1:]
    )
    if unknown := set(own) - set(dims):
        raise InputError(f"`axes` names {sorted(unknown)}, but the data's dimensions are {dims}")
    dims = [dim for dim in dims if dim not in own] + own
    labels = {
        dim: np.arange(size)
        for array in widest
        for dim, size in zip(array.dims, array.values.shape, strict=False)
    }
    for array in [*widest, lead]:
        labels |= {
            dim: np.asarray(own)
            for dim, own in zip(array.dims, array.labels, strict=False)
            if own is not None
        }
    columns = {name: array.over(dims) if array.dims else array.values for name, array in given.items()}
    return Curves(columns, coordinates={dim: labels[dim] for dim in dims[: -len(own)]}), len(own)


def goes_by_dimension(given: Mapping[str, Given], response: str, axes: list[str]) -> bool:
    """Plain arrays may go with those of xarray, unless they have more axes, or some axis has another name,
    or the leader is a lone curve that stands upright."""
    leader = leader_of(given, response)
    if leader is None or not (dims := given[leader].dims):
        return False
    plain = [array.values.ndim for array in given.values() if not array.dims and array.values.ndim]
    is_upright = given[leader].values.shape[-1] == 1
    named = {dim for array in given.values() for dim in array.dims} | set(axes)
    return not plain or (max(plain) <= len(dims) and named <= set(dims) and not is_upright)


def flatten_lone_curve(columns: dict[str, Array], response: str) -> None:
    """(n, 1) beside (n,) is one curve, unless it is a constant for each of n curves that have a predictor."""
    upright = [
        name for name, array in columns.items() if array.ndim == 2 and array.shape[1] == 1 < len(array)
    ]
    flat = [name for name, array in columns.items() if array.ndim == 1 and array.size > 1]
    one_length = len({array.size for array in columns.values()} - {1}) == 1
    if upright and flat and one_length and (response in upright or flat == [response]):
        columns.update({name: columns[name].ravel() for name in upright})


def arrange(
    available: Mapping[Any, Any], mentioned: Sequence[str], response: str, by: list[str], axes: list[str]
) -> Curves:
    names = match_columns(mentioned, list(available))
    if not names:
        raise InputError(f"the model names none of the columns, which are {list(available)}")
    if axes and by:
        raise InputError("`by` groups the rows of a table, so it cannot go with `axes`")
    if missing := [name for name in by if name not in available]:
        raise InputError(f"the data has no column '{missing[0]}'; its columns are {list(available)}")
    given = {name: read(available[name], f"column '{name}'") for name in names}
    keys = {name: unwrap(available[name]) for name in by if name not in given}
    every = paired(given | keys, response)
    given = {name: every[name] for name in names}
    if not by and goes_by_dimension(given, response, axes):
        curves, rank = align_dimensions(given, response, axes)
    else:
        curves, rank = Curves({name: array.values for name, array in given.items()}, by=by), len(axes)
    curves.units = {name: array.unit for name, array in given.items() if array.unit is not None}
    if rank:
        curves.columns, curves.batch, lengths = flatten_stacks(curves.columns, rank)
        curves.shape = curves.batch + lengths
        if not curves.batch and not axes:
            curves.batch = None
        # A coordinate takes the place of its axis's indices.
        coordinates = {name for name in axes if name in given and given[name].dims}
        curves.axes = {
            name + " (index)" * (name in coordinates): size for name, size in zip(axes, lengths, strict=False)
        }
        return curves
    flatten_lone_curve(curves.columns, response)
    for name, array in curves.columns.items():
        if array.ndim > 2:
            raise InputError(
                f"column '{name}' has {array.ndim} dimensions; name the last with `axes`, or reshape it"
            )
    is_flat = all(array.ndim < 2 for array in curves.columns.values())
    curves.columns = {name: np.atleast_2d(array) for name, array in curves.columns.items()}
    curves.shape = curves.extent()[is_flat:]
    lead = given.get(response if response in given else leader_of(given, response) or "")
    if by:
        sort_by_group(curves, [composed(every[name].values) for name in by])
    elif lead and len(lead.labels) == 2 and lead.labels[0] is not None and not is_flat:
        curves.groups = np.asarray(lead.labels[0])
    return curves
