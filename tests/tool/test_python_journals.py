"""Journals from Python, and the library's handle for other formats. test_black_box.py has the command."""

import ctypes
import errno
import functools
import json
import re
import resource
import warnings
from pathlib import Path

import manymin
import numpy as np
import pytest
from manymin._library import LIBRARY, Context

BAD_INPUT = 1
PATH = Path("run.jsonl")


class Bowl:
    def __init__(self):
        self.points = []

    def __call__(self, points, *_args):
        self.points += points.tolist()
        return ((points - 1) ** 2).sum(axis=1)


def search(function, journal=PATH, **more):
    how = {
        "method": "nm",
        "max_evals": 30,
        "bounds": [(-2, 2), (-0.1, None)],
        "args": ("é\0😀", 10**30),
    } | more
    return manymin.minimize(function, journal=journal, **how)


def as_released_python_wrote_it(points):
    """With whole numbers, escapes for all but ASCII, and Python's words for what is not finite."""
    problem = {
        "command": ["python", "Bowl", repr("é\0😀"), repr(10**30)],
        "variables": ["x[1]", "x[2]"],
        "lower": [-2.0, -0.1],
        "upper": [2.0, None],
        "outputs": 1,
        "targets": [],
        "maximize": False,
        "params": [],
    }
    lines = [
        {"format": "manymin-evaluations", "version": 1, "problem": problem},
        {"row": 0, "x": [np.nan, np.inf], "failure": 'no "NaN" \\'},
        {"row": 0, "x": [5e-324, -np.inf], "outputs": [1.7e308]},
        *({"row": 0, "x": x, "outputs": Bowl()(np.array([x])).tolist()} for x in points),
    ]
    return [json.dumps(line).encode() for line in lines]


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\0\0\n"])
def test_what_the_released_package_wrote_spares_every_call(ending):
    whole = search(first := Bowl(), None)
    PATH.write_bytes(text := ending.join(as_released_python_wrote_it(first.points)) + ending)
    assert search(again := Bowl()).x.tolist() == whole.x.tolist()
    assert (again.points, PATH.read_bytes()) == ([], text)


def test_a_header_that_the_released_package_left_torn_is_written_anew():
    (header, *_) = as_released_python_wrote_it([])
    for size in range(len(header)):
        PATH.write_bytes(header[:size])
        search(Bowl(), max_evals=3)
        assert [json.loads(line).get("row") for line in PATH.read_text().splitlines()] == [None, 0, 0, 0]


def test_a_journal_cut_at_any_byte_resumes_to_the_same_file():
    search(Bowl(), max_evals=4)
    text = PATH.read_bytes()
    for size in range(len(text)):
        PATH.write_bytes(text[:size] + b"\0" * (size % 2))
        search(Bowl(), max_evals=4)
        assert PATH.read_bytes().rstrip(b"\0\n") == text.rstrip(), size


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda text: text.replace(b"Bowl", b"Cup"),
            "line 1: this is another problem's journal: its 'command'",
        ),
        (lambda text: text.replace(b'"x": [', b'"x": [1, ', 1), "line 2: this is not an evaluation"),
        (lambda text: text.replace(b"\n", b"\r"), "line 1: this is not a line of a journal"),
        (lambda _: b"\0my notes", "line 1: this is not a line of a journal"),
    ],
)
def test_any_other_file_is_refused_untouched(change, message):
    search(Bowl())
    PATH.write_bytes(text := change(PATH.read_bytes()))
    with pytest.raises(manymin.InputError, match=message):
        search(Bowl())
    assert PATH.read_bytes() == text


@pytest.mark.parametrize(
    ("path", "message"), [("no/run", "No such file"), (True, "cannot open"), ("a\0", "zero")]
)
def test_a_bad_path_is_bad_input(path, message):
    with pytest.raises(manymin.InputError, match=message):
        search(Bowl(), path)


def test_a_journal_has_one_user_and_is_free_after_an_exception():
    class Nested(Bowl):
        def __call__(self, *_arguments):
            search(Nested())

    with pytest.raises(manymin.InputError, match="in use"):
        search(Nested())
    with pytest.raises(manymin.InputError, match="'command' differs"):
        search(Bowl())


def test_a_full_disk_is_an_os_error_and_loses_nothing():
    whole, limits = search(Bowl(), None), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (900, limits[1]))
    try:
        with pytest.raises(OSError, match="cannot write the journal") as caught:
            search(Bowl())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert search(rest := Bowl()).x.tolist() == whole.x.tolist()
    assert 0 < len(rest.points) < whole.nfev


def test_failures_are_replayed_with_a_warning():
    def holed(points, *_args):
        return np.where(points[:, 0] > 0.5, np.inf, Bowl()(points))

    first = search(holed)
    with pytest.warns(manymin.ManyminWarning, match=r"failures were taken from run\.jsonl"):
        assert search(holed).fun == first.fun


def test_a_noisy_function_that_meets_points_twice_resumes_exactly():
    def noisy(points, *_args):
        return Bowl()(points) + random.normal(size=len(points))

    random, how = (
        np.random.default_rng(1),
        {"method": "de", "integer": [0, 1], "bounds": [(-2, 2)] * 2, "max_evals": 200},
    )
    first = search(noisy, **how)
    points = [str(json.loads(line)["x"]) for line in PATH.read_text().splitlines()[1:]]
    assert len(set(points)) < len(points)
    assert search(noisy, **how).fun == first.fun


def test_entries_of_another_format_are_checked_and_come_back():
    library, context, journal, line = (
        ctypes.CDLL(str(LIBRARY)),
        Context(),
        ctypes.c_void_p(),
        ctypes.c_size_t(),
    )
    library.manymin_journal_text.restype = ctypes.c_char_p
    library.manymin_journal_numbers.restype = ctypes.c_ssize_t

    def opens(problem):
        place = ctypes.c_void_p(context.pointer)
        return library.manymin_journal_open(place, b"own.jsonl", b"mine", problem, ctypes.byref(journal)) == 0

    assert not opens(b"[1]")
    assert opens(b'{"n": 1}')
    for entry in (b"[1]", b'{"a":\n1}', b"{"):
        assert library.manymin_journal_add(journal, entry) == BAD_INPUT
    assert library.manymin_journal_add(journal, b'{"name": "one", "values": [1, null, 3]}') == 0
    library.manymin_journal_free(journal)
    assert not opens(b'{"n": 2}')
    assert opens(b'{"n": 1.0}')
    assert library.manymin_journal_add(journal, b"{}") == BAD_INPUT
    assert (library.manymin_journal_next(journal, ctypes.byref(line)), line.value) == (0, 2)
    assert library.manymin_journal_text(journal, b"name") == b"one"
    values, room = (ctypes.c_double * 3)(), ctypes.c_size_t(2)
    counts = [
        library.manymin_journal_numbers(journal, key, values, room) for key in (b"values", b"name", b"none")
    ]
    assert counts == [3, -1, 0]
    assert np.array_equal(values, [1, np.nan, 0], equal_nan=True)
    assert (library.manymin_journal_next(journal, ctypes.byref(line)), line.value) == (0, 0)
    library.manymin_journal_free(journal)


def distance(points, centre):
    total = centre["c"] if isinstance(centre, dict) else centre
    return (points[:, 0] - np.mean(total)) ** 2


@pytest.mark.parametrize(
    "given",
    [
        lambda c: (distance, (np.int64(c),)),
        lambda c: (distance, (np.float32(c),)),
        lambda c: (distance, ([c, c],)),
        lambda c: (distance, (np.full((2, 2), c),)),
        lambda c: (distance, ({"c": c, "unused": object()},)),
        lambda c: (functools.partial(distance, centre=c), ()),
    ],
    ids=["int64", "float32", "list", "array", "mapping", "partial"],
)
def test_other_data_are_another_problem(given):
    def solve(centre):
        function, args = given(centre)
        return manymin.minimize(
            function, [(0, 9)], args=args, journal="run.jsonl", method="rbf", max_evals=30
        )

    assert solve(2).x == pytest.approx([2], abs=1e-3)
    written = Path("run.jsonl").read_bytes()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert solve(2).x == pytest.approx([2], abs=1e-3)
    with pytest.raises(manymin.InputError, match="another problem"):
        solve(7)
    assert Path("run.jsonl").read_bytes() == written


def test_a_journal_without_a_digest_of_its_data_opens_with_a_warning():
    job = {"args": (np.int64(2),), "journal": "run.jsonl", "method": "rbf", "max_evals": 30}
    first = manymin.minimize(distance, [(0, 9)], **job)
    older, count = re.subn(r', "sha256:\w+"', "", Path("run.jsonl").read_text())
    Path("run.jsonl").write_text(older)
    with pytest.warns(manymin.ManyminWarning, match="does not record the data"):
        assert manymin.minimize(distance, [(0, 9)], **job).x == first.x
    assert (count, Path("run.jsonl").read_text()) == (1, older)


@pytest.mark.filterwarnings("error::manymin.ManyminWarning")
@pytest.mark.parametrize(("objective", "args"), [(distance, (2,)), ("(x-2)^2", ())])
def test_false_and_an_empty_name_keep_no_journal(objective, args):
    assert manymin.minimize(objective, [(0, 9)], args=args, journal=False).x == pytest.approx([2])
    with pytest.warns(manymin.ManyminWarning, match="no journal is kept"):
        assert manymin.minimize(objective, [(0, 9)], args=args, journal="").x == pytest.approx([2])
    assert not list(Path().iterdir())
