from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import contouralign as ca
from contouralign.io.landmark_table import join_landmarks

SQUARE = ca.Contour([(0, 0), (0, 10), (10, 10), (10, 0)], True, "a", landmarks={"old": (0, 0)})
CONTOURS = [SQUARE, replace(SQUARE, name="=b", units="mm", pixel_size=(0.5, 0.25))]


def marked(tmp_path, text, contours=CONTOURS, encoding="utf-8"):
    path = tmp_path / "marks.csv"
    path.write_text(text, encoding)
    return [dict(contour.landmarks) for contour in join_landmarks(contours, path, None)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,landmark,x,y\na,tip,1.5,2\n'=b,tip,3,4\na,gone,,\n\n", "utf-8"),
        ("Y;X;Landmark;Name\r\n2;1,5;tip;a\r\n4;3;tip;=b\r\n", "utf-16"),
        ("contour\tlandmark\tx\ty\n0\ttip\t1.5\t2\n1\ttip\t3\t4\n", "utf-8-sig"),
        ("name,landmark,x (px),y (px)\na,tip,1.5,2\n=b,tip,12,8\n", "utf-8"),
    ],
    ids=["plain", "spreadsheet", "by number", "in pixels"],
)
def test_a_table_adds_to_each_contours_landmarks(tmp_path, text, encoding):
    found = marked(tmp_path, text, encoding=encoding)
    assert found == [{"old": (0, 0), "tip": (2, 1.5)}, {"old": (0, 0), "tip": (4, 3)}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n", "line 1: the table needs the columns"),
        ("name,landmark,x,y\na,tip,1,oops\n", "line 2: 'oops' is not a number"),
        ("name,landmark,x,y\na,tip,1,2\na,tip,3,4\n", "line 3: contour 'a' has 'tip' twice"),
        ("name,landmark,x,y\na,,1,2\n", "line 2: the landmark has no name"),
        ("name,landmark,x,y\nc,tip,1,2\n", "no landmark for any of the contours, which are 'a'"),
        ("name,landmark,x (mm),y (mm)\na,tip,1,2\n", "in mm, and its contour in pixels"),
    ],
)
def test_a_bad_table_names_its_fault(tmp_path, text, message):
    with pytest.raises(ca.ContourError, match=f"marks.csv.*{message}"):
        marked(tmp_path, text)


def test_a_workbook_is_a_table_too(tmp_path):
    book = openpyxl.Workbook()
    for row in ["name", "landmark", "x", "y"], ["a", 1, 1.5, 2]:
        book.active.append(row)
    book.save(tmp_path / "marks.xlsx")
    assert join_landmarks(CONTOURS, tmp_path / "marks.xlsx", None)[0].landmarks["1"] == (2, 1.5)


def test_names_that_look_alike_are_alike(tmp_path):
    contours = [replace(SQUARE, name="fe\u0301mur 1")]
    assert "tip" in marked(tmp_path, "name,landmark,x,y\nf\xe9mur\xa01,tip,1,2\n", contours)[0]


def test_a_name_must_be_one_contours(tmp_path):
    with pytest.raises(ca.ContourError, match="2 contours are named 'a'"):
        marked(tmp_path, "name,landmark,x,y\na,tip,1,2\n", [SQUARE] * 2)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("c,tip,1,2", "1 contour that the input lacks: 'c'"),
        ("a,far,1,200", "lies far from"),
        ("=b,Tip,1,2", "'tip' and 'Tip' are spelt differently"),
    ],
)
def test_doubtful_rows_get_a_warning(tmp_path, row, message):
    with pytest.warns(ca.ContourWarning, match=message):
        marked(tmp_path, f"name,landmark,x,y\na,tip,1,2\n{row}\n")


def test_landmarks_settle_a_symmetric_pair(shell):
    angle = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    oval = np.column_stack([10 * np.sin(angle), 20 * np.cos(angle)])
    for name in "ab":
        ca.write_contours(f"{name}.csv", ca.Contour(oval, True, name))
    for x, turn in (20, 0), (-20, 180):
        Path("marks.csv").write_text(f"name,landmark,x,y\na,tip,20,0\nb,tip,{x},0\n")
        assert (
            shell("register", "a.csv", "b.csv", "--landmarks", "marks.csv", "-o", "o").status == 0
        )
        row = np.genfromtxt("o/pose.csv", delimiter=",", names=True)
        assert abs(row["angle_degrees"]) == pytest.approx(turn, abs=1)
