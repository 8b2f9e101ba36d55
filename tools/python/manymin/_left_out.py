"""Why points were left out of a fit. The library only counts them, so their curves are read again."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from manymin._library import Context, match_columns, names_in, warn
from manymin._model import Model, ModelHandle, split_at_commas

Counts = NDArray[np.int64]
Flags = NDArray[np.bool_]
NO_VALUE = "a value is missing, masked or infinite"
BAD_SIGMA = "sigma is not a positive number"
BAD_LEFT_SIDE = "the left side is not finite"
REMEDIES = {
    BAD_SIGMA: ". That biases a fit to counts, whose zeros matter: for those, use the Poisson loss, "
    'loss="poisson", and no sigma',
    BAD_LEFT_SIDE: ". That can bias the fit: fitting the response itself keeps them",
}
# So many points are read at a time, which bounds the memory.
POINTS_AT_ONCE = 1 << 20


def sigmas_of(model: Model, responses: int) -> list[str]:
    """The formula of sigma for each response."""
    parts = split_at_commas(model.sigma_formula or "")
    return parts * (responses if len(parts) == 1 else 1)


def columns_in(formula: str, model: Model) -> list[str]:
    columns = list(model.curves.columns)
    return [formula] if formula in columns else match_columns(names_in(formula), columns)


def count_reasons(model: Model, predictors: Sequence[str], responses: Sequence[str]) -> dict[str, Counts]:
    """For each curve, the points that have all their values and yet cannot be used."""
    curves = model.curves

    def finite(names: Sequence[str]) -> Flags:
        flags = np.ones((1, 1), bool)
        for name in set(names) & set(curves.columns):
            flags = flags & np.isfinite(curves.columns[name])
        return flags

    if model.sigma in curves.columns and set(responses) <= set(curves.columns):
        sides, sigmas = [curves.columns[name] for name in responses], [curves.columns[model.sigma]]
        sigmas *= len(responses)
    else:
        sides, sigmas = (
            curves.by_response(values, len(responses))
            for values in ModelHandle(model, Context()).measurements(len(responses))
        )
    counts: dict[str, Counts] = defaultdict(lambda: np.zeros(curves.extent()[0], np.int64))
    for label, side, formula, sigma in zip(
        responses, sides, sigmas_of(model, len(responses)), sigmas, strict=True
    ):
        whole = finite([*predictors, *columns_in(label, model)])
        counts[BAD_LEFT_SIDE] += curves.count(whole & ~np.isfinite(side))
        whole = whole & np.isfinite(side) & finite(columns_in(formula, model))
        counts[BAD_SIGMA] += curves.count(whole & ~(sigma > 0))
    return counts


def in_parts(model: Model, rows: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    points = int(model.curves.sizes()[rows].sum())
    return np.array_split(rows, min(len(rows), points // POINTS_AT_ONCE + 1)) if rows.size else []


def reasons_for(
    missing: Counts, model: Model, predictors: Sequence[str], responses: Sequence[str]
) -> dict[str, Counts]:
    """Divides each curve's count among the reasons that occur."""
    reasons: dict[str, Counts] = defaultdict(lambda: np.zeros_like(missing))
    columns = model.curves.columns
    may_be_bad = model.sigma is not None and (model.sigma not in columns or np.any(columns[model.sigma] <= 0))
    if may_be_bad or not set(responses) <= set(columns):
        for rows in in_parts(model, np.flatnonzero(missing)):
            part = replace(model, curves=model.curves.select(rows))
            for reason, counts in count_reasons(part, predictors, responses).items():
                reasons[reason][rows] = counts
    reasons[NO_VALUE] = missing - sum(reasons.values())
    return {reason: counts for reason, counts in reasons.items() if counts.any()}


def sentence(reason: str, counts: Counts) -> str:
    total = int(counts.sum())
    where = f" in {np.count_nonzero(counts)} of {counts.size} curves" * (counts.size > 1)
    points = f"{total} point{'s' * (total > 1)}{where} {'were' if total > 1 else 'was'}"
    return f"{points} left out because {reason}{REMEDIES.get(reason, '')}"


def negative_counts(model: Model, failed: NDArray[np.intp], responses: int) -> list[int]:
    """The curves, among those that failed, that have any. The Poisson loss has no value for them."""
    found = []
    for rows in in_parts(model, failed):
        part = replace(model, curves=model.curves.select(rows))
        sides = part.curves.by_response(ModelHandle(part, Context()).measurements(responses)[0], responses)
        found += rows[part.curves.count(np.any(np.less(sides, 0), axis=0)) > 0].tolist()
    if found:
        warn(
            f"{len(found)} of {model.curves.extent()[0]} curves have negative counts, which the Poisson loss "
            "cannot fit; in place of subtracting a background, add it to the model"
        )
    return found
