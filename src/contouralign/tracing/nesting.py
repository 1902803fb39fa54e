"""Parts that lie inside or beside each other in every example do so in a proposal too."""

import itertools
from collections.abc import Sequence

import numpy as np
from skimage.measure import points_in_poly

from ..core.arrays import Complexes, Floats, Indices, Mask, to_points
from ..core.geometry.polyline import nearest
from .curves import Curve
from .outlines import Marks, Outline

# How one closed part lies to another.
FREE, INSIDE, OUTSIDE = range(3)
SLIP, DEEP = 0.01, 0.05  # the `_depth` of a part that only touches another, and of one that is lost
HELD = 0.25  # of its radius: so near a pin, a part does not give way


def learn_nesting(outlines: Sequence[Outline], count: int) -> Indices:
    """(count, count): how the line of each part lies to the area of each other."""
    nesting = np.full((count, count), FREE)
    for part, other in itertools.permutations(range(count), 2):
        pairs = [
            (one.curves[part], one.curves[other])
            for one in outlines
            if part in one.curves and other in one.curves and one.curves[other].closed
        ]
        for side in (INSIDE, OUTSIDE):
            if pairs and all(_depth(side, *pair) <= SLIP for pair in pairs):
                nesting[part, other] = side
    return nesting


def kept_in_place(outline: Outline, nesting: Indices, trust: Floats, pins: Marks) -> Outline:
    """Where two parts cross that should not, the less trusted gives way, but not near a pin.

    A part that is lost stays as it is, since folding it along the other would only hide that.
    """
    curves = dict(outline.curves)
    for part in np.argsort(trust, kind="stable").tolist():
        for other in np.flatnonzero(nesting[part]).tolist():
            side, points, wall = nesting[part, other], curves[part].points.copy(), curves[other]
            if 0 < _depth(side, curves[part], wall) < DEEP:
                gaps = np.abs(points[:, None] - pins.points).min(axis=1, initial=np.inf)
                wrong = _astray(side, points, wall) & (gaps > HELD * points.std())
                points[wrong] = nearest(points[wrong], wall.points, closed=True).points
                curves[part] = curves[part].at(points)
    return Outline(curves)


def soundness(outline: Outline, nesting: Indices) -> Floats:
    """(K,) from 1, for a part that crosses no other that it should not, down to 0."""
    depths = np.zeros(len(nesting))
    for part, other in np.argwhere(nesting).tolist():
        depths[part] += _depth(nesting[part, other], outline.curves[part], outline.curves[other])
    return np.asarray(np.exp(-depths / DEEP))


def _astray(side: int, points: Complexes, wall: Curve) -> Mask:
    """Which points lie on the other side of a closed curve."""
    return np.asarray(points_in_poly(to_points(points), to_points(wall.points)) != (side == INSIDE))


def _depth(side: int, curve: Curve, wall: Curve) -> float:
    """The mean distance by which a curve lies on the wrong side of a wall, in its own radii."""
    points = curve.points[::2]
    wrong = points[_astray(side, points, wall)]
    depths = np.abs(nearest(wrong, wall.points, closed=True).points - wrong)
    return float(depths.sum() / len(points) / points.std())
