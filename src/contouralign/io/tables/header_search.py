"""Where a table starts in its text, what separates its cells, and which line is its header.

Titles and comments may come first, so the table is recognised by what its kind must contain. A
table of contours or landmarks has headings such as x and y, or else rows of numbers. A table of
attributes may contain anything, and is recognised by the width of its rows.
"""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import islice, pairwise

from ..support import limits
from ..support.plaintext import LineError, is_number, parse_or_nan, quote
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
from .table import DELIMITERS, Table, is_comment, looks_like_number, row_width, split_line

_UNITS_APART = re.compile(r"\s+(?=[(\[]\S*[)\]])")
_MAX_HEADER_ROWS = 3  # below the headings, such as their long forms and their units
_WIDTH_SAMPLE_LINES = 60

_Lines = list[tuple[int, str]]  # each with its number


def find_coordinate_table(source: SourceFile) -> Table:
    """Find a header that names coordinates, or else the first rows of numbers."""
    lines = _leading_lines(source, limits.MAX_TITLE_LINES)
    if not lines:
        raise NoContoursError("the file is empty")
    table = _find_by_header(source, lines) or _find_by_numbers(source, lines)
    if table is None:
        cause = "found neither columns named x and y, or row and column, nor two columns of numbers"
        if len(lines) == limits.MAX_TITLE_LINES:
            cause += f" within the limit of {len(lines):,} lines"
        raise NoContoursError(f"{source.describe_line(lines[0][0])}: {cause}")
    return table


def find_headed_table(source: SourceFile, is_expected: Callable[[str], object]) -> Table | None:
    """Find a table of any columns, if there is a header with rows below it.

    The header is the first line that is as wide as most. A title can be as wide by chance, so a
    line just below it is preferred if it has a heading that `is_expected`.
    """
    lines = _leading_lines(source, _WIDTH_SAMPLE_LINES)
    delimiter = "\t" if source.sheet else _commonest_delimiter([text for _, text in lines])
    rows = [split_line(text, delimiter) for _, text in lines]
    widths = Counter(width for width in map(row_width, rows) if width > 1)
    if not widths:
        return None
    min_width = widths.most_common(1)[0][0]
    if _start_with_row_numbers(rows[1:3], len(rows[0])):
        min_width -= 1
    wide = [at for at, row in enumerate(rows) if row_width(row) >= min_width]
    expected = [at for at in wide[:3] if any(map(is_expected, rows[at]))]
    line = lines[(expected or wide)[0]][0]
    # Read as a table, since a heading in quotation marks may take several lines.
    (_, cells), *below = islice(Table(source, delimiter, [], line, line).rows(), 3)
    if not below:
        return None
    if _start_with_row_numbers([row for _, row in below], len(cells)):
        cells = ["", *cells]
    return Table(source, delimiter, parse_headings(cells), line, start=below[0][0])


def _leading_lines(source: SourceFile, count: int) -> _Lines:
    """The first lines that hold more than delimiters."""
    numbered = enumerate(source.lines(), 1)
    filled = ((number, text) for number, text in numbered if text.strip(DELIMITERS + '"\r\n'))
    return list(islice(filled, count))


def _commonest_delimiter(lines: list[str]) -> str:
    """The first of the delimiters that splits nearly as many lines as any other does."""
    n_split = {
        delimiter: sum(len(split_line(text, delimiter)) != 1 for text in lines if delimiter in text)
        for delimiter in DELIMITERS
    }
    best = max(n_split[delimiter] for delimiter in DELIMITERS if delimiter != " ")
    enough = max(best, len(lines) / 2) * 0.75
    return next((delimiter for delimiter in DELIMITERS if n_split[delimiter] >= enough), ",")


def _find_by_header(source: SourceFile, lines: _Lines) -> Table | None:
    """The last line before the first numbers whose headings name coordinates."""
    table = None
    for position, (_, text) in enumerate(lines):
        if table and any(map(is_number, split_line(text, table.delimiter))):
            break
        found = (_try_header(source, lines, position, delimiter) for delimiter in DELIMITERS)
        if header := next(filter(None, found), None):
            if table is None or not _continues_header(table, header):
                table = header
        elif table is None and _data_delimiter(lines, position):
            break
    return None if table is None else _extend_header(table, lines)


def _continues_header(first: Table, second: Table) -> bool:
    """Whether a later header only spells out the headings of the first."""
    places = [[(p.y.index, p.x.index) for p in table.pairs] for table in (first, second)]
    return (
        second.line - first.line <= _MAX_HEADER_ROWS
        and first.delimiter == second.delimiter
        and places[0] == places[1]
        and len(first.columns) > 2
    )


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
    lined_up = [p for p in pairs if not p.name or {p.y.index, p.x.index} & numeric]
    pairs = pairs if len(lined_up) > 2 else lined_up
    if not pairs and len(columns_with_role(columns, "axis")) < 2:
        return None
    if delimiter == " " and below and len(below[0]) != len(cells):
        return None
    title = lines[position - 1][1] if position else ""
    return Table(source, delimiter, columns, number, number + 1, title, pairs)


def _start_with_row_numbers(rows: list[list[str]], n_headings: int) -> bool:
    """Whether the rows have one cell more than the header, which counts them, as R writes it."""
    return len(rows) >= 2 and all(
        len(row) == n_headings + 1 and row[0] == str(number) for number, row in enumerate(rows, 1)
    )


def _have_row_names(rows: list[list[str]], n_headings: int) -> bool:
    """A stricter test, since points are often numbered, and rows may end with a delimiter."""
    return (
        len(rows) >= 3
        and _start_with_row_numbers(rows, n_headings)
        and all(row[-1].strip() for row in rows)
    )


def _extend_header(table: Table, lines: _Lines) -> Table:
    """The table, with the rows of words below its headings as part of its header."""
    if not table.pairs:
        return table
    below = [(number, text) for number, text in lines if number > table.line]
    for number, text in below[:_MAX_HEADER_ROWS]:
        cells = split_line(text, table.delimiter) + [""] * len(table.columns)
        words = [cells[column.index].strip() for pair in table.pairs for column in pair.columns]
        if is_comment(cells) or any(map(looks_like_number, words)) or any(map(is_number, cells)):
            break
        units = [word.strip("()[]") for word in words]
        pairs = table.pairs
        if all(map(is_unit, units)) or all(word[0] in "([" for word in words):
            each = map(contour_units, units)
            pairs = [
                CoordinatePair(replace(y, units=next(each)), replace(x, units=next(each)), name)
                for y, x, name in pairs
            ]
        elif not find_coordinate_pairs(parse_headings(words)):
            where = table.source.describe_line(number)
            table.source.report(
                "extra-header-line",
                f"{where}, {quote(text)}, was read as part of the header",
                [where],
            )
        table = replace(table, pairs=pairs, start=number + 1)
    return table


def _find_by_numbers(source: SourceFile, lines: _Lines) -> Table | None:
    """A table whose header, if it has one, does not name its coordinates."""
    for position, (number, text) in enumerate(lines):
        delimiter = _data_delimiter(lines, position)
        below = range(position + 1, min(position + 3, len(lines)))
        if not delimiter and is_number(text):
            if below and all(_data_delimiter(lines, index) for index in below):
                _report_title(source, number, text)
                continue
            delimiter = ";"
        if not delimiter:
            continue
        rows = [split_line(text, delimiter) for _, text in lines[position : position + 50]]
        if _is_numbered_header(rows):
            return Table(source, delimiter, parse_headings(rows[0]), number, number + 1)
        widths = [row_width(row) for row in rows if row and not is_comment(row)]
        width = widths[0]
        if 2 < width < 6 and widths[1:3] == [2, 2]:
            raise LineError(number, f"expected 2 numbers, but found {quote(text)}")
        if width > 3:  # outlines side by side need not start on one row
            width = max(widths[:3])
        table = Table(source, delimiter, [Column(i) for i in range(width)], number, number)
        return _interpret_line_above(table, *lines[position - 1], rows) if position else table
    return None


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """Whether the first row is the header "0, 1, ..." of pandas, and not a point."""
    first, *rest = ([*map(parse_or_nan, row[: row_width(row)])] for row in rows)
    has_index = not rows[0][0].strip() and any(row[0].strip() for row in rows[1:2])
    numbers = first[1:] if has_index else first
    rest = [row for row in rest if len(row) > 1]
    if len(numbers) < 2 or not rest or numbers != list(range(len(numbers))):
        return False
    if has_index or len(numbers) > 3:
        return True
    # As a point, it would lie far from the next. Less far will do if all the others have decimals.
    steps = [math.dist(a[:2], b[:2]) for a, b in pairwise([first, *rest])]
    have_decimals = all(row[0] % 1 or row[1] % 1 for row in rest)
    return len(steps) > 2 and steps[0] > (1.25 if have_decimals else 3) * max(steps[1:])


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
    fits = row_width(cells) <= width <= len(cells)
    damaged = fits and all(map(looks_like_number, cells)) and len(filled) + numbers > 1
    if damaged or numbers > max(2, len(cells) / 2):
        raise LineError(line, f"expected {width} numbers, but found {quote(text)}")
    if fits and not numbers and width > 2 and len(filled) >= width - 1:
        columns = parse_headings(cells[:width])
        return replace(table, columns=columns, line=line, start=line + 1, title="")
    if fits and len(filled) == width and (table.delimiter != " " or numbers):
        _report_title(table.source, line, text, ", and the columns as x and then y")
    elif text.lstrip()[:1].isdigit() and not is_number(text):
        _report_title(table.source, line, text)
    return table


def _report_title(source: SourceFile, line: int, text: str, consequence: str = "") -> None:
    where = source.describe_line(line)
    message = f"{where}, {quote(text)}, was read as a title{consequence}"
    source.report("guessed-title", message, [where])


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
        is_outline = len(_text_positions(cells)) < sum(map(is_number, cells)) / 3
        has_peers = sum(alike) > len(alike) / 2 and (is_outline or sum(alike) > 1)
        if not is_comment(cells) and (has_peers or (is_outline and not below)):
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
