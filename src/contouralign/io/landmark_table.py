"""Landmarks from a user's table, which has a row for each landmark of each shape."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.data.contour import Point, describe_shape
from ..core.data.specimen import Shape, parts_of, replace_parts
from ..core.errors import ContourError
from ..core.files import PathLike
from ..core.names import clean_name, find_name, find_spelling_variants, match_names
from ..core.notices import Notice, locate_error, warn
from ..core.text import format_count, format_names
from ..core.units import normalize_unit, unit_factor
from ..outlining.gathering.assembly import rank_parts_by_distance
from .attributes.derived import shape_records
from .support.plaintext import LineError, parse_number
from .support.source import SourceFile
from .tables.header_search import find_coordinate_table
from .tables.headings import columns_with_role
from .tables.sheets import open_sheets
from .tables.spreadsheet import cell_text
from .tables.table import MISSING_CELLS


class _LandmarkRow(NamedTuple):
    sheet: SourceFile
    line: int
    owner: str | int  # a shape's name, or its index
    landmark: str
    point: Point
    units: str | None  # empty for pixels, and None for the shape's own


def join_landmarks(
    shapes: Sequence[Shape], path: PathLike, encoding: str | None = None
) -> list[Shape]:
    """Give shapes the landmarks in a table. They replace any of the same name.

    The columns are "name", "landmark", "x" and "y". Names are matched as for attributes. A column
    "contour" may give the shapes' indices instead.
    """
    rows: list[_LandmarkRow] = []
    notices = []
    try:
        for sheet in open_sheets(SourceFile(Path(path), Path(path).stem, encoding)):
            with sheet.locate_sheet_errors():
                rows += _read_rows(sheet)
            sheet.report_guessed_encoding(
                text for row in rows for text in (str(row.owner), row.landmark)
            )
            notices += sheet.notices
        owners = _find_owners(shapes, rows)
        landmarks = _collect_landmarks(shapes, rows, owners)
    except ContourError as error:
        raise locate_error(error, path) from None
    if unused := list(dict.fromkeys(row.owner for row in rows if row.owner not in owners)):
        message = (
            f"the table lists {format_count(len(unused), 'contour')} that the input lacks, or "
            f"whose name is ambiguous: {format_names(unused)}"
        )
        notices.append(Notice("unused-rows", message, items=map(str, unused)))
    nearest_parts = rank_parts_by_distance(
        (parts_of(shapes[index]), own)
        for index, own in landmarks.items()
        if "" not in parts_of(shapes[index])  # a plain contour is its own only part, named ""
    )
    joined = list(shapes)
    for index, own in landmarks.items():
        joined[index] = _add_landmarks(shapes[index], own, nearest_parts)
    for notice in notices:
        warn(notice.within(path), stacklevel=2)
    for notice in _check_landmarks(joined, landmarks):
        warn(notice, stacklevel=2)
    return joined


def _read_rows(sheet: SourceFile) -> Iterator[_LandmarkRow]:
    table = find_coordinate_table(sheet)
    landmarks = columns_with_role(table.columns, "landmark")
    owners = columns_with_role(table.columns, "contour", "name", "id")
    if not (landmarks and owners and table.pairs):
        cause = "the table needs the columns name (or contour), landmark, x and y"
        raise LineError(table.line, cause)
    owner, pair = owners[0], table.pairs[0]
    # A heading such as "x (px)" states its units, although those of pixels are empty.
    states_units = bool(pair.x.units) or pair.x.heading != pair.x.stem
    units = pair.x.units if states_units else None
    mark = table.decimal_mark(list(pair.columns))
    for line, cells in table.records():
        name, landmark = (cell_text(cells[column.index]) for column in (owner, landmarks[0]))
        coordinates = [cells[column.index].strip() for column in pair.columns]
        if all(cell in MISSING_CELLS for cell in coordinates):
            continue
        if not (name and landmark):
            raise LineError(line, f"the {'landmark' if name else 'contour'} has no name")
        y, x = (parse_number(cell, mark, line) for cell in coordinates)
        is_index = owner.role == "contour" and name.isdecimal()
        yield _LandmarkRow(sheet, line, int(name) if is_index else name, landmark, (y, x), units)


def _find_owners(shapes: Sequence[Shape], rows: list[_LandmarkRow]) -> dict[str | int, list[int]]:
    """The indices of the shapes that each name or index in the table means."""
    owners: dict[str | int, list[int]] = {index: [index] for index in range(len(shapes))}
    by_clean_name = defaultdict(list)
    for index, record in enumerate(shape_records(shapes)):
        owners.setdefault(record.name, []).append(index)
        # With its folder, so that a row for "control/leaf" cannot go to the leaf in "treated".
        by_clean_name[clean_name(record.folder + record.name)].append(index)
    # A name is repeated on several rows, and invisible differences between those do not count.
    names = {row.owner: clean_name(row.owner) for row in rows if isinstance(row.owner, str)}
    matched = match_names(names.values(), by_clean_name, as_files=True).matched
    for name, cleaned in names.items():
        if name not in owners and cleaned in matched:
            owners[name] = by_clean_name[matched[cleaned]]
    return owners


def _collect_landmarks(
    shapes: Sequence[Shape], rows: list[_LandmarkRow], owners: dict[str | int, list[int]]
) -> dict[int, dict[str, Point]]:
    """The landmarks of each shape that has any, in the shape's units."""
    found: dict[int, dict[str, Point]] = defaultdict(dict)
    for row in rows:
        if row.owner not in owners:
            continue
        index, *namesakes = owners[row.owner]
        with row.sheet.locate_sheet_errors():
            if namesakes:
                raise LineError(
                    row.line,
                    f"{len(namesakes) + 1} contours are named {shapes[index].name!r}; identify "
                    "them by their numbers, from 0, in a column named 'contour'",
                )
            if row.landmark in found[index]:
                raise LineError(row.line, f"contour {row.owner!r} has {row.landmark!r} twice")
            found[index][row.landmark] = _convert_units(shapes[index], row)
    if not found:
        names = format_names([shape.name for shape in shapes])
        raise ContourError(f"the table has no landmark for any of the contours, which are {names}")
    return found


def _convert_units(shape: Shape, row: _LandmarkRow) -> Point:
    factor: float | Point | None = 1.0
    if row.units == "" and shape.units:
        factor = shape.pixel_size
    elif row.units is not None and normalize_unit(row.units) != normalize_unit(shape.units):
        factor = unit_factor(row.units, shape.units)
    if factor is None:
        given, needed = row.units or "pixels", shape.units or "pixels"
        raise LineError(row.line, f"the landmark is in {given}, and its contour in {needed}")
    y, x = np.multiply(row.point, factor)
    return y, x


def _add_landmarks(
    shape: Shape, landmarks: dict[str, Point], nearest_parts: dict[str, list[str]]
) -> Shape:
    """In a specimen, "part/name" goes to that part, and any other to the part usually nearest."""
    parts = dict(parts_of(shape))
    for full_name, point in landmarks.items():
        part, name = _split_part_prefix(full_name, list(parts))
        if not part:
            part = next((key for key in nearest_parts.get(name, []) if key in parts), "")
        parts[part] = replace(parts[part], landmarks={**parts[part].landmarks, name: point})
    return replace_parts(shape, parts)


def _split_part_prefix(name: str, parts: list[str]) -> tuple[str, str]:
    """The part that a name such as "femur/head" starts with, or else "", and the rest."""
    for part in parts:  # a part's name may contain a slash too
        if part and name.startswith(f"{part}/"):
            return part, name.removeprefix(f"{part}/")
    prefix, slash, rest = name.partition("/")
    if slash and (found := find_name(prefix, parts)):
        return found, rest
    return "", name


def _check_landmarks(shapes: list[Shape], added: dict[int, dict[str, Point]]) -> Iterator[Notice]:
    for index, landmarks in added.items():
        if _any_far(shapes[index].points, list(landmarks.values())):
            yield Notice(
                "distant-landmark",
                "a landmark lies far from the outline; check its units, and that x is the "
                "image's column and y its row",
                items=[index],
                source=describe_shape(shapes[index], f"contour {index}"),
            )
    for names in find_spelling_variants(name for shape in shapes for name in shape.landmarks):
        yield Notice(
            "similar-landmark-names",
            f"the landmarks {format_names(names)} are spelt differently, so they do not correspond",
            items=names,
        )


def _any_far(points: Floats, landmarks: list[Point]) -> bool:
    """Whether a landmark is further outside the outline's bounding box than the box is long."""
    low, high = points.min(axis=0), points.max(axis=0)
    return bool(np.abs(landmarks - np.clip(landmarks, low, high)).max() > (high - low).max())
