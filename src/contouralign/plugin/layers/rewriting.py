"""Replacing, adding and removing the contours of a Shapes layer, which stays the same layer."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Shapes

from ...core.data.contour import Contour
from .builders import CONTOUR_COLOUR, initial_line_width, measure_features, vertices_in_slice
from .features import (
    MARK_COLUMNS,
    FeatureRow,
    attribute_column,
    encode_marks,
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


def rewrite_contours(
    layer: Shapes, changed: Mapping[int, Contour | None], added: Sequence[Contour]
) -> None:
    """Give some shapes other contours or none, and add more. All are in data coordinates.

    New ones go among the others in the order of their slices, which a sequence is registered in.
    """
    before = ShapesSnapshot(layer)
    entries: list[tuple[int | None, Contour | None]] = [
        (at, changed.get(at)) for at in range(layer.nshapes) if changed.get(at, True) is not None
    ]
    data, types, rows = layer.data, layer.shape_type, read_feature_rows(layer)
    places = [_sort_key(data[at], rows[at]) for at, _ in entries if at is not None]
    for new in added:
        position = bisect(places, place := (new.slice, new.label or 0))
        places.insert(position, place)
        entries.insert(position, (None, new))

    originals = dict(layer.metadata.get(ORIGINALS_KEY, {}))
    shapes, cells = [], {}
    for position, (at, contour) in enumerate(entries):
        if contour is None:
            assert at is not None
            shapes.append((data[at], types[at]))
            continue
        # What the user changed in the features is told from the contour as it was made.
        made = None if at is None else before.as_made(at)
        described: dict[str, Any] = (
            {"name": made.name, "attributes": made.attributes} if made else {}
        )
        (original,) = thin_contours([replace(contour, **described)])
        key = _choose_id(rows, at, originals)
        originals[key] = original
        shapes.append((vertices_in_slice(original.drawn, contour, layer.ndim), "path"))
        cells[position] = _build_cells(layer, contour, at) | {"id": key}

    sources = [at for at, _ in entries]
    table, defaults = layer.features, read_feature_defaults(layer)
    table = table.reindex([-1 if at is None else at for at in sources]).reset_index(drop=True)
    for column, kind in layer.features.dtypes.items():
        if kind.kind in "ib":  # which have no missing values
            table[column] = table[column].where(table[column].notna(), 0).astype(kind)
    style = _copy_style(layer, sources)
    layer.metadata.update({ORIGINALS_KEY: originals, EDITED_KEY: True})
    layer.data = shapes
    layer.features = table
    layer.feature_defaults = defaults
    for position in set(range(len(entries))) - cells.keys() if "id" not in table else ():
        cells[position] = {"id": -1}
    set_cells(layer, cells)
    for name, values in style.items() if shapes else ():
        if not np.array_equal(getattr(layer, name), values):
            setattr(layer, name, values)
    layer.refresh()


def _sort_key(vertices: Any, row: FeatureRow) -> tuple[tuple[int, ...], int]:
    label = row.get("label")
    try:
        return project_to_plane(vertices, "")[1], label if isinstance(label, int) else 0
    except ValueError:  # it lies in no one slice
        return (), 0


def _choose_id(rows: Sequence[FeatureRow], at: int | None, originals: Mapping[Any, Any]) -> Any:
    """The id of a shape: its own, which may be the user's, unless others have it too."""
    ids = [row.get("id") for row in rows]
    if at is not None and ids[at] not in (None, "", -1) and ids.count(ids[at]) == 1:
        return ids[at]
    return (
        int(max((one for one in (*ids, *originals) if isinstance(one, int | float)), default=-1))
        + 1
    )


def _build_cells(layer: Shapes, contour: Contour, at: int | None) -> FeatureRow:
    computed = layer.metadata.get(COMPUTED_KEY, ())
    measured = measure_features([contour], Frame.of(layer))
    cells: FeatureRow = {name: values[0] for name, values in measured.items() if name in computed}
    cells |= {column: encode_marks(getattr(contour, column)) for column in MARK_COLUMNS}
    cells["name"] = contour.name * (contour.name != f"shape {at}")  # that one follows its place
    if at is None:
        # A 0 in one of the user's columns would pass for a measurement.
        whole = [name for name, kind in layer.features.dtypes.items() if kind.kind in "ib"]
        cells |= dict.fromkeys(set(whole) - {"id", "label", *computed})
        cells |= {
            attribute_column(name, computed): value for name, value in contour.attributes.items()
        }
        cells |= {} if contour.label is None else {"label": contour.label}
    return cells


def _copy_style(layer: Shapes, sources: Sequence[int | None]) -> dict[str, Any]:
    """How each shape is to look. New ones look like the first."""
    if not layer.nshapes:
        count = len(sources)
        return {
            "edge_color": [CONTOUR_COLOUR] * count,
            "edge_width": [initial_line_width(layer)] * count,
        }
    taken = [at or 0 for at in sources]
    return {
        "edge_color": layer.edge_color[taken],
        "face_color": layer.face_color[taken],
        "edge_width": [layer.edge_width[at] for at in taken],
    }
