"""Arc length, resampling, nearest points and overlap of polylines given as complex vectors."""

from typing import NamedTuple

import numpy as np

from ..arrays import EMPTY, Complexes, Floats, Indices, to_points


def ring_and_arc(points: Complexes, closed: bool) -> tuple[Complexes, Floats]:
    """The vertices, with the first one again if closed, and the length up to each."""
    ring = np.concatenate((points, points[:1])) if closed else points
    arc = np.zeros(len(ring))
    np.abs(ring[1:] - ring[:-1]).cumsum(out=arc[1:])
    return ring, arc


def resample(points: Complexes, closed: bool, count: int) -> Complexes:
    """`count` points at equal steps along the polyline, from its first vertex."""
    return points_at(points, closed, np.linspace(0, 1, count, endpoint=not closed))


def length_shares(points: Complexes, closed: bool) -> Floats:
    """The share of the polyline's length that is nearest to each vertex along it."""
    edges = np.abs(np.roll(points, -1) - points)
    edges[-1] *= closed
    shares: Floats = (edges + np.roll(edges, 1)) / (2 * edges.sum())
    return shares


def figures(gaps: Complexes, shares: Floats | float, variance: float) -> tuple[Floats, Floats]:
    """The overlap and the residual from (..., N) gaps that stand for `shares` of the reference."""
    squares = gaps.real**2 + gaps.imag**2
    overlap = np.minimum((shares * ~np.isnan(squares)).sum(axis=-1), 1.0)
    total = (shares * np.fmax(squares, 0.0)).sum(axis=-1)
    return overlap, np.sqrt(total / np.where(overlap > 0, overlap, np.nan) / variance)


def shares_of(points: Complexes, closed: bool) -> Floats:
    """The share of the length up to each vertex, and if closed up to the first one again."""
    arc = ring_and_arc(points, closed)[1]
    arc /= arc[-1]
    return arc


def points_at(points: Complexes, closed: bool, shares: Floats) -> Complexes:
    """The points at these shares of the length, which run on round a closed polyline."""
    ring, arc = ring_and_arc(points, closed)
    return np.asarray(np.interp((shares % 1 if closed else shares) * arc[-1], arc, ring))


class Feet(NamedTuple):
    """The nearest places on a polyline, each (P,)."""

    points: Complexes
    edges: Indices  # the vertex that the edge starts from
    fractions: Floats  # of that edge


def nearest(marks: Complexes, points: Complexes, closed: bool, even: bool = False) -> Feet:
    """The nearest place to each of a few marks. Edges with an empty end are gaps.

    On a centred line of short `even` edges and no gaps, it is sought beside the nearest vertex.
    """
    steps = np.diff(points, append=points[0] if closed else EMPTY)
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
    return Feet(feet[best], np.broadcast_to(edges, feet.shape)[best], fractions[best])


def nearest_shares(marks: Complexes, points: Complexes, closed: bool) -> tuple[Floats, Floats]:
    """The share of the length at each mark's nearest place, and its distance from there."""
    feet, shares = nearest(marks, points, closed), shares_of(points, closed)
    places = np.interp(feet.edges + feet.fractions, np.arange(len(shares)), shares)
    return places, np.abs(feet.points - marks)


def area(ring: Floats) -> float:
    """The area that a ring encloses."""
    a, b = (ring - ring[0]).T
    return abs(float(a @ np.roll(b, -1) - b @ np.roll(a, -1))) / 2
