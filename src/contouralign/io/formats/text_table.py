"""Contours in CSV and other text tables.

Outlines are read down one pair of columns, side by side, or one on each line. They are written
with a row for each vertex.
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
from ...core.names import is_heading_for
from ...core.notices import Remedy
from ...core.text import format_list
from ..support import limits
from ..support.coordinates import (
    drop_closing_point,
    ends_meet,
    hidden_vertices,
    stretches_from_flags,
)
from ..support.embedded_notes import NOTE_KEY, format_note
from ..support.plaintext import LineError, encode_text, is_number
from ..support.source import NoContoursError, SourceFile
from ..tables import coordinate_columns, wide_layout
from ..tables.cells import Rows, read_cells
from ..tables.continuity import is_scattered
from ..tables.contour_fields import ATTRIBUTE_ROLES, ContourFields, name_contours
from ..tables.coordinate_columns import OWN_HEADINGS
from ..tables.header_search import find_coordinate_table
from ..tables.headings import (
    Column,
    CoordinatePair,
    columns_with_role,
    find_coordinate_pairs,
    parse_headings,
)
from ..tables.row_grouping import GroupedRows, group_rows
from ..tables.spreadsheet import format_csv_row, value_text
from ..tables.table import Table, parse_attribute_values, split_line
from . import napari_csv

_MAX_NAMES = 200  # of attributes or of landmarks that get columns; the note takes the rest


def read_text_table(source: SourceFile) -> list[Contour]:
    table = find_coordinate_table(source)
    if len(columns_with_role(table.columns, "axis")) > 1:
        return napari_csv.read_napari_shapes(table)
    if source.path.name.lower().endswith(wide_layout.CELLPOSE_SUFFIX) and not table.has_header:
        source.name = source.path.name[: -len(wide_layout.CELLPOSE_SUFFIX)] or source.name
        return _read_lines(table, wide_layout.cellpose_arrangement(), closed=True)
    if len(table.columns) == 1:
        return _read_single_column(table)
    if table.pairs:
        pairs = coordinate_columns.select_named_pairs(table)
    else:
        pairs = coordinate_columns.guess_pairs(table)
    if arrangement := _choose_wide_layout(table, pairs):
        if not table.pairs:
            wide_layout.report_arrangement(table, arrangement)
        return _read_lines(table, arrangement, closed=None)
    if not table.pairs:
        coordinate_columns.check_guess(table, pairs)
    elif coordinate_columns.look_like_tracks(table, pairs):
        source.report(
            "possible-tracks",
            "each pair of columns was read as an outline. If instead each line is an outline, "
            "name the columns x1, y1, x2, y2 and so on, and add a column of names",
        )
    return _read_columns(table, pairs)


def _choose_wide_layout(
    table: Table, pairs: list[CoordinatePair]
) -> wide_layout.Arrangement | None:
    """How outlines lie along the lines, if that is likelier than down the columns `pairs`."""
    if coordinate_columns.has_own_header(table):
        return None
    if not table.pairs and coordinate_columns.has_worded_header(table):
        return None
    arrangement = wide_layout.detect_arrangement(table)
    if arrangement is None:
        return None
    if arrangement.roughness < coordinate_columns.column_roughness(table, pairs):
        return arrangement
    if table.pairs and coordinate_columns.has_name_per_line(table, arrangement.others):
        return arrangement
    return None


def _read_columns(table: Table, pairs: list[CoordinatePair]) -> list[Contour]:
    source = table.source
    numbers = [column for pair in pairs for column in pair.columns]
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
            contours += fields.build_contours(names, pair.y.units or pair.x.units, None)
    if not contours:
        where = source.describe_line(table.line)
        raise NoContoursError(f"there are no rows below the header on {where}")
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
    incomplete = empty[:, 0] != empty[:, 1]
    if incomplete.any():
        raise LineError(cells.lines[incomplete.argmax()], "a coordinate is missing")
    kept = np.flatnonzero(~empty[:, 0])
    if n_pairs == 1 and own:
        described = np.any([texts.filled for texts in own], axis=0)
        source.skip("row", int((described & empty[:, 0]).sum()), detail="without coordinates")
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
        row[pair.x.index]
        for row in table.sample
        for pair in table.pairs[:1]
        if pair.x.index < len(row)
    )
    has_commas = any("," in cell and "." not in cell for cell in cells)
    return "," if has_commas and table.delimiter != "," else "."


def _check_is_outline(table: Table, fields: ContourFields) -> None:
    """Refuse a table of results, which has an x and a y too, but a row for each specimen."""
    if any(not pair.name for pair in table.pairs) or not table.has_header:
        return
    for texts in fields.rows.texts:
        one_each = len(set(texts.cells) - {""}) == len(texts.codes)
        role = texts.column.role
        if not one_each or (role not in ("contour", "label") and is_number(texts.text(0))):
            continue  # a number may count the points
        if role == "contour" or not table.pairs or is_scattered(fields.rows.values):
            where = table.source.describe_line(table.line)
            raise NoContoursError(f"{where}: each row is another specimen, not a point")


def _report_ignored_columns(source: SourceFile, columns: list[Column]) -> None:
    if columns_with_role(columns, "z"):
        source.report("ignored-z", "z varies along the contour, and was left out")
    others = [column for column in columns if column.role != "z"]
    if not others:
        return
    remedies = []
    if any(is_heading_for(column.heading, PART_ATTRIBUTE) for column in others):
        remedies.append(Remedy("parts", True, "to divide the outlines into parts"))
    listed = format_list([coordinate_columns.describe_column(column) for column in others], 6)
    source.report(
        "ignored-columns",
        f"left out the columns whose values change along an outline: {listed}. "
        "If one of them identifies the contours, name it 'id'",
        [column.name for column in others],
        remedies,
    )


def _read_lines(
    table: Table, arrangement: wide_layout.Arrangement, closed: bool | None
) -> list[Contour]:
    if depths := coordinate_columns.z_columns(table):
        table.source.report("ignored-z", "the points also have a z, which was left out")
        others = [column for column in arrangement.others if column not in depths]
        arrangement = arrangement._replace(others=others)
    rows, starts = wide_layout.read_lines(table, arrangement)
    if not len(starts):
        return []
    if closed is None and _look_closed(rows.values, starts):
        closed = True
        table.source.report(
            "guessed-closed", "the outlines end near their starts, so they were read as closed"
        )
    # A column with no heading that does not name the lines may give their class, as YOLO's does.
    unheaded = (texts for texts in rows.texts if not texts.column.heading)
    classes = [t.column for t in unheaded if 1 < len(set(t.at(starts))) < len(starts)]
    grouped = GroupedRows(rows, starts, classes)
    fields = ContourFields(table.source, grouped, _attribute_decimal_mark(table))
    units = table.pairs[0].x.units if table.pairs else ""
    names = name_contours(grouped._replace(used=[]), fields.cells, table.source.name, "")
    return fields.build_contours(names, units, closed)


def _look_closed(points: Floats, starts: Indices) -> bool:
    """Whether most outlines end about a step from their start, without repeating it."""
    outlines = [one for one in np.split(points, starts[1:]) if len(one) > limits.MIN_POINTS][:100]
    steps = (np.hypot(*(one - np.roll(one, 1, axis=0)).T) for one in outlines)
    return sum(0 < one[0] <= 1.5 * one[1:].max() for one in steps) > len(outlines) / 2


def _read_single_column(table: Table) -> list[Contour]:
    """Read one column in which x and y alternate."""
    values = read_cells(table, table.columns, []).values[:, 0]
    values = values[~np.isnan(values)]
    # Along an outline, a coordinate lies nearer to its next value than to the other coordinate.
    if (
        len(values) % 2
        or len(values) < 2 * limits.MIN_POINTS
        or np.abs(values[2:] - values[:-2]).mean() >= np.abs(np.diff(values)).mean()
    ):
        raise NoContoursError(
            f"{table.source.describe_line(table.line)}: a single column of {len(values):,} "
            "numbers, which do not look like alternating x and y"
        )
    table.source.report("single-column", "the only column was read as alternating x and y")
    points = values.reshape(-1, 2)[:, ::-1]
    return [Contour(drop_closing_point(points), ends_meet(points), table.source.name)]


class ContourRows(NamedTuple):
    """The cells of one contour's rows, in the order of the columns."""

    before: list[object]  # the same on every row
    xy: Floats
    after: list[object]  # the same on every row
    hidden: Mask | None  # None if the table has no such column
    first_row_only: list[object]  # landmarks and the note


def write_text_table(file: BinaryIO, contours: Sequence[Contour], delimiter: str = ",") -> None:
    header, blocks = tabulate_contours(contours)
    file.write(encode_text(format_csv_row(header, delimiter) + "\n"))
    for block in blocks:
        file.writelines(_format_rows(block, delimiter))


def _format_rows(block: ContourRows, delimiter: str) -> list[bytes]:
    """One contour's lines, in pieces. They are built without a Python loop over the vertices."""
    separator = delimiter.encode()
    start = encode_text(format_csv_row(block.before, delimiter)) + separator
    middle = separator + encode_text(format_csv_row(block.after, delimiter))
    first_end = later_end = b"\n"
    if block.first_row_only:
        first_end = separator + encode_text(format_csv_row(block.first_row_only, delimiter)) + b"\n"
        later_end = separator * len(block.first_row_only) + b"\n"
    # orjson gives numbers their shortest exact text ten times as fast, as "[[x,y],[x,y]]".
    text = orjson.dumps(block.xy, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
    if delimiter != ",":
        text = text.replace(b",", separator)
    between = b"]" + separator + b"["
    if block.hidden is not None:  # then the middle differs from row to row
        middles = {True: middle + separator + b"true", False: middle + separator + b"false"}
        points = zip(text.split(between), block.hidden.tolist(), strict=True)
        between = b"\0"  # which no encoded text holds
        text = between.join(point + middles[is_hidden] for point, is_hidden in points)
        middle = b""
    first, _, rest = text.partition(between)
    rest = rest.replace(between, middle + later_end + start)
    return [start, first, middle, first_end, start, rest, middle, later_end]


def tabulate_contours(contours: Sequence[Contour]) -> tuple[list[str], Iterator[ContourRows]]:
    """The header, with only the columns that any contour needs, and each contour's cells."""
    details = [_detail_cells(contour) for contour in contours]
    used = [key for key in details[0] if any(row[key] not in (None, "") for row in details)]
    keys = _attribute_columns(contours)
    names = _landmark_columns(contours)
    any_hidden = any(contour.hidden for contour in contours)
    flags = [hidden_vertices(contour) if any_hidden else None for contour in contours]
    as_read = {
        key: parse_attribute_values([value_text(c.attributes.get(key)) for c in contours])
        for key in keys
    }
    texts = [
        _build_note(contour, flags[index], names, {key: as_read[key][index] for key in keys})
        for index, contour in enumerate(contours)
    ]
    has_notes = any(texts)
    header = [*OWN_HEADINGS, *used, *keys]
    if any_hidden:
        header.append("hidden")
    header += [f"landmark_{name}_{axis}" for name in names for axis in "xy"]
    if has_notes:
        header.append(NOTE_KEY)

    def blocks() -> Iterator[ContourRows]:
        for index, contour in enumerate(contours):
            first_row_only: list[object] = []
            for name in names:
                y, x = contour.landmarks.get(name, (None, None))
                first_row_only += [x, y]
            if has_notes:
                first_row_only.append(texts[index])
            yield ContourRows(
                [index, contour.name],
                contour.points.take([1, 0], axis=1),
                [*(details[index][key] for key in used), *map(contour.attributes.get, keys)],
                flags[index],
                first_row_only,
            )

    return header, blocks()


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
    """The attributes that get a column, since their names would be read back as attributes."""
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
    """The note for whatever the cells leave out, or would not give back exactly."""
    calibration = Provenance(units=contour.units, pixel_size=contour.provenance.pixel_size)
    if contour.provenance == calibration and not (
        contour.attributes or contour.hidden or contour.landmarks
    ):
        return ""
    native = ["slice", "label", "pixel_size"]
    if landmarks:
        native.append("landmarks")
    if (
        flags is None
        or tuple(stretches_from_flags(contour.points, contour.closed, flags)) == contour.hidden
    ):
        native.append("hidden")
    inexact = {
        key: value
        for key, value in contour.attributes.items()
        if (value, type(value)) != (as_read.get(key), type(as_read.get(key)))
    }
    return format_note(
        contour, contour.name, units=contour.units, native=native, extra={"attributes": inexact}
    )
