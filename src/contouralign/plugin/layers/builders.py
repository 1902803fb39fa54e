"""Making the layers that show contours, their correspondences and their points.

napari measures a line's width in the layer's own pixels. The layers made here are registered with
`follow_zoom`, so that `fit_line_widths` keeps their lines equally wide on the screen.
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

from ...core import (
    Contour,
    Floats,
    Pose,
    Shape,
    flatten_shapes,
    natural_key,
    part_slices,
    parts_of,
    polygon_area,
)
from .features import build_feature_columns, clear_feature_defaults, escape_surrogates
from .frames import (
    Frame,
    Plane,
    displayed_axes,
    embed_in_stack,
    layer_unit,
    pad_slice_index,
    plane_of,
    slice_axes_of,
    viewer_unit_factors,
    with_plane,
)
from .snapshot import COMPUTED_KEY, MAX_DRAWN_VERTICES, ORIGINALS_KEY, thin_contours

CONTOUR_COLOUR = "#ffc933"
RESULT_COLOUR = "#33bbee"
MEAN_COLOUR = "#ff6e3a"
FLAGGED_COLOUR = "#ee3377"
HIDDEN_COLOUR = "#aa88ff"
NAMED_LANDMARK_COLOUR = "#44dd88"
_LANDMARK_COLOUR = "#e619c8"
# What the parts add in turn to a colour's hue and lightness. The changes are small, so that the
# parts of a mean still look different from those of a specimen.
_TINTS = (0.0, 0.0), (0.07, 0.12), (0.03, -0.26)

_LINES_PER_SHAPE = 140  # a typical contour's size, in line widths
_DOTS_PER_OUTLINE = 1500  # enough for the dots to merge into a line
_SCREEN_PIXELS = 2.0  # the width of a line of weight 1
_WIDTH_TOLERANCE = 1.4  # a large layer is slow to redraw, so widths may be off by this factor
_WIDTH_KEY = "contouralign.width"  # in a layer's metadata: its weight, and the width last set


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
    """A layer of shapes that are in the frame's data coordinates.

    Each part is a path of its own, with its shape's `features` and a tint of its shape's colour.
    Closed contours become paths that end on their first vertex, because napari is slow to fill
    polygons and fails on some. `weight` scales the line width, and `budget` limits the number of
    vertices that are drawn.
    """
    contours = flatten_shapes(shapes)
    owners = [index for index, shape in enumerate(shapes) for _ in parts_of(shape)]
    originals = thin_contours(contours, budget)
    computed = {
        heading: [column[owner] for owner in owners] for heading, column in (features or {}).items()
    }
    names = [escape_surrogates(contour.name) for contour in contours]
    table = {"id": range(len(contours)), "name": names}
    table |= build_feature_columns(contours, computed) | computed
    layer = Shapes(
        [vertices_in_slice(one.drawn, one.contour, frame.ndim) for one in originals],
        name=name,
        shape_type="path",
        edge_color=_choose_part_colours(shapes, colour),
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


def make_contours_layer(contours: Sequence[Contour], frame: Frame, name: str) -> Shapes:
    """A layer of contours in the frame's data coordinates, with their measurements as features."""
    features = measure_features(contours, frame)
    return make_shapes_layer(contours, frame, name, CONTOUR_COLOUR, features=features)


def make_file_layer(contours: Sequence[Contour], name: str) -> Shapes:
    """A layer of contours from a file. If they share a pixel size, its data are in pixels."""
    frame = infer_file_frame(contours)
    return make_contours_layer([frame.to_data(contour) for contour in contours], frame, name)


def infer_file_frame(contours: Sequence[Contour]) -> Frame:
    """The frame of the images that contours were traced on, as far as the contours record it."""
    n_slice_axes = max(len(contour.slice) for contour in contours)
    first = contours[0]
    unit, pixel_size = "", (1.0, 1.0)
    if all(contour.units == first.units for contour in contours):
        unit = layer_unit(first.units)
        if first.pixel_size and all(one.pixel_size == first.pixel_size for one in contours):
            pixel_size = first.pixel_size
    matrix = np.diag([1.0] * n_slice_axes + [*pixel_size, 1.0])
    return Frame.from_matrix(matrix, [""] * n_slice_axes + [unit, unit])


def redraw_shape(layer: Shapes, shape: Shape) -> None:
    """Replace the only shape of a layer from `make_shapes_layer` by one with the same parts."""
    originals = thin_contours(flatten_shapes([shape]))
    layer.metadata[ORIGINALS_KEY] = dict(enumerate(originals))
    layer.data = [(vertices_in_slice(one.drawn, shape, layer.ndim), "path") for one in originals]


def measure_features(contours: Sequence[Contour], frame: Frame) -> dict[str, Any]:
    """The contours' slices, labels and measurements in world units, as columns of features."""
    world = [frame.to_world(contour) for contour in contours]
    slices = [pad_slice_index(contour.slice, frame.ndim) for contour in world]
    features: dict[str, Any] = {}
    for axis in range(frame.ndim - 2):
        column = "slice" if frame.ndim == 3 else f"slice_{axis}"
        features[column] = [index[axis] for index in slices]
    if any(contour.label is not None for contour in contours):
        features["label"] = [contour.label or 0 for contour in contours]
    features |= {
        "closed": [contour.closed for contour in world],
        "points": [len(contour) for contour in world],
        "length": [_arc_length(contour) for contour in world],
        "area": [polygon_area(contour.points) if contour.closed else np.nan for contour in world],
    }
    return features


def _arc_length(contour: Contour) -> float:
    edges = np.linalg.norm(np.roll(contour.points, -1, axis=0) - contour.points, axis=1)
    return float(edges.sum() if contour.closed else edges[:-1].sum())


def pose_features(poses: Sequence[Pose]) -> dict[str, Any]:
    """Poses as columns of features."""
    return {
        "scale": [pose.scale for pose in poses],
        "angle_degrees": [math.degrees(pose.angle) for pose in poses],
        "translation_y": [pose.translation[0] for pose in poses],
        "translation_x": [pose.translation[1] for pose in poses],
        "mirrored": [pose.mirrored for pose in poses],
    }


def _choose_part_colours(shapes: Sequence[Shape], colour: str | Sequence[str]) -> str | list[str]:
    """A colour for each part of each shape, or one for all."""
    names = sorted({name for shape in shapes for name in parts_of(shape)} - {""}, key=natural_key)
    if not names and isinstance(colour, str):
        return colour
    tints = dict(zip(names, cycle(_TINTS))) | {"": _TINTS[0]}
    colours = [colour] * len(shapes) if isinstance(colour, str) else colour
    return [
        _tint(shape_colour, *tints[name])
        for shape, shape_colour in zip(shapes, colours, strict=True)
        for name in parts_of(shape)
    ]


@cache
def _tint(colour: str, hue_change: float, lightness_change: float) -> str:
    hue, lightness, saturation = colorsys.rgb_to_hls(*transform_color(colour)[0, :3].tolist())
    rgb = colorsys.hls_to_rgb((hue + hue_change) % 1, lightness + lightness_change, saturation)
    return "#" + "".join(f"{round(255 * min(max(channel, 0), 1)):02x}" for channel in rgb)


def make_correspondences_layer(lines: Floats, weights: Floats, on: Shape, frame: Frame) -> Vectors:
    """A layer of (N, 2, 2) lines in the slice of a shape, coloured by weights from 0 to 1."""
    starts = vertices_in_slice(lines[:, 0], on, frame.ndim)
    ends = vertices_in_slice(lines[:, 1], on, frame.ndim)
    line_weight = 0.6
    layer = Vectors(
        np.stack([starts, ends - starts], axis=1),
        name="correspondences",
        features={"weight": weights},
        edge_color="weight",
        edge_colormap="viridis",
        edge_contrast_limits=(0, 1),
        edge_width=line_weight * line_width([on]),
        vector_style="line",
        opacity=1.0,
        **frame.placement,
    )
    follow_zoom(layer, line_weight)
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
        overlay.position = "bottom_left"  # the outline is on the right
        overlay.visible = True
    return layer


def _sample_dots(contour: Contour, values: Floats) -> Floats:
    """Rows of (row, column, value), interpolated linearly at equal steps of arc length."""
    rows = np.column_stack([contour.points, values])
    if contour.closed:
        rows = np.vstack([rows, rows[:1]])
    arc = np.append(0, np.linalg.norm(np.diff(rows[:, :2], axis=0), axis=1).cumsum())
    steps = np.linspace(0, arc[-1], _DOTS_PER_OUTLINE)
    return np.column_stack([np.interp(steps, arc, column) for column in rows.T])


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
    caption = None
    if text:
        offset = np.zeros(frame.ndim)
        offset[-1] = size
        caption = {
            "string": text,
            "translation": offset,
            "color": colour,
            "size": 11,
            "anchor": "upper_left",
        }
    return Points(
        vertices,
        name=name,
        size=size,
        face_color=colour,
        canvas_size_limits=(7, 16),
        border_color="white",
        border_width=0.15,
        features=features,
        text=caption,
        **frame.placement,
    )


def vertices_in_slice(points: Floats, on: Shape, ndim: int) -> Floats:
    """(N, 2) points as (N, ndim) vertices in the slice of a shape."""
    return embed_in_stack(points, on.slice, plane_of(on), ndim)


def point_vertices(point_sets: Sequence[Contour], ndim: int) -> Floats:
    """The points of some contours, each in its own slice, as the data of a Points layer."""
    vertices = [vertices_in_slice(one.points, one, ndim) for one in point_sets]
    return np.vstack([np.empty((0, ndim)), *vertices])


def split_points_by_slice(vertices: Floats, plane: Plane) -> list[Contour]:
    """The (N, D) data of a Points layer as one unordered contour for each slice."""
    slices = vertices[:, slice_axes_of(plane, vertices.shape[1])].round().astype(int)
    indices, owners = np.unique(slices, axis=0, return_inverse=True)
    contours = []
    for number, index in enumerate(indices):
        points = vertices[owners.ravel() == number][:, plane]
        contours.append(with_plane(Contour(points, slice=tuple(index)), plane))
    return contours


def line_width(shapes: Sequence[Shape]) -> float:
    """A line width that suits the shapes' size, whatever their units."""
    sizes = [np.ptp(shape.points, axis=0).max() for shape in shapes]
    return float(np.median(sizes)) / _LINES_PER_SHAPE or 1.0


def follow_zoom(layer: Layer, weight: float) -> None:
    """Have `fit_line_widths` adjust a Shapes or Vectors layer. `weight` scales its lines."""
    layer.metadata[_WIDTH_KEY] = weight, _read_line_width(layer)


def initial_line_width(layer: Layer) -> float:
    """The line width for the first shape of an empty layer."""
    if _WIDTH_KEY not in layer.metadata:
        return _read_line_width(layer)
    _, last_set = layer.metadata[_WIDTH_KEY]
    return float(last_set)


def fit_line_widths(viewer: Any) -> None:
    """Adjust the visible layers' lines to the zoom, except where the user has set their width."""
    for layer in viewer.layers:
        if _WIDTH_KEY not in layer.metadata or not layer.visible or not len(layer.data):
            continue
        weight, last_set = layer.metadata[_WIDTH_KEY]
        axes = [axis for axis in displayed_axes(viewer) if axis >= -layer.ndim]
        if not axes or _read_line_width(layer) != last_set:  # seen edge on, or set by the user
            continue
        frame = Frame.of(layer)
        linear = frame.matrix[:-1, :-1] * viewer_unit_factors(frame.units, viewer)[:, None]
        pixel_size = np.linalg.norm(linear, axis=0)[axes].mean()
        wanted = float(weight * _SCREEN_PIXELS / viewer.scene.camera.zoom / pixel_size)
        if not 1 / _WIDTH_TOLERANCE < wanted / last_set < _WIDTH_TOLERANCE:
            layer.edge_width = wanted
            layer.refresh()
            follow_zoom(layer, weight)


def _read_line_width(layer: Layer) -> float:
    if not np.size(layer.edge_width):  # an empty Shapes layer
        return float(layer.current_edge_width)
    return float(np.median(layer.edge_width))
