"""The key column of a table of attributes, which says which shape each row belongs to."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from ...core.data.contour import FOLDER_ATTRIBUTE
from ...core.data.specimen import SPECIMEN_ATTRIBUTE
from ...core.errors import ContourError
from ...core.names import match_names, normalize_heading
from ...core.notices import Remedy, make_error
from ...core.text import format_names
from ..support.plaintext import parse_integers
from .attribute_table import POSITION_HEADINGS, AttributeSheet, AttributeTable, key_column_score
from .derived import ShapeRecord

# What extraction adds to the name of a slice.
_OBJECT_SUFFIX = re.compile(r"(?: label -?\d+)?(?: object \d+)?$")
# What a table may call a shape, from the most specific name to the least.
_NAME_SOURCES: tuple[Callable[[ShapeRecord], str], ...] = (
    lambda record: record.name,
    lambda record: specimen_name(record),
    lambda record: _OBJECT_SUFFIX.sub("", specimen_name(record)),
    lambda record: record.provenance.image,
    lambda record: record.provenance.file.removeprefix(record.folder),
)


@dataclass(frozen=True)
class KeyColumn:
    """A candidate for the key column, with the shapes that it matches."""

    sheet: AttributeSheet
    column: int
    names: list[str]  # of the table's rows
    matches: list[str | None]  # for each shape, the one of `names` that means it
    ambiguous: list[int]  # the shapes whose match was ambiguous

    @property
    def heading(self) -> str:
        return self.sheet.headings[self.column]

    @property
    def n_matched(self) -> int:
        return len(set(self.matches) - {None})


def choose_key_column(
    records: list[ShapeRecord], table: AttributeTable, on: str | None
) -> KeyColumn:
    """Choose the column `on`, or else the best one by its heading and its number of matches."""
    columns = _list_columns(table, on)
    tried: list[KeyColumn] = []
    for has_key_heading in True, False:  # the others need not be tried once such a column matches
        for sheet, at in columns:
            if bool(key_column_score(sheet.headings[at])) == has_key_heading:
                tried.append(_try_key_column(records, sheet, at, chosen=on is not None))
        keys = [key for key in tried if key.n_matched and (on or _is_credible(key))]
        if keys:
            break
    else:
        raise _no_key_error(records, tried)
    top_rank = max(map(_rank, keys))
    best, *ties = (key for key in keys if _rank(key) == top_rank)
    for rival in ties:
        if (
            rival.sheet is best.sheet
            and normalize_heading(rival.heading) not in POSITION_HEADINGS
            and _matched_lines(rival) != _matched_lines(best)
        ):
            raise make_error(
                "ambiguous-key-column",
                f"both {best.heading!r} and {rival.heading!r} could hold the names",
                Remedy("on", best.heading, "to choose the first"),
            )
    if not key_column_score(best.heading):
        header = best.sheet._replace(rows=[best.sheet.headings])
        if _try_key_column(records, header, best.column, chosen=False).n_matched:
            raise ContourError(f"the table needs a header above its row for {best.heading!r}")
    return best


def find_position_columns(records: list[ShapeRecord], key: KeyColumn) -> list[int]:
    """The columns such as "slice" that distinguish rows, or shapes, of the same name."""
    sheet, counts = key.sheet, Counter(key.names)
    repeats = any(counts[cell] > 1 for cell in key.matches if cell)
    found = []
    for column, word in enumerate(map(normalize_heading, sheet.headings)):
        if (
            word in POSITION_HEADINGS
            and column != key.column
            and all(map(parse_integers, sheet.cells(column)))
        ):
            places = _position_keys(records, word, sheet.cells(column))
            pairs = {pair for pair in zip(key.matches, places, strict=True) if pair[0]}
            if all(places) and (repeats or len(pairs) > key.n_matched):
                found.append(column)
    return found


def find_table_rows(
    records: list[ShapeRecord], key: KeyColumn, position_columns: list[int]
) -> list[list[int]]:
    """For each shape, the table's rows that mean it."""
    sheet = key.sheet
    for column in (key.column, *position_columns):
        _check_zero_based(records, sheet, column)
    by_place = defaultdict(list)
    for number, (name, cells) in enumerate(zip(key.names, sheet.rows, strict=True)):
        by_place[name, *(parse_integers(cells[column]) for column in position_columns)].append(
            number
        )
    places = [
        _position_keys(records, normalize_heading(sheet.headings[at]), sheet.cells(at))
        for at in position_columns
    ]
    return [
        by_place.get(own, []) if own[0] else [] for own in zip(key.matches, *places, strict=True)
    ]


def specimen_name(record: ShapeRecord) -> str:
    """A shape's name; for a part that is a separate contour, the name of its specimen."""
    return str(record.attributes.get(SPECIMEN_ATTRIBUTE, record.name))


def _list_columns(table: AttributeTable, on: str | None) -> list[tuple[AttributeSheet, int]]:
    """All the columns of all sheets, or those whose heading is `on`."""
    columns = [(sheet, at) for sheet in table.sheets for at in range(len(sheet.headings))]
    if on is None:
        return columns
    chosen = []
    for sheet in table.sheets:
        same = _same_headings(on, sheet.headings)
        chosen += [(sheet, at) for at, heading in enumerate(sheet.headings) if heading in same]
    if not chosen:
        headings = [sheet.headings[at] for sheet, at in columns]
        raise ContourError(f"there is no column {on!r}, only {format_names(headings, 12)}")
    return chosen


def _same_headings(heading: str, candidates: Collection[str]) -> list[str]:
    """The heading itself if it is a candidate, or else those that differ in case or punctuation."""
    if heading in candidates:
        return [heading]
    word = normalize_heading(heading)
    return [candidate for candidate in candidates if normalize_heading(candidate) == word]


def _no_key_error(records: list[ShapeRecord], tried: list[KeyColumn]) -> ContourError:
    likeliest = max(tried, key=lambda key: (bool(key.ambiguous), key_column_score(key.heading)))
    names = format_names([specimen_name(record) for record in records], 3)
    cells = format_names(list(dict.fromkeys(likeliest.sheet.cells(likeliest.column))), 3)
    cause = "matches them without ambiguity" if likeliest.ambiguous else "holds their names"
    return ContourError(
        f"the shapes are called {names}, and no column {cause}: {likeliest.heading!r} has {cells}"
    )


def _check_zero_based(records: list[ShapeRecord], sheet: AttributeSheet, column: int) -> None:
    """ImageJ counts slices from 1, and nearly every row would match its neighbour's."""
    word = normalize_heading(sheet.headings[column])
    if word not in ("slice", "frame"):
        return
    in_shapes = {
        number for place in _position_keys(records, word, sheet.cells(column)) for number in place
    }
    in_table = {number for cell in sheet.cells(column) for number in parse_integers(cell)}
    if 0 not in in_table and len(in_shapes & {number - 1 for number in in_table}) > len(
        in_shapes & in_table
    ):
        raise ContourError(
            f"the column {sheet.headings[column]!r} seems to count from 1, but slices count "
            "from 0; subtract 1 from each of its numbers"
        )


def _is_credible(key: KeyColumn) -> bool:
    """Whether the matches are more than chance: a column of ages matches some numbered names."""
    if key_column_score(key.heading):
        return True
    min_matches = 1 if key.column == 0 else 2
    return _matches_most(key) and key.n_matched >= min_matches


def _matches_most(key: KeyColumn) -> bool:
    return 2 * key.n_matched > min(len(key.matches), len(key.sheet.rows))


def _rank(key: KeyColumn) -> tuple[int, ...]:
    """The heading comes first, so that a mistyped name does not let a row counter win."""
    is_name = normalize_heading(key.heading) not in POSITION_HEADINGS
    score = key_column_score(key.heading) if _matches_most(key) else 0
    return is_name, score, key.n_matched


def _matched_lines(key: KeyColumn) -> list[int | None]:
    lines = dict(zip(key.names, key.sheet.lines, strict=True))
    return [None if cell is None else lines[cell] for cell in key.matches]


def _try_key_column(
    records: list[ShapeRecord], sheet: AttributeSheet, column: int, chosen: bool
) -> KeyColumn:
    """Match the shapes with a column. `chosen` says that the user has named this column."""
    names = _qualified_names(records, sheet, column)
    filled = [name for name in names if name]
    matches: list[str | None] = [None] * len(records)
    ambiguous = set()
    for shape_names in _candidate_names(records, sheet.headings[column], filled, chosen):
        found = match_names(filter(None, shape_names), filled, as_files=True)
        for index, name in enumerate(shape_names):
            if matches[index] is None and index not in ambiguous:
                matches[index] = found.matched.get(name)
                if name in found.ambiguous:
                    ambiguous.add(index)
        if None not in matches:
            break
    return KeyColumn(sheet, column, names, matches, sorted(ambiguous))


def _candidate_names(
    records: list[ShapeRecord], heading: str, cells: list[str], chosen: bool
) -> Iterator[list[str]]:
    """Lists of what a column of this heading may call each shape, the most specific first."""
    word = normalize_heading(heading)
    if chosen or key_column_score(heading):
        yield [_attribute_text(record, heading) for record in records]
    if word in POSITION_HEADINGS:
        yield [" ".join(map(str, place)) for place in _position_keys(records, word, cells)]
        if all(map(parse_integers, cells)):  # if not, they may be names: ImageJ heads them "Label"
            return
    # If the table gives no folders, a name applies to that name in every folder.
    has_folders = any("/" in cell or "\\" in cell for cell in cells)
    for get_name in _NAME_SOURCES:
        names = [get_name(record) for record in records]
        if has_folders:
            pairs = zip(records, names, strict=True)
            names = [record.folder + name if name else "" for record, name in pairs]
        yield names


def _attribute_text(record: ShapeRecord, heading: str) -> str:
    """The value of the shape's attribute of this name, if it has exactly one."""
    keys = _same_headings(heading, record.attributes)
    return str(record.attributes[keys[0]]) if len(keys) == 1 else ""


def _qualified_names(records: list[ShapeRecord], sheet: AttributeSheet, column: int) -> list[str]:
    """A column's cells, each after its folder if another column gives that."""
    names, headings = sheet.cells(column), [*map(normalize_heading, sheet.headings)]
    if FOLDER_ATTRIBUTE not in headings or headings[column] in (
        FOLDER_ATTRIBUTE,
        *POSITION_HEADINGS,
    ):
        return names
    if not any(record.folder for record in records):
        return names
    pairs = zip(sheet.cells(headings.index(FOLDER_ATTRIBUTE)), names, strict=True)
    return [f"{folder}/{name}" if name else "" for folder, name in pairs]


def _position_keys(
    records: list[ShapeRecord], word: str, cells: list[str]
) -> list[tuple[int, ...]]:
    """Each shape's numbers for a column: one, or its whole slice if a cell is like "2 15"."""
    if word == "slice" and any(len(parse_integers(cell)) > 1 for cell in cells):
        return [record.slice for record in records]
    positions = (_position(record, word) for record in records)
    return [() if position is None else (position,) for position in positions]


def _position(record: ShapeRecord, word: str) -> int | None:
    if word == "label":
        return record.label
    letter = "T" if word == "frame" else "Z"
    axis = record.axes.find(letter) if len(record.slice) > 1 else 0
    return record.slice[axis] if record.slice and axis >= 0 else None
