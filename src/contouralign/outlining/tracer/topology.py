"""MERGED: write one docstring.

Keeping a curve from crossing itself.

Parts that lie inside or beside each other in every example do so in a proposal too.

The last touches to a curve in pixels: the image's border, the user's points and its loops.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from skimage.measure import points_in_poly

from ...core.arrays import Complexes, Floats, Indices, Mask, to_points
from ...core.geometry.polyline import project_points
from ...core.runtime.jit import finite_kernel, inner_kernel
from .curves import FEWEST_POINTS, Curve, Marks, Outline
from .pyramid import depths

SMALL_LOOP = 8  # points


@inner_kernel
def _side(start: complex, end: complex, point: complex) -> float:
    return ((end - start).conjugate() * (point - start)).imag


@finite_kernel
def find_first_crossing(points: Complexes, closed: bool) -> tuple[int, int]:
    """The first vertices of two edges of (N,) points that cross, in order; -1 if none do."""
    count = len(points)
    edges = count if closed else count - 1
    for i in range(edges):
        a, b = points[i], points[(i + 1) % count]
        for j in range(i + 2, edges):
            c, d = points[j], points[j + 1 if j + 1 < count else 0]
            if _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0:
                return i, j
    return -1, -1


def remove_crossings(curve: Curve, pins: Complexes) -> Curve:
    """The curve with its small loops cut off, and the others, or those with a pin, untwisted.

    Where two stretches overlap, as the sides of fingers may, untwisting makes them trade sides.
    Each change shortens the curve, so that this comes to an end.
    """
    points, places = curve.points.copy(), curve.places
    while (crossing := find_first_crossing(points, curve.closed))[0] >= 0:
        loop = np.arange(crossing[0] + 1, crossing[1] + 1)
        if curve.closed and 2 * len(loop) > len(points):
            loop = np.arange(crossing[1] + 1 - len(points), crossing[0] + 1)
        if len(loop) <= min(SMALL_LOOP, len(points) - 4) and not np.isin(points[loop], pins).any():
            points, places = np.delete(points, loop), np.delete(places, loop)
        else:
            points[loop] = points[loop[::-1]]
    return Curve(points, places, curve.closed)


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
                points[wrong] = project_points(points[wrong], wall.points, closed=True).points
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
    depths = np.abs(project_points(wrong, wall.points, closed=True).points - wrong)
    return float(depths.sum() / len(points) / points.std())


LONGEST_EXTENSION = 0.5  # of the curve's length
END_POINTS = 8  # that give an end its direction


def to_border(curve: Curve, extend: tuple[bool, bool], shape: tuple[int, int]) -> Curve:
    """An open curve that ends where it leaves the image. Ends to `extend` run on to there."""
    if curve.closed or (depths(curve.points, shape) > 0).sum() < FEWEST_POINTS:
        return curve
    points, places = curve.points, curve.places
    for wanted in extend:
        first = int(np.argmax(depths(points, shape) > 0))
        points, places = points[first:], places[first:]
        if first or wanted:
            direction = np.exp(1j * np.angle(points[0] - points[END_POINTS]))
            ray = points[0] + direction * np.arange(0.25, LONGEST_EXTENSION * curve.length, 0.25)
            if (beyond := depths(ray, shape) <= 0).any():
                points, places = (
                    np.append(ray[beyond.argmax()], points),
                    np.append(places[0], places),
                )
        points, places = points[::-1], places[::-1]
    return Curve(points, places, closed=False)


def finished(curve: Curve, pins: Complexes, shape: tuple[int, int]) -> Complexes:
    """Its points: on the image, with each pin among them, and never crossing."""
    points = _squeezed(curve.points.real, shape[0]) + 1j * _squeezed(curve.points.imag, shape[1])
    close = 0.4 * curve.length / len(points)
    for pin in pins:
        vertex = np.abs(points - pin).argmin()
        if abs(points[vertex] - pin) <= close and (
            points[vertex] not in pins or points[vertex] == pin
        ):
            points[vertex] = pin
        else:
            points = np.insert(
                points, project_points(np.array([pin]), points, curve.closed).edges[0] + 1, pin
            )
    return remove_crossings(Curve(points, np.zeros(len(points)), curve.closed), pins).points


def _squeezed(positions: Floats, size: int) -> Floats:
    """What lies beyond the image moves to its edge, but keeps its order, so as not to overlap."""
    inside = positions.clip(-0.49, size - 0.51)
    return np.asarray(inside + 0.01 * (positions - inside) / (np.abs(positions - inside) + 10))
