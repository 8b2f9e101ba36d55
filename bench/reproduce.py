"""Runs the papers' experiments and sets ours beside theirs. Exits with 1 if any differs unexpectedly."""

import argparse
import sys

from common import print_table
from papers import annealing, kalman, simplex, surrogate

PARTS = {
    "annealing": annealing.rows,
    "kalman": kalman.rows,
    "simplex": simplex.rows,
    "surrogate": surrogate.rows,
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
    failures = 0
    for part in parser.parse_args().only or PARTS:
        rows = list(PARTS[part]())
        failures += sum(not row.holds for row in rows)
        print(f"\n## {part}\n")
        print_table(
            ["Experiment", "Ours", "Paper", "As expected"],
            ([row.label, shown(row.ours), shown(row.paper), "yes" if row.holds else "NO"] for row in rows),
        )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
