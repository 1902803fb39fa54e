import csv

import numpy as np
import pytest
from expecting import expect_notice
from numpy.testing import assert_array_equal

from contouralign import Contour, ContourError, read_contours, write_contours

POINTS = [(2.0, 1.5), (4.25, 1300.0), (-6.0, 5.0)]  # (row, column)
CLEAN = "name,x,y\nBär,1.5,2\nBär,1300,4.25\nBär,5,-6\n"


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1.5,2\n1300,4.25\n5,-6",
        "Y , X \n 2 , 1.5\n4.25, 1300 \n-6,5\n",
        "row,column\n2,1.5\n4.25,1300\n-6,5\n",
        "Row,X,Y\n1,1.5,2\n2,1300,4.25\n3,5,-6\n",
        "x;y\r\n1,5;2\r\n1.300,0;4,25\r\n5;-6\r\n",
        "sep=;\nx;y\n1.5;2\n1300;4.25\n5;-6\n",
        "x\ty\r1,5\t2\r1300\t4,25\r5\t\u22126\r",
        '"x","y"\n"1.5","2"\n"1,300.0","4.25"\n"5","-6"\n',
        '"","x","y"\n"1",1.5,2\n"2",1.3e3,4.25\n"3",+5,-6\n',
        "Leaf 7, x and y\n2024\n\nx,y,note\n1.5,2,tip\n\n,,\n1300,4.25\n5,-6,,\n\n",
        "Outline x y data\nx   y\n  1.5  2\n1300 \t4.25\n5 -6\n",
        "# x y\n1.5 2\n# the tip\n1300 4.25\n5 -6\n",
        "x,y,z\n1.5,2,7\n1300,4.25,7\n5,-6,7\n",
        "id,X (px),Y (px)\n1,1.5,2\n2,1300,4.25\n3,5,-6\n",
        "1.5,2\n1300,4.25\n5,-6\n",
        "Traced leaf\n1,5 2\n1300 4,25\n5 -6\n",
        "1,5;2;\n1300;4,25;\n5;-6;\n",
        "1.5 2 0\n1300 4.25 0\n5 -6 0\n\x1a",
    ],
)
def test_a_table_as_people_save_it(read, text):
    (contour,) = read("leaf.CSV", text)
    assert_array_equal(contour.points, POINTS)
    assert (contour.name, contour.closed, contour.units) == ("leaf", False, "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(read, encoding):
    (contour,) = read("a.csv", CLEAN.encode(encoding))
    assert contour.name == "Bär"
    assert_array_equal(contour.points, POINTS)


def test_a_code_page_is_guessed_aloud_or_given(read):
    with expect_notice("guessed-encoding", ["Bär"], ("encoding", None)):
        assert read("a.csv", CLEAN.encode("cp1252"))[0].name == "Bär"
    russian = CLEAN.replace("Bär", "Лист").encode("cp1251")
    assert read("a.csv", russian, encoding="cp1251")[0].name == "Лист"
    assert len(read("a.csv", ("Größe\n" + CLEAN.replace("ä", "a")).encode("cp1252"))) == 1
    with pytest.raises(ContourError, match="line 2: this is not valid utf-8"):
        read("a.csv", russian, encoding="utf-8")
    with pytest.raises(ContourError, match="'klingon' is not a text encoding"):
        read("a.csv", russian, encoding="klingon")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n\n3,four\n5,6\n", "line 4: 'four' is not a number"),
        ("x,y\n1,2\n3,nan\n5,6\n", "line 3: 'nan' is not a number"),
        ("x,y\n1,2\n3,1e999\n5,6\n", "line 3: '1e999' is too large"),
        ("x,y\n1,2\n3,\n5,6\n", "line 3: a coordinate is missing"),
        ("x,y\n1,2\n3\n5,6\n", "line 3: expected 2 cells"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "line 2: expected 2 cells"),
        ("x;y\n1,5;2\n3.5;4\n5;6\n", "line 3: the decimal mark is ',' elsewhere"),
        ("x\ty\n1\t2\n1,300\t4\n5\t6\n", "line 3: the comma in '1,300' could mark"),
        ('x,y,name\n1,2,a\n3,4,a\n5,7,"a\n5,6,a\n', "line 4: a quotation mark is not closed"),
        ("x,y,X\n1,2,3\n", "line 1: both 'x' and 'X' could be x"),
        ("x (mm),y (cm)\n1,2\n", "line 1: .* differ in units"),
        ("x,y,closed\n1,2,maybe\n", "line 2: closed must be true or false"),
        ("1,2,3\n7,5,6\n4,8,2\n", "line 1: there are 3 columns and no header"),
        ("1,2O\n3,4\n5,6\n7,9\n", "line 1: expected 2 numbers"),
        ("1\n2\n3\n4\n5\n6\n", "line 1: a single column of 6 numbers"),
        ("area,mean,sd\n1,2,3\n", "line 1: no columns are named x and y"),
        ("Dear reader\n", "line 1: found neither columns named x and y"),
        ("x,y\n", "there are no rows below the header"),
        ("x,y\n1,2\n3,4\n", "the file holds no contours, only 1 outline of fewer than 3 points"),
        ("\n\n", "the file is empty"),
        ("x,y\n\0\0", "line 2: this is binary data"),
    ],
)
def test_damage_and_ambiguity_name_the_file_the_line_and_the_cause(read, text, message):
    with pytest.raises(ContourError, match=rf"bad\.csv: {message}"):
        read("bad.csv", text)


@pytest.mark.parametrize(
    ("text", "kind", "item"),
    [
        ("x,y,note\n1,2,\n,,lost\n3,4,\n5,7,\n", "left-out", "1 row without coordinates"),
        ("x,y,z\n1,2,3\n3,4,5\n5,7,6\n", "ignored-z", "a.csv"),
        (
            "id,x,y\n" + "a,0,0\n" * 3 + "b,1,1\n" * 2 + "c,2,2\n" * 2,
            "left-out",
            "2 outlines of fewer than 3 points",
        ),
        ("V2,V1\n1,2\n3,4\n5,7\n", "guessed-title", "line 1"),
        ("x,y,width\n1,2,7\n3,4,9\n5,7,8\n", "ignored-columns", "width"),
        ("1 2\n3 4\nNaN NaN\n5 7\n", "left-out", "1 row without coordinates"),
    ],
)
def test_guesses_and_losses_are_reported(read, text, kind, item):
    with expect_notice(kind, [item]):
        (contour,) = read("a.csv", text)
    assert len(contour) == 3


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_lines_are_counted_right_in_a_long_file(read, ending):
    with pytest.raises(ContourError, match="line 30002: 'oops' is not a number"):
        read("a.csv", ending.join(["x,y", *["1,2"] * 30_000, "1,oops"]))


def test_x_and_y_by_turns(read):
    with expect_notice("single-column"):
        (contour,) = read("a.txt", "100\n5\n102\n6\n101\n9\n")
    assert_array_equal(contour.points, [(5, 100), (6, 102), (9, 101)])


@pytest.mark.parametrize(
    "text",
    [
        "Specimen,x,y\na,0,0\na,1,0\na,1,1\nb,5,5\nb,6,5\nb,6,6\n",
        "id,name,x,y\na,p1,0,0\na,p2,1,0\na,p3,1,1\nb,p1,5,5\nb,p2,6,5\nb,p3,6,6\n",
        "id,x,y\na,0,0\n,1,0\n,1,1\nb,5,5\n,6,5\n,6,6\n",
        "name,id,x,y\na,1,0,0\na,2,1,0\na,3,1,1\nb,1,5,5\nb,2,6,5\nb,3,6,6\n",
        "id,label,x,y\na,tip,0,0\na,,1,0\na,base,1,1\nb,tip,5,5\nb,,6,5\nb,base,6,6\n",
        "label,x,y\na,0,0\na,1,0\na,1,1\nb,5,5\nb,6,5\nb,6,6\n",
    ],
)
def test_an_id_column_splits_contours(read, text):
    a, b = read("leaves.csv", text)
    assert (a.name, b.name) == ("a", "b")
    assert_array_equal(a.points, [(0, 0), (0, 1), (1, 1)])
    assert_array_equal(b.points, a.points + 5)


def test_mixed_rows_are_gathered_aloud(read):
    with expect_notice("interleaved-rows", ["id"]):
        a, b = read("a.csv", "id,x,y\na,0,0\nb,5,5\na,1,0\nb,6,5\na,1,1\nb,6,6\n")
    assert_array_equal(b.points, a.points + 5)


def test_ids_may_start_again_in_each_image(read):
    rows = [f"{image},{label},{i},{i * i}" for image in "ab" for label in (1, 2) for i in range(3)]
    contours = read("a.csv", "\n".join(["name,label,x,y", *rows]))
    assert [(c.name, c.label) for c in contours] == [("a", 1), ("a", 2), ("b", 1), ("b", 2)]


def test_a_slip_in_a_name_loses_no_point(read):
    with expect_notice("changing-name", ["name"]):
        (contour,) = read("a.csv", "id,name,x,y\n1,oak,0,0\n1,oak,1,0\n1,oak,1,1\n1,oka,0,1\n")
    assert (contour.name, len(contour)) == ("oak", 4)


def test_a_column_that_describes_points_does_not_cut_a_contour_up(read):
    rows = [f"leaf,{'tip' if i < 5 else 'base'},{i},{i * i}" for i in range(10)]
    (contour,) = read("a.csv", "\n".join(["contour,label,x,y", *rows]))
    assert len(contour) == 10


def test_a_repeated_first_point_means_closed(read):
    (contour,) = read("a.txt", "0 0\n4 0\n4 3\n0 0\n")
    assert contour.closed
    assert len(contour) == 3
    assert read("a.txt", "0 0\n4 0\n4 3\n", closed=True)[0].closed


@pytest.mark.parametrize("header", ["X (µm),Y (µm)", "x [µm],y [µm]", "x_µm,y_µm"])
def test_units_in_the_header(read, header):
    assert read("a.csv", f"{header}\n0,0\n4,0\n4,3\n")[0].units == "µm"


def test_columns_named_x_and_y_are_x_and_y(tmp_path):
    letter = Contour([(5, 10), (35, 10), (35, 80), (30, 80), (30, 15), (5, 15)], closed=True)
    write_contours(tmp_path / "l.csv", letter)
    rows = list(csv.DictReader((tmp_path / "l.csv").read_text().splitlines()))
    assert max(float(row["x"]) for row in rows) == 80
    assert max(float(row["y"]) for row in rows) == 35


def test_contours_of_one_name_stay_apart(tmp_path):
    write_contours(tmp_path / "a.csv", [Contour(POINTS, name="twin")] * 2 + [np.array(POINTS)])
    assert [c.name for c in read_contours(tmp_path / "a.csv")] == ["twin", "twin", ""]
