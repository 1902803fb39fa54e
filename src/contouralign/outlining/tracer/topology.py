"""What every proposal must satisfy, whatever the image shows.

No curve crosses itself. Each lies on the image, and passes its pins. Parts that lie inside or
beside each other in every example do so in a proposal too.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from skimage.measure import points_in_poly

from ...core.arrays import Complexes, Floats, Indices, Mask, to_points
from ...core.geometry.polyline import project_points
from ...core.runtime.jit import finite_kernel, inner_kernel
from . import settings
from .curves import Curve, Outline, PartPoints
from .pyramid import distances_to_border

# How a part lies relative to a closed one. The tracer's file holds these numbers.
FREE, INSIDE, OUTSIDE = range(3)


# Self-crossings


@inner_kernel
def _cross_product(start: complex, end: complex, point: complex) -> float:
    """Its sign says on which side of the line from `start` to `end` the point lies."""
    return ((end - start).conjugate() * (point - start)).imag


@finite_kernel
def find_first_crossing(points: Complexes, closed: bool) -> tuple[int, int]:
    """The indices i < j of the first two edges of (N,) points that cross, or (-1, -1).

    Two edges cross if the ends of each lie strictly on opposite sides of the other.
    """
    count = len(points)
    edges = count if closed else count - 1
    for i in range(edges):
        a, b = points[i], points[(i + 1) % count]
        for j in range(i + 2, edges):
            c, d = points[j], points[j + 1 if j + 1 < count else 0]
            if (
                _cross_product(a, b, c) * _cross_product(a, b, d) < 0
                and _cross_product(c, d, a) * _cross_product(c, d, b) < 0
            ):
                return i, j
    return -1, -1


def remove_crossings(curve: Curve, pins: Complexes | None = None) -> Curve:
    """Cut off small loops, and reverse the others and those with a pin, as in a 2-opt move.

    Where two stretches overlap, as the sides of fingers may, reversing makes them trade sides.
    Each change shortens the curve, so the loop comes to an end.
    """
    points, parameters = curve.points.copy(), curve.parameters
    while True:
        first, second = find_first_crossing(points, curve.closed)
        if first < 0:
            return Curve(points, parameters, curve.closed)
        loop = np.arange(first + 1, second + 1)
        if curve.closed and 2 * len(loop) > len(points):  # the rest is the smaller loop
            loop = np.arange(second + 1 - len(points), first + 1)
        is_small = len(loop) <= min(settings.MAX_CUT_LOOP, len(points) - 4)
        has_pin = pins is not None and np.isin(points[loop], pins).any()
        if is_small and not has_pin:
            points, parameters = np.delete(points, loop), np.delete(parameters, loop)
        else:
            points[loop] = points[loop[::-1]]


# The image's border, and the pins


def end_at_border(curve: Curve, extend: tuple[bool, bool], shape: tuple[int, int]) -> Curve:
    """Cut an open curve in pixels where it leaves the image. Ends to `extend` run on to there."""
    points, parameters = curve.points, curve.parameters
    if curve.closed or (distances_to_border(points, shape) > 0).sum() < settings.MIN_CURVE_POINTS:
        return curve
    ray_lengths = np.arange(
        settings.RAY_STEP, settings.MAX_EXTENSION * curve.length, settings.RAY_STEP
    )
    for should_extend in extend:  # each pass treats the first end, and then reverses the curve
        first_inside = int(np.argmax(distances_to_border(points, shape) > 0))
        points, parameters = points[first_inside:], parameters[first_inside:]
        if first_inside > 0 or should_extend:
            direction = np.exp(1j * np.angle(points[0] - points[settings.END_DIRECTION_POINTS]))
            ray = points[0] + direction * ray_lengths
            is_beyond = distances_to_border(ray, shape) <= 0
            if is_beyond.any():
                points = np.append(ray[is_beyond.argmax()], points)
                parameters = np.append(parameters[0], parameters)
        points, parameters = points[::-1], parameters[::-1]
    return Curve(points, parameters, closed=False)


def finish_curve(curve: Curve, pins: Complexes, shape: tuple[int, int]) -> Complexes:
    """The final points of a curve in pixels: on the image, with the pins, and without crossings."""
    rows = _squeeze_into_image(curve.points.real, shape[0])
    columns = _squeeze_into_image(curve.points.imag, shape[1])
    points = rows + 1j * columns
    snap_distance = settings.PIN_SNAP * curve.length / len(points)
    for pin in pins:
        vertex = np.abs(points - pin).argmin()
        is_other_pin = points[vertex] in pins and points[vertex] != pin
        if abs(points[vertex] - pin) <= snap_distance and not is_other_pin:
            points[vertex] = pin
        else:
            edge = project_points(np.array([pin]), points, curve.closed).edges[0]
            points = np.insert(points, edge + 1, pin)
    return remove_crossings(Curve.from_points(points, curve.closed), pins).points


def _squeeze_into_image(positions: Floats, size: int) -> Floats:
    """Map what lies beyond the image into the outermost hundredth of a pixel.

    The map is monotonic. Clipping would lay stretches of a curve on top of each other.
    """
    clipped = positions.clip(-0.49, size - 0.51)
    excess = positions - clipped
    return np.asarray(clipped + 0.01 * excess / (np.abs(excess) + 10))


# Nested and touching parts


def learn_nesting(outlines: Sequence[Outline], part_count: int) -> Indices:
    """(K, K): whether the row's part lies INSIDE or OUTSIDE the column's in all the outlines."""
    nesting = np.full((part_count, part_count), FREE)
    for part, other in itertools.permutations(range(part_count), 2):
        pairs = [
            (outline.curves[part], outline.curves[other])
            for outline in outlines
            if part in outline.curves and other in outline.curves and outline.curves[other].closed
        ]
        for side in (INSIDE, OUTSIDE):
            depths = (_intrusion_depth(side, curve, wall) for curve, wall in pairs)
            if pairs and all(depth <= settings.TOUCHING_DEPTH for depth in depths):
                nesting[part, other] = side
    return nesting


def enforce_nesting(outline: Outline, nesting: Indices, trust: Floats, pins: PartPoints) -> Outline:
    """Where two parts cross that should not, project the one of less `trust` onto the other.

    Points near a pin stay, and so does a part that lies far on the wrong side.
    """
    curves = dict(outline.curves)
    for part in np.argsort(trust, kind="stable").tolist():
        for other in np.flatnonzero(nesting[part]).tolist():
            side, wall = nesting[part, other], curves[other]
            if not 0 < _intrusion_depth(side, curves[part], wall) < settings.LOST_DEPTH:
                continue
            points = curves[part].points.copy()
            to_pins = np.abs(points[:, None] - pins.points).min(axis=1, initial=np.inf)
            is_free = to_pins > settings.PIN_HOLD_DISTANCE * points.std()
            is_moved = _is_on_wrong_side(side, points, wall) & is_free
            points[is_moved] = project_points(points[is_moved], wall.points, closed=True).points
            curves[part] = curves[part].with_points(points)
    return Outline(curves)


def score_nesting(outline: Outline, nesting: Indices) -> Floats:
    """(K,) scores: 1 for a part that keeps to its side of all the others, and down to 0."""
    depths = np.zeros(len(nesting))
    for part, other in np.argwhere(nesting).tolist():
        side = nesting[part, other]
        depths[part] += _intrusion_depth(side, outline.curves[part], outline.curves[other])
    return np.asarray(np.exp(-depths / settings.LOST_DEPTH))


def _is_on_wrong_side(side: int, points: Complexes, wall: Curve) -> Mask:
    """Which points do not lie on that side of a closed curve."""
    is_inside = np.asarray(points_in_poly(to_points(points), to_points(wall.points)))
    return ~is_inside if side == INSIDE else is_inside


def _intrusion_depth(side: int, curve: Curve, wall: Curve) -> float:
    """The mean distance by which a curve lies on the wrong side of a wall, in its own radii."""
    points = curve.points[::2]
    wrong = points[_is_on_wrong_side(side, points, wall)]
    depths = np.abs(project_points(wrong, wall.points, closed=True).points - wrong)
    return float(depths.sum() / len(points) / points.std())
