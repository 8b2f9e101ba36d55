"""Fits models with no start, alone and in mixed batches, beside SciPy started at the truth.

A fit of an everyday model is right if it converged, its sum of squares is no higher than SciPy's, and its
parameters are the plain ones: those of SciPy, to a tenth of a standard error, unless it found a lower one.
A hard model's data may have no minimum at all, so its fit need only reach SciPy's sum of squares. One that
does not is silent if it says `converged` with no note of another fit.
"""

import argparse
import warnings
import zlib
from typing import Any

import numpy as np
from common import package, print_table
from everyday import MODELS as EVERYDAY
from everyday import Model
from hard import MODELS as HARD
from scipy import optimize

manymin = package()
MODELS = EVERYDAY | HARD


def simulate(model: Model, count: int, seed: int) -> tuple[Any, Any, Any]:
    """Each curve has its own truth, and its own level of noise."""
    random = np.random.default_rng([seed, zlib.crc32(model.name.encode())])
    x, truths = model.points(random), model.truths(random, count)
    clean = model.function(x, *truths.T[:, :, None])
    least, most = np.log10(model.noise)
    noise = np.ptp(clean, axis=1, keepdims=True) * 10 ** random.uniform(least, most, (count, 1))
    return x, clean + noise * random.normal(size=clean.shape), truths


def reference(model: Model, x: Any, y: Any, truth: Any) -> tuple[Any, float]:
    function, height = model.function, np.ptp(y)
    units = np.array(
        [
            max(abs(low), abs(high)) if low <= 0 else value
            for value, (low, high) in zip(truth, model.ranges.values(), strict=True)
        ]
    )
    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            lambda q: (function(x, *(q * units)) - y) / height,
            truth / units,
            method="lm",
            xtol=1e-13,
            ftol=1e-13,
            gtol=1e-13,
        )
    return found.x * units, 2 * found.cost * height**2


def verdicts(model: Model, fits: Any, references: list[tuple[Any, float]]) -> list[str]:
    values, errors = (
        np.column_stack([table[name] for name in model.ranges]) for table in (fits.parameters, fits.stderr)
    )
    found = []
    for k, (theirs, rss) in enumerate(references):
        plain = np.where(model.phases, (theirs + np.pi) % (2 * np.pi) - np.pi, theirs)
        if not fits.rss[k] <= rss * (1 + 1e-6):
            warned = not fits.converged[k] or "another fit" in fits.notes[k]
            found.append("higher" if warned else "silently higher")
        elif model.name in HARD:
            found.append("right")
        elif not fits.converged[k]:
            found.append("unconverged")
        else:
            is_plain = fits.rss[k] < rss * (1 - 1e-6) or np.all(abs(values[k] - plain) <= 0.1 * errors[k])
            found.append("right" if is_plain else "not plain")
    return found


def sweep(
    model: Model, alone: int, together: int, seed: int, device: str = "cpu"
) -> tuple[list[str], list[str]]:
    x, y, truths = simulate(model, max(alone, together), seed)
    references = [reference(model, x, curve, truth) for curve, truth in zip(y, truths, strict=True)]

    def judge(first: int, end: int) -> list[str]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fits = manymin.fit(f"y = {model.formula}", {"x": x, "y": y[first:end]}, device=device)
        return verdicts(model, fits, references[first:end])

    return [judge(k, k + 1)[0] for k in range(alone)], judge(0, together)


def misses(found: list[str]) -> str:
    return ", ".join(f"{found.count(kind)} {kind}" for kind in sorted(set(found) - {"right"}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=MODELS, action="append")
    parser.add_argument("--alone", type=int, default=5, help="curves of each model fitted one at a time")
    parser.add_argument("--together", type=int, default=300, help="curves in each model's batch")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rows: list[list[object]] = []
    for title, models in (("everyday", EVERYDAY), ("hard", HARD)):
        names = [name for name in options.only or models if name in models]
        totals: tuple[list[str], list[str]] = ([], [])
        for name in names:
            both = sweep(models[name], options.alone, options.together, options.seed)
            for total, found in zip(totals, both, strict=True):
                total += found
            rows += [[name, *map(misses, both)]] if any(map(misses, both)) else []
        shares = [f"{total.count('right')} of {len(total)} right" for total in totals]
        rows += [[f"All {len(names)} {title}", *shares]] if names else []
    print_table(["Model", "Alone", "In a batch"], rows)


if __name__ == "__main__":
    main()
