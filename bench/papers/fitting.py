"""Kee's fit of Antoine's equation to the vapour pressure of water. The table is reference data."""

from collections.abc import Iterator
from pathlib import Path

from common import ROOT, solve

from papers import Row

WATER = ROOT.parent / "shared" / "cases" / "water.csv"
REPORTED = {"A": 7.1281985, "B": 1691.56324, "C": 230.224325, "rss": 5.9113153e-4, "r2": 0.9999999628}


def rows(pictures: Path | None = None) -> Iterator[Row]:
    if not WATER.exists():
        yield Row("Antoine's equation needs ../shared/cases/water.csv", "", "", None)
        return
    drawn = ("--plot", pictures / "antoine.svg", "--trace", pictures / "antoine.csv") if pictures else ()
    (fit,) = solve(
        "fit", "P = 10^(A-B/(T+C))", WATER, "--start", 1, "--method", "nm", "--set", "preset=paper", *drawn
    )["results"]
    for name, paper in REPORTED.items():
        ours = (fit | fit["parameters"])[name]
        yield Row(name, f"{ours:.10g}", f"{paper:.10g}", abs(ours / paper - 1) < 1e-6)
    yield Row("iterations", str(fit["iterations"]), "1484", 800 < fit["iterations"] < 1100)
