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
_DUPLICATE_SUFFIX = re.compile(
    r"\.(?:\.\.)?\d+$"
)  # what pandas and R add to a heading that they have seen
_LANDMARK = re.compile(r"landmark[_ ](.+)[_ ]([xy])", re.IGNORECASE)
_AXIS_WORDS = (  # across, and down
    (re.compile("x"), re.compile("y")),
    (re.compile("X"), re.compile("Y")),
    (re.compile("x", re.IGNORECASE), re.compile("y", re.IGNORECASE)),
    (re.compile("col(?:umn)?s?|^c$", re.IGNORECASE), re.compile("rows?|^r$", re.IGNORECASE)),
)
_MAX_HEADING = 200


@dataclass(frozen=True)
class Column:
    index: int
    heading: str = ""
    stem: str = ""  # the heading without its units
    role: str = ""  # a key of _HEADINGS, "landmark_x" or "landmark_y", or empty
    units: str = ""


class CoordinatePair(NamedTuple):
    """The two coordinates of a point, and what else their headings say."""

    down: Column
    across: Column
    name: str = ""


def parse_headings(cells: list[str]) -> list[Column]:
    """A column for each cell of a header, such as "X (mm)" or "contour_id"."""
    columns = []
    for index, cell in enumerate(cells):
        heading = cell_text(cell).strip().lstrip("#% ")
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
    free = {column.index: column for column in columns if not column.role}
    for across, down in _AXIS_WORDS:
        if pairs and across is _AXIS_WORDS[-1][0]:  # "row" may count rows, or be a well's
            break
        waiting = defaultdict(list)
        for column in reversed(free.values()):
            for rest in _split_around(down, column):
                waiting[rest].append(column)
        for column in list(free.values()):
            for rest in _split_around(across, column):
                while waiting[rest] and waiting[rest][-1].index not in free:
                    waiting[rest].pop()
                if waiting[rest] and column.index in free and waiting[rest][-1] != column:
                    name = " ".join(filter(None, (part.strip("-_. ") for part in rest)))
                    pairs.append(CoordinatePair(free.pop(waiting[rest][-1].index), column, name))
                    del free[column.index]
    return sorted(pairs, key=lambda pair: pair.across.index)


def _split_around(word: re.Pattern[str], column: Column) -> list[tuple[str, str]]:
    """What comes before and after each place where a heading has the word."""
    stem = column.stem.casefold() if word.flags & re.IGNORECASE else column.stem
    return [(stem[: match.start()], stem[match.end() :]) for match in word.finditer(stem)]
