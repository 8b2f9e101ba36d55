"""The C interface, with its handles as objects and its error codes as exceptions."""

import ctypes
import os
import re
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count, takewhile
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from manymin._progress import Progress, ProgressLine

Floats = NDArray[np.float64]


class ManyminError(Exception):
    """The base of the package's own errors. An exception in a function of yours passes through as it is."""


class InputError(ManyminError, ValueError):
    """Something in the call is wrong; the message says what and where. It is also a ValueError."""


class DeviceError(ManyminError, RuntimeError):
    """The device is missing or has failed. It is also a RuntimeError."""


class ManyminWarning(UserWarning):
    """A result needs a second look, or a call may not mean what was intended."""


# These are the header's codes, and one of its causes.
BAD_INPUT, NO_MEMORY, FILE_FAILURE = 1, 3, 6
FOREIGN_JOURNAL = 6
EXCEPTIONS = {BAD_INPUT: InputError, NO_MEMORY: MemoryError}
# The command's flags that mean the same as a keyword here.
FLAGS = """
    dim bounds fix by axes shared derive sigma absolute-sigma loss loss-scale covariance confidence
    equality-tolerance integer params targets journal maximize method runs restarts max-evals max-time seed
    device precision threads
"""
KEYWORDS = {flag: flag.replace("-", "_") for flag in FLAGS.split()} | {
    "set": "settings",
    "table": "tables",
    "subject-to": "constraints",
}

# A letter for the result and for each argument.
TYPES: dict[str, Any] = {
    "-": None,
    "i": ctypes.c_int,
    "p": ctypes.c_void_p,
    "s": ctypes.c_char_p,
    "z": ctypes.c_size_t,
    "t": ctypes.c_ssize_t,
    "u": ctypes.c_uint64,
    "d": ctypes.c_double,
}
SIGNATURES = """
    version s  status_name si  describe spszs
    context_new p  context_free -p  context_code ip  context_error sp  context_interrupt -p
    context_set_device ips  context_set_precision ips  context_set_threads ipz
    options_new pp  options_free -p  options_set_method ips  options_set ipss  options_set_runs ipz
    options_set_max_evaluations ipu  options_set_max_seconds ipd  options_set_seed ipu
    options_set_covariance ipi  options_set_restarts ipi
    problem_new pp  problem_free -p  problem_set_formula ips  problem_add_residual ips
    problem_set_dimension ipz  problem_set_names ippz  problem_add_constraint ips
    problem_add_constant ipspz  problem_set_targets ippz  problem_set_maximize ipi
    problem_set_integer ips  problem_set_equality_tolerance ipd  problem_set_constraint_callback ippzzp
    problem_set_bounds ipsdd  problem_set_start ipsd  problem_fix ipsd  problem_inspect ipp  minimize ippp
    search_new ipzpp  search_free -p  search_ask zppp  search_tell ipp  search_finish ipp
    model_new pp  model_free -p  model_set_formula ips  model_set_curves ipzzp  model_set_column ipspstt
    model_set_sigma ipsi  model_set_loss ipsd  model_set_bounds ipsdd  model_set_start ipsd  model_fix ipsd
    model_set_each ipsip  model_share ips  model_set_axes ipppz  fit ippp
    rbf_new pp  rbf_free -p  rbf_set ipss  rbf_gram ipzzzpp  rbf_fit ipzzzpp  rbf_predict ipzpp
    rbf_gradient ipzpp
    results_free -p  results_count zp  results_dimension zp  results_name spz  results_statuses pp
    results_field ppi  results_width zpi  results_optima pp  results_device sp
    next_name ppp  match_column zsppp  best_runs zppzzzip  notes_text zpzdppz
    results_label spsz  results_notice sp  t_quantile ddd  context_set_progress -ppp
    problem_add_table ipszppp  problem_set_catalogue ips  evaluate ipzzpp  options_set_confidence ipd
    model_add_table ipszppp  model_derive ips  model_set_callback ipspzpp  model_inspect ipp
    model_predict_curves ipzzpppppp  context_cause ip  context_errno ip
    evaluations_open ipspzip  evaluations_free -p  evaluations_find zpzpppp  evaluations_add ipzppps
"""
FIELDS = """
    x f violation evaluations iterations lower upper result size
    stderr covariance rss reduced_chi2 r2 points missing surrogate_rms surrogate_max notes parameter_notes
    gradients multipliers derived derived_stderr freedom
"""


LIBRARY = Path(os.environ.get("MANYMIN_LIBRARY") or Path(__file__).with_name("libmanymin.so"))


def load() -> dict[str, Any]:
    library = ctypes.CDLL(os.environ.get("MANYMIN_LIBRARY") or str(LIBRARY))
    words = SIGNATURES.split()
    functions = {name: library[f"manymin_{name}"] for name in words[::2]}
    for function, letters in zip(functions.values(), words[1::2], strict=True):
        function.restype, *arguments = (TYPES[letter] for letter in letters)
        function.argtypes = arguments
    return functions


C = load()


def text(value: bytes) -> str:
    return value.decode(errors="replace")


def version() -> str:
    return text(C["version"]())


def field_number(name: str) -> int:
    return FIELDS.split().index(name)


def with_keywords(message: str, keywords: Mapping[str, str] = KEYWORDS) -> str:
    """A message of the library or the command, with Python's keywords in place of flags. The user's own text,
    in quotes or on an indented line, stays as it is."""

    def keyword(found: re.Match[str]) -> str:
        if found["flag"] not in keywords:
            return found[0]
        name = keywords[found["flag"]]
        return f'{name}="{found["value"]}"' if found["value"] else f"`{name}`"

    flag = r"(?<![^ (])--(?P<flag>[a-z][a-z-]*)(?: (?P<value>cpu|opencl|f32|f64)\b)?"
    return re.sub(rf"(?m)^  .*|(?<!\w)'[^'\n]*'|{flag}", keyword, message)


def warn(message: str) -> None:
    """The warning points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ManyminWarning, stacklevel=level)


def by_names(given: Any, what: str) -> dict[Any, Any]:
    if given is not None and not hasattr(given, "items"):
        raise InputError(f"`{what}` is a mapping by name, such as {{'k': ...}}, not {type(given).__name__}")
    return {} if given is None else dict(given.items())


def listed(names: str | Sequence[str], what: str) -> list[str]:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",")]
    if not isinstance(names, Iterable):
        raise InputError(f"`{what}` is a name or a list of names, not {names!r}")
    return list(names)


def c_strings(words: Sequence[str]) -> Any:
    """A list that ends with NULL."""
    return (ctypes.c_char_p * (len(words) + 1))(*(word.encode(errors="replace") for word in words))


def names_in(formula: str) -> list[str]:
    """The names of a formula that could be data."""
    encoded = formula.encode(errors="replace")
    rest, length, names = ctypes.c_char_p(encoded), ctypes.c_size_t(), []
    while start := C["next_name"](ctypes.byref(rest), ctypes.byref(length)):
        names.append(text(ctypes.string_at(start, length.value)))
    return names


def match_columns(names: Sequence[str], columns: Sequence[object]) -> list[str]:
    """The columns that the names stand for, in their own order. Case matters."""
    named = [column for column in columns if isinstance(column, str)]
    listed = c_strings(named)
    places = {C["match_column"](name.encode(errors="replace"), listed, None, None) for name in names}
    return [column for place, column in enumerate(named) if place in places]


def for_c(value: object, kind: Any) -> object:
    if isinstance(value, str):
        if "\0" in value:
            raise InputError(f"{value!r} has a zero character")
        return value.encode()
    if kind in (ctypes.c_size_t, ctypes.c_uint64) and isinstance(value, int | float | np.number):
        if not (0 <= float(value) <= 2**64 and int(value) == value and int(value) < 2**64):
            raise InputError(f"{value} is not a count")
        return int(value)
    if kind is ctypes.c_double and type(value) is np.ndarray and value.size == 1:
        return float(value.item())
    if isinstance(value, np.bool_):
        return bool(value)
    return value.ctypes.data if isinstance(value, np.ndarray) and kind is ctypes.c_void_p else value


def converts(value: object, kind: Any) -> bool:
    try:
        kind.from_param(for_c(value, kind))
    except (TypeError, ValueError, OverflowError):
        return False
    return True


class Handle:
    """One of the library's objects. It is freed before the context that it was made from."""

    def __init__(self, kind: str, context: "Context | None", pointer: int | None = None) -> None:
        self.kind = kind
        self.context = context
        self.pointer: int = pointer or (C[f"{kind}_new"](context.pointer) if context else C["context_new"]())
        if not self.pointer:
            raise MemoryError
        free = C[f"{kind}_free"]
        self.free = weakref.finalize(self, lambda pointer, _context: free(pointer), self.pointer, context)
        self.free.atexit = False

    def check(self, code: int) -> None:
        if code:
            context = (self.context or self).pointer
            message = with_keywords(text(C["context_error"](context)))
            if code == FILE_FAILURE:
                raise OSError(C["context_errno"](context), message)
            raise EXCEPTIONS.get(code, DeviceError)(message)

    def call(self, name: str, *arguments: object) -> None:
        function = C[f"{self.kind}_{name}"]
        try:
            code = function(self.pointer, *map(for_c, arguments, function.argtypes[1:]))
        except ctypes.ArgumentError:
            what = name.removeprefix("set_").removeprefix("add_").replace("_", " ")
            for value, kind in zip(arguments, function.argtypes[1:], strict=True):
                if not converts(value, kind):
                    wanted = "text" if kind is ctypes.c_char_p else "one number"
                    raise InputError(f"the {what} must be {wanted}, not {value!r}") from None
            raise
        self.check(code)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a handle of the library cannot be copied")


class Context(Handle):
    def __init__(
        self, device: str = "auto", precision: str = "f64", threads: int = 0, progress: Progress = False
    ) -> None:
        super().__init__("context", None)
        self.progress = ProgressLine(progress)
        if self.progress.wanted:
            C["context_set_progress"](self.pointer, self.progress.callback, None)
        self.call("set_device", device)
        self.call("set_precision", precision)
        self.call("set_threads", threads)

    def options(
        self,
        method: str,
        settings: Mapping[str, object] | None,
        max_evals: int | None,
        max_time: float | None,
        seed: int,
    ) -> Handle:
        options = Handle("options", self)
        options.call("set_method", method)
        options.call("set_seed", seed)
        for key, value in by_names(settings, "settings").items():
            options.call("set", key, str(value).lower())
        if max_evals is not None:
            options.call("set_max_evaluations", max_evals)
        if max_time is not None:
            options.call("set_max_seconds", max_time)
        return options

    def wait_for(self, call: Callable[[], object]) -> None:
        """Works on another thread, so that this one is free to hear Ctrl-C."""
        errors: list[BaseException] = []
        done = threading.Event()

        def work() -> None:
            try:
                call()
            except BaseException as error:
                errors.append(error)
            done.set()

        threading.Thread(target=work).start()
        try:
            while not done.wait(0.1):
                self.progress.show()
        except BaseException:
            C["context_interrupt"](self.pointer)
            done.wait()
            raise
        finally:
            self.progress.clear()
        if errors:
            raise errors[0]

    def solve(self, function: Callable[..., int], *handles: Handle) -> "Results":
        found: list[Results] = []

        def work() -> None:
            pointer = ctypes.c_void_p()
            self.check(function(*(handle.pointer for handle in handles), ctypes.byref(pointer)))
            found.append(Results(pointer.value))

        self.wait_for(work)
        if notice := C["results_notice"](found[0].pointer):
            warn(with_keywords(text(notice)))
        return found[0]


def inspect(handle: Handle) -> "Results":
    pointer = ctypes.c_void_p()
    handle.call("inspect", ctypes.byref(pointer))
    return Results(pointer.value)


class Results:
    """Its arrays are views of the library's memory, and keep that alive."""

    def __init__(self, pointer: int | None, owner: Handle | None = None) -> None:
        self.pointer = pointer
        self.owner = owner or Handle("results", None, pointer)
        self.count: int = C["results_count"](pointer)
        self.names = [text(C["results_name"](pointer, j)) for j in range(C["results_dimension"](pointer))]
        self.device = text(C["results_device"](pointer) or b"")

    def view(self, address: int, kind: Any, width: int) -> NDArray[Any]:
        memory = (kind * (self.count * width)).from_address(address or 0)
        memory.owner = self.owner
        return np.frombuffer(memory, kind).reshape(self.count, width)

    def labels(self, kind: str) -> list[str]:
        found = (C["results_label"](self.pointer, kind.encode(), k) for k in count())
        return [text(label) for label in takewhile(bool, found)]

    def has(self, name: str) -> bool:
        return bool(C["results_width"](self.pointer, field_number(name)))

    def rows(self, name: str) -> Floats:
        number = field_number(name)
        width = C["results_width"](self.pointer, number)
        return (
            self.view(C["results_field"](self.pointer, number), ctypes.c_double, width)
            if width
            else np.zeros((self.count, 1))
        )

    def column(self, name: str) -> Floats:
        return self.rows(name)[:, 0]

    def counts(self, name: str) -> NDArray[np.int64]:
        return np.nan_to_num(self.column(name)).astype(np.int64)

    def statuses(self) -> NDArray[np.str_]:
        codes = self.view(C["results_statuses"](self.pointer), ctypes.c_uint8, 1)[:, 0]
        names = np.array([text(C["status_name"](code)) for code in range(int(codes.max()) + 1)])
        return np.asarray(names[codes])


def devices() -> list[dict[str, str]]:
    """Lists what `device=` can name, the CPU first.

    Each is a mapping with its "name", its "kind" (cpu, gpu or other), the "precisions" that it has, and a
    "description".
    """
    context = Context()
    found: list[dict[str, str]] = []
    while C["describe"](context.pointer, b"devices", len(found), b"name"):
        columns = ("name", "kind", "precisions", "description")
        found.append(
            {
                key: text(C["describe"](context.pointer, b"devices", len(found), key.encode()))
                for key in columns
            }
        )
    return found
