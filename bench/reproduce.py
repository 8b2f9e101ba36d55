"""Runs the papers' experiments and sets ours beside theirs. Exits with 1 on a miss that is not known."""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from common import print_table
from papers import Row, annealing, fitting, kalman, simplex, surrogate

# Each takes the folder for pictures, or None.
PARTS: dict[str, Callable[[Path | None], Iterator[Row]]] = {
    "annealing": annealing.rows,
    "kalman": lambda _: kalman.rows(),
    "simplex": lambda _: simplex.rows(),
    "fitting": fitting.rows,
    "surrogate": lambda _: surrogate.rows(),
}


def shown(value: float | str) -> str:
    return (
        value
        if isinstance(value, str)
        else f"{value:.7g}"
        if value < 0
        else f"{value:.3g}".replace("e+0", "e")
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part")
    parser.add_argument("--pictures", type=Path, help="a folder for the annealing curves and the fit's plots")
    options = parser.parse_args()
    if options.pictures:
        options.pictures.mkdir(parents=True, exist_ok=True)
    verdicts: Counter[str] = Counter()
    for part in options.only or PARTS:
        rows = list(PARTS[part](options.pictures))
        verdicts.update(row.verdict for row in rows)
        print(f"\n## {part}\n")
        print_table(
            ["Experiment", "Ours", "Paper", "Verdict"],
            ([row.label, shown(row.ours), shown(row.paper), row.verdict] for row in rows),
        )
    print("\n" + "; ".join(f"{count} {verdict}" for verdict, count in verdicts.items()))
    return 1 if verdicts["FAILED"] else 0


if __name__ == "__main__":
    sys.exit(main())
