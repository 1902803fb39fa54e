"""A table whose delimiter and header are known, and how its lines become rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from ...core.data.contour import Attribute
from ..support.plaintext import LineError, detect_decimal_mark, infer_types, is_number, quote
from ..support.source import SourceFile
from .headings import Column, CoordinatePair, clean_heading

DELIMITERS = "\t;,| "  # commas and spaces come late, because they also occur within numbers
MISSING_CELLS = ("", "NA", "NaN", "nan", "NAN")

_ERROR_VALUE = r"(?:\#[A-Z/0-9¡¿]+[!?]|\#N/?[AVD]|\#{3,}|Err:\d+)"  # a failed formula
_LIKE_A_NUMBER = re.compile(rf"\s*(?:[-+.]?\d|(?i:nan?|n/a|-?inf|null|\?)?\s*$|{_ERROR_VALUE}\s*$)")
_ERROR_CELL = re.compile(rf"\s*{_ERROR_VALUE}\s*")
_SAMPLE_ROWS = 500


@dataclass(frozen=True)
class Table:
    """The columns of a table, and where its rows are. `header_search` makes these."""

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
            raise LineError(line, cause) from None

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows that have at least two numbers, and so could hold a point."""
        rows = (row for _, row in islice(self.rows(), 2 * _SAMPLE_ROWS))
        full = (row for row in rows if len(list(islice(filter(is_number, row), 2))) == 2)
        return list(islice((row for row in full if not is_comment(row)), _SAMPLE_ROWS))

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """The line and a cell for each column, of each row that holds data.

        Empty rows, comments and repeats of the header are skipped.
        """
        width = len(self.columns)
        for line, row in self.rows():
            if row_width(row) == 0 or self._is_comment(row) or self.repeats_header(row):
                continue
            self.check_row(row, line)
            yield line, (row + [""] * width)[:width]

    def repeats_header(self, row: list[str]) -> bool:
        headings = [column.heading for column in self.columns if column.heading]
        return self.has_header and list(filter(None, map(clean_heading, row))) == headings

    def check_row(
        self, row: list[str], line: int, min_cells: int = 0, min_delimiters: int = 1
    ) -> None:
        """Refuse a row with too few or too many cells, or with an open quotation mark.

        An open quotation mark puts the rest of the file in the last cell. It is recognised by a
        final line ending, and at least `min_delimiters` delimiters.
        """
        if row[-1].count(self.delimiter) >= min_delimiters and row[-1].endswith(("\n", "\r")):
            raise LineError(line, "a quotation mark is not closed")
        if len(row) < min_cells or row_width(row) > len(self.columns):
            raise LineError(
                line,
                f"expected {len(self.columns)} cells as on {self.source.describe_line(self.line)}, "
                f"but found {quote(self.delimiter.join(row))}",
            )

    @property
    def expects_decimal_commas(self) -> bool:
        """Spreadsheets use these delimiters in the languages that have decimal commas."""
        return self.delimiter in "; "

    def decimal_mark(self, columns: list[Column] | None = None) -> str:
        """The decimal mark of some columns, or of all."""

        def cells() -> Iterator[tuple[int, str]]:
            for line, row in self.rows():
                if columns is not None:
                    row = [row[column.index] for column in columns if column.index < len(row)]
                yield from ((line, cell) for cell in row)

        return detect_decimal_mark(cells(), commas_expected=self.expects_decimal_commas)

    def _is_comment(self, row: list[str]) -> bool:
        """Whether a row that starts with "#" is a comment, rather than a name such as "#12"."""
        if not self.pairs:
            return row[0].startswith("#") and row_width(row) == 1
        places = [column.index for column in self.pairs[0].columns]
        return is_comment(row) and not self.has_numbers(row, places)

    def has_numbers(self, row: list[str], places: list[int]) -> bool:
        """Whether a row is complete, and has a number in each of the `places`."""
        return len(row) == len(self.columns) and all(is_number(row[place]) for place in places)


def is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not _ERROR_CELL.fullmatch(row[0])


def looks_like_number(cell: str) -> bool:
    """Whether a cell is a number, or could be one that is damaged or missing."""
    return bool(_LIKE_A_NUMBER.match(cell))


def split_line(text: str, delimiter: str) -> list[str]:
    """The cells of one line; none if it cannot be split."""
    try:
        lines = _collapse_spaces([text.rstrip("\r\n")], delimiter)
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def row_width(row: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def parse_attribute_values(cells: Sequence[str], mark: str = ".") -> list[Attribute | None]:
    """A column's cells as numbers or truth values, if all are; None where they are missing."""
    distinct = [cell for cell in dict.fromkeys(cells) if cell not in MISSING_CELLS]
    values = dict(zip(distinct, infer_types(distinct, mark), strict=True))
    return [values.get(cell) for cell in cells]


def _collapse_spaces(lines: Iterable[str], delimiter: str) -> Iterable[str]:
    """In a table set out with spaces, any run of blanks is one delimiter."""
    return (" ".join(line.split()) for line in lines) if delimiter == " " else lines
