"""CSV in which text stays text: a spreadsheet never runs a name as a formula."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...core.files import PathLike, atomic_write
from ..support.plaintext import encode_text

# The apostrophe also protects spaces at either end from a reader's trimming.
_NEEDS_APOSTROPHE = re.compile(r"^'*[-=+@\s]|\s\Z")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a CSV file atomically. Pass numbers as numbers; None and NaN leave a cell empty."""
    with atomic_write(path) as file:
        file.write(encode_text(format_csv_row(header) + "\n"))
        file.writelines(encode_text(format_csv_row(row) + "\n") for row in rows)


def format_csv_row(values: Iterable[object], delimiter: str = ",") -> str:
    """One row of cells, without its line ending."""
    return delimiter.join(map(_format_cell, values))


def cell_text(cell: str) -> str:
    """The text that a cell stands for: trimmed, or without the apostrophe that guarded it."""
    cell = cell.lstrip()
    if cell.startswith("'") and _NEEDS_APOSTROPHE.search(cell[1:]):
        return cell[1:]
    return cell.rstrip()


def value_text(value: object) -> str:
    """The text that a value's cell stands for."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value is None else str(value)


def _format_cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else str(value)
    if _NEEDS_APOSTROPHE.search(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
