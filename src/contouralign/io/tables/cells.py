"""MERGED: write one docstring.

A table's rows in memory, column by column.

The cells of a large and regular table, by Arrow's reader.

A table's cells as numbers and texts: in bulk if it is large and regular, or else row by row.
"""

import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ..support.plaintext import detect_decimal_mark, is_number, line_error, parse_number, quote
from ..support.source import LARGE_FILE_BYTES
from .header_search import Table, is_comment, looks_like_number, split_line
from .headings import Column
from .spreadsheet import cell_text

MISSING_CELLS = ("", "NA", "NaN", "nan", "NAN")
# Cyrillic and Greek capitals that are drawn like Latin ones, and dashes and apostrophes.
_LOOK_ALIKE = str.maketrans(
    "\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0423\u0425\u0406"
    "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7"
    "\u2010\u2011\u2012\u2013\u2014\u2212\u2018\u2019",
    "ABEKMHOPCTYXIABEZHIKMNOPTX------''",
)
_WHOLE_DECIMAL = re.compile(r"(-?[0-9]+)[.,]0+")
_MANY = 100_000  # distinct cells that are not worth comparing, if most rows have their own


@dataclass(eq=False)
class TextColumn:
    """A column of text: its distinct cells, and which of them each row has."""

    column: Column
    cells: list[str]
    codes: Indices

    def text(self, row: SupportsIndex) -> str:
        return cell_text(self.cells[self.codes[row]])

    def at(self, rows: Indices) -> list[str]:
        codes = self.codes[rows].tolist()
        texts = {code: cell_text(self.cells[code]) for code in set(codes)}
        return [texts[code] for code in codes]

    @cached_property
    def filled(self) -> Mask:
        filled = np.array([bool(cell.strip()) for cell in self.cells], bool)
        return np.ones(len(self.codes), bool) if filled.all() else filled[self.codes]

    @cached_property
    def keys(self) -> Indices:
        """Equal for cells that look alike. An empty cell repeats the one above."""
        if len(self.cells) > max(_MANY, len(self.codes) / 2):
            return self.codes
        numbers: dict[str, int] = {}
        keys = np.array(
            [numbers.setdefault(_look(cell), len(numbers)) for cell in self.cells], np.int32
        )
        rows = self.codes if len(numbers) == len(self.cells) else keys[self.codes]
        if "" not in numbers:
            return np.asarray(rows)
        return np.asarray(rows[np.maximum.accumulate(np.arange(len(rows)) * self.filled)])

    @cached_property
    def n_changes(self) -> int:
        return int(np.count_nonzero(self.keys[1:] != self.keys[:-1]))

    def respelt(self) -> Mask:
        """The rows whose cell only looks like the one above."""
        changed = np.zeros(len(self.codes), bool)
        changed[1:] = (self.keys[1:] == self.keys[:-1]) & (self.codes[1:] != self.codes[:-1])
        for row in np.flatnonzero(changed):
            spellings = {_spelling(self.cells[code]) for code in self.codes[row - 1 : row + 1]}
            changed[row] = len(spellings - {""}) > 1
        return changed

    def take(self, rows: Indices) -> "TextColumn":
        return TextColumn(self.column, self.cells, self.codes[rows])


class TitleLine(NamedTuple):
    """A line of words between rows."""

    line: int
    text: str
    is_comment: bool  # if not, and no outline starts there, it is a damaged row


@dataclass
class Rows:
    values: Floats  # a column for each coordinate; NaN where a cell is empty
    texts: list[TextColumn]
    lines: Indices
    titles: dict[int, TitleLine] = field(default_factory=dict)  # by the line of the row below
    gaps: Indices | None = None  # how many rows without a point lie above each row

    def with_role(self, role: str) -> TextColumn | None:
        return next((texts for texts in self.texts if texts.column.role == role), None)

    def take(self, rows: Indices) -> "Rows":
        gaps = None if self.gaps is None else self.gaps[rows]
        texts = [texts.take(rows) for texts in self.texts]
        return Rows(self.values[rows], texts, self.lines[rows], self.titles, gaps)


def build_text_column(column: Column, cells: list[str]) -> TextColumn:
    numbers: dict[str, int] = {}
    codes = [numbers.setdefault(cell, len(numbers)) for cell in cells]
    return TextColumn(column, list(numbers), np.array(codes, np.intp))


def _spelling(cell: str) -> str:
    """A cell's text, whatever its spacing and its way of encoding letters or a whole number."""
    if not cell.isascii():
        letters = unicodedata.normalize("NFKC", cell)
        cell = "".join(letter for letter in letters if unicodedata.category(letter) != "Cf")
    cell = " ".join(cell.split())
    return match[1] if (match := _WHOLE_DECIMAL.fullmatch(cell)) else cell


def _look(cell: str) -> str:
    """What a cell looks like, whatever its letter case and alphabet."""
    look = _spelling(cell).upper()
    return look if look.isascii() else look.translate(_LOOK_ALIKE)


def _read_with_arrow(table: Table, numbers: list[Column], texts: list[Column]) -> Rows | None:
    """The rows, or None if anything in them needs a closer look."""
    import pyarrow as pa  # slow to import
    from pyarrow import csv

    cells = (row[c.index] for row in table.sample for c in numbers if c.index < len(row))
    has_commas = any("," in cell for cell in cells)
    if has_commas and table.delimiter not in "; ":
        return None
    coded = pa.dictionary(pa.int32(), pa.string())
    types = {str(c.index): pa.float64() for c in numbers} | {str(c.index): coded for c in texts}
    options = (
        csv.ReadOptions(column_names=[str(c.index) for c in table.columns], use_threads=False),
        csv.ParseOptions(delimiter=table.delimiter, ignore_empty_lines=False),
        csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=MISSING_CELLS,
            decimal_point="," if has_commas else ".",
        ),
    )
    try:
        with table.source.utf8_from(table.start) as file, csv.open_csv(file, *options) as batches:
            values, columns = _collect_batches(batches, len(numbers), texts)
    except pa.ArrowException:
        return None
    # Lines would be miscounted, or quotation marks kept.
    odd = (
        "\n" in cell or "\0" in cell or cell.startswith(' "') for c in columns for cell in c.cells
    )
    # Without an id, it matters whether a row without a point is empty or says "NaN".
    gaps_matter = not texts and len(numbers) <= 2
    if any(odd) or np.isinf(values).any() or (gaps_matter and np.isnan(values).any()):
        return None
    lines: Any = np.arange(table.start, table.start + len(values), dtype=np.uint32)
    return Rows(values, columns, lines)


def _collect_batches(
    batches: Iterable[Any], n_numbers: int, texts: list[Column]
) -> tuple[Floats, list[TextColumn]]:
    """One batch at a time, into arrays that grow in place, so that no column is held twice."""
    values, codes = array("d"), [array("i") for _ in texts]
    distinct: list[dict[str, int]] = [{} for _ in texts]
    for batch in batches:
        columns = [_to_numpy(column, np.float64) for column in batch.columns[:n_numbers]]
        values.frombytes(np.column_stack(columns).view(np.uint8).ravel().data)
        for column, known, coded in zip(batch.columns[n_numbers:], distinct, codes, strict=True):
            numbers = [known.setdefault(cell, len(known)) for cell in column.dictionary.to_pylist()]
            coded.frombytes(
                np.array(numbers, np.intc)[_to_numpy(column.indices, np.int32)].tobytes()
            )
    found = zip(texts, distinct, codes, strict=True)
    return (
        np.asarray(values).reshape(-1, n_numbers),
        [TextColumn(column, list(known), np.asarray(coded)) for column, known, coded in found],
    )


def _to_numpy(column: Any, dtype: type) -> Any:
    """Arrow's own `to_numpy` imports pandas, which takes as long as reading a million rows."""
    validity, data = column.buffers()
    part = slice(column.offset, column.offset + len(column))
    values: Any = np.frombuffer(data, dtype, part.stop)[part]
    if not column.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[part]
    return np.where(valid, values, np.nan)


_PLAIN_NUMBER = re.compile(r"[-+.0-9eE]+")


def read_cells(table: Table, numbers: list[Column], texts: list[Column]) -> Rows:
    """The values of the `numbers` columns and the cells of the `texts`, for every line."""
    large = table.source.head or len(table.source.text) > LARGE_FILE_BYTES
    if large and (rows := _read_with_arrow(table, numbers, texts)):
        return rows
    try:
        return _read_row_by_row(table, numbers, texts, None)
    except ValueError:  # the slow way knows other notations, and says what is wrong
        return _read_row_by_row(table, numbers, texts, table_decimal_mark(table, numbers))


def table_decimal_mark(table: Table, numbers: list[Column] | None = None) -> str:
    """The decimal mark of some columns, or of all."""
    cells = (
        (line, cell)
        for line, row in table.rows()
        for cell in (
            row if numbers is None else [row[c.index] for c in numbers if c.index < len(row)]
        )
    )
    return detect_decimal_mark(cells, commas_expected=table.delimiter in "; ")


def title_pattern(title: str) -> str:
    """What titles such as "Cell 1" and "Cell 2" have in common."""
    return re.sub(r"[\W\d]+", " ", title).strip()


def _read_row_by_row(
    table: Table, numbers: list[Column], texts: list[Column], mark: str | None
) -> Rows:
    """Without a decimal `mark`, any number that Python does not know is a ValueError."""
    width, places = len(table.columns), [column.index for column in numbers]
    needed = 1 + max(
        column.index for column in [*numbers[:2], *(c for c in texts if _is_needed(c))]
    )
    if len(numbers) > 2:  # outlines side by side end on different rows
        needed = min(needed, 1 + max(places[:2]))
    number_cells, text_cells = _cell_getter(numbers), _cell_getter(texts)
    kinds: dict[tuple[str, ...], int] = {}
    values, codes, lines = array("d"), array("q"), array("q")
    titles: dict[int, TitleLine] = {}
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
            elif found := _parse_title(table, row, line, places):
                title, row = found if not title or title.is_comment else title, []
            else:
                _check_row_width(table, row, needed, line)
            row += [""] * (width - len(row))
            cells = [cell.strip() for cell in number_cells(row)]
            point = _parse_coordinates(cells, mark, line)
            n_missing += (
                any(cells) and math.isnan(point[0]) and not "".join(text_cells(row)).strip()
            )
        if title and not math.isnan(point[0]):
            titles[line], title = title, None
        values.extend(point)
        codes.append(kinds.setdefault(text_cells(row), len(kinds)))
        lines.append(line)
    if title and not title.is_comment:
        raise line_error(title.line, f"expected numbers, but found {quote(title.text)}")
    table.source.skip("row| without coordinates", n_missing * (len(numbers) <= 2))
    each = np.array(codes, np.intp)
    columns = [
        build_text_column(c, [kind[i] for kind in kinds]).take(each) for i, c in enumerate(texts)
    ]
    return Rows(np.reshape(values, (-1, len(numbers))), columns, np.array(lines, np.intp), titles)


def _is_needed(column: Column) -> bool:
    """Whether a row may not end before this column. Few rows have a mark or a note."""
    return bool(column.role) and not column.role.startswith(("hidden", "landmark", "note"))


def _cell_getter(columns: list[Column]) -> Callable[[list[str]], tuple[str, ...]]:
    indices = [column.index for column in columns]
    if len(indices) > 1:
        return itemgetter(*indices)
    return (lambda row: (row[indices[0]],)) if indices else (lambda row: ())


def _parse_coordinates(cells: list[str], mark: str | None, line: int) -> list[float]:
    """A row's coordinates. A point may be missing, but not half of one."""
    missing = [cell in MISSING_CELLS for cell in cells]
    if len(cells) <= 2 and any(cells) and sum(missing) < 2:
        missing = [False] * len(cells)
    if mark is None and not all(
        gone or _PLAIN_NUMBER.fullmatch(cell) for cell, gone in zip(cells, missing, strict=True)
    ):
        raise ValueError(cells)
    return [
        math.nan if gone else parse_number(cell, mark or ".", line)
        for cell, gone in zip(cells, missing, strict=True)
    ]


def _parse_title(table: Table, row: list[str], line: int, places: list[int]) -> TitleLine | None:
    """A row that is no point: a comment, the header again, or what may be an outline's title."""
    filled = [cell.strip() for cell in row if cell.strip()]
    text = " ".join(filled)
    if is_comment(row):
        whole = len(row) == len(table.columns) and all(is_number(row[place]) for place in places)
        return None if whole else TitleLine(line, text.lstrip("# "), True)
    if table.has_header and filled == [c.heading for c in table.columns if c.heading]:
        return TitleLine(line, "", True)
    first = " ".join(split_line(table.title, table.delimiter)).strip()
    if (
        first
        and title_pattern(text) == title_pattern(first)
        and (title_pattern(first) or len(filled) == 1)
    ):
        return (
            TitleLine(line, text, False)
            if len(places) > 1 and (len(filled) == 1 or not table.has_header)
            else None
        )
    if any(map(looks_like_number, filled)) or len(places) == 1:
        return None
    if len(filled) == 1 and len(row) >= len(table.columns) > len(places):
        return None  # an id beside empty coordinates
    return (
        TitleLine(line, text, False)
        if len(filled) == 1 or len(table.columns) == len(places)
        else None
    )


def _check_row_width(table: Table, row: list[str], needed: int, line: int) -> None:
    width = len(table.columns)
    if row[-1].count(table.delimiter) >= width - 1 and row[-1].endswith(("\n", "\r")):
        raise line_error(line, "a quotation mark is not closed")
    if len(row) < needed or "".join(row[width:]).strip():
        found = quote(table.delimiter.join(row))
        raise line_error(line, f"expected {width} cells as on line {table.line}, but found {found}")
