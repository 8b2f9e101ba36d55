"""A Python function as a model: traced into a formula if it can be, and otherwise called back."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from manymin._agreement import disagreements, near, trial_points, within
from manymin._arrays import Array
from manymin._library import Context, Floats, Results, warn
from manymin._model import Model, ModelHandle
from manymin._per_curve import Assignments
from manymin._symbols import Tape, TraceError, quoted
from manymin._trace import reason_for

# Calls the function with symbols for its predictors, which it takes from the tape, and for its parameters.
Record = Callable[[Tape, Sequence[Any]], Any]
# A call in Python costs as much as many fits, so a large batch is checked on a sample: so many curves at
# trial points, and so many at their answers.
CURVES_TRIED, ANSWERS_CHECKED = 5, 200


def spread(rows: Array, most: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(np.intp)]


def fall_back(reason: str) -> None:
    warn(f"the function runs as a callback, slowly and on one core, because {reason}")


def unusual_curves(results: Results, fitted: Array) -> Array:
    """Those with the least and the greatest of each parameter, of the sum of squares and of r2. A curve that
    goes where the trace is wrong is likely to be among them."""
    measures = [*results.rows("x").T, results.column("rss"), results.column("r2")]
    if fitted.size < results.count:
        measures = [values[fitted] for values in measures]
    return np.unique(fitted[[extreme(values) for values in measures for extreme in (np.argmin, np.argmax)]])


class Trace:
    """A function's formula. The checks raise TraceError where the two differ."""

    def __init__(self, called: Model, record: Record, assignments: Assignments) -> None:
        self.called, self.assignments = called, assignments
        curves, self.names = called.curves, list(map(quoted, called.parameters))
        self.tape = Tape(() if curves.offsets is not None else (curves.extent()[1],))
        self.output = self.tape.symbol(record(self.tape, [self.tape.named(name) for name in self.names]))
        columns = curves.columns | {name: array[None] for name, array in self.tape.columns.items()}
        self.model = replace(
            called, formula=self.formula(0), evaluate=None, curves=replace(curves, columns=columns)
        )

    def formula(self, jitter: int) -> str:
        definitions, (formula,) = self.tape.write([self.output], self.names, jitter)
        return f"{definitions}{self.called.formula} = {formula}"

    def compare(self, rows: Array, points: Floats, are_answers: bool = False) -> bool:
        """Each curve at its own parameters. Returns whether the function had any finite value."""
        curves = self.model.curves.select(rows)

        def predict(jitter: int) -> Floats:
            model = replace(self.model, formula=self.formula(jitter), curves=curves)
            return ModelHandle(model, Context("cpu", threads=1)).predict(0, points, None)

        (response, values), ends = predict(0), np.cumsum(curves.sizes())
        direct, used = np.full(len(values), np.nan), np.isfinite(response)
        for row, point, start, end in zip(rows, points, [0, *ends], ends, strict=False):
            with suppress(ValueError):
                direct[start:end] = self.called.values(row, point.copy())
        for name in self.called.needed:
            used &= curves.is_finite(name)
        # The library leaves out the points at which an array of the function's own is not finite.
        for name in self.tape.columns:
            values[~curves.is_finite(name)] = np.nan
        wrong = used & disagreements(values, direct, ends, lambda jitter: predict(jitter)[1], are_answers)
        if wrong.any():
            k = np.searchsorted(ends, wrong.argmax(), side="right")
            raise TraceError(f"its trace differs from it on curve {rows[k]}, at the parameters {points[k]}")
        return bool(np.isfinite(direct).any())

    def try_curves(self, curves: Array) -> bool:
        """Some of them, at their starts and at other parameters within their bounds."""
        curves, points = spread(curves, CURVES_TRIED), trial_points(len(self.names))
        rows = np.repeat(curves, len(points))
        start, lower, upper = self.assignments.of_curves(self.called.parameters, rows)
        tried = within(np.tile(points, (len(curves), 1)), lower, upper)
        starts = np.clip(np.where(np.isnan(start), tried, start), lower, upper)[:: len(points)]
        return self.compare(np.concatenate([curves, rows]), np.vstack([starts, tried]))

    def try_answers(self, results: Results, fitted: Array) -> None:
        """And around some, where a wrong trace may have barred the way to a better one."""
        parameters, unusual = results.rows("x"), unusual_curves(results, fitted)
        rows = np.union1d(spread(fitted, ANSWERS_CHECKED), unusual)
        self.compare(rows, parameters[rows], are_answers=True)
        around = near(parameters[unusual])
        rows = np.repeat(unusual, len(around) // len(unusual))
        _, lower, upper = self.assignments.of_curves(self.called.parameters, rows)
        self.compare(rows, np.clip(around, lower, upper))

    def holds_at(self, results: Results) -> bool:
        """False, with a warning, if it is wrong at the answers, or on curves that have none."""
        has_answer = np.isfinite(results.column("f"))
        try:
            with np.errstate(all="ignore"):
                if has_answer.any():
                    self.try_answers(results, np.flatnonzero(has_answer))
                if not has_answer.all():
                    self.try_curves(np.flatnonzero(~has_answer))
        except Exception as error:
            fall_back(reason_for(error))
            return False
        return True


def trace_model(called: Model, record: Record, assignments: Assignments) -> Trace | None:
    """None, with a warning, if there is no formula for it."""
    try:
        with np.errstate(all="ignore"):
            trace = Trace(called, record, assignments)
            if not trace.try_curves(np.arange(called.curves.extent()[0])):
                raise TraceError("it has no finite value at the parameters that were tried")
    except Exception as error:
        fall_back(reason_for(error))
        return None
    return trace
