"""Where a table starts in its text, what separates its cells, and what its header is."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, pairwise

from ..support import limits
from ..support.plaintext import is_number, line_error, parse_or_nan, quote
from ..support.source import NoContoursError, SourceFile
from .headings import (
    Column,
    CoordinatePair,
    columns_with_role,
    contour_units,
    find_coordinate_pairs,
    is_unit,
    parse_headings,
)

DELIMITERS = "\t;,| "  # commas and spaces come late, because they also occur within numbers
_FAULT = r"(?:\#[A-Z/0-9¡¿]+[!?]|\#N/?[AVD]|\#{3,}|Err:\d+)"  # a spreadsheet's failed formula
_LIKE_A_NUMBER = re.compile(rf"\s*(?:[-+.]?\d|(?i:nan?|n/a|-?inf|null|\?)?\s*$|{_FAULT}\s*$)")
_SPREADSHEET_FAULT = re.compile(rf"\s*{_FAULT}\s*")
_UNITS_APART = re.compile(r"\s+(?=[(\[]\S*[)\]])")
_MAX_HEADER_ROWS = 3  # below the headings, such as their long forms and their units
_SAMPLE_ROWS = 500

_Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class Table:
    source: SourceFile
    delimiter: str
    columns: list[Column]
    line: int  # of the header, or of the first row if there is no header
    start: int  # the first line below the header
    title: str = ""  # the line above
    pairs: list[CoordinatePair] = field(default_factory=list)  # that the headings name

    @property
    def has_header(self) -> bool:
        return self.start > self.line

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line and the cells of each row."""
        lines = _collapse_spaces(islice(self.source.lines(), self.start - 1, None), self.delimiter)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        line = self.start
        try:
            for row in reader:
                yield line, row
                line = self.start + reader.line_num
        except csv.Error:
            limit = f"{csv.field_size_limit():,} characters"
            cause = f"a cell has more than {limit}; is a quotation mark not closed?"
            raise line_error(line, cause) from None

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows that hold a point, or could."""
        rows = (row for _, row in islice(self.rows(), 2 * _SAMPLE_ROWS))
        full = (row for row in rows if len(list(islice(filter(is_number, row), 2))) == 2)
        return list(islice((row for row in full if not is_comment(row)), _SAMPLE_ROWS))


def is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not _SPREADSHEET_FAULT.fullmatch(row[0])


def looks_like_number(cell: str) -> bool:
    """Whether a cell is a number, or could be one that is damaged or missing."""
    return bool(_LIKE_A_NUMBER.match(cell))


def split_line(text: str, delimiter: str) -> list[str]:
    try:
        lines = _collapse_spaces([text.rstrip("\r\n")], delimiter)
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def find_coordinate_table(source: SourceFile) -> Table:
    """Look past any title for a header that names coordinates, or else for rows of numbers."""
    filled = (item for item in enumerate(source.lines(), 1) if item[1].strip(DELIMITERS + '"\r\n'))
    lines = list(islice(filled, limits.MAX_TITLE_LINES))
    if not lines:
        raise NoContoursError("the file is empty")
    table = _find_by_header(source, lines) or _find_by_numbers(source, lines)
    if table is None:
        cut = len(lines) == limits.MAX_TITLE_LINES
        raise NoContoursError(
            f"line {lines[0][0]}: found neither columns named x and y, or row and column, nor two "
            "columns of numbers" + (f" within the limit of {len(lines):,} lines" if cut else "")
        )
    return table


def _find_by_header(source: SourceFile, lines: _Lines) -> Table | None:
    table = None
    for position, (number, text) in enumerate(lines):
        if table and any(map(is_number, split_line(text, table.delimiter))):
            break
        found = (_try_header(source, lines, position, delimiter) for delimiter in DELIMITERS)
        if header := next(filter(None, found), None):
            # A later line is the header in its place, unless it only spells the same one out.
            same = (
                table and number - table.line <= _MAX_HEADER_ROWS and _same_columns(table, header)
            )
            table = table if same else header
        elif table is None and _data_delimiter(lines, position):
            break
    return table and _extend_header(table, lines)


def _same_columns(first: Table, second: Table) -> bool:
    places = [[(p.down.index, p.across.index) for p in table.pairs] for table in (first, second)]
    return first.delimiter == second.delimiter and places[0] == places[1] and len(first.columns) > 2


def _try_header(source: SourceFile, lines: _Lines, position: int, delimiter: str) -> Table | None:
    number, text = lines[position]
    text = text.lstrip("#% ")
    cells = split_line(_UNITS_APART.sub("", text) if delimiter == " " else text, delimiter)
    if len(cells) < 2 or not re.search("[xXrR]", text):
        return None
    below = [split_line(text, delimiter) for _, text in lines[position + 1 : position + 6]]
    if _have_row_names(below, len(cells)):
        cells = ["", *cells]
    columns = parse_headings(cells)
    pairs = find_coordinate_pairs(columns)
    # A title can mention x and y too, but the rows below it do not line up with it.
    numeric = {index for row in below for index, cell in enumerate(row) if is_number(cell)}
    lined_up = [p for p in pairs if not p.name or {p.down.index, p.across.index} & numeric]
    pairs = pairs if len(lined_up) > 2 else lined_up
    if not pairs and len(columns_with_role(columns, "axis")) < 2:
        return None
    if delimiter == " " and below and len(below[0]) != len(cells):
        return None
    title = lines[position - 1][1] if position else ""
    return Table(source, delimiter, columns, number, number + 1, title, pairs)


def _have_row_names(rows: list[list[str]], n_headings: int) -> bool:
    """R gives its column of row names no heading."""
    if len(rows) < 3 or any(len(row) != n_headings + 1 or not row[-1].strip() for row in rows):
        return False
    return [row[0] for row in rows] == [str(number + 1) for number in range(len(rows))]


def _extend_header(table: Table, lines: _Lines) -> Table:
    """The table, with the rows of words below its headings as part of its header."""
    below = [(number, text) for number, text in lines if number > table.line]
    for number, text in below[: _MAX_HEADER_ROWS if table.pairs else 0]:
        cells = split_line(text, table.delimiter) + [""] * len(table.columns)
        words = [cells[column.index].strip() for pair in table.pairs for column in pair[:2]]
        if is_comment(cells) or any(map(looks_like_number, words)) or any(map(is_number, cells)):
            break
        units = [word.strip("()[]") for word in words]
        pairs = table.pairs
        if all(map(is_unit, units)) or all(word[0] in "([" for word in words):
            each = map(contour_units, units)
            pairs = [
                CoordinatePair(
                    replace(down, units=next(each)), replace(across, units=next(each)), name
                )
                for down, across, name in pairs
            ]
        elif not find_coordinate_pairs(parse_headings(words)):
            table.source.remark(f"line {number}, {quote(text)}, was taken for part of the header")
        table = replace(table, pairs=pairs, start=number + 1)
    return table


def _find_by_numbers(source: SourceFile, lines: _Lines) -> Table | None:
    """A table whose header, if it has one, does not name its coordinates."""
    for position, (number, text) in enumerate(lines):
        delimiter = _data_delimiter(lines, position)
        below = range(position + 1, min(position + 3, len(lines)))
        if not delimiter and is_number(text):
            if below and all(_data_delimiter(lines, index) for index in below):
                source.remark(f"line {number} holds a single number, and was taken for a title")
                continue
            delimiter = ";"
        if not delimiter:
            continue
        rows = [split_line(text, delimiter) for _, text in lines[position : position + 50]]
        if _is_numbered_header(rows):
            return Table(source, delimiter, parse_headings(rows[0]), number, number + 1)
        widths = [len(row) - _trailing_blanks(row) for row in rows if row and not is_comment(row)]
        width = widths[0]
        if 2 < width < 6 and widths[1:3] == [2, 2]:
            raise line_error(number, f"expected 2 numbers, but found {quote(text)}")
        if width > 3:  # outlines side by side need not start on one row
            width = max(widths[:3])
        table = Table(source, delimiter, [Column(i) for i in range(width)], number, number)
        return _interpret_line_above(table, *lines[position - 1], rows) if position else table
    return None


def _trailing_blanks(row: list[str]) -> int:
    return next((count for count, cell in enumerate(reversed(row)) if cell.strip()), len(row))


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """Whether the first row is the header "0, 1, ..." of pandas, and not a point."""
    first, *rest = ([*map(parse_or_nan, row[: len(row) - _trailing_blanks(row)])] for row in rows)
    has_index = not rows[0][0].strip() and any(row[0].strip() for row in rows[1:2])
    numbers, rest = first[has_index:], [row for row in rest if len(row) > 1]
    if len(numbers) < 2 or not rest or numbers != list(range(len(numbers))):
        return False
    if has_index or len(numbers) > 3:
        return True
    # Or else it would be a point far from the next. Fractions below whole numbers are a hint.
    steps = [math.dist(a[:2], b[:2]) for a, b in pairwise([first, *rest])]
    hinted = all(row[0] % 1 or row[1] % 1 for row in rest)
    return len(steps) > 2 and steps[0] > (1.25 if hinted else 3) * max(steps[1:])


def _interpret_line_above(table: Table, line: int, text: str, rows: list[list[str]]) -> Table:
    """The line above rows of numbers may be a title, a header, or a damaged row."""
    cells, width = split_line(text, table.delimiter), len(table.columns)
    table = replace(table, title=text)
    if cells and is_comment(cells):
        cells = split_line(text.lstrip("# "), table.delimiter)
        if width < 3 or any(map(is_number, cells)):
            return table
    if width == 1 or not cells:
        return table
    if _have_row_names(rows[:5], len(cells)):
        cells = ["", *cells]
    filled, numbers = [cell for cell in cells if cell.strip()], sum(map(is_number, cells))
    fits = len(cells) - _trailing_blanks(cells) <= width <= len(cells)
    damaged = fits and all(map(looks_like_number, cells)) and len(filled) + numbers > 1
    if damaged or numbers > max(2, len(cells) / 2):
        raise line_error(line, f"expected {width} numbers, but found {quote(text)}")
    if fits and not numbers and width > 2 and len(filled) >= width - 1:
        columns = parse_headings(cells[:width])
        return replace(table, columns=columns, line=line, start=line + 1, title="")
    if fits and len(filled) == width and (table.delimiter != " " or numbers):
        table.source.remark(
            f"line {line}, {quote(text)}, was taken for a title, and the columns for x then y"
        )
    elif text.lstrip()[:1].isdigit() and not is_number(text):
        table.source.remark(f"line {line}, {quote(text)}, was taken for a title")
    return table


def _data_delimiter(lines: _Lines, position: int) -> str | None:
    """The delimiter that splits a line into numbers, or into words and numbers like those below."""
    text = lines[position][1]
    splits = {
        delimiter: split_line(text, delimiter) for delimiter in DELIMITERS if delimiter in text
    }
    splits = {d: cells for d, cells in splits.items() if sum(map(is_number, cells)) > 1}
    for delimiter, cells in splits.items():
        if not _text_positions(cells):
            return delimiter
    for delimiter, cells in splits.items():
        below = [split_line(text, delimiter) for _, text in lines[position + 1 : position + 10]]
        alike = [
            _text_positions(row) == _text_positions(cells) and sum(map(is_number, row)) > 1
            for row in below
        ]
        # Prose has numbers too. A line needs others like it, unless it is an outline by itself.
        whole = len(_text_positions(cells)) < sum(map(is_number, cells)) / 3
        if not is_comment(cells) and (
            (whole and not below) or sum(alike) > max(not whole, len(alike) / 2)
        ):
            return delimiter
    return None


def _text_positions(cells: list[str]) -> list[int]:
    """The places of the cells that are neither numbers nor padding."""
    padding = ("", "nan", "na") if len(cells) > 3 else ("",)
    return [
        i
        for i, cell in enumerate(cells)
        if cell.strip().lower() not in padding and not is_number(cell)
    ]


def _collapse_spaces(lines: Iterable[str], delimiter: str) -> Iterable[str]:
    """In a table set out with spaces, any run of blanks is one delimiter."""
    return (" ".join(line.split()) for line in lines) if delimiter == " " else lines
