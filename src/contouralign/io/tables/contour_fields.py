"""What a table's other columns say about each contour.

That is its name, slice, label, units, landmarks, hidden stretches and attributes.
"""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.data.contour import Contour, Point
from ...core.data.provenance import Provenance
from ..support.coordinates import (
    drop_closing_point,
    ends_meet,
    hidden_vertices,
    stretches_from_flags,
)
from ..support.embedded_notes import EmbeddedNote
from ..support.plaintext import LineError, parse_integers, parse_number, parse_plain, quote
from ..support.source import SourceFile
from .cells import Rows, TextColumn, title_pattern
from .headings import Column, contour_units
from .row_grouping import NAMING_ROLES, GroupedRows
from .spreadsheet import cell_text, value_text
from .table import MISSING_CELLS, parse_attribute_values

# Spreadsheets save booleans in their own language.
_TRUE = {"true", "t", "yes", "y", "1", "1.0", "x", "wahr", "vrai", "verdadero", "vero", "waar"}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "", "falsch", "faux", "falso", "onwaar"}
ATTRIBUTE_ROLES = ("", "id", "z", "index")
_PER_CONTOUR_ROLES = ("closed", "units", "pixel_height", "pixel_width", "note")
_IMAGE_FILE = re.compile(r".+\.(?:png|jpe?g|tiff?|bmp|gif|dcm)", re.IGNORECASE)
_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")


class ContourFields:
    """The cells that describe each contour, from rows that have been grouped."""

    def __init__(self, source: SourceFile, grouped: GroupedRows, mark: str) -> None:
        self.source, self.mark = source, mark
        self.rows, self.starts, self.used = grouped
        self.sizes = np.diff(self.starts, append=len(self.rows.values))
        self.ignored: list[Column] = []  # because they change along an outline
        self.cells: dict[Column, list[str]] = {}  # of the other columns, for each contour
        for texts in self.rows.texts:
            by_vertex = texts.column.role in ("hidden", "landmark")
            if not by_vertex and (cells := self._cell_per_contour(texts)) is not None:
                self.cells[texts.column] = cells

    def build_contours(self, names: list[str], units: str, closed: bool | None) -> list[Contour]:
        """Build the contours. `units` and `closed` apply where the cells do not give them."""
        taken: list[Column] = []
        first = {
            role: self._take_column(role, taken)
            for role in ("name", "contour", *_PER_CONTOUR_ROLES)
        }
        labels = self._take_column("label", taken, numbers=True)
        slices, axes = self._take_slices(taken)
        landmarks = self._take_landmarks(taken)
        rest = [column for column in self.cells if column not in taken]
        attributes = {
            column.name: parse_attribute_values(self.cells[column], self.mark)
            for column in rest
            if column.heading or column in self.used
        }
        other_cells = {column.name: self.cells[column] for column in rest}
        images = next(
            (cells for cells in other_cells.values() if all(map(_IMAGE_FILE.fullmatch, cells))),
            None,
        )
        hidden = _parse_hidden_flags(self.rows)
        marked = _parse_vertex_landmarks(self.rows, self.starts)
        contours = []
        for index, (start, size) in enumerate(
            zip(self.starts.tolist(), self.sizes.tolist(), strict=True)
        ):
            cells = {role: column[index] for role, column in first.items() if column}
            line, points = int(self.rows.lines[start]), self.rows.values[start : start + size]
            is_closed = _parse_closed(cells.get("closed", ""), line)
            if is_closed is None:
                is_closed = ends_meet(points) or bool(closed)
                points = drop_closing_point(points)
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
                row = {key: column[index] for key, column in other_cells.items()}
                contour = self._apply_note(contour, EmbeddedNote(text), flags, row)
            contours.append(contour)
        return contours

    def _cell_per_contour(self, texts: TextColumn) -> list[str] | None:
        """A column's cell for each contour, or None if it changes along most of them."""
        role, codes = texts.column.role, texts.codes
        if role.startswith("landmark_") or role in _PER_CONTOUR_ROLES:  # any one row may give it
            if texts.filled[self.starts].all():
                return texts.at(self.starts)
            rows = np.flatnonzero(texts.filled)  # find the first of these in each contour
            firsts = np.append(rows, len(codes))[np.searchsorted(rows, self.starts)]
            firsts = np.where(firsts < self.starts + self.sizes, firsts, self.starts)
            return texts.at(firsts)
        constant = self._is_constant(codes)
        if not constant.all():
            constant = self._is_constant(
                np.where(texts.filled, texts.keys, np.repeat(texts.keys[self.starts], self.sizes))
            )
        if constant.all() or (role == "name" and texts.n_changes < len(codes) / 2):
            cells = texts.at(self.starts)
            if texts.column in self.used and not (texts.filled[1:] & texts.filled[:-1]).any():
                for index in range(1, len(cells)):  # merged cells, or a name on its first row only
                    cells[index] = cells[index] or cells[index - 1]
            return cells
        if not _is_about_points(texts):
            self.ignored.append(texts.column)
        if constant.mean() > 0.5:
            return [
                texts.text(row) if keep else ""
                for row, keep in zip(self.starts, constant, strict=True)
            ]
        return None

    def _is_constant(self, codes: Indices) -> Mask:
        """For each contour, whether all its rows agree."""
        changes = np.append(False, codes[1:] != codes[:-1])
        changes[self.starts] = False
        return np.asarray(~np.logical_or.reduceat(changes, self.starts))

    def _take_column(self, role: str, taken: list[Column], numbers: bool = False) -> list[str]:
        """The cells of the first column with a role, which is added to `taken`."""
        for column, cells in self.cells.items():
            if column.role == role and (
                not numbers or all(len(parse_integers(c)) == 1 for c in set(cells) - {""})
            ):
                taken.append(column)
                return cells
        return []

    def _take_slices(self, taken: list[Column]) -> tuple[list[tuple[int, ...]], str]:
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

    def _take_landmarks(self, taken: list[Column]) -> dict[str, tuple[list[str], list[str]]]:
        rows = {column.stem: column for column in self.cells if column.role == "landmark_y"}
        found = {}
        for column, cells in self.cells.items():
            if column.role == "landmark_x" and column.stem in rows:
                found[column.stem] = self.cells[rows[column.stem]], cells
                taken += [column, rows[column.stem]]
        return found

    def _apply_note(
        self, contour: Contour, note: EmbeddedNote, flags: Mask | None, cells: dict[str, str]
    ) -> Contour:
        """Add the note's fields. It is more exact than the cells, but edited cells override it."""
        exact: dict[str, Any] = note.value("attributes", {})
        if kept := [key for key, value in exact.items() if cells.get(key) == value_text(value)]:
            contour = replace(
                contour, attributes={k: v for k, v in contour.attributes.items() if k not in kept}
            )
        noted = note.apply(self.source, contour, in_pixels=False)
        if "hidden" in note and flags is not None and (hidden_vertices(noted) != flags).any():
            noted = replace(noted, hidden=contour.hidden)
        if "landmarks" in note:
            noted = replace(noted, landmarks={**noted.landmarks, **contour.landmarks})
        return noted


def name_contours(
    grouped: GroupedRows, cells: dict[Column, list[str]], stem: str, title: str
) -> list[str]:
    """The contours' names: from a column "name", or the cells or titles that separate them.

    A name that would be only a number starts with `stem`. `title` is the line above the table.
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
            if not numbers and count > 1:
                numbers = [str(index + 1)]
            names.append(" ".join([stem, *numbers]))
    return names


def _naming_columns(cells: dict[Column, list[str]], used: list[Column], count: int) -> list[Column]:
    """A column that differs for every contour, or else all the columns that separate them."""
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
    separating = [
        c for c in cells if c in used and (c.role not in ("slice", "z", "label") or c in by_role)
    ]
    return unique[:1] or separating or by_role


def _is_about_points(texts: TextColumn) -> bool:
    """Whether a column only names or counts the points, so that leaving it out loses nothing."""
    if texts.column.role in (*NAMING_ROLES, "label", "index") or (
        not texts.column.heading and texts.column.index == 0
    ):
        return True
    numbers = [parse_integers(texts.text(row)) for row in range(min(len(texts.codes), 100))]
    if not all(len(number) == 1 for number in numbers):
        return False
    return Counter(np.diff(np.ravel(numbers)).tolist())[1] >= len(numbers) / 2


def _parse_closed(cell: str, line: int) -> bool | None:
    word = cell.casefold()
    if not word:
        return None
    if word in _TRUE or word == "closed":
        return True
    if word in _FALSE or word == "open":
        return False
    raise LineError(line, f"closed must be true or false, not {quote(cell)}")


def _parse_pixel_size(cells: dict[str, str], line: int) -> tuple[float, float] | None:
    if not (cells.get("pixel_height") and cells.get("pixel_width")):
        return None
    height, width = (parse_plain(cells[key], line) for key in ("pixel_height", "pixel_width"))
    if min(height, width) <= 0:
        raise LineError(line, "a pixel's height and width must be positive")
    return height, width


def _parse_hidden_flags(rows: Rows) -> Mask | None:
    """The flags of a column "hidden", if there is one."""
    if (texts := rows.with_role("hidden")) is None:
        return None
    words = [text.casefold() for text in _distinct_texts(texts)]
    unknown = np.array([word not in {*_TRUE, *_FALSE, "hidden"} for word in words])
    if unknown[texts.codes].any():
        row = unknown[texts.codes].argmax()
        cause = f"hidden must be true or false, not {quote(texts.text(row))}"
        raise LineError(rows.lines[row], cause)
    return np.asarray(np.array([word not in _FALSE for word in words])[texts.codes])


def _parse_vertex_landmarks(rows: Rows, starts: Indices) -> dict[int, dict[str, Floats]]:
    """The vertices that a column "landmark" names or flags, for each contour that has any."""
    if (texts := rows.with_role("landmark")) is None:
        return {}
    words = _distinct_texts(texts)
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
            raise LineError(
                rows.lines[row], f"the landmark {quote(name)} occurs twice in one contour"
            )
    return found


def _parse_landmark_cells(
    cells: dict[str, tuple[str, str]], mark: str, line: int
) -> dict[str, Point]:
    """Landmarks from their cells of y and x, without those that are missing."""

    def number(cell: str) -> float:
        own = "," if "," in cell and "." not in cell else mark  # integers show no mark
        return parse_number(cell, own, line)

    return {
        name: (number(y), number(x))
        for name, (y, x) in cells.items()
        if y not in MISSING_CELLS or x not in MISSING_CELLS
    }


def _distinct_texts(texts: TextColumn) -> list[str]:
    """The text of each distinct cell; empty if it stands for a missing value."""
    return ["" if text in MISSING_CELLS else text for text in map(cell_text, texts.cells)]
