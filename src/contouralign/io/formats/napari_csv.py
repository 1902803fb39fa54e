"""The CSV file that napari saves a Shapes layer to. It holds pixels, and no names."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.provenance import Provenance
from ...core.geometry.polyline import polygon_area
from ..support.coordinates import (
    add_closing_point,
    drop_closing_point,
    ellipse_points,
    ends_meet,
    points_in_pixels,
)
from ..support.plaintext import LineError, encode_text, quote
from ..support.source import NoContoursError, SourceFile
from ..tables.cells import read_cells
from ..tables.headings import columns_with_role
from ..tables.spreadsheet import format_csv_row
from ..tables.table import Table


def read_napari_shapes(table: Table) -> list[Contour]:
    source = table.source
    texts = columns_with_role(table.columns, "index", "shape_type")
    if [column.role for column in texts] != ["index", "shape_type"]:
        raise NoContoursError("the file holds a napari layer of points, not of shapes")
    axes = sorted(
        columns_with_role(table.columns, "axis"), key=lambda c: (len(c.heading), c.heading.lower())
    )
    rows = read_cells(table, axes, texts)
    rows = rows.take(np.flatnonzero(~np.isnan(rows.values).all(axis=1)))
    incomplete = np.isnan(rows.values).any(axis=1)
    if incomplete.any():
        raise LineError(rows.lines[incomplete.argmax()], "a coordinate is missing")
    for title in rows.titles.values():
        if not title.is_comment:
            raise LineError(title.line, f"expected numbers, but found {quote(title.text)}")
    if not len(rows.values):
        return []
    starts = np.flatnonzero(np.any([np.diff(t.keys, prepend=-1) for t in rows.texts], axis=0))
    contours = []
    for index, (start, vertices) in enumerate(
        zip(starts, np.split(rows.values, starts[1:]), strict=True)
    ):
        line, named = rows.lines[start], rows.texts[1].text(start)
        kind = named.casefold()
        if kind not in ("path", "polygon", "rectangle", "ellipse", "line"):
            raise LineError(line, f"{quote(named)} is not one of napari's shape types")
        if kind in ("rectangle", "ellipse") and len(vertices) != 4:
            raise LineError(line, f"the {kind} has {len(vertices)} corners, not 4")
        varies = np.ptp(vertices, axis=0) > 0
        if kind == "line":
            source.skip("line")
            continue
        if varies.sum() > 2:
            source.skip("shape", detail="in three dimensions")
            continue
        order = np.argsort(varies, kind="stable")  # constant axes first; ties go to the last two
        plane = np.sort(order[-2:])
        points = _outline(source, kind, vertices[:, plane])
        contours.append(
            Contour(
                drop_closing_point(points),
                kind != "path" or ends_meet(points),
                source.numbered_name(index, len(starts)),
                slice=tuple(round(value) for value in np.delete(vertices[0], plane)),
                provenance=Provenance(
                    plane=(int(plane[0]) - len(order), int(plane[1]) - len(order))
                ),
            )
        )
    return contours


def write_napari_shapes(file: BinaryIO, contours: Sequence[Contour]) -> None:
    # A mean shape keeps its plane, but has no slice.
    n_axes = max(max(2 + len(c.slice), -c.provenance.current.plane[0]) for c in contours)
    header = ["index", "shape-type", "vertex-index", *(f"axis-{i}" for i in range(n_axes))]
    file.write(encode_text(format_csv_row(header) + "\n"))
    for index, contour in enumerate(contours):
        # napari fails to fill some noisy polygons, but draws any path.
        points = points_in_pixels(contour)
        if contour.closed:
            points = add_closing_point(points)
        plane = np.array(contour.provenance.current.plane)
        vertices = np.empty((len(points), n_axes))
        vertices[:, plane] = points
        padding = (0,) * (n_axes - 2 - len(contour.slice))
        vertices[:, np.delete(np.arange(n_axes), plane)] = padding + contour.slice
        lines = (
            f"{index},path,{number},{','.join(map(repr, vertex))}\n"
            for number, vertex in enumerate(vertices.tolist())
        )
        file.write(encode_text("".join(lines)))


def _outline(source: SourceFile, kind: str, points: Floats) -> Floats:
    if kind == "ellipse":  # stored as the corners of its box
        return ellipse_points(
            points.mean(axis=0), (points[1] - points[0]) / 2, (points[3] - points[0]) / 2
        )
    if kind == "polygon" and len(rings := _split_rings(points)) > 1:
        source.skip("hole", len(rings) - 1)
        return max(rings, key=polygon_area)
    return points


def _split_rings(points: Floats) -> list[Floats]:
    """napari keeps a polygon with holes as closed rings, one after another."""
    vertices = points.tolist()
    rings = []
    start = 0
    for index, vertex in enumerate(vertices):
        if index - start >= 3 and vertex == vertices[start]:
            rings.append(points[start : index + 1])
            start = index + 1
    if len(vertices) - start >= 3:  # what is left is no ring: the outline only touches itself
        return [points]
    return rings
