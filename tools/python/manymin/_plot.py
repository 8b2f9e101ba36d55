"""Pictures of a fit, through matplotlib."""

from dataclasses import replace
from typing import Any

import numpy as np

from manymin._columns import Curves
from manymin._fit_result import FitResult, Origin, needs
from manymin._library import C, Context, Floats, InputError
from manymin._model import ModelHandle

CURVES_DRAWN = 6
LINE_POINTS = 400
# A piece of the line is halved, up to so many times, while it rises by more than this share of the whole.
HALVINGS, COARSE_SHARE = 8, 0.01


def literal(text: object) -> str:
    """Matplotlib would take what is between dollar signs for mathematics."""
    return str(text).replace("$", r"\$")


def is_crowded(values: Floats, span: float) -> bool:
    """Whether they are positive and a linear axis would crowd them into its first tenth."""
    values = values[np.isfinite(values)]
    return bool(
        values.size and 0 < span * values.min() < values.max() and np.mean(values < values.max() / 10) > 0.45
    )


def values_at(origin: Origin, curves: Curves, first: int, curve: int) -> Floats:
    """[response, fitted or error][which response][point]"""
    covariance = None if origin.covariance is None else origin.covariance[curve : curve + 1]
    handle = ModelHandle(replace(origin.model, curves=curves), Context())
    values = handle.predict(first, origin.parameters[curve : curve + 1], covariance, len(origin.responses))
    return values.reshape(len(values), len(origin.responses), -1)


def smooth_line(
    origin: Origin, curve: int, predictor: str, x: Floats, by_logs: bool
) -> tuple[Floats, Floats]:
    """It passes through the data's abscissae and any parameter that could be a position, so that no peak is
    missed."""
    old, own = origin.model.curves, origin.parameters[curve]
    grid = (np.geomspace if by_logs else np.linspace)(np.nanmin(x), np.nanmax(x), LINE_POINTS)
    grid = np.concatenate([grid, x[np.isfinite(x)], own[(own > grid[0]) & (own < grid[-1])]])
    constants = {
        name: np.fmin.reduce(old.along(name, curve)).reshape(1, 1) for name in [*old.columns, *old.axes]
    }
    for _ in range(HALVINGS):
        at = np.unique(grid)
        values = values_at(origin, Curves(constants | {predictor: at[None]}), 0, curve)
        steep = np.any(np.abs(np.diff(values[1])) > COARSE_SHARE * np.ptp(np.nan_to_num(values[1])), axis=0)
        grid = np.concatenate([at, ((at[1:] + at[:-1]) / 2)[steep][: 4 * LINE_POINTS]])
    return at, values


def draw_curve(result: FitResult, curve: int, above: Any, below: Any) -> None:
    origin = result.origin
    curves = origin.model.curves
    y, fitted = (values := values_at(origin, curves, curve, curve))[:2]
    varying = [name for name in origin.predictors if len(np.unique(curves.along(name, curve))) > 1]
    x = curves.along(varying[0], curve) if len(varying) == 1 else fitted[0]
    column = origin.model.sigma or ""
    sigma = np.maximum(curves.along(column, curve), 0) if column in curves.columns else None
    by_logs = len(varying) == 1 and is_crowded(x, 100)
    if len(varying) == 1 and not origin.model.evaluate:
        at, values = smooth_line(origin, curve, varying[0], x, by_logs)
    else:
        at, values = np.sort(x), values[..., np.argsort(x)]
    for k, label in enumerate(origin.responses):
        colour = f"C{k}" if len(y) > 1 else "C1"
        above.errorbar(
            x, y[k], sigma, fmt="o", ms=3, color=f"C{k}", lw=0.8, label=literal(label) if len(y) > 1 else None
        )
        above.plot(at, values[1, k], color=colour)
        if len(values) > 2 and len(varying) == 1:
            half = C["t_quantile"](0.95, origin.freedom[curve]) * values[2, k]
            above.fill_between(at, values[1, k] - half, values[1, k] + half, color=colour, alpha=0.2, lw=0)
        below.plot(x, y[k] - fitted[k], "o", ms=3, color=f"C{k}")
    for name, value in (result.parameters | result.derived).items():
        above.plot(
            [],
            [],
            " ",
            label=literal(f"{name} = {value.flat[curve]:.5g} \u00b1 {result.stderr[name].flat[curve]:.2g}"),
        )
    above.legend(fontsize="x-small", frameon=False)
    above.set(ylabel=literal(", ".join(origin.responses)), xscale="log" if by_logs else "linear")
    if is_crowded(y, 1e3) and np.mean(np.abs(y - fitted) > fitted / 2) < 0.1:
        above.set(yscale="log")
    below.axhline(0, color="grey", lw=0.8)
    below.set(xlabel=literal(varying[0]) if len(varying) == 1 else "fitted value", ylabel="residual")


def draw_image(origin: Origin, curve: int, panels: Any) -> None:
    """With more than two axes, it is the middle plane."""
    curves = origin.model.curves
    planes = values_at(origin, curves, curve, curve)[:2, 0].reshape(2, -1, *list(curves.axes.values())[-2:])
    y, fitted = planes[:, planes.shape[1] // 2]
    for panel, name, image in zip(panels, ("data", "fit", "residual"), (y, fitted, y - fitted), strict=True):
        panel.figure.colorbar(panel.imshow(image, origin="lower"), ax=panel, label=name)


def choose_curves(result: FitResult, curves: Any) -> list[int]:
    count = result.status.size
    if curves is None and count > CURVES_DRAWN:
        worst = np.lexsort((-np.nan_to_num(result.reduced_chi2.ravel()), result.converged.ravel()))
        return [*range(CURVES_DRAWN // 2), *worst[: CURVES_DRAWN // 2].tolist()]
    chosen = np.arange(count) if curves is None else np.ravel(curves)
    if not chosen.size or chosen.dtype.kind not in "iu" or chosen.min() < 0 or chosen.max() >= count:
        raise InputError(f"the curves to plot are numbers from 0 to {count - 1}, not {curves!r}")
    return list(chosen.tolist())


def plot_fits(result: FitResult, curves: Any) -> Any:
    pyplot, origin, chosen = needs("matplotlib.pyplot", "plot"), result.origin, choose_curves(result, curves)
    origin.check()
    sampled = curves is None and len(chosen) < result.status.size
    spread = result.parameters | result.derived if sampled else {}
    columns = min(len(chosen), 3)
    rows, more = -(-len(chosen) // columns), -(-len(spread) // columns)
    figure = pyplot.figure(figsize=(4.6 * columns, 4.2 * rows + 2.2 * more), layout="constrained")
    grid = figure.add_gridspec(rows + more, columns, height_ratios=[2] * rows + [1] * more)
    for k, curve in enumerate(chosen):
        if len(origin.model.curves.axes) > 1:
            panels = grid[k].subgridspec(3, 1).subplots()
            draw_image(origin, curve, panels)
        else:
            panels = grid[k].subgridspec(2, 1, height_ratios=[3, 1]).subplots(sharex=True)
            draw_curve(result, curve, *panels)
        name = f"{result.group.flat[curve]}: " * (result.status.size > 1)
        panels[0].set_title(
            literal("worst, " * (sampled and k >= len(chosen) // 2) + name + result.status.flat[curve]),
            fontsize="medium",
        )
    for k, (name, values) in enumerate(spread.items()):
        panel, shown = (
            figure.add_subplot(grid[rows * columns + k]),
            values[result.converged & np.isfinite(values)],
        )
        panel.hist(shown, bins=min(40, 2 + int(2 * np.cbrt(shown.size))))
        panel.set(xlabel=literal(name), ylabel="curves")
    return figure
