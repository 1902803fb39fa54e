"""Replacing, adding and removing the contours of a Shapes layer in place."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Shapes

from ...core import Contour
from .builders import CONTOUR_COLOUR, initial_line_width, measure_features, vertices_in_slice
from .features import (
    NO_ID,
    FeatureRow,
    attribute_column,
    build_mark_cells,
    read_feature_defaults,
    read_feature_rows,
    set_cells,
)
from .frames import Frame
from .snapshot import (
    COMPUTED_KEY,
    EDITED_KEY,
    ORIGINALS_KEY,
    ShapesSnapshot,
    project_to_plane,
    thin_contours,
)


class _Slot(NamedTuple):
    """One shape of the rewritten layer."""

    old_index: int | None  # None for a shape that is added
    contour: Contour | None  # None for a shape that stays as it is


def rewrite_contours(
    layer: Shapes, changed: Mapping[int, Contour | None], added: Sequence[Contour]
) -> None:
    """Replace or remove (None) the `changed` shapes, and add others. All are in data coordinates.

    New shapes are inserted in the order of their slices, since a sequence is registered in the
    order of the layer.
    """
    before = ShapesSnapshot(layer)
    data, types, rows = layer.data, layer.shape_type, read_feature_rows(layer)
    slots = _arrange_slots(data, rows, changed, added)
    originals = dict(layer.metadata.get(ORIGINALS_KEY, {}))
    shapes, cells = [], {}
    for position, (old_index, contour) in enumerate(slots):
        if contour is None:
            assert old_index is not None
            shapes.append((data[old_index], types[old_index]))
            continue
        # The original keeps its name and attributes, by which the user's edits are recognized.
        recorded = contour
        if old_index is not None and (made := before.original_contour(old_index)):
            recorded = replace(contour, name=made.name, attributes=made.attributes)
        (original,) = thin_contours([recorded])
        shape_id = _choose_id(rows, old_index, originals)
        originals[shape_id] = original
        shapes.append((vertices_in_slice(original.drawn, contour, layer.ndim), "path"))
        cells[position] = _build_cells(layer, contour, old_index) | {"id": shape_id}

    old_indices = [slot.old_index for slot in slots]
    table = _reorder_features(layer, old_indices)
    defaults = read_feature_defaults(layer)
    style = _copy_style(layer, old_indices)
    layer.metadata.update({ORIGINALS_KEY: originals, EDITED_KEY: True})
    layer.data = shapes
    layer.features = table
    layer.feature_defaults = defaults
    if "id" not in table:
        for position in range(len(slots)):
            cells.setdefault(position, {"id": NO_ID})
    set_cells(layer, cells)
    if shapes:
        for name, values in style.items():
            if not np.array_equal(getattr(layer, name), values):
                setattr(layer, name, values)
    layer.refresh()


def _arrange_slots(
    data: Sequence[Any],
    rows: Sequence[FeatureRow],
    changed: Mapping[int, Contour | None],
    added: Sequence[Contour],
) -> list[_Slot]:
    removed = {index for index, contour in changed.items() if contour is None}
    kept = [index for index in range(len(data)) if index not in removed]
    slots = [_Slot(index, changed.get(index)) for index in kept]
    sort_keys = [_sort_key(data[index], rows[index]) for index in kept]
    for contour in added:
        key = contour.slice, contour.label or 0
        position = bisect(sort_keys, key)
        sort_keys.insert(position, key)
        slots.insert(position, _Slot(None, contour))
    return slots


def _sort_key(vertices: Any, row: FeatureRow) -> tuple[tuple[int, ...], int]:
    """A shape's slice and label."""
    try:
        _, index, _ = project_to_plane(vertices, "")
    except ValueError:  # it does not lie in one slice
        return (), 0
    label = row.get("label")
    return index, label if isinstance(label, int) else 0


def _choose_id(
    rows: Sequence[FeatureRow], old_index: int | None, originals: Mapping[Any, Any]
) -> Any:
    """The shape's present id if that is unique, since it may be the user's; otherwise a new one."""
    ids = [row.get("id") for row in rows]
    if old_index is not None:
        own = ids[old_index]
        if own not in (None, "", NO_ID) and ids.count(own) == 1:
            return own
    numbers = [one for one in (*ids, *originals) if isinstance(one, int | float)]
    return int(max(numbers, default=-1)) + 1


def _build_cells(layer: Shapes, contour: Contour, old_index: int | None) -> FeatureRow:
    computed = layer.metadata.get(COMPUTED_KEY, ())
    measured = measure_features([contour], Frame.of(layer))
    cells: FeatureRow = {name: values[0] for name, values in measured.items() if name in computed}
    cells |= build_mark_cells(contour)
    # A default name is not stored, so that it follows the shape's position in the layer.
    cells["name"] = "" if contour.name == f"shape {old_index}" else contour.name
    if old_index is None:
        # In one of the user's own columns, a 0 would look like a measurement.
        for column in _list_integer_columns(layer):
            if column not in ("id", "label", *computed):
                cells[column] = None
        for name, value in contour.attributes.items():
            cells[attribute_column(name, computed)] = value
        if contour.label is not None:
            cells["label"] = contour.label
    return cells


def _reorder_features(layer: Shapes, old_indices: Sequence[int | None]) -> Any:
    """The features table with a row for each slot. That of a new shape is empty, or holds 0."""
    table = layer.features.reindex([-1 if index is None else index for index in old_indices])
    table = table.reset_index(drop=True)
    for column in _list_integer_columns(layer):
        filled = table[column].where(table[column].notna(), 0)
        table[column] = filled.astype(layer.features[column].dtype)
    return table


def _list_integer_columns(layer: Shapes) -> list[str]:
    """The columns of integers or booleans, which cannot hold a missing value."""
    return [name for name, dtype in layer.features.dtypes.items() if dtype.kind in "ib"]


def _copy_style(layer: Shapes, old_indices: Sequence[int | None]) -> dict[str, Any]:
    """The colours and line width of each slot. New shapes look like the layer's first."""
    if not layer.nshapes:
        count = len(old_indices)
        return {
            "edge_color": [CONTOUR_COLOUR] * count,
            "edge_width": [initial_line_width(layer)] * count,
        }
    models = [0 if index is None else index for index in old_indices]
    return {
        "edge_color": layer.edge_color[models],
        "face_color": layer.face_color[models],
        "edge_width": [layer.edge_width[index] for index in models],
    }
