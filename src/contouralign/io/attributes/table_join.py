"""Joining a table of attributes to shapes: each shape gets the values in its row."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, overload

from ...core.data.contour import CLASS_ATTRIBUTE, GROUP_ATTRIBUTE, Attribute
from ...core.data.specimen import (
    PART_ATTRIBUTE,
    SPECIMEN_ATTRIBUTE,
    Shape,
    ShapeT,
    as_shape,
    parts_of,
)
from ...core.errors import ContourError
from ...core.files import PathLike
from ...core.names import find_spelling_variants, is_heading_for
from ...core.notices import Notice, locate_error, warn
from ...core.text import format_count, format_names
from ...model.shape_model import ShapeModel
from ..support.plaintext import is_number
from .attribute_table import AttributeTable, key_column_score, read_attribute_table
from .derived import ShapeRecord, ShapesOrModel, shape_records
from .key_column import (
    KeyColumn,
    choose_key_column,
    find_position_columns,
    find_table_rows,
    specimen_name,
)

MAX_LISTED_NAMES = 10  # in a message about names that match nothing

_Columns = dict[str, dict[int, Attribute | None]]  # by heading, and then by row


class AttributeJoin(NamedTuple):
    """What a table gives each shape, and what could not be matched."""

    attributes: list[dict[str, Attribute]]
    column: str  # the heading of the key column
    unmatched: list[str]  # the names of shapes that have no row
    unused: list[str]  # the names in rows that have no shape
    notes: list[Notice]  # without the table's name
    found: list[bool]  # whether each shape has a row, which may be empty


@overload
def join_attributes(
    shapes: ShapeModel, table: PathLike, *, on: str | None = None, encoding: str | None = None
) -> ShapeModel: ...
@overload
def join_attributes(
    shapes: Iterable[ShapeT],
    table: PathLike,
    *,
    on: str | None = None,
    encoding: str | None = None,
) -> list[ShapeT]: ...
def join_attributes(
    shapes: Iterable[ShapeT] | ShapeModel,
    table: PathLike,
    *,
    on: str | None = None,
    encoding: str | None = None,
) -> list[ShapeT] | ShapeModel:
    """Give contours, specimens or a model's rows the attributes in a table.

    One column identifies each row's shape: by its name, by the name of its image or file, or under
    the heading "slice", "frame" or "label" by that number. Differences of case, spacing, folders,
    file suffixes and leading zeros are ignored, unless that makes a name ambiguous.

    Parameters
    ----------
    shapes : iterable of Contour or Specimen, or ShapeModel
        Several may share a row, as the cells of one image do.
    table : str or path
        A CSV or other text table, or an Excel workbook, with a header.
    on : str, optional
        The heading of the column of names. By default, the one that matches best. It may also be
        that of an attribute which the shapes have already.
    encoding : str, optional
        As in `read_contours`.

    Returns
    -------
    list of Contour or Specimen, or ShapeModel
        Copies, in which the other columns are attributes. They replace any of the same name.

    Raises
    ------
    ContourError
        If no name matches, or two rows of one name disagree.

    Warns
    -----
    ContourWarning
        With the names that match nothing, on either side.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from contouralign import Contour
    >>> leaf = Contour([(0, 0), (0, 4), (3, 4)], name="007")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "leaves.csv")
    ...     _ = path.write_text("name,site,age\\n7,north,3\\n")
    ...     join_attributes([leaf], path)[0].attributes
    {'site': 'north', 'age': 3}
    """
    subject = shapes if isinstance(shapes, ShapeModel) else _validate_shapes(shapes)
    join = match_attributes(subject, read_attribute_table(table, encoding), on)
    for note in join.notes:
        warn(note.within(table), stacklevel=2)
    merged = [
        {**row.attributes, **new}
        for row, new in zip(shape_records(subject), join.attributes, strict=True)
    ]
    if isinstance(subject, ShapeModel):
        return replace(subject, attributes=tuple(merged))
    return [replace(shape, attributes=own) for shape, own in zip(subject, merged, strict=True)]


def match_attributes(
    subject: ShapesOrModel, table: AttributeTable, on: str | None = None
) -> AttributeJoin:
    """What `join_attributes` finds, without changing anything and without warnings."""
    records = shape_records(subject)
    try:
        key = choose_key_column(records, table, on)
        join = _join(records, key, _reserved_attributes(subject))
    except ContourError as error:
        raise locate_error(error, table.path) from None
    return join._replace(notes=[*table.notices, *_choice_notices(table, key, on), *join.notes])


def _validate_shapes(shapes: Iterable[ShapeT]) -> list[ShapeT]:
    if not isinstance(shapes, Iterable) or isinstance(shapes, str):
        raise ContourError(
            "attributes can be joined to a list of contours or specimens, or to a ShapeModel"
        )
    listed = list(shapes)
    if not listed or any(as_shape(shape) is not shape for shape in listed):
        raise ContourError(
            "attributes are joined by name, so they need a list of contours or specimens"
        )
    return listed


def _reserved_attributes(subject: ShapesOrModel) -> set[str]:
    """The attributes by which parts are gathered, which a table must not replace."""
    shapes: Sequence[Shape] = [subject.mean] if isinstance(subject, ShapeModel) else subject
    parts = [
        part
        for shape in shapes
        for name, part in parts_of(shape).items()
        if name or PART_ATTRIBUTE in part.attributes
    ]
    own = {CLASS_ATTRIBUTE} if any(CLASS_ATTRIBUTE in part.attributes for part in parts) else set()
    return {SPECIMEN_ATTRIBUTE, PART_ATTRIBUTE, GROUP_ATTRIBUTE, *own} if parts else set()


def _join(records: list[ShapeRecord], key: KeyColumn, reserved: set[str]) -> AttributeJoin:
    position_columns = find_position_columns(records, key)
    rows_by_shape = find_table_rows(records, key, position_columns)
    used = {row for rows in rows_by_shape for row in rows}
    # Only the rows in use are parsed, so that a row of units or totals does not make numbers text.
    columns = {
        _attribute_name(heading, reserved): key.sheet.values(at, sorted(used))
        for at, heading in enumerate(key.sheet.headings)
        if heading and at not in (key.column, *position_columns)
    }
    attributes = [_merge_rows(columns, rows, key) for rows in rows_by_shape]
    found = [bool(rows) for rows in rows_by_shape]
    names = [record.folder + specimen_name(record) for record in records]
    unmatched = list(dict.fromkeys(name for at, name in enumerate(names) if not found[at]))
    ambiguous = list(dict.fromkeys(names[index] for index in key.ambiguous))
    unused = list(dict.fromkeys(name for row, name in enumerate(key.names) if row not in used))
    notices = [
        *_match_notices(unmatched, ambiguous, unused, key.heading),
        *_value_notices(columns, records, attributes),
    ]
    return AttributeJoin(attributes, key.heading, unmatched, unused, notices, found)


def _attribute_name(heading: str, reserved: set[str]) -> str:
    is_taken = heading in reserved or any(
        is_heading_for(heading, key) for key in reserved - {CLASS_ATTRIBUTE}
    )
    return f"{heading} (table)" if is_taken else heading


def _merge_rows(columns: _Columns, rows: list[int], key: KeyColumn) -> dict[str, Attribute]:
    """The values in one shape's rows, which must not contradict each other."""
    merged = {}
    for heading, values in columns.items():
        found = {value: row for row in rows if (value := values[row]) is not None}
        if len(found) > 1:
            (one, first), (other, second), *_ = found.items()
            lines, noun = key.sheet.lines, key.sheet.table.source.line_noun
            raise ContourError(
                f"{noun}s {lines[first]} and {lines[second]} are both for {key.names[first]!r}, "
                f"but its {heading!r} is {one!r} in one and {other!r} in the other"
            )
        if found:
            merged[heading] = next(iter(found))
    return merged


def _choice_notices(table: AttributeTable, key: KeyColumn, on: str | None) -> Iterator[Notice]:
    if len(table.sheets) > 1:
        title = key.sheet.table.source.sheet
        yield Notice("chosen-sheet", f"only the sheet {title!r} was used", items=[title])
    if on is None and key.column > 0 and not key_column_score(key.heading):
        message = f"the column {key.heading!r} was used as the names of the shapes"
        yield Notice("guessed-key-column", message, items=[key.heading])


def _match_notices(
    unmatched: list[str], ambiguous: list[str], unused: list[str], heading: str
) -> Iterator[Notice]:
    for kind, names, noun, problem in (
        ("unmatched-shapes", unmatched, "shape", "the table has no row for {}"),
        ("ambiguous-names", ambiguous, "name", "there is more than one possible match for {}"),
        ("unused-rows", unused, "value", "found no shape for {} of the column {!r}"),
    ):
        if names:
            start = problem.format(format_count(len(names), noun), heading)
            yield Notice(kind, f"{start}: {format_names(names, MAX_LISTED_NAMES)}", items=names)


def _value_notices(
    columns: _Columns, records: list[ShapeRecord], given: list[dict[str, Attribute]]
) -> Iterator[Notice]:
    """Typing errors that would silently make another group, and values that are replaced."""
    for heading in columns:
        values = dict.fromkeys(row.get(heading) for row in given)
        texts = [value for value in values if isinstance(value, str)]
        if variants := find_spelling_variants(texts):
            yield Notice(
                "similar-values",
                f"the column {heading!r} has {format_names(variants[0])}, which look alike but "
                "count as different values",
                items=[heading, *variants[0]],
            )
        words = [text for text in texts if not is_number(text)]
        if 0 < len(words) <= len(texts) / 3:
            yield Notice(
                "numbers-as-text",
                f"the column {heading!r} is read as text and not as numbers, because it has "
                f"{format_names(words)}",
                items=[heading, *words],
            )
        if any(
            record.attributes.get(heading, new[heading]) != new[heading]
            for record, new in zip(records, given, strict=True)
            if heading in new
        ):
            message = f"the column {heading!r} replaces the values that the shapes had"
            yield Notice("replaced-values", message, items=[heading])
