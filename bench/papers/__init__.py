"""The source papers' experiments, run with the manymin command."""

from dataclasses import dataclass


@dataclass
class Row:
    label: str
    ours: float | str
    paper: float | str
    # Whether ours agrees with the paper, as docs/papers.md reads it. None if the experiment was skipped.
    holds: bool | None
    # Whether docs/papers.md lists it as one that does not reproduce.
    known_miss: bool = False

    @property
    def verdict(self) -> str:
        if self.holds is None:
            return "skipped"
        if self.known_miss:
            return "reproduced, though listed as a miss" if self.holds else "known miss"
        return "reproduced" if self.holds else "FAILED"


def within(ours: float, expected: float, factor: float) -> bool:
    return expected / factor <= ours <= expected * factor
