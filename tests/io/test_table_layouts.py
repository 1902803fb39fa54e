"""Tables of the same three outlines, laid out as other programs and people do."""

import sys
from contextlib import nullcontext

import numpy as np
import pytest
from expecting import collect_notices, expect_notice, find_notice, kinds_of
from numpy.testing import assert_array_equal

from contouralign import ContourError
from contouralign.core.data.serialization import contour_to_json
from contouralign.io.support import source
from contouralign.io.tables import cells


def blob(count, centre):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radii = 20 + 3 * np.cos(3 * angles)
    return (radii * [np.cos(angles), 0.7 * np.sin(angles)]).T.round(2) + centre


APART = [blob(30, (100, 300)), blob(24, (250, 80)), blob(40, (400, 200))]  # as x and y
EQUAL = [blob(30, centre) for centre in ((100, 300), (250, 80), (400, 200))]
NESTED = [blob(30, (0, 0)) * scale for scale in (1, 1.03125, 1.0625)]
NAMES = ["oak", "ash", "elm"]


def long(row, outlines=APART, between=""):
    """A line for each point. `row` may use x, y, the outline's name and k, and the point's i."""
    return between.join(
        "".join(
            row.format(x=x, y=y, name=NAMES[k], k=k, i=i, side="lr"[i > 11]) + "\n"
            for i, (x, y) in enumerate(points.tolist())
        )
        for k, points in enumerate(outlines)
    )


def beside(outlines=APART, empty=","):
    rows = range(max(map(len, outlines)))
    return "".join(
        ",".join("{},{}".format(*one[i]) if i < len(one) else empty for one in outlines) + "\n"
        for i in rows
    )


def line(values, delimiter=","):
    return delimiter.join(map(str, np.ravel(values).tolist())) + "\n"


def titled(title):
    blocks = (
        title.format(k=k, name=NAMES[k], n=len(one)) + long("{x} {y}", [one])
        for k, one in enumerate(APART)
    )
    return "".join(blocks)


MIXED = "".join(
    sorted(long("{i:02},{name},{x},{y}", EQUAL).splitlines(True), key=lambda row: row[:2])
)
WIDE = ",".join(f"x{i},y{i}" for i in range(30))
# The text, its outlines, their names if it gives them, and the notice that it must get:
# its kind, and any items.
LAYOUTS = {
    "any id": ("otolith,x,y\n" + long("{name},{x},{y}"), APART, NAMES, ""),
    "any id, nested": ("fish,x,y\n" + long("{name},{x},{y}", NESTED), NESTED, NAMES, ""),
    "x and y in words": ("n,boundaryX,boundaryY\n" + long("{name},{x},{y}"), APART, NAMES, ""),
    "rows and columns": ("n,px_col,px_row\n" + long("{name},{x},{y}"), APART, NAMES, ""),
    "r and c": ("n,r,c\n" + long("{name},{y},{x}"), APART, NAMES, ""),
    "other words": (
        "n,east,north\n" + long("{name},{x},{y}"),
        APART,
        NAMES,
        "guessed-columns: east, north",
    ),
    "R's row numbers": ("X,n,x,y\n" + long("{i},{name},{x},{y}"), APART, NAMES, ""),
    "a centroid": ("centre_x,centre_y,pos_x,pos_y\n" + long("{k}.5,7,{x},{y}"), APART, None, ""),
    "parts": (
        "n,side,x,y\n" + long("{name},{side},{x},{y}"),
        APART,
        NAMES,
        "ignored-columns: side",
    ),
    "two units": (
        "id,x_px,y_px,x_mm,y_mm\n" + long("{name},{x},{y},{y},{x}"),
        APART,
        NAMES,
        "ignored-columns: x_mm, y_mm",
    ),
    "a counter": (",x,y\n" + long("{i},{x},{y}"), APART, None, "restarting-counter"),
    "an id for points": (
        "id,x,y\n" + long("{i},{x},{y}", NESTED),
        NESTED,
        None,
        "restarting-counter",
    ),
    "mixed rows": ("point,fish,x,y\n" + MIXED, EQUAL, NAMES, "interleaved-rows: fish"),
    "no header": (long("{k}\t{i}\t{x}\t{y}"), APART, None, "guessed-columns: column 3, column 4"),
    "no header, names": (
        long("{name} {x} {y}"),
        APART,
        NAMES,
        "guessed-columns: column 2, column 3",
    ),
    "beside": ("x,y,x,y,x,y\n" + beside(), APART, None, ""),
    "beside, numbered": ("x1,y1,x2,y2,x3,y3\n" + beside(empty="NA,NA"), APART, None, ""),
    "beside, named": ("oak_x,oak_y,ash_x,ash_y,elm_x,elm_y\n" + beside(), APART, NAMES, ""),
    "beside, titled": ("oak,,ash,,elm,\nX,Y,X,Y,X,Y\n" + beside(), APART, NAMES, ""),
    "beside, bare": (beside(), APART, None, "side-by-side"),
    "lines": ("".join(map(line, APART)), APART, None, "lines-of-xy"),
    "lines, named": (
        "".join(f"{n},{line(p)}" for n, p in zip(NAMES, APART, strict=True)),
        APART,
        NAMES,
        "lines-of-xy",
    ),
    "lines, numbered": (
        "".join(f"{k} {line(p, ' ')}" for k, p in enumerate(APART)),
        APART,
        None,
        "lines-of-xy",
    ),
    "lines, headed": (f"{WIDE}\n" + "".join(map(line, NESTED)), NESTED, None, "guessed-closed"),
    "lines in halves": ("".join(line(p.T) for p in EQUAL), EQUAL, None, "lines-in-halves"),
    "two lines each": ("".join(line(v) for p in APART for v in p.T), APART, None, "line-pairs"),
    "empty rows": (long("{x} {y}", between="\n"), APART, None, ""),
    "empty rows, nested": (long("{x} {y}", NESTED, between="\n"), NESTED, None, ""),
    "double spaced": (long("{x} {y}\n", between="\n\n"), APART, None, ""),
    "NaN between": (
        long("{x} {y}", between="NaN NaN\n"),
        APART,
        None,
        "left-out: 2 rows without coordinates",
    ),
    "comments": (titled("# {name}\n"), APART, NAMES, ""),
    "names": (titled("{name}\n"), APART, NAMES, ""),
    "titles": (titled("Cell {k}\n"), APART, ["Cell 0", "Cell 1", "Cell 2"], "guessed-title"),
    "counts": (titled("{n}\n"), APART, None, "guessed-title"),
    "the header again": (titled("x y\n"), APART, None, ""),
}


@pytest.mark.parametrize("in_bulk", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_outlines_are_found(read, monkeypatch, layout, in_bulk):
    text, outlines, names, expected = LAYOUTS[layout]
    if in_bulk:
        monkeypatch.setattr(source, "LARGE_FILE_BYTES", 800)
    with collect_notices() as notices:
        contours = read("a.csv", "\ufeff" + text)
    if expected:
        kind, _, items = expected.partition(": ")
        find_notice(notices, kind, items.split(", ") if items else None)
        assert kinds_of(notices).count(kind) == 1
    else:
        assert not notices
    for contour, xy in zip(contours, outlines, strict=True):
        assert_array_equal(contour.points[:, ::-1], xy)
    assert len({contour.name for contour in contours}) == 3
    assert names is None or [contour.name for contour in contours] == names


def test_a_large_table_is_not_read_row_by_row(read, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.delattr(cells, "_read_row_by_row")
    rows = long("{name};{x};{y}").replace(".", ",")
    text = "".join(
        rows.replace("oak", f"oak{n}").replace("ash", f"ash{n}").replace("elm", f"elm{n}")
        for n in range(1200)
    )
    assert len(text) > source.LARGE_FILE_BYTES
    contours = read("a.csv", "Leaves\nname;x;y\n" + text)
    assert len(contours) == 3600
    assert_array_equal(contours[-1].points[:, ::-1], APART[-1])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_without_pyarrow_a_large_table_gives_the_same(read, monkeypatch, layout):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(source, "LARGE_FILE_BYTES", 800)

    def read_everything():
        with collect_notices() as notices:
            contours = read("a.csv", LAYOUTS[layout][0])
        return [
            (contour.points.tolist(), contour_to_json(contour)) for contour in contours
        ], notices

    with_pyarrow = read_everything()
    monkeypatch.setitem(sys.modules, "pyarrow", None)  # makes importing it fail
    assert read_everything() == with_pyarrow


def test_constant_columns_become_attributes_of_their_kind(read):
    text = "fish;sex;mass (g);code;wild;x;y\n" + long("{name};F;{k},5;00{k};TRUE;{x};{y}")
    last = read("a.csv", text.replace(".", ","))[-1]
    assert last.attributes == {
        "fish": "elm",
        "sex": "F",
        "mass (g)": 2.5,
        "code": "002",
        "wild": True,
    }


def test_an_empty_row_within_one_of_several_outlines_does_no_harm(read):
    rows = long("{x} {y}", between="\n").splitlines(True)
    assert [len(c) for c in read("a.txt", "".join([*rows[:65], "\n", *rows[65:]]))] == [30, 24, 40]


def test_an_id_that_returns_is_another_outline(read):
    text = "id,x,y\n" + long("{name},{x},{y}").replace("elm", "oak")
    with expect_notice("reused-id"):
        assert sorted(len(contour) for contour in read("a.csv", text)) == [24, 30, 40]


@pytest.mark.parametrize(
    ("spelling", "is_guess"),
    [
        ("Ba\u0308r-1 A", False),
        ("Bär-1\u00a0A ", False),
        ("Bär\u200b-1 A", False),
        ("Bär\u20131 A", True),
        ("bär-1 a", True),
        ("Bär-1 \u0410", True),
    ],
)
def test_spellings_that_look_alike_are_one_id(read, spelling, is_guess):
    rows = long("Bär-1 A,{x},{y}", APART[:1]).splitlines(True)
    rows[7] = rows[7].replace("Bär-1 A", spelling)
    with expect_notice("similar-ids") if is_guess else nullcontext():
        (contour,) = read("a.csv", "id,x,y\n" + "".join(rows))
    assert (contour.name, len(contour)) == ("Bär-1 A", 30)


@pytest.mark.parametrize("row", [0, 7, 29, 30])
def test_a_mistyped_id_loses_no_point(read, row):
    rows = long("{name},{x},{y}").splitlines(True)
    rows[row] = "oka" + rows[row][3:]
    with expect_notice("mistyped-id", [f"line {row + 2}"]):
        contours = read("a.csv", "tree,x,y\n" + "".join(rows))
    assert [(c.name, len(c)) for c in contours] == [("oak", 30), ("ash", 24), ("elm", 40)]


def test_ids_that_differ_in_case_stay_apart_if_their_outlines_do(read):
    text = "id,x,y\n" + long("{name},{x},{y}").replace("ash", "OAK")
    assert [contour.name for contour in read("a.csv", text)] == ["oak", "OAK", "elm"]


def test_a_frame_and_a_slice_are_time_and_depth(read):
    last = read("a.csv", "slice,frame,x,y\n" + long("7,{k},{x},{y}"))[-1]
    assert (last.slice, last.provenance.axes) == ((2, 7), "TZ")


@pytest.mark.parametrize(
    ("header", "kind"), [("0,1\n", "guessed-columns"), ("V1,V2\n", "guessed-title")]
)
def test_a_header_of_pandas_or_r_is_no_vertex(read, header, kind):
    with expect_notice(kind):
        assert len(read("a.csv", header + long("{x},{y}", APART[:1]))[0]) == 30


def test_a_vertex_at_0_1_is_no_header(read):
    assert len(read("a.csv", "0,1\n0,5\n4,5\n4,0\n")[0]) == 4
    assert len(read("a.csv", "0,1\n0.5,0.9\n0.9,0.5\n0.9,-0.1\n")[0]) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#N/A\t#N/A\n" + long("{x}\t{y}"), "line 1: expected 2 numbers"),
        ("Err:502\t7\n" + long("{x}\t{y}"), "line 1: expected 2 numbers"),
        ("12,\n" + long("{x},{y}"), "line 1: expected 2 numbers"),
        ("1 2 3\n" + long("{x} {y}"), "line 1: expected 2 numbers"),
        ("x,y\n1,2\n#REF!,#REF!\n3,4\n5,7\n", "line 3: '#REF!' is not a number"),
        ("0 0\n1 0\n2 0\nsee notes\n3 0\n4 1\n5 1\n", "line 4: expected numbers"),
        (line(APART[0]) + line(APART[1]) + "1,2,3,4,5,6,7\n", "line 3: its 7 coordinates"),
        ("contour,shift_x,shift_y\n0,1,2\n1,5,3\n2,4,9\n", "line 1: each row is another specimen"),
        (
            "n,area,mean\n" + long("{i},{x},{y}", [np.random.default_rng(0).random((30, 2))]),
            "no columns are named x and y",
        ),
        ("x,y,hidden\n0,0,no\n4,0,maybe\n4,3,no\n", "line 3: hidden must be true or false"),
        ("x,y,landmark\n0,0,tip\n4,0,\n4,3,tip\n", "line 4: the landmark 'tip' occurs twice"),
        ("fov,cell,x\n" + long("{i},{k},{x}"), "no columns are named x and y"),
        ("x1,y1,x2,y2,x3\n1,2,3,4,5\n", "'x3' has no matching"),
    ],
    ids=range(13),
)
def test_refusals(read, text, message):
    with pytest.raises(ContourError, match=message):
        read("a.csv", text)
