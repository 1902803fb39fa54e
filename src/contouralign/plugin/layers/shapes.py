"""Layers that show contours, their correspondences and their points."""

import colorsys
import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import cycle
from typing import Any

import numpy as np
from napari.layers import Points, Shapes, Vectors
from napari.utils.colormaps.standardize_color import transform_color

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.pose import Pose
from ...core.data.specimen import Shape, flattened, part_slices, parts_of
from ...core.geometry.polyline import area
from ...files import natural_key
from .features import blank_defaults, columns_of, printable
from .frames import Frame, Plane, across, in_plane, plane_of, stacked
from .outlines import COMPUTED, ORIGINALS
from .thinning import DRAWN_VERTICES, thinned
from .units import layer_unit
from .widths import follow_zoom

_LINES_PER_SHAPE = 140  # how many line widths a typical contour is across

CONTOUR_COLOUR = "#ffc933"
RESULT_COLOUR = "#33bbee"
MEAN_COLOUR = "#ff6e3a"
FLAGGED_COLOUR = "#ee3377"
HIDDEN_COLOUR = "#aa88ff"
KNOWN_COLOUR = "#44dd88"
_LANDMARK_COLOUR = "#e619c8"
# What the parts add in turn to a colour's hue and lightness. They stay of its family, so that a
# mean can be told from a specimen.
_TINTS = (0.0, 0.0), (0.07, 0.12), (0.03, -0.26)
_DOTS = 1500  # along an outline, enough to merge into a line


def shape_names(layer: Shapes) -> list[str]:
    """A numbered entry for each shape, for a list to choose from."""
    names = layer.features.get("name", [""] * layer.nshapes)
    return [
        f"{index}: {name if name and isinstance(name, str) else shape_type}"
        for index, (name, shape_type) in enumerate(zip(names, layer.shape_type, strict=False))
    ]


def points_by_slice(vertices: Floats, plane: Plane) -> list[Contour]:
    """The (N, D) data of a Points layer as one unordered contour for each slice."""
    slices = vertices[:, across(plane, vertices.shape[1])].round().astype(int)
    indices, members = np.unique(slices, axis=0, return_inverse=True)
    return [
        in_plane(Contour(vertices[members.ravel() == at][:, plane], slice=tuple(index)), plane)
        for at, index in enumerate(indices)
    ]


def contours_layer(contours: Sequence[Contour], frame: Frame, name: str) -> Shapes:
    """A layer of contours given in the frame's data coordinates, measured in its features."""
    return shapes_layer(contours, frame, name, CONTOUR_COLOUR, features=measures(contours, frame))


def measures(contours: Sequence[Contour], frame: Frame) -> dict[str, Any]:
    """The features that `contours_layer` works out."""
    world = [frame.to_world(contour) for contour in contours]
    features: dict[str, Any] = {}
    for axis in range(frame.ndim - 2):
        column = "slice" if frame.ndim == 3 else f"slice_{axis}"
        features[column] = [((0,) * frame.ndim + c.slice)[axis + 2 - frame.ndim] for c in world]
    if any(contour.label is not None for contour in contours):
        features["label"] = [contour.label or 0 for contour in contours]
    features |= {
        "closed": [contour.closed for contour in world],
        "points": [len(contour) for contour in world],
        "length": [_length(contour) for contour in world],
        "area": [area(contour.points) if contour.closed else np.nan for contour in world],
    }
    return features


def shapes_layer(
    shapes: Sequence[Shape],
    frame: Frame,
    name: str,
    colour: str | Sequence[str],
    *,
    features: Mapping[str, Any] | None = None,
    weight: float = 1.0,
    opacity: float = 1.0,
    budget: int = DRAWN_VERTICES,
) -> Shapes:
    """A layer of shapes given in the frame's data coordinates; `weight` scales the line width.

    Each part is a path of its own, with its shape's features and a tint of its shape's colour.
    Closed contours become paths that end on their first vertex, because napari is slow to fill
    polygons and fails on some.
    """
    contours = flattened(shapes)
    owners = [at for at, shape in enumerate(shapes) for _ in parts_of(shape)]
    originals = thinned(contours, budget)
    computed = {key: [column[at] for at in owners] for key, column in (features or {}).items()}
    table = {"id": range(len(contours)), "name": [printable(c.name) for c in contours]}
    table |= columns_of(contours, computed) | computed
    layer = Shapes(
        [drawn_vertices(each.drawn, each.contour, frame.ndim) for each in originals],
        name=name,
        shape_type="path",
        edge_color=_part_colours(shapes, colour),
        edge_width=weight * line_width(shapes),
        face_color="transparent",
        opacity=opacity,
        features=table,
        metadata={ORIGINALS: dict(enumerate(originals)), COMPUTED: set(computed) - {"label"}},
        **frame.placement,
    )
    blank_defaults(layer)
    follow_zoom(layer, weight)
    return layer


def _part_colours(shapes: Sequence[Shape], colour: str | Sequence[str]) -> str | list[str]:
    names = sorted({name for shape in shapes for name in parts_of(shape)} - {""}, key=natural_key)
    if not names and isinstance(colour, str):
        return colour
    tints = dict(zip(names, cycle(_TINTS))) | {"": _TINTS[0]}
    colours = [colour] * len(shapes) if isinstance(colour, str) else colour
    return [
        _tinted(own, *tints[name])
        for shape, own in zip(shapes, colours, strict=True)
        for name in parts_of(shape)
    ]


@cache
def _tinted(colour: str, turn: float, lighter: float) -> str:
    hue, lightness, saturation = colorsys.rgb_to_hls(*transform_color(colour)[0, :3].tolist())
    tint = colorsys.hls_to_rgb((hue + turn) % 1, lightness + lighter, saturation)
    return "#" + "".join(f"{round(255 * min(max(one, 0), 1)):02x}" for one in tint)


def redraw(layer: Shapes, shape: Shape) -> None:
    """Move the parts of the one shape of a layer made by `shapes_layer`."""
    originals = thinned(flattened([shape]))
    layer.metadata[ORIGINALS] = dict(enumerate(originals))
    layer.data = [(drawn_vertices(one.drawn, shape, layer.ndim), "path") for one in originals]


def correspondences_layer(lines: Floats, weights: Floats, on: Shape, frame: Frame) -> Vectors:
    """(N, 2, 2) starts and ends in the slice of a contour, coloured by weights from 0 to 1."""
    starts, ends = (drawn_vertices(lines[:, end], on, frame.ndim) for end in (0, 1))
    layer = Vectors(
        np.stack([starts, ends - starts], axis=1),
        name="correspondences",
        features={"weight": weights},
        edge_color="weight",
        edge_colormap="viridis",
        edge_contrast_limits=(0, 1),
        edge_width=0.6 * line_width([on]),
        vector_style="line",
        opacity=1.0,
        **frame.placement,
    )
    follow_zoom(layer, 0.6)
    return layer


def coloured_outline(shape: Shape, frame: Frame, name: str, values: Floats) -> Points:
    """A shape as dense rows of dots, coloured by a value at each vertex, with a colour bar.

    The layer's name is the bar's title.
    """
    rows = part_slices(shape)
    dots = np.vstack([_dots(part, values[rows[key]]) for key, part in parts_of(shape).items()])
    layer = Points(
        drawn_vertices(dots[:, :2], shape, frame.ndim),
        name=name,
        size=3.5 * line_width([shape]),
        features={"value": dots[:, 2]},
        face_color="value",
        face_colormap="viridis",
        face_contrast_limits=(0, float(values.max()) or 1),
        border_width=0,
        antialiasing=0,
        canvas_size_limits=(5, 12),
        **frame.placement,
    )
    for overlay in (layer.face_colorbar, layer.name_overlay):
        overlay.position = "bottom_left"  # the outline stands on the right
        overlay.visible = True
    return layer


def _dots(contour: Contour, values: Floats) -> Floats:
    """(_DOTS, 3) evenly spread points along a contour, each with its value."""
    rows = np.column_stack([contour.points, values])
    rows = np.vstack([rows, rows[:1]]) if contour.closed else rows
    arc = np.append(0, np.linalg.norm(np.diff(rows[:, :2], axis=0), axis=1).cumsum())
    return np.column_stack([np.interp(np.linspace(0, arc[-1], _DOTS), arc, one) for one in rows.T])


def points_layer(
    vertices: Floats,
    frame: Frame,
    name: str,
    *,
    size: float,
    features: Mapping[str, Any] | None = None,
    text: str | None = None,
    colour: str = _LANDMARK_COLOUR,
) -> Points:
    """A layer of (P, D) vertices in the frame's data coordinates.

    `text` is the feature to write beside each point.
    """
    offset = np.zeros(frame.ndim)
    offset[-1] = size
    style = {"color": colour, "size": 11, "anchor": "upper_left"}
    return Points(
        vertices,
        name=name,
        size=size,
        face_color=colour,
        canvas_size_limits=(7, 16),
        border_color="white",
        border_width=0.15,
        features=features,
        text=text and {"string": text, "translation": offset, **style},
        **frame.placement,
    )


def point_vertices(marks: Sequence[Contour], ndim: int) -> Floats:
    """The points of `marks`, each in its slice, as the data of a Points layer."""
    return np.vstack(
        [np.empty((0, ndim)), *(drawn_vertices(one.points, one, ndim) for one in marks)]
    )


def file_layer(contours: Sequence[Contour], name: str) -> Shapes:
    """A layer of contours from a file. Its data are pixels wherever they share a pixel size."""
    frame = file_frame(contours)
    return contours_layer([frame.to_data(contour) for contour in contours], frame, name)


def file_frame(contours: Sequence[Contour]) -> Frame:
    """The frame of the images that contours from a file were traced on, as far as they tell."""
    slice_axes = max(len(contour.slice) for contour in contours)
    sizes, units = {c.pixel_size for c in contours}, {c.units for c in contours}
    size = sizes.pop() if len(sizes) == len(units) == 1 else None
    unit = layer_unit(units.pop()) if len(units) == 1 else ""
    matrix = np.diag([1.0] * slice_axes + [*(size or (1.0, 1.0)), 1.0])
    return Frame.from_matrix(matrix, [""] * slice_axes + [unit, unit])


def pose_features(poses: Sequence[Pose]) -> dict[str, Any]:
    """Poses as columns of a features table."""
    return {
        "scale": [pose.scale for pose in poses],
        "angle_degrees": [math.degrees(pose.angle) for pose in poses],
        "translation_y": [pose.translation[0] for pose in poses],
        "translation_x": [pose.translation[1] for pose in poses],
        "mirrored": [pose.mirrored for pose in poses],
    }


def line_width(contours: Sequence[Shape]) -> float:
    """A width that suits the contours, whatever their units."""
    sizes = [np.ptp(contour.points, axis=0).max() for contour in contours]
    return float(np.median(sizes)) / _LINES_PER_SHAPE or 1.0


def drawn_vertices(points: Floats, on: Shape, ndim: int) -> Floats:
    """(N, 2) points as vertices in the slice of a contour."""
    return stacked(points, on.slice, plane_of(on), ndim)


def _length(contour: Contour) -> float:
    edges = np.linalg.norm(np.roll(contour.points, -1, axis=0) - contour.points, axis=1)
    return float(edges[: None if contour.closed else -1].sum())
