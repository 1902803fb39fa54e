"""Which column of a table says whose each row is, and which of its cells means each shape."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...core.data.contour import FOLDER_ATTRIBUTE
from ...core.data.specimen import SPECIMEN_ATTRIBUTE
from ...core.errors import ContourError
from ...core.names import match_names
from ...core.text import format_names
from ..support.plaintext import parse_integers
from .attribute_table import (
    POSITION_HEADINGS,
    AttributeSheet,
    AttributeTable,
    key_column_score,
    normalize_heading,
)
from .derived import ShapeRecord

_OBJECT_SUFFIX = re.compile(
    r"(?: label -?\d+)?(?: object \d+)?$"
)  # what tracing adds to a slice's name
_NAME_SOURCES: tuple[Callable[[ShapeRecord], str], ...] = (
    lambda row: row.name,
    lambda row: specimen_name(row),
    lambda row: _OBJECT_SUFFIX.sub("", specimen_name(row)),
    lambda row: row.provenance.image,
    lambda row: row.provenance.file.removeprefix(row.folder),
)


@dataclass(frozen=True)
class KeyColumn:
    """A column, tried as the one that says whose each row is."""

    sheet: AttributeSheet
    column: int
    names: list[str]  # of the table's rows
    cells: list[str | None]  # the one that means each shape
    doubtful: list[int]  # the shapes that several could mean, or that have a rival for one

    @property
    def heading(self) -> str:
        return self.sheet.headings[self.column]

    @property
    def count(self) -> int:
        return len(set(self.cells) - {None})


def choose_key_column(rows: list[ShapeRecord], table: AttributeTable, on: str | None) -> KeyColumn:
    """The column `on`, or the one that matches most, unless its heading speaks against it."""
    columns = [(sheet, at) for sheet in table.sheets for at in range(len(sheet.headings))]
    if on is not None:
        headings = [sheet.headings[at] for sheet, at in columns]
        columns = [
            (s, at)
            for s, at in columns
            if normalize_heading(s.headings[at]) == normalize_heading(on)
        ]
        if not columns:
            raise ContourError(f"there is no column {on!r}, only {format_names(headings, 12)}")
    tried: list[KeyColumn] = []
    for promising in True, False:  # the others need not be tried once such a heading matches
        chosen = [
            one for one in columns if bool(key_column_score(one[0].headings[one[1]])) == promising
        ]
        tried += (_try_key_column(rows, sheet, at, chosen=on is not None) for sheet, at in chosen)
        if keys := [key for key in tried if key.count and (on or _is_credible(key))]:
            break
    if not keys:
        likeliest = max(tried, key=lambda key: (bool(key.doubtful), key_column_score(key.heading)))
        theirs = [*dict.fromkeys(likeliest.sheet.cells(likeliest.column))]
        cause = "says beyond doubt whose each row is" if likeliest.doubtful else "holds their names"
        raise ContourError(
            f"the shapes are called {format_names([specimen_name(row) for row in rows], 3)}, and no column "
            f"{cause}: {likeliest.heading!r} has {format_names(theirs, 3)}"
        )
    ranks = [*map(_rank, keys)]
    best, *ties = (key for key, rank in zip(keys, ranks, strict=True) if rank == max(ranks))
    for rival in ties:
        if (
            rival.sheet is best.sheet
            and normalize_heading(rival.heading) not in POSITION_HEADINGS
            and _matched_lines(rival) != _matched_lines(best)
        ):
            raise ContourError(
                f"both {best.heading!r} and {rival.heading!r} could hold the names; "
                f'choose one, as with on="{best.heading}"'
            )
    header = best.sheet._replace(rows=[best.sheet.headings])
    if (
        not key_column_score(best.heading)
        and _try_key_column(rows, header, best.column, False).count
    ):
        raise ContourError(f"the table needs a header above its row for {best.heading!r}")
    return best


def narrowing_columns(rows: list[ShapeRecord], key: KeyColumn) -> list[int]:
    """Those such as "slice" that tell apart the rows, or the shapes, which share a name."""
    sheet, counts = key.sheet, Counter(key.names)
    repeats = any(counts[cell] > 1 for cell in key.cells if cell)
    found = []
    for column, word in enumerate(map(normalize_heading, sheet.headings)):
        if (
            word in POSITION_HEADINGS
            and column != key.column
            and all(map(parse_integers, sheet.cells(column)))
        ):
            places = _position_keys(rows, word, sheet.cells(column))
            pairs = {pair for pair in zip(key.cells, places, strict=True) if pair[0]}
            if all(places) and (repeats or len(pairs) > key.count):
                found.append(column)
    return found


def find_table_rows(
    rows: list[ShapeRecord], key: KeyColumn, narrowing: list[int]
) -> list[list[int]]:
    """For each shape, the table's rows that mean it."""
    sheet = key.sheet
    for column in (key.column, *narrowing):
        _check_zero_based(rows, sheet, column)
    by_place = defaultdict(list)
    for number, (name, cells) in enumerate(zip(key.names, sheet.rows, strict=True)):
        by_place[name, *(parse_integers(cells[column]) for column in narrowing)].append(number)
    places = [
        _position_keys(rows, normalize_heading(sheet.headings[at]), sheet.cells(at))
        for at in narrowing
    ]
    return [by_place.get(own, []) if own[0] else [] for own in zip(key.cells, *places, strict=True)]


def _check_zero_based(rows: list[ShapeRecord], sheet: AttributeSheet, column: int) -> None:
    """ImageJ counts slices from 1, and nearly every row would match its neighbour's."""
    word = normalize_heading(sheet.headings[column])
    if word not in ("slice", "frame"):
        return
    ours = {number for place in _position_keys(rows, word, sheet.cells(column)) for number in place}
    theirs = {number for cell in sheet.cells(column) for number in parse_integers(cell)}
    if 0 not in theirs and len(ours & {number - 1 for number in theirs}) > len(ours & theirs):
        raise ContourError(
            f"its {sheet.headings[column]!r} seems to count from 1, where slices count from 0; "
            "take 1 from each"
        )


def _is_credible(key: KeyColumn) -> bool:
    """A column of ages matches a few numbered names by chance."""
    return bool(key_column_score(key.heading)) or (
        _matches_most(key) and key.count > (key.column > 0)
    )


def _matches_most(key: KeyColumn) -> bool:
    return 2 * key.count > min(len(key.cells), len(key.sheet.rows))


def _rank(key: KeyColumn) -> tuple[int, ...]:
    """A column "id" that only counts the rows must not win because one name has a slip in it."""
    is_name = normalize_heading(key.heading) not in POSITION_HEADINGS
    return is_name, _matches_most(key) * key_column_score(key.heading), key.count


def _matched_lines(key: KeyColumn) -> list[int | None]:
    lines = dict(zip(key.names, key.sheet.lines, strict=True))
    return [None if cell is None else lines[cell] for cell in key.cells]


def _try_key_column(
    rows: list[ShapeRecord], sheet: AttributeSheet, column: int, chosen: bool
) -> KeyColumn:
    names = _qualified_names(rows, sheet, column)
    theirs = [name for name in names if name]
    cells: list[str | None] = [None] * len(rows)
    doubtful = set()
    for ours in _candidate_names(rows, sheet.headings[column], theirs, chosen):
        found = match_names(filter(None, ours), theirs, as_files=True)
        for index, name in enumerate(ours):
            if cells[index] is None and index not in doubtful:
                cells[index] = found.matched.get(name)
                doubtful.update([index] * (name in found.ambiguous))
        if None not in cells:
            break
    return KeyColumn(sheet, column, names, cells, sorted(doubtful))


def _candidate_names(
    rows: list[ShapeRecord], heading: str, cells: list[str], chosen: bool
) -> Iterator[list[str]]:
    """What a column of this heading may call each shape, from the most exact on."""
    word = normalize_heading(heading)
    if chosen or key_column_score(heading):
        yield [
            next(
                (
                    str(value)
                    for key, value in row.attributes.items()
                    if normalize_heading(key) == word
                ),
                "",
            )
            for row in rows
        ]
    if word in POSITION_HEADINGS:
        yield [" ".join(map(str, place)) for place in _position_keys(rows, word, cells)]
    if word not in POSITION_HEADINGS or not all(
        map(parse_integers, cells)
    ):  # ImageJ calls names "Label"
        # A name without a folder holds for that name in every folder.
        has_folders = any("/" in cell or "\\" in cell for cell in cells)
        for called in _NAME_SOURCES:
            yield [row.folder * has_folders + name if (name := called(row)) else "" for row in rows]


def _qualified_names(rows: list[ShapeRecord], sheet: AttributeSheet, column: int) -> list[str]:
    """A column's cells, each after its folder if another column gives that."""
    names, headings = sheet.cells(column), [*map(normalize_heading, sheet.headings)]
    if FOLDER_ATTRIBUTE not in headings or headings[column] in (
        FOLDER_ATTRIBUTE,
        *POSITION_HEADINGS,
    ):
        return names
    if not any(row.folder for row in rows):
        return names
    pairs = zip(sheet.cells(headings.index(FOLDER_ATTRIBUTE)), names, strict=True)
    return [name and f"{folder}/{name}" for folder, name in pairs]


def specimen_name(row: ShapeRecord) -> str:
    """A loose part goes by the name of its specimen."""
    return str(row.attributes.get(SPECIMEN_ATTRIBUTE, row.name))


def _position_keys(rows: list[ShapeRecord], word: str, cells: list[str]) -> list[tuple[int, ...]]:
    """Each shape's numbers for a column: one, or its whole slice if a cell is like "2 15"."""
    if word == "slice" and any(len(parse_integers(cell)) > 1 for cell in cells):
        return [row.slice for row in rows]
    return [() if (at := _position(row, word)) is None else (at,) for row in rows]


def _position(row: ShapeRecord, word: str) -> int | None:
    if word == "label":
        return row.label
    axis = row.axes.find("T" if word == "frame" else "Z") if len(row.slice) > 1 else 0
    return row.slice[axis] if row.slice and axis >= 0 else None
