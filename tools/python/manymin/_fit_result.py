"""What a fit gave, and what follows from it."""

import ctypes
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from manymin._arrays import Array, Given, computed
from manymin._columns import Curves, arrange, as_mapping
from manymin._left_out import REMEDIES, negative_counts, reasons_for, sentence
from manymin._library import C, Context, Floats, InputError, Results, c_strings, text, warn
from manymin._model import Model, ModelHandle
from manymin._stacks import as_maps
from manymin._units import Units

# By their flags in manymin.h.
WARNED_NOTES = {
    2: "are worse than a constant",
    128: "have a lower minimum than their start leads to; the setting search=always looks for it",
    256: "are lost in the formula's rounding errors, so they have no sum of squares",
}
ROWS_SHOWN = 10
# A result copies the columns of up to so many bytes. Of a larger one it keeps a sample, with at least so many
# values, by which to tell that the array has been filled anew.
LARGEST_COPY, LEAST_SAMPLE = 1 << 22, 4096


class Band(NamedTuple):
    """The model's values with their confidence band, as `FitResult.predict` gives them.

    The band shows where the true curve lies. New measurements scatter more widely, by their own noise.

    Fields:
        fitted: The model's values.
        lower: The band's lower edge, in the same shape.
        upper: Its upper edge.
    """

    fitted: Floats
    lower: Floats
    upper: Floats


@dataclass
class Origin:
    """What a result keeps of its fit, with a row for each curve."""

    model: Model
    predictors: list[str]
    responses: list[str]
    parameters: Floats
    covariance: Floats | None
    freedom: Floats
    samples: dict[str, bytes] = field(init=False)

    def __post_init__(self) -> None:
        curves = self.model.curves
        large = {name: array for name, array in curves.columns.items() if array.nbytes > LARGEST_COPY}
        columns = {name: array if name in large else array.copy() for name, array in curves.columns.items()}
        self.model = replace(self.model, curves=replace(curves, columns=columns))
        self.samples = {name: sample_of(array) for name, array in large.items()}

    def check(self, names: Iterable[str] | None = None) -> None:
        """That these columns, or all, are still what was fitted."""
        for name in self.samples.keys() & (self.samples if names is None else names):
            if sample_of(self.model.curves.columns[name]) != self.samples[name]:
                raise InputError(
                    f"the array of '{name}' has changed since the fit, and was too large for the result to "
                    "keep a copy; fit a copy, or use the result before you change the array"
                )


def sample_of(array: Array) -> bytes:
    """A value from every row, and from all along the rows: those of evenly spaced diagonals."""
    rows, points = array.shape
    side = min(rows, points)
    if rows < LEAST_SAMPLE:
        places = np.arange(LEAST_SAMPLE)
        return bytes(array[places % rows, places * points // LEAST_SAMPLE].tobytes())
    whole = rows - rows % side
    squares = array[:whole].reshape(-1, side, points)
    return squares.diagonal(0, 1, 2).tobytes() + array[whole:].diagonal().tobytes()


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def needs(package: str, purpose: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise InputError(f"{purpose} needs {package}: pip install {package.partition('.')[0]}") from None


def lay_out(values: Floats, curves: Curves, responses: list[str]) -> Any:
    """The library's values, in the data's own shape."""
    parts = [
        (part if curves.order is None else part[:, np.argsort(curves.order)]).reshape(curves.shape)
        for part in curves.by_response(values, len(responses))
    ]
    return parts[0] if len(parts) == 1 else dict(zip(responses, parts, strict=True))


@dataclass
class FitResult:
    """What `fit` found. Every array has an element for each curve, even if there is only one.

    Print it for a summary. It can be pickled, but the copy leaves the model and the data behind, so it cannot
    predict or plot.

    Fields:
        parameters: The fitted values, by name.
        stderr: The standard errors of the parameters and derived values, by name. They are those of the model
            linearised at the minimum, and take no account of bounds. They are NaN unless the fit converged
            and, where the noise is estimated, has more points than parameters. They are 0 for a fixed
            parameter.
        status: How each fit ended. "converged": at a minimum. "budget": out of evaluations or time.
            "stalled": no step helps, but this is not shown to be a minimum. "singular": the data cannot tell
            the parameters apart. "too_few_points": there are fewer than free parameters. "non_finite": the
            model had no finite value. "interrupted": stopped, or not begun.
        rss: The sum of the squared residuals, each divided first by its `sigma`.
        reduced_chi2: `rss`, or for the loss "poisson" the deviance, divided by the points less the free
            parameters. It is near 1 if the model and `sigma` are right.
        r2: The share of the response's variance that the model explains, with points weighted as in `rss`. 1
            is a perfect fit, and below 0 is worse than a constant.
        loss: The value that was minimised. For "squares" it is `rss`.
        points: How many points were used.
        missing: How many were left out.
        evaluations: How many times the model was evaluated on the curve.
        iterations: How many steps the method took.
        covariance: With covariance=True, a matrix for each curve, in the order of `parameters`. Otherwise
            None.
        group: Each curve's label: its value of `by`, or else its number from 0.
        device: The device that did the work.
        notes: Text with what else you should know, such as "at bound: k" or "searched for another start". It
            is empty for most fits.
        data: The names in the model that were taken as columns. Look here if a parameter is missing.
        derived: The values that `derive` asked for, by name.
        lower: With `confidence`, the lower end of each parameter's interval, by name. It is the parameter's
            bound, which may be infinite, where the data set no limit, and NaN where it was not found.
        upper: The upper end, likewise.
        left_out: `missing`, divided among the reasons that occur, such as "sigma is not a positive number".
        units: The units in which quantities were taken, as text, by the name of the column or parameter.
            The other parameters are in the units that follow from these, and predictions in the response's.
    """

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
    derived: dict[str, Floats] = field(default_factory=dict)
    lower: dict[str, Floats] = field(default_factory=dict)
    upper: dict[str, Floats] = field(default_factory=dict)
    left_out: dict[str, NDArray[np.int64]] | None = None
    units: dict[str, str] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves the data behind, which may be far larger."""
        return {name: value for name, value in vars(self).items() if name != "_origin"}

    @property
    def origin(self) -> Origin:
        """The model and data that the methods here work from. Its contents are the package's own, and may
        change.
        """
        if not isinstance(origin := vars(self).get("_origin"), Origin):
            raise InputError(
                "this result is a copy, without its model and data; use the one that fit returned"
            )
        return origin

    @property
    def converged(self) -> NDArray[np.bool_]:
        """True for each curve whose `status` is "converged"."""
        return np.asarray(self.status == "converged")

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"status": self.status}
        statistics = {
            name: getattr(self, name)
            for name in (
                "rss",
                "reduced_chi2",
                "r2",
                "loss",
                "points",
                "missing",
                "evaluations",
                "iterations",
                "notes",
            )
        }
        for prefix, values in (
            ("", self.parameters | self.derived),
            ("stderr_", self.stderr),
            ("lower_", self.lower),
            ("upper_", self.upper),
        ):
            columns |= {
                prefix + name + "_" * (prefix + name in ("status", *statistics)): column
                for name, column in values.items()
            }
        return {name: np.ravel(column) for name, column in (columns | statistics).items()}

    def to_frame(self) -> Any:
        """A pandas frame with a row for each curve, and the columns that the command writes."""
        pandas = needs("pandas", "to_frame")
        curves = self.origin.model.curves if "_origin" in vars(self) else Curves({})
        if len(curves.by) > 1:
            index = pandas.MultiIndex.from_tuples(self.group, names=curves.by)
        elif len(curves.coordinates) == 1:
            ((name, labels),) = curves.coordinates.items()
            index = pandas.Index(labels, name=name)
        elif self.status.ndim > 1:
            index = pandas.MultiIndex.from_product(
                list(curves.coordinates.values()) or [np.arange(size) for size in self.status.shape],
                names=list(curves.coordinates) or None,
            )
        else:
            index = pandas.Index(np.ravel(self.group), name=curves.by[0] if curves.by else "group")
        return pandas.DataFrame(self._columns(), index)

    def __str__(self) -> str:
        reasons = self.left_out or ({"they could not be used": self.missing} if self.missing.any() else {})
        lines = [f"{sentence(reason, counts)}." for reason, counts in reasons.items()]
        if self.units:
            lines.append(f"Units: {', '.join(f'{name} in {unit}' for name, unit in self.units.items())}.")
        return "\n".join([self._summary(), *lines])

    def _summary(self) -> str:
        columns, values = self._columns(), self.parameters | self.derived
        if self.status.size == 1:
            kinds = {"value": values, "stderr": self.stderr} | (
                {"lower": self.lower, "upper": self.upper} if self.lower else {}
            )
            rows = [
                [
                    name,
                    *(
                        f"{kind[name].item():.{3 if kind is self.stderr else 7}g}" if name in kind else ""
                        for kind in kinds.values()
                    ),
                ]
                for name in values
            ]
            facts = [[name, f"{columns[name][0]:.7g}"] for name in ("rss", "reduced_chi2", "r2", "points")]
            facts += [["missing", str(count)] for count in columns["missing"] if count]
            notes = [["notes", note] for note in columns["notes"] if note]
            return (
                aligned([["parameter", *kinds], *rows])
                + "\n\n"
                + aligned([["status", columns["status"][0]], *facts, *notes])
            )
        rows = [["group", "status", *values, "r2"]]
        for k in range(min(self.status.size, ROWS_SHOWN)):
            numbers = [f"{values[name].flat[k]:.6g} +- {self.stderr[name].flat[k]:.2g}" for name in values]
            rows.append([str(self.group.flat[k]), self.status.flat[k], *numbers, f"{self.r2.flat[k]:.5g}"])
        more = f"\n... and {self.status.size - ROWS_SHOWN} more; to_frame() has them all" * (
            self.status.size > ROWS_SHOWN
        )
        counts = ", ".join(
            f"{count} {status}"
            for status, count in zip(*np.unique(self.status, return_counts=True), strict=True)
        )
        noted = "".join(
            f"\n{count} noted: {note}"
            for note, count in Counter(filter(None, columns["notes"])).most_common(5)
        )
        return f"{aligned(rows)}{more}\n\n{self.status.size} curves: {counts}.{noted}"

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    @property
    def fitted(self) -> Any:
        """The model at each point, in the data's shape. With several responses, it is a mapping."""
        return self.predict()

    @property
    def residuals(self) -> Any:
        """The response less the model, in the same form.

        A result copies arrays of up to 4 MB, and refers to larger ones. It raises `InputError` if one of
        those has since been filled anew, but may not notice a change to a few values.
        """
        origin = self.origin
        origin.check()
        response, fitted = ModelHandle(origin.model, Context()).predict(
            0, origin.parameters, None, len(origin.responses)
        )
        return lay_out(response - fitted, origin.model.curves, origin.responses)

    def predict(self, data: Any = None, *, confidence: float | None = None) -> Any:
        """Returns the model's values with the fitted parameters, or with `confidence` a `Band`.

        With several responses, the values are a mapping by response.

        Arguments:
            data: Where to predict: columns as for `fit`, or a bare array of the first predictor. None is the
                points of the fit. Data with the columns of `by` get a value for each row, from that row's
                curve; others get every curve's values. A predictor that was constant within each curve may be
                left out. Labelled rows get the curves with their labels, and quantities are converted to the
                units of the fit.
            confidence: The band's level, such as 0.95.
        """
        origin = self.origin
        if data is None:
            origin.check(origin.predictors)
        curves, rows = (origin.model.curves, slice(None)) if data is None else curves_for(origin, data)
        if confidence is not None and not 0 < confidence < 1:
            raise InputError(f"`confidence` is between 0 and 1, as 0.95 is, not {confidence}")
        if confidence and origin.covariance is None:
            raise InputError("the bands of so large a batch need a fit with covariance=True")
        needed = [name for name in origin.model.needed if data is None or name in origin.predictors]
        handle = ModelHandle(replace(origin.model, curves=curves, needed=needed), Context())
        covariance = origin.covariance[rows] if confidence and origin.covariance is not None else None
        values = handle.predict(0, origin.parameters[rows], covariance, len(origin.responses))
        if not confidence:
            return lay_out(values[1], curves, origin.responses)
        freedoms, which = np.unique(origin.freedom[rows], return_inverse=True)
        factors = np.array([C["t_quantile"](confidence, freedom) for freedom in freedoms])[which]
        sizes = curves.extent()[1] if curves.offsets is None else curves.sizes()
        half = values[2] * np.repeat(factors, sizes * len(origin.responses))
        return Band(
            *(
                lay_out(part, curves, origin.responses)
                for part in (values[1], values[1] - half, values[1] + half)
            )
        )

    def plot(self, curves: Any = None) -> Any:
        """Draws curves with their fits and residuals, and returns matplotlib's figure.

        Arguments:
            curves: The numbers, from 0, of the curves to draw. None draws all of up to six. Of a larger batch
                it draws the first three and the worst three, with histograms of the parameters.
        """
        return import_module("manymin._plot").plot_fits(self, curves)


def curves_for(origin: Origin, data: Any) -> tuple[Curves, Any]:
    """New predictors, with whatever else the model reads; and the fit's curve that each of theirs stands
    for."""
    old, rows = origin.model.curves, np.arange(len(origin.parameters))
    data = computed(data)
    if (
        not hasattr(data, "keys")
        and not hasattr(data, "columns")
        and not hasattr(data, "coords")
        and not getattr(getattr(data, "dtype", None), "names", None)
    ):
        data = {origin.predictors[0]: data}
    available = as_mapping(data, "")
    by = old.by if all(name in available for name in old.by) else []
    curves = arrange(available, origin.predictors, "", by, [])
    convert_predictors(curves, old)
    labels = curves.labels()
    places = {label: k for k, label in enumerate(old.labels() if labels else [])}
    unknown = [label for label in labels if label not in places]
    if by and unknown:
        raise InputError(f"no curve was fitted for {unknown[0]!r}")
    if places and unknown and labels != list(range(len(labels))):
        warn(f"the rows were paired with the curves by position, as none was fitted for {unknown[0]!r}")
    if labels and not unknown and len(places) == len(rows):
        rows = np.array([places[label] for label in labels])
    elif curves.extent()[0] not in (1, len(rows)):
        raise InputError(f"the predictors have {curves.extent()[0]} rows, for {len(rows)} curves")
    elif len(rows) > 1:
        curves.shape = (*(old.batch or [len(rows)]), curves.extent()[1])
    origin.check(set(origin.predictors) - set(curves.columns))
    for name in [*old.columns, *old.axes]:
        if name not in curves.columns:
            values = (
                constants_of(old, name)[rows] if name in origin.predictors else np.full(len(rows), np.nan)
            )
            curves.columns[name] = (
                values[:, None] if curves.offsets is None else np.repeat(values, curves.sizes())[None]
            )
    return curves, rows


def convert_predictors(curves: Curves, old: Curves) -> None:
    """To the units of the fit."""
    for name, values in curves.columns.items():
        unit, wanted = curves.units.get(name), old.units.get(name)
        if unit is not None and wanted is None:
            warn(f"'{name}' had no unit in the fit, so its numbers there are taken to be in {unit} too")
        elif unit is None and wanted is not None:
            warn(f"'{name}' has no unit, so it is taken to be in {wanted}, as in the fit")
        curves.columns[name] = Given(values, unit).in_unit(wanted, f"'{name}'").values
    curves.units = old.units


def constants_of(curves: Curves, name: str) -> Floats:
    """A predictor that the new data lack keeps its value, if each curve had just one."""
    array, starts = curves.columns.get(name, np.arange(2.0)[None]), curves.offsets
    low, high = (
        extreme.reduce(array, axis=1)
        if starts is None
        else extreme.reduceat(array[0], starts[:-1].astype(np.intp))
        for extreme in (np.fmin, np.fmax)
    )
    if np.any(low < high):
        raise InputError(f"the data to predict at need a column '{name}'")
    return np.broadcast_to(low.astype(float), curves.extent()[0])


def notes_of(results: Results) -> NDArray[np.object_]:
    flags, own, names = results.column("notes"), results.rows("parameter_notes"), c_strings(results.names)
    notes = np.full(results.count, "", object)
    noted = np.flatnonzero(flags)
    # A note about the model is on every row, so each run of like rows is worded once.
    changes = (np.diff(flags[noted], prepend=0) != 0) | np.diff(own[noted], axis=0, prepend=0).any(axis=1)
    words = []
    for row in noted[changes]:
        subject = flags[row], own[row].ctypes.data, names, len(results.names)
        room = ctypes.create_string_buffer(C["notes_text"](None, 0, *subject) + 1)
        C["notes_text"](room, len(room), *subject)
        words.append(text(room.value))
    notes[noted] = np.array(words, object)[np.cumsum(changes) - 1]
    for flag, warning in WARNED_NOTES.items():
        if count := np.count_nonzero(flags[noted].astype(int) & flag):
            warn(f"{count} of {results.count} fits {warning}")
    return notes


def explain_points(result: FitResult, model: Model, results: Results, loss: str) -> None:
    """Says which points could not be used. Only those that the user marked as missing need no warning."""
    responses = results.labels("response")

    def note(rows: Any, words: str) -> None:
        result.notes[rows] = [f"{old}; {words}" if old else words for old in result.notes[rows]]

    result.left_out = {}
    if result.missing.any():
        result.left_out = reasons_for(result.missing, model, results.labels("predictor"), responses)
    for reason, counts in result.left_out.items():
        if reason in REMEDIES:
            warn(sentence(reason, counts))
            note(counts > 0, f"points left out where {reason}")
    if loss == "poisson":
        failed = np.flatnonzero(result.status == "non_finite")
        note(negative_counts(model, failed, len(responses)), "negative counts")


def describe(results: Results, model: Model, shows_covariance: bool, loss: str, units: Units) -> FitResult:
    def named(names: list[str], which: str) -> dict[str, Floats]:
        return dict(zip(names, results.rows(which).T, strict=True)) if results.has(which) else {}

    names, derived, curves = results.names, results.labels("derived"), model.curves
    covariance = (
        results.rows("covariance").reshape(-1, len(names), len(names)) if results.has("covariance") else None
    )
    result = FitResult(
        parameters=named(names, "x"),
        stderr=named(names, "stderr") | named(derived, "derived_stderr"),
        status=results.statuses(),
        rss=results.column("rss"),
        reduced_chi2=results.column("reduced_chi2"),
        r2=results.column("r2"),
        loss=results.column("f"),
        points=results.counts("points"),
        missing=results.counts("missing"),
        evaluations=results.counts("evaluations"),
        iterations=results.counts("iterations"),
        covariance=covariance if shows_covariance else None,
        group=np.arange(results.count) if curves.groups is None else curves.groups,
        device=results.device,
        notes=notes_of(results),
        data=results.labels("data"),
        derived=named(derived, "derived"),
        lower=named(names, "lower"),
        upper=named(names, "upper"),
        units={name: str(unit) for name, unit in units.of.items()},
    )
    explain_points(result, model, results, loss)
    if curves.batch is not None:
        result = FitResult(**as_maps(vars(result), curves.batch))
    vars(result)["_origin"] = Origin(
        model,
        results.labels("predictor"),
        results.labels("response"),
        results.rows("x"),
        covariance,
        results.column("freedom"),
    )
    return result
