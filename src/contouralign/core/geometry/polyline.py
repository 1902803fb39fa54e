"""Arc length, resampling, projection and overlap of polylines given as complex vectors.

An *arc fraction* is a distance along a polyline from its first vertex, over its whole length.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import NAN_POINT, Complexes, Floats, Indices, to_complex, to_points
from ..data.contour import Contour
from ..data.specimen import Shape, parts_of


def vertices_and_arc_lengths(points: Complexes, closed: bool) -> tuple[Complexes, Floats]:
    """The vertices, with the first one again if closed, and the length up to each."""
    ring = np.concatenate((points, points[:1])) if closed else points
    arc = np.zeros(len(ring))
    np.abs(ring[1:] - ring[:-1]).cumsum(out=arc[1:])
    return ring, arc


def arc_fractions(points: Complexes, closed: bool) -> Floats:
    """The arc fraction of each vertex, and if closed of the first one again."""
    arc = vertices_and_arc_lengths(points, closed)[1]
    arc /= arc[-1]
    return arc


def points_at(points: Complexes, closed: bool, fractions: Floats) -> Complexes:
    """The points at these arc fractions, which wrap round a closed polyline."""
    ring, arc = vertices_and_arc_lengths(points, closed)
    return np.asarray(np.interp((fractions % 1 if closed else fractions) * arc[-1], arc, ring))


def resample(points: Complexes, closed: bool, count: int) -> Complexes:
    """`count` points at equal steps along the polyline, from its first vertex."""
    return points_at(points, closed, np.linspace(0, 1, count, endpoint=not closed))


class Projections(NamedTuple):
    """The nearest places on a polyline, each (P,)."""

    points: Complexes
    edges: Indices  # the vertex that the edge starts from
    fractions: Floats  # of that edge


def project_points(
    queries: Complexes, points: Complexes, closed: bool, even: bool = False
) -> Projections:
    """The nearest place on a polyline to each of a few points. Edges with a NaN end are skipped.

    If the polyline is centred and has short, `even` edges and no NaN, only the two edges at the
    nearest vertex are searched, which is faster.
    """
    steps = np.diff(points, append=points[0] if closed else NAN_POINT)
    edges = np.flatnonzero(np.isfinite(steps))
    if even:
        # The nearest vertex p to q has the largest q · p - |p|² / 2.
        nearness = to_points(queries) @ to_points(points).T - np.abs(points) ** 2 / 2
        beside = nearness.argmax(axis=1)[:, None] - [1, 0]
        edges = edges.take(beside, mode="wrap" if closed else "clip")
    starts, steps = points[edges], steps[edges]
    along = ((queries[:, None] - starts) * steps.conj()).real
    fractions = (along / np.where(steps == 0, 1, np.abs(steps) ** 2)).clip(0, 1)
    feet = starts + fractions * steps
    best = np.arange(len(queries)), np.abs(feet - queries[:, None]).argmin(axis=1)
    return Projections(feet[best], np.broadcast_to(edges, feet.shape)[best], fractions[best])


def project_to_arc_fractions(
    queries: Complexes, points: Complexes, closed: bool
) -> tuple[Floats, Floats]:
    """The arc fraction of each query's nearest place, and its distance from there."""
    feet, fractions = project_points(queries, points, closed), arc_fractions(points, closed)
    places = np.interp(feet.edges + feet.fractions, np.arange(len(fractions)), fractions)
    return places, np.abs(feet.points - queries)


def polygon_area(ring: Floats) -> float:
    """The area that (N, 2) vertices enclose, by the shoelace formula."""
    a, b = (ring - ring[0]).T
    return abs(float(a[:-1] @ b[1:] - b[:-1] @ a[1:])) / 2  # the closing edge ends at the origin


def contour_length(contour: Contour) -> float:
    return float(vertices_and_arc_lengths(to_complex(contour.points), contour.closed)[1][-1])


def _vertex_length_fractions(points: Complexes, closed: bool) -> Floats:
    """The fraction of the length that each vertex stands for: half of each of its edges."""
    edges = np.abs(np.roll(points, -1) - points)
    if not closed:
        edges[-1] = 0
    fractions: Floats = (edges + np.roll(edges, 1)) / (2 * edges.sum())
    return fractions


def vertex_weights(parts: Iterable[Contour]) -> Floats:
    """The fraction of all the parts' length that each vertex stands for."""
    lengths = [
        contour_length(part) * _vertex_length_fractions(to_complex(part.points), part.closed)
        for part in parts
    ]
    weights = np.concatenate(lengths)
    return np.asarray(weights / weights.sum())


def summarize_gaps(
    gaps: Complexes, weights: Floats | float, variance: float
) -> tuple[Floats, Floats]:
    """The overlap and the relative RMS residual, from (..., N) gaps between counterparts.

    A gap is NaN where there is no counterpart. Its weight is the fraction of the reference's length
    that it stands for, and `variance` is the reference's squared RMS radius.
    """
    squares = gaps.real**2 + gaps.imag**2
    overlap = np.minimum((weights * ~np.isnan(squares)).sum(axis=-1), 1.0)
    total = (weights * np.fmax(squares, 0.0)).sum(axis=-1)
    return overlap, np.sqrt(total / np.where(overlap > 0, overlap, np.nan) / variance)


def overlaps_and_residuals(reference: Shape, counterparts: Complexes) -> tuple[Floats, Floats]:
    """The figures of `Registration`, for (..., N) counterparts in the reference's frame."""
    points, weights = to_complex(reference.points), vertex_weights(parts_of(reference).values())
    variance = weights @ np.abs(points - weights @ points) ** 2
    return summarize_gaps(counterparts - points, weights, variance)
