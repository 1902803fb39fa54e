"""MERGED: write one docstring.

Arc length, resampling, nearest points and overlap of polylines given as complex vectors.

Measures over all the parts of a shape, each of which counts by its length.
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


def resample(points: Complexes, closed: bool, count: int) -> Complexes:
    """`count` points at equal steps along the polyline, from its first vertex."""
    return points_at(points, closed, np.linspace(0, 1, count, endpoint=not closed))


def vertex_length_fractions(points: Complexes, closed: bool) -> Floats:
    """The share of the polyline's length that is nearest to each vertex along it."""
    edges = np.abs(np.roll(points, -1) - points)
    edges[-1] *= closed
    shares: Floats = (edges + np.roll(edges, 1)) / (2 * edges.sum())
    return shares


def summarize_gaps(
    gaps: Complexes, shares: Floats | float, variance: float
) -> tuple[Floats, Floats]:
    """The overlap and the residual from (..., N) gaps that stand for `shares` of the reference."""
    squares = gaps.real**2 + gaps.imag**2
    overlap = np.minimum((shares * ~np.isnan(squares)).sum(axis=-1), 1.0)
    total = (shares * np.fmax(squares, 0.0)).sum(axis=-1)
    return overlap, np.sqrt(total / np.where(overlap > 0, overlap, np.nan) / variance)


def arc_fractions(points: Complexes, closed: bool) -> Floats:
    """The share of the length up to each vertex, and if closed up to the first one again."""
    arc = vertices_and_arc_lengths(points, closed)[1]
    arc /= arc[-1]
    return arc


def points_at(points: Complexes, closed: bool, shares: Floats) -> Complexes:
    """The points at these shares of the length, which run on round a closed polyline."""
    ring, arc = vertices_and_arc_lengths(points, closed)
    return np.asarray(np.interp((shares % 1 if closed else shares) * arc[-1], arc, ring))


class Projections(NamedTuple):
    """The nearest places on a polyline, each (P,)."""

    points: Complexes
    edges: Indices  # the vertex that the edge starts from
    fractions: Floats  # of that edge


def project_points(
    marks: Complexes, points: Complexes, closed: bool, even: bool = False
) -> Projections:
    """The nearest place to each of a few marks. Edges with an empty end are gaps.

    On a centred line of short `even` edges and no gaps, it is sought beside the nearest vertex.
    """
    steps = np.diff(points, append=points[0] if closed else NAN_POINT)
    edges = np.flatnonzero(np.isfinite(steps))
    if even:
        nearness = to_points(marks) @ to_points(points).T - np.abs(points) ** 2 / 2
        beside = nearness.argmax(axis=1)[:, None] - [1, 0]
        edges = edges.take(beside, mode="wrap" if closed else "clip")
    starts, steps = points[edges], steps[edges]
    along = ((marks[:, None] - starts) * steps.conj()).real
    fractions = (along / np.where(steps == 0, 1, np.abs(steps) ** 2)).clip(0, 1)
    feet = starts + fractions * steps
    best = np.arange(len(marks)), np.abs(feet - marks[:, None]).argmin(axis=1)
    return Projections(feet[best], np.broadcast_to(edges, feet.shape)[best], fractions[best])


def project_to_arc_fractions(
    marks: Complexes, points: Complexes, closed: bool
) -> tuple[Floats, Floats]:
    """The share of the length at each mark's nearest place, and its distance from there."""
    feet, shares = project_points(marks, points, closed), arc_fractions(points, closed)
    places = np.interp(feet.edges + feet.fractions, np.arange(len(shares)), shares)
    return places, np.abs(feet.points - marks)


def polygon_area(ring: Floats) -> float:
    """The area that a ring encloses."""
    a, b = (ring - ring[0]).T
    return abs(float(a @ np.roll(b, -1) - b @ np.roll(a, -1))) / 2


def contour_length(part: Contour) -> float:
    return float(vertices_and_arc_lengths(to_complex(part.points), part.closed)[1][-1])


def vertex_weights(parts: Iterable[Contour]) -> Floats:
    """The share of all the parts' length that is nearest to each vertex along its part."""
    lengths = [
        contour_length(part) * vertex_length_fractions(to_complex(part.points), part.closed)
        for part in parts
    ]
    weights = np.concatenate(lengths)
    return np.asarray(weights / weights.sum())


def overlaps_and_residuals(reference: Shape, counterparts: Complexes) -> tuple[Floats, Floats]:
    """The figures of `Registration`, for (..., N) counterparts in the reference's frame."""
    points, shares = to_complex(reference.points), vertex_weights(parts_of(reference).values())
    variance = shares @ np.abs(points - shares @ points) ** 2
    return summarize_gaps(counterparts - points, shares, variance)
