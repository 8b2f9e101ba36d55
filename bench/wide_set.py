"""A wide set of global problems: shifted, rotated, rescaled, some with the optimum on the boundary.

Each is text that reads the same as a manymin formula and as C, so that a peer gets it compiled.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

Names = list[str]
Shape = Callable[[Names, np.random.Generator], str]


@dataclass
class Problem:
    name: str
    kind: str
    definitions: list[str]
    value: str
    lower: list[float]
    upper: list[float]
    minimum: float

    @property
    def formula(self) -> str:
        return "; ".join([*self.definitions, self.value])

    @property
    def bounds(self) -> str:
        return ",".join(f"{low!r}:{high!r}" for low, high in zip(self.lower, self.upper, strict=True))


def total(terms: Iterator[str]) -> str:
    return "(" + " + ".join(terms) + ")"


def squares(z: Names) -> str:
    return total(f"{v}*{v}" for v in z)


def graded(z: Names) -> Iterator[tuple[str, float]]:
    return ((v, i / (len(z) - 1)) for i, v in enumerate(z))


def peaks(z: Names, random: np.random.Generator) -> str:
    """Twenty Gaussian wells of unlike widths, the deepest at 0."""
    deepest = f"10*exp(-{squares(z)}/{2.0 * len(z)})"
    for depth in np.linspace(2, 9, 19):
        centre, widths = random.uniform(-4, 4, len(z)), 10 ** random.uniform(-0.7, 0.7, len(z))
        distance = total(f"{w:.4f}*pow({v} + {c:.4f}, 2)" for v, c, w in zip(z, centre, widths, strict=True))
        deepest = f"max({deepest}, {depth:.3f}*exp(-{distance}/{2.0 * len(z)}))"
    return f"10 - {deepest}"


def two_funnels(z: Names, _: np.random.Generator) -> str:
    far = total(f"pow({v} + 3.5, 2)" for v in z)
    return f"min({squares(z)}, {len(z)} + 0.8*{far}) + " + total(f"10 - 10*cos(2*pi*{v})" for v in z)


def levy(z: Names, _: np.random.Generator) -> str:
    inner = total(f"pow({v}/4, 2)*(1 + 10*pow(sin(pi*(1 + {v}/4) + 1), 2))" for v in z[:-1])
    return f"pow(sin(pi*{z[0]}/4), 2) + {inner} + pow({z[-1]}/4, 2)*(1 + pow(sin(pi*{z[-1]}/2), 2))"


# Each is 0 at z = 0 and positive elsewhere. The flag says whether it is also tried unrotated.
SHAPES: dict[str, tuple[str, bool, Shape]] = {
    "rastrigin": ("multimodal", True, lambda z, _: total(f"{v}*{v} + 10 - 10*cos(2*pi*{v})" for v in z)),
    "ackley": (
        "multimodal",
        False,
        lambda z, _: (
            f"20 - 20*exp(-1.2*sqrt({squares(z)}/{len(z)})) + exp(1) - exp("
            + total(f"cos(12*pi*{v})" for v in z)
            + f"/{len(z)})"
        ),
    ),
    "griewank": (
        "multimodal",
        False,
        lambda z, _: (
            f"2.5*{squares(z)} + 1 - " + "*".join(f"cos(100*{v}/sqrt({i + 1}))" for i, v in enumerate(z))
        ),
    ),
    "levy": ("multimodal", False, levy),
    "schaffer": (
        "multimodal",
        False,
        lambda z, _: total(
            f"hypot({a}, {b})*(1 + pow(sin(50*pow(hypot({a}, {b}), 0.2)), 2))" for a, b in pairwise(z)
        ),
    ),
    "weierstrass": (
        "multimodal",
        False,
        lambda z, _: total(f"{0.5**k}*(1 - cos({0.2 * 3**k}*pi*{v}))" for v in z for k in range(5)),
    ),
    "styblinski": ("multimodal", False, lambda z, _: total(f"{v}*{v}*(pow({v} - 3, 2) + 0.5)" for v in z)),
    "peaks": ("deceptive", False, peaks),
    "two_funnels": ("deceptive", True, two_funnels),
    "rosenbrock": (
        "valley",
        False,
        lambda z, _: total(f"100*pow({b} - {a}*({a} + 2), 2) + {a}*{a}" for a, b in pairwise(z)),
    ),
    "steep_rosenbrock": (
        "valley",
        False,
        lambda z, _: total(f"1e5*pow({b} - {a}*({a} + 2), 2) + {a}*{a}" for a, b in pairwise(z)),
    ),
    "ellipsoid": ("valley", False, lambda z, _: total(f"{1e8**t!r}*{v}*{v}" for v, t in graded(z))),
    "ridge": ("kinked", False, lambda z, _: f"{z[0]}*{z[0]} + 100*sqrt({squares(z[1:])})"),
    "absolute": ("kinked", False, lambda z, _: total(f"{100**t!r}*abs({v})" for v, t in graded(z))),
}


def place(name: str, n: int, variant: str, random: np.random.Generator) -> Problem:
    kind, _, shape = SHAPES[name]
    optimum, scale, pull = random.uniform(-3.5, 3.5, n), np.ones(n), ""
    if variant == "scaled":
        scale = random.permutation(np.logspace(-6, 6, n))
    if variant == "boundary":
        optimum[::2] = 5
        pull = " + " + total(f"3*(5 - x[{j + 1}])" for j in range(0, n, 2))
    rotation = np.eye(n) if variant == "shifted" else np.linalg.qr(random.normal(size=(n, n)))[0]
    definitions = [f"u{j} = x[{j + 1}]*{1 / scale[j]:.17e} + {-optimum[j]:.17e}" for j in range(n)]
    for i, row in enumerate(rotation):
        definitions.append(f"z{i} = " + total(f"{a:.12f}*u{j}" for j, a in enumerate(row) if a))
    minimum = round(float(random.uniform(-100, 100)), 2)
    value = f"{shape([f'z{i}' for i in range(n)], random)}{pull} + {minimum}"
    kind = variant if variant in ("scaled", "boundary") else kind
    return Problem(
        f"{name} {n} {variant}",
        kind,
        definitions,
        value,
        (-5 * scale).tolist(),
        (5 * scale).tolist(),
        minimum,
    )


def problems(seed: int) -> Iterator[Problem]:
    random = np.random.default_rng(seed)
    for n in (2, 5, 10, 20):
        for name, (_, also_unrotated, _) in SHAPES.items():
            yield place(name, n, "rotated", random)
            if also_unrotated:
                yield place(name, n, "shifted", random)
        for name in ("rosenbrock", "rastrigin"):
            yield place(name, n, "scaled", random)
        for name in ("ellipsoid", "levy"):
            yield place(name, n, "boundary", random)
