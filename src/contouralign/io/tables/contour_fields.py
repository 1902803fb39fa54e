"""MERGED: write one docstring.

The columns of a table that hold truth values, hidden stretches and landmarks.

What a table's other columns say of each contour: its slice, units, attributes and the rest.

The names of a table's contours.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.data.contour import Attribute, Contour, Point
from ...core.data.provenance import Provenance
from ..support.coordinates import ends_meet, hidden_vertices, stretches_from_flags
from ..support.embedded_notes import EmbeddedNote
from ..support.plaintext import (
    infer_types,
    line_error,
    parse_integers,
    parse_number,
    parse_plain,
    quote,
)
from ..support.source import SourceFile
from .cells import MISSING_CELLS, Rows, TextColumn, title_pattern
from .headings import Column, contour_units
from .row_grouping import NAMING_ROLES, GroupedRows
from .spreadsheet import cell_text

# Spreadsheets save booleans in their own language.
_TRUE = {"true", "t", "yes", "y", "1", "1.0", "x", "wahr", "vrai", "verdadero", "vero", "waar"}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "", "falsch", "faux", "falso", "onwaar"}


def _parse_closed(cell: str, line: int) -> bool | None:
    word = cell.casefold()
    if not (word in _TRUE or word in _FALSE or word in ("closed", "open")):
        raise line_error(line, f"closed must be true or false, not {quote(cell)}")
    return word in _TRUE or word == "closed" if word else None


def _parse_hidden_flags(rows: Rows) -> Mask | None:
    """The flags of a column "hidden", if there is one."""
    if (texts := rows.with_role("hidden")) is None:
        return None
    words = [
        "" if (text := cell_text(cell)) in MISSING_CELLS else text.casefold()
        for cell in texts.cells
    ]
    unknown = np.array([word not in {*_TRUE, *_FALSE, "hidden"} for word in words])
    for row in np.flatnonzero(unknown[texts.codes])[:1]:
        cause = f"hidden must be true or false, not {quote(texts.text(row))}"
        raise line_error(rows.lines[row], cause)
    return np.asarray(np.array([word not in _FALSE for word in words])[texts.codes])


def _parse_vertex_landmarks(rows: Rows, starts: Indices) -> dict[int, dict[str, Floats]]:
    """The vertices that a column "landmark" names or flags, for each contour that has any."""
    if (texts := rows.with_role("landmark")) is None:
        return {}
    words = ["" if (text := cell_text(cell)) in MISSING_CELLS else text for cell in texts.cells]
    flags = all(word.casefold() in _TRUE | _FALSE for word in words)
    marked = np.array([word.casefold() in _TRUE if flags else bool(word) for word in words])
    chosen = np.flatnonzero(marked[texts.codes])
    if len(chosen) == len(texts.codes):  # it only names the points
        return {}
    found: dict[int, dict[str, Floats]] = {}
    for row, index in zip(chosen, np.searchsorted(starts, chosen, "right") - 1, strict=True):
        landmarks, point = found.setdefault(int(index), {}), rows.values[row]
        name = str(len(landmarks) + 1) if flags else words[texts.codes[row]]
        if (landmarks.setdefault(name, point) != point).any():
            raise line_error(
                rows.lines[row], f"the landmark {quote(name)} comes twice in one contour"
            )
    return found


def _parse_landmark_cells(
    cells: dict[str, tuple[str, str]], mark: str, line: int
) -> dict[str, Point]:
    """Landmarks from their cells of y and x, without those that are missing."""

    def number(cell: str) -> float:
        own = "," if "," in cell and "." not in cell else mark  # whole coordinates show none
        return parse_number(cell, own, line)

    return {
        name: (number(y), number(x))
        for name, (y, x) in cells.items()
        if y not in MISSING_CELLS or x not in MISSING_CELLS
    }


ATTRIBUTE_ROLES = ("", "id", "z", "index")
_PER_CONTOUR_ROLES = ("closed", "units", "pixel_height", "pixel_width", "note")
_IMAGE = re.compile(r".+\.(?:png|jpe?g|tiff?|bmp|gif|dcm)", re.IGNORECASE)


def parse_attribute_values(cells: Sequence[str], mark: str = ".") -> list[Attribute | None]:
    """What a column's cells stand for; None where they are missing."""
    distinct = [cell for cell in dict.fromkeys(cells) if cell not in MISSING_CELLS]
    values = dict(zip(distinct, infer_types(distinct, mark), strict=True))
    return [values.get(cell) for cell in cells]


class ContourFields:
    """The contours of rows that have been grouped."""

    def __init__(self, source: SourceFile, grouped: GroupedRows, mark: str) -> None:
        self.source, self.mark = source, mark
        self.rows, self.starts, self.used = grouped
        self.sizes = np.diff(self.starts, append=len(self.rows.values))
        self.ignored: list[Column] = []  # as they change along outlines
        self.cells: dict[Column, list[str]] = {}  # of the other columns, for each contour
        for texts in self.rows.texts:
            by_vertex = texts.column.role in ("hidden", "landmark")
            if not by_vertex and (cells := self._shared(texts)) is not None:
                self.cells[texts.column] = cells

    def contours(self, names: list[str], units: str, closed: bool | None) -> list[Contour]:
        """`names`, `units` and `closed` hold where the cells say nothing."""
        taken: list[Column] = []
        first = {
            role: self._first(role, taken) for role in ("name", "contour", *_PER_CONTOUR_ROLES)
        }
        labels = self._first("label", taken, numbers=True)
        slices, axes = self._slices(taken)
        landmarks = self._landmark_columns(taken)
        rest = [column for column in self.cells if column not in taken]
        attributes = {
            _attribute_name(column): parse_attribute_values(self.cells[column], self.mark)
            for column in rest
            if column.heading or column in self.used
        }
        shown = {_attribute_name(column): self.cells[column] for column in rest}
        images = next(
            (cells for cells in shown.values() if all(map(_IMAGE.fullmatch, cells))), None
        )
        hidden, marked = (
            _parse_hidden_flags(self.rows),
            _parse_vertex_landmarks(self.rows, self.starts),
        )
        contours = []
        for index, (start, size) in enumerate(
            zip(self.starts.tolist(), self.sizes.tolist(), strict=True)
        ):
            cells = {role: column[index] for role, column in first.items() if column}
            line, points = int(self.rows.lines[start]), self.rows.values[start : start + size]
            is_closed = _parse_closed(cells.get("closed", ""), line)
            if is_closed is None:
                is_closed = ends_meet(points) or bool(closed)
                points = points[: size - ends_meet(points)]
            flags = None if hidden is None else hidden[start : start + len(points)]
            label = parse_integers(labels[index]) if labels else ()
            placed = {name: (y[index], x[index]) for name, (y, x) in landmarks.items()}
            contour = Contour(
                points,
                is_closed,
                names[index],
                slice=slices[index],
                label=label[0] if label else None,
                units=contour_units(cells.get("units", units)),
                pixel_size=_parse_pixel_size(cells, line),
                landmarks=marked.get(index, {}) | _parse_landmark_cells(placed, self.mark, line),
                hidden=None if flags is None else stretches_from_flags(points, is_closed, flags),
                attributes={key: values[index] for key, values in attributes.items()},
                provenance=Provenance(
                    image=images[index] if images and not first["contour"] else "",
                    axes=axes if len(axes) == len(slices[index]) else "",
                ),
            )
            if text := cells.get("note"):
                row = {key: column[index] for key, column in shown.items()}
                contour = self._with_note(contour, EmbeddedNote(text), flags, row)
            contours.append(contour)
        return contours

    def _shared(self, texts: TextColumn) -> list[str] | None:
        """A column's cell for each contour; None, and perhaps ignored, if it is about points."""
        role, codes = texts.column.role, texts.codes
        if role.startswith("landmark_") or role in _PER_CONTOUR_ROLES:  # any one row may give it
            if texts.filled[self.starts].all():
                return texts.at(self.starts)
            rows = np.flatnonzero(texts.filled)
            firsts = np.append(rows, len(codes))[np.searchsorted(rows, self.starts)]
            firsts = np.where(firsts < self.starts + self.sizes, firsts, self.starts)
            return texts.at(firsts)
        steady = self._unchanging(codes)
        if not steady.all():
            steady = self._unchanging(
                np.where(texts.filled, texts.keys, np.repeat(texts.keys[self.starts], self.sizes))
            )
        if steady.all() or (role == "name" and texts.n_changes < len(codes) / 2):
            cells = texts.at(self.starts)
            if texts.column in self.used and not (texts.filled[1:] & texts.filled[:-1]).any():
                for index in range(1, len(cells)):  # merged cells, or a name on its first row only
                    cells[index] = cells[index] or cells[index - 1]
            return cells
        if not _is_about_points(texts):
            self.ignored.append(texts.column)
        if steady.mean() > 0.5:
            return [
                texts.text(row) if keep else ""
                for row, keep in zip(self.starts, steady, strict=True)
            ]
        return None

    def _unchanging(self, codes: Indices) -> Mask:
        """For each contour, whether all its rows agree."""
        changes = np.append(False, codes[1:] != codes[:-1])
        changes[self.starts] = False
        return np.asarray(~np.logical_or.reduceat(changes, self.starts))

    def _first(self, role: str, taken: list[Column], numbers: bool = False) -> list[str]:
        for column, cells in self.cells.items():
            if column.role == role and (
                not numbers or all(len(parse_integers(c)) == 1 for c in set(cells) - {""})
            ):
                taken.append(column)
                return cells
        return []

    def _slices(self, taken: list[Column]) -> tuple[list[tuple[int, ...]], str]:
        """Each contour's slice, and its axes if a heading says "frame"."""
        found = {
            column.stem.casefold(): column
            for column, cells in reversed(self.cells.items())
            if column.role == "slice" and all(map(parse_integers, set(cells) - {""}))
        }
        columns = [found[heading] for heading in sorted(found)]
        taken += columns
        slices = [
            tuple(index for c in columns for index in parse_integers(self.cells[c][number]))
            for number in range(len(self.starts))
        ]
        return slices, "TZ"[: len(columns)] if "frame" in found else ""

    def _landmark_columns(self, taken: list[Column]) -> dict[str, tuple[list[str], list[str]]]:
        rows = {column.stem: column for column in self.cells if column.role == "landmark_y"}
        found = {}
        for column, cells in self.cells.items():
            if column.role == "landmark_x" and column.stem in rows:
                found[column.stem] = self.cells[rows[column.stem]], cells
                taken += [column, rows[column.stem]]
        return found

    def _with_note(
        self, contour: Contour, note: EmbeddedNote, flags: Mask | None, cells: dict[str, str]
    ) -> Contour:
        """The note is more exact than the cells, but they win if they have been edited."""
        exact: dict[str, Any] = note.value("attributes", {})
        if kept := [key for key, value in exact.items() if cells.get(key) == attribute_text(value)]:
            contour = replace(
                contour, attributes={k: v for k, v in contour.attributes.items() if k not in kept}
            )
        noted = note.completed(self.source, contour, in_pixels=False)
        if "hidden" in note and flags is not None and (hidden_vertices(noted) != flags).any():
            noted = replace(noted, hidden=contour.hidden)
        if "landmarks" in note:
            noted = replace(noted, landmarks={**noted.landmarks, **contour.landmarks})
        return noted


def attribute_text(value: object) -> str:
    """The text of an attribute's cell."""
    return str(value).lower() if isinstance(value, bool) else "" if value is None else str(value)


def _attribute_name(column: Column) -> str:
    return column.heading or f"column {column.index + 1}"


def _is_about_points(texts: TextColumn) -> bool:
    """Whether a column names or counts the points, which loses nothing that the order keeps."""
    if texts.column.role in (*NAMING_ROLES, "label", "index") or (
        not texts.column.heading and texts.column.index == 0
    ):
        return True
    numbers = [parse_integers(texts.text(row)) for row in range(min(len(texts.codes), 100))]
    if not all(len(number) == 1 for number in numbers):
        return False
    return Counter(np.diff(np.ravel(numbers)).tolist())[1] >= len(numbers) / 2


def _parse_pixel_size(cells: dict[str, str], line: int) -> tuple[float, float] | None:
    if not (cells.get("pixel_height") and cells.get("pixel_width")):
        return None
    height, width = (parse_plain(cells[key], line) for key in ("pixel_height", "pixel_width"))
    if min(height, width) <= 0:
        raise line_error(line, "a pixel's height and width must be positive")
    return height, width


_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")


def name_contours(
    grouped: GroupedRows, cells: dict[Column, list[str]], stem: str, title: str
) -> list[str]:
    """As a column "name" gives them, or from the cells or the titles that tell contours apart.

    Numbers follow the `stem`. `title` is the line above the table.
    """
    count = len(grouped.starts)
    chosen = _naming_columns(cells, grouped.used, count)
    if chosen and chosen[0].role == "name":
        return cells[chosen[0]]
    if not chosen and count > 1:
        found = map(grouped.rows.titles.get, grouped.rows.lines[grouped.starts].tolist())
        titles = [one.text if one else "" for one in found]
        titles[0] = titles[0] or title
        if len(set(titles)) == count and all(map(title_pattern, titles)):
            return titles
    names = []
    for index in range(count):
        parts = [cells[column][index] for column in chosen if cells[column][index]]
        if parts and not all(map(parse_integers, parts)):
            names.append(" ".join(parts))
        else:
            numbers = [re.sub(r"\.0+$", "", part) for part in parts]
            names.append(" ".join([stem, *(numbers or [str(index + 1)] * (count > 1))]))
    return names


def _naming_columns(cells: dict[Column, list[str]], used: list[Column], count: int) -> list[Column]:
    """One column that differs for every contour if there is such, or else all that divide them."""
    by_role = [c for role in ("name", *NAMING_ROLES, "label") for c in cells if c.role == role][:1]
    if by_role and by_role[0].role == "name":
        return by_role
    others = [
        column
        for column, texts in cells.items()
        if column.role in ("", "index")
        and (count > 1 or not (column.heading or parse_integers(texts[0])))
        and all(text and not _FRACTION.fullmatch(text) for text in texts)  # no measurement
    ]
    others.sort(key=lambda column: (column not in used, bool(parse_integers(cells[column][0]))))
    unique = [column for column in by_role + others if len(set(cells[column])) == count]
    # A slice or a label is a field of its own, and need not be in the name too.
    telling = [
        c for c in cells if c in used and (c.role not in ("slice", "z", "label") or c in by_role)
    ]
    return unique[:1] or telling or by_role
