"""The splines that 3D Slicer and ImageJ draw. Their files hold only the knots."""

import numpy as np

from ...core.arrays import Floats, Mask

_STEPS = 10  # points from one knot to the next, as in Slicer
_TOLERANCE = 1e-3  # how far Slicer's spline may stray from an outline, as a share of its size
_MAX_ROUNDS = 40


def slicer_spline(knots: Floats, closed: bool) -> Floats:
    """The points of Slicer's default curve: a cubic in the knots' index, at rest at open ends."""
    n_segments = len(knots) if closed else len(knots) - 1
    return _sample_spline(knots, closed, np.ones(n_segments), "clamped")


def imagej_spline(knots: Floats, closed: bool) -> Floats:
    """Points on ImageJ's "Fit Spline": a natural cubic in the square root of the knots' spacing."""
    chords = np.linalg.norm(np.diff(_close_ring(knots, closed), axis=0), axis=1)
    return _sample_spline(knots, closed, np.maximum(np.sqrt(chords), 0.001), "natural")


def recover_slicer_knots(points: Floats, closed: bool) -> Floats | None:
    """The control points of a curve that came from Slicer, wherever it has been moved since."""
    knots = points[::_STEPS]
    if len(knots) < 3 or len(points) % _STEPS != (0 if closed else 1):
        return None
    size = np.linalg.norm(np.ptp(points, axis=0))
    return knots if np.abs(slicer_spline(knots, closed) - points).max() <= 1e-5 * size else None


def polygon_knots(points: Floats, closed: bool) -> tuple[Floats, Mask]:
    """Control points that make Slicer draw a polygon, and which of them are not its vertices."""
    size = float(np.linalg.norm(np.ptp(points, axis=0)))
    knots, added = points, np.zeros(len(points), bool)
    for _ in range(_MAX_ROUNDS):
        ends = _close_ring(knots, closed)
        straying = np.flatnonzero(_edge_deviations(knots, closed) > _TOLERANCE * size)
        if not len(straying):
            break
        # A long edge makes the spline overshoot on a short neighbour, so halve the longest.
        lengths = np.linalg.norm(np.diff(ends, axis=0), axis=1)
        near = straying[:, None] + [0, -1, 1]
        near = near % len(lengths) if closed else near.clip(0, len(lengths) - 1)
        edges = np.unique(near[np.arange(len(near)), lengths[near].argmax(axis=1)])
        knots = np.insert(knots, edges + 1, (ends[edges] + ends[edges + 1]) / 2, axis=0)
        added = np.insert(added, edges + 1, True)
    return knots, added


def _edge_deviations(knots: Floats, closed: bool) -> Floats:
    """The greatest distance of Slicer's spline from each edge."""
    ends = _close_ring(knots, closed)
    edges = np.diff(ends, axis=0)[:, None]
    spline = slicer_spline(knots, closed)[: len(edges) * _STEPS]
    offsets = spline.reshape(len(edges), _STEPS, 2) - ends[:-1, None]
    squared = (edges**2).sum(axis=2)
    along = ((offsets * edges).sum(axis=2) / np.where(squared > 0, squared, 1)).clip(0, 1)
    return np.asarray(np.linalg.norm(offsets - along[..., None] * edges, axis=2).max(axis=1))


def _sample_spline(knots: Floats, closed: bool, spacing: Floats, ends: str) -> Floats:
    from scipy.interpolate import CubicSpline  # slow to import, and most files need none

    times = np.concatenate([[0], np.cumsum(spacing)])
    spline = CubicSpline(times, _close_ring(knots, closed), bc_type="periodic" if closed else ends)
    points = spline((times[:-1, None] + spacing[:, None] * np.arange(_STEPS) / _STEPS).ravel())
    return np.asarray(points) if closed else np.vstack([points, knots[-1:]])


def _close_ring(knots: Floats, closed: bool) -> Floats:
    return np.vstack([knots, knots[:1]]) if closed else knots
