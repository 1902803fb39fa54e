"""--landmarks: a table with a row for each landmark of each contour."""

import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.data.contour import Point, describe_shape
from ..core.data.specimen import Shape, parts_of, replace_parts
from ..core.errors import ContourError, ContourWarning
from ..core.text import format_count, format_list
from ..core.units import normalize_unit, unit_factor
from ..outlining.gathering.assembly import rank_parts_by_distance
from .formats.excel import read_sheets
from .support.plaintext import line_error, parse_number
from .support.source import SourceFile
from .tables.cells import MISSING_CELLS, table_decimal_mark
from .tables.header_search import find_coordinate_table, is_comment
from .tables.headings import columns_with_role
from .tables.spreadsheet import cell_text

_COLUMNS = "the table needs the columns name (or contour), landmark, x and y"


class _LandmarkRow(NamedTuple):
    line: int
    owner: str | int  # a contour's name, or its index
    landmark: str
    point: Point
    units: str | None  # empty for pixels, and None for the contour's own


def join_landmarks(contours: Sequence[Shape], path: Path, encoding: str | None) -> list[Shape]:
    """The shapes with the table's landmarks, in the place of any that have the same names."""
    owners: dict[str | int, list[int]] = defaultdict(list)
    for index, contour in enumerate(contours):
        owners[index].append(index)
        owners[_as_seen(contour.name)].append(index)
    found: dict[int, dict[str, Point]] = defaultdict(dict)
    strangers = []
    try:
        source = SourceFile(path, path.stem, encoding)
        tables = read_sheets(source).values() if path.suffix.lower() == ".xlsx" else [source]
        for row in chain.from_iterable(map(_read_rows, tables)):
            if row.owner not in owners:
                strangers.append(repr(row.owner))
                continue
            index, *namesakes = owners[row.owner]
            if namesakes:
                cause = f"{len(namesakes) + 1} contours are named {row.owner!r}"
                raise line_error(row.line, f"{cause}; number them from 0 in a column named contour")
            if row.landmark in found[index]:
                raise line_error(row.line, f"contour {row.owner!r} has {row.landmark!r} twice")
            found[index][row.landmark] = _convert_units(contours[index], row)
    except ContourError as error:
        raise ContourError(f"{path}: {error}") from None
    if not found:
        names = format_list([repr(contour.name) for contour in contours])
        raise ContourError(f"{path} has no landmark for any of the contours, which are {names}")
    if strangers := list(dict.fromkeys(strangers)):
        missing = format_count(len(strangers), "contour")
        _warn(f"{path} names {missing} that the input lacks: {format_list(strangers)}")
    marked = list(contours)
    several = {
        index: marks for index, marks in found.items() if "" not in parts_of(contours[index])
    }
    bearers = rank_parts_by_distance(
        (parts_of(contours[index]), marks) for index, marks in several.items()
    )
    for index, landmarks in found.items():
        marked[index] = _add_landmarks(marked[index], landmarks, bearers)
        if _any_far(marked[index].points, list(landmarks.values())):
            who = describe_shape(marked[index], f"contour {index}")
            _warn(f"a landmark lies far from {who}; check the units, and that x is the column")
    spellings = defaultdict(list)
    for name in dict.fromkeys(name for contour in marked for name in contour.landmarks):
        spellings[_as_seen(name).casefold()].append(repr(name))
    for alike in spellings.values():
        if len(alike) > 1:
            _warn(
                f"the landmarks {format_list(alike)} are spelt differently, and so do not correspond"
            )
    return marked


def _add_landmarks(
    shape: Shape, landmarks: dict[str, Point], bearers: dict[str, list[str]]
) -> Shape:
    """In a specimen, "part/name" goes to that part, and any other name to its usual neighbour."""
    parts = dict(parts_of(shape))
    for name, point in landmarks.items():
        part = next((key for key in parts if key and name.startswith(f"{key}/")), None)
        if part is None:
            part = next((key for key in bearers.get(name, []) if key in parts), "")
        else:
            name = name.removeprefix(f"{part}/")
        parts[part] = replace(parts[part], landmarks={**parts[part].landmarks, name: point})
    return replace_parts(shape, parts)


def _as_seen(name: str) -> str:
    """The same for names that look alike: macOS, for one, splits the accents off in file names."""
    return unicodedata.normalize("NFKC", name)


def _read_rows(source: SourceFile) -> Iterator[_LandmarkRow]:
    table = find_coordinate_table(source)
    landmarks = columns_with_role(table.columns, "landmark")
    owners = columns_with_role(table.columns, "contour", "name", "id")
    if not (landmarks and owners and table.pairs):
        raise line_error(table.line, _COLUMNS)
    owner, (down, across, _) = owners[0], table.pairs[0]
    says_pixels = across.heading != across.stem and not across.units
    units = "" if says_pixels else across.units or None
    mark = table_decimal_mark(table, [down, across])
    for line, row in table.rows():
        if not "".join(row).strip() or is_comment(row):
            continue
        cells = row + [""] * len(table.columns)
        name, landmark = (cell_text(cells[column.index]) for column in (owner, landmarks[0]))
        coordinates = [cells[column.index].strip() for column in (down, across)]
        if all(cell in MISSING_CELLS for cell in coordinates):
            continue
        if not (name and landmark):
            raise line_error(line, f"the {'landmark' if name else 'contour'} has no name")
        y, x = (parse_number(cell, mark, line) for cell in coordinates)
        numbered = owner.role == "contour" and name.isdecimal()
        yield _LandmarkRow(line, int(name) if numbered else _as_seen(name), landmark, (y, x), units)


def _convert_units(contour: Shape, row: _LandmarkRow) -> Point:
    factor: float | Point | None = 1.0
    if row.units == "" and contour.units:
        factor = contour.pixel_size
    elif row.units is not None and normalize_unit(row.units) != normalize_unit(contour.units):
        factor = unit_factor(row.units, contour.units)
    if factor is None:
        theirs, ours = row.units or "pixels", contour.units or "pixels"
        raise line_error(row.line, f"the landmark is in {theirs}, and its contour in {ours}")
    y, x = np.multiply(row.point, factor)
    return y, x


def _any_far(points: Floats, landmarks: list[Point]) -> bool:
    """Whether a landmark is further outside the outline's box than that is long."""
    low, high = points.min(axis=0), points.max(axis=0)
    return bool(np.abs(landmarks - np.clip(landmarks, low, high)).max() > (high - low).max())


def _warn(message: str) -> None:
    warnings.warn(message, ContourWarning, stacklevel=3)
