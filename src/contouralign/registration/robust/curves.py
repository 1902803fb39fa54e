"""Step 1: contours become curves, which are functions of arc length.

A curve does not depend on its contour's units, origin, start, direction or vertex spacing. A
*position* runs from 0 to 1 along it, and wraps round if it is closed.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats, Indices, Mask
from ...core.data.contour import Contour
from ...core.geometry.scalars import abs2, clamp, lerp, lerp_points, times, to_fractional_indices
from ...core.runtime.jit import finite_kernel, inline_kernel, inner_kernel
from .settings import CELLS, MIN_CELL_LENGTH, NOISE_REACH

# A *variant* is a way in which a curve may match another. These are its bits.
REVERSED, MIRRORED = 1, 2

_POSITIONS = np.linspace(0, 1, CELLS + 1)
_CORNERS = 32  # of the polygon whose area stands for that of a curve


class Curve(NamedTuple):
    """A centred outline of unit RMS radius, cut into cells of equal length.

    It is held as the running integral of its points, so that the mean over any stretch costs two
    look-ups, and sampling never aliases.
    """

    integral: Complexes  # (cells + 1,) where the number of cells is a power of two
    closed: bool


class Curves(NamedTuple):
    """M contours as curves, in each of V variants, and the way back to their polylines."""

    integrals: Complexes  # (M, V, CELLS + 1)
    closed: Mask  # (M,)
    edges: Floats  # (M, CELLS + 1) of the first variant's cells, as arc fractions of the polyline
    centres: Complexes  # (M,)
    sizes: Floats  # (M,)
    roughness: Floats  # (M,) in proportion to the length over the smoothed length

    def curve(self, index: int = 0) -> Curve:
        """One of them, neither reversed nor mirrored."""
        return Curve(self.integrals[index, 0], bool(self.closed[index]))

    def select(self, index: int) -> "Curves":
        """A view of one of them, with all its variants."""
        return Curves._make([column[index : index + 1] for column in self])


@inline_kernel
def integral_to(curve: Curve, position: float) -> complex:
    """The integral of the curve's points from position 0 to this one."""
    cells = len(curve.integral) - 1
    if not curve.closed:
        return lerp_points(curve.integral, position * cells)
    # A centred curve integrates to zero, so whole laps add nothing.
    below = math.floor(position * cells)
    at = np.uint64(below & (cells - 1))
    low: complex = curve.integral[at]
    return low + times(curve.integral[at + np.uint64(1)] - low, position * cells - below)


@inner_kernel
def sample_curve(curve: Curve, start: float, step: float, count: int) -> Complexes:
    """`count` box-filtered samples: the means of consecutive stretches from `start`."""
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
    """About the area inside a closed curve, by the shoelace formula; 0 for an open one."""
    if not curve.closed:
        return 0.0
    sums, step = curve.integral, (len(curve.integral) - 1) // _CORNERS
    area, before = 0.0, sums[-1] - sums[-1 - step]
    for k in range(_CORNERS):
        corner = sums[(k + 1) * step] - sums[k * step]
        area, before = area + (before.conjugate() * corner).imag, corner
    return float(area * _CORNERS * _CORNERS / 2)


@inner_kernel
def normalize_points(points: Complexes) -> tuple[complex, float]:
    """Centre (N,) points and scale them to unit RMS radius, in place.

    Returns their former centre and RMS radius.
    """
    centre, spread = 0j, 1e-60
    for k in range(len(points)):
        centre += times(points[k], 1 / len(points))
    for k in range(len(points)):
        spread += abs2(points[k] - centre)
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
def fill_even_edges(cells: Complexes, closed: bool, smoothing: float, edges: Floats) -> None:
    """Fill `edges` with the positions that cut (N,) smoothed cells into equal lengths.

    Length is measured over chords that reach `smoothing` cells to either side.
    """
    count, reach = len(cells), int(smoothing)
    lengths = np.empty(count + 1)  # that of cell k is at k + 1
    inner, ahead = lengths[reach + 1 :], cells[2 * reach :]
    for k in range(len(ahead)):
        inner[k] = math.sqrt(abs2(ahead[k] - cells[k])) * (0.5 / reach)
    for k in range(-reach, reach):  # near the ends, whose chords wrap round or are cut short
        low, high = k - reach, k + reach
        if not closed:
            low, high = (low, -1) if k < 0 else (0, high)
        at = k + 1 if k >= 0 else k
        lengths[at] = math.sqrt(abs2(cells[high] - cells[low])) / (high - low)

    # Invert the cumulative length, which a minimum for each cell makes strictly increasing.
    lengths[0] = 0.0
    for k in range(count):
        lengths[k + 1] += lengths[k]
    least = MIN_CELL_LENGTH * lengths[count] / count + 1e-30
    for k in range(count + 1):
        lengths[k] += k * least
    step = lengths[count] / (len(edges) - 1)
    for k in range(len(edges)):
        edges[k] = k * step
    to_fractional_indices(edges, lengths)
    for k in range(len(edges)):
        edges[k] *= 1 / count
    edges[-1] = 1.0


@inline_kernel
def map_through_edges(position: float, edges: Floats, closed: bool) -> float:
    """A position among even cells, as a place on the line from which their `edges` were cut."""
    laps = math.floor(position) if closed else 0.0
    return float(lerp(edges, (position - laps) * (len(edges) - 1)) + laps * (edges[-1] - edges[0]))


def as_curves(contours: Sequence[Contour], mirror: bool = False) -> Curves:
    """The curves of usable contours. Each one's start and direction depend on its shape alone."""
    points = np.concatenate([contour.points for contour in contours]).view(complex)[:, 0]
    offsets = np.array([0, *accumulate(map(len, contours))], np.intp)
    closed = np.array([contour.closed for contour in contours])
    return _build_curves(points, offsets, closed, 4 if mirror else 2, True)


def as_curve(points: Complexes, closed: bool) -> Curves:
    """The curve of one polyline, which keeps its own start and direction."""
    return _build_curves(points, np.array([0, len(points)], np.intp), np.array([closed]), 1, False)


def positions_at(fractions: Floats, edges: Floats, closed: bool) -> Floats:
    """The positions on a curve at these arc fractions of its polyline, given its `edges`."""
    direction = 1 if edges[-1] > edges[0] else -1
    lowest = edges[::direction][0]
    fractions = lowest + (fractions - lowest) % 1 if closed else fractions
    return np.interp(fractions, edges[::direction], _POSITIONS[::direction])


def curve_points_at(curve: Curve, positions: Floats) -> Complexes:
    """The curve's points at these positions."""
    middles, period = _POSITIONS[1:] - 0.5 / CELLS, 1.0 if curve.closed else None
    return np.interp(positions, middles, np.diff(curve.integral) * CELLS, period=period)


def _build_curves(
    points: Complexes, offsets: Indices, closed: Mask, variants: int, canonical: bool
) -> Curves:
    count = len(closed)
    integrals, edges = np.empty((count, variants, CELLS + 1), complex), np.empty((count, CELLS + 1))
    centres, sizes, roughness = np.empty(count, complex), np.empty(count), np.empty(count)
    curves = Curves(integrals, closed, edges, centres, sizes, roughness)
    _fill_curves(curves, points, offsets, canonical)
    return curves


@inner_kernel
def _cell_means(ring: Complexes, arc: Floats, edges: Floats) -> Complexes:
    """The exact means of a polyline between `edges`, which are arc fractions (trapezoid rule)."""
    means = np.empty(len(edges) - 1, np.complex128)
    one, last = np.uint64(1), np.uint64(len(ring) - 1)
    length, vertex, here, point = arc[last], one, 0.0, ring[0]
    for k in range(len(means)):
        start, stop, total = here, edges[k + 1] * length, 0j
        while vertex < last and arc[vertex] < stop:
            total += times(point + ring[vertex], arc[vertex] - here)
            here, point = arc[vertex], ring[vertex]
            vertex += one
        fraction = min((stop - here) / (arc[vertex] - here + 1e-30), 1.0)
        end = point + times(ring[vertex] - point, fraction)
        means[k] = times(total + times(point + end, stop - here), 0.5 / (stop - start))
        here, point = stop, end
    return means


@inner_kernel
def _canonical_start(ring: Complexes, lengths: Floats, closed: bool) -> tuple[int, int]:
    """A first vertex and a direction (1 or -1) that depend on the shape of N points alone.

    The (N + 1,) `ring` ends with the first again, and its edges have these (N,) `lengths`.
    """
    area, length, centre = 0.0, 1e-30, 0j
    for k in range(len(lengths)):
        before, here = ring[k], ring[k + 1]
        area += before.real * here.imag - before.imag * here.real
        length += lengths[k]
        centre += times(here + before, lengths[k])
    direction = 1 if area >= 0 else -1
    if not closed:
        return (0 if direction == 1 else len(lengths) - 1), direction
    # Start at the vertex that is farthest from a viewpoint. From the centre, two corners of a
    # symmetric shape would tie. The centroids of its length and of its area both lie on its axis of
    # symmetry, so the viewpoint is offset at right angles to the line between them.
    centre, moment = times(centre, 0.5 / length), 0j
    for k in range(len(lengths)):
        before, here = ring[k] - centre, ring[k + 1] - centre
        moment += times(here + before, before.real * here.imag - before.imag * here.real)
    viewpoint = centre + moment * complex(0, direction / (abs(area) + 1e-3 * length * length))
    first, farthest = 0, 0.0
    for k in range(len(lengths)):
        if abs2(ring[k] - viewpoint) > farthest:
            first, farthest = k, abs2(ring[k] - viewpoint) * (1 + 1e-9)
    return first, direction


@inner_kernel
def _chord_length(integral: Complexes, step: int) -> float:
    """In proportion to the length of the polyline through the means of each `step` cells."""
    total = 0.0
    for k in range(step, CELLS, step):
        total += math.sqrt(abs2(integral[k + step] + integral[k - step] - 2 * integral[k]))
    return total


@inner_kernel
def _fill_variants(integrals: Complexes) -> None:
    """Fill the (V, CELLS + 1) integrals of a curve's other variants from the first one."""
    for variant in range(1, len(integrals)):
        backwards, sign = variant & REVERSED, -1.0 if variant & MIRRORED else 1.0
        for k in range(CELLS + 1):
            z = -integrals[0, CELLS - k] if backwards else integrals[0, k]
            integrals[variant, k] = complex(z.real, sign * z.imag)


@finite_kernel
def _fill_curves(curves: Curves, points: Complexes, offsets: Indices, canonical: bool) -> None:
    """Make a curve of each polyline ``points[offsets[m]:offsets[m + 1]]``.

    If `canonical`, start and direction follow from the shape, so edges may run backwards, or on
    round a closed polyline.
    """
    for m in range(len(curves.closed)):
        given = points[offsets[m] : offsets[m + 1]]
        closed, edges = curves.closed[m], curves.edges[m]

        # Move the vertices into the unit square, so that their squares cannot overflow.
        count, extent = len(given), 0.0
        scaled, lengths = np.empty(count + 1, np.complex128), np.empty(count)
        for k in range(count):
            scaled[k] = given[k] - given[0]
            extent = max(extent, max(abs(scaled[k].real), abs(scaled[k].imag)))
        scaled[count] = 0
        for k in range(count):
            scaled[k] = times(scaled[k], 1 / extent)
        for k in range(count):
            lengths[k] = math.sqrt(abs2(scaled[k + 1] - scaled[k]))
        vertex, direction = _canonical_start(scaled, lengths, closed) if canonical else (0, 1)

        # List them from that vertex in that direction, with the arc length up to each.
        ring_size = count + 1 if closed else count
        ring, arc = np.empty(ring_size, np.complex128), np.empty(ring_size)
        first_at, passed = (-vertex * direction) % count, 0.0
        for k in range(len(ring)):
            ring[k], arc[k], before = scaled[np.uint64(vertex)], passed, vertex
            vertex += direction
            if not 0 <= vertex < count:
                vertex -= direction * count
            passed += lengths[np.uint64(before if direction == 1 else vertex)]

        # Cut cells of equal raw length, and from those, cells of equal smoothed length.
        for k in range(CELLS + 1):
            edges[k] = k / CELLS
        fill_even_edges(_cell_means(ring, arc, edges), closed, NOISE_REACH, edges)
        cells = _cell_means(ring, arc, edges)
        centre, size = normalize_points(cells)
        integral = curves.integrals[m, 0]
        integrate(cells, integral)
        _fill_variants(curves.integrals[m])
        curves.roughness[m] = _chord_length(integral, 4) / (_chord_length(integral, 32) + 1e-12)
        curves.centres[m], curves.sizes[m] = given[0] + times(centre, extent), size * extent

        # Measure the edges from the polyline's own first vertex, in its own direction.
        origin = arc[first_at] / arc[-1]
        for k in range(CELLS + 1):
            edges[k] = direction * (edges[k] - origin)
