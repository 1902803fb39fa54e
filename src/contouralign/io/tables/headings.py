"""What the headings of a table mean, and which of them pair up as coordinates."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from ...core.units import millimetres_per_unit, normalize_unit
from ..support import embedded_notes
from .spreadsheet import cell_text

_HEADINGS = {
    "z": "z",
    "contour": "contour|contourid",
    "id": "id|(?:specimen|shape|object|outline|curve|roi|sample|cell)(?:id)?",
    "name": "name|contourname",
    "closed": "closed|isclosed",
    "slice": "slice|frame",
    "label": "label",
    "units": "units|unit",
    "pixel_height": "pixelheight",
    "pixel_width": "pixelwidth",
    "hidden": "hidden|ishidden",
    "landmark": "landmark|landmarkname",
    "note": embedded_notes.NOTE_KEY,
    "shape_type": "shapetype",
    "index": "index",
    "axis": r"axis\d+",
}
_ROLE = re.compile("|".join(f"(?P<{role}>{words})" for role, words in _HEADINGS.items()))
_UNITS = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|[_ /]([^\W\d_]+)$")
# What pandas and R add to a heading that is repeated.
_DUPLICATE_SUFFIX = re.compile(r"\.(?:\.\.)?\d+$")
_LANDMARK = re.compile(r"landmark[_ ](.+)[_ ]([xy])", re.IGNORECASE)
_XY_WORDS = (  # the strictest first
    (re.compile("x"), re.compile("y")),
    (re.compile("X"), re.compile("Y")),
    (re.compile("x", re.IGNORECASE), re.compile("y", re.IGNORECASE)),
)
_COLUMN_ROW_WORDS = (
    re.compile("col(?:umn)?s?|^c$", re.IGNORECASE),
    re.compile("rows?|^r$", re.IGNORECASE),
)
_MAX_HEADING = 200


@dataclass(frozen=True)
class Column:
    index: int
    heading: str = ""
    stem: str = ""  # the heading without its units
    role: str = ""  # a key of _HEADINGS, "landmark_x" or "landmark_y", or empty
    units: str = ""

    @property
    def name(self) -> str:
        """Its heading, or else its number."""
        return self.heading or f"column {self.index + 1}"


class CoordinatePair(NamedTuple):
    """The two coordinates of a point, and what else their headings say."""

    y: Column
    x: Column
    name: str = ""

    @property
    def columns(self) -> tuple[Column, Column]:
        return self.y, self.x


def clean_heading(cell: str) -> str:
    """A heading without the comment sign that NumPy and MATLAB put before a header."""
    return cell_text(cell).strip().lstrip("#% ")


def parse_headings(cells: list[str]) -> list[Column]:
    """A column for each cell of a header, such as "X (mm)" or "contour_id"."""
    columns = []
    for index, cell in enumerate(cells):
        heading = clean_heading(cell)
        if mark := _LANDMARK.fullmatch(heading):
            columns.append(Column(index, heading, mark[1], f"landmark_{mark[2].lower()}"))
            continue
        stem, units = _DUPLICATE_SUFFIX.sub("", heading[:_MAX_HEADING]), ""
        match = _UNITS.search(stem)
        if match and (match[1] is not None or is_unit(match[2])):
            stem, units = stem[: match.start()].rstrip(), (match[1] or match[2] or "").strip()
        known = _ROLE.fullmatch(re.sub(r"[-_.\s]", "", stem).casefold())
        role = str(known.lastgroup) if known else ""
        columns.append(Column(index, heading, stem, role, contour_units(units)))
    return columns


def is_unit(text: str) -> bool:
    return bool(text) and (millimetres_per_unit(text) is not None or not normalize_unit(text))


def contour_units(units: str) -> str:
    """Units as a contour has them: empty for pixels."""
    return units if units and normalize_unit(units) else ""


def columns_with_role(columns: list[Column], *roles: str) -> list[Column]:
    """The columns that have any of these roles, in the order of the roles."""
    return [column for role in roles for column in columns if column.role == role]


def find_coordinate_pairs(columns: list[Column]) -> list[CoordinatePair]:
    """The headings that differ only in an x for a y, or else in a "column" for a "row"."""
    pairs: list[CoordinatePair] = []
    unpaired = {column.index: column for column in columns if not column.role}
    for x_word, y_word in _XY_WORDS:
        pairs += _pair_by_words(unpaired, x_word, y_word)
    if not pairs:  # beside x and y, "row" may count the rows, or be that of a well plate
        pairs = _pair_by_words(unpaired, *_COLUMN_ROW_WORDS)
    return sorted(pairs, key=lambda pair: pair.x.index)


def _pair_by_words(
    unpaired: dict[int, Column], x_word: re.Pattern[str], y_word: re.Pattern[str]
) -> list[CoordinatePair]:
    """Pair each x with the first y whose heading is otherwise equal, and remove both."""
    y_columns = defaultdict(list)  # stacks, by the rest of the heading
    for column in reversed(unpaired.values()):
        for rest in _split_around(y_word, column):
            y_columns[rest].append(column)
    pairs = []
    for column in list(unpaired.values()):
        for rest in _split_around(x_word, column):
            stack = y_columns[rest]
            while stack and stack[-1].index not in unpaired:
                stack.pop()
            if stack and column.index in unpaired and stack[-1] != column:
                name = " ".join(filter(None, (part.strip("-_. ") for part in rest)))
                pairs.append(CoordinatePair(unpaired.pop(stack[-1].index), column, name))
                del unpaired[column.index]
    return pairs


def _split_around(word: re.Pattern[str], column: Column) -> list[tuple[str, str]]:
    """What comes before and after each place where a heading has the word."""
    stem = column.stem.casefold() if word.flags & re.IGNORECASE else column.stem
    return [(stem[: match.start()], stem[match.end() :]) for match in word.finditer(stem)]
