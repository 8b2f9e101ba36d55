"""Measured shapes, which formulas call as functions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from manymin._arrays import computed, read
from manymin._labels import paired
from manymin._library import Floats, Handle, InputError, by_names
from manymin._units import Units

# By name, a grid of values; or arguments and values.
Tables = Mapping[str, list[Floats]]


def read_tables(tables: Mapping[str, Any] | None, units: Units) -> Tables:
    """Copies. An array is a grid; a pair of arrays, a Series or a frame of two columns is a function of the
    first."""
    found = {}
    for name, table in by_names(tables, "tables").items():
        table, what = computed(table), f"table {name}"
        if hasattr(table, "columns"):
            table = tuple(table[column] for column in table.columns)
        elif hasattr(table, "to_frame") and hasattr(table, "index"):
            table = (table.index, table)
        misshapen = InputError(f"{what} must be an array, or two of one length: arguments and values")
        if not isinstance(table, tuple):
            parts = {what: read(table, what)}
        elif len(table) == 2:
            argument = f"the argument of {what}"
            parts = {argument: units.adapt(argument, read(table[0], what)), what: read(table[1], what)}
        else:
            raise misshapen
        found[name] = [
            np.array(units.keep(key, part), float, order="C", ndmin=1)
            for key, part in paired(parts, next(iter(parts))).items()
        ]
        if found[name][0].shape != found[name][-1].shape:
            raise misshapen
    return found


def add_tables(handle: Handle, tables: Tables) -> None:
    for name, parts in tables.items():
        lengths = np.array(parts[0].shape, np.uintp)
        handle.call("add_table", name, len(lengths), lengths, parts[0] if parts[1:] else None, parts[-1])
