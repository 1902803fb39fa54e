"""The cells of a table of contours, in memory as arrays of coordinates and columns of text.

Tables are parsed row by row. If pyarrow is installed, it parses large and regular ones instead,
which is faster and gives the same result.
"""

import math
import re
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.names import clean_name
from ..support.plaintext import LineError, parse_number, quote
from .headings import Column
from .spreadsheet import cell_text
from .table import MISSING_CELLS, Table, is_comment, looks_like_number, split_line

# Cyrillic and Greek capitals that are drawn like Latin ones, and dashes and apostrophes.
_LOOK_ALIKE = str.maketrans(
    "\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0423\u0425\u0406"
    "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7"
    "\u2010\u2011\u2012\u2013\u2014\u2212\u2018\u2019",
    "ABEKMHOPCTYXIABEZHIKMNOPTX------''",
)
_WHOLE_DECIMAL = re.compile(r"(-?[0-9]+)[.,]0+")
_MAX_COMPARED = 100_000  # more distinct cells are not compared, if most rows have their own
_PLAIN_NUMBER = re.compile(r"[-+.0-9eE]+")


@dataclass(eq=False)
class TextColumn:
    """A column of text, dictionary-encoded: its distinct cells, and each row's index into them."""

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
        if len(self.cells) > max(_MAX_COMPARED, len(self.codes) / 2):
            return self.codes
        numbers: dict[str, int] = {}
        keys = np.array(
            [numbers.setdefault(_appearance(cell), len(numbers)) for cell in self.cells], np.int32
        )
        rows = self.codes if len(numbers) == len(self.cells) else keys[self.codes]
        if "" not in numbers:
            return np.asarray(rows)
        last_filled = np.maximum.accumulate(np.where(self.filled, np.arange(len(rows)), 0))
        return np.asarray(rows[last_filled])

    @cached_property
    def n_changes(self) -> int:
        return int(np.count_nonzero(self.keys[1:] != self.keys[:-1]))

    def spelling_changes(self) -> Mask:
        """The rows whose cell looks like the one above, but is spelt differently."""
        changed = np.zeros(len(self.codes), bool)
        changed[1:] = (self.keys[1:] == self.keys[:-1]) & (self.codes[1:] != self.codes[:-1])
        for row in np.flatnonzero(changed):
            spellings = {_clean_id(self.cells[code]) for code in self.codes[row - 1 : row + 1]}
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
    """The rows of a table, column by column."""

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


def read_cells(table: Table, numbers: list[Column], texts: list[Column]) -> Rows:
    """Read the values of the `numbers` columns and the cells of the `texts`, for every line."""
    if table.source.is_large and (rows := _read_with_arrow(table, numbers, texts)):
        return rows
    try:
        return _read_row_by_row(table, numbers, texts, None)
    except ValueError:  # the second pass knows other notations, and says what is wrong
        return _read_row_by_row(table, numbers, texts, table.decimal_mark(numbers))


def build_text_column(column: Column, cells: list[str]) -> TextColumn:
    numbers: dict[str, int] = {}
    codes = [numbers.setdefault(cell, len(numbers)) for cell in cells]
    return TextColumn(column, list(numbers), np.array(codes, np.intp))


def title_pattern(title: str) -> str:
    """What titles such as "Cell 1" and "Cell 2" have in common."""
    return re.sub(r"[\W\d]+", " ", title).strip()


def _read_row_by_row(
    table: Table, numbers: list[Column], texts: list[Column], mark: str | None
) -> Rows:
    """Without a decimal `mark`, any number that Python does not know is a ValueError."""
    width, places = len(table.columns), [column.index for column in numbers]
    min_cells = 1 + max(
        column.index for column in [*numbers[:2], *(c for c in texts if _is_required(c))]
    )
    if len(numbers) > 2:  # outlines side by side end on different rows
        min_cells = min(min_cells, 1 + max(places[:2]))
    number_cells, text_cells = _cell_getter(numbers), _cell_getter(texts)
    combinations: dict[tuple[str, ...], int] = {}  # of a row's texts, each with its code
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
                if title is None or title.is_comment:  # keep one that may be a damaged row
                    title = found
                row = []
            else:
                table.check_row(row, line, min_cells, min_delimiters=width - 1)
            row += [""] * (width - len(row))
            cells = [cell.strip() for cell in number_cells(row)]
            point = _parse_coordinates(cells, mark, line)
            if any(cells) and math.isnan(point[0]) and not "".join(text_cells(row)).strip():
                n_missing += 1
        if title and not math.isnan(point[0]):
            titles[line], title = title, None
        values.extend(point)
        codes.append(combinations.setdefault(text_cells(row), len(combinations)))
        lines.append(line)
    if title and not title.is_comment:
        raise LineError(title.line, f"expected numbers, but found {quote(title.text)}")
    if len(numbers) <= 2:
        table.source.skip("row", n_missing, detail="without coordinates")
    row_codes = np.array(codes, np.intp)
    columns = [
        build_text_column(c, [row[i] for row in combinations]).take(row_codes)
        for i, c in enumerate(texts)
    ]
    return Rows(np.reshape(values, (-1, len(numbers))), columns, np.array(lines, np.intp), titles)


def _is_required(column: Column) -> bool:
    """Whether every row must reach this column. Few rows have a landmark, a flag or a note."""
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
        is_missing or _PLAIN_NUMBER.fullmatch(cell)
        for cell, is_missing in zip(cells, missing, strict=True)
    ):
        raise ValueError(cells)
    return [
        math.nan if is_missing else parse_number(cell, mark or ".", line)
        for cell, is_missing in zip(cells, missing, strict=True)
    ]


def _parse_title(table: Table, row: list[str], line: int, places: list[int]) -> TitleLine | None:
    """Recognise a row that is not a point: a comment, the header again, or an outline's title."""
    filled = [cell.strip() for cell in row if cell.strip()]
    text = " ".join(filled)
    if is_comment(row):
        return None if table.has_numbers(row, places) else TitleLine(line, text.lstrip("# "), True)
    if table.repeats_header(row):
        return TitleLine(line, "", True)
    if len(places) == 1:
        return None
    is_single_cell = len(filled) == 1
    first_title = " ".join(split_line(table.title, table.delimiter)).strip()
    pattern = title_pattern(first_title)
    if first_title and title_pattern(text) == pattern and (pattern or is_single_cell):
        is_title = is_single_cell or not table.has_header
    elif any(map(looks_like_number, filled)):
        is_title = False
    elif is_single_cell:  # unless it is an id beside empty coordinates
        is_title = not len(row) >= len(table.columns) > len(places)
    else:
        is_title = len(table.columns) == len(places)
    return TitleLine(line, text, False) if is_title else None


def _read_with_arrow(table: Table, numbers: list[Column], texts: list[Column]) -> Rows | None:
    """The rows, or None if pyarrow is not installed or the table is too irregular for it."""
    try:
        import pyarrow as pa  # optional, and slow to import
        from pyarrow import csv
    except ImportError:
        return None

    cells = (row[c.index] for row in table.sample for c in numbers if c.index < len(row))
    has_commas = any("," in cell for cell in cells)
    if has_commas and not table.expects_decimal_commas:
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
        with table.source.open_utf8(table.start) as file, csv.open_csv(file, *options) as batches:
            values, columns = _collect_batches(batches, len(numbers), texts)
    except pa.ArrowException:
        return None
    # Lines would be miscounted, or quotation marks kept.
    irregular = (
        "\n" in cell or "\0" in cell or cell.startswith(' "') for c in columns for cell in c.cells
    )
    # Without an id, it matters whether a row without a point is empty or says "NaN".
    gaps_matter = not texts and len(numbers) <= 2
    if any(irregular) or np.isinf(values).any() or (gaps_matter and np.isnan(values).any()):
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


def _clean_id(cell: str) -> str:
    """A cell without differences of spacing or Unicode form, and with "7.0" as "7"."""
    cell = clean_name(cell)
    match = _WHOLE_DECIMAL.fullmatch(cell)
    return match[1] if match else cell


def _appearance(cell: str) -> str:
    """A key that is equal for cells that look alike, whatever their case and alphabet."""
    key = _clean_id(cell).upper()
    return key if key.isascii() else key.translate(_LOOK_ALIKE)
