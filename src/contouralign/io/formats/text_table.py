"""MERGED: write one docstring.

Tables as contours: down one pair of columns, side by side, or one on each line.

Contours as a table with a row for each vertex.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np
import orjson

from ...core.arrays import Floats, Indices, Mask
from ...core.data.contour import Contour
from ...core.data.provenance import Provenance
from ...core.data.specimen import PART_ATTRIBUTE
from ...outlining.gathering.part_naming import is_heading_for
from ..support import embedded_notes, limits
from ..support.coordinates import (
    drop_closing_point,
    ends_meet,
    hidden_vertices,
    stretches_from_flags,
)
from ..support.plaintext import encode_text, is_number, line_error
from ..support.source import NoContoursError, SourceFile
from ..tables import coordinate_columns, wide_layout
from ..tables.cells import Rows, read_cells
from ..tables.continuity import is_scattered
from ..tables.contour_fields import (
    ATTRIBUTE_ROLES,
    ContourFields,
    attribute_text,
    name_contours,
    parse_attribute_values,
)
from ..tables.coordinate_columns import OWN_HEADINGS
from ..tables.header_search import Table, find_coordinate_table, split_line
from ..tables.headings import (
    Column,
    CoordinatePair,
    columns_with_role,
    find_coordinate_pairs,
    parse_headings,
)
from ..tables.row_grouping import GroupedRows, group_rows
from ..tables.spreadsheet import format_csv_row
from . import napari_csv


def read_text_table(source: SourceFile) -> list[Contour]:
    table = find_coordinate_table(source)
    if len(columns_with_role(table.columns, "axis")) > 1:
        return napari_csv.read_napari_shapes(table)
    if source.path.name.lower().endswith(wide_layout.CELLPOSE_SUFFIX) and not table.has_header:
        source.name = source.path.name[: -len(wide_layout.CELLPOSE_SUFFIX)] or source.name
        return _read_lines(table, wide_layout.cellpose_arrangement(), closed=True)
    if len(table.columns) == 1:
        return _read_single_column(table)
    pairs = (
        coordinate_columns.select_named_pairs(table)
        if table.pairs
        else coordinate_columns.guess_pairs(table)
    )
    if table.pairs or not coordinate_columns.has_worded_header(table):
        along = (
            None
            if coordinate_columns.has_own_header(table)
            else wide_layout.detect_arrangement(table, table.pairs)
        )
        if along and (
            along.roughness < coordinate_columns.column_roughness(table, pairs)
            or (table.pairs and coordinate_columns.has_name_per_line(table, along.others))
        ):
            if not table.pairs:
                source.remark(wide_layout.describe_arrangement(along))
            return _read_lines(table, along, closed=None)
    if not table.pairs:
        coordinate_columns.check_guess(table, pairs)
    elif coordinate_columns.look_like_tracks(table, pairs):
        table.source.remark(
            "each pair of columns was read as an outline; if each line is one, head its columns "
            "x1, y1, x2, y2 and so on, and give it a name"
        )
    return _read_columns(table, pairs)


def _read_columns(table: Table, pairs: list[CoordinatePair]) -> list[Contour]:
    source = table.source
    numbers = [column for pair in pairs for column in pair[:2]]
    places = {column.index for column in numbers}
    others = [column for column in table.columns if column.index not in places]
    ignored = coordinate_columns.per_point_measurements(table, others)
    cells = read_cells(table, numbers, [column for column in others if column not in ignored])
    title = " ".join(split_line(table.title, table.delimiter)).strip("# ")
    contours = []
    for number, pair in enumerate(pairs):
        rows = _rows_with_points(source, cells, number, len(pairs))
        if len(rows.values):
            grouped = group_rows(source, rows, title)
            fields = ContourFields(source, grouped, _attribute_decimal_mark(table))
            _check_is_outline(table, fields)
            ignored += fields.ignored
            names = _name_pair_contours(
                grouped, fields, pair, title, shared=len(rows.texts) == len(cells.texts)
            )
            contours += fields.contours(names, pair.down.units or pair.across.units, None)
    if not contours:
        raise NoContoursError(f"there are no rows below the header on line {table.line}")
    _report_ignored_columns(source, sorted(set(ignored), key=lambda column: column.index))
    return contours


def _rows_with_points(source: SourceFile, cells: Rows, number: int, n_pairs: int) -> Rows:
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
        raise line_error(cells.lines[row], "a coordinate is missing")
    kept = np.flatnonzero(~empty[:, 0])
    if n_pairs == 1 and own:
        described = np.any([texts.filled for texts in own], axis=0)
        source.skip("row| without coordinates", int((described & empty[:, 0]).sum()))
    return replace(rows.take(kept), gaps=np.diff(kept, prepend=-1) - 1)


def _name_pair_contours(
    grouped: GroupedRows, fields: ContourFields, pair: CoordinatePair, title: str, shared: bool
) -> list[str]:
    stem = fields.source.name
    if not pair.name:
        return name_contours(grouped, fields.cells, stem, title)
    own = f"{stem} {pair.name}" if pair.name.isdigit() else pair.name
    names = name_contours(grouped, fields.cells, own, "")
    return [name if name.startswith(own) or not shared else f"{name} {pair.name}" for name in names]


def _attribute_decimal_mark(table: Table) -> str:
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


def _check_is_outline(table: Table, fields: ContourFields) -> None:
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


def _report_ignored_columns(source: SourceFile, columns: list[Column]) -> None:
    if columns_with_role(columns, "z"):
        source.remark("z varies along the contour, and was left out")
    if others := [
        coordinate_columns.describe_column(column) for column in columns if column.role != "z"
    ]:
        listed = ", ".join(others[:5]) + (f" and {len(others) - 5:,} more" if others[5:] else "")
        source.remark(
            f"left out what changes along an outline: {listed}; "
            "if a column tells contours apart, name it 'id'"
            + ". To divide outlines into parts, give parts=True"
            * any(is_heading_for(column.heading, PART_ATTRIBUTE) for column in columns)
        )


def _read_lines(
    table: Table, arrangement: wide_layout.Arrangement, closed: bool | None
) -> list[Contour]:
    if depths := coordinate_columns.z_columns(table):
        table.source.remark("the points have a z too, which was left out")
        others = [column for column in arrangement.others if column not in depths]
        arrangement = arrangement._replace(others=others)
    rows, starts = wide_layout.read_lines(table, arrangement)
    if not len(starts):
        return []
    if closed is None and (closed := _look_closed(rows.values, starts)):
        table.source.remark("the outlines end where they start, and were taken to be closed")
    # A column with no heading that does not name the lines may give their class, as YOLO's does.
    unheaded = (texts for texts in rows.texts if not texts.column.heading)
    classes = [t.column for t in unheaded if 1 < len(set(t.at(starts))) < len(starts)]
    grouped = GroupedRows(rows, starts, classes)
    fields = ContourFields(table.source, grouped, _attribute_decimal_mark(table))
    units = table.pairs[0].across.units if table.pairs else ""
    names = name_contours(grouped._replace(used=[]), fields.cells, table.source.name, "")
    return fields.contours(names, units, closed)


def _look_closed(points: Floats, starts: Indices) -> bool:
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
    return [Contour(drop_closing_point(points), ends_meet(points), table.source.name)]


_MAX_NAMES = 200  # of attributes or of landmarks that get columns; the note takes the rest


class ContourRows(NamedTuple):
    """A contour's rows: `before`, x and y, `after`, then its flag, and on the first row `once`."""

    before: list[object]
    xy: Floats
    after: list[object]
    hidden: Mask | None
    once: list[object]


def write_text_table(file: BinaryIO, contours: Sequence[Contour], delimiter: str = ",") -> None:
    header, blocks = tabulate_contours(contours)
    file.write(encode_text(format_csv_row(header, delimiter) + "\n"))
    separator = delimiter.encode()
    for before, xy, after, hidden, once in blocks:
        start = encode_text(format_csv_row(before, delimiter)) + separator
        middle = separator + encode_text(format_csv_row(after, delimiter))
        first = (separator + encode_text(format_csv_row(once, delimiter)) if once else b"") + b"\n"
        later = separator * len(once) + b"\n"
        # As JSON, "[[x,y],[x,y]]", numbers become their shortest exact text ten times as fast.
        text = orjson.dumps(xy, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
        text = text if delimiter == "," else text.replace(b",", separator)
        between = b"]" + separator + b"["
        if hidden is not None:
            flags = (middle + separator + b"false", middle + separator + b"true")
            pairs = zip(text.split(between), hidden.tolist(), strict=True)
            text, middle = b"\0".join(pair + flags[flag] for pair, flag in pairs), b""
            between = b"\0"  # which no encoded text holds
        head, _, rest = text.partition(between)
        rest = rest.replace(between, middle + later + start)
        file.writelines([start, head, middle, first, start, rest, middle, later])


def tabulate_contours(contours: Sequence[Contour]) -> tuple[list[str], Iterator[ContourRows]]:
    """The header, with only the columns that any contour needs, and each contour's cells."""
    details = [_detail_cells(contour) for contour in contours]
    used = [key for key in details[0] if any(row[key] not in (None, "") for row in details)]
    keys = _attribute_columns(contours)
    names = _landmark_columns(contours)
    any_hidden = any(contour.hidden for contour in contours)
    flags = [hidden_vertices(contour) if any_hidden else None for contour in contours]
    as_read = {
        key: parse_attribute_values([attribute_text(c.attributes.get(key)) for c in contours])
        for key in keys
    }
    texts = [
        _build_note(contour, flags[index], names, {key: as_read[key][index] for key in keys})
        for index, contour in enumerate(contours)
    ]
    noted = any(texts)
    header = [*OWN_HEADINGS, *used, *keys, *["hidden"] * any_hidden]
    header += [f"landmark_{name}_{axis}" for name in names for axis in "xy"] + [
        embedded_notes.NOTE_KEY
    ] * noted
    blocks = (
        ContourRows(
            [index, contour.name],
            contour.points.take([1, 0], axis=1),
            [*(details[index][key] for key in used), *map(contour.attributes.get, keys)],
            flags[index],
            [value for name in names for value in contour.landmarks.get(name, (None, None))[::-1]]
            + [texts[index]] * noted,
        )
        for index, contour in enumerate(contours)
    )
    return header, blocks


def _detail_cells(contour: Contour) -> dict[str, object]:
    height, width = contour.pixel_size or (None, None)
    return {
        "closed": contour.closed,
        "slice": " ".join(map(str, contour.slice)),
        "label": contour.label,
        "units": contour.units,
        "pixel_height": height,
        "pixel_width": width,
    }


def _attribute_columns(contours: Sequence[Contour]) -> list[str]:
    """The attributes whose names, as headings, would be read as nothing else."""
    keys = list(dict.fromkeys(key for contour in contours for key in contour.attributes))
    return [
        key
        for key, column in zip(keys[:_MAX_NAMES], parse_headings(keys[:_MAX_NAMES]), strict=True)
        if key == column.heading != ""
        and key.isprintable()
        and column.role in ATTRIBUTE_ROLES
        and not any(find_coordinate_pairs(parse_headings([key, axis])) for axis in "xy")
    ]


def _landmark_columns(contours: Sequence[Contour]) -> list[str]:
    names = list(dict.fromkeys(name for contour in contours for name in contour.landmarks))
    return names if len(names) <= _MAX_NAMES and all(n and n.isprintable() for n in names) else []


def _build_note(
    contour: Contour, flags: Mask | None, landmarks: list[str], as_read: dict[str, object]
) -> str:
    """What the cells leave out, or would not give back exactly."""
    calibration = Provenance(units=contour.units, pixel_size=contour.provenance.pixel_size)
    if contour.provenance == calibration and not (
        contour.attributes or contour.hidden or contour.landmarks
    ):
        return ""
    held = ["slice", "label", "pixel_size", *["landmarks"] * bool(landmarks)]
    if (
        flags is None
        or tuple(stretches_from_flags(contour.points, contour.closed, flags)) == contour.hidden
    ):
        held.append("hidden")
    inexact = {
        key: value
        for key, value in contour.attributes.items()
        if (value, type(value)) != (as_read.get(key), type(as_read.get(key)))
    }
    return embedded_notes.format_note(
        contour, contour.name, units=contour.units, held=held, extra={"attributes": inexact}
    )
