"""What a contour carries, as columns of a layer's features, and back."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes

from ...core.data.contour import Attribute, Contour
from ...core.errors import ContourError

MARK_COLUMNS = ("landmarks", "hidden")  # JSON text, in the layer's data coordinates
_RESERVED_COLUMNS = {"id", "name", "label", *MARK_COLUMNS}
_ATTRIBUTE_PREFIX = "attribute "  # of the column of an attribute whose name is taken

FeatureRow = dict[str, Any]


def build_feature_columns(contours: Sequence[Contour], taken: Collection[str]) -> dict[str, Any]:
    """A column for each attribute that any contour has, and those of their marks."""
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for contour in contours for name in contour.attributes):
        columns[attribute_column(name, taken)] = _build_column(
            [c.attributes.get(name) for c in contours]
        )
    for column in MARK_COLUMNS:
        if any(getattr(contour, column) for contour in contours):
            columns[column] = [encode_marks(getattr(contour, column)) for contour in contours]
    return columns


def escape_surrogates(text: str) -> str:
    """Text that a table can hold. A name that was a file's need not be Unicode."""
    return text.encode(errors="backslashreplace").decode()


def attribute_column(attribute: str, taken: Collection[str]) -> str:
    """The name of an attribute's column."""
    clashes = (
        attribute in taken
        or attribute in _RESERVED_COLUMNS
        or attribute.startswith(_ATTRIBUTE_PREFIX)
    )
    return _ATTRIBUTE_PREFIX * clashes + attribute


def encode_marks(marks: Any) -> str:
    """A contour's landmarks or hidden stretches as a cell."""
    return escape_surrogates(json.dumps(marks, ensure_ascii=False)) if marks else ""


def read_feature_rows(layer: Any, computed: Collection[str] = ()) -> list[FeatureRow]:
    """Each shape's or point's cells but the `computed` ones, with None for a missing value."""
    return _table_rows(layer.features, len(layer.data), computed)


def read_label_attributes(layer: Labels) -> dict[int, FeatureRow]:
    """The features of each label. As in napari, its row is found by the column "index", if any."""
    table = layer.features
    labels = table["index"].tolist() if "index" in table else range(len(table))
    rows = _table_rows(table, len(table), ["index"])
    return {
        label: {name: value for name, value in row.items() if value not in (None, "")}
        for label, row in zip(labels, rows, strict=True)
    }


def _table_rows(table: Any, count: int, computed: Collection[str]) -> list[FeatureRow]:
    rows: list[FeatureRow] = [{} for _ in range(count)]
    for name in table.columns:
        if name not in computed:
            cells = zip(rows, table[name].tolist(), table[name].isna().tolist(), strict=False)
            for row, value, missing in cells:
                plain = value.item() if isinstance(value, np.generic) else value
                plain = plain if isinstance(plain, Attribute) else str(plain)
                row[str(name)] = None if missing else plain
    return rows


def parse_attributes(row: FeatureRow) -> dict[str, Attribute]:
    """The attributes in a row. An empty cell is a missing one."""
    return {
        column.removeprefix(_ATTRIBUTE_PREFIX): value
        for column, value in row.items()
        if value not in (None, "")
        and (column not in _RESERVED_COLUMNS or (column == "label" and isinstance(value, str)))
    }


def parse_label(row: FeatureRow, earlier: int | None) -> int | None:
    """The label in a row, where 0 stands for none."""
    value = row.get("label", earlier)
    if value == earlier:
        return earlier
    return int(value) or None if isinstance(value, int | float) and value % 1 == 0 else None


def parse_marks(row: FeatureRow, who: str) -> dict[str, Any]:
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


def set_cells(layer: Shapes, cells: Mapping[int, FeatureRow]) -> None:
    """Change some cells, by shape and column. New columns start empty."""
    table, defaults, rows = (
        layer.features.copy(),
        read_feature_defaults(layer),
        read_feature_rows(layer),
    )
    for column in dict.fromkeys(column for row in cells.values() for column in row):
        values = [cells.get(at, {}).get(column, row.get(column)) for at, row in enumerate(rows)]
        if column in table.columns or any(value not in (None, "") for value in values):
            table[column] = _build_column(values)
            defaults[column] = _empty_value(table, column)
    layer.features = table
    layer.feature_defaults = defaults


def read_feature_defaults(layer: Any) -> FeatureRow:
    """What a newly drawn shape or point gets."""
    return {column: values.iloc[0] for column, values in layer.feature_defaults.items()}


def clear_feature_defaults(layer: Shapes) -> None:
    """Keep napari from giving a newly drawn shape the features of the last one."""
    layer.feature_defaults = {name: _empty_value(layer.features, name) for name in layer.features}


def _empty_value(table: Any, column: str) -> Any:
    if column == "id":
        return -1
    return {"f": np.nan, "i": 0, "b": False}.get(table[column].dtype.kind, "")


def _build_column(values: Sequence[Attribute | None]) -> Any:
    """Values in a form that napari's features table can edit, and in which one can be missing."""
    kinds = {type(value) for value in values} - {type(None)}
    if kinds == {float}:
        return np.array(values, dtype=float)
    cells = ["" if value is None else value for value in values]
    cells = [escape_surrogates(cell) if isinstance(cell, str) else cell for cell in cells]
    return cells if kinds <= {str} else np.array(cells, dtype=object)
