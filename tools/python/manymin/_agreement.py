"""Where a trace is compared with its function, and when the two agree."""

from collections.abc import Callable

import numpy as np

from manymin._arrays import Array
from manymin._library import Floats

# They agree if they are within this share of the values' size.
AGREEMENT = 1e-8
# Larger values stand for infinity, as np.nan_to_num's do, and say nothing of the size of the others.
HUGE = 1e300
# An answer's surroundings are tried at these shares of its size, to each side.
NEARBY = (1e-3, 0.3)
# The seeds of the jittered traces. The errors in one may happen to cancel.
JITTERS = (1, 2, 3)


def trial_points(count: int) -> Floats:
    """Of several sizes, and some with negative numbers. They are the same every time."""
    random = np.random.default_rng(0)
    return np.vstack(
        [
            random.uniform(0.3, 1.7, (2, count)),
            10 ** random.uniform(-2, 2, (3, count)),
            random.normal(0, 2, (3, count)),
        ]
    )


def within(points: Floats, lower: Floats, upper: Floats) -> Floats:
    """Trial points, spread over the bounds where there are two, and else put inside the one they pass."""
    between = lower + np.random.default_rng(0).random(points.shape) * (upper - lower)
    above = lower + abs(points) * np.maximum(1, abs(lower))
    below = upper - abs(points) * np.maximum(1, abs(upper))
    inside = np.where(points < lower, above, np.where(points > upper, below, points))
    return np.clip(np.where(np.isfinite(between), between, inside), lower, upper)


def near(points: Floats) -> Floats:
    """Some points around each of these, which stay together."""
    signs = np.random.default_rng(0).choice([-1, 1], (len(NEARBY), points.shape[1]))
    steps = signs * np.array(NEARBY)[:, None]
    return np.asarray(points[:, None] * (1 + np.vstack([steps, -steps]))).reshape(-1, points.shape[1])


def disagreements(
    traced: Floats, direct: Floats, ends: Array, jittered: Callable[[int], Floats], are_answers: bool
) -> Array:
    """The values come in sets, such as curves, that end at `ends`. Where the function has no finite value,
    the trace may have one, though not at an answer.

    Rounding alone can part the two where large terms cancel. So a gap is allowed if it is no wider than the
    trace moves when each of its operations is given a small error.
    """
    sizes, lengths, gaps = np.abs(direct), np.diff(ends, prepend=0), np.abs(traced - direct)
    largest = np.repeat(np.maximum.reduceat(np.where(sizes < HUGE, sizes, 0), ends - lengths), lengths)
    wrong = np.isfinite(direct) & ~(gaps <= AGREEMENT * np.maximum(largest, sizes) + 1 / HUGE)
    for jitter in JITTERS:
        if wrong.any():
            wrong &= ~(gaps <= np.nan_to_num(np.abs(jittered(jitter) - traced), posinf=0))
    return np.asarray(wrong | (are_answers & np.isfinite(traced) & ~np.isfinite(direct)))
