"""What a contour carries, as columns of a layer's features, and back."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes

from ...core.data.annotations import Attribute
from ...core.data.contour import Contour
from ...core.errors import ContourError

MARK_COLUMNS = ("landmarks", "hidden")  # JSON text, in the layer's data coordinates
_RESERVED = {"id", "name", "label", *MARK_COLUMNS}
_PREFIX = "attribute "  # of the column of an attribute whose name is taken

Row = dict[str, Any]


def columns_of(contours: Sequence[Contour], taken: Collection[str]) -> dict[str, Any]:
    """A column for each attribute that any contour has, and those of their marks."""
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for contour in contours for name in contour.attributes):
        columns[column_for(name, taken)] = _column([c.attributes.get(name) for c in contours])
    for column in MARK_COLUMNS:
        if any(getattr(contour, column) for contour in contours):
            columns[column] = [mark_text(getattr(contour, column)) for contour in contours]
    return columns


def printable(text: str) -> str:
    """Text that a table can hold. A name that was a file's need not be Unicode."""
    return text.encode(errors="backslashreplace").decode()


def column_for(attribute: str, taken: Collection[str]) -> str:
    """The name of an attribute's column."""
    clashes = attribute in taken or attribute in _RESERVED or attribute.startswith(_PREFIX)
    return _PREFIX * clashes + attribute


def mark_text(marks: Any) -> str:
    """A contour's landmarks or hidden stretches as a cell."""
    return printable(json.dumps(marks, ensure_ascii=False)) if marks else ""


def rows_of(layer: Any, computed: Collection[str] = ()) -> list[Row]:
    """Each shape's or point's cells but the `computed` ones, with None for a missing value."""
    return _rows(layer.features, len(layer.data), computed)


def label_attributes(layer: Labels) -> dict[int, Row]:
    """The features of each label. As in napari, its row is found by the column "index", if any."""
    table = layer.features
    labels = table["index"].tolist() if "index" in table else range(len(table))
    rows = _rows(table, len(table), ["index"])
    return {
        label: {name: value for name, value in row.items() if value not in (None, "")}
        for label, row in zip(labels, rows, strict=True)
    }


def _rows(table: Any, count: int, computed: Collection[str]) -> list[Row]:
    rows: list[Row] = [{} for _ in range(count)]
    for name in table.columns:
        if name not in computed:
            cells = zip(rows, table[name].tolist(), table[name].isna().tolist(), strict=False)
            for row, value, missing in cells:
                plain = value.item() if isinstance(value, np.generic) else value
                plain = plain if isinstance(plain, Attribute) else str(plain)
                row[str(name)] = None if missing else plain
    return rows


def attributes_in(row: Row) -> dict[str, Attribute]:
    """The attributes in a row. An empty cell is a missing one."""
    return {
        column.removeprefix(_PREFIX): value
        for column, value in row.items()
        if value not in (None, "")
        and (column not in _RESERVED or (column == "label" and isinstance(value, str)))
    }


def label_in(row: Row, earlier: int | None) -> int | None:
    """The label in a row, where 0 stands for none."""
    value = row.get("label", earlier)
    if value == earlier:
        return earlier
    return int(value) or None if isinstance(value, int | float) and value % 1 == 0 else None


def marks_in(row: Row, who: str) -> dict[str, Any]:
    """The landmarks and hidden stretches in a row, as arguments of `Contour`."""
    marks = {}
    for column in MARK_COLUMNS:
        text = row.get(column)
        try:
            # A user's own column of that name holds no JSON, and is left alone.
            is_ours = isinstance(text, str) and text.lstrip().startswith(("{", "["))
            marks[column] = json.loads(str(text)) if is_ours else None
        except (ValueError, RecursionError):
            raise ContourError(f"the feature {column!r} of {who} is not valid JSON") from None
    return marks


def set_cells(layer: Shapes, cells: Mapping[int, Row]) -> None:
    """Change some cells, by shape and column. New columns start empty."""
    table, defaults, rows = layer.features.copy(), defaults_of(layer), rows_of(layer)
    for column in dict.fromkeys(column for row in cells.values() for column in row):
        values = [cells.get(at, {}).get(column, row.get(column)) for at, row in enumerate(rows)]
        if column in table.columns or any(value not in (None, "") for value in values):
            table[column] = _column(values)
            defaults[column] = _blank(table, column)
    layer.features = table
    layer.feature_defaults = defaults


def defaults_of(layer: Any) -> Row:
    """What a newly drawn shape or point gets."""
    return {column: values.iloc[0] for column, values in layer.feature_defaults.items()}


def blank_defaults(layer: Shapes) -> None:
    """Keep napari from giving a newly drawn shape the features of the last one."""
    layer.feature_defaults = {name: _blank(layer.features, name) for name in layer.features}


def _blank(table: Any, column: str) -> Any:
    if column == "id":
        return -1
    return {"f": np.nan, "i": 0, "b": False}.get(table[column].dtype.kind, "")


def _column(values: Sequence[Attribute | None]) -> Any:
    """Values in a form that napari's features table can edit, and in which one can be missing."""
    kinds = {type(value) for value in values} - {type(None)}
    if kinds == {float}:
        return np.array(values, dtype=float)
    cells = ["" if value is None else value for value in values]
    cells = [printable(cell) if isinstance(cell, str) else cell for cell in cells]
    return cells if kinds <= {str} else np.array(cells, dtype=object)
