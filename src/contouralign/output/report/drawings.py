"""Outlines as small SVG drawings, and cards that show one contour over the mean.

The geometry is here, and the markup is in the templates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...analysis.outline_paths import marked_stretches
from ...core.arrays import Complexes, Floats, Mask, to_complex, to_points
from ...core.data.contour import Contour, Point
from ...core.data.specimen import Shape, parts_of, transform_shape
from ...core.geometry.polyline import vertex_weights
from ...core.geometry.stretches import cut_stretch, hidden_stretches
from ...core.notices import Vocabulary, as_notice
from ...registration.results import GroupRegistration
from ...study.outline_positions import occluded_mask

SIDE = 1000  # whole numbers on this grid are finer than a screen shows, and short to write
MARGIN = 25
MAX_VERTICES = 2000


class Stroke(NamedTuple):
    """A shape to draw, and its CSS class. Its name shows when the pointer is on it."""

    shape: Shape
    style: str
    colour: str = ""


class Mark(NamedTuple):
    """A named point, in the drawing's coordinates."""

    name: str
    x: int
    y: int


@dataclass(frozen=True)
class Drawing:
    """Strokes with their SVG path data, in a box whose longer side is about `SIDE`."""

    width: int
    height: int
    paths: list[tuple[Stroke, str]]
    marks: list[Mark]


def make_drawing(
    strokes: Sequence[Stroke],
    frame: Sequence[Shape] = (),
    landmarks: Mapping[str, Point] | None = None,
) -> Drawing:
    """Fit the strokes into a box, with y down as on the image.

    The box also has room for the shapes in `frame`, so that several drawings can share a scale.
    """
    strokes = [stroke for stroke in strokes if len(stroke.shape)]
    shapes = [*(stroke.shape for stroke in strokes), *frame]
    landmarks = landmarks or {}
    points = np.vstack([*(shape.points for shape in shapes), *landmarks.values()])
    corner, extent = points.min(axis=0), np.ptp(points, axis=0)
    zoom = SIDE / (extent.max() or 1)
    height, width = np.ceil(extent * zoom).astype(int) + 2 * MARGIN

    def format_path(shape: Shape) -> str:
        parts = [part for part in parts_of(shape).values() if len(part)]
        return "".join(
            _format_svg_path((part.points - corner) * zoom + MARGIN, part.closed) for part in parts
        )

    paths = [(stroke, format_path(stroke.shape)) for stroke in strokes]
    places = {name: np.rint((point - corner) * zoom) + MARGIN for name, point in landmarks.items()}
    marks = [Mark(name, int(x), int(y)) for name, (y, x) in places.items()]
    return Drawing(width, height, paths, marks)


def _format_svg_path(points: Floats, closed: bool) -> str:
    """SVG path data, as whole-numbered steps from the first point."""
    kept = np.linspace(0, len(points) - 1, min(len(points), MAX_VERTICES)).astype(int)
    kept = kept[_simplify_polyline(to_complex(points[kept]))]
    grid = np.rint(points[kept, ::-1]).astype(int)
    steps = " ".join(map(str, np.diff(grid, axis=0).ravel())).replace(" -", "-")
    path = f"M{grid[0, 0]} {grid[0, 1]}l{steps or '0 0'}"
    return f"{path}z" if closed else path


def _simplify_polyline(line: Complexes) -> Mask:
    """The vertices that keep a line within one grid step, by Douglas and Peucker's method.

    Each pass splits every piece at once, which is several times as fast as scikit-image's loop.
    """
    kept = np.zeros(len(line), bool)
    kept[[0, -1]] = True
    while not kept.all():
        ends, piece = np.flatnonzero(kept), np.cumsum(kept[:-1]) - 1
        # The distance from each vertex to the chord of its piece.
        offsets, chords = line[:-1] - line[ends[piece]], np.diff(line[ends])[piece]
        along = (offsets * chords.conj()).real / np.maximum(np.abs(chords) ** 2, 1e-12)
        errors = np.abs(offsets - along.clip(0, 1) * chords)
        furthest = (errors > 1) & (errors == np.maximum.reduceat(errors, ends[:-1])[piece])
        if not furthest.any():
            break
        first_of_ties = np.unique(piece[furthest], return_index=True)[1]
        kept[np.flatnonzero(furthest)[first_of_ties]] = True
    return kept


@dataclass(frozen=True)
class Card:
    """One contour over the mean, with its figures."""

    name: str
    drawing: Drawing
    residual: float | None  # None for a contour that could not be registered
    overlap: float
    tags: list[str]
    flag: str


def display_name(group: GroupRegistration, index: int) -> str:
    return group.contours[index].name or f"contour {index}"


def align_to_group(group: GroupRegistration, index: int) -> Shape:
    """A contour moved onto the mean, under the name that the page gives it."""
    moved = transform_shape(group.contours[index], group.poses[index].apply)
    return replace(moved, name=display_name(group, index))


def has_hidden_stretches(shape: Shape) -> bool:
    return any(part.hidden for part in parts_of(shape).values())


def occluded_fractions(group: GroupRegistration) -> Floats:
    """(M,) the fraction of the mean's length along which each contour seems occluded."""
    return np.asarray(group.occluded @ vertex_weights(parts_of(group.mean).values()))


def format_flag(group: GroupRegistration, index: int, vocabulary: Vocabulary) -> str:
    """Why a contour was left out; empty if it was not."""
    return as_notice(group.flags[index]).render(vocabulary)


def make_card(group: GroupRegistration, index: int, vocabulary: Vocabulary) -> Card:
    registered = bool(np.isfinite(group.residuals[index]))
    strokes = [Stroke(replace(group.mean, name=""), "ghost")]
    is_occluded = occluded_mask(group, index)
    if registered:
        shape = align_to_group(group, index)
        occluded = marked_stretches(group.mean, is_occluded)
        strokes += [Stroke(run, "occluded") for run in occluded]
        strokes += [Stroke(run, "hidden") for run in _cut_hidden_stretches(shape)]
        strokes.append(Stroke(shape, "flagged" if group.flags[index] else "single"))
    tags = {
        "ambiguous": group.ambiguous[index],
        "mirrored": group.poses[index].mirrored,
        "occluded": is_occluded.any(),
        "hidden": has_hidden_stretches(group.contours[index]),
    }
    return Card(
        name=display_name(group, index),
        drawing=make_drawing(strokes),
        residual=group.residuals[index] if registered else None,
        overlap=group.overlaps[index],
        tags=[tag for tag, applies in tags.items() if applies and registered],
        flag=format_flag(group, index, vocabulary),
    )


def _cut_hidden_stretches(shape: Shape) -> list[Contour]:
    return [
        Contour(to_points(cut_stretch(to_complex(part.points), part.closed, start, stop)[0]))
        for part in parts_of(shape).values()
        for start, stop in hidden_stretches(part)
    ]
