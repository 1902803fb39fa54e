"""Contours in Excel workbooks. Each sheet is read and written like a text table."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, BinaryIO

from ...core.data.contour import Contour
from ..support import limits
from ..support.plaintext import encode_text, quote
from ..support.source import NoContoursError, SourceFile
from ..tables.sheets import open_sheets
from .text_table import ContourRows, read_text_table, tabulate_contours

_MAX_CELL = 32_767  # characters
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def read_workbook(source: SourceFile) -> list[Contour]:
    contours = []
    refusals = []
    for sheet in open_sheets(source):
        try:
            with sheet.locate_sheet_errors():
                contours += read_text_table(sheet)
        except NoContoursError as error:
            refusals.append(error)
            message = f"sheet {quote(sheet.sheet)} holds no contours, and was skipped"
            source.report("skipped-sheet", message, [sheet.sheet])
        else:
            source.notices += [notice for notice in sheet.notices if notice not in source.notices]
    if not contours:
        raise refusals[0] if refusals else NoContoursError("the workbook holds no contours")
    return contours


def write_workbook(file: BinaryIO, contours: Sequence[Contour]) -> None:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import WriteOnlyCell

    n_rows = 1 + sum(map(len, contours))
    limits.check_count(n_rows, limits.MAX_SHEET_ROWS, "the sheet", "rows")
    header, found = tabulate_contours(contours)
    limits.check_count(n_rows * len(header), limits.MAX_WORKBOOK_CELLS, "the sheet", "cells")
    # All of this comes first, so that a cell which is too long is refused before writing starts.
    blocks = [
        block._replace(
            before=_escape_values(block.before),
            after=_escape_values(block.after),
            first_row_only=_escape_values(block.first_row_only),
        )
        for block in found
    ]
    headings = _escape_values(header)
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("contours")

    def cell(value: Any) -> Any:
        if not (isinstance(value, str) and value[0] in "=#"):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"  # and not a formula or an error
        return text

    for row in chain([headings], *map(_vertex_rows, blocks)):
        sheet.append(list(map(cell, row)))
    workbook.save(file)


def _vertex_rows(block: ContourRows) -> Iterator[list[object]]:
    for index, point in enumerate(block.xy.tolist()):
        row = [*block.before, *point, *block.after]
        if block.hidden is not None:
            row.append(bool(block.hidden[index]))
        if index == 0:
            row += block.first_row_only
        yield row


def _escape_values(values: Sequence[object]) -> list[object]:
    """Escape text as Excel does, and turn into text the numbers that its 15 digits would change."""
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
