"""A study's problem, as an algorithm of the user's own sees it."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manymin._arrays import floats
from manymin._library import C, Context, Floats, Handle, InputError


class BudgetSpent(BaseException):
    """Ends a run. As it is no Exception, an algorithm's own handlers let it pass."""


class Benchmark:
    """The problem that `study` hands to an algorithm of your own, which calls it with points.

    The study records the best value for you. Points outside the bounds cost evaluations, but never count as
    answers.

    Fields:
        dimension: The number of variables.
        lower: The lower bound of each, which may be infinite.
        upper: The upper bound of each.
        budget: How many evaluations the run may make.
        evaluations: How many it has made.
        random: A NumPy generator with this run's own seed. Draw from it, and the study can be repeated.
    """

    dimension: int
    lower: Floats
    upper: Floats
    budget: int
    evaluations: int
    random: np.random.Generator

    def __init__(self, context: Context, request: dict[str, Any]) -> None:
        self.lower = np.nan_to_num(np.array(request["lower"], float), nan=-np.inf)
        self.upper = np.nan_to_num(np.array(request["upper"], float), nan=np.inf)
        self.dimension = len(self.lower)
        self.budget = request["budget"]
        self.evaluations = 0
        self.random = np.random.default_rng([int(request["seed"]), request["run"]])
        self._problem = Handle("problem", context)
        kind = "formula" if "formula" in request else "problem"
        self._problem.call("set_formula" if kind == "formula" else "set_catalogue", request[kind])
        self._problem.call("set_dimension", self.dimension)
        self._at: list[int] = []
        self._best: list[float] = []

    def __call__(self, points: ArrayLike) -> Any:
        """Returns the objective's values.

        A call that would pass the budget counts the points that fit, and ends the run by an exception that
        `study` catches. An algorithm may therefore loop for ever.

        Arguments:
            points: Points as rows, for an array of values; or one point, for one number.
        """
        given = floats(points, "the points")
        if given.ndim > 2 or given.shape[-1] != self.dimension:
            raise InputError(f"points are rows of {self.dimension} numbers, not of the shape {given.shape}")
        rows = np.atleast_2d(given)
        paid = np.ascontiguousarray(rows[: self.budget - self.evaluations])
        values = np.empty(len(paid))
        if len(paid):
            self._problem.check(
                C["evaluate"](self._problem.pointer, 0, len(paid), paid.ctypes.data, values.ctypes.data)
            )
            self._record(paid, values)
        if len(paid) < len(rows):
            raise BudgetSpent
        return values if given.ndim == 2 else float(values[0])

    def _record(self, points: Floats, values: Floats) -> None:
        """As for our own methods, only points within the bounds can be the answer."""
        usable = np.isfinite(values) & ((points >= self.lower) & (points <= self.upper)).all(axis=1)
        best = np.minimum.accumulate(np.r_[self._best[-1:] or np.inf, np.where(usable, values, np.inf)])
        improved = np.flatnonzero(best[1:] < best[:-1])
        self._at += (self.evaluations + 1 + improved).tolist()
        self._best += values[improved].tolist()
        self.evaluations += len(values)

    def _run(self, algorithm: Callable[["Benchmark"], object], restarts: bool) -> dict[str, Any]:
        started, before = time.perf_counter(), -1
        with suppress(BudgetSpent):
            while before < self.evaluations < self.budget and (restarts or before < 0):
                before = self.evaluations
                algorithm(self)
        return {
            "evaluations": self.evaluations,
            "at": self._at,
            "f": self._best,
            "seconds": time.perf_counter() - started,
        }
