import csv

import numpy as np
import pytest
from expecting import expect_notice
from hypothesis import given
from hypothesis import strategies as st

from contouralign import Contour, ContourError, read_contours, write_contours
from contouralign.core.files import stage_files
from contouralign.io.registry import CONTOUR_FORMATS
from contouralign.io.support.filenames import distinct_file_names, name_from_file, safe_file_name
from contouralign.io.tables.spreadsheet import write_csv

WEDGE = [(0, 0), (0, 4), (3, 4)]
AWKWARD = [
    "=1+1",
    "../x",
    "-rf",
    "@cmd",
    "'=quoted",
    "CON",
    "a;b",
    " a\tb ",
    "50%2F",
    "c:\\d",
    "..",
]


@pytest.mark.parametrize(
    "format", [name for name, entry in CONTOUR_FORMATS.items() if entry.reader]
)
def test_awkward_names_stay_in_the_folder_and_read_back(tmp_path, format):
    folder = tmp_path / "out"
    write_contours(folder, [Contour(WEDGE, name=name) for name in AWKWARD], format)
    assert list(tmp_path.iterdir()) == [folder]
    assert sorted(contour.name for contour in read_contours(folder)) == sorted(AWKWARD)


def test_a_spreadsheet_gets_text_as_text_and_numbers_as_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["=h"], [["=1+1", "\t+1", 'a,"b"', -1.5, np.int8(-2), np.nan]])
    write_contours(tmp_path / "b.csv", Contour(WEDGE, name="=1+1", units="@mm"))
    assert list(csv.reader((tmp_path / "a.csv").read_text("utf-8").splitlines())) == [
        ["'=h"],
        ["'=1+1", "'\t+1", 'a,"b"', "-1.5", "-2", ""],
    ]
    assert (tmp_path / "b.csv").read_text("utf-8").splitlines()[1] == "0,'=1+1,0.0,0.0,false,'@mm"


@given(st.text(min_size=1, max_size=15) | st.text("%2Ff./ ", min_size=1, max_size=8))
def test_file_names_are_harmless_and_reversible(name):
    stem = safe_file_name(name)
    assert not set(stem) & set('/\\:*?"<>|\0\n')
    assert stem[0] not in ".-"
    assert name_from_file(stem) == name


def test_long_and_equal_names_get_files_of_their_own():
    names = ["é/" * 300, "é/" * 301, "a", "A", "a (2)", "a"]
    stems = distinct_file_names(names)
    assert len({stem.casefold() for stem in stems}) == len(names)
    assert max(len(stem.encode()) for stem in stems) < 240


def test_a_failed_write_leaves_what_was_there(tmp_path):
    path = tmp_path / "RoiSet.zip"
    write_contours(path, WEDGE)
    before = path.read_bytes()
    contours = [Contour(WEDGE), Contour(np.multiply(WEDGE, 1e12), name="far")]
    for target in path, tmp_path:
        with pytest.raises(ContourError, match="contour 'far' lies beyond"):
            write_contours(target, contours, "imagej")
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "contours", "format", "message"),
    [
        ("a.svg", WEDGE, None, "the suffix names no format; choose from csv"),
        ("a.csv", WEDGE, "svg", "there is no format 'svg'"),
        ("a.csv", [], None, "there is no contour"),
        ("a.csv", [WEDGE, [1, 2]], None, r"contour 1 must have shape \(N, 2\)"),
        ("a.pts", [WEDGE, WEDGE], None, "a .pts file holds one contour, not 2; give a folder"),
    ],
)
def test_refusals(tmp_path, name, contours, format, message):
    with pytest.raises(ContourError, match=f"{name}: {message}"):
        write_contours(tmp_path / name, contours, format)
    assert not list(tmp_path.iterdir())


def test_what_a_file_cannot_hold_is_told(tmp_path):
    with expect_notice("unknown-pixel-size", ["bone"]):
        write_contours(tmp_path / "a.roi", Contour(WEDGE, name="bone", units="mm"))
    with expect_notice("too-few-points", ["dot"]):
        write_contours(tmp_path / "a.csv", [WEDGE, Contour([(1, 1)], name="dot")])


def wedges(names):
    return [Contour(WEDGE, name=name) for name in names]


def names_in(folder):
    return "".join(contour.name for contour in read_contours(folder))


def test_a_shorter_list_leaves_no_stale_files(tmp_path):
    write_contours(tmp_path, wedges("abcd"), "roi")
    write_contours(tmp_path, wedges("ab"), "roi")
    assert names_in(tmp_path) == "ab"


def test_files_that_are_not_ours_to_remove_stay_and_are_told(tmp_path):
    write_contours(tmp_path, wedges("abc"), "csv")
    (tmp_path / "c.csv").write_text("x,y\n0,0\n9,0\n9,9\n")
    with expect_notice("other-contour-files", ["c.csv"]):
        write_contours(tmp_path, wedges("a"), "csv")
    assert names_in(tmp_path) == "ac"


def test_a_folder_can_be_filled_batch_by_batch_or_one_by_one(tmp_path):
    write_contours(tmp_path, wedges("ab"), "pts")
    write_contours(tmp_path, wedges("c")[0], "pts")
    with expect_notice("other-contour-files"):
        write_contours(tmp_path, wedges("de"), "pts")
    assert names_in(tmp_path) == "abcde"
    with expect_notice("other-contour-files"):
        write_contours(tmp_path, wedges("a"), "pts")
    assert names_in(tmp_path) == "acde"


def test_a_warning_names_the_real_path_and_its_reason_once(tmp_path):
    marked = [Contour(WEDGE, name=name, landmarks={"tip": (0, 0)}) for name in "ab"]
    with expect_notice("lost-landmarks", ["a", "b"]) as notices, stage_files(tmp_path) as stage:
        write_contours(stage / "out", marked, "pts")
    assert [notice.source for notice in notices] == [f"{tmp_path / 'out'}: contours 'a' and 'b'"]
