"""The curves of all an object's parts. A part goes by its number in the `ShapePrior`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Complexes, Floats, Indices
from ..core.geometry.polyline import nearest
from .curves import Curve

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
            feet = nearest(marks.points[own], curve.points, curve.closed).points
            found[own] = np.minimum(found[own], np.abs(feet - marks.points[own]))
        return found
