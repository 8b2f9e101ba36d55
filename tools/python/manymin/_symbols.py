"""Values that record what NumPy does to them, and are then written as a formula."""

import math
import operator
import sys
from collections.abc import Callable, Sequence
from random import Random
from typing import Any, NoReturn, cast

import numpy as np
from numpy.typing import NDArray

from manymin._arrays import unwrap

# NumPy's and SciPy's functions, in the formula language.
SAME_NAME = """sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh
    arcsinh arccosh arctanh absolute fabs sign floor ceil erf erfc erfcx gamma gammaln j0 j1 i0 i1 expit"""
TEMPLATES = {name: name + "({})" for name in SAME_NAME.split()} | {
    "add": "({} + {})",
    "subtract": "({} - {})",
    "multiply": "({} * {})",
    "divide": "({} / {})",
    "power": "({} ^ {})",
    "float_power": "({} ^ {})",
    "negative": "(-{})",
    "positive": "{}",
    "conjugate": "{}",
    "square": "({} ^ 2)",
    "reciprocal": "(1 / {})",
    "exp2": "(2 ^ {})",
    "exp10": "(10 ^ {})",
    "remainder": "mod({}, {})",
    "floor_divide": "floor({} / {})",
    "arctan2": "atan2({}, {})",
    "hypot": "hypot({}, {})",
    "minimum": "min({}, {})",
    "maximum": "max({}, {})",
    "fmin": "if({0} == {0}, if({1} < {0}, {1}, {0}), {1})",
    "fmax": "if({0} == {0}, if({1} > {0}, {1}, {0}), {1})",
    "deg2rad": "({} * (pi / 180))",
    "radians": "({} * (pi / 180))",
    "rad2deg": "({} * (180 / pi))",
    "degrees": "({} * (180 / pi))",
    "less": "({} < {})",
    "less_equal": "({} <= {})",
    "greater": "({} > {})",
    "greater_equal": "({} >= {})",
    "equal": "({} == {})",
    "not_equal": "({} != {})",
    "logical_and": "(({} != 0) * ({} != 0))",
    "bitwise_and": "({} * {})",
    "logical_or": "max({} != 0, {} != 0)",
    "bitwise_or": "max({}, {})",
    "logical_xor": "(({} != 0) != ({} != 0))",
    "bitwise_xor": "({} != {})",
    "isnan": "(1 - ({0} == {0}))",
    "isinf": "(abs({}) == 1 / 0)",
    "isfinite": "(abs({}) < 1 / 0)",
    "nan_to_num": "if({0} == {0}, if({0} == 1 / 0, {2}, if({0} == -1 / 0, {3}, {0})), {1})",
    "logical_not": "({} == 0)",
    "invert": "({} == 0)",
    "heaviside": "if({0} == 0, {1}, {0} > 0)",
    "logaddexp": "(max({0}, {1}) + log1p(exp(-abs({0} - {1}))))",
    "ndtr": "(erfc(-{} / sqrt(2)) / 2)",
    "voigt_profile": "voigt({}, {}, {})",
    "sinc": "sinc({})",
    "where": "if({}, {}, {})",
}
# The functions that give Booleans; those that take only Booleans here; and those that give one for Booleans.
TESTS = """less less_equal greater greater_equal equal not_equal logical_and logical_or logical_xor
    logical_not isnan isinf isfinite"""
BITWISE = ["bitwise_and", "bitwise_or", "bitwise_xor", "invert"]
KEEP_BOOLEANS = [*BITWISE, "multiply", "minimum", "maximum", "fmin", "fmax", "absolute", "where"]
OPERATORS = {
    "add": "add",
    "sub": "subtract",
    "mul": "multiply",
    "truediv": "divide",
    "pow": "power",
    "mod": "remainder",
    "floordiv": "floor_divide",
    "and": "bitwise_and",
    "or": "bitwise_or",
    "xor": "bitwise_xor",
}
METHODS = {
    "__neg__": "negative",
    "__pos__": "positive",
    "__abs__": "absolute",
    "__invert__": "invert",
    "__lt__": "less",
    "__le__": "less_equal",
    "__gt__": "greater",
    "__ge__": "greater_equal",
    "__eq__": "equal",
    "__ne__": "not_equal",
}
# A longer part gets a name, which keeps the nesting within the language's limit.
LONGEST_INLINE = 200
# The relative error of a jittered operation: well above any function's rounding, and far below a mistake.
JITTER = 1e-12


class TraceError(Exception):
    """The function does something that a formula cannot."""


def quoted(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else f"`{name}`"


class Symbol:
    """One number: a variable, a parameter, or a column's value at any one point."""

    __array_priority__ = 100

    def __init__(self, template: str, *operands: "Symbol", tape: "Tape", is_boolean: bool = False) -> None:
        self.template, self.operands, self.tape, self.is_boolean = template, operands, tape, is_boolean
        tape.symbols.append(self)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise TraceError(f"it calls {ufunc.__name__}.{method}, or gives that options")
        return apply(ufunc.__name__, *inputs)

    def __array_function__(self, function: Any, _types: Any, arguments: Any, options: Any) -> Any:
        return call_function(function.__name__, arguments, options)

    def __add__(self, other: Any) -> Any:
        """NumPy's sums over a list come here too, and they count Booleans where + joins them."""
        counts = self.is_boolean and sys._getframe(1).f_globals.get("__name__", "").startswith("numpy.")
        return apply("add", self.astype(float) if counts else self, other)

    def __bool__(self) -> NoReturn:
        raise TraceError("it branches on a value, with if, and, or, min or max; np.where can be traced")

    def __float__(self) -> NoReturn:
        raise TraceError("it needs a plain number, as the module math does; NumPy's functions can be traced")

    def __getitem__(self, _index: object) -> NoReturn:
        raise TraceError("it picks out some of the points")

    def __setitem__(self, _index: object, _value: object) -> NoReturn:
        raise TraceError("it assigns to some of the points; np.where can be traced")

    def ravel(self) -> "Symbol":
        return self

    flatten = copy = ravel

    def astype(self, kind: Any) -> "Symbol":
        if np.dtype(kind) == np.bool_:
            return cast(Symbol, apply("not_equal", self, 0))
        if np.dtype(kind) not in ((np.float64, np.int64) if self.is_boolean else (np.float64,)):
            raise TraceError(f"it converts to {np.dtype(kind)}")
        return Symbol("{}", self, tape=self.tape) if self.is_boolean else self


def as_method(name: str, reflected: bool = False) -> Callable[..., Any]:
    return lambda *operands: apply(name, *(operands[::-1] if reflected else operands))


# An array of objects looks for a function among the methods of its elements.
for _method, _name in (METHODS | {name: name for name in TEMPLATES}).items():
    setattr(Symbol, _method, as_method(_name))
for _method, _name in OPERATORS.items():
    if _method != "add":
        setattr(Symbol, f"__{_method}__", as_method(_name))
    setattr(Symbol, f"__r{_method}__", as_method(_name, reflected=True))


class Symbols(np.ndarray[Any, Any]):
    """An array of them, on which comparisons are recorded too."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(item, object) for item in inputs]
        out = options.pop("out", None)
        if ufunc is np.add and method != "__call__":
            # Booleans are counted by a sum, though + joins them by "or".
            plain[0] = np.asarray(np.frompyfunc(lambda item: item * 1, 1, 1)(plain[0]), object)
        if ufunc is not np.matmul:
            name = ufunc.__name__
            ufunc = np.frompyfunc(lambda *operands: apply(name, *operands), ufunc.nin, 1)
        if method == "reduce" and options.get("axis", 0) is None:
            plain, options = [plain[0].ravel()], options | {"axis": 0}
        options.pop("dtype", None)
        result = as_symbols(getattr(ufunc, method)(*plain, **options))
        if out:
            out[0][...] = result
        return result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function.__name__ in ("where", "clip", "sinc", "nan_to_num"):
            return call_function(function.__name__, arguments, options)
        return as_symbols(super().__array_function__(function, (np.ndarray,), arguments, options))


def as_symbols(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Symbols) if value.ndim else value.item()
    return value


def call_function(name: str, arguments: Sequence[Any], options: dict[str, Any]) -> Any:
    first = arguments[0]
    if name in ("where", "sinc", "i0") and not options:
        return apply(name, *arguments)
    if name == "nan_to_num":
        given = dict(zip(("x", "copy", "nan", "posinf", "neginf"), arguments, strict=False)) | options
        if not given.get("copy", True):
            raise TraceError("it changes an array in place, with np.nan_to_num")
        usual = {"nan": 0.0, "posinf": sys.float_info.max, "neginf": -sys.float_info.max}
        return apply(name, first, *(usual[key] if given.get(key) is None else given[key] for key in usual))
    if name == "clip" and len(arguments) == 3 and not options:
        low = first if arguments[1] is None else apply("maximum", first, arguments[1])
        return low if arguments[2] is None else apply("minimum", low, arguments[2])
    if name == "polyval":
        total = 0
        for coefficient in first:
            total = operator.add(total * arguments[1], coefficient)
        return total
    if name in ("zeros_like", "ones_like", "full_like"):
        filled = [*arguments[1:], *([options.pop("fill_value")] if "fill_value" in options else [])]
        value = filled.pop(0) if name == "full_like" else float(name == "ones_like")
        kind = filled[0] if filled else options.get("dtype") or (bool if first.is_boolean else float)
        return first.tape.symbol(value).astype(kind)
    if name in ("ravel", "copy", "real", "atleast_1d"):
        return first
    raise TraceError(f"it calls np.{name}, which a formula cannot")


def apply(name: str, *operands: Any) -> Any:
    operands = tuple(as_symbols(item) for item in operands)
    tape = next((item.tape for item in operands if isinstance(item, Symbol)), None)
    has_arrays = any(isinstance(item, np.ndarray) and item.ndim for item in operands)
    if any(isinstance(item, Symbols) for item in operands) or (has_arrays and tape and not tape.shape):
        each = np.frompyfunc(lambda *items: apply(name, *items), len(operands), 1)
        return as_symbols(each(*(np.asarray(item, object) for item in operands)))
    if tape is None and name == "nan_to_num":
        return np.nan_to_num(operands[0], True, *operands[1:])
    if tape is None:
        return np.asarray(getattr(np, name)(*operands)).item()
    if name not in TEMPLATES:
        raise TraceError(f"it calls {name}, which the formula language lacks")
    symbols = [tape.symbol(operand) for operand in operands]
    of_booleans = all(symbol.is_boolean for symbol in symbols[name == "where" :])
    if name in BITWISE and not of_booleans:
        raise TraceError(f"it calls {name} on numbers")
    if name == "add" and of_booleans:
        name = "bitwise_or"
    is_boolean = name in TESTS.split() or (of_booleans and name in KEEP_BOOLEANS)
    template = TEMPLATES[name]
    # An operand that is written more than once is read more than once, and so gets a name.
    repeated = [symbol for k, symbol in enumerate(symbols) if template.count(f"{{{k}}}") > 1]
    return Symbol(template, *symbols, *repeated, tape=tape, is_boolean=is_boolean)


class Tape:
    """All the symbols of one trace, in order. An array of `shape` that the function brings is one more
    column."""

    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self.shape = shape
        self.symbols: list[Symbol] = []
        self.columns: dict[str, NDArray[Any]] = {}

    def named(self, text: str, is_boolean: bool = False) -> Symbol:
        return Symbol(text.replace("{", "{{").replace("}", "}}"), tape=self, is_boolean=is_boolean)

    def array(self, texts: Sequence[str]) -> Symbols:
        items = np.empty(len(texts), object)
        for k, text in enumerate(texts):
            items[k] = self.named(text)
        return items.view(Symbols)

    def symbol(self, value: Any) -> Symbol:
        if isinstance(value, np.ndarray) and value.size == 1 and value.dtype == object:
            value = value.item()
        if isinstance(value, Symbol):
            return value
        given = unwrap(value)
        array = given.values.reshape(()) if given.values.size == 1 else given.values
        if given.unit is not None:
            raise TraceError(f"it computes with a quantity in {given.unit}")
        if array.dtype.kind not in "fiub":
            raise TraceError(f"it computes with values of the type {array.dtype}")
        if array.ndim and array.shape != self.shape:
            raise TraceError(f"it uses an array of the shape {array.shape}")
        if array.ndim:
            self.columns[name := f"_array{len(self.columns) + 1}"] = array
            return self.named(name, array.dtype == bool)
        number = float(array)
        text = (
            repr(number) if math.isfinite(number) else f"({0 if math.isnan(number) else np.sign(number)} / 0)"
        )
        return self.named(f"({text})" if text.startswith("-") else text, array.dtype == bool)

    def write(
        self, outputs: Sequence[Any], variables: Sequence[str], jitter: int = 0
    ) -> tuple[str, list[str]]:
        """The definitions, of which the first only puts the variables in order; and the outputs' formulas.
        With `jitter`, that seeds a small error in every operation."""
        random = Random(jitter)
        roots = [self.symbol(output) for output in outputs]
        readers = dict.fromkeys(map(id, roots), 1)
        for symbol in reversed(self.symbols):
            for operand in symbol.operands if id(symbol) in readers else ():
                readers[id(operand)] = readers.get(id(operand), 0) + 1
        definitions, texts = [f"_order = {' + '.join(variables)}; "], dict[int, str]()
        for symbol in self.symbols:
            if id(symbol) not in readers:
                continue
            text = symbol.template.format(*(texts[id(operand)] for operand in symbol.operands))
            if jitter and symbol.operands and not symbol.is_boolean:
                text = f"({text} * {1 + random.uniform(-JITTER, JITTER)!r})"
            if symbol.operands and (readers[id(symbol)] > 1 or len(text) > LONGEST_INLINE):
                definitions.append(f"_{len(definitions)} = {text}; ")
                text = f"_{len(definitions) - 1}"
            texts[id(symbol)] = text
        return "".join(definitions), [texts[id(root)] for root in roots]
