"""The units of astropy and pint. Formulas and functions work on plain numbers, so quantities that must agree
are converted, and the user is told the units of those numbers."""

from collections.abc import Iterator
from importlib import import_module
from itertools import combinations, product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from manymin._library import warn

if TYPE_CHECKING:
    from manymin._arrays import Given

# The powers of the data's units that a parameter's is sought among: enough for a cubic's coefficients.
POWERS = (1, -1, 2, -2, 3, -3)
# What the packages raise for units that do not agree.
MISMATCH = (TypeError, ValueError, AttributeError)
PLAIN_NUMBERS = "units are not followed through the calculation, whose results are plain numbers; it took"


def unit_of(data: Any) -> Any:
    """None for a pure number, and for a unit that is only a caption."""
    unit = getattr(data, "unit", None)
    unit = getattr(data, "units", None) if unit is None else unit
    return None if unit is None or isinstance(unit, str) or str(unit) in ("", "dimensionless") else unit


def convert(values: Any, unit: Any, wanted: Any) -> NDArray[Any] | None:
    """None if the units are of different kinds."""
    try:
        if type(unit) is type(wanted) and str(unit) == str(wanted):
            return np.asarray(values)
        values = np.asarray(values, float)
        if hasattr(unit, "physical_type"):
            return np.asarray(unit.to(wanted, values, import_module("astropy.units").temperature()))
        return np.asarray(type(1 * unit)(values, unit).m_as(wanted))
    except MISMATCH:
        return None


def convert_difference(values: Any, unit: Any, wanted: Any) -> NDArray[Any] | None:
    """Such as a standard deviation, for which 1 K is 1 degree Celsius."""
    if convert(0, unit, wanted) == 0:
        return convert(values, unit, wanted)
    # Scales with another zero, and logarithmic ones, have a unit of their own for differences.
    steps = [getattr(each, "function_unit", None) or unit_of(1 * each - 1 * each) for each in (unit, wanted)]
    ends = convert([0, 1], *steps)
    return None if ends is None else np.asarray(values * (ends[1] - ends[0]))


def products(units: list[Any]) -> list[Any]:
    """Powers of one unit, and products of the powers of two, the simplest first."""

    def each() -> Iterator[tuple[int, Any]]:
        yield from ((abs(p), unit if p == 1 else unit**p) for unit in units for p in POWERS)
        for (a, b), p, q in product(combinations(units, 2), POWERS, POWERS):
            yield abs(p) + abs(q), a**p * b**q

    try:
        return [unit for _, unit in sorted(each(), key=lambda item: item[0])]
    except MISMATCH:
        return units


class Units:
    """The units that the numbers of one call are in, by name."""

    def __init__(self, of: dict[str, Any] | None = None) -> None:
        self.of = dict(of or {})

    def keep(self, name: str, given: "Given") -> NDArray[Any]:
        """Data stay in their own unit."""
        if given.unit is not None:
            self.of[name] = given.unit
        return given.values

    def adapt(self, name: str, given: "Given") -> "Given":
        """A start or a bound takes the unit that its parameter has already. Failing that, it takes one that
        is made of those so far, so that with times in ms a rate is in 1/ms."""
        if given.unit is not None and name not in self.of:
            known = products(list({str(unit): unit for unit in self.of.values()}.values()))
            alike = [unit for unit in known if convert(1, given.unit, unit) is not None]
            self.of[name] = given.unit if not alike or str(given.unit) in map(str, alike) else alike[0]
        return given.in_unit(self.of.get(name), f"a start, bound or fixed value of '{name}'")

    def tell(self) -> None:
        if self.of:
            taken = ", ".join(f"{name} in {unit}" for name, unit in self.of.items())
            warn(f"{PLAIN_NUMBERS} {taken}")
