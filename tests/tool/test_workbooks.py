"""What a workbook's formats, formulas and merged cells mean for its values."""

import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from conftest import refusal, results, run

LINE = ("fit", "y = a + b*t", "data.xlsx")


def save_sheet(rows, formats=None, merges=(), edit=("", "")):
    """`edit` is a substitution in the XML, for what openpyxl does not write."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for column, code in (formats or {}).items():
        for cell in book.active[column][1:]:
            cell.number_format = code
    for cells in merges:
        book.active.merge_cells(cells)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("data.xlsx", "w") as edited:
        for name in plain.namelist():
            edited.writestr(name, re.sub(*edit, plain.read(name).decode()))


def times_read(*flags):
    run(*LINE, "--time-unit", "s", "--fitted", "fitted.csv", *flags)
    return np.loadtxt(Path("fitted.csv"), delimiter=",", skiprows=1, usecols=1)


def days(start, seconds):
    return [["t", "y"], *([start + s / 86400, i] for i, s in enumerate(seconds))]


# ECMA-376, part 1, 18.8.30, with its lists for Chinese, Japanese, Korean and Thai.
TIMES = {*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59), *range(71, 82)}
PERCENTAGES = {9, 10, 67, 68}


def test_every_format_of_the_standard():
    for number in range(83):
        save_sheet(
            days(45000, [0, 43200, 86400]), {"A": "0.00"}, edit=('numFmtId="2"', f'numFmtId="{number}"')
        )
        done = run(*LINE, "--time-unit", "h", "--format", "csv")
        slope = float(done.stdout.splitlines()[1].split(",")[3])
        assert slope == pytest.approx(1 / 12 if number in TIMES else 2), number
        assert ("from 2023-03-15" in done.stderr) == (number in TIMES), number
        assert ("50% is 0.5" in done.stderr) == (number in PERCENTAGES), number


@pytest.mark.parametrize(
    "code",
    [
        "mmm",
        "mmmm",
        "[mm]",
        "[s].00",
        "mm:ss.000",
        "d hh:mm",
        "[$-411]ggge",
        "bbbb",
        "aaa",
        "AM/PM",
        '[=0]"";h:mm',
        "[$-F800]dddd",
        "\u0e27/\u0e14",
    ],
)
def test_a_code_for_times(code):
    save_sheet(days(3, [0, 60, 120]), {"A": code})
    assert list(times_read()) == [0, 60, 120]


@pytest.mark.parametrize(
    "code",
    [
        "General",
        "0.00E+00",
        '0 "days"',
        "0.0\\ \\m\\s",
        "0.0 h",
        "[Red]0;[Magenta]-0",
        "[$USD] #,##0",
        '0"%"',
        "General\\h",
        "@",
    ],
)
def test_a_code_for_numbers(code):
    save_sheet([["t", "y"], [1, 1], [2, 2], [3, 3]], {"A": code})
    assert list(times_read()) == [1, 2, 3]
    assert run(*LINE).stderr == ""


def test_times_keep_their_digits():
    seconds = np.array([-2.5, 1.25e-7, 3e-4, 0.1, 59.9999996, 86400 + 1 / 3])
    save_sheet(days(0, seconds), {"A": "[h]:mm:ss.000"})
    assert times_read("--time-zero", "0") == pytest.approx(seconds, rel=1e-14, abs=0)
    seconds = [0, 2e-4, 4.5e-4, 0.1, 7200]
    save_sheet(days(45000.5, seconds), {"A": "yyyy-mm-dd hh:mm:ss"})
    assert times_read() == pytest.approx(seconds, abs=1e-6)


def test_percentages_are_mentioned_where_they_are_read():
    rows = [["t", "y", "share"], *([t, 0.25 * t, 0.5] for t in range(4))]
    save_sheet(rows, {"B": "0.0%"})
    assert results(*LINE)[0]["parameters"]["b"] == pytest.approx(0.25)
    assert "'y' is shown as percentages" in run(*LINE).stderr
    save_sheet(rows, {"C": "0.0%"})
    assert run(*LINE).stderr == ""


def test_text_has_its_own_decimal_mark():
    save_sheet([["t", "y"], [0.5, "1,5"], [1.125, 2.125], [2.5, "3,5"]])
    for flags in ((), ("--decimal", ",")):
        assert results(*LINE, *flags)[0]["parameters"] == pytest.approx({"a": 1, "b": 1})
    save_sheet([["t", "y"], [0.5, "1,500"], [2.5, "3,500"]])
    assert "--decimal" in refusal(*LINE)


def test_merged_cells_fill_their_rows():
    rows = [[t, b * t + error, name] for name, b in (("u", 2), ("v", 3)) for t in (1, 2) for error in (-1, 1)]
    save_sheet([["t", "y", "g"], *rows], merges=["C2:C5", "C6:D9", "A2:A3", "A4:A5", "A6:A7", "A8:A9"])
    fits = results(*LINE, "--by", "g")
    assert [(fit["group"], fit["points"], round(fit["parameters"]["b"], 6)) for fit in fits] == [
        ("u", 4, 2),
        ("v", 4, 3),
    ]


def test_rows_that_are_merged_whole_count_once():
    save_sheet([["t", "y"], [0, 1], [], [1, 2], [], [2, 3]], merges=["A2:A3", "B2:B3", "A4:A5", "B4:B5"])
    assert results(*LINE)[0]["points"] == 3


def test_formulas_with_no_stored_values():
    rows = [["t", "y", "z"], *([t, f"=A{t + 2}*2", t] for t in range(4))]
    save_sheet(rows)
    assert "line 2, column 2 (y): '=?' is a formula with no stored value" in refusal(*LINE)
    assert "no stored value" in refusal("fit", "w = b*t", "data.xlsx", "--wide", "w")
    assert results("fit", "z = b*t", "data.xlsx")[0]["points"] == 4
    save_sheet(rows, edit=(r"<v ?/>|<v></v>", "<v>0</v>"))
    assert "never have been calculated" in run(*LINE).stderr
