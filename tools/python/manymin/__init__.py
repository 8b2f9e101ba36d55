"""Many curve fits or minimisations at once, on OpenCL or on the CPU."""

from manymin._fit import FitResult, fit
from manymin._library import DeviceError, InputError, ManyminError, ManyminWarning, devices, version
from manymin._minimize import OptimizeResult, minimize
from manymin._rbf import RBF

__version__ = version()
__all__ = [
    "RBF",
    "DeviceError",
    "FitResult",
    "InputError",
    "ManyminError",
    "ManyminWarning",
    "OptimizeResult",
    "devices",
    "fit",
    "minimize",
]
