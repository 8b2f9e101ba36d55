"""The source papers' experiments, run with the manymin command."""

from dataclasses import dataclass


@dataclass
class Row:
    label: str
    ours: float | str
    paper: float | str
    # Whether ours is what the paper, as docs/papers.md reads it, leads one to expect.
    holds: bool


def within(ours: float, expected: float, factor: float) -> bool:
    return expected / factor <= ours <= expected * factor
