"""Errors have a cause and a place that a program can read, and the front ends go by those."""

import ctypes
import warnings

import manymin
import pytest
from conftest import refusal, run, save
from manymin._library import LIBRARY, Context, Handle

OTHER_CAUSE, BAD_FORMULA, NO_SUCH_COLUMN = range(3)


def facts(context):
    library, line, column = ctypes.CDLL(str(LIBRARY)), ctypes.c_size_t(), ctypes.c_size_t()
    library.manymin_context_place.restype = ctypes.c_char_p
    pointer = ctypes.c_void_p(context.pointer)
    source = library.manymin_context_place(pointer, ctypes.byref(line), ctypes.byref(column))
    return library.manymin_context_cause(pointer), source.decode(), line.value, column.value


@pytest.mark.parametrize(
    ("formula", "cause", "line", "column"),
    [
        ("z = a*t", NO_SUCH_COLUMN, 1, 1),
        ("dA/ds = -k*A; A(0) = 1; y = A", NO_SUCH_COLUMN, 1, 4),
        ("u = a*t;\ny = τ*u + )", BAD_FORMULA, 2, 11),
    ],
)
def test_a_fault_in_a_formula_has_its_cause_and_place_until_the_next_fault(formula, cause, line, column):
    context, values = Context(), (ctypes.c_double * 3)(1, 2, 3)
    model = Handle("model", context)
    model.call("set_formula", formula)
    model.call("set_curves", 1, 3, None)
    for name in "ty":
        model.call("set_column", name, values, "<f8", 0, 8)
    with pytest.raises(manymin.InputError) as caught:
        model.call("inspect", ctypes.byref(ctypes.c_void_p()))
    found, source, *place = facts(context)
    assert (found, place) == (cause, [line, column])
    assert str(caught.value).startswith(f"{source}, ")
    with pytest.raises(manymin.InputError):
        context.call("set_device", "abacus")
    assert facts(context) == (OTHER_CAUSE, "", 0, 0)


def test_the_command_lists_the_columns_for_a_missing_one_and_not_for_a_lookalike():
    data = save(t=[1, 2, 3], y=[2, 4, 6])
    assert "The columns are" in refusal("fit", "y = a*t", data, "--sigma", "err")
    assert "The columns are" not in refusal("fit", "y = a*t + `has no column` * )", data)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": 3.5}, "the method must be text, not 3.5"),
        ({"bounds": {"x": (0, [1, 2])}}, r"the bounds must be one number, not \[1, 2\]"),
        ({"max_time": "soon"}, "the max seconds must be one number, not 'soon'"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(keywords, message):
    with pytest.raises(manymin.InputError, match=message):
        manymin.minimize("x^2", **keywords)


def test_reused_cells_are_counted_by_the_command_and_are_no_warning_in_python():
    job = ("study", "--problem", "branin", "--method", "nm", "--runs", 2, "--journal", "cells.jsonl")
    run(*job)
    assert "1 finished cell was taken" in run(*job).stderr
    assert run(*job, "--quiet").stderr == ""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(manymin.study("nm", problems="branin", runs=2, journal="cells.jsonl")) == 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: manymin.minimize("x^2", restarts=True), r"a limit \(`max_evals`\)"),
        (lambda: manymin.minimize("sum(i=1..n, x[i])"), r"a dimension \(`dim`\)"),
        (lambda: manymin.study("nm"), "`problems`, `suite` or `formulas`"),
        (lambda: manymin.study("nm", problems="branin", tolerance=0), "`tolerance` must"),
        (lambda: manymin.minimize("x + --dim + )"), r"\n  x \+ --dim"),
        (lambda: manymin.minimize("x", method="a --seed"), "'a --seed'"),
    ],
)
def test_errors_name_keywords_and_leave_the_users_text(call, words):
    with pytest.raises(manymin.InputError, match=words):
        call()
