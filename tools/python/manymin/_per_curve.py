"""Starts, bounds and fixed values, which may differ from curve to curve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from manymin._arrays import Array, Given, read
from manymin._columns import Curves, composed
from manymin._library import Floats, Handle, InputError, field_number
from manymin._units import Units


def by_label(name: str, labels: Array, own: Array, may_count: bool) -> Any:
    """Where the value for each of the curves' labels is. An index that only counts is no label."""
    places = {label: k for k, label in enumerate(composed(labels).tolist())}
    wanted = composed(own).tolist()
    if wanted == labels.tolist():
        return np.arange(len(labels))
    missing = [label for label in wanted if label not in places]
    if missing and may_count and np.array_equal(labels, np.arange(len(labels))):
        return np.arange(len(labels))
    if missing or len(places) < len(labels):
        flaw = f"no value for {missing[0]!r}" if missing else "a label twice"
        raise InputError(
            f"'{name}' is matched to the curves by label, but has {flaw}; an array is matched by position"
        )
    return [places[label] for label in wanted]


def by_dimension(name: str, given: Given, curves: Curves) -> Array:
    if not set(given.dims) <= set(curves.coordinates):
        raise InputError(
            f"'{name}' does not match the batch's coordinates, {list(curves.coordinates)}: it has "
            f"{list(given.dims)}"
        )
    values = given.values
    for axis, (dim, labels) in enumerate(zip(given.dims, given.labels, strict=True)):
        if labels is not None:
            values = values.take(by_label(name, np.asarray(labels), curves.coordinates[dim], False), axis)
    return replace(given, values=values).over(list(curves.coordinates))


def for_each_curve(name: str, value: Any, curves: Curves, units: Units) -> Floats:
    """Of no dimensions if all curves have the same."""
    is_mapping, count = isinstance(value, Mapping), curves.extent()[0]
    given = read(list(value.values()) if is_mapping else value, f"the start or bound of '{name}'")
    given = units.adapt(name, given)
    if not given.values.ndim:
        return given.values.astype(float)
    values, own = (
        given.values,
        [curves.groups] if curves.groups is not None else [*curves.coordinates.values()],
    )
    if is_mapping:
        values = values[
            by_label(name, np.fromiter(value, object), own[0] if own else np.arange(count), False)
        ]
    elif given.dims and curves.coordinates:
        values = by_dimension(name, given, curves)
    else:
        for axis, (labels, wanted) in enumerate(zip(given.labels, own, strict=False)):
            if labels is not None:
                values = values.take(by_label(name, np.asarray(labels), wanted, True), axis)
    if values.shape == (count, 1) and len(curves.batch or ()) < 2:
        values = values[:, 0]
    if curves.batch is None and values.shape != (count,):
        raise InputError(f"'{name}' has values of shape {values.shape} for {count} curves")
    try:
        return np.asarray(
            values if curves.batch is None else np.broadcast_to(values, curves.batch), float
        ).ravel()
    except ValueError:
        raise InputError(
            f"'{name}' has values of shape {values.shape} for a batch of shape {curves.batch}"
        ) from None


@dataclass
class Assignments:
    """By name, a number or a value for each curve. A fixed parameter has equal bounds."""

    start: dict[str, Floats]
    lower: dict[str, Floats]
    upper: dict[str, Floats]

    def give(self, handle: Handle) -> None:
        def common(name: str, which: str, values: Floats, otherwise: float) -> float:
            """A value for each curve is passed on here, and gives `otherwise`."""
            if values.ndim:
                handle.call("set_each", name, field_number(which), values)
            return otherwise if values.ndim else float(values)

        for name in self.lower:
            lower = common(name, "lower", self.lower[name], -math.inf)
            handle.call("set_bounds", name, lower, common(name, "upper", self.upper[name], math.inf))
        for name, values in self.start.items():
            first = common(name, "x", values, math.nan)
            if not values.ndim:
                handle.call("set_start", name, first)

    def of_curves(self, names: list[str], rows: Array) -> list[Floats]:
        """Their starts, lower bounds and upper bounds, with a row for each."""

        def column(values: Floats, otherwise: float) -> Floats:
            chosen = values[rows] if values.ndim else np.full(len(rows), values)
            return np.where(np.isnan(chosen), otherwise, chosen)

        return [
            np.column_stack([column(kind.get(name, np.array(otherwise)), otherwise) for name in names])
            for kind, otherwise in ((self.start, np.nan), (self.lower, -np.inf), (self.upper, np.inf))
        ]


def read_assignments(
    curves: Curves, start: Mapping[str, Any], bounds: Mapping[str, Any], fix: Mapping[str, Any], units: Units
) -> Assignments:
    found = Assignments({}, {}, {})
    for name, value in start.items():
        if value is not None and name not in fix:
            found.start[name] = for_each_curve(name, value, curves, units)
    for name, pair in {**bounds, **{name: (value, value) for name, value in fix.items()}}.items():
        found.lower[name], found.upper[name] = (
            for_each_curve(name, end, curves, units) for end in ends_of(pair, f"the bounds of '{name}'")
        )
    return found


def ends_of(pair: Any, what: str) -> tuple[Any, Any]:
    try:
        lower, upper = [pair] if isinstance(pair, str) else pair
    except (TypeError, ValueError):
        raise InputError(f"{what} are a pair (lower, upper), with None for no bound, not {pair!r}") from None
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
