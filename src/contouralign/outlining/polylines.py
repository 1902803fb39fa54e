"""Spacing and smoothing (N, 2) polylines in pixel coordinates."""

import numpy as np
from scipy import ndimage

from ..core.arrays import Floats, to_complex, to_points
from ..core.geometry.polyline import resample, vertices_and_arc_lengths


def arc_lengths(points: Floats) -> Floats:
    """The distance along the line from its first vertex to each."""
    return vertices_and_arc_lengths(to_complex(points), closed=False)[1]


def remove_repeated_points(points: Floats, closed: bool) -> Floats:
    """The vertices that differ from the one before them."""
    keep = np.ones(len(points), dtype=bool)
    keep[1:] = (points[1:] != points[:-1]).any(axis=1)
    points = points[keep]
    if closed and len(points) > 1 and (points[0] == points[-1]).all():
        return points[:-1]
    return points


def resample_by_spacing(points: Floats, spacing: float, closed: bool) -> Floats:
    """At least 4 vertices at equal distances along the line, about `spacing` apart."""
    line = to_complex(points)
    length = vertices_and_arc_lengths(line, closed)[1][-1]
    n_edges = max(round(length / spacing), 4)
    return to_points(resample(line, closed, n_edges if closed else n_edges + 1))


def smooth_polyline(points: Floats, sigma: float, closed: bool) -> Floats:
    """Remove detail finer than `sigma` pixels, leaving a vertex a pixel. Open ends stay fixed."""
    if sigma == 0:
        return points
    points = resample_by_spacing(points, 1.0, closed)
    sigma = min(sigma, len(points) / 12)  # more would collapse a small object
    # Tukey's twicing: adding the smoothed residual undoes the shrinking of convex parts.
    once = _gaussian_filter_points(points, sigma, closed)
    return once + _gaussian_filter_points(points - once, sigma, closed)


def _gaussian_filter_points(points: Floats, sigma: float, closed: bool) -> Floats:
    # Point reflection at the ends of an open line keeps them in place.
    margin = 0 if closed else int(4 * sigma + 1)
    padded = np.pad(points, ((margin, margin), (0, 0)), mode="reflect", reflect_type="odd")
    blurred: Floats = ndimage.gaussian_filter(padded, (sigma, 0), mode="wrap")
    return blurred[margin : margin + len(points)]
