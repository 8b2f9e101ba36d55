"""A model with its data, from which the library's handle is made as often as it is needed."""

import ctypes
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from manymin._arrays import floats
from manymin._columns import Curves
from manymin._library import Context, Floats, Handle, InputError, c_strings
from manymin._tables import Tables, add_tables

Doubles = ctypes.POINTER(ctypes.c_double)
CurveFunction = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, Doubles, ctypes.c_size_t, Doubles
)
# Gives one curve's values at the points that an index picks, for parameters in order.
Evaluate = Callable[[Curves, int, Any, Floats], Any]


def split_at_commas(formulas: str) -> list[str]:
    """Those outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r'`[^`]*`|"[^"]*"|.', formulas, re.DOTALL):
        depth += (token in "([") - (token in ")]")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


@dataclass
class Model:
    # With `evaluate`, only the left side.
    formula: str
    curves: Curves
    tables: Tables = field(default_factory=dict)
    derive: Sequence[str] = ()
    evaluate: Evaluate | None = None
    parameters: list[str] = field(default_factory=list)
    # The function does not get the points at which one of these columns is not finite.
    needed: Sequence[str] = ()
    # A column, or formulas.
    sigma: str | None = None
    absolute_sigma: bool = False

    @property
    def sigma_formula(self) -> str | None:
        return f"`{self.sigma}`" if self.sigma in self.curves.columns else self.sigma

    @cached_property
    def responses(self) -> int:
        """Of a function."""
        return len(split_at_commas(self.formula))

    def at_points(self, curve: int, kept: Any, points: int, parameters: Floats) -> Floats:
        assert self.evaluate
        try:
            found = self.evaluate(self.curves, curve, kept, parameters)
        except ArithmeticError:
            found = np.nan
        values = floats(
            found, "the values of the model's function", self.curves.units.get(self.formula.strip("`"))
        )
        if values.size not in (1, self.responses * points):
            raise InputError(f"for {points} points, the model's function gave the shape {values.shape}")
        return values.reshape(self.responses if values.size > 1 else 1, -1)

    def values(self, curve: int, parameters: Floats) -> Floats:
        """The function's values at a curve's points, in a row for each response; or one for all."""
        points = self.curves.size(curve)
        kept = np.ones(points, bool)
        for name in self.needed:
            kept &= np.isfinite(self.curves.along(name, curve))
        if kept.all():
            return self.at_points(curve, slice(None), points, parameters)
        values = np.full((self.responses, points), np.nan)
        try:
            if kept.any():
                values[:, kept] = self.at_points(curve, kept, int(kept.sum()), parameters.copy())
        except (ValueError, IndexError) as error:
            # A function that brings an array of its own, with a value for every point, needs them all.
            try:
                return self.at_points(curve, slice(None), points, parameters)
            except (ValueError, IndexError):
                raise error from None
        return values


class ModelHandle(Handle):
    """An exception in the model's function is kept, and raised in place of the library's error."""

    def __init__(self, model: Model, context: Context) -> None:
        super().__init__("model", context)
        errors: list[BaseException] = []
        self.errors, self.model = errors, model
        self.callback = CurveFunction(lambda _user, *arguments: call_back(model, errors, *arguments))
        if model.evaluate:
            self.call(
                "set_callback",
                model.formula,
                c_strings(model.parameters),
                len(model.parameters),
                self.callback,
                None,
            )
        else:
            self.call("set_formula", model.formula)
        self.call("set_sigma", model.sigma_formula, model.absolute_sigma)
        add_tables(self, model.tables)
        for definition in model.derive:
            self.call("derive", definition)
        curves = model.curves
        self.call("set_curves", *curves.extent(), curves.offsets)
        for name, array in curves.columns.items():
            strides = [
                stride if size > 1 else 0 for size, stride in zip(array.shape, array.strides, strict=True)
            ]
            self.call("set_column", name, array, array.dtype.str, *strides)
        if curves.axes:
            self.call(
                "set_axes",
                c_strings(list(curves.axes)),
                np.array(list(curves.axes.values()), np.uintp),
                len(curves.axes),
            )

    def raise_kept(self) -> None:
        if self.errors:
            raise self.errors.pop() from None

    def check(self, code: int) -> None:
        self.raise_kept()
        super().check(code)

    def measurements(self, responses: int) -> Floats:
        """Rows of the left side, and of sigma, which is NaN where it cannot be used."""
        curves = self.model.curves
        values = np.empty((2, int(curves.sizes().sum()) * responses))
        self.call("predict_curves", 0, curves.extent()[0], None, None, values[0], None, values[1], None)
        return values

    def predict(
        self, first: int, parameters: Floats, covariances: Floats | None, responses: int = 1
    ) -> Floats:
        """Rows of the response, the fitted values and their errors, for a curve for each row of
        parameters."""
        curves, count = self.model.curves, len(parameters)
        points = (
            count * curves.extent()[1]
            if curves.offsets is None
            else int(curves.offsets[first + count] - curves.offsets[first])
        )
        values = np.empty((2 if covariances is None else 3, points * responses))
        known = None if covariances is None else floats(covariances)
        self.call(
            "predict_curves",
            first,
            count,
            floats(parameters),
            known,
            values[0],
            values[1],
            None,
            None if known is None else values[2],
        )
        return values


def call_back(
    model: Model, errors: list[BaseException], curve: int, parameters: Any, points: int, values: Any
) -> int:
    try:
        with np.errstate(all="ignore"):
            found = model.values(curve, np.array(parameters[: len(model.parameters)]))
        np.ctypeslib.as_array(values, (points,))[:] = found.ravel()
    except BaseException as error:
        errors.append(error)
    return len(errors)
