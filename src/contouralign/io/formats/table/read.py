"""Tables as contours: down one pair of columns, side by side, or one on each line."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ....core.arrays import Floats, Indices
from ....core.data.contour import Contour
from ....core.data.specimen import PART
from ....gathering.naming import is_heading
from ...support import limits
from ...support.numbers import is_number
from ...support.outlines import ends_meet, without_repeat
from ...support.source import NoContoursError, Source
from ...support.text import at_line
from . import layout, napari_csv, wide
from .cells import read_cells
from .columns import Column, Pair, with_role
from .dialect import Table, find_table, split
from .fields import Fields
from .grouping import Grouped, group_rows
from .junctions import is_scattered
from .names import names_of
from .rows import Rows


def read(source: Source) -> list[Contour]:
    table = find_table(source)
    if len(with_role(table.columns, "axis")) > 1:
        return napari_csv.read_table(table)
    if source.path.name.lower().endswith(wide.CELLPOSE) and not table.has_header:
        source.name = source.path.name[: -len(wide.CELLPOSE)] or source.name
        return _read_lines(table, wide.cellpose_arrangement(), closed=True)
    if len(table.columns) == 1:
        return _read_single_column(table)
    pairs = layout.named_pairs(table) if table.pairs else layout.guessed_pairs(table)
    if table.pairs or not layout.has_worded_header(table):
        along = None if layout.is_own(table) else wide.arrangement_of(table, table.pairs)
        if along and (
            along.roughness < layout.roughness_down(table, pairs)
            or (table.pairs and layout.names_each_line(table, along.others))
        ):
            if not table.pairs:
                source.remark(wide.description(along))
            return _read_lines(table, along, closed=None)
    if not table.pairs:
        layout.check_guess(table, pairs)
    elif layout.are_tracks(table, pairs):
        table.source.remark(
            "each pair of columns was read as an outline; if each line is one, head its columns "
            "x1, y1, x2, y2 and so on, and give it a name"
        )
    return _read_columns(table, pairs)


def _read_columns(table: Table, pairs: list[Pair]) -> list[Contour]:
    source = table.source
    numbers = [column for pair in pairs for column in pair[:2]]
    places = {column.index for column in numbers}
    others = [column for column in table.columns if column.index not in places]
    ignored = layout.measurements(table, others)
    cells = read_cells(table, numbers, [column for column in others if column not in ignored])
    title = " ".join(split(table.title, table.delimiter)).strip("# ")
    contours = []
    for number, pair in enumerate(pairs):
        rows = _with_points(source, cells, number, len(pairs))
        if len(rows.values):
            grouped = group_rows(source, rows, title)
            fields = Fields(source, grouped, _mark(table))
            _check_is_outline(table, fields)
            ignored += fields.ignored
            names = _names(grouped, fields, pair, title, shared=len(rows.texts) == len(cells.texts))
            contours += fields.contours(names, pair.down.units or pair.across.units, None)
    if not contours:
        raise NoContoursError(f"there are no rows below the header on line {table.line}")
    _tell_ignored(source, sorted(set(ignored), key=lambda column: column.index))
    return contours


def _with_points(source: Source, cells: Rows, number: int, n_pairs: int) -> Rows:
    """The rows that have a point in one pair of columns, with the texts that go with that pair."""
    values = cells.values[:, 2 * number : 2 * number + 2]
    # Outlines side by side may each have their own column "id".
    counts, seen = Counter(texts.column.stem for texts in cells.texts), Counter[str]()
    own = []
    for texts in cells.texts:
        stem = texts.column.stem
        if not stem or counts[stem] != n_pairs or seen[stem] == number:
            own.append(texts)
        seen[stem] += 1
    rows = Rows(values, own, cells.lines, cells.titles)
    if not np.isnan(values.sum()):
        return rows
    empty = np.isnan(values)
    for row in np.flatnonzero(empty[:, 0] != empty[:, 1])[:1]:
        raise at_line(cells.lines[row], "a coordinate is missing")
    kept = np.flatnonzero(~empty[:, 0])
    if n_pairs == 1 and own:
        described = np.any([texts.filled for texts in own], axis=0)
        source.skip("row| without coordinates", int((described & empty[:, 0]).sum()))
    return replace(rows.take(kept), gaps=np.diff(kept, prepend=-1) - 1)


def _names(grouped: Grouped, fields: Fields, pair: Pair, title: str, shared: bool) -> list[str]:
    stem = fields.source.name
    if not pair.name:
        return names_of(grouped, fields.cells, stem, title)
    own = f"{stem} {pair.name}" if pair.name.isdigit() else pair.name
    names = names_of(grouped, fields.cells, own, "")
    return [name if name.startswith(own) or not shared else f"{name} {pair.name}" for name in names]


def _mark(table: Table) -> str:
    """The decimal mark of the attributes, which is that of the coordinates."""
    cells = (
        row[pair.across.index]
        for row in table.sample
        for pair in table.pairs[:1]
        if pair.across.index < len(row)
    )
    return (
        ","
        if table.delimiter != "," and any("," in cell and "." not in cell for cell in cells)
        else "."
    )


def _check_is_outline(table: Table, fields: Fields) -> None:
    """A table of results has an x and a y too, but a row for each specimen."""
    if any(not pair.name for pair in table.pairs) or not table.has_header:
        return
    for texts in fields.rows.texts:
        one_each = len(set(texts.cells) - {""}) == len(texts.codes)
        role = texts.column.role
        if not one_each or (role not in ("contour", "label") and is_number(texts.text(0))):
            continue  # a number may count the points
        if role == "contour" or not table.pairs or is_scattered(fields.rows.values):
            raise NoContoursError(f"line {table.line}: each row is another specimen, not a point")


def _tell_ignored(source: Source, columns: list[Column]) -> None:
    if with_role(columns, "z"):
        source.remark("z varies along the contour, and was left out")
    if others := [layout.shown(column) for column in columns if column.role != "z"]:
        listed = ", ".join(others[:5]) + (f" and {len(others) - 5:,} more" if others[5:] else "")
        source.remark(
            f"left out what changes along an outline: {listed}; "
            "if a column tells contours apart, name it 'id'"
            + ". To divide outlines into parts, give parts=True"
            * any(is_heading(column.heading, PART) for column in columns)
        )


def _read_lines(table: Table, arrangement: wide.Arrangement, closed: bool | None) -> list[Contour]:
    if depths := layout.depths(table):
        table.source.remark("the points have a z too, which was left out")
        others = [column for column in arrangement.others if column not in depths]
        arrangement = arrangement._replace(others=others)
    rows, starts = wide.read_lines(table, arrangement)
    if not len(starts):
        return []
    if closed is None and (closed := _return_to_their_starts(rows.values, starts)):
        table.source.remark("the outlines end where they start, and were taken to be closed")
    # A column with no heading that does not name the lines may give their class, as YOLO's does.
    unheaded = (texts for texts in rows.texts if not texts.column.heading)
    classes = [t.column for t in unheaded if 1 < len(set(t.at(starts))) < len(starts)]
    grouped = Grouped(rows, starts, classes)
    fields = Fields(table.source, grouped, _mark(table))
    units = table.pairs[0].across.units if table.pairs else ""
    names = names_of(grouped._replace(used=[]), fields.cells, table.source.name, "")
    return fields.contours(names, units, closed)


def _return_to_their_starts(points: Floats, starts: Indices) -> bool:
    """Whether most outlines end about a step from their start, without repeating it."""
    outlines = [one for one in np.split(points, starts[1:]) if len(one) > limits.MIN_POINTS][:100]
    steps = (np.hypot(*(one - np.roll(one, 1, axis=0)).T) for one in outlines)
    return sum(0 < one[0] <= 1.5 * one[1:].max() for one in steps) > len(outlines) / 2


def _read_single_column(table: Table) -> list[Contour]:
    """x and y by turns."""
    values = read_cells(table, table.columns, []).values[:, 0]
    values = values[~np.isnan(values)]
    # Along an outline, a coordinate lies nearer to its next value than to the other coordinate.
    if (
        len(values) % 2
        or len(values) < 2 * limits.MIN_POINTS
        or np.abs(values[2:] - values[:-2]).mean() >= np.abs(np.diff(values)).mean()
    ):
        raise NoContoursError(
            f"line {table.line}: a single column of {len(values):,} numbers, "
            "which do not look like x and y by turns"
        )
    table.source.remark("a single column of numbers was read as x and y by turns")
    points = values.reshape(-1, 2)[:, ::-1]
    return [Contour(without_repeat(points), ends_meet(points), table.source.name)]
