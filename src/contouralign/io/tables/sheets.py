"""The tables in a file: a text file's one, or each sheet of an Excel workbook as text."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

from ...core.errors import ContourError
from ..support import limits
from ..support.plaintext import encode_text, is_number, quote
from ..support.source import SourceFile, check_zip_members, open_zip
from .spreadsheet import format_csv_row, value_text

UNREADABLE_WORKBOOKS = dict.fromkeys(
    (".xls", ".ods"), "this kind of workbook cannot be read; save it as .xlsx or CSV"
)
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # how .xls files start, and workbooks with a password
_ESCAPED_CHARACTER = re.compile(r"_x([0-9A-Fa-f]{4})_")


def open_sheets(source: SourceFile) -> list[SourceFile]:
    """A text file itself, or each visible sheet that is not empty, as text with tabs."""
    source.check_size(limits.MAX_FILE_BYTES)
    suffix = source.path.suffix.lower()
    if suffix in UNREADABLE_WORKBOOKS:
        raise ContourError(UNREADABLE_WORKBOOKS[suffix])
    if suffix != ".xlsx":
        return [source]
    texts = {title: text for title, text in _read_workbook(source).items() if text.strip()}
    sheets = []
    for title, text in texts.items():
        name = title if len(texts) > 1 else source.name
        # The sheets share the file's count of what is skipped, but have their own notices.
        sheet = replace(source, name=name, sheet=title, n_sheets=len(texts), notices=[])
        sheet.text = text
        sheets.append(sheet)
    return sheets


def _read_workbook(source: SourceFile) -> dict[str, str]:
    """The text of each visible sheet, by its title."""
    from openpyxl import load_workbook  # slow to import

    data = source.read_bytes()
    if data.startswith(_OLE_SIGNATURE):
        raise ContourError(
            "the workbook has a password, or is in Excel's old format; "
            "save it as .xlsx without a password"
        )
    with open_zip(source) as archive:
        check_zip_members(archive.infolist(), "Excel")
    try:
        with warnings.catch_warnings():  # about styles and extensions, which are not read
            warnings.simplefilter("ignore")
            workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
            source.skip("hidden sheet", len(workbook.worksheets) - len(visible))
            texts, n_cells = {}, 0
            for sheet in visible:
                texts[sheet.title], n_cells = _read_sheet(sheet, n_cells)
            return texts
    except ContourError:
        raise
    except Exception as error:  # openpyxl reports damage with exceptions of many types
        raise ContourError(f"not a valid Excel workbook ({quote(str(error))})") from None


def _read_sheet(sheet: Any, n_cells: int) -> tuple[str, int]:
    """A sheet's text, and the workbook's running count of cells."""
    sheet.reset_dimensions()  # some programs declare a wrong size
    width, rows = 0, []
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        n_cells += len(row)
        limits.check_count(number, limits.MAX_SHEET_ROWS, "a sheet", "rows")
        limits.check_count(n_cells, limits.MAX_WORKBOOK_CELLS, "the workbook", "cells")
        rows.append(("\t".join(map(_format_value, row)), len(row)))
        width = max(width, len(row))
    limits.check_count(
        width * len(rows), 10 * limits.MAX_WORKBOOK_CELLS, "a sheet", "cells, empty ones included"
    )
    lines = (text + "\t" * (width - max(count, 1)) + "\n" for text, count in rows)
    return "".join(lines), n_cells


def _format_value(value: object) -> str:
    if not isinstance(value, str):
        return value_text(value).removesuffix(" 00:00:00")  # a date has no time of day
    text = _ESCAPED_CHARACTER.sub(lambda match: chr(int(match[1], 16)), value)
    if is_number(text) and text == text.strip():
        return text
    return format_csv_row([encode_text(text).decode()])
