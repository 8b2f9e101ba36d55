"""Park's six problems on boxes that are not centred on the answer, and the closest point on a B-spline."""

import math
import random
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median
from typing import Any

from common import ROOT, solve

from papers import Row


@dataclass
class Case:
    label: str
    words: tuple[object, ...]
    answer: list[float]
    half_width: float
    paper: int
    reproduces: bool


CASES = [
    Case("Ackley 3", ("ackley", "--dim", 3, "--target", 0), [0] * 3, 1, 12, False),
    Case("Trid 6", ("trid", "--target", -50), [6, 10, 12, 12, 10, 6], 36, 19, False),
    Case("Bohachevsky", ("bohachevsky",), [0, 0], 1, 7, False),
    Case("Box 3-D", ("box_3d",), [1, 10, 1], 1, 10, True),
    Case("Helical valley", ("helical_valley",), [1, 0, 0], 1, 13, True),
    Case("Extended Rosenbrock 20", ("extended_rosenbrock", "--dim", 20), [1] * 20, 5, 44, True),
]


def attempts(case: Case, preset: str, boxes: int = 10) -> list[Any]:
    """Each box's centre is up to half of its half-width from the answer, in every variable."""
    shifts = random.Random(case.label)
    results = []
    for _ in range(boxes):
        centres = [value + case.half_width * shifts.uniform(-0.5, 0.5) for value in case.answer]
        bounds = ",".join(f"{centre - case.half_width}:{centre + case.half_width}" for centre in centres)
        job = (
            "minimize",
            "--problem",
            *case.words,
            "--bounds",
            bounds,
            "--start",
            ",".join(map(str, centres)),
        )
        results += solve(*job, "--method", "rbf", "--set", f"preset={preset}")["results"]
    return results


def spline(t: float) -> list[float]:
    """By de Boor's recursion, apart from the example's polynomials."""
    knots = [0, 0, 0, 0, 0.5, 1, 1, 1, 1]
    control: list[list[float]] = [[0, 0, 0], [1, 2, 0], [2, 3, 1], [3, 2, 0], [4, 0, 0]]
    first = 0 if t < 0.5 else 1
    points = control[first : first + 4]
    for level in range(1, 4):
        for j in range(3, level - 1, -1):
            share = (t - knots[first + j]) / (knots[first + j + 4 - level] - knots[first + j])
            points[j] = [(1 - share) * a + share * b for a, b in zip(points[j - 1], points[j], strict=True)]
    return points[3]


def angle(t: float, query: list[float]) -> float:
    """Between the tangent and the offset."""
    tangent = [b - a for a, b in zip(spline(t - 1e-6), spline(t + 1e-6), strict=True)]
    offset = [b - a for a, b in zip(spline(t), query, strict=True)]
    along = sum(a * b for a, b in zip(tangent, offset, strict=True))
    return math.degrees(math.acos(along / math.hypot(*tangent) / math.hypot(*offset)))


def closest_points(settings: str) -> tuple[float, list[float]]:
    """The mean evaluations, and each query's angle."""
    on_curve = (spline(0.05 + 0.09 * i) for i in range(11))
    queries = [[x, y + 0.2, z + 0.1] for x, y, z in on_curve]
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "queries.csv"
        table.write_text("qx,qy,qz\n" + "".join(",".join(map(repr, query)) + "\n" for query in queries))
        formula = (ROOT / "docs" / "examples" / "spline.txt").read_text()
        job = ("minimize", "--residual", formula, "--bounds", "t=0:1", "--params", table, "--method", "rbf")
        results = solve(*job, "--set", settings)["results"]
    angles = [angle(result["x"][0], query) for result, query in zip(results, queries, strict=True)]
    return mean(result["evaluations"] for result in results), angles


def rows() -> Iterator[Row]:
    for case in CASES:
        for preset in ("paper", "default"):
            results = attempts(case, preset)
            solved = sum(result["f"] <= 1e-6 for result in results)
            count = median(result["evaluations"] for result in results)
            like_paper = solved >= 9 and count <= 1.3 * case.paper
            yield Row(
                f"{case.label}, {preset}: boxes solved, median evaluations",
                f"{solved}/10, {count:g}",
                case.paper if preset == "paper" else "",
                like_paper if preset == "paper" else solved >= 9,
                known_miss=preset == "paper" and not case.reproduces,
            )
    count, angles = closest_points("preset=paper")
    yield Row("B-spline: mean evaluations", count, 5.8, abs(count - 5.8) < 1.5)
    degrees, miss = mean(angles), mean(abs(each - 90) for each in angles)
    yield Row("B-spline: mean angle to the tangent", f"{degrees:.4f}", "89.998", abs(degrees - 90) < 0.005)
    yield Row("B-spline: mean distance of that from 90", miss, "", miss < 0.01)
