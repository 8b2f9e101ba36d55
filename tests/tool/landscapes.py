"""Seeded families of problems on which a search can stop short, each with a peer that goes on from there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize


@dataclass
class Landscape:
    formula: str
    start: np.ndarray
    descend: Callable  # the value that the peer reaches from a point
    bounds: tuple = (-np.inf, np.inf)
    constraints: tuple = ()
    residuals: tuple = ()

    def words(self, as_residuals=False):
        objective = [f"--residual={text}" for text in self.residuals] if as_residuals else [self.formula]
        box = ("--bounds", "{}:{}".format(*self.bounds)) if np.isfinite(self.bounds[0]) else ()
        given = [word for text in self.constraints for word in ("--subject-to", text)]
        start = ",".join(map(str, self.start))
        return ("minimize", *objective, "--dim", len(self.start), "--start", start, *box, *given)


def affine(matrix, offsets):
    return [
        "(" + "".join(f"({a})*x[{j + 1}]+" for j, a in enumerate(row)) + f"({-offset}))"
        for row, offset in zip(matrix, offsets, strict=True)
    ]


def function(*texts):
    """Of real or complex points."""
    code = compile("[" + ",".join(texts).replace("^", "**") + "]", "formula", "eval")
    return lambda x: np.array(eval(code, {"x": [None, *x], "exp": np.exp, "cos": np.cos}))


def jacobian(values):
    return lambda x: np.array([values(x + 1e-30j * axis).imag * 1e30 for axis in np.eye(len(x))]).T


def rotation(rng, n):
    return linalg.qr(rng.normal(size=(n, n)))[0]


def conditioned(rng, rows, n, decades):
    return rotation(rng, rows)[:, :n] * np.logspace(0, -decades, n) @ rotation(rng, n)


def squares(texts, start, bounds=(-np.inf, np.inf)):
    residuals = function(*texts)

    def descend(x):
        how = {"xtol": 1e-15, "ftol": 1e-15, "gtol": None, "max_nfev": 100}
        return 2 * optimize.least_squares(residuals, x, jacobian(residuals), bounds, **how).cost

    return Landscape("+".join(f"({text})^2" for text in texts), start, descend, bounds, residuals=texts)


def curved_valley(rng, n):
    z, steep = affine(rotation(rng, n), rng.normal(size=n)), 10 ** rng.uniform(2, 5)
    walls = [f"{steep}*({z[i + 1]}-0.3*{z[i]}^2)" for i in range(n - 1)]
    return squares([*walls, f"1-{z[0]}", "0.5+0*x[1]"], rng.normal(size=n))


def ill_conditioned(rng, n, bounds=(-np.inf, np.inf)):
    matrix = 1e4 * conditioned(rng, n + 3, n, rng.uniform(4, 7))
    offsets = matrix @ rng.normal(size=n) + 0.01 * rng.normal(size=n + 3)
    return squares(affine(matrix, offsets), rng.uniform(-1, 1, n), bounds)


def ill_conditioned_in_a_box(rng, n):
    return ill_conditioned(rng, n, (-1, 1))


def decays(rng, n):
    times, terms = np.linspace(0, 2, 12), range(1, min(n, 6), 2)
    curve = sum(rng.uniform(50, 200) * np.exp(-k * times) for k in terms) + 0.01 * rng.normal(size=12)
    model = "+".join(f"100*x[{k}]*exp(-x[{k + 1}]*{{0}})" for k in terms)
    texts = [f"{model.format(t)}-{y}" for t, y in zip(times, curve, strict=True)]
    return squares(texts, rng.uniform(0.5, 3, 2 * len(terms)), (0, 10))


def saddle(rng, n):
    """It starts on the saddle, whose way down is far gentler than its ways up."""
    z, steep = affine(rotation(rng, n), np.zeros(n)), 10 ** rng.uniform(0, 4)
    return squares([f"{z[0]}^2-1", *(f"{steep}*{term}" for term in z[1:])], np.zeros(n))


def polyhedral(rng, n, largest=False, bounds=(-np.inf, np.inf), constrained=False):
    """The sum or the largest of absolute residuals, whose minimum is that of a linear programme."""
    rows = 2 * n + 1
    matrix, offsets = 10 * conditioned(rng, rows, n, rng.uniform(0, 3)), rng.normal(size=rows)
    sizes = [f"abs{text}" for text in affine(matrix, offsets)]
    slack = np.ones((rows, 1)) if largest else np.eye(rows)
    count, sides = slack.shape[1], rng.normal(size=(2 * constrained, n))
    table = np.block([[matrix, -slack], [-matrix, -slack], [sides, np.zeros((len(sides), count))]])
    limits = np.r_[offsets, -offsets, np.full(len(sides), -0.5)]
    box = [bounds] * n + [(0, None)] * count
    least = optimize.linprog(np.r_[np.zeros(n), np.ones(count)], table, limits, bounds=box).fun
    formula = "max(" * (rows - 1) + sizes[0] + "".join(f",{size})" for size in sizes[1:])
    constraints = tuple(f"{text} <= 0" for text in affine(sides, limits[2 * rows :]))
    start = rng.uniform(-0.3, 0.3, n)
    return Landscape(formula if largest else "+".join(sizes), start, lambda _: least, bounds, constraints)


def minimax_in_a_box(rng, n):
    return polyhedral(rng, n, largest=True, bounds=(-0.3, 0.3))


def constrained_polyhedral(rng, n):
    return polyhedral(rng, n, constrained=True)


def lasso(rng, n):
    """With orthogonal columns, the minimum is by soft thresholding."""
    turn, target = rotation(rng, n), rng.normal(size=n)
    z = affine(turn, np.zeros(n))
    least = np.where(abs(target) > 0.5, abs(target) - 0.25, target**2).sum()
    formula = "+".join(f"({term}-({t}))^2+abs{term}" for term, t in zip(z, target, strict=True))
    return Landscape(formula, rng.normal(size=n), lambda _: least)


def constrained_valley(rng, n, relation="<="):
    formula = ill_conditioned(rng, n).formula
    ball = "+".join(f"x[{j + 1}]^2" for j in range(n)) + f"-{n / 2}"
    value, excess = function(formula), function(ball)

    def descend(x):
        side = {"type": "ineq" if relation == "<=" else "eq", "fun": lambda x: -excess(x)}
        side["jac"] = lambda x: -jacobian(excess)(x)
        how = {"method": "SLSQP", "constraints": side, "options": {"ftol": 1e-15, "maxiter": 60}}
        end = optimize.minimize(lambda x: value(x)[0], x, jac=lambda x: jacobian(value)(x)[0], **how).x
        if relation == "==" or excess(end)[0] > 0:
            end *= np.sqrt(n / 2) / linalg.norm(end)
        return value(end)[0]

    return Landscape(formula, rng.normal(size=n), descend, constraints=(f"{ball} {relation} 0",))


def valley_on_a_sphere(rng, n):
    return constrained_valley(rng, n, "==")


SMOOTH = [curved_valley, ill_conditioned, ill_conditioned_in_a_box, decays, saddle]
KINKED = [polyhedral, minimax_in_a_box, lasso]
CONSTRAINED = [constrained_valley, valley_on_a_sphere, constrained_polyhedral]
