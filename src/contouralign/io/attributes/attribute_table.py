"""A user's table of attributes: a header, and a row for each specimen."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.files import PathLike
from ...core.names import normalize_heading
from ...core.notices import Notice, locate_error
from ..support.plaintext import LineError, detect_decimal_mark, is_number, quote
from ..support.source import SourceFile
from ..tables.header_search import find_headed_table
from ..tables.sheets import open_sheets
from ..tables.spreadsheet import cell_text
from ..tables.table import Table, parse_attribute_values

_NAME_HEADING = re.compile(
    r"(?:(?:contour|specimen|image|img|mask|file|sample|cell|shape|object)s?)?"
    r"(?:file)?(?:name|path)?"
)
_ID_HEADING = re.compile(
    r"(?:contour|specimen|image|sample|cell|shape|object|subject|individual)?id"
)
POSITION_HEADINGS = ("slice", "frame", "label")
_UNKNOWN_VALUE = re.compile(r"n/a|null|\?|#(?:N/?[AVD]|[A-Z/0-9]+[!?])", re.IGNORECASE)


class AttributeSheet(NamedTuple):
    """The cells of a text table, or of one sheet of a workbook."""

    table: Table
    headings: list[str]
    lines: list[int]
    rows: list[list[str]]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def values(self, column: int, rows: Sequence[int]) -> dict[int, Attribute | None]:
        """Some rows' cells as numbers or truth values, if all are; None where they are missing."""
        cells = [_clean_cell(self.rows[row][column]) for row in rows]
        placed = zip((self.lines[row] for row in rows), cells, strict=True)
        numbers = (one for one in placed if is_number(one[1]))
        with self.table.source.locate_sheet_errors():
            mark = detect_decimal_mark(numbers, commas_expected=self.table.expects_decimal_commas)
        return dict(zip(rows, parse_attribute_values(cells, mark), strict=True))


class AttributeTable(NamedTuple):
    """The sheets of a file, and the notices that arose in reading it."""

    path: Path
    sheets: list[AttributeSheet]
    notices: list[Notice]


def read_attribute_table(path: PathLike, encoding: str | None = None) -> AttributeTable:
    """Read the table in a text file, or the tables in an Excel workbook."""
    source = SourceFile(Path(path), Path(path).stem, encoding)
    sheets = []
    try:
        for text in open_sheets(source):
            with text.locate_sheet_errors():
                if sheet := _read_sheet(text):
                    sheets.append(sheet)
        if not sheets:
            raise ContourError(
                "a table of attributes needs a header and rows, with a column of names and "
                "another for each attribute"
            )
    except ContourError as error:
        raise locate_error(error, path) from None
    source.report_guessed_encoding(
        cell for sheet in sheets for row in (sheet.headings, *sheet.rows) for cell in row
    )
    return AttributeTable(source.path, sheets, source.notices)


def key_column_score(heading: str) -> int:
    """How strongly a heading suggests the column that identifies the shapes, from 0 to 2."""
    word = normalize_heading(heading)
    if word and _NAME_HEADING.fullmatch(word):
        return 2
    if word in (*POSITION_HEADINGS, "folder") or _ID_HEADING.fullmatch(word):
        return 1
    return 0


def _clean_cell(cell: str) -> str:
    """Turn "n/a" and the like into an empty cell, and a number into ASCII without spaces."""
    if _UNKNOWN_VALUE.fullmatch(cell):
        return ""
    digits = normalize("NFKC", cell) if any(map(str.isdecimal, cell[-1:])) else cell
    return digits.replace(" ", "") if is_number(digits) else cell


def _read_sheet(source: SourceFile) -> AttributeSheet | None:
    table = find_headed_table(source, key_column_score)
    if table is None:
        return None
    headings = [" ".join(column.heading.split()) for column in table.columns]
    for heading, count in Counter(filter(None, headings)).items():
        if count > 1:
            raise LineError(table.line, f"{count} columns have the heading {quote(heading)}")
    records = dict(table.records())
    if not records:
        return None
    rows = [[cell_text(cell) for cell in cells] for cells in records.values()]
    return AttributeSheet(table, headings, list(records), rows)
