"""Plain text as people save it: its encoding, its lines, and the numbers in it.

This is the one place where bytes become text. Numbers may have a decimal point or a decimal comma,
with or without thousands separators.
"""

import codecs
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import SupportsIndex

from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.notices import Notice, Remedy, Severity

_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BLOCK = 2**16  # characters that are split into lines at a time
_THOUSANDS_SEPARATORS = "' \u00a0\u202f\u2019"
_NUMBER = {  # by decimal mark
    mark: re.compile(
        r"[-+]?(?:"
        rf"(?:[1-9]\d{{0,2}}(?:[{other}{_THOUSANDS_SEPARATORS}]\d{{3}})+|\d+)"  # 1,234 or 1234
        rf"(?:[{mark}]\d*)?|[{mark}]\d+"  # with or without decimals, or decimals alone
        r")(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON_NOTATION = {
    ".": str.maketrans("", "", "," + _THOUSANDS_SEPARATORS),
    ",": str.maketrans(",", ".", "." + _THOUSANDS_SEPARATORS),
}
_INTEGERS = re.compile(r"-?[0-9]{1,20}(?:\.0+)?(?: +-?[0-9]{1,20})*")
_BOOLEANS = {"true": True, "false": False}
# Codes such as "007" and "1E5" look like numbers, but would lose their spelling as one.
_IDENTIFIER = re.compile(r"^0[0-9]|^[0-9]{19}|^[0-9]+[eE][0-9]|\s")


class LineError(ContourError):
    """A fault on one line of a file. Whoever opened the file adds its name."""

    def __init__(self, line: SupportsIndex, cause: str, *remedies: Remedy) -> None:
        self.line = int(line)
        super().__init__(
            Notice("invalid-line", cause, Severity.ERROR, remedies=remedies, source=f"line {line}")
        )


def decode_text(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed.

    What the file marks comes first, then the caller's `encoding`, UTF-8 and Windows-1252.
    """
    known = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = known or encoding or _detect_utf16(data)
    guessed = False
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise ContourError(f"{known!r} is not a text encoding") from None
    except UnicodeDecodeError as error:
        if known:
            line = last_line_number(data[: error.start].decode(known, "replace"))
            raise LineError(line, f"this is not valid {known} text") from None
        text, guessed = data.decode("cp1252", "replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\0" in text:
        raise LineError(last_line_number(text.partition("\0")[0]), "this is binary data, not text")
    return text, guessed


def encode_text(text: str) -> bytes:
    """UTF-8 that `decode_text` accepts, whatever a name holds."""
    return text.replace("\0", "\ufffd").encode(errors="backslashreplace")


def split_lines(text: str) -> Iterator[str]:
    """Every line with its ending, whichever that is, without a copy of the whole text."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from io.StringIO(text[start:stop], newline="")
        start = stop


def last_line_number(text: str) -> int:
    """The number of the line on which `text` ends."""
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")


def quote(text: str) -> str:
    """A piece of a file, short and printable enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _parse_with_mark(cell, ".") is not None or _parse_with_mark(cell, ",") is not None


def parse_number(cell: str, mark: str, line: int) -> float:
    """The finite number in a cell, given the file's decimal mark."""
    value = _parse_with_mark(cell, mark)
    if value is None:
        if is_number(cell):
            raise LineError(
                line, f"the decimal mark is {mark!r} elsewhere, but not in {quote(cell)}"
            )
        cause = f"{quote(cell)} is not a number" if cell.strip() else "a coordinate is missing"
        raise LineError(line, cause)
    if not math.isfinite(value):
        raise LineError(line, f"{quote(cell)} is too large")
    return value


def detect_decimal_mark(cells: Iterable[tuple[int, str]], *, commas_expected: bool) -> str:
    """The decimal mark of some (line, cell) pairs, from the first that can be read only one way.

    If there is none, "1.234" has decimals. "1,234" has decimals if `commas_expected`, and is
    otherwise an error.
    """
    doubtful = None
    for line, cell in cells:
        with_point, with_comma = _parse_with_mark(cell, "."), _parse_with_mark(cell, ",")
        if (with_point is None) != (with_comma is None):
            return "," if with_point is None else "."
        if doubtful is None and with_point is not None and "," in cell:
            doubtful = line, cell
    if doubtful is None:
        return "."
    if commas_expected:
        return ","
    raise LineError(
        doubtful[0],
        f"the comma in {quote(doubtful[1])} could mark decimals or thousands; "
        "save the file with decimal points and no thousands separators",
    )


def parse_pair(text: str, line: int) -> tuple[float, float]:
    """The x and y on a line of a format that has no thousands, whatever separates them."""
    cells = text.replace(";", " ").replace(", ", " ").split()
    if len(cells) == 1:
        cells = cells[0].split(",")
    if len(cells) != 2:
        raise LineError(line, f"expected two numbers, x and y, but found {quote(text)}")
    return parse_plain(cells[0], line), parse_plain(cells[1], line)


def parse_plain(cell: str, line: int) -> float:
    """A number without thousands, so that a comma can only be its decimal mark."""
    return parse_number(cell, "," if "," in cell else ".", line)


def parse_count(cell: str, line: int) -> int:
    """A count that a file declares. Check it against what follows; never allocate by it."""
    if not re.fullmatch(r"[0-9]{1,18}", cell.strip()):
        raise LineError(line, f"{quote(cell)} is not a count")
    return int(cell)


def parse_or_nan(cell: str) -> float:
    """The number in a cell with either decimal mark, or NaN. Only for detecting a layout."""
    value = None
    if "." in cell or "," not in cell:
        value = _parse_with_mark(cell, ".")
    if value is None:
        value = _parse_with_mark(cell, ",")
    return value if value is not None and math.isfinite(value) else math.nan


def parse_integers(text: str) -> tuple[int, ...]:
    """The numbers in a cell such as "3" or "0 12"; none if it holds anything else."""
    text = text.strip().removeprefix("'")
    if not _INTEGERS.fullmatch(text):
        return ()
    return tuple(int(word.partition(".")[0]) for word in text.split())


def infer_types(cells: Sequence[str], mark: str = ".") -> list[Attribute]:
    """A column's cells as truth values or as numbers, if all are; otherwise as text."""
    if all(cell.casefold() in _BOOLEANS for cell in cells):
        return [_BOOLEANS[cell.casefold()] for cell in cells]
    numbers = [None if _IDENTIFIER.search(cell) else _parse_with_mark(cell, mark) for cell in cells]
    finite = [number for number in numbers if number is not None and math.isfinite(number)]
    if len(finite) < len(cells) or len(set(finite)) < len(set(cells)):  # "1.1" and "1.10" are ids
        return list(cells)
    return [
        int(cell) if re.fullmatch(r"-?[0-9]+", cell) else number
        for cell, number in zip(cells, finite, strict=True)
    ]


def _parse_with_mark(cell: str, mark: str) -> float | None:
    cell = cell.strip().replace("\u2212", "-")
    if not _NUMBER[mark].fullmatch(cell):
        return None
    return float(cell.translate(_TO_PYTHON_NOTATION[mark]))


def _detect_utf16(data: bytes) -> str | None:
    # Digits are ASCII, so in UTF-16 every other byte is zero.
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
