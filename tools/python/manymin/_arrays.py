"""The one way in for users' arrays: lazy ones are computed, masked values become NaN, and units and labels
are kept beside the numbers. The packages that make such arrays are known by their attributes."""

from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manymin._library import Floats, InputError, warn
from manymin._units import PLAIN_NUMBERS, convert, convert_difference, unit_of

Array = NDArray[Any]
BARE = (Number, np.generic, str, type(None))


@dataclass(frozen=True)
class Given:
    """A plain array, and what came with it."""

    values: Array
    unit: Any = None
    # From pandas or xarray, an index for each axis. That is None for a dimension without a coordinate.
    labels: tuple[Any, ...] = ()
    # From xarray, the names of the axes and of the coordinates.
    dims: tuple[Any, ...] = ()
    coordinates: tuple[Any, ...] = ()

    def in_unit(self, unit: Any, what: str, is_difference: bool = False) -> "Given":
        """Unchanged, unless both have a unit."""
        if self.unit is None or unit is None:
            return self
        values = (convert_difference if is_difference else convert)(self.values, self.unit, unit)
        if values is None:
            raise InputError(f"{what} is in {self.unit}, which cannot be converted to {unit}")
        return replace(self, values=values, unit=unit)

    def at(self, place: int, axis: int) -> "Given":
        """The part at one place along an axis."""
        labels, dims = (items[:axis] + items[axis + 1 :] for items in (self.labels, self.dims))
        return replace(self, values=np.moveaxis(self.values, axis, 0)[place, ...], labels=labels, dims=dims)

    def over(self, dims: list[Any]) -> Array:
        """The values with their named axes in this order, and with a length of 1 along the others."""
        sizes = dict(zip(self.dims, self.values.shape, strict=True))
        order = [self.dims.index(dim) for dim in dims if dim in sizes]
        return self.values.transpose(order).reshape([sizes.get(dim, 1) for dim in dims])


def is_xarray(data: Any) -> bool:
    return hasattr(data, "dims") and hasattr(data, "coords")


def is_pandas(data: Any) -> bool:
    return hasattr(data, "index") and hasattr(data, "iloc")


def is_pint(data: Any) -> bool:
    return hasattr(type(data), "magnitude")


def computed(data: Any) -> Any:
    """Of dask's collections and polars' lazy frames. What xarray and pint wrap is computed once unwrapped."""
    for method in ("compute", "collect"):
        if hasattr(type(data), method) and not is_xarray(data) and not is_pint(data):
            return getattr(data, method)()
    return data


def common_order(indexes: list[Any]) -> list[Array] | None:
    """Where the first one's labels are in each, if all have the same and some are in another order."""
    first = indexes[0]
    if any(index is None or not index.is_unique or len(index) != len(first) for index in indexes):
        return None
    if all(index.equals(first) for index in indexes):
        return None
    places = [np.asarray(index.get_indexer(first)) for index in indexes]
    return places if all(np.all(own >= 0) for own in places) else None


def stacked(items: Any) -> Given:
    """A list whose items may have masks, units and labels. They take the first one's unit and order."""
    if all(issubclass(kind, BARE) for kind in set(map(type, items))):
        return Given(np.asarray(items))
    parts = [unwrap(item) for item in items]
    unit = next((part.unit for part in parts if part.unit is not None), None)
    if unit is not None and any(part.unit is None and not np.isnan(part.values).all() for part in parts):
        raise ValueError(f"some of its items are in {unit}, and others have no unit")
    rows = [part.in_unit(unit, "an item").values for part in parts]
    places = common_order([part.labels[0] if len(part.labels) == 1 else None for part in parts])
    if places is None:
        return Given(np.array(rows), unit)
    ordered = [row[own] for row, own in zip(rows, places, strict=True)]
    return Given(np.array(ordered), unit, (None, parts[0].labels[0]))


def unwrap(data: Any) -> Given:
    """The values may be of any type."""
    if type(data) is np.ndarray or isinstance(data, BARE):
        return Given(np.asarray(data))
    if isinstance(data, Given):
        return data
    if isinstance(data, list | tuple):
        return stacked(data)
    if type(data).__name__ == "NAType":
        return Given(np.array(np.nan))
    data = computed(data)
    if is_xarray(data):
        labels = tuple(data.indexes.get(dim) for dim in data.dims)
        return replace(unwrap(data.data), labels=labels, dims=data.dims, coordinates=tuple(data.coords))
    if hasattr(data, "isna"):
        values = np.asarray(data)
        if values.dtype.kind == "O":
            values = np.where(np.asarray(data.isna()), np.nan, values)
        return Given(values, labels=tuple(data.axes) if is_pandas(data) else ())
    if is_pint(data):
        return replace(unwrap(data.magnitude), unit=unit_of(data))
    array = np.asanyarray(data)
    values, mask = np.asarray(getattr(array, "unmasked", array)), getattr(array, "mask", False)
    if np.any(mask):
        values = np.where(mask, np.nan, values if values.dtype.kind in "fiubc" else values.astype(object))
    return Given(values, unit_of(data))


def read(data: Any, what: str) -> Given:
    """Real numbers, which are the user's own array where the library can read that."""
    try:
        given = unwrap(data)
        if given.values.dtype.kind == "U" and given.values.ndim:
            raise TypeError("it has text")
        if given.values.dtype.kind == "O" and given.values.ndim:
            inner = stacked(given.values.tolist())
            given = replace(given, values=inner.values, unit=inner.unit if given.unit is None else given.unit)
        kind = given.values.dtype.kind
        if kind in "Mm":
            raise TypeError(
                "it has times; count them in some unit, as with (t - t.min()) / np.timedelta64(1, 's')"
            )
        if kind not in "fiubOU":
            raise TypeError(f"its type is {given.values.dtype}")
        if kind in "OU" or given.values.itemsize > 8:
            return replace(given, values=given.values.astype(float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be real numbers: {error}") from None
    return given


def floats(data: Any, what: str = "this", unit: Any = None) -> Floats:
    """Contiguous, and with at least one axis. A quantity is converted to `unit`; without that, a warning says
    which was dropped."""
    if type(data) is not np.ndarray or data.dtype != np.float64:
        given = read(data, what).in_unit(unit, what)
        if given.unit is not None and unit is None:
            warn(f"{PLAIN_NUMBERS} {what} in {given.unit}")
        data = given.values
    return np.ascontiguousarray(data, dtype=np.float64)
