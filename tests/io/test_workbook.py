import io

import pytest
from expecting import expect_notice
from numpy.testing import assert_array_equal
from openpyxl import Workbook, load_workbook

from contouralign import Contour, ContourError, write_contours
from contouralign.io.support import limits

ROWS = [("x", "y"), (1.5, 2), ("13", 4.25), (5, "-6")]
POINTS = [(2, 1.5), (4.25, 13), (-6, 5)]


def workbook(**sheets):
    book, data = Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def test_a_table_may_lie_anywhere_and_hold_numbers_as_text(read):
    rows = [("Leaves of 2024",), (), *((None, None, *row) for row in ROWS)]
    (contour,) = read("leaf.xlsx", workbook(data=rows))
    assert_array_equal(contour.points, POINTS)
    assert (contour.name, contour.attributes) == ("leaf", {})


def test_each_sheet_is_read_and_names_its_contours(read):
    with expect_notice("skipped-sheet", ["notes"]):
        contours = read("a.xlsx", workbook(oak=ROWS, notes=[("Traced in May",)], ash=ROWS[1:]))
    assert [contour.name for contour in contours] == ["oak", "ash"]


def test_notices_about_a_sheet_refer_to_its_rows(read):
    with expect_notice("guessed-title", ["row 1"]):
        read("a.xlsx", workbook(a=[("V1", "V2"), *ROWS[1:]]))


def test_text_is_written_as_text(tmp_path):
    write_contours(tmp_path / "a.xlsx", Contour(POINTS, name="=1+1", attributes={"n": "#N/A"}))
    row = load_workbook(tmp_path / "a.xlsx").active[2]
    assert [(cell.value, cell.data_type) for cell in row[1:6]] == [
        ("=1+1", "s"),
        (1.5, "n"),
        (2, "n"),
        (False, "b"),
        ("#N/A", "s"),
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            workbook(a=ROWS, b=[*ROWS, (1, "#DIV/0!")]),
            "sheet 'b': row 5: '#DIV/0!' is not a number",
        ),
        (workbook(a=ROWS)[:-40], "not a valid zip archive"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "has a password, or is in Excel's old format"),
        (workbook(), "the workbook holds no contours"),
    ],
    ids=range(4),
)
def test_damage(read, data, message):
    with pytest.raises(ContourError, match=message):
        read("a.xlsx", data)


@pytest.mark.parametrize("limit", ["MAX_SHEET_ROWS", "MAX_WORKBOOK_CELLS"])
def test_limits_hold_both_ways(read, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(ContourError, match=r"the limit is 3$"):
        read("a.xlsx", workbook(a=ROWS))
    with pytest.raises(ContourError, match=r"the limit is 3$"):
        write_contours(tmp_path / "b.xlsx", POINTS)
