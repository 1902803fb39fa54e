"""A user's table of attributes: a header, and a row for each specimen."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.files import PathLike
from ..formats.excel import read_sheets
from ..support import limits
from ..support.plaintext import detect_decimal_mark, is_number, line_error, quote
from ..support.source import SourceFile
from ..tables.contour_fields import parse_attribute_values
from ..tables.header_search import DELIMITERS, Table, split_line
from ..tables.headings import parse_headings
from ..tables.spreadsheet import cell_text

_NAME_HEADING = re.compile(
    r"(?:(?:contour|specimen|image|img|mask|file|sample|cell|shape|object)s?)?(?:file)?(?:name|path)?"
)
_ID_HEADING = re.compile(
    r"(?:contour|specimen|image|sample|cell|shape|object|subject|individual)?id"
)
POSITION_HEADINGS = ("slice", "frame", "label")
_UNKNOWN_VALUE = re.compile(r"n/a|null|\?|#(?:N/?[AVD]|[A-Z/0-9]+[!?])", re.IGNORECASE)
_SAMPLE_LINES = 60


class AttributeSheet(NamedTuple):
    """The cells of a text table, or of one sheet of a workbook."""

    title: str  # empty for a text table
    delimiter: str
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
        mark = detect_decimal_mark(numbers, commas_expected=self.delimiter in "; ")
        return dict(zip(rows, parse_attribute_values(cells, mark), strict=True))


class AttributeTable(NamedTuple):
    """A file's sheets, and what there is to say of reading it."""

    path: Path
    sheets: list[AttributeSheet]
    notes: list[str]


def read_attribute_table(path: PathLike, encoding: str | None = None) -> AttributeTable:
    """The table in a text file or an Excel workbook."""
    source = SourceFile(Path(path), Path(path).stem, encoding)
    try:
        source.check_size(limits.MAX_FILE_BYTES)
        if source.path.suffix.lower() in (".xls", ".ods"):
            raise ContourError("this kind of workbook is not read; save it as .xlsx or CSV")
        texts = read_sheets(source) if source.path.suffix.lower() == ".xlsx" else {"": source}
        found = [sheet for title, text in texts.items() if (sheet := _read_sheet(title, text))]
        if not found:
            raise ContourError(
                "a table of attributes needs a header and rows, with a column of names and "
                "another for each attribute"
            )
    except ContourError as error:
        raise ContourError(f"{path}: {error}") from None
    cells = (cell for sheet in found for row in (sheet.headings, *sheet.rows) for cell in row)
    doubtful = next((c for c in cells if not c.isascii()), "") if source.guessed_encoding else ""
    note = (
        f"the text is not UTF-8, and was read as Windows-1252; if {quote(doubtful)} looks wrong, "
        "give the encoding"
    )
    return AttributeTable(source.path, found, [note] if doubtful else [])


def normalize_heading(heading: str) -> str:
    """A heading without its case and punctuation."""
    return re.sub(r"[\W_]", "", heading).casefold()


def key_column_score(heading: str) -> int:
    """How surely a heading announces the column of names, from 0 to 2."""
    word = normalize_heading(heading)
    if word and _NAME_HEADING.fullmatch(word):
        return 2
    return int(word in (*POSITION_HEADINGS, "folder") or bool(_ID_HEADING.fullmatch(word)))


def _clean_cell(cell: str) -> str:
    """Nothing for a value that is unknown, and a number in plain digits without spaces."""
    if _UNKNOWN_VALUE.fullmatch(cell):
        return ""
    digits = normalize("NFKC", cell) if any(map(str.isdecimal, cell[-1:])) else cell
    return digits.replace(" ", "") if is_number(digits) else cell


def _read_sheet(title: str, source: SourceFile) -> AttributeSheet | None:
    filled = (item for item in source.filled_lines() if item[1].strip(DELIMITERS + '"'))
    raw = dict(islice(enumerate(source.lines(), 1), limits.MAX_TITLE_LINES + _SAMPLE_LINES))
    lines = [(n, raw[n]) for n, _ in islice(filled, _SAMPLE_LINES) if n in raw]
    delimiter = "\t" if title else _delimiter([text for _, text in lines])
    header = _header([split_line(text, delimiter) for _, text in lines])
    if header is None:
        return None
    line = lines[header][0]
    (_, cells), *below = Table(source, delimiter, [], line, line).rows()
    if _lacks_first_heading([cells, *(row for _, row in below[:2])]):
        cells = ["", *cells]
    headings = [" ".join(column.heading.split()) for column in parse_headings(cells)]
    for heading, count in Counter(filter(None, headings)).items():
        if count > 1:
            raise line_error(line, f"{count} columns are headed {quote(heading)}")
    sheet = AttributeSheet(title, delimiter, headings, [], [])
    for number, row in below:
        texts = [cell_text(cell) for cell in row]
        is_remark = _width(row) == 1 and row[0].startswith("#")
        if not any(texts) or is_remark or row == cells:
            continue
        if "\n" in row[-1] and delimiter in row[-1] and row[-1].endswith("\n"):
            raise line_error(number, "a quotation mark is not closed")
        if _width(row) > len(headings):
            found = quote(delimiter.join(row))
            raise line_error(
                number, f"expected {len(headings)} cells as on line {line}, not {found}"
            )
        sheet.lines.append(number)
        sheet.rows.append((texts + [""] * len(headings))[: len(headings)])
    return sheet if sheet.rows else None


def _width(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _lacks_first_heading(rows: list[list[str]]) -> bool:
    """R numbers the rows in a column that has no heading."""
    return [(row[:1], len(row) - len(rows[0])) for row in rows[1:3]] == [(["1"], 1), (["2"], 1)]


def _delimiter(lines: list[str]) -> str:
    """The first that splits most lines into equally many cells, or else the most lines at all."""
    scores = {}
    for delimiter in DELIMITERS:
        counts = Counter(len(split_line(text, delimiter)) for text in lines if delimiter in text)
        del counts[1]
        scores[delimiter] = counts.total()
    best = max(scores[delimiter] for delimiter in DELIMITERS if delimiter != " ")
    enough = max(best, len(lines) / 2) * 0.75
    return next((delimiter for delimiter in DELIMITERS if scores[delimiter] >= enough), ",")


def _header(rows: list[list[str]]) -> int | None:
    """The first row that is as wide as most, past any title."""
    widths = [*map(_width, rows)]
    if not rows or (usual := Counter(w for w in widths if w > 1).most_common(1)) == []:
        return None
    least = usual[0][0] - _lacks_first_heading(rows)
    wide = [place for place, width in enumerate(widths) if width >= least]
    # A title may have commas in it too.
    named = [place for place in wide[:3] if any(map(key_column_score, rows[place]))]
    return (named or wide)[0]
