"""MERGED: write one docstring.

Lines that keep their width on the screen. napari gives widths in a layer's own pixels.

Layers that show contours, their correspondences and their points.
"""

import colorsys
import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import cycle
from typing import Any

import numpy as np
from napari.layers import Layer, Points, Shapes, Vectors
from napari.utils.colormaps.standardize_color import transform_color

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.pose import Pose
from ...core.data.specimen import Shape, flatten_shapes, part_slices, parts_of
from ...core.files import natural_key
from ...core.geometry.polyline import polygon_area
from .features import build_feature_columns, clear_feature_defaults, escape_surrogates
from .frames import (
    Frame,
    Plane,
    embed_in_stack,
    layer_unit,
    plane_of,
    slice_axes_of,
    viewer_unit_factors,
    with_plane,
)
from .snapshot import COMPUTED_KEY, MAX_DRAWN_VERTICES, ORIGINALS_KEY, thin_contours

_WIDTH_KEY = (
    "contouralign.width"  # in a layer's metadata: its weight, and the width last given to it
)
_SCREEN_PIXELS = 2.0
_WIDTH_TOLERANCE = 1.4  # a large layer is slow to redraw, so widths may be off by this factor


def follow_zoom(layer: Layer, weight: float) -> None:
    """Have `fit_line_widths` look after a Shapes or Vectors layer."""
    layer.metadata[_WIDTH_KEY] = weight, _width_of(layer)


def initial_line_width(layer: Layer) -> float:
    """The width that suits the first shape of an empty layer."""
    return (
        float(layer.metadata[_WIDTH_KEY][1]) if _WIDTH_KEY in layer.metadata else _width_of(layer)
    )


def fit_line_widths(viewer: Any) -> None:
    """Suit the visible layers' lines to the zoom, but for those whose width the user has set."""
    for layer in viewer.layers:
        if _WIDTH_KEY not in layer.metadata or not layer.visible or not len(layer.data):
            continue
        weight, given = layer.metadata[_WIDTH_KEY]
        frame = Frame.of(layer)
        linear = frame.matrix[:-1, :-1] * viewer_unit_factors(frame.units, viewer)[:, None]
        shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
        steps = np.linalg.norm(linear, axis=0)[[axis for axis in shown if axis >= -layer.ndim]]
        if not len(steps):  # the layer is seen edge on
            continue
        wanted = float(weight * _SCREEN_PIXELS / viewer.scene.camera.zoom / steps.mean())
        if (
            _width_of(layer) == given
            and not 1 / _WIDTH_TOLERANCE < wanted / given < _WIDTH_TOLERANCE
        ):
            layer.edge_width = wanted
            layer.refresh()
            follow_zoom(layer, weight)


def _width_of(layer: Layer) -> float:
    if not np.size(layer.edge_width):  # an empty Shapes layer gives its first shape this one
        return float(layer.current_edge_width)
    return float(np.median(layer.edge_width))


_LINES_PER_SHAPE = 140  # how many line widths a typical contour is across

CONTOUR_COLOUR = "#ffc933"
RESULT_COLOUR = "#33bbee"
MEAN_COLOUR = "#ff6e3a"
FLAGGED_COLOUR = "#ee3377"
HIDDEN_COLOUR = "#aa88ff"
NAMED_LANDMARK_COLOUR = "#44dd88"
_LANDMARK_COLOUR = "#e619c8"
# What the parts add in turn to a colour's hue and lightness. They stay of its family, so that a
# mean can be told from a specimen.
_TINTS = (0.0, 0.0), (0.07, 0.12), (0.03, -0.26)
_DOTS_PER_OUTLINE = 1500  # along an outline, enough to merge into a line


def list_shape_names(layer: Shapes) -> list[str]:
    """A numbered entry for each shape, for a list to choose from."""
    names = layer.features.get("name", [""] * layer.nshapes)
    return [
        f"{index}: {name if name and isinstance(name, str) else shape_type}"
        for index, (name, shape_type) in enumerate(zip(names, layer.shape_type, strict=False))
    ]


def split_points_by_slice(vertices: Floats, plane: Plane) -> list[Contour]:
    """The (N, D) data of a Points layer as one unordered contour for each slice."""
    slices = vertices[:, slice_axes_of(plane, vertices.shape[1])].round().astype(int)
    indices, members = np.unique(slices, axis=0, return_inverse=True)
    return [
        with_plane(Contour(vertices[members.ravel() == at][:, plane], slice=tuple(index)), plane)
        for at, index in enumerate(indices)
    ]


def make_contours_layer(contours: Sequence[Contour], frame: Frame, name: str) -> Shapes:
    """A layer of contours given in the frame's data coordinates, measured in its features."""
    return make_shapes_layer(
        contours, frame, name, CONTOUR_COLOUR, features=measure_features(contours, frame)
    )


def measure_features(contours: Sequence[Contour], frame: Frame) -> dict[str, Any]:
    """The features that `make_contours_layer` works out."""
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
        "length": [_arc_length(contour) for contour in world],
        "area": [polygon_area(contour.points) if contour.closed else np.nan for contour in world],
    }
    return features


def make_shapes_layer(
    shapes: Sequence[Shape],
    frame: Frame,
    name: str,
    colour: str | Sequence[str],
    *,
    features: Mapping[str, Any] | None = None,
    weight: float = 1.0,
    opacity: float = 1.0,
    budget: int = MAX_DRAWN_VERTICES,
) -> Shapes:
    """A layer of shapes given in the frame's data coordinates; `weight` scales the line width.

    Each part is a path of its own, with its shape's features and a tint of its shape's colour.
    Closed contours become paths that end on their first vertex, because napari is slow to fill
    polygons and fails on some.
    """
    contours = flatten_shapes(shapes)
    owners = [at for at, shape in enumerate(shapes) for _ in parts_of(shape)]
    originals = thin_contours(contours, budget)
    computed = {key: [column[at] for at in owners] for key, column in (features or {}).items()}
    table = {"id": range(len(contours)), "name": [escape_surrogates(c.name) for c in contours]}
    table |= build_feature_columns(contours, computed) | computed
    layer = Shapes(
        [vertices_in_slice(each.drawn, each.contour, frame.ndim) for each in originals],
        name=name,
        shape_type="path",
        edge_color=_part_colours(shapes, colour),
        edge_width=weight * line_width(shapes),
        face_color="transparent",
        opacity=opacity,
        features=table,
        metadata={
            ORIGINALS_KEY: dict(enumerate(originals)),
            COMPUTED_KEY: set(computed) - {"label"},
        },
        **frame.placement,
    )
    clear_feature_defaults(layer)
    follow_zoom(layer, weight)
    return layer


def _part_colours(shapes: Sequence[Shape], colour: str | Sequence[str]) -> str | list[str]:
    names = sorted({name for shape in shapes for name in parts_of(shape)} - {""}, key=natural_key)
    if not names and isinstance(colour, str):
        return colour
    tints = dict(zip(names, cycle(_TINTS))) | {"": _TINTS[0]}
    colours = [colour] * len(shapes) if isinstance(colour, str) else colour
    return [
        _tint(own, *tints[name])
        for shape, own in zip(shapes, colours, strict=True)
        for name in parts_of(shape)
    ]


@cache
def _tint(colour: str, turn: float, lighter: float) -> str:
    hue, lightness, saturation = colorsys.rgb_to_hls(*transform_color(colour)[0, :3].tolist())
    tint = colorsys.hls_to_rgb((hue + turn) % 1, lightness + lighter, saturation)
    return "#" + "".join(f"{round(255 * min(max(one, 0), 1)):02x}" for one in tint)


def redraw_shape(layer: Shapes, shape: Shape) -> None:
    """Move the parts of the one shape of a layer made by `make_shapes_layer`."""
    originals = thin_contours(flatten_shapes([shape]))
    layer.metadata[ORIGINALS_KEY] = dict(enumerate(originals))
    layer.data = [(vertices_in_slice(one.drawn, shape, layer.ndim), "path") for one in originals]


def make_correspondences_layer(lines: Floats, weights: Floats, on: Shape, frame: Frame) -> Vectors:
    """(N, 2, 2) starts and ends in the slice of a contour, coloured by weights from 0 to 1."""
    starts, ends = (vertices_in_slice(lines[:, end], on, frame.ndim) for end in (0, 1))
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


def make_coloured_outline_layer(shape: Shape, frame: Frame, name: str, values: Floats) -> Points:
    """A shape as dense rows of dots, coloured by a value at each vertex, with a colour bar.

    The layer's name is the bar's title.
    """
    rows = part_slices(shape)
    dots = np.vstack(
        [_sample_dots(part, values[rows[key]]) for key, part in parts_of(shape).items()]
    )
    layer = Points(
        vertices_in_slice(dots[:, :2], shape, frame.ndim),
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


def _sample_dots(contour: Contour, values: Floats) -> Floats:
    """(_DOTS, 3) evenly spread points along a contour, each with its value."""
    rows = np.column_stack([contour.points, values])
    rows = np.vstack([rows, rows[:1]]) if contour.closed else rows
    arc = np.append(0, np.linalg.norm(np.diff(rows[:, :2], axis=0), axis=1).cumsum())
    return np.column_stack(
        [np.interp(np.linspace(0, arc[-1], _DOTS_PER_OUTLINE), arc, one) for one in rows.T]
    )


def make_points_layer(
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
        [np.empty((0, ndim)), *(vertices_in_slice(one.points, one, ndim) for one in marks)]
    )


def make_file_layer(contours: Sequence[Contour], name: str) -> Shapes:
    """A layer of contours from a file. Its data are pixels wherever they share a pixel size."""
    frame = infer_file_frame(contours)
    return make_contours_layer([frame.to_data(contour) for contour in contours], frame, name)


def infer_file_frame(contours: Sequence[Contour]) -> Frame:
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


def vertices_in_slice(points: Floats, on: Shape, ndim: int) -> Floats:
    """(N, 2) points as vertices in the slice of a contour."""
    return embed_in_stack(points, on.slice, plane_of(on), ndim)


def _arc_length(contour: Contour) -> float:
    edges = np.linalg.norm(np.roll(contour.points, -1, axis=0) - contour.points, axis=1)
    return float(edges[: None if contour.closed else -1].sum())
