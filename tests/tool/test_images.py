"""TIFF stacks as tifffile writes them, and what the command shows of a stack's fits."""

import csv
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from conftest import SHARED, needs_shared, refusal, results, run, save

LINE = "v = c + s*t"
GREY = {"photometric": "minisblack"}
NAMES = {"T": "frame", "Z": "slice", "C": "channel", "Y": "row", "X": "column", "S": "sample"}
SIZES = {"T": 6, "Z": 5, "C": 2, "Y": 2, "X": 7, "S": 3}


def ramps(axes, along="T", kind="u2"):
    """Each pixel rises along one axis, from a start and at a slope that no other has."""
    shape = [1 if axis == along else SIZES[axis] for axis in axes]
    number = np.arange(np.prod(shape)).reshape(shape)
    steps = np.arange(SIZES[along]).reshape([-1 if axis == along else 1 for axis in axes])
    return (1000 + 3 * number + (number + 1) * steps).astype(kind)


def fit(*more, path="s.tif", axes="t", model=LINE):
    done = run("fit", model, "--array", f"v={path}", "--axes", axes, "--output", "fits.npy", *more)
    return np.load("fits.npy"), done.stderr


def check(fits, stack, axes, along="T", step=1):
    """Finds each result's pixel by the indices that it carries."""
    assert len(fits) * SIZES[along] == stack.size
    pixels = np.moveaxis(stack, axes.index(along), -1).astype(float)
    pixels = pixels[tuple(fits[NAMES[axis]] for axis in axes if axis != along)]
    assert fits["c"] == pytest.approx(pixels[:, 0], abs=1e-6)
    assert fits["s"] == pytest.approx((pixels[:, 1] - pixels[:, 0]) / step, abs=1e-6)


def describe(text, stack, **how):
    tifffile.imwrite("s.tif", stack, description=text, metadata=None, **GREY, **how)


@pytest.mark.parametrize(
    ("axes", "how"),
    [
        ("TCYX", {"imagej": True}),
        ("TZCYX", {"imagej": True, "compression": "zlib"}),
        ("TZCYX", {"imagej": True, "truncate": True}),
        ("TYX", {"imagej": True, "truncate": True, "byteorder": ">"}),
        ("CTYX", {"ome": True}),
        ("ZTCYX", {"ome": True, "bigtiff": True}),
        ("CZTYX", {"ome": True, "tile": (16, 16)}),
        ("ZTYX", {}),
        ("TCYX", {"truncate": True}),
        ("YXT", {}),
        ("TYXS", {"photometric": "rgb"}),
        ("TSYX", {"photometric": "rgb", "planarconfig": "separate", "ome": True}),
    ],
)
def test_a_curve_runs_along_the_frames(axes, how):
    stack = ramps(axes)
    tifffile.imwrite("s.tif", stack, metadata={"axes": axes}, **GREY | how)
    fits, said = fit()
    check(fits, stack, axes)
    assert "6 frames as the axis t" in said


def test_another_axis_can_be_chosen():
    stack = ramps("TZCYX", "Z")
    tifffile.imwrite("s.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    check(fit(axes="t=slice")[0], stack, "TZCYX", "Z")
    check(fit(axes="z", model="v = c + s*z")[0], stack, "TZCYX", "Z")
    assert "frame, slice, channel" in refusal("fit", LINE, "--array", "v=s.tif", "--axes", "t=echo")


def test_volumes_of_a_hyperstack():
    t, z, c, y, x = np.indices((2, 5, 2, 3, 4))
    stack = (100 * t + 50 * c + 7 * z + 3 * y + x).astype("u2")
    tifffile.imwrite("s.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    fits, _ = fit(axes="z,y,x", model="v = c + a*z + b*y + d*x")
    assert fits["c"] == pytest.approx(100 * fits["frame"] + 50 * fits["channel"], abs=1e-9)
    assert np.c_[fits["a"], fits["b"], fits["d"]] == pytest.approx(np.tile([7, 3, 1], (4, 1)))


def test_of_unnamed_axes_the_longest_is_taken():
    stack = ramps("CTYX")
    tifffile.imwrite("s.tif", stack, **GREY)
    fits, said = fit()
    assert fits["c"] == pytest.approx(stack[:, 0].ravel())
    assert "--axes t=axis0" in said


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"rowsperstrip": 1, "byteorder": ">"},
        {"compression": "zlib", "predictor": True},
        {"bigtiff": True, "compression": "zlib", "rowsperstrip": 1},
        {"tile": (16, 16)},
        {"tile": (4, 16, 16), "compression": "zlib"},
    ],
)
def test_a_volume_in_one_directory(how):
    stack = ramps("TYX")
    tifffile.imwrite("s.tif", stack, volumetric=True, **GREY, **how)
    check(fit()[0], stack, "TYX")


def test_a_stack_of_metamorph():
    stack = ramps("TYX")
    describe("", stack[0], extratags=[(33629, "2I", 6, [1] * 12, True)])
    with open("s.tif", "ab") as file:
        file.write(stack[1:].tobytes())
    check(fit()[0], stack, "TYX")


def test_a_stack_that_is_cut_short_is_refused():
    describe("", ramps("TYX"))
    with tifffile.TiffFile("s.tif") as file:
        link = file.pages[4].offset + 2 + 12 * len(file.pages[4].tags)
    Path("s.tif").write_bytes(Path("s.tif").read_bytes()[:link])
    assert "cut short at page 5" in refusal("fit", LINE, "--array", "v=s.tif", "--axes", "t")
    tifffile.imwrite("s.tif", ramps("TYX"), imagej=True, truncate=True, metadata={"axes": "TYX"})
    Path("s.tif").write_bytes(Path("s.tif").read_bytes()[:-1])
    assert "too short for its 6 pages" in refusal("fit", LINE, "--array", "v=s.tif", "--axes", "t")
    describe("ImageJ=1.54\nimages=8\nframes=8\n", ramps("TYX"))
    assert "6 of the 8 images" in refusal("fit", LINE, "--array", "v=s.tif", "--axes", "t")
    check(fit(path="s.tif:pages")[0], ramps("TYX"), "TYX")


@pytest.mark.parametrize(
    ("how", "metadata", "told"),
    [
        ({"imagej": True}, {"finterval": 0.25, "tunit": "min"}, "0.25 min apart"),
        ({"ome": True}, {"TimeIncrement": 0.25, "TimeIncrementUnit": "ms"}, "0.25 ms apart"),
    ],
)
def test_an_axis_is_calibrated_only_on_request(how, metadata, told):
    stack = ramps("TCYX")
    tifffile.imwrite("s.tif", stack, metadata={"axes": "TCYX", **metadata}, **GREY, **how)
    fits, said = fit()
    check(fits, stack, "TCYX")
    assert told in said
    assert "t is an index from 0; --calibration all" in said
    check(fit("--calibration", "all")[0], stack, "TCYX", step=0.25)
    np.save("t.npy", 2 * np.arange(6))
    check(fit("--calibration", "all", "--array", "t=t.npy")[0], stack, "TCYX", step=2)


@pytest.mark.parametrize(
    "how",
    [
        {"imagej": True, "resolution": (4, 2), "metadata": {"axes": "ZYX", "spacing": 3, "unit": "um"}},
        {
            "ome": True,
            "metadata": {"axes": "ZYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 3},
        },
    ],
)
def test_lengths(how):
    tifffile.imwrite("s.tif", np.indices((5, 3, 4)).sum(0).astype("u1"), **GREY, **how)
    fits, _ = fit("--calibration", "all", axes="z,y,x", model="v = a*z + b*y + d*x")
    assert [fits[name][0] for name in "abd"] == pytest.approx([1 / 3, 2, 4])


def test_each_plane_has_its_own_time():
    times = np.array([0, 1, 2, 5, 10, 20])[:, None] + [0, 0.5]
    stack = np.broadcast_to(100 * np.exp(-0.2 * times)[..., None, None], (6, 2, 2, 5))
    metadata = {"axes": "TCYX", "TimeIncrement": 1, "Plane": {"DeltaT": times.ravel().tolist()}}
    tifffile.imwrite("s.tif", stack, ome=True, metadata=metadata, **GREY)
    assert "warning: s.tif: t is an index from 0, though its places are uneven" in fit()[1]
    fits, _ = fit("--calibration", "all", model="v = a*exp(-k*t)")
    assert np.c_[fits["a"], fits["k"]] == pytest.approx(np.tile([100, 0.2], (20, 1)))


def test_an_axis_that_ome_folds_into_another():
    stack = ramps("ZTYX")
    tifffile.imwrite("s.tif", stack, ome=True, metadata={"axes": "THYX"}, **GREY)
    fits, said = fit(axes="t=lifetime")
    assert fits["s"] == pytest.approx((stack[:, 1] - stack[:, 0]).ravel())
    assert "5 frames" in said


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        ("cf=0\nc0=-32768.0\nc1=1.0", lambda x: x - 32768),
        ("cf=0\nc0=-1020\nc1=1\nzeroclip=true", lambda x: np.maximum(x - 1020, 0)),
        ("cf=2\nc0=1\nc1=2\nc2=3E-3\nc3=4E-6", lambda x: 1 + 2 * x + 3e-3 * x**2 + 4e-6 * x**3),
        ("cf=4\nc0=2\nc1=0.001", lambda x: 2 * np.exp(0.001 * x)),
        ("cf=7\nc0=1\nc1=2\nc2=900\nc3=40", lambda x: 40 - 39 / (1 + (x / 900) ** 2)),
    ],
)
@pytest.mark.parametrize("order", "<>")
def test_values_as_imagej_calibrates_them(lines, value, order):
    stack = ramps("TYX")
    describe(f"ImageJ=1.54\nimages=6\nslices=6\n{lines}\nvunit=nM\n", stack[0], byteorder=order)
    with open("s.tif", "ab") as file:
        file.write(stack[1:].astype(order + "u2").tobytes())
    fits, said = fit(model="v = c")
    assert fits["c"] == pytest.approx(value(stack.astype(float)).mean(0).ravel(), rel=1e-6, abs=1e-9)
    assert "in nM" in said
    check(fit("--calibration", "none")[0], stack, "TYX")


def write_series(*stacks, **how):
    with tifffile.TiffWriter("s.tif", **how) as file:
        for k, stack in enumerate(stacks):
            metadata = {"axes": "TYX", "Name": f"well {k}", "TimeIncrement": k + 1} if how else {}
            file.write(stack, metadata=metadata, **GREY)


def test_like_series_are_fitted_apart():
    stack = ramps("CTYX")
    write_series(*stack, ome=True)
    fits, _ = fit("--calibration", "all")
    assert fits["s"] * (fits["series"] + 1) == pytest.approx((stack[:, 1] - stack[:, 0]).ravel())
    for name in ("1", "well 1"):
        check(fit(path=f"s.tif:{name}")[0], stack[1], "TYX")


def test_unlike_series_are_not_joined():
    stack = ramps("TYX")
    write_series(stack, stack[:5], ome=True)
    assert "2 unlike series" in refusal("fit", LINE, "--array", "v=s.tif", "--axes", "t")
    assert len(fit(axes="y,t")[0]) == 11
    write_series(stack, stack[..., :6], ome=True)
    assert "s.tif:1  6 pages of 2 by 6" in refusal("fit", LINE, "--array", "v=s.tif", "--axes", "t")


def test_appended_parts_are_one_recording():
    stack = ramps("TYX")
    write_series(*stack)
    fits, said = fit()
    check(fits, stack, "TYX")
    assert "warning" not in said
    write_series(stack[:2], stack[2:])
    fits, said = fit()
    check(fits, stack, "TYX")
    assert "2 series" in said


def ome(data, uuid=""):
    return (
        f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{uuid}"><Image><Pixels '
        f'DimensionOrder="XYCTZ" SizeX="7" SizeY="2" SizeZ="1" SizeC="2" SizeT="6">'
        f"{data}</Pixels></Image></OME>"
    )


def test_ome_says_which_page_holds_each_plane():
    stack, order = ramps("TCYX"), np.random.default_rng(1).permutation(12)
    data = [
        f'<TiffData IFD="{k}" FirstT="{plane // 2}" FirstC="{plane % 2}"/>' for k, plane in enumerate(order)
    ]
    describe(ome("".join(data)), stack.reshape(12, 2, 7)[order])
    check(fit()[0], stack, "TCYX")
    describe(ome("<TiffData/>"), stack.reshape(12, 2, 7)[:11])
    assert "11 of the 12 planes" in refusal("fit", LINE, "--array", "v=s.tif", "--axes", "t")


def test_one_file_of_an_ome_set():
    stack = ramps("TYX")
    data = [
        f'<TiffData IFD="{t}" FirstT="{t}" FirstC="{c}"><UUID FileName="{c}.tif">urn:{c}</UUID></TiffData>'
        for t, c in np.ndindex(6, 2)
    ]
    describe(
        ome("".join(data), "urn:1").replace("<Image>", '<Image Name="5 \xb5m">').encode("latin-1"), stack
    )
    fits, said = fit()
    check(fits, stack, "TYX")
    assert "6 of the 12 planes" in said


def test_a_value_for_each_page_keeps_the_pages_as_one_axis():
    stack = ramps("TCYX")
    tifffile.imwrite("s.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    np.save("page.npy", np.arange(12))
    fits, _ = fit("--array", "page=page.npy", "--fix", "p=page", axes="y,x", model="v = c + p")
    assert fits["c"] == pytest.approx(stack.mean((2, 3)).ravel() - np.arange(12))


@pytest.mark.parametrize("marked", [0, 1])
@pytest.mark.parametrize("places", [[0], [6], range(1, 7)], ids=["first", "last", "after each"])
def test_thumbnails_are_passed_over(marked, places):
    stack = ramps("TYX")
    with tifffile.TiffWriter("s.tif") as file:
        for k in range(7):
            if k in places:
                file.write(np.zeros((2, 2, 3), "u1"), photometric="rgb", subfiletype=marked, metadata=None)
            if k < 6:
                file.write(stack[k], metadata=None)
    fits, said = fit()
    check(fits, stack, "TYX")
    assert "thumbnail" in said


def texts(path="fit.svg"):
    return [text.strip() for text in ElementTree.parse(path).getroot().itertext()]


def test_a_map_has_each_pixel_in_its_place():
    slopes = np.zeros((4, 5))
    slopes[1, 3], slopes[2, 0] = 1, np.nan
    np.savez("s.npz", v=np.random.default_rng(1).normal(slopes[..., None] * np.arange(6), 1e-3))
    run("fit", "v = s*t", "s.npz", "--axes", "t", "--plot", "fit.svg", "--fitted", "points.csv", status=1)
    assert {"map of s", "row", "column", "grey: no converged fit"} <= set(texts())
    assert "too_few_points" not in "".join(texts())
    shades = ElementTree.parse("fit.svg").find(".//{*}svg/{*}g")
    assert float(shades.get("transform").split()[3]) > 0
    assert shades[-1].get("d") == "M3 1h1v1h-1z"
    assert sum(int(cells) for path in shades for cells in re.findall(r"h(\d+)v", path.get("d"))) == 19
    rows = list(csv.DictReader(Path("points.csv").read_text().splitlines()))
    assert [(int(row["row"]), int(row["column"])) for row in rows[::6]] == list(np.ndindex(4, 5))


def test_a_shard_has_its_own_indices():
    tifffile.imwrite("s.tif", ramps("TYX"), **GREY)
    part = results("fit", LINE, "--array", "v=s.tif", "--axes", "t", "--shard", "2/2", "--plot", "fit.svg")
    assert [fit["index"] for fit in part] == [{"row": 1, "column": k} for k in range(7)]


@pytest.mark.parametrize(("groups", "drawn"), [(8, 8), (12, 12), (13, 6)])
def test_no_curve_is_drawn_twice(groups, drawn):
    g, t = np.indices((groups, 6)).reshape(2, -1)
    table = save(g=g, t=t, v=t + np.random.default_rng(1).normal(size=t.size) / 10.0**g)
    run("fit", LINE, table, "--by", "g", "--plot", "fit.svg")
    titles = [text.removeprefix("worst: ").split(":")[0] for text in texts() if ": converged" in text]
    assert len(titles) == len(set(titles)) == drawn


@needs_shared
@pytest.mark.parametrize(
    ("name", "right"), [("hyperstack", {0: (1000, 0.5), 30: (600, 0.1)}), ("thumbnail", {0: (1000, 0.5)})]
)
def test_the_open_cases(name, right):
    fits, _ = fit(path=SHARED / f"cases/open/files/{name}.tif", model="v = a*exp(-k*t)")
    for curve, values in right.items():
        assert (fits["a"][curve], fits["k"][curve]) == pytest.approx(values, rel=0.01)
