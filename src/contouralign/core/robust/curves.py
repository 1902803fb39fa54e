"""Contours as the kernels want them, and the way back to the caller's coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats, Mask
from ..contour import Contour
from ..kernels.curves import CELLS, to_curves

_CELL_EDGES = np.linspace(0, 1, CELLS + 1)
# A variant of a target is 2 * mirrored + reversed.
REVERSED, MIRRORED = 1, 2


class Curve(NamedTuple):
    """One contour at unit size; see `kernels.curves`."""

    values: Complexes
    closed: bool
    edges: Floats
    centre: complex
    size: float

    def shares(self, positions: Floats) -> Floats:
        """Positions as shares of the contour's own length from its own first vertex."""
        laps = np.floor(positions) if self.closed else 0.0
        lap = self.edges[-1] - self.edges[0]
        shares: Floats = np.interp(positions - laps, _CELL_EDGES, self.edges) + laps * lap
        return shares

    def positions(self, shares: Floats) -> Floats:
        """The inverse of `shares`, for a curve that kept its start and direction."""
        return np.interp(shares, self.edges, _CELL_EDGES)

    def at(self, positions: Floats) -> Complexes:
        """The points at these positions, at unit size."""
        middles, period = _CELL_EDGES[1:] - 0.5 / CELLS, 1.0 if self.closed else None
        return np.interp(positions, middles, np.diff(self.values) * CELLS, period=period)


class Targets(NamedTuple):
    """M contours in each of the V variants in which they may match."""

    values: Complexes  # (M, V, CELLS + 1)
    closed: Mask
    edges: Floats
    centres: Complexes
    sizes: Floats

    def curve(self, index: int, variant: int = 0) -> Curve:
        """One of them, in the frame of the mirror image if that variant is mirrored."""
        centre = complex(self.centres[index])
        return Curve(
            self.values[index, variant],
            bool(self.closed[index]),
            self.edges[index, :: -1 if variant & REVERSED else 1],
            centre.conjugate() if variant & MIRRORED else centre,
            float(self.sizes[index]),
        )


def as_targets(contours: Sequence[Contour], mirror: bool = False) -> Targets:
    """Usable contours, each from a start and in a direction that its shape alone decides."""
    points = np.concatenate([contour.points for contour in contours]).view(np.complex128)[:, 0]
    offsets = np.cumsum([0, *map(len, contours)], dtype=np.intp)
    closed = np.array([contour.closed for contour in contours])
    values, edges, centres, sizes = to_curves(points, offsets, closed, True)
    variants = np.empty((len(values), 4 if mirror else 2, CELLS + 1), np.complex128)
    variants[:, 0] = values
    np.negative(values[:, ::-1], out=variants[:, REVERSED])
    if mirror:
        np.conjugate(variants[:, :MIRRORED], out=variants[:, MIRRORED:])
    return Targets(variants, closed, edges, centres, sizes)


def as_curve(points: Complexes, closed: bool) -> Curve:
    """A polyline that keeps its own start and direction."""
    offsets = np.array([0, len(points)], np.intp)
    values, edges, centres, sizes = to_curves(points, offsets, np.array([closed]), False)
    return Curve(values[0], closed, edges[0], complex(centres[0]), float(sizes[0]))


def in_own_units(pose: Complexes, reference: Curve, target: Curve) -> tuple[complex, complex]:
    """The (r, t) between two curves, as a pose between their contours."""
    r = complex(pose[0]) * reference.size / target.size
    return r, complex(pose[1]) * reference.size + reference.centre - r * target.centre
