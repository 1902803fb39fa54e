"""MERGED: write one docstring.

Outlines whose points know their place on the mean shape.

The curves of all an object's parts. A part goes by its number in the `ShapePrior`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...core.arrays import Complexes, Floats, Indices
from ...core.geometry.polyline import project_points, vertices_and_arc_lengths

FEWEST_POINTS = 12
_Values = TypeVar("_Values", Floats, Complexes)


@dataclass(frozen=True)
class Curve:
    """A polyline, in pixels or in the frame of the mean."""

    points: Complexes
    places: Floats  # on the mean, from 0 to 1
    closed: bool

    def at(self, points: Complexes) -> "Curve":
        """The same places, at other points."""
        return replace(self, points=points)

    @property
    def length(self) -> float:
        return float(vertices_and_arc_lengths(self.points, self.closed)[1][-1])

    def normals(self) -> Complexes:
        """Unit vectors, all to the same side."""
        if self.closed:
            tangents = np.roll(self.points, -1) - np.roll(self.points, 1)
        else:
            tangents = np.gradient(self.points)
        return np.asarray(1j * np.exp(1j * np.angle(tangents)))

    def resampled(self, spacing: float) -> "Curve":
        """With points at equal steps of about `spacing`, on a spline, which keeps tips long."""
        ring, arc = vertices_and_arc_lengths(self.points, self.closed)
        count = max(round(arc[-1] / spacing), FEWEST_POINTS)
        steps = np.linspace(0, arc[-1], count, endpoint=not self.closed)
        edges, shares = np.divmod(np.interp(steps, arc, np.arange(len(ring))), 1)
        start, end = edges.astype(int), np.minimum(edges.astype(int) + 1, len(ring) - 1)
        chords, tangents = ring[end] - ring[start], np.resize(-1j * self.normals(), len(ring))
        bulges = (1 - shares) * (tangents[start] * np.abs(chords) - chords)
        bulges -= shares * (tangents[end] * np.abs(chords) - chords)
        points = ring[start] + shares * (chords + (1 - shares) * bulges)
        if not self.closed:
            return Curve(points, np.interp(steps, arc, self.places), closed=False)
        places = np.unwrap(np.resize(self.places, len(ring)), period=1)
        return Curve(points, np.interp(steps, arc, places) % 1, closed=True)

    def smoothed(self, values: _Values, sigma: float) -> _Values:
        """(N,) values of its points, under a Gaussian of so many points."""
        mode = "wrap" if self.closed else "nearest"
        smooth: _Values = ndimage.gaussian_filter1d(values, sigma, mode=mode)
        return smooth

    def carried(self, values: Complexes) -> Complexes:
        """(n, ...) values of the mean's points, at this curve's places."""
        count = len(values)
        positions = self.places * (count if self.closed else count - 1)
        before = np.floor(positions).astype(int)
        shares = (positions - before).reshape(-1, *[1] * (values.ndim - 1))
        return np.asarray(
            (1 - shares) * values[before % count] + shares * values[(before + 1) % count]
        )


def evenly_placed(points: Complexes, closed: bool) -> Curve:
    """The curve of points that correspond to the mean's one to one."""
    return Curve(points, np.linspace(0, 1, len(points), endpoint=not closed), closed)


def placed(points: Complexes, matched: Curve) -> Curve:
    """A finely drawn line, with the places and the direction of a coarse curve along it."""
    feet = project_points(points, matched.points, matched.closed)
    places = (feet.edges + feet.fractions) / (len(matched.points) - (not matched.closed))
    curve = Curve(points, places, matched.closed)
    if (curve.normals() * matched.normals()[feet.edges].conj()).real.sum() < 0:
        return Curve(points[::-1], places[::-1], matched.closed)
    return curve


ANY_PART = -1


class Marks(NamedTuple):
    """(P,) points, and the part that each belongs to, which may be `ANY_PART`."""

    points: Complexes
    parts: Indices

    @classmethod
    def joined(cls, points: Mapping[int, Complexes]) -> "Marks":
        """From the points of one or more parts."""
        parts = np.repeat(list(points), list(map(len, points.values())))
        return cls(np.concatenate(list(points.values())), parts)

    def at(self, points: Complexes) -> "Marks":
        return Marks(points, self.parts)

    def of(self, part: int) -> Complexes:
        return np.compress(self.parts == part, self.points)

    def thinned(self, step: int) -> "Marks":
        return Marks(self.points[::step], self.parts[::step])

    def allow(self, parts: Indices) -> NDArray[np.bool_]:
        """(P, Q): whether each mark may belong to each of (Q,) parts."""
        return np.asarray((self.parts[:, None] == parts) | (self.parts[:, None] == ANY_PART))


NO_MARKS = Marks(np.empty(0, complex), np.empty(0, np.intp))


@dataclass(frozen=True)
class Outline:
    """A curve for each part, in their order. Only an example's may lack some."""

    curves: Mapping[int, Curve]

    @cached_property
    def marks(self) -> Marks:
        """The points of all curves. Arrays of (N,) values run over these."""
        return Marks.joined({part: curve.points for part, curve in self.curves.items()})

    @property
    def points(self) -> Complexes:
        return self.marks.points

    def normals(self) -> Complexes:
        return np.concatenate([curve.normals() for curve in self.curves.values()])

    def split(self, values: NDArray[Any]) -> dict[int, NDArray[Any]]:
        """Each part's share of (N, ...) values."""
        return {part: values[self.marks.parts == part] for part in self.curves}

    def at(self, points: Complexes) -> "Outline":
        """The same places, at other points."""
        shares = self.split(points)
        return self.changed(lambda part, curve: curve.at(shares[part]))

    def changed(self, change: Callable[[int, Curve], Curve]) -> "Outline":
        return Outline({part: change(part, curve) for part, curve in self.curves.items()})

    def gathered(self, measure: Callable[[int, Curve], NDArray[Any]]) -> NDArray[Any]:
        """(N, ...) values, from those of each curve."""
        return np.concatenate([measure(part, curve) for part, curve in self.curves.items()])

    def distances(self, marks: Marks) -> Floats:
        """(P,) from each mark to the nearest curve that it may belong to."""
        found, allowed = np.full(len(marks.points), np.inf), marks.allow(np.array([*self.curves]))
        for own, curve in zip(allowed.T, self.curves.values(), strict=True):
            feet = project_points(marks.points[own], curve.points, curve.closed).points
            found[own] = np.minimum(found[own], np.abs(feet - marks.points[own]))
        return found
