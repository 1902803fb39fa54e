"""Polylines whose points have a position on the mean shape, and outlines of several such parts.

A part is known by its index in `ShapePrior.parts`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...core.arrays import Complexes, Floats, Indices, Mask
from ...core.geometry.polyline import project_points, vertices_and_arc_lengths
from . import settings

ANY_PART = -1  # the part of a point that may belong to any
_Values = TypeVar("_Values", Floats, Complexes)


@dataclass(frozen=True)
class Curve:
    """A polyline, in pixels or in the frame of the mean.

    Attributes
    ----------
    points : (N,) complex array
    parameters : (N,) array
        Where each point's counterpart lies along the same part of the mean, from 0 to 1.
    closed : bool
    """

    points: Complexes
    parameters: Floats
    closed: bool

    @classmethod
    def from_points(cls, points: Complexes, closed: bool) -> "Curve":
        """With evenly spaced parameters, as for points that match the mean's one to one."""
        return cls(points, np.linspace(0, 1, len(points), endpoint=not closed), closed)

    def with_points(self, points: Complexes) -> "Curve":
        """The same parameters, at other points."""
        return replace(self, points=points)

    @property
    def length(self) -> float:
        return float(vertices_and_arc_lengths(self.points, self.closed)[1][-1])

    def normals(self) -> Complexes:
        """Unit vectors, all to the same side, from central differences."""
        if self.closed:
            tangents = np.roll(self.points, -1) - np.roll(self.points, 1)
        else:
            tangents = np.gradient(self.points)
        return np.asarray(1j * np.exp(1j * np.angle(tangents)))

    def resample(self, spacing: float) -> "Curve":
        """A curve with points at equal steps of about `spacing`.

        They lie on a cubic Hermite spline, since points on the chords would cut every tip shorter.
        """
        vertices, arc = vertices_and_arc_lengths(self.points, self.closed)
        count = max(round(arc[-1] / spacing), settings.MIN_CURVE_POINTS)
        steps = np.linspace(0, arc[-1], count, endpoint=not self.closed)
        edges, fractions = np.divmod(np.interp(steps, arc, np.arange(len(vertices))), 1)
        start = edges.astype(int)
        end = np.minimum(start + 1, len(vertices) - 1)
        chords = vertices[end] - vertices[start]
        tangents = np.resize(-1j * self.normals(), len(vertices))
        # At the fraction s of an edge, the spline is s * (1 - s) * bulge off the chord.
        bulges = (1 - fractions) * (tangents[start] * np.abs(chords) - chords)
        bulges -= fractions * (tangents[end] * np.abs(chords) - chords)
        points = vertices[start] + fractions * (chords + (1 - fractions) * bulges)
        if not self.closed:
            return Curve(points, np.interp(steps, arc, self.parameters), closed=False)
        unwrapped = np.unwrap(np.resize(self.parameters, len(vertices)), period=1)
        return Curve(points, np.interp(steps, arc, unwrapped) % 1, closed=True)

    def smooth(self, values: _Values, sigma: float) -> _Values:
        """A Gaussian filter along the curve of (N,) values at its points. `sigma` is in points."""
        mode = "wrap" if self.closed else "nearest"
        smoothed: _Values = ndimage.gaussian_filter1d(values, sigma, mode=mode)
        return smoothed

    def interpolate(self, values: Complexes) -> Complexes:
        """(N, ...) values at this curve's parameters, from (n, ...) values at the mean's points."""
        count = len(values)
        positions = self.parameters * _count_edges(count, self.closed)
        before = np.floor(positions).astype(int)
        fractions = (positions - before).reshape(-1, *[1] * (values.ndim - 1))
        return np.asarray(
            (1 - fractions) * values[before % count] + fractions * values[(before + 1) % count]
        )


def parametrize_like(points: Complexes, reference: Curve) -> Curve:
    """A curve of these points, with the parameters and the direction of a nearby curve.

    The parameters of `reference` are taken to be evenly spaced.
    """
    nearest = project_points(points, reference.points, reference.closed)
    edge_count = _count_edges(len(reference.points), reference.closed)
    parameters = (nearest.edges + nearest.fractions) / edge_count
    curve = Curve(points, parameters, reference.closed)
    cosines = (curve.normals() * reference.normals()[nearest.edges].conj()).real
    if cosines.sum() < 0:
        return Curve(points[::-1], parameters[::-1], reference.closed)
    return curve


def _count_edges(vertices: int, closed: bool) -> int:
    return vertices if closed else vertices - 1


class PartPoints(NamedTuple):
    """(P,) points, and the part that each belongs to, which may be `ANY_PART`."""

    points: Complexes
    parts: Indices

    @classmethod
    def from_parts(cls, points: Mapping[int, Complexes]) -> "PartPoints":
        """From the points of one or more parts."""
        parts = np.repeat(list(points), [len(own) for own in points.values()])
        return cls(np.concatenate(list(points.values())), parts)

    def with_points(self, points: Complexes) -> "PartPoints":
        """The same parts, at other points."""
        return PartPoints(points, self.parts)

    def select(self, part: int) -> Complexes:
        """The points of one part."""
        return np.compress(self.parts == part, self.points)

    def subsample(self, step: int) -> "PartPoints":
        return PartPoints(self.points[::step], self.parts[::step])

    def may_belong_to(self, parts: Indices) -> Mask:
        """(P, Q): whether each point may belong to each of (Q,) parts."""
        return np.asarray((self.parts[:, None] == parts) | (self.parts[:, None] == ANY_PART))


NO_PINS = PartPoints(np.empty(0, complex), np.empty(0, np.intp))


@dataclass(frozen=True)
class Outline:
    """A curve for each part, in their order. Only an example's outline may lack some parts.

    Arrays of (N, ...) values run over the points of all the curves, one curve after another.
    """

    curves: Mapping[int, Curve]

    @cached_property
    def part_points(self) -> PartPoints:
        return PartPoints.from_parts({part: curve.points for part, curve in self.curves.items()})

    @property
    def points(self) -> Complexes:
        return self.part_points.points

    @property
    def parts(self) -> Indices:
        """The part of each point."""
        return self.part_points.parts

    def normals(self) -> Complexes:
        return np.concatenate([curve.normals() for curve in self.curves.values()])

    def split(self, values: NDArray[Any]) -> dict[int, NDArray[Any]]:
        """Divide (N, ...) values among the parts."""
        return {part: values[self.parts == part] for part in self.curves}

    def concatenate(self, measure: Callable[[int, Curve], NDArray[Any]]) -> NDArray[Any]:
        """(N, ...) values, from ``measure(part, curve)`` of each curve."""
        return np.concatenate([measure(part, curve) for part, curve in self.curves.items()])

    def map_curves(self, change: Callable[[int, Curve], Curve]) -> "Outline":
        """The outline of ``change(part, curve)`` for each curve."""
        return Outline({part: change(part, curve) for part, curve in self.curves.items()})

    def with_points(self, points: Complexes) -> "Outline":
        """The same parameters, at other (N,) points."""
        by_part = self.split(points)
        return self.map_curves(lambda part, curve: curve.with_points(by_part[part]))

    def with_curves_of(self, other: "Outline", is_taken: Mask) -> "Outline":
        """With the other outline's curve for each part that is marked in (K,) `is_taken`."""
        return self.map_curves(lambda part, own: other.curves[part] if is_taken[part] else own)

    def distances_to(self, targets: PartPoints) -> Floats:
        """(P,) distances from each target to the nearest curve that it may belong to."""
        distances = np.full(len(targets.points), np.inf)
        allowed = targets.may_belong_to(np.array(list(self.curves)))
        for is_allowed, curve in zip(allowed.T, self.curves.values(), strict=True):
            points = targets.points[is_allowed]
            nearest = project_points(points, curve.points, curve.closed).points
            distances[is_allowed] = np.minimum(distances[is_allowed], np.abs(nearest - points))
        return distances
