"""A table's cells as numbers and texts: in bulk if it is large and regular, or else row by row."""

import math
import re
from array import array
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from ...support.numbers import decimal_mark, is_number, parse_number
from ...support.source import LARGE
from ...support.text import at_line, quoted
from .bulk import read_in_bulk
from .columns import Column
from .dialect import Table, is_comment, like_a_number, split
from .rows import MISSING, Rows, Title, texts_from

_PLAIN = re.compile(r"[-+.0-9eE]+")


def read_cells(table: Table, numbers: list[Column], texts: list[Column]) -> Rows:
    """The values of the `numbers` columns and the cells of the `texts`, for every line."""
    large = table.source.head or len(table.source.text) > LARGE
    if large and (rows := read_in_bulk(table, numbers, texts)):
        return rows
    try:
        return _row_by_row(table, numbers, texts, None)
    except ValueError:  # the slow way knows other notations, and says what is wrong
        return _row_by_row(table, numbers, texts, mark_of(table, numbers))


def mark_of(table: Table, numbers: list[Column] | None = None) -> str:
    """The decimal mark of some columns, or of all."""
    cells = (
        (line, cell)
        for line, row in table.rows()
        for cell in (
            row if numbers is None else [row[c.index] for c in numbers if c.index < len(row)]
        )
    )
    return decimal_mark(cells, commas_expected=table.delimiter in "; ")


def pattern_of(title: str) -> str:
    """What titles such as "Cell 1" and "Cell 2" have in common."""
    return re.sub(r"[\W\d]+", " ", title).strip()


def _row_by_row(table: Table, numbers: list[Column], texts: list[Column], mark: str | None) -> Rows:
    """Without a decimal `mark`, any number that Python does not know is a ValueError."""
    width, places = len(table.columns), [column.index for column in numbers]
    needed = 1 + max(
        column.index for column in [*numbers[:2], *(c for c in texts if _is_needed(c))]
    )
    if len(numbers) > 2:  # outlines side by side end on different rows
        needed = min(needed, 1 + max(places[:2]))
    number_cells, text_cells = _getter(numbers), _getter(texts)
    kinds: dict[tuple[str, ...], int] = {}
    values, codes, lines = array("d"), array("q"), array("q")
    titles: dict[int, Title] = {}
    title, n_missing = None, 0
    for line, row in table.rows():
        point = None
        if len(row) == width and not mark and "\n" not in row[-1]:
            try:  # most rows need no more
                point = [*map(float, number_cells(row))]
            except ValueError:
                point = None
        if point is None or not math.isfinite(sum(point)):
            if not "".join(row).strip():
                row = []
            elif found := _title(table, row, line, places):
                title, row = found if not title or title.is_comment else title, []
            else:
                _check_shape(table, row, needed, line)
            row += [""] * (width - len(row))
            cells = [cell.strip() for cell in number_cells(row)]
            point = _point(cells, mark, line)
            n_missing += (
                any(cells) and math.isnan(point[0]) and not "".join(text_cells(row)).strip()
            )
        if title and not math.isnan(point[0]):
            titles[line], title = title, None
        values.extend(point)
        codes.append(kinds.setdefault(text_cells(row), len(kinds)))
        lines.append(line)
    if title and not title.is_comment:
        raise at_line(title.line, f"expected numbers, but found {quoted(title.text)}")
    table.source.skip("row| without coordinates", n_missing * (len(numbers) <= 2))
    each = np.array(codes, np.intp)
    columns = [texts_from(c, [kind[i] for kind in kinds]).take(each) for i, c in enumerate(texts)]
    return Rows(np.reshape(values, (-1, len(numbers))), columns, np.array(lines, np.intp), titles)


def _is_needed(column: Column) -> bool:
    """Whether a row may not end before this column. Few rows have a mark or a note."""
    return bool(column.role) and not column.role.startswith(("hidden", "landmark", "note"))


def _getter(columns: list[Column]) -> Callable[[list[str]], tuple[str, ...]]:
    indices = [column.index for column in columns]
    if len(indices) > 1:
        return itemgetter(*indices)
    return (lambda row: (row[indices[0]],)) if indices else (lambda row: ())


def _point(cells: list[str], mark: str | None, line: int) -> list[float]:
    """A row's coordinates. A point may be missing, but not half of one."""
    missing = [cell in MISSING for cell in cells]
    if len(cells) <= 2 and any(cells) and sum(missing) < 2:
        missing = [False] * len(cells)
    if mark is None and not all(
        gone or _PLAIN.fullmatch(cell) for cell, gone in zip(cells, missing, strict=True)
    ):
        raise ValueError(cells)
    return [
        math.nan if gone else parse_number(cell, mark or ".", line)
        for cell, gone in zip(cells, missing, strict=True)
    ]


def _title(table: Table, row: list[str], line: int, places: list[int]) -> Title | None:
    """A row that is no point: a comment, the header again, or what may be an outline's title."""
    filled = [cell.strip() for cell in row if cell.strip()]
    text = " ".join(filled)
    if is_comment(row):
        whole = len(row) == len(table.columns) and all(is_number(row[place]) for place in places)
        return None if whole else Title(line, text.lstrip("# "), True)
    if table.has_header and filled == [c.heading for c in table.columns if c.heading]:
        return Title(line, "", True)
    first = " ".join(split(table.title, table.delimiter)).strip()
    if first and pattern_of(text) == pattern_of(first) and (pattern_of(first) or len(filled) == 1):
        return (
            Title(line, text, False)
            if len(places) > 1 and (len(filled) == 1 or not table.has_header)
            else None
        )
    if any(map(like_a_number, filled)) or len(places) == 1:
        return None
    if len(filled) == 1 and len(row) >= len(table.columns) > len(places):
        return None  # an id beside empty coordinates
    return (
        Title(line, text, False) if len(filled) == 1 or len(table.columns) == len(places) else None
    )


def _check_shape(table: Table, row: list[str], needed: int, line: int) -> None:
    width = len(table.columns)
    if row[-1].count(table.delimiter) >= width - 1 and row[-1].endswith(("\n", "\r")):
        raise at_line(line, "a quotation mark is not closed")
    if len(row) < needed or "".join(row[width:]).strip():
        found = quoted(table.delimiter.join(row))
        raise at_line(line, f"expected {width} cells as on line {table.line}, but found {found}")
