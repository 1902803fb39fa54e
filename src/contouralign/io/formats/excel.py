"""Excel's workbooks. Each sheet is read as the table that saving it as text would give."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, BinaryIO

from ...core.data.contour import Contour
from ...core.errors import ContourError
from ..support import limits
from ..support import source as archives
from ..support.plaintext import encode_text, is_number, quote
from ..support.source import NoContoursError, SourceFile
from ..tables.contour_fields import attribute_text
from ..tables.spreadsheet import format_csv_row
from .text_table import read_text_table as read_table
from .text_table import tabulate_contours

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"  # how .xls files start, and those with a password
_MAX_CELL = 32_767  # characters
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
_LINE = re.compile(r"\bline(?= \d)")


def read_sheets(source: SourceFile) -> dict[str, SourceFile]:
    """Each visible sheet that is not empty, by its title, as a text table."""
    data = source.read_bytes()
    if data.startswith(_OLD_OR_LOCKED):
        raise ContourError("it has a password, or is in Excel's old format; save it anew without")
    with archives.open_zip(source) as archive:
        archives.check_zip_members(archive.infolist(), "Excel")
    texts = {title: text for title, text in _sheet_texts(source, data) if text.strip()}
    found = {}
    for title, text in texts.items():
        found[title] = replace(source, name=title if len(texts) > 1 else source.name, remarks=[])
        found[title].text = text
    return found


def read_workbook(source: SourceFile) -> list[Contour]:
    found = read_sheets(source)
    contours = []
    refusals = []
    for title, sheet in found.items():
        where = f"sheet {quote(title)}: " * (len(found) > 1)
        try:
            contours += read_table(sheet)
        except NoContoursError as error:
            refusals.append(where + _LINE.sub("row", str(error)))
            sheet.remarks = [f"sheet {quote(title)} holds no contours, and was passed over"]
        except ContourError as error:
            raise ContourError(where + _LINE.sub("row", str(error))) from None
        for remark in sheet.remarks:
            source.remark(_LINE.sub("row", remark))
    if not contours:
        raise NoContoursError(refusals[0] if refusals else "the workbook holds no contours")
    return contours


def write_workbook(file: BinaryIO, contours: Sequence[Contour]) -> None:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import WriteOnlyCell

    n_rows = 1 + sum(map(len, contours))
    limits.check_count(n_rows, limits.MAX_SHEET_ROWS, "the sheet", "rows")
    header, found = tabulate_contours(contours)
    limits.check_count(n_rows * len(header), limits.MAX_WORKBOOK_CELLS, "the sheet", "cells")
    blocks = [
        (_escape_values(before), xy, _escape_values(after), hidden, _escape_values(once))
        for before, xy, after, hidden, once in found
    ]
    rows = (
        [
            *before,
            *point,
            *after,
            *([] if hidden is None else [bool(hidden[index])]),
            *once * (not index),
        ]
        for before, xy, after, hidden, once in blocks
        for index, point in enumerate(xy.tolist())
    )
    headings = _escape_values(header)
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("contours")

    def cell(value: Any) -> Any:
        if not (isinstance(value, str) and value[0] in "=#"):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"  # and not a formula or an error
        return text

    for row in chain([headings], rows):
        sheet.append(list(map(cell, row)))
    workbook.save(file)


def _escape_values(values: Sequence[object]) -> list[object]:
    """Text in Excel's escapes, and as text the numbers that its 15 digits would change."""
    stored: list[object] = []
    for value in values:
        if isinstance(value, int | float) and not (abs(value) < 1e15):
            value = str(value)
        if isinstance(value, str):
            text = _NOT_XML.sub(
                lambda match: f"_x{ord(match[0]):04X}_", encode_text(value).decode()
            )
            limits.check_count(len(text), _MAX_CELL, "a cell", "characters")
            value = text or None
        stored.append(value)
    return stored


def _sheet_texts(source: SourceFile, data: bytes) -> list[tuple[str, str]]:
    """The title of each visible sheet, and its cells as text with tabs."""
    from openpyxl import load_workbook  # slow to import

    try:
        with warnings.catch_warnings():  # about styles and extensions, which are not read
            warnings.simplefilter("ignore")
            workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
            source.skip("hidden sheet", len(workbook.worksheets) - len(visible))
            n_cells = [0]
            return [(sheet.title, "".join(_sheet_lines(sheet, n_cells))) for sheet in visible]
    except ContourError:
        raise
    except Exception as error:  # openpyxl reports damage with the exceptions of whatever met it
        raise ContourError(f"not a sound Excel workbook ({quote(str(error))})") from None


def _sheet_lines(sheet: Any, n_cells: list[int]) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    width, rows = 0, []
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        n_cells[0] += len(row)
        limits.check_count(number, limits.MAX_SHEET_ROWS, "a sheet", "rows")
        limits.check_count(n_cells[0], limits.MAX_WORKBOOK_CELLS, "the workbook", "cells")
        rows.append(("\t".join(map(_format_value, row)), len(row)))
        width = max(width, len(row))
    limits.check_count(width * len(rows), 10 * limits.MAX_WORKBOOK_CELLS, "a sheet", "places")
    return (text + "\t" * (width - max(count, 1)) + "\n" for text, count in rows)


def _format_value(value: object) -> str:
    if not isinstance(value, str):
        return attribute_text(value).removesuffix(" 00:00:00")
    text = _ESCAPED.sub(lambda match: chr(int(match[1], 16)), value)
    return (
        text
        if is_number(text) and text == text.strip()
        else format_csv_row([encode_text(text).decode()])
    )
