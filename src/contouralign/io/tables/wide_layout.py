"""Tables with an outline on each line, as Cellpose and many morphometric programs write them."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.files import natural_key
from ...core.text import format_list
from ..support import limits
from ..support.plaintext import LineError, is_number, parse_number, parse_or_nan
from .cells import Rows, build_text_column
from .continuity import roughness
from .headings import Column
from .table import MISSING_CELLS, Table, is_comment

CELLPOSE_SUFFIX = "_cp_outlines.txt"
_MIN_NUMBERS = 2 * limits.MIN_POINTS
_SAMPLE_LINES = 20  # lines, to choose between the arrangements
_SUMMARY_WORDS = re.compile(
    r"(?:grand |sub)?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?"
    r"|sd|std?[ .]*dev\.?|std|standard deviation|sem|var(?:iance)?|count",
    re.IGNORECASE,
)
_MIN_DATA_LINES = 2  # lines that are summed up
_MAX_SUMMARY_LINES = 8  # lines that sum up
_ROUNDING = 1e-3  # of a line's range

_Lines = list[Floats]


def _interleaved(lines: _Lines) -> _Lines:
    return [line[: len(line) // 2 * 2].reshape(-1, 2)[:, ::-1] for line in lines]


def _in_halves(lines: _Lines) -> _Lines:
    return [line[: len(line) // 2 * 2].reshape(2, -1).T[:, ::-1] for line in lines]


def _on_two_lines(lines: _Lines) -> _Lines:
    return [np.column_stack([y, x]) for x, y in zip(lines[::2], lines[1::2], strict=True)]


_NOTICES: dict[Callable[[_Lines], _Lines], tuple[str, str]] = {  # the kind and the message
    _interleaved: ("lines-of-xy", "each line was read as an outline, with x and y alternating"),
    _in_halves: ("lines-in-halves", "each line was read as an outline, with all x before all y"),
    _on_two_lines: ("line-pairs", "each pair of lines was read as an outline: x, and then y"),
}


class Arrangement(NamedTuple):
    """How outlines lie along the lines of a table."""

    places: list[int] | slice  # of a line's coordinates
    others: list[Column]
    outlines: Callable[[_Lines], _Lines]
    roughness: float


def detect_arrangement(table: Table) -> Arrangement | None:
    """The smoothest way to read lines as outlines: by the headings, if they name x and y."""
    rows = table.sample[:_SAMPLE_LINES]
    if pairs := table.pairs:
        if len(pairs) < limits.MIN_POINTS or not all(pair.name[-1:].isdigit() for pair in pairs):
            return None
        pairs = sorted(pairs, key=lambda pair: natural_key(pair.name))
        places = [column.index for pair in pairs for column in (pair.x, pair.y)]
        taken = set(places)
        others = [column for column in table.columns if column.index not in taken]
        return _choose_smoothest(rows, [(places, others, _interleaved)])
    if not rows or np.median([sum(map(is_number, row)) for row in rows]) < limits.MIN_POINTS:
        return None
    n_words = max(next(i for i, cell in enumerate(row) if is_number(cell)) for row in rows)
    if table.has_header:  # the row names of pandas and R, and ids
        n_words = max(
            [n_words, *(c.index + 1 for c in table.columns[:3] if c.role or not c.heading)]
        )
    counts = [len(_strip_padding(row[n_words:])) for row in rows]
    ways = []
    if np.median(counts) >= _MIN_NUMBERS:
        first = n_words
        if np.mean(np.array(counts) % 2) > 0.5:  # the odd number out is the line's id
            first += 1
        ways += [(first, _interleaved), (first, _in_halves)]
    if min(counts) >= _MIN_NUMBERS and len(counts) % 2 == 0 and counts[::2] == counts[1::2]:
        # Lines in halves are as smooth, but have their largest step in the middle, from x to y.
        steps = [
            np.abs(np.diff([*map(parse_or_nan, _strip_padding(row[n_words:]))])) for row in rows
        ]
        if np.mean([line.argmax() == len(line) // 2 for line in steps]) <= 0.5:
            ways = [*ways[:1], (n_words, _on_two_lines)]
    columns = table.columns + [Column(i) for i in range(len(table.columns), n_words + 1)]
    return _choose_smoothest(
        rows, [(slice(first, None), columns[:first], way) for first, way in ways]
    )


def cellpose_arrangement() -> Arrangement:
    return Arrangement(slice(None), [], _interleaved, 0.0)


def read_lines(table: Table, arrangement: Arrangement) -> tuple[Rows, Indices]:
    """The table as if it had a row for each point, and where each outline starts."""
    places, others, to_outlines, _ = arrangement
    mark = "." if table.delimiter == "," else table.decimal_mark()
    lines, texts = [], []
    values: _Lines = []
    for line, row in table.rows():
        if not "".join(row).strip() or is_comment(row):
            continue
        row += [""] * (len(table.columns) - len(row))
        numbers = _parse_numbers(_strip_padding(_select_cells(row, places)), mark, line)
        if to_outlines is not _on_two_lines and len(numbers) % 2:
            raise LineError(line, f"its {len(numbers):,} coordinates cannot be pairs of x and y")
        if to_outlines is _on_two_lines and len(values) % 2 and len(numbers) != len(values[-1]):
            raise LineError(line, f"{len(numbers):,} values of y follow {len(values[-1]):,} of x")
        if len(numbers):
            lines.append(line)
            values.append(numbers)
            texts.append([row[column.index] for column in others])
    if extra := sorted(_find_summary_lines(values, texts)):
        where = [table.source.describe_line(lines[index]) for index in extra]
        message = f"left out {format_list(where)}, as a total or other summary of the outlines"
        table.source.report("summary-lines", message, where)
        for index in reversed(extra):
            del lines[index], values[index], texts[index]
    if to_outlines is _on_two_lines:
        if len(lines) % 2:
            raise LineError(lines[-1], "no line of y follows this one")
        lines, texts = lines[::2], texts[::2]
        others = [c for c in others if any(row[c.index].strip().lower() != "x" for row in texts)]
        texts = [[row[column.index] for column in others] for row in texts]
    outlines = to_outlines(values)
    sizes = np.array([len(points) for points in outlines], np.intp)
    each = np.repeat(np.arange(len(sizes)), sizes)
    columns = [
        build_text_column(c, [row[i] for row in texts]).take(each) for i, c in enumerate(others)
    ]
    points = np.concatenate([np.empty((0, 2)), *outlines])
    return Rows(points, columns, np.array(lines, np.intp)[each]), sizes.cumsum() - sizes


def report_arrangement(table: Table, arrangement: Arrangement) -> None:
    """Tell the user which arrangement was guessed."""
    table.source.report(*_NOTICES[arrangement.outlines])


def _choose_smoothest(
    rows: list[list[str]],
    ways: list[tuple[list[int] | slice, list[Column], Callable[[_Lines], _Lines]]],
) -> Arrangement | None:
    found = []
    for places, others, to_outlines in ways:
        lines = [
            np.array([*map(parse_or_nan, _strip_padding(_select_cells(row, places)))])
            for row in rows
        ]
        outlines = [points[np.isfinite(points).all(axis=1)] for points in to_outlines(lines)]
        if outlines := [points for points in outlines if len(points) >= limits.MIN_POINTS]:
            # All ways use the same numbers, so their steps compare as they are.
            step = np.mean([np.hypot(*np.diff(points, axis=0).T).mean() for points in outlines])
            rough = float(np.median([roughness(points) for points in outlines]))
            found.append((step, Arrangement(places, others, to_outlines, rough)))
    return min(found, key=lambda item: item[0])[1] if found else None


def _select_cells(row: list[str], places: list[int] | slice) -> list[str]:
    if isinstance(places, slice):
        return row[places]
    return [row[place] if place < len(row) else "" for place in places]


def _strip_padding(cells: list[str]) -> list[str]:
    """Remove the empty cells that pad a short outline."""
    while cells and cells[-1].strip() in MISSING_CELLS:
        cells.pop()
    return cells


def _parse_numbers(cells: list[str], mark: str, line: int) -> Floats:
    try:
        numbers = np.array(cells, dtype=np.float64)
        if mark == "." and np.isfinite(numbers).all():
            return numbers
    except ValueError:
        pass  # the slow way knows other notations, and says what is wrong
    return np.array([parse_number(cell, mark, line) for cell in cells])


def _find_summary_lines(values: list[Floats], texts: list[list[str]]) -> set[int]:
    """Which lines are named as a summary of the others, or are their sum."""
    firsts = (next((cell for cell in cells if cell.strip()), "") for cells in texts)
    named = {
        index for index, cell in enumerate(firsts) if _SUMMARY_WORDS.fullmatch(cell.strip(" :"))
    }
    if len(named) > min(len(values) - _MIN_DATA_LINES, _MAX_SUMMARY_LINES):
        named = set()  # so many must be outlines that have such names
    rest = [index for index in range(len(values)) if index not in named]
    if len(rest) <= _MIN_DATA_LINES or len({len(values[index]) for index in rest}) > 1:
        return named
    # A total is recognised in any language, because it is half of the sum of all lines.
    half = sum(values[index] for index in rest) / 2
    return named | {
        index
        for index in (rest[0], rest[-1])
        if np.abs(values[index] - half).max() < _ROUNDING * np.ptp(values[index])
    }
