"""Measuring, resampling and smoothing (N, 2) polylines in pixel coordinates."""

import numpy as np
from scipy import ndimage

from ..core.arrays import Floats


def arc_lengths(points: Floats) -> Floats:
    """The distance along the line from its first vertex to each."""
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def without_repeats(points: Floats, closed: bool) -> Floats:
    """The vertices that differ from the one before them."""
    keep = np.ones(len(points), dtype=bool)
    keep[1:] = (points[1:] != points[:-1]).any(axis=1)
    points = points[keep]
    return points[:-1] if closed and len(points) > 1 and (points[0] == points[-1]).all() else points


def evenly_spaced(points: Floats, spacing: float, closed: bool) -> Floats:
    """At least 4 vertices at equal distances along the line, about `spacing` apart."""
    if closed:
        points = np.concatenate([points, points[:1]])
    arc = arc_lengths(points)
    count = max(round(arc[-1] / spacing), 4) + (not closed)
    at = np.linspace(0, arc[-1], count, endpoint=not closed)
    return np.column_stack([np.interp(at, arc, axis) for axis in points.T])


def smoothed(points: Floats, sigma: float, closed: bool) -> Floats:
    """The line without detail finer than `sigma` pixels, a vertex a pixel. Open ends stay put."""
    if sigma == 0:
        return points
    points = evenly_spaced(points, 1.0, closed)
    sigma = min(sigma, len(points) / 12)  # more would collapse a small object
    # Smoothing what was lost and adding it back undoes a Gaussian's shrinking of convex parts.
    once = _blurred(points, sigma, closed)
    return once + _blurred(points - once, sigma, closed)


def _blurred(points: Floats, sigma: float, closed: bool) -> Floats:
    margin = 0 if closed else int(4 * sigma + 1)
    padded = np.pad(points, ((margin, margin), (0, 0)), mode="reflect", reflect_type="odd")
    blurred: Floats = ndimage.gaussian_filter(padded, (sigma, 0), mode="wrap")
    return blurred[margin : margin + len(points)]
