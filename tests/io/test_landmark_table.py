from dataclasses import replace

import openpyxl
import pytest
from expecting import expect_notice

import contouralign as ca
from contouralign.core.data.provenance import Provenance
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
        ("name,landmark,x,y\na,tip,1,5,2,5\n", "line 2: expected 4 cells"),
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
    ("row", "kind", "items"),
    [
        ("c,tip,1,2", "unused-rows", ["c"]),
        ("a,far,1,200", "distant-landmark", [0]),
        ("=b,Tip,1,2", "similar-landmark-names", ["tip", "Tip"]),
    ],
)
def test_doubtful_rows_get_a_warning(tmp_path, row, kind, items):
    with expect_notice(kind, items):
        marked(tmp_path, f"name,landmark,x,y\na,tip,1,2\n{row}\n")


@pytest.mark.parametrize("name", ["leaf_01", "LEAF_01 ", "scans/leaf_01.png"])
def test_a_name_is_matched_like_that_of_an_attribute(tmp_path, name):
    leaf = replace(SQUARE, name="Leaf_01")
    assert "tip" in marked(tmp_path, f"name,landmark,x,y\n{name},tip,1,2\n", [leaf])[0]
    assert ca.join_attributes([leaf], tmp_path / "marks.csv")[0].attributes["landmark"] == "tip"


def test_an_exact_name_wins_and_an_ambiguous_one_is_reported(tmp_path):
    contours = [replace(SQUARE, name=name) for name in ("Ab", "aB")]
    with expect_notice("unused-rows", ["ab"]):
        found = marked(tmp_path, "name,landmark,x,y\naB,tip,1,2\nab,base,3,4\n", contours)
    assert [list(landmarks) for landmarks in found] == [["old"], ["old", "tip"]]


def test_a_folder_tells_contours_of_one_name_apart(tmp_path):
    folders = ("control", "treated")
    contours = [replace(SQUARE, provenance=Provenance(file=f"{one}/a.csv")) for one in folders]
    text = "name,landmark,x,y\ntreated/a,tip,1,2\ncontrol/a,tip,3,4\n"
    assert [found["tip"] for found in marked(tmp_path, text, contours)] == [(4, 3), (2, 1)]
    with pytest.raises(ca.ContourError, match="no landmark for any"):
        marked(tmp_path, "name,landmark,x,y\ncontrol/a,tip,1,2\n", contours[1:])


def test_a_name_may_start_like_a_comment(tmp_path):
    text = "name,landmark,x,y\n# measured in May, twice\n#1,tip,1,2\nname,landmark,x,y\n"
    assert marked(tmp_path, text, [replace(SQUARE, name="#1")])[0]["tip"] == (2, 1)


def test_a_guessed_encoding_is_reported(tmp_path):
    with expect_notice("guessed-encoding", ["côté"]):
        marked(tmp_path, "name,landmark,x,y\na,côté,1,2\n", encoding="cp1252")


def test_a_prefix_chooses_the_part(tmp_path):
    specimen = ca.Specimen({"cell": SQUARE.points, "nucleus": SQUARE.points / 4}, "a")
    (tmp_path / "marks.csv").write_text("name,landmark,x,y\na,Nucleus/tip,9,9\na,base,9,9\n")
    (found,) = join_landmarks([specimen], tmp_path / "marks.csv")
    assert [list(part.landmarks) for part in found.parts.values()] == [["base"], ["tip"]]
