"""A contour's name, label, attributes and marks as columns of a layer's features, and back."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes

from ...core import Attribute, Contour, ContourError

MARK_COLUMNS = ("landmarks", "hidden")  # JSON text, in the layer's data coordinates
_RESERVED_COLUMNS = {"id", "name", "label", *MARK_COLUMNS}
_ATTRIBUTE_PREFIX = "attribute "  # for an attribute whose name another column has
NO_ID = -1  # in the column "id", for a shape that was not made from a contour

FeatureRow = dict[str, Any]
"""The cells of one shape or point, by column. A missing value is None."""


def build_feature_columns(contours: Sequence[Contour], taken: Collection[str]) -> dict[str, Any]:
    """The columns for the contours' attributes and marks. `taken` names the other columns."""
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for contour in contours for name in contour.attributes):
        values = [contour.attributes.get(name) for contour in contours]
        columns[attribute_column(name, taken)] = _build_column(values)
    for column in MARK_COLUMNS:
        if any(getattr(contour, column) for contour in contours):
            columns[column] = [_encode_marks(getattr(contour, column)) for contour in contours]
    return columns


def build_mark_cells(contour: Contour) -> FeatureRow:
    """The cells that hold a contour's landmarks and hidden stretches."""
    return {column: _encode_marks(getattr(contour, column)) for column in MARK_COLUMNS}


def attribute_column(attribute: str, taken: Collection[str]) -> str:
    """The name of an attribute's column. `taken` names the columns that are not attributes."""
    is_taken = attribute in taken or attribute in _RESERVED_COLUMNS
    if is_taken or attribute.startswith(_ATTRIBUTE_PREFIX):
        return _ATTRIBUTE_PREFIX + attribute
    return attribute


def escape_surrogates(text: str) -> str:
    """Text that a table can hold. A name that comes from a file's name may not be valid Unicode."""
    return text.encode(errors="backslashreplace").decode()


def read_feature_rows(layer: Any, skipped: Collection[str] = ()) -> list[FeatureRow]:
    """A row for each shape or point of a layer, without the `skipped` columns."""
    return _read_table(layer.features, len(layer.data), skipped)


def read_label_attributes(layer: Labels) -> dict[int, FeatureRow]:
    """The features of each label. As in napari, its row is found by the column "index", if any."""
    table = layer.features
    labels = table["index"].tolist() if "index" in table else range(len(table))
    rows = _read_table(table, len(table), ["index"])
    return {
        label: {name: value for name, value in row.items() if value not in (None, "")}
        for label, row in zip(labels, rows, strict=True)
    }


def parse_attributes(row: FeatureRow) -> dict[str, Attribute]:
    """The attributes in a row. An empty cell is a missing one."""
    attributes = {}
    for column, value in row.items():
        is_text_label = column == "label" and isinstance(value, str)  # a label is a number
        if value not in (None, "") and (column not in _RESERVED_COLUMNS or is_text_label):
            attributes[column.removeprefix(_ATTRIBUTE_PREFIX)] = value
    return attributes


def parse_label(row: FeatureRow, original: int | None) -> int | None:
    """The label in a row of a shape that was made with the `original` one. 0 stands for none."""
    value = row.get("label", original)
    if value == original:
        return original
    if isinstance(value, int | float) and value % 1 == 0 and value != 0:
        return int(value)
    return None


def parse_marks(row: FeatureRow, who: str) -> dict[str, Any]:
    """The landmarks and hidden stretches in a row, as arguments of `Contour`."""
    marks = dict.fromkeys(MARK_COLUMNS)
    for column in MARK_COLUMNS:
        text = row.get(column)
        # A user's own column of that name does not hold JSON, and is ignored.
        if isinstance(text, str) and text.lstrip().startswith(("{", "[")):
            try:
                marks[column] = json.loads(text)
            except (ValueError, RecursionError):
                raise ContourError(f"the feature {column!r} of {who} is not valid JSON") from None
    return marks


def set_cells(layer: Shapes, cells: Mapping[int, FeatureRow]) -> None:
    """Change some cells, by shape and column. New columns start empty."""
    table = layer.features.copy()
    defaults = read_feature_defaults(layer)
    rows = read_feature_rows(layer)
    for column in dict.fromkeys(column for row in cells.values() for column in row):
        values = [
            cells.get(index, {}).get(column, row.get(column)) for index, row in enumerate(rows)
        ]
        if column in table.columns or any(value not in (None, "") for value in values):
            table[column] = _build_column(values)
            defaults[column] = _empty_value(table, column)
    layer.features = table
    layer.feature_defaults = defaults


def read_feature_defaults(layer: Any) -> FeatureRow:
    """The row that a newly drawn shape or point gets."""
    return {column: values.iloc[0] for column, values in layer.feature_defaults.items()}


def clear_feature_defaults(layer: Shapes) -> None:
    """Keep napari from giving a newly drawn shape the features of the last one."""
    layer.feature_defaults = {name: _empty_value(layer.features, name) for name in layer.features}


def _encode_marks(marks: Any) -> str:
    return escape_surrogates(json.dumps(marks, ensure_ascii=False)) if marks else ""


def _read_table(table: Any, count: int, skipped: Collection[str]) -> list[FeatureRow]:
    rows: list[FeatureRow] = [{} for _ in range(count)]
    for name in table.columns:
        if name in skipped:
            continue
        cells = zip(rows, table[name].tolist(), table[name].isna().tolist(), strict=False)
        for row, value, is_missing in cells:
            row[str(name)] = None if is_missing else _as_attribute(value)
    return rows


def _as_attribute(value: object) -> Attribute:
    if isinstance(value, np.generic):
        value = value.item()
    return value if isinstance(value, Attribute) else str(value)


def _empty_value(table: Any, column: str) -> Any:
    if column == "id":
        return NO_ID
    return {"f": np.nan, "i": 0, "b": False}.get(table[column].dtype.kind, "")


def _build_column(values: Sequence[Attribute | None]) -> Any:
    """Values in a form that napari's features table can edit, and in which one can be missing."""
    types = {type(value) for value in values if value is not None}
    if types == {float}:
        return np.array(values, dtype=float)
    cells = ["" if value is None else value for value in values]
    cells = [escape_surrogates(cell) if isinstance(cell, str) else cell for cell in cells]
    return cells if types <= {str} else np.array(cells, dtype=object)
