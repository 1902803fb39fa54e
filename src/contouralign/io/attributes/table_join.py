"""Giving each shape its row of a table."""

import warnings
from collections import defaultdict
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
from ...core.errors import ContourError, ContourWarning
from ...core.files import PathLike
from ...core.text import format_names
from ...model.shape_model import ShapeModel
from ...outlining.gathering.part_naming import is_heading_for
from ..support.plaintext import is_number
from .attribute_table import AttributeTable, key_column_score, read_attribute_table
from .derived import ShapeRecord, ShapesOrModel, shape_records
from .key_column import (
    KeyColumn,
    choose_key_column,
    find_table_rows,
    narrowing_columns,
    specimen_name,
)

MAX_LISTED_NAMES = 10  # names that match nothing

_Columns = dict[str, dict[int, Attribute | None]]  # by heading, and then by row


class AttributeJoin(NamedTuple):
    """What a table gives each shape, and what found no partner."""

    attributes: list[dict[str, Attribute]]
    column: str
    unmatched: list[str]  # of the shapes
    unused: list[str]  # of the table
    notes: list[str]  # with both of those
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

    One column says whose each row is: by a shape's name, by the name of its image or file, or under
    the heading "slice", "frame" or "label" by that number. Case, spaces, folders, suffixes and a
    number's leading zeros are forgiven, wherever that leaves no doubt.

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
        warnings.warn(f"{table}: {note}", ContourWarning, stacklevel=2)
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
    rows = shape_records(subject)
    try:
        key = choose_key_column(rows, table, on)
        return _join(
            rows,
            key,
            _reserved_attributes(subject),
            [*table.notes, *_choice_notices(table, key, on)],
        )
    except ContourError as error:
        raise ContourError(f"{table.path}: {error}") from None


def _validate_shapes(shapes: Iterable[ShapeT]) -> list[ShapeT]:
    if not isinstance(shapes, Iterable) or isinstance(shapes, str):
        raise ContourError("attributes go to a list of contours or specimens, or to a ShapeModel")
    listed = list(shapes)
    if not listed or any(as_shape(shape) is not shape for shape in listed):
        raise ContourError("attributes go to contours or specimens, which have names to join by")
    return listed


def _reserved_attributes(subject: ShapesOrModel) -> set[str]:
    """The attributes by which parts are gathered, which a table must not upset."""
    shapes: Sequence[Shape] = [subject.mean] if isinstance(subject, ShapeModel) else subject
    parts = [
        part
        for shape in shapes
        for name, part in parts_of(shape).items()
        if name or PART_ATTRIBUTE in part.attributes
    ]
    own = {CLASS_ATTRIBUTE} if any(CLASS_ATTRIBUTE in part.attributes for part in parts) else set()
    return {SPECIMEN_ATTRIBUTE, PART_ATTRIBUTE, GROUP_ATTRIBUTE, *own} if parts else set()


def _join(
    rows: list[ShapeRecord], key: KeyColumn, links: set[str], notes: list[str]
) -> AttributeJoin:
    sheet, names = key.sheet, key.names
    further = narrowing_columns(rows, key)
    own = find_table_rows(rows, key, further)
    used = {number for numbers in own for number in numbers}
    columns = {  # a row of units or of totals must not turn numbers into text
        _attribute_name(heading, links): sheet.values(at, sorted(used))
        for at, heading in enumerate(sheet.headings)
        if heading and at not in (key.column, *further)
    }
    attributes = [_merge_rows(columns, numbers, key) for numbers in own]
    unused = [*dict.fromkeys(name for at, name in enumerate(names) if at not in used)]
    shown = [row.folder + specimen_name(row) for row in rows]
    unmatched = [*dict.fromkeys(name for name, its in zip(shown, own, strict=True) if not its)]
    if unmatched:
        notes.append(f"it has no row for {format_names(unmatched, MAX_LISTED_NAMES)}")
    if doubtful := [*dict.fromkeys(shown[index] for index in key.doubtful)]:
        notes.append(
            f"these are too like other names to be matched: {format_names(doubtful, MAX_LISTED_NAMES)}"
        )
    if unused:
        notes.append(
            f"in its column {key.heading!r}, no shape matches {format_names(unused, MAX_LISTED_NAMES)}"
        )
    notes += _value_notices(columns, rows, attributes)
    return AttributeJoin(attributes, key.heading, unmatched, unused, notes, list(map(bool, own)))


def _attribute_name(heading: str, links: set[str]) -> str:
    is_taken = heading in links or any(
        is_heading_for(heading, key) for key in links - {CLASS_ATTRIBUTE}
    )
    return f"{heading} (table)" if is_taken else heading


def _merge_rows(columns: _Columns, numbers: list[int], key: KeyColumn) -> dict[str, Attribute]:
    merged = {}
    for heading, values in columns.items():
        found = {value: at for at in numbers if (value := values[at]) is not None}
        if len(found) > 1:
            (one, first), (other, second), *_ = found.items()
            sheet, unit = key.sheet, "rows" if key.sheet.title else "lines"
            raise ContourError(
                f"{unit} {sheet.lines[first]} and {sheet.lines[second]} are both for "
                f"{key.names[first]!r}, but its {heading!r} is {one!r} in one and "
                f"{other!r} in the other"
            )
        if found:
            merged[heading] = next(iter(found))
    return merged


def _choice_notices(table: AttributeTable, key: KeyColumn, on: str | None) -> Iterator[str]:
    if len(table.sheets) > 1:
        yield f"only its sheet {key.sheet.title!r} was used"
    if on is None and key.column > 0 and not key_column_score(key.heading):
        yield f"its column {key.heading!r} was taken to hold the names"


def _value_notices(
    columns: _Columns, rows: list[ShapeRecord], given: list[dict[str, Attribute]]
) -> Iterator[str]:
    """Slips of typing that would quietly make another group, and values that are lost."""
    for heading in columns:
        texts = [*dict.fromkeys(v for row in given if isinstance(v := row.get(heading), str))]
        spellings = defaultdict(list)
        for text in texts:
            spellings[" ".join(text.casefold().split())].append(text)
        for alike in [one for one in spellings.values() if len(one) > 1][:1]:
            yield f"its {heading!r} has {format_names(alike)}, which count as different"
        words = [text for text in texts if not is_number(text)]
        if 0 < 3 * len(words) < len(texts):
            yield f"its {heading!r} counts as text and not as numbers, because of {format_names(words)}"
        pairs = zip(rows, given, strict=True)
        if any(
            row.attributes.get(heading, new[heading]) != new[heading]
            for row, new in pairs
            if heading in new
        ):
            yield f"its {heading!r} replaces the values that the shapes had"
