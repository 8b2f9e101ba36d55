"""One small table, as people and programs save it."""

from pathlib import Path

import pytest
from conftest import refusal, results

CLEAN = "id,x,y\nb\u00e9,0.5,2.25\nb\u00e9,1.5,4.25\nb\u00e9,1000.25,2001.75\n"
JOB = ("fit", "y = a*x + b", "data.csv", "--by", "id")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1000.25", '"1,000.25"'),
    "blanks": CLEAN.replace(",", "   "),
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "title and comments": "Run 7, bench 2\n\n# made 2026\n" + CLEAN + "# end\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "header case and padding": CLEAN.replace("id,x,y", " ID , X,Y "),
    "units": CLEAN.replace("y\n", "y\n,s,mV\n"),
    "units that are none": CLEAN.replace("y\n", "y\n,-,-\n"),
    "missing cells": CLEAN + "b\u00e9,3,\nb\u00e9,NaN,1\nb\u00e9,4,#N/A\n",
}


@pytest.mark.parametrize("kind", SAVED)
def test_it_gives_the_clean_result(kind):
    content = SAVED[kind]
    Path("data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (fit,) = results(*JOB)
    assert (fit["group"], fit["points"], fit["missing"]) == (
        "b\u00e9",
        3,
        3 if kind == "missing cells" else 0,
    )
    assert fit["parameters"] == pytest.approx({"a": 2, "b": 1.25})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("4.25", "4.2.5"), "line 3, column 3 (y): '4.2.5' is not a number"),
        (CLEAN.replace("4.25", "4,25"), "line 3, column 4"),
        (CLEAN.replace(",4.25", ""), "line 3, column 3"),
        (CLEAN.replace("4.25", '"4.25'), "line 3, column 3: this quote is never closed"),
        ("id\tx\ty\na\t1,000\t2\na\t2,000\t3\n", "--decimal"),
        ("id;x;y\na;1,5;2.5\n", "another decimal mark"),
        ("id,x,y,y\na,1,2,3\n", "both named 'y'"),
        ("id,x,y\n", "no rows of data"),
        ("1,2,3\n4,5,6\n", "--columns"),
        ("", "no rows"),
    ],
)
def test_what_is_malformed_or_ambiguous_is_refused_with_its_place(text, message):
    Path("data.csv").write_text(text)
    assert message in refusal(*JOB)
