"""Reading a curve: a contour as a function of arc length, whatever its vertices.

A *position* runs from 0 to 1 along a curve, and on round it if it is closed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Floats
from ...geometry.scalars import clamp, lerp, locate, point_on, square, times
from ...runtime.jit import inline_kernel, inner_kernel
from .settings import CELLS, LEAST_CELL

_CORNERS = 32  # of the polygon whose area stands for that of a curve


class Curve(NamedTuple):
    """A centred outline of unit RMS radius, cut into cells of equal length.

    It is held as the running integral of its points, so that the mean over any stretch costs two
    look-ups, and sampling never aliases.
    """

    integral: Complexes  # (cells + 1,) where the number of cells is a power of two
    closed: bool


@inline_kernel
def integral_to(curve: Curve, position: float) -> complex:
    cells = len(curve.integral) - 1
    if not curve.closed:
        return point_on(curve.integral, position * cells)
    # A centred curve integrates to zero, so whole laps add nothing.
    below = math.floor(position * cells)
    at = np.uint64(below & (cells - 1))
    low: complex = curve.integral[at]
    return low + times(curve.integral[at + np.uint64(1)] - low, position * cells - below)


@inner_kernel
def sample(curve: Curve, start: float, step: float, count: int) -> Complexes:
    """The means of `count` stretches that follow each other from `start`."""
    points = np.empty(count, np.complex128)
    before = integral_to(curve, start)
    for k in range(count):
        after = integral_to(curve, start + (k + 1) * step)
        points[k] = times(after - before, 1 / step)
        before = after
    return points


@inline_kernel
def point_and_tangent(curve: Curve, position: float, reach: float) -> tuple[complex, complex]:
    """The curve's mean within `reach` of a position, and a vector in its direction there."""
    if not curve.closed:
        position = clamp(position, 1 / CELLS, 1 - 1 / CELLS)
        reach = clamp(reach, 0.0, position if position < 0.5 else 1 - position)
    before, after = integral_to(curve, position - reach), integral_to(curve, position + reach)
    middle = integral_to(curve, position)
    return times(after - before, 0.5 / reach), after + before - middle - middle


@inner_kernel
def signed_area(curve: Curve) -> float:
    """Roughly the area inside a closed curve, or 0 for an open one."""
    sums, step = curve.integral, (len(curve.integral) - 1) // _CORNERS
    area, before = 0.0, sums[-1] - sums[-1 - step]
    for k in range(_CORNERS):
        corner = sums[(k + 1) * step] - sums[k * step]
        area, before = area + (before.conjugate() * corner).imag, corner
    return float(area * _CORNERS * _CORNERS / 2 * curve.closed)


@inner_kernel
def normalise(points: Complexes) -> tuple[complex, float]:
    """Centre (N,) points and scale them to unit RMS radius, in place. Returns what they had."""
    centre, spread = 0j, 1e-60
    for k in range(len(points)):
        centre += times(points[k], 1 / len(points))
    for k in range(len(points)):
        spread += square(points[k] - centre)
    size = math.sqrt(spread / len(points))
    for k in range(len(points)):
        points[k] = times(points[k] - centre, 1 / size)
    return centre, size


@inner_kernel
def integrate(cells: Complexes, integral: Complexes) -> None:
    """Fill the (N + 1,) running integral of (N,) centred cells."""
    integral[0] = 0
    for k in range(len(cells)):
        integral[k + 1] = integral[k] + times(cells[k], 1 / len(cells))


@inner_kernel
def even_edges(cells: Complexes, closed: bool, smoothing: float, edges: Floats) -> None:
    """Fill `edges` with the positions that cut (N,) smoothed cells into equal lengths.

    Length is measured over chords that reach `smoothing` cells to either side.
    """
    count, reach = len(cells), int(smoothing)
    lengths = np.empty(count + 1)
    inner, ahead = lengths[reach + 1 :], cells[2 * reach :]
    for k in range(len(ahead)):
        inner[k] = math.sqrt(square(ahead[k] - cells[k])) * (0.5 / reach)
    for k in range(-reach, reach):  # near the ends, whose chords wrap round or are cut short
        low, high = k - reach, k + reach
        if not closed:
            low, high = (low, -1) if k < 0 else (0, high)
        lengths[k + (k >= 0)] = math.sqrt(square(cells[high] - cells[low])) / (high - low)
    lengths[0] = 0.0
    for k in range(count):
        lengths[k + 1] += lengths[k]
    least = LEAST_CELL * lengths[count] / count + 1e-30
    for k in range(count + 1):
        lengths[k] += k * least
    step = lengths[count] / (len(edges) - 1)
    for k in range(len(edges)):
        edges[k] = k * step
    locate(edges, lengths)
    for k in range(len(edges)):
        edges[k] *= 1 / count
    edges[-1] = 1.0


@inline_kernel
def through_edges(position: float, edges: Floats, closed: bool) -> float:
    """A position among even cells, as a place on what their `edges` were cut from."""
    laps = math.floor(position) if closed else 0.0
    return float(lerp(edges, (position - laps) * (len(edges) - 1)) + laps * (edges[-1] - edges[0]))
