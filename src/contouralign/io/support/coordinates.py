"""Conversions between a contour's geometry and what file formats store.

Formats hold pixels instead of units, planes instead of slices, a repeated point instead of a flag
for being closed, ellipses and masks instead of polygons, and flags instead of hidden stretches.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, Mask, to_complex
from ...core.data.contour import Contour, Stretch
from ...core.errors import ContourWarning
from ...core.geometry import stretches
from ...core.geometry.polyline import vertices_and_arc_lengths

# Add this for formats that count from a pixel's corner. Contours count from its centre.
CORNER_OFFSET = 0.5
_ELLIPSE_POINTS = 128

StackPosition = tuple[int, int]  # (t, z), from 0


def points_in_pixels(contour: Contour) -> Floats:
    """The contour's (row, column) points on its image."""
    return contour.points / contour.pixel_size if contour.pixel_size else contour.points


def landmarks_in_pixels(contour: Contour) -> Floats:
    """The contour's landmarks on its image, in the order of their names."""
    points = np.reshape([*contour.landmarks.values()], (-1, 2))
    return np.asarray(points / (contour.pixel_size or 1))


def stack_indices(contour: Contour) -> dict[str, int]:
    """The contour's index along each of the axes "T", "Z" and "C" that its stack has.

    Of axes with other letters or none, the last stands for z and the one before it for t.
    """
    letters = contour.provenance.axes.upper()
    if len(letters) != len(contour.slice):
        letters = "?" * len(contour.slice)
    lettered = list(zip(letters, contour.slice, strict=True))
    indices = {letter: index for letter, index in lettered if letter in "TZC"}
    others = [index for letter, index in reversed(lettered) if letter not in "TZC"]
    indices |= zip([letter for letter in "ZT" if letter not in indices], others, strict=False)
    return indices if all(0 <= index < 2**31 - 1 for index in indices.values()) else {}


def stack_position(contour: Contour) -> StackPosition | None:
    """Where a contour lies in time and depth, or None if its image has neither."""
    indices = stack_indices(contour)
    return (indices.get("T", 0), indices.get("Z", 0)) if indices.keys() - {"C"} else None


def positions_to_slices(
    positions: Sequence[StackPosition | None],
) -> tuple[list[tuple[int, ...]], str]:
    """The slices of one file's contours, and the letters of their axes.

    An axis counts if any contour lies beyond its first plane. If none does, the axis is z.
    """
    axes = [axis for axis in (0, 1) if any(at[axis] for at in positions if at)] or [1]
    slices = [tuple(position[axis] for axis in axes) if position else () for position in positions]
    return slices, "".join("TZ"[axis] for axis in axes)


def ends_meet(points: Floats) -> bool:
    """Whether the last point repeats the first, which is how many formats say "closed"."""
    return len(points) > 3 and bool((points[0] == points[-1]).all())


def drop_closing_point(points: Floats) -> Floats:
    return points[:-1] if ends_meet(points) else points


def add_closing_point(points: Floats) -> Floats:
    return points if ends_meet(points) else np.vstack([points, points[:1]])


def ellipse_points(centre: Floats, first_radius: Floats, second_radius: Floats) -> Floats:
    """Points on the ellipse with these two radius vectors."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS, endpoint=False)[:, None]
    return centre + np.cos(angles) * first_radius + np.sin(angles) * second_radius


def trace_mask(mask: Mask, corner: tuple[float, float]) -> list[Floats]:
    """The closed outline of each piece of a mask whose first pixel is at `corner`."""
    from ...outlining.extract.stacks import extract_contours  # slow to import

    if not mask.any():
        return []
    with warnings.catch_warnings():  # its advice is about options that a reader does not have
        warnings.simplefilter("ignore", ContourWarning)
        pieces = extract_contours(np.pad(mask, 2), kind="mask", dark=False, min_size=1)
    return [piece.points - 2 + corner for piece in pieces]


def hidden_vertices(contour: Contour) -> Mask:
    """Which vertices lie in a hidden stretch, from the one nearest to each of its ends.

    Each stretch flags a vertex, however short it is; a test of positions could miss it.
    """
    points = to_complex(contour.points)
    arc = vertices_and_arc_lengths(points, contour.closed)[1]
    flags = np.zeros(len(points), bool)
    for ends in contour.hidden:
        first, last = sorted(int(np.abs(points - complex(*end)).argmin()) for end in ends)
        if contour.closed and arc[last] - arc[first] > arc[-1] / 2:
            flags[last:] = flags[: first + 1] = True
        else:
            flags[first : last + 1] = True
    return flags


def stretches_from_flags(points: Floats, closed: bool, flags: Mask) -> list[Stretch]:
    """The stretch from the first vertex to the last of each run of flags."""
    if not flags.any():
        return []
    if closed:  # so that no run passes the start
        shift = int(np.argmin(flags))
        points, flags = np.roll(points, -shift, axis=0), np.roll(flags, -shift)
    arc = vertices_and_arc_lengths(to_complex(points), closed)[1]
    runs = (stretches.find_runs(flags, closed=False) - (0, 1)).tolist()
    found = []
    while runs:
        first, last = runs.pop(0)
        # On a closed contour a stretch is the shorter way round, so a long run takes several.
        if closed and last - first > 1 and arc[last] - arc[first] >= 0.49 * arc[-1]:
            runs[:0] = [first, (first + last) // 2], [(first + last) // 2, last]
        else:
            found.append((tuple(points[first].tolist()), tuple(points[last].tolist())))
    return found
