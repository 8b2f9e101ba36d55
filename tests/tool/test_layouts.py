"""Where a file's tables begin and end, and how they lie. Each curve is a*exp(-k*t), so its k is known."""

import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from conftest import SHARED, needs_shared, refusal, run

DECAY = "y = a*exp(-k*t)"
T = range(8)


def curve(k, form="{t},{y}", times=T, a=10):
    return "".join(form.format(t=t, y=a * np.exp(-k * t)) + "\n" for t in times)


def across(label, values, between=","):
    return between.join([label, *map(str, values)]) + "\n"


def decay(k):
    return 10 * np.exp(-k * np.array(T))


def saved(text):
    Path("data.txt").write_text(text)
    return "data.txt"


def as_workbook(text):
    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    book = openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append([value(cell) for cell in line.split(",")])
    book.save("data.xlsx")
    return "data.xlsx"


def fitted(path, *flags, model=DECAY):
    done = run("fit", model, path, *flags, "--format", "json")
    return json.loads(done.stdout)["results"], done.stderr


def rates(fits):
    return {fit["group"]: round(fit["parameters"]["k"], 4) for fit in fits}


ONE, TWO = curve(0.5), curve(0.1, a=900)
NAMED = curve(0.5, "p{t},{t},{y}")
MEAN, TOTAL = decay(0.5).mean(), decay(0.5).sum()
LONG = "Pt,Vf\n" + "".join(f"{i},0.34\n" for i in range(400))
PAIRS = "".join(f"{t},{y},{t},{z}\n" for t, y, z in zip(T, decay(0.5), decay(0.2), strict=True))
RAGGED = "".join(
    f"{t},{y}," + (f",{2 * t},{10 * np.exp(-0.4 * t)}\n" if t < 5 else ",,\n")
    for t, y in enumerate(decay(0.5))
)
PLATE = across("Cycle Nr.", range(1, 9)) + across("Time [s]", T) + across("Temp. [\u00b0C]", [37] * 8)

# The text, the flags, each group's k, and a part of the notice. Every curve has eight points.
LAYOUTS = {
    "summaries at the end": (
        f"id,t,y\n{NAMED}Mean,3.5,3.1\nStd. Dev.,2.4,3.4\nTotal:,28,25\n",
        (),
        {0: 0.5},
        "like 2 more",
    ),
    "a label at the right": (
        "t,y,note\n" + curve(0.5, "{t},{y},") + "3.5,9,Average (n=8)\n",
        (),
        {0: 0.5},
        "summary",
    ),
    "a range alone": (f"id,t,y\n{NAMED}min,0,{decay(0.5)[-1]}\nmax,7,10\n", (), {0: 0.5}, "summary"),
    "a summary and then a footer": (
        f"id,t,y\n{NAMED}Mittelwert,3.5,1\nSigned,by,me\n",
        (),
        {0: 0.5},
        "summary",
    ),
    "subtotals": (
        "g,id,t,y\n"
        + "".join(
            curve(k, g + ",p,{t},{y}") + f",Mean,3.5,{decay(k).mean():.3g}\n"
            for g, k in (("u", 0.5), ("v", 0.2))
        )
        + ",Total,56,70\n",
        ("--by", "g"),
        {"u": 0.5, "v": 0.2},
        "summary",
    ),
    "a state among others": (
        "id,t,y\n" + NAMED.replace("p3", "SD").replace("p7", "Max"),
        (),
        {0: 0.5},
        "is read as data",
    ),
    "a kind of sample": ("id,t,y\n" + curve(0.5, "Total,{t},{y}"), (), {0: 0.5}, ""),
    "a unit in each row": ("t,unit,y\n" + curve(0.5, "{t},min,{y}"), (), {0: 0.5}, ""),
    "titles at the left": (
        "Run 1,,\n,t,y\n" + curve(0.5, ",{t},{y}") + "Second go,,\n" + curve(0.1, ",{t},{y}"),
        (),
        {"Run 1": 0.5, "Second go": 0.1},
        "2 tables",
    ),
    "titles under the header": (
        f"t,y\nControl\n{ONE}\nDrug\n{TWO}",
        (),
        {"Control": 0.5, "Drug": 0.1},
        "2 tables",
    ),
    "titles in the column of names": (
        f"id,t,y\nDay 1,,\n{NAMED}Day 2,,\n" + curve(0.1, "p{t},{t},{y}"),
        (),
        {"Day 1": 0.5, "Day 2": 0.1},
        "2 tables",
    ),
    "a summary and then a title": (
        f"Run 1\nt,y\n{ONE}Mean,3\n\nRun 2\n{TWO}",
        (),
        {"Run 1": 0.5, "Run 2": 0.1},
        "Mean",
    ),
    "a note among the rows": (
        "t,y,note\n"
        + curve(0.5, "{t},{y},", range(4))
        + ",,lamp changed\n"
        + curve(0.5, "{t},{y},", range(4, 8)),
        (),
        {0: 0.5},
        "lamp changed",
    ),
    "gaps": (f"t,y\n{ONE}\n\n{TWO}", ("--blocks",), {"block 1": 0.5, "block 2": 0.1}, ""),
    "comments as titles": (
        f"# dark\nt,y\n{ONE}# light\n{TWO}",
        ("--blocks",),
        {"dark": 0.5, "light": 0.1},
        "",
    ),
    "another order of columns": (
        f"t,y\n{ONE}y,note,t\n" + curve(0.1, "{y},x,{t}"),
        (),
        {"block 1": 0.5, "block 2": 0.1},
        "2 tables",
    ),
    "a larger table second": (
        f"A\nt,y\n{ONE}\n[Log]\nstep,code\n1,2\n\nA\nt,y,z\n" + curve(0.1, "{t},{y},3"),
        ("--blocks",),
        {"A": 0.5, "A (block 2)": 0.1},
        "lines 12 to 16",
    ),
    "another table as wide": (f"t,y\n{ONE}\nwell,ct\n{TWO}", (), {0: 0.5}, "line 11: 'well"),
    "another table with no gap": (f"t,y\n{ONE}well,ct,sd\n1,2,3\n", (), {0: 0.5}, "after the table's end"),
    "a plate map after": (f"t,y\n{ONE}\nResults\n,1,2,3\nA,4,5,6\n", (), {0: 0.5}, "Results"),
    "earlier results after": (f"t,y\n{ONE}\nexp,a,k\n1,9,0.4\n", (), {0: 0.5}, "after the table's end"),
    "far down": (f"{LONG}CURVE\nt,y\n{ONE}\n{LONG}", (), {0: 0.5}, "lines 1 to 402"),
    "far down, below some of the names": (
        LONG.replace("Pt", "t") + f"\nt,y\n{ONE}",
        (),
        {0: 0.5},
        "lines 1 to 401",
    ),
    "in rows": (across("t", T) + across("y", decay(0.5)), (), {0: 0.5}, "as columns"),
    "in rows, twice": (
        "".join(
            f"{name}\n" + across("y", decay(k)) + across("t (s)", T) for name, k in (("u", 0.5), ("v", 0.2))
        ),
        (),
        {"u": 0.5, "v": 0.2},
        "2 tables",
    ),
    "a plate in rows": (
        f"Gain,50\nLabel: OD\n{PLATE}"
        + across("A1", decay(0.2))
        + across("A2", decay(0.5))
        + "\nEnd Time:,12:30\n",
        ("--wide", "y"),
        {"A1": 0.2, "A2": 0.5},
        "End Time",
    ),
    "two reads in rows": (
        "".join(
            f"{name}\n{PLATE}" + across("B1", decay(k)) + "\n" for name, k in (("OD", 0.5), ("GFP", 0.2))
        ),
        ("--wide", "y", "--blocks"),
        {"OD, B1": 0.5, "GFP, B1": 0.2},
        "not a well",
    ),
    "in rows, with no name": (
        across("Well", T) + across("u", decay(0.2)) + across("v", decay(0.5)),
        ("--wide", "y"),
        {"u": 0.2, "v": 0.5},
        "'Well' as 't'",
    ),
    "in rows, on request": (
        across("No.", "abcdefgh") + across("", T) + across("u", decay(0.2)),
        ("--wide", "y", "--transpose"),
        {"u": 0.2},
        "as columns",
    ),
    "a phrase as a label": (
        f"id,t,y\n{NAMED}Mean of all,3.5,{MEAN:.2f}\nTotal counts,28,{TOTAL:.1f}\n",
        (),
        {0: 0.5},
        "like 1 more",
    ),
    "a phrase as a name": ("id,t,y\n" + curve(0.5, "Total protein,{t},{y}"), (), {0: 0.5}, ""),
    "a column before the times": (
        "u,Time\n" + curve(0.5, "{y},{t}"),
        ("--wide", "y"),
        {"u": 0.5},
        "'Time' as 't'",
    ),
    "a plate between its map and its results": (
        f"Time,10:32\n\n,1,2\nA,u,v\n\nTime,A1\n{ONE}\nResults\nMax V,Time\n3.3,4\n3.1,2\n",
        ("--wide", "y"),
        {"A1": 0.5},
        "Results",
    ),
    "a description": (
        f"id,t,y\n{NAMED}count,8,8\nmean,3.5,{MEAN}\n25%,1.75,0.7\nQ3,5.25,4.3\nmax,7,10\n",
        (),
        {0: 0.5},
        "like 4 more",
    ),
    "a spreadsheet's subtotal": (
        "id,t,y\n" + curve(0.5, "u,{t},{y}") + f"u Average,3.5,{MEAN}\nGrand Average,3.5,{MEAN}\n",
        (),
        {0: 0.5},
        "like 1 more",
    ),
    "labels on first rows": (
        "run,t,y\nu" + curve(0.5, ",{t},{y}") + "v" + curve(0.1, ",{t},{y}"),
        ("--blocks",),
        {"u": 0.5, "v": 0.1},
        "",
    ),
    "a number as a title": (
        "run,t,y\n" + curve(0.5, ",{t},{y}") + "2,,\n" + curve(0.1, ",{t},{y}"),
        (),
        {"block 1": 0.5, "2": 0.1},
        "2 tables",
    ),
    "titles in the column of groups": (
        "Plate 1\nw,t,y\n" + curve(0.5, "A,{t},{y}") + "Plate 2,,\n" + curve(0.1, "A,{t},{y}"),
        ("--by", "w"),
        {"A, Plate 1": 0.5, "A, Plate 2": 0.1},
        "2 tables",
    ),
    "numbers as headings": (
        "t,1,2,5\n" + curve(0.5, "{t},{y},{y},{y}"),
        ("--wide", "y"),
        dict.fromkeys("125", 0.5),
        "",
    ),
    "reads of other wells": (
        "OD\nTime,A1\n" + ONE + "\nGFP\nTime,B1,B2\n" + curve(0.1, "{t},{y},{y}"),
        ("--wide", "y"),
        {"OD, A1": 0.5, "GFP, B1": 0.1, "GFP, B2": 0.1},
        "2 tables",
    ),
    "pairs": (f"t,y,t,y\n{PAIRS}", (), {"column 1": 0.5, "column 3": 0.2}, "2 sets"),
    "pairs with titles": (f",u,,v\nt (s),y,t (s),y\n{PAIRS}", (), {"u": 0.5, "v": 0.2}, "2 sets"),
    "pairs with their own headings": (
        f"Time,u,Time,v\n{PAIRS}",
        ("--wide", "y"),
        {"u": 0.5, "v": 0.2},
        "2 sets",
    ),
    "sets that share their times": (
        "t,y,n,y,n\n" + PAIRS.replace("\n", ",3\n"),
        (),
        {"column 2": 0.5, "column 4": 0.2},
        "2 sets",
    ),
}


@pytest.mark.parametrize("save", [saved, as_workbook])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(layout, save):
    text, flags, right, notice = LAYOUTS[layout]
    if save is as_workbook and "#" in text:
        text, notice = text.replace("# ", ""), "passing over"
    fits, said = fitted(save(text), *flags)
    assert rates(fits) == right
    assert {(fit["points"], fit["missing"]) for fit in fits} == {(8, 0)}
    assert notice in said
    assert bool(said) == bool(notice)


@pytest.mark.parametrize("between", ["\t", ";", "  "])
def test_tables_with_other_delimiters(between):
    text = f"{LONG}\nRun 1\nt,y\n{ONE}\nRun 2\n{TWO}\nRun 3\nt,z,y\n" + curve(0.2, "{t},1,{y}")
    text = text.replace(",", between).replace(".", "," if between == ";" else ".")
    assert rates(fitted(saved(text))[0]) == {"Run 1": 0.5, "Run 2": 0.1, "Run 3": 0.2}


def test_pairs_may_differ_in_length():
    for text in (RAGGED, RAGGED.replace(",,,\n", "\n")):
        fits, _ = fitted(saved(f"t,y,,t,y\n{text}"))
        assert [(fit["points"], fit["missing"]) for fit in fits] == [(8, 0), (5, 0)]
        assert list(rates(fits).values()) == [0.5, 0.2]


def test_what_is_read_as_it_stands_but_may_be_meant_otherwise_is_mentioned():
    for text, points, notice in (
        (f"t,y\n{ONE}\n{ONE}", 16, "--blocks"),
        ("run,t,y\n" + 2 * ("u" + curve(0.5, ",{t},{y}")), 16, "--blocks"),
        (f"id,t,y\n{NAMED}Keskiarvo,3.5,{MEAN:.4f}\n", 9, "means or sums"),
        (f"t,y\n{ONE}28,{TOTAL:.3f}\n", 9, "means or sums"),
    ):
        (fit,), said = fitted(saved(text))
        assert fit["points"] == points
        assert notice in said


def test_a_sample_with_no_values_is_no_title():
    (fit,), _ = fitted(saved(f"id,t,y\n{NAMED}p8,,\n{NAMED}"))
    assert (fit["points"], fit["missing"]) == (16, 1)


@pytest.mark.parametrize("damage", ["x3,2.2", "foo,bar", "3,2.2,7", "3", "\n3,abc"])
def test_damage_among_the_rows_does_not_end_a_table(damage):
    line = 10 + damage.count("\n")
    assert f"line {line}, column" in refusal("fit", DECAY, saved(f"t,y\n{ONE}{damage}\n{ONE}"))


def test_a_large_file_has_its_summaries_and_tables_found():
    times = np.linspace(0, 7, 50000)
    text = "step,code\n" + "1,22222222222222222222222\n" * 50000 + "\nid,t,y\n"
    (fit,), said = fitted(
        saved(text + curve(0.5, "control,{t},{y}", times) + "Mean,3.5,2.8\n"), "--start", "a=9,k=0.4"
    )
    assert (fit["points"], fit["parameters"]["k"]) == (50000, pytest.approx(0.5))
    assert "line 100004: 'Mean" in said


def test_curves_in_rows_need_their_predictor():
    text = across("Well", [f"t{t}" for t in T]) + across("u", decay(0.2)) + across("v", decay(0.5))
    assert "not a number" in refusal("fit", DECAY, saved(text), "--wide", "y")


def test_rows_of_constants_are_all_kept_or_refused():
    done = run(
        "minimize", "(x-c)^2", "--params", saved("case,c\nlow,1\nhigh,3\naverage,2\n"), "--format", "json"
    )
    assert {result["params"]["c"] for result in json.loads(done.stdout)["results"]} == {1, 2, 3}
    path = saved("c,d\n1,2\n3,4\n\nd,c\n5,6\n")
    assert "line 5: a second table" in refusal("minimize", "(x-c)^2 + d", "--params", path)


def test_rows_may_all_lack_the_last_columns():
    text = "t,y,Start,Increment,\nSequence,Volt,0,1e-6\n" + curve(0.5, "{t},{y},")
    assert rates(fitted(saved(text))[0]) == {0: 0.5}
    assert rates(fitted(saved(text), "--wide", "z", model="z = a*exp(-k*t)")[0]) == {"y": 0.5}
    assert "the header has 4" in refusal("fit", DECAY + " + Increment", saved(text.replace("0,1e-6", "s,s")))
    assert "line 10" in refusal("fit", DECAY, saved("t,y,z\n" + curve(0.5, "{t},{y},1") + "8,1\n"))


@pytest.mark.parametrize("unread", ["0:00:00\n", "0:00:00,,\n"])
def test_cycles_that_were_never_read(unread):
    rows = "".join(f"{timedelta(hours=t + 1)},37,{y}\n" for t, y in enumerate(decay(0.5)))
    (fit,), said = fitted(
        saved(f"Time,T\u00b0 600,A1\n{rows}" + unread * 3), "--wide", "y", "--time-unit", "h"
    )
    assert (fit["missing"], fit["parameters"]) == (0, pytest.approx({"a": 10, "k": 0.5}))
    assert "no reading" in said


def test_times_may_count_from_another_zero():
    path = saved("t,y\n" + curve(0.5, "0:{t:02}:00,{y}", range(2, 9)))
    assert "--time-zero 0" in fitted(path, "--time-unit", "min")[1]
    for text, zero in (
        (curve(0.5, "0:{t:02}:00,{y}", range(2, 9)), "0"),
        (curve(0.5, "{t}:00.0,{y}", range(2, 9)), "0:00"),
        ("-" + curve(0.5, "0:01:00,{y}", [-1]) + curve(0.5, "0:0{t}:00,{y}"), "0"),
        (curve(0.5, "9:3{t},{y}", range(2, 9)), "9:30"),
        (curve(0.5, "2025-03-04 09:3{t},{y}", range(2, 9)), "2025-03-04 09:30"),
    ):
        (fit,), _ = fitted(saved("t,y\n" + text), "--time-unit", "min", "--time-zero", zero)
        assert fit["parameters"] == pytest.approx({"a": 10, "k": 0.5})
    for zero in ("0", "noon", "03/04/2025"):
        assert "--time-zero" in refusal("fit", DECAY, path, "--time-unit", "min", "--time-zero", zero)


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        ("t\ty\n0\t7.992\n1\t3.996\n2\t1.998\n3\t999\n", ","),
        ("t y\n3 999\n2 1.998\n1 3.996\n0 7.992\n", ","),
        ("t\ty\tT\n0\t7.992\t37,5\n1\t3.996\t37,5\n2\t1.998\t37,4\n", ","),
        ("t;y\n0;7,992\n1;3,996\n2;1,998\n3;999\n", "."),
    ],
)
def test_a_mark_that_may_group_thousands_is_asked_about(text, mark):
    assert "--decimal" in refusal("fit", DECAY, saved(text))
    assert fitted("data.txt", "--decimal", mark)[0][0]["parameters"] == pytest.approx(
        {"a": 7992, "k": np.log(2)}
    )


@pytest.mark.parametrize("form", ["{t}\t{y:.3f}", "{t},{y:.5g}"])
def test_three_decimals_are_not_thousands(form):
    (fit,), said = fitted(saved(form.format(t="t", y=0)[:2] + "y\n" + curve(0.3, form, a=100)))
    assert (fit["parameters"]["a"], said) == (pytest.approx(100, rel=1e-4), "")


def test_words_for_what_is_missing():
    path = saved(
        "t,y\n" + curve(0.5, times=range(40)) + "8,BLQ\n9,<0.5\n10,< 0.1\n" + ONE + "11,-999.0\n" + ONE
    )
    assert "--missing" in refusal("fit", DECAY, path)
    (fit,), said = fitted(path, "--missing", "blq,<*", "--missing", "-999")
    assert (fit["missing"], fit["parameters"]["k"]) == (4, pytest.approx(0.5))
    assert "4 cells" in said
    assert fitted(saved("t;y\n0;5\n1;2,5\n2;1,25\n3;<0,5\n"), "--missing", "<0,5")[0][0]["points"] == 3


def test_zero_bytes_as_padding():
    (fit,), said = fitted(saved("Name\0\0\0\r\nid,t,y\n" + curve(0.5, "p\0\0,{t},{y}") + "\0" * 300))
    assert (fit["points"], fit["parameters"]["k"]) == (8, pytest.approx(0.5))
    assert "zero bytes" in said
    assert "line 10: a zero byte" in refusal("fit", DECAY, saved(f"t,y\n{ONE}8,0.\0\0\0{ONE}"))


@needs_shared
@pytest.mark.parametrize(
    ("name", "names", "flags", "right"),
    [
        ("summary_label_left.csv", "y t", "", [0.5]),
        ("two_tables_title_left.xlsx", "y t", "", [0.5, 0.1]),
        ("thousands_dot.txt", "y t", "--decimal ,", [0.5]),
        ("percent.xlsx", "y t", "", [0.5]),
        ("elapsed_times.txt", "A1 Time", "--time-unit min --time-zero 0", [0.05]),
        ("sections.txt", "y t", "--by Well", [0.5]),
        ("two_reads.txt", "A1 Time", "--blocks --time-unit h", [0.2, 0.1]),
        ("unread_cycles.txt", "y Time", "--wide y --time-unit h", [0.2, 0.5]),
        ("curves_in_rows.csv", "y Time", "--wide y", [0.2, 0.5]),
        ("column_pairs.csv", "Abs Wavelength", "", [0.5, 0.2]),
        ("merged_groups.xlsx", "y t", "--by sample", [0.5, 0.2]),
        ("text_decimal_comma.xlsx", "y t", "--decimal ,", [0.5]),
        ("nul_padding.txt", "y t", "", [0.5]),
        ("oscilloscope.csv", "CH1 X", "", [0.5]),
        ("blq.csv", "y t", "--missing BLQ,<0.5", [0.5]),
    ],
)
def test_the_reference_files(name, names, flags, right):
    model = "{} = a*exp(-k*{})".format(*names.split())
    fits, _ = fitted(SHARED / "cases/open/files" / name, *flags.split(), model=model)
    assert [fit["parameters"]["k"] for fit in fits] == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("season,t,y\nWin,0,10\nSpr,1,6\nAut,2,3.7\nSum,3,2.2\n", 4),
        ("t,y\n0,10\n3.125,9.7\n100,3.7\n200,1.4\n400,0.2\n", 5),
        (
            "t,y,note\n"
            + curve(0.5, "{t},{y},", [1, 7, 3, 9])
            + ",,lamp changed\n"
            + curve(0.5, "{t},{y},", [2, 8, 4]),
            7,
        ),
        ("t,y,note\n0,10,\n1,6,\n2,7,\n2,10,max\n3,2.2,\n", 5),
        ("t,y\n0,10\n1,6\n2,3.7\n\nerror,error\n4,1.4\n5,0.8\n", 5),
    ],
    ids=["a season", "doses", "a note among unsorted rows", "a maximum among the rows", "a row of errors"],
)
def test_plain_tables_stay_whole(text, points):
    assert [fit["points"] for fit in fitted(saved(text))[0]] == [points]


def test_one_column_of_times_has_one_unit():
    path = saved("t,y\n0:10.5,9\n0:20.5,8\n0:30,7\n")
    assert "minutes and seconds" in refusal("fit", DECAY, path, "--time-unit", "s")


def test_minutes_and_seconds_go_round_the_hour():
    times = ["59:58.0", "59:59.0", "00:00.0", "00:01.0"]
    text = "t,y\n" + "".join(f"{time},{y}\n" for time, y in zip(times, decay(0.5), strict=False))
    assert rates(fitted(saved(text), "--time-unit", "s")[0]) == {0: 0.5}
