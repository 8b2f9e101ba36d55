from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manymin._arrays import Given, floats, read
from manymin._labels import along, by_place
from manymin._library import Context, Floats, Handle, InputError, warn
from manymin._units import Units


def variables_of(points: Given) -> list[Any]:
    """The labels of the columns, if they are names."""
    labels = points.labels[1] if len(points.labels) == 2 else None
    return [] if labels is None or not all(isinstance(label, str) for label in labels) else list(labels)


class RBF:
    """A smooth function through scattered points: a radial basis function model, like SciPy's
    RBFInterpolator.

    It is a weighted sum of a kernel about each point, plus a polynomial. It can be pickled; the copy is
    fitted again to the same points.

    Arguments:
        kernel: A function of r, which is `epsilon` times the distance: "thin_plate" is `r^2 log r`, "cubic"
            `r^3`, "gaussian" `exp(-r^2)` and "multiquadric" `-sqrt(1 + r^2)`.
        epsilon: The inverse of the kernel's width. It matters for the last two kernels.
        degree: Of the polynomial: -1 for none, 0 for a constant, or 1 for a plane. By default it is 1 for the
            first two kernels, and 0 for the others.
        smoothing: 0 makes the model pass through every value. More lets it miss them, which suits noisy data.
        products: What multiplies in predicting: "kernel" is manymin's own code, "clblast" is the library
            CLBlast on OpenCL, and "auto" chooses.
        device: "cpu", "opencl", or a name that `devices()` lists. "auto" chooses by the size of the job.
        precision: The device's arithmetic: "f64", or "f32", which has about 7 digits and is faster on most
            GPUs.
        threads: How many threads of the CPU to use; 0 is one for each core.
    """

    def __init__(
        self,
        kernel: str = "thin_plate",
        *,
        epsilon: float = 1.0,
        degree: int | None = None,
        smoothing: float = 0.0,
        products: str = "auto",
        device: str = "auto",
        precision: str = "f64",
        threads: int = 0,
    ) -> None:
        self._context = Context(device, precision, threads)
        self._handle = Handle("rbf", self._context)
        self._fitted: tuple[Floats, Floats] | None = None
        self._dimension = 0
        # The points' unit, and the labels of their columns.
        self._unit: Any = None
        self._variables: list[Any] = []
        self._outputs: tuple[int, ...] = ()
        settings: dict[str, Any] = {
            "kernel": kernel,
            "epsilon": epsilon,
            "degree": degree,
            "smoothing": smoothing,
            "products": products,
        }
        self._arguments = settings | {"device": device, "precision": precision, "threads": threads}
        for key, value in settings.items():
            if value is not None:
                self._handle.call("set", key, str(value))

    def __getstate__(self) -> dict[str, Any]:
        """A copy is fitted again, to the same points."""
        return {
            "arguments": self._arguments,
            "fitted": self._fitted,
            "unit": self._unit,
            "variables": self._variables,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        RBF.__init__(self, **state["arguments"])
        if state["fitted"]:
            self.fit(*state["fitted"])
        self._unit, self._variables = state.get("unit"), state.get("variables", [])

    def gram(self, x: ArrayLike, out: Floats | None = None) -> Floats:
        """Returns the Gram matrix, which holds the kernel's value for each pair of points. It needs no fit.

        Arguments:
            x: Points as rows; or a stack of such sets, for a stack of matrices.
            out: A C-contiguous array of float64 to fill and return, in place of a new one.
        """
        points = floats(x, "x")
        if points.ndim not in (2, 3):
            raise InputError(
                f"points are rows of a matrix, or of a stack of matrices, not of shape {points.shape}"
            )
        shape = (*points.shape[:-1], points.shape[-2])
        matrices = np.empty(shape) if out is None else out
        if not (
            isinstance(matrices, np.ndarray)
            and matrices.shape == shape
            and matrices.dtype == np.float64
            and matrices.flags.carray
        ):
            raise InputError(
                f"`out` must be a writable, C-contiguous array of float64 with the shape {shape}"
            )
        if np.may_share_memory(points, matrices):
            points = points.copy()
        self._handle.call(
            "gram", len(points) if points.ndim == 3 else 1, *points.shape[-2:], points, matrices
        )
        return matrices

    def fit(self, x: ArrayLike, y: ArrayLike) -> "RBF":
        """Fits the model, and returns it.

        A point with NaN, infinity or a masked value is left out, with a warning. Rows are paired by
        position. Later points are converted to the unit of `x`, and their columns put in its order.

        Arguments:
            x: The points, as rows.
            y: A value for each point, or a row of values for several outputs.
        """
        given, units = read(x, "x"), Units()
        measured = along(
            by_place(read(y, "y"), given, "y", "x"), 0, given.labels[0] if given.labels else None, "y", "x"
        )
        points, values = floats(units.keep("x", given)), floats(units.keep("y", measured))
        if points.ndim != 2 or len(values) != len(points):
            raise InputError(
                f"x and y need a row for each point, not the shapes {points.shape} and {values.shape}"
            )
        usable = np.asarray(np.isfinite(points).all(axis=1))
        usable &= np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        if len(usable) and not usable.any():
            raise InputError("every point has a value that is missing, masked or not finite")
        if not usable.all():
            warn(
                f"{np.count_nonzero(~usable)} of {len(usable)} points were left out because a value is "
                f"missing, masked or infinite; the first is number {usable.argmin()}, from 0"
            )
        points, values = points[usable], values[usable]
        units.tell()
        self._context.wait_for(
            lambda: self._handle.call("fit", *points.shape, int(np.prod(values.shape[1:])), points, values)
        )
        self._fitted = points, values
        self._unit, self._variables = given.unit, variables_of(given)
        self._dimension, self._outputs = points.shape[1], values.shape[1:]
        return self

    def _evaluate(self, name: str, x: ArrayLike, *more: int) -> Floats:
        given = read(x, "x")
        if given.unit is None and self._unit is not None:
            warn(f"x has no unit, so it is taken to be in {self._unit}, as in the fit")
        points, variables = floats(given, "x", self._unit), variables_of(given)
        if variables and self._variables and variables != self._variables:
            if set(variables) >= set(self._variables) and len(set(variables)) == len(variables):
                points = floats(points[:, [variables.index(name) for name in self._variables]])
            else:
                warn(f"the columns {variables} are taken by position for those of the fit, {self._variables}")
        if points.shape[1:] != (self._dimension,):
            raise InputError(
                f"the model is fitted to {self._dimension} variables, but x has the shape {points.shape}"
            )
        values = np.empty((len(points), *self._outputs, *more))
        self._handle.call(name, len(points), points, values)
        return values

    def predict(self, x: ArrayLike) -> Floats:
        """Returns the fitted model's value, or row of values, at each point.

        Arguments:
            x: The points, as rows.
        """
        return self._evaluate("predict", x)

    def gradient(self, x: ArrayLike) -> Floats:
        """Returns the derivatives of what `predict` gives, with one more axis at the end for the variable.

        Arguments:
            x: The points, as rows.
        """
        return self._evaluate("gradient", x, self._dimension)
