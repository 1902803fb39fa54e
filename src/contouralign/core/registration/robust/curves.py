"""Step 1: contours become curves, on which units, origin, tracing and vertices play no part."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Floats, Indices, Mask
from ...data.contour import Contour
from ...geometry.scalars import square, times
from ...runtime.jit import finite_kernel, inner_kernel
from .sampling import Curve, even_edges, integrate, normalise
from .settings import CELLS, NOISE_REACH

REVERSED, MIRRORED = 1, 2  # the bits of a *variant*: a way in which a curve may match
_POSITIONS = np.linspace(0, 1, CELLS + 1)


class Curves(NamedTuple):
    """M contours as curves, in each of V variants, and the way back to their polylines."""

    integrals: Complexes  # (M, V, CELLS + 1)
    closed: Mask  # (M,)
    edges: Floats  # (M, CELLS + 1) of the first variant's cells, as shares of the polyline
    centres: Complexes  # (M,)
    sizes: Floats  # (M,)
    roughness: Floats  # (M,) in proportion to the length over the smoothed length

    def curve(self, index: int = 0) -> Curve:
        """One of them, neither reversed nor mirrored."""
        return Curve(self.integrals[index, 0], bool(self.closed[index]))

    def only(self, index: int) -> "Curves":
        return Curves._make([column[index : index + 1] for column in self])


def as_curves(contours: Sequence[Contour], mirror: bool = False) -> Curves:
    """Usable contours, each from a start and in a direction that its shape alone decides."""
    points = np.concatenate([contour.points for contour in contours]).view(complex)[:, 0]
    offsets = np.array([0, *accumulate(map(len, contours))], np.intp)
    closed = np.array([contour.closed for contour in contours])
    return _curves(points, offsets, closed, 4 if mirror else 2, True)


def as_curve(points: Complexes, closed: bool) -> Curves:
    """One polyline that keeps its own start and direction."""
    return _curves(points, np.array([0, len(points)], np.intp), np.array([closed]), 1, False)


def positions_at(shares: Floats, edges: Floats, closed: bool) -> Floats:
    """The positions on a curve at these shares of its polyline, given its cells' `edges`."""
    way = 1 if edges[-1] > edges[0] else -1
    lowest = edges[::way][0]
    shares = lowest + (shares - lowest) % 1 if closed else shares
    return np.interp(shares, edges[::way], _POSITIONS[::way])


def points_of(curve: Curve, positions: Floats) -> Complexes:
    """The curve's points at these positions."""
    middles, period = _POSITIONS[1:] - 0.5 / CELLS, 1.0 if curve.closed else None
    return np.interp(positions, middles, np.diff(curve.integral) * CELLS, period=period)


def _curves(
    points: Complexes, offsets: Indices, closed: Mask, variants: int, canonical: bool
) -> Curves:
    count = len(closed)
    integrals, edges = np.empty((count, variants, CELLS + 1), complex), np.empty((count, CELLS + 1))
    centres, sizes, roughness = np.empty(count, complex), np.empty(count), np.empty(count)
    curves = Curves(integrals, closed, edges, centres, sizes, roughness)
    _fill(curves, points, offsets, canonical)
    return curves


@inner_kernel
def _cell_means(ring: Complexes, arc: Floats, edges: Floats) -> Complexes:
    """The exact means of a polyline between `edges`, which are shares of its length `arc`."""
    means, one, last = (
        np.empty(len(edges) - 1, np.complex128),
        np.uint64(1),
        np.uint64(len(ring) - 1),
    )
    length, vertex, here, point = arc[last], one, 0.0, ring[0]
    for k in range(len(means)):
        start, stop, total = here, edges[k + 1] * length, 0j
        while vertex < last and arc[vertex] < stop:
            total += times(point + ring[vertex], arc[vertex] - here)
            here, point = arc[vertex], ring[vertex]
            vertex += one
        share = min((stop - here) / (arc[vertex] - here + 1e-30), 1.0)
        end = point + times(ring[vertex] - point, share)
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
    # The two far corners of a symmetric shape tie, so look from beside its axis of symmetry:
    # the centre of its length and the centre of its area both lie on that axis.
    centre, moment = times(centre, 0.5 / length), 0j
    for k in range(len(lengths)):
        before, here = ring[k] - centre, ring[k + 1] - centre
        moment += times(here + before, before.real * here.imag - before.imag * here.real)
    eye = centre + moment * complex(0, direction / (abs(area) + 1e-3 * length * length))
    first, further = 0, 0.0
    for k in range(len(lengths)):
        if square(ring[k] - eye) > further:
            first, further = k, square(ring[k] - eye) * (1 + 1e-9)
    return first, direction


@inner_kernel
def _length(integral: Complexes, step: int) -> float:
    """In proportion to the length of the polyline through the means of each `step` cells."""
    total = 0.0
    for k in range(step, CELLS, step):
        total += math.sqrt(square(integral[k + step] + integral[k - step] - 2 * integral[k]))
    return total


@inner_kernel
def _vary(integrals: Complexes) -> None:
    """Fill the (V, CELLS + 1) integrals of a curve's other variants from the first one."""
    for variant in range(1, len(integrals)):
        backwards, sign = variant & REVERSED, -1.0 if variant & MIRRORED else 1.0
        for k in range(CELLS + 1):
            z = -integrals[0, CELLS - k] if backwards else integrals[0, k]
            integrals[variant, k] = complex(z.real, sign * z.imag)


@finite_kernel
def _fill(curves: Curves, points: Complexes, offsets: Indices, canonical: bool) -> None:
    """Make a curve of each polyline ``points[offsets[m]:offsets[m + 1]]``.

    If `canonical`, start and direction follow from the shape, so edges may run backwards, or on
    round a closed polyline.
    """
    for m in range(len(curves.closed)):
        given = points[offsets[m] : offsets[m + 1]]
        closed, edges = curves.closed[m], curves.edges[m]
        count, extent = len(given), 0.0
        scaled, lengths = np.empty(count + 1, np.complex128), np.empty(count)
        for k in range(count):
            scaled[k] = given[k] - given[0]
            extent = max(extent, max(abs(scaled[k].real), abs(scaled[k].imag)))
        scaled[count] = 0
        for k in range(count):
            scaled[k] = times(scaled[k], 1 / extent)
        for k in range(count):
            lengths[k] = math.sqrt(square(scaled[k + 1] - scaled[k]))
        vertex, direction = _canonical_start(scaled, lengths, closed) if canonical else (0, 1)

        ring, arc = np.empty(count + closed, np.complex128), np.empty(count + closed)
        first_at, passed = (-vertex * direction) % count, 0.0
        for k in range(len(ring)):
            ring[k], arc[k], before = scaled[np.uint64(vertex)], passed, vertex
            vertex += direction
            if not 0 <= vertex < count:
                vertex -= direction * count
            passed += lengths[np.uint64(before if direction == 1 else vertex)]

        for k in range(CELLS + 1):
            edges[k] = k / CELLS
        even_edges(_cell_means(ring, arc, edges), closed, NOISE_REACH, edges)
        cells = _cell_means(ring, arc, edges)
        centre, size = normalise(cells)
        integral = curves.integrals[m, 0]
        integrate(cells, integral)
        _vary(curves.integrals[m])
        curves.roughness[m] = _length(integral, 4) / (_length(integral, 32) + 1e-12)
        curves.centres[m], curves.sizes[m] = given[0] + times(centre, extent), size * extent
        origin = arc[first_at] / arc[-1]
        for k in range(CELLS + 1):
            edges[k] = direction * (edges[k] - origin)
